"""Antenna patterns as tables for compiled code. Straight lines between their knots miss no peak or step."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from geofap.equipment.antennas import Pattern, gain_dbi, xpd_db
from terrain.compiled import inlined

GAIN_SAMPLES = 1024
ENVELOPE_DEG = np.degrees(np.arcsin(np.linspace(0, 1, GAIN_SAMPLES + 1) ** 2))
"""The angles of `highest_from`: even in the root of the sine."""

_MOST_REMEMBERED = 512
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
    highest_from: np.ndarray
    """[pattern, sample]: the highest gain at an angle or any wider one, as a ratio. Pruning bounds by it."""
    fingerprint: np.ndarray
    """One number a pattern, which is the same for the same pattern in any tables."""


def tabulate_gains(patterns: Iterable[tuple[Any, ...]]) -> GainTables:
    """Each holds the arguments of `_tables_of`."""
    return joined_tables([_tables_of(*pattern) for pattern in patterns])


def joined_tables(parts: list[GainTables]) -> GainTables:
    knots = max(part.angle_deg.shape[1] for part in parts)
    starts = np.cumsum([0, *(len(part.angle_deg) for part in parts)]).tolist()
    angle_deg, gains, xpds = (np.empty((starts[-1], knots), each.dtype) for each in parts[0][:3])
    for start, past, part in zip(starts, starts[1:], parts, strict=False):
        for whole, rows in zip((angle_deg, gains, xpds), part, strict=False):
            whole[start:past, : rows.shape[1]], whole[start:past, rows.shape[1] :] = rows, rows[:, -1:]
    highest_from, fingerprint = (np.concatenate([part[column] for part in parts]) for column in (3, 4))
    return GainTables(angle_deg, gains, xpds, highest_from, fingerprint)


@lru_cache(maxsize=_MOST_REMEMBERED)
def _tables_of(
    antenna: str | Pattern, peak_dbi: float, freqs_ghz: tuple[float, ...], is_envelope: bool = False
) -> GainTables:
    """The highest gain over these frequencies. An envelope serves where only the least angle is known."""
    angle_deg, gains, xpds = _table(antenna, peak_dbi, freqs_ghz)
    if is_envelope:
        gains, xpds = _from_behind(gains), _from_behind(gains) - _from_behind(gains - xpds)
    gains, xpds = gains.astype(np.float32), xpds.astype(np.float32)
    highest_dbi = _from_behind(gains)[np.searchsorted(angle_deg, ENVELOPE_DEG, "right") - 1].astype(float)
    digest = hashlib.blake2b(angle_deg.tobytes() + gains.tobytes() + xpds.tobytes(), digest_size=6).digest()
    columns = angle_deg.copy(), gains, xpds, 10 ** (highest_dbi / 10), np.array(float(int.from_bytes(digest)))
    return GainTables(*(column[None] for column in columns))


def _from_behind(gains_dbi: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(gains_dbi[::-1])[::-1]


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
