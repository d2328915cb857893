"""Which polygons lie under points and geodesics, found without a raster.

Polygons are filed under the squares of longitude and latitude that their boxes touch. The squares are hashed
into a table about as long as the list of polygons, so an empty country between two towns costs nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from terrain.compiled import allocating_kernel, helper, inlined, kernel
from terrain.datatypes import places_in_runs
from terrain.elevation.tracing import on_curve, rate_of
from terrain.geodesy import start_of_longitudes

_SQUARE_DEG = 0.001
_LONGEST_LEG_M = 120.0  # about a square. So short a geodesic is straight in longitude and latitude
_CROSSINGS_A_KM = 30  # in a dense town

CROSSING = np.dtype([("track", "i8"), ("polygon", "i8"), ("start", "f8"), ("stop", "f8")])
"""A stretch of a track inside a polygon, as shares of the track's length."""


class Footprints(NamedTuple):
    """Polygon k has the corners from offsets[k] to offsets[k + 1]. Longitudes rise from `west_deg`."""

    west_deg: float
    extent: np.ndarray
    boxes: np.ndarray
    offsets: np.ndarray
    corners: np.ndarray
    starts_wall: np.ndarray
    """False for the corner that closes a ring."""
    slot_offsets: np.ndarray
    filed: np.ndarray
    filed_boxes: np.ndarray
    """The box of each entry of `filed`, so that a square's can be read in one sweep of memory."""


def index_footprints(polygons: np.ndarray) -> Footprints:
    """From at least one shapely Polygon in WGS 84, none of them empty."""
    import shapely

    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    degrees = np.unique(np.floor(corners[:, 0]))
    west_deg = start_of_longitudes(np.column_stack([degrees, degrees + 1]).tolist())
    corners[:, 0] -= 360 * np.floor((corners[:, 0] - west_deg) / 360)
    offsets = np.searchsorted(polygon_of_ring[ring], np.arange(len(polygons) + 1))
    boxes = np.hstack([extreme.reduceat(corners, offsets[:-1]) for extreme in (np.minimum, np.maximum)])
    extent = np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))
    starts_wall = np.append(np.diff(ring) == 0, False)
    return Footprints(west_deg, extent, boxes, offsets, corners, starts_wall, *_filed_by_square(boxes))


def _filed_by_square(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    west, south, east, north = np.floor(boxes / _SQUARE_DEG).astype(np.int64).T
    columns = east - west + 1
    squares = columns * (north - south + 1)
    polygon = np.arange(len(boxes)).repeat(squares)
    row, column = np.divmod(places_in_runs(squares), columns[polygon])
    slots = 1 << len(polygon).bit_length()
    slot = _slot.py_func(west[polygon] + column, south[polygon] + row, slots)
    order = np.argsort(slot, kind="stable")
    return np.searchsorted(slot[order], np.arange(slots + 1)), polygon[order], boxes[polygon[order]]


def find_crossings(footprints: Footprints, tracks: np.ndarray) -> np.ndarray:
    """Every CROSSING of the TRACKs, track by track."""
    found = np.empty(int(_CROSSINGS_A_KM * tracks["length_m"].sum() / 1000) + 1024, CROSSING)
    walls = _room_for_walls(footprints)
    while (count := _cross_tracks(footprints, tracks, walls, found)) > len(found):
        found = np.empty(count, CROSSING)
    return found[:count]


def tallest_at_points(
    footprints: Footprints, heights_m: np.ndarray, lon_deg: np.ndarray, lat_deg: np.ndarray
) -> np.ndarray:
    """The greatest of the `heights_m` of the polygons around each point, or 0."""
    tallest_m = np.zeros(len(lon_deg), np.float32)
    _raise_to_tallest(footprints, heights_m, lon_deg, lat_deg, _room_for_walls(footprints), tallest_m)
    return tallest_m


def _room_for_walls(footprints: Footprints) -> np.ndarray:
    return np.empty(np.diff(footprints.offsets).max())


@kernel
def _raise_to_tallest(
    footprints: Footprints,
    heights_m: np.ndarray,
    lon_deg: np.ndarray,
    lat_deg: np.ndarray,
    walls: np.ndarray,
    tallest_m: np.ndarray,
) -> None:
    for i in range(len(lon_deg)):
        x, y = _unwrapped_deg(footprints, lon_deg[i]), lat_deg[i]
        if not _meets(footprints.extent, x, y, x, y):
            continue
        slot = _slot(_square(x), _square(y), len(footprints.slot_offsets) - 1)
        for polygon in footprints.filed[footprints.slot_offsets[slot] : footprints.slot_offsets[slot + 1]]:
            if heights_m[polygon] > tallest_m[i] and _meets(footprints.boxes[polygon], x, y, x, y):
                for wall in range(0, _cut_walls(footprints, polygon, (x, y, 1.0, 0.0), walls), 2):
                    if walls[wall] <= 0 <= walls[wall + 1]:
                        tallest_m[i] = heights_m[polygon]


@allocating_kernel
def _cross_tracks(footprints: Footprints, tracks: np.ndarray, walls: np.ndarray, found: np.ndarray) -> int:
    """Returns the number of crossings. If `found` is shorter than that, call again with more room."""
    last_leg, last_row = np.full(len(footprints.boxes), -1), np.full(len(footprints.boxes), -1)
    scratch = last_leg, last_row, walls
    used = number = np.int64(0)
    for k in range(len(tracks)):
        track = tracks[k]
        start = (_unwrapped_deg(footprints, track.lon_a), track.lat_a, track.azimuth_a)
        end = (track.lon_b - 360 * np.rint((track.lon_b - start[0]) / 360), track.lat_b, track.azimuth_b)
        curve, legs = (start, rate_of(start), end, rate_of(end)), math.ceil(track.length_m / _LONGEST_LEG_M)
        x0, y0 = start[0], start[1]
        for leg in range(legs):
            tail = on_curve(curve, track.length_m, (leg + 1) / legs)
            x1, y1, number = tail[0], tail[1], number + 1
            if _meets(footprints.extent, min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)):
                used = _cross_leg(footprints, (x0, y0, x1, y1), (k, leg, legs, number), scratch, found, used)
            x0, y0 = x1, y1
    return used  # type: ignore[return-value]


@helper
def _cross_leg(
    footprints: Footprints,
    ends: tuple[float, float, float, float],
    which: tuple[int, int, int, int],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    found: np.ndarray,
    used: int,
) -> int:
    """`which` is the track, the leg, the track's count of legs, and a number that no other leg has."""
    (x0, y0, x1, y1), (track, leg, legs, number), (last_leg, last_row, walls) = ends, which, scratch
    west, south, east, north = min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
    boxes, dx, dy = footprints.filed_boxes, x1 - x0, y1 - y0
    for column in range(_square(west), _square(east) + 1):
        for row in range(_square(south), _square(north) + 1):
            slot = _slot(column, row, len(footprints.slot_offsets) - 1)
            for entry in range(footprints.slot_offsets[slot], footprints.slot_offsets[slot + 1]):
                left, bottom, right, top = boxes[entry, 0], boxes[entry, 1], boxes[entry, 2], boxes[entry, 3]
                off_line = abs(dx * (bottom + top - 2 * y0) - dy * (left + right - 2 * x0))
                is_on_line = off_line <= abs(dx) * (top - bottom) + abs(dy) * (right - left)
                if not (is_on_line & (left <= east) & (west <= right) & (bottom <= north) & (south <= top)):
                    continue
                polygon = footprints.filed[entry]
                if last_leg[polygon] == number:
                    continue
                last_leg[polygon] = number
                for wall in range(0, _cut_walls(footprints, polygon, (x0, y0, dx, dy), walls), 2):
                    start, stop = (
                        (leg + max(walls[wall], 0.0)) / legs,
                        (leg + min(walls[wall + 1], 1.0)) / legs,
                    )
                    if start >= stop:
                        continue
                    before = last_row[polygon]
                    if (
                        0 <= before < len(found)
                        and found[before].track == track
                        and found[before].stop == start
                    ):
                        found[before].stop = stop  # it goes on from the last leg
                        continue
                    if used < len(found):
                        new = found[used]
                        new.track, new.polygon, new.start, new.stop = track, polygon, start, stop
                    last_row[polygon] = used
                    used += 1
    return used


@inlined
def _cut_walls(
    footprints: Footprints, polygon: int, line: tuple[float, float, float, float], walls: np.ndarray
) -> int:
    """Put in `walls` the rising u at which the line (x + u dx, y + u dy) crosses walls, and count them."""
    (x, y, dx, dy), corners, count = line, footprints.corners, 0
    for i in range(footprints.offsets[polygon], footprints.offsets[polygon + 1] - 1):
        x0, y0, x1, y1 = corners[i, 0] - x, corners[i, 1] - y, corners[i + 1, 0] - x, corners[i + 1, 1] - y
        side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
        if (side0 > 0) != (side1 > 0) and footprints.starts_wall[i]:
            along = side0 / (side0 - side1)
            u = ((x0 + along * (x1 - x0)) * dx + (y0 + along * (y1 - y0)) * dy) / (dx * dx + dy * dy)
            place = count
            while place and walls[place - 1] > u:
                walls[place] = walls[place - 1]
                place -= 1
            walls[place] = u
            count += 1
    return count


@inlined
def _meets(box: np.ndarray, west: float, south: float, east: float, north: float) -> bool:
    return (box[0] <= east) & (west <= box[2]) & (box[1] <= north) & (south <= box[3])


@inlined
def _unwrapped_deg(footprints: Footprints, lon_deg: float) -> float:
    return lon_deg - 360 * np.floor((lon_deg - footprints.west_deg) / 360)


@inlined
def _square(degrees: float) -> int:
    return math.floor(degrees / _SQUARE_DEG)


@inlined
def _slot(column: Any, row: Any, slots: int) -> Any:
    """`slots` is a power of two."""
    return ((column * 73_856_093) ^ (row * 19_349_663)) & (slots - 1)
