"""How wide a band would do, for links that do not fit the one they were given.

The levels in hand give only an estimate: a wider band meets links that pruning left out, and changes the
frequency of each loss. So a width is advised only once the run that the user would make has succeeded in it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geofap.assignment.planner import WIDENING_SHARE, Assignment, Planner
from geofap.assignment.search import search
from geofap.assignment.spectrum import Usage, band_groups, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.assignment.wider_band import settings_with, wider_band
from geofap.equipment.bands import MAX_CHANNELS, NO_FREQUENCY, Band
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.errors import InputError
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing
from geofap.progress import OnProgress, clocked, ignore_progress
from geofap.settings.schema import Settings
from geofap.solving import SolverOptions, solve
from geofap.wording import listing

ALWAYS_TRIED = 20_000
"""New transmitters. With more, the trials take minutes, so the time limit must ask for them."""
_TRIED_A_SECOND = 2000
_FACTORS = (1.5, 2, 3, 4, 6, 8, 16, 32, 64, 256)
_LEAST_GROWTHS = (1, 1.02, 1.05, 1.1, 1.25, 1.5)  # of a band that was too small, in each round
_ESTIMATE_SHARE = WIDENING_SHARE * 0.4
_TRIAL_SHARE = WIDENING_SHARE * 0.2

Restudy = Callable[[Settings, RadioModel], RadioModel]
"""Studies the network under other settings. It may reuse what still holds of the earlier study."""


@dataclass(frozen=True)
class Attempt:
    model: RadioModel
    planner: Planner
    assignment: Assignment

    @property
    def missing(self) -> np.ndarray:
        return self.model.transmitters.movable & (self.assignment.freq_khz == NO_FREQUENCY)

    def violating(self) -> np.ndarray:
        audit = audit_plan(self.model, self.assignment.freq_khz, self.assignment.polarization)
        flags = np.logical_or.reduce(audit.faults)
        flags[audit.pairs.victim[audit.clashing]] = True
        return flags


def with_wider_bands(
    first: Attempt,
    restudy: Restudy,
    existing: Existing,
    options: SolverOptions,
    client: Any,
    on_progress: OnProgress,
) -> Assignment:
    """The first attempt's plan, with the bands in which its missing links fit, or what stands in the way."""
    assignment, started = first.assignment, time.perf_counter()
    if assignment.interrupted or not first.missing.any():
        return assignment
    new = int(first.model.transmitters.movable.sum())
    if not options.iterations and new > max(ALWAYS_TRIED, _TRIED_A_SECOND * options.time_limit_s):
        reason = (
            f"each trial would plan all {new:,} new transmitters again. To have widths tried, give "
            f"--time-limit {math.ceil(new / _TRIED_A_SECOND)} or more"
        )
        return replace(assignment, obstacles=[_obstacle(first.model, np.flatnonzero(first.missing), reason)])
    try:
        with clocked(on_progress, "Wider band", assignment.seconds / 2, may_overrun=True):
            assignment = _widened(first, restudy, existing, options, client)
    except KeyboardInterrupt:
        assignment = replace(assignment, interrupted=True)
    return replace(assignment, seconds=assignment.seconds + time.perf_counter() - started)


def _widened(
    first: Attempt, restudy: Restudy, existing: Existing, options: SolverOptions, client: Any
) -> Assignment:
    settings, given = first.model.settings, first.model.transmitters.bands
    time_limit, attempt, obstacles = TimeLimit(options), first, list[str]()
    hopeless = np.zeros(len(first.missing), bool)
    # With iterations the trial is the user's next run. Under a time limit, that run has far longer.
    trial_options = options if options.iterations else time_limit.share(_TRIAL_SHARE)

    def without_advice(rows: np.ndarray, reason: str) -> Assignment:
        return replace(first.assignment, obstacles=[*obstacles, _obstacle(first.model, rows, reason)])

    wide: dict[str, Band] = {}
    for growth in _LEAST_GROWTHS:
        tx = attempt.model.transmitters
        groups = band_groups(tx)
        for group in np.unique(groups[attempt.missing & ~hopeless]):
            rows = np.flatnonzero((groups == group) & ~tx.is_neighbour)
            part = time_limit.part(_ESTIMATE_SHARE if attempt is first else _TRIAL_SHARE / 2)
            estimates = _estimate(attempt, rows, part)
            if time_limit.interrupted.is_set():
                raise KeyboardInterrupt
            if not estimates and attempt is first:
                hopeless[rows] = first.missing[rows]
                obstacles.append(_obstacle(first.model, rows[hopeless[rows]], _why_hopeless(first, rows)))
            else:
                wide |= _next_bands(attempt, rows, estimates, growth)
        if not wide:
            return replace(first.assignment, obstacles=obstacles)
        wider = [wider_band(first.model, band, wide[band.name]) for band in given if band.name in wide]
        wanted = np.flatnonzero(first.missing & ~hopeless)
        try:
            model = restudy(settings_with(settings, wider), attempt.model)
        except InputError as error:
            return without_advice(wanted, f"geofap would refuse it ({error})")
        planner = Planner(model, existing, ignore_progress)
        attempt = Attempt(model, planner, planner.assign(trial_options, client))
        if attempt.assignment.interrupted:
            raise KeyboardInterrupt
        is_off_air = attempt.assignment.freq_khz == NO_FREQUENCY
        if not (is_off_air & first.model.transmitters.movable & ~hopeless).any():
            if len(harmed := _harmed(first, attempt)):
                ids = listing(model.link_ids(harmed))
                return without_advice(wanted, f"in one that has room, {ids} would break a limit")
            bound = _least_bound(first, attempt)
            return replace(first.assignment, wider_bands=wider, obstacles=obstacles, bound=bound)
    return without_advice(wanted, f"the search left links out in each of {len(_LEAST_GROWTHS)} widths")


def _obstacle(model: RadioModel, rows: np.ndarray, reason: str) -> str:
    return f"No wider band is advised for {listing(model.link_ids(rows))}: {reason}."


def _why_hopeless(attempt: Attempt, rows: np.ndarray) -> str:
    tx, constraints = attempt.model.transmitters, attempt.planner.constraints
    missing = rows[attempt.missing[rows]]
    is_tied = (tx.partner >= 0) & tx.fixed[tx.partner] & tx.of_band(lambda band: band.ties, False)
    if is_tied[missing].any():
        return "one direction is fixed, which leaves the other no choice"
    task = constraints.encode(rows, _standing_khz(attempt, rows)).task
    pairs = task.pairs[np.flatnonzero(task.separation_khz == NO_OFFSET_KHZ)]
    if len(pairs):
        ids = listing(attempt.model.link_ids(np.append(pairs.source, pairs.victim)))
        return f"no separation is enough among {ids}, because NFD levels off too low"
    return f"none was found up to {_FACTORS[-1]} times the width, or {MAX_CHANNELS:,} steps"


def _harmed(first: Attempt, wide: Attempt) -> np.ndarray:
    """The transmitters that break a limit only in the wider band, as a weak one may at its top."""
    model, fade_margin_db = first.model, first.model.design_budget.fade_margin_db
    own = model.transmitters.own
    paths = model.fading.paths(model.transmitters.built_khz[own], first.assignment.polarization[own])
    is_short = fade_margin_db < np.fmax(model.fading.needed_margin_db(paths), 0)
    fails_anyway = first.missing & (model.transmitters.padded(is_short, False) | model.over_eirp_limit)
    harmed = wide.violating() & ~fails_anyway
    return np.flatnonzero(harmed & ~first.violating() if harmed.any() else harmed)


def _least_bound(first: Attempt, wide: Attempt) -> Usage:
    """A band that is too small has no plan, so only the wider one gives the bound a meaning."""
    used = total_usage(wide.model.transmitters, wide.assignment.freq_khz)
    return Usage(*map(min, first.assignment.bound or used, wide.assignment.bound or used, used))


def _next_bands(
    attempt: Attempt, rows: np.ndarray, estimates: dict[str, tuple[int, int]], growth: float
) -> dict[str, Band]:
    """A band that left links out grows even if the estimate says otherwise."""
    tx, bands = attempt.model.transmitters, {}
    for number in np.unique(tx.band[rows[tx.movable[rows]]]):
        band, is_short = tx.bands[number], attempt.missing[tx.band == number].any()
        width_khz, duplex_khz = estimates.get(band.name, (0, 0))
        least_khz = max(math.ceil(band.width_khz * growth), band.width_khz + 1) * is_short
        if width_khz <= band.width_khz and is_short and not band.listed_khz:
            least_khz = max(least_khz, band.width_khz + band.step_khz)
        if max(width_khz, least_khz) > band.width_khz:
            wide = band.widened_to(max(width_khz, least_khz))
            # The halves are moved further apart than they must be only once that alone has failed.
            bands[band.name] = replace(wide, duplex_khz=max(wide.duplex_khz, duplex_khz * (growth > 1.02)))
    return bands


def _standing_khz(attempt: Attempt, rows: np.ndarray) -> np.ndarray:
    tx, standing_khz = attempt.model.transmitters, attempt.assignment.freq_khz.copy()
    standing_khz[rows[tx.movable[rows]]] = NO_FREQUENCY
    return standing_khz


def _estimate(attempt: Attempt, group_rows: np.ndarray, time_limit: TimeLimit) -> dict[str, tuple[int, int]]:
    """Each band's width (of a half, if duplex) and duplex spacing. Empty if no width helps."""
    constraints = attempt.planner.constraints
    tx, standing_khz = constraints.model.transmitters, _standing_khz(attempt, group_rows)
    rows = group_rows[tx.movable[group_rows]]
    numbers = np.unique(tx.band[rows])
    for factor in _FACTORS:
        # A band narrower than one signal grows from the signal's width.
        widths_khz = [factor * max(band.width_khz, tx.bandwidth_khz[rows].max()) for band in tx.bands]
        if any(widths_khz[number] > MAX_CHANNELS * tx.bands[number].step_khz for number in numbers):
            break
        bands = [
            band.widened_to(math.ceil(widths_khz[number])) if number in numbers else band
            for number, band in enumerate(tx.bands)
        ]
        wide = constraints.encode(group_rows, standing_khz, bands=bands)
        problem = wide.problem(wide.task.separation_khz)
        if not solve(problem, time_limit.share(0.05, algorithm="hedge")).plan.complete:
            continue
        freq_khz = search(wide, time_limit.part(1, objective="range")).freq_khz
        if not len(wide.task.missing_links(freq_khz)):
            return {
                band.name: (_width_used_khz(band, freq_khz[mine], tx.bandwidth_khz[mine]), band.duplex_khz)
                for number in numbers
                for band, mine in [(bands[number], rows[tx.band[rows] == number])]
            }
    return {}


def _width_used_khz(band: Band, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> int:
    lower_khz = freq_khz - band.duplex_khz * band.is_upper(freq_khz)
    if band.listed_khz:
        return int(lower_khz.max() - band.listed_khz[-1] + band.width_khz)
    return int((lower_khz + -(-bandwidth_khz // 2)).max() - band.start_khz)
