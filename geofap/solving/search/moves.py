"""The moves of the local search: a unit or a whole carrier goes to its cheapest place, or two units swap.

A link may also turn. A *carrier* is a value with all the units that use it. A *clash* is a broken separation
or an overloaded receiver. The *price* of a place is the weighted sum of the clashes there. One sweep prices
the separations everywhere (see pricing.py), and the loads are then priced at the cheapest few places. The
weights of clashes that persist are raised, which drives the search out of local minima. In a band that is too
small, `fill` uses the same moves to assign as many links as it can.
"""

from typing import Any

import numpy as np

from geofap.solving.model import NO_CHOICE, Model, allows, partner_offset, slot_from
from geofap.solving.paper.greedy import assign_most_used
from geofap.solving.problem import UNASSIGNED, Ints
from geofap.solving.search.load_pricing import lift_group, price_loads, put_group_back
from geofap.solving.search.pricing import clear_group, join_group, price_group
from geofap.solving.search.state import (
    BASE_WEIGHT,
    State,
    add_user,
    breaks,
    checkpoint,
    culprit,
    drop_link,
    reload,
    roll_back,
    set_unit,
    side_of,
    turn,
)
from terrain.compiled import helper, inlined, kernel, random_below

ANY_PRICE = 1 << 62
_SLIDE_PERCENT = 30
_TURN_PERCENT = 20
_SWAP_CANDIDATES = 24
_PLACES_PRICED = 12  # for their loads; four times as many for a unit that has no place yet
_DRAWS = 16  # of a receiver's culprits, to find one that may be dropped
_VALUE, _SIDE, _PRICE, _ORDER = range(4)
_RAISES_PER_DECAY = 30  # for each variable
_MAX_WEIGHT = 1 << 16
_MOVE_DOUBLINGS = 7  # a link that is squeezed in gets 1, 2, 4, ... or 64 moves to resolve its clashes


@inlined
def _price_now(model: Model, state: State, variable: int) -> int:
    value, total, penalty = state.value[variable], 0, state.now.penalty
    first, end = model.first_edge[variable], model.first_edge[variable + 1]
    for edge in range(np.uint32(first), np.uint32(end)):
        other = state.value[model.neighbour[edge]]
        overlap = state.gap[edge] - abs(other - value)
        total += state.weight[edge] * (overlap + penalty) * ((overlap > 0) & (other >= 0))
    state.now.steps += 1 + (end - first) // 12
    return total


@helper
def unit_price(model: Model, state: State, variable: int) -> int:
    """The price of an assigned unit where it is."""
    total = 0
    for end in range(1 + (model.partner[variable] >= 0)):
        total += _price_now(model, state, model.partner[variable] if end else variable)
    return total


@inlined
def _count_group(model: Model, state: State, change: int) -> None:
    for index in range(state.now.grouped):
        variable = state.group[index]
        add_user(model, state, state.value[variable], change)
        if model.partner[variable] >= 0:
            add_user(model, state, state.value[model.partner[variable]], change)


@inlined
def _new_values(model: Model, state: State, slot: int, side: int) -> int:
    """How many unused values the group would take up at a slot."""
    new, last_offset = int(state.users[slot] == 0), 0
    for index in range(state.now.grouped):
        offset = partner_offset(model, state.group[index], side)
        if offset != 0 and offset != last_offset:
            new += state.users[slot_from(model, model.slot_value[slot] + offset)] == 0
            last_offset = offset
    return new


@inlined
def best_move(model: Model, state: State, limit: int) -> tuple[int, int, int]:
    """Price, value and side of the group's cheapest other place, if any costs `limit` or less."""
    leader = state.group[0]
    here, side_here = state.value[leader], side_of(model, state, leader)
    _count_group(model, state, -1)
    spare = state.now.max_count - state.now.count
    tight = spare <= state.now.grouped
    best_value = best_side = UNASSIGNED
    equals = 0
    for side in range(2):
        if model.choice[leader, side] == NO_CHOICE:
            continue
        price_group(model, state, side, tight)
        for offer in range(np.uint32(state.now.offered)):
            slot, price = state.offers[offer, 0], state.offers[offer, 1]
            if price > limit or (model.slot_value[slot] == here and side == side_here):
                continue
            if tight and _new_values(model, state, slot, side) > spare:
                continue
            equals = equals + 1 if price == limit else 1
            if equals == 1 or random_below(state.now, equals) == 0:
                limit, best_value, best_side = price, model.slot_value[slot], side
    _count_group(model, state, 1)
    return limit, best_value, best_side


@inlined
def _note_place(state: State, count: int, value: int, side: int, price: int, is_near: bool) -> int:
    """Places next to the present one are tried first, and the others from the cheapest up."""
    state.places[count, _VALUE], state.places[count, _SIDE], state.places[count, _PRICE] = value, side, price
    state.places[count, _ORDER] = (0 if is_near else price + 1) * 256 + random_below(state.now, 256)
    return count + 1


@inlined
def _list_places(model: Model, state: State, limit: int) -> int:
    """Fill `places` with those whose separations cost `limit` or less, and return their number.

    Loads may be least anywhere along a straight piece of that price, so it is sampled between its ends too.
    """
    leader, count = state.group[0], 0
    here, side_here = state.value[leader], side_of(model, state, leader)
    slot_here = -2 if here == UNASSIGNED else slot_from(model, here)
    _count_group(model, state, -1)
    spare = state.now.max_count - state.now.count
    tight = spare <= state.now.grouped
    for side in range(2):
        if model.choice[leader, side] == NO_CHOICE:
            continue
        price_group(model, state, side, tight)
        for offer in range(state.now.offered):
            first, price = state.offers[offer, 0], state.offers[offer, 1]
            last = state.offers[min(offer + 1, state.now.offered - 1), 0]
            last_price = state.offers[min(offer + 1, state.now.offered - 1), 1]
            if min(price, last_price) > limit:
                continue
            is_near = side == side_here and first <= slot_here <= last
            for sample in range(1 + (last - first > 1) * (1 + is_near)):
                slot = first
                if sample and is_near:  # Short slides are drawn as often as long ones.
                    reach = slot_here - first if sample == 1 else last - slot_here
                    length = 1 + random_below(state.now, 1 + (reach >> random_below(state.now, 4)))
                    slot = max(first, min(slot_here + length * (2 * sample - 3), last))
                elif sample:
                    slot += 1 + random_below(state.now, last - first - 1)
                value, low = model.slot_value[slot], model.slot_value[first]
                there = price + (last_price - price) // max(model.slot_value[last] - low, 1) * (value - low)
                if there > limit or (slot == slot_here and side == side_here):
                    continue
                is_open = not (tight and _new_values(model, state, slot, side) > spare)
                for index in range(state.now.grouped if sample else 0):
                    is_open = is_open and allows(model, state.group[index], side, value)
                if is_open and count < len(state.places):
                    count = _note_place(state, count, value, side, there, is_near and sample > 0)
    _count_group(model, state, 1)
    return count


@inlined
def _best_loaded_move(model: Model, state: State, limit: int) -> tuple[int, int, int]:
    """As `best_move`, but a price includes the rise in that of overloads."""
    least_rise, best_value, best_side = lift_group(model, state), UNASSIGNED, UNASSIGNED
    count = _list_places(model, state, limit - least_rise)
    for _ in range(min(count, _PLACES_PRICED * (4 if state.value[state.group[0]] == UNASSIGNED else 1))):
        place = 0
        for index in range(count):
            place = index if state.places[index, _ORDER] < state.places[place, _ORDER] else place
        value, side, price = (
            state.places[place, _VALUE],
            state.places[place, _SIDE],
            state.places[place, _PRICE],
        )
        state.places[place, _ORDER] = ANY_PRICE
        state.now.steps += 1 + count // 8
        if price + least_rise > limit - (best_value != UNASSIGNED):
            continue
        price += least_rise + price_loads(model, state, value, side)
        if price <= limit:
            limit, best_value, best_side = price, value, side
    put_group_back(model, state)
    return limit, best_value, best_side


@helper
def move(model: Model, state: State, variable: int, with_carrier: bool, forced: bool) -> bool:
    """Move a unit, or its carrier, to its cheapest other place unless that costs more.

    Returns whether the price fell. A `forced` move is made at any price, and returns whether there was a
    place to go.
    """
    join_group(model, state, variable)
    if with_carrier:
        for other in range(len(state.value)):
            if state.value[other] == state.value[variable] and not state.in_group[other]:
                join_group(model, state, other)
        state.now.steps += len(state.value) // 32
    limit = ANY_PRICE if forced else 0
    for index in range(0 if forced else state.now.grouped):
        member = state.group[index]
        if state.clashes[member] or model.partner[member] >= 0:
            limit += unit_price(model, state, member)
    if len(state.load):
        price, value, side = _best_loaded_move(model, state, limit)
    else:
        price, value, side = best_move(model, state, limit)
    for index in range(0 if value == UNASSIGNED else state.now.grouped):
        set_unit(model, state, state.group[index], value, side)
    clear_group(model, state)
    return price < limit


@inlined
def _exchange(model: Model, state: State, one: int, other: int) -> None:
    """Exchange two units' values without touching the totals. Doing it again undoes it."""
    state.value[one], state.value[other] = state.value[other], state.value[one]
    if model.partner[one] >= 0:
        one, other = model.partner[one], model.partner[other]
        state.value[one], state.value[other] = state.value[other], state.value[one]


@helper
def _try_exchange(model: Model, state: State, one: int, other: int) -> int:
    """`_exchange`, with the loads. Returns by how much the price of overloads rose."""
    _exchange(model, state, one, other)
    rise = 0
    for variable in (one, other, model.partner[one], model.partner[other]):
        rise += reload(model, state, variable) if variable >= 0 else 0
    return rise


@inlined
def _may_take_place(model: Model, state: State, one: int, other: int) -> bool:
    side = side_of(model, state, other)
    same = model.choice[one, side] == model.choice[other, side]
    return same or allows(model, one, side, state.value[other])


@inlined
def _may_swap(model: Model, state: State, one: int, other: int) -> bool:
    if state.value[other] in (UNASSIGNED, state.value[one]) or other == model.partner[one]:
        return False
    if model.distance[one] != model.distance[other] or (model.partner[one] < 0) != (model.partner[other] < 0):
        return False
    return _may_take_place(model, state, one, other) and _may_take_place(model, state, other, one)


@inlined
def _swap(model: Model, state: State, variable: int) -> bool:
    """Exchange places with the best of some neighbours, unless that costs more. Returns whether it gained.

    In a tightly packed clique no unit can move alone, and raising weights would take long to get there.
    """
    first = model.first_edge[variable]
    degree = model.first_edge[variable + 1] - first
    start, own = random_below(state.now, degree), unit_price(model, state, variable)
    best_gain, best = 0, -1
    for index in range(start, start + min(degree, _SWAP_CANDIDATES)):
        other: Any = np.int64(model.neighbour[first + (index - degree if index >= degree else index)])
        if not _may_swap(model, state, variable, other):
            continue
        calm = state.clashes[other] == 0 and model.partner[other] < 0
        gain = own if calm else own + unit_price(model, state, other)
        _exchange(model, state, variable, other)
        gain -= unit_price(model, state, variable)
        if gain >= best_gain:
            gain -= unit_price(model, state, other)
        _exchange(model, state, variable, other)
        if gain >= best_gain:
            best_gain, best = gain, other
    if best >= 0 and len(state.load):
        best_gain -= _try_exchange(model, state, variable, best)
        _try_exchange(model, state, variable, best)
    if best >= 0 and best_gain >= 0:
        value, side = state.value[variable], side_of(model, state, variable)
        set_unit(model, state, variable, state.value[best], side_of(model, state, best))
        set_unit(model, state, best, value, side)
    return best_gain > 0


@helper
def _turn_link(model: Model, state: State, link: int) -> int:
    """Returns by how much the price rose."""
    rise = 0
    for index in range(model.first_member[link], model.first_member[link + 1]):
        variable = model.member[index]
        if state.value[variable] != UNASSIGNED:
            rise -= _price_now(model, state, variable)
        rise += turn(model, state, variable)
        if state.value[variable] != UNASSIGNED:
            rise += _price_now(model, state, variable)
    return rise


@inlined
def _raise_weights(model: Model, state: State, clashing: int) -> None:
    """Raise the weights of a receiver, or of a variable's broken separations. Now and then, all decay."""
    receiver = clashing - len(state.value)
    if receiver >= 0:
        state.load_weight[receiver] = min(state.load_weight[receiver] + state.now.weight_step, _MAX_WEIGHT)
        state.now.raises += 1
    else:
        for edge in range(np.uint32(model.first_edge[clashing]), np.uint32(model.first_edge[clashing + 1])):
            if breaks(state.value[clashing], state.value[model.neighbour[edge]], state.gap[edge]):
                weight = min(state.weight[edge] + state.now.weight_step, _MAX_WEIGHT)
                state.weight[edge] = state.weight[model.mirror[edge]] = weight
                state.now.raises += 1
    if state.now.raises > _RAISES_PER_DECAY * len(state.value):
        state.now.raises = 0
        for index in range(len(state.weight)):
            state.weight[index] -= (state.weight[index] - BASE_WEIGHT + 3) >> 2
        for index in range(len(state.load_weight)):
            state.load_weight[index] -= (state.load_weight[index] - BASE_WEIGHT + 3) >> 2


@helper
def resolve_one(model: Model, state: State) -> None:
    """Try to lower the price of a random clash. If it cannot fall, raise its weights."""
    clashing = state.clashing[random_below(state.now, state.now.clashing)]
    variable, slide = culprit(model, state, clashing), False
    if state.now.may_turn and model.may_turn[variable] and random_below(state.now, 100) < _TURN_PERCENT:
        rise = _turn_link(model, state, model.link[variable])
        if rise > 0:
            _turn_link(model, state, model.link[variable])
        if rise < 0 or not state.clashes[clashing]:
            return
    if state.now.count + 1 >= state.now.max_count:
        users = state.users[slot_from(model, state.value[variable])]
        # A whole carrier moves less often if it has many users, as it is slow to price.
        slide = random_below(state.now, max(100, 10 * users)) < _SLIDE_PERCENT
    if move(model, state, variable, slide, False) or not state.clashes[clashing]:
        return
    if slide or not _swap(model, state, variable):
        _raise_weights(model, state, clashing)


@inlined
def _save_and_cut(state: State) -> bool:
    """Save the valid plan in `saved`, and lower the window's top below the plan's highest value.

    Returns False if the window is already as narrow as it may be.
    """
    top = 0
    for variable in range(len(state.value)):
        state.saved[variable], state.saved_turned[variable] = state.value[variable], state.turned[variable]
        top = max(top, state.value[variable])
    state.now.saves += 1
    state.now.steps += len(state.value) // 4
    state.now.high = max(top - state.now.cut, state.now.low + state.now.least_width)
    return state.now.high < top


@kernel
def resolve(model: Model, state: State, strays: Ints, steps: int) -> bool:
    """Move the `strays` that are unassigned or outside the window into it, then search until none clash.

    The search takes about `steps` at most. If `state.now.cut` is set, it saves each valid plan and goes on in
    a narrower window. Returns False at a dead end: a stray has no place within the limits, or the window
    cannot shrink.
    """
    end = state.now.steps + steps
    while True:
        for variable in strays:
            with_carrier = state.value[variable] != UNASSIGNED and state.now.count + 1 >= state.now.max_count
            while not state.now.low <= state.value[variable] <= state.now.high:
                if not move(model, state, variable, with_carrier, True) and not with_carrier:
                    return False
                with_carrier = False
        while state.now.clashing and state.now.steps < end:
            resolve_one(model, state)
        if state.now.clashing or not state.now.cut or state.now.steps >= end:
            return True
        if not _save_and_cut(state):
            return False
        strays = model.member


@inlined
def culprit_to_drop(model: Model, state: State, clashing: int, kept: np.ndarray) -> int:
    """As `culprit`, but one that is not `kept` if such a one matters."""
    variable = culprit(model, state, clashing)
    for _ in range(_DRAWS if clashing != variable else 0):
        variable = culprit(model, state, clashing) if kept[variable] else variable
    return variable


@helper
def _worst_variable(model: Model, state: State, kept: np.ndarray) -> int:
    """The variable with the highest price among the first clashing ones. `kept` ones are chosen last."""
    worst = highest = -1
    for index in range(state.now.clashing):
        variable = culprit_to_drop(model, state, state.clashing[index], kept)
        price = 0 if kept[variable] else max(unit_price(model, state, variable), 1)
        if price > highest:
            worst, highest = variable, price
        if index > 64 and highest > 0:
            break
    return worst


@inlined
def _place_link(model: Model, state: State, link: int) -> bool:
    for index in range(model.first_member[link], model.first_member[link + 1]):
        variable = model.member[index]
        if state.value[variable] == UNASSIGNED and not move(model, state, variable, False, True):
            return False
    return True


@inlined
def _squeeze_in(model: Model, state: State, link: int, kept: np.ndarray) -> None:
    """Add a link and let the others make room. At worst one link takes another's place."""
    checkpoint(state)
    if not _place_link(model, state, link):
        roll_back(model, state)
        return
    for _ in range(1 << random_below(state.now, _MOVE_DOUBLINGS)):
        if state.now.clashing:
            resolve_one(model, state)
    if state.now.clashing:
        worst = _worst_variable(model, state, kept)
        if not kept[worst]:
            drop_link(model, state, model.link[worst])
    if state.now.clashing:
        roll_back(model, state)


@kernel
def fill(model: Model, state: State, variables: Ints, kept: np.ndarray, steps: int) -> None:
    """Try to add the links of these variables to a valid plan. It stays valid, with no fewer links.

    Variables that are flagged in `kept` may move, but never give up their place.
    """
    end, may_turn = state.now.steps + steps, state.now.may_turn
    state.now.may_turn = False  # A turn cannot be rolled back.
    while state.now.steps < end:
        began = state.now.steps
        for variable in variables:
            if state.value[variable] == UNASSIGNED and state.now.steps < end:
                _squeeze_in(model, state, model.link[variable], kept)
        if state.now.steps == began:
            break
        state.now.steps += len(variables) // 16
    state.now.may_turn = may_turn


@kernel
def unassign_clashing(model: Model, state: State) -> None:
    """Drop the links that clash most until the plan is valid."""
    while state.now.clashing:
        drop_link(model, state, model.link[_worst_variable(model, state, model.fixed)])


@helper
def assign_if_free(model: Model, state: State, variable: int) -> bool:
    """Give a unit a place at which it breaks nothing, if one is found. Used values are preferred."""
    clashing = state.now.clashing
    is_placed = assign_most_used(model, state, variable)
    if is_placed and state.now.clashing > clashing:
        set_unit(model, state, variable, UNASSIGNED, 0)
        is_placed = move(model, state, variable, False, True) and state.now.clashing == clashing
        if not is_placed:
            set_unit(model, state, variable, UNASSIGNED, 0)
    return is_placed


@kernel
def assign_where_free(model: Model, state: State, variables: Ints) -> None:
    """Add the links of these variables in turn, and move no other. Each link's variables must be together."""
    failed = -1
    for variable in variables:
        is_waiting = model.link[variable] != failed and state.value[variable] == UNASSIGNED
        if is_waiting and not assign_if_free(model, state, variable):
            failed = model.link[variable]
            drop_link(model, state, failed)
