"""The paper's sequential algorithms: HEDGE, COG, and the Hybrid that runs one after the other."""

import numpy as np

from geofap.solving.model import ABOVE, NO_CHOICE, Model
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.search.pricing import clear_group, join_group, price_group
from geofap.solving.search.state import State, checkpoint, drop_link, load, roll_back, set_unit
from terrain.compiled import helper, inlined, kernel, random_below

# The paper finds N_cog from 80 to 130 of 150 a safe choice.
HYBRID_SHARE = 0.7
# The paper's rollback can go on for ever. Ours limits the tries for each failure, and the steps in all.
_ROLLBACK_TRIES = 4
_ROLLBACK_STEPS = 20_000_000


def construct(
    model: Model,
    state: State,
    order: Ints,
    *,
    coloured: int = 0,
    rng: np.random.Generator | None = None,
    rollback_steps: int = _ROLLBACK_STEPS,
    reuse: bool = True,
) -> Plan:
    """Assign the first `coloured` variables of `order` by COG and the rest by HEDGE.

    Fixed links go first. With `rng`, the colours get their frequencies in random order. Without
    `reuse`, a variable takes its lowest free value.
    """
    state.now.reuse = reuse
    load(model, state, np.full(len(order), UNASSIGNED, dtype=np.int64))
    order = order[~model.hopeless[order]]
    fixed, order = order[model.fixed[order]], order[~model.fixed[order]]
    assign_in_turn(model, state, fixed, 0)
    if coloured:
        _assign_by_colour(model, state, order[:coloured], rng)
    assign_in_turn(model, state, order, rollback_steps)
    if np.any(state.value[order] == UNASSIGNED):  # dropped links may have left room
        assign_in_turn(model, state, order[np.argsort(model.link[order], kind="stable")], 0)
    state.now.reuse = True
    return Plan(state.value.copy())


def degree_order(model: Model, state: State, *, randomised: bool = False) -> Ints:
    """The order given by repeatedly removing the variable of the highest degree from the graph.

    The paper's randomisation alternates between any variable of the highest degree and any of the second
    highest.
    """
    order = np.empty(len(model.link), dtype=np.int64)
    _order_by_degree(model, state, np.diff(model.first_edge).astype(np.int32), order, randomised)
    return order


@inlined
def _highest_below(degree: np.ndarray, limit: int) -> int:
    highest = np.int32(-1)
    for index in range(len(degree)):
        highest = max(highest, degree[index] if degree[index] < np.int32(limit) else np.int32(-1))
    return highest  # type: ignore[return-value]


@kernel
def _order_by_degree(model: Model, state: State, degree: np.ndarray, order: Ints, randomised: bool) -> None:
    for turn in range(len(order)):
        wanted, skip = _highest_below(degree, len(order)), 0
        if randomised:
            second = _highest_below(degree, wanted)
            wanted = second if turn % 2 and second >= 0 else wanted
            for index in range(len(degree)):
                skip += degree[index] == wanted
            skip = random_below(state.now, skip)
        variable = 0
        while degree[variable] != wanted or skip:
            skip -= degree[variable] == wanted
            variable += 1
        order[turn] = variable
        degree[variable] = -1
        for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
            degree[model.neighbour[edge]] -= 1
    state.now.steps += len(model.gap) // 4 + len(order) ** 2 // 32


@helper
def assign_most_used(model: Model, state: State, variable: int) -> bool:
    """The paper's AssignFreqTo: of the values that break nothing, the most used, and of those the lowest."""
    best_slot = best_side = most = lowest = -1
    join_group(model, state, variable)
    for side in range(2):
        if model.choice[variable, side] == NO_CHOICE:
            continue
        price_group(model, state, side, state.now.reuse != 0)
        for offer in range(state.now.offered):
            slot = state.offers[offer, 0]
            users = state.users[slot] * state.now.reuse
            low = model.slot_value[slot] - side * model.distance[variable]
            if state.offers[offer, 1] == 0 and (users > most or (users == most and low < lowest)):
                best_slot, best_side, most, lowest = slot, side, users, low
    clear_group(model, state)
    if most >= 0:
        set_unit(model, state, variable, model.slot_value[best_slot], best_side)
    return most >= 0


@inlined
def _unassign_neighbours(model: Model, state: State, variable: int) -> None:
    for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
        other = np.int64(model.neighbour[edge])
        if not model.fixed[other]:
            set_unit(model, state, other, UNASSIGNED, ABOVE)


@inlined
def _assign_with_rollback(model: Model, state: State, variable: int) -> bool:
    """Unassign the neighbours, assign the variable, then them again. Undoes it all if that fails."""
    checkpoint(state)
    for _ in range(_ROLLBACK_TRIES):
        _unassign_neighbours(model, state, variable)
        if model.partner[variable] >= 0:
            _unassign_neighbours(model, state, model.partner[variable])
        if not assign_most_used(model, state, variable):
            break
        for index in range(state.now.changed):
            variable = state.changed[index]
            if state.value[variable] == UNASSIGNED and not assign_most_used(model, state, variable):
                break
        else:
            return True
    roll_back(model, state)
    return False


@kernel
def _assign_in_turn(model: Model, state: State, order: Ints, failed: np.ndarray, spare_steps: int) -> None:
    for variable in order:
        link = model.link[variable]
        if failed[link] or state.value[variable] != UNASSIGNED or assign_most_used(model, state, variable):
            continue
        began = state.now.steps
        if spare_steps <= 0 or not _assign_with_rollback(model, state, variable):
            failed[link] = True
            drop_link(model, state, link)
        spare_steps -= state.now.steps - began


def assign_in_turn(model: Model, state: State, order: Ints, rollback_steps: int) -> None:
    """HEDGE on the unassigned variables of `order`. A link that does not fit is left out whole."""
    _assign_in_turn(model, state, order, np.zeros(len(model.link), dtype=np.bool_), rollback_steps)


def _assign_by_colour(model: Model, state: State, order: Ints, rng: np.random.Generator | None) -> None:
    """COG. A tied pair gets one colour, and is represented by the variable that can take the lower value."""
    partner = model.partner[order]
    lower = np.where((model.choice[order, ABOVE] == NO_CHOICE) & (partner >= 0), partner, order)
    colour = np.full(len(model.link), -1, dtype=np.int64)
    scratch = np.zeros((2, len(order) + 1), dtype=np.int64)
    units = lower[: _colour(model, lower, colour, scratch[0], scratch[1])]
    rank = colour[units] if rng is None else rng.permutation(len(units))[colour[units]]
    _place_colours(model, state, units[np.argsort(rank, kind="stable")], colour)
    state.now.steps += len(model.gap) // 4


@kernel
def _colour(model: Model, order: Ints, colour: Ints, users: Ints, barred_for: Ints) -> int:
    """Give each unit the most used colour that no neighbour has.

    Moves one variable of each unit to the front of `order`, and returns their number.
    """
    units = colours = 0
    for variable in order:
        if colour[variable] >= 0:
            continue
        order[units] = variable
        units += 1
        both = (variable, model.partner[variable] if model.partner[variable] >= 0 else variable)
        for end in both:
            for edge in range(model.first_edge[end], model.first_edge[end + 1]):
                barred_for[colour[model.neighbour[edge]]] = units  # -1 lands on a spare entry
        best = colours
        for candidate in range(colours):
            if barred_for[candidate] != units and users[candidate] > users[best]:
                best = candidate
        colours = max(colours, best + 1)
        users[best] += 1
        colour[both[0]] = colour[both[1]] = best
    return units


@kernel
def _place_colours(model: Model, state: State, units: Ints, colour: Ints) -> None:
    """Give each colour the lowest value that suits all its units. If none does, HEDGE gets them."""
    for index in range(len(units)):
        join_group(model, state, units[index])
        if index + 1 < len(units) and colour[units[index + 1]] == colour[units[index]]:
            continue
        price_group(model, state, ABOVE, False)
        for offer in range(state.now.offered):
            if state.offers[offer, 1] == 0:
                value = model.slot_value[state.offers[offer, 0]]
                for member in range(state.now.grouped):
                    set_unit(model, state, state.group[member], value, ABOVE)
                break
        clear_group(model, state)
