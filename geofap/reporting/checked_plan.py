"""A plan together with its audit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geofap.interference.audit import Audit
from geofap.interference.study import Study
from geofap.model.band_membership import NO_BAND, Existing
from geofap.planning.planner import Assignment
from geofap.radio.bands import NO_FREQUENCY


@dataclass(frozen=True)
class CheckedPlan:
    study: Study
    assignment: Assignment
    existing: Existing

    @cached_property
    def audit(self) -> Audit:
        return self.study.audit(self.assignment.freq_khz, self.assignment.polarization)

    @property
    def is_check(self) -> bool:
        return self.assignment.bound is None

    @property
    def off_air(self) -> np.ndarray:
        return self.assignment.freq_khz == NO_FREQUENCY

    @property
    def freq_mhz(self) -> np.ndarray:
        return np.where(self.off_air, np.nan, self.assignment.freq_khz / 1000)

    @property
    def retuned(self) -> np.ndarray:
        """The transmitters that had a frequency and now have another, or none."""
        given_khz = self.study.transmitters.given_khz
        return (given_khz != NO_FREQUENCY) & (given_khz != self.assignment.freq_khz)

    @property
    def band_names(self) -> np.ndarray:
        transmitters = self.study.transmitters
        names = np.array([band.name for band in transmitters.bands], object)
        return np.where(transmitters.band == NO_BAND, "", names[transmitters.band])

    @cached_property
    def violating(self) -> np.ndarray:
        """Both transmitters of each clash, those of overloaded receivers, and those in blocked spectrum."""
        pairs, clashing = self.audit.pairs, self.audit.clashing
        violating = self.audit.overloaded | self.audit.blocked
        violating[pairs.source[clashing]] = violating[pairs.victim[clashing]] = True
        return violating

    @cached_property
    def conflicts(self) -> np.ndarray:
        """The audit's pairs that need some NFD to keep their limit."""
        return np.flatnonzero(self.study.protection.needed_nfd_db(self.audit.pairs) > 0)

    @cached_property
    def conflict_separations_khz(self) -> np.ndarray:
        return self.study.protection.needed_offset_khz(self.audit.pairs[self.conflicts])

    def any_of_link(self, flags: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(flags, self.study.transmitters.first_of_link)

    def tightest(self, entries: np.ndarray, most: int) -> np.ndarray:
        """By margin; then the pairs with an end off the air, the strongest first."""
        margin_db = self.audit.margin_db[entries]
        key = np.where(np.isnan(margin_db), 1e6 - self.audit.pairs.level_dbm[entries], margin_db)
        if len(entries) > most:
            kept = np.sort(np.argpartition(key, most)[:most])
            entries, key = entries[kept], key[kept]
        return entries[np.argsort(key, kind="stable")]
