import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from geofap.solving import Problem, SolverOptions, lower_bounds, solve
from geofap.solving.bounds.paths import PathSearch
from geofap.solving.bounds.windows import window_bounds
from geofap.solving.budget import Budget
from geofap.solving.exact.cpsat import shortest_path
from geofap.solving.exact.proofs import obeys_triangle_inequality
from tests.solving.brute import assert_valid, on_band, random_gaps

AMPLE = SolverOptions(iterations=20_000)


def by_every_order(gaps):
    """The shortest Hamiltonian path, and the least span."""
    orders = np.array(list(itertools.permutations(range(len(gaps)))))
    values = np.zeros(orders.shape, dtype=np.int64)
    for place in range(1, len(gaps)):
        values[:, place] = (values[:, :place] + gaps[orders[:, :place], orders[:, [place]]]).max(axis=1)
    return gaps[orders[:, 1:], orders[:, :-1]].sum(axis=1).min(), values[:, -1].min()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_count_bound_is_the_largest_clique(seed):
    gaps = random_gaps(np.random.default_rng(seed), 40 + 20 * seed, 1, 0.8 - 0.06 * seed)
    largest = nx.max_weight_clique(nx.from_numpy_array(gaps), weight=None)[1]
    assert lower_bounds(on_band(gaps, 500), AMPLE).count == largest


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_tree_path_and_window_bounds_are_in_order(seed):
    rng = np.random.default_rng(seed)
    gaps = random_gaps(rng, 7, int(rng.choice([5, 100, 10**8])), rng.choice([0.8, 1])).astype(np.int64)
    path, span = by_every_order(gaps)
    complete = nx.complete_graph(7)
    nx.set_edge_attributes(complete, {edge: gaps[edge] for edge in complete.edges}, "weight")
    search = PathSearch(gaps, rng)
    search.start_from(np.arange(7), Budget(1, timed=False))
    assert nx.minimum_spanning_tree(complete).size("weight") <= search.bound <= path <= span
    assert shortest_path(gaps, Budget(10, timed=False)).bound == path
    for length in (2, 3):
        assert 0 < max(bound for bound, _ in window_bounds(gaps, length)) <= span


def test_windows_see_what_a_path_misses():
    """Two groups that interleave: neighbours in the order need 1, but each group needs 10 within it."""
    gaps = np.where(np.arange(12)[:, None] % 2 == np.arange(12) % 2, 10, 1) * (1 - np.eye(12, dtype=int))
    assert shortest_path(gaps, Budget(10, timed=False)).bound == 11
    assert max(bound for bound, _ in window_bounds(gaps, 2)) == 51


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_theorem_1_gives_the_optimal_plan(algorithm):
    gaps = random_gaps(np.random.default_rng(4), 8, 50, 1) + 50 * (1 - np.eye(8, dtype=int))
    assert obeys_triangle_inequality(gaps)
    problem = on_band(gaps, 2000)
    solution = solve(problem, SolverOptions(algorithm=algorithm, objective="range", iterations=50_000))
    assert_valid(problem, solution.plan)
    assert (solution.status, solution.plan.span) == ("optimal", by_every_order(gaps)[0])


def test_a_free_pair_with_a_common_neighbour_at_unequal_gaps_breaks_the_triangle_inequality():
    assert not obeys_triangle_inequality(np.array([[0, 5, 3], [5, 0, 0], [3, 0, 0]]))


def test_duplex_pairs_count_twice_and_add_their_distance():
    """Three links whose lower variables need 15 apart, on channels 10 apart: 20 in effect."""
    gaps = np.zeros((6, 6), dtype=np.int32)
    gaps[:3, :3] = 15 * (1 - np.eye(3))
    lower, ties = np.arange(0, 80, 10), np.array([[0, 3, 500], [1, 4, 500], [2, 5, 500]])
    problem = Problem([lower, lower + 500], np.repeat([0, 1], 3), csr_array(gaps), ties)
    assert lower_bounds(problem, AMPLE) == (6, 540)


def duplex_pair(channels):
    """Two links whose like ends must be 56 apart, on channels 28 apart, with the upper half 154 higher."""
    lower = 28 * np.arange(channels)
    gaps = csr_array(np.array([[0, 0, 56, 0], [0, 0, 0, 56], [56, 0, 0, 0], [0, 56, 0, 0]], dtype=np.int32))
    return Problem([lower, lower + 154], np.array([0, 1, 0, 1]), gaps, np.array([[0, 1, 154], [2, 3, 154]]))


def test_a_separation_too_wide_for_its_half_is_not_rounded_up_to_the_other_half():
    options = SolverOptions(iterations=100)
    assert solve(duplex_pair(3), options).plan.span == 56 + 154
    too_small = solve(duplex_pair(2), options)
    assert (too_small.status, too_small.span_bound) == ("infeasible", 56 + 154)


def test_variables_tied_at_distance_0_count_as_one_in_the_bounds():
    """No three variables are all separated, but every two of the three links are."""
    gaps = np.zeros((6, 6), dtype=np.int32)
    gaps[[1, 3, 5], [2, 4, 0]] = 10
    problem = on_band(gaps + gaps.T, 99, ties=np.array([[0, 1, 0], [2, 3, 0], [4, 5, 0]]))
    assert lower_bounds(problem, SolverOptions(iterations=100)) == (3, 20)
