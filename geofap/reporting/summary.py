"""summary.json."""

from __future__ import annotations

from typing import Any

import numpy as np

from geofap.model.band_membership import NO_BAND
from geofap.model.notes import Notes
from geofap.planning.spectrum import Usage, occupied_khz, total_usage, usage
from geofap.reporting.checked_plan import CheckedPlan
from geofap.settings.stated import FORMAT_VERSION, unstated_keys
from geofap.version import __version__
from geofap.wording import mhz_text
from terrain import PathFlag
from terrain.clearance import CLEAR_F1

_MOST_VIOLATIONS = 200


def summarise(checked: CheckedPlan, notes: Notes, total_seconds: float) -> dict[str, Any]:
    study, assignment, ids = checked.study, checked.assignment, checked.study.network.links.id
    used, bound = total_usage(study.transmitters, assignment.freq_khz), assignment.bound
    bands, terrain = _bands(checked), study.coupling.terrain
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": "check" if checked.is_check else "plan",
        "status": _status(checked, used),
        "links": len(ids),
        "transmitters": len(study.transmitters),
        "count": used.frequencies,
        "range_mhz": used.range_khz / 1000,
        "count_bound": bound.frequencies if bound else None,
        "range_bound_mhz": bound.range_khz / 1000 if bound else None,
        "unassigned": int(checked.off_air.sum()),
        "unassigned_links": ids[checked.any_of_link(checked.off_air)].tolist(),
        "violations": checked.audit.violations,
        "worst_violations": ranked_violations(checked),
        "front": [{"count": count, "range_mhz": range_khz / 1000} for count, range_khz in assignment.front],
        "bands": bands,
        "needed_width_mhz": sum(band["needed_width_mhz"] or 0 for band in bands) or None,
        "retuned_links": ids[checked.any_of_link(checked.retuned)].tolist(),
        "obstructed_links": ids[study.budget.clearances.clearance_f1 < CLEAR_F1].tolist(),
        "paths": {
            "computed": int(terrain.computed_paths),
            "cached": int(terrain.cached_paths),
            "pruned": study.matrix.pruned_pairs,
            "missing_terrain": study.matrix.flagged_pairs[PathFlag.MISSING_TERRAIN],
        },
        "seconds": {
            "terrain": round(study.seconds, 3),
            "solve": round(assignment.seconds, 3),
            "total": round(total_seconds, 3),
        },
        "warnings": list(dict.fromkeys(notes.warnings)),
        "credits": notes.credits,
        "understood": notes.understood,
        "settings": study.settings.as_tables(),
        "unstated": unstated_keys(study.settings),
        "seed": study.settings.solver.seed,
    }


def ranked_violations(checked: CheckedPlan) -> list[dict[str, Any]]:
    """Signals in blocked spectrum first, then the rest by how far they pass their limit."""
    study, audit = checked.study, checked.audit
    found = []
    for row in np.flatnonzero(audit.blocked)[:_MOST_VIOLATIONS]:
        detail = f"{mhz_text(checked.assignment.freq_khz[row])} MHz overlaps a blocked range"
        found.append(_violation(checked, "channel", row, row, None, detail))
    for entry in checked.tightest(np.flatnonzero(audit.clashing), _MOST_VIOLATIONS):
        source, victim = checked.audit.pairs.source[entry], checked.audit.pairs.victim[entry]
        detail = (
            f"{audit.pairs.level_dbm[entry] - audit.nfd_db[entry]:.1f} dBm at "
            f"{mhz_text(audit.offset_khz[entry])} MHz "
            f"apart; limit {study.protection.limit_dbm[victim]:.1f} dBm"
        )
        found.append(_violation(checked, "pair", source, victim, audit.margin_db[entry], detail))
    overloaded = np.flatnonzero(audit.overloaded)
    margins_db = audit.sum_margin_db[overloaded]
    for margin_db, row in sorted(zip(margins_db, overloaded, strict=True))[:_MOST_VIOLATIONS]:
        limit_db = study.settings.interference.max_degradation_db
        detail = f"{audit.degradation_db[row]:.1f} dB of degradation; limit {limit_db:g} dB"
        found.append(_violation(checked, "sum", None, row, margin_db, detail))
    return sorted(found, key=lambda violation: violation["margin_db"] or -np.inf)[:_MOST_VIOLATIONS]


def _violation(
    checked: CheckedPlan, kind: str, source: Any, victim: Any, margin_db: float | None, detail: str
) -> dict[str, Any]:
    study = checked.study
    return {
        "kind": kind,
        "source_link": None if source is None else study.link_ids(source),
        "source_end": None if source is None else study.sending_ends(source),
        "victim_link": study.link_ids(victim),
        "victim_end": study.receiving_ends(victim),
        "margin_db": None if margin_db is None else min(round(float(margin_db), 2), -0.01),
        "detail": detail,
    }


def _status(checked: CheckedPlan, used: Usage) -> str:
    if checked.audit.violations:
        return "violated"
    if checked.off_air.any():
        return "partial"
    bound, objective = checked.assignment.bound, checked.study.settings.solver.objective
    if bound is None or checked.existing == "prefer":
        return "feasible"
    count_proved = objective == "range" or used.frequencies == bound.frequencies
    range_proved = objective == "count" or used.range_khz == bound.range_khz
    return "optimal" if count_proved and range_proved else "feasible"


def _bands(checked: CheckedPlan) -> list[dict[str, Any]]:
    transmitters, freq_khz = checked.study.transmitters, checked.assignment.freq_khz
    needed_mhz = {wider.band.name: wider.width_khz / 1000 for wider in checked.assignment.wider_bands}
    bands = []
    for number in np.unique(transmitters.band):
        rows, band = np.flatnonzero(transmitters.band == number), transmitters.bands[max(number, 0)]
        is_outside = number == NO_BAND
        low_khz, high_khz = (is_outside and occupied_khz(transmitters, freq_khz, rows)) or (
            band.start_khz,
            band.end_khz,
        )
        used = usage(transmitters, freq_khz, rows)
        bands.append(
            {
                "name": "outside every band" if is_outside else band.name,
                "low_mhz": low_khz / 1000,
                "high_mhz": high_khz / 1000,
                "count": used.frequencies,
                "range_mhz": used.range_khz / 1000,
                "blocked_mhz": [
                    [low / 1000, high / 1000]
                    for low, high in band.blocked_khz
                    if low < high_khz and high > low_khz
                ],
                "needed_width_mhz": None if is_outside else needed_mhz.get(band.name),
            }
        )
    return sorted(bands, key=lambda band: band["low_mhz"])
