"""A raster grid's place on the Earth, in the form that the kernels need."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import ProjError

from terrain.crs import Converter
from terrain.errors import TerrainError
from terrain.geodesy import METRES_PER_DEGREE, WGS84, Bounds, wrapped_deg

PAGE_CELLS = 256
"""Cells along a page's side. A page also holds the first row and column of the next, to interpolate."""

FRAME = np.dtype(
    [(name, "f8") for name in ("west", "south", "lon_step", "lat_step", "columns", "rows", "straight_m")]
)
"""What the kernels know of a grid.

It holds the corner and spacing of its lattice (see `Grid.lookup`), its size in cells, and the length over
which a geodesic can be taken as a straight line in it.
"""

_STRAIGHT_WITHIN_CELLS = 0.04
_WIDEST_LATTICE_STEP_DEG = 0.05
_MOST_LATTICE_NODES = 2048


@dataclass(frozen=True)
class Grid:
    """Rows and columns of cells in some CRS. `transform` gives cell corners, as in GDAL."""

    crs_wkt: str
    transform: Affine
    rows: int
    columns: int

    @property
    def crs(self) -> CRS:
        return parsed_crs(self.crs_wkt)

    @property
    def page_columns(self) -> int:
        return self.columns // PAGE_CELLS + 1

    @property
    def page_count(self) -> int:
        return self.page_columns * (self.rows // PAGE_CELLS + 1)

    @cached_property
    def bounds_deg(self) -> Bounds:
        """West, south, east and north. Across the 180th meridian, east is over 180."""
        corners = [self.transform @ (x, y) for x in (0, self.columns) for y in (0, self.rows)]
        (left, bottom), (right, top) = np.min(corners, axis=0), np.max(corners, axis=0)
        if self._is_wgs84 or (self._in_degrees and right - left > 180):
            return float(left), max(float(bottom), -90.0), float(right), min(float(top), 90.0)
        west, south, east, north = converter(self.crs_wkt).bounds_deg(left, bottom, right, top)
        return west, south, east + 360 * (east <= west), north

    @cached_property
    def cell_size_m(self) -> float:
        """A cell's side on the ground: north to south, if the grid is in degrees."""
        a, b, _, d, e, _ = self.transform[:6]
        per_unit = self.crs.axis_info[0].unit_conversion_factor
        if self.crs.is_geographic:
            return round(math.degrees(math.hypot(b, e) * per_unit) * METRES_PER_DEGREE, 3)
        nominal_m = min(math.hypot(a, d), math.hypot(b, e)) * per_unit
        x, y = self.transform @ (self.columns / 2, self.rows / 2)
        lon, lat = converter(self.crs_wkt).to_degrees([x, x], [y, y + 1 / per_unit])
        scale = WGS84.line_length(lon, lat)  # far from 1 in Web Mercator
        return round(nominal_m * (scale if abs(scale - 1) > 0.02 else 1), 3)

    @cached_property
    def lookup(self) -> tuple[np.ndarray, np.ndarray]:
        """A FRAME record, and the column and row at each node of a lattice in longitude and latitude.

        Kernels interpolate in it in place of calling PROJ. Whole numbers are cell centres.
        """
        # A chord of length L misses a curve of radius R by L^2 / 8R.
        straight_m = math.sqrt(8 * 4.2e6 * _STRAIGHT_WITHIN_CELLS * self.cell_size_m)
        margin_deg = 1.1 * straight_m / METRES_PER_DEGREE
        west, south, east, north = self.bounds_deg
        step_deg = (
            _WIDEST_LATTICE_STEP_DEG if self._in_degrees else min(margin_deg / 2, _WIDEST_LATTICE_STEP_DEG)
        )
        lon = self._nodes(west - margin_deg, east + margin_deg, step_deg)
        lat = self._nodes(max(south - margin_deg, -90), min(north + margin_deg, 90), step_deg)
        columns, rows = ~self.transform @ self._projected(*np.meshgrid(lon, lat))
        frame = (lon[0], lat[0], lon[1] - lon[0], lat[1] - lat[0], self.columns, self.rows, straight_m)
        return np.array([frame], FRAME), np.stack([columns - 0.5, rows - 0.5], axis=-1)

    def cells_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of points, with their fractions. NaN where the CRS has no place for one."""
        west = self.bounds_deg[0]
        columns, rows = ~self.transform @ self._projected(west + (lon_deg - west) % 360, lat_deg)
        return rows, columns

    @cached_property
    def _is_wgs84(self) -> bool:
        return self.crs.equals(CRS(4326), ignore_axis_order=True)

    @property
    def _in_degrees(self) -> bool:
        return self.crs.is_geographic and self.crs.axis_info[0].unit_name.lower().startswith("degree")

    def _nodes(self, low: float, high: float, step_deg: float) -> np.ndarray:
        count = 2 if self._is_wgs84 else min(math.ceil((high - low) / step_deg) + 1, _MOST_LATTICE_NODES)
        return np.linspace(low, high, count)

    def _projected(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._is_wgs84:
            return lon_deg, lat_deg
        x, y = converter(self.crs_wkt, force_over=bool(np.ptp(lon_deg) > 359)).from_degrees(lon_deg, lat_deg)
        x, y = np.where(np.isfinite(x + y), [x, y], np.nan)
        if self._in_degrees:  # use the grid's own range of longitudes, such as 0 to 360
            centre = (self.transform @ (self.columns / 2, self.rows / 2))[0]
            near = lon_deg + 360 * round((centre - lon_deg.mean()) / 360)
            x = near + wrapped_deg(x - near)
        return x, y


@lru_cache(maxsize=64)
def parsed_crs(wkt: str) -> CRS:
    return CRS(wkt)


@lru_cache(maxsize=64)
def converter(wkt: str, *, force_over: bool = False) -> Converter:
    try:
        return Converter(parsed_crs(wkt), force_over=force_over)
    except ProjError:
        raise TerrainError(
            f"The DEM's CRS, {parsed_crs(wkt).name}, cannot be related to WGS 84. Assign its true CRS."
        ) from None
