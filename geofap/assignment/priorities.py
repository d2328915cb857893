"""Decides which links stay unassigned in a full band: no link gives way to any number of lower ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geofap.assignment.constraints import Constraints, FrequencyPlan, chosen_for_higher, following_on_air
from geofap.assignment.search import Searched
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.transmitters import Transmitters

_MOST_TIERS = 8
_TRY_SHARE = 0.4

PlanGroups = Callable[[Constraints, list[np.ndarray], np.ndarray, TimeLimit], Searched]


def has_priorities(tx: Transmitters, rows: np.ndarray) -> bool:
    """Whether those of these transmitters that a plan may move differ in priority."""
    return len(np.unique(tx.priority[rows[tx.movable[rows]]])) > 1


def plan_in_tiers(
    search: PlanGroups,
    swappable: np.ndarray,
    start: FrequencyPlan,
    rows: np.ndarray,
    standing_khz: np.ndarray,
    time_limit: TimeLimit,
) -> FrequencyPlan:
    """Betters a plan that ignored ranks, by planning each tier without the ones below it.

    A tier is tried around the higher links as they stand; together with them; and so again, under sub-bands
    and polarisations that are chosen for them alone.
    """
    tx, best = start.constraints.tx, start
    movable = rows[tx.movable[rows]]
    rank = tx.rank[movable]
    ranks = np.unique(rank[rank >= rank[best.freq_khz[movable] == NO_FREQUENCY].min()])
    tiers = np.array_split(ranks, min(len(ranks), _MOST_TIERS))

    def planned(under: Constraints, these: np.ndarray, around_khz: np.ndarray) -> FrequencyPlan:
        return FrequencyPlan(
            under, search(under, [these], around_khz, time_limit.part(_TRY_SHARE / len(tiers))).freq_khz
        )

    for tier in tiers:
        mine = movable[np.isin(rank, tier)]
        if time_limit.interrupted.is_set() or not best.unassigned(mine):
            continue
        higher = movable[(rank < tier[0]) & (best.freq_khz[movable] != NO_FREQUENCY)]
        together, higher_khz = np.union1d(higher, mine), standing_khz.copy()
        higher_khz[higher] = best.freq_khz[higher]
        tries = [best, planned(best.constraints, mine, higher_khz)]
        if len(higher) and tries[-1].unassigned(mine):
            tries.append(planned(best.constraints, together, standing_khz))
        best, lower = min(tries, key=lambda each: each.cost(rows)), np.setdiff1d(movable, together)
        may_gain = (len(lower) or tx.is_live[mine].any()) and best.unassigned(mine)
        if may_gain and (constraints := chosen_for_higher(best, swappable, together, lower)):
            anew = planned(constraints, together, standing_khz)
            if anew.cost(rows)[:-1] < best.cost(rows)[:-1]:
                best = following_on_air(anew, movable)
    return best
