"""Layers of raster values, sampled at points and along geodesics. The finest layer that has a value wins."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from terrain.elevation.grid import PAGE_CELLS, Grid
from terrain.elevation.routes import Routes, crossings
from terrain.elevation.sampling import PAGE_SIDE, sample_runs
from terrain.elevation.tracing import RUN, trace_points, trace_tracks
from terrain.geodesy import near_bounds, reach_of

_POINTS_AT_ONCE = 1 << 16

PageKey = tuple[int, int]
"""A layer, and a page within it."""

_EMPTY = -1


class RasterLayer(Protocol):
    grid: Grid

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        """The square of PAGE_CELLS + 1 cells from this row and column, or None if it holds nothing."""


class Surface:
    """Layers, finest first, with the pool that holds their pages.

    Values are bilinear between cell centres. If `is_stepped`, `at_points` gives that of the cell itself.
    """

    def __init__(self, layers: Sequence[RasterLayer], budget_mb: float, is_stepped: bool = False) -> None:
        self.layers, self._budget_mb, self._is_stepped = layers, budget_mb, is_stepped
        self._pool = PagePool(budget_mb, sum(layer.grid.page_count for layer in layers))
        self._bounds = np.array([layer.grid.bounds_deg for layer in layers])

    def __reduce__(self) -> tuple[Any, ...]:
        return Surface, (self.layers, self._budget_mb, self._is_stepped)

    def at_points(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """Values at points given as flat arrays. NaN where no layer has one."""
        values = np.full(len(lon_deg), np.nan, np.float32)
        runs = np.empty(min(len(values), _POINTS_AT_ONCE), RUN)
        for start in range(0, len(values), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            lon, lat = np.array(lon_deg[part], np.float64), np.array(lat_deg[part], np.float64)
            for index in self._coarsest_first((lon, lat, lon, lat)) if len(self.layers) > 1 else [0]:
                count = trace_points(lon, lat, *self.layers[index].grid.lookup, runs)
                for axis in "xy" if self._is_stepped else ():
                    runs[axis][:count] = np.rint(runs[axis][:count])
                self._sample(index, runs[:count], values[part])
        return values

    def along(self, tracks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Values at equally spaced points of each TRACK, from offsets[k] to offsets[k + 1]."""
        values = np.full(offsets[-1], np.nan, np.float32)
        runs = np.empty(len(values) // 32 + 4 * len(tracks), RUN)
        for index in self._coarsest_first(reach_of(tracks)) if len(self.layers) > 1 else [0]:
            lookup = self.layers[index].grid.lookup
            while (count := trace_tracks(tracks, offsets, *lookup, runs)) > len(runs):
                runs = np.empty(count, RUN)
            self._sample(index, runs[:count], values)
        return values

    def creases(self, routes: Routes, *, with_edges: bool = False) -> list[np.ndarray]:
        """The marks at which the surface may bend sharply along the routes.

        `with_edges` adds those at which it may step: the edges of cells, where a layer's values can end.
        """
        several = len(self.layers) > 1
        return [
            crossings(routes, self.layers[index].grid, lines_per_cell=2 if with_edges or several else 1)
            for index in (self._coarsest_first(reach_of(routes.tracks)) if several else [0])
        ]

    def _coarsest_first(self, boxes: Sequence[np.ndarray]) -> list[int]:
        """The layers that may reach any of the boxes, in the order in which they overwrite each other."""
        finite = np.isfinite(boxes[0] + boxes[1])
        if not finite.any():
            return []
        west, south, east, north = (side[finite] for side in boxes)
        around = west.min(), south.min(), east.max(), north.max()
        return np.flatnonzero(near_bounds(around, self._bounds.T))[::-1].tolist()

    def _sample(self, index: int, runs: np.ndarray, values: np.ndarray) -> None:
        """Take the runs a page at a time, so that the page stays in the processor's cache for all of them."""
        if not len(runs):
            return
        pool, index_bits = self._pool, len(runs).bit_length()
        packed = np.sort(runs["page"] << index_bits | np.arange(len(runs)))  # quicker than argsort
        page_of_run, order = packed >> index_bits, packed & (1 << index_bits) - 1
        edges = np.flatnonzero(np.concatenate([[True], page_of_run[1:] != page_of_run[:-1], [True]]))
        for start in range(0, len(edges) - 1, pool.capacity):
            some = edges[start : start + pool.capacity + 1]
            with pool.hold([(index, page) for page in page_of_run[some[:-1]].tolist()], self._read) as slots:
                chosen, slot_of_run = order[some[0] : some[-1]], slots.repeat(some[1:] - some[:-1])
                sample_runs(runs, chosen, slot_of_run, pool.cell_pairs, pool.has_holes, values)

    def _read(self, key: PageKey) -> np.ndarray | None:
        layer = self.layers[key[0]]
        row, column = divmod(key[1], layer.grid.page_columns)
        return layer.read_page(row * PAGE_CELLS, column * PAGE_CELLS)


class PagePool:
    """Loads pages on demand, for all threads. When full, it drops the least recently used that none holds."""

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
