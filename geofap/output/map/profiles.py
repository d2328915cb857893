"""A link's profile in the few bytes that the map's script reads."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

import numpy as np

from geofap.output.thinning import telling_points
from terrain.compiled import kernel

if TYPE_CHECKING:
    from terrain import Profile

_PROFILE_POINTS = 150
_LOWEST_M, _STEPS_PER_M, _UNKNOWN_HEIGHT = -1000, 5, 0xFFFF  # As in profile_chart.js.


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
