"""Why a network has no sound plan: the limits that it breaks, and links that cannot fit together."""

from __future__ import annotations

import numpy as np

from geofap.assignment.planner import Planner, solver_options
from geofap.interference.model import RadioModel
from geofap.progress import OnProgress
from geofap.results.checked_plan import CheckedPlan
from geofap.results.link_sheet import Section
from geofap.results.violations import VIOLATION_HEADER, ranked_violations, violation_cells
from geofap.solving import find_conflict
from geofap.wording import counted, listing


def explain_network(planner: Planner, checked: CheckedPlan, on_progress: OnProgress) -> list[Section]:
    model = checked.model
    sections = _violation_sections(checked)
    if len(astray := np.flatnonzero(checked.off_air & ~model.transmitters.in_band)):
        ids = listing(model.link_ids(astray))
        sections.append(
            Section(f"One direction is outside every band, so the other has none to be in: {ids}.")
        )
    if (checked.off_air & model.transmitters.movable).any():
        sections += _misfit_sections(planner, model, checked.audit.freq_khz, on_progress)
        sections += map(Section, checked.proofs.advice if checked.proofs else ())
    return sections or [
        Section("Every link fits. Name a link to see its channels, or two to see how they interfere.")
    ]


def _violation_sections(checked: CheckedPlan) -> list[Section]:
    if not checked.audit.violations:
        return []
    model, worst = checked.model, ranked_violations(checked)
    title = f"{counted(checked.audit.violations, 'violation')}, the worst first."
    if len(fixed := np.flatnonzero(checked.interfering & model.transmitters.fixed)):
        title = f"Fixed links break a limit among themselves: {listing(model.link_ids(fixed))}. {title}"
    return [Section(title, VIOLATION_HEADER, list(map(violation_cells, worst)))]


def _misfit_sections(
    planner: Planner, model: RadioModel, freq_khz: np.ndarray, on_progress: OnProgress
) -> list[Section]:
    options, tx = solver_options(model.settings), model.transmitters
    sections = []
    for groups in planner.clusters:
        rows = np.sort(np.concatenate(groups))
        missing = rows[(freq_khz[rows] < 0) & tx.movable[rows]]
        if not len(missing):
            continue
        on_progress("Conflict", 0, None)
        encoding = planner.loosest_encoding(rows)
        conflict = find_conflict(encoding.problem(), options)
        if conflict is None:
            sections.append(
                Section(
                    f"No room was found for {listing(model.link_ids(missing))}, but no set of links was "
                    "proved not to fit. The aggregate limit or the high/low rule may be the cause, or a "
                    "longer --time-limit may find a plan. Explain such a link on plan.gpkg to see what "
                    "blocks it."
                )
            )
        else:
            sections.append(_conflict_section(model, encoding.link_rows(np.array(conflict.links))))
    on_progress("Conflict", 1, 1)
    return sections


def _conflict_section(model: RadioModel, links: np.ndarray) -> Section:
    misfits, node_ids = model.network.links.iloc[links], model.network.nodes.id.to_numpy()
    tx = model.transmitters
    rows = tx.first_of_link[links]
    band, has_fixed = tx.bands[tx.band[rows[0]]], tx.fixed.any()
    title = (
        f"Proved: {counted(len(links), 'link')} cannot fit {'together ' * (len(links) > 1)}in {band.label}"
        f"{' beside the fixed links' * int(has_fixed)}, even with no other new link. At least one needs "
        "another band, less power, a better antenna or a crossed polarisation, or the band must grow."
    )
    areas = [
        denial.area
        for row in rows
        for denial in tx.denied[row]
        if denial.overlaps(tx.possible_khz[:, row], tx.bandwidth_khz[row]).any()
        or tx.low_khz[row] < denial.low_khz < tx.high_khz[row]
    ]
    if areas:
        title += f" Spectrum of the band is denied in {listing(areas)}."
    cells = [
        list(row)
        for row in zip(misfits.id, node_ids[misfits.node_a_row], node_ids[misfits.node_b_row], strict=True)
    ]
    return Section(title, ["Link", "Node a", "Node b"], cells)
