"""Designs a network: searches for a layout, plans its frequencies, and changes it until they pass."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace

import numpy as np

from geofap import solving
from geofap.assignment.planner import solver_options
from geofap.assignment.time_limit import TimeLimit
from geofap.designing.brief import Brief
from geofap.designing.outcome import design_record, nothing_to_build
from geofap.designing.planning import Attempt, Severity, Tuner, overloaded, without_failures
from geofap.designing.routing.bound import Bound
from geofap.designing.routing.problem import NONE, Layout, Problem
from geofap.designing.routing.programmes import solve_exactly
from geofap.designing.routing.search import WARM, Search, warm_up
from geofap.progress import OnProgress, clocked
from geofap.reading.inputs import Request, notes_on, read_inputs
from geofap.results.assemble import assemble_record
from geofap.results.checked_plan import CheckedPlan
from geofap.results.record import PlanRecord
from geofap.solving.budget import STEPS_PER_SECOND, Budget

DEFAULT_SECONDS = 60

# Shares of the time limit.
_FIRST_SHARE, _SEARCH_SHARE, _EXACT_SHARE, _BOUND_SHARE = 0.03, 0.6, 0.1, 0.85
_PLAN_SHARE, _RETRY_SHARE = 0.1, 0.03
_PLAN_S_A_LINK = 0.02
_MOST_OPTIONS_SOLVED_EXACTLY = 500
_MOVES_A_SITE = 100  # for each other site, in one cooling
_VAIN_COOLINGS = 6
_MENDING_MOVES = 200
# By severity: the round from which it holds, unless the time left allows fewer rounds than these.
_FROM_ROUND, _ROUNDS_LEFT = (0, 12, 20), (np.inf, 12, 6)
_LEAST_ROUNDS, _MOST_ROUNDS = 6, 40


def design_network(
    request: Request, *, find_relays: bool, on_read: Callable[[list[str]], None] = lambda _lines: None
) -> PlanRecord:
    """`on_read` is given the lines that say what was read, before the long work."""
    started = time.perf_counter()
    inputs = read_inputs(replace(request, needs_links=False, needs_every_node=True), None)
    with closing(inputs.terrain):
        brief = Brief(inputs, find_relays=find_relays, on_progress=request.on_progress)
        on_read([*inputs.network.understood, *inputs.file_notes.understood, *brief.notes.understood])
        return Designer(brief, request.on_progress).design(started)


class Designer:
    """Ctrl-C ends the searching, and the best design so far is still planned and checked."""

    def __init__(self, brief: Brief, on_progress: OnProgress) -> None:
        self._brief, self._on_progress = brief, on_progress
        settings = brief.inputs.settings
        seconds = settings.solver.stated("time_limit_s") or DEFAULT_SECONDS
        self._options = replace(solver_options(settings), time_limit_s=seconds)
        self._rng, self._stop = np.random.default_rng(settings.solver.seed), threading.Event()

    def design(self, started: float) -> PlanRecord:
        brief = self._brief
        brief.find_candidates()
        problem, hopeful, tuner = brief.problem, brief.hopeful_problem, Tuner(brief)
        warm_up()
        solving.warm_up(self._options)
        began = time.perf_counter()
        self._budget = budget = Budget.of(self._options)
        budget.stop, bounding = (
            self._stop,
            Budget(_BOUND_SHARE * budget.seconds, timed=budget.timed, stop=self._stop),
        )
        progress = clocked(self._on_progress, "Design", budget.seconds, may_overrun=True)
        with (
            TimeLimit(self._options, interrupted=self._stop).noting_ctrl_c(),
            progress,
            ThreadPoolExecutor(1) as pool,
        ):
            try:
                search, bound = Search(problem, self._rng), Bound(hopeful)
                search.anneal(self._part(_FIRST_SHARE), self._moves(problem) // 10)
                rank = search.best.rank(problem)
                improving = pool.submit(bound.improve, -rank[0], rank[1], bounding)
                cheapest = self._searched(problem, search)
                attempt, checked = self._finished(problem, tuner, self._tuned(problem, tuner, cheapest))
                while wait([improving], timeout=0.1).not_done:  # Windows cannot interrupt an endless wait
                    pass
                improving.result()
                least = self._bound(hopeful, bound, attempt.layout.rank(problem))
                was_interrupted = self._stop.is_set()
            finally:
                self._stop.set()
        self._on_progress("Frequencies", 1, 1)  # from here on, a stop could only lose the plan
        if checked is None:
            raise nothing_to_build(brief, cheapest)
        notes = notes_on(checked.model.inputs) + brief.notes
        design = design_record(
            brief, attempt, checked, cheapest, least, notes, was_interrupted=was_interrupted
        )
        record = assemble_record(checked, notes, started=started, design=design)
        record.summary["seconds"]["solve"] = round(time.perf_counter() - began, 3)
        return record

    def _part(self, share: float) -> Budget:
        return self._budget.part(share * self._budget.seconds)

    def _moves(self, problem: Problem) -> int:
        return _MOVES_A_SITE * len(problem.role) ** 2

    def _searched(self, problem: Problem, search: Search) -> Layout:
        """Cools again and again, until that gains no more. A small problem is then solved exactly."""
        budget, vain = self._part(_SEARCH_SHARE), 0
        while vain < _VAIN_COOLINGS and not budget.over:
            vain = 0 if search.anneal(budget.part(budget.left), self._moves(problem)) else vain + 1
        if 0 < len(problem.option_cost) <= _MOST_OPTIONS_SOLVED_EXACTLY and not self._budget.over:
            layout, _ = solve_exactly(problem, search.best.served(problem), self._part(_EXACT_SHARE))
            search.offer(layout or search.best)
        return search.best

    def _tuned(self, problem: Problem, tuner: Tuner, layout: Layout) -> Attempt:
        """The best of some rounds, each without what failed in the last. Later ones give up more."""
        allowed, attempts, severity, budget = problem, list[Attempt](), Severity.KIT, self._budget
        for number in range(_MOST_ROUNDS):
            began, is_kept = budget.used, severity == Severity.SITES
            attempts.append(tuner.plan(layout, self._plan_options(layout), attempts[-1] if is_kept else None))
            if tuner.was_interrupted:
                self._stop.set()
            rounds_left = budget.left / max(budget.used - began, 1e-9)
            due = (
                each for each in Severity if number >= _FROM_ROUND[each] or rounds_left < _ROUNDS_LEFT[each]
            )
            severity = max(severity, *due)
            before, allowed = allowed, without_failures(self._brief, allowed, attempts[-1], severity)
            if allowed is before or self._stop.is_set() or (budget.over and number + 1 >= _LEAST_ROUNDS):
                break
            search = Search(allowed, self._rng, layout)
            if severity < Severity.SITES:
                search.anneal(self._part(_RETRY_SHARE), self._moves(problem) // 4, WARM)
            is_changed = (search.best.option != layout.option) | attempts[-1].is_failing
            search.mend(np.unique(problem.ends[is_changed]), _MENDING_MOVES)
            layout = search.best

        def rank(attempt: Attempt) -> tuple[float, ...]:
            served, cost = attempt.layout.without(problem, self._lost(problem, attempt)).rank(problem)
            return served, (attempt.is_failing & problem.is_given).sum(), cost

        return min(attempts, key=rank)

    def _plan_options(self, layout: Layout) -> solving.SolverOptions:
        budget, links = self._budget, int((layout.option != NONE).sum())
        share = min(_PLAN_SHARE, _PLAN_S_A_LINK * links / budget.seconds)
        budget.charge(share * budget.seconds * STEPS_PER_SECOND)
        return TimeLimit(self._options, interrupted=self._stop).share(share)

    def _lost(self, problem: Problem, attempt: Attempt) -> np.ndarray:
        """The edges whose routes fail."""
        edges = np.union1d(attempt.lost(problem), overloaded(self._brief, problem, attempt))
        return np.intersect1d(edges, attempt.layout.uplink)

    def _finished(
        self, problem: Problem, tuner: Tuner, attempt: Attempt
    ) -> tuple[Attempt, CheckedPlan | None]:
        """Sites whose routes still fail are not served."""
        attempt, checked = tuner.finish(attempt, self._lost(problem, attempt))
        while len(lost := self._lost(problem, attempt)):
            attempt, checked = tuner.finish(attempt, lost)
        return attempt, checked

    def _bound(self, hopeful: Problem, bound: Bound, rank: tuple[int, float]) -> float:
        served, cost = -rank[0], rank[1]
        least = bound.value(served)
        if (
            0 < len(hopeful.option_cost) <= _MOST_OPTIONS_SOLVED_EXACTLY
            and least < cost
            and not self._budget.over
        ):
            least = max(least, solve_exactly(hopeful, served, self._part(_EXACT_SHARE))[1])
        return least
