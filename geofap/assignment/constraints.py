"""What a plan is held to: the limits, and the polarisations and sub-bands that are chosen before a search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geofap.assignment.high_low import EITHER, Sites, choose_sub_bands, sub_band_of
from geofap.assignment.polarization import choose_polarization, turnable
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.matrix import Interference
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.interference.protection import Protection
from geofap.links.power import power_range_dbm
from geofap.network.transmitters import Transmitters
from geofap.radio.polarization import Polarization, is_single

_SHARED_SPARE_DB = 1.0  # A new XPIC pair shares a channel only if that leaves room for other interference.


@dataclass(frozen=True)
class Constraints:
    model: RadioModel
    """With the powers that go with `polarization`."""
    protection: Protection
    """With limits that also keep a plan from costing a link its signal or its target."""
    polarization: np.ndarray
    sub_bands: np.ndarray
    xpic_gap_khz: np.ndarray
    """How far each must be from the other carrier of an XPIC pair, for cross-polar outage not to count."""
    may_share_channel: np.ndarray
    """Whether it may be on that carrier's very centre instead."""
    may_turn: np.ndarray
    """Whether a search may give it the other polarisation."""
    rank: np.ndarray
    """From 0, the order in which links get a place: see `PlanCost`."""
    sites: Sites

    @property
    def tx(self) -> Transmitters:
        return self.model.transmitters

    @property
    def interference(self) -> Interference:
        return self.model.interference

    @cached_property
    def pairs(self) -> Pairs:
        return self.interference.pairs(self.polarization)

    def knowing(self, interference: Interference) -> Constraints:
        if interference is self.interference:
            return self
        return replace(self, model=replace(self.model, interference=interference))

    def with_sub_bands(self, sub_bands: np.ndarray) -> Constraints:
        return self._with_pairs(replace(self, sub_bands=sub_bands), self.pairs)

    def under(self, polarization: np.ndarray) -> Constraints:
        """With these polarisations, and the powers and limits that follow from them."""
        return replace(self, **_following(self.model, polarization))

    def turned(self, is_turned: np.ndarray) -> Constraints:
        other = np.where(self.polarization == Polarization.H, Polarization.V, Polarization.H)
        return self.under(np.where(is_turned, other, self.polarization).astype(np.int8))

    def loosest(self, stated: RadioModel, swappable: np.ndarray) -> Constraints:
        """Without any choice of the planner's, so that what is proved under them holds for every plan.

        A link that is free to choose is crossed with all others. It interferes at the least power that it can
        get, and earns credit for fading at the most.
        """
        tx, couplings = stated.transmitters, stated.interference.couplings
        is_known = swappable | is_single(tx.polarization)
        may_cross = swappable[couplings.source] | swappable[couplings.victim]
        may_cross &= is_known[couplings.source] & is_known[couplings.victim]
        least_dbm, most_dbm = power_range_dbm(stated.links, swappable, stated.settings)
        at_most = replace(stated.interference.model, tx=replace(tx, power_dbm=most_dbm))
        pairs = at_most.pairs(couplings, tx.polarization, also_crossed=may_cross)
        if not np.array_equal(least_dbm, most_dbm):
            pairs = replace(pairs, level_dbm=pairs.level_dbm - (most_dbm - least_dbm)[pairs.source])
        loosest = replace(
            self,
            model=replace(stated, interference=stated.interference.without_residual()),
            protection=stated.protection,
            polarization=tx.polarization,
            sub_bands=np.full_like(self.sub_bands, EITHER),
            xpic_gap_khz=np.zeros_like(self.xpic_gap_khz),
            may_share_channel=np.ones_like(self.may_share_channel),
            may_turn=np.zeros_like(self.may_turn),
        )
        return self._with_pairs(loosest, pairs)

    @staticmethod
    def _with_pairs(constraints: Constraints, pairs: Pairs) -> Constraints:
        vars(constraints)["pairs"] = pairs  # where `cached_property` keeps them
        return constraints


class PlanCost(NamedTuple):
    """The one way to rank plans, the lowest being best. The objective and then the least margin break ties.

    Fixed links are always on the air. The ranks of the others put live links before new ones, then go by
    priority, and then put links that would work with no interference before those that would not.
    """

    unassigned: tuple[int, ...]
    """The links of each rank."""
    retuned: int
    mixed_sites: int
    """Those that are both high and low."""


@dataclass(frozen=True)
class FrequencyPlan:
    constraints: Constraints
    freq_khz: np.ndarray

    def cost(self, rows: np.ndarray) -> PlanCost:
        """Of the links of these rows."""
        tx, rank, built = self.constraints.tx, self.constraints.rank, rows[self.constraints.tx.is_built[rows]]
        missing = rows[tx.movable[rows] & (self.freq_khz[rows] == NO_FREQUENCY)]
        missing = missing[np.unique(tx.link[missing], return_index=True)[1]]
        return PlanCost(
            tuple(np.bincount(rank[missing], minlength=rank.max() + 1).tolist()),
            len(np.unique(tx.link[built[self.freq_khz[built] != tx.given_khz[built]]])),
            self.constraints.sites.count_mixed(self.freq_khz),
        )

    def unassigned(self, rows: np.ndarray) -> int:
        """The links among these rows that were to get frequencies, and did not."""
        tx = self.constraints.tx
        return len(np.unique(tx.link[rows[tx.movable[rows] & (self.freq_khz[rows] == NO_FREQUENCY)]]))

    def held_to_every_pair(self, repair: Callable[[FrequencyPlan, int], FrequencyPlan]) -> FrequencyPlan:
        """In a large network, a link that moves meets pairs that were not yet computed.

        So `repair` is called with those pairs and the number of the round, until it moves no link.
        """
        plan, number = self, 0
        while True:
            known = plan.constraints.knowing(plan.constraints.interference.covering(plan.freq_khz))
            if known is plan.constraints:
                return plan
            plan, number = repair(FrequencyPlan(known, plan.freq_khz), number), number + 1


def needed_polarization(model: RadioModel, is_open: np.ndarray) -> np.ndarray:
    """The stated ones, and H or V for each open link that meets its target on that one alone."""
    tx = model.transmitters
    if not (is_open & ~np.isnan(tx.target_percent)).any():
        return tx.polarization
    as_h, as_v = (
        np.where(is_open, np.int8(each), tx.polarization) for each in (Polarization.H, Polarization.V)
    )
    h_fails, v_fails = (
        tx.any_of_link(fails_alone(model.with_powers_for(each), each))[tx.link] for each in (as_h, as_v)
    )
    return np.select([h_fails & ~v_fails, v_fails & ~h_fails], [as_v, as_h], tx.polarization)


def choose_constraints(model: RadioModel, given: np.ndarray, swappable: np.ndarray) -> Constraints:
    """For all links at once. `given` has the polarisations of those that are not swappable."""
    tx, fields = model.transmitters, _following(model, choose_polarization(model, given, swappable))
    constraints = Constraints(
        **fields,
        sub_bands=np.full(len(tx), EITHER, np.int8),
        may_turn=swappable & turnable(model),
        rank=_ranks(fields["model"], fields["polarization"]),
        sites=Sites(tx, model.settings.interference.site_radius_m),
    )
    is_idle = ~(tx.movable | tx.is_built)
    return constraints.with_sub_bands(
        choose_sub_bands(model, tx.built_khz, constraints.pairs, without=is_idle)
    )


def fails_alone(model: RadioModel, polarization: np.ndarray) -> np.ndarray:
    """The transmitters that would break a limit of their own with no interference, on their worst channel."""
    tx, links = model.transmitters, model.links
    spare_db, needed_db = (
        links.design_budget.fade_margin_db,
        links.needed_margin_db(tx.built_khz, polarization),
    )
    is_overloaded = tx.has_stated_max_rx & (links.design_budget.overload_margin_db < 0)
    return (
        (links.must_work & (spare_db < 0))
        | (spare_db < needed_db)
        | is_overloaded
        | links.over_eirp_limit
        | tx.lacks_capacity
    )


def _ranks(model: RadioModel, polarization: np.ndarray) -> np.ndarray:
    tx = model.transmitters
    cannot_work = tx.any_of_link(fails_alone(model, polarization))[tx.link]
    level = np.unique(-tx.priority, return_inverse=True)[1]
    return np.unique(2 * (~tx.is_live * len(tx) + level) + cannot_work, return_inverse=True)[1]


def chosen_for_higher(
    plan: FrequencyPlan, swappable: np.ndarray, rows: np.ndarray, lower: np.ndarray
) -> Constraints | None:
    """The choices made anew for these rows, as if the lower were not there. None if they stay the same."""
    constraints, model, tx = plan.constraints, plan.constraints.model, plan.constraints.tx
    is_mine, is_lower = (np.isin(np.arange(len(tx)), each) for each in (rows, lower))
    unseen = np.where(is_lower, np.int8(Polarization.UNSTATED), constraints.polarization)
    polarization = choose_polarization(model, unseen, swappable & is_mine)
    polarization = np.where(is_lower, constraints.polarization, polarization)
    if (polarization != constraints.polarization).any():
        constraints = constraints.under(choose_polarization(model, polarization, swappable & is_lower))
    built_khz = np.where(is_lower, NO_FREQUENCY, tx.built_khz)
    sub_bands = choose_sub_bands(model, built_khz, constraints.pairs, without=is_lower)
    sub_bands = np.where(is_mine, sub_bands, plan.constraints.sub_bands)
    if constraints is plan.constraints and np.array_equal(sub_bands, constraints.sub_bands):
        return None
    return constraints.with_sub_bands(sub_bands)


def following_on_air(plan: FrequencyPlan, rows: np.ndarray) -> FrequencyPlan:
    """With the sub-bands of these rows chosen anew, outwards from the links that are on the air."""
    constraints, sub_bands = plan.constraints, plan.constraints.sub_bands.copy()
    chosen = choose_sub_bands(constraints.model, plan.freq_khz, constraints.pairs)
    chosen[chosen == -sub_band_of(constraints.tx, plan.freq_khz)] = EITHER  # at a site with a high/low clash
    sub_bands[rows] = chosen[rows]
    return replace(plan, constraints=constraints.with_sub_bands(sub_bands))


def _following(model: RadioModel, polarization: np.ndarray) -> dict[str, Any]:
    """The fields of `Constraints` that follow from these polarisations."""
    model = model.with_powers_for(polarization)
    tx, links, fade_margin_db = model.transmitters, model.links, model.links.design_budget.fade_margin_db

    def spare_db(freq_khz: np.ndarray, sharing: np.ndarray | None = None) -> np.ndarray:
        return fade_margin_db - links.needed_margin_db(freq_khz, polarization, sharing)

    xpic_pairs, for_target_db = links.xpic_pairs(polarization), spare_db(tx.built_khz)
    may_share = np.ones(len(tx), bool)
    if xpic_pairs.size:
        shared_db = spare_db(tx.built_khz, xpic_pairs[:, tx.movable[xpic_pairs].any(axis=0)])
        apart_db = spare_db(np.full(len(tx), NO_FREQUENCY))
        may_share = ~(apart_db > 0) | (
            shared_db > np.where(tx.is_built, 0, np.minimum(apart_db / 2, _SHARED_SPARE_DB))
        )
        for_target_db = np.where(may_share, shared_db, np.fmax(for_target_db, apart_db))
    protection = model.protection
    for spare in (np.where(links.must_work & model.limits_aggregate, fade_margin_db, 0), for_target_db):
        protection = protection.tightened(np.where(spare > 0, spare, np.inf))
    return {
        "model": replace(model, interference=model.interference.allowing(protection.negligible_aggregate_mw)),
        "protection": protection,
        "polarization": polarization,
        "xpic_gap_khz": np.where(np.isnan(tx.target_percent), 0, -(-tx.bandwidth_khz // 2)),
        "may_share_channel": may_share,
    }
