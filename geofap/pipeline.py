"""The whole path: inputs, levels, frequencies, the check, the report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geofap.errors import InputError
from geofap.interference.study import Study, make_study
from geofap.model.band_membership import Existing
from geofap.planning.planner import Assignment, Planner
from geofap.progress import OnProgress
from geofap.radio.bands import NO_FREQUENCY
from geofap.reading.inputs import Inputs
from geofap.reporting.assemble import assemble_record
from geofap.reporting.checked_plan import check_plan
from geofap.result import Result
from geofap.solving import SolverOptions


def existing_policy(*, keep_existing: bool, least_change: bool) -> Existing:
    if keep_existing and least_change:
        raise InputError(
            "--keep-existing moves nothing and --least-change moves as little as it can; choose one. "
            "To hold only some links, mark them `fixed` and use --least-change."
        )
    return "keep" if keep_existing else "prefer" if least_change else "ignore"


def study_inputs(inputs: Inputs, on_progress: OnProgress) -> Study:
    return make_study(
        inputs.network,
        inputs.settings,
        inputs.transmitters,
        inputs.antennas,
        inputs.terrain,
        ground_m=inputs.ground_m,
        on_progress=on_progress,
    )


def run_plan(
    inputs: Inputs, existing: Existing, *, client: Any, on_progress: OnProgress, started: float
) -> Result:
    study = study_inputs(inputs, on_progress)
    options = SolverOptions(**inputs.settings.solver.model_dump())
    assignment = Planner(study, existing, on_progress).assign(options, client)
    return Result(assemble_record(check_plan(study, assignment, existing), inputs.notes, started=started))


def run_check(inputs: Inputs, *, on_progress: OnProgress, started: float) -> Result:
    transmitters = inputs.transmitters
    if (transmitters.given_khz == NO_FREQUENCY).all():
        raise InputError(
            f"{inputs.network.source}: no link has a frequency, so there is nothing to check. Fill in "
            "freq_a_mhz and freq_b_mhz, or run `geofap plan` to have them assigned."
        )
    return check_as_given(inputs, on_progress=on_progress, started=started)


def check_as_given(inputs: Inputs, *, on_progress: OnProgress, started: float) -> Result:
    """Even with no frequency at all, each link has a path and a budget."""
    transmitters = inputs.transmitters
    unchosen = replace(transmitters, has_chosen_power=np.zeros(len(transmitters), bool))
    inputs = replace(inputs, transmitters=unchosen)
    assignment = Assignment(transmitters.given_khz, transmitters.polarization)
    checked = check_plan(study_inputs(inputs, on_progress), assignment, "keep")
    return Result(assemble_record(checked, inputs.notes, started=started))
