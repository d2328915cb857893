"""Finding holes (unknown heights) in profiles, and filling them so that they shield nothing."""

import numpy as np

from terrain.compiled import allocating_helper, allocating_kernel
from terrain.results import PathFlag

LONG_AT_SEA_LEVEL_M = 5000.0
_MISSING, _SEA_LEVEL = int(PathFlag.MISSING_TERRAIN), int(PathFlag.SEA_LEVEL)


@allocating_kernel
def flag_profiles(offsets: np.ndarray, tracks: np.ndarray, ground_m: np.ndarray, flags: np.ndarray) -> None:
    for k in range(len(tracks)):
        ground = ground_m[offsets[k] : offsets[k + 1]]
        unknown = low = 0
        for i in range(len(ground)):
            unknown += np.isnan(ground[i])
            low += ground[i] <= 0
        low_m = tracks[k].length_m * low / len(ground)
        flags[k] = _MISSING * (unknown > 0) + _SEA_LEVEL * (low_m >= LONG_AT_SEA_LEVEL_M)


@allocating_kernel
def bridge_holes(
    offsets: np.ndarray, tracks: np.ndarray, flags: np.ndarray, radius_km: float, ground_m: np.ndarray
) -> None:
    """Give each hole a floor that blocks nothing. Both ends of every profile must be known."""
    for k in range(len(tracks)):
        if flags[k] & _MISSING:
            ground = ground_m[offsets[k] : offsets[k + 1]]
            _bridge(ground, tracks[k].length_m / (len(ground) - 1), 1000 * radius_km)


@allocating_helper
def _bridge(ground: np.ndarray, step_m: float, radius_m: float) -> None:
    """Fill each hole with a straight chord under the Earth's curve, from the profile's lowest known height.

    Then not even the Earth's bulge in the hole blocks the path.
    """
    lowest = ground[0]
    for i in range(len(ground)):
        if ground[i] < lowest:
            lowest = ground[i]
    rim = 0
    for far_rim in range(1, len(ground)):
        if not np.isnan(ground[far_rim]):
            for i in range(rim + 1, far_rim):
                ground[i] = lowest - (i - rim) * (far_rim - i) * step_m**2 / (2 * radius_m)
            rim = far_rim
