"""The loss between two terminals, and the directions in which the path leaves them."""

from functools import cache
from math import acos, atan2, cos, degrees, hypot, inf, log10, radians, sin
from typing import NamedTuple

from pyproj import Geod

from terrain import Dem, Propagation, Terminals, Terrain

_WGS84 = Geod(ellps="WGS84")
_SHORTEST_P452_M = 100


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
    leaving: Direction
    arriving_from: Direction


class Paths:
    def __init__(self, terminals, propagation, dem):
        self.propagation = propagation
        self._numbers = {terminal: number for number, terminal in enumerate(dict.fromkeys(terminals))}
        self._ground_m = dict.fromkeys(self._numbers, 0)
        self._effective_radius_m = 6_371_000 * 157 / (157 - propagation["delta_n"])
        self._ground_radius_m = inf if dem is None else self._effective_radius_m  # no DEM: flat ground
        if dem is not None:
            self._terrain = Terrain(Dem.open(dem), Propagation(**propagation))
            self._terminals = Terminals(*zip(*self._numbers, strict=True))
            ground_m = self._terrain.ground_m(self._terminals.lon_deg, self._terminals.lat_deg)
            self._ground_m = dict(zip(self._numbers, ground_m.tolist(), strict=True))
        self.line, self._p452_from = cache(self._line), cache(self._p452_to_all)

    def altitude_m(self, terminal):
        return self._ground_m[terminal] + terminal.height_m

    def boresight(self, antenna):
        """Along the line to the far end, but for a known fault of geofap's that is copied here.

        Without a DEM, geofap's paths are flat, yet it still tilts antennas down for the Earth's curve. When
        test_without_a_dem_an_antenna_points_at_its_far_end passes, return `line.direction`.
        """
        line = self.line(antenna.terminal, antenna.aimed_at)
        fault_rad = line.ground_distance_m / 2 * (1 / self._effective_radius_m - 1 / self._ground_radius_m)
        return line.direction._replace(elevation_rad=line.direction.elevation_rad - fault_rad)

    def between(self, start, end, freq_mhz, time_percent):
        out, back = self.line(start, end), self.line(end, start)
        if self.propagation["model"] == "free-space" or out.ground_distance_m < _SHORTEST_P452_M:
            loss_db = 32.4 + 20 * log10(freq_mhz) + 20 * log10(out.slant_m / 1000)
            return Path(loss_db, out.direction, back.direction)
        losses, number = self._p452_from(start, freq_mhz, time_percent), self._numbers[end]
        return Path(
            float(losses.loss_ab_db[number]),
            out.direction._replace(elevation_rad=float(losses.elevation_a_rad[number])),
            back.direction._replace(elevation_rad=float(losses.elevation_b_rad[number])),
        )

    def _line(self, start, end):
        azimuth_deg, _, distance_m = _WGS84.inv(start.lon_deg, start.lat_deg, end.lon_deg, end.lat_deg)
        rise_m = self.altitude_m(end) - self.altitude_m(start)
        elevation_rad = atan2(rise_m, distance_m) - distance_m / (2 * self._ground_radius_m)
        return Line(Direction(radians(azimuth_deg), elevation_rad), distance_m, hypot(distance_m, rise_m))

    def _p452_to_all(self, start, freq_mhz, time_percent):
        ends = list(self._numbers.values())
        starts = [self._numbers[start]] * len(ends)
        return self._terrain.losses(self._terminals, starts, ends, freq_mhz / 1000, time_percent=time_percent)
