"""The bound on how many links fit, against every partial plan of tiny problems."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from geofap.solving import Problem, SolverOptions, least_left_out

OPTIONS = SolverOptions(iterations=1000)


def most_links(problem):
    needed, plans = problem.separations.toarray(), [{}]
    for link in np.unique(problem.links):
        mine = np.flatnonzero(problem.links == link).tolist()
        values = product(*(problem.domains[problem.domain_of[each]] for each in mine))
        longer = (plan | dict(zip(mine, each, strict=True)) for plan, each in product(plans, values))
        plans = plans + [
            plan
            for plan in longer
            if all(abs(plan[i] - plan[j]) >= needed[i, j] for i in mine for j in plan)
            and all(abs(plan[i] - plan[j]) == apart for i, j, apart in problem.tie_rows if i in mine)
        ]
    return max(len(set(problem.links[list(plan)])) for plan in plans)


@pytest.mark.slow
def test_the_bound_is_never_below_a_plan_and_often_meets_the_best():
    met = 0
    for seed in range(60):
        generator = np.random.default_rng(seed)
        needed = np.triu(generator.choice([0, 1, 2, 3], (10, 10), p=[0.2, 0.4, 0.3, 0.1]), 1)
        domains = [np.array([0, 1, 5, 6]), np.array([0, 1, 2]), np.array([5, 6, 7])]
        ties = np.array([[first, first + 1, generator.choice([0, 5, 5, 5])] for first in (0, 2, 4, 6)])
        needed[ties[:, 0], ties[:, 1]] = 0
        domain_of = generator.choice(3, 10, p=[0.8, 0.1, 0.1])
        separations = csr_array((needed + needed.T).astype(np.int32))
        problem = Problem(domains, domain_of, separations, ties[: seed % 5], np.arange(10) // 2)
        bound, most = 5 - least_left_out(problem, OPTIONS), most_links(problem)
        assert bound >= most, seed
        met += bound == most < 5
    assert met > 10


@pytest.mark.parametrize(("distance", "fit"), [(1, 6), (2, 3), (5, 2), (6, 1)])
def test_two_cliques_in_six_channels(distance, fit):
    needed = np.kron(np.eye(2), 1 - np.eye(8)) * distance
    problem = Problem([np.arange(6)], np.zeros(16, int), csr_array(needed.astype(np.int32)))
    assert least_left_out(problem, OPTIONS) == 16 - 2 * fit


def test_a_ring_of_five_in_one_channel_holds_two():
    needed = np.roll(np.eye(5, dtype=np.int32), 1, axis=0)
    problem = Problem([np.arange(1)], np.zeros(5, int), csr_array(needed + needed.T))
    assert least_left_out(problem, OPTIONS) == 3
