"""The search, the exact programme and the bound, against brute force on small random problems."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from geofap.designing.routing.bound import Bound
from geofap.designing.routing.problem import GATEWAY, NO_ROUTE, NONE, RELAY, SITE, Problem
from geofap.designing.routing.programmes import solve_exactly
from geofap.designing.routing.search import Search
from geofap.solving.budget import Budget

pytestmark = pytest.mark.slow
SPARE_M = 30.0


def random_problem(seed, count=6):
    """With each option's rules as (weight of a, weight of b, least sum), from which its frontier was made."""
    rng = np.random.default_rng(seed)
    role = np.array([GATEWAY, rng.choice([GATEWAY, RELAY]), rng.choice([RELAY, SITE]), *[SITE] * (count - 3)])
    ends = [(a, b) for a in range(count) for b in range(max(a + 1, 2 * (role[1] == GATEWAY)), count)]
    ends = np.array([pair for pair in ends if rng.random() < 0.65] or ends[:1])
    costs, capacities, points, frontier, rules = [], [], [], [], []
    for _ in ends:
        costs += sorted(rng.integers(40, 120, 2).astype(float))
        capacities += sorted(rng.choice([15.0, 35, 60, 200], 2))
        for _ in range(2):
            at_a_m, at_b_m = rng.uniform(1, SPARE_M, 2)
            is_blocked = rng.random() < 0.4
            rules.append((1 / at_a_m, 1 / at_b_m, float(is_blocked)))
            found = [(0, at_b_m), (at_a_m, 0)] if is_blocked else [(0, 0)]
            frontier.append((len(points), len(points) + len(found)))
            points += found
    problem = Problem(
        role=role.astype(np.int64),
        demand_mbps=rng.choice([0.0, 10, 20, 30], count) * (role == SITE),
        site_cost=rng.choice([0.0, 0, 30, 70], count),
        spare_m=np.full(count, SPARE_M),
        mast_cost_per_m=3.0,
        max_hops=int(rng.choice([2, 3, count])),
        ends=ends.astype(np.int64),
        is_given=rng.random(len(ends)) < 0.15 * (seed % 2),
        first_option=2 * np.arange(len(ends) + 1, dtype=np.int64),
        option_cost=np.array(costs),
        capacity_mbps=np.array(capacities),
        frontier=np.array(frontier, np.int64),
        points_m=np.array(points, float),
    )
    return problem, rules


def loads_of(p, uplinks):
    """By edge; None unless every uplink leads to a gateway in time."""
    loads = dict.fromkeys(np.flatnonzero(p.is_given), NO_ROUTE)
    for site in np.flatnonzero(np.array(uplinks) != NONE):
        at = site
        for _ in range(p.max_hops):
            if uplinks[at] != NONE:
                loads[uplinks[at]] = max(loads.get(uplinks[at], 0), 0) + p.demand_mbps[site]
                at = p.ends[uplinks[at]].sum() - at
        if p.role[at] != GATEWAY:
            return None
    return loads


def brute_force(p, rules):
    """(minus the sites served, cost) of every tree with every choice of kits, on its least masts."""
    count, found = len(p.role), []
    choices = [
        [NONE, *np.flatnonzero((p.ends == site).any(axis=1) & (p.role[site] != GATEWAY))]
        for site in range(count)
    ]
    for uplinks in product(*choices):
        if (loads := loads_of(p, uplinks)) is not None:
            served = sum(edge != NONE and role == SITE for edge, role in zip(uplinks, p.role, strict=True))
            kits = (
                [o for o in (2 * edge, 2 * edge + 1) if p.capacity_mbps[o] >= load]
                for edge, load in loads.items()
            )
            sites = p.site_cost[np.unique(p.ends[list(loads)])].sum()
            found += [(-served, sites + p.option_cost[list(each)].sum(), each) for each in product(*kits)]
    best = (0, np.inf)
    for served, cost, options in sorted(found):
        if (served, cost) >= best:
            break
        matrix = np.zeros((len(options) + 1, count))
        for row, option in enumerate(options):
            matrix[row, p.ends[option // 2]] = rules[option][:2]
        least = [-rules[option][2] for option in options] + [0]
        best = min(
            best,
            (
                served,
                cost + p.mast_cost_per_m * linprog(np.ones(count), -matrix, least, bounds=(0, SPARE_M)).fun,
            ),
        )
    return best


@pytest.mark.parametrize("seed", range(40))
def test_search_and_bounds_meet_brute_force(seed):
    problem, rules = random_problem(seed)
    served, cost = brute_force(problem, rules)
    search = Search(problem, np.random.default_rng(0))
    for _ in range(3):
        search.anneal(Budget(100, timed=False), 3000)
    loads = loads_of(problem, search.best.uplink)
    assert set(loads) == set(np.flatnonzero(search.best.option != NONE))
    assert all(problem.capacity_mbps[search.best.option[edge]] >= load for edge, load in loads.items())
    # The annealing alone may miss a saving that needs three masts to move at once.
    assert search.best.rank(problem)[0] == served
    assert cost - 1e-4 <= search.best.cost(problem) <= 1.02 * cost

    layout, least = solve_exactly(problem, -served, Budget(100, timed=False))
    assert (layout.cost(problem), least) == pytest.approx((cost, cost), rel=1e-5, abs=1e-4)
    assert solve_exactly(problem, 1 - served, Budget(100, timed=False)) == (None, np.inf)

    bound = Bound(problem)
    plain = bound.value(-served)
    bound.improve(-served, 1.1 * cost, Budget(0.05, timed=False))
    assert plain <= bound.value(-served) <= cost + 1e-6
