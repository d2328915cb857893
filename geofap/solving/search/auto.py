"""The default algorithm: rounds of local search on several threads, with bounds and proofs beside them.

In a round each thread (a *lane*) pursues one of the `_AIMS`, starting from the best plans so far. Threads
share what they found only between rounds, so a run by iterations does not depend on how they are scheduled.

A problem with loads or turns starts with a *draft*, which minds the separations alone and is many times
quicker. Once the draft's best plan overloads a receiver, the search goes on from there with the loads.
"""

import importlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from geofap.solving.bounds.search import BoundSearch
from geofap.solving.budget import Budget
from geofap.solving.exact.proofs import Prover
from geofap.solving.model import is_uniform, typical_gap
from geofap.solving.paper.baselines import greedy_plans
from geofap.solving.problem import Plan
from geofap.solving.run import Findings, Run, most_contending_count
from geofap.solving.search.repair import add_draft, repaired
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.state import ANY_COUNT

# The shares of the time that each objective gives its aims.
_PRIORITIES = {
    "count": {"fewer": 2.0, "narrow_fewest": 1.0, "prove": 0.3},
    "range": {"narrowest": 1.0, "fewer_narrowest": 0.1, "prove": 0.15},
    "balanced": {
        "fewer": 0.5,
        "narrowest": 0.7,
        "narrow_fewest": 0.5,
        "narrow_chosen": 1.0,
        "narrow_between": 0.4,
        "fewer_between": 0.8,
        "fewer_narrowest": 0.15,
        "prove": 0.2,
    },
}
_INCOMPLETE = {"fill": 1.0, "complete": 1.0, "prove_conflict": 0.3}
_PROOFS = ("prove", "prove_conflict")  # only the last lane runs these, since it owns the prover
_FIRST_ROUND_S = 0.005
_ROUND_GROWTH = 1.3
_BOUNDS_SHARE = 0.6  # of one thread's time, until all bounds are computed
_LEAST_FOR_PROOFS_S = 1.0  # loading OR-Tools takes a good part of that
_LEAST_PROOF_S = 0.2
_SMALL_COMPONENT = 40
_SHORT_RUN_S = 1.0  # a run this short builds no first plans if it was given some
# Once the objective's first figure is proved optimal, how long to wait for progress on the second.
_PATIENCE_ONCE_PROVED_S = {"count": 3.0, "range": 0.3, "balanced": 0.0}
_URGENCY = 1.5
_LEAST_DRAFT_SHARE = 0.1
_MOST_DRAFT_SHARE = 0.4  # where links may turn
_MOST_STARTS = 5  # of a draft's front
_WORTHWHILE = 0.01  # a smaller gain in a lesser figure does not count as progress
# Grid spacings for the first plans, in typical separations. A coarser grid gives fewer values but more span.
_PITCHES = {"count": (1.0, 1.2), "range": (), "balanced": (0.5, 1.0, 0.25, 0.7, 0.35, 0.12)}


def auto(run: Run, *, until_decided: bool = False) -> None:
    """Search until the budget is spent, the best plan is proved, or progress has long ceased.

    `until_decided` stops as soon as it is known whether a complete plan exists.
    """
    search = _Auto(run) if run.problem is run.problem.pairs_only else _after_draft(run)
    for _ in search.rounds(until_decided) if search else ():
        pass


def _after_draft(run: Run) -> "_Auto | None":
    """None if the draft went on to the end, and every plan that it chose kept the loads."""
    draft = _Auto(replace(Run.of(run.problem.pairs_only, run.options, run.budget), starts=run.starts))
    searcher, has_turns = Searcher(run.model, run.findings, run.rng), run.problem.turns is not None
    for start in run.starts:
        run.findings.add(repaired(searcher, start, run.options))
    try:
        for _ in draft.rounds(until_decided=False):
            if is_valid := searcher.take(draft.findings.best(run.options)):
                searcher.record()
                run.report()
            share = _MOST_DRAFT_SHARE if is_valid else _LEAST_DRAFT_SHARE
            if run.budget.used > share * run.budget.seconds and (has_turns or not is_valid):
                break
    finally:  # Ctrl-C, too, must leave a valid plan.
        is_valid = searcher.take(draft.findings.best(run.options))
        add_draft(run, searcher, draft.findings, _MOST_STARTS * (run.options.objective == "balanced"))
    return None if is_valid and not has_turns else _Auto(run, draft)


class _Auto:
    def __init__(self, run: Run, draft: "_Auto | None" = None) -> None:
        self.run, self.findings = run, run.findings
        threads = min(max(os.cpu_count() or 2, 2), 8) if run.budget.timed else 2
        self.lanes = [
            Searcher(run.model, Findings(run.model, run.findings.component), rng)
            for rng in run.rng.spawn(threads)
        ]
        # Bounds and proofs know only separations, so they keep findings of their own.
        self.proofs: Findings = self.lanes[-1].findings
        self.bounds: BoundSearch
        self.prover: Prover
        if draft and run.problem.turns is None:
            self.proofs, self.bounds, self.prover = draft.proofs, draft.bounds, draft.prover
        else:
            loosest = Run.of(run.problem.loosest, run.options, run.budget) if draft else run
            self.proofs = loosest.findings if draft else self.proofs
            if not draft:
                self._first_plans()
            self.bounds = BoundSearch(self.proofs, self.lanes[-1].rng)
            self.prover = Prover(loosest, self.proofs)
            self.bounds.advance(run.budget.part(0))
        self._share()
        self.spent: defaultdict[str, float] = defaultdict(float)
        self.failures: Counter[str] = Counter()
        self.progress_at_s, self.figures = run.budget.used, self._progress_figures()
        self.began_s = self.progress_at_s if draft else 0
        self.metric = self.prover.metric_components()
        self.patience_s = self._patience_s()

    def rounds(self, until_decided: bool) -> Iterator[None]:
        """Plays one round at a time."""
        budget, round_s = self.run.budget, max(_FIRST_ROUND_S, self.lanes[0].round_s)
        longest_s = budget.seconds / (25 if self.run.options.objective == "balanced" else 10)
        with ThreadPoolExecutor(len(self.lanes)) as pool:
            while not budget.over and not self.is_done(until_decided):
                self.play_round(pool, round_s)
                round_s = max(
                    round_s,
                    min(round_s * _ROUND_GROWTH, longest_s),
                )
                yield

    def _first_plans(self) -> None:
        lane, budget = self.lanes[0], self.run.budget
        for start in self.run.starts:
            self.findings.add(repaired(lane, start, self.run.options))
            lane.charge(budget)
        if self.run.starts and budget.seconds <= _SHORT_RUN_S:
            return
        self.findings.add(lane.swept_plan(budget, _URGENCY))
        if not self.findings.front:
            self.findings.add(lane.swept_plan(budget, 0))
        if budget.used <= max(budget.seconds / 4, 0.01):
            greedy_plans(self.run, lane.state)
            lane.charge(budget)
        if self.findings.front and is_uniform(self.run.model):
            gap = typical_gap(self.run.model)
            for share in _PITCHES[self.run.options.objective]:
                if budget.used <= budget.seconds / 4:
                    lane.swept_plan(budget, _URGENCY, max(1, round(share * gap)))

    def _patience_s(self) -> float:
        """How long to go on without progress. Small problems are soon exhausted."""
        model = self.run.model
        free = (np.diff(model.first_edge) > 0) & ~model.fixed
        largest = np.bincount(self.findings.component, free).max()
        return float(0.01 + (largest / 60) ** 4 + free.sum() / 1000) * max(1, self.run.budget.seconds / 10)

    def _share(self) -> None:
        for lane in self.lanes:
            self.findings.merge(lane.findings)
        self.findings.take_proofs(self.proofs)
        for findings in (self.proofs, *(lane.findings for lane in self.lanes)):
            findings.merge(self.findings)
        self.run.report()

    @property
    def idle_s(self) -> float:
        return self.run.budget.used - self.progress_at_s

    def is_done(self, until_decided: bool) -> bool:
        findings, options = self.findings, self.run.options
        if until_decided and (findings.front or findings.conflict is not None):
            return True
        aims = self._open_aims()
        if not aims:
            return True
        patience_s = self.patience_s
        if findings.status(options) == "optimal":
            patience_s = min(patience_s, _PATIENCE_ONCE_PROVED_S[options.objective])
        untried = any(aim not in self.spent for aim in aims)
        return self.idle_s > patience_s + (self.progress_at_s - self.began_s) / 2 and not untried

    def _open_aims(self) -> dict[str, float]:
        """The aims that may still gain something, with their priorities."""
        findings, objective = self.findings, self.run.options.objective
        may_prove = self.run.budget.left > _LEAST_FOR_PROOFS_S and self.idle_s > min(self.patience_s, 1) / 2
        if not findings.front:
            unproved = findings.conflict is None
            is_as_full = not self.proofs.front and findings.fullest.missing == self.proofs.fullest.missing
            if is_as_full and not self.prover.unfilled_components(self.run.problem.size):
                return {}
            may_prove &= not self.proofs.front
            may_prove &= unproved or bool(self.prover.unfilled_components(_SMALL_COMPONENT))
            is_open = {"fill": True, "complete": unproved, "prove_conflict": may_prove}
            return {aim: share for aim, share in _INCOMPLETE.items() if is_open[aim]}
        fewest, narrowest, bounds = findings.front[0], findings.front[-1], findings.bounds
        is_open = {
            "fewer": fewest.count > bounds.count,
            "narrowest": narrowest.span > bounds.span,
            "narrow_fewest": fewest.span > bounds.span,
            "narrow_chosen": len(findings.front) > 2,
            "narrow_between": narrowest.count > fewest.count + 1,
            "fewer_between": narrowest.count > fewest.count + 1,
            "fewer_narrowest": narrowest.count > bounds.count,
            "prove": may_prove and bool(self._unproved_figures()),
        }
        return {aim: share for aim, share in _PRIORITIES[objective].items() if is_open[aim]}

    def _unproved_figures(self) -> list[str]:
        """The figures of the objective that are above their bounds, and small enough for CP-SAT to try."""
        wanted = {"count": ["count"], "range": ["span"], "balanced": ["span", "count"]}
        return [
            figure
            for figure in wanted[self.run.options.objective]
            if not self.proofs.meets_bound(figure)
            and (len(self.bounds.witness[figure]) <= _SMALL_COMPONENT / 2 or self.metric is not None)
        ]

    def play_round(self, pool: Executor, seconds: float) -> None:
        """Run one round. Each thread takes the aim that has had the least time for its priority.

        Time spent on an aim that keeps failing counts up to four times, so that aim is chosen less often.
        """
        aims, chosen, jobs = self._open_aims(), [], []
        for lane in reversed(self.lanes):
            allowed = [aim for aim in aims if lane is self.lanes[-1] or aim not in _PROOFS]
            aim = min(allowed, key=lambda aim: (self.spent.get(aim, 0) + seconds / 8) / aims[aim])
            length = max(seconds, _LEAST_PROOF_S) if aim in _PROOFS else seconds
            self.spent[aim] += length * min(1 + self.failures[aim] / 2, 4)
            chosen.append((lane, aim))
            jobs.append((partial(self._pursue, lane, aim), length))
        if chosen[0][1] in _PROOFS:
            importlib.import_module("geofap.solving.exact.cpsat")  # now, outside the proof's time
        before = self._standing(self.findings)
        try:
            self.run.budget.side_by_side(pool, jobs)
            for lane, aim in chosen:
                self.failures[aim] = self.failures[aim] + 1 if self._standing(lane.findings) == before else 0
        finally:
            self._share()
        figures = self._progress_figures()
        if (
            len(figures) != len(self.figures)
            or figures[0] < self.figures[0]
            or np.any(figures < self.figures * (1 - _WORTHWHILE))
        ):
            self.progress_at_s, self.figures = self.run.budget.used, figures

    def _progress_figures(self) -> np.ndarray:
        """The figures by which progress is judged, most important first. Lower is better."""
        standing = np.array(self._standing(self.findings), dtype=np.float64)
        counts, spans = standing.T
        if not self.findings.front:
            return spans
        if self.run.options.objective == "balanced":
            return np.array([counts[0], spans[0], spans[-1]])
        return standing[0] if self.run.options.objective == "count" else standing[0, ::-1]

    def _standing(self, findings: Findings) -> list[tuple[int, int]]:
        """(count, span) of each plan that the objective cares about; or (0, variables missing)."""
        if not findings.front:
            return [(0, findings.fullest.missing)]
        balanced = self.run.options.objective == "balanced"
        plans = findings.front if balanced else (findings.best(self.run.options),)
        return [(plan.count, plan.span) for plan in plans]

    def _pursue(self, lane: Searcher, aim: str, budget: Budget) -> None:
        if lane is self.lanes[-1] and not self.bounds.finished:
            self.bounds.advance(budget.part(budget.seconds * _BOUNDS_SHARE))
        # A fresh start would mind the separations alone.
        stuck = self.failures[aim] > 1 and lane.rng.random() < 0.5 and lane.has_pairs_only
        _AIMS[aim](self, lane, budget, stuck)
        lane.charge(budget)

    def _fill(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Add missing links one at a time."""
        afresh = stuck and budget.left > 200 * lane.round_s
        lane.fill(lane.swept_plan(budget, lane.rng.random()) if afresh else self.findings.fullest, budget)

    def _complete(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Add all missing links at once, and resolve the clashes."""
        lane.complete(lane.swept_plan(budget, _URGENCY) if stuck else self.findings.fullest, budget)

    def _prove_conflict(self, lane: Searcher, budget: Budget, _stuck: bool) -> None:
        """Try to prove that not all links fit."""
        small = self.prover.unfilled_components(_SMALL_COMPONENT)
        for label in small:
            if not budget.over:
                self.prover.fill(label, budget)
        if self.proofs.conflict is None and not self.proofs.front and not budget.over:
            self.prover.seek_conflict(budget, lane.rng)

    def _fewer(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Lower the least count."""
        lane.lower_count(self._start(lane, budget, self.findings.front[0], stuck), budget)

    def _narrowest(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Lower the least span, at any count."""
        lane.lower_span(
            self._start(lane, budget, self.findings.front[-1], stuck, dense=True), budget, ANY_COUNT
        )

    def _narrow_fewest(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Lower the span of the plan with the least count."""
        self._narrow_at(lane, budget, self.findings.front[0].count, stuck)

    def _narrow_chosen(self, lane: Searcher, budget: Budget, stuck: bool) -> None:
        """Narrow the plan that the objective prefers.

        If that is an end of the front, which has aims of its own, narrow a plan that could take its place.
        """
        front, options = self.findings.front, self.run.options
        count = self.findings.best(options).count
        if count in (front[0].count, front[-1].count):
            count = (front[0].count + most_contending_count(front, options.balance) + 1) // 2
        self._narrow_at(lane, budget, count, stuck)

    def _narrow_between(self, lane: Searcher, budget: Budget, _stuck: bool) -> None:
        """Narrow a plan of a random count. Low counts are drawn most, as the span falls fastest there."""
        fewest, most = self.findings.front[0].count, self.findings.front[-1].count
        self._narrow_at(lane, budget, fewest + 1 + int((most - fewest - 1) * lane.rng.random() ** 2), False)

    def _fewer_between(self, lane: Searcher, budget: Budget, _stuck: bool) -> None:
        """Allow a little more span in order to use fewer values, and then lower that span again."""
        front = self.findings.front
        span = front[-1].span + int((front[0].span - front[-1].span) * lane.rng.uniform(0.05, 0.6))
        start = next(plan for plan in front if plan.span <= span)
        fewer = lane.lower_count(start, budget.part(budget.left * 0.6), span=span)
        lane.lower_span(fewer, budget, fewer.count)

    def _fewer_narrowest(self, lane: Searcher, budget: Budget, _stuck: bool) -> None:
        """Lower the count of the plan with the least span."""
        lane.lower_count(self.findings.front[-1], budget, span=self.findings.front[-1].span)

    def _prove(self, lane: Searcher, budget: Budget, _stuck: bool) -> None:
        """Try to raise the bounds with CP-SAT."""
        figures = self._unproved_figures()
        for turn, figure in enumerate(figures):
            part = budget.part(budget.left / (len(figures) - turn))
            if figure == "span" and self.metric is not None:
                self.prover.apply_theorem(self.metric, part)
            else:
                self.prover.raise_bound(figure, self.bounds.witness[figure], part)

    def _narrow_at(self, lane: Searcher, budget: Budget, count: int, stuck: bool) -> None:
        best = [plan for plan in self.findings.front if plan.count <= count][-1]
        start = self._start(lane, budget, best, stuck)
        if start.count > count:
            start = lane.lower_count(start, budget.part(budget.left / 4), down_to=count)
        lane.lower_span(start if start.count <= count else best, budget, count)

    def _start(self, lane: Searcher, budget: Budget, best: Plan, stuck: bool, *, dense: bool = False) -> Plan:
        """`best`, or a new plan to start from if the search is stuck and there is time to improve that."""
        if not stuck or budget.left < 200 * lane.round_s:
            return best
        fresh = (
            lane.swept_plan(budget, 2 * _URGENCY * lane.rng.random()) if dense else lane.coloured_plan(budget)
        )
        return fresh if fresh.complete else best


_AIMS: dict[str, Callable[[_Auto, Searcher, Budget, bool], None]] = {
    "fill": _Auto._fill,
    "complete": _Auto._complete,
    "prove_conflict": _Auto._prove_conflict,
    "fewer": _Auto._fewer,
    "narrowest": _Auto._narrowest,
    "narrow_fewest": _Auto._narrow_fewest,
    "narrow_chosen": _Auto._narrow_chosen,
    "narrow_between": _Auto._narrow_between,
    "fewer_between": _Auto._fewer_between,
    "fewer_narrowest": _Auto._fewer_narrowest,
    "prove": _Auto._prove,
}
