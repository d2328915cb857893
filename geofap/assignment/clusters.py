"""Plans the bands that touch one another: in turn, together, or tier by tier of priority."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geofap.assignment.constraints import (
    Constraints,
    FrequencyPlan,
    chosen_for_higher,
    following_on_air,
)
from geofap.assignment.encoding import encode
from geofap.assignment.search import Searched, search, search_least_change
from geofap.assignment.spectrum import Usage, band_groups, summed_front
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.matrix import least_offset_khz

_TELLING_SHARE = 0.01  # of a receiver's aggregate limit
_UNHEARD_SHARE = 1e-5
_SECOND_TRY_SHARE = 0.3


def touching_groups(constraints: Constraints) -> list[list[np.ndarray]]:
    """The rows of each group of bands, in clusters whose new links can get in one another's way.

    They do so directly, or by adding up at a receiver that stands.
    """
    tx, protection, pairs = constraints.tx, constraints.protection, constraints.pairs
    group = band_groups(tx)
    numbers = np.unique(group[tx.own])
    # Each group is a vertex, and so is each receiver that stands.
    vertex = np.where(tx.movable, np.searchsorted(numbers, group), len(numbers) + np.arange(len(tx)))
    across = tx.movable[pairs.source] & (vertex[pairs.source] != vertex[pairs.victim])
    pairs = pairs[np.flatnonzero(across & (len(numbers) > 1))]
    # A live link must not be moved for another cluster's sake, however little that adds.
    share = _UNHEARD_SHARE if (tx.movable & tx.is_built).any() else _TELLING_SHARE
    needed_khz = protection.needed_offset_khz(pairs, protection.aggregate_limit_mw[pairs.victim] * share)
    pairs = pairs[needed_khz > least_offset_khz(tx, pairs.source, pairs.victim)]
    edges = np.ones(len(pairs), bool), (vertex[pairs.source], vertex[pairs.victim])
    cluster = connected_components(csr_array(edges, (len(numbers) + len(tx),) * 2), directed=False)[1]
    return [
        [np.flatnonzero(group[tx.own] == number) for number in numbers[cluster[: len(numbers)] == each]]
        for each in dict.fromkeys(cluster[: len(numbers)].tolist())
    ]


def plan_afresh(before: FrequencyPlan, groups: list[np.ndarray], time_limit: TimeLimit) -> Searched:
    """Each band in turn is made as narrow as it can be. If that leaves a link out, they share the room."""
    movable, rows = before.constraints.tx.movable, np.sort(np.concatenate(groups))
    if len(groups) == 1:
        return search(encode(before.constraints, rows, before.freq_khz), time_limit)
    found = Searched(before, [Usage(0, 0)], Usage(0, 0))
    for group in groups:
        share = (1 - _SECOND_TRY_SHARE / 2) * movable[group].sum() / movable[rows].sum()
        step = search(encode(found.plan.constraints, group, found.plan.freq_khz), time_limit.part(share))
        found = replace(found, plan=step.plan, front=summed_front(found.front, step.front))
    if not found.plan.unassigned(rows):
        return found
    encoding = encode(found.plan.constraints, rows, before.freq_khz)
    together = search(encoding, time_limit.part(_SECOND_TRY_SHARE), found.plan.freq_khz)
    return min(found, together, key=lambda each: each.plan.cost(rows))


def plan_least_change(before: FrequencyPlan, groups: list[np.ndarray], time_limit: TimeLimit) -> Searched:
    """All bands at once, so that none takes the place of a link on the air in the next."""
    encoding = encode(before.constraints, np.sort(np.concatenate(groups)), before.freq_khz)
    return search_least_change(encoding, time_limit, before.constraints.tx.given_khz)


_MOST_TIERS = 8
_TRY_SHARE = 0.4


def has_ranks(constraints: Constraints, rows: np.ndarray) -> bool:
    """Whether those of these transmitters that a plan may move differ in more than being live."""
    tx = constraints.tx
    rows = rows[tx.movable[rows]]
    return len(np.unique(constraints.rank[rows])) > len(np.unique(tx.is_live[rows]))


def plan_in_tiers(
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
    movable, best = rows[start.constraints.tx.movable[rows]], start
    rank = start.constraints.rank[movable]
    ranks = np.unique(rank[rank >= rank[best.freq_khz[movable] == NO_FREQUENCY].min()])
    tiers = np.array_split(ranks, min(len(ranks), _MOST_TIERS))

    def planned(under: Constraints, these: np.ndarray, around_khz: np.ndarray) -> FrequencyPlan:
        return search(encode(under, these, around_khz), time_limit.part(_TRY_SHARE / len(tiers))).plan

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
        may_gain = len(lower) and best.unassigned(mine)
        if may_gain and (constraints := chosen_for_higher(best, swappable, together, lower)):
            anew = planned(constraints, together, standing_khz)
            if anew.cost(rows).unassigned < best.cost(rows).unassigned:
                best = following_on_air(anew, movable)
    return best
