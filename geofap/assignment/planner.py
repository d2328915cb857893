"""Plans a whole network: a few steps in order, each of which takes the plan further."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from geofap.assignment.clusters import (
    has_priorities,
    plan_afresh,
    plan_in_tiers,
    plan_least_change,
    touching_groups,
)
from geofap.assignment.constraints import Constraints, FrequencyPlan, choose_constraints
from geofap.assignment.encoding import Encoding, encode
from geofap.assignment.packing.annealing import packed
from geofap.assignment.placing import Placer
from geofap.assignment.polarization import choosable
from geofap.assignment.rebuilding import in_order_of_rank, with_other_spacings, with_other_sub_bands
from geofap.assignment.spectrum import Usage, summed_front, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.assignment.verifying import verified
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing
from geofap.progress import OnProgress, clocked
from geofap.solving import Problem, SolverOptions, least_left_out, lower_bounds, solve, warm_up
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


class Planner:
    """Holds the plan as it stands. A cluster is a set of bands whose links can get in one another's way."""

    def __init__(self, model: RadioModel, existing: Existing, on_progress: OnProgress) -> None:
        tx, self._on_progress = model.transmitters, on_progress
        self._search = plan_least_change if existing == "prefer" else plan_afresh
        self._is_lazy = model.interference.is_pruned and tx.movable.sum() > MOST_COVERED_AHEAD
        if not self._is_lazy:
            ranges_khz = np.where(tx.movable, tx.possible_khz, tx.built_khz)
            model = replace(model, interference=model.interference.covering(*ranges_khz))
        if tx.is_built.any() and model.interference.is_pruned:
            # What is built and passes the check must not seem to fail because of pruning.
            model = audit_plan(model, tx.built_khz, tx.polarization).model
        self._stated, self._tx, self._swappable = model, tx, choosable(model)
        self.plan = FrequencyPlan(choose_constraints(model, self._swappable), tx.fixed_khz)
        self.clusters = touching_groups(self.plan.constraints)
        self._bound, self._front, self._full = Usage(0, 0), [Usage(0, 0)], list[_FullCluster]()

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
            if self._is_lazy:
                self._hold_to_weak_pairs(time_limit)
            if is_short := bool(self.plan.unassigned(self._tx.own)):
                self._fit_more_links(time_limit)
                self._give_way_by_rank(options)
                self.plan = with_other_spacings(self.plan)
        if self._is_lazy or is_short:  # Of the front, only the plan itself is then known to hold.
            self._front = self._front_of(self.plan, self._tx.own)
        return Proofs(
            self._bound,
            self._front,
            sum(each.least_left_out for each in self._full),
            time_limit.interrupted.is_set(),
            time.perf_counter() - time_limit.started,
        )

    def loosest_encoding(self, rows: np.ndarray) -> Encoding:
        """What is proved of it holds for every plan."""
        return encode(self._loosest, rows, self._tx.fixed_khz, spacing=None)

    @cached_property
    def _loosest(self) -> Constraints:
        return self.plan.constraints.loosest(self._stated, self._swappable)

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
                left = 1 if options.iterations else max(seconds_left / options.time_limit_s, 0.1)
                front, bound = self._search_cluster(groups, time_limit.part(left * new / waiting))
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

    def _give_way_by_rank(self, options: SolverOptions) -> None:
        """Sees that the right links are the unassigned ones."""
        if has_priorities(self._tx, self._tx.own):
            self.plan = in_order_of_rank(self.plan, self._swappable)
        elif options.algorithm == "auto":
            self.plan = with_other_sub_bands(self.plan)

    def _search_cluster(self, groups: list[np.ndarray], time_limit: TimeLimit) -> tuple[list[Usage], Usage]:
        """Returns its front and its bound. If links are left out, the cluster is noted as full."""
        rows, before = np.sort(np.concatenate(groups)), self.plan
        has_choices = len(groups) > 1 or self._rests_on_choices(rows)
        is_tight = not _fits_easily(encode(before.constraints, rows, before.freq_khz), time_limit)
        share = 1 - _BOUNDS_SHARE * has_choices - WIDENING_SHARE * is_tight
        left_out = (
            least_left_out(self._loosest_problem(rows)[1], time_limit.share(_CAPACITY_SHARE))
            if is_tight
            else 0
        )
        is_ranked, packing_share = has_priorities(self._tx, rows), _PACKING_SHARE
        # Live links are retuned to make room by the search alone, so that keeps its time.
        if left_out and time_limit.options.algorithm == "auto" and self._search is plan_afresh:
            share, packing_share = _FULL_BAND_SHARE, share - _FULL_BAND_SHARE - _TIERS_SHARE * is_ranked
        found = self._search(before.constraints, groups, before.freq_khz, time_limit.part(share))
        plan = first = FrequencyPlan(before.constraints, found.freq_khz)
        if before.constraints.interference.is_pruned and not self._is_lazy and plan.unassigned(rows):
            plan = self._without_residual(groups, before, plan, time_limit.part(_UNPRUNED_SHARE))
        if plan.unassigned(rows if is_ranked else rows[self._tx.is_live[rows]]):
            plan = plan_in_tiers(
                self._search, self._swappable, plan, rows, before.freq_khz, time_limit.part(_TIERS_SHARE)
            )
        if plan.unassigned(rows):
            self._full.append(_FullCluster(rows, left_out, time_limit.share(packing_share)))
        self.plan, bound = plan, Usage(0, 0) if has_choices else found.bound
        for group in groups if has_choices else ():
            loosest, problem = self._loosest_problem(group)
            bound = bound.plus(
                loosest.usage_bound(*lower_bounds(problem, time_limit.share(_BOUNDS_SHARE / len(groups))))
            )
        return found.front if plan is first else self._front_of(plan, rows), bound

    def _without_residual(
        self, groups: list[np.ndarray], before: FrequencyPlan, found: FrequencyPlan, time_limit: TimeLimit
    ) -> FrequencyPlan:
        """The links left out may lack only the headroom that was kept for pruned pairs."""
        constraints, rows = before.constraints, np.sort(np.concatenate(groups))
        hopeful = constraints.knowing(constraints.interference.without_residual())
        freq_khz = self._search(hopeful, groups, before.freq_khz, time_limit).freq_khz
        if FrequencyPlan(hopeful, freq_khz).cost(rows)[:-1] >= found.cost(rows)[:-1]:
            return found
        constraints = constraints.knowing(
            audit_plan(constraints.model, freq_khz, constraints.polarization).model.interference
        )
        placer = Placer(encode(constraints, rows, before.freq_khz).task, freq_khz)
        placer.unassign_until_within_limits()
        placer.fill()
        plans = (FrequencyPlan(constraints, each) for each in (found.freq_khz, placer.freq_khz))
        return min(plans, key=lambda each: each.cost(rows))

    def _loosest_problem(self, rows: np.ndarray) -> tuple[Encoding, Problem]:
        loosest = self.loosest_encoding(rows)
        return loosest, loosest.problem(loosest.task.separation_khz)

    def _front_of(self, plan: FrequencyPlan, rows: np.ndarray) -> list[Usage]:
        return [] if plan.unassigned(rows) else [total_usage(self._tx, plan.freq_khz, rows)]

    def _are_many(self, rows: np.ndarray, is_left_out: np.ndarray) -> bool:
        movable = rows[self._tx.movable[rows]]
        return bool(is_left_out[movable].sum() > _OVERFULL_SHARE * len(movable))

    def _rests_on_choices(self, rows: np.ndarray) -> bool:
        """Whether the search is held to more than every plan is, which would inflate its bounds."""
        constraints = self.plan.constraints
        return bool(
            constraints.sub_bands[rows[self._tx.movable[rows]]].any()
            or any(band.upper_khz for band in self._tx.bands)
            or self._swappable.any()
            or (self.plan.freq_khz != self._tx.fixed_khz).any()
            or (constraints.protection.max_degradation_db < self._stated.protection.max_degradation_db).any()
            or constraints.pairs.are_xpic_pairs.any()
            or constraints.interference.is_pruned
        )


def _fits_easily(encoding: Encoding, time_limit: TimeLimit) -> bool:
    problem = encoding.problem(encoding.task.separation_khz)
    return solve(problem, time_limit.share(0.02, algorithm="hedge")).plan.complete
