"""Solves one task with the chosen algorithm, and leaves only plans that keep both limits.

The solver knows only pairs. Wherever its plan puts a receiver over its aggregate limit, the strongest
interferers there get a wider separation, and the plan is repaired. Pairs that do no harm keep the least
separation, so little spectrum is lost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geofap.assignment.encoding import Encoding
from geofap.assignment.placing import Placer
from geofap.assignment.spectrum import Usage, total_usage
from geofap.assignment.task import Task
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


_MOST_ROUNDS = 40
_FILLED_SHARE = 0.95  # of its headroom, so that the next small move does not break the limit again

Repair = Callable[[Problem, Plan], Plan]
"""Gives a valid plan near the one before."""


def within_limits(
    encoding: Encoding, plan: Plan, separation_khz: np.ndarray, repair_plan: Repair
) -> np.ndarray:
    """Frequencies near `plan` that keep both limits. Widens `separation_khz` in place."""
    task = encoding.task
    offences = np.zeros(len(task.headroom_mw), np.int64)
    for _ in range(_MOST_ROUNDS):
        freq_khz = encoding.to_khz(plan)
        load_mw = task.load_mw(freq_khz)
        over_aggregate_limit = task.total_mw(load_mw) > task.headroom_mw
        xpic_pairs = task.clashing_xpic_pairs(freq_khz)
        if not over_aggregate_limit.any() and not len(xpic_pairs):
            if plan.complete:
                return freq_khz
            break
        offences += over_aggregate_limit
        _widen(task, load_mw, over_aggregate_limit, offences, separation_khz)
        apart_khz = task.protection.needed_offset_khz(task.pairs[xpic_pairs]), task.xpic_gap_khz(xpic_pairs)
        separation_khz[xpic_pairs] = np.max([separation_khz[xpic_pairs], *apart_khz], axis=0)
        plan = repair_plan(encoding.problem(separation_khz), plan)
    placer = Placer(task, encoding.to_khz(plan))
    placer.unassign_until_within_limits()
    placer.fill()
    return placer.freq_khz


def _widen(
    task: Task,
    load_mw: np.ndarray,
    over_aggregate_limit: np.ndarray,
    offences: np.ndarray,
    separation_khz: np.ndarray,
) -> None:
    pairs = np.flatnonzero(over_aggregate_limit[task.pairs.receiver])
    receiver = task.pairs.receiver[pairs]
    cap_mw = _cap_mw(receiver, load_mw[pairs], task.headroom_mw * _FILLED_SHARE)[receiver]
    # After a receiver's third time over its limit, the cap also binds interferers that are still far from it.
    capped = (load_mw[pairs] > cap_mw) | (offences[receiver] > 2)
    pairs, cap_mw = pairs[capped], cap_mw[capped]
    wider_khz = task.protection.needed_offset_khz(task.pairs[pairs], cap_mw)
    # XPIC pairs that are on one centre, and within the cap there, stay.
    wider_khz[task.protection.may_share_centre(task.pairs[pairs], cap_mw) & (load_mw[pairs] <= cap_mw)] = 0
    separation_khz[pairs] = np.maximum(separation_khz[pairs], wider_khz)


def _cap_mw(receiver: np.ndarray, load_mw: np.ndarray, headroom_mw: np.ndarray) -> np.ndarray:
    """For each receiver, the level to which its interferers must be cut for their sum to fit."""
    cap_mw = headroom_mw / np.maximum(np.bincount(receiver, minlength=len(headroom_mw)), 1)
    # Newton's method from below: the capped sum is concave in the cap, so no step overshoots.
    for _ in range(8):
        above = load_mw > cap_mw[receiver]
        spare_mw = headroom_mw - np.bincount(receiver, load_mw * ~above, len(headroom_mw))
        cap_mw = spare_mw / np.maximum(np.bincount(receiver, above, len(headroom_mw)), 1)
    return cap_mw
