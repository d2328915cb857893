"""A valid plan that changes as few links as possible. A link's *home* is the values that it has now.

A link is *live* if it has any value now, even one that it may not keep, and otherwise *new*. A live link is
*anchored* if its home is the only place open to it.
"""

from dataclasses import replace

import numpy as np

from geofap.solving.budget import Budget
from geofap.solving.model import Model, build_model, graph_of, leaders_of
from geofap.solving.paper.greedy import assign_in_turn, assign_most_used
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.run import Run
from geofap.solving.search.repair import whole_links_of, within_domains
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.state import State, checkpoint, drop_link, load, roll_back, set_value
from terrain.compiled import inlined, kernel, pasted

_SEARCH_SHARE = 0.4
_FRUITLESS_TRIES = 20
# What a plan can cost, worst first: an anchored, live or new link that is left out, and a link that changes.
_ANCHORED, _LIVE, _NEW, _CHANGED = range(4)
_LARGEST_OBJECTIVE = 2**53  # CP-SAT compares objectives as floats


class Retuning:
    """Local search finds a good answer; CP-SAT then betters or proves it, component by component."""

    def __init__(self, run: Run, current: Ints) -> None:
        self._run, self._model, self._current = run, run.model, current
        self._searcher = Searcher(run.model, run.findings, run.rng)
        self._leaders = leaders_of(run.model)
        model, state = run.model, self._searcher.state
        self._home = within_domains(model, current)
        whole_homes = whole_links_of(model, self._home)
        self._live = (np.bincount(model.link, current != UNASSIGNED) > 0)[model.link]
        self._anchored = model.fixed & (whole_homes != UNASSIGNED)
        self._rank = np.select([self._anchored, self._live], [_ANCHORED, _LIVE], _NEW)
        load(model, state, self._home)
        self._troubled = (state.clashes > 0) | (self._home == UNASSIGNED)
        load(model, state, whole_homes)
        self.values = whole_links_of(model, np.where(state.clashes > 0, UNASSIGNED, whole_homes))
        self.proved = False

    def solve(self) -> None:
        """Leave the best plan in `values`. It is valid throughout."""
        budget, fruitless = self._run.budget.part(self._run.budget.seconds * _SEARCH_SHARE), 0
        self.search(budget.part(budget.left / 4))
        while fruitless < _FRUITLESS_TRIES and not budget.over and self._costs(self.values).any():
            fruitless = 0 if self.search(budget.part(budget.seconds / 10)) else fruitless + 1
        component = self._run.findings.component
        labels = np.flatnonzero(self._costs(self.values).any(axis=1))
        labels = labels[np.argsort(np.bincount(component)[labels], kind="stable")].tolist()
        proofs = [self._solve_exactly(label, len(labels) - turn) for turn, label in enumerate(labels)]
        self.proved = all(proofs)

    def _costs(self, values: Ints) -> Ints:
        """A row for each component, which counts its links at each kind of cost."""
        differs = (values != self._current) & (self._current != UNASSIGNED)
        changed = np.bincount(self._model.link, differs) > 0
        absent, component = values[self._leaders] == UNASSIGNED, self._run.findings.component
        costs = np.zeros((component.max() + 1, _CHANGED + 1), dtype=np.int64)
        kind = np.where(absent, self._rank[self._leaders], _CHANGED)
        np.add.at(costs, (component[self._leaders], kind), absent | changed)
        return costs

    def _offer(self, values: Ints) -> bool:
        rise = self._costs(values) - self._costs(self.values)
        better = rise[np.arange(len(rise)), (rise != 0).argmax(axis=1)] < 0  # the worst kind that differs
        self.values = np.where(better[self._run.findings.component], values, self.values)
        return bool(better.any())

    def search(self, budget: Budget) -> bool:
        """Remove the links that clash most, reassign them anywhere, and return as many as possible home.

        Live links are placed before new ones. Returns whether `values` improved.
        """
        model, searcher, state = self._model, self._searcher, self._searcher.state
        load(model, state, self._home)
        _drop_clashing(
            model, state, self._anchored, searcher.rng.integers(1, 1 << 10, len(self._home)) + (1 << 10)
        )
        if self._live.all():
            self._add_missing(self._live, self._anchored, budget)
        else:
            self._add_missing(self._live, self._anchored, budget.part(budget.left / 2))
            self._add_missing(~self._live, self._live, budget)
        for _ in range(4):
            order = searcher.rng.permutation(len(self._leaders))
            _send_home(model, state, self._home, order, 10 * budget.burst + len(model.gap))
        searcher.charge(budget)
        return self._offer(state.value.copy())

    def _add_missing(self, wanted: np.ndarray, kept: np.ndarray, budget: Budget) -> None:
        """Add the wanted variables to the searcher's plan where they fit, or where others can make room."""
        model, searcher, state = self._model, self._searcher, self._searcher.state
        missing = searcher.rng.permutation(np.flatnonzero((state.value == UNASSIGNED) & wanted))
        assign_in_turn(model, state, missing[np.lexsort((~model.fixed[missing], self._rank[missing]))], 0)
        plan = Plan(whole_links_of(model, state.value))
        for _ in range(_FRUITLESS_TRIES):
            if np.all(plan.values[wanted] != UNASSIGNED) or budget.over:
                break
            part = budget.part(max(10 * searcher.round_s, budget.seconds / 40))
            plan = searcher.fill(plan, part, wanted=wanted, kept=kept)
        load(model, state, plan.values)

    def _solve_exactly(self, label: int, components_left: int) -> bool:
        """Solve one component with CP-SAT. Returns whether its plan is proved to be the best.

        Only the links that clash or lack a value are free to move. Each of their neighbours either stays or
        is dropped at the cost of one change, so the optimum is a lower bound. If none is dropped, the optimum
        is also a valid plan. Otherwise the dropped links are freed too, and it is solved again.
        """
        from geofap.solving.exact.cpsat import MOST_EDGES

        run, graph = self._run, graph_of(self._model)
        budget = run.budget.part(run.budget.left / min(components_left, 4))
        inside = run.findings.component == label
        free = run.whole_links(np.flatnonzero(inside & self._troubled))
        while not budget.over and graph[free].nnz <= MOST_EDGES:
            variables = run.whole_links(np.append(free, graph[free].indices))
            is_free = np.isin(variables, free)
            values, proved = self._solve_part(variables, is_free, budget)
            if values is None:
                return False
            vanished = variables[~is_free & (values == UNASSIGNED)]
            whole = np.where(inside, self._home, self.values)
            whole[variables] = values
            if not len(vanished):
                self._offer(whole)
                return proved
            whole[vanished] = self._home[vanished]
            bound = self._costs(whole)[label]
            bound[_CHANGED] += len(np.unique(self._model.link[vanished]))
            if proved and bound.tolist() >= self._costs(self.values)[label].tolist():
                return True
            free = np.union1d(free, vanished)
        return False

    def _solve_part(self, variables: Ints, is_free: np.ndarray, budget: Budget) -> tuple[Ints | None, bool]:
        from geofap.solving.exact.cpsat import Formula

        problem, current = self._run.problem.part(variables), self._current[variables]
        pinned = np.flatnonzero(~is_free)
        domain_of = problem.domain_of.copy()
        domain_of[pinned] = len(problem.domains) + np.arange(len(pinned))
        domains = [*problem.domains, *current[pinned, None]]
        model = build_model(replace(problem, domains=domains, domain_of=domain_of))
        leaders = leaders_of(model)
        kinds = np.where(is_free[leaders], self._rank[variables[leaders]], _CHANGED)
        if (weights := _weights(kinds)) is None:
            return None, False
        formula, costs = Formula(model, budget, optional=True), []
        for link, present in enumerate(formula.present):
            members = model.member[model.first_member[link] : model.first_member[link + 1]]
            costs.append(weights[kinds[link]] * (1 - present))
            if is_free[members[0]] and np.any(current[members] != UNASSIGNED):
                changed = formula.cp.new_bool_var("")
                costs.append(changed)
                for member in members[current[members] != UNASSIGNED]:
                    unchanged = formula.value[member] == int(current[member])
                    formula.cp.add(unchanged).only_enforce_if([present, ~changed])
        known = self.values[variables]
        formula.hint(np.where(is_free | (known == current), known, UNASSIGNED))
        answer = formula.solve(sum(costs), seed=self._run.options.seed, workers=8)
        return answer.values, answer.proved


def _weights(kinds: Ints) -> dict[int, int] | None:
    """A weight for each kind of cost that exceeds the sum of all lesser costs. None if they would overflow.

    `kinds` is what each link costs if it is left out.
    """
    weights, total = {_CHANGED: 1}, int(np.count_nonzero(kinds != _NEW))
    for kind in (_NEW, _LIVE, _ANCHORED):
        weights[kind] = total + 1
        total += weights[kind] * int(np.count_nonzero(kinds == kind))
    return weights if total < _LARGEST_OBJECTIVE else None


@kernel
def _drop_clashing(model: Model, state: State, anchored: np.ndarray, bias: Ints) -> None:
    """Drop the links with the most clashes until none clashes. Anchored ones go last.

    `bias` is a random factor for each variable, so that each try differs.
    """
    while state.now.clashing:
        worst = highest = -1
        for variable in state.clashing[: state.now.clashing]:
            score = 0 if anchored[variable] else state.clashes[variable] * bias[variable]
            if score > highest:
                worst, highest = variable, score
        drop_link(model, state, model.link[worst])


@inlined
def _is_away(model: Model, state: State, home: Ints, link: int) -> bool:
    for index in range(model.first_member[link], model.first_member[link + 1]):
        variable = model.member[index]
        if home[variable] != UNASSIGNED and state.value[variable] != home[variable]:
            return True
    return False


@inlined
def _is_home(model: Model, state: State, home: Ints, link: int) -> bool:
    """Whether moving the link would be one more change."""
    for index in range(model.first_member[link], model.first_member[link + 1]):
        if home[model.member[index]] != UNASSIGNED:
            return not _is_away(model, state, home, link)
    return False


@pasted
def _return_link(model: Model, state: State, home: Ints, link: int) -> bool:
    """Return a link home and reassign those in its way. Fails if more than one of those was at home."""
    for index in range(model.first_member[link], model.first_member[link + 1]):
        if home[model.member[index]] != UNASSIGNED:
            set_value(model, state, model.member[index], home[model.member[index]])
    evicted = 0
    while state.now.clashing:
        blocker = link
        for variable in state.clashing[: state.now.clashing]:
            blocker = blocker if model.link[variable] == link else model.link[variable]
        evicted += _is_home(model, state, home, blocker)
        if blocker == link or evicted > 1:
            return False
        drop_link(model, state, blocker)
    for index in range(state.now.changed):
        variable = state.changed[index]
        if state.value[variable] == UNASSIGNED and not assign_most_used(model, state, variable):
            return False
    return True


@kernel
def _send_home(model: Model, state: State, home: Ints, links: Ints, steps: int) -> None:
    """Return links to their old values wherever that changes no more links than it restores."""
    end = state.now.steps + steps
    for link in links:
        assigned = state.value[model.member[model.first_member[link]]] != UNASSIGNED
        if assigned and state.now.steps < end and _is_away(model, state, home, link):
            checkpoint(state)
            if not _return_link(model, state, home, link):
                roll_back(model, state)
