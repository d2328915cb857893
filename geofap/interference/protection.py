"""What each receiver tolerates. Planning, checking, pruning and explaining all judge pairs here."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from geofap.model.transmitters import Transmitters
from geofap.radio.levels import degradation_db, to_dbm, to_mw, tolerable_mw
from geofap.radio.nfd import NfdTable, least_offsets_khz, look_up_each_db, tabulate_nfd
from geofap.settings.schema import InterferenceSettings

ROUNDING_DB = 1e-6
"""A margin this far below zero still passes."""

_NEGLIGIBLE_NOISE_SHARE = 0.025  # 0.1 dB of degradation
_NEGLIGIBLE_LIMIT_SHARE = 0.05
_STORED_DOWN_TO_DB = 30


@dataclass(frozen=True)
class Pairs:
    """Interferers and their victims, as rows of the transmitters, with the level of each before NFD."""

    source: np.ndarray
    victim: np.ndarray
    level_dbm: np.ndarray

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: np.ndarray) -> Pairs:
        return Pairs(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Protection:
    """The arrays follow the receivers. An offset may have leading axes, to try several for each pair."""

    limit_dbm: np.ndarray
    """The most that one interferer may put into the receiver."""
    sum_limit_mw: np.ndarray
    """The most that all interferers may; infinite under the sensitivity criterion."""
    noise_dbm: np.ndarray
    radio_type: np.ndarray
    nfd: NfdTable

    def nfd_db(self, source: np.ndarray, victim: np.ndarray, offset_khz: np.ndarray) -> np.ndarray:
        shape = np.shape(offset_khz)
        sent, received = (
            np.broadcast_to(self.radio_type[rows], shape).flatten() for rows in (source, victim)
        )
        return look_up_each_db(self.nfd, sent, received, np.abs(offset_khz).ravel()).reshape(shape)

    def needed_nfd_db(self, pairs: Pairs) -> np.ndarray:
        """How far each pair is over its limit before NFD. Negative where it needs no separation."""
        return pairs.level_dbm - self.limit_dbm[pairs.victim]

    def margin_db(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        return self.nfd_db(pairs.source, pairs.victim, offset_khz) - self.needed_nfd_db(pairs)

    def needed_offset_khz(self, pairs: Pairs, most_load_mw: np.ndarray | None = None) -> np.ndarray:
        """The least offset at which each pair keeps its limit, and loads its victim no more than given."""
        needed_db = self.needed_nfd_db(pairs)
        if most_load_mw is not None:
            needed_db = np.maximum(needed_db, pairs.level_dbm - to_dbm(most_load_mw))
        offset_khz, over = np.zeros(len(pairs), np.int64), np.flatnonzero(needed_db > 0)
        sent, received = (self.radio_type[rows[over]] for rows in (pairs.source, pairs.victim))
        offset_khz[over] = least_offsets_khz(self.nfd, sent, received, needed_db[over])
        return offset_khz

    def load_mw(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        """What each pair counts towards its victim's summed limit."""
        return to_mw(pairs.level_dbm - self.nfd_db(pairs.source, pairs.victim, offset_khz))

    def total_mw(self, pairs: Pairs, load_mw: np.ndarray) -> np.ndarray:
        return np.bincount(pairs.victim, load_mw, len(self.limit_dbm)).astype(float)

    def sum_margin_db(self, total_mw: np.ndarray) -> np.ndarray:
        return to_dbm(self.sum_limit_mw) - to_dbm(total_mw)

    def degradation_db(self, total_mw: np.ndarray) -> np.ndarray:
        return degradation_db(total_mw, self.noise_dbm)

    def negligible_sum_mw(self) -> np.ndarray:
        """How much of each receiver's sum may be bounded instead of computed."""
        stricter_mw = np.minimum(self.sum_limit_mw, to_mw(self.limit_dbm) * 4)
        return np.minimum(
            to_mw(self.noise_dbm) * _NEGLIGIBLE_NOISE_SHARE, stricter_mw * _NEGLIGIBLE_LIMIT_SHARE
        )

    def negligible_level_dbm(self) -> np.ndarray:
        """A pair weaker than this is too far under every limit to be worth storing."""
        limits_dbm = [self.limit_dbm, self.noise_dbm - 6, to_dbm(self.sum_limit_mw)]
        return np.min(limits_dbm, axis=0) - _STORED_DOWN_TO_DB


def make_protection(transmitters: Transmitters, criteria: InterferenceSettings) -> Protection:
    noise_dbm = transmitters.noise_dbm
    if criteria.criterion == "sensitivity":
        limit_dbm, sum_limit_mw = transmitters.sensitivity_dbm, np.full(len(noise_dbm), np.inf)
    else:
        limit_dbm = noise_dbm + criteria.max_i_over_n_db
        sum_limit_mw = tolerable_mw(criteria.max_degradation_db, noise_dbm)
    nfd = tabulate_nfd(transmitters.types)
    return Protection(limit_dbm, sum_limit_mw, noise_dbm, transmitters.radio_type, nfd)
