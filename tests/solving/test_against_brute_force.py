"""No algorithm returns an invalid plan or claims what is not so."""

import numpy as np
import pytest

from geofap.solving import (
    UNASSIGNED,
    SolverOptions,
    find_conflict,
    fits_greedily,
    least_change,
    lower_bounds,
    repair,
    solve,
)
from tests.solving.brute import (
    absences,
    all_plans,
    assert_valid,
    optimum,
    retuning_cost,
    small_problem,
    twinned_problem,
)

pytestmark = pytest.mark.slow

OBJECTIVES = ("count", "range", "balanced")
ITERATIONS = {
    "auto": 20_000,
    "hedge": 1,
    "cog": 1,
    "hybrid": 1,
    "enhanced-hedge": 5,
    "enhanced-hybrid": 5,
    "genetic": 2,
    "tabu": 60,
    "exact": 20_000,
}
SEEDS = range(50)


@pytest.fixture(params=[small_problem, twinned_problem])
def problem_of(request):
    return request.param


def some_links_live(problem, seed):
    """Any valid plan, so that the links that it lacks are new."""
    plans = all_plans(problem)
    return plans[np.random.default_rng(seed).integers(len(plans))]


def some_values(problem, seed):
    """A plan as a user might have it: clashing, partly new, partly outside the domains."""
    rng = np.random.default_rng(seed)
    plans = all_plans(problem)
    values = plans[np.argsort((plans < 0).sum(axis=1) + rng.random(len(plans)))[0]].copy()
    for variable in np.flatnonzero(rng.random(problem.size) < 0.5):
        values[variable] = rng.choice([*problem.domains[problem.domain_of[variable]], UNASSIGNED, 99])
    return values


@pytest.mark.parametrize("algorithm", ITERATIONS)
def test_plans_are_valid_and_claims_are_true(algorithm, problem_of):
    statuses = set()
    for seed in SEEDS:
        problem, objective = problem_of(seed), OBJECTIVES[seed % 3]
        options = SolverOptions(algorithm=algorithm, objective=objective, iterations=ITERATIONS[algorithm])
        solution, best = solve(problem, options), optimum(problem)
        statuses.add(solution.status)
        assert algorithm != "hedge" or fits_greedily(problem, options) == solution.plan.complete, seed
        for plan in (solution.plan, *solution.front):
            assert_valid(problem, plan)
        assert all(plan.complete for plan in solution.front)
        assert solution.plan.complete == (solution.status in ("optimal", "feasible")), seed
        if best is not None:
            assert solution.status != "infeasible", seed
            assert solution.count_bound <= best[0] and solution.span_bound <= best[1], seed
        if solution.status == "optimal":
            assert objective == "range" or solution.plan.count == best[0], seed
            assert objective == "count" or solution.plan.span == best[1], seed
    assert {"optimal", "infeasible"} <= statuses


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_small_problems_are_solved_and_proved(algorithm, problem_of):
    for seed in range(1000, 1000 + len(SEEDS)):
        problem, objective = problem_of(seed), OBJECTIVES[seed // 4 % 2]
        solution = solve(problem, SolverOptions(algorithm=algorithm, objective=objective, iterations=20_000))
        best = optimum(problem)
        assert solution.status == ("infeasible" if best is None else "optimal"), seed
        assert absences(problem, solution.plan.values) == absences(problem, all_plans(problem)).min(), seed
        if best is not None:
            assert (solution.plan.count, solution.plan.span)[objective == "range"] == best[
                objective == "range"
            ]


@pytest.mark.parametrize("iterations", [0, 3, 10_000])
def test_bounds_hold_however_soon_they_are_cut_short(iterations, problem_of):
    for seed in SEEDS:
        problem = problem_of(seed)
        if (best := optimum(problem)) is not None:
            bounds = lower_bounds(problem, SolverOptions(iterations=iterations))
            assert 1 <= bounds.count <= best[0] and bounds.span <= best[1], seed


def test_any_start_is_repaired_to_a_valid_plan(problem_of):
    for seed in SEEDS:
        problem = problem_of(seed)
        start = some_values(problem, seed)
        assert_valid(problem, repair(problem, start, SolverOptions()))
        assert_valid(problem, solve(problem, SolverOptions(iterations=20), starts=[start]).plan)


def test_least_change_keeps_live_links_then_adds_new_ones_then_changes_fewest(problem_of):
    for seed in SEEDS:
        problem = problem_of(seed)
        for current in (some_values(problem, seed), some_links_live(problem, seed)):
            solution = least_change(problem, current, SolverOptions(iterations=2000))
            assert_valid(problem, solution.plan)
            least = retuning_cost(problem, current, all_plans(problem)).min()
            assert retuning_cost(problem, current, solution.plan.values) == least, seed
            assert solution.status == ("infeasible" if optimum(problem) is None else "optimal"), seed


def test_conflicts_do_not_fit_and_have_no_link_to_spare(problem_of):
    def fits(problem, links):
        return np.all(all_plans(problem)[:, np.isin(problem.links, list(links))] >= 0, axis=1).any()

    for seed in SEEDS:
        problem = problem_of(seed)
        conflict = find_conflict(problem, SolverOptions(iterations=100_000))
        assert (conflict is None) == (optimum(problem) is not None), seed
        if conflict is not None:
            assert not fits(problem, conflict.links), seed
            assert all(fits(problem, set(conflict.links) - {link}) for link in conflict.links), seed
