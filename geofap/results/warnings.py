"""What a planner should know before trusting a result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geofap.assignment.high_low import Sites
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.interference.protection import ROUNDING_DB
from geofap.links.atpc import MOST_PERCENT_ABOVE
from geofap.links.same_path import MOST_CREDIT_DB, MULTIPATH_FROM_KM
from geofap.network.bands import band_faults
from geofap.network.notes import Notice, about_links, in_words
from geofap.results.checked_plan import CheckedPlan
from geofap.results.neighbours import pairs_that_matter
from geofap.wording import counted, listing, sea_advice
from terrain import PathFlag

_P452_RANGE_GHZ = (0.1, 50)
_MOST_OBSTRUCTED = 20
_HIGHEST_RAISE_M = 1000  # no height_m may be more
_CHEAP_SHARING_DB = 3
_SHORT_HOP_KM = 2


def plan_warnings(checked: CheckedPlan) -> list[Notice]:
    """The most pressing first."""
    topics = (
        _fit,
        _same_path,
        _existing_links,
        _band_rules,
        _clearance,
        _signal,
        _targets,
        _fading,
        _model,
        _neighbours,
    )
    return [each for topic in topics for each in topic(checked)]


def warnings_of_design(checked: CheckedPlan) -> list[Notice]:
    """Those on bands, paths and signals, which are quick to find."""
    return [each for topic in (_band_rules, _clearance, _signal, _fading) for each in topic(checked)]


def _about(checked: CheckedPlan, code: str, flags: np.ndarray, sentence: str, **values: Any) -> list[Notice]:
    return about_links(code, checked.ids_of(flags), sentence, **values) if flags.any() else []


def _fit(checked: CheckedPlan) -> Iterator[Notice]:
    proofs, off_air, in_band = checked.proofs, checked.off_air, checked.tx.in_band
    if proofs is None:
        yield from _about(
            checked, "unassigned", off_air, "Not checked, for lack of a frequency: {links} ({ids})."
        )
    else:
        if proofs.interrupted:
            yield Notice(
                "interrupted", "The search was interrupted; this is the best plan that it had found."
            )
        yield from _about(
            checked,
            "no-room",
            off_air & in_band,
            "No room was found for {links}: {ids}. `geofap explain` shows why.",
        )
        yield from _about(
            checked,
            "no-band",
            off_air & ~in_band,
            "One direction is outside every band, so the other has no band to be planned in: {ids}. Give "
            "both frequencies, or describe the band under [bands.NAME].",
        )
        yield from in_words("wider-band", proofs.advice)
    pairs = checked.audit.received.pairs[checked.conflicts[checked.conflict_separations_khz == NO_OFFSET_KHZ]]
    sources, victims = checked.model.link_ids(pairs.source), checked.model.link_ids(pairs.victim)
    yield from about_links(
        "no-separation",
        [*sources, *victims],
        "No separation is enough for {pairs}, because the filters never reject that much: {which}. They need "
        "better filters (rolloff_db), less power or more isolation.",
        pairs=counted(len(pairs), "pair"),
        which=listing(f"{source} into {victim}" for source, victim in zip(sources, victims, strict=True)),
    )


def _same_path(checked: CheckedPlan) -> Iterator[Notice]:
    pairs = checked.audit.received.pairs

    def ids(flags: np.ndarray) -> list[str]:
        return list(checked.model.link_ids(np.union1d(pairs.source[flags], pairs.victim[flags])))

    yield from about_links(
        "duplicate",
        ids(checked.looks_duplicated),
        "These look like duplicates, with the same antennas, channel and polarisation: {ids}. Delete the "
        "repeated row; or if they are two carriers, give one H and one V, and state xpic_db.",
    )
    yield from about_links(
        "needs-xpic",
        ids(checked.needs_xpic),
        "H and V clash on one channel and the same antennas: {ids}. State what the radios' canceller gains "
        "with xpic_db, under [radio] or in a column. Unless stated it is 0 dB between rows, and 20 on a dual "
        "row.",
    )
    in_trouble = checked.audit.clashing & ~checked.looks_duplicated
    if checked.proofs is not None:
        in_trouble |= checked.off_air[pairs.source] | checked.off_air[pairs.victim]
    capped = in_trouble & (pairs.full_credit_db > pairs.credit_db) & (pairs.source != pairs.victim)
    # A credit rests on the loss that interferers meet. A link that lacks margin has none to give up.
    capped &= checked.audit.budget.fade_margin_db[pairs.victim] > MOST_CREDIT_DB
    yield from about_links(
        "capped-credit",
        ids(capped),
        "Signals on one path fade together, but from {from_km:g} km that counts for at most {most_db:g} dB, "
        "and these have more fade margin: {ids}. With {less_db} dB less power (power_dbm) on each, their "
        "channels could lie closer.",
        from_km=MULTIPATH_FROM_KM,
        most_db=MOST_CREDIT_DB,
        less_db=math.ceil(pairs.full_credit_db[capped].max(initial=0) - MOST_CREDIT_DB),
    )


def _existing_links(checked: CheckedPlan) -> Iterator[Notice]:
    if checked.proofs is None:
        return
    tx = checked.tx
    yield from _about(
        checked,
        "fixed-in-violation",
        checked.interfering & tx.fixed,
        "Fixed links break a limit among {whom}, and were left as they are: {ids}.",
        whom="themselves or with neighbours" if checked.model.inputs.neighbours else "themselves",
    )
    if checked.existing == "ignore":
        yield from _about(
            checked,
            "retuned",
            checked.retuned,
            "The frequencies of {links} in the input were replaced ({ids}). To keep them, use "
            "--keep-existing, --least-change or a `fixed` column.",
        )
        yield from _about(
            checked,
            "moved-to-another-band",
            checked.retuned & ((tx.given_khz < tx.low_khz) | (tx.given_khz > tx.high_khz)),
            "Planned in another band than the input's frequency: {links} ({ids}). To keep a link in its "
            "band, describe that band under [bands.NAME].",
        )
    if checked.existing == "prefer":
        yield from _about(
            checked,
            "held-fixed",
            tx.fixed[tx.own] & ~checked.model.network.links.fixed.to_numpy()[tx.link[tx.own]],
            "Not retuned, because they lie outside every band or off its duplex spacing: {links} ({ids}). To "
            "let them move, describe their band under [bands.NAME].",
        )


def _band_rules(checked: CheckedPlan) -> Iterator[Notice]:
    model, own, rules = checked.model, checked.model.inputs.transmitters, checked.model.settings.interference
    for code, flags, sentence, values in band_faults(
        own, checked.audit.freq_khz[: len(own)], own.partner, own.bandwidth_khz
    ):
        yield from _about(checked, code, flags, sentence, **values)
    clashes = Sites(checked.tx, rules.site_radius_m).clashes(checked.audit.freq_khz)
    for band in dict.fromkeys(clash.band for clash in clashes):
        nodes, rows = (
            np.concatenate([clash[part] for clash in clashes if clash.band == band]) for part in (1, 2)
        )
        yield from about_links(
            "high-low",
            model.link_ids(rows),
            "High/low conflict at {nodes}, in {band}, among {ids}: antennas within {radius_m:g} m send and "
            "receive in one sub-band, because of an odd ring, existing links or priorities. Only the "
            "isolation between them and NFD protect those receivers, and reflections near a site can give "
            "less isolation than is predicted ({isolation_db:g} dB is assumed on one mast).",
            nodes=listing(model.network.nodes.id[nodes]),
            band=band.label,
            radius_m=rules.site_radius_m,
            isolation_db=rules.cosite_isolation_db,
        )


def _clearance(checked: CheckedPlan) -> Iterator[Notice]:
    ids, clearances = checked.model.network.links.id, checked.model.links.clearances
    if checked.model.terrain.dem is None:
        yield Notice("no-dem", "No DEM was given, so line of sight was not checked.")
        return
    rules, is_obstructed = checked.model.terrain.rules, checked.model.links.is_obstructed
    fails_low_k = (clearances.clearance_low_k_f1 < rules.low_k_fresnel) & ~is_obstructed
    for code, fails, found_f1, needed_f1, one, others in (
        (
            "obstructed",
            is_obstructed,
            clearances.clearance_f1,
            rules.fresnel,
            "{ids} is obstructed",
            "Obstructed as well: {links}. See the columns `los` and `raise_masts_m`.",
        ),
        (
            "low-k",
            fails_low_k,
            clearances.clearance_low_k_f1,
            rules.low_k_fresnel,
            f"{{ids}} fails the second rule of clearance, at k = {rules.low_k:.3g}",
            "Failing the second rule as well: {links}. See the column `clearance_low_k_f1`.",
        ),
    ):
        worst_first = np.flatnonzero(fails)[np.argsort(found_f1[fails])]
        for link in worst_first[:_MOST_OBSTRUCTED]:
            raises_m = {
                end: math.ceil(getattr(clearances, f"raise_{end}_m")[link]) for end in ("both", "a", "b")
            }
            yield from about_links(
                code,
                [ids[link]],
                one
                + ": it clears {clearance_f1:.2f} Fresnel radii and needs {needed_f1:g}. Raise both masts by "
                "{both_m} m"
                + "".join(f", or {end} by {{{end}_m}} m" for end in "ab" if raises_m[end] <= _HIGHEST_RAISE_M)
                + ".",
                clearance_f1=float(found_f1[link]),
                needed_f1=needed_f1,
                **{f"{end}_m": raise_m for end, raise_m in raises_m.items()},
            )
        yield from about_links(code, ids[worst_first[_MOST_OBSTRUCTED:]], others)
    yield from about_links(
        "unknown-clearance",
        ids[np.isnan(clearances.clearance_f1)],
        "Line of sight is unknown for {links} over missing terrain: {ids}.",
    )


def _signal(checked: CheckedPlan) -> Iterator[Notice]:
    budget, tx = checked.audit.budget, checked.tx
    is_weak = budget.fade_margin_db < 0
    yield from _about(
        checked,
        "too-weak",
        is_weak,
        "Too weak, arriving below the receiver's sensitivity: {links} ({ids}). They need more power, larger "
        "antennas or a clear path.",
    )
    yield from _about(
        checked,
        "no-fade-margin",
        ~is_weak & (checked.audit.net_fade_margin_db < 0),
        "Interference takes the whole fade margin of {links}: {ids}.",
    )
    yield from _about(
        checked,
        "weak-by-default",
        is_weak & ~checked.model.links.must_work,
        "That is not counted as a violation where power or gain is geofap's own default: {ids}. State both.",
    )
    is_strong = (budget.overload_margin_db < -ROUNDING_DB) & ~checked.audit.faults["overload"]
    for is_stated in (False, True):
        flags = is_strong & (tx.has_stated_max_rx == is_stated)
        yield from _about(
            checked,
            "overload",
            flags,
            "The signal may overload the receivers of {links} ({ids}): it arrives up to {over_db:.1f} dB "
            "above max_rx_dbm{default}. Send less power, or state the radio's own max_rx_dbm.",
            over_db=float(-budget.overload_margin_db[flags].min(initial=0)),
            default=""
            if is_stated
            else f", which is {tx.max_rx_dbm[flags].max(initial=-np.inf):g} dBm unless stated",
        )


def _targets(checked: CheckedPlan) -> Iterator[Notice]:
    audit, tx, ids = (
        checked.audit,
        checked.model.inputs.transmitters,
        checked.model.network.links.id.to_numpy(),
    )
    raise_db = checked.raise_gain_db(np.arange(len(ids)))
    short = _largest_first(np.where(np.isinf(raise_db), 0, raise_db))
    yield from about_links(
        "short-of-target",
        ids[short],
        "Short of the availability target, by this much antenna gain, half of it at each end: {needs}.",
        needs=listing(f"{ids[link]} {np.ceil(raise_db[link] * 10 - 1e-9) / 10:.1f} dB" for link in short),
    )
    yield from _about(
        checked,
        "gain-over-eirp",
        ~tx.has_stated_eirp
        & np.isfinite(raise_db)[tx.link]
        & (raise_db[tx.link] > 0)
        & (tx.eirp_dbm + raise_db[tx.link] / 2 > tx.max_eirp_dbm),
        "max_eirp_dbm leaves no room for that at the sending end of {ids}, so it must come from the "
        "receiving antenna or the modulation.",
    )
    is_distorted = np.isinf(raise_db) & tx.any_of_link(
        np.isinf(audit.needed_margin_db[tx.own])
        & (checked.outages.selective_percent > checked.outages.cross_polar_percent)
    )
    yield from about_links(
        "target-out-of-reach",
        ids[is_distorted],
        "Selective fading keeps {links} from the availability target, whatever the gain or power: {ids}. "
        "They need space diversity, a lower modulation, or a shorter path.",
    )
    yield from about_links(
        "target-out-of-reach",
        ids[np.isinf(raise_db) & ~is_distorted],
        "No gain brings {links} to the availability target, because H and V leak into one another or "
        "interference rises with the gain: {ids}. They need a higher xpic_db, a lower modulation, or "
        "separate channels.",
    )
    cost_db = np.maximum.reduceat(np.where(audit.on_air[tx.own], tx.sharing_cost_db, 0), tx.first_of_link)
    costly = _largest_first(np.where(cost_db > _CHEAP_SHARING_DB, cost_db, 0))
    yield from about_links(
        "costly-sharing",
        ids[costly],
        "So that H and V can share a channel, this much more power was chosen than separate channels need: "
        "{costs}. To have the least power instead, leave their xpic_db blank.",
        costs=listing(f"{ids[link]} {cost_db[link]:.3g} dB" for link in costly),
    )
    floor_db, net_db = checked.model.settings.availability.min_fade_margin_db, audit.net_fade_margin_db
    yield from _about(
        checked,
        "thin-margin",
        (net_db >= 0) & (net_db < floor_db - ROUNDING_DB),
        "Under {floor_db:g} dB of net fade margin (min_fade_margin_db): {links} ({ids}).",
        floor_db=floor_db,
    )


def _fading(checked: CheckedPlan) -> Iterator[Notice]:
    tx = checked.model.inputs.transmitters
    is_short = checked.model.links.geometry.length_km[tx.own] < _SHORT_HOP_KM
    yield from _about(
        checked,
        "wet-antennas",
        is_short & ~np.isnan(tx.target_percent) & np.isnan(tx.wet_antenna_db),
        "On hops under {short_km} km, water on the antennas can take as much as the rain between them, so "
        "the availability of {links} may be too high: {ids}. State wet_antenna_db, under [radio] or in a "
        "column; 0 says that there is no such loss.",
        short_km=_SHORT_HOP_KM,
    )
    yield from _about(
        checked,
        "atpc-limited",
        tx.coordinated_dbm > tx.power_dbm - tx.atpc_db + ROUNDING_DB,
        "The coordinated power of {links} lies less than atpc_db under the full power, as it must reach "
        "min_power_dbm and hold the link in clear air: {ids}.",
    )
    percent = checked.above_coordinated_percent
    yield from _about(
        checked,
        "atpc-often-high",
        percent > MOST_PERCENT_ABOVE,
        "Fading would hold {links} above the coordinated power for over {most_percent:g} % of the year, and "
        "up to {worst_percent:.3g} %: {ids}. Others then get more interference than is shown. Lower atpc_db.",
        most_percent=MOST_PERCENT_ABOVE,
        worst_percent=float(np.fmax.reduce(percent, initial=0)),
    )


def _largest_first(values: np.ndarray) -> np.ndarray:
    """The places of the positive ones."""
    places = np.flatnonzero(values > 0)
    return places[np.argsort(-values[places], kind="stable")]


def _model(checked: CheckedPlan) -> Iterator[Notice]:
    settings, tx, flagged = checked.model.settings, checked.tx, checked.model.interference.flagged_pairs
    if settings.propagation.model != "p452":
        return
    if paths := flagged(PathFlag.MISSING_TERRAIN):
        yield Notice(
            "missing-terrain",
            "Terrain is missing under {paths}. The gaps give no shielding, so those levels may be too high. "
            "Add the missing tiles with --dem.",
            values={"paths": counted(paths, "interference path")},
        )
    if paths := flagged(PathFlag.SEA_LEVEL):
        yield Notice(
            "sea-level",
            "Long stretches at sea level lie under {paths}, and were taken as land. Interference carries "
            "further over water: {advice}.",
            values={"paths": counted(paths, "path"), "advice": sea_advice(settings.input.sea)},
        )
    yield from _about(
        checked,
        "outside-p452",
        (tx.low_khz / 1e6 < _P452_RANGE_GHZ[0]) | (tx.high_khz / 1e6 > _P452_RANGE_GHZ[1]),
        "P.452 is specified for 0.1 to 50 GHz, and was used outside that for {ids}.",
    )


def _neighbours(checked: CheckedPlan) -> Iterator[Notice]:
    if (near := checked.model.near) is None:
        return
    pairs = checked.audit.received.pairs[pairs_that_matter(checked)]
    theirs = np.maximum(pairs.source, pairs.victim)
    yield from about_links(
        "unknown-tilt",
        checked.model.link_ids(theirs[~checked.model.links.geometry.tx.has_known_tilt[theirs]]),
        "The tilt of these neighbours' antennas is unknown, as the ground at an end is unknown or its filed "
        "height is over 30 m from the DEM's: {ids}. Each was taken to have the worst tilt for your links.",
    )
    yield from near.warnings
