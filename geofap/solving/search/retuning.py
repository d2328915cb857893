"""A valid plan that changes as few links as possible. A link's *home* is the values that it has now.

A link is *live* if it has any value now, even one that it may not keep, and otherwise *new*. A live link is
*anchored* if its home is the only place open to it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geofap.solving.budget import Budget
from geofap.solving.model import Model, build_model, graph_of, leaders_of
from geofap.solving.problem import STANDING, UNASSIGNED, HighLow, Ints, Plan
from geofap.solving.run import Findings, Run
from geofap.solving.search.moves import assign_if_free, assign_where_free, culprit_to_drop
from geofap.solving.search.repair import whole_links_of, within_domains
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.state import (
    FULL_LOAD,
    State,
    checkpoint,
    culprit,
    drop_link,
    load,
    roll_back,
    set_value,
)
from terrain.compiled import inlined, kernel

_SEARCH_SHARE = 0.4
_FRUITLESS_TRIES = 20
_MOST_TIERS = 8
_DRAWS = 16  # of a receiver's culprits, to find one that is not the link in hand
_LARGEST_OBJECTIVE = 2**53  # CP-SAT compares objectives as floats


class Retuning:
    """Local search finds a good answer; CP-SAT then betters or proves it, component by component.

    A plan's costs are, worst first: its links left out, rank by rank from the anchored; then its changes.
    """

    def __init__(self, run: Run, current: Ints, rank: Ints | None = None) -> None:
        self._run, self._model, self._current = run, run.model, current
        self._searcher = Searcher(run.model, run.findings, run.rng)
        self._leaders, self._component = leaders_of(run.model), run.findings.component
        model, state = run.model, self._searcher.state
        self._home = within_domains(model, current)
        whole_homes = whole_links_of(model, self._home)
        is_new = (np.bincount(model.link, current != UNASSIGNED) == 0)[model.link]
        self._anchored = model.fixed & (whole_homes != UNASSIGNED)
        rank = np.where(self._anchored, 0, 1 + (is_new if rank is None else rank))
        self._rank = np.unique(rank, return_inverse=True)[1]
        self._changed = int(self._rank.max()) + 1  # the kind of cost that follows the ranks
        load(model, state, self._home)
        self._troubled = (state.clashes[: len(current)] > 0) | (self._home == UNASSIGNED)
        self._troubled[_strongest_pairs(model, state)] = True
        load(model, state, whole_homes)
        load(
            model,
            state,
            whole_links_of(model, np.where(state.clashes[: len(current)], UNASSIGNED, whole_homes)),
        )
        _drop_clashing(model, state, self._anchored, np.ones(len(current), np.int64))
        self.plan = self._searcher.plan
        """The best so far. It is valid throughout."""
        self.proved = False

    def search_locally(self) -> None:
        """Until it has long gained nothing, or its share of the time is spent."""
        budget, fruitless = self._run.budget.part(self._run.budget.seconds * _SEARCH_SHARE), 0
        self.search(budget.part(budget.left / 4))
        while fruitless < _FRUITLESS_TRIES and not budget.over and self._costs(self.plan).any():
            fruitless = 0 if self.search(budget.part(budget.seconds / 10)) else fruitless + 1

    def solve_exactly(self, high_low: HighLow | None) -> None:
        """The smallest components first."""
        mixed = np.empty(0, np.int64)
        if high_low is not None and len(high_low.variable):
            self._join_components_at(high_low)
            mixed = self._component[self._at_mixed_sites(high_low)]
        labels = np.union1d(np.flatnonzero(self._costs(self.plan).any(axis=1)), mixed)
        labels = labels[np.argsort(np.bincount(self._component)[labels], kind="stable")].tolist()
        proofs = [
            self._solve_component(label, len(labels) - turn, high_low) for turn, label in enumerate(labels)
        ]
        self.proved = all(proofs)

    def _join_components_at(self, high_low: HighLow) -> None:
        site, size = high_low.when_upper // 2, self._component.max() + 1
        ends = self._component[high_low.variable], size + site
        joins = csr_array((np.ones(len(site), np.bool_), ends), shape=(size + site.max() + 1,) * 2)
        self._component = np.unique(
            connected_components(joins, directed=False)[1][self._component], return_inverse=True
        )[1]

    def _at_mixed_sites(self, high_low: HighLow) -> Ints:
        """The variables that could mend a site by moving, at no cost in changes."""
        values = self.plan.values[high_low.variable]
        role = high_low.when_upper ^ (values < high_low.least_upper)
        is_mixed = np.isin(role ^ 1, np.append(role[values != UNASSIGNED], high_low.taken))
        return high_low.variable[is_mixed & (values != self._current[high_low.variable])]

    def _costs(self, plan: Plan) -> Ints:
        """A row for each component, which counts its links at each kind of cost."""
        differs = (plan.values != self._current) & (self._current != UNASSIGNED)
        changed = np.bincount(self._model.link, differs) > 0
        absent = plan.values[self._leaders] == UNASSIGNED
        costs = np.zeros((self._component.max() + 1, self._changed + 1), dtype=np.int64)
        kind = np.where(absent, self._rank[self._leaders], self._changed)
        np.add.at(costs, (self._component[self._leaders], kind), absent | changed)
        return costs

    def offer(self, plan: Plan, *, even_if_equal: np.ndarray | bool = False) -> bool:
        """Takes a valid plan in the components where it is better. Returns whether there are any."""
        rise = self._costs(plan) - self._costs(self.plan)
        rise = rise[np.arange(len(rise)), (rise != 0).argmax(axis=1)]  # in the worst kind that differs
        self.plan = self.plan.mixed(plan, rise[self._component] < even_if_equal)
        return bool((rise < 0).any())

    def search(self, budget: Budget) -> bool:
        """Remove the links that clash most, reassign them anywhere, and return as many as possible home.

        Links are placed rank by rank. Returns whether the plan improved.
        """
        model, searcher, state = self._model, self._searcher, self._searcher.state
        load(model, state, self._home)
        _drop_clashing(
            model, state, self._anchored, searcher.rng.integers(1, 1 << 10, len(self._home)) + (1 << 10)
        )
        ranks = np.unique(self._rank[~self._anchored] if not self._anchored.all() else self._rank)
        tiers = np.array_split(ranks, min(len(ranks), _MOST_TIERS))
        for number, tier in enumerate(tiers):
            wanted = np.isin(self._rank, tier) | (self._anchored & (number == 0))
            kept = self._anchored | (self._rank < tier[0])
            self._add_missing(wanted, kept, budget.part(budget.left / (len(tiers) - number)))
        for _ in range(4):
            order = searcher.rng.permutation(len(self._leaders))
            _send_home(model, state, self._home, order, 10 * budget.burst + len(model.gap) + len(model.terms))
        searcher.charge(budget)
        return self.offer(searcher.plan)

    def _add_missing(self, wanted: np.ndarray, kept: np.ndarray, budget: Budget) -> None:
        """Add the wanted variables to the searcher's plan where they fit, or where others can make room."""
        model, searcher, state = self._model, self._searcher, self._searcher.state
        missing = np.flatnonzero((state.value == UNASSIGNED) & wanted)
        shuffled = searcher.rng.permutation(len(self._leaders))[model.link[missing]]
        assign_where_free(
            model, state, missing[np.lexsort((shuffled, ~model.fixed[missing], self._rank[missing]))]
        )
        plan = Plan(whole_links_of(model, state.value))
        for _ in range(_FRUITLESS_TRIES):
            if np.all(plan.values[wanted] != UNASSIGNED) or budget.over:
                break
            part = budget.part(max(10 * searcher.round_s, budget.seconds / 40))
            plan = searcher.fill(plan, part, wanted=wanted, kept=kept)
        load(model, state, plan.values)

    def _solve_component(self, label: int, components_left: int, high_low: HighLow | None) -> bool:
        """Solve one component with CP-SAT. Returns whether its plan is proved to be the best.

        Only the links that clash or lack a value are free to move. Each of the others either stays or is
        dropped at the cost of one change, so the optimum is a lower bound. If none is dropped, the optimum
        is also a valid plan. Otherwise the dropped links are freed too, and it is solved again.
        """
        from geofap.solving.exact.cpsat import MOST_EDGES

        run, graph, inside = self._run, graph_of(self._model), self._component == label
        budget = run.budget.part(run.budget.left / min(components_left, 4))
        free = run.whole_links(np.flatnonzero(inside & self._troubled))
        while not budget.over and graph[free].nnz <= MOST_EDGES:
            # Loads and sites reach further than separations.
            is_local = not len(self._model.terms) and high_low is None
            variables = (
                run.whole_links(np.append(free, graph[free].indices)) if is_local else np.flatnonzero(inside)
            )
            is_free = np.isin(variables, free)
            part, proved = self._solve_part(variables, is_free, budget, high_low)
            if part is None:
                return False
            vanished = variables[~is_free & (part.values == UNASSIGNED)]
            values = np.where(inside, self._home, self.plan.values)
            turned = np.where(inside, False, self.plan.turned)
            values[variables], turned[variables] = part.values, part.turned
            if not len(vanished):
                self.offer(Plan(values, turned), even_if_equal=inside & proved & (high_low is not None))
                return proved
            values[vanished] = self._home[vanished]
            bound = self._costs(Plan(values))[label]
            bound[self._changed] += len(np.unique(self._model.link[vanished]))
            may_mend_a_site = high_low is not None and inside[self._at_mixed_sites(high_low)].any()
            if proved and bound.tolist() >= self._costs(self.plan)[label].tolist() and not may_mend_a_site:
                return True
            free = np.union1d(free, vanished)
        return False

    def _solve_part(
        self, variables: Ints, is_free: np.ndarray, budget: Budget, high_low: HighLow | None
    ) -> tuple[Plan | None, bool]:
        from geofap.solving.exact.cpsat import Formula

        problem, current = self._run.problem.part(variables), self._current[variables]
        pinned = np.flatnonzero(~is_free)
        domain_of = problem.domain_of.copy()
        domain_of[pinned] = len(problem.domains) + np.arange(len(pinned))
        domains = [*problem.domains, *current[pinned, None]]
        model = build_model(replace(problem, domains=domains, domain_of=domain_of))
        leaders, formula = leaders_of(model), Formula(model, budget, optional=True)
        # By kind of cost, the worst first: literals that each cost one.
        costs: list[list[Any]] = [[] for _ in range(self._changed + 1)]
        for link, present in enumerate(formula.present):
            members = model.member[model.first_member[link] : model.first_member[link + 1]]
            costs[self._rank[variables[leaders[link]]] if is_free[members[0]] else -1].append(~present)
            if is_free[members[0]] and np.any(current[members] != UNASSIGNED):
                costs[-1].append(formula.cp.new_bool_var(""))
                for member in members[current[members] != UNASSIGNED]:
                    unchanged = formula.value[member] == int(current[member])
                    formula.cp.add(unchanged).only_enforce_if([present, ~costs[-1][-1]])
        costs.append(formula.mixed_sites(high_low.part(variables)) if high_low else [])
        if (objective := _in_order(costs)) is None:
            return None, False
        known = self.plan.values[variables]
        formula.hint(np.where(is_free | (known == current), known, UNASSIGNED))
        searcher = Searcher(model, Findings(model, self._component[variables]), self._run.rng)
        while True:  # A load becomes a constraint only once an answer has broken it.
            answer = formula.solve(objective, seed=self._run.options.seed, workers=8)
            plan = None if answer.values is None else Plan(answer.values, answer.turned)
            if plan is None or searcher.take(plan):
                return plan, answer.proved
            for receiver in np.flatnonzero(searcher.state.load > FULL_LOAD).tolist():
                formula.relieve(searcher.state, receiver)


def _in_order(costs: list[list[Any]]) -> Any | None:
    """A sum in which each kind of cost outweighs all the lesser together. None if it would overflow."""
    objective, most = 0, 0
    for literals in reversed(costs):
        objective, most = objective + (most + 1) * sum(literals), most + (most + 1) * len(literals)
        if most >= _LARGEST_OBJECTIVE:
            return None
    return objective


def _strongest_pairs(model: Model, state: State) -> Ints:
    """The variables of the strongest pair at each overloaded receiver."""
    spans = (model.first_pair[each : each + 2] for each in np.flatnonzero(state.load > FULL_LOAD))
    ends = model.pair_ends[[first + state.carried[first:past].argmax() for first, past in spans]].ravel()
    return ends[ends != STANDING]


@kernel
def _drop_clashing(model: Model, state: State, anchored: np.ndarray, bias: Ints) -> None:
    """Drop the links with the most clashes until none clashes. Anchored ones go last.

    `bias` is a random factor for each variable, so that each try differs.
    """
    while state.now.clashing:
        worst = highest = -1
        for clashing in state.clashing[: state.now.clashing]:
            variable = culprit_to_drop(model, state, clashing, anchored)
            score = 0 if anchored[variable] else state.clashes[clashing] * bias[variable]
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


@inlined
def _return_link(model: Model, state: State, home: Ints, link: int) -> bool:
    """Return a link home and reassign those in its way. Fails if more than one of those was at home."""
    for index in range(model.first_member[link], model.first_member[link + 1]):
        if home[model.member[index]] != UNASSIGNED:
            set_value(model, state, model.member[index], home[model.member[index]])
    evicted = 0
    while state.now.clashing:
        blocker = link
        for clashing in state.clashing[: state.now.clashing]:
            for _ in range(_DRAWS if clashing >= len(state.value) else 1):
                other = model.link[culprit(model, state, clashing)]
                blocker = blocker if other == link else other
        evicted += _is_home(model, state, home, blocker)
        if blocker == link or evicted > 1:
            return False
        drop_link(model, state, blocker)
    for index in range(state.now.changed):
        variable = state.changed[index]
        if state.value[variable] == UNASSIGNED and not assign_if_free(model, state, variable):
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
