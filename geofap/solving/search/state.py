"""A plan under construction, with the running totals that make a move cheap."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geofap.solving.bundle import Bundle
from geofap.solving.model import ABOVE, BELOW, Model, partner_offset, slot_from, typical_gap
from geofap.solving.problem import UNASSIGNED, Ints
from terrain.compiled import helper, inlined, kernel

BASE_WEIGHT = 16
ANY_COUNT = 1 << 40
_UNCHANGED = -2
_SCALARS = (
    "low",  # the window: no move leaves low..high
    "high",
    "max_count",  # no move raises the count past this
    "count",
    "clashing",  # how many variables break a separation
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
    "random",  # the state of the random number generator
)
_NOW = np.dtype((np.record, [(name, np.int64) for name in _SCALARS]))


@dataclass(frozen=True, eq=False)
class State(Bundle):
    """Everything that one thread changes while it searches."""

    now: Any  # a record of _SCALARS
    value: Ints
    saved: Ints  # the last valid plan of a shrinking window
    users: Ints  # of each slot
    used: Ints  # a bit for each slot with users
    clashes: Ints  # of each variable
    clashing: Ints  # the variables with clashes
    position: Ints  # of a variable in `clashing`
    weight: NDArray[np.int32]  # of each edge
    group: Ints  # the variables being priced
    in_group: NDArray[np.bool_]
    changes: Ints  # by slot: how the price's constant, its slope and the number of bans change there
    marks: Ints  # a bit for each slot with changes
    offers: Ints  # rows: slot, price
    changed: Ints  # the variables set since the last checkpoint
    before: Ints  # their values then; _UNCHANGED for all others


def new_state(model: Model, rng: np.random.Generator) -> State:
    """An empty plan, free to use the whole band."""
    size, slots = len(model.link), len(model.slot_value)
    now: Any = np.zeros(3, dtype=_NOW)[1]
    now.low, now.high, now.max_count = model.lowest, model.highest, ANY_COUNT
    now.penalty = max(1, round(typical_gap(model) / 3))
    now.weight_step, now.reuse = BASE_WEIGHT // 4, True
    now.random = rng.integers(1 << 62)

    def zeros(*shape: int) -> Ints:
        """Padded at both ends, as `now` is, so that no two threads write to one cache line."""
        return np.zeros(math.prod(shape) + 32, dtype=np.int64)[16:-16].reshape(shape)

    return State(
        now=now,
        value=zeros(size) + UNASSIGNED,
        saved=zeros(size),
        users=zeros(slots),
        used=zeros(slots // 64 + 1),
        clashes=zeros(size),
        clashing=zeros(size),
        position=zeros(size),
        weight=np.full(len(model.gap), BASE_WEIGHT, dtype=np.int32),
        group=zeros(size),
        in_group=zeros(size // 8 + 1).view(np.bool_),
        changes=zeros(slots, 3),
        marks=zeros(slots // 64 + 1),
        offers=zeros(2 * slots, 2),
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
        other, gap = state.value[model.neighbour[edge]], model.gap[edge]
        change = int(breaks(value, other, gap)) - int(breaks(old, other, gap))
        if change:
            _add_clashes(state, np.int64(model.neighbour[edge]), change)
            total += change
    if total:
        _add_clashes(state, variable, total)
    state.now.steps += 2 + (end - first) // 4


@helper
def set_unit(model: Model, state: State, variable: int, value: int, side: int) -> None:
    """Give a variable a value, or UNASSIGNED, and its partner the matching one."""
    set_value(model, state, variable, value)
    if model.partner[variable] >= 0:
        offset = 0 if value == UNASSIGNED else partner_offset(model, variable, side)
        set_value(model, state, model.partner[variable], value + offset)


@helper
def drop_link(model: Model, state: State, link: int) -> None:
    """Unassign all variables of a link."""
    for index in range(model.first_member[link], model.first_member[link + 1]):
        set_value(model, state, model.member[index], UNASSIGNED)


@helper
def checkpoint(state: State) -> None:
    """Make the present plan the one that `roll_back` returns to."""
    for index in range(state.now.changed):
        state.before[state.changed[index]] = _UNCHANGED
    state.now.changed = 0


@helper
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
