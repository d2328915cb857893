"""Antenna patterns as tables for compiled code. Straight lines between their knots miss no peak or step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geofap.equipment.antennas import Pattern, gain_dbi, xpd_db
from terrain.compiled import inlined

_COMMON_GAPS = 2048
# Even in the root of the angle, which spends the knots on the main lobe.
_COMMON_DEG = 180 * np.linspace(0, 1, _COMMON_GAPS + 1) ** 2
_MOST_STRAY_DB = 0.002  # at the middle of a gap
_SHARES = np.arange(1, 16) / 16  # at which a gap that strays is cut
_MOST_CUTS = 5  # That leaves a step a fifth of a millionth of a degree wide.


class GainTables(NamedTuple):
    """[pattern, knot]. A pattern has the common knots and its own, and repeats the last to fill its row."""

    angle_deg: np.ndarray
    gain_dbi: np.ndarray
    xpd_db: np.ndarray


def tabulate_gains(patterns: Iterable[tuple[str | Pattern, float, tuple[float, ...]]]) -> GainTables:
    """Each is an antenna, its peak gain in dBi, and the frequencies in GHz over which the highest counts."""
    tables = [_table(*pattern) for pattern in patterns]
    knots = np.arange(max(table.shape[1] for table in tables))
    angle_deg, gains, xpds = np.stack([table.take(knots, axis=1, mode="clip") for table in tables], axis=1)
    return GainTables(angle_deg.copy(), gains.astype(np.float32), xpds.astype(np.float32))


def _table(antenna: str | Pattern, peak_dbi: float, freqs_ghz: tuple[float, ...]) -> np.ndarray:
    """[angle, gain or XPD, knot]"""

    def at(angle_deg: np.ndarray) -> np.ndarray:
        gains = np.max([gain_dbi(antenna, angle_deg, peak_dbi, freq_ghz) for freq_ghz in freqs_ghz], axis=0)
        return np.stack([angle_deg, gains, xpd_db(antenna, angle_deg)])

    own_deg = antenna.angle_deg if isinstance(antenna, Pattern) else ()
    new = at(np.union1d(_COMMON_DEG, own_deg))[:, None]  # [row, run of neighbouring knots, knot]
    parts = [new[:, 0]]
    for _ in range(_MOST_CUTS):
        starts, ends = new[:, :, :-1].reshape(3, -1), new[:, :, 1:].reshape(3, -1)
        middles = (starts + ends) / 2
        strays = (np.abs(at(middles[0]) - middles) > _MOST_STRAY_DB).any(axis=0)
        if not strays.any():
            break
        starts, ends = starts[:, strays, None], ends[:, strays, None]
        inner = at(starts[0] + (ends[0] - starts[0]) * _SHARES)
        new = np.concatenate([starts, inner, ends], axis=2)
        parts.append(inner.reshape(3, -1))
    table = np.hstack(parts)
    return table[:, np.argsort(table[0], kind="stable")]


def envelope_dbi(tables: GainTables, off_axis_deg: np.ndarray) -> np.ndarray:
    """[pattern, angle]: the highest gain at each angle or any wider one."""
    from_behind_dbi = np.maximum.accumulate(tables.gain_dbi[:, ::-1], axis=1)[:, ::-1]
    below = np.array([np.searchsorted(knots, off_axis_deg, "right") - 1 for knots in tables.angle_deg])
    return np.take_along_axis(from_behind_dbi, below, axis=1).astype(float)


@inlined
def gain_and_xpd_db(tables: GainTables, pattern: int, off_axis_deg: float) -> tuple[float, float]:
    knots, gains, xpds = tables.angle_deg[pattern], tables.gain_dbi[pattern], tables.xpd_db[pattern]
    # The common knots tell nearly where to look.
    below = max(int(math.sqrt(off_axis_deg / 180) * _COMMON_GAPS) - 1, 0)
    above = min(below + 2 + len(knots) - _COMMON_GAPS, len(knots) - 1)
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if knots[middle] < off_axis_deg else (below, middle)
    width_deg = knots[above] - knots[below]
    share = (off_axis_deg - knots[below]) / width_deg if width_deg else 0.0
    return (
        gains[below] + share * (gains[above] - gains[below]),
        xpds[below] + share * (xpds[above] - xpds[below]),
    )
