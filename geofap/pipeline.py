"""The whole path: inputs, levels, frequencies, the check, the report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from geofap.errors import InputError
from geofap.explaining.link import explain_in_plan
from geofap.interference.study import Study, make_study
from geofap.model.band_membership import Existing
from geofap.model.notes import Notes
from geofap.model.pattern_frequencies import check_class_tables
from geofap.model.transmitters import make_transmitters
from geofap.planning.planner import Assignment, Planner
from geofap.planning.widening import Attempt, with_wider_bands
from geofap.progress import OnProgress, ignore_progress
from geofap.radio.bands import NO_FREQUENCY
from geofap.reading.inputs import Inputs
from geofap.reading.link_climate import read_climate
from geofap.reporting.assemble import assemble_record
from geofap.reporting.checked_plan import CheckedPlan, check_plan
from geofap.result import Result
from geofap.settings.schema import Settings
from geofap.solving import SolverOptions


def existing_policy(*, keep_existing: bool, least_change: bool) -> Existing:
    if keep_existing and least_change:
        raise InputError(
            "--keep-existing moves nothing and --least-change moves as little as it can; choose one. "
            "To hold only some links, mark them `fixed` and use --least-change."
        )
    return "keep" if keep_existing else "prefer" if least_change else "ignore"


def study_inputs(inputs: Inputs, on_progress: OnProgress, earlier: Study | None = None) -> Study:
    return make_study(
        inputs.network,
        inputs.settings,
        inputs.transmitters,
        inputs.antennas,
        inputs.terrain,
        ground_m=inputs.ground_m,
        on_progress=on_progress,
        neighbours=inputs.neighbours,
        earlier=earlier,
    )


def study_as_given(inputs: Inputs, on_progress: OnProgress) -> Study:
    """With no power chosen, as `check` sees the network."""
    unchosen = replace(inputs.transmitters, has_chosen_power=np.zeros(len(inputs.transmitters), bool))
    return study_inputs(replace(inputs, transmitters=unchosen), on_progress)


def plan_inputs(inputs: Inputs, existing: Existing, on_progress: OnProgress) -> tuple[Planner, CheckedPlan]:
    """What `plan` and `explain` share."""

    def restudy(settings: Settings, earlier: Study) -> Study:
        climate = read_climate(inputs.network, settings, Notes())
        transmitters = make_transmitters(
            inputs.network, settings, inputs.antennas, climate, existing, Notes()
        )
        check_class_tables(inputs.network, transmitters, inputs.antennas)
        return study_inputs(
            replace(inputs, settings=settings, transmitters=transmitters), ignore_progress, earlier
        )

    study, cluster = study_inputs(inputs, on_progress), inputs.terrain.cluster
    options, planner = (
        SolverOptions(**inputs.settings.solver.model_dump()),
        Planner(study, existing, on_progress),
    )
    first = Attempt(study, planner, planner.assign(options, cluster))
    assignment = with_wider_bands(first, restudy, existing, options, cluster, on_progress)
    return planner, check_plan(study, assignment, existing)


def run_plan(inputs: Inputs, existing: Existing, *, on_progress: OnProgress, started: float) -> Result:
    return _result(plan_inputs(inputs, existing, on_progress)[1], inputs, started)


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
    study = study_as_given(inputs, on_progress)
    checked = check_plan(
        study, Assignment(study.transmitters.given_khz, study.transmitters.polarization), "keep"
    )
    return _result(checked, inputs, started)


def _result(checked: CheckedPlan, inputs: Inputs, started: float) -> Result:
    if inputs.terrain.cluster is not None:
        inputs.notes.warnings.extend(inputs.terrain.cluster.warnings)
    record = assemble_record(checked, inputs.notes, started=started)
    if record.neighbours:
        record = replace(record, link_channels=partial(explain_in_plan, checked))
    return Result(record)
