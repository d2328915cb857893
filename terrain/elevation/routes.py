"""Geodesics as chains of short straight legs, on which any point can be placed to about a centimetre.

A *mark* is a place on one of several tracks as a single integer, which sorts by track and then from a to b.
Being whole numbers, marks do not depend on which other tracks are in the batch.
"""

import math
from dataclasses import dataclass

import numpy as np

from terrain.compiled import inlined, kernel
from terrain.elevation.grid import Grid
from terrain.elevation.tracing import cell_at, turns_deg
from terrain.geodesy import WGS84

WHOLE_TRACK = 1 << 36
"""The marks from a track's first end to its last."""

_TRACK_SHIFT = 37
LONGEST_LEG_M = 250.0
FEWEST_LEGS = 3  # P.452 needs two points between the ends


@dataclass(frozen=True)
class Routes:
    """TRACKs, with the marks and positions of the corners between their legs, and of their ends."""

    tracks: np.ndarray
    marks: np.ndarray
    lon_deg: np.ndarray
    lat_deg: np.ndarray

    @classmethod
    def along(cls, tracks: np.ndarray) -> "Routes":
        legs = np.maximum(np.ceil(tracks["length_m"] / LONGEST_LEG_M).astype(np.int64), FEWEST_LEGS)
        track = np.arange(len(tracks)).repeat(legs + 1)
        share = (np.arange(len(track)) - np.searchsorted(track, track)) / legs[track]
        lon_a, lat_a, azimuth = (tracks[name][track] for name in ("lon_a", "lat_a", "azimuth_a"))
        lon_deg, lat_deg, _ = WGS84.fwd(lon_a, lat_a, azimuth, share * tracks["length_m"][track])
        return cls(tracks, marks_at(track, share), lon_deg, lat_deg)

    def positions_deg(self, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The longitude and latitude of rising marks."""
        lon_deg, lat_deg = np.empty((2, len(marks)))
        _place(self.marks, self.lon_deg, self.lat_deg, marks, lon_deg, lat_deg)
        return lon_deg, lat_deg


def marks_at(track: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """The marks at a share of the way along the tracks of these numbers."""
    return (track.astype(np.int64) << _TRACK_SHIFT) + np.rint(share * WHOLE_TRACK).astype(np.int64)


def tracks_and_shares(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reverse of `marks_at`."""
    return marks >> _TRACK_SHIFT, (marks & (1 << _TRACK_SHIFT) - 1) / WHOLE_TRACK


@inlined
def track_of(mark: int) -> int:
    return mark >> _TRACK_SHIFT


@inlined
def share_of(mark: int) -> float:
    return (mark & (1 << _TRACK_SHIFT) - 1) / WHOLE_TRACK


@kernel
def _place(
    corners: np.ndarray,
    corner_lon_deg: np.ndarray,
    corner_lat_deg: np.ndarray,
    marks: np.ndarray,
    lon_deg: np.ndarray,
    lat_deg: np.ndarray,
) -> None:
    leg = 0
    for i in range(len(marks)):
        while corners[leg + 1] < marks[i] or track_of(corners[leg]) < track_of(marks[i]):
            leg += 1
        onward = (marks[i] - corners[leg]) / (corners[leg + 1] - corners[leg])
        east_deg = corner_lon_deg[leg + 1] - corner_lon_deg[leg]
        if abs(east_deg) > 180:
            east_deg -= np.sign(east_deg) * 360
        lon_deg[i] = corner_lon_deg[leg] + onward * east_deg
        lat_deg[i] = corner_lat_deg[leg] + onward * (corner_lat_deg[leg + 1] - corner_lat_deg[leg])


def crossings(routes: Routes, grid: Grid, *, lines_per_cell: int) -> np.ndarray:
    """The marks at which routes cross lines of cell centres and, with two lines a cell, the cells' edges.

    Only there can the grid's bilinear surface have a crease.
    """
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
