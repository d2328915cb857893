"""The power that a filter passes of a spectrum at a frequency offset: the integral behind NFD."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geofap.equipment.masks import Mask, both_sides
from terrain.compiled import allocating_kernel, inlined, kernel

_TAIL_BANDWIDTHS = 10
_NOTHING_DB = -600.0
_NEPERS_PER_DB = math.log(10) / 10
_TOLERANCE_DB = 0.02
_MATTERS_ABOVE_DB = -200.0
"""No interferer is this far over its limit, so below it the tolerance is wider."""


class Curve(NamedTuple):
    """A spectrum or a filter, straight in dB between corners. The outer two bound the integral."""

    offsets_mhz: np.ndarray
    levels_db: np.ndarray
    slopes_db_per_mhz: np.ndarray
    """Below each corner, and last above them all."""
    is_symmetric: bool


@lru_cache(maxsize=4096)
def curve_of(mask: Mask, bandwidth_mhz: float, rolloff_db: float) -> Curve:
    offsets, levels_db = both_sides(mask).T
    offsets = np.concatenate([offsets[:1] - _TAIL_BANDWIDTHS, offsets, offsets[-1:] + _TAIL_BANDWIDTHS])
    levels_db = np.pad(levels_db, 1, mode="edge")
    levels_db[[0, -1]] -= rolloff_db * _TAIL_BANDWIDTHS
    offsets_mhz = offsets * bandwidth_mhz
    slopes = np.pad(np.diff(levels_db) / np.diff(offsets_mhz), 1, mode="edge")
    is_symmetric = np.array_equal(offsets, -offsets[::-1]) and np.array_equal(levels_db, levels_db[::-1])
    return Curve(offsets_mhz, levels_db, slopes, is_symmetric)


def passed_db(spectrum: Curve, response: Curve, offsets_mhz: np.ndarray) -> np.ndarray:
    """With the spectrum's centre this far above the filter's. Only differences have a meaning."""
    found_db = np.empty(len(offsets_mhz))
    _integrate_each(spectrum, response, offsets_mhz, found_db)
    return found_db


@kernel
def _integrate_each(spectrum: Curve, response: Curve, offsets_mhz: np.ndarray, found_db: np.ndarray) -> None:
    for row in range(offsets_mhz.size):
        found_db[row] = _integral_db(spectrum, response, offsets_mhz[row])


@allocating_kernel
def most_passed_db(
    spectrum: Curve, response: Curve, offsets_mhz: np.ndarray, stride_mhz: float
) -> np.ndarray:
    """`passed_db` on a grid that leads away from 0, erring high by a few hundredths of a dB.

    The integral is taken every `stride_mhz` for as long as corners can meet, and more often wherever the
    result bends. Straight lines fill the rest, which spares over nine integrals in ten.
    """
    size = offsets_mhz.size
    found_db, raise_db = np.empty(size), np.zeros(size)
    known, refined = np.zeros(size, np.int64), np.zeros(size, np.int64)
    corners_mhz = max(spectrum.offsets_mhz[-2], -spectrum.offsets_mhz[1])
    corners_mhz += max(response.offsets_mhz[-2], -response.offsets_mhz[1])
    count, last = 0, 0
    for row in range(size):
        is_near = abs(offsets_mhz[last]) < corners_mhz
        is_due = is_near and abs(offsets_mhz[row] - offsets_mhz[last]) >= stride_mhz
        if is_due or row == 0 or row == size - 1 or row - last >= size // 12:
            known[count], count, last = row, count + 1, row
            found_db[row] = _integral_db(spectrum, response, offsets_mhz[row])
    count_before = 0
    while count > count_before:
        count_before, count = count, 1
        for place in range(count_before - 1):
            low, high = known[place], known[place + 1]
            one = _bend_db(offsets_mhz, found_db, known, max(place, 1))
            other = _bend_db(offsets_mhz, found_db, known, min(place + 1, count_before - 2))
            spread = (offsets_mhz[high] - offsets_mhz[low]) ** 2 / 4 * (high - low > 1)
            matters = max(found_db[low], found_db[high]) - found_db[0] > _MATTERS_ABOVE_DB
            raise_db[low] = 2 * spread * max(one, other, 0.0)
            if spread * max(abs(one), abs(other)) > _TOLERANCE_DB * (1 if matters else 100):
                middle = (low + high) // 2
                refined[count], count = middle, count + 1
                found_db[middle] = _integral_db(spectrum, response, offsets_mhz[middle])
            refined[count], count = high, count + 1
        known, refined = refined, known
    for place in range(count - 1):
        low, high = known[place], known[place + 1]
        for row in range(low + 1, high):
            share = (offsets_mhz[row] - offsets_mhz[low]) / (offsets_mhz[high] - offsets_mhz[low])
            arch_db = 4 * share * (1 - share) * raise_db[low]
            found_db[row] = found_db[low] + share * (found_db[high] - found_db[low]) + arch_db
    return found_db


@inlined
def _bend_db(offsets_mhz: np.ndarray, found_db: np.ndarray, known: np.ndarray, place: int) -> float:
    """Of the parabola through a known point and its two neighbours, per MHz squared. Positive for an arch."""
    low, middle, high = known[place - 1], known[place], known[place + 1]
    before = (found_db[middle] - found_db[low]) / (offsets_mhz[middle] - offsets_mhz[low])
    after = (found_db[high] - found_db[middle]) / (offsets_mhz[high] - offsets_mhz[middle])
    return (before - after) / (offsets_mhz[high] - offsets_mhz[low])


@inlined
def _integral_db(spectrum: Curve, response: Curve, offset_mhz: float) -> float:
    """Exact, as the product is one exponential between corners: no grid can miss a narrow signal."""
    tx_mhz, tx_slopes = spectrum.offsets_mhz, spectrum.slopes_db_per_mhz
    rx_mhz, rx_slopes = response.offsets_mhz, response.slopes_db_per_mhz
    at_mhz = min(tx_mhz[0] + offset_mhz, rx_mhz[0])
    level_db = spectrum.levels_db[0] + tx_slopes[0] * (at_mhz - offset_mhz - tx_mhz[0])
    level_db += response.levels_db[0] + rx_slopes[0] * (at_mhz - rx_mhz[0])
    tx, rx, density, power = 0, 0, _ratio(level_db), 0.0
    while tx < tx_mhz.size or rx < rx_mhz.size:
        next_tx_mhz = tx_mhz[tx] + offset_mhz if tx < tx_mhz.size else np.inf
        next_rx_mhz = rx_mhz[rx] if rx < rx_mhz.size else np.inf
        to_mhz = min(next_tx_mhz, next_rx_mhz)
        change_db = (tx_slopes[tx] + rx_slopes[rx]) * (to_mhz - at_mhz)
        level_db += change_db
        next_density = _ratio(level_db)
        if abs(change_db) > 1e-4:
            power += (to_mhz - at_mhz) * (next_density - density) / (change_db * _NEPERS_PER_DB)
        else:
            power += (to_mhz - at_mhz) * (next_density + density) / 2
        tx += next_tx_mhz == to_mhz
        rx += next_rx_mhz == to_mhz
        at_mhz, density = to_mhz, next_density
    return 10 * math.log10(power) if power > 0 else _NOTHING_DB


@inlined
def _ratio(level_db: float) -> float:
    return math.exp(level_db * _NEPERS_PER_DB) if level_db > _NOTHING_DB else 0.0
