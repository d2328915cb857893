"""summary.json."""

from __future__ import annotations

from typing import Any

import numpy as np

from geofap.assignment.spectrum import Usage, edges_khz, occupied_khz, total_usage, usage
from geofap.network.bands import NO_BAND
from geofap.network.notes import Notes
from geofap.results.checked_plan import CheckedPlan
from geofap.results.design import DesignRecord
from geofap.results.transmitter_table import design_summary
from geofap.results.violations import ranked_violations
from geofap.settings.stated import FORMAT_VERSION, unstated_keys
from geofap.version import __version__
from geofap.wording import counted
from terrain import PathFlag


def summarise(
    checked: CheckedPlan, notes: Notes, total_seconds: float, design: DesignRecord | None = None
) -> dict[str, Any]:
    model, proofs, ids = checked.model, checked.proofs, checked.model.network.links.id
    tx, freq_khz = checked.tx, checked.audit.freq_khz
    used, bound = total_usage(tx, freq_khz), proofs.bound if proofs else None
    bands, terrain, is_least_change = _bands(checked), model.terrain, checked.existing == "prefer"
    warnings = {str(each): each for each in notes.warnings}
    theirs = model.inputs.neighbours.settings.radios if model.inputs.neighbours else {}
    settings = model.settings.with_models_of([*model.network.links.radio.unique(), *theirs])
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": "design" if design else "plan" if proofs else "check",
        "status": _status(checked, used, design),
        **({"design": design.summary} if design else {}),
        "links": len(ids),
        "transmitters": len(tx.own),
        "count": used.frequencies,
        "range_mhz": used.range_khz / 1000,
        "occupied_mhz": occupied_khz(tx, freq_khz, tx.own) / 1000,
        "count_bound": bound.frequencies if bound else None,
        "range_bound_mhz": bound.range_khz / 1000 if bound else None,
        "bounds_given": _bounds_given(checked) if bound else None,
        "unassigned": int(checked.off_air.sum()),
        "unassigned_links": ids[checked.any_of_link(checked.off_air)].tolist(),
        "links_bound": len(ids) - proofs.least_left_out if proofs else None,
        "violations": checked.audit.violations,
        "worst_violations": ranked_violations(checked),
        "front": [
            {"count": count, "range_mhz": range_khz / 1000}
            for count, range_khz in (proofs.front if proofs else ())
        ],
        "bands": bands,
        "needed_width_mhz": sum(band["needed_width_mhz"] or 0 for band in bands) or None,
        "retuned_links": ids[checked.any_of_link(checked.retuned)].tolist(),
        "fewest_retunes_proved": proofs.has_fewest_retunes if proofs and is_least_change else None,
        "obstructed_links": ids[model.links.is_obstructed].tolist(),
        **design_summary(checked),
        "paths": {
            "computed": int(terrain.computed_paths),
            "cached": int(terrain.cached_paths),
            "pruned": model.interference.pruned_pairs,
            "missing_terrain": model.interference.flagged_pairs(PathFlag.MISSING_TERRAIN),
        },
        "seconds": {
            "terrain": round(model.seconds, 3),
            "solve": round(proofs.seconds, 3) if proofs else 0.0,
            "total": round(total_seconds, 3),
        },
        "warnings": list(warnings),
        "warning_codes": [{"code": each.code, "links": list(each.links)} for each in warnings.values()],
        "credits": notes.credits,
        "defaults": [
            {"key": each.key, "value": each.value, "links": len(each.links)} for each in notes.defaults
        ],
        "understood": notes.understood,
        "settings": settings.as_tables(),
        "unstated": unstated_keys(settings),
        "seed": model.settings.solver.seed,
    }


def _status(checked: CheckedPlan, used: Usage, design: DesignRecord | None) -> str:
    if checked.audit.violations:
        return "violated"
    if checked.off_air.any() or (design and design.unserved):
        return "partial"
    objective = checked.model.settings.solver.objective
    if checked.proofs is None or checked.existing == "prefer" or objective == "margin":
        return "feasible"
    bound = checked.proofs.bound
    count_proved = objective == "range" or used.frequencies == bound.frequencies
    range_proved = objective == "count" or used.range_khz == bound.range_khz
    return "optimal" if count_proved and range_proved else "feasible"


def _bounds_given(checked: CheckedPlan) -> str:
    """What the bounds, and so "optimal", take for granted."""
    fixed = int(checked.any_of_link(checked.model.transmitters.fixed).sum())
    given = ["the neighbours"] if checked.model.inputs.neighbours else []
    given += ["the denied areas"] if any(checked.model.inputs.transmitters.denied) else []
    given += [counted(fixed, "fixed link")] if fixed else []
    given += ["the least power that meets each link's margin"] if checked.tx.has_chosen_power.any() else []
    return ", ".join([*given, "the bands' channels and the links' equipment"])


def _bands(checked: CheckedPlan) -> list[dict[str, Any]]:
    tx, freq_khz = checked.model.inputs.transmitters, checked.audit.freq_khz
    needed_mhz = (
        {name: khz / 1000 for name, khz in checked.proofs.needed_width_khz.items()} if checked.proofs else {}
    )
    bands = []
    numbers = np.where(tx.in_band, tx.band, NO_BAND)
    for number in np.unique(numbers):
        rows, band = np.flatnonzero(numbers == number), tx.bands[max(number, 0)]
        is_outside = number == NO_BAND
        low_khz, high_khz = (is_outside and edges_khz(tx, freq_khz, rows)) or (
            band.start_khz,
            band.end_khz,
        )
        used = usage(tx, freq_khz, rows)
        bands.append(
            {
                "name": "outside every band" if is_outside else band.name,
                "low_mhz": low_khz / 1000,
                "high_mhz": high_khz / 1000,
                "count": used.frequencies,
                "range_mhz": used.range_khz / 1000,
                "occupied_mhz": occupied_khz(tx, freq_khz, rows) / 1000,
                "blocked_mhz": [
                    [low / 1000, high / 1000]
                    for low, high in band.blocked_khz
                    if low < high_khz and high > low_khz
                ],
                "needed_width_mhz": None if is_outside else needed_mhz.get(band.name),
            }
        )
    return sorted(bands, key=lambda band: band["low_mhz"])
