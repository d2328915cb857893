"""A problem as a CP-SAT model. Importing this module loads OR-Tools, which takes a while."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from geofap.solving.budget import STEPS_PER_SECOND, Budget
from geofap.solving.model import ABOVE, BELOW, NO_CHOICE, Model, extremes, is_uniform, leaders_of, values_of
from geofap.solving.problem import UNASSIGNED, Ints

# Beyond these, CP-SAT cannot even load a model in a few seconds.
MOST_EDGES = 300_000
_MOST_LITERALS = 200_000
# CP-SAT's deterministic time is worth about this many nominal seconds.
_SECONDS_PER_DETERMINISTIC = 3


class Answer(NamedTuple):
    """The best solution found, if any, and a proved bound on the objective: infinite if there is none."""

    values: Ints | None
    bound: float
    proved: bool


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
        domains = {sides: self._domain(sides) for sides in set(map(tuple, model.choice.tolist()))}
        self.value = [self.cp.new_int_var_from_domain(domains[a, b], "") for a, b in model.choice.tolist()]
        for variable in range(len(self.value)):
            if budget.over:  # `run` then refuses the unfinished model
                break
            self._constrain(variable)

    def _domain(self, choices: Iterable[int]) -> Any:
        first = self.model.first_run
        runs = np.vstack([self.model.runs[first[choice] : first[choice + 1]] for choice in choices])
        if self.model.contiguous:
            return cp_model.Domain.from_intervals(self.model.slot_value[runs].tolist())
        values = [values_of(self.model, choice) for choice in choices if choice != NO_CHOICE]
        return cp_model.Domain.from_values(np.concatenate(values).tolist())

    def _constrain(self, one: int) -> None:
        model = self.model
        edges = slice(model.first_edge[one], model.first_edge[one + 1])
        for other, gap in zip(model.neighbour[edges].tolist(), model.gap[edges].tolist(), strict=True):
            if other > one and other != model.partner[one]:
                both = [self.present[model.link[end]] for end in (one, other) if self.present]
                self._separate(one, other, gap, both)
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
        answer = run(self.cp, self.value + self.present, self.budget, seed=seed, workers=workers)
        if answer.values is None or not self.present:
            return answer
        values, present = np.split(answer.values, [len(self.value)])
        return answer._replace(values=np.where(present[self.model.link], values, UNASSIGNED))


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
