"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.interference.protection import ROUNDING_DB, for_receivers, worse_carrier
from geofap.links.budget import LinkBudget, compute_budget
from geofap.radio.availability import Paths
from geofap.radio.levels import to_mw


@dataclass(frozen=True)
class Audit:
    """The first three arrays follow `pairs`, NaN where an end has no frequency; the rest, transmitters.

    `budget` and `paths` are of the user's own alone.
    """

    model: RadioModel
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
    aggregate_margin_db: np.ndarray
    degradation_db: np.ndarray
    blocked: np.ndarray
    too_weak: np.ndarray
    over_eirp_limit: np.ndarray

    @property
    def clashing(self) -> np.ndarray:
        return self.margin_db < -ROUNDING_DB

    @property
    def over_aggregate_limit(self) -> np.ndarray:
        return self.aggregate_margin_db < -ROUNDING_DB

    @property
    def fade_margin_db(self) -> np.ndarray:
        return self.model.transmitters.padded(self.budget.fade_margin_db, np.nan)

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
        return np.array(
            [self.over_aggregate_limit, self.blocked, self.too_weak, self.unavailable, self.over_eirp_limit]
        )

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
        return replace(self, model=self.model.own, **(of_rows | of_pairs))


def audit_plan(model: RadioModel, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
    """Where the allowance for pruned pairs could decide a verdict, more of them are computed."""
    own, size = model.own, len(model.own.transmitters)
    budget = compute_budget(own.transmitters, model.coupling.terrain, freq_khz[:size], model.design_budget)
    paths = model.fading.paths(freq_khz[:size], polarization[:size])
    audit_of = partial(
        _audit,
        budget=budget,
        paths=paths,
        needed_db=model.transmitters.padded(model.fading.needed_margin_db(paths), np.nan),
        freq_khz=freq_khz,
        polarization=polarization,
    )
    model = model.covering(freq_khz)
    while True:
        with_background, matrix = audit_of(model), model.matrix
        if not matrix.is_pruned:
            return with_background(matrix.rest_mw)
        at_worst, at_best = (with_background(matrix.allowance_mw * share).faults for share in (1, 0))
        in_doubt = np.flatnonzero((at_worst != at_best).any(axis=0))
        if not len(in_doubt):
            return with_background(matrix.rest_mw)
        model = replace(model, matrix=matrix.stricter_at(in_doubt))


def _audit(
    model: RadioModel,
    *,
    budget: LinkBudget,
    paths: Paths,
    needed_db: np.ndarray,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
) -> Callable[[np.ndarray], Audit]:
    """The audit, given what the pairs with no entry add at each receiver."""
    transmitters, protection = model.transmitters, model.protection
    pairs, on_air = model.matrix.levels.pairs(polarization), freq_khz != NO_FREQUENCY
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
        counted_db = degradation_db if model.limits_aggregate else 0
        return Audit(
            model=model,
            pairs=pairs,
            offset_khz=np.where(live, offset_khz, np.nan),
            nfd_db=nfd_db,
            margin_db=margin_db,
            budget=budget,
            paths=paths,
            needed_margin_db=needed_db,
            aggregate_margin_db=worse_carrier(
                np.minimum, protection.aggregate_margin_db(background_mw + load_mw)
            ),
            degradation_db=degradation_db,
            # Every band carries the blocked ranges of all.
            blocked=is_own & transmitters.bands[0].blocks(freq_khz, transmitters.bandwidth_khz),
            too_weak=is_own & model.must_work & (fade_margin_db - counted_db < -ROUNDING_DB),
            over_eirp_limit=is_own & model.over_eirp_limit,
        )

    return with_background
