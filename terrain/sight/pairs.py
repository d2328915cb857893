"""Which pairs of sites can be clear, and the least masts that make them so.

Each pair is settled by the first of three steps that can:

1. A walk over a window of the ground. It finds any pair that the ground blocks, and gives the masts wherever
   nothing else counts.
2. A few samples of the ground, for pairs that no window holds: where grids are mixed or very fine.
3. `Terrain.needs`, which knows all the obstacles, and is tens of times slower.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from terrain.api import Terrain
from terrain.datatypes import Terminals, checked_frequencies
from terrain.elevation.routes import LONGEST_LEG_M
from terrain.errors import TerrainError
from terrain.geodesy import WGS84, Bounds, reach_of, tracks_between, unit_vectors, wrapped_deg
from terrain.landscape.peaks import STRAY_OF_ROOT_M
from terrain.landscape.profiles import Landscape
from terrain.needs import Needs
from terrain.sight.curves import curves_deg, points_on
from terrain.sight.legs import BLOCKED, highest_in_blocks, raises_over_points, raises_over_window
from terrain.sight.walking import Rules, rules_at
from terrain.sight.window import (
    Box,
    Window,
    box_around,
    cell_count,
    mosaics_near,
    outline_deg,
    overlap,
    read_window,
    whole_box,
)

MOST_PAIRS = 10_000_000
_MOST_WINDOW_CELLS = 60_000_000
_MOST_BLOCK_PAIRS = 4096
_NEEDS_AT_ONCE = 256
_SAMPLES = (15, 127)
_SAMPLES_AT_SEA = 31
_MOST_FOR_STRAY_M = 0.3

Area = tuple[int, Box]
"""A mosaic, by its place among the DEM's, and a window of it."""


def pairs_within(
    sites: Terminals, least_m: float, most_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The indices a < b of the pairs that are so far apart, in order, and the TRACKs between them."""
    tree = KDTree(unit_vectors(sites.lon_deg, sites.lat_deg))
    angle = most_m / (WGS84.a * (1 - WGS84.es))  # the Earth curves most from north to south at the equator
    if (count := (tree.count_neighbors(tree, angle) - len(sites)) // 2) > MOST_PAIRS:
        raise TerrainError(
            f"{count:,} pairs of sites lie within {most_m / 1000:g} km, and the limit is {MOST_PAIRS:,}. "
            "Lower --max-km."
        )
    a, b = np.divmod(np.sort(tree.query_pairs(angle, output_type="ndarray") @ [len(sites), 1]), len(sites))
    tracks = tracks_between(sites.lon_deg[a], sites.lat_deg[a], sites.lon_deg[b], sites.lat_deg[b])
    is_within = (tracks["length_m"] >= least_m) & (tracks["length_m"] <= most_m)
    return a[is_within], b[is_within], tracks[is_within]


def least_raises_m(
    terrain: Terrain,
    sites: Terminals,
    spare_m: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
    freq_ghz: float,
    on_progress: Callable[[int], None] = lambda _pairs: None,
) -> np.ndarray:
    """How far to raise the two antennas of each pair, with the least sum, to keep both rules of clearance.

    Parameters
    ----------
    sites, spare_m
        The antennas as they are, on known ground, and how far each may rise.
    pairs
        As `pairs_within` gives them.
    on_progress
        Called with the number of pairs finished since its last call.

    Returns
    -------
    The raises at a and at b in metres, with shape (pairs, 2). They are infinite if the pair is blocked, and
    NaN if it is not known to be, but crosses unknown terrain.

    Example
    -------
    >>> pairs = pairs_within(sites, 1, 60_000)  # doctest: +SKIP
    >>> is_clear = np.isfinite(least_raises_m(terrain, sites, spare_m, pairs, 7)[:, 0])  # doctest: +SKIP
    """
    checked_frequencies(freq_ghz, 1)
    a, b, tracks = pairs
    work = _Sighting(terrain, sites, np.asarray(spare_m, float), float(freq_ghz))
    workers, raises_m = terrain.workers_for(work), np.empty((len(a), 2))
    size = int(np.clip(len(a) / (8 * workers.count), 64, _MOST_BLOCK_PAIRS))
    parts = [
        (area, rows[start : start + size])
        for area, rows in _areas(work.landscape, tracks, np.arange(len(a)))
        for start in range(0, len(rows), size)
    ]
    with closing(
        workers.run(_Pairs(area, a[rows], b[rows], tracks[rows]) for area, rows in parts)
    ) as results:
        for (_, rows), found_m in zip(parts, results, strict=True):
            raises_m[rows] = found_m
            on_progress(len(rows))
    return raises_m


def blocked_if_flooded(
    terrain: Terrain, tracks: np.ndarray, ground_m: np.ndarray, heights_m: np.ndarray, freq_ghz: float
) -> np.ndarray:
    """Which paths cross ground below sea level, and would be blocked if that is the floor of a sea.

    `ground_m` and the antennas' `heights_m` above it have a column for each end.
    """
    share, rules = np.linspace(0, 1, _SAMPLES_AT_SEA + 2)[1:-1], rules_at(terrain.rules, freq_ghz)
    is_blocked, water_m = np.zeros(len(tracks), bool), ground_m.min(axis=1, initial=0, keepdims=True)
    for start in range(0, len(tracks), _MOST_BLOCK_PAIRS):
        part = slice(start, start + _MOST_BLOCK_PAIRS)
        limits_m = _limits_m(tracks["length_m"][part], ground_m[part] + heights_m[part], rules, share)
        is_under = limits_m < water_m[part]
        if len(rows := start + np.flatnonzero(is_under.any(axis=1))):
            curves = curves_deg(*(tracks[name][rows] for name in ("lon_a", "lat_a", "azimuth_a", "length_m")))
            is_low = terrain.ground_m(*points_on(curves, share)) < water_m[rows]
            is_blocked[rows] = (is_low & is_under[rows - start]).any(axis=1)
    return is_blocked


def _areas(
    landscape: Landscape, tracks: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[Area | None, np.ndarray]]:
    """Pairs in groups, each with the window that holds it, if one can."""
    if not len(rows):
        return
    west, south, east, north = reach_of(tracks[rows])
    turns_deg = west[0] + wrapped_deg(west - west[0]) - west
    west, east = west + turns_deg, east + turns_deg
    bounds_deg: Bounds = west.min(), south.min(), east.max(), north.max()
    mosaics = mosaics_near(landscape, bounds_deg)
    if len(mosaics) == 1:
        grid = mosaics[0].grid
        box = overlap(box_around(grid, *outline_deg(bounds_deg)), whole_box(grid))
        if 0 < cell_count(box) <= _MOST_WINDOW_CELLS:
            yield (landscape.dem.mosaics.index(mosaics[0]), box), rows
            return
    middles_deg = np.array([west + east, south + north]) / 2
    spread = np.ptp(middles_deg, axis=1) / np.maximum(np.ptp(np.reshape(bounds_deg, (2, 2)), axis=0), 1e-9)
    if spread.max() < 0.4:  # the paths' own length makes the area, so halving them would not shrink it much
        yield None, rows
        return
    along_deg = middles_deg[spread.argmax()]
    is_low = along_deg < (along_deg.min() + along_deg.max()) / 2
    yield from _areas(landscape, tracks, rows[is_low])
    yield from _areas(landscape, tracks, rows[~is_low])


@dataclass(frozen=True)
class _Pairs:
    area: Area | None
    a: np.ndarray
    b: np.ndarray
    tracks: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "_Pairs":
        return replace(self, a=self.a[rows], b=self.b[rows], tracks=self.tracks[rows])

    def sample(self) -> "_Pairs":
        return self.take(slice(None, None, len(self.a) // 8 + 1))


class _Sighting:
    """The `Work` on blocks of pairs. Threads share it, and its window."""

    def __init__(self, terrain: Terrain, sites: Terminals, spare_m: np.ndarray, freq_ghz: float) -> None:
        self._terrain, self._sites, self._spare_m, self._freq_ghz = terrain, sites, spare_m, freq_ghz
        self.landscape, self._rules = terrain.landscape, rules_at(terrain.rules, freq_ghz)
        self._altitude_m = terrain.ground_m(sites.lon_deg, sites.lat_deg) + sites.height_m
        self._highest = replace(sites, height_m=sites.height_m + spare_m)
        self._is_enclosed = terrain.enclosure_m(sites) > 0
        self._lock, self._last_window = threading.Lock(), dict[Area, Any]()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sighting, (self._terrain, self._sites, self._spare_m, self._freq_ghz)

    def run(self, block: _Pairs, stop: threading.Event | None = None) -> np.ndarray:
        tracks, ends = block.tracks, np.column_stack([block.a, block.b])
        curves = curves_deg(*(tracks[name] for name in ("lon_a", "lat_a", "azimuth_a", "length_m")))
        rays, spares_m = np.column_stack([tracks["length_m"], self._altitude_m[ends]]), self._spare_m[ends]
        raises_m, is_open = np.full(ends.shape, np.nan), np.zeros(len(ends), bool)
        if block.area is not None:
            window, tops_m, shift, has_depths = self._window(block.area)
            heights = window.ground_m, tops_m, shift, (window.left, window.top), window.grid.lookup
            raises_m = raises_over_window(*heights, curves, rays, spares_m, self._rules)
            is_open = np.isfinite(raises_m[:, 0])
            is_open[is_open] = has_depths or self._may_meet_obstacles(block.take(is_open))
        rows = np.flatnonzero(np.isnan(raises_m[:, 0]))
        for count in _SAMPLES:
            highest_m = rays[rows, 1:] + spares_m[rows]
            is_blocked, is_unknown = _sampled(
                self.landscape, curves[:, rows], rays[rows, 0], highest_m, self._rules, count
            )
            raises_m[rows[is_blocked]] = BLOCKED
            rows = rows[~is_blocked & ~(is_unknown & (count == _SAMPLES[-1]))]
        rows = np.union1d(rows, np.flatnonzero(is_open))
        for start in range(0, len(rows), _NEEDS_AT_ONCE):
            if stop is None or not stop.is_set():
                some = rows[start : start + _NEEDS_AT_ONCE]
                raises_m[some] = self._from_needs(block.a[some], block.b[some])
        return raises_m

    def _window(self, area: Area) -> tuple[Window, np.ndarray, int, bool]:
        """With the tops of its blocks, their size, and whether the sea's polygons may lift any of it."""
        with self._lock:
            if area not in self._last_window:
                window = read_window(self.landscape, self.landscape.dem.mosaics[area[0]], area[1])
                shift = max(math.ceil(math.log2(LONGEST_LEG_M / window.grid.cell_size_m)), 1)
                has_depths = bool(self.landscape.drawn_sea and (window.ground_m < 0).any())
                self._last_window = dict(list(self._last_window.items())[-1:])  # a thread may lag behind
                self._last_window[area] = window, highest_in_blocks(window.ground_m, shift), shift, has_depths
            return self._last_window[area]

    def _may_meet_obstacles(self, pairs: _Pairs) -> np.ndarray | bool:
        terrain = self._terrain
        if terrain.obstacles == (terrain.buildings,):
            return terrain.touches_buildings(self._sites, pairs.a, pairs.b)
        return bool(terrain.obstacles)

    def _from_needs(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The obstacle around an antenna is left out only while that antenna stays where it is."""
        ends = np.column_stack([a, b])
        heights_m, spares_m, is_enclosed = (
            each[ends] for each in (self._sites.height_m, self._spare_m, self._is_enclosed)
        )
        needs = self._terrain.needs(self._sites, a, b, self._freq_ghz)
        raises_m = _raises_over_hulls_m(needs, heights_m, spares_m * ~is_enclosed)
        if len(rows := np.flatnonzero((is_enclosed * spares_m).any(axis=1) & (raises_m.sum(axis=1) > 0))):
            needs = self._terrain.needs(self._highest, a[rows], b[rows], self._freq_ghz)
            risen_m = _raises_over_hulls_m(needs, heights_m[rows], spares_m[rows])
            is_less = risen_m.sum(axis=1) < raises_m[rows].sum(axis=1)
            raises_m[rows[is_less]] = risen_m[is_less]
        return raises_m


def _sampled(
    landscape: Landscape,
    curves: np.ndarray,
    length_m: np.ndarray,
    ends_m: np.ndarray,
    rules: Rules,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether any of `count` points blocks the ray between two altitudes, and whether any is unknown."""
    share = (1 - np.cos(np.linspace(0, np.pi, count + 2)[1:-1])) / 2  # closer together near the antennas
    lon_deg, lat_deg = points_on(curves, share)
    ground_m = landscape.dem.elevation_m(lon_deg, lat_deg)
    is_blocked = ground_m > _limits_m(length_m, ends_m, rules, share)
    is_unknown = np.isnan(ground_m)
    is_unknown[is_unknown] = np.isnan(landscape.ground_m(lon_deg[is_unknown], lat_deg[is_unknown]))  # not sea
    return np.asarray(is_blocked.any(axis=1)), is_unknown.any(axis=1)


def _limits_m(length_m: np.ndarray, ends_m: np.ndarray, rules: Rules, share: np.ndarray) -> np.ndarray:
    """By path and share of the way, the highest ground that keeps both rules between two altitudes."""
    reduced_m = length_m[:, None] * share * (1 - share)
    lifts_m = [reduced_m * length_m[:, None] * rules[i] + np.sqrt(reduced_m) * rules[i + 1] for i in (0, 2)]
    return ends_m @ np.array([1 - share, share]) - np.maximum(*lifts_m)


def _raises_over_hulls_m(needs: Needs, heights_m: np.ndarray, spares_m: np.ndarray) -> np.ndarray:
    path, share = needs.path, needs.share
    # A profile may cut a little off a summit. That is given back, but for what would move a mast by much.
    stray_m = STRAY_OF_ROOT_M * np.sqrt(1000 * needs.length_km[path] * share * (1 - share))
    need_m = needs.need_m + np.minimum(stray_m, _MOST_FOR_STRAY_M * np.minimum(share, 1 - share))
    short_m = need_m - (1 - share) * heights_m[path, 0] - share * heights_m[path, 1]
    raises_m = np.empty(heights_m.shape)
    raises_over_points(needs.offsets, np.column_stack([share, short_m]), spares_m, raises_m)
    raises_m[np.isnan(short_m[needs.offsets[:-1]])] = np.nan
    return raises_m
