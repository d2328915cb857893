"""A channel for one link: a free one, or one that is freed by retuning others."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from geofap.assignment.high_low import Sites
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.audit import Audit, audit_plan
from geofap.interference.model import RadioModel
from geofap.results.explain.trials import FREE, Surroundings, Trials, Verdict, try_links

MOST_RETUNED = 2
ACROSS_A_BAND_DB = 4
"""By how much a link's own margins may differ from channel to channel."""

_MOST_TRIED_IN_FULL = 300  # channels; a finer grid is sampled first
_SAMPLES_PER_BANDWIDTH = 3
_NEARLY_FREE_DB = 6
_PICKS_PER_DIRECTION = 6
_MOST_AUDITS = 80
_MOST_AUDITED_ROWS = 50_000  # in all, which bounds the time in a large network
_LEAST_AUDITS = 20


@dataclass(frozen=True)
class Room:
    """What a link finds in its band while all others stay."""

    free_khz: np.ndarray
    """[channel, direction], the best first: its present one, then by the high/low rule, then by margin."""
    best: Verdict
    """Of the channel with most margin, or else of that which fails by least."""
    rivals: list[frozenset[int]]
    """Sets of links, by row, without which some channel may be free. Blank unless they were asked for."""


def find_room(
    around: Surroundings,
    sites: Sites,
    link: int,
    present_khz: np.ndarray,
    *,
    stays: bool = False,
    with_rivals: bool = False,
) -> Room:
    """`present_khz` is preferred. If the link `stays`, it is tried on nothing else."""
    trials, tx = Trials(around, link), around.model.transmitters
    band, width_khz = tx.bands[tx.band[trials.rows[0]]], tx.bandwidth_khz[trials.rows[0]]
    is_held = stays or not tx.in_band[trials.rows].all()
    present = present_khz[None][[(present_khz != NO_FREQUENCY).all()]]
    pairs_khz = band.pairs_khz(width_khz)
    if is_held or not len(pairs_khz):
        ways, tried_khz, verdicts = [present], present, trials.verdicts(present) if len(present) else []
    elif len(trials.rows) == 2 and not band.ties:
        alone_khz = np.column_stack([pairs_khz[:, 0], np.full(len(pairs_khz), NO_FREQUENCY)])
        ways = [alone_khz, alone_khz[:, ::-1]]
        # Either direction may keep its frequency.
        picks = [
            np.union1d(_picks_khz(trials, way, width_khz, side), present[:, side])
            for side, way in enumerate(ways)
        ]
        verdicts = trials.verdicts(tried_khz := np.array(list(product(*picks))))
    else:
        either_way_khz = np.vstack([pairs_khz, pairs_khz[:, ::-1]] if band.duplex_khz else [pairs_khz])
        ways = [np.vstack([either_way_khz[:, : len(trials.rows)], present])]
        tried_khz, verdicts = _searched(trials, ways[0], width_khz)
    if not verdicts:
        return Room(tried_khz, Verdict(np.inf, "its band has no channel for it"), [])
    is_free = np.array([each.cause == FREE for each in verdicts])
    free_khz, excess_db = tried_khz[is_free], np.array([each.excess_db for each in verdicts])[is_free]
    retuned = (free_khz != present_khz).sum(axis=1)
    order = np.lexsort((excess_db, retuned, _breaks_high_low(trials, sites, band, free_khz)))
    rivals = _rivals(trials, ways, tried_khz, verdicts) if with_rivals else []
    order = order[np.argsort(retuned[order] > 0, kind="stable")]
    return Room(free_khz[order], min(verdicts), rivals)


def worst_clash_db(around: Surroundings, link: int, channel_khz: np.ndarray) -> float:
    """By how much an off-air link would pass the limit for one interferer; 0 if it would not. It is quick."""
    rows, plan_khz = np.flatnonzero(around.model.transmitters.link == link), around.audit.freq_khz.copy()
    plan_khz[rows] = channel_khz
    tried = around.model.protection.received(around.pairs_of(rows, around.audit.polarization), plan_khz)
    is_with_another = np.isin(tried.pairs.source, rows) != np.isin(tried.pairs.victim, rows)
    return float(np.fmax.reduce(-tried.margin_db[is_with_another], initial=0))


def lacking_alone_db(audit: Audit) -> np.ndarray:
    """For each link, the signal that it lacks on any channel of its band, even with no interference."""
    tx, fade_db = audit.model.transmitters, audit.budget.fade_margin_db
    needed_db = np.fmax(audit.needed_margin_db, np.where(audit.model.links.must_work, 0, np.nan))
    return np.fmax.reduceat(np.fmax(needed_db - fade_db - ACROSS_A_BAND_DB, 0), tx.first_of_link)


def _searched(trials: Trials, channels_khz: np.ndarray, width_khz: int) -> tuple[np.ndarray, list[Verdict]]:
    """Some of the channels, and their verdicts. A fine grid is searched closely only where it has to be."""
    if len(channels_khz) <= _MOST_TRIED_IN_FULL:
        return channels_khz, trials.verdicts(channels_khz)
    is_open, places = trials.clashes(channels_khz)[0].sum(axis=1) == 0, np.arange(len(channels_khz))
    step_khz = np.abs(channels_khz[1] - channels_khz[0]).max()
    every = max(width_khz // _SAMPLES_PER_BANDWIDTH // step_khz, 1)
    is_edge = is_open & ~(np.append(False, is_open[:-1]) & np.append(is_open[1:], False))
    tried = places[is_edge | (places % every == 0) | (places == places[-1])]
    verdicts = trials.verdicts(channels_khz[tried])
    if min(verdicts).cause != FREE:
        near = tried[[each.excess_db < _NEARLY_FREE_DB for each in verdicts]]
        if len(more := np.intersect1d(near[:, None] + np.arange(1 - every, every), places[is_open])):
            tried, verdicts = np.append(tried, more), verdicts + trials.verdicts(channels_khz[more])
    return channels_khz[tried], verdicts


def _picks_khz(trials: Trials, alone_khz: np.ndarray, width_khz: int, side: int) -> np.ndarray:
    """For a direction that the band does not tie to the other: a few that are free, or else the nearest."""
    tried_khz, verdicts = _searched(trials, alone_khz, width_khz)
    best_khz = tried_khz[sorted(range(len(verdicts)), key=verdicts.__getitem__), side]
    free_khz = best_khz[: sum(each.cause == FREE for each in verdicts)]
    if not len(free_khz):
        return best_khz[:_PICKS_PER_DIRECTION]
    # The two directions get on best far apart.
    spread = np.linspace(0, len(free_khz) - 1, _PICKS_PER_DIRECTION).round().astype(int)
    return np.union1d(free_khz[:_PICKS_PER_DIRECTION], np.sort(free_khz)[spread])


def _breaks_high_low(trials: Trials, sites: Sites, band: Band, free_khz: np.ndarray) -> np.ndarray:
    sends_high, breaks = band.is_upper(free_khz[:, 0]), np.zeros(len(free_khz), bool)
    for alike in (sends_high, ~sends_high) if sends_high.any() else ():
        if alike.any():
            plan_khz = trials.standing_khz.copy()
            plan_khz[trials.rows] = free_khz[alike][0]
            breaks[alike] = len(sites.clashing_nodes(plan_khz, trials.rows, but_not_in=trials.standing_khz))
    return breaks


def _rivals(
    trials: Trials, ways: list[np.ndarray], tried_khz: np.ndarray, verdicts: list[Verdict]
) -> list[frozenset[int]]:
    """Those that clash with the link on some channel; and where none does, those that fill an aggregate."""

    def clashing(channels_khz: np.ndarray) -> list[frozenset[int]]:
        clashes, links = trials.clashes(channels_khz)
        found = (frozenset(links[row].tolist()) for row in np.unique(clashes, axis=0))
        return [each for each in dict.fromkeys(found) if len(each) <= MOST_RETUNED]

    sets = [frozenset().union(*each) for each in product(*map(clashing, ways))]
    by_aggregate = np.flatnonzero(~trials.clashes(tried_khz)[0].any(axis=1))
    for place in sorted(by_aggregate, key=verdicts.__getitem__)[:_PICKS_PER_DIRECTION]:
        sets += [frozenset([each]) for each in trials.loaders(tried_khz[place])]
    return sorted((each for each in dict.fromkeys(sets) if 0 < len(each) <= MOST_RETUNED), key=len)


class Retuning:
    """Searches for plans in which a link has room, and few of the user's other links have moved."""

    def __init__(self, audit: Audit, link: int, report: Callable[[], None], *, stays: bool) -> None:
        """If the link `stays`, it keeps its own frequencies. `report` is called before each piece of work."""
        self._stays, self._report = stays, report
        self._model: RadioModel = audit.model
        self._audit, self._link, tx = audit, link, audit.model.transmitters
        self._sites = Sites(tx, audit.model.settings.interference.site_radius_m)
        is_held = (
            tx.is_neighbour | ~tx.in_band | np.isin(tx.link, np.flatnonzero(audit.model.network.links.fixed))
        )
        self._may_move = ~tx.any_of_link(is_held | ~audit.on_air)
        self._audits_left = int(np.clip(_MOST_AUDITED_ROWS // len(tx.own), _LEAST_AUDITS, _MOST_AUDITS))
        self._rooms: dict[tuple[int, bytes], Room] = {}

    def plans_khz(self) -> Iterator[np.ndarray]:
        """A frequency for every transmitter. Those that retune one link come first."""
        for most in range(1, MOST_RETUNED + 1):
            yield from self._placed(self._without(self._audit.freq_khz, [self._link]), [self._link], (), most)

    def _placed(
        self, plan_khz: np.ndarray, waiting: list[int], placed: tuple[int, ...], most: int
    ) -> Iterator[np.ndarray]:
        """Each waiting link takes a free channel, or pushes out others while `most` more may move."""
        if not waiting:
            yield plan_khz
            return
        (link, *rest), room = waiting, self._room(plan_khz, waiting[0])
        if room is None:
            return
        # The band's ends leave most room for those that wait.
        first_khz = room.free_khz[:, 0]
        choices = [0, int(first_khz.argmin()), int(first_khz.argmax())] if len(first_khz) else []
        for choice in dict.fromkeys(choices if rest else choices[:1]):
            with_link = plan_khz.copy()
            with_link[self._model.transmitters.link == link] = room.free_khz[choice]
            yield from self._placed(with_link, rest, (*placed, link), most)
        for rivals in () if choices else room.rivals:
            if (
                len(rivals) <= most
                and self._may_move[list(rivals)].all()
                and rivals.isdisjoint((link, *placed))
            ):
                pushed = sorted(rivals)
                yield from self._placed(
                    self._without(plan_khz, pushed), waiting + pushed, placed, most - len(pushed)
                )

    def _without(self, plan_khz: np.ndarray, links: list[int]) -> np.ndarray:
        return np.where(np.isin(self._model.transmitters.link, links), NO_FREQUENCY, plan_khz)

    def _room(self, plan_khz: np.ndarray, link: int) -> Room | None:
        """None once the search has had its share of work."""
        key = link, plan_khz.tobytes()
        if key not in self._rooms and self._audits_left:
            self._report()
            self._audits_left -= 1
            audit = audit_plan(self._model, plan_khz, self._audit.polarization)
            present_khz, stays = (
                self._audit.freq_khz[self._model.transmitters.link == link],
                self._stays and link == self._link,
            )
            (self._rooms[key],) = try_links(
                audit,
                [link],
                lambda around, _: find_room(
                    around, self._sites, link, present_khz, stays=stays, with_rivals=True
                ),
            )
        return self._rooms.get(key)
