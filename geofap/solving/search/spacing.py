"""Changing the distances between a plan's values while they keep their order.

A variable's *rank* is its place in that order. Variables of equal rank keep one value between them.
"""

import numpy as np

from geofap.solving.model import ABOVE, BELOW, Model, nearest_allowed
from geofap.solving.problem import UNASSIGNED, Ints
from terrain.compiled import inlined, kernel

UP, DOWN = 1, -1
# One pass is enough without ties. With them, moving a variable moves its partner, which needs another pass.
_MAX_PASSES = 30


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
            value = _open_to_all(
                model, start, users, _needed(model, start, rank, values, users, direction), direction
            )
            if value < 0:
                return False
            for variable in users:
                moved |= values[variable] != value
                values[variable] = value
        if not moved:
            return True
    return False
