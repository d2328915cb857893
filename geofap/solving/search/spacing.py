"""Packing values tightly: a sweep builds a dense plan, and respacing moves values but keeps their order.

A variable's *rank* is its place in that order. Variables of equal rank keep one value between them.
"""

import numpy as np

from geofap.solving.model import ABOVE, BELOW, Model, graph_of, is_uniform, nearest_allowed
from geofap.solving.paper.greedy import construct
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.search.state import State
from terrain.compiled import inlined, kernel

UP, DOWN = 1, -1
# One pass is enough without ties. With them, moving a variable moves its partner, which needs another pass.
_MAX_PASSES = 30
_FINE = 1 << 10  # a sweep ranks variables in these fractions of a step, and breaks ties at random
_DONE = 1 << 62


def packed(model: Model, start: Ints) -> Ints | None:
    """The valid plan with `start`'s carriers, in their order, that lies closest to its lowest value."""
    return _packed(model, start, start, UP)


def respaced(model: Model, start: Ints, *, split: bool = False) -> Ints | None:
    """A valid plan in `start`'s order that exceeds its range as little as possible.

    Values move no further than they must. With `split`, variables that share a value may get different ones.
    """
    rank = start * len(start) + np.argsort(np.argsort(model.link, kind="stable")) if split else start
    for direction in (UP, DOWN):
        tightest = _packed(model, start, rank, direction)
        if tightest is not None:
            furthest = direction * np.maximum(direction * start, direction * tightest)
            return _pushed(model, start, rank, furthest, -direction)
    return None


def _packed(model: Model, start: Ints, rank: Ints, direction: int) -> Ints | None:
    assigned = start != UNASSIGNED
    edge = direction * (direction * start[assigned]).min()
    return _pushed(model, start, rank, np.where(assigned, edge, UNASSIGNED), direction)


def _pushed(model: Model, start: Ints, rank: Ints, values: Ints, direction: int) -> Ints | None:
    order = np.flatnonzero(start != UNASSIGNED)
    order = order[np.argsort(direction * rank[order], kind="stable")]
    first_user = np.flatnonzero(np.diff(rank[order], prepend=UNASSIGNED, append=UNASSIGNED))
    return values if _push(model, start, rank, values, order, first_user, direction) else None


@inlined
def _needed(model: Model, start: Ints, rank: Ints, values: Ints, users: Ints, direction: int) -> int:
    """The nearest value that clears all earlier ranks, or -1 if two users clash with each other."""
    needed = direction * values[users[0]]
    for variable in users:
        partner = model.partner[variable]
        if partner >= 0:
            needed = max(needed, direction * (values[partner] + start[variable] - start[partner]))
        for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
            other = model.neighbour[edge]
            if rank[other] == rank[variable]:
                return -1
            if start[other] != UNASSIGNED and direction * (rank[variable] - rank[other]) > 0:
                needed = max(needed, direction * values[other] + model.gap[edge])
    return direction * needed


@inlined
def _open_to_all(model: Model, start: Ints, users: Ints, value: int, direction: int) -> int:
    """The first value from `value` on that every user may take, or a negative number."""
    tried = -1
    while value >= 0 and value != tried:
        tried = value
        for variable in users:
            partner = model.partner[variable]
            side = BELOW if partner >= 0 and start[partner] < start[variable] else ABOVE
            if value >= 0:
                value = nearest_allowed(model, model.choice[variable, side], value, direction)
    return value


@kernel
def _push(
    model: Model, start: Ints, rank: Ints, values: Ints, order: Ints, first_user: Ints, direction: int
) -> bool:
    """Push `values` in one direction, no further than they must go. Returns whether that succeeded."""
    for _ in range(_MAX_PASSES):
        moved = False
        for carrier in range(len(first_user) - 1):
            users = order[first_user[carrier] : first_user[carrier + 1]]
            needed = _needed(model, start, rank, values, users, direction)
            value = _open_to_all(model, start, users, needed, direction)
            if value < 0:
                return False
            for variable in users:
                moved |= values[variable] != value
                values[variable] = value
        if not moved:
            return True
    return False


def swept(model: Model, state: State, rng: np.random.Generator, *, urgency: float, pitch: int = 1) -> Plan:
    """A valid plan from a sweep up the band, which always assigns the variable that can go lowest.

    `urgency` lets variables with many neighbours go earlier, by about that many separations: near 1.5 gives
    the narrowest plans, and 0 fits most links into a band that is too small. A `pitch` keeps the values on a
    grid, where the band allows it, so that there are fewer of them.
    """
    size, load = len(model.link), graph_of(model).sum(axis=1, dtype=np.int64)
    bias = round(_FINE * urgency * size / max(size, len(model.gap)))
    key = rng.integers(_FINE, size=size) - bias * load
    order, level = np.empty(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    _sweep(model, key, order, level, bias, pitch)
    state.now.steps += len(model.gap) // 2 + size**2 // 32
    if is_uniform(model) and level.max() <= model.highest - model.lowest:
        return Plan(level + model.lowest)
    return construct(model, state, order, rollback_steps=0, reuse=False)


@kernel
def _sweep(model: Model, key: Ints, order: Ints, level: Ints, bias: int, pitch: int) -> None:
    """Fill `order` and `level` (the values) by a sweep.

    It ignores domains, and gives both variables of a tie the same value.
    """
    variable = -1
    for turn in range(len(key)):
        partner = model.partner[variable] if turn else -1
        if partner >= 0 and key[partner] != _DONE:
            level[partner], variable = level[variable], partner
        else:
            least, variable = _DONE, 0
            for index in range(len(key)):
                least = min(least, key[index])
            while key[variable] != least:
                variable += 1
        order[turn], key[variable] = variable, _DONE
        for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
            other, gap = model.neighbour[edge], model.gap[edge]
            if key[other] != _DONE and other != model.partner[variable]:
                rise = max(0, level[variable] + gap - level[other])
                rise = rise if pitch == 1 else (rise + pitch - 1) // pitch * pitch
                level[other] += rise
                key[other] += _FINE * rise + bias * gap
