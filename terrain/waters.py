"""Where the water is: inside given polygons, or on a DEM's wide flats at or below 0 m."""

import hashlib

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from scipy import ndimage

from terrain.elevation.surface import Surface
from terrain.errors import TerrainError
from terrain.gdal_data import own_gdal_data

_FLAT_WITHIN_M = 0.25
_FLAT_ACROSS_DEG = 1 / 120
_INLETS_DEG = 1 / 120


class Polygons:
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


class LowFlats:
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
