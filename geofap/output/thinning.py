"""The few points of a profile that a small picture needs, and their packing for the map's script."""

from __future__ import annotations

import base64
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from terrain.compiled import kernel

if TYPE_CHECKING:
    from terrain import Profile

_PROFILE_POINTS = 150
_LOWEST_M, _STEPS_PER_M, _UNKNOWN_HEIGHT = -1000, 5, 0xFFFF  # As in profile_chart.js.


def telling_points(profile: Profile, pieces: int) -> np.ndarray:
    """Both ends, the worst obstacle, and the highest point of each piece: thinning hides no peak."""
    points = len(profile.distance_km)
    if points <= pieces:
        return np.arange(points)
    is_kept, top_m = np.zeros(points, bool), profile.ground_m + profile.clutter_m
    antennas_m = float(profile.antenna_a_m), float(profile.antenna_b_m)
    _mark(np.ascontiguousarray(profile.distance_km), top_m, profile.bulge_m(), antennas_m, pieces, is_kept)
    return is_kept.nonzero()[0]


@kernel
def _mark(
    distance_km: np.ndarray,
    top_m: np.ndarray,
    bulge_m: np.ndarray,
    antennas_m: tuple[float, float],
    pieces: int,
    is_kept: np.ndarray,
) -> None:
    """Missing terrain counts as the highest point of its piece. The worst obstacle needs no frequency."""
    piece = highest = worst = 0
    least = math.inf
    for point in range(len(top_m)):
        share = distance_km[point] / (distance_km[-1] or 1.0)
        if int(share * pieces) != piece:
            is_kept[highest], piece, highest = True, int(share * pieces), point
        elif math.isnan(top_m[point]) or top_m[point] >= top_m[highest]:
            highest = point
        gap_m = antennas_m[0] + share * (antennas_m[1] - antennas_m[0]) - top_m[point] - bulge_m[point]
        clearance = gap_m / math.sqrt(share * (1 - share))
        if 0 < share < 1 and clearance < least:
            worst, least = point, clearance
    is_kept[0] = is_kept[-1] = is_kept[highest] = is_kept[worst] = True


def packed_profile(profile: Profile) -> dict[str, Any]:
    """Rows of 16-bit numbers in base 64: the position along the path, the ground and any clutter's top."""
    kept = telling_points(profile, _PROFILE_POINTS)
    rows = np.empty((2 + profile.clutter_m.any(), len(kept)), "<u2")
    _pack(profile.distance_km[kept], profile.ground_m[kept], profile.clutter_m[kept], rows)
    return {
        "points": len(kept),
        "rows": base64.b64encode(rows.tobytes()).decode("ascii"),
        "antennas_m": [round(float(profile.antenna_a_m), 1), round(float(profile.antenna_b_m), 1)],
    }


@kernel
def _pack(distance_km: np.ndarray, ground_m: np.ndarray, clutter_m: np.ndarray, rows: np.ndarray) -> None:
    for point in range(len(distance_km)):
        rows[0, point] = np.rint(distance_km[point] / distance_km[-1] * 0xFFFF)
        for row in range(1, len(rows)):
            steps = (ground_m[point] + clutter_m[point] * (row - 1) - _LOWEST_M) * _STEPS_PER_M
            rows[row, point] = (
                _UNKNOWN_HEIGHT if np.isnan(steps) else np.rint(min(max(steps, 0), _UNKNOWN_HEIGHT - 1))
            )
