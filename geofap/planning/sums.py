"""Enforces the limit on summed interference with a solver that knows only pairs.

Wherever a plan overloads a receiver, its strongest interferers get a wider separation, and the plan is
mended. Pairs that do no harm keep the least separation, so little spectrum is lost.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geofap.planning.encoding import Encoding
from geofap.planning.placing import Placer
from geofap.planning.task import Task
from geofap.solving import Plan, Problem

_MOST_ROUNDS = 40
_FILLED_SHARE = 0.95  # of its room, so that the next small move does not overload the receiver again

Mend = Callable[[Problem, Plan], Plan]
"""Gives a valid plan near the one before."""


def settle(encoding: Encoding, plan: Plan, separation_khz: np.ndarray, mend: Mend) -> np.ndarray:
    """Frequencies near `plan` that keep both limits. Widens `separation_khz` in place."""
    task = encoding.task
    offences = np.zeros(len(task.room_mw), np.int64)
    for _ in range(_MOST_ROUNDS):
        freq_khz = encoding.to_khz(plan)
        load_mw = task.load_mw(freq_khz)
        overloaded = task.total_mw(load_mw) > task.room_mw
        twins = task.clashing_twins(freq_khz)
        if not overloaded.any() and not len(twins):
            if plan.complete:
                return freq_khz
            break
        offences += overloaded
        _widen(task, load_mw, overloaded, offences, separation_khz)
        apart_khz = task.protection.needed_offset_khz(task.pairs[twins]), task.twin_gap_khz(twins)
        separation_khz[twins] = np.max([separation_khz[twins], *apart_khz], axis=0)
        plan = mend(encoding.problem(separation_khz), plan)
    placer = Placer(task, encoding.to_khz(plan))
    placer.shed_overloads()
    placer.fill()
    return placer.freq_khz


def _widen(
    task: Task,
    load_mw: np.ndarray,
    overloaded: np.ndarray,
    offences: np.ndarray,
    separation_khz: np.ndarray,
) -> None:
    pairs = np.flatnonzero(overloaded[task.pairs.receiver])
    receiver = task.pairs.receiver[pairs]
    cap_mw = _cap_mw(receiver, load_mw[pairs], task.room_mw * _FILLED_SHARE)[receiver]
    # After a receiver's third overload, the cap also binds interferers that are still far from it.
    capped = (load_mw[pairs] > cap_mw) | (offences[receiver] > 2)
    pairs, cap_mw = pairs[capped], cap_mw[capped]
    wider_khz = task.protection.needed_offset_khz(task.pairs[pairs], cap_mw)
    # Twins that are on one centre, and within the cap there, stay.
    wider_khz[task.protection.may_share_centre(task.pairs[pairs], cap_mw) & (load_mw[pairs] <= cap_mw)] = 0
    separation_khz[pairs] = np.maximum(separation_khz[pairs], wider_khz)


def _cap_mw(receiver: np.ndarray, load_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    """For each receiver, the level to which its interferers must be cut for their sum to fit."""
    cap_mw = room_mw / np.maximum(np.bincount(receiver, minlength=len(room_mw)), 1)
    # Newton's method from below: the capped sum is concave in the cap, so no step overshoots.
    for _ in range(8):
        above = load_mw > cap_mw[receiver]
        spare_mw = room_mw - np.bincount(receiver, load_mw * ~above, len(room_mw))
        cap_mw = spare_mw / np.maximum(np.bincount(receiver, above, len(room_mw)), 1)
    return cap_mw
