"""Solves one task with the chosen algorithm, and leaves only plans that keep both limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from geofap.assignment.aggregate_limit import Repair, within_limits
from geofap.assignment.encoding import Encoding
from geofap.assignment.spectrum import Usage, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.solving import Plan, Problem, Solution, choose, least_change, pareto_front, repair, solve

_MAIN_SHARE = 0.65  # when aggregates are limited; the rest repairs and polishes
_POLISH_SHARE = 0.08
_MOST_POLISHES = 4
_REPAIR_SHARE = 0.02
_MOST_FRONT_PLANS = 7


@dataclass(frozen=True)
class Searched:
    """`front` is of complete plans only. `bound` holds for every complete plan of this task."""

    freq_khz: np.ndarray
    front: list[Usage]
    bound: Usage


def search(encoding: Encoding, time_limit: TimeLimit, start_khz: np.ndarray | None = None) -> Searched:
    task = encoding.task
    limits_aggregate = bool(np.isfinite(task.headroom_mw).any())

    def run(separation_khz: np.ndarray, share: float, starts: list[np.ndarray]) -> Solution:
        return time_limit.spend(
            share, partial(solve, encoding.problem(separation_khz), starts=starts, client=time_limit.client)
        )

    starts = [] if start_khz is None else [encoding.to_values(start_khz)]
    first = run(task.separation_khz, _MAIN_SHARE if limits_aggregate else 1, starts)
    widened_khz = task.separation_khz.copy()
    plans_khz = [within_limits(encoding, first.plan, widened_khz, _repairer(time_limit))]
    was_repaired = not np.array_equal(plans_khz[0], encoding.to_khz(first.plan))
    for plan in _spread(first.front, _MOST_FRONT_PLANS if limits_aggregate else len(first.front)):
        if plan is not first.plan and (time_limit.has_left(_POLISH_SHARE) or not limits_aggregate):
            plans_khz.append(within_limits(encoding, plan, task.separation_khz.copy(), _repairer(time_limit)))
    bound = encoding.usage_bound(first.count_bound, first.span_bound)
    for _ in range(_MOST_POLISHES if time_limit.options.algorithm == "auto" else 0):
        if not (was_repaired and time_limit.has_left(_POLISH_SHARE)):
            break
        best_khz = _best(encoding, plans_khz, time_limit, bound).freq_khz
        polished = run(widened_khz, _POLISH_SHARE, [encoding.to_values(best_khz)]).plan
        plans_khz.append(within_limits(encoding, polished, widened_khz, _repairer(time_limit)))
        was_repaired = not np.array_equal(plans_khz[-1], encoding.to_khz(polished))
    return _best(encoding, plans_khz, time_limit, bound)


def search_least_change(encoding: Encoding, time_limit: TimeLimit, current_khz: np.ndarray) -> Searched:
    current, separation_khz = encoding.to_values(current_khz), encoding.task.separation_khz.copy()
    first = time_limit.spend(_MAIN_SHARE, partial(least_change, encoding.problem(separation_khz), current))
    freq_khz = within_limits(
        encoding, first.plan, separation_khz, _least_change_repairer(time_limit, current)
    )
    return Searched(freq_khz, [], encoding.usage_bound(first.count_bound, first.span_bound))


def repaired(encoding: Encoding, time_limit: TimeLimit, freq_khz: np.ndarray) -> np.ndarray:
    """A plan near one that was made before all of the task's pairs were known. Built links move last."""
    tx, plan = encoding.task.tx, Plan(encoding.to_values(freq_khz))
    repair_plan = _repairer(
        time_limit, persistent=True
    )  # No search follows, to take back a channel that it opens.
    if tx.is_built[encoding.task.channels.rows].any():
        repair_plan = _least_change_repairer(
            time_limit, encoding.to_values(np.where(tx.is_built, freq_khz, NO_FREQUENCY))
        )
    return within_limits(encoding, plan, encoding.task.separation_khz.copy(), repair_plan)


def _least_change_repairer(time_limit: TimeLimit, current: np.ndarray) -> Repair:
    def repair_plan(problem: Problem, _: Plan) -> Plan:
        share = 0.1 if time_limit.has_left(0.1) else _REPAIR_SHARE
        return time_limit.spend(share, partial(least_change, problem, current)).plan

    return repair_plan


def _repairer(time_limit: TimeLimit, *, persistent: bool = False) -> Repair:
    return lambda problem, plan: repair(
        problem, plan.values, time_limit.share(_REPAIR_SHARE), persistent=persistent
    )


def _spread(front: tuple[Plan, ...], most: int) -> list[Plan]:
    """Evenly spaced plans of the front, its two ends first."""
    picks = np.linspace(0, len(front) - 1, min(most, len(front))).round().astype(int)
    return [front[pick] for pick in np.roll(picks, 1)]


def _best(encoding: Encoding, plans_khz: list[np.ndarray], time_limit: TimeLimit, bound: Usage) -> Searched:
    missing = [len(encoding.task.missing_links(freq_khz)) for freq_khz in plans_khz]
    if min(missing):
        return Searched(plans_khz[int(np.argmin(missing))], [], bound)
    front = pareto_front(
        [Plan(encoding.to_values(khz)) for khz, links in zip(plans_khz, missing, strict=True) if not links]
    )
    tx, rows = encoding.task.tx, encoding.group_rows
    usages = [total_usage(tx, encoding.to_khz(plan), rows) for plan in front]
    return Searched(encoding.to_khz(choose(front, time_limit.options)), usages, bound)
