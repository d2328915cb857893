"""The loss between two terminals, and the directions in which the path leaves them."""

from functools import cache
from math import acos, atan2, cos, degrees, hypot, inf, isnan, log10, nan, radians, sin
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from terrain import Terminals, p452_loss
from tests.reference.obstacles import terrains

_WGS84 = Geod(ellps="WGS84")
_SHORTEST_P452_M = 100
_MEDIAN_PERCENT = 50
_GROUND_MISMATCH_M, _STEEPEST_TILT_RAD = 30, radians(30)


class Direction(NamedTuple):
    azimuth_rad: float
    elevation_rad: float | None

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
    def __init__(self, antennas, settings, dem):
        self.propagation = propagation = settings["propagation"]
        self._clear_f1 = settings["clearance"]["fresnel"]
        terminals = dict.fromkeys(antenna.terminal for antenna in antennas)
        self._numbers = {terminal: number for number, terminal in enumerate(terminals)}
        self._ground_m, self._groundless = dict.fromkeys(terminals, 0), set()
        self._terrain, self._ground_radius_m = None, inf  # no DEM: flat ground
        if dem is not None:
            self._ground_radius_m = 6_371_000 * 157 / (157 - propagation["delta_n"])
            self._own_terrain, self._terrain = terrains(settings, dem)
            self._stand(antennas)
        self.line, self._p452_from = cache(self._line), cache(self._p452_to_all)
        self.greatest_own_loss_db = cache(self._greatest_own_loss_db)

    def _stand(self, antennas):
        """On the higher of the DEM and the filed ground. With neither, as high as the far end stands."""
        lon_deg, lat_deg, heights_m, filed_m = np.array(list(self._numbers), float).T
        dem_m = self._terrain.ground_m(lon_deg, lat_deg)
        self._dem_m = dict(zip(self._numbers, dem_m.tolist(), strict=True))
        known_m = dict(zip(self._numbers, np.fmax(dem_m, filed_m).tolist(), strict=True))
        self._groundless = {terminal for terminal, metres in known_m.items() if isnan(metres)}
        for terminal in self._numbers:
            far_m = [known_m[each.aimed_at] for each in antennas if each.terminal[:2] == terminal[:2]]
            guess_m = np.nanmax([0, *far_m])
            self._ground_m[terminal] = guess_m if terminal in self._groundless else known_m[terminal]
        ground_m = np.array(list(self._ground_m.values()))
        self._terminals = Terminals(lon_deg, lat_deg, heights_m + np.nan_to_num(ground_m - dem_m), ground_m)

    def altitude_m(self, terminal):
        return self._ground_m[terminal] + terminal.height_m

    def boresight(self, antenna):
        """A neighbour is aimed by its own filed altitudes, if it has both."""
        line, (here_m, far_m) = self.line(antenna.terminal, antenna.aimed_at), antenna.filed_grounds_m
        if self._terrain is None or None in (here_m, far_m):
            return line.direction
        rise_m = far_m + antenna.aimed_at.height_m - here_m - antenna.terminal.height_m
        return line.direction._replace(elevation_rad=self._elevation_rad(rise_m, line.ground_distance_m))

    def knows_tilt(self, antenna):
        ends = zip((antenna.terminal, antenna.aimed_at), antenna.filed_grounds_m, strict=True)
        return self._terrain is None or not any(
            end in self._groundless or abs((filed_m or nan) - self._dem_m[end]) > _GROUND_MISMATCH_M
            for end, filed_m in ends
        )

    def off_axis_deg(self, antenna, direction):
        """If the tilt is unknown, the least that any tilt gives. A path of no known elevation is level
        with the beam, or with the horizon if the beam's tilt is unknown too.
        """
        aim, is_known = self.boresight(antenna), self.knows_tilt(antenna)
        if direction.elevation_rad is None:
            direction = direction._replace(elevation_rad=aim.elevation_rad if is_known else 0)
        if is_known:
            return direction.degrees_from(aim)
        steepest_rad = max(_STEEPEST_TILT_RAD, abs(aim.elevation_rad))
        ahead = cos(direction.elevation_rad) * cos(direction.azimuth_rad - aim.azimuth_rad)
        best_rad = max(-steepest_rad, min(steepest_rad, atan2(sin(direction.elevation_rad), ahead)))
        return direction.degrees_from(aim._replace(elevation_rad=best_rad))

    def least_loss(self, start, end, freqs_mhz):
        """An interferer's path, at whichever of the rising `freqs_mhz` loses least."""
        out, back = self.line(start, end), self.line(end, start)
        if self._groundless & {start, end}:
            km = out.ground_distance_m / 1000
            floor_db, mhz = min(
                (float(self._terrain.loss_floor_db(km, mhz / 1000)), mhz) for mhz in freqs_mhz
            )
            return Path(floor_db, mhz, *(each.direction._replace(elevation_rad=None) for each in (out, back)))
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
        found = self._own_terrain.clearances(self._terminals, *ends, freq_mhz / 1000)
        return found.clearance_f1[0] < self._clear_f1

    def _greatest_own_loss_db(self, start, end, freqs_mhz):
        """A link's own path: the median loss, over every crest. It has gases under every model."""
        line = self.line(start, end)
        if self._is_free_space(line):
            return max(
                _free_space_db(line, mhz)
                + gases_db_km(mhz) * line.slant_m / 1000
                + self._short_diffraction_db(start, end, mhz)
                for mhz in freqs_mhz
            )
        starts, ends = ([self._numbers[each]] * len(freqs_mhz) for each in (start, end))
        freqs_ghz = np.array(freqs_mhz) / 1000
        losses = self._own_terrain.losses(
            self._terminals, starts, ends, freqs_ghz, time_percent=_MEDIAN_PERCENT, follow_crests=True
        )
        return float(losses.loss_ab_db.max())

    def _short_diffraction_db(self, start, end, freq_mhz):
        """P.452's median diffraction, where the path is too short for the rest of that method."""
        if self.propagation["model"] == "free-space" or not self.line(start, end).ground_distance_m:
            return 0
        profile = self._own_terrain.profile(self._terminals, self._numbers[start], self._numbers[end])
        km = np.union1d(profile.distance_km, np.linspace(0, profile.distance_km[-1], 101)[1:-1])
        top_m = np.interp(km, profile.distance_km, profile.ground_m + profile.clutter_m)
        top_m[[0, -1]] = profile.ground_m[[0, -1]]
        return p452_loss(
            km,
            top_m,
            freq_ghz=freq_mhz / 1000,
            heights_m=(start.height_m, end.height_m),
            lon_deg=(start.lon_deg, end.lon_deg),
            lat_deg=(start.lat_deg, end.lat_deg),
            delta_n=self.propagation["delta_n"],
        ).diffraction_median_db

    def _is_free_space(self, line):
        return self.propagation["model"] == "free-space" or line.ground_distance_m < _SHORTEST_P452_M

    def _line(self, start, end):
        azimuth_deg, _, distance_m = _WGS84.inv(start.lon_deg, start.lat_deg, end.lon_deg, end.lat_deg)
        rise_m = self.altitude_m(end) - self.altitude_m(start)
        direction = Direction(radians(azimuth_deg), self._elevation_rad(rise_m, distance_m))
        return Line(direction, distance_m, hypot(distance_m, rise_m))

    def _elevation_rad(self, rise_m, distance_m):
        return atan2(rise_m, distance_m) - distance_m / (2 * self._ground_radius_m)

    def _p452_to_all(self, start, freqs_mhz):
        """A row for each terminal and frequency, in that order."""
        ends = np.repeat(list(self._numbers.values()), len(freqs_mhz))
        starts, freqs_ghz = np.full_like(ends, self._numbers[start]), np.resize(freqs_mhz, len(ends)) / 1000
        return self._terrain.losses(self._terminals, starts, ends, freqs_ghz)


@cache
def gases_db_km(freq_mhz):
    """What P.452 takes over land, read off a level path of 1 km."""
    ends = {"heights_m": (100, 100), "lon_deg": (0, 0.009), "lat_deg": (0, 0)}
    return p452_loss(np.linspace(0, 1, 4), 0, freq_ghz=freq_mhz / 1000, **ends).gas_db


def _free_space_db(line, freq_mhz):
    return 32.4 + 20 * log10(freq_mhz) + 20 * log10(line.slant_m / 1000)
