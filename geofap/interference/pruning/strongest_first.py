"""A queue of bounds that gives out the strongest first, to within half a dB, in a constant time each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from terrain.compiled import inlined

EMPTY = -1

_BINS = 512
_DROPPED_BITS = 20  # A float's exponent and three more bits are left: eight bins an octave.
_ONE = 0x3F800000 >> _DROPPED_BITS


class Queue(NamedTuple):
    """Entries are numbered as they come. Those of one bin form a chain."""

    item: np.ndarray
    bound_mw: np.ndarray
    earlier: np.ndarray
    latest: np.ndarray
    """For each bin, from the strongest down."""


def make_queue(entries: int) -> Queue:
    return Queue(
        np.empty(entries, np.int32), np.empty(entries), np.empty(entries, np.int32), np.empty(_BINS, np.int32)
    )


@inlined
def clear(queue: Queue) -> None:
    for each in range(_BINS):
        queue.latest[each] = EMPTY


@inlined
def push(queue: Queue, entry: int, item: int, bound_mw: float, share: float) -> int:
    """`share` is the bound over the highest that there can be. Returns the bin."""
    chosen = min(max(_ONE - int(np.float32(share).view(np.int32) >> _DROPPED_BITS), 0), _BINS - 1)
    queue.item[entry], queue.bound_mw[entry], queue.earlier[entry] = item, bound_mw, queue.latest[chosen]
    queue.latest[chosen] = entry
    return chosen


@inlined
def pop(queue: Queue, first_bin: int) -> tuple[int, int]:
    """The strongest entry or EMPTY, and its bin. No bin before `first_bin` may hold any."""
    for chosen in range(first_bin, _BINS):
        entry = int(queue.latest[chosen])
        if entry != EMPTY:
            queue.latest[chosen] = queue.earlier[entry]
            return entry, chosen
    return EMPTY, _BINS
