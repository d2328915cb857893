"""All links on their present frequencies, worked out once for the trials of any number of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from geofap.assignment.high_low import high_low_clashes_of
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.radio.levels import to_mw


class Surroundings:
    def __init__(self, model: RadioModel, links: Sequence[int]) -> None:
        """Only `links` may be tried on other frequencies."""
        tx = model.transmitters
        self.audit = audit_plan(model, tx.given_khz, tx.polarization)
        self.clashes = self.audit.pairs[np.flatnonzero(self.audit.clashing)]
        self.high_low_clashes = high_low_clashes_of(tx)
        self.is_at_fault = self.audit.faults.any(axis=0)
        ranges_khz = np.where(np.isin(tx.link, links), tx.possible_khz, tx.given_khz)
        self._take(self.audit.model.covering(*ranges_khz))

    def look_closer(self, victims: Collection[int]) -> None:
        self._take(replace(self.model, matrix=self.model.matrix.stricter_at(np.array(list(victims)))))

    def pairs_of(self, link: int) -> Pairs:
        """With it at either end."""
        first, past = np.searchsorted(self._links, [link, link + 1])
        return self._pairs[np.unique(self._entries[first:past])]

    def sums_without_mw(self, pairs: Pairs, receivers: np.ndarray) -> np.ndarray:
        """[sum of `shares_mw`, receiver]"""
        return np.maximum(self._sums_mw[:, receivers] - self._present_sums_mw(pairs)[:, receivers], 0)

    def shares_mw(self, pairs: Pairs, offset_khz: np.ndarray) -> np.ndarray:
        """Each pair's part in three sums: the load, the steady interference, and that which fades."""
        protection, there = self.model.protection, pairs.at(offset_khz)
        nfd_db = protection.nfd_db(pairs.source, pairs.victim, offset_khz)
        faded_mw, fades = to_mw(there.level_dbm - there.credit_db - nfd_db), there.credit_db > 0
        return np.array([protection.load_mw(pairs, offset_khz), faded_mw * ~fades, faded_mw * fades])

    def _take(self, model: RadioModel) -> None:
        tx = model.transmitters
        self.model, self._pairs = model, model.matrix.levels.pairs(tx.polarization)
        self._sums_mw = self._present_sums_mw(self._pairs)
        links = tx.link[np.append(self._pairs.source, self._pairs.victim)]
        order = np.argsort(links)
        self._links, self._entries = links[order], order % max(len(self._pairs), 1)

    def _present_sums_mw(self, pairs: Pairs) -> np.ndarray:
        freq_khz = self.model.transmitters.given_khz
        is_live = (freq_khz[pairs.source] != NO_FREQUENCY) & (freq_khz[pairs.victim] != NO_FREQUENCY)
        live = pairs[np.flatnonzero(is_live)]
        each_mw = self.shares_mw(live, freq_khz[live.source] - freq_khz[live.victim])
        return np.array([self.model.protection.total_mw(live, mw) for mw in each_mw])
