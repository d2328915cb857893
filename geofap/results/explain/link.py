"""Which channels one link could take while all others stay where the input has them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from geofap.assignment.task import GRACE_DB
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.errors import InputError
from geofap.interference.model import RadioModel
from geofap.results.checked_plan import CheckedPlan
from geofap.results.explain.surroundings import Surroundings
from geofap.results.explain.trials import FREE, Trials, Verdict
from geofap.results.section import Section
from geofap.wording import listing, mhz_text

_MOST_PAIRS_TRIED = 40_000
_HEADER = ["Free, or the worst cause", "Most over the limit, dB"]


def explain_link(model: RadioModel, link: int) -> list[Section]:
    """Each row gives all of the link's frequencies, and what `check` would say of them."""
    transmitters, link_id = model.transmitters, model.network.links.id[link]
    if not transmitters.in_band[transmitters.link == link].all():
        raise InputError(
            f"{model.network.source}: link {link_id} lies outside every band, so it has no channels to list. "
            "Describe its band under [bands.NAME], and give those settings with --config."
        )
    return _explained(model, [link])[link]


def _explained(model: RadioModel, links: list[int]) -> dict[int, list[Section]]:
    """As in the check, what pruning allowed for never decides. All links' doubts are settled together."""
    around, sections = Surroundings(model, links), {}
    while True:
        doubts = {}
        for link in links:
            trials = Trials(around, link)
            sections[link], doubts[link] = _channels(around, trials), trials.in_doubt
        if not (links := [link for link in links if doubts[link]]):
            return sections
        around.look_closer(set().union(*doubts.values()))


def _channels(around: Surroundings, trials: Trials) -> list[Section]:
    model, transmitters, rows = around.model, around.model.transmitters, trials.rows
    link_id, band = model.link_ids(rows[0]), transmitters.bands[transmitters.band[rows[0]]]
    centres_khz = replace(band, blocked_khz=()).centres_khz(transmitters.bandwidth_khz[rows[0]])
    sections = [_opening(model, trials, link_id)]
    if not len(centres_khz):
        return [*sections, Section(f"Its signal is wider than {band.label}, so it has no channels.")]
    if len(rows) == 2 and not band.ties:
        return sections + _untied_sections(model, trials, band, centres_khz)
    halves_khz = np.column_stack([centres_khz, centres_khz + band.duplex_khz])
    for order_khz in (halves_khz, halves_khz[:, ::-1])[: 1 + bool(band.duplex_khz)]:
        tried_khz = order_khz[:, : len(rows)]
        title = _tied_title(around, trials, band, tried_khz[0])
        sections.append(_section(title, band, tried_khz, trials.verdicts(tried_khz)))
    return sections


def explain_in_plan(checked: CheckedPlan, links: Sequence[int]) -> list[list[Section]]:
    """`explain_link` for each, with all other links where the plan has them."""
    model, plan = checked.whole.model, checked.whole.assignment
    tx = replace(model.transmitters, given_khz=plan.freq_khz, polarization=plan.polarization)
    if model.matrix.is_pruned:  # The plan's own channels may have had a closer look than all others need.
        model = replace(
            model, matrix=replace(model.matrix, allowance_mw=model.protection.negligible_aggregate_mw())
        )
    is_outside = tx.any_of_link(~tx.in_band)
    found = _explained(replace(model, transmitters=tx), [link for link in links if not is_outside[link]])
    outside = [Section("It lies outside every band, so it has no channels to list.")]
    return [found.get(link, outside) for link in links]


def _opening(model: RadioModel, trials: Trials, link_id: str) -> Section:
    own = [mhz_text(khz) for khz in model.transmitters.given_khz[trials.rows] if khz != NO_FREQUENCY]
    title = f"{link_id} " + (f"is on {' and '.join(own)} MHz." if own else "has no frequency.")
    if len(trials.rows) < len(model.transmitters) and (trials.standing_khz == NO_FREQUENCY).all():
        title += (
            " No other link has one, so none can block it. Run this on a plan.gpkg to see a plan's reasons."
        )
    if len(failing := trials.failing_without()):
        title += (
            f" Even without it, `geofap check` fails for {listing(model.link_ids(failing))}. A free channel "
            f"adds no violation, and at most {GRACE_DB:g} dB of interference where there is too much already."
        )
    return Section(title)


def _tied_title(around: Surroundings, trials: Trials, band: Band, tried_khz: np.ndarray) -> str:
    if not band.duplex_khz:
        return "Both ways" if len(tried_khz) == 2 else "Sent from a"
    title = f"With a sending {'high' if band.is_upper(tried_khz)[0] else 'low'}"
    plan_khz = trials.standing_khz.copy()
    plan_khz[trials.rows] = tried_khz
    mixed = np.setdiff1d(around.high_low_clashes(plan_khz), around.high_low_clashes(trials.standing_khz))
    return title + f" (a high/low conflict at {listing(around.model.network.nodes.id[mixed])})" * bool(
        len(mixed)
    )


def _untied_sections(model: RadioModel, trials: Trials, band: Band, centres_khz: np.ndarray) -> list[Section]:
    """A channel is free only beside one for the other direction: its present one, where that will do."""
    alone_khz = np.column_stack([centres_khz, np.full_like(centres_khz, NO_FREQUENCY)])
    tried_khz = [alone_khz.copy(), alone_khz[:, ::-1].copy()]
    verdicts = [trials.verdicts(each_khz) for each_khz in tried_khz]
    free = [np.flatnonzero([verdict.cause == FREE for verdict in each]) for each in verdicts]
    needed_khz, sections = trials.own_separation_khz(), []
    for side, other in ((0, 1), (1, 0)):
        given_khz = model.transmitters.given_khz[trials.rows[other]]
        partners_khz = _partners_khz(centres_khz[free[other]], given_khz, len(free[side]))
        for place in free[side]:
            verdicts[side][place] = Verdict(np.inf, f"{'ab'[other]} has no free channel to answer on")
        waiting = free[side]
        for partner_khz in partners_khz:
            pairs_khz = tried_khz[side][waiting]
            pairs_khz[:, other] = partner_khz
            for place, verdict in zip(waiting, trials.verdicts(pairs_khz), strict=True):
                if verdict < verdicts[side][place]:
                    verdicts[side][place], tried_khz[side][place, other] = verdict, partner_khz
            waiting = waiting[[verdicts[side][place].cause != FREE for place in waiting]]
            if not len(waiting):
                break
        sections.append(_section(f"Sent from {'ab'[side]}", band, tried_khz[side], verdicts[side], other))
    if needed_khz == NO_OFFSET_KHZ:
        rule = "No separation is enough between its two directions."
    else:
        rule = f"Its two directions must be at least {mhz_text(needed_khz)} MHz apart. " * bool(needed_khz)
    has_pair = any(verdict.cause == FREE for each in verdicts for verdict in each)
    rule = rule.strip() + (
        " Each free row gives a pair that works." if has_pair else " No free pair was found."
    )
    return [Section(rule.strip()), *sections]


def _partners_khz(free_khz: np.ndarray, given_khz: int, waiting: int) -> list[int]:
    """The outermost come early, as the two directions get on best far apart. A fine grid is sampled."""
    most = min(len(free_khz), max(_MOST_PAIRS_TRIED // max(waiting, 1), 2))
    spread_khz = free_khz[np.linspace(0, len(free_khz) - 1, most).round().astype(int)].tolist()
    return [
        khz for khz in dict.fromkeys([int(given_khz), *spread_khz[-1:], *spread_khz]) if khz != NO_FREQUENCY
    ] * bool(waiting)


def _section(
    title: str, band: Band, tried_khz: np.ndarray, verdicts: list[Verdict], answering: int | None = None
) -> Section:
    """Neighbouring steps of a grid share a row if they have one cause, and one channel to answer on."""

    def run_of(number: int) -> object:
        answer_khz = None if answering is None else tried_khz[number, answering]
        return number if band.listed_khz else (verdicts[number].cause, answer_khz)

    rows = []
    for _, run in groupby(range(len(verdicts)), run_of):
        numbers = list(run)
        spans = (
            " to ".join(dict.fromkeys("-" if khz == NO_FREQUENCY else mhz_text(khz) for khz in ends_khz))
            for ends_khz in tried_khz[[numbers[0], numbers[-1]]].T
        )
        excess_db, cause = max(verdicts[number] for number in numbers)
        rows.append([" / ".join(spans), cause, f"{excess_db:.1f}" if 0 < excess_db < np.inf else ""])
    free = sum(verdict.cause == FREE for verdict in verdicts)
    centre = "Centre from a / from b, MHz" if tried_khz.shape[1] == 2 else "Centre, MHz"
    return Section(f"{title}: {free:,} of {len(verdicts):,} channels are free.", [centre, *_HEADER], rows)
