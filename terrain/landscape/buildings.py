"""Buildings as polygons with heights."""

import hashlib
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from terrain.compiled import allocating_kernel
from terrain.datatypes import ObstacleKind, Profiles, places_in_runs
from terrain.elevation.routes import WHOLE_TRACK, Routes, marks_at
from terrain.errors import TerrainError
from terrain.geodesy import METRES_PER_DEGREE
from terrain.landscape.footprints import find_crossings, index_footprints, tallest_at_points
from terrain.landscape.obstacles import Areas, Heights, ObstacleSource, OwnPoints
from terrain.p452.records import CLUTTER_FREE_KM

TALLEST_BUILDING_M = 1000.0
WIDEST_BUILDING_M = 5000.0

_WALL_M = 0.003  # between a profile's points at the foot of a wall and at its top
# A site that was snapped to a wall falls on either side of it by chance, so it is looked for 1 cm all round.
_AROUND_DEG = np.append(0, np.exp(2j * np.pi * np.arange(16) / 16)) * 0.01 / METRES_PER_DEGREE
_AREA_MARGIN_DEG = 0.005


class Buildings(ObstacleSource):
    """Buildings, each solid from the ground up to its height.

    Parameters
    ----------
    footprints
        Shapely polygons or multipolygons in WGS 84. They may overlap, and have courtyards.
    heights_m
        The height of each above the ground.
    is_guess
        Which of the heights are guesses. Those may block a link, but never shield a receiver.
    layers
        A name for the layer that each comes from, so that one which misses all paths can be named.

    Example
    -------
    >>> import shapely
    >>> tower = Buildings([shapely.box(127.380, 36.350, 127.381, 36.351)], [45])
    """

    kind = ObstacleKind.BUILDING

    def __init__(
        self,
        footprints: ArrayLike,
        heights_m: ArrayLike,
        is_guess: ArrayLike = False,
        layers: ArrayLike = "buildings",
    ) -> None:
        import shapely

        shapes, heights = np.array(footprints, object, ndmin=1), np.array(heights_m, np.float32, ndmin=1)
        if shapes.shape != heights.shape or not ((heights >= 0) & (heights <= TALLEST_BUILDING_M)).all():
            raise TerrainError(f"Each building needs one height, from 0 to {TALLEST_BUILDING_M:,.0f} m.")
        parts, building = single_parts(shapes)
        is_polygon = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
        if not (
            len(parts) and is_polygon.all() and (np.abs(shapely.total_bounds(parts)) <= (360, 90) * 2).all()
        ):
            raise TerrainError("Buildings need polygons, in degrees of longitude and latitude.")
        self._footprints = index_footprints(parts)
        if (widths_m(self._footprints.boxes) > WIDEST_BUILDING_M).any():
            raise TerrainError(f"A building is over {WIDEST_BUILDING_M:,.0f} m wide.")
        self._heights_m = heights[building]
        self._is_guess = np.broadcast_to(np.asarray(is_guess, bool), heights.shape)[building]
        self._layer_names, layer = np.unique(layers, return_inverse=True)
        self._layer = np.broadcast_to(layer, heights.shape)[building]
        self.warnings = []

    def at_points(self, lon_deg: np.ndarray, lat_deg: np.ndarray, ground_m: np.ndarray) -> Heights:
        points = np.array(lon_deg, np.float64), np.array(lat_deg, np.float64)
        return {
            kind: tallest_at_points(self._footprints, self._heights_m * is_of_kind, *points)
            for kind, is_of_kind in self._kinds().items()
        }

    def at_antennas(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Heights:
        """At points of any shape. One that is on a building's outline belongs to that building."""
        lon = lon_deg[..., None] + _AROUND_DEG.real / np.cos(np.radians(lat_deg))[..., None]
        around = self.at_points(lon.ravel(), (lat_deg[..., None] + _AROUND_DEG.imag).ravel(), np.empty(0))
        return {kind: heights_m.reshape(lon.shape).max(axis=-1) for kind, heights_m in around.items()}

    def corners_away_from(self, lon_deg: float, lat_deg: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Longitudes, latitudes and heights of the corners, but for buildings whose box reaches a point."""
        shapes, margin_deg = self._footprints, 100 * abs(_AROUND_DEG[1])
        point = np.array([shapes.west_deg + (lon_deg - shapes.west_deg) % 360, lat_deg])
        is_away = (shapes.boxes[:, :2] > point + margin_deg) | (shapes.boxes[:, 2:] < point - margin_deg)
        polygon = np.arange(len(is_away)).repeat(np.diff(shapes.offsets))
        kept = is_away.any(axis=1)[polygon] & shapes.starts_wall
        return shapes.corners[kept, 0], shapes.corners[kept, 1], self._heights_m[polygon[kept]]

    def areas_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Areas:
        import shapely

        lon_deg = self._footprints.west_deg + (lon_deg - self._footprints.west_deg) % 360
        return {name: shapely.contains_xy(area, lon_deg, lat_deg) for name, area in self._areas.items()}

    def touched_by(self, tracks: np.ndarray) -> np.ndarray:
        """Whether each TRACK crosses any footprint."""
        return np.bincount(find_crossings(self._footprints, tracks)["track"], minlength=len(tracks)) > 0

    def creases(self, routes: Routes) -> list[np.ndarray]:
        found = find_crossings(self._footprints, routes.tracks)
        wall = _WALL_M / routes.tracks["length_m"][found["track"]]
        shares = found["start"] - wall, found["start"], found["stop"], found["stop"] + wall
        return [marks_at(found["track"], np.clip(share, 0, 1)) for share in shares]

    def on_own_paths(self, points: OwnPoints) -> Heights:
        cut = points.cut
        found, foot_m = self._crossings(cut.tracks, points.a, points.b)
        slack = (WHOLE_TRACK * np.minimum(_WALL_M / 2 / cut.tracks["length_m"][found["track"]], 0.1)).astype(
            int
        )
        first = np.searchsorted(points.marks, marks_at(found["track"], found["start"]) - slack)
        stop = np.searchsorted(points.marks, marks_at(found["track"], found["stop"]) + slack, side="right")
        crossing = np.arange(len(first)).repeat(stop - first)
        point = first[crossing] + places_in_runs(stop - first)
        polygon = found["polygon"][crossing]
        # A roof is level with its height at an antenna that stands on it, however the DEM slopes below.
        heights_m = self._heights_m[polygon] + np.nan_to_num(foot_m[crossing] - cut.ground_m[point])
        heights: Heights = {}
        for kind, is_of_kind in self._kinds().items():
            heights[kind] = np.zeros(len(points.marks), np.float32)
            np.maximum.at(heights[kind], point, (heights_m * is_of_kind[polygon]).astype(np.float32))
        return heights

    def shielding_m(self, cut: Profiles, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        found, shielding_m = (
            find_crossings(self._footprints, cut.tracks),
            np.zeros(len(cut.ground_m), np.float32),
        )
        rows = np.searchsorted(found["track"], np.arange(len(a) + 1))
        paths = np.column_stack([cut.tracks["length_m"], a["height_m"], b["height_m"]])
        _shield(found, rows, self._heights_m * ~self._is_guess, paths, cut.offsets, cut.ground_m, shielding_m)
        return shielding_m

    def fingerprint(self, memo_dir: Path | None) -> str:
        shapes, digest = self._footprints, hashlib.sha256()
        for values in (shapes.offsets, shapes.corners, shapes.starts_wall, self._heights_m, self._is_guess):
            digest.update(values.tobytes())
        return digest.hexdigest()

    @cached_property
    def _areas(self) -> dict[str, Any]:
        """Open country has no buildings, so a layer's convex hull stands for the area that it surveys."""
        import shapely

        corners = (
            self._footprints.boxes[self._layer == layer].reshape(-1, 2)
            for layer in range(len(self._layer_names))
        )
        areas = [shapely.linestrings(each).convex_hull.buffer(_AREA_MARGIN_DEG) for each in corners]
        return dict(zip(self._layer_names.tolist(), areas, strict=True))

    def _kinds(self) -> dict[ObstacleKind, np.ndarray]:
        return {ObstacleKind.BUILDING: ~self._is_guess, ObstacleKind.GUESSED_BUILDING: self._is_guess}

    def _crossings(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The CROSSINGs of all buildings but those that an antenna is inside.

        With each comes the ground at an antenna that stands on the building, or NaN if none does.
        """
        found = find_crossings(self._footprints, tracks)
        track, heights_m = found["track"], self._heights_m[found["polygon"]]
        key = track * len(self._heights_m) + found["polygon"]  # a path may cross one building several times
        counts, foot_m = np.ones(len(found), bool), np.full(len(found), np.nan)
        wall = _WALL_M / tracks["length_m"][track]
        for ends, is_at_end in ((a, found["start"] <= wall), (b, found["stop"] >= 1 - wall)):
            own = np.flatnonzero(np.isin(key, key[is_at_end]))
            counts[own] &= heights_m[own] <= ends["height_m"][track[own]].astype(np.float32)
            foot_m[own] = np.fmin(foot_m[own], ends["ground_m"][track[own]])
        return found[counts], foot_m[counts]


@allocating_kernel
def _shield(
    found: np.ndarray,
    rows: np.ndarray,
    heights_m: np.ndarray,
    paths: np.ndarray,
    offsets: np.ndarray,
    ground_m: np.ndarray,
    shielding_m: np.ndarray,
) -> None:
    """Put the CROSSINGs from rows[k] to rows[k + 1] on the equally spaced points of path k.

    A row of `paths` is the length, and the two antennas' heights above the ground.
    """
    encloses_on = np.full(len(heights_m), -1)
    for k in range(len(paths)):
        length_m, mast_a_m, mast_b_m = paths[k, 0], np.float32(paths[k, 1]), np.float32(paths[k, 2])
        wall, gap = _WALL_M / length_m, 1000 * CLUTTER_FREE_KM / length_m
        ground, shielding = ground_m[offsets[k] : offsets[k + 1]], shielding_m[offsets[k] : offsets[k + 1]]
        from_m, steps = ground[0] + mast_a_m, len(ground) - 1
        rise_m = ground[-1] + mast_b_m - from_m
        for each in found[rows[k] : rows[k + 1]]:
            height_m = heights_m[each.polygon]
            if (each.start <= wall and height_m > mast_a_m) or (
                each.stop >= 1 - wall and height_m > mast_b_m
            ):
                encloses_on[each.polygon] = k
        for each in found[rows[k] : rows[k + 1]]:
            height_m, start, stop = heights_m[each.polygon], max(each.start, gap), min(each.stop, 1 - gap)
            if start >= stop or height_m == 0 or encloses_on[each.polygon] == k:
                continue
            first, last = math.ceil(start * steps), math.floor(stop * steps)
            for point in range(first, last + 1):
                shielding[point] = max(shielding[point], height_m)
            if first > last:
                # A building between two points moves to the one nearer the middle, where it diffracts less.
                # It keeps its height above the ray, and is dropped if it does not reach the ray.
                share = (start + stop) / 2
                point, onward = last if share > 0.5 else first, share * steps - last
                above_m = (
                    (1 - onward) * ground[last] + onward * ground[first] + height_m - from_m - rise_m * share
                )
                if above_m > 0:
                    moved_m = from_m + rise_m * point / steps + above_m - ground[point]
                    shielding[point] = max(shielding[point], moved_m)


def single_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of shapely geometries, and the index of each one's whole. Polygons are not copied."""
    import shapely

    if (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON).all():
        return shapes, np.arange(len(shapes))
    return shapely.get_parts(shapes, return_index=True)


def widths_m(boxes: np.ndarray) -> np.ndarray:
    """The longer side of each row of west, south, east and north."""
    west, south, east, north = boxes.T
    return METRES_PER_DEGREE * np.maximum(north - south, (east - west) * np.cos(np.radians(south)))
