"""A rectangle of the ground as one array, which kernels can walk through without fetching pages."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

from terrain.elevation.grid import PAGE_CELLS, Grid, converter
from terrain.elevation.mosaic import Mosaic
from terrain.flats import cut_off_cells
from terrain.geodesy import Bounds, near_bounds
from terrain.landscape.profiles import Landscape

_ALIGNED_CELLS = 8  # as the blocks in which terrain/flats.py looks for cliffs

Box = tuple[int, int, int, int]
"""The first row and column of a window in its grid, and those just past its last."""


@dataclass(frozen=True)
class Window:
    """`ground_m` starts at row `top` and column `left` of the grid. It is NaN where unknown or in doubt."""

    grid: Grid
    top: int
    left: int
    ground_m: np.ndarray

    @property
    def transform(self) -> Affine:
        return self.grid.transform @ Affine.translation(self.left, self.top)

    def positions_deg(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes and latitudes of cells' centres."""
        return converter(self.grid.crs_wkt).to_degrees(*(self.transform @ (columns + 0.5, rows + 0.5)))


def mosaics_near(landscape: Landscape, bounds_deg: Bounds) -> list[Mosaic]:
    """The DEM's grids that may reach an area, finest first."""
    near = (each for each in landscape.dem.mosaics if near_bounds(bounds_deg, each.grid.bounds_deg))
    return sorted(near, key=lambda mosaic: mosaic.grid.cell_size_m)


def outline_deg(bounds_deg: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """Points all over an area, enough to find its box in any projection."""
    west, south, east, north = bounds_deg
    lon_deg, lat_deg = np.meshgrid(np.linspace(west, east, 33), np.linspace(south, north, 33))
    return lon_deg.ravel(), lat_deg.ravel()


def cells_near(grid: Grid, lon_deg: np.ndarray, lat_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Grid.cells_at`, but for the points of one area, which may reach west of the grid."""
    x, y = converter(grid.crs_wkt).from_degrees(lon_deg, lat_deg)
    if grid.crs.is_geographic:
        turn = 2 * math.pi / grid.crs.axis_info[0].unit_conversion_factor
        x = x - turn * np.rint((x - x.flat[0]) / turn)
        x -= turn * np.rint((x.mean() - (grid.transform @ (grid.columns / 2, grid.rows / 2))[0]) / turn)
    with np.errstate(invalid="ignore"):  # a point that has no place in the CRS is infinite
        columns, rows = ~grid.transform @ (x, y)
    return rows, columns


def box_around(grid: Grid, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Box:
    """With a rim of two cells or more. It may reach beyond the grid."""
    cells = np.array(cells_near(grid, lon_deg, lat_deg))
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    if not cells.size:
        return 0, 0, 0, 0
    top, left = (math.floor((least - 2) / _ALIGNED_CELLS) * _ALIGNED_CELLS for least in cells.min(axis=1))
    bottom, right = (math.ceil((most + 2) / _ALIGNED_CELLS) * _ALIGNED_CELLS for most in cells.max(axis=1))
    return top, left, bottom, right


def overlap(*boxes: Box) -> Box:
    (top, left), (bottom, right) = np.max(boxes, axis=0)[:2].tolist(), np.min(boxes, axis=0)[2:].tolist()
    return top, left, max(bottom, top), max(right, left)


def whole_box(grid: Grid) -> Box:
    bottom, right = (
        -(-(cells + 1) // _ALIGNED_CELLS) * _ALIGNED_CELLS for cells in (grid.rows, grid.columns)
    )
    return 0, 0, bottom, right


def cell_count(box: Box) -> int:
    return (box[2] - box[0]) * (box[3] - box[1])


def read_window(landscape: Landscape, mosaic: Mosaic, box: Box) -> Window:
    """The cells of one mosaic, as paths see them. The box must lie within `whole_box`."""
    top, left, bottom, right = box
    ground_m = np.full((bottom - top, right - left), np.nan, np.float32)
    for row in range(top - top % PAGE_CELLS, bottom, PAGE_CELLS):
        for column in range(left - left % PAGE_CELLS, right, PAGE_CELLS):
            if (page_m := mosaic.read_page(row, column)) is not None:
                north, west, south, east = overlap(box, (row, column, row + PAGE_CELLS, column + PAGE_CELLS))
                part_m = page_m[north - row : south - row, west - column : east - column]
                ground_m[north - top : south - top, west - left : east - left] = part_m
    return _without_cut_off_ground(landscape, Window(mosaic.grid, top, left, ground_m))


def sample_window(landscape: Landscape, grid: Grid, box: Box) -> Window:
    """The ground of all mosaics and of the sea, at the centres of a grid's cells, and beyond its edges."""
    top, left, bottom, right = box
    window = Window(grid, top, left, np.empty((bottom - top, right - left), np.float32))
    for start in range(0, bottom - top, PAGE_CELLS):
        strip_m = window.ground_m[start : start + PAGE_CELLS]
        rows, columns = np.indices(strip_m.shape).reshape(2, -1)
        strip_m[:] = landscape.ground_m(*window.positions_deg(rows + start, columns)).reshape(strip_m.shape)
    return _without_cut_off_ground(landscape, window)


def _without_cut_off_ground(landscape: Landscape, window: Window) -> Window:
    """Zeros that stand for missing terrain clear nothing."""
    window.ground_m[cut_off_cells(landscape, window.ground_m, window.positions_deg)] = np.nan
    return window
