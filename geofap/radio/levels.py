"""Noise, and conversions between decibels and power."""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike


def to_mw(level_dbm: ArrayLike) -> np.ndarray:
    return np.exp(np.asarray(level_dbm, dtype=float) * (np.log(10) / 10))


def to_dbm(power_mw: ArrayLike) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power_mw)


def noise_dbm(bandwidth_mhz: ArrayLike, noise_figure_db: ArrayLike) -> np.ndarray:
    """kTB at 290 K, plus the noise figure."""
    return -114 + 10 * np.log10(bandwidth_mhz) + np.asarray(noise_figure_db)


def degradation_db(steady_mw: np.ndarray, fading_mw: np.ndarray, noise_level_dbm: np.ndarray) -> np.ndarray:
    """How far interference raises a receiver's threshold.

    `fading_mw` is what fades with the wanted signal, at the moment when that reaches its threshold. It grows
    with any signal that would make up for it, so once it equals the noise the degradation is infinite.
    """
    noise_mw = to_mw(noise_level_dbm)
    return to_dbm(noise_mw + steady_mw) - to_dbm(np.maximum(noise_mw - fading_mw, 0))


def tolerable_mw(max_degradation_db: ArrayLike, noise_level_dbm: ArrayLike) -> np.ndarray:
    """The steady interference that causes this degradation."""
    return to_mw(noise_level_dbm) * (10 ** (np.asarray(max_degradation_db) / 10) - 1)


@register_jitable
def eirp_dbm(power_dbm: Any, feeder_db: Any, gain_dbi: Any) -> Any:
    """What leaves the antenna in one direction. Power is that of the radio, before its feeder."""
    return power_dbm - feeder_db + gain_dbi


@register_jitable
def received_dbm(sent_eirp_dbm: Any, loss_db: Any, rx_gain_dbi: Any, rx_feeder_db: Any) -> Any:
    """The level at a receiver's input, before any filtering. For numbers or arrays, and in kernels too."""
    return sent_eirp_dbm - loss_db + rx_gain_dbi - rx_feeder_db
