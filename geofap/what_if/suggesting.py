"""The smallest changes that make a link work.

Each remedy is first screened: a copy of the link that has the change is added to the network, off the air,
so that one radio model serves for all of them. The best of each kind is then made to a copy of the network,
and that is checked in full. Only what passes there is listed.
"""

from __future__ import annotations

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geofap.assignment.high_low import Sites
from geofap.assignment.task import GRACE_DB
from geofap.equipment.bands import NO_FREQUENCY
from geofap.errors import InputError
from geofap.interference.audit import Audit, audit_plan
from geofap.interference.protection import ROUNDING_DB
from geofap.network.notes import Notice
from geofap.network.tables import ENDS, at_end
from geofap.progress import OnProgress
from geofap.reading.edits import Edit, update_links, with_copies
from geofap.results.checked_plan import CheckedPlan
from geofap.results.design import EXAMPLE_PRICES
from geofap.results.explain.trials import Surroundings, Verdict, try_links
from geofap.results.warnings import warnings_of_design
from geofap.what_if.placing import Retuning, Room, find_room, lacking_alone_db, worst_clash_db
from geofap.what_if.prices import Prices, read_prices
from geofap.what_if.relocating import FARTHEST_M, places_in_sight
from geofap.what_if.remedies import HIGHEST_MAST_M, Ladder, Remedies, Remedy
from geofap.what_if.trying import Fault, edited, faults, is_working, new_faults, remodelled
from geofap.wording import listing, mhz_text

KINDS = "channel polarization power retune bandwidth antenna dish height band kit move".split()  # noqa: SIM905
"""From the least trouble to the most, which is their order where prices do not decide."""

_CHECKS_PER_KIND = 4
_PASSES_PER_LADDER = 2  # one to spare, in case the full check refuses the first
_MOST_OF_KIND = {"band": 2, "kit": 2}
_NEARLY_DB = 10
_NOTABLE_DB = 1
_SHORTEST_SAMPLED = 5  # a shorter ladder is screened whole
_IDLE_CODES = {"default-used", "default-band", "weak-by-default"}
_NO_ROOM = Room(np.empty((0, 2), np.int64), Verdict(np.inf, ""), [])


class Suggestion(NamedTuple):
    link: str
    kind: str
    suggestion: str
    cost: float
    caution: str
    edits: list[Edit]


def suggestion_table(checked: CheckedPlan, links: Sequence[int], on_progress: OnProgress) -> pd.DataFrame:
    """As `Study.suggest` gives it."""
    ids, works, rows, verdicts = checked.model.network.links.id, is_working(checked), [], {}
    prices = read_prices(checked.model.inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of edits that the user did not make
        for done, link in enumerate(links):
            on_progress("Suggestions", done, len(links))
            if works[link]:
                verdicts[ids[link]] = f"{ids[link]} works as it is."
                continue
            search = _Search(checked, link, prices, partial(on_progress, "Suggestions", done, len(links)))
            found = search.suggestions()
            rows += sorted(
                found, key=lambda each: (np.nan_to_num(each.cost, nan=np.inf), KINDS.index(each.kind))
            )
            verdicts[ids[link]] = search.trouble() + ("" if found else f" {search.obstacle()}")
    table = pd.DataFrame(rows, columns=list(Suggestion._fields)).astype({"cost": float})
    failing = {ids[link] for link in links if not works[link]}
    table.attrs = {"verdicts": verdicts, "without_remedy": sorted(failing - set(table.link))}
    return table


class _Search:
    def __init__(
        self,
        checked: CheckedPlan,
        link: int,
        prices: Prices,
        report: Callable[[], None],
        first: tuple[_Search, Remedy] | None = None,
    ) -> None:
        """`report` is called before each piece of work, so that the caller can give up by raising.

        `first` is a remedy that `checked` has already, and the search that it came from.
        """
        self._report, self._prices = report, prices
        self._checked, self._link, self._network = checked, link, checked.model.network
        self._id, self._rows = self._network.links.id[link], np.flatnonzero(checked.tx.link == link)
        self._present_khz = checked.audit.freq_khz[self._rows]
        self._is_fixed = bool(self._network.links.fixed[link] and checked.audit.on_air[self._rows].all())
        self._is_obstructed = bool(checked.model.links.is_obstructed[link])
        self._faults: dict[Fault, float] = first[0]._faults if first else faults(checked)
        self._warned: dict[tuple[str, str], Notice] = first[0]._warned if first else _warned(checked)
        self._first = first and first[1]
        self._as_given: CheckedPlan = first[0]._as_given if first else checked
        self._remedies, self._stays = Remedies(checked, link, prices), False
        self._room = self._room_in(checked.audit)
        self._nearest: tuple[Verdict, Remedy] | None = None
        """The remedy that failed by least."""
        self._once_clear: _Search | None = None

    def suggestions(self) -> list[Suggestion]:
        found = list(islice(self._confirmed(Remedy("channel", "", {}, cost=0), self._room), 1))
        if found and (self._present_khz == NO_FREQUENCY).any():
            return found
        # Where another channel is enough, any other change is worth listing only if it saves retuning.
        self._stays = bool(found)
        ladders = self._remedies.ladders()
        found += self._of_ladders(
            [each for each in ladders if not (self._first and each[0].kind == "height")]
        )
        found += self._moves() if self._is_obstructed else islice(self._retunes(), 1)
        raises = [each[0] for each in ladders if each[0].kind == "height"]
        if found or not (self._is_obstructed and raises):
            return found
        # A line of sight was not enough, so the other remedies are tried on top of the least raise.
        for least in sorted(raises, key=lambda each: (np.nan_to_num(each.cost), each.size)):
            raised = edited(self._checked, [Edit(table="links", id=self._id, values=least.values)])
            if not raised.model.links.is_obstructed[self._link]:
                self._once_clear = _Search(raised, self._link, self._prices, self._report, (self, least))
                return self._once_clear.suggestions()
        return []

    def trouble(self) -> str:
        """What is wrong with the link as it stands."""
        if self._is_obstructed:
            clearance_f1 = self._checked.model.links.clearances.clearance_f1[self._link]
            return f"{self._id} is obstructed: it clears {clearance_f1:.2f} Fresnel radii."
        if (self._present_khz == NO_FREQUENCY).any():
            return f"{self._id} has no frequency."
        verdict = self._room_in(self._checked.audit, stays=True).best
        return f"{self._id} breaks a limit" + (f": {_why(verdict)}." if verdict.excess_db > 0 else ".")

    def obstacle(self) -> str:
        """What stands in the way, once nothing has been found."""
        if self._once_clear:
            return self._once_clear.obstacle()
        words = ["Nothing that was tried makes it work and breaks nothing else."]
        if self._first:
            words.append(f"To {self._first.words} would clear it.")
        if self._is_obstructed:
            raise_m = math.ceil(self._checked.model.links.clearances.raise_both_m[self._link])
            needed_m, most_m = self._remedies.heights_m + raise_m, self._remedies.max_heights_m
            words.append(
                f"It is clear with antennas at {needed_m[0]:g} and {needed_m[1]:g} m, and the masts allow "
                f"{most_m[0]:g} and {most_m[1]:g} m. No ground within {FARTHEST_M / 1000:g} km of an "
                "end will do."
            )
            if self._remedies.lacks_max_height.any():
                words.append(f"A mast with no max_height_m was taken to allow {HIGHEST_MAST_M} m.")
        elif len(self._room.free_khz):
            words.append("Its free channels would add to a limit that others break already.")
        else:
            where = "its frequencies, which are fixed" if self._is_fixed else "its best channel"
            words.append(f"In the way on {where}: {_why(self._room.best)}.")
        if self._nearest and (
            self._is_obstructed or self._nearest[0].excess_db < self._room.best.excess_db - 1
        ):
            verdict, remedy = self._nearest
            words.append(f"The nearest miss is to {remedy.words}, which leaves: {_why(verdict)}.")
        return " ".join(words)

    def _room_in(self, audit: Audit, *, stays: bool = False) -> Room:
        sites = Sites(audit.model.transmitters, audit.model.settings.interference.site_radius_m)
        stays |= self._stays or self._is_fixed

        def ask(around: Surroundings, link: int) -> Room:
            return find_room(around, sites, link, self._present_khz, stays=stays)

        return try_links(audit, [self._link], ask)[0]

    def _of_ladders(self, ladders: list[Ladder]) -> Iterator[Suggestion]:
        """Long ladders are screened in strides, and then step by step around their best stride."""
        strides = [1 if len(each) < _SHORTEST_SAMPLED else math.isqrt(len(each) - 1) + 1 for each in ladders]
        rooms = self._screened(
            [
                each[stride - 1 : -1 : stride] + each[-1:]
                for each, stride in zip(ladders, strides, strict=True)
            ]
        )
        between = []
        for ladder, stride, found in zip(ladders, strides, rooms, strict=True):
            remedy, room = min(found, key=lambda each: max(each[1].best.excess_db, 0))
            best, is_hopeful = ladder.index(remedy), room.best.excess_db < _within_reach_db(remedy, stride)
            above = [] if len(room.free_khz) else ladder[best + 1 : best + stride]
            between.append((ladder[max(best - stride + 1, 0) : best] + above) * is_hopeful)
        passed: dict[tuple[str, str], list[tuple[Remedy, Room]]] = {}
        for remedy, room in (each for found in rooms + self._screened(between) for each in found):
            if len(room.free_khz):
                passed.setdefault((remedy.kind, remedy.rivals), []).append((remedy, room))
            elif np.isfinite(room.best.excess_db) and not (self._nearest and self._nearest[0] <= room.best):
                self._nearest = room.best, remedy
        listed = Counter[str]()
        for rivals in sorted(
            (sorted(each, key=_rank) for each in passed.values()), key=lambda each: _rank(each[0])
        ):
            kind = rivals[0][0].kind
            if listed[kind] < _MOST_OF_KIND.get(kind, math.inf):
                confirmed = (one for each in rivals[:_CHECKS_PER_KIND] for one in self._confirmed(*each))
                for suggestion in islice(confirmed, 1):
                    listed[kind] += 1
                    yield suggestion

    def _screened(self, ladders: list[Ladder]) -> list[list[tuple[Remedy, Room]]]:
        """The room that each remedy finds, up to the second of its ladder that finds any."""
        remedies = [(number, each) for number, ladder in enumerate(ladders) for each in ladder]
        found = iter(zip((each for _, each in remedies), self._rooms(remedies), strict=True))
        return [list(islice(found, len(ladder))) for ladder in ladders]

    def _rooms(self, remedies: list[tuple[int, Remedy]]) -> list[Room]:
        """Each remedy comes with the number of its ladder."""
        if not remedies:
            return []
        self._report()
        before, count = self._checked.model, len(self._network.links)
        network = with_copies(self._network, self._link, len(remedies))
        changes = {
            name: each.values for name, (_, each) in zip(network.links.id[count:], remedies, strict=True)
        }
        try:
            model = remodelled(before, update_links(network, before.settings, changes))
        except InputError:  # as for an antenna class that has no table in another band
            half = len(remedies) // 2
            return self._rooms(remedies[:half]) + self._rooms(remedies[half:]) if half else [_NO_ROOM]
        self._report()
        tx, copies = model.transmitters, range(count, count + len(remedies))
        plan_khz = np.where(np.isin(tx.link, [self._link, *copies]), NO_FREQUENCY, tx.given_khz)
        audit = audit_plan(model, plan_khz, tx.polarization)
        sites, lacking_db = Sites(tx, model.settings.interference.site_radius_m), lacking_alone_db(audit)
        passed: dict[int, set[int]] = defaultdict(set)

        def ask(around: Surroundings, link: int) -> Room:
            self._report()
            present_khz, of_ladder = tx.given_khz[tx.link == link], passed[remedies[link - count][0]]
            if sum(each < link for each in of_ladder) >= _PASSES_PER_LADDER:
                return _NO_ROOM
            stays = self._is_fixed or (self._stays and NO_FREQUENCY not in present_khz)
            if (
                stays
                and self._stays
                and (clash_db := worst_clash_db(around, link, present_khz)) > ROUNDING_DB
            ):
                return replace(_NO_ROOM, best=Verdict(clash_db, ""))  # A channel was found, so none asks why.
            room = find_room(around, sites, link, present_khz, stays=stays)
            of_ladder.update([link] if len(room.free_khz) else [])
            return room

        hopeful = [each for each in copies if not (model.links.is_obstructed[each] or lacking_db[each])]
        rooms = dict(zip(hopeful, try_links(audit, hopeful, ask), strict=True))
        return [rooms.get(each, _NO_ROOM) for each in copies]

    def _retunes(self) -> Iterator[Suggestion]:
        checked, ids = self._checked, self._network.links.id
        if lacking_alone_db(checked.audit)[self._link]:
            return
        search = Retuning(checked.audit, self._link, self._report, stays=self._stays or self._is_fixed)
        for plan_khz in islice(search.plans_khz(), _CHECKS_PER_KIND):
            moved = np.setdiff1d(checked.tx.link[plan_khz != checked.audit.freq_khz], [self._link])
            channels = {ids[each]: plan_khz[checked.tx.link == each] for each in moved}
            if not channels:
                return
            words = "retune " + " and ".join(f"{name} to {_channel(khz)}" for name, khz in channels.items())
            others = [Edit(table="links", id=name, values=_tuned(khz)) for name, khz in channels.items()]
            room = replace(self._room, free_khz=plan_khz[None, self._rows])
            yield from self._confirmed(Remedy("retune", words, {}, cost=0), room, others)

    def _moves(self) -> Iterator[Suggestion]:
        for end, mast_m in zip(ENDS, self._remedies.highest_m, strict=True):
            cost = self._prices.of_new_site(mast_m)
            node = self._network.links[f"node_{end}_row"][self._link]
            places = islice(places_in_sight(self._checked.model, self._link, node), _CHECKS_PER_KIND)
            yield from islice((found for place in places for found in self._move(node, cost, *place)), 1)

    def _move(
        self, node: int, cost: float, lon_deg: float, lat_deg: float, distance_m: float, direction: str
    ) -> Iterator[Suggestion]:
        self._report()
        node_id = self._network.nodes.id[node]
        move = [Edit(table="nodes", id=node_id, values={"lon": lon_deg, "lat": lat_deg})]
        words = f"move node {node_id} {distance_m:,} m {direction}, to lon {lon_deg:.6f}, lat {lat_deg:.6f}"
        links, caution = self._network.links, "Whether a mast can stand there is not known."
        others = links.id[((links.node_a_row == node) | (links.node_b_row == node)) & (links.id != self._id)]
        caution += f" It moves an end of {listing(others)} too." if len(others) else ""
        remedy = Remedy("move", words, {}, cost=cost, caution=caution)
        try:
            room = self._room_in(edited(self._checked, move).audit)
        except InputError:  # as when it lands on the link's other end
            return
        yield from self._confirmed(remedy, room, move)

    def _confirmed(self, remedy: Remedy, room: Room, others: Sequence[Edit] = ()) -> Iterator[Suggestion]:
        """The suggestion, if a full check of the changed network bears it out."""
        if not len(room.free_khz) or (self._is_obstructed and remedy.kind == "channel"):
            return
        if first := self._first:
            words = ", and ".join(filter(None, [first.words, remedy.words]))
            caution, cost = f"{first.caution} {remedy.caution}".strip(), first.cost + remedy.cost
            remedy = Remedy(remedy.kind, words, first.values | remedy.values, cost=cost, caution=caution)
        remedy = self._remedies.without_old_labels(remedy)
        channel_khz, values, steps = room.free_khz[0], dict(remedy.values), [remedy.words]
        if (channel_khz != self._present_khz).any() or "freq_a_mhz" in values:
            values = {name: each for name, each in values.items() if not name.startswith("freq_")}
            values |= _tuned(channel_khz)
            steps.append(f"tune {f'{self._id} ' * bool(others)}to {_channel(channel_khz)}")
        edits = [Edit(table="links", id=self._id, values=values)] * bool(values) + list(others)
        self._report()
        after = edited(self._checked, edits)
        if not is_working(after)[self._link] or new_faults(self._faults, faults(after)):
            return
        words = ", and ".join(filter(None, steps))
        invented = EXAMPLE_PRICES * bool(self._prices.are_invented and remedy.cost > 0)
        cautions = " ".join(filter(None, [remedy.caution, *self._cautions(after), invented]))
        yield Suggestion(
            self._id, remedy.kind, f"{words[0].upper()}{words[1:]}.", remedy.cost, cautions, edits
        )

    def _cautions(self, after: CheckedPlan) -> Iterator[str]:
        """What the change gives up, and the warnings that it brings."""
        share = after.tx.bandwidth_khz[self._rows[0]] / self._checked.tx.bandwidth_khz[self._rows[0]]
        if share < 1:
            yield f"At the same modulation it carries about {100 * share:.0f} % as much."
        new: dict[str, Notice] = {}
        for key, notice in _warned(after).items():
            if key not in self._warned:
                earlier = new[notice.code].links if notice.code in new else ()
                new[notice.code] = replace(notice, links=(*earlier, key[1]))
        yield from map(str, new.values())
        if losses := _losses(self._as_given, after, self._link):
            yield f"Other links lose net fade margin: {listing(losses)}."
        net_db = after.audit.net_fade_margin_db[self._rows].min()
        if net_db < after.model.settings.availability.min_fade_margin_db:
            yield f"It has only {math.floor(10 * net_db) / 10:.1f} dB of net fade margin."


def _losses(before: CheckedPlan, after: CheckedPlan, link: int) -> list[str]:
    """The largest first. One that fails already shows no new fault, so even a small loss of it is told."""
    own, ids = before.model.inputs.transmitters, before.model.network.links.id
    was_db, now_db = (each.audit.net_fade_margin_db[: len(own)] for each in (before, after))
    with np.errstate(invalid="ignore"):
        lost_db = np.fmax.reduceat(was_db - now_db, own.first_of_link)
    told = np.flatnonzero(lost_db > np.where(is_working(after), _NOTABLE_DB, GRACE_DB))
    return [
        f"{ids[each]} {lost_db[each]:.1f} dB" for each in told[np.argsort(-lost_db[told])] if each != link
    ]


def _rank(screened: tuple[Remedy, Room]) -> tuple[float, float, Verdict]:
    remedy, room = screened
    return np.nan_to_num(remedy.cost), remedy.size, room.best


def _within_reach_db(remedy: Remedy, stride: int) -> float:
    """By how much a stride may fail, with a step near it that passes. A dB of power gains at most a dB."""
    return stride + 1 if remedy.kind == "power" else _NEARLY_DB


def _warned(checked: CheckedPlan) -> dict[tuple[str, str], Notice]:
    notices = [*checked.model.inputs.value_notes.warnings, *warnings_of_design(checked)]
    return {
        (each.code, link): each for each in notices if each.code not in _IDLE_CODES for link in each.links
    }


def _tuned(channel_khz: np.ndarray) -> dict[str, Any]:
    return {at_end("freq_mhz", end): khz / 1000 for end, khz in zip(ENDS, channel_khz.tolist(), strict=False)}


def _channel(channel_khz: np.ndarray) -> str:
    return f"{' / '.join(map(mhz_text, channel_khz))} MHz"


def _why(verdict: Verdict) -> str:
    return verdict.cause + (f", by {verdict.excess_db:.1f} dB" if np.isfinite(verdict.excess_db) else "")
