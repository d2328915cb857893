"""What HiGHS solves exactly: the least masts for a layout's links, and the whole of a small problem."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from geofap.designing.routing.problem import GATEWAY, NO_ROUTE, NONE, SITE, Layout, Problem
from geofap.solving.budget import STEPS_PER_SECOND, Budget

_NODES_PER_SECOND = 200
_GAP = 1e-7


class _Programme:
    """Variables from 0 up, and rows that are each at least some value."""

    def __init__(self) -> None:
        self._variables: list[np.ndarray] = []
        self._terms: list[np.ndarray] = []
        self._least: list[np.ndarray] = []

    def variables(self, cost: np.ndarray, most: ArrayLike, *, is_whole: bool = False) -> np.ndarray:
        first = sum(each.shape[1] for each in self._variables)
        self._variables.append(np.array(np.broadcast_arrays(cost, most, is_whole), float))
        return first + np.arange(len(cost))

    def at_least(self, least: ArrayLike, *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        """A row for each of `least`. A term is some of those rows, with a variable and a factor for each."""
        first = sum(map(len, self._least))
        self._least.append(np.asarray(least, float))
        for rows, variables, factors in terms:
            self._terms.append(np.array(np.broadcast_arrays(np.add(rows, first), variables, factors), float))

    def solve(self, **options: Any) -> Any:
        (cost, most, is_whole), least = np.hstack(self._variables), np.concatenate(self._least)
        rows, columns, factors = np.hstack(self._terms)
        matrix = coo_array(
            (factors, (rows.astype(np.int32), columns.astype(np.int32))), (len(least), len(cost))
        )
        rules = LinearConstraint(matrix.tocsc(), least, np.inf)
        return milp(cost, integrality=is_whole, bounds=Bounds(0, most), constraints=rules, options=options)


def _sides(problem: Problem, options: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines that bound frontiers, each as its option, weights for the two raises, and their least sum."""
    (first, stop), points_m = problem.frontier[options].T, problem.points_m
    owner = np.arange(len(options)).repeat(stop - first - 1)
    point = first[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
    slopes = np.abs(points_m[point + 1] - points_m[point])[:, ::-1]
    weights = np.vstack([slopes, np.eye(2).repeat(len(options), axis=0)])
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
    least_m = (weights * points_m[np.concatenate([point, first, stop - 1])]).sum(axis=1)
    binds = least_m > 0
    return np.concatenate([options[owner], options, options])[binds], weights[binds], least_m[binds]


def with_least_masts(problem: Problem, layout: Layout) -> Layout:
    """The same links and kits, on the least metres of mast that clear them all."""
    option, weights, least_m = _sides(problem, layout.option[layout.option != NONE])
    if not len(option):
        return replace(layout, raise_m=np.zeros(len(problem.role)))
    programme, ends = _Programme(), problem.ends[problem.option_edge[option]]
    raises = programme.variables(np.ones(len(problem.role)), problem.spare_m)
    programme.at_least(
        least_m, *((np.arange(len(option)), raises[ends[:, i]], weights[:, i]) for i in (0, 1))
    )
    found = programme.solve()
    return replace(layout, raise_m=found.x.clip(0, problem.spare_m)) if found.success else layout


def solve_exactly(problem: Problem, served: int, budget: Budget) -> tuple[Layout | None, float]:
    """The cheapest layout found that serves so many sites, and a bound on its cost. Infinite if none does."""
    p, programme, count = problem, _Programme(), len(problem.role)
    edges, sites, of_option = np.arange(len(p.ends)), np.arange(count), p.option_edge
    (child, parent), edge = np.vstack([p.ends, p.ends[:, ::-1]]).T, np.tile(edges, 2)
    arcs, all_mbps, hops = np.arange(len(edge)), p.demand_mbps.sum(), min(p.max_hops, count)
    built = programme.variables(p.option_cost, p.capacity_mbps >= NO_ROUTE, is_whole=True)
    is_uplink = programme.variables(np.zeros(len(arcs)), p.role[child] != GATEWAY, is_whole=True)
    load = programme.variables(np.zeros(len(arcs)), all_mbps)
    raises = programme.variables(np.full(count, p.mast_cost_per_m), p.spare_m)
    is_used = programme.variables(p.site_cost, 1)
    is_routed = programme.variables(np.zeros(count), 1)
    depth = programme.variables(np.zeros(count), hops * (p.role != GATEWAY))
    for_edges, for_sites, for_arcs = np.zeros(len(edges)), np.zeros(count), np.zeros(len(arcs))

    programme.at_least(for_edges - 1, (of_option, built, -1))
    programme.at_least(p.is_given, (of_option, built, 1))
    programme.at_least(for_edges, (of_option, built, p.capacity_mbps >= 0), (edge, is_uplink, -1))
    programme.at_least(for_edges, (of_option, built, p.capacity_mbps.clip(0, all_mbps)), (edge, load, -1))
    programme.at_least(for_arcs, (arcs, is_uplink, all_mbps), (arcs, load, -1))
    delivered = programme.variables(for_sites, all_mbps * (p.role == GATEWAY))
    arriving = (parent, load, -1), (sites, is_routed, -p.demand_mbps)
    programme.at_least(for_sites, (child, load, 1), (sites, delivered, 1), *arriving)
    for sign in (1, -1):
        programme.at_least(for_sites, (child, is_uplink, sign), (sites, is_routed, -sign))
    programme.at_least(
        -1.0 * (p.role[parent] == GATEWAY), (arcs, is_routed[parent], 1), (arcs, is_uplink, -1)
    )
    programme.at_least(
        for_arcs - hops, (arcs, depth[child], 1), (arcs, depth[parent], -1), (arcs, is_uplink, -hops - 1)
    )
    programme.at_least([served], (0, is_routed, p.role == SITE))
    for side in (0, 1):
        programme.at_least(for_edges, (edges, is_used[p.ends[:, side]], 1), (of_option, built, -1))
    option, weights, least_m = _sides(p, np.arange(len(built)))
    rows, ends = np.arange(len(option)), p.ends[of_option[option]]
    clears = [(rows, raises[ends[:, side]], weights[:, side]) for side in (0, 1)]
    programme.at_least(np.zeros(len(rows)), *clears, (rows, built[option], -least_m))

    limit = (
        {"time_limit": budget.left}
        if budget.timed
        else {"node_limit": 1 + int(budget.left * _NODES_PER_SECOND)}
    )
    found = programme.solve(mip_rel_gap=_GAP, **limit)
    budget.charge((found.mip_node_count or 0) * STEPS_PER_SECOND / _NODES_PER_SECOND)
    if found.x is None:
        return None, np.inf if found.status == 2 else 0.0
    uplink, options = np.full(count, NONE, np.int64), np.full(len(edges), NONE, np.int64)
    uplink[child[found.x[is_uplink] > 0.5]] = edge[found.x[is_uplink] > 0.5]
    options[of_option[found.x[built] > 0.5]] = np.flatnonzero(found.x[built] > 0.5)
    layout = Layout(uplink, options, found.x[raises].clip(0, p.spare_m)).without(p, edges[:0])
    return layout, float(found.mip_dual_bound)
