"""An interferer that starts beside the wanted transmitter travels the same path, and fades with it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geofap.links.geometry import Antennas, Geometry, rows_near
from geofap.radio.cross_polar import DUAL_XPIC_DB

BESIDE_KM = 0.1
MOST_CREDIT_DB = 30.0
"""Deep multipath fades differ between channels and between heights."""
MULTIPATH_FROM_KM = 5.0

_BESIDE_SHARE_OF_HOP = 0.05
_BESIDE_ALTITUDE_KM = 0.005
_SAME_ANTENNA_KM = 0.0005
_ROUNDING_KM = 1e-9


def are_beside(geometry: Geometry, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """Whether each source starts beside its victim's own transmitter."""
    across_km, up_km = _apart_km(geometry.tx, source, victim)
    reach_km = np.minimum(BESIDE_KM, _BESIDE_SHARE_OF_HOP * geometry.length_km[victim])
    return (across_km <= reach_km) & (up_km <= _BESIDE_ALTITUDE_KM + _ROUNDING_KM)


def share_antennas(geometry: Geometry, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    apart_km = [np.hypot(*_apart_km(end, source, victim)) for end in (geometry.tx, geometry.rx)]
    return np.max(apart_km, axis=0) <= _SAME_ANTENNA_KM


def xpic_db(stated_db: np.ndarray, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """What a canceller gains between H and V on the same two antennas."""
    of_pair_db = np.minimum(stated_db[source], stated_db[victim])
    return np.where(np.isnan(of_pair_db), DUAL_XPIC_DB * (source == victim), of_pair_db)


def beside_pairs(geometry: Geometry, own: int) -> tuple[np.ndarray, np.ndarray]:
    """Sources and victims of all such pairs with one of the first `own` rows, each with itself too."""
    points_km = geometry.tx.ground_km
    rows, ours_tree = np.arange(own), KDTree(points_km[:own], balanced_tree=False)
    all_tree = ours_tree
    if own < len(points_km):
        rows = rows_near(points_km, points_km[:own], BESIDE_KM)
        all_tree = KDTree(points_km[rows], balanced_tree=False)
    near = ours_tree.sparse_distance_matrix(all_tree, BESIDE_KM, output_type="ndarray")
    ours, any_row = near["i"], rows[near["j"]]
    is_theirs = any_row >= own
    source, victim = np.append(ours, any_row[is_theirs]), np.append(any_row, ours[is_theirs])
    beside = are_beside(geometry, source, victim)
    return source[beside], victim[beside]


def most_credit_db(length_km: np.ndarray) -> np.ndarray:
    return np.where(length_km >= MULTIPATH_FROM_KM, MOST_CREDIT_DB, np.inf)


def _apart_km(antennas: Antennas, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the ground, and in altitude."""
    squared_km2 = sum(
        (antennas.ground_km[one, axis] - antennas.ground_km[other, axis]) ** 2 for axis in range(3)
    )
    return np.sqrt(squared_km2), np.abs(antennas.altitude_km[one] - antennas.altitude_km[other])
