"""For each cell around some antennas, the least height above the ground that is clear to all of them.

The ground is walked along each cell's own path. Obstacles, and ground that is finer than the cells, are read
from the profiles of the rays on either side of that path, and the higher of the two counts. So does any
corner of a building between them.
"""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from terrain.api import Terrain
from terrain.datatypes import Terminals, checked_frequencies
from terrain.elevation.grid import Grid
from terrain.errors import TerrainError
from terrain.geodesy import WGS84, wrapped_deg
from terrain.landscape.profiles import Landscape
from terrain.pathloss.batch import Threads
from terrain.sight.curves import curves_deg, points_on, refitted
from terrain.sight.walking import rules_at
from terrain.sight.wedges import cells_as_paths_see_them, heights_in_wedges
from terrain.sight.window import (
    Box,
    Window,
    box_around,
    cell_count,
    cells_near,
    mosaics_near,
    outline_deg,
    overlap,
    read_window,
    sample_window,
    whole_box,
)

MOST_CELLS = 100_000_000
_MOST_MIXED_CELLS = 4_000_000
_FEWEST_WEDGES = 2048
_WEDGES_A_BLOCK = 64
# Among obstacles, a bin is this share of its distance from the antenna, and so moves them by no more.
_BIN_SHARE, _SHORTEST_BIN_M = 0.01, 0.25
_PAST_THE_RIM_M = 100.0  # a ray's own far end hides the land cover beside it
_OUT_OF_ANY_OBSTACLE_M = 10_000.0
_FOUND = np.dtype([("cell", "i8"), ("height_m", "f4")])


@dataclass(frozen=True)
class Viewshed:
    """`height_m` has the cells of `window`. It is NaN beyond the range, and behind unknown terrain."""

    window: Window
    height_m: np.ndarray
    ray_spacing_m: float
    """At the greatest range, if anything was read from rays. Otherwise 0."""


def rims_deg(sites: Terminals, radius_m: float, points: int = 360) -> np.ndarray:
    """Longitudes and latitudes round each site, with shape (2, sites, points). Longitudes run on past 180."""
    lon_deg, lat_deg = sites.lon_deg.repeat(points), sites.lat_deg.repeat(points)
    azimuth_deg = np.tile(np.arange(points) * 360 / points, len(sites))
    lon_deg, lat_deg, _ = WGS84.fwd(lon_deg, lat_deg, azimuth_deg, np.full(len(lon_deg), radius_m))
    lon_deg = sites.lon_deg[0] + wrapped_deg(lon_deg - sites.lon_deg[0])
    return np.reshape([lon_deg, lat_deg], (2, len(sites), points))


def least_heights_m(
    terrain: Terrain,
    sites: Terminals,
    radius_m: float,
    freq_ghz: float,
    on_progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Viewshed:
    """The viewshed that the antennas have in common, on the DEM's own cells, by both rules of clearance.

    Parameters
    ----------
    sites
        The antennas, on known ground.
    radius_m
        The longest path. A cell that is further than this from any of the sites has no height.
    on_progress
        Called with the work that is done, and all of it.

    Example
    -------
    >>> can_relay = least_heights_m(terrain, two_sites, 30_000, 7).height_m <= 20  # doctest: +SKIP
    """
    checked_frequencies(freq_ghz, 1)
    window, is_whole = _window_around(terrain.landscape, sites, radius_m)
    height_m = np.where(np.isnan(window.ground_m), np.float32(np.nan), np.float32(0))
    sweeps = [
        _Sweep(terrain, window, height_m, _one(sites, site), radius_m, freq_ghz, is_whole=is_whole)
        for site in range(len(sites))
    ]
    done, total = 0, sum(sweep.wedges for sweep in sweeps)
    for sweep in sweeps:
        seen_m = np.full_like(height_m, np.nan)
        blocks = [_Wedges(first, _WEDGES_A_BLOCK) for first in range(0, sweep.wedges, _WEDGES_A_BLOCK)]
        with closing(Threads(sweep, None).run(blocks)) as results:
            for found in results:
                seen_m.reshape(-1)[found["cell"]] = found["height_m"]
                done += _WEDGES_A_BLOCK
                on_progress(done, total)
        np.maximum(height_m, seen_m, out=height_m)
    return Viewshed(window, height_m, max(sweep.ray_spacing_m for sweep in sweeps))


def _one(sites: Terminals, site: int) -> Terminals:
    return Terminals(sites.lon_deg[site], sites.lat_deg[site], sites.height_m[site])


def _window_around(landscape: Landscape, sites: Terminals, radius_m: float) -> tuple[Window, bool]:
    """Also whether it holds all there is to know of the ground, as it does if that has a single grid."""
    rims = rims_deg(sites, radius_m)
    (west, south), (east, north) = rims.min(axis=(1, 2)), rims.max(axis=(1, 2))
    mosaics = mosaics_near(landscape, (west, south, east, north)) or landscape.dem.mosaics[:1]
    if len(mosaics) == 1:
        grid = mosaics[0].grid
        box = _checked(overlap(_box(grid, sites, rims), whole_box(grid)), grid)
        window = read_window(landscape, mosaics[0], box)
        if landscape.drawn_sea:
            rows, columns = np.nonzero(~(window.ground_m >= 0))
            is_sea = landscape.drawn_sea.covers(*window.positions_deg(rows, columns))
            window.ground_m[rows[is_sea], columns[is_sea]] = 0
        return window, True
    for grid in (mosaic.grid for mosaic in mosaics):  # the finest that is not too much work
        known = [box_around(grid, *outline_deg(each.grid.bounds_deg)) for each in mosaics]
        if cell_count(box := overlap(_box(grid, sites, rims), _union(known))) <= _MOST_MIXED_CELLS:
            break
    return sample_window(landscape, grid, _checked(box, grid)), False


def _box(grid: Grid, sites: Terminals, rims: np.ndarray) -> Box:
    """Around the ground that is in range of all the sites, and the paths that lead to it."""
    discs = [box_around(grid, *rim) for rim in rims.transpose(1, 0, 2)]
    top, left, bottom, right = _union([overlap(*discs), box_around(grid, sites.lon_deg, sites.lat_deg)])
    bow = 8 * math.ceil(max(bottom - top, right - left) / 200)  # a geodesic is not straight in the grid
    return overlap((top - bow, left - bow, bottom + bow, right + bow), _union(discs))


def _union(boxes: list[Box]) -> Box:
    (top, left), (bottom, right) = np.min(boxes, axis=0)[:2].tolist(), np.max(boxes, axis=0)[2:].tolist()
    return top, left, bottom, right


def _checked(box: Box, grid: Grid) -> Box:
    if cell_count(box) > MOST_CELLS:
        raise TerrainError(
            f"The viewshed would have {cell_count(box):,} cells of {grid.cell_size_m:.3g} m, and the "
            f"limit is {MOST_CELLS:,}. Lower --max-km."
        )
    return box


@dataclass(frozen=True)
class _Wedges:
    first: int
    count: int

    def sample(self) -> "_Wedges":
        return replace(self, count=1)


class _Sweep:
    """The `Work` on blocks of wedges round one antenna. Cells that `height_m` has as NaN are passed over."""

    def __init__(
        self,
        terrain: Terrain,
        window: Window,
        height_m: np.ndarray,
        site: Terminals,
        radius_m: float,
        freq_ghz: float,
        *,
        is_whole: bool,
    ) -> None:
        self.landscape, self._terrain, self._window, self._site = terrain.landscape, terrain, window, site
        self._height_m, self._is_whole, self._rules = height_m, is_whole, rules_at(terrain.rules, freq_ghz)
        self._altitude_m = (terrain.ground_m(site.lon_deg, site.lat_deg) + site.height_m).item()
        outline = np.meshgrid(*(np.linspace(0, size, 9) for size in height_m.shape))
        lon_deg, lat_deg = window.positions_deg(outline[0].ravel(), outline[1].ravel())
        from_lon_deg, from_lat_deg = (np.full(len(lon_deg), each[0]) for each in (site.lon_deg, site.lat_deg))
        radius_m = np.fmin(
            radius_m, np.max(WGS84.inv(from_lon_deg, from_lat_deg, lon_deg, lat_deg)[2]) * 1.01
        )
        cell_m = window.grid.cell_size_m
        self._reads_rays = bool(terrain.obstacles) or not is_whole
        wedges = max(2 * math.pi * radius_m / cell_m, _FEWEST_WEDGES)
        self.wedges = math.ceil(wedges / _WEDGES_A_BLOCK) * _WEDGES_A_BLOCK
        self.ray_spacing_m = 2 * math.pi * radius_m / self.wedges * self._reads_rays
        edges_m = [0.0]
        while edges_m[-1] < radius_m:
            fine_m = max(_BIN_SHARE * edges_m[-1], _SHORTEST_BIN_M) if self._reads_rays else cell_m
            edges_m.append(min(edges_m[-1] + min(fine_m, cell_m), radius_m))
        self._edges_m = np.array(edges_m)
        self._corners = self._corners_of_buildings()

    def _corners_of_buildings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The wedge, the bin and the height of each, since a building may stand wholly between two rays."""
        if not self._terrain.buildings:
            return np.empty(0, int), np.empty(0, int), np.empty(0)
        site_deg = self._site.lon_deg.item(), self._site.lat_deg.item()
        lon_deg, lat_deg, height_m = self._terrain.buildings.corners_away_from(*site_deg)
        from_lon_deg, from_lat_deg = np.outer(site_deg, np.ones(len(lon_deg)))
        azimuth_deg, _, away_m = WGS84.inv(from_lon_deg, from_lat_deg, lon_deg, lat_deg)
        near = away_m < self._edges_m[-1]
        wedge = np.floor(azimuth_deg[near] / 360 * self.wedges).astype(int) % self.wedges
        return wedge, np.searchsorted(self._edges_m, away_m[near], "right") - 1, height_m[near]

    def run(self, block: _Wedges, stop: threading.Event | None = None) -> np.ndarray:
        """The cells of these wedges, each with its height."""
        window, site, edges_m = self._window, self._site, self._edges_m
        azimuth_deg = (block.first + np.arange(block.count + 1)) * 360 / self.wedges
        lon_deg, lat_deg, radius_m = (
            np.full(len(azimuth_deg), each) for each in (*site.lon_deg, *site.lat_deg, edges_m[-1])
        )
        curves, shares = curves_deg(lon_deg, lat_deg, azimuth_deg, radius_m), edges_m / edges_m[-1]
        corner = np.reshape([window.left, window.top], (2, 1, 1))
        # In a window, whole numbers are the centres of cells.
        walked = placed = (
            points_on(refitted(curves, lambda *at: cells_near(window.grid, *at)[::-1]), shares) - 0.5 - corner
        )
        if self._is_whole:
            walked = np.empty_like(placed)
            cells_as_paths_see_them(points_on(curves, shares), *window.grid.lookup, walked)
            walked -= corner
        above_m = np.zeros((len(azimuth_deg), len(edges_m) - 1))
        if self._reads_rays:
            self._read_rays(
                WGS84.fwd(lon_deg, lat_deg, azimuth_deg, radius_m + _PAST_THE_RIM_M)[:2], walked, above_m
            )
        in_wedges_m, (wedge, at, corner_m) = np.maximum(above_m[1:], above_m[:-1]), self._corners
        here = (wedge >= block.first) & (wedge < block.first + block.count)
        with np.errstate(invalid="ignore"):
            np.maximum.at(in_wedges_m, (wedge[here] - block.first, at[here]), corner_m[here])
        scene = window.ground_m, self._height_m, placed, walked, edges_m, in_wedges_m
        count = 4 * above_m.size
        while True:
            cells, heights_m = np.empty(count, np.int64), np.empty(count, np.float32)
            if (count := heights_in_wedges(*scene, self._altitude_m, self._rules, cells, heights_m)) <= len(
                cells
            ):
                return np.rec.fromarrays([cells[:count], heights_m[:count]], dtype=_FOUND)

    def _read_rays(
        self, ends_deg: tuple[np.ndarray, np.ndarray], walked: np.ndarray, above_m: np.ndarray
    ) -> None:
        """For each ray and bin, the most that stands above the window's ground. NaN where that is unknown."""
        from scipy.ndimage import map_coordinates  # slow to import

        site, rays, edges_m = self._site, len(above_m), self._edges_m
        terminals = Terminals(
            np.append(site.lon_deg, ends_deg[0]),
            np.append(site.lat_deg, ends_deg[1]),
            np.append(site.height_m, np.full(rays, _OUT_OF_ANY_OBSTACLE_M)),
            ground_off_dem_m=np.zeros(rays + 1),
        )
        for ray, profile in enumerate(
            self._terrain.profiles(terminals, np.zeros(rays, int), np.arange(rays) + 1)
        ):
            at_m, height_m = 1000 * profile.distance_km, profile.clutter_m
            if not self._is_whole:
                column, row = (np.interp(at_m, edges_m, each) for each in walked[:, ray])
                window_m = map_coordinates(self._window.ground_m, [row, column], order=1, mode="nearest")
                height_m = np.maximum(
                    height_m + profile.ground_m - np.where(np.isnan(window_m), profile.ground_m, window_m), 0
                )
            at_edges_m = np.interp(edges_m, at_m, height_m)
            above_m[ray] = np.maximum(at_edges_m[1:], at_edges_m[:-1])
            inside = at_m < edges_m[-1]
            with np.errstate(invalid="ignore"):
                np.maximum.at(
                    above_m[ray], np.searchsorted(edges_m, at_m[inside], "right") - 1, height_m[inside]
                )
