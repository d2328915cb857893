"""Spectra and filters as points, and the masks that regulations name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

Mask = tuple[tuple[float, float], ...]
"""(offset, dB) points. With no negative offset it is symmetric, and flat up to its first point."""

GENERIC, TYPED, OF_MODEL, AS_SPECTRUM = "generic", "typed", "radio file", "as its spectrum"
"""Where a curve comes from, unless it has a name."""

HELD_BANDWIDTHS = 2.5
"""A maker's curve or a named mask keeps its last level this far out. Spurious limits apply beyond."""

NARROWEST_BANDWIDTHS = 0.3
"""A curve that is narrower at -10 dB has its offsets in another unit."""

MASK_BANDS_GHZ = (0, 15, 17, 30)
"""The named masks are the same from each of these frequencies up to the next."""

# ETSI EN 302 217-2, as (MHz, dB) for channels 14 and 28 MHz apart. Not checked against the standard's text.
_ETSI_14_MHZ = {
    "ETSI-2": ((6.8, 1), (8.4, -23), (13.6, -23), (24, -45)),
    "ETSI-4L": ((6.4, 1), (8.8, -28), (28, -55)),
    "ETSI-4H": ((6, 1), (7.5, -10), (8.4, -33), (17.5, -40), (27.5, -55)),
}
_ETSI_28_MHZ = {
    "ETSI-2": ((12.8, 2), (16.4, -23), (25, -23), (45, -45)),
    "ETSI-4L": ((12.8, 2), (17, -27), (56, -55)),
    "ETSI-4H": ((12, 2), (15, -10), (16.8, -33), (35, -40), (55, -55)),
    **dict.fromkeys(
        ("ETSI-5LB", "ETSI-5HB", "ETSI-6LB", "ETSI-6HB", "ETSI-7B", "ETSI-8B"),
        ((12, 2), (14.5, -10), (15.5, -32), (17, -36), (40, -45), (54, -55)),
    ),
}
_NARROW_MHZ = 20
_STEP_BANDWIDTHS = 1e-4


def is_unverified(name: str) -> bool:
    return name in _ETSI_28_MHZ


def named_mask(name: str, bandwidth_mhz: float, freq_ghz: float) -> Mask:
    """In bandwidths. `name` is one of `MASK_NAMES` of the settings."""
    if name == "FCC":
        return held(_fcc_mask(bandwidth_mhz, freq_ghz), HELD_BANDWIDTHS)
    is_narrow = bandwidth_mhz < _NARROW_MHZ and name in _ETSI_14_MHZ
    spacing_mhz, points = (14, _ETSI_14_MHZ[name]) if is_narrow else (28, _ETSI_28_MHZ[name])
    floor_db = -55 if freq_ghz < 17 else -50 if freq_ghz < 30 else -45
    return held(_down_to(scaled(points, 1 / spacing_mhz), floor_db), HELD_BANDWIDTHS)


def _fcc_mask(bandwidth_mhz: float, freq_ghz: float) -> Mask:
    """47 CFR 101.111(a)(2), relative to the density of a signal that fills its authorised bandwidth."""
    at_edge_db, db_per_percent, least_db, most_db, measured_mhz = (
        (35, 0.8, 50.0, 80.0, 0.004) if freq_ghz < 15 else (11, 0.4, 11.0, 56.0, 1.0)
    )
    width_db = 10 * math.log10(bandwidth_mhz)
    density_db = width_db - 10 * math.log10(measured_mhz)
    # The rule's attenuation is a straight line in the offset, between a least and a most.
    least_db = min(max(least_db, at_edge_db + width_db, density_db), most_db)
    points = {0.5: 0.0, 0.5 + _STEP_BANDWIDTHS: density_db - least_db}
    for attenuation_db in (least_db, most_db):
        offset = 0.5 + (attenuation_db - at_edge_db - width_db) / db_per_percent / 100
        if offset > 0.5 + 2 * _STEP_BANDWIDTHS:
            points[offset] = density_db - attenuation_db
    return tuple(points.items())


def _down_to(mask: Mask, floor_db: float) -> Mask:
    """A falling mask, ended where it reaches the floor."""
    if mask[-1][1] >= floor_db:
        return mask
    offsets, levels_db = np.transpose(mask[::-1])
    above = [point for point in mask if point[1] > floor_db]
    return (*above, (float(np.interp(floor_db, levels_db, offsets)), floor_db))


def scaled(mask: Iterable[tuple[float, float]], factor: float) -> Mask:
    return tuple((offset * factor, level_db) for offset, level_db in mask)


def held(mask: Mask, until: float) -> Mask:
    """With each end's level kept out to this offset."""
    (first, first_db), (last, last_db) = mask[0], mask[-1]
    return ((-until, first_db),) * (-until < first < 0) + mask + ((until, last_db),) * (last < until)


def both_sides(mask: Sequence[tuple[float, float]]) -> np.ndarray:
    """Rows of offset and dB."""
    points = np.array(mask, float)
    if points[0, 0] < 0:
        return points
    return np.concatenate([points[points[:, 0] > 0][::-1] * [-1, 1], points])


def width_at_10_db(mask: Sequence[tuple[float, float]]) -> float:
    """Between the outermost offsets at which it is 10 dB under its peak; infinite if it never is."""
    offsets, levels_db = both_sides(mask).T
    edge_db = levels_db.max() - 10
    first, last = np.flatnonzero(levels_db >= edge_db)[[0, -1]]
    if first == 0 or last == len(offsets) - 1:
        return math.inf
    low, high = (
        np.interp(edge_db, levels_db[pair], offsets[pair]) for pair in ([first - 1, first], [last + 1, last])
    )
    return float(high - low)


def envelope(masks: Iterable[Mask]) -> Mask:
    """The highest of several at every offset, in as few points as say the same."""
    curves = [both_sides(mask) for mask in dict.fromkeys(masks)]
    offsets = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    levels_db = np.max([np.interp(offsets, *curve.T) for curve in curves], axis=0).round(3)
    if np.array_equal(offsets, -offsets[::-1]) and np.array_equal(levels_db, levels_db[::-1]):
        offsets, levels_db = offsets[offsets >= 0], levels_db[offsets >= 0]
    is_corner = np.pad(np.abs(np.diff(np.diff(levels_db) / np.diff(offsets))) > 1e-9, 1, constant_values=True)
    return tuple(zip((offsets[is_corner] + 0.0).tolist(), levels_db[is_corner].tolist(), strict=True))
