"""A plan under construction, with the running totals that make a move cheap."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geofap.solving.bundle import Bundle
from geofap.solving.model import ABOVE, BELOW, Model, partner_offset, slot_from, typical_gap
from geofap.solving.problem import STANDING, UNASSIGNED, Ints
from terrain.compiled import Record, helper, inlined, kernel, random_below

BASE_WEIGHT = 16
ANY_COUNT = 1 << 40
FULL_LOAD = 1 << 36
"""Loads are whole numbers, so that taking a pair off again leaves no error behind."""
_MOST_CARRIED = 1024.0  # full loads, by one pair
_LEAST_OVERLOAD_PRICE, _OVERLOAD_PRICE = 0.15, 0.5  # in penalties of a broken separation
_UNCHANGED = -2
_SCALARS = (
    "low",  # the window: no move leaves low..high
    "high",
    "max_count",  # no move raises the count past this
    "count",
    "clashing",  # how many variables break a separation, and receivers their limit
    "overloaded",  # how many of those are receivers
    "may_turn",  # whether moves may turn links
    "penalty",  # the price of a broken separation, on top of its overlap
    "weight_step",  # what a weight gains at a local minimum
    "reuse",  # whether a greedy assignment prefers used values to low ones
    "cut",  # if not 0, each valid plan is saved and the window's top falls by this much
    "least_width",  # the window never gets narrower than this
    "saves",  # how many plans have been saved in `saved`
    "steps",  # the work done so far
    "raises",  # of weights, since they last decayed
    "grouped",  # the entries in use in `group`
    "offered",  # in `offers`
    "changed",  # in `changed`
    "telling",  # in `telling`
    "random",  # the state of the random number generator
)
_NOW = np.dtype((np.record, [(name, np.int64) for name in _SCALARS]))
_TELLING = np.dtype(
    [*((name, "i4") for name in ("at", "reach", "distance", "term")), ("lifted", "i8"), ("share", "f8")]
)


@dataclass(frozen=True, eq=False)
class State(Bundle):
    """Everything that one thread changes while it searches."""

    now: Any  # a record of _SCALARS
    value: Ints
    turned: Ints  # 0 or 1
    gap: NDArray[np.int32]  # of each edge, as its variables are turned
    saved: Ints  # the last valid plan of a shrinking window
    saved_turned: Ints
    load: Ints  # of each receiver
    carried: Ints  # what each pair adds to it
    load_weight: Ints
    users: Ints  # of each slot
    used: Ints  # a bit for each slot with users
    clashes: Ints  # of each variable, and after those of each receiver
    clashing: Ints  # those with clashes
    position: Ints  # of each in `clashing`
    weight: NDArray[np.int32]  # of each edge
    group: Ints  # the variables being priced
    telling: np.ndarray  # their terms that could tell on a load
    near: Ints  # rows: the receiver and the load of those within reach of the place being priced
    in_group: NDArray[np.bool_]
    changes: Ints  # by slot: how the price's constant, its slope and the number of bans change there
    marks: Ints  # a bit for each slot with changes
    offers: Ints  # rows: slot, price
    places: Ints  # rows: value, side, price and order of trial, of those whose loads are yet to be priced
    changed: Ints  # the variables set since the last checkpoint
    before: Ints  # their values then; _UNCHANGED for all others


def new_state(model: Model, rng: np.random.Generator) -> State:
    """An empty plan, free to use the whole band."""
    size, slots = len(model.link), len(model.slot_value)
    receivers, most_telling = len(model.first_pair) - 1, int(np.count_nonzero(model.terms["reach"]))
    now: Any = np.zeros(3, dtype=_NOW)[1]
    now.low, now.high, now.max_count = model.lowest, model.highest, ANY_COUNT
    now.penalty = max(1, round(typical_gap(model) / 3))
    now.weight_step, now.reuse = BASE_WEIGHT // 4, True
    now.random, now.may_turn = rng.integers(1 << 62), model.may_turn.any()

    def zeros(*shape: int) -> Ints:
        """Padded at both ends, as `now` is, so that no two threads write to one cache line."""
        return np.zeros(math.prod(shape) + 32, dtype=np.int64)[16:-16].reshape(shape)

    return State(
        now=now,
        value=zeros(size) + UNASSIGNED,
        turned=zeros(size),
        gap=model.gap.copy() if now.may_turn else model.gap,
        saved=zeros(size),
        saved_turned=zeros(size),
        load=zeros(receivers),
        carried=zeros(len(model.pair_ends)),
        load_weight=zeros(receivers) + BASE_WEIGHT,
        users=zeros(slots),
        used=zeros(slots // 64 + 1),
        clashes=zeros(size + receivers),
        clashing=zeros(size + receivers),
        position=zeros(size + receivers),
        weight=np.full(len(model.gap), BASE_WEIGHT, dtype=np.int32),
        group=zeros(size),
        telling=np.empty(most_telling, _TELLING),
        near=np.empty((most_telling + 1, 2), np.int64),
        in_group=zeros(size // 8 + 1).view(np.bool_),
        changes=zeros(slots, 3),
        marks=zeros(slots // 64 + 1),
        offers=zeros(2 * slots, 2),
        places=zeros(4 * slots + 8 if receivers else 0, 4),
        changed=zeros(size),
        before=zeros(size) + _UNCHANGED,
    )


@inlined
def side_of(model: Model, state: State, variable: int) -> int:
    """The side on which an assigned variable's partner lies."""
    partner = model.partner[variable]
    return BELOW if partner >= 0 and state.value[partner] < state.value[variable] else ABOVE


@inlined
def _add_clashes(state: State, variable: int, change: int) -> None:
    had = state.clashes[variable]
    state.clashes[variable] = had + change
    if had == 0:
        state.position[variable] = state.now.clashing
        state.clashing[state.now.clashing] = variable
        state.now.clashing += 1
    elif had + change == 0:
        state.now.clashing -= 1
        last = state.clashing[state.now.clashing]
        state.clashing[state.position[variable]] = last
        state.position[last] = state.position[variable]


@inlined
def add_user(model: Model, state: State, value: int, change: int) -> None:
    """Count one user of a value more (+1) or less (-1)."""
    if value != UNASSIGNED:
        slot = slot_from(model, value)
        had = state.users[slot]
        state.users[slot] = had + change
        if had == 0 or had + change == 0:
            state.used[slot >> 6] ^= 1 << (slot & 63)
            state.now.count += change


@inlined
def breaks(value: int, other: int, gap: int) -> bool:
    """Whether two values, either of which may be UNASSIGNED, are closer than `gap`."""
    return ((value | other) >= 0) & (abs(value - other) < gap)


@inlined
def overload_price(state: State, receiver: int, load: int) -> int:
    """It levels off, as one interferer that is far too strong already pays for its broken separation."""
    if load <= FULL_LOAD:
        return 0
    share = _LEAST_OVERLOAD_PRICE + _OVERLOAD_PRICE * (1 - FULL_LOAD / load)
    return 1 + int(state.load_weight[receiver] * state.now.penalty * share)


@inlined
def carried_at(model: Model, term: Record, share: float, offset: int) -> int:
    """What a term adds to its receiver's load, with its variable so far above the other."""
    place = min(-(-abs(offset) >> model.gain_shift), term.last)
    gain = model.gains[np.uint32((term.above if offset > 0 else term.under) + place)]
    return int(min(share * gain, _MOST_CARRIED) * FULL_LOAD)


@helper
def reload(model: Model, state: State, variable: int) -> int:
    """Bring the loads of a variable's pairs up to date. Returns by how much the price of overloads rose."""
    value, turned, rise = state.value[variable], state.turned[variable], 0
    first, end, has_ways = (
        model.first_term[variable],
        model.first_term[variable + 1],
        model.shares.shape[1] > 1,
    )
    for index in range(np.uint32(first), np.uint32(end)):
        term = model.terms[index]
        other, way, is_heard = term.at, turned, value >= 0
        if term.other != STANDING:
            other = state.value[np.uint32(term.other)]
            way += 2 * state.turned[np.uint32(term.other)] if has_ways else 0
            is_heard &= other >= 0
        carried = carried_at(model, term, model.shares[index, np.uint32(way)], value - other) * is_heard
        pair, receiver = np.uint32(term.pair), np.uint32(term.receiver)
        had = state.load[receiver]
        load = had + carried - state.carried[pair]
        state.load[receiver], state.carried[pair] = load, carried
        if max(had, load) > FULL_LOAD and had != load:
            rise += overload_price(state, receiver, load) - overload_price(state, receiver, had)
            change = int(load > FULL_LOAD) - int(had > FULL_LOAD)
            if change:
                _add_clashes(state, len(state.value) + np.int64(receiver), change)
                state.now.overloaded += change
    state.now.steps += (end - first) // 6
    return rise


@helper
def culprit(model: Model, state: State, clashing: int) -> int:
    """An entry of `state.clashing` as a variable. For a receiver, an end of a pair, drawn by its load."""
    receiver = clashing - len(state.value)
    if receiver < 0:
        return clashing
    left, pair = (state.load[receiver] >> 30) * random_below(state.now, 1 << 30), model.first_pair[receiver]
    while state.carried[pair] <= left:
        left -= state.carried[pair]
        pair += 1
    other = model.pair_ends[pair, random_below(state.now, 2)]
    return model.pair_ends[pair, 0] if other == STANDING else other


@helper
def set_value(model: Model, state: State, variable: int, value: int) -> None:
    """Change one variable, and keep the totals right."""
    old = state.value[variable]
    if old == value:
        return
    if state.before[variable] == _UNCHANGED:
        state.before[variable] = old
        state.changed[state.now.changed] = variable
        state.now.changed += 1
    state.value[variable] = value
    add_user(model, state, old, -1)
    add_user(model, state, value, 1)
    first, end = model.first_edge[variable], model.first_edge[variable + 1]
    total = 0
    for edge in range(np.uint32(first), np.uint32(end)):
        other, gap = state.value[model.neighbour[edge]], state.gap[edge]
        change = int(breaks(value, other, gap)) - int(breaks(old, other, gap))
        if change:
            _add_clashes(state, np.int64(model.neighbour[edge]), change)
            total += change
    if total:
        _add_clashes(state, variable, total)
    state.now.steps += 2 + (end - first) // 4
    if len(state.load):
        reload(model, state, variable)


@helper
def turn(model: Model, state: State, variable: int) -> int:
    """Turn one variable, or turn it back. Returns by how much the price of overloads rose."""
    state.turned[variable] ^= 1
    value = state.value[variable]
    for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
        other = np.int64(model.neighbour[edge])
        gap = model.gap_by_way[edge, state.turned[variable] + 2 * state.turned[other]]
        at = state.value[other]
        change = int(breaks(value, at, gap)) - int(breaks(value, at, state.gap[edge]))
        if change:
            _add_clashes(state, other, change)
            _add_clashes(state, variable, change)
        state.gap[edge] = state.gap[model.mirror[edge]] = gap
    state.now.steps += (model.first_edge[variable + 1] - model.first_edge[variable]) // 2
    return reload(model, state, variable)


@inlined
def set_unit(model: Model, state: State, variable: int, value: int, side: int) -> None:
    """Give a variable a value, or UNASSIGNED, and its partner the matching one."""
    set_value(model, state, variable, value)
    if model.partner[variable] >= 0:
        offset = 0 if value == UNASSIGNED else partner_offset(model, variable, side)
        set_value(model, state, model.partner[variable], value + offset)


@inlined
def drop_link(model: Model, state: State, link: int) -> None:
    """Unassign all variables of a link."""
    for index in range(model.first_member[link], model.first_member[link + 1]):
        set_value(model, state, model.member[index], UNASSIGNED)


@inlined
def checkpoint(state: State) -> None:
    """Make the present plan the one that `roll_back` returns to."""
    for index in range(state.now.changed):
        state.before[state.changed[index]] = _UNCHANGED
    state.now.changed = 0


@inlined
def roll_back(model: Model, state: State) -> None:
    """Return to the last checkpoint."""
    for index in range(state.now.changed):
        set_value(model, state, state.changed[index], state.before[state.changed[index]])
    checkpoint(state)


@kernel
def load(model: Model, state: State, values: Ints) -> None:
    """Take on a plan whose values are all within their domains."""
    for variable in range(len(values)):
        set_value(model, state, variable, values[variable])


@kernel
def turn_all(model: Model, state: State, variables: Ints) -> None:
    """Turn these variables, or turn them back."""
    for variable in variables:
        turn(model, state, variable)
