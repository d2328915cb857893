"""The pages of rasters that are in memory, under a budget, shared by threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from terrain.elevation.sampling import PAGE_SIDE

PageKey = tuple[int, int]
"""A layer, and a page within it."""

_EMPTY = -1


class PagePool:
    """Loads pages on demand. When full, it drops the least recently used page that nobody holds."""

    def __init__(self, budget_mb: float, most_pages: int) -> None:
        self.capacity = int(max(min(budget_mb * 2**20 / (4 * PAGE_SIDE**2), most_pages), 1))
        self._cells = np.empty((self.capacity, PAGE_SIDE, PAGE_SIDE), np.float32)  # untouched until used
        self.cell_pairs = np.ndarray(self._cells.size - 1, np.uint64, self._cells, strides=(4,))
        self.has_holes = np.zeros(self.capacity, bool)
        self._slots: OrderedDict[PageKey, int] = OrderedDict()
        self._empty: set[PageKey] = set()
        self._held: list[set[PageKey]] = []
        self._changed = threading.Condition()

    @contextmanager
    def hold(self, keys: list[PageKey], read: Callable[[PageKey], np.ndarray | None]) -> Iterator[np.ndarray]:
        """Load these pages, `capacity` at most, and keep them in memory during the block.

        Gives each page's slot in the pool, which is negative for a page with no data.
        """
        wanted = set(keys)
        with self._changed:
            self._changed.wait_for(lambda: len(wanted.union(*self._held)) <= self.capacity)
            slots = np.array([self._slot(key, read, wanted) for key in keys], np.int64)
            self._held.append(wanted)
        try:
            yield slots
        finally:
            with self._changed:
                self._held.remove(wanted)
                self._changed.notify_all()

    def _slot(self, key: PageKey, read: Callable[[PageKey], np.ndarray | None], wanted: set[PageKey]) -> int:
        if key in self._slots:
            self._slots.move_to_end(key)
            return self._slots[key]
        if key in self._empty:
            return _EMPTY
        page = read(key)
        if page is None or (unknown := np.isnan(page)).all():
            self._empty.add(key)
            return _EMPTY
        slot = len(self._slots)
        if slot == self.capacity:
            in_use = wanted.union(*self._held)
            slot = self._slots.pop(next(old for old in self._slots if old not in in_use))
        self._cells[slot], self.has_holes[slot] = page, unknown.any()
        self._slots[key] = slot
        return slot
