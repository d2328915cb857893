"""A cost that no layout can beat: the Lagrangian dual of the programme with a flow for each site.

Two rules are given up for prices. That each site's traffic leaves every site that it enters gives a *toll*
for each site and each traffic, which an uplink earns by carrying it to a site where the toll is lower. That a
mast is as high as its children need gives a *rent* for each metre that one asks of it. Each site then picks
its uplink and kit alone. Any prices give a true bound, and the volume algorithm (Barahona and Anbil, 2000)
looks for the best.
"""

from __future__ import annotations

import math

import numpy as np

from geofap.designing.routing.problem import (
    GATEWAY,
    NO_ROUTE,
    NONE,
    ROUNDING,
    SITE,
    Graph,
    Problem,
    make_graph,
)
from geofap.solving.budget import Budget
from terrain.compiled import inlined, kernel

_MOST_TOLLS = 4_000_000
_RENT_WEIGHT = 0.02  # per square metre: how fast rents move beside tolls
_FIRST_STEP, _LAST_STEP, _LONGEST_STEP = 0.1, 2e-4, 2.0
_PATIENCE = 30


@inlined
def _cheapest_point(points_m: np.ndarray, first: int, stop: int, side: int, own: float, far: float) -> int:
    """Of a frontier, at these prices for a metre at `side` and at the other end."""
    best, least = first, math.inf
    for point in range(first, stop):
        cost = own * points_m[point, side] + far * points_m[point, 1 - side]
        if cost < least:
            best, least = point, cost
    return best


@inlined
def _fill(offers: np.ndarray, count: int, room_mbps: float, shares: np.ndarray) -> float:
    """The most that a link earns from rows of (traffic, earning, demand), the best for its demand first."""
    earned, left_mbps = 0.0, room_mbps + ROUNDING
    for row in range(count):
        demand_mbps = offers[row, 2]
        if demand_mbps <= room_mbps + ROUNDING:
            share = 1.0 if demand_mbps <= left_mbps else left_mbps / demand_mbps
            earned, left_mbps = earned + share * offers[row, 1], left_mbps - share * demand_mbps
            if len(shares):
                shares[int(offers[row, 0])] = share
            if share < 1:
                break
    return earned


@inlined
def _list_payers(tolls: np.ndarray, own: int, paying: np.ndarray) -> int:
    """Fills `paying` with the other traffic that has a toll at one site. Most has none."""
    count = 0
    for traffic in range(len(tolls)):
        if tolls[traffic] > 0 and traffic != own:
            paying[count], count = traffic, count + 1
    return count


@inlined
def _offer(
    tolls: np.ndarray, demands_mbps: np.ndarray, paying: np.ndarray, site: int, far: int, offers: np.ndarray
) -> int:
    """Fills `offers` with the traffic that would pay to go from the site to the far one."""
    count = 0
    for traffic in paying:
        earning, demand_mbps = tolls[site, traffic] - tolls[far, traffic], demands_mbps[traffic]
        if earning > 0:
            row, count = count, count + 1
            while row and offers[row - 1, 1] * demand_mbps < earning * offers[row - 1, 2]:
                offers[row, 0], offers[row, 1], offers[row, 2] = offers[row - 1]
                row -= 1
            offers[row, 0], offers[row, 1], offers[row, 2] = traffic, earning, demand_mbps
    return count


@kernel
def _pick_uplinks(
    p: Problem,
    g: Graph,
    traffic_of: np.ndarray,
    demands_mbps: np.ndarray,
    tolls: np.ndarray,
    rents: np.ndarray,
    own_rents: np.ndarray,
    paying: np.ndarray,
    offers: np.ndarray,
    picked: np.ndarray,
    carried: np.ndarray,
) -> None:
    """A row of `picked` is a site's net cost, its slot, and the raises at itself and at its parent."""
    for site in range(len(p.role)):
        picked[site, 0], picked[site, 1], own = math.inf, NONE, traffic_of[site]
        payers, best_room_mbps = _list_payers(tolls[site], own, paying), 0.0
        for slot in range(g.first_slot[site], g.first_slot[site + 1] * (p.role[site] != GATEWAY)):
            edge, far = g.edge[slot], g.far[slot]
            if g.least_hops[far] >= p.max_hops:
                continue
            others = paying[: payers * (g.least_hops[far] + 2 <= p.max_hops)]
            fixed = p.site_cost[site] + (tolls[far, own] if own != NONE else 0.0)
            most, count = 0.0, NONE
            for traffic in others:
                most += max(tolls[site, traffic] - tolls[far, traffic], 0.0)
            for option in range(p.first_option[edge], p.first_option[edge + 1]):
                cost, room_mbps = fixed + p.option_cost[option], p.capacity_mbps[option] - p.demand_mbps[site]
                if cost - most >= picked[site, 0]:
                    break
                if room_mbps < -ROUNDING:
                    continue
                side, (first, stop) = int(p.ends[edge, 1] == site), p.frontier[option]
                point = _cheapest_point(p.points_m, first, stop, side, own_rents[site], rents[slot])
                own_m, far_m = p.points_m[point, side], p.points_m[point, 1 - side]
                cost += own_rents[site] * own_m + rents[slot] * far_m
                if cost - most < picked[site, 0]:
                    count = _offer(tolls, demands_mbps, others, site, far, offers) if count == NONE else count
                    cost -= _fill(offers, count, room_mbps, carried[site, :0])
                    if cost < picked[site, 0]:
                        picked[site, 0], picked[site, 1], best_room_mbps = cost, slot, room_mbps
                        picked[site, 2], picked[site, 3] = own_m, far_m
        if picked[site, 1] != NONE:
            far = g.far[int(picked[site, 1])]
            others = paying[: payers * (g.least_hops[far] + 2 <= p.max_hops)]
            count = _offer(tolls, demands_mbps, others, site, far, offers)
            _fill(offers, count, best_room_mbps, carried[site])


class Bound:
    """The best prices so far. They hold for any number of sites served."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._constant = _with_given_links_paid(problem)
        self._graph = g = make_graph(problem)
        sites = np.flatnonzero((problem.role == SITE) & (g.least_hops <= problem.max_hops))
        # To leave out some sites' traffic only weakens the bound.
        senders = sites[np.argsort(-problem.demand_mbps[sites])][: _MOST_TOLLS // len(problem.role)]
        self._traffic_of = np.full(len(problem.role), NONE, np.int64)
        self._traffic_of[senders] = np.arange(len(senders))
        self._senders, self._demands_mbps = senders, problem.demand_mbps[senders]
        self._tolls, self._rents = np.zeros((len(problem.role), len(senders))), np.zeros(len(g.edge))

    def value(self, served: int) -> float:
        """No layout that serves so many sites costs less."""
        return self._relaxed(self._tolls, self._rents, served)[0] + self._constant

    def improve(self, served: int, cost: float, budget: Budget) -> None:
        """`cost` is that of a layout that serves so many."""
        best, to_tolls, to_rents = self._relaxed(self._tolls, self._rents, served)
        step, failures, cost = _FIRST_STEP, 0, cost - self._constant
        while not budget.over and step > _LAST_STEP and best < cost * (1 - ROUNDING):
            free_tolls = np.where((self._tolls > 0) | (to_tolls > 0), to_tolls, 0)
            free_rents = np.where((self._rents > 0) | (to_rents > 0), to_rents, 0)
            norm = np.vdot(free_tolls, free_tolls) + _RENT_WEIGHT * np.vdot(free_rents, free_rents)
            length = step * (cost - best) / max(norm, ROUNDING)
            tolls = np.maximum(self._tolls + length * free_tolls, 0)
            rents = self._affordable(self._rents + length * _RENT_WEIGHT * free_rents)
            value, by_tolls, by_rents = self._relaxed(tolls, rents, served)
            if value > best:
                is_onward = np.vdot(by_tolls, free_tolls) + _RENT_WEIGHT * np.vdot(by_rents, free_rents) >= 0
                step = min(step * 1.1, _LONGEST_STEP) if is_onward else step
                best, self._tolls, self._rents, failures = value, tolls, rents, 0
            elif (failures := failures + 1) == _PATIENCE:
                step, failures = step * 0.66, 0
            weight = min(max(step, 0.01), 0.1)
            to_tolls += weight * (by_tolls - to_tolls)
            to_rents += weight * (by_rents - to_rents)
            payers = np.count_nonzero(tolls) / len(tolls)
            budget.charge(30_000 + 2 * tolls.size + len(rents) * (20 + 10 * payers))  # as timed

    def _affordable(self, rents: np.ndarray) -> np.ndarray:
        """The nearest rents that together pay no more than a metre of each mast costs."""
        far, price, count = self._graph.far, self._problem.mast_cost_per_m, len(self._problem.role)
        rents = np.maximum(rents, 0)
        for _ in range(3):
            over = np.maximum(np.bincount(far, rents, count) - price, 0)
            rents = np.maximum(rents - (over / np.maximum(np.bincount(far, rents > 0, count), 1))[far], 0)
        return rents * np.minimum(price / np.maximum(np.bincount(far, rents, count), ROUNDING), 1)[far]

    def _relaxed(
        self, tolls: np.ndarray, rents: np.ndarray, served: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The least cost at these prices, and how it changes with each."""
        p, g, carried, count = self._problem, self._graph, np.zeros_like(tolls), len(self._problem.role)
        own_rents = np.maximum(p.mast_cost_per_m - np.bincount(g.far, rents, count), 0)
        picked, traffics = np.zeros((count, 4)), len(self._senders)
        scratch = np.zeros(traffics, np.int64), np.zeros((traffics, 3))
        prices = tolls, rents, own_rents
        _pick_uplinks(p, g, self._traffic_of, self._demands_mbps, *prices, *scratch, picked, carried)
        cost, is_gateway, sites = picked[:, 0], p.role == GATEWAY, np.flatnonzero(p.role == SITE)
        cost[is_gateway] = p.site_cost[is_gateway] - tolls[is_gateway].sum(axis=1)
        is_taken = cost < 0
        is_taken[sites[np.argsort(cost[sites], kind="stable")[:served]]] = True
        carried[is_gateway], carried[~is_taken] = 1, 0
        by_tolls, routed = -carried, np.flatnonzero(is_taken & (picked[:, 1] != NONE))
        carried[self._senders, np.arange(traffics)] = is_taken[self._senders]
        slots, by_rents = picked[routed, 1].astype(int), -(picked[:, 2] * is_taken)[g.far]
        for site, parent in zip(routed.tolist(), g.far[slots].tolist(), strict=True):
            by_tolls[parent] += carried[site]
        by_tolls[is_gateway & (p.site_cost == 0)] = 0
        by_rents[slots] += picked[routed, 3]
        return float(cost[is_taken].sum()), by_tolls, by_rents


def _with_given_links_paid(problem: Problem) -> tuple[Problem, float]:
    """What given links cost at least, whatever the routes; and the problem of what they may cost beyond that.

    Each mast is paid as far as every kit of some given link needs it. Beyond that, given links need no mast.
    """
    p, edge = problem, problem.option_edge
    is_given, (first, stop) = p.is_given[edge], p.frontier.T
    is_usable = p.capacity_mbps >= NO_ROUTE
    least = np.where(p.is_given, p.of_options(np.minimum, np.where(is_usable, p.option_cost, np.inf)), 0)
    floor_m = np.zeros(len(p.role))
    for side, point in enumerate((first, stop - 1)):
        needs_m = p.of_options(np.minimum, np.where(is_usable, p.points_m[point, side], np.inf))
        np.maximum.at(floor_m, p.ends[p.is_given, side], needs_m[p.is_given])
    point_ends, option = np.zeros((len(p.points_m), 2), int), np.arange(len(edge)).repeat(stop - first)
    point_ends[first[option] + np.arange(len(option)) - np.searchsorted(option, option)] = p.ends[
        edge[option]
    ]
    points_m = np.vstack([np.maximum(p.points_m - floor_m[point_ends], 0), [0, 0]])
    is_paid = np.isin(np.arange(len(p.role)), p.ends[p.is_given])
    rest = p._replace(
        site_cost=p.site_cost * ~is_paid,
        option_cost=p.option_cost - least[edge],
        frontier=np.where(is_given[:, None], [len(points_m) - 1, len(points_m)], p.frontier),
        points_m=points_m,
    )
    return rest, float(least.sum() + p.site_cost[is_paid].sum() + p.mast_cost_per_m * floor_m.sum())
