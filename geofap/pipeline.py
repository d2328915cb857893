"""The whole path: inputs, levels, frequencies, the check, the report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from geofap.assignment.planner import Assignment, Planner
from geofap.assignment.widening import Attempt, with_wider_bands
from geofap.equipment.bands import NO_FREQUENCY
from geofap.errors import InputError
from geofap.interference.model import RadioModel, make_study
from geofap.network.bands import Existing
from geofap.network.notes import Notes
from geofap.network.pattern_frequencies import check_class_tables
from geofap.network.transmitters import make_transmitters
from geofap.progress import OnProgress, ignore_progress
from geofap.reading.inputs import Inputs
from geofap.reading.link_climate import read_climate
from geofap.result import Result
from geofap.results.assemble import assemble_record
from geofap.results.checked_plan import CheckedPlan, check_plan
from geofap.results.explain.link import explain_in_plan
from geofap.settings.schema import Settings
from geofap.solving import SolverOptions


def existing_policy(*, keep_existing: bool, least_change: bool) -> Existing:
    if keep_existing and least_change:
        raise InputError(
            "--keep-existing moves nothing and --least-change moves as little as it can; choose one. "
            "To hold only some links, mark them `fixed` and use --least-change."
        )
    return "keep" if keep_existing else "prefer" if least_change else "ignore"


def study_inputs(inputs: Inputs, on_progress: OnProgress, earlier: RadioModel | None = None) -> RadioModel:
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


def study_as_given(inputs: Inputs, on_progress: OnProgress) -> RadioModel:
    """With no power chosen, as `check` sees the network."""
    unchosen = replace(inputs.transmitters, has_chosen_power=np.zeros(len(inputs.transmitters), bool))
    return study_inputs(replace(inputs, transmitters=unchosen), on_progress)


def plan_inputs(inputs: Inputs, existing: Existing, on_progress: OnProgress) -> tuple[Planner, CheckedPlan]:
    """What `plan` and `explain` share."""

    def restudy(settings: Settings, earlier: RadioModel) -> RadioModel:
        climate = read_climate(inputs.network, settings, Notes())
        transmitters = make_transmitters(
            inputs.network, settings, inputs.antennas, climate, existing, Notes()
        )
        check_class_tables(inputs.network, transmitters, inputs.antennas)
        return study_inputs(
            replace(inputs, settings=settings, transmitters=transmitters), ignore_progress, earlier
        )

    model, cluster = study_inputs(inputs, on_progress), inputs.terrain.cluster
    options, planner = (
        SolverOptions(**inputs.settings.solver.model_dump()),
        Planner(model, existing, on_progress),
    )
    first = Attempt(model, planner, planner.assign(options, cluster))
    assignment = with_wider_bands(first, restudy, existing, options, cluster, on_progress)
    return planner, check_plan(model, assignment, existing)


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
    model = study_as_given(inputs, on_progress)
    checked = check_plan(
        model, Assignment(model.transmitters.given_khz, model.transmitters.polarization), "keep"
    )
    return _result(checked, inputs, started)


def _result(checked: CheckedPlan, inputs: Inputs, started: float) -> Result:
    if inputs.terrain.cluster is not None:
        inputs.notes.warn("cluster", *inputs.terrain.cluster.warnings)
    record = assemble_record(checked, inputs.notes, started=started)
    if record.neighbours:
        record = replace(record, link_channels=partial(explain_in_plan, checked))
    return Result(record)
