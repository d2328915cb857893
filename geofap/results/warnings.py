"""What a planner should know before trusting a result."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from geofap.assignment.high_low import high_low_clashes
from geofap.assignment.wider_band import wider_band_advice
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.links.same_path import MOST_CREDIT_DB, MULTIPATH_FROM_KM
from geofap.network.bands import band_faults
from geofap.network.values import naming
from geofap.results.availability import design_cautions
from geofap.results.checked_plan import CheckedPlan
from geofap.wording import counted, listing, sea_advice
from terrain import PathFlag
from terrain.clearance import CLEAR_F1

_P452_RANGE_GHZ = (0.1, 50)
_MOST_OBSTRUCTED = 20


def cautions(checked: CheckedPlan) -> list[str]:
    """The most pressing first."""
    topics = (_fit, _same_path, _existing_links, _band_rules, _clearance, _signal, design_cautions, _model)
    return [*(each for topic in topics for each in topic(checked)), *checked.whole.model.neighbour_warnings]


def _naming(checked: CheckedPlan, flags: np.ndarray, sentence: str) -> Iterator[str]:
    """The sentence, if any transmitter is flagged, with `{links}` and `{ids}` filled in."""
    yield from naming(list(dict.fromkeys(checked.model.link_ids(np.flatnonzero(flags)))), sentence)


def _fit(checked: CheckedPlan) -> Iterator[str]:
    model, assignment = checked.model, checked.assignment
    if assignment.interrupted:
        yield "The search was interrupted; this is the best plan that it had found."
    if checked.is_check:
        yield from _naming(checked, checked.off_air, "Not checked, for lack of a frequency: {links} ({ids}).")
    else:
        in_band = model.transmitters.in_band
        yield from _naming(
            checked,
            checked.off_air & in_band,
            "No room was found for {links}: {ids}. `geofap explain` shows why.",
        )
        yield from _naming(
            checked,
            checked.off_air & ~in_band,
            "One direction is outside every band, so the other has no band to be planned in: {ids}. Give "
            "both frequencies, or describe the band under [bands.NAME].",
        )
    yield from wider_band_advice(assignment.wider_bands)
    yield from assignment.obstacles
    whole = checked.whole
    hopeless = whole.conflicts[whole.conflict_separations_khz == NO_OFFSET_KHZ]
    if len(hopeless):
        sources, victims = (
            whole.model.link_ids(rows[hopeless])
            for rows in (whole.audit.pairs.source, whole.audit.pairs.victim)
        )
        yield (
            f"No separation can mend {counted(len(hopeless), 'pair')}, because NFD levels off too low: "
            f"{listing(f'{source} into {victim}' for source, victim in zip(sources, victims, strict=True))}. "
            "They need better filters (rolloff_db), less power or more isolation."
        )


def _same_path(checked: CheckedPlan) -> Iterator[str]:
    checked = checked.whole
    pairs, size = checked.audit.pairs, len(checked.off_air)

    def in_any(flags: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(size), [pairs.source[flags], pairs.victim[flags]])

    yield from _naming(
        checked,
        in_any(checked.looks_duplicated),
        "These look like duplicates, with the same antennas, channel and polarisation: {ids}. Delete the "
        "repeated row; or if they are two carriers, give one H and one V, and state xpic_db.",
    )
    yield from _naming(
        checked,
        in_any(checked.needs_xpic),
        "H and V clash on one channel and the same antennas: {ids}. State what the radios' canceller gains "
        "with xpic_db, under [radio] or in a column. Unless stated it is 0 dB between rows, and 20 on a dual "
        "row.",
    )
    in_trouble = (
        checked.off_air[pairs.source] | checked.off_air[pairs.victim] if not checked.is_check else False
    )
    in_trouble = (in_trouble | checked.audit.clashing) & ~checked.looks_duplicated
    capped = in_trouble & (pairs.full_credit_db > pairs.credit_db) & (pairs.source != pairs.victim)
    if capped.any():
        yield from _naming(
            checked,
            in_any(capped),
            f"Signals on one path fade together, but from {MULTIPATH_FROM_KM:g} km that counts for at most "
            f"{MOST_CREDIT_DB:g} dB, and these have more fade margin: {{ids}}. With "
            f"{math.ceil(pairs.full_credit_db[capped].max() - MOST_CREDIT_DB)} dB less power (power_dbm) on "
            "each, their channels could lie closer.",
        )


def _existing_links(checked: CheckedPlan) -> Iterator[str]:
    if checked.is_check:
        return
    transmitters = checked.model.transmitters
    yield from _naming(
        checked,
        checked.interfering & transmitters.fixed,
        "Fixed links break a limit among "
        f"themselves{' or with neighbours' * bool(checked.among_neighbours)}, "
        "and were left as they are: {ids}.",
    )
    if checked.existing == "ignore":
        yield from _naming(
            checked,
            checked.retuned,
            "The frequencies of {links} in the input were replaced ({ids}). To keep them, use "
            "--keep-existing, --least-change or a `fixed` column.",
        )
        given_khz = transmitters.given_khz
        yield from _naming(
            checked,
            checked.retuned & ((given_khz < transmitters.low_khz) | (given_khz > transmitters.high_khz)),
            "Planned in another band than the input's frequency: {links} ({ids}). To keep a link in its "
            "band, describe that band under [bands.NAME].",
        )
    if checked.existing == "prefer":
        yield from _naming(
            checked,
            transmitters.fixed & ~checked.model.network.links.fixed.to_numpy()[transmitters.link],
            "Held fixed, being outside every band or off its duplex spacing: {links} ({ids}). To let them "
            "move, describe their band under [bands.NAME].",
        )


def _band_rules(checked: CheckedPlan) -> Iterator[str]:
    model, transmitters, freq_khz = checked.model, checked.model.transmitters, checked.assignment.freq_khz
    for flags, sentence in band_faults(
        transmitters, freq_khz, transmitters.partner, transmitters.bandwidth_khz
    ):
        yield from _naming(checked, flags, sentence)
    mixed = high_low_clashes(checked.whole.model.transmitters, checked.whole.assignment.freq_khz)
    if len(mixed):
        yield (
            f"High/low conflict at {listing(model.network.nodes.id[mixed])}: such a site sends and "
            "receives in one half of a duplex band, because of an odd ring, existing links or priorities. "
            f"Only co-site isolation ({model.settings.interference.cosite_isolation_db:g} dB assumed) and "
            "NFD protect its receivers."
        )


def _clearance(checked: CheckedPlan) -> Iterator[str]:
    model, clearances = checked.model, checked.model.clearances
    if model.coupling.terrain.dem is None:
        yield "No DEM was given, so line of sight was not checked."
        return
    obstructed = np.flatnonzero(clearances.clearance_f1 < CLEAR_F1)
    for link in obstructed[np.argsort(clearances.clearance_f1[obstructed])][:_MOST_OBSTRUCTED]:
        both_m, a_m, b_m = (
            math.ceil(rise[link])
            for rise in (clearances.raise_both_m, clearances.raise_a_m, clearances.raise_b_m)
        )
        yield (
            f"{model.network.links.id[link]} is obstructed: it clears {clearances.clearance_f1[link]:.2f} "
            f"Fresnel radii and needs {CLEAR_F1}. Raise both masts by {both_m} m, or a by {a_m} m, "
            f"or b by {b_m} m."
        )
    if len(obstructed) > _MOST_OBSTRUCTED:
        more = len(obstructed) - _MOST_OBSTRUCTED
        yield f"Obstructed as well: {counted(more, 'link')}. See the columns `los` and `raise_masts_m`."
    unknown = np.isnan(clearances.clearance_f1)[model.transmitters.link]
    yield from _naming(checked, unknown, "Line of sight is unknown for {links} over missing terrain: {ids}.")


def _signal(checked: CheckedPlan) -> Iterator[str]:
    fade_margin_db = checked.audit.budget.fade_margin_db
    yield from _naming(
        checked,
        fade_margin_db < 0,
        "Too weak, arriving below the receiver's sensitivity: {links} ({ids}). They need more power, larger "
        "antennas or a clear path.",
    )
    drowned = (fade_margin_db >= 0) & (checked.audit.net_fade_margin_db < 0)
    yield from _naming(checked, drowned, "Interference takes the whole fade margin of {links}: {ids}.")
    yield from _naming(
        checked,
        (fade_margin_db < 0) & ~checked.model.must_work,
        "That is not counted as a violation where power or gain is geofap's own default: {ids}. State both.",
    )


def _model(checked: CheckedPlan) -> Iterator[str]:
    model, flagged = checked.model, checked.model.matrix.flagged_pairs
    if model.settings.propagation.model != "p452":
        return
    if flagged(PathFlag.MISSING_TERRAIN):
        yield (
            f"Terrain is missing under {counted(flagged(PathFlag.MISSING_TERRAIN), 'interference path')}. "
            "The gaps give no shielding, so those levels may be too high. Add the missing tiles with --dem."
        )
    if flagged(PathFlag.SEA_LEVEL):
        yield (
            f"Long stretches at sea level lie under {counted(flagged(PathFlag.SEA_LEVEL), 'path')}, and "
            "were taken as land. Interference carries further over water: "
            f"{sea_advice(model.settings.input.sea)}."
        )
    transmitters = model.transmitters
    outside = (transmitters.low_khz / 1e6 < _P452_RANGE_GHZ[0]) | (
        transmitters.high_khz / 1e6 > _P452_RANGE_GHZ[1]
    )
    yield from _naming(
        checked, outside, "P.452 is specified for 0.1 to 50 GHz, and was used outside that for {ids}."
    )
