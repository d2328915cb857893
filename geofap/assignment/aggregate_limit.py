"""Enforces the limit on aggregate interference with a solver that knows only pairs.

Wherever a plan puts a receiver over it, its strongest interferers get a wider separation, and the plan is
repaired. Pairs that do no harm keep the least separation, so little spectrum is lost.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geofap.assignment.encoding import Encoding
from geofap.assignment.placing import Placer
from geofap.assignment.task import Task
from geofap.solving import Plan, Problem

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
