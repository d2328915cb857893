"""One band's share of the work: its new transmitters, among everything that is already on the air."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from geofap.interference.protection import ROUNDING_DB, Pairs
from geofap.interference.study import Study
from geofap.planning.channels import Channels
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.levels import to_mw

# A receiver that existing links already overload must not block every new link; they may add this much.
_GRACE_DB = 0.1


class Task:
    """`pairs` are those between a new transmitter and any other that is new or standing.

    `standing_khz` holds the frequencies of all that do not move. `room_mw` is what they leave of each
    receiver's summed limit. `place` is each transmitter's position among the new ones, or -1.
    """

    def __init__(self, study: Study, channels: Channels, standing_khz: np.ndarray, every_pair: Pairs) -> None:
        self.study, self.channels, self.standing_khz = study, channels, standing_khz
        self.protection = protection = study.protection
        self.place = np.full(len(study.transmitters), -1)
        self.place[channels.rows] = np.arange(len(channels.rows))
        standing = standing_khz != NO_FREQUENCY
        counts = (self.place >= 0) | standing
        among_standing = standing[every_pair.source] & standing[every_pair.victim]
        self.pairs = every_pair[
            np.flatnonzero(counts[every_pair.source] & counts[every_pair.victim] & ~among_standing)
        ]

        built = every_pair[np.flatnonzero(among_standing)]
        load_mw = protection.load_mw(built, standing_khz[built.source] - standing_khz[built.victim])
        taken_mw = study.matrix.background_mw + protection.total_mw(built, load_mw)
        room_mw = protection.sum_limit_mw * to_mw(ROUNDING_DB / 2) - taken_mw
        self.room_mw = np.where(room_mw > 0, room_mw, taken_mw * (to_mw(_GRACE_DB) - 1))

    @cached_property
    def separation_khz(self) -> np.ndarray:
        """What each pair needs alone. No single interferer can have more than all of the room."""
        return self.protection.needed_offset_khz(self.pairs, self.room_mw[self.pairs.victim])

    def load_mw(self, freq_khz: np.ndarray) -> np.ndarray:
        """What each pair's victim gets from its source under a plan; 0 if either is off the air."""
        source_khz, victim_khz = freq_khz[self.pairs.source], freq_khz[self.pairs.victim]
        live = (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY)
        return live * self.protection.load_mw(self.pairs, source_khz - victim_khz)

    def total_mw(self, load_mw: np.ndarray) -> np.ndarray:
        return self.protection.total_mw(self.pairs, load_mw)

    def missing_links(self, freq_khz: np.ndarray) -> np.ndarray:
        rows = self.channels.rows
        return np.unique(self.study.transmitters.link[rows[freq_khz[rows] == NO_FREQUENCY]])


def clear_of(centres_khz: np.ndarray, others_khz: np.ndarray, separation_khz: np.ndarray) -> np.ndarray:
    """Which of the sorted centres keep their separation from all the others."""
    needs = separation_khz > 0
    first = np.searchsorted(centres_khz, (others_khz - separation_khz)[needs], "right")
    past = np.searchsorted(centres_khz, (others_khz + separation_khz)[needs], "left")
    size = len(centres_khz) + 1
    return np.cumsum(np.bincount(first, minlength=size) - np.bincount(past, minlength=size))[:-1] == 0
