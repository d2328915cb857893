"""A small set of links that cannot fit together."""

from __future__ import annotations

import numpy as np

from geofap.explaining.section import Section
from geofap.interference.study import Study
from geofap.model.band_membership import Existing
from geofap.planning.planner import Planner
from geofap.progress import OnProgress
from geofap.solving import SolverOptions, find_conflict
from geofap.wording import counted, listing


def explain_network(study: Study, existing: Existing, on_progress: OnProgress) -> tuple[list[Section], bool]:
    """The explanation, and whether the network fits."""
    options, transmitters = SolverOptions(**study.settings.solver.model_dump()), study.transmitters
    planner = Planner(study, existing, on_progress)
    freq_khz = planner.assign(options).freq_khz
    if (freq_khz >= 0).all():
        return [
            Section("Every link fits. Name a link to see its channels, or two to see how they interfere.")
        ], True
    sections = []
    for groups in planner.clusters:
        rows = np.sort(np.concatenate(groups))
        missing = rows[(freq_khz[rows] < 0) & transmitters.movable[rows]]
        if not len(missing):
            continue
        on_progress("Conflict", 0, None)
        encoding = planner.loosest_encoding(rows)
        conflict = find_conflict(encoding.problem(encoding.task.separation_khz), options)
        if conflict is None:
            sections.append(
                Section(
                    f"No room was found for {listing(study.link_ids(missing))}, but no set of links was "
                    "proved "
                    "not to fit. The summed limit or the high/low rule may be the cause, or a longer "
                    "--time-limit may find a plan. Explain such a link on plan.gpkg to see what blocks it."
                )
            )
        else:
            sections.append(
                _conflict_section(
                    study, encoding.link_rows(np.array(conflict.links)), bool(transmitters.fixed.any())
                )
            )
    on_progress("Conflict", 1, 1)
    return sections, False


def _conflict_section(study: Study, links: np.ndarray, has_fixed: bool) -> Section:
    misfits, node_ids = study.network.links.iloc[links], study.network.nodes.id.to_numpy()
    band = study.transmitters.bands[study.transmitters.band[study.transmitters.first_of_link[links[0]]]]
    title = (
        f"Proved: {counted(len(links), 'link')} cannot fit {'together ' * (len(links) > 1)}in {band.label}"
        f"{' beside the fixed links' * int(has_fixed)}, even with no other new link. At least one needs "
        "another band, less power, a better antenna or a crossed polarisation, or the band must grow."
    )
    rows = [
        list(row)
        for row in zip(misfits.id, node_ids[misfits.node_a_row], node_ids[misfits.node_b_row], strict=True)
    ]
    return Section(title, ["Link", "Node a", "Node b"], rows)
