"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geofap.interference.budget import LinkBudget, compute_budget
from geofap.interference.pairs import Pairs
from geofap.interference.protection import ROUNDING_DB, for_receivers, worse_carrier
from geofap.interference.study import Study
from geofap.radio.availability import Paths
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.levels import to_mw


@dataclass(frozen=True)
class Audit:
    """The first three arrays follow `pairs`, NaN where an end has no frequency; the rest, transmitters.

    `budget` and `paths` are of the user's own alone.
    """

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
    def fade_margin_db(self) -> np.ndarray:
        return self.study.transmitters.padded(self.budget.fade_margin_db, np.nan)

    @property
    def net_fade_margin_db(self) -> np.ndarray:
        return self.fade_margin_db - self.degradation_db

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

    def of_own(self) -> Audit:
        """Only the user's own transmitters and the pairs among them. Their sums still hold everything."""
        size = len(self.budget.freq_khz)
        among = np.flatnonzero((self.pairs.source < size) & (self.pairs.victim < size))
        of_pairs = {
            name: getattr(self, name)[among] for name in ("pairs", "offset_khz", "nfd_db", "margin_db")
        }
        of_rows: dict[str, Any] = {
            name: each[:size] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, study=self.study.own, **(of_rows | of_pairs))


def audit_plan(study: Study, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
    """Where the allowance for pruned pairs could decide a verdict, more of them are computed."""
    own, size = study.own, len(study.own.transmitters)
    budget = compute_budget(own.transmitters, study.coupling.terrain, freq_khz[:size], study.design_budget)
    paths = study.fading.paths(freq_khz[:size], polarization[:size])
    audit_of = partial(
        _audit,
        budget=budget,
        paths=paths,
        needed_db=study.transmitters.padded(study.fading.needed_margin_db(paths), np.nan),
        freq_khz=freq_khz,
        polarization=polarization,
    )
    study = study.covering(freq_khz)
    while True:
        with_background, matrix = audit_of(study), study.matrix
        if not matrix.is_pruned:
            return with_background(matrix.rest_mw)
        at_worst, at_best = (with_background(matrix.allowance_mw * share).faults for share in (1, 0))
        in_doubt = np.flatnonzero((at_worst != at_best).any(axis=0))
        if not len(in_doubt):
            return with_background(matrix.rest_mw)
        study = replace(study, matrix=matrix.stricter_at(in_doubt))


def _audit(
    study: Study,
    *,
    budget: LinkBudget,
    paths: Paths,
    needed_db: np.ndarray,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
) -> Callable[[np.ndarray], Audit]:
    """The audit, given what the pairs with no entry add at each receiver."""
    transmitters, protection = study.transmitters, study.protection
    pairs, on_air = study.matrix.levels.pairs(polarization), freq_khz != NO_FREQUENCY
    live = on_air[pairs.source] & on_air[pairs.victim]
    offset_khz = np.abs(freq_khz[pairs.source] - freq_khz[pairs.victim])
    # Two rows that are off the air share no centre.
    pairs = pairs.at(np.where(live | (pairs.source == pairs.victim), offset_khz, 1))
    nfd_db = np.where(live, protection.nfd_db(pairs.source, pairs.victim, offset_khz), np.nan)
    margin_db = nfd_db - protection.needed_nfd_db(pairs)
    faded_mw, fades = (
        np.where(live, to_mw(pairs.level_dbm - pairs.credit_db - nfd_db), 0),
        pairs.credit_db > 0,
    )
    steady_mw, fading_mw = (protection.total_mw(pairs, faded_mw * kind) for kind in (~fades, fades))
    load_mw = protection.total_mw(pairs, np.where(live, protection.load_after_mw(pairs, nfd_db), 0))
    is_own, fade_margin_db = (
        on_air & ~transmitters.is_neighbour,
        transmitters.padded(budget.fade_margin_db, np.nan),
    )

    def with_background(rest_mw: np.ndarray) -> Audit:
        background_mw = for_receivers(np.where(on_air, rest_mw, np.nan))
        degradation_db = worse_carrier(
            np.maximum, protection.degradation_db(background_mw + steady_mw, fading_mw)
        )
        counted_db = degradation_db if study.limits_sums else 0
        return Audit(
            study=study,
            pairs=pairs,
            offset_khz=np.where(live, offset_khz, np.nan),
            nfd_db=nfd_db,
            margin_db=margin_db,
            budget=budget,
            paths=paths,
            needed_margin_db=needed_db,
            sum_margin_db=worse_carrier(np.minimum, protection.sum_margin_db(background_mw + load_mw)),
            degradation_db=degradation_db,
            # Every band carries the blocked ranges of all.
            blocked=is_own & transmitters.bands[0].blocks(freq_khz, transmitters.bandwidth_khz),
            too_weak=is_own & study.must_work & (fade_margin_db - counted_db < -ROUNDING_DB),
            too_loud=is_own & study.too_loud,
        )

    return with_background
