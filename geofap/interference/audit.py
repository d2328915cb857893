"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.interference.matrix import InterferenceMatrix
from geofap.model.transmitters import NO_FREQUENCY, Transmitters
from geofap.radio.levels import degradation_db, to_mw
from geofap.radio.nfd import NfdTable, look_up_each_db

ROUNDING_DB = 1e-6


@dataclass(frozen=True)
class Audit:
    """The first four arrays follow the matrix, NaN where an end has no frequency; the rest, receivers."""

    level_dbm: np.ndarray
    offset_khz: np.ndarray
    nfd_db: np.ndarray
    margin_db: np.ndarray
    total_mw: np.ndarray
    degradation_db: np.ndarray
    overloaded: np.ndarray
    blocked: np.ndarray

    @property
    def clashing(self) -> np.ndarray:
        return self.margin_db < -ROUNDING_DB

    @property
    def violations(self) -> int:
        return int(self.clashing.sum() + self.overloaded.sum() + self.blocked.sum())


def audit_plan(
    transmitters: Transmitters,
    matrix: InterferenceMatrix,
    nfd: NfdTable,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
) -> Audit:
    source, victim, types = matrix.source, matrix.victim, transmitters.radio_type
    on_air = freq_khz != NO_FREQUENCY
    live = on_air[source] & on_air[victim]
    level_dbm = matrix.level_dbm(polarization).astype(float)
    offset_khz = np.abs(freq_khz[source] - freq_khz[victim])
    nfd_db = np.where(live, look_up_each_db(nfd, types[source], types[victim], offset_khz), np.nan)
    filtered_dbm = level_dbm - nfd_db
    total_mw = matrix.background_mw + np.bincount(victim[live], to_mw(filtered_dbm[live]), len(freq_khz))
    total_mw[~on_air] = np.nan
    return Audit(
        level_dbm=level_dbm,
        offset_khz=np.where(live, offset_khz, np.nan),
        nfd_db=nfd_db,
        margin_db=transmitters.limit_dbm[victim] - filtered_dbm,
        total_mw=total_mw,
        degradation_db=degradation_db(total_mw, transmitters.noise_dbm),
        overloaded=total_mw > transmitters.sum_limit_mw * to_mw(ROUNDING_DB),
        # Every band carries the blocked ranges of all.
        blocked=on_air & transmitters.bands[0].blocks(freq_khz, transmitters.bandwidth_khz),
    )
