"""Antenna gain against the angle off boresight."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geofap.equipment.antenna_classes import CLASS_NAMES, ENVELOPES_FROM_DEG, least_peak_dbi, limit_dbi

REFERENCE_PATTERNS = ("F.699", "F.1245", *CLASS_NAMES)

# Cross-polar discrimination of a generic dish, [degrees off axis, dB]. It fades to nothing at the side.
_GENERIC_XPD = np.array([[0, 27], [1, 27], [5, 15], [20, 10], [40, 5], [90, 0]], dtype=float)


@dataclass(frozen=True, eq=False)
class Pattern:
    """A measured pattern, the same all round the boresight. Straight in dB between its points."""

    angle_deg: np.ndarray
    """Rising from 0 to 180."""
    relative_db: np.ndarray
    """Gain less the peak gain: never positive."""
    peak_dbi: float | None = None
    cross_relative_db: np.ndarray | None = None
    """Cross-polar gain less the co-polar peak, where the file gives it."""


def reference_pattern(name: str) -> str | None:
    """One of `REFERENCE_PATTERNS`, however it was spelled: "ITU-R F699", "etsi class 3", "FCC Cat. A"."""
    bare = re.sub(r"[\s._\u2010-\u2015-]", "", name.lower())
    match = re.fullmatch(
        r"(?:itur?)?f(699|1245)|etsi(?:class)?([234])|fcc(?:category|cat|class|standard)?([ab])", bare
    )
    if match is None:
        return None
    itu, etsi, fcc = match.groups()
    return f"F.{itu}" if itu else f"ETSI-{etsi}" if etsi else f"FCC-{fcc.upper()}"


def f699_gain_dbi(angle_deg: ArrayLike, peak_dbi: float, freq_ghz: float) -> np.ndarray:
    """The peak envelope of ITU-R F.699-8, 0.1 to 86 GHz, with D/lambda taken from the gain."""
    angle, ratio = np.asarray(angle_deg, dtype=float), _diameter_in_wavelengths(peak_dbi)
    log_angle, log_ratio = np.log10(np.maximum(angle, 1e-9)), np.log10(ratio)
    back_from_deg, back_drop_db = _back_lobe(freq_ghz)
    plateau_to_deg, slope_dbi = 100 / ratio, 52 - 10 * log_ratio - 25 * log_angle
    back_dbi = 10 - 10 * log_ratio - back_drop_db
    if freq_ghz < 1:
        back_from_deg, back_dbi = 144.5 * ratio**-0.2, -2 - 5 * log_ratio
    elif ratio > 100:
        plateau_to_deg, slope_dbi, back_dbi = 15.85 * ratio**-0.6, 32 - 25 * log_angle, -10 - back_drop_db
    side_dbi = np.where(angle < back_from_deg, slope_dbi, back_dbi)
    return _with_main_lobe(angle, peak_dbi, plateau_to_deg, side_dbi)


def f1245_gain_dbi(angle_deg: ArrayLike, peak_dbi: float, freq_ghz: float) -> np.ndarray:
    """The average pattern of ITU-R F.1245-3, 1 to 86 GHz, with D/lambda taken from the gain."""
    angle, ratio = np.asarray(angle_deg, dtype=float), _diameter_in_wavelengths(peak_dbi)
    log_angle, log_ratio = np.log10(np.maximum(angle, 1e-9)), np.log10(ratio)
    back_from_deg, back_drop_db = _back_lobe(freq_ghz)
    if ratio > 100:
        plateau_to_deg, slope_dbi, back_dbi = 12.02 * ratio**-0.6, 29 - 25 * log_angle, -13.0
    else:
        plateau_to_deg, slope_dbi, back_dbi = 0.0, 39 - 5 * log_ratio - 25 * log_angle, -3 - 5 * log_ratio
    side_dbi = np.where(angle < back_from_deg, slope_dbi, back_dbi - back_drop_db)
    return _with_main_lobe(angle, peak_dbi, plateau_to_deg, side_dbi)


def class_gain_dbi(name: str, angle_deg: ArrayLike, peak_dbi: float, freq_ghz: float) -> np.ndarray:
    """F.699 under 5 degrees and through the main lobe; then the lower of F.699 and the class's envelope."""
    angle, dish_dbi = np.asarray(angle_deg, dtype=float), f699_gain_dbi(angle_deg, peak_dbi, freq_ghz)
    is_inner = (angle < ENVELOPES_FROM_DEG) | (angle < _main_lobe(peak_dbi)[0])
    return np.where(is_inner, dish_dbi, np.minimum(dish_dbi, limit_dbi(name, angle, peak_dbi, freq_ghz)))


def is_too_small(name: str, peak_dbi: float, freq_ghz: float) -> bool:
    """Whether a dish has less gain than its class asks, or a main lobe too wide for the class's envelope."""
    main_to_deg = min(_main_lobe(peak_dbi)[0], 180)
    angle_deg = np.arange(ENVELOPES_FROM_DEG, main_to_deg, 0.1)
    is_over = f699_gain_dbi(angle_deg, peak_dbi, freq_ghz) > limit_dbi(name, angle_deg, peak_dbi, freq_ghz)
    return bool(peak_dbi < least_peak_dbi(name, freq_ghz) or is_over.any())


def gain_dbi(antenna: str | Pattern, angle_deg: ArrayLike, peak_dbi: float, freq_ghz: float) -> np.ndarray:
    """Co-polar gain of a reference pattern, by name, or of a measured one."""
    if isinstance(antenna, Pattern):
        return peak_dbi + np.interp(
            np.asarray(angle_deg, dtype=float), antenna.angle_deg, antenna.relative_db
        )
    if antenna in CLASS_NAMES:
        return class_gain_dbi(antenna, angle_deg, peak_dbi, freq_ghz)
    return (f699_gain_dbi if antenna == "F.699" else f1245_gain_dbi)(angle_deg, peak_dbi, freq_ghz)


def xpd_db(antenna: str | Pattern, angle_deg: ArrayLike) -> np.ndarray:
    """Co-polar less cross-polar gain: the file's own where it has one, else a generic dish's."""
    angle = np.asarray(angle_deg, dtype=float)
    if isinstance(antenna, Pattern) and antenna.cross_relative_db is not None:
        return np.interp(
            angle, antenna.angle_deg, np.maximum(antenna.relative_db - antenna.cross_relative_db, 0)
        )
    return np.interp(angle, _GENERIC_XPD[:, 0], _GENERIC_XPD[:, 1])


def dish_gain_dbi(diameter_m: np.ndarray, freq_ghz: np.ndarray) -> np.ndarray:
    """The peak gain that ITU-R F.699 goes with a dish of this size: an efficiency of 60 %."""
    return 7.7 + 20 * np.log10(diameter_m * freq_ghz / 0.299792458)


def _diameter_in_wavelengths(peak_dbi: float) -> float:
    return float(10 ** ((peak_dbi - 7.7) / 20))


def _back_lobe(freq_ghz: float) -> tuple[float, float]:
    """Where the back lobe starts, in degrees, and how much lower it is than below 70 GHz."""
    return (120.0, 10.0) if freq_ghz > 70 else (48.0, 0.0)


def _main_lobe(peak_dbi: float) -> tuple[float, float]:
    """Where it ends, in degrees, and the gain of the first side lobe that follows."""
    ratio = _diameter_in_wavelengths(peak_dbi)
    first_side_lobe_dbi = 2 + 15 * np.log10(ratio)
    return 20 / ratio * np.sqrt(peak_dbi - first_side_lobe_dbi), first_side_lobe_dbi


def _with_main_lobe(
    angle: np.ndarray, peak_dbi: float, plateau_to_deg: float, side_dbi: np.ndarray
) -> np.ndarray:
    ratio = _diameter_in_wavelengths(peak_dbi)
    main_to_deg, first_side_lobe_dbi = _main_lobe(peak_dbi)
    gain = np.where(angle < plateau_to_deg, first_side_lobe_dbi, side_dbi)
    gain = np.where(angle < main_to_deg, peak_dbi - 0.0025 * (ratio * angle) ** 2, gain)
    # The formulas are meant for dishes; for very small antennas their side lobes would pass the peak.
    return np.minimum(gain, peak_dbi)
