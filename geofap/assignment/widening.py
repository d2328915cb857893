"""How wide a band would do, for links that do not fit the one they were given.

The levels in hand give only an estimate: a wider band meets links that pruning left out, and changes the
frequency of each loss. So a width is advised only once the run that the user would make has succeeded in it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geofap.assignment.constraints import FrequencyPlan, fails_alone
from geofap.assignment.encoding import encode
from geofap.assignment.planner import WIDENING_SHARE, Planner, Proofs
from geofap.assignment.search import search
from geofap.assignment.spectrum import Usage, band_groups, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import MAX_CHANNELS, NO_FREQUENCY, Band
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.errors import InputError
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing
from geofap.progress import OnProgress, clocked, ignore_progress
from geofap.settings.schema import Settings, parse_settings
from geofap.settings.stated import dotted
from geofap.solving import SolverOptions, fits_greedily
from geofap.wording import listing, mhz_text

ALWAYS_TRIED = 20_000
"""New transmitters. With more, the trials take minutes, so the time limit must ask for them."""
_TRIED_A_SECOND = 2000
_FACTORS = (1.5, 2, 3, 4, 6, 8, 16, 32, 64, 256)
_LEAST_GROWTHS = (1, 1.02, 1.05, 1.1, 1.25, 1.5)  # of a band that was too small, in each round
_ESTIMATE_SHARE = WIDENING_SHARE * 0.4
_TRIAL_SHARE = WIDENING_SHARE * 0.2

Remodel = Callable[[Settings, RadioModel], RadioModel]
"""Models the network under other settings, using what still holds of the earlier model."""


@dataclass(frozen=True)
class Attempt:
    plan: FrequencyPlan
    proofs: Proofs

    @property
    def model(self) -> RadioModel:
        return self.plan.constraints.model

    @property
    def missing(self) -> np.ndarray:
        return self.model.transmitters.movable & (self.plan.freq_khz == NO_FREQUENCY)

    def violating(self) -> np.ndarray:
        audit = audit_plan(self.model, self.plan.freq_khz, self.plan.constraints.polarization)
        flags = audit.at_fault.copy()
        flags[audit.received.pairs.victim[audit.clashing]] = True
        return flags


def with_wider_bands(
    first: Attempt,
    remodel: Remodel,
    existing: Existing,
    options: SolverOptions,
    client: Any,
    on_progress: OnProgress,
) -> Proofs:
    """The first attempt's proofs, with bands in which its missing links fit, or what stands in the way."""
    proofs, started = first.proofs, time.perf_counter()
    if proofs.interrupted or not first.missing.any():
        return proofs
    new = int(first.model.transmitters.movable.sum())
    if not options.iterations and new > max(ALWAYS_TRIED, _TRIED_A_SECOND * options.time_limit_s):
        reason = (
            f"each trial would plan all {new:,} new transmitters again. To have widths tried, give "
            f"--time-limit {math.ceil(new / _TRIED_A_SECOND)} or more"
        )
        return replace(proofs, advice=[_obstacle(first.model, np.flatnonzero(first.missing), reason)])
    try:
        with clocked(on_progress, "Wider band", proofs.seconds / 2, may_overrun=True):
            proofs = _widened(first, remodel, existing, options, client)
    except KeyboardInterrupt:
        proofs = replace(proofs, interrupted=True)
    return replace(proofs, seconds=proofs.seconds + time.perf_counter() - started)


def _widened(
    first: Attempt, remodel: Remodel, existing: Existing, options: SolverOptions, client: Any
) -> Proofs:
    settings, given = first.model.settings, first.model.transmitters.bands
    time_limit, attempt, obstacles = TimeLimit(options), first, list[str]()
    hopeless = np.zeros(len(first.model.transmitters.own), bool)
    missing = first.missing[: len(hopeless)]
    # With iterations the trial is the user's next run. Under a time limit, that run has far longer.
    trial_options = options if options.iterations else time_limit.share(_TRIAL_SHARE)

    def without_advice(reason: str) -> Proofs:
        return replace(
            first.proofs,
            advice=[*obstacles, _obstacle(first.model, np.flatnonzero(missing & ~hopeless), reason)],
        )

    wide: dict[str, Band] = {}
    for growth in _LEAST_GROWTHS:
        own = attempt.model.transmitters.own
        groups = band_groups(attempt.model.transmitters)[own]
        for group in np.unique(groups[attempt.missing[own] & ~hopeless]):
            rows = np.flatnonzero(groups == group)
            estimates = _estimate(
                attempt, rows, time_limit.part(_ESTIMATE_SHARE if attempt is first else _TRIAL_SHARE / 2)
            )
            if time_limit.interrupted.is_set():
                raise KeyboardInterrupt
            if not estimates and attempt is first:
                hopeless[rows] = missing[rows]
                obstacles.append(_obstacle(first.model, rows[hopeless[rows]], _why_hopeless(first, rows)))
            else:
                wide |= _next_bands(attempt, rows, estimates, growth)
        if not wide:
            return replace(first.proofs, advice=obstacles)
        wider = [_wider_band(first.model, band, wide[band.name]) for band in given if band.name in wide]
        try:
            planner = Planner(
                remodel(_settings_with(settings, wider), attempt.model), existing, ignore_progress
            )
        except InputError as error:
            return without_advice(f"geofap would refuse it ({error})")
        proofs = planner.assign(trial_options, client)
        if proofs.interrupted:
            raise KeyboardInterrupt
        attempt = Attempt(planner.plan, proofs)
        if not (
            (attempt.plan.freq_khz[own] == NO_FREQUENCY) & first.model.transmitters.movable[own] & ~hopeless
        ).any():
            if len(harmed := _harmed(first, attempt)):
                return without_advice(f"in one that has room, {listing(harmed)} would break a limit")
            return replace(
                first.proofs,
                needed_width_khz={each.band.name: each.wide.width_khz for each in wider},
                advice=[*_advice(wider), *obstacles],
                bound=_least_bound(first, attempt),
            )
    return without_advice(f"the search left links out in each of {len(_LEAST_GROWTHS)} widths")


def _obstacle(model: RadioModel, rows: np.ndarray, reason: str) -> str:
    return f"No wider band is advised for {listing(model.link_ids(rows))}: {reason}."


def _why_hopeless(attempt: Attempt, rows: np.ndarray) -> str:
    tx, constraints = attempt.model.transmitters, attempt.plan.constraints
    missing = rows[attempt.missing[rows]]
    is_tied = (tx.partner >= 0) & tx.fixed[tx.partner] & tx.of_band(lambda band: band.ties, False)
    if is_tied[missing].any():
        return "one direction is fixed, which leaves the other no choice"
    task = encode(constraints, rows, _standing_khz(attempt, rows)).task
    pairs = task.pairs[np.flatnonzero(task.separation_khz == NO_OFFSET_KHZ)]
    if len(pairs):
        ids = listing(attempt.model.link_ids(np.append(pairs.source, pairs.victim)))
        return f"no separation is enough among {ids}, because their filters never reject that much"
    return f"none was found up to {_FACTORS[-1]} times the width, or {MAX_CHANNELS:,} steps"


def _harmed(first: Attempt, wide: Attempt) -> list[str]:
    """The links that break a limit only in the wider band, as a weak one may at its top."""
    fails_anyway = first.missing & fails_alone(first.model, first.plan.constraints.polarization)

    def receivers(attempt: Attempt, flags: np.ndarray) -> dict[tuple[str, str], None]:
        """Not by row, as a wider band may bring more neighbours within reach."""
        rows = np.flatnonzero(flags)
        return dict.fromkeys(zip(attempt.model.link_ids(rows), attempt.model.sending_ends(rows), strict=True))

    if not (is_violating := wide.violating()).any():
        return []
    known = receivers(first, fails_anyway | first.violating())
    return [link for link, end in receivers(wide, is_violating) if (link, end) not in known]


def _least_bound(first: Attempt, wide: Attempt) -> Usage:
    """A band that is too small has no plan, so only the wider one gives the bound a meaning."""
    used = total_usage(wide.model.transmitters, wide.plan.freq_khz)
    return Usage(*map(min, first.proofs.bound, wide.proofs.bound, used))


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
    tx, standing_khz = attempt.model.transmitters, attempt.plan.freq_khz.copy()
    standing_khz[rows[tx.movable[rows]]] = NO_FREQUENCY
    return standing_khz


def _estimate(attempt: Attempt, group_rows: np.ndarray, time_limit: TimeLimit) -> dict[str, tuple[int, int]]:
    """Each band's width (of a half, if duplex) and duplex spacing. Empty if no width helps."""
    constraints = attempt.plan.constraints
    tx, standing_khz = constraints.tx, _standing_khz(attempt, group_rows)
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
        wide = encode(constraints, group_rows, standing_khz, bands=bands)
        if not fits_greedily(wide.problem(), time_limit.share(0.05)):
            continue
        freq_khz = search(wide, time_limit.part(1, objective="range")).plan.freq_khz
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


_MOST_CHANNELS_SPELLED = 48


@dataclass(frozen=True)
class WiderBand:
    band: Band
    """As the user gave it."""
    wide: Band
    replaces_plan: bool
    strands_links: bool
    """Whether links are on the air at a duplex spacing that the band gives up."""

    @property
    def keys_khz(self) -> dict[str, Any]:
        """The keys of its table that must be written."""
        wide = self.wide
        keys: dict[str, Any] = (
            {"channels_mhz": wide.listed_khz}
            if wide.listed_khz
            else {"width_mhz": wide.width_khz + wide.duplex_khz}
        )
        if self.replaces_plan or wide.duplex_khz != self.band.duplex_khz:
            keys["duplex_mhz"] = wide.duplex_khz
        return keys


def _wider_band(model: RadioModel, band: Band, wide: Band) -> WiderBand:
    """A band that has no table is a channel plan that links name."""
    settings, tx = model.settings, model.transmitters
    has_built = bool(tx.is_built[(tx.band == tx.bands.index(band)) & ~tx.is_neighbour].any())
    table = settings.bands.get(band.name) if band.name else settings.band
    return WiderBand(
        band,
        wide,
        replaces_plan=table is None or table.plan is not None,
        strands_links=has_built and wide.spacings_khz != band.spacings_khz,
    )


def _settings_with(settings: Settings, wider_bands: list[WiderBand]) -> Settings:
    """What a user has after following the advice."""
    tables = settings.model_dump(mode="json", exclude_unset=True)
    for wider in wider_bands:
        name = wider.band.name
        table = tables.setdefault("bands", {}).setdefault(name, {}) if name else tables.setdefault("band", {})
        table.pop("plan", None)
        for key, khz in wider.keys_khz.items():
            table[key] = [each / 1000 for each in khz] if isinstance(khz, tuple) else khz / 1000
    return parse_settings(tables, source="the wider band")


def _advice(wider_bands: list[WiderBand]) -> Iterator[str]:
    for wider in wider_bands:
        band, wide = wider.band, wider.wide
        if band.listed_khz:
            kind = "channel pairs" if band.duplex_khz else "channels"
            need = f"{len(wide.listed_khz)} {kind} ({mhz_text(wide.width_khz)} MHz)"
            has = str(len(band.listed_khz))
        else:
            need = f"a width of {mhz_text(wide.width_khz)} MHz{' in each half' if band.duplex_khz else ''}"
            has = f"{mhz_text(band.width_khz)} MHz"
        table = dotted(("bands", band.name) if band.name else ("band",))
        keys = " and ".join(_key_text(key, khz, wide) for key, khz in wider.keys_khz.items())
        text = f"All links of {band.label} would fit with {need}; it has {has}. Under [{table}], write {keys}"
        text += ", in place of any plan." if wider.replaces_plan else "."
        if wider.strands_links:
            text += " The links on the air then stay where they are, off the new duplex spacing."
        if len(wider_bands) > 1:
            text += " It was tried together with the other wider bands named here."
        yield text


def _key_text(key: str, khz: int | tuple[int, ...], wide: Band) -> str:
    if not isinstance(khz, tuple):
        return f"{key} = {mhz_text(khz)}"
    if len(khz) <= _MOST_CHANNELS_SPELLED:
        return f"{key} = [{', '.join(map(mhz_text, khz))}]"
    return f"its channels in {key}, going on in steps of {mhz_text(wide.step_khz)} up to {mhz_text(khz[-1])}"
