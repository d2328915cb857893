"""The frequencies open to each transmitter that needs one, before interference is considered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.assignment.high_low import EITHER, UPPER
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.network.transmitters import Transmitters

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
    sub_bands: np.ndarray,
    *,
    bands: list[Band] | None = None,
) -> Channels:
    """A transmitter that is built may also stay where it is, even off the band's channels."""
    bands = bands or transmitters.bands
    partner, band = transmitters.partner[rows], transmitters.band[rows]
    tie_khz = np.array([each.duplex_khz if each.ties else NO_TIE for each in bands])[band]
    is_tied = (partner >= 0) & transmitters.fixed[partner] & (tie_khz != NO_TIE)
    keys = (
        band,
        transmitters.bandwidth_khz[rows],
        sub_bands[rows],
        np.where(is_tied, transmitters.given_khz[partner], NO_FREQUENCY),
        np.where(transmitters.is_built[rows], transmitters.given_khz[rows], NO_FREQUENCY),
    )
    numbers: dict[tuple[int, ...], int] = {}
    set_of = [numbers.setdefault(tuple(key), len(numbers)) for key in np.column_stack(keys).tolist()]
    sets_khz = [_channel_set(bands[number], *rest) for number, *rest in numbers]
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
