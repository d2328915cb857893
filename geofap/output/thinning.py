"""The few points of a profile that a small picture needs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from terrain.compiled import kernel

if TYPE_CHECKING:
    from terrain import Profile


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
    """A hole counts as highest. The worst obstacle is the same at any frequency."""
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
