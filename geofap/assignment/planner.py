"""Plans a whole network: a few steps in order, each of which takes the plan further."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from geofap.assignment.clusters import (
    has_ranks,
    plan_afresh,
    plan_in_tiers,
    plan_least_change,
    touching_groups,
)
from geofap.assignment.constraints import Constraints, FrequencyPlan, choose_constraints, needed_polarization
from geofap.assignment.encoding import Encoding, encode
from geofap.assignment.high_low import EITHER
from geofap.assignment.margins import with_wider_margins
from geofap.assignment.packing.annealing import packed
from geofap.assignment.placing import within_all_limits
from geofap.assignment.polarization import choosable
from geofap.assignment.rebuilding import in_order_of_rank, with_other_spacings, with_other_sub_bands
from geofap.assignment.search import search, search_least_change
from geofap.assignment.spectrum import Usage, is_no_worse, summed_front, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.assignment.verifying import verified
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing
from geofap.network.neighbours import FEW_LINKS
from geofap.progress import OnProgress, clocked
from geofap.radio.polarization import Polarization
from geofap.settings.schema import Settings
from geofap.solving import SolverOptions, fits_greedily, least_left_out, lower_bounds, pareto_front, warm_up
from geofap.solving.budget import Budget

WIDENING_SHARE = 0.25
MOST_COVERED_AHEAD = 2000
"""Up to this many new transmitters, the search knows every pair that any plan could need."""

# Shares of the time for one cluster of bands.
_BOUNDS_SHARE = 0.1
_UNPRUNED_SHARE = 0.1
_CAPACITY_SHARE = 0.05
_TIERS_SHARE = 0.2
_PACKING_SHARE = 0.1
_FULL_BAND_SHARE = 0.1  # for a first plan, where it is proved that links must be left out
_FIRST_PLAN_SHARE = 0.2  # where the margin is the objective
_LEAST_CHANGE_SHARE = 0.5  # within the sub-bands that were chosen
# Shares of the whole time.
_EXACT_SHARE = 0.25
_OBJECTIVE_SHARE = 0.1
_MARGIN_SHARE = 0.04

_MOST_SOLVED_EXACTLY = 40  # new transmitters of a cluster
_LATE_WORK = 2  # The weak pairs and the repairs take about this many times as long as the strong pairs.
_OVERFULL_SHARE = 0.02  # of a cluster's links, left out


@dataclass(frozen=True)
class Proofs:
    """What the search learnt beside the plan."""

    bound: Usage
    front: list[Usage]
    least_left_out: int
    """Every plan leaves out so many links."""
    interrupted: bool
    seconds: float
    has_fewest_retunes: bool = False
    """Whether it is proved that no plan places more links, rank by rank, or as many with fewer retunes."""
    needed_width_khz: dict[str, int] = field(default_factory=dict)
    """By band: a width in which all its links were found to fit."""
    advice: list[str] = field(default_factory=list)
    """Those wider bands in words, and why none is advised for some links."""


@dataclass(frozen=True)
class _FullCluster:
    rows: np.ndarray
    least_left_out: int
    packing: SolverOptions
    """What is left of its time, for fitting more links."""


def solver_options(settings: Settings) -> SolverOptions:
    """The solver knows no margins. For that objective it finds a narrow plan, which leaves most room."""
    keys = settings.solver.model_dump()
    return SolverOptions(**keys | {"objective": "range"} if keys["objective"] == "margin" else keys)


class Planner:
    """Holds the plan as it stands. A cluster is a set of bands whose links can get in one another's way."""

    def __init__(self, model: RadioModel, existing: Existing, on_progress: OnProgress) -> None:
        tx, self._given, self._on_progress = model.transmitters, model, on_progress
        self._search = plan_least_change if existing == "prefer" else plan_afresh
        self._seeks_margin = model.settings.solver.objective == "margin"
        self._is_lazy = model.interference.is_pruned and tx.movable.sum() > MOST_COVERED_AHEAD
        if not self._is_lazy:
            ranges_khz = np.where(tx.movable, tx.possible_khz, tx.built_khz)
            model = replace(model, interference=model.interference.covering(*ranges_khz))
        if tx.is_built.any() and model.interference.is_pruned:
            # What is built and passes the check must not seem to fail because of pruning.
            model = audit_plan(model, tx.built_khz, tx.polarization).model
        polarization = needed_polarization(model, choosable(model))
        self._stated, self._tx = model, tx
        self._swappable = choosable(model) & (polarization == Polarization.UNSTATED)
        self.plan = FrequencyPlan(choose_constraints(model, polarization, self._swappable), tx.fixed_khz)
        self.clusters = touching_groups(self.plan.constraints)
        self._bound, self._front, self._full = Usage(0, 0), [Usage(0, 0)], list[_FullCluster]()
        self._is_proved = [False] * len(self.clusters)

    def assign(self, options: SolverOptions, client: Any = None) -> Proofs:
        """Leaves its work in `plan`."""
        if self._tx.movable.any():
            warm_up(options)
        # More seeds would change a plan that has to repeat.
        time_limit = TimeLimit(options, None if options.iterations else client)
        expected_s = Budget.of(options).seconds + self._is_lazy * _LATE_WORK * self._stated.seconds
        may_overrun = self._is_lazy or bool(options.iterations)
        progress = clocked(self._on_progress, "Frequencies", expected_s, may_overrun=may_overrun)
        with time_limit.noting_ctrl_c(), progress as note_share:
            self._search_each_cluster(time_limit, note_share)
            searched_khz = self.plan.freq_khz
            if self._is_lazy:
                self._hold_to_weak_pairs(time_limit)
            if self.plan.unassigned(self._tx.own):
                self._fit_more_links(time_limit)
                if has_ranks(self.plan.constraints, self._tx.own):
                    self.plan = in_order_of_rank(self.plan, self._swappable)
            for number, groups in enumerate(self.clusters):
                self._overrule_sub_bands(number, groups, time_limit)
            self.plan = with_other_spacings(with_other_sub_bands(self.plan))
            if not np.array_equal(searched_khz, self.plan.freq_khz) or self._search is plan_least_change:
                self._front = []  # Only the plan itself is known to hold.
            self._widen_margins(time_limit)
        rows = self._tx.own
        front = [] if self._seeks_margin else self._front
        return Proofs(
            self._bound,
            list(pareto_front([*front, *self._front_of(self.plan, rows)], figures=tuple)),
            sum(each.least_left_out for each in self._full),
            time_limit.interrupted.is_set(),
            time.perf_counter() - time_limit.started,
            self._has_fewest_retunes(),
        )

    @property
    def planned_model(self) -> RadioModel:
        """For the check, which starts again from the model and takes nothing from the search but the plan."""
        chosen = self.plan.constraints.model.inputs.transmitters
        return self._given.with_own(power_dbm=chosen.power_dbm, sharing_cost_db=chosen.sharing_cost_db)

    def loosest_encoding(self, rows: np.ndarray) -> Encoding:
        """What is proved of it holds for every plan."""
        return encode(self._loosest, rows, self._tx.fixed_khz, spacing=None)

    @cached_property
    def _loosest(self) -> Constraints:
        return self.plan.constraints.loosest(self._stated, choosable(self._stated))

    def _search_each_cluster(self, time_limit: TimeLimit, note_share: Callable[[float], None]) -> None:
        """From the lowest bands up. Each respects those before it."""
        tx, options, waiting = self._tx, time_limit.options, int(self._tx.movable.sum())
        for number, groups in enumerate(self.clusters):
            note_share(number / len(self.clusters) / (1 + self._is_lazy))
            rows = np.concatenate(groups)
            bound = total_usage(tx, tx.fixed_khz, rows)
            front = [bound]
            if new := int(tx.movable[rows].sum()):
                # Time that an easy band leaves goes to the later ones.
                seconds_left = time_limit.seconds_left - sum(each.packing.time_limit_s for each in self._full)
                left = (
                    1 if options.iterations else max(seconds_left / options.time_limit_s - _MARGIN_SHARE, 0.1)
                )
                front, bound = self._search_cluster(number, time_limit.part(left * new / waiting))
                waiting -= 0 if options.iterations else new
            self._bound, self._front = self._bound.plus(bound), summed_front(self._front, front)

    def _hold_to_weak_pairs(self, time_limit: TimeLimit) -> None:
        """A very large network was searched among its strong pairs alone."""
        clusters = [np.sort(np.concatenate(each)) for each in self.clusters]
        is_packed = time_limit.options.algorithm == "auto" and self._search is plan_afresh
        # Packing moves most links of an overfull cluster, so repairing them first would be work lost.
        was_missing = self.plan.freq_khz == NO_FREQUENCY
        is_repaired = [not (is_packed and self._are_many(rows, was_missing)) for rows in clusters]
        self.plan = verified(self.plan, clusters, is_repaired, time_limit)
        is_lost, constraints = (self.plan.freq_khz == NO_FREQUENCY) & ~was_missing, self.plan.constraints
        for rows in clusters if is_packed else ():
            # The aggregates are what limits this cluster, so packing would move links onto unknown pairs.
            if self._are_many(rows, is_lost) and not time_limit.interrupted.is_set():
                constraints = constraints.knowing(
                    constraints.interference.foreseeing(rows, constraints.protection)
                )
        self.plan = replace(self.plan, constraints=constraints)

    def _fit_more_links(self, time_limit: TimeLimit) -> None:
        for cluster in self._full if time_limit.options.algorithm == "auto" else ():
            if not time_limit.interrupted.is_set():
                part = TimeLimit(cluster.packing, None, time_limit.interrupted)
                self.plan = packed(
                    self.plan,
                    cluster.rows,
                    self._swappable,
                    cluster.least_left_out,
                    part,
                    is_lazy=self._is_lazy,
                )

    def _overrule_sub_bands(self, number: int, groups: list[np.ndarray], time_limit: TimeLimit) -> None:
        """Placing a link, or sparing one a retune, matters more than a site that is both high and low.

        So CP-SAT takes the cluster with every sub-band open. It also proves small clusters' ranks and loads.
        """
        tx, rows, before = self._tx, np.sort(np.concatenate(groups)), self.plan
        cost, new, is_afresh = before.cost(rows), rows[tx.movable[rows]], self._search is plan_afresh
        is_mixed = cost.mixed_sites > before.constraints.sites.count_mixed(self._without(new))
        is_open = any(cost.unassigned) or cost.retuned or is_mixed
        if is_afresh:
            is_open = is_open and time_limit.options.algorithm == "auto" and len(new) <= _MOST_SOLVED_EXACTLY
        elif not (before.constraints.sub_bands[new].any() or is_mixed):
            is_open = False  # The search itself was that.
        if is_open and not time_limit.interrupted.is_set():
            either_way = before.constraints.with_sub_bands(np.full_like(before.constraints.sub_bands, EITHER))
            found = search_least_change(
                encode(either_way, rows, self._without(new)),
                time_limit.part(_EXACT_SHARE / len(self.clusters)),
                tx.built_khz,
                start_khz=before.freq_khz,
            )
            self._adopt(found.plan, if_equal=False)
            self._is_proved[number] = found.is_least_change and self.plan.cost(rows) <= found.plan.cost(rows)
        if (self.plan is not before or not is_afresh) and not self._seeks_margin:
            for group in groups:
                self._seek_objective(group, time_limit.part(_OBJECTIVE_SHARE * len(group) / len(tx.own)))

    def _seek_objective(self, rows: np.ndarray, time_limit: TimeLimit) -> None:
        """For a plan that was made with no regard to it."""
        if (encoding := self._free_links(rows)) and not self.plan.unassigned(rows) and time_limit.has_left(0):
            found = search(encoding, time_limit, self.plan.freq_khz).plan
            after, before = (total_usage(self._tx, each.freq_khz, rows) for each in (found, self.plan))
            if is_no_worse(after, before, time_limit.options):
                self._adopt(found, if_equal=True)

    def _widen_margins(self, time_limit: TimeLimit) -> None:
        if time_limit.options.algorithm != "auto" and not self._seeks_margin:
            return
        known, tx = self.plan.constraints.interference, self._tx
        if known.is_pruned and tx.is_neighbour[-1] and tx.own_links <= FEW_LINKS:
            self.plan = replace(self.plan, constraints=self.plan.constraints.knowing(known.closer()))
        share = 1 - _FIRST_PLAN_SHARE if self._seeks_margin else _MARGIN_SHARE
        # In a very large network each move meets new pairs, which only the objective is worth.
        for rows in [] if self._is_lazy and not self._seeks_margin else chain(*self.clusters):
            part = time_limit.part(share * len(rows) / len(tx.own))
            if time_limit.has_left(-_MARGIN_SHARE * 3) and (encoding := self._free_links(rows)):
                plan = with_wider_margins(self.plan, encoding, part, is_objective=self._seeks_margin)
                self._adopt(plan, if_equal=True)

    def _free_links(self, rows: np.ndarray) -> Encoding | None:
        """The task of moving those of these links that are on the air, at no cost in retunes or sites."""
        tx, freq_khz, constraints = self._tx, self.plan.freq_khz, self.plan.constraints
        is_moved = tx.any_of_link(tx.is_built & (freq_khz != tx.given_khz))[tx.link]
        rows = rows[freq_khz[rows] != NO_FREQUENCY]
        free = rows[(tx.movable & (~tx.is_built | is_moved))[rows]]
        constraints = constraints.with_sub_bands(constraints.sites.sub_bands_kept(freq_khz))
        return encode(constraints, rows, self._without(free)) if len(free) else None

    def _without(self, rows: np.ndarray) -> np.ndarray:
        freq_khz = self.plan.freq_khz.copy()
        freq_khz[rows] = NO_FREQUENCY
        return freq_khz

    def _adopt(self, plan: FrequencyPlan, *, if_equal: bool) -> None:
        """A late step's plan, if it is better once it has met any pairs that were not yet computed."""
        if plan is not self.plan:
            rows, constraints = self._tx.own, plan.constraints.with_sub_bands(self.plan.constraints.sub_bands)
            plan = replace(plan, constraints=constraints)
            plan = plan.held_to_every_pair(lambda plan, _: within_all_limits(plan, rows))
            self.plan = min(
                (plan, self.plan) if if_equal else (self.plan, plan), key=lambda each: each.cost(rows)
            )

    def _has_fewest_retunes(self) -> bool:
        """A search's proof holds only if it was held to no more than every plan is."""
        constraints = self.plan.constraints
        is_exact = not self._has_stricter_limits() and np.array_equal(self._swappable, constraints.may_turn)
        costs = (self.plan.cost(np.concatenate(groups)) for groups in self.clusters)
        return all(
            (is_proved and is_exact) or not (any(cost.unassigned) or cost.retuned)
            for is_proved, cost in zip(self._is_proved, costs, strict=True)
        )

    def _search_cluster(self, number: int, time_limit: TimeLimit) -> tuple[list[Usage], Usage]:
        """Returns its front and its bound. If links are left out, the cluster is noted as full."""
        groups, before, is_afresh = self.clusters[number], self.plan, self._search is plan_afresh
        rows = np.sort(np.concatenate(groups))
        has_choices = len(groups) > 1 or self._rests_on_choices(rows)
        is_tight = not fits_greedily(
            encode(before.constraints, rows, before.freq_khz).problem(), time_limit.share(0.02)
        )
        share = 1 - _BOUNDS_SHARE * has_choices - WIDENING_SHARE * is_tight
        left_out = (
            least_left_out(self.loosest_encoding(rows).problem(), time_limit.share(_CAPACITY_SHARE))
            if is_tight
            else 0
        )
        is_ranked, packing_share = is_afresh and has_ranks(before.constraints, rows), _PACKING_SHARE
        # Live links are retuned to make room by the search alone, so that keeps its time.
        if left_out and time_limit.options.algorithm == "auto" and is_afresh:
            share, packing_share = _FULL_BAND_SHARE, share - _FULL_BAND_SHARE - _TIERS_SHARE * is_ranked
        elif not is_afresh:
            share *= _LEAST_CHANGE_SHARE if before.constraints.sub_bands[rows].any() else 1 - _OBJECTIVE_SHARE
        elif self._seeks_margin and not is_tight:
            share = _FIRST_PLAN_SHARE
        found = self._search(before, groups, time_limit.part(share))
        plan = found.plan
        self._is_proved[number] = found.is_least_change and not before.constraints.sub_bands[rows].any()
        if before.constraints.interference.is_pruned and not self._is_lazy and plan.unassigned(rows):
            plan = self._without_residual(groups, before.freq_khz, plan, time_limit.part(_UNPRUNED_SHARE))
        if is_ranked and plan.unassigned(rows):
            plan = plan_in_tiers(self._swappable, plan, rows, before.freq_khz, time_limit.part(_TIERS_SHARE))
        if plan.unassigned(rows):
            self._full.append(_FullCluster(rows, left_out, time_limit.share(packing_share)))
        self.plan, bound = plan, Usage(0, 0) if has_choices else found.bound
        for group in groups if has_choices else ():
            loosest, options = self.loosest_encoding(group), time_limit.share(_BOUNDS_SHARE / len(groups))
            bound = bound.plus(loosest.usage_bound(*lower_bounds(loosest.problem(), options)))
        return found.front if plan is found.plan else self._front_of(plan, rows), bound

    def _without_residual(
        self, groups: list[np.ndarray], standing_khz: np.ndarray, found: FrequencyPlan, time_limit: TimeLimit
    ) -> FrequencyPlan:
        """The links left out may lack only the headroom that was kept for pruned pairs."""
        constraints, rows = found.constraints, np.sort(np.concatenate(groups))
        hopeful = constraints.knowing(constraints.interference.without_residual())
        hopeful = replace(hopeful, may_turn=np.zeros_like(hopeful.may_turn))
        plan = self._search(FrequencyPlan(hopeful, standing_khz), groups, time_limit).plan
        if plan.cost(rows).unassigned >= found.cost(rows).unassigned:
            return found
        known = audit_plan(constraints.model, plan.freq_khz, constraints.polarization).model.interference
        plans = (
            replace(found, constraints=constraints.knowing(known)),
            within_all_limits(replace(plan, constraints=constraints.knowing(known)), rows, fill=True),
        )
        return min(plans, key=lambda each: each.cost(rows))

    def _front_of(self, plan: FrequencyPlan, rows: np.ndarray) -> list[Usage]:
        return [] if plan.unassigned(rows) else [total_usage(self._tx, plan.freq_khz, rows)]

    def _are_many(self, rows: np.ndarray, is_left_out: np.ndarray) -> bool:
        movable = rows[self._tx.movable[rows]]
        return bool(is_left_out[movable].sum() > _OVERFULL_SHARE * len(movable))

    def _rests_on_choices(self, rows: np.ndarray) -> bool:
        """Whether the search is held to more than every plan is, which would inflate its bounds."""
        return bool(
            self.plan.constraints.sub_bands[rows[self._tx.movable[rows]]].any()
            or choosable(self._stated).any()
            or (self.plan.freq_khz != self._tx.fixed_khz).any()
            or self._has_stricter_limits()
        )

    def _has_stricter_limits(self) -> bool:
        """Than `check` has: for the worst channel, for pruned pairs, or for one duplex spacing."""
        constraints = self.plan.constraints
        return bool(
            any(band.upper_khz for band in self._tx.bands)
            or (constraints.protection.max_degradation_db < self._stated.protection.max_degradation_db).any()
            or constraints.xpic_gap_khz[constraints.pairs.victim[constraints.pairs.are_xpic_pairs]].any()
            or constraints.interference.is_pruned
        )
