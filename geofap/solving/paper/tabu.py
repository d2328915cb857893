"""A plain tabu search: from random values, the best move of any clashing unit, with no weights."""

import numpy as np

from geofap.solving.budget import STEPS_PER_ITERATION, Budget
from geofap.solving.model import ABOVE, BELOW, Model
from geofap.solving.paper.baselines import brief_bounds
from geofap.solving.paper.greedy import assign_in_turn, degree_order
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.run import Run
from geofap.solving.search.moves import ANY_PRICE, best_move, unassign_clashing, unit_price
from geofap.solving.search.pricing import clear_group, join_group
from geofap.solving.search.repair import within_domains
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.state import State, set_unit
from terrain.compiled import kernel, random_below

_TENURE = 10
_CANDIDATES = 200  # on large problems, only so many clashing variables are weighed for a move
_MOVES_PER_CALL = 10


def tabu(run: Run) -> None:
    """Search for a valid plan; then allow one value fewer, or a narrower band, and search again."""
    brief_bounds(run)
    search, budget = _TabuSearch(run), run.budget
    if not (search.start_from(Plan(_random_values(run))) and search.resolve(budget)):
        unassign_clashing(run.model, search.state)
        assign_in_turn(run.model, search.state, degree_order(run.model, search.state), 0)
    plan = search.record()
    run.report()
    objective = run.options.objective
    if plan.complete and objective != "range":
        count_share, span_share = (0.8, 1.0) if objective == "count" else (0.3, 0.5)
        plan = search.lower_count(plan, budget.part(budget.left * count_share))
        run.report()
        search.lower_span(plan, budget.part(budget.left * span_share), plan.count)
    if plan.complete and objective != "count":
        search.lower_span(plan, budget)


def _random_values(run: Run) -> Ints:
    domains, (one, other, distance) = run.problem.domains, run.problem.tie_rows.T
    values = np.array([run.rng.choice(domains[index]) for index in run.problem.domain_of], dtype=np.int64)
    tries = []
    for side in (ABOVE, BELOW):
        values[other] = values[one] + (distance if side == ABOVE else -distance)
        tries.append(within_domains(run.model, values))
    return np.where(tries[0] != UNASSIGNED, *tries)


class _TabuSearch(Searcher):
    """An iteration is one move."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.model, run.findings, run.rng)
        # With so high a penalty, the number of broken separations decides, and their depth only breaks ties.
        self.state.now.penalty = 16 * int(run.model.gap.max(initial=1))
        self._free_from = np.zeros(run.problem.size, dtype=np.int64)
        self._moves = 0
        self.round_steps *= 20

    def charge(self, budget: Budget) -> None:
        budget.charge(STEPS_PER_ITERATION / 10)

    def search(self, budget: Budget, steps: int) -> bool:
        moves = _tabu_moves(self.model, self.state, self._free_from, self._moves, _MOVES_PER_CALL)
        self._moves += moves
        budget.charge(STEPS_PER_ITERATION * moves)
        if not self.state.now.clashing:
            self.state.saved[:], self.state.now.saves = self.state.value, 1
        return bool(self.state.now.clashing)


@kernel
def _tabu_moves(model: Model, state: State, free_from: Ints, now: int, moves: int) -> int:
    """A unit that has moved stays put for a while, unless its move would end all clashes."""
    for turn in range(now, now + moves):
        if not state.now.clashing:
            return turn - now
        best_change, best, best_value, best_side = ANY_PRICE, -1, 0, 0
        start = random_below(state.now, state.now.clashing)
        for index in range(start, start + min(state.now.clashing, _CANDIDATES)):
            variable = state.clashing[index % state.now.clashing]
            join_group(model, state, variable)
            price, value, side = best_move(model, state, ANY_PRICE)
            clear_group(model, state)
            change = price - unit_price(model, state, variable)
            ends_all = price == 0 and state.now.clashing == state.clashes[variable] + 1
            if value != UNASSIGNED and change < best_change and (free_from[variable] <= turn or ends_all):
                best_change, best, best_value, best_side = change, variable, value, side
        if best >= 0:
            set_unit(model, state, best, best_value, best_side)
            free_from[best] = turn + 2 + random_below(state.now, _TENURE)
            if model.partner[best] >= 0:
                free_from[model.partner[best]] = free_from[best]
    return moves
