"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geofap.interference.budget import LinkBudget, compute_budget
from geofap.interference.matrix import without_pruning_at
from geofap.interference.pairs import Pairs
from geofap.interference.protection import ROUNDING_DB, for_receivers, worse_carrier
from geofap.interference.study import Study
from geofap.radio.availability import Paths
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.levels import to_mw


@dataclass(frozen=True)
class Audit:
    """The first three arrays follow `pairs`, NaN where an end has no frequency; the rest, transmitters."""

    study: Study
    """With all the pairs that the verdict needed."""
    pairs: Pairs
    """As they are at the plan's offsets."""
    offset_khz: np.ndarray
    nfd_db: np.ndarray
    margin_db: np.ndarray
    budget: LinkBudget
    paths: Paths
    needed_margin_db: np.ndarray
    """For its availability target; NaN without one."""
    sum_margin_db: np.ndarray
    degradation_db: np.ndarray
    blocked: np.ndarray
    too_weak: np.ndarray
    too_loud: np.ndarray

    @property
    def clashing(self) -> np.ndarray:
        return self.margin_db < -ROUNDING_DB

    @property
    def overloaded(self) -> np.ndarray:
        return self.sum_margin_db < -ROUNDING_DB

    @property
    def net_fade_margin_db(self) -> np.ndarray:
        return self.budget.fade_margin_db - self.degradation_db

    @property
    def short_db(self) -> np.ndarray:
        """How much net fade margin each lacks for its target."""
        return self.needed_margin_db - self.net_fade_margin_db

    @property
    def unavailable(self) -> np.ndarray:
        return self.short_db > ROUNDING_DB

    @property
    def faults(self) -> np.ndarray:
        """[kind, transmitter]: each limit that is one transmitter's own."""
        return np.array([self.overloaded, self.blocked, self.too_weak, self.unavailable, self.too_loud])

    @property
    def violations(self) -> int:
        return int(self.clashing.sum() + self.faults.sum())


def audit_plan(study: Study, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
    """A receiver that fails only by what pruning allowed for is computed in full, and judged again."""
    budget = compute_budget(study.transmitters, study.coupling.terrain, freq_khz, study.design_budget)
    paths = study.fading.paths(freq_khz, polarization)
    audit_of = partial(
        _audit,
        budget=budget,
        paths=paths,
        needed_db=study.fading.needed_margin_db(paths),
        freq_khz=freq_khz,
        polarization=polarization,
    )
    audit, background_mw = audit_of(study), study.matrix.background_mw
    if not (audit.faults.any(axis=0) & (background_mw > 0)).any():
        return audit
    hopeful = audit_of(study.without_background())
    in_doubt = np.flatnonzero((audit.faults != hopeful.faults).any(axis=0))
    if not len(in_doubt):
        return audit
    matrix = without_pruning_at(in_doubt, study.matrix, study.coupling, study.protection)
    return audit_of(replace(study, matrix=matrix))


def _audit(
    study: Study,
    *,
    budget: LinkBudget,
    paths: Paths,
    needed_db: np.ndarray,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
) -> Audit:
    transmitters, protection = study.transmitters, study.protection
    pairs, on_air = study.matrix.levels.pairs(polarization), freq_khz != NO_FREQUENCY
    live = on_air[pairs.source] & on_air[pairs.victim]
    offset_khz = np.abs(freq_khz[pairs.source] - freq_khz[pairs.victim])
    pairs = pairs.at(offset_khz)
    nfd_db = protection.nfd_db(pairs.source, pairs.victim, offset_khz)
    background_mw = for_receivers(np.where(on_air, study.matrix.background_mw, np.nan))
    faded_mw, fades = live * to_mw(pairs.level_dbm - pairs.credit_db - nfd_db), pairs.credit_db > 0
    steady_mw, fading_mw = (protection.total_mw(pairs, faded_mw * kind) for kind in (~fades, fades))
    degradation_db = worse_carrier(
        np.maximum, protection.degradation_db(background_mw + steady_mw, fading_mw)
    )
    load_mw = background_mw + protection.total_mw(pairs, live * protection.load_mw(pairs, offset_khz))
    counted_db = degradation_db if study.limits_sums else 0
    return Audit(
        study=study,
        pairs=pairs,
        offset_khz=np.where(live, offset_khz, np.nan),
        nfd_db=np.where(live, nfd_db, np.nan),
        margin_db=np.where(live, protection.margin_db(pairs, offset_khz), np.nan),
        budget=budget,
        paths=paths,
        needed_margin_db=needed_db,
        sum_margin_db=worse_carrier(np.minimum, protection.sum_margin_db(load_mw)),
        degradation_db=degradation_db,
        # Every band carries the blocked ranges of all.
        blocked=on_air & transmitters.bands[0].blocks(freq_khz, transmitters.bandwidth_khz),
        too_weak=on_air & study.must_work & (budget.fade_margin_db - counted_db < -ROUNDING_DB),
        too_loud=on_air & study.too_loud,
    )
