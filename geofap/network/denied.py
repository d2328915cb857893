"""Spectrum that may not be used within an area, and the transmitters whose paths touch one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from terrain import Terminals
from terrain.geodesy import WGS84

_PATH_POINTS = 33  # Between them, a line in degrees strays under a metre from a geodesic of 100 km.


class Denial(NamedTuple):
    low_khz: int
    high_khz: int
    area: str
    """Its name, for messages."""

    def overlaps(self, centres_khz: np.ndarray, bandwidth_khz: int) -> np.ndarray:
        """Touching is no overlap."""
        half_khz = bandwidth_khz / 2
        return (centres_khz + half_khz > self.low_khz) & (centres_khz - half_khz < self.high_khz)


@dataclass(frozen=True)
class DeniedAreas:
    polygons: np.ndarray
    """In WGS 84."""
    denials: list[Denial]
    """One for each polygon."""

    def along(self, terminals: Terminals, sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        """For each path between terminals, a tuple of the denials of the areas that it touches."""
        found = no_denials(len(sender))
        if not len(self.polygons) or not len(sender):
            return found
        lon_deg, lat_deg = terminals.lon_deg[sender], terminals.lat_deg[sender]
        far_deg = terminals.lon_deg[receiver], terminals.lat_deg[receiver]
        azimuth_deg, _, length_m = WGS84.inv(*(each.tolist() for each in (lon_deg, lat_deg, *far_deg)))
        lon_deg, lat_deg, azimuths_deg = np.repeat([lon_deg, lat_deg, azimuth_deg], _PATH_POINTS, axis=1)
        along_m = np.outer(length_m, np.linspace(0, 1, _PATH_POINTS)).ravel()
        points_deg = np.stack(WGS84.fwd(lon_deg, lat_deg, azimuths_deg, along_m)[:2], axis=-1).reshape(
            len(sender), _PATH_POINTS, 2
        )
        points_deg[..., 0] = np.unwrap(points_deg[..., 0], period=360)
        tree = shapely.STRtree(self.polygons)
        for turn_deg in (0, -360, 360):  # A path or an area may run on past the 180th meridian.
            paths = shapely.linestrings(points_deg + np.array([turn_deg, 0]))
            for path, polygon in tree.query(paths, "intersects").T.tolist():
                found[path] = tuple(sorted({*found[path], self.denials[polygon]}))
        return found


def no_denials(count: int) -> np.ndarray:
    denials = np.empty(count, object)
    denials.fill(())
    return denials


def are_denied(denials: tuple[Denial, ...], centres_khz: np.ndarray, bandwidth_khz: int) -> np.ndarray:
    is_denied = np.zeros(np.shape(centres_khz), bool)
    for denial in denials:
        is_denied |= denial.overlaps(centres_khz, bandwidth_khz)
    return is_denied
