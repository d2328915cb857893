"""Where routes cross the rows and columns of a grid. Only there can its bilinear surface have a crease."""

import math

import numpy as np

from terrain.compiled import inlined, kernel
from terrain.elevation.grid import Grid
from terrain.elevation.tracing import cell_at, turns_deg
from terrain.routes import Routes, track_of


def crossings(routes: Routes, grid: Grid, *, lines_per_cell: int) -> np.ndarray:
    """The marks at which routes cross lines of cell centres and, with two lines a cell, the cells' edges."""
    marks = np.empty(32 * len(routes.marks), np.int64)
    corners = routes.marks, routes.lon_deg, routes.lat_deg
    while (count := _cross_legs(*corners, *grid.lookup, lines_per_cell, marks)) > len(marks):
        marks = np.empty(count, np.int64)
    return marks[:count]


@kernel
def _cross_legs(
    corners: np.ndarray,
    lon_deg: np.ndarray,
    lat_deg: np.ndarray,
    frames: np.ndarray,
    lattice: np.ndarray,
    lines_per_cell: int,
    marks: np.ndarray,
) -> int:
    """Returns the number of crossings. If `marks` is shorter than that, call again with more room."""
    frame, used = frames[0], np.int64(0)
    for i in range(len(corners) - 1):
        if track_of(corners[i]) != track_of(corners[i + 1]):
            continue
        head_deg = lon_deg[i] - turns_deg(lon_deg[i], frame, lattice)
        tail_deg = lon_deg[i + 1] - 360 * np.rint((lon_deg[i + 1] - head_deg) / 360)
        x0, y0 = cell_at(head_deg, lat_deg[i], frame, lattice)
        x1, y1 = cell_at(tail_deg, lat_deg[i + 1], frame, lattice)
        off_grid = (
            max(x0, x1) < 0 or max(y0, y1) < 0 or min(x0, x1) > frame.columns or min(y0, y1) > frame.rows
        )
        if not (math.isnan(x0 + x1) or off_grid):
            leg = corners[i], corners[i + 1]
            used = _cross_lines(x0 * lines_per_cell, x1 * lines_per_cell, leg, marks, used)
            used = _cross_lines(y0 * lines_per_cell, y1 * lines_per_cell, leg, marks, used)
    return used  # type: ignore[return-value]


@inlined
def _cross_lines(head: float, tail: float, leg: tuple[int, int], marks: np.ndarray, used: int) -> int:
    """Add a mark for each whole number between a coordinate's values at the two ends of a leg."""
    for line in range(math.ceil(min(head, tail)), math.ceil(max(head, tail))):
        if used < len(marks):
            marks[used] = leg[0] + round((line - head) / (tail - head) * (leg[1] - leg[0]))
        used += 1
    return used
