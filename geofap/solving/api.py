"""The solver's entry points, and the running of further seeds on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.solving.bounds.search import BoundSearch
from geofap.solving.budget import Budget
from geofap.solving.exact.proofs import exact
from geofap.solving.model import build_model, components
from geofap.solving.paper.baselines import brief_bounds, enhanced, greedy
from geofap.solving.paper.genetic import genetic
from geofap.solving.paper.greedy import HYBRID_SHARE
from geofap.solving.paper.tabu import tabu
from geofap.solving.problem import (
    UNASSIGNED,
    Bounds,
    Conflict,
    HighLow,
    Ints,
    Plan,
    Problem,
    Solution,
    SolverOptions,
)
from geofap.solving.run import Findings, Run
from geofap.solving.search.auto import auto
from geofap.solving.search.repair import add_draft, repaired, within_domains
from geofap.solving.search.retuning import Retuning
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.state import ANY_COUNT
from terrain.cluster import Cluster, ClusterLostError

_SEEDLESS = ("hedge", "cog", "hybrid")
_GRACE_S = 2.0  # a remote seed that is this late, because its worker died or is busy, is given up
_MOST_REPAIRED = 7  # plans of a front
_TRIAL_S = 1.5  # long enough for a trial on fewer links to get as far as CP-SAT; most end far sooner


def _algorithm(name: str) -> Callable[[Run], None]:
    algorithms: dict[str, Callable[[Run], None]] = {
        "hedge": partial(greedy, coloured_share=0),
        "cog": partial(greedy, coloured_share=1),
        "hybrid": partial(greedy, coloured_share=HYBRID_SHARE),
        "enhanced-hedge": partial(enhanced, hybrid=False),
        "enhanced-hybrid": partial(enhanced, hybrid=True),
        "genetic": genetic,
        "tabu": tabu,
        "exact": exact,
    }
    if name not in ("auto", *algorithms):
        raise InputError(f"Unknown algorithm {name!r}. Use one of: auto, {', '.join(algorithms)}.")
    return auto if name == "auto" else partial(_on_pairs, algorithms[name])


def _on_pairs(algorithm: Callable[[Run], None], run: Run) -> None:
    """Runs an algorithm that knows only separations, and then repairs its plans where they break a load."""
    if run.problem.loads is None:
        return algorithm(run)
    draft = Run.of(run.problem.pairs_only, run.options, run.budget)
    try:
        algorithm(draft)
    finally:  # Ctrl-C, too, must leave a valid plan.
        add_draft(run, Searcher(run.model, run.findings, run.rng), draft.findings, _MOST_REPAIRED)


class _Request:
    """The caller's problem without the links that have no value to choose from.

    `run` is None if no link remains.
    """

    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        self._began, self._size = time.monotonic(), problem.size
        self.budget = Budget.of(options)
        self.kept = np.arange(problem.size)
        self.run: Run | None = None
        model = build_model(problem) if problem.size else None
        if model is not None and model.hopeless.any():
            self.kept = np.flatnonzero(~model.hopeless)
            problem = problem.part(self.kept)
            model = build_model(problem) if problem.size else None
        if model is not None:
            self.run = Run(problem, options, self.budget, Findings(model, components(model)))

    def restricted(self, values: Ints) -> Ints:
        """The entries of the caller's plan that belong to the variables kept."""
        if np.shape(values) != (self._size,):
            raise ValueError(f"a plan needs one value for each of the {self._size} variables")
        return np.asarray(values, dtype=np.int64)[self.kept]

    def widened(self, plan: Plan | None) -> Plan:
        """The plan for all of the caller's variables, with those that were left out UNASSIGNED."""
        values, turned = np.full(self._size, UNASSIGNED, dtype=np.int64), np.zeros(self._size, np.bool_)
        if plan is not None:
            values[self.kept], turned[self.kept] = plan.values, plan.turned
        return Plan(values, turned)

    def solution(self, plan: Plan | None, front: Sequence[Plan], status: str) -> Solution:
        bounds = self.run.findings.bounds if self.run else Bounds(0, 0)
        whole, chosen = len(self.kept) == self._size, self.widened(plan)
        front = [chosen if other is plan else other for other in front] if self._size else [chosen]
        return Solution(
            plan=chosen,
            front=tuple(front) if whole else (),
            status=status if whole else "infeasible",
            count_bound=bounds.count,
            span_bound=bounds.span,
            seconds=time.monotonic() - self._began,
            interrupted=self.budget.stop.is_set(),
        )


def solve(
    problem: Problem,
    options: SolverOptions,
    *,
    starts: Sequence[Ints] = (),
    client: Any = None,
    on_progress: Callable[[Plan], None] | None = None,
) -> Solution:
    """Find the best plan that the options allow. Ctrl-C returns the best so far.

    Parameters
    ----------
    starts
        Earlier plans for `auto` to start from. They may be partial, and may break separations.
    client
        A Dask client. Each of its workers runs one more seed.
    on_progress
        Called on the caller's thread with the best plan, when that changes.

    Examples
    --------
    >>> separations = csr_array(np.array([[0, 3, 2], [3, 0, 4], [2, 4, 0]], dtype=np.int32))
    >>> problem = Problem([np.arange(100)], np.zeros(3, dtype=int), separations)
    >>> solve(problem, SolverOptions(objective="range")).plan.span
    5
    """
    algorithm = _algorithm(options.algorithm)
    with terrain_errors_as_input_errors():
        cluster = Cluster.of(client)
    warm_up(options)
    workers = len(cluster.threads()) if cluster and options.algorithm not in _SEEDLESS else 0
    if cluster and workers:
        cluster.prepare(_warm_up, options.algorithm)
    request = _Request(problem, options)
    if (run := request.run) is None:
        return request.solution(None, (), "optimal")
    run.starts = [Plan(request.restricted(start)) for start in starts]
    if on_progress is not None:
        run.on_progress = lambda plan: on_progress(request.widened(plan))
    try:
        with _remote_seeds(run, cluster, workers) if cluster and workers else nullcontext():
            algorithm(run)
        run.report()
    except KeyboardInterrupt:
        run.budget.stop.set()
    return request.solution(run.findings.best(options), run.findings.front, run.findings.status(options))


def fits_greedily(problem: Problem, options: SolverOptions) -> bool:
    """Whether HEDGE assigns every link. It skips the bounds, which are most of the time that HEDGE takes."""
    options = replace(options, algorithm="hedge")
    warm_up(options)
    request = _Request(problem, options)
    if (run := request.run) is None or len(request.kept) < problem.size:
        return not problem.size
    _on_pairs(partial(greedy, coloured_share=0, with_bounds=False), run)
    return request.widened(run.findings.best(options)).complete


def lower_bounds(problem: Problem, options: SolverOptions) -> Bounds:
    """Lower bounds on the count and span of any complete plan, as high as there is time to prove."""
    _warm_up("hedge")
    if (run := _Request(problem, options).run) is None:
        return Bounds(0, 0)
    BoundSearch(run.findings, run.rng).advance(run.budget)
    return run.findings.bounds


def repair(problem: Problem, start: Ints, options: SolverOptions, *, persistent: bool = False) -> Plan:
    """A valid plan close to `start`, with no larger count or span if possible.

    If one of them must grow, the objective decides which. The work is bounded whatever the time limit.
    A `persistent` repair strays further from `start` before it lets either grow.
    Kernels are compiled on first use.
    """
    request = _Request(problem, options)
    if (run := request.run) is None:
        return request.widened(None)
    searcher = Searcher(run.model, run.findings, run.rng)
    return request.widened(
        repaired(searcher, Plan(request.restricted(start)), options, persistent=persistent)
    )


def refit(problem: Problem, start: Plan, options: SolverOptions, *, keep_usage: bool) -> Plan | None:
    """A valid and complete plan from one that breaks a few limits, or None if none is found in time.

    With `keep_usage`, it has no larger count or span.
    """
    request = _Request(problem, options)
    if (run := request.run) is None or len(request.kept) < problem.size:
        return None
    model, searcher = run.model, Searcher(run.model, run.findings, run.rng)
    count, span = (start.count, start.span) if keep_usage else (ANY_COUNT, model.highest - model.lowest)
    inside = Plan(within_domains(model, start.values))
    return searcher.refit(
        inside, run.budget, int(start.values.min()) if keep_usage else model.lowest, span, count
    )


def least_change(
    problem: Problem,
    current: Ints,
    options: SolverOptions,
    *,
    rank: Ints | None = None,
    start: Ints | None = None,
    high_low: HighLow | None = None,
) -> Solution:
    """A valid plan with the most live links, then the most new ones, then the fewest changes to `current`.

    A link is live if `current` gives it any value, even outside its domain. A fixed link that is already on
    its values outranks all others. UNASSIGNED entries of `current` may take any value at no cost.

    Parameters
    ----------
    rank
        For each variable, from 0, in place of live and new: no link is left out for any of a higher number.
    start
        A valid plan. CP-SAT alone then betters or proves it.
    high_low
        Among equal plans, CP-SAT takes one in which the fewest sites are both high and low.
    """
    _warm_up("least change")
    request = _Request(problem, options)
    if (run := request.run) is None:
        return replace(request.solution(None, (), "optimal"), is_least_change=True)
    retuning = Retuning(run, request.restricted(current), None if rank is None else request.restricted(rank))
    try:
        if run.problem.turns is None:
            brief_bounds(run)
        if start is None:
            retuning.search_locally()
        else:
            retuning.offer(Plan(request.restricted(start)))
        retuning.solve_exactly(high_low and high_low.part(request.kept))
    except KeyboardInterrupt:
        run.budget.stop.set()
    plan, proved = retuning.plan, retuning.proved
    if plan.complete:
        solution = request.solution(plan, (plan,), "optimal" if proved else "feasible")
    else:
        is_infeasible = proved or run.findings.conflict is not None
        solution = request.solution(plan, (), "infeasible" if is_infeasible else "unknown")
    return replace(solution, is_least_change=proved)


def find_conflict(problem: Problem, options: SolverOptions) -> Conflict | None:
    """A few links that are proved not to fit together, or None if there is no such proof in time."""
    _warm_up("auto")
    request = _Request(problem, options)
    if len(request.kept) < problem.size:
        return Conflict((int(np.delete(problem.links, request.kept)[0]),))
    links = _smallest_conflict(request.run) if request.run else None
    return None if links is None else Conflict(tuple(links.tolist()))


def warm_up(options: SolverOptions) -> None:
    """Compile or load the kernels that the options need, before any time limit starts to run."""
    _warm_up(options.algorithm)


@cache
def _warm_up(task: str) -> None:
    """Run the task's kernels on a problem of three variables."""
    gaps = csr_array(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], dtype=np.int32))
    problem = Problem([np.arange(3)], np.zeros(3, dtype=np.int64), gaps)
    run = Run.of(problem, SolverOptions(iterations=1), Budget(0.001, timed=False))
    clashing = np.zeros(3, dtype=np.int64)
    greedy(run, coloured_share=0 if task in ("hedge", "enhanced-hedge", "genetic") else 1)
    if task in ("genetic", "tabu"):
        run.findings.bounds = Bounds(0, 0)
        _algorithm(task)(run)
    if task in ("auto", "tabu", "least change"):
        Searcher(run.model, run.findings, run.rng).exercise()
        repaired(Searcher(run.model, run.findings, run.rng), Plan(clashing), run.options)
    if task == "least change":
        Retuning(run, clashing).search(run.budget)


@contextmanager
def _remote_seeds(run: Run, cluster: Cluster, workers: int) -> Iterator[None]:
    """Run one more seed for each worker while the body runs, and add their results to the findings.

    With a number of iterations the result must repeat, so a seed that the cluster loses is run here.
    """
    timed = run.budget.timed
    options = replace(run.options, time_limit_s=run.budget.left) if timed else run.options
    searches = [
        partial(
            solve, run.problem, replace(options, seed=seed), starts=[start.values for start in run.starts]
        )
        for seed in np.random.SeedSequence(options.seed).generate_state(workers).tolist()
    ]
    futures = []
    with suppress(ClusterLostError):
        futures = [cluster.submit(each.func, *each.args, **each.keywords) for each in searches]
    try:
        yield
        deadline = time.monotonic() + run.budget.left + _GRACE_S

        def is_late() -> bool:
            return run.budget.stop.is_set() or (timed and time.monotonic() > deadline)

        for number, search in enumerate(searches):
            solution = None
            with suppress(ClusterLostError):
                solution = cluster.result(futures[number], is_late) if futures else None
            if solution is None and not timed and not is_late():
                solution = search()
            if solution is not None:
                _take(run, solution)
    finally:
        cluster.cancel(futures)


def _take(run: Run, solution: Solution) -> None:
    for plan in solution.front or (solution.plan,):
        run.findings.add(plan)
    run.findings.raise_bounds(count=solution.count_bound, span=solution.span_bound)
    if solution.status == "infeasible":
        run.findings.add_conflict(np.arange(run.problem.size))
    if solution.interrupted:
        run.budget.stop.set()


def _smallest_conflict(run: Run) -> Ints | None:
    """Link numbers that are proved not to fit together. Given time, none of them is superfluous."""
    auto(run, until_decided=True)
    if run.findings.conflict is None:
        return None
    links = np.unique(run.problem.links[run.findings.conflict])
    chunk = max(1, len(links) // 4)
    while True:
        for spared in np.split(links, range(chunk, len(links), chunk)):
            rest = np.setdiff1d(links, spared)
            if run.budget.over:
                return links
            if 0 < len(rest) < len(links) and (smaller := _conflict_among(run, rest)) is not None:
                links = smaller
        if chunk == 1:
            return links
        chunk = max(1, min(chunk // 2, len(links) // 4))


def _conflict_among(run: Run, links: Ints) -> Ints | None:
    problem = run.problem.part(np.flatnonzero(np.isin(run.problem.links, links)))
    budget = run.budget.part(max(_TRIAL_S, run.budget.left / 4))
    trial = Run.of(problem, run.options, budget)
    auto(trial, until_decided=True)
    return None if trial.findings.conflict is None else np.unique(problem.links[trial.findings.conflict])
