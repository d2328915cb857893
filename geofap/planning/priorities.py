"""Decides who goes without in a full band: no link gives way to any number of lower ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofap.model.transmitters import Transmitters
from geofap.planning.clusters import count_missing, losses, ranked_losses
from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.search import Found
from geofap.planning.spectrum import total_usage
from geofap.radio.bands import NO_FREQUENCY

_MOST_TIERS = 8

PlanGroups = Callable[[Framing, list[np.ndarray], np.ndarray, Effort], Found]


def has_priorities(transmitters: Transmitters, rows: np.ndarray) -> bool:
    """Whether those of these transmitters that a plan may move differ in priority."""
    return len(np.unique(transmitters.priority[rows[transmitters.movable[rows]]])) > 1


def plan_in_tiers(
    plan: PlanGroups,
    framing: Framing,
    rows: np.ndarray,
    standing_khz: np.ndarray,
    found: Found,
    effort: Effort,
) -> Found:
    """Betters a plan that ignored priorities, by planning each tier without the ones below it.

    A tier is tried both around the higher links as they stand, and together with them.
    """
    transmitters, best_khz = framing.study.transmitters, found.freq_khz
    movable = rows[transmitters.movable[rows]]
    rank = transmitters.rank[movable]
    ranks = np.unique(rank[rank >= rank[best_khz[movable] == NO_FREQUENCY].min()])
    tiers = np.array_split(ranks, min(len(ranks), _MOST_TIERS))
    share = 0.5 / len(tiers)
    for tier in tiers:
        mine = movable[np.isin(rank, tier)]
        if not count_missing(framing, mine, best_khz):
            continue
        higher = movable[(rank < tier[0]) & (best_khz[movable] != NO_FREQUENCY)]
        higher_khz = standing_khz.copy()
        higher_khz[higher] = best_khz[higher]
        plans_khz = [best_khz, plan(framing, [mine], higher_khz, effort.part(share)).freq_khz]
        if len(higher) and count_missing(framing, mine, plans_khz[-1]):
            together = [np.union1d(higher, mine)]
            plans_khz.append(plan(framing, together, standing_khz, effort.part(share)).freq_khz)
        best_khz = min(
            plans_khz, key=lambda khz: (ranked_losses(framing, rows, khz), losses(framing, rows, khz))
        )
    is_whole = not count_missing(framing, rows, best_khz)
    return replace(found, freq_khz=best_khz, front=[total_usage(transmitters, best_khz, rows)] * is_whole)
