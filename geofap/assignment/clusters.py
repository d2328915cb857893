"""Plans the bands that touch one another: in turn, together, or tier by tier of priority."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofap.assignment.constraints import (
    Constraints,
    FrequencyPlan,
    chosen_for_higher,
    count_unassigned,
    following_on_air,
    plan_cost,
)
from geofap.assignment.encoding import encode
from geofap.assignment.search import Searched, search, search_least_change
from geofap.assignment.spectrum import Usage, band_groups, summed_front
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.matrix import least_offset_khz
from geofap.network.transmitters import Transmitters

_TELLING_SHARE = 0.01  # of a receiver's aggregate limit
_SECOND_TRY_SHARE = 0.3


def touching_groups(constraints: Constraints) -> list[list[np.ndarray]]:
    """The rows of each group of bands, in clusters whose new links can get in one another's way."""
    tx, protection, pairs = (
        constraints.tx,
        constraints.protection,
        constraints.pairs,
    )
    group, movable = band_groups(tx), tx.movable
    across = (group[pairs.source] != group[pairs.victim]) & movable[pairs.source] & movable[pairs.victim]
    pairs = pairs[np.flatnonzero(across)]
    needed_khz = protection.needed_offset_khz(
        pairs, protection.aggregate_limit_mw[pairs.victim] * _TELLING_SHARE
    )
    pairs = pairs[needed_khz > least_offset_khz(tx, pairs.source, pairs.victim)]
    group = group[tx.own]
    clusters = [[number] for number in np.unique(group).tolist()]
    if len(pairs):
        import networkx as nx  # slow to load

        graph = nx.empty_graph(np.unique(group).tolist())
        graph.add_edges_from(np.unique([group[pairs.source], group[pairs.victim]], axis=1).T.tolist())
        clusters = sorted(map(sorted, nx.connected_components(graph)))
    return [[np.flatnonzero(group == number) for number in cluster] for cluster in clusters]


def plan_afresh(
    constraints: Constraints, groups: list[np.ndarray], standing_khz: np.ndarray, time_limit: TimeLimit
) -> Searched:
    """Each band in turn is made as narrow as it can be. If that leaves a link out, they share the room."""
    movable, rows = constraints.tx.movable, np.sort(np.concatenate(groups))
    if len(groups) == 1:
        return search(encode(constraints, rows, standing_khz), time_limit)
    found = Searched(standing_khz, [Usage(0, 0)], Usage(0, 0))
    for group in groups:
        share = (1 - _SECOND_TRY_SHARE / 2) * movable[group].sum() / movable[rows].sum()
        step = search(encode(constraints, group, found.freq_khz), time_limit.part(share))
        found = replace(found, freq_khz=step.freq_khz, front=summed_front(found.front, step.front))
    if not count_unassigned(constraints.tx, rows, found.freq_khz):
        return found
    together = search(
        encode(constraints, rows, standing_khz), time_limit.part(_SECOND_TRY_SHARE), found.freq_khz
    )
    return min(found, together, key=lambda each: plan_cost(constraints.tx, rows, each.freq_khz))


def plan_least_change(
    constraints: Constraints, groups: list[np.ndarray], standing_khz: np.ndarray, time_limit: TimeLimit
) -> Searched:
    """All bands at once, so that none takes the place of a link on the air in the next."""
    tx, rows = constraints.tx, np.sort(np.concatenate(groups))
    found = search_least_change(encode(constraints, rows, standing_khz), time_limit, tx.given_khz)
    is_live = tx.is_live[rows]
    if is_live.all() or not count_unassigned(constraints.tx, rows[is_live], found.freq_khz):
        return found
    # A new link may have taken its place. To be sure that none does, settle the live ones first.
    part = time_limit.part(_SECOND_TRY_SHARE / 2)
    live_khz = search_least_change(
        encode(constraints, rows[is_live], standing_khz), part, tx.given_khz
    ).freq_khz
    in_turn_khz = search(
        encode(constraints, rows[~is_live], live_khz), time_limit.part(_SECOND_TRY_SHARE / 2)
    ).freq_khz
    return min(
        found,
        replace(found, freq_khz=in_turn_khz),
        key=lambda each: plan_cost(constraints.tx, rows, each.freq_khz),
    )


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
