"""Runs the annealing within its share of the effort, and checks its plan against every pair."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.assignment.clusters import count_missing, ranked_losses
from geofap.assignment.constraints import Constraints
from geofap.assignment.packing.cooling import Cooling
from geofap.assignment.packing.tables import make_tables
from geofap.assignment.placing import Placer
from geofap.assignment.polarization import rests_on_polarization
from geofap.assignment.task import Task
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization

_MENDING_ROUNDS = 4
_MENDING_SHARE = 0.05


@dataclass(frozen=True)
class Packed:
    """`framing` has the pairs under `polarization`."""

    constraints: Constraints
    freq_khz: np.ndarray
    polarization: np.ndarray


def packed(
    start: Packed,
    rows: np.ndarray,
    swappable: np.ndarray,
    left_out: int,
    time_limit: TimeLimit,
    *,
    is_lazy: bool,
) -> Packed:
    """A plan in which fewer of these rows' links go without, by rank; or else `start`. No built link moves.

    It is proved that `left_out` of them must. If `is_lazy`, a link that moves may meet pairs not yet known.
    """
    tx = start.constraints.model.transmitters
    is_new = tx.movable & ~tx.any_of_link(tx.is_built & tx.movable)[tx.link]
    left_out -= count_missing(start.constraints, rows[~is_new[rows]], start.freq_khz)
    rows, may_swap = rows[is_new[rows]], swappable & ~rests_on_polarization(start.constraints.model)
    if count_missing(start.constraints, rows, start.freq_khz) <= _enough(tx.rank[rows], left_out):
        return start
    best = _annealed(start, rows, may_swap, time_limit, left_out=left_out, is_mending=False)
    if not is_lazy:
        best = _shed(best, rows, fill=not time_limit.interrupted.is_set())
    elif _is_better(best, start, rows):
        best = _among_all_pairs(best, rows, may_swap, time_limit)
    return best if _is_better(best, start, rows) else start


def _among_all_pairs(plan: Packed, rows: np.ndarray, may_swap: np.ndarray, time_limit: TimeLimit) -> Packed:
    """Computes the pairs that the plan needs, and seeks new places for the links that they cost."""
    for rounds_left in reversed(range(_MENDING_ROUNDS + 1)):
        constraints = plan.constraints.with_model(
            plan.constraints.model.covering(plan.freq_khz), plan.polarization
        )
        sound = _shed(replace(plan, constraints=constraints), rows, fill=False)
        if not (rounds_left and _is_better(plan, sound, rows)) or time_limit.interrupted.is_set():
            break
        plan = _annealed(sound, rows, may_swap, time_limit.part(_MENDING_SHARE), left_out=0, is_mending=True)
    return sound


def _enough(rank: np.ndarray, left_out: int) -> int:
    """With so few links missing, no plan is better. Among several ranks, it also matters which they are."""
    return max(left_out, 0) * (len(np.unique(rank)) == 1)


def _is_better(one: Packed, other: Packed, rows: np.ndarray) -> bool:
    return ranked_losses(one.constraints, rows, one.freq_khz) < ranked_losses(
        other.constraints, rows, other.freq_khz
    )


def _task(plan: Packed, rows: np.ndarray) -> Task:
    standing_khz = plan.freq_khz.copy()
    standing_khz[rows] = NO_FREQUENCY
    return plan.constraints.encode(rows, standing_khz).task


def _shed(plan: Packed, rows: np.ndarray, *, fill: bool) -> Packed:
    """The kernel only estimates the weak pairs."""
    placer = Placer(_task(plan, rows), plan.freq_khz)
    placer.unassign_until_within_limits()
    if fill:
        placer.fill()
    return Packed(plan.constraints, placer.freq_khz, plan.polarization)


def _annealed(
    start: Packed,
    rows: np.ndarray,
    may_swap: np.ndarray,
    time_limit: TimeLimit,
    *,
    left_out: int,
    is_mending: bool,
) -> Packed:
    task = _task(start, rows)
    tables = make_tables(task, start.freq_khz, may_swap)
    cooling = Cooling(tables, task.standing_khz, time_limit, _enough(tables.links["rank"], left_out))
    state = cooling.improved(start.freq_khz, is_mending=is_mending)
    freq_khz, turned = state.best_khz, state.best_turned
    if not turned.any():
        return Packed(start.constraints, freq_khz, start.polarization)
    other = np.where(start.polarization == Polarization.H, Polarization.V, Polarization.H)
    polarization = np.where(turned, other, start.polarization).astype(np.int8)
    return Packed(start.constraints.with_model(start.constraints.model, polarization), freq_khz, polarization)
