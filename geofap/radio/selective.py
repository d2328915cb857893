"""Outage by selective fading, which distorts a wide signal however strong it is: ITU-R P.530, 5.1 and 6.2.

Percentages are of the worst month. `occurrence_percent` is p0, as in `multipath`.
"""

from __future__ import annotations

import numpy as np

from geofap.radio.multipath import activity


def signature_per_ns2(width_mhz: float, depth_db: float, delay_ns: float) -> float:
    """How sensitive a radio is to echoes of one phase, from the notch that it just survives."""
    return width_mhz / 1000 * 10 ** (-depth_db / 20) / delay_ns


def signature_percent(
    occurrence_percent: np.ndarray, length_km: np.ndarray, both_phases_per_ns2: np.ndarray
) -> np.ndarray:
    """From the sum of `signature_per_ns2` for minimum and non-minimum phase."""
    mean_delay_ns = 0.7 * (length_km / 50) ** 1.3
    return 100 * 2.15 * activity(occurrence_percent) * mean_delay_ns**2 * both_phases_per_ns2


def dispersive_percent(occurrence_percent: np.ndarray, dispersive_margin_db: np.ndarray) -> np.ndarray:
    """From a dispersive fade margin, on a path of average dispersion."""
    return occurrence_percent * 10 ** (-dispersive_margin_db / 10)


def diversity_percent(
    selective_percent: np.ndarray, occurrence_percent: np.ndarray, decorrelation: np.ndarray
) -> np.ndarray:
    """What is left of it with a second antenna, whose flat fades have this `multipath.decorrelation`."""
    share = activity(occurrence_percent)
    # Each of these is 1 less a correlation: of flat fades, of their amplitudes, and of selective fades.
    flat = np.clip(decorrelation * occurrence_percent / 100 / share, 1e-12, 1)
    amplitudes = np.where(flat >= 0.74, 0.9746 * flat**2.170, 0.6921 * flat**1.034)
    selective = np.select(
        [amplitudes >= 0.5, amplitudes >= 0.0372],
        [0.1762, 0.195 * amplitudes ** (0.109 - 0.13 * np.log10(amplitudes))],
        0.3957 * amplitudes**0.5136,
    )
    return np.minimum(selective_percent**2 / (100 * share * selective), selective_percent)


def with_diversity_percent(flat_percent: np.ndarray, selective_percent: np.ndarray) -> np.ndarray:
    """The two causes together, each already divided by its improvement. It is more than their sum."""
    return (flat_percent**0.75 + selective_percent**0.75) ** (4 / 3)
