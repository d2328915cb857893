"""Solving parts of a problem exactly. A lower bound for a part also holds for the whole."""

import math

import numpy as np

from geofap.solving.bounds.graphs import dense, surroundings
from geofap.solving.budget import Budget
from geofap.solving.front import Findings
from geofap.solving.model import build_model, graph_of, is_uniform
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.run import Run

_LARGEST_METRIC_COMPONENT = 200


def obeys_triangle_inequality(gaps: Ints) -> bool:
    """Whether no separation exceeds the sum of the two by way of any third variable. A missing one is 0."""
    return all(np.all(gaps <= gaps[:, [middle]] + gaps[middle]) for middle in range(len(gaps)))


class Prover:
    """Puts questions to CP-SAT, and reports the answers to `findings`."""

    def __init__(self, run: Run, findings: Findings, *, workers: int = 1) -> None:
        self._run, self._findings, self._workers = run, findings, workers
        self._graph = graph_of(run.model)
        self._core_size = {"count": 0, "span": 0, "misfit": 12}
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
                self._findings.add_misfits(variables)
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
        formula.hint(start - (start.min() - formula.model.lowest) * is_uniform(formula.model))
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
            if any(
                getattr(plan, figure) <= getattr(self._findings.bounds, figure)
                for plan in self._findings.front
            ):
                return
            self._core_size[figure] = max(wanted, len(core)) * 3 // 2

    def seek_misfits(self, budget: Budget, rng: np.random.Generator) -> None:
        """Try to prove that no plan is complete, on ever larger parts around one unassigned link."""
        from geofap.solving.exact.cpsat import MOST_EDGES, Formula

        missing = rng.choice(np.flatnonzero(self._findings.fullest.values == UNASSIGNED), 1)
        size = self._core_size["misfit"]
        while not budget.over:
            core = self._run.whole_links(surroundings(self._graph, self._run.whole_links(missing), size))
            if np.diff(self._graph.indptr)[core].sum() > MOST_EDGES:
                return
            answer = Formula(build_model(self._run.problem.part(core)), budget).solve(None, seed=0)
            if answer.bound == math.inf:
                self._findings.add_misfits(core)
            if answer.values is None or len(core) < size:
                return
            size *= 2

    def unfilled_components(self, largest: int) -> list[int]:
        """Components of `largest` variables at most that may have room for more links, smallest first."""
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
            self._findings.add_misfits(variables)
        if answer.proved:
            self._filled.add(label)
