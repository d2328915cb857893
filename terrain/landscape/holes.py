"""Finding holes (unknown heights) in profiles, and filling them so that they shield nothing."""

import numpy as np

from terrain.compiled import inlined, kernel
from terrain.datatypes import PathFlag

LONG_AT_SEA_LEVEL_M = 5000.0
_MISSING, _SEA_LEVEL = int(PathFlag.MISSING_TERRAIN), int(PathFlag.SEA_LEVEL)


@kernel
def flag_profiles(
    offsets: np.ndarray, tracks: np.ndarray, given_km: np.ndarray, ground_m: np.ndarray, flags: np.ndarray
) -> None:
    """Points are equally spaced if `given_km` is empty."""
    for k in range(len(tracks)):
        ground = ground_m[offsets[k] : offsets[k + 1]]
        unknown = low = 0
        for i in range(len(ground)):
            unknown += np.isnan(ground[i])
            low += ground[i] <= 0
        low_m = tracks[k].length_m * low / len(ground)
        if len(given_km):
            at_km, low_m = given_km[offsets[k] : offsets[k + 1]], 0.0
            for i in range(1, len(ground)):
                low_m += 500 * (at_km[i] - at_km[i - 1]) * (int(ground[i - 1] <= 0) + int(ground[i] <= 0))
        flags[k] = _MISSING * (unknown > 0) + _SEA_LEVEL * (low_m >= LONG_AT_SEA_LEVEL_M)


@kernel
def bridge_holes(
    offsets: np.ndarray,
    tracks: np.ndarray,
    given_km: np.ndarray,
    flags: np.ndarray,
    radius_km: float,
    ground_m: np.ndarray,
) -> None:
    """Give each hole a floor that blocks nothing. Both ends of every profile must be known."""
    for k in range(len(tracks)):
        if flags[k] & _MISSING:
            start, stop = offsets[k], offsets[k + 1]
            step_m = tracks[k].length_m / (stop - start - 1)
            _bridge(ground_m[start:stop], given_km[start:stop], step_m, 1000 * radius_km)


@inlined
def _bridge(ground: np.ndarray, given_km: np.ndarray, step_m: float, radius_m: float) -> None:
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
                if len(given_km):
                    product_m2 = 1e6 * (given_km[i] - given_km[rim]) * (given_km[far_rim] - given_km[i])
                else:
                    product_m2 = (i - rim) * (far_rim - i) * step_m**2
                ground[i] = lowest - product_m2 / (2 * radius_m)
            rim = far_rim
