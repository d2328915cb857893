"""Net filter discrimination: how much of an interferer a receiver rejects at a frequency offset."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geofap.equipment.nfd_blends import blend_curves
from terrain.compiled import inlined, kernel

MAX_NFD_DB = 300.0
NO_OFFSET_KHZ = 2**30
"""The offset needed where NFD saturates too low: wider than any band."""

_SAMPLES = 2048
_MOST_REMEMBERED = 1024
_REACH_BANDWIDTHS = 40
_TAIL_BANDWIDTHS = 10
_UNHEARD_DB = MAX_NFD_DB + 60  # with room for the integral of one signal a million times wider
_SMOOTH_DB = 0.05
_MOST_EXACT_PAIRS = 16**2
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
    """Curves sampled evenly in the root of the offset, up to a reach. The rest is [source, victim]."""

    curves_db: np.ndarray
    curve: np.ndarray
    blend: np.ndarray
    """The share that is taken from the next curve."""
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


def unheard_bandwidths(types: Iterable[Filters]) -> float:
    """An offset, in the wider of two bandwidths, at which any two of these masks reject each other fully.

    Every frequency is then half as far from one of them, where its roll-off alone is enough.
    """
    return 2 * max(
        max(each.tx_mask[-1][0], each.rx_filter[-1][0]) + _UNHEARD_DB / each.rolloff_db
        if each.rolloff_db
        else math.inf
        for each in types
    )


def tabulate_nfd(types: Sequence[Filters]) -> NfdTable:
    """NFD plus the on-channel share for every pair of types: never falling, and erring low."""
    width_mhz = np.array([each.bandwidth_mhz for each in types], float)
    reach_mhz = _reach_mhz(width_mhz[:, None], width_mhz)
    curve, blend = np.zeros(reach_mhz.shape, np.int32), np.zeros(reach_mhz.shape, np.float32)
    families: dict[Filters, list[int]] = {}
    for number, each in enumerate(types):
        families.setdefault(replace(each, bandwidth_mhz=1.0), []).append(number)
    curves_db: list[np.ndarray] = []
    for (source, rows), (victim, columns) in product(families.items(), repeat=2):
        if len(rows) * len(columns) <= _MOST_EXACT_PAIRS:
            for row, column in product(rows, columns):
                curve[row, column] = len(curves_db)
                curves_db.append(_curve_db(types[row], types[column]))
            continue
        # In units of the reach, a curve depends only on the two masks and the ratio of the widths.
        ratios = np.log(width_mhz[rows, None] / width_mhz[columns])
        cells = np.ix_(rows, columns)
        curve[cells], blend[cells] = blend_curves(
            partial(_curve_at_ratio_db, source, victim), ratios, curves_db
        )
    return NfdTable(np.array(curves_db, np.float32).reshape(-1, _SAMPLES + 1), curve, blend, reach_mhz * 1000)


@inlined
def look_up_db(table: NfdTable, source_type: int, victim_type: int, offset_khz: int) -> float:
    """NFD at one offset. Past the table it stays at its last value."""
    position = min(math.sqrt(offset_khz / table.reach_khz[source_type, victim_type]), 1.0) * _SAMPLES
    below = int(position)
    above = min(below + 1, _SAMPLES)
    curve, blend = table.curve[source_type, victim_type], np.float64(table.blend[source_type, victim_type])
    low_db, high_db = _sample_db(table, curve, blend, below), _sample_db(table, curve, blend, above)
    return low_db + (position - below) * (high_db - low_db)


@inlined
def _sample_db(table: NfdTable, curve: int, blend: float, sample: int) -> float:
    sample_db = np.float64(table.curves_db[curve, sample])
    return sample_db + blend * (table.curves_db[curve + 1, sample] - sample_db) if blend > 0 else sample_db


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
        if look_up_db(table, source, victim, int(table.reach_khz[source, victim]) + 1) < needed_db[row]:
            offsets_khz[row] = NO_OFFSET_KHZ
            continue
        # Rounding may leave the estimate a kHz out.
        offset_khz = _estimated_offset_khz(table, source, victim, needed_db[row])
        while look_up_db(table, source, victim, offset_khz) < needed_db[row]:
            offset_khz += 1
        while offset_khz and look_up_db(table, source, victim, offset_khz - 1) >= needed_db[row]:
            offset_khz -= 1
        offsets_khz[row] = offset_khz


@inlined
def _estimated_offset_khz(table: NfdTable, source_type: int, victim_type: int, needed_db: float) -> int:
    curve, blend = table.curve[source_type, victim_type], np.float64(table.blend[source_type, victim_type])
    below, step = 0, _SAMPLES // 2
    while step:
        below += step * (_sample_db(table, curve, blend, below + step) < needed_db)
        step //= 2
    low_db, high_db = _sample_db(table, curve, blend, below), _sample_db(table, curve, blend, below + 1)
    share = min((needed_db - low_db) / (high_db - low_db), 1.0) if needed_db > low_db else 0.0
    return math.ceil(((below + share) / _SAMPLES) ** 2 * table.reach_khz[source_type, victim_type])


def _reach_mhz(source_mhz: Any, victim_mhz: Any) -> Any:
    return _REACH_BANDWIDTHS * (source_mhz + victim_mhz) / 2


@lru_cache(maxsize=_MOST_REMEMBERED)
def _curve_db(source: Filters, victim: Filters) -> np.ndarray:
    half_steps = np.linspace(0, 1, 2 * _SAMPLES + 1) ** 2
    offsets_mhz = half_steps * _reach_mhz(source.bandwidth_mhz, victim.bandwidth_mhz)
    curve_db = _cautious_samples(nfd_db(source, victim, offsets_mhz))
    return np.minimum(curve_db + on_channel_share_db(source, victim), MAX_NFD_DB)


def _curve_at_ratio_db(source: Filters, victim: Filters, log_ratio: float) -> np.ndarray:
    return _curve_db(replace(source, bandwidth_mhz=victim.bandwidth_mhz * math.exp(log_ratio)), victim)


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
