"""How much spectrum a plan uses. Bands that overlap are counted, and planned, as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.transmitters import Transmitters
from geofap.solving import SolverOptions, pareto_front

OUTSIDE = -1
"""The group of existing frequencies that lie in no band that is in use."""


class Usage(NamedTuple):
    frequencies: int
    range_khz: int

    def plus(self, other: Usage) -> Usage:
        return Usage(self.frequencies + other.frequencies, self.range_khz + other.range_khz)


def band_groups(tx: Transmitters) -> np.ndarray:
    """The group of each transmitter, numbered from the lowest frequencies up. Neighbours form none."""
    low_khz, high_khz = tx.possible_khz
    inside = tx.in_band & ~tx.is_neighbour
    groups = np.full(len(tx), OUTSIDE)
    groups[inside] = _overlap_groups(low_khz[inside], high_khz[inside])
    for group in np.unique(groups[inside]):
        members = groups == group
        groups[~inside & (low_khz >= low_khz[members].min()) & (low_khz <= high_khz[members].max())] = group
    return groups


def _overlap_groups(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Numbers the chains of overlapping intervals, from the lowest up."""
    order = np.argsort(low, kind="stable")
    starts_anew = low[order][1:] >= np.maximum.accumulate(high[order])[:-1]
    groups = np.zeros(len(low), np.int64)
    groups[order[1:]] = np.cumsum(starts_anew)
    return groups


def edges_khz(tx: Transmitters, freq_khz: np.ndarray, rows: np.ndarray) -> tuple[float, float] | None:
    """The lowest and highest edge of these transmitters' signals, if any is on the air."""
    rows = rows[freq_khz[rows] != NO_FREQUENCY]
    if not len(rows):
        return None
    half_khz = tx.bandwidth_khz[rows] / 2
    return float((freq_khz[rows] - half_khz).min()), float((freq_khz[rows] + half_khz).max())


def usage(tx: Transmitters, freq_khz: np.ndarray, rows: np.ndarray) -> Usage:
    low_khz, high_khz = edges_khz(tx, freq_khz, rows) or (0, 0)
    return Usage(len(np.setdiff1d(freq_khz[rows], [NO_FREQUENCY])), round(high_khz - low_khz))


def total_usage(tx: Transmitters, freq_khz: np.ndarray, rows: np.ndarray | None = None) -> Usage:
    """Summed over the groups, so that the gaps between bands are no part of the range."""
    rows, total = tx.own if rows is None else rows, Usage(0, 0)
    groups = band_groups(tx)[rows]
    for group in np.unique(groups):
        total = total.plus(usage(tx, freq_khz, rows[groups == group]))
    return total


def occupied_khz(tx: Transmitters, freq_khz: np.ndarray, rows: np.ndarray) -> int:
    """The spectrum that these transmitters' signals cover, counting each kHz once."""
    rows = rows[freq_khz[rows] != NO_FREQUENCY]
    low_khz, high_khz = (freq_khz[rows] + side * tx.bandwidth_khz[rows] / 2 for side in (-1, 1))
    order = np.argsort(low_khz)
    covered_to_khz = np.maximum.accumulate(np.append(-np.inf, high_khz[order]))
    return round((covered_to_khz[1:] - np.maximum(low_khz[order], covered_to_khz[:-1])).sum())


def is_no_worse(one: Usage, other: Usage, options: SolverOptions) -> bool:
    """For the objective."""
    weight = options.count_weight
    rise = weight * (one.frequencies / other.frequencies - 1) + (1 - weight) * (
        one.range_khz / other.range_khz - 1
    )
    return rise < 0 or (rise == 0 and one <= other)


def summed_front(one: list[Usage], other: list[Usage]) -> list[Usage]:
    """The front of two separate parts of a network together."""
    return list(pareto_front([first.plus(second) for first in one for second in other], figures=tuple))
