"""Which one-degree tiles the paths between a set of points cross."""

from __future__ import annotations

import math

import numpy as np
import shapely
from numpy.typing import ArrayLike

from terrain.errors import TerrainError
from terrain.geodesy import Bounds, unit_vectors
from terrain.tiles.names import tile_name
from terrain.tiles.sources import SOURCES

_MAX_RADIUS_DEG = 30
_MAX_TILES_PAIRED = 100
_EDGE_STEP_DEG = 0.02
_AREA_STEP_DEG = 0.5
# A geodesic of d radians stays within this times d squared of the great circle.
_GEODESIC_SWAY = 0.002


def tiles_for_paths(lon_deg: ArrayLike, lat_deg: ArrayLike, *, source: str = "srtm") -> list[str]:
    """The sorted names of all tiles that a geodesic between any two of the points crosses.

    None is left out. A tile that lies between such paths may be named too: the points of each pair of
    tiles count as their convex hull, and so do all points where they are spread over more than 100 tiles.
    Where the tiles of `source` lack their edges, the neighbours that hold those are named too.
    """
    lon, lat = np.asarray(lon_deg, dtype=float).ravel(), np.asarray(lat_deg, dtype=float).ravel()
    if lon.shape != lat.shape or not (np.isfinite(lon) & (np.abs(lat) <= 90)).all():
        raise TerrainError("Each point needs a longitude and a latitude in degrees.")
    if not lon.size:
        return []
    if SOURCES[source].lacks_edges:
        lon, lat = _with_next_cells(lon, lat)
    points = unit_vectors(lon, lat)
    centre = points.mean(axis=0) / max(np.linalg.norm(points.mean(axis=0)), 1e-12)
    radius = np.arccos(np.clip((points @ centre).min(), -1, 1))
    if radius > np.radians(_MAX_RADIUS_DEG):
        raise TerrainError(
            f"The points lie up to {np.degrees(radius):.0f} degrees from their centre, past the limit of "
            f"{_MAX_RADIUS_DEG}. Check for swapped coordinates or a lost minus sign."
        )
    own_names = [tile_name(*point) for point in zip(lon.tolist(), lat.tolist(), strict=True)]
    hulls = _pair_hulls(_flatten(points, centre), np.unique(own_names, return_inverse=True)[1])
    corners, own = _tiles_near(centre, radius), set(own_names)
    corners = corners[[tile_name(*corner) not in own for corner in corners.tolist()]]
    boxes = shapely.segmentize(shapely.box(*corners.T, *(corners + 1).T), _EDGE_STEP_DEG)
    outlines = shapely.transform(boxes, lambda xy: _flatten(unit_vectors(*xy.T), centre))
    margin = _GEODESIC_SWAY * (2 * np.tan(radius)) ** 2 + np.radians(_EDGE_STEP_DEG) ** 2 / 8
    near = shapely.STRtree(hulls).query_nearest(outlines, max_distance=margin, all_matches=False)[0]
    return sorted({*own, *(tile_name(*corner) for corner in corners[near].tolist())})


def points_over(bounds_deg: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """Points whose paths cross every tile that a path between any two places in a box crosses."""
    west, south, east, north = bounds_deg
    lon, lat = (
        np.linspace(low, high, math.ceil((high - low) / _AREA_STEP_DEG) + 1)
        for low, high in ((west, east), (south, north))
    )
    return np.tile(lon, len(lat)), np.repeat(lat, len(lon))


def _with_next_cells(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, and their copies a cell to the east and south. Cells widen toward the poles."""
    widths_arcsec = np.array([1, 1.5, 2, 3, 5, 10])
    east = lon + widths_arcsec[np.digitize(np.abs(lat).max(), [50, 60, 70, 80, 85])] / 3600
    south = np.maximum(lat - 1 / 3600, -90)
    return np.concatenate([lon, east, lon, east]), np.concatenate([lat, lat, south, south])


def _flatten(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The gnomonic projection, in which every great circle is straight."""
    across = np.linalg.svd(centre[None, :])[2][1:]
    return points @ across.T / (points @ centre)[:, None]


def _pair_hulls(xy: np.ndarray, tile_of_point: np.ndarray) -> np.ndarray:
    count = tile_of_point.max() + 1
    groups = [xy[tile_of_point == tile] for tile in range(count)] if count <= _MAX_TILES_PAIRED else [xy]
    hulls = shapely.convex_hull([shapely.multipoints(group) for group in groups])
    pairs = np.column_stack(np.triu_indices(len(hulls)))
    return shapely.convex_hull(shapely.geometrycollections(hulls[pairs]))


def _tiles_near(centre: np.ndarray, radius: float) -> np.ndarray:
    """South-west corners, as (longitude, latitude)."""
    corners = np.mgrid[-180:180, -90:90].reshape(2, -1).T.astype(float)
    return corners[unit_vectors(*(corners + 0.5).T) @ centre >= np.cos(radius + np.radians(1))]
