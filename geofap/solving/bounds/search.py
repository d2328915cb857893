"""Lower bounds on count and span. They rise step by step, so the work can be cut short anywhere."""

from collections.abc import Iterator

import numpy as np

from geofap.solving.bounds.cliques import CliqueSearch
from geofap.solving.bounds.graphs import View, dense, folded_view, heavy_clique, plain_view, surroundings
from geofap.solving.bounds.paths import PathSearch
from geofap.solving.bounds.windows import window_bounds
from geofap.solving.budget import Budget
from geofap.solving.model import extremes
from geofap.solving.problem import Ints
from geofap.solving.run import Findings

_MOST_EDGES_TO_FOLD = 1_000_000
_LARGEST_SET = 1000
_CLIQUE_STARTS = 40
_SETS_TO_REFINE = 3
_TRIALS_PER_MEMBER = 10


class BoundSearch:
    """Computes bounds from the quickest to the slowest, and reports each to `findings`."""

    def __init__(self, findings: Findings, rng: np.random.Generator) -> None:
        self.finished = False
        # The variables behind the best bound on each figure.
        self.witness = {"count": np.zeros(1, dtype=np.int64), "span": np.zeros(1, dtype=np.int64)}
        self._findings, self._model, self._rng = findings, findings.model, rng
        self._lowest, self._highest = extremes(self._model)
        self._budget = Budget(0, timed=False)
        self._counts_in_pairs = False
        self._work = self._all_bounds()

    def advance(self, budget: Budget) -> None:
        """Continue until the budget is spent. The first call gives the quick bounds even with no budget."""
        self._budget = budget
        for _ in self._work:
            if budget.over:
                return
        self.finished = True

    def _all_bounds(self) -> Iterator[None]:
        self._domain_bounds()
        views = [plain_view(self._model)]
        cliques = [self._first_clique(views[0])]
        among = views[0].variables
        if views[0].graph.nnz > _MOST_EDGES_TO_FOLD:
            among = surroundings(views[0].graph, cliques[0].clique, 2 * _LARGEST_SET)
        if (folded := folded_view(self._model, views[0].graph, among)) is not None:
            self._counts_in_pairs = folded.factor * len(folded.variables) == len(self._lowest)
            self._report_count(views[0], cliques[0].clique)
            views.append(folded)
            cliques.append(self._first_clique(folded))
        yield
        pairs = list(zip(views, cliques, strict=True))[::-1]
        for view, search in pairs:
            yield from self._larger_cliques(view, search, bursts=20)
        for view, search in pairs:
            yield from self._span_bounds(view, search.clique)
        for view, search in pairs:
            yield from self._larger_cliques(view, search, bursts=500)

    def _domain_bounds(self) -> None:
        pinned = np.unique(self._lowest[self._lowest == self._highest])
        span = max(self._lowest.max() - self._highest.min(), self._model.gap.max(initial=0))
        self._findings.raise_bounds(count=len(pinned), span=span)

    def _first_clique(self, view: View) -> CliqueSearch:
        search = CliqueSearch(view.graph)
        search.advance(self._budget.part(0.002))
        self._report_count(view, search.clique)
        self._path_on(view, search.clique[:_LARGEST_SET])
        return search

    def _larger_cliques(self, view: View, search: CliqueSearch, *, bursts: int) -> Iterator[None]:
        for _ in range(bursts):
            if search.finished or self._findings.meets_bound("count"):
                return
            search.advance(self._budget.part(0.01))
            self._report_count(view, search.clique)
            yield

    def _span_bounds(self, view: View, largest: Ints) -> Iterator[None]:
        """Try path bounds on many cliques, then window bounds and similar sets for the best of them."""
        sets = [(self._path_on(view, largest[:_LARGEST_SET]), largest[:_LARGEST_SET])]
        promise = view.graph.sum(axis=1).astype(np.float64)
        for _ in range(min(_CLIQUE_STARTS, len(promise) // 2)):
            if self._findings.meets_bound("span"):
                return
            clique = heavy_clique(view.graph, int(promise.argmax()), _LARGEST_SET)
            self._budget.charge(50_000 + 2000 * len(clique))
            promise[clique] *= 0.7
            promise[clique[0]] = 0
            if not any(np.array_equal(np.sort(clique), np.sort(known)) for _, known in sets):
                sets.append((self._path_on(view, clique), clique))
            yield
        best = _unlike([members for _, members in sorted(sets, key=lambda entry: -entry[0])])
        for members in best:
            yield from self._windows_on(view, members, 2)
        for members in best:
            yield from self._paths_near(view, members)
        yield from self._windows_on(view, best[0], 3)

    def _path_on(self, view: View, members: Ints) -> int:
        search = PathSearch(dense(view.graph, members), self._rng)
        search.start_from(np.arange(len(members)), self._budget)
        self._report_span(view, members, search.bound)
        return search.bound

    def _paths_near(self, view: View, members: Ints) -> Iterator[None]:
        pool = surroundings(view.graph, members, min(3 * len(members), _LARGEST_SET))
        search = PathSearch(dense(view.graph, pool), self._rng)
        search.start_from(np.arange(len(members)), self._budget)
        for _ in range(_TRIALS_PER_MEMBER * min(len(members), 50)):
            if self._findings.meets_bound("span"):
                return
            search.try_another_set(self._budget)
            self._report_span(view, pool[search.best_members], search.bound)
            yield
        self._path_on(view, pool[search.best_members])

    def _windows_on(self, view: View, members: Ints, length: int) -> Iterator[None]:
        for bound, steps in window_bounds(dense(view.graph, members), length):
            self._budget.charge(steps)
            self._report_span(view, members, bound)
            if self._findings.meets_bound("span"):
                return
            yield

    def _report_count(self, view: View, members: Ints) -> None:
        count, variables = view.factor * len(members), view.variables[members]
        count += self._counts_in_pairs and count % 2
        if count >= self._findings.bounds.count:
            self.witness["count"] = variables
            self._findings.raise_bounds(count=count)
        if view.factor * len(members) > len(self._model.slot_value) - 1:
            self._findings.add_conflict(variables)

    def _report_span(self, view: View, members: Ints, length: int) -> None:
        if length <= 0:
            return
        variables = view.variables[members]
        if view.offset:
            variables = np.append(variables, self._model.partner[variables])
        if length + view.offset >= self._findings.bounds.span:
            self.witness["span"] = variables
            self._findings.raise_bounds(span=length + view.offset)
        if length + view.offset > self._highest[variables].max() - self._lowest[variables].min():
            self._findings.add_conflict(variables)


def _unlike(sets: list[Ints]) -> list[Ints]:
    """The first few sets, passing over any that is mostly part of an earlier one."""
    kept: list[Ints] = []
    for members in sets:
        if len(kept) < _SETS_TO_REFINE and all(np.isin(members, other).mean() < 0.8 for other in kept):
            kept.append(members)
    return kept
