"""Hands one task to the solver, and takes back a plan that keeps every limit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.encoding import Encoding
from geofap.assignment.placing import Placer
from geofap.assignment.spectrum import Usage, total_usage
from geofap.assignment.task import Task
from geofap.assignment.time_limit import TimeLimit
from geofap.solving import Plan, least_change, repair, solve


@dataclass(frozen=True)
class Searched:
    """`front` is of complete plans only. `bound` holds for every complete plan of this task."""

    plan: FrequencyPlan
    front: list[Usage]
    bound: Usage
    is_least_change: bool = False
    """Whether it is proved that no plan of the task has fewer links unassigned, by rank, or retuned."""


def search(encoding: Encoding, time_limit: TimeLimit, start_khz: np.ndarray | None = None) -> Searched:
    """The best plan for the objective."""
    problem = encoding.whole_problem(may_turn=time_limit.options.algorithm == "auto")
    starts = [] if start_khz is None else [encoding.to_values(start_khz)]
    solution = time_limit.spend(1, partial(solve, problem, starts=starts, client=time_limit.client))
    plan, tx, rows = _plan_of(encoding, solution.plan, time_limit), encoding.task.tx, encoding.group_rows
    is_as_solved = np.array_equal(plan.freq_khz, encoding.to_khz(solution.plan)) and solution.plan.complete
    plans_khz = map(encoding.to_khz, solution.front) if is_as_solved else [plan.freq_khz]
    front = [] if plan.unassigned(rows) else [total_usage(tx, freq_khz, rows) for freq_khz in plans_khz]
    return Searched(plan, front, encoding.usage_bound(solution.count_bound, solution.span_bound))


def search_least_change(
    encoding: Encoding, time_limit: TimeLimit, current_khz: np.ndarray, *, start_khz: np.ndarray | None = None
) -> Searched:
    """The most links by rank, and then the fewest retunes. A start is only bettered or proved, by CP-SAT."""
    solver = partial(
        least_change,
        encoding.whole_problem(may_turn=True),
        encoding.to_values(current_khz),
        rank=encoding.ranks,
        start=None if start_khz is None else encoding.to_values(start_khz),
        high_low=None if start_khz is None else encoding.high_low,
    )
    solution = time_limit.spend(1, solver)
    plan = _plan_of(encoding, solution.plan, time_limit)
    is_proved = solution.is_least_change and np.array_equal(plan.freq_khz, encoding.to_khz(solution.plan))
    return Searched(plan, [], encoding.usage_bound(solution.count_bound, solution.span_bound), is_proved)


def repaired(encoding: Encoding, time_limit: TimeLimit, freq_khz: np.ndarray) -> FrequencyPlan:
    """A plan near one that was made before all of the task's pairs were known."""
    # No search follows, to take back a channel that it opens.
    plan = repair(encoding.whole_problem(), encoding.to_values(freq_khz), time_limit.options, persistent=True)
    return _plan_of(encoding, plan, time_limit)


def _plan_of(encoding: Encoding, plan: Plan, time_limit: TimeLimit) -> FrequencyPlan:
    task, freq_khz = encoding.task, encoding.to_khz(plan)
    if np.any(plan.turned):
        # A link that is turned to a higher power may reach receivers that were left out of the task.
        rows = task.channels.rows[np.asarray(plan.turned)[: len(task.channels.rows)]]
        constraints = task.constraints.turned(np.isin(np.arange(len(task.tx)), rows))
        turned = Encoding(Task(constraints, task.channels, task.standing_khz), encoding.group_rows)
        return repaired(turned, time_limit, freq_khz)
    # With loads the solver tries only some places for a link. After `auto`, packing tries the rest.
    if not plan.complete and time_limit.options.algorithm != "auto":
        placer = Placer(task, freq_khz)
        placer.fill()
        freq_khz = placer.freq_khz
    return FrequencyPlan(task.constraints, freq_khz)
