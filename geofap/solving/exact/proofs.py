"""Solving a problem or its parts exactly with CP-SAT, and the `exact` algorithm.

A lower bound for a part also holds for the whole.
"""

import math

import numpy as np

from geofap.solving.bounds.graphs import dense, surroundings
from geofap.solving.budget import Budget
from geofap.solving.model import build_model, graph_of, is_uniform
from geofap.solving.paper.baselines import brief_bounds, greedy_plans
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.run import Findings, Run
from geofap.solving.search.state import new_state

_LARGEST_METRIC_COMPONENT = 200
_WORKERS = 8  # CP-SAT needs this many to run its range of strategies, even on fewer cores


def obeys_triangle_inequality(gaps: Ints) -> bool:
    """Whether no separation exceeds the sum of the two by way of any third variable. A missing one is 0."""
    return all(np.all(gaps <= gaps[:, [middle]] + gaps[middle]) for middle in range(len(gaps)))


class Prover:
    """Puts questions to CP-SAT, and reports the answers to `findings`."""

    def __init__(self, run: Run, findings: Findings, *, workers: int = 1) -> None:
        self._run, self._findings, self._workers = run, findings, workers
        self._graph = graph_of(run.model)
        self._core_size = {"count": 0, "span": 0, "conflict": 12}
        self._filled: set[int] = set()  # components whose plan is proved to be the fullest

    def metric_components(self) -> list[Ints] | None:
        """The components, if the paper's Theorem 1 applies to all of them."""
        component = self._findings.component
        if not is_uniform(self._run.model) or np.bincount(component).max() > _LARGEST_METRIC_COMPONENT:
            return None
        parts = []
        for label in np.flatnonzero(np.bincount(component) > 1):
            parts.append(np.flatnonzero(component == label))
            if not obeys_triangle_inequality(dense(self._graph, parts[-1])):
                return None
        return parts

    def apply_theorem(self, parts: list[Ints], budget: Budget) -> None:
        """Under the triangle inequality, the shortest Hamiltonian path is the narrowest plan."""
        from geofap.solving.exact.cpsat import shortest_path

        model = self._run.model
        values = np.full(len(model.link), model.lowest, dtype=np.int64)
        for variables in parts:
            answer = shortest_path(dense(self._graph, variables), budget)
            if answer.values is None:
                return
            self._findings.raise_bounds(span=int(answer.bound))
            if answer.bound > model.highest - model.lowest:
                self._findings.add_conflict(variables)
            values[variables] += answer.values
        if values.max() <= model.highest:
            self._findings.add(Plan(values))

    def beat(self, figure: str, variables: Ints, budget: Budget, *, other_limit: int | None = None) -> bool:
        """Minimise the count or the span of some variables, up to that of the best plan so far.

        `other_limit` caps the other figure; the result is then not a bound on all plans. Returns whether the
        minimum is proved.
        """
        from geofap.solving.exact.cpsat import MOST_EDGES, Formula

        findings = self._findings
        other = "span" if figure == "count" else "count"
        rivals = [
            plan for plan in findings.front if other_limit is None or getattr(plan, other) <= other_limit
        ]
        least, best = getattr(findings.bounds, figure), min(getattr(plan, figure) for plan in rivals)
        if best <= least or np.diff(self._graph.indptr)[variables].sum() > MOST_EDGES:
            return best <= least
        whole = len(variables) == self._run.problem.size
        formula = Formula(
            self._run.model if whole else build_model(self._run.problem.part(variables)), budget
        )
        objective = getattr(formula, figure)(least, best)
        if objective is None or (other_limit is not None and getattr(formula, other)(0, other_limit) is None):
            return False
        start = min(rivals, key=lambda plan: getattr(plan, figure)).values[variables]
        formula.hint(start - start.min() + formula.model.lowest if is_uniform(formula.model) else start)
        answer = formula.solve(objective, seed=self._run.options.seed, workers=self._workers)
        if whole and answer.values is not None:
            findings.add(Plan(answer.values))
        if other_limit is None:
            findings.raise_bounds(**{figure: int(min(answer.bound, best))})
        return answer.proved

    def raise_bound(self, figure: str, witness: Ints, budget: Budget) -> None:
        """Try to raise a bound by solving ever larger parts around `witness`, the variables that gave it."""
        size = self._run.problem.size
        while not budget.over:
            wanted = max(self._core_size[figure], len(witness) + 4)
            core = self._run.whole_links(surroundings(self._graph, witness, wanted))
            if len(core) < wanted:  # it already holds the whole component
                core = np.arange(size) if wanted >= size else core
            if not self.beat(figure, core, budget) or len(core) == size:
                return
            if self._findings.meets_bound(figure):
                return
            self._core_size[figure] = max(wanted, len(core)) * 3 // 2

    def seek_conflict(self, budget: Budget, rng: np.random.Generator) -> None:
        """Try to prove that no plan is complete, on ever larger parts around one unassigned link."""
        from geofap.solving.exact.cpsat import MOST_EDGES, Formula

        missing = rng.choice(np.flatnonzero(self._findings.fullest.values == UNASSIGNED), 1)
        size = self._core_size["conflict"]
        while not budget.over:
            core = self._run.whole_links(surroundings(self._graph, self._run.whole_links(missing), size))
            if np.diff(self._graph.indptr)[core].sum() > MOST_EDGES:
                return
            answer = Formula(build_model(self._run.problem.part(core)), budget).solve(None, seed=0)
            if answer.bound == math.inf:
                self._findings.add_conflict(core)
            if answer.values is None or len(core) < size:
                return
            size *= 2

    def unfilled_components(self, largest: int) -> list[int]:
        """Components of `largest` variables at most that may be able to take more links, smallest first."""
        component = self._findings.component
        sizes = np.bincount(component)
        labels = np.unique(component[self._findings.fullest.values == UNASSIGNED])
        labels = labels[np.argsort(sizes[labels], kind="stable")].tolist()
        return [label for label in labels if sizes[label] <= largest and label not in self._filled]

    def fill(self, label: int, budget: Budget) -> None:
        """Assign as many links of one component as possible."""
        from geofap.solving.exact.cpsat import MOST_EDGES, Formula

        variables = np.flatnonzero(self._findings.component == label)
        if np.diff(self._graph.indptr)[variables].sum() > MOST_EDGES:
            return
        values = self._findings.fullest.values.copy()
        formula = Formula(build_model(self._run.problem.part(variables)), budget, optional=True)
        formula.hint(values[variables])
        answer = formula.solve(formula.absences(), seed=self._run.options.seed, workers=self._workers)
        if answer.values is not None:
            values[variables] = answer.values
            self._findings.add(Plan(values))
        if answer.bound > 0:
            self._findings.add_conflict(variables)
        if answer.proved:
            self._filled.add(label)


def exact(run: Run) -> None:
    """Complete the plan, component by component; then minimise the objective's figures in turn."""
    findings, budget = run.findings, run.budget
    greedy_plans(run, new_state(run.model, run.rng))
    brief_bounds(run)
    run.report()
    prover = Prover(run, findings, workers=_WORKERS)
    labels = [] if findings.front else prover.unfilled_components(run.problem.size)
    for turn, label in enumerate(labels):
        prover.fill(label, budget.part(budget.left / (len(labels) - turn)))
    if not findings.front:
        return
    if (metric := prover.metric_components()) is not None:
        prover.apply_theorem(metric, budget.part(budget.left / 2))
    _minimise(run, prover)


def _minimise(run: Run, prover: Prover) -> None:
    findings, budget, everything = run.findings, run.budget, np.arange(run.problem.size)
    objective = run.options.objective
    share = 0.35 if objective == "balanced" else 0.8
    if objective != "range":
        prover.beat("count", everything, budget.part(budget.seconds * share))
        run.report()
    if objective != "count":
        prover.beat("span", everything, budget.part(budget.seconds * share))
        run.report()
        prover.beat(
            "count", everything, budget.part(budget.left * share), other_limit=findings.front[-1].span
        )
    count = findings.front[0].count
    while objective != "range" and not budget.over:
        prover.beat("span", everything, budget, other_limit=count)
        run.report()
        count += 1
        if objective == "count" or count >= findings.front[-1].count:
            return
