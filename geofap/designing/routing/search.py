"""Finds a layout that serves most sites for least: annealing, and then the exact masts for its links."""

from __future__ import annotations

from functools import cache

import numpy as np

from geofap.designing.routing import annealing
from geofap.designing.routing.annealing import BEHIND, FLOOR, LOAD, OPTION, RAISE, UPLINK
from geofap.designing.routing.bound import Bound
from geofap.designing.routing.problem import GATEWAY, NO_ROUTE, NONE, SITE, Layout, Problem, make_graph
from geofap.designing.routing.programmes import with_least_masts
from geofap.solving.budget import Budget

# Temperatures, as shares of what a typical link costs.
HOT, WARM, _COLD = 0.2, 0.04, 0.004
_MOVES_AT_ONCE = 1000
_STEPS_A_MOVE = 1500
_BUILDING_PASSES = 12
_JOURNAL_ROWS_A_HOP = 4096  # for all the routes that one move can change
_SAME_COST = 1e-9


class Search:
    """Holds the best layout so far, which is `start` as far as that still works, with other sites added."""

    _state: np.ndarray

    def __init__(self, problem: Problem, rng: np.random.Generator, start: Layout | None = None) -> None:
        self._problem, self._graph, self._rng = problem, make_graph(problem), rng
        self._sites = np.flatnonzero(np.diff(self._graph.first_slot))
        cheapest = problem.option_cost[problem.first_option[self._graph.edge]]
        self._typical = np.median(cheapest[cheapest > 0]) if cheapest.any() else problem.mast_cost_per_m or 1
        self._journal = np.empty((annealing.JOURNAL_ROWS + _JOURNAL_ROWS_A_HOP * problem.max_hops, 3))
        self._waiting, self._now = np.zeros(annealing.MOST_WAITING, np.int64), np.zeros(1, annealing.NOW)
        self._now["random"] = rng.integers(2**62)
        # More than any design costs, so that no saving is worth a site.
        self._now["penalty"] = (
            1
            + problem.option_cost.max(initial=0) * (len(problem.role) + problem.is_given.sum())
            + problem.site_cost.sum()
            + problem.mast_cost_per_m * problem.spare_m.sum()
        )
        self._lay_out(start)
        hops = self._graph.least_hops
        sites = np.flatnonzero((problem.role == SITE) & (hops <= problem.max_hops))
        sites = sites[np.argsort(hops[sites], kind="stable")]
        for _ in range(_BUILDING_PASSES):
            self._move(sites[self._state[UPLINK, sites] == NONE], 0)
        self.best = with_least_masts(problem, self._layout())

    def anneal(self, budget: Budget, moves: int, heat: float = HOT) -> bool:
        """Cools from `heat`, over so many moves or the whole budget. Returns whether `best` gained."""
        self._lay_out(self.best)
        done, kept, least, burst = 0, self._state.copy(), np.inf, min(_MOVES_AT_ONCE, moves // 50 + 1)
        while len(self._sites) and done < moves and not budget.over:
            cooled = max(done / moves, budget.used / budget.seconds)
            temperature = self._typical * heat * (_COLD / heat) ** cooled
            self._move(self._rng.choice(self._sites, burst), temperature)
            budget.charge(_STEPS_A_MOVE * burst)
            done += burst
            if self._state[annealing.COST, 0] < least:
                kept[:], least = self._state, self._state[annealing.COST, 0]
        self._state = kept
        self._move(self._rng.permutation(np.tile(self._sites, 5)), 0)
        return self.offer(self._layout())

    def mend(self, sites: np.ndarray, moves_each: int) -> None:
        """Takes only gains, and only round these sites, so that the rest of the layout stays."""
        self._lay_out(self.best)
        self._move(self._rng.permutation(np.tile(np.intersect1d(sites, self._sites), moves_each)), 0)
        self.offer(self._layout())

    def offer(self, layout: Layout) -> bool:
        """Keeps a layout if it is better than `best`."""
        layout = with_least_masts(self._problem, layout)
        served, cost = self.best.rank(self._problem)
        if is_better := layout.rank(self._problem) < (served, cost * (1 - _SAME_COST)):
            self.best = layout
        return is_better

    def _lay_out(self, layout: Layout | None) -> None:
        problem, sites = self._problem, len(self._problem.role)
        self._state = state = np.zeros((annealing.FIELDS, max(sites, len(problem.ends))))
        state[[UPLINK, OPTION]], state[LOAD], state[BEHIND, :sites] = NONE, NO_ROUTE, problem.demand_mbps
        order, uplink = np.zeros(0, np.int64), np.full(sites, NONE, np.int64)
        if layout is not None:
            state[[RAISE, FLOOR], :sites], hops, uplink = layout.raise_m, layout.hops(problem), layout.uplink
            order = np.argsort(hops, kind="stable")[(hops <= 0).sum() :].astype(np.int64)
        annealing.lay_out(problem, self._graph, state, self._journal, self._now, order, uplink)

    def _move(self, seeds: np.ndarray, temperature: float) -> None:
        work = self._state, self._journal, self._now, self._waiting
        annealing.anneal(self._problem, self._graph, *work, seeds.astype(np.int64), float(temperature))

    def _layout(self) -> Layout:
        state, sites, edges = self._state, len(self._problem.role), len(self._problem.ends)
        uplink, option = state[UPLINK, :sites].astype(np.int64), state[OPTION, :edges].astype(np.int64)
        return Layout(uplink, option, state[RAISE, :sites].copy())


@cache
def warm_up() -> None:
    """Compiles or loads the kernels of the search and the bound, on a problem of one link."""
    nothing = np.zeros(2)
    problem = Problem(
        role=np.array([GATEWAY, SITE], np.int64),
        demand_mbps=nothing,
        site_cost=nothing,
        spare_m=nothing,
        mast_cost_per_m=1.0,
        max_hops=1,
        ends=np.array([[0, 1]], np.int64),
        is_given=np.array([False]),
        first_option=np.array([0, 1], np.int64),
        option_cost=np.ones(1),
        capacity_mbps=np.ones(1),
        frontier=np.array([[0, 1]], np.int64),
        points_m=np.zeros((1, 2)),
    )
    Search(problem, np.random.default_rng(0))
    Bound(problem).value(1)
