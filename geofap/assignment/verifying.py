"""Makes a large network's plan hold among the weak pairs too, which are computed only at its own offsets."""

from __future__ import annotations

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.encoding import Encoding, encode
from geofap.assignment.placing import Placer, task_of
from geofap.assignment.search import repaired, search_least_change
from geofap.assignment.time_limit import TimeLimit

_MOST_ROUNDS = 30
_ROUND_SHARE = 0.2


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
    """If that costs a live link its place, the live ones are placed first, from where they were given."""
    constraints, tx, rows = plan.constraints, plan.constraints.tx, encoding.group_rows
    together = FrequencyPlan(constraints, repaired(encoding, time_limit.part(_ROUND_SHARE), plan.freq_khz))
    live = rows[tx.is_live[rows]]
    if together.unassigned(live) <= plan.unassigned(live):
        return together
    alone = encode(constraints, live, encoding.task.standing_khz)
    placer = Placer(
        encoding.task, search_least_change(alone, time_limit.part(_ROUND_SHARE), tx.given_khz).freq_khz
    )
    placer.fill(preferred_khz=plan.freq_khz)
    return min(together, FrequencyPlan(constraints, placer.freq_khz), key=lambda each: each.cost(rows))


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
