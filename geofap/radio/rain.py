"""Rain on a line-of-sight path: ITU-R P.838-3 and P.530-19. Percentages are of the average year."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

VALID_PERCENT = (0.001, 1.0)
VALID_LENGTH_KM = 60
VALID_GHZ = (1, 100)

# P.838-3, tables 1 to 4: the Gaussians (a, b, c), then the slope and intercept of a line, all in log f.
_Fit = tuple[list[tuple[float, float, float]], float, float]
_LOG_K_H: _Fit = (
    [
        (-5.3398, -0.10008, 1.13098),
        (-0.35351, 1.2697, 0.454),
        (-0.23789, 0.86036, 0.15354),
        (-0.94158, 0.64552, 0.16817),
    ],
    -0.18961,
    0.71147,
)
_LOG_K_V: _Fit = (
    [
        (-3.80595, 0.56934, 0.81061),
        (-3.44965, -0.22911, 0.51059),
        (-0.39902, 0.73042, 0.11899),
        (0.50167, 1.07319, 0.27195),
    ],
    -0.16398,
    0.63297,
)
_ALPHA_H: _Fit = (
    [
        (-0.14318, 1.82442, -0.55187),
        (0.29591, 0.77564, 0.19822),
        (0.32177, 0.63773, 0.13164),
        (-5.3761, -0.9623, 1.47828),
        (16.1721, -3.2998, 3.4399),
    ],
    0.67849,
    -1.95537,
)
_ALPHA_V: _Fit = (
    [
        (-0.07771, 2.3384, -0.76284),
        (0.56727, 0.95545, 0.54039),
        (-0.20238, 1.1452, 0.26809),
        (-48.2991, 0.791669, 0.116226),
        (48.5833, 0.791459, 0.116479),
    ],
    -0.053739,
    0.83433,
)


def rain_coefficients(
    freq_ghz: ArrayLike, tilt_deg: ArrayLike, elevation_deg: ArrayLike = 0
) -> tuple[np.ndarray, np.ndarray]:
    """P.838-3's k and alpha: rain of R mm/h takes k R^alpha dB/km. The tilt is 0 for H and 90 for V.

    The fits begin at 1 GHz, and lower frequencies take the values there.
    """
    log_freq = np.log10(np.maximum(freq_ghz, VALID_GHZ[0]))
    share_h = (1 + np.cos(np.radians(elevation_deg)) ** 2 * np.cos(2 * np.radians(tilt_deg))) / 2
    k_h, k_v = share_h * 10 ** _fitted(_LOG_K_H, log_freq), (1 - share_h) * 10 ** _fitted(_LOG_K_V, log_freq)
    return k_h + k_v, (k_h * _fitted(_ALPHA_H, log_freq) + k_v * _fitted(_ALPHA_V, log_freq)) / (k_h + k_v)


def reference_fade_db(
    length_km: np.ndarray, freq_ghz: np.ndarray, rain_mm_h: np.ndarray, tilt_deg: ArrayLike
) -> np.ndarray:
    """A0.01 of a level path, from the rain rate exceeded for 0.01 %. P.530-19, 2.4.1, steps 2 to 4."""
    k, alpha = rain_coefficients(freq_ghz, tilt_deg)
    # The edition's limits keep the distance factor positive; that of 1 m keeps it finite.
    limited_km, limited_ghz = np.clip(length_km, 0.001, 30), np.maximum(freq_ghz, 6)
    growth = 0.477 * limited_km**0.633 * np.maximum(rain_mm_h, 3) ** (0.073 * alpha) * limited_ghz**0.123
    effective_km = length_km / (growth - 10.579 * (1 - np.exp(-0.024 * limited_km)))
    return k * rain_mm_h**alpha * effective_km


class RainFading:
    """How the depth of a rain fade and its percentage of time go together. P.530-19, 2.4.1, step 5."""

    def __init__(self, reference_db: np.ndarray, freq_ghz: np.ndarray) -> None:
        c0 = 0.12 + 0.4 * np.log10(np.maximum(freq_ghz, 10) / 10) ** 0.8
        self._one_percent_db = reference_db * 0.07**c0 * 0.12 ** (1 - c0)
        self._c2 = 0.855 * c0 + 0.546 * (1 - c0)
        self._c3 = 0.139 * c0 + 0.043 * (1 - c0)

    def fade_db(self, percent: ArrayLike) -> np.ndarray:
        """The depth that is exceeded for `percent` of the year."""
        log_percent = np.log10(percent)
        return self._one_percent_db * 10 ** (-log_percent * (self._c2 + self._c3 * log_percent))

    def percent(self, fade_db: np.ndarray) -> np.ndarray:
        """The inverse of `fade_db`, for depths of 0 or more.

        The curve has a top, at 2 to 4 times A0.01. Deeper fades never occur, nor do any without rain.
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            square = self._c2**2 - 4 * self._c3 * np.log10(fade_db / self._one_percent_db)
            percent = 10 ** np.minimum((np.sqrt(square) - self._c2) / (2 * self._c3), 2)
        return np.where((square < 0) | ((self._one_percent_db == 0) & (fade_db >= 0)), 0.0, percent)


def _fitted(fit: _Fit, log_freq: np.ndarray) -> np.ndarray:
    gaussians, slope, intercept = fit
    return (
        sum(a * np.exp(-(((log_freq - b) / c) ** 2)) for a, b, c in gaussians) + slope * log_freq + intercept
    )
