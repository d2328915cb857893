"""P.452's zones from a map of the water, which is rasterised a page at a time."""

import math

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from scipy.ndimage import distance_transform_edt

from terrain.elevation.grid import Grid
from terrain.elevation.sampling import PAGE_SIDE
from terrain.elevation.surface import Surface
from terrain.geodesy import METRES_PER_DEGREE
from terrain.p452.records import COASTAL, INLAND, SEA
from terrain.waters import LowFlats, Polygons

COASTAL_WITHIN_M = 50_000.0
COASTAL_BELOW_M = 100.0

_SHORE_CELLS_PER_DEGREE = 1200
_DISTANCE_CELLS_PER_DEGREE = 120
_BUDGET_MB = 256


class Sea:
    """Which points are at sea, and which are on coastal land."""

    def __init__(self, source: shapely.Geometry | Surface) -> None:
        """From polygons in WGS 84, or from the ground's heights."""
        waters = LowFlats(source) if isinstance(source, Surface) else Polygons(source)
        self.fingerprint, self.is_drawn = waters.fingerprint, isinstance(waters, Polygons)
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

    def __init__(self, waters: Polygons | LowFlats, cells_per_degree: int) -> None:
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
        distance_m = distance_transform_edt(water == 0, sampling=(tall_m, wide_m))
        return distance_m[rows:-rows, columns:-columns].astype(np.float32)
