"""Builds a plan again from the highest rank down, so that no link lacks a place because of lower ones.

Sub-bands and polarisations were chosen for all links together, so a link may have to overrule that choice.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.assignment.constraints import Constraints, FrequencyPlan
from geofap.assignment.encoding import encode
from geofap.assignment.high_low import EITHER, SiteSubBands
from geofap.assignment.placing import Placer, within_all_limits
from geofap.assignment.polarization import rests_on_polarization
from geofap.equipment.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization

_MOST_ROUNDS = 6


def in_order_of_rank(plan: FrequencyPlan, swappable: np.ndarray) -> FrequencyPlan:
    may_swap = swappable & ~rests_on_polarization(plan.constraints.model)

    def rebuilt(plan: FrequencyPlan, number: int) -> FrequencyPlan:
        return _Builder(plan.constraints, may_swap).build(plan.freq_khz, may_move=number < _MOST_ROUNDS)

    return rebuilt(plan, 0).held_to_every_pair(rebuilt)


class _Builder:
    def __init__(self, constraints: Constraints, may_swap: np.ndarray) -> None:
        self._constraints, self._tx, tx = constraints, constraints.tx, constraints.tx
        self._polarization, self._may_swap = constraints.polarization.copy(), may_swap
        self._sites = SiteSubBands(
            constraints.model, np.where(tx.is_live, EITHER, constraints.sub_bands), tx.built_khz
        )
        either_way = constraints.with_sub_bands(np.where(tx.is_live, constraints.sub_bands, EITHER))
        self._placer = Placer(encode(either_way, tx.own, tx.fixed_khz).task, tx.fixed_khz)

    def build(self, freq_khz: np.ndarray, *, may_move: bool) -> FrequencyPlan:
        """A link stays where it was if that is still free."""
        rows = np.flatnonzero(self._tx.movable)
        ranks = self._constraints.rank[rows]
        for rank in np.unique(ranks):
            displaced = [
                link
                for link in np.unique(self._tx.link[rows[ranks == rank]])
                if not self._restore(link, freq_khz)
            ]
            for link in displaced if may_move else ():
                self._place_either_way(link)
        return FrequencyPlan(
            replace(self._constraints, polarization=self._polarization), self._placer.freq_khz
        )

    def _restore(self, link: int, freq_khz: np.ndarray) -> bool:
        row = self._placer.rows_of(link)[0]
        if not (self._sites.allows(row, freq_khz[row]) and self._placer.restore(link, freq_khz)):
            return False
        self._sites.take(row, freq_khz[row])
        return True

    def _place_either_way(self, link: int) -> None:
        if not self._place(link) and self._may_swap[self._placer.rows_of(link)[0]]:
            self._swap_polarization(link)
            if not self._place(link):
                self._swap_polarization(link)

    def _place(self, link: int) -> bool:
        """The other way round only if it must be, as the lower links at its sites then have to follow."""
        rows, best_khz = self._placer.rows_of(link), None
        for centres_khz in self._placer.placements_khz(link):
            if self._sites.allows(rows[0], centres_khz[0]):
                if not self._sites.overrules(rows[0], centres_khz[0]):
                    best_khz = centres_khz
                    break
                best_khz = best_khz or centres_khz
        if best_khz is None:
            return False
        self._placer.put(link, best_khz)
        self._sites.take(rows[0], best_khz[0])
        return True

    def _swap_polarization(self, link: int) -> None:
        rows = self._placer.rows_of(link)
        is_h = self._polarization[rows] == Polarization.H
        self._polarization[rows] = np.where(is_h, Polarization.V, Polarization.H)
        self._placer.repolarize(link, self._polarization)


def with_other_sub_bands(plan: FrequencyPlan) -> FrequencyPlan:
    """The links that are left out try both ways round, by rank. No other link moves.

    One that fits only where it makes a site both high and low waits until the rest of its rank have tried.
    """
    constraints, tx = plan.constraints, plan.constraints.tx
    is_held = tx.movable & (plan.freq_khz == NO_FREQUENCY) & (constraints.sub_bands != EITHER)
    if not is_held.any():
        return plan
    either_way = constraints.with_sub_bands(np.full_like(constraints.sub_bands, EITHER))
    placer = Placer(encode(either_way, tx.own, plan.freq_khz).task, plan.freq_khz)
    sites = SiteSubBands(constraints.model, constraints.sub_bands, plan.freq_khz)
    for rank in np.unique(constraints.rank[is_held]):
        links = np.unique(tx.link[is_held & (constraints.rank == rank)]).tolist()
        for may_mix in (False, True):
            for link in list(links):
                row, free_khz = placer.rows_of(link)[0], list(placer.placements_khz(link))
                wanted_khz = [each for each in free_khz if may_mix or not sites.mixes(row, each[0])]
                if wanted_khz:
                    placer.put(link, wanted_khz[0])
                    sites.take(row, wanted_khz[0][0])
                if wanted_khz or not free_khz:
                    links.remove(link)
    fuller = FrequencyPlan(either_way, placer.freq_khz).held_to_every_pair(
        lambda plan, _: within_all_limits(plan, tx.own)
    )
    fuller = replace(fuller, constraints=fuller.constraints.with_sub_bands(constraints.sub_bands))
    return min(plan, fuller, key=lambda each: each.cost(tx.own))


def with_other_spacings(plan: FrequencyPlan) -> FrequencyPlan:
    """Where a band's duplex spacing varies, the search gives each link the pairs of one spacing.

    The links that it left out now try the others, rank by rank. Only lower links give way to them.
    """
    tx, rank = plan.constraints.tx, plan.constraints.rank
    spacings = tx.of_band(lambda band: len(band.spacings_khz), 1) * tx.movable

    def filled(plan: FrequencyPlan, is_wanted: np.ndarray, before_khz: np.ndarray) -> FrequencyPlan:
        """Those that were on the air stay where they were, if they can."""
        for spacing in range(spacings.max()):
            if plan.unassigned(rows := np.flatnonzero(is_wanted)):
                placer = Placer(
                    encode(plan.constraints, rows, plan.freq_khz, spacing=spacing).task, plan.freq_khz
                )
                for link in placer.task.missing_links(plan.freq_khz):
                    placer.restore(link, before_khz)
                placer.fill()
                plan = FrequencyPlan(plan.constraints, placer.freq_khz).held_to_every_pair(
                    lambda plan, _: within_all_limits(plan, tx.own)
                )
        return plan

    for number in np.unique(rank[(spacings > 1) & (plan.freq_khz == NO_FREQUENCY)]):
        is_mine, is_lower = tx.movable & (rank == number), tx.movable & (rank > number)
        plans = [plan, filled(plan, is_mine, plan.freq_khz)]
        if is_lower.any() and plans[-1].unassigned(np.flatnonzero(is_mine)):
            alone = replace(plan, freq_khz=np.where(is_lower, NO_FREQUENCY, plan.freq_khz))
            plans.append(filled(filled(alone, is_mine, plan.freq_khz), is_lower, plan.freq_khz))
        plan = min(plans, key=lambda each: each.cost(tx.own))
    return plan
