"""The frequencies open to each transmitter that needs one, before interference is considered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.model.transmitters import Transmitters
from geofap.planning.high_low import EITHER, UPPER
from geofap.radio.bands import NO_FREQUENCY, Band

NO_TIE = -1


@dataclass(frozen=True)
class Channels:
    """`rows` are transmitters, in rising order; the other arrays follow them."""

    rows: np.ndarray
    sets_khz: list[np.ndarray]
    set_of: np.ndarray
    tie_khz: np.ndarray
    """How far from its partner each must be, or NO_TIE."""

    def of(self, place: int) -> np.ndarray:
        return self.sets_khz[self.set_of[place]]


def open_channels(
    transmitters: Transmitters,
    rows: np.ndarray,
    halves: np.ndarray,
    *,
    bands: list[Band] | None = None,
) -> Channels:
    """A transmitter that is built may also stay where it is, even off the band's channels."""
    bands = bands or transmitters.bands
    numbers: dict[tuple[int, int, int, int, int], int] = {}
    set_of = []
    for row in rows:
        partner = transmitters.partner[row]
        is_tied = partner >= 0 and transmitters.fixed[partner] and bands[transmitters.band[row]].ties
        key = (
            transmitters.band[row],
            transmitters.bandwidth_khz[row],
            halves[row],
            transmitters.given_khz[partner] if is_tied else NO_FREQUENCY,
            transmitters.given_khz[row] if transmitters.is_built[row] else NO_FREQUENCY,
        )
        set_of.append(numbers.setdefault(key, len(numbers)))
    sets_khz = [_channel_set(bands[band], *rest) for band, *rest in numbers]
    tie_khz = np.array([band.duplex_khz if band.ties else NO_TIE for band in bands])[transmitters.band[rows]]
    return Channels(rows, sets_khz, np.array(set_of, np.int64), tie_khz)


def _channel_set(band: Band, bandwidth_khz: int, half: int, partner_khz: int, own_khz: int) -> np.ndarray:
    if partner_khz != NO_FREQUENCY:
        centres_khz = np.unique([partner_khz - band.duplex_khz, partner_khz + band.duplex_khz])
        centres_khz = centres_khz[band.holds(centres_khz)]
    elif half == EITHER:
        centres_khz = np.union1d(lower_khz := band.centres_khz(bandwidth_khz), lower_khz + band.duplex_khz)
    else:
        centres_khz = band.centres_khz(bandwidth_khz) + band.duplex_khz * int(half == UPPER)
    if own_khz != NO_FREQUENCY:
        centres_khz = np.union1d(centres_khz, [own_khz])
    return centres_khz[~band.blocks(centres_khz, bandwidth_khz)]
