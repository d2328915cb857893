"""A design problem as numbers, and a layout that answers it.

An *edge* is a link that may be built, and each of its *options* is a kit. An option's *frontier* is the least
raises of the two masts that clear its path: points (raise at a, raise at b), with the first rising and the
second falling, and any point on the lines between them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

GATEWAY, SITE, RELAY = 0, 1, 2
NONE = -1
NO_ROUTE = -1.0
"""The load of a given link that no route takes, and the capacity of an option that no route may take."""
UNUSABLE = -2.0
"""The capacity of an option that may not be built."""
ROUNDING = 1e-6


class Problem(NamedTuple):
    """Edge e has the options from first_option[e] to first_option[e + 1], the cheapest first."""

    role: np.ndarray
    demand_mbps: np.ndarray
    site_cost: np.ndarray
    spare_m: np.ndarray
    """How far each mast may be raised."""
    mast_cost_per_m: float
    max_hops: int
    ends: np.ndarray
    """[edge, a or b]"""
    is_given: np.ndarray
    """A given edge is built whether or not a route takes it."""
    first_option: np.ndarray
    option_cost: np.ndarray
    capacity_mbps: np.ndarray
    frontier: np.ndarray
    """[option, its first row of `points_m` and the row after its last]"""
    points_m: np.ndarray

    @property
    def option_edge(self) -> np.ndarray:
        return np.arange(len(self.ends)).repeat(np.diff(self.first_option))

    def of_options(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """One value for each edge."""
        return combine.reduceat(values, self.first_option[:-1]) if len(self.ends) else values


class Graph(NamedTuple):
    """The edges at each site, the cheapest first. Site s has the slots from first_slot[s] to the next's."""

    first_slot: np.ndarray
    edge: np.ndarray
    far: np.ndarray
    least_hops: np.ndarray
    """By site, as `least_hops` gives them."""


def least_hops(problem: Problem) -> np.ndarray:
    """From each site to a gateway, over edges that carry its own demand. Over `max_hops` if none do."""
    most_mbps, count = problem.of_options(np.maximum, problem.capacity_mbps), len(problem.role)
    child, parent = np.vstack([problem.ends, problem.ends[:, ::-1]]).T
    carries = np.tile(most_mbps, 2) >= problem.demand_mbps[child] - ROUNDING
    return hops_from(
        problem.role == GATEWAY, parent[carries], child[carries], max(count, problem.max_hops + 1)
    )


def hops_from(is_start: np.ndarray, tails: np.ndarray, heads: np.ndarray, never: int) -> np.ndarray:
    """The fewest arcs from any start to each site, or `never`."""
    if not is_start.any():
        return np.full(len(is_start), never)
    arcs = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(is_start),) * 2)
    hops = dijkstra(arcs, indices=np.flatnonzero(is_start), unweighted=True, min_only=True)
    return np.minimum(hops, never).astype(np.int64)


def make_graph(problem: Problem) -> Graph:
    """Without the new edges that no route can take."""
    hops, first_point = least_hops(problem), problem.frontier[:, 0]
    alone = problem.option_cost + problem.mast_cost_per_m * problem.points_m[first_point].sum(axis=1)
    cost = problem.of_options(np.minimum, np.where(problem.capacity_mbps >= 0, alone, np.inf))
    is_useful = np.isfinite(cost) & (hops[problem.ends].max(axis=1, initial=0) <= problem.max_hops)
    edge = np.tile(np.flatnonzero(is_useful | problem.is_given), 2)
    side = np.arange(len(edge)) * 2 // max(len(edge), 1)
    near, far = problem.ends[edge, side], problem.ends[edge, 1 - side]
    order = np.lexsort((hops[far], cost[edge], near))
    return Graph(np.searchsorted(near[order], np.arange(len(hops) + 1)), edge[order], far[order], hops)


@dataclass(frozen=True)
class Layout:
    """Which edges are built, with which kits, and how each site is routed."""

    uplink: np.ndarray
    """By site: its first edge towards a gateway, or NONE."""
    option: np.ndarray
    """By edge: the option that is built, or NONE."""
    raise_m: np.ndarray
    """By site."""

    def served(self, problem: Problem) -> int:
        return int(((self.uplink != NONE) & (problem.role == SITE)).sum())

    def cost(self, problem: Problem) -> float:
        is_built = self.option != NONE
        kits, sites = problem.option_cost[self.option[is_built]], np.unique(problem.ends[is_built])
        return float(
            kits.sum() + problem.site_cost[sites].sum() + problem.mast_cost_per_m * self.raise_m.sum()
        )

    def rank(self, problem: Problem) -> tuple[int, float]:
        """The better layout has the lower."""
        return -self.served(problem), self.cost(problem)

    def parents(self, problem: Problem) -> np.ndarray:
        """The site at the far end of each uplink, or NONE."""
        parents, routed = np.full(len(self.uplink), NONE), np.flatnonzero(self.uplink != NONE)
        parents[routed] = problem.ends[self.uplink[routed]].sum(axis=1) - routed
        return parents

    def hops(self, problem: Problem) -> np.ndarray:
        """Of each site's route; NONE without one."""
        parents, count = self.parents(problem), len(self.uplink)
        routed = np.flatnonzero(parents != NONE)
        hops = hops_from(problem.role == GATEWAY, parents[routed], routed, count)
        return np.where(hops < count, hops, NONE)

    def loads_mbps(self, problem: Problem) -> np.ndarray:
        """By edge: all the demand behind it, or NO_ROUTE."""
        hops, parents, behind = self.hops(problem), self.parents(problem), problem.demand_mbps.copy()
        loads_mbps = np.full(len(self.option), NO_ROUTE)
        for site in np.argsort(-hops)[: (hops > 0).sum()]:
            loads_mbps[self.uplink[site]] = round(behind[site], 6)
            behind[parents[site]] += behind[site]
        return loads_mbps

    def without(self, problem: Problem, edges: np.ndarray) -> Layout:
        """With no route over these edges, and none of the new links that then serve nobody."""
        layout = Layout(np.where(np.isin(self.uplink, edges), NONE, self.uplink), self.option, self.raise_m)
        hops, parents = layout.hops(problem), layout.parents(problem)
        is_needed = (problem.role == SITE) & (hops > 0)
        for site in np.argsort(-hops)[: (hops > 1).sum()]:
            is_needed[parents[site]] |= is_needed[site]
        uplink = np.where(is_needed, self.uplink, NONE)
        stays = problem.is_given | np.isin(np.arange(len(self.option)), uplink)
        return Layout(uplink, np.where(stays, self.option, NONE), self.raise_m)


def least_raises_m(points_m: np.ndarray, masts_m: np.ndarray) -> np.ndarray:
    """The point of a frontier with the least sum that lies within two masts, which must clear it."""
    at_a_m, at_b_m = points_m.T
    on_masts_m = [
        [masts_m[0], np.interp(masts_m[0], at_a_m, at_b_m)],
        [np.interp(masts_m[1], at_b_m[::-1], at_a_m[::-1]), masts_m[1]],
    ]
    tried_m = np.vstack([points_m, on_masts_m])
    tried_m = np.vstack([tried_m[(tried_m <= masts_m + ROUNDING).all(axis=1)], masts_m])
    return np.minimum(tried_m[tried_m.sum(axis=1).argmin()], masts_m)
