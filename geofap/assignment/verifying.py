"""Makes a large network's plan hold among the weak pairs too, which are computed only at its own offsets."""

from __future__ import annotations

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.encoding import Encoding
from geofap.assignment.placing import Placer, task_of
from geofap.assignment.search import repaired, search_least_change
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY

_MOST_ROUNDS = 30
_ROUND_SHARE = 0.05


def verified(
    plan: FrequencyPlan, clusters: list[np.ndarray], is_repaired: list[bool], time_limit: TimeLimit
) -> FrequencyPlan:
    """Links are moved where a cluster is to be repaired. Elsewhere, and at last, they are unassigned."""

    def repair(plan: FrequencyPlan, number: int) -> FrequencyPlan:
        is_involved = _strain_an_aggregate(plan)
        for rows, may_move in zip(clusters, is_repaired, strict=True):
            if not (plan.constraints.tx.movable[rows].any() and is_involved[rows].any()):
                continue
            task = task_of(plan, rows)
            if not (task.total_mw(task.load_mw(plan.freq_khz)) > task.headroom_mw).any():
                continue
            if may_move and number < _MOST_ROUNDS:
                plan = _repaired(plan, Encoding(task, rows), time_limit)
            else:
                placer = Placer(task, plan.freq_khz)
                placer.unassign_until_within_limits()
                plan = FrequencyPlan(plan.constraints, placer.freq_khz)
        return plan

    return plan.held_to_every_pair(repair)


def _repaired(plan: FrequencyPlan, encoding: Encoding, time_limit: TimeLimit) -> FrequencyPlan:
    """Live links move last, and keep their places before new ones."""
    tx = plan.constraints.tx
    if not tx.is_built[encoding.task.channels.rows].any():
        return repaired(encoding, time_limit, plan.freq_khz)
    current_khz = np.where(tx.is_built, plan.freq_khz, NO_FREQUENCY)
    return search_least_change(encoding, time_limit.part(_ROUND_SHARE), current_khz).plan


def _strain_an_aggregate(plan: FrequencyPlan) -> np.ndarray:
    """The transmitters whose receivers are over their aggregate limit, and those that reach them."""
    constraints, size = plan.constraints, len(plan.freq_khz)
    protection, pairs = constraints.protection, constraints.pairs
    received = protection.received(pairs, plan.freq_khz)
    load_mw = protection.weighted_mw(np.arange(size), *received.aggregates_mw.reshape(2, 2, size))
    is_involved = (load_mw > protection.aggregate_limit_mw - constraints.interference.allowance_mw).any(
        axis=0
    )
    is_involved[pairs.source[~np.isnan(received.nfd_db) & is_involved[pairs.victim]]] = True
    return is_involved
