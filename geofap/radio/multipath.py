"""Flat multipath fading and space diversity: ITU-R P.530. Altitudes are above sea level.

The occurrence factor, p0, is the percentage of the worst month at which the line of deep fades meets 0 dB.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

SHORTEST_KM = 5
"""Multipath is taken as zero on shorter paths."""
HIGHEST_GHZ = 45
LOWEST_GHZ_KM = 15
"""The method holds down to this, divided by the length."""
HIGHEST_OCCURRENCE_PERCENT = 2000
"""Not far above it, the curve of shallow fades no longer falls all the way."""


def occurrence_17_percent(
    length_km: np.ndarray,
    freq_ghz: np.ndarray,
    altitudes_m: tuple[np.ndarray, np.ndarray],
    dn1: np.ndarray,
    roughness_m: np.ndarray,
) -> np.ndarray:
    """p0 by P.530-17, 2.3.1, the method for detailed design."""
    geoclimatic = 10 ** (-4.4 - 0.0027 * dn1) * (10 + roughness_m) ** -0.46
    slope = (1 + _slope_mrad(length_km, altitudes_m)) ** -1.03
    return geoclimatic * length_km**3.4 * slope * freq_ghz**0.8 * 10 ** (-0.00076 * np.minimum(*altitudes_m))


def occurrence_19_percent(
    length_km: np.ndarray,
    freq_ghz: np.ndarray,
    altitudes_m: tuple[np.ndarray, np.ndarray],
    mean_ground_m: np.ndarray,
    log_k: np.ndarray,
    dn75: np.ndarray,
) -> np.ndarray:
    """p0 by P.530-19, 2.3.1."""
    clearance_m = (altitudes_m[0] + altitudes_m[1]) / 2 - length_km**2 / 102 - mean_ground_m
    # The limits on the two exponents only prevent an overflow, on a path far under the ground.
    nearness = np.exp(np.minimum(-clearance_m / (2.5 * np.sqrt(length_km)), 100))
    subrefraction = np.minimum((dn75 / 50) ** 1.8 * nearness, dn75 * length_km**1.5 * freq_ghz**0.5 / 24730)
    exponent = (
        log_k
        - 0.376 * np.tanh((clearance_m - 147) / 125)
        - 0.334 * _slope_mrad(length_km, altitudes_m) ** 0.39
        - 0.00027 * np.minimum(*altitudes_m)
        + 17.85 * subrefraction
    )
    return length_km**3.51 * (freq_ghz**2 + 13) ** 0.447 * 10 ** np.minimum(exponent, 50)


def activity(occurrence_percent: np.ndarray) -> np.ndarray:
    """The share of the worst month in which multipath is present at all. P.530, 4.1."""
    return -np.expm1(-0.2 * (occurrence_percent / 100) ** 0.75)


def delta_g_db(
    length_km: np.ndarray, altitudes_m: tuple[np.ndarray, np.ndarray], lat_deg: np.ndarray
) -> np.ndarray:
    """How much rarer deep fades are in the year than in the worst month. P.530-17, 2.3.4."""
    season = np.where(np.abs(lat_deg) <= 45, 1, -1) * np.abs(np.cos(2 * np.radians(lat_deg))) ** 0.7
    slope_db = 1.7 * np.log10(1 + _slope_mrad(length_km, altitudes_m))
    return np.minimum(10.5 - 5.6 * np.log10(1.1 + season) - 2.7 * np.log10(length_km) + slope_db, 10.8)


def year_percent(month_percent: np.ndarray) -> np.ndarray:
    """A percentage of the worst month as one of the year, by P.841 with its global constants."""
    plateau = 2.85 * 3**-0.13
    rare = np.maximum(month_percent / 12, (month_percent / 2.85) ** (1 / 0.87))
    common = 30 * (month_percent / (30 * plateau)) ** (1 / (1 + np.log(plateau) / np.log(0.3)))
    return np.select(
        [month_percent <= 3 * plateau, month_percent <= 30 * plateau], [rare, month_percent / plateau], common
    )


class MultipathFading:
    """The percentage of time for which a fade of any depth is exceeded. P.530, 2.3.2.

    That is of the worst month, or of the year if delta G is given (P.530-17, 2.3.4).
    Past the highest occurrence factor, the curve keeps its shape and moves to deeper fades.
    """

    def __init__(self, occurrence_percent: np.ndarray, delta_g_db: ArrayLike = 0) -> None:
        limited_percent = np.minimum(occurrence_percent, HIGHEST_OCCURRENCE_PERCENT)
        self._shift_db = 10 * np.log10(occurrence_percent / limited_percent)
        self._deep_percent = limited_percent * 10 ** (-np.asarray(delta_g_db) / 10)
        self._transition_db = transition_db = 25 + 1.2 * np.log10(limited_percent)
        fraction = self._deep_percent * 10 ** (-transition_db / 10) / 100
        scale, offset = _shallow_terms(transition_db)
        self._q_t = (-20 * np.log10(-np.log1p(-fraction)) / transition_db - 2) / scale - offset

    @property
    def deep_from_db(self) -> np.ndarray:
        return self._transition_db + self._shift_db

    def percent(self, fade_db: np.ndarray) -> np.ndarray:
        depth_db = np.maximum(fade_db - self._shift_db, 0)
        shallow_db = np.minimum(depth_db, self._transition_db)
        scale, offset = _shallow_terms(shallow_db)
        q_a = 2 + scale * (self._q_t + offset)
        shallow_percent = -100 * np.expm1(-(10 ** (-q_a * shallow_db / 20)))
        deep_percent = self._deep_percent * 10 ** (-depth_db / 10)
        return np.where(depth_db < self._transition_db, shallow_percent, deep_percent)


def decorrelation(
    spacing_m: np.ndarray, length_km: np.ndarray, freq_ghz: np.ndarray, occurrence_percent: np.ndarray
) -> np.ndarray:
    """How unlike the fades at two antennas are, one above the other: from 0 to 1. P.530-8, 6.2."""
    spread = spacing_m**0.87 * freq_ghz**-0.12 * length_km**0.48 * (occurrence_percent / 100) ** -1.04
    return -np.expm1(-3.34e-4 * spread)


def diversity_improvement(
    decorrelation: np.ndarray, fade_db: np.ndarray, deep_from_db: np.ndarray
) -> np.ndarray:
    """What a second antenna of the same gain divides the outage by: 1 or more. P.530-8, 6.2.

    The formula is for deep fades. So that outage has no step, it is phased in from half their depth.
    """
    depth_db = np.minimum(fade_db, 1000)  # keeps the power finite
    share = np.clip(2 * depth_db / deep_from_db - 1, 0, 1)
    return np.maximum(decorrelation * 10 ** (depth_db / 10), 1) ** share


def _slope_mrad(length_km: np.ndarray, altitudes_m: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return np.abs(altitudes_m[0] - altitudes_m[1]) / length_km


def _shallow_terms(fade_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    amplitude = 10 ** (-fade_db / 20)
    return (1 + 0.3 * amplitude) * 10 ** (-0.016 * fade_db), 4.3 * (amplitude + fade_db / 800)
