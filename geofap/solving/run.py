"""One problem being solved: the plans and bounds found so far, and the choice between count and span."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from geofap.solving.budget import Budget
from geofap.solving.model import Model, build_model, components, leaders_of
from geofap.solving.problem import UNASSIGNED, Bounds, Ints, Plan, Problem, SolverOptions

Point = TypeVar("Point")

_OWN_ALGORITHMS = ("auto", "exact")  # the others are the paper's


def pareto_front(
    plans: Iterable[Point], *, figures: Callable[[Point], Any] = attrgetter("count", "span")
) -> tuple[Point, ...]:
    """The plans that no other beats on both count and span, by rising count. Of equal plans, the first."""
    front: list[Point] = []
    for plan in sorted(plans, key=figures):
        if not front or figures(plan)[1] < figures(front[-1])[1]:
            front.append(plan)
    return tuple(front)


def choose(front: Sequence[Plan], options: SolverOptions) -> Plan:
    """The plan that the objective prefers.

    For `balanced` it is the least score: count and span, weighted by the balance and by one less the balance.
    Each is a multiple of its least value among the plans, so a small gain cannot justify a large loss. The
    paper's algorithms keep the paper's score, which scales each to 0..1 however little it varies.
    """
    weight = options.count_weight
    counts = np.array([plan.count for plan in front])
    spans = np.array([plan.span for plan in front])
    measured = _relative if options.algorithm in _OWN_ALGORITHMS else _scaled
    scores = weight * measured(counts) + (1 - weight) * measured(spans)
    return front[np.lexsort((counts, spans, scores))[0]]


def spread(front: Sequence[Plan], most: int) -> list[Plan]:
    """Evenly spaced plans of a front, with its two ends."""
    return [front[pick] for pick in np.linspace(0, len(front) - 1, min(most, len(front))).round().astype(int)]


def most_contending_count(front: Sequence[Plan], balance: float) -> int:
    """The highest count worth searching: above it, even the least span found would not win on score."""
    counts = np.array([plan.count for plan in front])
    spans = np.array([plan.span for plan in front])
    excess = (balance * _relative(counts) + (1 - balance) * (_relative(spans) - 1)).min()
    return int(min(counts.min() * excess / balance + 1e-9, counts.max()) if balance else counts.max())


def _relative(figures: Ints) -> np.ndarray:
    return figures / max(1, figures.min())


def _scaled(figures: Ints) -> np.ndarray:
    return (figures - figures.min()) / max(1, np.ptp(figures))


class Findings:
    """All that a run has found and proved so far. It only ever improves, so a run can stop at any time."""

    def __init__(self, model: Model, component: Ints) -> None:
        self.model = model
        self.component = component
        self.front: tuple[Plan, ...] = ()
        self.fullest = Plan(np.full(len(component), UNASSIGNED, dtype=np.int64))
        self.bounds = Bounds(0, 0)
        self.conflict: Ints | None = None  # variables that are proved not to fit together

    def add(self, plan: Plan) -> None:
        """Take in a valid plan, complete or not."""
        if not plan.complete and not self.front:
            better = self._worth(plan) > self._worth(self.fullest)
            if better.any():  # components are independent, so each keeps its own best
                self.fullest = self.fullest.mixed(plan, better[self.component])
            plan = self.fullest
        if plan.complete:
            self.front = pareto_front((*self.front, plan))

    def _worth(self, plan: Plan) -> np.ndarray:
        """The links assigned in each component. A fixed link outweighs all others."""
        leaders = leaders_of(self.model)
        worth = np.where(self.model.fixed[leaders], len(leaders), 1) * (plan.values[leaders] != UNASSIGNED)
        return np.bincount(self.component[leaders], worth)

    def raise_bounds(self, *, count: int = 0, span: int = 0) -> None:
        """Take in proved bounds."""
        self.bounds = Bounds(max(self.bounds.count, int(count)), max(self.bounds.span, int(span)))

    def add_conflict(self, variables: Ints | None) -> None:
        """Take in variables that are proved not to fit together. The smallest such set is kept."""
        if variables is not None and (self.conflict is None or len(variables) < len(self.conflict)):
            self.conflict = variables

    def take_proofs(self, other: "Findings") -> None:
        """Take in the bounds and the conflict of the same problem, or of a looser one."""
        self.raise_bounds(count=other.bounds.count, span=other.bounds.span)
        self.add_conflict(other.conflict)

    def merge(self, other: "Findings") -> None:
        """Take in what another thread found."""
        self.take_proofs(other)
        if other.front:
            self.front = pareto_front((*self.front, *other.front))
        elif other.fullest is not self.fullest:
            self.add(other.fullest)

    def meets_bound(self, figure: str) -> bool:
        """Whether a known plan reaches the lower bound on "count" or "span", so that neither can improve."""
        return any(getattr(plan, figure) <= getattr(self.bounds, figure) for plan in self.front)

    def best(self, options: SolverOptions) -> Plan:
        """The plan that the objective prefers or, while none is complete, the one with the most links."""
        return choose(self.front, options) if self.front else self.fullest

    def status(self, options: SolverOptions) -> str:
        """`optimal` when the figures that the objective minimises first meet their bounds."""
        if not self.front:
            return "unknown" if self.conflict is None else "infeasible"
        plan = self.best(options)
        fewest = plan.count <= self.bounds.count or options.objective == "range"
        narrowest = plan.span <= self.bounds.span or options.objective == "count"
        return "optimal" if fewest and narrowest else "feasible"


@dataclass
class Run:
    """One problem being solved. Every link of it has values to choose from."""

    problem: Problem
    options: SolverOptions
    budget: Budget
    findings: Findings
    starts: Sequence[Plan] = ()
    on_progress: Callable[[Plan], None] | None = None
    rng: np.random.Generator = field(init=False)
    _reported: Plan | None = None

    def __post_init__(self) -> None:
        self.model = self.findings.model
        self.rng = np.random.default_rng(self.options.seed)

    @classmethod
    def of(cls, problem: Problem, options: SolverOptions, budget: Budget) -> "Run":
        """A run that has found nothing yet."""
        model = build_model(problem)
        return cls(problem, options, budget, Findings(model, components(model)))

    def report(self) -> None:
        """Tell the caller of the best plan, if it has changed."""
        if self.on_progress is not None and (best := self.findings.best(self.options)) is not self._reported:
            self._reported = best
            self.on_progress(best)

    def whole_links(self, variables: Ints) -> Ints:
        """All variables of the links that these belong to."""
        return np.flatnonzero(np.isin(self.model.link, self.model.link[variables]))
