"""Net filter discrimination: how much of an interferer a receiver rejects at a frequency offset.

The integral may differ between the two sides of a channel, and may fall again at a spur. The table holds
its safe envelope: the least NFD at this offset or any greater one, on either side. Pairs, aggregates, pruning
and the solver all read that table. So none of them needs the offset's sign, and more separation never harms.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geofap.equipment.masks import Mask, both_sides
from geofap.equipment.nfd_blends import blend_curves
from geofap.equipment.nfd_integrals import Curve, curve_of, most_passed_db, passed_db
from geofap.progress import OnProgress, ignore_progress
from terrain.compiled import inlined, kernel

MAX_NFD_DB = 300.0
NO_OFFSET_KHZ = 2**30
"""The offset needed where NFD saturates too low: wider than any band."""

_SAMPLES = 2048
_MOST_REMEMBERED = 4096
_REACH_BANDWIDTHS = 40
_UNHEARD_DB = MAX_NFD_DB + 60  # with room for the integral of one signal a million times wider
_SMOOTH_DB = 0.05
_MOST_EXACT_PAIRS = 16**2
_FEW_POINTS = 20
_FEW_FAMILIES = 10
_EDGES = math.sqrt(0.75 / _REACH_BANDWIDTHS), math.sqrt(1.15 / _REACH_BANDWIDTHS)
"""Where two channels' edges part, in the root of the offset over the reach. Measured NFD is steep there."""
_FOCUS = 0.375
_CLOSE_BANDWIDTHS = 0.25
"""Points of a T/I curve that are no further apart may be joined by a straight line at any offset."""
_BESIDE_BANDWIDTHS = 0.02
"""A step in a T/I curve keeps this far from a listed point, so that the table still has that point."""


@dataclass(frozen=True)
class Filters:
    """One type of radio at one bandwidth. Masks are (offset in bandwidths, dB) points."""

    bandwidth_mhz: float
    tx_mask: Mask
    rx_filter: Mask
    rolloff_db: float
    t_to_i: Mask = ()
    """(MHz, dB) against its own type."""
    kind: tuple[str, float] | None = None
    """With `t_to_i`, the radio's name and its links' bandwidth, which set it apart from other types."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Measured curves are long, and each type is looked up once for every other."""
        return hash((self.bandwidth_mhz, self.tx_mask, self.rx_filter, self.rolloff_db, self.t_to_i))

    @cached_property
    def family(self) -> Filters:
        """Its masks alone."""
        return Filters(1.0, self.tx_mask, self.rx_filter, self.rolloff_db)

    @cached_property
    def spectrum(self) -> Curve:
        return curve_of(self.tx_mask, self.bandwidth_mhz, self.rolloff_db)

    @cached_property
    def response(self) -> Curve:
        return curve_of(self.rx_filter, self.bandwidth_mhz, self.rolloff_db)


class NfdTable(NamedTuple):
    """Curves sampled evenly in the root of the offset, up to a reach. The rest is [source, victim]."""

    curves_db: np.ndarray
    curve: np.ndarray
    blend: np.ndarray
    """The share that is taken from the next curve."""
    reach_khz: np.ndarray
    focus: np.ndarray
    """The share of the samples that is set aside for the offsets at which the channels' edges part."""


def nfd_db(source: Filters, victim: Filters, offset_mhz: ArrayLike) -> np.ndarray:
    """The integral of ETSI TR 101 854, as the paper writes it: 0 dB on channel.

    The offset is positive where the source lies above the victim.
    """
    found_db = passed_db(source.spectrum, victim.response, np.concatenate([[0.0], np.ravel(offset_mhz)]))
    return np.minimum(found_db[0] - found_db[1:], MAX_NFD_DB)


def on_channel_share_db(source: Filters, victim: Filters) -> float:
    """What a narrower receiver rejects even on channel: about 10 log of the ratio of the widths."""
    # Widening the filter is the same as moving its corners and easing its slopes.
    response, ratio = victim.response, source.bandwidth_mhz / victim.bandwidth_mhz
    as_wide = response._replace(
        offsets_mhz=response.offsets_mhz * ratio, slopes_db_per_mhz=response.slopes_db_per_mhz / ratio
    )
    matched_db, actual_db = (passed_db(source.spectrum, each, np.zeros(1))[0] for each in (as_wide, response))
    return max(0.0, float(matched_db - actual_db))


def unheard_bandwidths(types: Iterable[Filters]) -> float:
    """An offset, in the wider of two bandwidths, at which any two of these masks reject each other fully.

    Every frequency is then half as far from one of them, where its roll-off alone is enough.
    """
    return 2 * max(
        max(abs(mask[end][0]) for mask in (each.tx_mask, each.rx_filter) for end in (0, -1))
        + _UNHEARD_DB / each.rolloff_db
        if each.rolloff_db
        else math.inf
        for each in types
    )


def tabulate_nfd(types: Sequence[Filters], on_progress: OnProgress = ignore_progress) -> NfdTable:
    """NFD plus the on-channel share for every pair of types: never falling, and erring low."""
    width_mhz = np.array([each.bandwidth_mhz for each in types], float)
    reach_mhz = _reach_mhz(width_mhz[:, None], width_mhz)
    curve, blend = np.zeros(reach_mhz.shape, np.int32), np.zeros(reach_mhz.shape, np.float32)
    focus = np.zeros(reach_mhz.shape, np.float32)
    families: dict[Filters, list[int]] = {}
    for number, each in enumerate(types):
        families.setdefault(each.family, []).append(number)
    curves_db: list[np.ndarray] = []
    for done, (source, rows) in enumerate(families.items(), start=1):
        for victim, columns in families.items():
            cells = np.array(rows)[:, None], columns
            focus[cells] = _focus(source, victim)
            if len(rows) * len(columns) <= _MOST_EXACT_PAIRS:
                for row, column in product(rows, columns):
                    curve[row, column] = len(curves_db)
                    curves_db.append(_curve_db(types[row], types[column]))
                continue
            # In units of the reach, a curve depends only on the two masks and the ratio of the widths.
            ratios = np.log(width_mhz[rows, None] / width_mhz[columns])
            curve[cells], blend[cells] = blend_curves(
                partial(_curve_at_ratio_db, source, victim), ratios, curves_db
            )
        if len(families) > _FEW_FAMILIES:
            on_progress("Filters", done, len(families))
    for number, each in enumerate(types):
        if each.t_to_i:
            curve[number, number], blend[number, number], focus[number, number] = len(curves_db), 0, 0
            reach_mhz[number, number], curve_db = _t_to_i_curve_db(each)
            curves_db.append(curve_db)
    all_db = np.array(curves_db, np.float32).reshape(-1, _SAMPLES + 1)
    return NfdTable(all_db, curve, blend, reach_mhz * 1000, focus)


@inlined
def look_up_db(table: NfdTable, source_type: int, victim_type: int, offset_khz: int) -> float:
    """NFD at one offset. Past the table it stays at its last value."""
    root = min(math.sqrt(offset_khz / table.reach_khz[source_type, victim_type]), 1.0)
    focus = np.float64(table.focus[source_type, victim_type])
    through_edges = min(max((root - _EDGES[0]) * (1 / (_EDGES[1] - _EDGES[0])), 0.0), 1.0)
    position = (root + focus * (through_edges - root)) * _SAMPLES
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
    of_reach = _share_of_reach((below + share) / _SAMPLES, np.float64(table.focus[source_type, victim_type]))
    return math.ceil(of_reach * table.reach_khz[source_type, victim_type])


@inlined
def _share_of_reach(share_of_samples: float, focus: float) -> float:
    """The inverse of the position in `look_up_db`."""
    start, length = (1 - focus) * _EDGES[0], (1 - focus) * (_EDGES[1] - _EDGES[0]) + focus
    through_edges = min(max((share_of_samples - start) / length, 0.0), 1.0)
    return ((share_of_samples - focus * through_edges) / (1 - focus)) ** 2


@cache
def _half_steps(focus: float) -> np.ndarray:
    """The offsets of the samples and of the middles between them, as shares of the reach."""
    return np.array([_share_of_reach.py_func(each, focus) for each in np.linspace(0, 1, 2 * _SAMPLES + 1)])


def _is_plain(source: Filters, victim: Filters) -> bool:
    """One mask of a few points against itself: smooth, and cheap enough to integrate at every sample."""
    return len(source.tx_mask) + len(source.rx_filter) <= _FEW_POINTS and source.family == victim.family


def _focus(source: Filters, victim: Filters) -> float:
    return 0.0 if _is_plain(source, victim) else _FOCUS


def _reach_mhz(source_mhz: Any, victim_mhz: Any) -> Any:
    return _REACH_BANDWIDTHS * (source_mhz + victim_mhz) / 2


@lru_cache(maxsize=_MOST_REMEMBERED)
def _curve_db(source: Filters, victim: Filters) -> np.ndarray:
    reach_mhz = _reach_mhz(source.bandwidth_mhz, victim.bandwidth_mhz)
    return _cautious_samples(_worse_side_db(source, victim, _half_steps(_focus(source, victim)) * reach_mhz))


def _curve_at_ratio_db(source: Filters, victim: Filters, log_ratio: float) -> np.ndarray:
    return _curve_db(replace(source, bandwidth_mhz=victim.bandwidth_mhz * math.exp(log_ratio)), victim)


def _worse_side_db(source: Filters, victim: Filters, offsets_mhz: np.ndarray) -> np.ndarray:
    """NFD plus the on-channel share, for offsets that rise from 0."""
    spectrum, response = source.spectrum, victim.response
    # The stride is too short for a spur of one curve to pass through the other's channel unseen.
    stride_mhz = min(source.bandwidth_mhz, victim.bandwidth_mhz) / 3
    sides_db = [
        passed_db(spectrum, response, side * offsets_mhz)
        if _is_plain(source, victim)
        else most_passed_db(spectrum, response, side * offsets_mhz, stride_mhz)
        for side in ((1,) if spectrum.is_symmetric and response.is_symmetric else (1, -1))
    ]
    total_db = on_channel_share_db(source, victim) + sides_db[0][0] - np.maximum(sides_db[0], sides_db[-1])
    return np.minimum(total_db, MAX_NFD_DB)


@lru_cache(maxsize=256)
def _t_to_i_curve_db(radio: Filters) -> tuple[float, np.ndarray]:
    """The reach and the samples of T/I(0) - T/I(offset), on the worse side."""
    points, width_mhz = both_sides(radio.t_to_i), radio.bandwidth_mhz
    points[:, 1] = np.interp(0, *points.T) - points[:, 1]
    # The reach is trimmed so that a sample falls on the listed point that is nearest to the next channel.
    reach_mhz = max(_reach_mhz(width_mhz, width_mhz), 2 * np.abs(points[:, 0]).max())
    adjacent_mhz = points[np.argmin(np.abs(points[:, 0] - width_mhz)), 0]
    if sample := math.floor(_SAMPLES * math.sqrt(adjacent_mhz / reach_mhz)):
        reach_mhz = adjacent_mhz * (_SAMPLES / sample) ** 2
    offsets_mhz = _half_steps(0.0) * reach_mhz
    masks_db = _worse_side_db(radio, radio, offsets_mhz)
    sides = points[points[:, 0] >= 0], points[points[:, 0] <= 0][::-1] * [-1, 1]
    sides_db = [_one_side_db(side, offsets_mhz, masks_db, width_mhz) for side in sides]
    return float(reach_mhz), _cautious_samples(np.minimum(*sides_db))


def _one_side_db(
    points: np.ndarray, offsets_mhz: np.ndarray, masks_db: np.ndarray, width_mhz: float
) -> np.ndarray:
    """`points` are rows of MHz and NFD, from (0, 0). Past the last, the masks may give more."""
    found_db, beside_mhz = np.interp(offsets_mhz, *points.T), _BESIDE_BANDWIDTHS * width_mhz
    # A straight line from co-channel to the next channel would give 20 dB where half of the signals overlap.
    for (from_mhz, from_db), (to_mhz, _) in pairwise(points):
        if to_mhz - from_mhz > _CLOSE_BANDWIDTHS * width_mhz:
            overlap = (offsets_mhz > from_mhz) & (offsets_mhz < min(to_mhz, width_mhz) - beside_mhz)
            found_db[overlap] = np.minimum(found_db, np.maximum(masks_db, from_db))[overlap]
    return np.where(offsets_mhz > points[-1, 0] + beside_mhz, np.maximum(found_db, masks_db), found_db)


def _cautious_samples(half_steps_db: np.ndarray) -> np.ndarray:
    """Every second sample, lowered so that the straight lines between them stay under the curve."""
    samples_db = np.empty(_SAMPLES + 1)
    _lower_samples(half_steps_db, samples_db)
    return samples_db.astype(np.float32)


@kernel
def _lower_samples(half_steps_db: np.ndarray, samples_db: np.ndarray) -> None:
    """From the far end inwards, where `above_db` is the least at the next sample or beyond it."""
    above_db = samples_db[-1] = half_steps_db[-1]
    for sample in range(_SAMPLES - 1, -1, -1):
        middle_db = min(half_steps_db[2 * sample + 1], above_db)
        here_db = min(half_steps_db[2 * sample], middle_db)
        # On a convex stretch the chord's largest excess is at most twice its excess in the middle.
        excess_db = max(here_db + above_db - 2 * middle_db, 0.0)
        if excess_db > _SMOOTH_DB:
            # A cliff is moved one sample outwards instead, which is safe because the curve never falls.
            samples_db[sample], next_db = here_db, here_db
        else:
            samples_db[sample], next_db = here_db - excess_db, above_db - excess_db
        samples_db[sample + 1] = min(samples_db[sample + 1], next_db)
        above_db = here_db
    least_db = np.inf
    for sample in range(_SAMPLES, -1, -1):
        least_db = min(least_db, samples_db[sample])
        samples_db[sample] = max(least_db, 0.0)
