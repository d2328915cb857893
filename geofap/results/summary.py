"""summary.json."""

from __future__ import annotations

from typing import Any

import numpy as np

from geofap.assignment.spectrum import Usage, edges_khz, occupied_khz, total_usage, usage
from geofap.network.bands import NO_BAND
from geofap.network.notes import Notes
from geofap.results.availability import design_summary
from geofap.results.checked_plan import CheckedPlan
from geofap.results.violations import ranked_violations
from geofap.settings.stated import FORMAT_VERSION, unstated_keys
from geofap.version import __version__
from geofap.wording import counted
from terrain import PathFlag
from terrain.clearance import CLEAR_F1


def summarise(checked: CheckedPlan, notes: Notes, total_seconds: float) -> dict[str, Any]:
    model, assignment, ids = checked.model, checked.assignment, checked.model.network.links.id
    used, bound = total_usage(model.transmitters, assignment.freq_khz), assignment.bound
    bands, terrain = _bands(checked), model.coupling.terrain
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": "check" if checked.is_check else "plan",
        "status": _status(checked, used),
        "links": len(ids),
        "transmitters": len(model.transmitters),
        "count": used.frequencies,
        "range_mhz": used.range_khz / 1000,
        "occupied_mhz": occupied_khz(
            model.transmitters, assignment.freq_khz, np.arange(len(model.transmitters))
        )
        / 1000,
        "count_bound": bound.frequencies if bound else None,
        "range_bound_mhz": bound.range_khz / 1000 if bound else None,
        "bounds_given": _bounds_given(checked) if bound else None,
        "unassigned": int(checked.off_air.sum()),
        "unassigned_links": ids[checked.any_of_link(checked.off_air)].tolist(),
        "links_bound": len(ids) - assignment.least_left_out if bound else None,
        "violations": checked.whole.audit.violations,
        "worst_violations": ranked_violations(checked),
        "front": [{"count": count, "range_mhz": range_khz / 1000} for count, range_khz in assignment.front],
        "bands": bands,
        "needed_width_mhz": sum(band["needed_width_mhz"] or 0 for band in bands) or None,
        "retuned_links": ids[checked.any_of_link(checked.retuned)].tolist(),
        "obstructed_links": ids[model.clearances.clearance_f1 < CLEAR_F1].tolist(),
        **design_summary(checked),
        "paths": {
            "computed": int(terrain.computed_paths),
            "cached": int(terrain.cached_paths),
            "pruned": model.matrix.pruned_pairs,
            "missing_terrain": model.matrix.flagged_pairs(PathFlag.MISSING_TERRAIN),
        },
        "seconds": {
            "terrain": round(model.seconds, 3),
            "solve": round(assignment.seconds, 3),
            "total": round(total_seconds, 3),
        },
        "warnings": list(dict.fromkeys(map(str, notes.warnings))),
        "credits": notes.credits,
        "defaults": [
            {"key": each.key, "value": each.value, "links": len(each.links)} for each in notes.defaults
        ],
        "understood": notes.understood,
        "settings": model.settings.as_tables(),
        "unstated": unstated_keys(model.settings),
        "seed": model.settings.solver.seed,
    }


def _status(checked: CheckedPlan, used: Usage) -> str:
    if checked.whole.audit.violations:
        return "violated"
    if checked.off_air.any():
        return "partial"
    bound, objective = checked.assignment.bound, checked.model.settings.solver.objective
    if bound is None or checked.existing == "prefer":
        return "feasible"
    count_proved = objective == "range" or used.frequencies == bound.frequencies
    range_proved = objective == "count" or used.range_khz == bound.range_khz
    return "optimal" if count_proved and range_proved else "feasible"


def _bounds_given(checked: CheckedPlan) -> str:
    """What the bounds, and so "optimal", take for granted."""
    fixed = int(checked.any_of_link(checked.model.transmitters.fixed).sum())
    given = "the neighbours, " * bool(checked.among_neighbours) + f"{counted(fixed, 'fixed link')}, " * bool(
        fixed
    )
    return given + "the bands' channels and the links' equipment"


def _bands(checked: CheckedPlan) -> list[dict[str, Any]]:
    transmitters, freq_khz = checked.model.transmitters, checked.assignment.freq_khz
    needed_mhz = {wider.band.name: wider.width_khz / 1000 for wider in checked.assignment.wider_bands}
    bands = []
    numbers = np.where(transmitters.in_band, transmitters.band, NO_BAND)
    for number in np.unique(numbers):
        rows, band = np.flatnonzero(numbers == number), transmitters.bands[max(number, 0)]
        is_outside = number == NO_BAND
        low_khz, high_khz = (is_outside and edges_khz(transmitters, freq_khz, rows)) or (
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
                "occupied_mhz": occupied_khz(transmitters, freq_khz, rows) / 1000,
                "blocked_mhz": [
                    [low / 1000, high / 1000]
                    for low, high in band.blocked_khz
                    if low < high_khz and high > low_khz
                ],
                "needed_width_mhz": None if is_outside else needed_mhz.get(band.name),
            }
        )
    return sorted(bands, key=lambda band: band["low_mhz"])
