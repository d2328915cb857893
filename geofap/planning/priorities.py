"""Decides who goes without in a full band: no link gives way to any number of lower ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofap.model.transmitters import Transmitters
from geofap.planning.clusters import count_missing, losses, ranked_losses
from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.placing import Placer
from geofap.planning.search import Found
from geofap.planning.spectrum import total_usage
from geofap.radio.bands import NO_FREQUENCY

_MOST_TIERS = 8
_MOST_ROUNDS = 6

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


def in_order_of_rank(
    framing: Framing, freq_khz: np.ndarray, polarization: np.ndarray
) -> tuple[Framing, np.ndarray]:
    """The plan built again from the highest rank down, so that no link lacks a place because of lower ones.

    In a large network a link that moves meets pairs not yet known, so this repeats. At last none may move.
    """
    for number in range(_MOST_ROUNDS + 1):
        freq_khz = _rebuilt_khz(framing, freq_khz, may_move=number < _MOST_ROUNDS)
        study = framing.study.covering(freq_khz)
        if study is framing.study:
            break
        framing = framing.with_study(study, polarization)
    return framing, freq_khz


def _rebuilt_khz(framing: Framing, freq_khz: np.ndarray, *, may_move: bool) -> np.ndarray:
    """A link stays where it was if that is still free."""
    transmitters, standing_khz = framing.study.transmitters, freq_khz.copy()
    rows = np.flatnonzero(transmitters.movable)
    standing_khz[rows] = NO_FREQUENCY
    placer = Placer(framing.encode(rows, standing_khz).task, standing_khz)
    ranks = transmitters.rank[rows]
    for rank in np.unique(ranks):
        links = np.unique(transmitters.link[rows[ranks == rank]])
        for link in [link for link in links if not placer.restore(link, freq_khz)] * may_move:
            placer.place(link)
    return placer.freq_khz
