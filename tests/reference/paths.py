"""The loss between two terminals, and the directions in which the path leaves them."""

from functools import cache
from math import acos, atan2, cos, degrees, hypot, inf, log10, radians, sin
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from terrain import Dem, Propagation, Terminals, Terrain

_WGS84 = Geod(ellps="WGS84")
_SHORTEST_P452_M = 100
_MEDIAN_PERCENT = 50
_CLEAR_F1 = 0.6


class Direction(NamedTuple):
    azimuth_rad: float
    elevation_rad: float

    def degrees_from(self, other):
        """The spherical law of cosines."""
        level = cos(self.elevation_rad) * cos(other.elevation_rad) * cos(self.azimuth_rad - other.azimuth_rad)
        return degrees(acos(max(-1, min(1, level + sin(self.elevation_rad) * sin(other.elevation_rad)))))


class Line(NamedTuple):
    """The straight line from one terminal to another."""

    direction: Direction
    ground_distance_m: float
    slant_m: float


class Path(NamedTuple):
    loss_db: float
    freq_mhz: float
    leaving: Direction
    arriving_from: Direction


class Paths:
    def __init__(self, terminals, propagation, dem):
        self.propagation = propagation
        self._numbers = {terminal: number for number, terminal in enumerate(dict.fromkeys(terminals))}
        self._ground_m = dict.fromkeys(self._numbers, 0)
        self._terrain, self._ground_radius_m = None, inf  # no DEM: flat ground
        if dem is not None:
            self._ground_radius_m = 6_371_000 * 157 / (157 - propagation["delta_n"])
            self._terrain = Terrain(Dem.open(dem), Propagation(**propagation))
            self._terminals = Terminals(*zip(*self._numbers, strict=True))
            ground_m = self._terrain.ground_m(self._terminals.lon_deg, self._terminals.lat_deg)
            self._ground_m = dict(zip(self._numbers, ground_m.tolist(), strict=True))
        self.line, self._p452_from = cache(self._line), cache(self._p452_to_all)
        self.greatest_own_loss_db = cache(self._greatest_own_loss_db)

    def altitude_m(self, terminal):
        return self._ground_m[terminal] + terminal.height_m

    def boresight(self, antenna):
        return self.line(antenna.terminal, antenna.aimed_at).direction

    def least_loss(self, start, end, freqs_mhz):
        """An interferer's path, at whichever of the rising `freqs_mhz` loses least."""
        out, back = self.line(start, end), self.line(end, start)
        if self._is_free_space(out):
            return Path(_free_space_db(out, freqs_mhz[0]), freqs_mhz[0], out.direction, back.direction)
        losses, first = self._p452_from(start, freqs_mhz), self._numbers[end] * len(freqs_mhz)
        best = int(np.argmin(losses.loss_ab_db[first : first + len(freqs_mhz)]))
        return Path(
            float(losses.loss_ab_db[first + best]),
            freqs_mhz[best],
            out.direction._replace(elevation_rad=float(losses.elevation_a_rad[first + best])),
            back.direction._replace(elevation_rad=float(losses.elevation_b_rad[first + best])),
        )

    def is_obstructed(self, start, end, freq_mhz):
        if self._terrain is None:
            return False
        ends = [self._numbers[start]], [self._numbers[end]]
        return self._terrain.clearances(self._terminals, *ends, freq_mhz / 1000).clearance_f1[0] < _CLEAR_F1

    def _greatest_own_loss_db(self, start, end, freqs_mhz):
        """A link's own path: the median loss, over every crest."""
        line = self.line(start, end)
        if self._is_free_space(line):
            return _free_space_db(line, freqs_mhz[-1])
        starts, ends = ([self._numbers[each]] * len(freqs_mhz) for each in (start, end))
        freqs_ghz = np.array(freqs_mhz) / 1000
        losses = self._terrain.losses(
            self._terminals, starts, ends, freqs_ghz, time_percent=_MEDIAN_PERCENT, follow_crests=True
        )
        return float(losses.loss_ab_db.max())

    def _is_free_space(self, line):
        return self.propagation["model"] == "free-space" or line.ground_distance_m < _SHORTEST_P452_M

    def _line(self, start, end):
        azimuth_deg, _, distance_m = _WGS84.inv(start.lon_deg, start.lat_deg, end.lon_deg, end.lat_deg)
        rise_m = self.altitude_m(end) - self.altitude_m(start)
        elevation_rad = atan2(rise_m, distance_m) - distance_m / (2 * self._ground_radius_m)
        return Line(Direction(radians(azimuth_deg), elevation_rad), distance_m, hypot(distance_m, rise_m))

    def _p452_to_all(self, start, freqs_mhz):
        """A row for each terminal and frequency, in that order."""
        ends = np.repeat(list(self._numbers.values()), len(freqs_mhz))
        starts, freqs_ghz = np.full_like(ends, self._numbers[start]), np.resize(freqs_mhz, len(ends)) / 1000
        return self._terrain.losses(self._terminals, starts, ends, freqs_ghz)


def _free_space_db(line, freq_mhz):
    return 32.4 + 20 * log10(freq_mhz) + 20 * log10(line.slant_m / 1000)
