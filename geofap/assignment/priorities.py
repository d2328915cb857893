"""Decides who goes without in a full band: no link gives way to any number of lower ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofap.assignment.choosing import Chooser
from geofap.assignment.clusters import count_missing, losses, ranked_losses
from geofap.assignment.constraints import Constraints
from geofap.assignment.packing.annealing import Packed
from geofap.assignment.search import Found
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.transmitters import Transmitters

_MOST_TIERS = 8
_TRY_SHARE = 0.4

PlanGroups = Callable[[Constraints, list[np.ndarray], np.ndarray, TimeLimit], Found]


def has_priorities(transmitters: Transmitters, rows: np.ndarray) -> bool:
    """Whether those of these transmitters that a plan may move differ in priority."""
    return len(np.unique(transmitters.priority[rows[transmitters.movable[rows]]])) > 1


def plan_in_tiers(
    plan: PlanGroups,
    chooser: Chooser,
    start: Packed,
    rows: np.ndarray,
    standing_khz: np.ndarray,
    time_limit: TimeLimit,
) -> Packed:
    """Betters a plan that ignored ranks, by planning each tier without the ones below it.

    A tier is tried around the higher links as they stand; together with them; and so again, under halves and
    polarisations that are chosen for them alone.
    """
    transmitters, best = start.constraints.model.transmitters, start
    movable = rows[transmitters.movable[rows]]
    rank = transmitters.rank[movable]
    ranks = np.unique(rank[rank >= rank[best.freq_khz[movable] == NO_FREQUENCY].min()])
    tiers = np.array_split(ranks, min(len(ranks), _MOST_TIERS))

    def planned(under: Packed, these: np.ndarray, around_khz: np.ndarray) -> Packed:
        found = plan(under.constraints, [these], around_khz, time_limit.part(_TRY_SHARE / len(tiers)))
        return replace(under, freq_khz=found.freq_khz)

    def cost(each: Packed) -> tuple[list[int], tuple[int, ...]]:
        return ranked_losses(each.constraints, rows, each.freq_khz), losses(
            each.constraints, rows, each.freq_khz
        )

    for tier in tiers:
        mine = movable[np.isin(rank, tier)]
        if time_limit.interrupted.is_set() or not count_missing(best.constraints, mine, best.freq_khz):
            continue
        higher = movable[(rank < tier[0]) & (best.freq_khz[movable] != NO_FREQUENCY)]
        together, higher_khz = np.union1d(higher, mine), standing_khz.copy()
        higher_khz[higher] = best.freq_khz[higher]
        tries = [best, planned(best, mine, higher_khz)]
        if len(higher) and count_missing(best.constraints, mine, tries[-1].freq_khz):
            tries.append(planned(best, together, standing_khz))
        best, lower = min(tries, key=cost), np.setdiff1d(movable, together)
        may_gain = len(lower) or transmitters.is_live[mine].any()
        is_short = count_missing(best.constraints, mine, best.freq_khz)
        if may_gain and is_short and (anew := chooser.for_higher(best, together, lower)):
            anew = planned(anew, together, standing_khz)
            if cost(anew)[0] < cost(best)[0]:
                best = chooser.following(anew, movable)
    return best
