"""The few points of a profile that a small picture needs, and their packing for the map's script."""

from __future__ import annotations

import base64
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from geofap.output import colours
from geofap.output.labels import rule_text
from terrain.compiled import kernel

if TYPE_CHECKING:
    from terrain import ClearanceRules, Profile

_PROFILE_POINTS = 150
_LOWEST_M, _STEPS_PER_M, _UNKNOWN_HEIGHT = -1000, 5, 0xFFFF  # As in profile_chart.js.


def telling_points(profile: Profile, pieces: int) -> np.ndarray:
    """Both ends, the worst obstacle, and the highest point of each piece: thinning hides no peak."""
    points = len(profile.distance_km)
    if points <= pieces:
        return np.arange(points)
    is_kept, top_m = np.zeros(points, bool), profile.ground_m + profile.clutter_m
    if profile.rules.allowance_m:
        top_m += profile.allowance_m()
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


def skyline(profile: Profile, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest obstacle in each of equal columns: its top above sea level, and its ObstacleKind."""
    distance_km, tops_m, kinds = profile.distance_km, np.zeros(columns), np.zeros(columns, np.uint8)
    if not profile.kinds.any():
        return tops_m, kinds
    # A wide roof may have no point of its own in a column, so each column's middle is read as well.
    middle_km = (np.arange(columns) + 0.5) / columns * distance_km[-1]
    after, top_m = np.searchsorted(distance_km, middle_km), profile.ground_m + profile.clutter_m
    kind = np.append(profile.kinds, np.maximum(profile.kinds[after - 1], profile.kinds[after]))
    top_m = np.append(top_m, np.interp(middle_km, distance_km, top_m))
    column = np.minimum(np.append(distance_km, middle_km) / distance_km[-1] * columns, columns - 1).astype(
        int
    )
    order = np.lexsort((-top_m, column))
    order = order[((kind > 0) & ~np.isnan(top_m))[order]]
    highest = order[np.unique(column[order], return_index=True)[1]]
    tops_m[column[highest]], kinds[column[highest]] = top_m[highest], kind[highest]
    return tops_m, kinds


def packed_profile(profile: Profile) -> dict[str, Any]:
    """Rows of 16-bit numbers in base 64: the position along the path, the ground, and the top that counts.

    `skyline` has two more, if there are obstacles: the kind and the top of each column.
    """
    kept = telling_points(profile, _PROFILE_POINTS)
    above_m = profile.clutter_m + profile.allowance_m() if profile.rules.allowance_m else profile.clutter_m
    rows = np.empty((2 + above_m.any(), len(kept)), "<u2")
    _pack(profile.distance_km[kept], profile.ground_m[kept], above_m[kept], rows)
    packed = {
        "points": len(kept),
        "rows": base64.b64encode(rows.tobytes()).decode("ascii"),
        "antennas_m": [round(float(profile.antenna_a_m), 1), round(float(profile.antenna_b_m), 1)],
    }
    if profile.kinds.any():
        tops_m, kinds = skyline(profile, _PROFILE_POINTS)
        columns = np.array([kinds, np.rint((tops_m - _LOWEST_M) * _STEPS_PER_M)]).astype("<u2")
        packed["skyline"] = base64.b64encode(columns.tobytes()).decode("ascii")
    return packed


def profile_keys(rules: ClearanceRules) -> dict[str, Any]:
    """What the map's script needs to draw and label any profile."""
    return vars(rules) | {
        "rule_texts": [rule_text(rules.fresnel, rules.k), rule_text(rules.low_k_fresnel, rules.low_k)],
        "low_k_colour": colours.LOW_K,
        "obstacles": {str(kind): key for kind, key in colours.OBSTACLES.items()},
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
