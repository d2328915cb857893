"""Net filter discrimination: how much of an interferer a receiver rejects at a frequency offset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrain.compiled import inlined, kernel

MAX_NFD_DB = 300.0
NO_OFFSET_KHZ = 2**30
"""The offset needed where NFD saturates too low: wider than any band."""

_SAMPLES = 2048
_REACH_BANDWIDTHS = 40
_TAIL_BANDWIDTHS = 10
_SMOOTH_DB = 0.05
_NEPERS_PER_DB = math.log(10) / 10

Mask = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Filters:
    """One type of radio at one bandwidth. Masks are (offset in bandwidths, dB) points."""

    bandwidth_mhz: float
    tx_mask: Mask
    rx_filter: Mask
    rolloff_db: float


class NfdTable(NamedTuple):
    """`curves_db[source type, victim type]`, sampled evenly in the root of the offset up to `reach_khz`."""

    curves_db: np.ndarray
    reach_khz: np.ndarray


def nfd_db(source: Filters, victim: Filters, offset_mhz: ArrayLike) -> np.ndarray:
    """The integral of ETSI TR 101 854, as the paper writes it: 0 dB on channel."""
    offsets = np.concatenate([[0.0], np.ravel(offset_mhz)])
    power = _received_power(source, victim, victim.bandwidth_mhz, offsets)
    return 10 * np.log10(power[0] / np.maximum(power[1:], power[0] * 10 ** (-MAX_NFD_DB / 10)))


def on_channel_share_db(source: Filters, victim: Filters) -> float:
    """What a narrower receiver rejects even on channel: about 10 log of the ratio of the widths."""
    matched, actual = (
        _received_power(source, victim, width_mhz, np.zeros(1))[0]
        for width_mhz in (source.bandwidth_mhz, victim.bandwidth_mhz)
    )
    return max(0.0, 10 * math.log10(matched / actual))


def tabulate_nfd(types: Sequence[Filters]) -> NfdTable:
    """NFD plus the on-channel share for every pair of types: never falling, and erring low."""
    curves_db = np.empty((len(types), len(types), _SAMPLES + 1), np.float32)
    reach_khz = np.empty((len(types), len(types)))
    half_steps = np.linspace(0, 1, 2 * _SAMPLES + 1) ** 2
    for row, source in enumerate(types):
        for column, victim in enumerate(types):
            reach_mhz = _REACH_BANDWIDTHS * (source.bandwidth_mhz + victim.bandwidth_mhz) / 2
            curve_db = _cautious_samples(nfd_db(source, victim, half_steps * reach_mhz))
            curves_db[row, column] = np.minimum(curve_db + on_channel_share_db(source, victim), MAX_NFD_DB)
            reach_khz[row, column] = reach_mhz * 1000
    return NfdTable(curves_db, reach_khz)


@inlined
def look_up_db(table: NfdTable, source_type: int, victim_type: int, offset_khz: int) -> float:
    """NFD at one offset. Past the table it stays at its last value."""
    position = math.sqrt(offset_khz / table.reach_khz[source_type, victim_type]) * _SAMPLES
    if position >= _SAMPLES:
        return np.float64(table.curves_db[source_type, victim_type, _SAMPLES])
    below = int(position)
    low_db = np.float64(table.curves_db[source_type, victim_type, below])
    high_db = np.float64(table.curves_db[source_type, victim_type, below + 1])
    return low_db + (position - below) * (high_db - low_db)


def look_up_each_db(
    table: NfdTable, source_type: np.ndarray, victim_type: np.ndarray, offset_khz: np.ndarray
) -> np.ndarray:
    found_db = np.empty(len(offset_khz))
    _look_up_each(table, source_type, victim_type, offset_khz, found_db)
    return found_db


def least_offsets_khz(
    table: NfdTable, source_type: np.ndarray, victim_type: np.ndarray, needed_db: np.ndarray
) -> np.ndarray:
    """The inverse of NFD: the least whole offsets that give `needed_db`, or NO_OFFSET_KHZ."""
    offsets_khz = np.empty(len(needed_db), np.int64)
    _invert_each(table, source_type, victim_type, needed_db, offsets_khz)
    return offsets_khz


@kernel
def _look_up_each(
    table: NfdTable,
    source_type: np.ndarray,
    victim_type: np.ndarray,
    offset_khz: np.ndarray,
    found_db: np.ndarray,
) -> None:
    for row in range(offset_khz.size):
        found_db[row] = look_up_db(table, source_type[row], victim_type[row], offset_khz[row])


@kernel
def _invert_each(
    table: NfdTable,
    source_type: np.ndarray,
    victim_type: np.ndarray,
    needed_db: np.ndarray,
    offsets_khz: np.ndarray,
) -> None:
    for row in range(needed_db.size):
        source, victim = source_type[row], victim_type[row]
        low_khz, high_khz = 0, int(table.reach_khz[source, victim]) + 1
        if look_up_db(table, source, victim, high_khz) < needed_db[row]:
            low_khz = high_khz = NO_OFFSET_KHZ
        while low_khz < high_khz:
            middle_khz = (low_khz + high_khz) // 2
            if look_up_db(table, source, victim, middle_khz) >= needed_db[row]:
                high_khz = middle_khz
            else:
                low_khz = middle_khz + 1
        offsets_khz[row] = low_khz


def _cautious_samples(half_steps_db: np.ndarray) -> np.ndarray:
    """Every second sample, lowered so that the straight lines between them stay under the curve."""
    rising_db = np.minimum.accumulate(half_steps_db[::-1])[::-1]
    samples_db, middles_db = rising_db[::2], rising_db[1::2]
    # On a convex stretch the chord's largest excess is at most twice its excess in the middle.
    excess_db = 2 * ((samples_db[:-1] + samples_db[1:]) / 2 - middles_db)
    is_cliff = excess_db > _SMOOTH_DB
    shift_db = np.pad(np.where(is_cliff, 0, np.maximum(excess_db, 0)), 1)
    lowered_db = samples_db - np.maximum(shift_db[:-1], shift_db[1:])
    # A cliff is moved one sample outwards instead, which is safe because the curve never falls.
    lowered_db[1:][is_cliff] = np.minimum(lowered_db[1:], samples_db[:-1])[is_cliff]
    return np.maximum(np.minimum.accumulate(lowered_db[::-1])[::-1], 0)


def _received_power(
    source: Filters, victim: Filters, width_mhz: float, offsets_mhz: np.ndarray
) -> np.ndarray:
    far_mhz = offsets_mhz.max() + 4 * _TAIL_BANDWIDTHS * (source.bandwidth_mhz + width_mhz)
    power = np.empty(len(offsets_mhz))
    _integrate_product(
        _corners(source.tx_mask, source.bandwidth_mhz, source.rolloff_db, far_mhz),
        _corners(victim.rx_filter, width_mhz, victim.rolloff_db, far_mhz),
        offsets_mhz,
        power,
    )
    return power


def _corners(mask: Mask, bandwidth_mhz: float, rolloff_db: float, far_mhz: float) -> np.ndarray:
    """Rows of MHz and dB, both sides. Inside the far corners are the ones that bound the integral."""
    offsets_mhz = [offset * bandwidth_mhz for offset, _ in mask]
    levels_db = [level for _, level in mask]
    last_mhz, last_db = offsets_mhz[-1], levels_db[-1]
    for beyond_mhz in (_TAIL_BANDWIDTHS * bandwidth_mhz, far_mhz):
        offsets_mhz.append(last_mhz + beyond_mhz)
        levels_db.append(last_db - rolloff_db * beyond_mhz / bandwidth_mhz)
    return np.array([[-offset for offset in offsets_mhz[::-1]] + offsets_mhz, levels_db[::-1] + levels_db])


@kernel
def _integrate_product(
    spectrum: np.ndarray, response: np.ndarray, offsets_mhz: np.ndarray, power: np.ndarray
) -> None:
    for row in range(offsets_mhz.size):
        power[row] = _product_at_offset(spectrum, response, offsets_mhz[row])


@inlined
def _product_at_offset(spectrum: np.ndarray, response: np.ndarray, offset_mhz: float) -> float:
    """Exact, as the product is one exponential between corners: no grid can miss a narrow signal."""
    at_mhz = min(spectrum[0, 1] + offset_mhz, response[0, 1])
    end_mhz = max(spectrum[0, -2] + offset_mhz, response[0, -2])
    tx, rx, power = 1, 1, 0.0
    while at_mhz < end_mhz:
        while tx < spectrum.shape[1] - 1 and spectrum[0, tx] + offset_mhz <= at_mhz:
            tx += 1
        while rx < response.shape[1] - 1 and response[0, rx] <= at_mhz:
            rx += 1
        to_mhz = min(spectrum[0, tx] + offset_mhz, response[0, rx], end_mhz)
        if to_mhz <= at_mhz:
            break
        from_db = _level_db(spectrum, tx, at_mhz - offset_mhz) + _level_db(response, rx, at_mhz)
        to_db = _level_db(spectrum, tx, to_mhz - offset_mhz) + _level_db(response, rx, to_mhz)
        power += (to_mhz - at_mhz) * _mean_power(from_db, to_db)
        at_mhz = to_mhz
    return power


@inlined
def _level_db(corners: np.ndarray, above: int, at_mhz: float) -> float:
    share = (at_mhz - corners[0, above - 1]) / (corners[0, above] - corners[0, above - 1])
    return corners[1, above - 1] + share * (corners[1, above] - corners[1, above - 1])


@inlined
def _mean_power(from_db: float, to_db: float) -> float:
    peak_db = max(from_db, to_db)
    if peak_db < -2 * MAX_NFD_DB:
        return 0.0
    fall = abs(to_db - from_db) * _NEPERS_PER_DB
    return math.exp(peak_db * _NEPERS_PER_DB) * (-math.expm1(-fall) / fall if fall > 1e-9 else 1.0)
