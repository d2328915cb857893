"""Runs the annealing within its share of the effort, and checks its plan against every pair."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.packing.cooling import Cooling
from geofap.assignment.packing.tables import make_tables
from geofap.assignment.placing import task_of, within_all_limits
from geofap.assignment.polarization import rests_on_polarization
from geofap.assignment.time_limit import TimeLimit
from geofap.radio.polarization import Polarization

_REPAIR_ROUNDS = 4
_REPAIR_SHARE = 0.05


def packed(
    start: FrequencyPlan,
    rows: np.ndarray,
    swappable: np.ndarray,
    left_out: int,
    time_limit: TimeLimit,
    *,
    is_lazy: bool,
) -> FrequencyPlan:
    """A plan with fewer of these rows' links unassigned, by rank; or else `start`. No built link moves.

    It is proved that `left_out` of them must be. If `is_lazy`, a link that moves may meet unknown pairs.
    """
    tx = start.constraints.tx
    is_new = tx.movable & ~tx.any_of_link(tx.is_built & tx.movable)[tx.link]
    left_out -= start.unassigned(rows[~is_new[rows]])
    rows, may_swap = rows[is_new[rows]], swappable & ~rests_on_polarization(start.constraints.model)
    if start.unassigned(rows) <= _enough(tx.rank[rows], left_out):
        return start

    def repair(plan: FrequencyPlan, number: int) -> FrequencyPlan:
        """Seeks new places for the links that the weak pairs cost."""
        sound = within_all_limits(plan, rows)
        if number >= _REPAIR_ROUNDS or sound.cost(rows) <= plan.cost(rows) or time_limit.interrupted.is_set():
            return sound
        return _annealed(sound, rows, may_swap, time_limit.part(_REPAIR_SHARE), left_out=0, is_repair=True)

    best = _annealed(start, rows, may_swap, time_limit, left_out=left_out, is_repair=False)
    if is_lazy and best.cost(rows) < start.cost(rows):
        best = best.held_to_every_pair(repair)
    # The kernel only estimates the weak pairs.
    best = within_all_limits(best, rows, fill=not (is_lazy or time_limit.interrupted.is_set()))
    return min(start, best, key=lambda each: each.cost(rows))


def _enough(rank: np.ndarray, left_out: int) -> int:
    """With so few links missing, no plan is better. Among several ranks, it also matters which they are."""
    return max(left_out, 0) if len(np.unique(rank)) == 1 else 0


def _annealed(
    start: FrequencyPlan,
    rows: np.ndarray,
    may_swap: np.ndarray,
    time_limit: TimeLimit,
    *,
    left_out: int,
    is_repair: bool,
) -> FrequencyPlan:
    task, constraints = task_of(start, rows), start.constraints
    tables = make_tables(task, start.freq_khz, may_swap)
    cooling = Cooling(tables, task.standing_khz, time_limit, _enough(tables.links["rank"], left_out))
    state = cooling.improved(start.freq_khz, is_repair=is_repair)
    if state.best_swapped.any():
        other = np.where(constraints.polarization == Polarization.H, Polarization.V, Polarization.H)
        polarization = np.where(state.best_swapped, other, constraints.polarization).astype(np.int8)
        constraints = replace(constraints, polarization=polarization)
    return FrequencyPlan(constraints, state.best_khz)
