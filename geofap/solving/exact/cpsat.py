"""A problem as a CP-SAT model. Importing this module loads OR-Tools, which takes a while."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from geofap.solving.budget import STEPS_PER_SECOND, Budget
from geofap.solving.model import ABOVE, BELOW, NO_CHOICE, Model, extremes, is_uniform, leaders_of, values_of
from geofap.solving.problem import STANDING, UNASSIGNED, HighLow, Ints
from geofap.solving.search.state import FULL_LOAD, State

# Beyond these, CP-SAT cannot even load a model in a few seconds.
MOST_EDGES = 300_000
_MOST_LITERALS = 200_000
_FAR = 1 << 40
_MOST_HOLES = 300
# CP-SAT's deterministic time is worth about this many nominal seconds.
_SECONDS_PER_DETERMINISTIC = 3


class Answer(NamedTuple):
    """The best solution found, if any, and a proved bound on the objective: infinite if there is none."""

    values: Ints | None
    bound: float
    proved: bool
    turned: np.ndarray | bool = False


GAVE_UP = Answer(None, 0, proved=False)


def run(formula: Any, wanted: list[Any], budget: Budget, *, seed: int, workers: int = 1) -> Answer:
    """Solve within the budget, and read the values of `wanted`.

    An untimed budget gets one worker, so that the result is repeatable.
    """
    if budget.over:
        return GAVE_UP
    solver = cp_model.CpSolver()
    solver.parameters.random_seed = seed % 2**31
    # Without this, the presolve of OR-Tools 9.15 can cut off the optimum of a model with ties.
    solver.parameters.keep_all_feasible_solutions_in_presolve = True
    solver.parameters.catch_sigint_signal = False
    solver.parameters.num_workers = workers if budget.timed else 1
    if budget.timed:
        solver.parameters.max_time_in_seconds = budget.left
    else:
        solver.parameters.max_deterministic_time = budget.left / _SECONDS_PER_DETERMINISTIC
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, formula)
        while not solving.done():
            try:
                if budget.stop.is_set():
                    solver.stop_search()
                wait([solving], timeout=0.05)
            except KeyboardInterrupt:
                budget.stop.set()
    status = solving.result()
    budget.charge((solver.deterministic_time * _SECONDS_PER_DETERMINISTIC + 0.002) * STEPS_PER_SECOND)
    if status == cp_model.INFEASIBLE:
        return Answer(None, math.inf, proved=True)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return GAVE_UP
    values = np.array([solver.value(item) for item in wanted], dtype=np.int64)
    return Answer(values, math.ceil(solver.best_objective_bound - 1e-6), status == cp_model.OPTIMAL)


class Formula:
    """A variable for each value, under the ties and separations. An `optional` link may be left out."""

    def __init__(self, model: Model, budget: Budget, *, optional: bool = False) -> None:
        self.model, self.budget = model, budget
        self.cp = cp_model.CpModel()
        self._lowest, self._highest = extremes(model)
        links = range(len(model.first_member) - 1) if optional else ()
        self.present = [self.cp.new_bool_var("") for _ in links]
        self._turned = {
            link: self.cp.new_bool_var("") for link in np.unique(model.link[model.may_turn]).tolist()
        }
        domains = {sides: self._domain(sides) for sides in set(map(tuple, model.choice.tolist()))}
        self.value = [self._new_value(domains[a, b]) for a, b in model.choice.tolist()]
        for variable in range(len(self.value)):
            if budget.over:  # `run` then refuses the unfinished model
                break
            self._constrain(variable)

    def _domain(self, choices: Iterable[int]) -> Any:
        """Or where it has very many holes, its stride and the multiples of that for each remainder.

        One live link off a fine grid makes a hole after every channel, and presolve then takes minutes.
        """
        values = np.unique(
            np.concatenate([values_of(self.model, each) for each in choices if each != NO_CHOICE])
        )
        if np.count_nonzero(np.diff(values) > 1) <= _MOST_HOLES:
            return _domain_of(values)
        stride = int(np.median(np.diff(values)))
        rests = np.unique(values % stride).tolist()
        multiples = {rest: _domain_of(values[values % stride == rest] // stride) for rest in rests}
        return int(values[0]), int(values[-1]), stride, multiples

    def _new_value(self, domain: Any) -> Any:
        if not isinstance(domain, tuple):
            return self.cp.new_int_var_from_domain(domain, "")
        lowest, highest, stride, multiples = domain
        value, has_rest = (
            self.cp.new_int_var(lowest, highest, ""),
            [self.cp.new_bool_var("") for _ in multiples],
        )
        for literal, (rest, allowed) in zip(has_rest, multiples.items(), strict=True):
            multiple = self.cp.new_int_var_from_domain(allowed, "")
            self.cp.add(value == stride * multiple + rest).only_enforce_if(literal)
        self.cp.add_exactly_one(has_rest)
        return value

    def _constrain(self, one: int) -> None:
        model = self.model
        edges = slice(model.first_edge[one], model.first_edge[one + 1])
        gaps = model.gap_by_way[edges] if self._turned else model.gap[edges, None]
        for other, by_way in zip(model.neighbour[edges].tolist(), gaps.tolist(), strict=True):
            if other > one and (other != model.partner[one] or self._turned):
                both = [self.present[model.link[end]] for end in (one, other) if self.present]
                for way, gap in enumerate(by_way if len(set(by_way)) > 1 else by_way[:1]):
                    turns = [self._is_turned(one, way & 1), self._is_turned(other, way & 2)]
                    self._separate(one, other, gap, both + turns * (len(set(by_way)) > 1))
        if (other := model.partner[one]) > one:
            distance = int(model.distance[one])
            offsets = [distance, -distance]
            offsets = [offsets[side] for side in (ABOVE, BELOW) if model.choice[one, side] != NO_CHOICE]
            difference = self.value[other] - self.value[one]
            self.cp.add_linear_expression_in_domain(difference, cp_model.Domain.from_values(offsets))
        self.budget.charge(1000 * (1 + edges.stop - edges.start))

    def _separate(self, one: int, other: int, gap: int, conditions: list[Any]) -> None:
        if max(self._lowest[one] - self._highest[other], self._lowest[other] - self._highest[one]) < gap:
            below = self.cp.new_bool_var("")
            self.cp.add(self.value[other] - self.value[one] >= gap).only_enforce_if([below, *conditions])
            self.cp.add(self.value[one] - self.value[other] >= gap).only_enforce_if([~below, *conditions])

    def _is_turned(self, variable: int, turned: int) -> Any:
        """A literal for its being so."""
        literal = self._turned.get(self.model.link[variable])
        return not turned if literal is None else literal if turned else ~literal

    def relieve(self, state: State, receiver: int) -> None:
        """Rule out this overload of a receiver: one of the pairs that are enough for it must weaken."""
        model, pairs = self.model, np.arange(*self.model.first_pair[receiver : receiver + 2])
        pairs = pairs[np.argsort(-state.carried[pairs])]
        sums = np.cumsum(state.carried[pairs])
        pairs = pairs[: np.argmax(sums > FULL_LOAD) + 1]
        # They would still be too much if each were weaker by this factor.
        slack, escapes = min(1, FULL_LOAD / sums[len(pairs) - 1] * (1 + 1e-6)), []
        for pair, (one, other) in zip(pairs, model.pair_ends[pairs].tolist(), strict=True):
            terms = model.terms[model.first_term[one] : model.first_term[one + 1]]
            term = terms[terms["pair"] == pair][0]
            for end in (one, other)[: 1 + (other != STANDING)]:
                escapes += [~self.present[model.link[end]], self._is_turned(end, not state.turned[end])]
            at, value = (
                (int(term["at"]),) * 2 if other == STANDING else (state.value[other], self.value[other])
            )
            escapes.append(self.cp.new_bool_var(""))
            weaker = _as_strong(model, term, state.value[one] - at, slack).complement()
            self.cp.add_linear_expression_in_domain(self.value[one] - value, weaker).only_enforce_if(
                escapes[-1]
            )
        self.cp.add_bool_or(escapes)

    def mixed_sites(self, high_low: HighLow) -> list[Any]:
        """A literal for each site, that holds if it is both high and low."""
        sites = np.unique(high_low.when_upper // 2).tolist()
        has_role = {2 * site + high: self.cp.new_bool_var("") for site in sites for high in (0, 1)}
        for role in has_role.keys() & set(high_low.taken.tolist()):
            self.cp.add(has_role[role] == 1)
        columns = (high_low.variable, high_low.least_upper, high_low.when_upper)
        for variable, least, role in np.column_stack(columns).tolist():
            value, present = self.value[variable], self.present[self.model.link[variable]]
            self.cp.add(value < least).only_enforce_if([present, ~has_role[role]])
            self.cp.add(value >= least).only_enforce_if([present, ~has_role[role ^ 1]])
        mixed = [self.cp.new_bool_var("") for _ in sites]
        for site, literal in zip(sites, mixed, strict=True):
            self.cp.add_bool_or([literal, ~has_role[2 * site], ~has_role[2 * site + 1]])
        return mixed

    @property
    def turns(self) -> list[Any]:
        """A literal for each link that may turn."""
        return list(self._turned.values())

    def span(self, least: int, most: int) -> Any:
        """A variable from `least` to `most` that the span does not exceed."""
        model = self.model
        span = self.cp.new_int_var(least, most, "")
        low: Any = model.lowest
        if not is_uniform(model):
            low = self.cp.new_int_var(model.lowest, model.highest, "")
        for value in self.value:
            self.cp.add(value >= low)
            self.cp.add(value <= low + span)
        return span

    def count(self, least: int, most: int) -> Any | None:
        """A variable from `least` to `most` that the count does not exceed.

        None if the model would be too big.
        """
        by_value, by_pair = len(self.value) * len(self.model.slot_value), len(self.value) ** 2
        if min(by_value, by_pair) > _MOST_LITERALS:
            return None
        self.budget.charge(500 * min(by_value, by_pair))
        count = self.cp.new_int_var(least, most, "")
        self.cp.add(sum(self._used_values() if by_value <= by_pair else self._first_users()) <= count)
        return count

    def _used_values(self) -> list[Any]:
        used = {value: self.cp.new_bool_var("") for value in self.model.slot_value[:-1].tolist()}
        for value, literal in used.items():
            for variable in np.flatnonzero((self._lowest <= value) & (value <= self._highest)):
                if not self.budget.over:
                    self.cp.add(self.value[variable] != value).only_enforce_if(~literal)
        return list(used.values())

    def _first_users(self) -> list[Any]:
        """For each variable, a literal that holds unless an earlier variable has its value."""
        model, firsts = self.model, []
        for one, value in enumerate(self.value):
            neighbours = model.neighbour[model.first_edge[one] : model.first_edge[one + 1]]
            reasons = [self.cp.new_bool_var("")]
            for other in () if self.budget.over else np.setdiff1d(np.arange(one), neighbours):
                reasons.append(self.cp.new_bool_var(""))
                self.cp.add(value == self.value[other]).only_enforce_if(reasons[-1])
            self.cp.add_bool_or(reasons)
            firsts.append(reasons[0])
        return firsts

    def hint(self, values: Ints) -> None:
        """Suggest a plan to start from."""
        for variable in np.flatnonzero(values != UNASSIGNED):
            self.cp.add_hint(self.value[variable], int(values[variable]))
        for leader, literal in zip(leaders_of(self.model), self.present, strict=False):
            self.cp.add_hint(literal, bool(values[leader] != UNASSIGNED))

    def absences(self, weight: int = 1) -> Any:
        """The cost of the links left out: `weight` each, but a fixed link outweighs all others."""
        fixed = self.model.fixed[leaders_of(self.model)]
        weights = weight * np.where(fixed, len(fixed) + 1, 1)
        return sum(int(cost) * (1 - literal) for cost, literal in zip(weights, self.present, strict=True))

    def solve(self, objective: Any | None, *, seed: int, workers: int = 1) -> Answer:
        """Minimise. Links that are left out come back UNASSIGNED."""
        if objective is not None:
            self.cp.minimize(objective)
        answer = run(self.cp, self.value + self.present + self.turns, self.budget, seed=seed, workers=workers)
        if answer.values is None or not self.present:
            return answer
        values, present, turned = np.split(answer.values, np.cumsum([len(self.value), len(self.present)]))
        return answer._replace(
            values=np.where(present[self.model.link], values, UNASSIGNED),
            turned=np.isin(self.model.link, np.array(list(self._turned), int)[turned == 1]),
        )


def _domain_of(values: Ints) -> Any:
    """They must rise."""
    breaks = np.flatnonzero(np.diff(values) > 1)
    runs = np.column_stack([values[np.append(0, breaks + 1)], values[np.append(breaks, -1)]])
    return cp_model.Domain.from_intervals(runs.tolist())


def _as_strong(model: Model, term: Any, offset: int, slack: float) -> Any:
    """The offsets at which a term's gain is at least `slack` times that at this one."""
    shift, last, intervals = model.gain_shift, int(term["last"]), []
    under, above = (model.gains[term[side] : term[side] + last + 1] for side in ("under", "above"))
    least = slack * (above if offset > 0 else under)[min(-(-abs(offset) >> shift), last)]
    for sign, gains in ((-1, under), (1, above)):
        if len(strong := np.flatnonzero(gains >= least).tolist()):
            near = max((strong[0] - 1 << shift) + 1, int(sign > 0))
            far = _FAR if strong[-1] == last else strong[-1] << shift
            intervals += [sorted([sign * near, sign * far])] * (near <= far)
    return cp_model.Domain.from_intervals(intervals)


def shortest_path(gaps: Ints, budget: Budget) -> Answer:
    """The shortest Hamiltonian path. Its `values` are the distances of the vertices from its start."""
    size, formula = len(gaps), cp_model.CpModel()
    cost = np.pad(gaps, (0, 1))  # a free vertex closes the path into a circuit
    arcs = [(a, b, formula.new_bool_var("")) for a in range(size + 1) for b in range(size + 1) if a != b]
    formula.add_circuit(arcs)
    formula.minimize(sum(int(cost[a, b]) * taken for a, b, taken in arcs))
    answer = run(formula, [taken for _, _, taken in arcs], budget, seed=0)
    if answer.values is None:
        return answer
    after = {a: b for (a, b, _), taken in zip(arcs, answer.values, strict=True) if taken}
    distance, vertex = np.zeros(size + 1, dtype=np.int64), after[size]
    while vertex != size:
        distance[after[vertex]] = distance[vertex] + cost[vertex, after[vertex]]
        vertex = after[vertex]
    return answer._replace(values=distance[:size])
