"""Where antennas stand and point, and their gain along a path."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geofap.equipment.antennas import Pattern
from geofap.equipment.gain_tables import GainTables, gain_and_xpd_db, joined_tables, tabulate_gains
from geofap.network.pattern_frequencies import pattern_frequencies_ghz
from geofap.network.transmitters import Transmitters
from terrain.compiled import inlined, kernel
from terrain.geodesy import unit_vectors

COSITE_KM = 0.01

_STEEPEST_TILT_RAD = math.radians(30)  # of a neighbour whose altitudes are in doubt
_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Antennas(NamedTuple):
    """One end of every transmitter. Vectors are Earth-centred, except `aim`."""

    ground_km: np.ndarray
    """The point on the ellipsoid below it."""
    east: np.ndarray
    north: np.ndarray
    altitude_km: np.ndarray
    aim: np.ndarray
    """The boresight as a unit vector: east, north, up."""
    has_known_tilt: np.ndarray
    """If not, `aim` is the steepest that it may be, up or down, and each path gets the worst tilt."""
    pattern: np.ndarray


class Geometry(NamedTuple):
    tx: Antennas
    rx: Antennas
    length_km: np.ndarray
    """Of each transmitter's own path."""
    patterns: GainTables


def make_geometry(
    transmitters: Transmitters,
    antennas: Mapping[str, str | Pattern],
    ground_m: np.ndarray,
    effective_radius_km: float,
    aimed: tuple[np.ndarray, np.ndarray] | None = None,
) -> Geometry:
    """`ground_m` is that of each terminal. Every antenna points straight at its far end.

    For neighbours, `aimed` gives how far each receiving antenna stands above its sending one, in metres, and
    whether that is sure.
    """
    terminals = transmitters.terminals
    ground_km, east, north = earth_frames(terminals.lon_deg, terminals.lat_deg)
    altitude_km = (ground_m + terminals.height_m) / 1000
    sender, receiver = transmitters.tx_terminal, transmitters.rx_terminal
    rise_m, is_known = aimed or (
        1000 * (altitude_km[receiver] - altitude_km[sender]),
        np.ones(len(sender), bool),
    )
    patterns: dict[tuple[str, float, tuple[float, ...], bool], int] = {}

    def end(
        here: np.ndarray, far: np.ndarray, rise_km: np.ndarray, names: np.ndarray, peaks_dbi: np.ndarray
    ) -> Antennas:
        chord_km = ground_km[far] - ground_km[here]
        length_km = np.linalg.norm(chord_km, axis=1)
        azimuth = np.arctan2((chord_km * east[here]).sum(axis=1), (chord_km * north[here]).sum(axis=1))
        tilt = np.arctan2(rise_km - length_km**2 / (2 * effective_radius_km), length_km)
        tilt = np.where(is_known, tilt, np.maximum(np.abs(tilt), _STEEPEST_TILT_RAD))
        aim = np.column_stack([np.cos(tilt) * np.sin(azimuth), np.cos(tilt) * np.cos(azimuth), np.sin(tilt)])
        pattern_ghz = pattern_frequencies_ghz(transmitters, antennas, names)
        keys = zip(names.tolist(), peaks_dbi.tolist(), pattern_ghz, (~is_known).tolist(), strict=True)
        pattern = np.array([patterns.setdefault(key, len(patterns)) for key in keys], np.int32)
        return Antennas(ground_km[here], east[here], north[here], altitude_km[here], aim, is_known, pattern)

    tx = end(sender, receiver, rise_m / 1000, transmitters.tx_antenna, transmitters.tx_gain_dbi)
    rx = end(receiver, sender, -rise_m / 1000, transmitters.rx_antenna, transmitters.rx_gain_dbi)
    tables = tabulate_gains((antennas[name], *rest) for name, *rest in patterns)
    return Geometry(tx, rx, np.linalg.norm(tx.ground_km - rx.ground_km, axis=1), tables)


def joined_geometry(own: Geometry, theirs: Geometry) -> Geometry:
    """The user's rows come first, but the neighbours' patterns do, so that no edit renumbers those."""

    def joined(ours: Antennas, others: Antennas) -> Antennas:
        ours = ours._replace(pattern=ours.pattern + np.int32(len(theirs.patterns.gain_dbi)))
        return Antennas(*map(np.concatenate, zip(ours, others, strict=True)))

    return Geometry(
        joined(own.tx, theirs.tx),
        joined(own.rx, theirs.rx),
        np.append(own.length_km, theirs.length_km),
        joined_tables([theirs.patterns, own.patterns]),
    )


def rows_near(points_km: np.ndarray, others_km: np.ndarray, within_km: float) -> np.ndarray:
    """The points that lie so close to any of the others. Quick for a whole country's against a few."""
    rows = np.arange(len(points_km))
    for axis in range(3):
        along_km = points_km[rows, axis]
        rows = rows[
            (along_km >= others_km[:, axis].min() - within_km)
            & (along_km <= others_km[:, axis].max() + within_km)
        ]
    return rows[
        np.isfinite(KDTree(others_km).query(points_km[rows], distance_upper_bound=within_km * 1.001)[0])
    ]


def earth_frames(lon_deg: np.ndarray, lat_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Earth-centred points on the WGS 84 ellipsoid in km, and the unit vectors east and north there."""
    lon, lat = np.radians(lon_deg), np.radians(lat_deg)
    up = unit_vectors(lon_deg, lat_deg)
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
    normal_km = _EQUATORIAL_RADIUS_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    return normal_km[:, None] * up * [1, 1, 1 - _ECCENTRICITY_SQUARED], east, np.cross(up, east)


def distances_km(geometry: Geometry, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """From each sending antenna to the receiving one, height included."""
    squared_km2 = (geometry.tx.altitude_km[source] - geometry.rx.altitude_km[victim]) ** 2
    for axis in range(3):
        squared_km2 += (geometry.tx.ground_km[source, axis] - geometry.rx.ground_km[victim, axis]) ** 2
    return np.sqrt(squared_km2)


@inlined
def _bearing(antennas: Antennas, row: int, target_km: np.ndarray, target: int) -> tuple[float, float, float]:
    """The level unit vector (east, north) from an antenna to a point, and the chord's length in km."""
    east = north = squared_km2 = 0.0
    for axis in range(3):
        step_km = target_km[target, axis] - antennas.ground_km[row, axis]
        east += step_km * antennas.east[row, axis]
        north += step_km * antennas.north[row, axis]
        squared_km2 += step_km * step_km
    level_km = math.sqrt(east * east + north * north)
    if level_km == 0:
        return 0.0, 1.0, math.sqrt(squared_km2)
    return east / level_km, north / level_km, math.sqrt(squared_km2)


def path_gains(
    geometry: Geometry,
    antennas: Antennas,
    rows: np.ndarray,
    far_km: np.ndarray,
    far: np.ndarray,
    elevation_rad: np.ndarray,
) -> np.ndarray:
    """Three rows: off-axis angle in radians, gain and XPD, of antennas along paths to `far_km[far]`."""
    found = np.empty((3, len(rows)))
    rows, far = np.asarray(rows, np.int64), np.asarray(far, np.int64)  # so that one compiled version serves
    _fill_gains(geometry.patterns, antennas, rows, far_km, far, elevation_rad, found)
    return found


@kernel
def _fill_gains(
    patterns: GainTables,
    antennas: Antennas,
    rows: np.ndarray,
    far_km: np.ndarray,
    far: np.ndarray,
    elevation_rad: np.ndarray,
    found: np.ndarray,
) -> None:
    for path in range(rows.size):
        row = rows[path]
        east, north, _ = _bearing(antennas, row, far_km, far[path])
        ahead = math.cos(elevation_rad[path]) * (east * antennas.aim[row, 0] + north * antennas.aim[row, 1])
        up = math.sin(elevation_rad[path])
        cosine = ahead + up * antennas.aim[row, 2]
        if not antennas.has_known_tilt[row]:
            steepest = math.asin(antennas.aim[row, 2])
            ahead /= math.cos(steepest)
            tilt = max(-steepest, min(steepest, math.atan2(up, ahead)))
            cosine = ahead * math.cos(tilt) + up * math.sin(tilt)
        found[0, path] = math.acos(max(-1.0, min(1.0, cosine)))
        found[1, path], found[2, path] = gain_and_xpd_db(
            patterns, antennas.pattern[row], math.degrees(found[0, path])
        )
