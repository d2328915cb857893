"""What each receiver tolerates. Planning, checking, pruning and explaining all judge pairs here.

With U the interference that does not fade and S the credited levels that fade with the wanted signal, both
over the noise, the threshold rises by (1 + U) / (1 - S). For that to stay within a ratio D, the load
U + D S must stay within D - 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofap.equipment.nfd import MAX_NFD_DB, NfdTable, least_offsets_khz, look_up_each_db, tabulate_nfd
from geofap.interference.pairs import Pairs
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import degradation_db, to_dbm, to_mw, tolerable_mw
from geofap.settings.schema import InterferenceSettings

ROUNDING_DB = 1e-6
"""A margin this far below zero still passes."""

_NEGLIGIBLE_NOISE_SHARE = 0.023  # just under 0.1 dB of degradation
_NEGLIGIBLE_LIMIT_SHARE = 0.05


@dataclass(frozen=True)
class Protection:
    """The arrays follow the transmitters. An offset may have leading axes, to try several for each pair.

    Sums follow `Pairs.receiver`, so there are two rounds of them: see `for_receivers` and `worse_carrier`.
    """

    limit_dbm: np.ndarray
    """The most that one interferer may put into the receiver."""
    max_degradation_db: np.ndarray
    """By all interferers together; infinite under the sensitivity criterion."""
    noise_dbm: np.ndarray
    radio_type: np.ndarray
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

        Twins may pass at 0 as well: see `may_share_centre`.
        """
        needed_db = self.needed_nfd_db(pairs)
        if most_load_mw is not None:
            needed_db = np.maximum(needed_db, self._load_dbm(pairs) - to_dbm(most_load_mw))
        offset_khz, over = np.zeros(len(pairs), np.int64), np.flatnonzero(needed_db > 0)
        tx, received = (self.radio_type[rows[over]] for rows in (pairs.source, pairs.victim))
        offset_khz[over] = least_offsets_khz(self.nfd, tx, received, needed_db[over])
        return offset_khz

    def may_share_centre(self, pairs: Pairs, most_load_mw: np.ndarray) -> np.ndarray:
        """The twins that pass on one centre, although they may fail a little apart."""
        passes, xpic_pairs = np.zeros(len(pairs), bool), np.flatnonzero(pairs.are_xpic_pairs)
        together = pairs[xpic_pairs].at(np.zeros(len(xpic_pairs), np.int64))
        passes[xpic_pairs] = self.needed_offset_khz(together, most_load_mw[xpic_pairs]) == 0
        return passes

    def load_mw(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        """What each pair counts towards its receiver's summed limit."""
        nfd_db = self.nfd_db(pairs.source, pairs.victim, offset_khz)
        return self.load_after_mw(pairs.at(offset_khz), nfd_db)

    def load_after_mw(self, pairs: Pairs, nfd_db: np.ndarray | float) -> np.ndarray:
        """The same after this much NFD. Twins on one centre must come from `Pairs.at`."""
        return to_mw(self._load_dbm(pairs) - nfd_db)

    def total_mw(self, pairs: Pairs, each_mw: np.ndarray) -> np.ndarray:
        return np.bincount(pairs.receiver, each_mw, 2 * len(self.limit_dbm)).astype(float)

    def aggregate_margin_db(self, load_mw: np.ndarray) -> np.ndarray:
        """How far each receiver's whole load is under its limit."""
        return for_receivers(to_dbm(self.aggregate_limit_mw)) - to_dbm(load_mw)

    def degradation_db(self, steady_mw: np.ndarray, fading_mw: np.ndarray) -> np.ndarray:
        """Of each receiver, from its sums without a credit and with one."""
        return degradation_db(steady_mw, fading_mw, for_receivers(self.noise_dbm))

    @cached_property
    def reach_khz(self) -> np.ndarray:
        """From this offset on, every receiver rejects the transmitter completely."""
        types = len(self.nfd.reach_khz)
        tx, received = (index.ravel() for index in np.indices((types, types), np.int32))
        offsets_khz = least_offsets_khz(self.nfd, tx, received, np.full(types**2, MAX_NFD_DB - 1))
        return offsets_khz.reshape(types, types).max(axis=1)[self.radio_type]

    def harmless_mw(self) -> np.ndarray:
        """One interferer that is no stronger needs no separation."""
        return np.minimum(self.aggregate_limit_mw, to_mw(self.limit_dbm))

    def negligible_aggregate_mw(self) -> np.ndarray:
        """How much of each receiver's sum may be bounded instead of computed."""
        stricter_mw = np.minimum(self.aggregate_limit_mw, to_mw(self.limit_dbm) * 4)
        return np.min(
            [
                to_mw(self.noise_dbm) * _NEGLIGIBLE_NOISE_SHARE,
                stricter_mw * _NEGLIGIBLE_LIMIT_SHARE,
                self.harmless_mw() * to_mw(-self.watched_db),
            ],
            axis=0,
        )

    def _load_dbm(self, pairs: Pairs) -> np.ndarray:
        weight_db = np.where(pairs.credit_db > 0, self.max_degradation_db[pairs.victim], 0)
        return pairs.level_dbm - pairs.credit_db + weight_db


def for_receivers(of_transmitters: np.ndarray) -> np.ndarray:
    return np.tile(of_transmitters, 2)


def worse_carrier(worse: np.ufunc, of_receivers: np.ndarray) -> np.ndarray:
    """One value a transmitter. Unless it is dual, its second round holds no more than its first."""
    return worse(*of_receivers.reshape(2, -1))


def make_protection(transmitters: Transmitters, criteria: InterferenceSettings) -> Protection:
    """A neighbour is always judged against noise."""
    is_neighbour = transmitters.is_neighbour
    by_noise = is_neighbour | (criteria.criterion == "noise")
    most_db = np.where(is_neighbour, criteria.neighbour_degradation_db, criteria.max_degradation_db)
    return Protection(
        limit_dbm=np.where(
            by_noise, transmitters.noise_dbm + criteria.max_i_over_n_db, transmitters.paper_limit_dbm
        ),
        max_degradation_db=np.where(by_noise, most_db, np.inf),
        noise_dbm=transmitters.noise_dbm,
        radio_type=transmitters.radio_type,
        nfd=tabulate_nfd(transmitters.types),
        watched_db=criteria.notify_margin_db * bool(is_neighbour.any()),
    )
