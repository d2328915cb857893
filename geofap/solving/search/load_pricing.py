"""The price of overloads at a few places of a group of variables that move together.

Loads are sums, so no one sweep can price them everywhere. A group's terms are first narrowed to those that
could tell, and a place then counts only those within reach of it. The rest stay in the loads as they are.
So a price is a close estimate, and it is the move itself that keeps the loads exact.
"""

import numpy as np

from geofap.solving.model import ABOVE, Model
from geofap.solving.problem import STANDING, UNASSIGNED
from geofap.solving.search.state import FULL_LOAD, State, carried_at, overload_price
from terrain.compiled import helper, inlined


@inlined
def _add_load(state: State, receiver: int, change: int) -> int:
    """Returns by how much the price rose."""
    had = state.load[receiver]
    state.load[receiver] = had + change
    if max(had, had + change) <= FULL_LOAD:
        return 0
    return overload_price(state, receiver, had + change) - overload_price(state, receiver, had)


@helper
def lift_group(model: Model, state: State) -> int:
    """List the group's telling terms, and take them off the loads. Returns by how much the price rose."""
    count = rise = 0
    for member in range(2 * state.now.grouped):
        variable = state.group[member // 2]
        distance = model.distance[variable] * (member % 2)
        variable = model.partner[variable] if member % 2 else variable
        for index in range(
            model.first_term[variable], model.first_term[variable + 1] if variable >= 0 else 0
        ):
            term = model.terms[index]
            if term.reach == 0:  # They are listed by falling reach.
                break
            at, way = term.at, state.turned[variable]
            if term.other != STANDING:
                at, way = state.value[term.other], way + 2 * state.turned[term.other]
                if at == UNASSIGNED or state.in_group[term.other]:
                    continue
            carried, share = state.carried[term.pair], model.shares[index, way]
            if term.is_alone and (state.load[term.receiver] - carried) / FULL_LOAD + share <= 1:
                continue
            telling = state.telling[count]
            telling.at, telling.reach, telling.distance = at, term.reach, distance
            telling.term, telling.share = index, share
            telling.lifted = carried if abs(state.value[variable] - at) < term.reach else 0
            rise += _add_load(state, np.int64(term.receiver), -telling.lifted)
            count += 1
        state.now.steps += 1 + (model.first_term[variable + 1] - model.first_term[variable]) // 16 * (
            variable >= 0
        )
    state.now.telling = count
    return rise


@helper
def price_loads(model: Model, state: State, value: int, side: int) -> int:
    """By how much the price of overloads would rise with the lifted group there."""
    sign, near, rise = 1 if side == ABOVE else -1, 0, 0
    for index in range(np.uint32(state.now.telling)):
        telling = state.telling[index]
        state.near[np.uint32(near), 0] = index
        near += abs(value + sign * telling.distance - telling.at) < telling.reach
    for index in range(np.uint32(near)):
        telling = state.telling[np.uint32(state.near[index, 0])]
        term = model.terms[np.uint32(telling.term)]
        carried = carried_at(model, term, telling.share, value + sign * telling.distance - telling.at)
        rise += _add_load(state, np.int64(term.receiver), carried)
        state.near[index, 0], state.near[index, 1] = term.receiver, carried
    for index in range(np.uint32(near)):
        state.load[np.uint32(state.near[index, 0])] -= state.near[index, 1]
    state.now.steps += 1 + state.now.telling // 16 + near // 4
    return rise


@inlined
def put_group_back(model: Model, state: State) -> None:
    """Undo `lift_group`."""
    for index in range(state.now.telling):
        state.load[model.terms[state.telling[index].term].receiver] += state.telling[index].lifted
