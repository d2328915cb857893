"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.interference.matrix import InterferenceMatrix
from geofap.interference.protection import ROUNDING_DB, Pairs, Protection
from geofap.model.transmitters import Transmitters
from geofap.radio.bands import NO_FREQUENCY


@dataclass(frozen=True)
class Audit:
    """The first three arrays follow `pairs`, NaN where an end has no frequency; the rest, receivers."""

    pairs: Pairs
    offset_khz: np.ndarray
    nfd_db: np.ndarray
    margin_db: np.ndarray
    sum_margin_db: np.ndarray
    degradation_db: np.ndarray
    blocked: np.ndarray

    @property
    def clashing(self) -> np.ndarray:
        return self.margin_db < -ROUNDING_DB

    @property
    def overloaded(self) -> np.ndarray:
        return self.sum_margin_db < -ROUNDING_DB

    @property
    def violations(self) -> int:
        return int(self.clashing.sum() + self.overloaded.sum() + self.blocked.sum())


def audit_plan(
    transmitters: Transmitters,
    matrix: InterferenceMatrix,
    protection: Protection,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
) -> Audit:
    pairs, on_air = matrix.pairs(polarization), freq_khz != NO_FREQUENCY
    live = on_air[pairs.source] & on_air[pairs.victim]
    offset_khz = np.abs(freq_khz[pairs.source] - freq_khz[pairs.victim])
    total_mw = matrix.background_mw + protection.total_mw(pairs, live * protection.load_mw(pairs, offset_khz))
    total_mw[~on_air] = np.nan
    return Audit(
        pairs=pairs,
        offset_khz=np.where(live, offset_khz, np.nan),
        nfd_db=np.where(live, protection.nfd_db(pairs.source, pairs.victim, offset_khz), np.nan),
        margin_db=np.where(live, protection.margin_db(pairs, offset_khz), np.nan),
        sum_margin_db=protection.sum_margin_db(total_mw),
        degradation_db=protection.degradation_db(total_mw),
        # Every band carries the blocked ranges of all.
        blocked=on_air & transmitters.bands[0].blocks(freq_khz, transmitters.bandwidth_khz),
    )
