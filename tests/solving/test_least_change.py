"""A live link never gives way to new ones."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from geofap.solving import UNASSIGNED, Problem, SolverOptions, least_change, solve
from geofap.solving.search.retuning import _in_order
from tests.solving.brute import assert_valid, scattered

NEW = UNASSIGNED


def star(hub_domain, spoke_domain):
    """Variable 0 fits with none of the three others, which all fit together."""
    gaps = np.zeros((4, 4), dtype=np.int32)
    gaps[0, 1:] = gaps[1:, 0] = 5
    return Problem([np.array(hub_domain), np.array(spoke_domain)], np.array([0, 1, 1, 1]), csr_array(gaps))


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [0, 1, 1000])
@pytest.mark.parametrize(
    ("problem", "current", "assigned"),
    [
        (star([0, 1], [0, 1]), [1, NEW, NEW, NEW], [0]),
        (star([0, 1], [0]), [1, NEW, NEW, NEW], [0]),  # new links that have one value to choose from
        (star([0, 1], [0]), [99, NEW, NEW, NEW], [0]),  # live, but outside its domain
        (star([0], [0, 1]), [NEW, 1, NEW, NEW], [1, 2, 3]),
        (star([0], [0, 1]), [0, 1, 1, 1], [0]),  # it may not move, so the others must go
    ],
)
def test_who_gives_way(problem, current, assigned, iterations):
    for seed in range(4):
        values = least_change(
            problem, np.array(current), SolverOptions(iterations=iterations, seed=seed)
        ).plan.values
        assert np.flatnonzero(values != UNASSIGNED).tolist() == assigned
        assert all(values[each] == current[each] for each in assigned if current[each] in (0, 1))


@pytest.mark.parametrize("iterations", [0, 5, 100])
def test_a_crowded_band_keeps_every_live_link_however_short_the_search(iterations):
    problem = scattered(120, width=250)
    live = np.arange(0, 120, 2)
    current = np.full(120, NEW)
    current[live] = solve(problem.part(live), SolverOptions(algorithm="hedge")).plan.values
    plan = least_change(problem, current, SolverOptions(iterations=iterations)).plan
    assert_valid(problem, plan)
    assert np.all(plan.values[current != NEW] != UNASSIGNED)
    assert np.any(plan.values[current == NEW] != UNASSIGNED) and not plan.complete


def test_weights_that_cp_sat_could_not_add_up_are_not_used():
    assert _in_order([[1] + [0] * 999, [0] * 1000, [0] * 1000, [0] * 2000]) == 2001 * 1001 * 1001
    assert _in_order([[0] * 50_000] * 4) is None
