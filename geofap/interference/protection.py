"""What each receiver tolerates. Planning, checking, pruning and explaining all judge pairs here.

With U the interference that does not fade and S the credited levels that fade with the wanted signal, both
over the noise, the threshold rises by (1 + U) / (1 - S). For that to stay within a ratio D, the load
U + D S must stay within D - 1.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.equipment.nfd import (
    MAX_NFD_DB,
    Filters,
    NfdTable,
    least_offsets_khz,
    look_up_each_db,
    tabulate_nfd,
)
from geofap.interference.pairs import Pairs
from geofap.network.transmitters import Transmitters
from geofap.progress import OnProgress, ignore_progress
from geofap.radio.levels import to_dbm, to_mw, tolerable_mw
from geofap.settings.schema import InterferenceSettings

ROUNDING_DB = 1e-6
"""A margin this far below zero still passes."""

_NEGLIGIBLE_NOISE_SHARE = 0.023  # just under 0.1 dB of degradation
_NEGLIGIBLE_LIMIT_SHARE = 0.05


@dataclass(frozen=True)
class Received:
    """What pairs deliver under a plan. The arrays follow `pairs`; NaN where an end has no frequency."""

    pairs: Pairs
    """As they are at the plan's offsets."""
    offset_khz: np.ndarray
    nfd_db: np.ndarray
    margin_db: np.ndarray
    aggregates_mw: np.ndarray
    """[steady or fading, receiver]"""


@dataclass(frozen=True)
class Protection:
    """The arrays follow the transmitters. An offset may have leading axes, to try several for each pair.

    Aggregates follow `Pairs.receiver`: one for each transmitter, and then one for the V carrier of each.
    """

    limit_dbm: np.ndarray
    """The most that one interferer may put into the receiver."""
    max_degradation_db: np.ndarray
    """By all interferers together; infinite under the sensitivity criterion."""
    noise_dbm: np.ndarray
    radio_type: np.ndarray
    types: tuple[Filters, ...]
    nfd: NfdTable
    watched_db: float = 0.0
    """Pairs that come this close to a limit are reported, so they must be computed."""
    looser: Protection | None = None
    """What this was tightened from."""

    @cached_property
    def aggregate_limit_mw(self) -> np.ndarray:
        return tolerable_mw(self.max_degradation_db, self.noise_dbm)

    def tightened(self, max_degradation_db: np.ndarray) -> Protection:
        least_db = np.minimum(self.max_degradation_db, max_degradation_db)
        if np.array_equal(least_db, self.max_degradation_db):
            return self
        return replace(self, max_degradation_db=least_db, looser=self)

    def nfd_db(self, source: np.ndarray, victim: np.ndarray, offset_khz: np.ndarray) -> np.ndarray:
        shape = np.shape(offset_khz)
        tx, received = (np.broadcast_to(self.radio_type[rows], shape).flatten() for rows in (source, victim))
        return look_up_each_db(self.nfd, tx, received, np.abs(offset_khz).ravel()).reshape(shape)

    def pass_limit(self, pairs: Pairs) -> np.ndarray:
        """Whether each pair relies on NFD or on its credit to keep its limit."""
        return pairs.level_dbm > self.limit_dbm[pairs.victim]

    def needed_nfd_db(self, pairs: Pairs) -> np.ndarray:
        """Negative where a pair needs no separation."""
        return pairs.level_dbm - pairs.credit_db - self.limit_dbm[pairs.victim]

    def margin_db(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        return self.nfd_db(pairs.source, pairs.victim, offset_khz) - self.needed_nfd_db(pairs.at(offset_khz))

    def needed_offset_khz(self, pairs: Pairs, most_load_mw: np.ndarray | None = None) -> np.ndarray:
        """From where on each pair keeps its limit, and loads its victim no more than given.

        An XPIC pair may pass at 0 as well: see `may_share_centre`.
        """
        needed_db = self.needed_nfd_db(pairs)
        if most_load_mw is not None:
            needed_db = np.maximum(needed_db, self._load_dbm(pairs) - to_dbm(most_load_mw))
        offset_khz, over = np.zeros(len(pairs), np.int64), np.flatnonzero(needed_db > 0)
        tx, received = (self.radio_type[rows[over]] for rows in (pairs.source, pairs.victim))
        offset_khz[over] = least_offsets_khz(self.nfd, tx, received, needed_db[over])
        return offset_khz

    def may_share_centre(self, pairs: Pairs, most_load_mw: np.ndarray) -> np.ndarray:
        """The XPIC pairs that pass on one centre, although they may fail a little apart."""
        passes, xpic_pairs = np.zeros(len(pairs), bool), np.flatnonzero(pairs.are_xpic_pairs)
        together = pairs[xpic_pairs].at(np.zeros(len(xpic_pairs), np.int64))
        passes[xpic_pairs] = self.needed_offset_khz(together, most_load_mw[xpic_pairs]) == 0
        return passes

    def load_mw(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        """What each pair counts towards its receiver's aggregate limit."""
        nfd_db = self.nfd_db(pairs.source, pairs.victim, offset_khz)
        return self.load_after_mw(pairs.at(offset_khz), nfd_db)

    def load_after_mw(self, pairs: Pairs, nfd_db: np.ndarray | float) -> np.ndarray:
        """The same after this much NFD. XPIC pairs on one centre must come from `Pairs.at`."""
        return to_mw(self._load_dbm(pairs) - nfd_db)

    def total_mw(self, pairs: Pairs, each_mw: np.ndarray) -> np.ndarray:
        return np.bincount(pairs.receiver, each_mw, 2 * len(self.limit_dbm)).astype(float)

    def delivered(
        self, pairs: Pairs, source_khz: np.ndarray, victim_khz: np.ndarray
    ) -> tuple[Pairs, np.ndarray, np.ndarray, np.ndarray]:
        """The pairs on these frequencies, their offsets, their NFD, and their credited levels in mW."""
        live = (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY)
        offset_khz = np.abs(source_khz - victim_khz)
        # Two rows that are off the air share no centre.
        pairs = pairs.at(np.where(live | (pairs.source == pairs.victim), offset_khz, 1))
        nfd_db = np.where(live, self.nfd_db(pairs.source, pairs.victim, offset_khz), np.nan)
        each_mw = np.where(live, to_mw(pairs.level_dbm - pairs.credit_db - nfd_db), 0)
        return pairs, np.where(live, offset_khz, np.nan), nfd_db, each_mw

    def received(self, pairs: Pairs, freq_khz: np.ndarray) -> Received:
        pairs, offset_khz, nfd_db, each_mw = self.delivered(
            pairs, freq_khz.take(pairs.source), freq_khz.take(pairs.victim)
        )
        receivers = 2 * len(freq_khz)
        aggregates_mw = np.bincount(
            pairs.receiver + receivers * (pairs.credit_db > 0), each_mw, 2 * receivers
        )
        margin_db = nfd_db - self.needed_nfd_db(pairs)
        return Received(
            pairs, offset_khz, nfd_db, margin_db, aggregates_mw.astype(float, copy=False).reshape(2, -1)
        )

    def weighted_mw(self, victims: np.ndarray, steady_mw: np.ndarray, fading_mw: np.ndarray) -> np.ndarray:
        """The load that counts against the aggregate limit, U + D S."""
        most_db = self.max_degradation_db[victims]
        return steady_mw + fading_mw * to_mw(np.where(np.isinf(most_db), 0, most_db))

    @property
    def reach_by_type_khz(self) -> np.ndarray:
        """From this offset on, every receiver rejects a transmitter of each type completely."""
        return _reach_by_type_khz(self.types)

    @cached_property
    def harmless_mw(self) -> np.ndarray:
        """One interferer that is no stronger needs no separation."""
        return np.minimum(self.aggregate_limit_mw, to_mw(self.limit_dbm))

    @cached_property
    def negligible_aggregate_mw(self) -> np.ndarray:
        """How much of each receiver's aggregate may be bounded instead of computed."""
        stricter_mw = np.minimum(self.aggregate_limit_mw, to_mw(self.limit_dbm) * 4)
        return np.min(
            [
                to_mw(self.noise_dbm) * _NEGLIGIBLE_NOISE_SHARE,
                stricter_mw * _NEGLIGIBLE_LIMIT_SHARE,
                self.harmless_mw * to_mw(-self.watched_db),
            ],
            axis=0,
        )

    def _load_dbm(self, pairs: Pairs) -> np.ndarray:
        weight_db = np.where(pairs.credit_db > 0, self.max_degradation_db[pairs.victim], 0)
        return pairs.level_dbm - pairs.credit_db + weight_db


def for_receivers(of_transmitters: np.ndarray) -> np.ndarray:
    return np.tile(of_transmitters, 2)


_recent_tables: deque[tuple[tuple[Filters, ...], NfdTable]] = deque(maxlen=2)


def _nfd_table(types: tuple[Filters, ...], on_progress: OnProgress = ignore_progress) -> NfdTable:
    """Most edits leave the types of radio as they were."""
    for known, table in list(_recent_tables):
        if known == types:
            return table
    table = tabulate_nfd(types, on_progress)
    _recent_tables.append((types, table))
    return table


@lru_cache(maxsize=2)
def _reach_by_type_khz(types: tuple[Filters, ...]) -> np.ndarray:
    count = len(types)
    source, victim = (index.ravel() for index in np.indices((count, count), np.int32))
    offsets_khz = least_offsets_khz(_nfd_table(types), source, victim, np.full(count**2, MAX_NFD_DB - 1))
    return offsets_khz.reshape(count, count).max(axis=1)


def make_protection(
    transmitters: Transmitters, criteria: InterferenceSettings, on_progress: OnProgress = ignore_progress
) -> Protection:
    """A neighbour is always judged against noise."""
    is_neighbour = transmitters.is_neighbour
    by_noise = is_neighbour | (criteria.criterion == "noise")
    most_db = np.where(is_neighbour, criteria.neighbour_degradation_db, criteria.max_degradation_db)
    limit_dbm = np.where(
        by_noise, transmitters.noise_dbm + criteria.max_i_over_n_db, transmitters.paper_limit_dbm
    )
    return Protection(
        limit_dbm=np.fmin(limit_dbm, transmitters.t_to_i_limit_dbm),
        max_degradation_db=np.where(by_noise, most_db, np.inf),
        noise_dbm=transmitters.noise_dbm,
        radio_type=transmitters.radio_type,
        types=tuple(transmitters.types),
        nfd=_nfd_table(tuple(transmitters.types), on_progress),
        watched_db=criteria.notify_margin_db if is_neighbour[-1] else 0.0,
    )
