"""The check of a plan, from levels and NFD in dB. It knows nothing of separations or of the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.matrix import Interference
from geofap.interference.model import RadioModel
from geofap.interference.protection import ROUNDING_DB, Received
from geofap.links.budget import LinkBudget
from geofap.radio.levels import degradation_db, to_dbm


class Margins(NamedTuple):
    """Of receivers, against each limit that all their interferers strain together. NaN where none applies."""

    aggregate_db: np.ndarray
    signal_db: np.ndarray
    """Against the receiver's threshold."""
    target_db: np.ndarray
    """Against the fade margin that its availability target needs."""
    degradation_db: np.ndarray

    @property
    def broken(self) -> np.ndarray:
        """[limit, ...]"""
        return np.array(self[:3]) < -ROUNDING_DB


def receiver_margins(
    model: RadioModel,
    victims: np.ndarray,
    aggregates_mw: np.ndarray,
    fade_margin_db: np.ndarray,
    needed_margin_db: np.ndarray,
) -> Margins:
    """The one verdict on receivers. `aggregates_mw` is [steady or fading, ..., receiver]."""
    protection, (steady_mw, fading_mw) = model.protection, aggregates_mw
    load_mw = protection.weighted_mw(victims, steady_mw, fading_mw)
    aggregate_db = to_dbm(protection.aggregate_limit_mw[victims]) - to_dbm(load_mw)
    raised_db = degradation_db(steady_mw, fading_mw, protection.noise_dbm[victims])
    signal_db = fade_margin_db + np.zeros_like(raised_db)
    if model.limits_aggregate:  # Endless degradation has no figure, so its aggregate's margin stands in.
        signal_db = np.where(np.isinf(raised_db), np.minimum(aggregate_db, signal_db), signal_db - raised_db)
    signal_db = np.where(model.links.must_work[victims], signal_db, np.nan)
    return Margins(aggregate_db, signal_db, fade_margin_db - raised_db - needed_margin_db, raised_db)


@dataclass(frozen=True)
class Audit:
    """Arrays follow the transmitters, but for those of `received`."""

    model: RadioModel
    """With all the pairs that the verdict needed."""
    freq_khz: np.ndarray
    polarization: np.ndarray
    received: Received
    budget: LinkBudget
    needed_margin_db: np.ndarray
    """For its availability target; NaN without one."""
    margins: Margins

    @cached_property
    def on_air(self) -> np.ndarray:
        return self.freq_khz != NO_FREQUENCY

    @cached_property
    def clashing(self) -> np.ndarray:
        """The pairs that break the limit for one interferer."""
        return self.received.margin_db < -ROUNDING_DB

    @property
    def net_fade_margin_db(self) -> np.ndarray:
        return self.budget.fade_margin_db - self.margins.degradation_db

    @cached_property
    def faults(self) -> dict[str, np.ndarray]:
        """By the kind of violation: the transmitters that break each limit of their own."""
        tx, (aggregate, signal, target) = self.model.transmitters, self.margins.broken
        is_own = self.on_air & ~tx.is_neighbour
        must_carry = is_own & (tx.demand_mbps > 0) & ~np.isnan(tx.planned_capacity_mbps)
        return {
            # Every band carries the blocked ranges of all.
            "channel": is_own
            & (tx.bands[0].blocks(self.freq_khz, tx.bandwidth_khz) | tx.are_denied(self.freq_khz)),
            "sum": aggregate,
            "signal": is_own & signal,
            "availability": target,
            "capacity": must_carry & (tx.lacks_capacity | signal | target),
            "eirp": is_own & self.model.links.over_eirp_limit,
            "overload": is_own & tx.has_stated_max_rx & (self.budget.overload_margin_db < -ROUNDING_DB),
        }

    @cached_property
    def at_fault(self) -> np.ndarray:
        return np.logical_or.reduce(list(self.faults.values()))

    @property
    def violations(self) -> int:
        return int(self.clashing.sum() + sum(flags.sum() for flags in self.faults.values()))


def audit_plan(model: RadioModel, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
    budget, needed_db = model.links.budget(freq_khz), model.links.needed_margin_db(freq_khz, polarization)
    size, on_air = len(freq_khz), freq_khz != NO_FREQUENCY

    def judge(interference: Interference) -> tuple[Audit, np.ndarray]:
        received = interference.received(freq_khz, polarization)

        def margins_with(residual_mw: np.ndarray, victims: np.ndarray) -> Margins:
            """Of a dual row, the worse carrier counts."""

            def of_carrier(places: np.ndarray, offset: int) -> np.ndarray:
                rows = victims[places]
                aggregates_mw = received.aggregates_mw[:, rows + offset]
                aggregates_mw[0] += np.where(on_air[rows], residual_mw[rows], np.nan)
                return np.array(
                    receiver_margins(model, rows, aggregates_mw, budget.fade_margin_db[rows], needed_db[rows])
                )

            found = of_carrier(np.arange(len(victims)), 0)
            duals = np.flatnonzero(received.aggregates_mw[:, victims + size].any(axis=0))
            second = of_carrier(duals, size)
            found[:3, duals] = np.minimum(found[:3, duals], second[:3])
            found[3, duals] = np.maximum(found[3, duals], second[3])
            return Margins(*found)

        # A receiver that no computed pair reaches is in doubt only if its own signal is.
        asked = (
            np.union1d(model.transmitters.own, received.pairs.victim)
            if interference.is_pruned
            else np.arange(0)
        )
        at_worst, at_best = (
            margins_with(interference.allowance_mw * share, asked).broken for share in (1, 0)
        )
        margins = margins_with(interference.residual_mw, np.arange(size))
        known = replace(model, interference=interference)
        audit = Audit(known, freq_khz, polarization, received, budget, needed_db, margins)
        return audit, asked[(at_worst != at_best).any(axis=0)]

    return model.interference.judged(np.array([freq_khz, freq_khz]), judge)
