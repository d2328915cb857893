"""The price of every position of a group of variables that move together, in one sweep.

A neighbour at c with separation s and weight w costs w * (s - |x - c| + penalty) wherever |x - c| < s.
Plotted against x, that is a *tent*. A sum of tents is straight between their corners, so only the slots
beside a corner, or at the edge of a domain, can be cheapest. Those slots and their prices are the *offers*.
The work grows with the number of neighbours, not with the band's width.
"""

from typing import Any

import numpy as np

from geofap.solving.model import Model, partner_offset, slot_from
from geofap.solving.problem import UNASSIGNED
from geofap.solving.search.state import State
from terrain.compiled import helper, inlined, lowest_bit

_CONSTANT, _SLOPE, _BANS = 0, 1, 2


@inlined
def join_group(model: Model, state: State, variable: int) -> None:
    """Add a unit to the group. Its variable goes to the priced slot, and its partner follows."""
    state.group[state.now.grouped] = variable
    state.now.grouped += 1
    state.in_group[variable] = True
    if model.partner[variable] >= 0:
        state.in_group[model.partner[variable]] = True


@inlined
def clear_group(model: Model, state: State) -> None:
    """Empty the group."""
    for index in range(state.now.grouped):
        variable = state.group[index]
        state.in_group[variable] = False
        if model.partner[variable] >= 0:
            state.in_group[model.partner[variable]] = False
    state.now.grouped = 0


@inlined
def _mark(state: State, slot: int) -> None:
    state.marks[np.uint32(slot >> 6)] |= 1 << (slot & 63)


@inlined
def _bend(state: State, slot: int, constant: int, slope: int) -> None:
    state.changes[np.uint32(slot), _CONSTANT] += constant
    state.changes[np.uint32(slot), _SLOPE] += slope
    _mark(state, slot)


@inlined
def _add_tents(model: Model, state: State, variable: int, offset: int, low: int, end: int) -> None:
    """Add the cost of `variable` lying `offset` above the priced value, which runs from low to end - 1."""
    penalty = state.now.penalty
    first, last = model.first_edge[variable], model.first_edge[variable + 1]
    for edge in range(np.uint32(first), np.uint32(last)):
        other = model.neighbour[edge]
        if state.value[other] == UNASSIGNED or state.in_group[other] or state.gap[edge] == 0:
            continue
        centre, gap, weight = state.value[other] - offset, state.gap[edge], state.weight[edge]
        rise = slot_from(model, min(max(centre - gap + 1, low), end))
        peak = slot_from(model, min(max(centre, low), end))
        foot = slot_from(model, min(max(centre + gap, low), end))
        _bend(state, rise, weight * (gap + penalty - centre), weight * 1)
        _bend(state, peak, 2 * weight * centre, weight * -2)
        _bend(state, foot, -weight * (gap + penalty + centre), weight * 1)
    state.now.steps += last - first


@inlined
def _lift_ban(model: Model, state: State, choice: int, first: int, end: int) -> None:
    """Take one ban off the slots that `choice` allows.

    Every slot starts with one ban for each domain in the group, so it is open only if all of them allow it.
    """
    for run in range(model.first_run[choice], model.first_run[choice + 1]):
        opens, closes = max(model.runs[run, 0], first), min(model.runs[run, 1] + 1, end)
        if opens < closes:
            state.changes[opens, _BANS] -= 1
            state.changes[closes, _BANS] += 1
            _mark(state, opens)
            _mark(state, closes)
    state.now.steps += model.first_run[choice + 1] - model.first_run[choice]


@inlined
def _sweep(model: Model, state: State, first: int, end: int, bans: int, with_used: bool) -> None:
    """Add up `changes` from slot to slot, offer both ends of each straight piece, and reset `changes`."""
    constant = slope = 0
    offered: Any = 0
    start: Any = first
    for word in range(first >> 6, (end >> 6) + 1):
        bits = state.marks[word] | (state.used[word] if with_used else 0)
        state.marks[word] = 0
        while bits:
            slot = np.uint32((word << 6) + lowest_bit(bits))
            bits &= bits - 1
            if bans == 0:
                state.offers[np.uint32(offered), 0] = start
                state.offers[np.uint32(offered), 1] = constant + slope * model.slot_value[np.uint32(start)]
                state.offers[np.uint32(offered + 1), 0] = slot - 1
                last_value = model.slot_value[np.uint32(slot - 1)]
                state.offers[np.uint32(offered + 1), 1] = constant + slope * last_value
                offered += 1 + (slot - 1 > start)
            constant += state.changes[slot, _CONSTANT]
            slope += state.changes[slot, _SLOPE]
            bans += state.changes[slot, _BANS]
            state.changes[slot, _CONSTANT] = state.changes[slot, _SLOPE] = state.changes[slot, _BANS] = 0
            start = np.int64(slot)
    state.now.offered = offered
    state.now.steps += 8 + offered // 4 + (end - first) // 256


@helper
def price_group(model: Model, state: State, side: int, with_used: bool) -> None:
    """Fill `offers`, by rising slot, with positions open to the whole group inside the window.

    The cheapest position is always among them; `with_used` adds every open slot that has users.
    """
    low, high = state.now.low, state.now.high
    for index in range(state.now.grouped):
        offset = partner_offset(model, state.group[index], side)
        low, high = max(low, state.now.low - offset), min(high, state.now.high - offset)
    state.now.offered = 0
    if low > high:
        return
    first, end = slot_from(model, low), slot_from(model, high + 1)
    bans, last_choice = 0, -1
    for index in range(state.now.grouped):
        variable = state.group[index]
        if model.choice[variable, side] != last_choice:
            last_choice = model.choice[variable, side]
            _lift_ban(model, state, last_choice, first, end)
            bans += 1
        offset = partner_offset(model, variable, side)
        for turn in range(1 + (model.partner[variable] >= 0)):
            member = model.partner[variable] if turn else variable
            _add_tents(model, state, member, offset if turn else 0, low, high + 1)
    _sweep(model, state, first, end, bans, with_used)
