"""Turning geodesics into runs: equally spaced points on a straight line within one page of a grid.

A geodesic is cut into spans, each a cubic in longitude and latitude; a span into pieces short enough to be
straight in the grid; and a piece into runs at the edges of pages.
"""

import math
from typing import Any

import numpy as np

from terrain.compiled import Record, helper, inlined, kernel
from terrain.elevation.grid import PAGE_CELLS
from terrain.geodesy import WGS84

RUN = np.dtype(
    [("start", "i8"), ("count", "i8"), ("page", "i8"), ("x", "f4"), ("y", "f4"), ("dx", "f4"), ("dy", "f4")]
)
"""Where the run's heights go, how many there are, and its first point and step in the page's cells."""

LONGEST_RUN = 512
_ZERO: Any = np.int64(0)  # with a literal 0, numba would compile each callee twice
_SPAN_M = 100_000.0  # at the equator; the cubic is then good to a few centimetres
_EQUATOR_M, _ECCENTRICITY2 = WGS84.a, WGS84.es

State = tuple[float, float, float]
"""Longitude, latitude and azimuth in degrees, or their change per metre."""


@kernel
def trace_points(
    lon_deg: np.ndarray, lat_deg: np.ndarray, frames: np.ndarray, lattice: np.ndarray, runs: np.ndarray
) -> int:
    """Make a run of each point that lies on the grid. Returns their number."""
    frame, used = frames[0], _ZERO
    for i in range(len(lon_deg)):
        x, y = cell_at(lon_deg[i] - turns_deg(lon_deg[i], frame, lattice), lat_deg[i], frame, lattice)
        if 0 <= x <= frame.columns and 0 <= y <= frame.rows:
            run = runs[used]
            run.page, run.x, run.y = _within_page(x, y, frame)
            run.start, run.count, run.dx, run.dy = i, 1, 0, 0
            used += 1
    return used


@kernel
def trace_tracks(
    tracks: np.ndarray, offsets: np.ndarray, frames: np.ndarray, lattice: np.ndarray, runs: np.ndarray
) -> int:
    """Make the runs of each TRACK, whose points go from offsets[k] to offsets[k + 1].

    Returns the number of runs. If `runs` is shorter than that, call again with more room.
    """
    frame, used = frames[0], _ZERO
    for k in range(len(tracks)):
        track, last = tracks[k], offsets[k + 1] - offsets[k] - 1
        step_m = track.length_m / last
        # Geodesics curve more, in longitude and latitude, towards the poles.
        points_per_m = _cosine_of_highest_latitude(track) / max(step_m, 1e-3)
        span = max(int(_SPAN_M * points_per_m), 1)
        piece = min(max(int(frame.straight_m * points_per_m), 1), LONGEST_RUN)
        start = (track.lon_a, track.lat_a, track.azimuth_a)
        for first in range(0, last, span):
            steps, start_rate = min(span, last - first), rate_of(start)
            if first + steps == last:
                lon_b = track.lon_b - 360 * np.rint((track.lon_b - start[0]) / 360)
                end, points = (lon_b, track.lat_b, track.azimuth_b), steps + 1
            else:
                end, points = _travel(start, start_rate, steps * step_m), steps
            curve = (start, start_rate, end, rate_of(end))
            for i in range(0, points, piece):
                count = min(piece, points - i)
                head = on_curve(curve, steps * step_m, i / steps)
                tail = on_curve(curve, steps * step_m, (i + count - 1) / steps)
                used = _trace_piece(head, tail, offsets[k] + first + i, count, frame, lattice, runs, used)
            start = end
    return used


@inlined
def _cosine_of_highest_latitude(track: Record) -> float:
    if (abs(track.azimuth_a) < 90) == (abs(track.azimuth_b) < 90):
        return math.cos(math.radians(max(abs(track.lat_a), abs(track.lat_b))))
    # The track turns from north to south on its way, where Clairaut's relation gives the latitude.
    return math.cos(math.radians(track.lat_a)) * abs(math.sin(math.radians(track.azimuth_a)))


@inlined
def rate_of(state: State) -> State:
    """The geodesic's differential equations."""
    lat, azimuth = math.radians(state[1]), math.radians(state[2])
    flattened = 1 - _ECCENTRICITY2 * math.sin(lat) ** 2
    per_m = math.degrees(math.sqrt(flattened) / _EQUATOR_M)
    east = per_m * math.sin(azimuth) / math.cos(lat)
    return east, per_m * math.cos(azimuth) * flattened / (1 - _ECCENTRICITY2), east * math.sin(lat)


@inlined
def _moved(state: State, rate: State, length_m: float) -> State:
    return state[0] + rate[0] * length_m, state[1] + rate[1] * length_m, state[2] + rate[2] * length_m


@inlined
def _travel(state: State, rate: State, length_m: float) -> State:
    """One Runge-Kutta step along the geodesic."""
    second = rate_of(_moved(state, rate, length_m / 2))
    third = rate_of(_moved(state, second, length_m / 2))
    fourth = rate_of(_moved(state, third, length_m))
    state = _moved(_moved(state, rate, length_m / 6), second, length_m / 3)
    return _moved(_moved(state, third, length_m / 3), fourth, length_m / 6)


@inlined
def on_curve(curve: tuple[State, State, State, State], length_m: float, t: float) -> tuple[float, float]:
    """Hermite's cubic between two states and their rates."""
    start, start_rate, end, end_rate = curve
    onward, leaving, arriving = t * t * (3 - 2 * t), length_m * t * (1 - t) ** 2, length_m * t * t * (t - 1)
    return (
        start[0] + onward * (end[0] - start[0]) + leaving * start_rate[0] + arriving * end_rate[0],
        start[1] + onward * (end[1] - start[1]) + leaving * start_rate[1] + arriving * end_rate[1],
    )


@helper
def _trace_piece(
    head: tuple[float, float],
    tail: tuple[float, float],
    start: int,
    count: int,
    frame: Record,
    lattice: np.ndarray,
    runs: np.ndarray,
    used: int,
) -> int:
    turns = turns_deg(head[0], frame, lattice)
    x0, y0 = cell_at(head[0] - turns, head[1], frame, lattice)
    x1, y1 = cell_at(tail[0] - turns, tail[1], frame, lattice) if count > 1 else (x0, y0)
    if math.isnan(x0 + x1):
        return used
    dx, dy = (x1 - x0) / max(count - 1, 1), (y1 - y0) / max(count - 1, 1)
    done = 0
    while done < count:
        x, y = x0 + done * dx, y0 + done * dy
        if not (0 <= x <= frame.columns and 0 <= y <= frame.rows):
            done += 1
            continue
        page, x, y = _within_page(x, y, frame)
        within = int(min(_steps_in_page(x, dx), _steps_in_page(y, dy), count - done - 1.0)) + 1
        if used < len(runs):
            run = runs[used]
            run.page = page
            run.start, run.count, run.x, run.y, run.dx, run.dy = start + done, within, x, y, dx, dy
        used += 1
        done += within
    return used


@inlined
def turns_deg(lon_deg: float, frame: Record, lattice: np.ndarray) -> float:
    """The whole turns by which a longitude differs from the lattice's."""
    centre = frame.west + frame.lon_step * (lattice.shape[1] - 1) / 2
    return 0.0 if abs(lon_deg - centre) < 180 else 360 * np.rint((lon_deg - centre) / 360)


@inlined
def _within_page(x: float, y: float, frame: Record) -> tuple[int, float, float]:
    page_x, page_y = int(x) // PAGE_CELLS, int(y) // PAGE_CELLS
    page = page_y * (int(frame.columns) // PAGE_CELLS + 1) + page_x
    return page, x - page_x * PAGE_CELLS, y - page_y * PAGE_CELLS


@inlined
def _steps_in_page(position: float, step: float) -> float:
    if step == 0:
        return math.inf
    return (PAGE_CELLS - position) / step if step > 0 else -position / step


@inlined
def cell_at(lon_deg: float, lat_deg: float, frame: Record, lattice: np.ndarray) -> tuple[float, float]:
    """A point's column and row. NaN outside the lattice."""
    u, v = (lon_deg - frame.west) / frame.lon_step, (lat_deg - frame.south) / frame.lat_step
    if not (0 <= u < lattice.shape[1] - 1 and 0 <= v < lattice.shape[0] - 1):
        return math.nan, math.nan
    i, j = int(u), int(v)
    u, v = u - i, v - j
    x = y = 0.0
    for north in range(2):
        for east in range(2):
            weight = (u if east else 1 - u) * (v if north else 1 - v)
            x += weight * lattice[j + north, i + east, 0]
            y += weight * lattice[j + north, i + east, 1]
    return x, y
