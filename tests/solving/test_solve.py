import _thread
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.sparse import csr_array

from geofap.errors import InputError
from geofap.reading.instances import read_instance
from geofap.solving import (
    UNASSIGNED,
    Plan,
    Problem,
    SolverOptions,
    choose,
    find_conflict,
    least_change,
    pareto_front,
    repair,
    solve,
    warm_up,
)
from geofap.solving.run import most_contending_count
from tests.solving.brute import assert_valid, on_band, scattered
from tests.support import ROOT, require


def plan_of(count, span):
    return Plan(np.append(np.arange(count - 1), span))


def test_the_front_and_the_papers_score():
    plans = [plan_of(*figures) for figures in [(4, 100), (6, 70), (6, 80), (14, 60), (15, 60), (5, 100)]]
    front = pareto_front(plans)
    assert [(plan.count, plan.span) for plan in front] == [(4, 100), (6, 70), (14, 60)]
    # At 0.4 the scores are 0.6, 0.08 + 0.15 and 0.4.
    for options, count in [
        ({}, 6),
        ({"balance": 0.9}, 4),
        ({"balance": 0.1}, 14),
        ({"objective": "count"}, 4),
    ]:
        assert choose(front, SolverOptions(algorithm="enhanced-hybrid", **options)).count == count


@pytest.mark.parametrize(
    ("figures", "options", "count"),
    [
        ([(10, 1000), (70, 999)], {}, 10),
        ([(10, 1000), (70, 999)], {"algorithm": "exact"}, 10),
        ([(10, 1000), (70, 999)], {"algorithm": "genetic"}, 70),
        ([(10, 1000), (70, 999)], {"balance": 0}, 70),
        ([(10, 1000), (70, 999)], {"objective": "range"}, 70),
        ([(100, 2000), (101, 1000)], {"balance": 0.9}, 101),
        ([(10, 130), (11, 110), (14, 100)], {}, 11),  # 0.4 + 0.78, 0.44 + 0.66 and 0.56 + 0.6
        ([(1, 0)], {}, 1),
    ],
)
def test_auto_weighs_each_figure_against_its_best(figures, options, count):
    front = [Plan(np.linspace(0, span, values).round().astype(np.int64)) for values, span in figures]
    assert choose(front, SolverOptions(**options)).count == count


def test_the_search_knows_which_counts_could_still_win():
    """The best score is 1.1, and 0.4 x 12.5 / 10 + 0.6 equals it."""
    front = [plan_of(*figures) for figures in [(10, 130), (11, 110), (14, 100)]]
    assert [most_contending_count(front, balance) for balance in (0, 0.4, 1)] == [14, 12, 10]


def test_hedge_by_hand():
    """The hub goes first, to 0. Variable 1 takes 3; 2 cannot share that and takes 5; 3 shares the 5."""
    gaps = [[0, 3, 2, 4], [3, 0, 2, 0], [2, 2, 0, 0], [4, 0, 0, 0]]
    assert solve(on_band(gaps, 20), SolverOptions(algorithm="hedge")).plan.values.tolist() == [0, 3, 5, 5]


def test_hedge_rolls_back_a_neighbour_that_is_in_the_way():
    problem = Problem([np.array([0, 9]), np.array([0, 1])], np.arange(2), csr_array([[0, 5], [5, 0]]))
    assert solve(problem, SolverOptions(algorithm="hedge")).plan.values.tolist() == [9, 0]


def test_hedge_agrees_with_a_separate_implementation(shared_data):
    for name, figures in {"nfd100-1": (21, 1942), "nfd150-1": (36, 2450), "nfd200-1": (50, 3156)}.items():
        problem = read_instance(shared_data / "instances" / "nfd" / f"{name}.col").problem
        plan = solve(problem, SolverOptions(algorithm="hedge", iterations=0)).plan
        assert (plan.count, plan.span) == figures


@pytest.mark.slow
def test_scen02_reaches_its_known_optimum(shared_data):
    problem = read_instance(shared_data / "instances" / "calma" / "scen02").problem
    solution = solve(problem, SolverOptions(objective="count", iterations=3000))
    assert_valid(problem, solution.plan)
    assert (solution.status, solution.plan.count) == ("optimal", 14)


@pytest.mark.slow
def test_auto_beats_the_enhanced_hybrid_on_both_figures():
    problem = scattered(90)
    baseline = solve(problem, SolverOptions(algorithm="enhanced-hybrid", iterations=200)).front
    front = solve(problem, SolverOptions(iterations=2000)).front
    for plan in front:
        assert_valid(problem, plan)
    assert all(any(ours.count <= plan.count and ours.span < plan.span for ours in front) for plan in baseline)


def test_auto_fits_more_links_into_a_small_band_than_hedge():
    problem = scattered(90, width=200)
    greedy, found = (
        solve(problem, SolverOptions(algorithm=name, iterations=500)) for name in ("hedge", "auto")
    )
    assert_valid(problem, found.plan)
    assert (found.status, found.front) == ("infeasible", ())
    assert np.sum(found.plan.values != UNASSIGNED) > np.sum(greedy.plan.values != UNASSIGNED)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "iterations"), [("auto", 600), ("enhanced-hybrid", 20), ("genetic", 3), ("tabu", 300)]
)
def test_a_seed_repeats_its_plan_whatever_the_clock_and_the_cores(algorithm, iterations, monkeypatch):
    def values(seed, time_limit_s):
        options = SolverOptions(
            algorithm=algorithm, iterations=iterations, seed=seed, time_limit_s=time_limit_s
        )
        return solve(scattered(70), options).plan.values.tolist()

    first = values(1, 100)
    monkeypatch.setattr("os.cpu_count", lambda: 7)
    assert values(1, 0) == first
    assert algorithm == "genetic" or values(2, 100) != first


def test_a_warm_start_is_never_lost():
    problem = scattered(90)
    good = solve(problem, SolverOptions(objective="range", iterations=1000)).plan
    again = solve(problem, SolverOptions(objective="range", iterations=1), starts=[good.values]).plan
    assert again.span <= good.span


def test_repair_keeps_the_count_and_widens_no_more_than_the_raise():
    problem = scattered(90)
    start = solve(problem, SolverOptions(iterations=1000)).plan
    assert repair(problem, start.values, SolverOptions()).values.tolist() == start.values.tolist()
    gaps = problem.separations.toarray()
    for one, other in np.argwhere(
        np.triu((np.abs(start.values[:, None] - start.values) == gaps) & (gaps > 0))
    )[:10]:
        raised = gaps.copy()
        raised[one, other] = raised[other, one] = gaps[one, other] + 2
        plan = repair(on_band(raised, 4000), start.values, SolverOptions())
        assert_valid(on_band(raised, 4000), plan)
        assert plan.complete and plan.count <= start.count and plan.span <= start.span + 2


def test_least_change_moves_only_the_link_that_was_put_wrong():
    problem = scattered(120)
    current = solve(problem, SolverOptions(iterations=300)).plan.values.copy()
    current[0] = current[problem.separations[[0]].indices[0]]
    current[-3:] = UNASSIGNED
    solution = least_change(problem, current, SolverOptions(iterations=20_000))
    assert_valid(problem, solution.plan)
    assert (solution.status, np.sum(solution.plan.values[:-3] != current[:-3])) == ("optimal", 1)


@pytest.mark.slow
def test_a_planted_conflict_is_found_among_many_links():
    """An odd ring of wide separations does not fit, though no clique shows it."""
    gaps = scattered(60, reach=0.15).separations.toarray()
    ring = np.array([3, 17, 29, 41, 55])
    gaps[ring, np.roll(ring, 1)] = gaps[np.roll(ring, 1), ring] = 600
    conflict = find_conflict(on_band(gaps, 1000), SolverOptions(iterations=200_000))
    assert conflict.links == tuple(ring)


@pytest.mark.parametrize("algorithm", ["auto", "enhanced-hedge", "genetic", "tabu", "exact"])
def test_ctrl_c_returns_the_best_plan_so_far(algorithm):
    problem, options = scattered(150), SolverOptions(algorithm=algorithm, time_limit_s=600)
    warm_up(options)
    ctrl_c = threading.Timer(0.1, _thread.interrupt_main)
    solution = solve(problem, options, on_progress=lambda _: ctrl_c.ident or ctrl_c.start())
    assert solution.interrupted and solution.plan.complete
    assert_valid(problem, solution.plan)


@pytest.mark.slow
def test_seeds_on_a_cluster_add_to_the_local_front():
    try:
        from distributed import Client
    except ImportError:
        require(False, "needs dask.distributed")
    problem, options = scattered(90), SolverOptions(iterations=300)
    alone = solve(problem, options).front
    with Client(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as client:
        together = solve(problem, options, client=client).front
    for plan in together:
        assert_valid(problem, plan)
    assert all(
        any(ours.count <= plan.count and ours.span <= plan.span for ours in together) for plan in alone
    )
    assert [(plan.count, plan.span) for plan in together] != [(plan.count, plan.span) for plan in alone]


def test_no_variables_and_no_values():
    nothing = solve(on_band(np.zeros((0, 0)), 5), SolverOptions())
    assert (nothing.status, nothing.plan.count, len(nothing.front)) == ("optimal", 0, 1)
    no_band = solve(on_band([[0]], -1), SolverOptions())
    assert (no_band.status, no_band.plan.values.tolist()) == ("infeasible", [UNASSIGNED])


@pytest.mark.slow
def test_a_trivial_problem_loads_no_heavy_library():
    script = (
        "import sys; from geofap.solving import *; from tests.solving.brute import on_band;"
        "assert solve(on_band([[0, 3], [3, 0]], 9), SolverOptions(algorithm='auto')).status == 'optimal';"
        "assert not {'ortools', 'networkx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"algorithm": "magic"}, "enhanced-hybrid"),
        ({"objective": "span"}, "range"),
        ({"balance": 1.5}, "balance"),
        ({"time_limit_s": float("nan")}, "time limit"),
        ({"iterations": -1}, "iterations"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises(InputError, match=named):
        solve(on_band([[0]], 1), SolverOptions(**options))


def test_malformed_problems_are_refused():
    with pytest.raises(ValueError, match="symmetric"):
        solve(on_band([[0, 1], [2, 0]], 5), SolverOptions())
    with pytest.raises(ValueError, match="rising"):
        solve(Problem([np.array([3, 1])], np.zeros(1, dtype=int), csr_array((1, 1))), SolverOptions())
    with pytest.raises(ValueError, match="one tie"):
        on_band(np.zeros((3, 3)), 5, ties=np.array([[0, 1, 2], [1, 2, 2]]))
