"""How much spectrum a plan uses. Bands that overlap are counted, and planned, as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geofap.interference.blocks import overlap_groups
from geofap.model.band_membership import NO_BAND
from geofap.model.transmitters import Transmitters
from geofap.radio.bands import NO_FREQUENCY

OUTSIDE = -1
"""The group of existing frequencies that lie in no band that is in use."""


class Usage(NamedTuple):
    frequencies: int
    range_khz: int

    def plus(self, other: Usage) -> Usage:
        return Usage(self.frequencies + other.frequencies, self.range_khz + other.range_khz)


def band_groups(transmitters: Transmitters) -> np.ndarray:
    """The group of each transmitter, numbered from the lowest frequencies up."""
    low_khz, high_khz = transmitters.low_khz, transmitters.high_khz
    inside = transmitters.band != NO_BAND
    groups = np.full(len(transmitters), OUTSIDE)
    groups[inside] = overlap_groups(low_khz[inside], high_khz[inside])
    for group in np.unique(groups[inside]):
        members = groups == group
        groups[~inside & (low_khz >= low_khz[members].min()) & (low_khz <= high_khz[members].max())] = group
    return groups


def occupied_khz(
    transmitters: Transmitters, freq_khz: np.ndarray, rows: np.ndarray
) -> tuple[float, float] | None:
    """The lowest and highest edge of these transmitters' signals, if any is on the air."""
    rows = rows[freq_khz[rows] != NO_FREQUENCY]
    if not len(rows):
        return None
    half_khz = transmitters.bandwidth_khz[rows] / 2
    return float((freq_khz[rows] - half_khz).min()), float((freq_khz[rows] + half_khz).max())


def usage(transmitters: Transmitters, freq_khz: np.ndarray, rows: np.ndarray) -> Usage:
    low_khz, high_khz = occupied_khz(transmitters, freq_khz, rows) or (0, 0)
    return Usage(len(np.setdiff1d(freq_khz[rows], [NO_FREQUENCY])), round(high_khz - low_khz))


def total_usage(transmitters: Transmitters, freq_khz: np.ndarray) -> Usage:
    """Summed over the groups, so that the gaps between bands are no part of the range."""
    groups, total = band_groups(transmitters), Usage(0, 0)
    for group in np.unique(groups):
        total = total.plus(usage(transmitters, freq_khz, np.flatnonzero(groups == group)))
    return total
