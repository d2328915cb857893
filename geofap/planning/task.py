"""One band's share of the work: its new transmitters, among everything that is already on the air."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from geofap.interference.audit import ROUNDING_DB
from geofap.interference.study import Study
from geofap.model.transmitters import NO_FREQUENCY
from geofap.planning.channels import Channels
from geofap.radio.levels import to_dbm, to_mw
from geofap.radio.nfd import look_up_each_db

# A receiver that existing links already overload must not block every new link; they may add this much.
_GRACE_DB = 0.1


class Task:
    """The pair arrays cover the matrix `entries` between a new transmitter and any other that counts.

    `standing_khz` holds the frequencies of all that do not move. `room_mw` is what they leave of each
    receiver's summed limit.
    """

    def __init__(
        self, study: Study, channels: Channels, standing_khz: np.ndarray, level_dbm: np.ndarray
    ) -> None:
        self.study, self.channels, self.standing_khz = study, channels, standing_khz
        matrix, transmitters = study.matrix, study.transmitters
        self.place = np.full(len(transmitters), -1)
        self.place[channels.rows] = np.arange(len(channels.rows))
        new, standing = self.place >= 0, standing_khz != NO_FREQUENCY
        among_standing = standing[matrix.source] & standing[matrix.victim]
        counts = new | standing
        self.entries = np.flatnonzero(counts[matrix.source] & counts[matrix.victim] & ~among_standing)
        self.source, self.victim = matrix.source[self.entries], matrix.victim[self.entries]
        self.level_dbm = level_dbm[self.entries].astype(float)

        source, victim = matrix.source[among_standing], matrix.victim[among_standing]
        nfd_db = self.nfd_db(source, victim, standing_khz[source] - standing_khz[victim])
        taken_mw = matrix.background_mw + np.bincount(
            victim, to_mw(level_dbm[among_standing] - nfd_db), len(new)
        )
        room_mw = transmitters.sum_limit_mw * to_mw(ROUNDING_DB / 2) - taken_mw
        self.room_mw = np.where(room_mw > 0, room_mw, taken_mw * (to_mw(_GRACE_DB) - 1))

    @cached_property
    def separation_khz(self) -> np.ndarray:
        """What each pair needs alone. No single interferer can have more than all of the room."""
        limit_dbm = np.minimum(self.study.transmitters.limit_dbm, to_dbm(self.room_mw))
        needed_db = self.level_dbm - limit_dbm[self.victim]
        separation_khz = np.zeros(len(needed_db), np.int64)
        separation_khz[needed_db > 0] = self.study.separations_khz(
            self.entries[needed_db > 0], needed_db[needed_db > 0]
        )
        return separation_khz

    def nfd_db(self, source: np.ndarray, victim: np.ndarray, offset_khz: np.ndarray) -> np.ndarray:
        types = self.study.transmitters.radio_type
        return look_up_each_db(self.study.nfd, types[source], types[victim], np.abs(offset_khz))

    def received_mw(self, freq_khz: np.ndarray) -> np.ndarray:
        """What each pair's victim gets from its source under a plan; 0 if either is off the air."""
        source_khz, victim_khz = freq_khz[self.source], freq_khz[self.victim]
        live = (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY)
        return live * to_mw(self.level_dbm - self.nfd_db(self.source, self.victim, source_khz - victim_khz))

    def load_mw(self, received_mw: np.ndarray) -> np.ndarray:
        return np.bincount(self.victim, received_mw, len(self.room_mw)).astype(float)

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
