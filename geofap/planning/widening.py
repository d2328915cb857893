"""How wide a band would do, for links that do not fit the one they were given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.search import search
from geofap.radio.bands import MAX_CHANNELS, Band
from geofap.solving import solve

_FACTORS = (1.5, 2, 3, 4, 6, 8, 16, 32, 64, 256)


@dataclass(frozen=True)
class WiderBand:
    """A checked plan was found in this much of the band (of each half, if duplex)."""

    band: Band
    width_khz: int
    duplex_khz: int


def find_wider_bands(
    framing: Framing, group_rows: np.ndarray, standing_khz: np.ndarray, effort: Effort
) -> list[WiderBand]:
    """Empty if no width helps, as when NFD saturates."""
    transmitters = framing.study.transmitters
    rows = group_rows[transmitters.movable[group_rows]]
    numbers = np.unique(transmitters.band[rows])
    for factor in _FACTORS:
        bands = [_grown(band, factor, transmitters.bandwidth_khz[rows].max()) for band in transmitters.bands]
        if any(bands[number].width_khz > MAX_CHANNELS * bands[number].step_khz for number in numbers):
            break
        wide = framing.encode(group_rows, standing_khz, bands=bands)
        if not solve(
            wide.problem(wide.task.separation_khz), effort.share(0.05, algorithm="hedge")
        ).plan.complete:
            continue
        freq_khz = search(wide, effort.part(1, objective="range")).freq_khz
        if not len(wide.task.missing_links(freq_khz)):
            return [
                _part_used(
                    transmitters.bands[number],
                    bands[number],
                    freq_khz[mine],
                    transmitters.bandwidth_khz[mine],
                )
                for number in numbers
                for mine in [rows[transmitters.band[rows] == number]]
            ]
    return []


def _grown(band: Band, factor: float, bandwidth_khz: int) -> Band:
    """A band narrower than one signal grows from the signal's width."""
    return band.widened(factor * max(1, bandwidth_khz / band.width_khz))


def _part_used(band: Band, wide: Band, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> WiderBand:
    lower_khz = freq_khz - wide.duplex_khz * wide.is_upper(freq_khz)
    if band.listed_khz:
        width_khz = lower_khz.max() - band.listed_khz[-1] + band.width_khz
    else:
        width_khz = (lower_khz + -(-bandwidth_khz // 2)).max() - band.start_khz
    return WiderBand(band, int(width_khz), wide.duplex_khz)
