"""Outage of a hop that uses one channel on both polarisations: ITU-R P.530, section 4.

`needed_db` is the carrier to interference ratio that the radio needs, less its canceller's gain.
"""

from __future__ import annotations

import numpy as np

from geofap.radio.multipath import activity

RAIN_VALID_GHZ = (8, 35)
DUAL_XPIC_DB = 20.0  # A dual-polarised radio has a canceller. Between two rows, none is assumed.


def clear_air_month_percent(
    occurrence_percent: np.ndarray, xpd_db: np.ndarray, needed_db: np.ndarray
) -> np.ndarray:
    """Of the worst month, with one transmitting antenna whose guaranteed XPD is `xpd_db`. Section 4.1."""
    # This is P0 10^(-M/10), in which P0 cancels against the one in Q.
    margin_db = np.minimum(xpd_db + 5, 40) - needed_db
    return np.minimum(100 * 0.7 * activity(occurrence_percent) * 10 ** (-margin_db / 10), 100)


def rain_year_percent(
    reference_fade_db: np.ndarray, freq_ghz: np.ndarray, needed_db: np.ndarray
) -> np.ndarray:
    """Of the year, on a path whose A0.01 is `reference_fade_db`. Zero without rain. Section 4.2."""
    slope = np.where(freq_ghz <= 20, 12.8 * freq_ghz**0.19, 22.6)
    log_fade = (15 + 30 * np.log10(freq_ghz) - needed_db) / slope
    with np.errstate(divide="ignore"):
        m = np.minimum(23.26 * (log_fade - np.log10(0.12 * reference_fade_db)), 40)
    percent = 10 ** np.minimum((np.sqrt(161.23 - 4 * m) - 12.7) / 2, 2)
    return np.where(reference_fade_db == 0, 0.0, percent)
