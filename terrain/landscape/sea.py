"""Where the sea is, and the zones of P.452 that follow from it.

The water is inside given polygons, or on a DEM's wide level stretches at or below 0 m. Its map is rasterised
a page at a time.
"""

import hashlib
import math

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.features import rasterize
from scipy import ndimage

from terrain.elevation.grid import Grid
from terrain.elevation.sampling import PAGE_SIDE
from terrain.elevation.surface import Surface
from terrain.errors import TerrainError
from terrain.gdal_data import own_gdal_data
from terrain.geodesy import METRES_PER_DEGREE
from terrain.p452.records import COASTAL, INLAND, SEA

COASTAL_WITHIN_M = 50_000.0
COASTAL_BELOW_M = 100.0

_SHORE_CELLS_PER_DEGREE = 1200
_DISTANCE_CELLS_PER_DEGREE = 120
_BUDGET_MB = 256
_FLAT_WITHIN_M = 0.25
_FLAT_ACROSS_DEG = 1 / 120
_INLETS_DEG = 1 / 120


class _Polygons:
    def __init__(self, geometry: shapely.Geometry) -> None:
        polygons = _checked_polygons(geometry)
        self.fingerprint = hashlib.sha256(b"".join(shapely.to_wkb(polygons))).hexdigest()
        self._index = shapely.STRtree(polygons)

    def water(self, corner: Affine, rows: int, columns: int, *, coarse: bool = False) -> np.ndarray:
        """Which cells of a grid in degrees are water. A `coarse` cell need only touch it."""
        water = np.zeros((rows, columns), np.uint8)
        for turn in (-360, 0, 360):
            transform = Affine.translation(turn, 0) @ corner
            (west, north), (east, south) = transform @ (-1, -1), transform @ (columns + 1, rows + 1)
            near = self._index.geometries[self._index.query(shapely.box(west, south, east, north))]
            parts = shapely.clip_by_rect(near, west, south, east, north)
            if shapes := [part for part in parts if part.area > 0]:
                with own_gdal_data():
                    rasterize(shapes, out=water, transform=transform, all_touched=coarse)
        return water


class _SeaLevelGround:
    """Found as they are needed, so that a DEM of any size costs only the part near the paths."""

    fingerprint = "auto"  # the DEM, which has its own, decides the rest

    def __init__(self, ground: Surface) -> None:
        self._ground = ground

    def water(self, corner: Affine, rows: int, columns: int, *, coarse: bool = False) -> np.ndarray:
        """Which cells of a grid in degrees are water. A `coarse` cell is judged by nine points."""
        if coarse:
            return self._flat_around(*_centres_deg(corner, rows, columns, 0))
        half = round(_FLAT_ACROSS_DEG / 2 / corner.a)
        reach = half + round(_INLETS_DEG / corner.a)
        margin = half + reach  # with this, two pages agree where they overlap
        heights_m = self._heights_m(*_centres_deg(corner, rows, columns, margin))
        highest_m, lowest_m = (
            extreme(heights_m, 2 * half + 1) for extreme in (ndimage.maximum_filter, ndimage.minimum_filter)
        )
        open_water = _is_low_and_flat(highest_m, lowest_m)
        water = ndimage.binary_dilation(open_water, np.ones((3, 3)), reach, mask=heights_m <= 0)
        return water[margin:-margin, margin:-margin]

    def _flat_around(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        water = self._heights_m(lon_deg, lat_deg) <= 0
        east, north = np.mgrid[-1:2, -1:2].reshape(2, -1, 1) * _FLAT_ACROSS_DEG / 2
        around_m = self._heights_m(lon_deg[water] + east, lat_deg[water] + north)
        water[water.copy()] = _is_low_and_flat(around_m.max(axis=0), around_m.min(axis=0))
        return water

    def _heights_m(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """Unknown ground counts as high land."""
        heights_m = self._ground.at_points(lon_deg.ravel(), lat_deg.ravel()).reshape(lon_deg.shape)
        return np.nan_to_num(heights_m, nan=1000)


def _is_low_and_flat(highest_m: np.ndarray, lowest_m: np.ndarray) -> np.ndarray:
    return (highest_m <= 0) & (highest_m - lowest_m <= _FLAT_WITHIN_M)


def _centres_deg(corner: Affine, rows: int, columns: int, margin: int) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.mgrid[-margin : rows + margin, -margin : columns + margin] + 0.5
    return corner @ (column, row)


def _checked_polygons(geometry: shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    polygons = parts[shapely.area(parts) > 0]
    if not len(polygons):
        raise TerrainError("The sea has no polygons. Give areas of water, not a coastline.")
    west, south, east, north = shapely.total_bounds(polygons)
    if max(-west, east) > 361 or max(-south, north) > 91:
        raise TerrainError(f"The sea reaches ({east:.0f}, {north:.0f}). Give it in WGS 84 degrees.")
    return polygons


class Sea:
    """Which points are at sea, and which are on coastal land."""

    def __init__(self, source: shapely.Geometry | Surface) -> None:
        """From polygons in WGS 84, or from the ground's heights."""
        waters = _SeaLevelGround(source) if isinstance(source, Surface) else _Polygons(source)
        self.fingerprint, self.is_drawn = waters.fingerprint, isinstance(waters, _Polygons)
        self._water = Surface([_WaterLayer(waters, _SHORE_CELLS_PER_DEGREE)], _BUDGET_MB)
        self._distance = Surface([_DistanceLayer(waters, _DISTANCE_CELLS_PER_DEGREE)], _BUDGET_MB)

    def covers(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        return self._water.at_points(lon_deg, lat_deg) > 0.5

    def zones_along(self, tracks: np.ndarray, offsets: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
        """The zone of each point of equally spaced profiles."""
        return _zones(self._water.along(tracks, offsets), self._distance.along(tracks, offsets), ground_m)

    def zones_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
        water, distance_m = (layer.at_points(lon_deg, lat_deg) for layer in (self._water, self._distance))
        return _zones(water, distance_m, ground_m)


def _zones(water: np.ndarray, distance_m: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
    """Unknown ground near the sea counts as coastal, which ducts more."""
    coastal = (distance_m <= COASTAL_WITHIN_M) & ~(ground_m > COASTAL_BELOW_M)
    zones = np.where(coastal, np.int8(COASTAL), np.int8(INLAND))
    zones[water > 0.5] = SEA
    return zones


class _WaterLayer:
    """1 at sea and 0 on land, over the whole globe and a degree more on each side."""

    def __init__(self, waters: _Polygons | _SeaLevelGround, cells_per_degree: int) -> None:
        self._waters = waters
        transform = Affine(1 / cells_per_degree, 0, -181, 0, -1 / cells_per_degree, 90)
        self.grid = Grid(CRS(4326).to_wkt(), transform, 180 * cells_per_degree, 362 * cells_per_degree)

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        water = self._water(top, left, PAGE_SIDE, PAGE_SIDE)
        # A page of land is needed only to blend with the sea, and pages overlap by a cell.
        return water.astype(np.float32) if water.any() else None

    def _water(self, top: int, left: int, rows: int, columns: int, *, coarse: bool = False) -> np.ndarray:
        corner = self.grid.transform @ Affine.translation(left, top)
        return self._waters.water(corner, rows, columns, coarse=coarse)


class _DistanceLayer(_WaterLayer):
    """Metres to the nearest sea, where that is near enough to matter."""

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        _, lat_deg = self.grid.transform @ (0, top + PAGE_SIDE / 2)
        tall_m = self.grid.transform.a * METRES_PER_DEGREE
        wide_m = tall_m * max(math.cos(math.radians(lat_deg)), 0.05)
        rows, columns = (math.ceil(COASTAL_WITHIN_M / side_m) + 2 for side_m in (tall_m, wide_m))
        water = self._water(
            top - rows, left - columns, PAGE_SIDE + 2 * rows, PAGE_SIDE + 2 * columns, coarse=True
        )
        if not water.any():
            return None
        distance_m = ndimage.distance_transform_edt(water == 0, sampling=(tall_m, wide_m))
        return distance_m[rows:-rows, columns:-columns].astype(np.float32)
