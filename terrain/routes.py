"""Geodesics as chains of short straight legs, on which any point can be placed to about a centimetre.

A *mark* is a place on one of several tracks as a single integer, which sorts by track and then from a to b.
Being whole numbers, marks do not depend on which other tracks are in the batch.
"""

from dataclasses import dataclass

import numpy as np

from terrain.compiled import inlined, kernel
from terrain.geodesy import WGS84

WHOLE_TRACK = 1 << 36
"""The marks from a track's first end to its last."""

_TRACK_SHIFT = 37
_LONGEST_LEG_M = 250.0
_FEWEST_LEGS = 3  # P.452 needs two points between the ends


@dataclass(frozen=True)
class Routes:
    """TRACKs, with the marks and positions of the corners between their legs, and of their ends."""

    tracks: np.ndarray
    marks: np.ndarray
    lon_deg: np.ndarray
    lat_deg: np.ndarray

    @classmethod
    def along(cls, tracks: np.ndarray) -> "Routes":
        legs = np.maximum(np.ceil(tracks["length_m"] / _LONGEST_LEG_M).astype(np.int64), _FEWEST_LEGS)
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
