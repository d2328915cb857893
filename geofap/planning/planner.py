"""Plans a whole network, from the lowest bands up. Each respects those before it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from geofap.interference.audit import audit_plan
from geofap.interference.study import Study
from geofap.model.band_membership import Existing
from geofap.planning.choosing import Chooser
from geofap.planning.clusters import count_missing, losses, plan_afresh, plan_least_change, touching_groups
from geofap.planning.effort import Effort
from geofap.planning.encoding import Encoding
from geofap.planning.framing import Framing
from geofap.planning.high_low import EITHER
from geofap.planning.other_halves import with_other_halves
from geofap.planning.packing.annealing import Packed, packed
from geofap.planning.placing import Placer
from geofap.planning.polarization import choosable
from geofap.planning.priorities import has_priorities, plan_in_tiers
from geofap.planning.rebuilding import in_order_of_rank
from geofap.planning.search import Found
from geofap.planning.spectrum import Usage, summed_front, total_usage
from geofap.planning.verifying import verified
from geofap.planning.wider_band import WiderBand
from geofap.progress import OnProgress, clocked
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import is_single
from geofap.solving import SolverOptions, least_left_out, lower_bounds, solve, warm_up
from geofap.solving.budget import Budget

WIDENING_SHARE = 0.25
MOST_COVERED_AHEAD = 2000
"""Up to this many new transmitters, the search knows every pair that any plan could need."""
_BOUNDS_SHARE = 0.1
_UNPRUNED_SHARE = 0.1
_ROOM_SHARE = 0.05
_TIERS_SHARE = 0.2
_PACKING_SHARE = 0.1
_FULL_BAND_SHARE = 0.1  # for a first plan, where it is proved that links must be left out
_LATE_WORK = 2  # The weak pairs and the mending take about this many times as long as the strong pairs.
_OVERFULL_SHARE = 0.02  # of a cluster's links, left out


@dataclass
class Assignment:
    """Frequencies and polarisations for every transmitter. An audit has no bound and no front."""

    freq_khz: np.ndarray
    polarization: np.ndarray
    bound: Usage | None = None
    front: list[Usage] = field(default_factory=list)
    wider_bands: list[WiderBand] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    """Why no wider band is advised for some links."""
    least_left_out: int = 0
    """Every plan leaves out so many links."""
    interrupted: bool = False
    seconds: float = 0.0


@dataclass(frozen=True)
class _FullCluster:
    rows: np.ndarray
    least_left_out: int
    packing: SolverOptions
    """What is left of its effort, for fitting more links."""


class Planner:
    def __init__(self, study: Study, existing: Existing, on_progress: OnProgress) -> None:
        transmitters, self._on_progress = study.transmitters, on_progress
        self._plan = plan_least_change if existing == "prefer" else plan_afresh
        self._fixed_khz = transmitters.fixed_khz
        built_khz = transmitters.built_khz
        self._is_lazy = study.matrix.is_pruned and transmitters.movable.sum() > MOST_COVERED_AHEAD
        if not self._is_lazy:
            study = study.covering(*np.where(transmitters.movable, transmitters.possible_khz, built_khz))
        if transmitters.is_built.any() and study.matrix.is_pruned:
            # What is built and passes the check must not look overloaded because of pruning.
            study = audit_plan(study, built_khz, transmitters.polarization).study
        self._study, self._turnable = study, choosable(study)
        self._chooser = Chooser(study, self._turnable)
        chosen = self._chooser.for_all()
        self._framing, self.polarization = chosen.framing, chosen.polarization
        self.clusters = touching_groups(self._framing)

    def assign(self, options: SolverOptions, client: Any = None) -> Assignment:
        if self._study.transmitters.movable.any():
            warm_up(options)
        # More seeds would change a plan that has to repeat.
        effort = Effort(options, None if options.iterations else client)
        expected_s = Budget.of(options).seconds + self._is_lazy * _LATE_WORK * self._study.seconds
        may_overrun = self._is_lazy or bool(options.iterations)
        progress = clocked(self._on_progress, "Frequencies", expected_s, may_overrun=may_overrun)
        with effort.noting_ctrl_c(), progress as note_share:
            assignment = self._assign_clusters(effort, note_share)
        assignment.interrupted = effort.interrupted.is_set()
        assignment.seconds = time.perf_counter() - effort.started
        return assignment

    @property
    def framing(self) -> Framing:
        return self._framing

    def loosest_encoding(self, rows: np.ndarray) -> Encoding:
        """Without the planner's own choices, so that what is proved of it holds for every plan."""
        return self._loosest.encode(rows, self._fixed_khz)

    @cached_property
    def _loosest(self) -> Framing:
        levels, polarization = self._study.matrix.levels, self._study.transmitters.polarization
        known = self._turnable | is_single(polarization)
        is_open = self._turnable[levels.source] | self._turnable[levels.victim]
        pairs = levels.pairs(polarization, also_crossed=is_open & known[levels.source] & known[levels.victim])
        return Framing(self._study.without_background(), pairs, np.full_like(self._framing.halves, EITHER))

    def _assign_clusters(self, effort: Effort, note_share: Callable[[float], None]) -> Assignment:
        transmitters, options = self._study.transmitters, effort.options
        assignment = Assignment(self._fixed_khz, self.polarization, front=[Usage(0, 0)])
        bound, waiting = Usage(0, 0), int(transmitters.movable.sum())
        full: list[_FullCluster] = []
        for number, groups in enumerate(self.clusters):
            note_share(number / len(self.clusters) / (1 + self._is_lazy))
            rows = np.concatenate(groups)
            new, standing = (
                int(transmitters.movable[rows].sum()),
                total_usage(transmitters, self._fixed_khz, rows),
            )
            found = Found(assignment.freq_khz, [standing], standing)
            if new:
                # Time that an easy band leaves goes to the later ones.
                seconds_left = effort.seconds_left - sum(each.packing.time_limit_s for each in full)
                left = 1 if options.iterations else max(seconds_left / options.time_limit_s, 0.1)
                found = self._assign_cluster(groups, assignment, effort.part(left * new / waiting), full)
                waiting -= 0 if options.iterations else new
            assignment.freq_khz, bound = found.freq_khz, bound.plus(found.bound)
            assignment.front = summed_front(assignment.front, found.front)
        if self._is_lazy:
            self._verify(assignment, effort)
        self._share_out(assignment, full, effort)
        assignment.bound = bound
        return assignment

    def _verify(self, assignment: Assignment, effort: Effort) -> None:
        """Of the front, only the plan itself is then known to hold."""
        clusters = [np.sort(np.concatenate(each)) for each in self.clusters]
        is_packed = effort.options.algorithm == "auto" and self._plan is plan_afresh
        # Packing moves most links of an overfull cluster, so mending them first would be work lost.
        is_missing = assignment.freq_khz == NO_FREQUENCY
        is_mended = [not (is_packed and self._are_many(rows, is_missing)) for rows in clusters]
        self._framing, freq_khz = verified(
            self._framing, clusters, is_mended, assignment.freq_khz, self.polarization, effort
        )
        is_shed = (freq_khz == NO_FREQUENCY) & ~is_missing
        for rows in clusters if is_packed else ():
            # The sums are what limits this cluster, so packing would move links onto pairs not yet known.
            if self._are_many(rows, is_shed) and not effort.interrupted.is_set():
                study = self._framing.study.foreseeing(rows)
                self._framing = self._framing.with_study(study, self.polarization)
        self._adopt(assignment, freq_khz)

    def _are_many(self, rows: np.ndarray, is_left_out: np.ndarray) -> bool:
        movable = rows[self._study.transmitters.movable[rows]]
        return bool(is_left_out[movable].sum() > _OVERFULL_SHARE * len(movable))

    def _adopt(self, assignment: Assignment, freq_khz: np.ndarray) -> None:
        transmitters = self._study.transmitters
        is_whole = not count_missing(self._framing, transmitters.own, freq_khz)
        assignment.freq_khz, assignment.front = freq_khz, [total_usage(transmitters, freq_khz)] * is_whole

    def _share_out(self, assignment: Assignment, full: list[_FullCluster], effort: Effort) -> None:
        """Where links are left out: fits more of them, and sees that the right ones go without."""
        transmitters = self._study.transmitters
        if not count_missing(self._framing, transmitters.own, assignment.freq_khz):
            return
        assignment.least_left_out = sum(each.least_left_out for each in full)
        plan = Packed(self._framing, assignment.freq_khz, self.polarization)
        for cluster in full if effort.options.algorithm == "auto" else ():
            if not effort.interrupted.is_set():
                part = Effort(cluster.packing, None, effort.interrupted)
                plan = packed(
                    plan, cluster.rows, self._turnable, cluster.least_left_out, part, is_lazy=self._is_lazy
                )
        if has_priorities(transmitters, transmitters.own):
            plan = in_order_of_rank(plan, self._turnable)
        elif effort.options.algorithm == "auto":
            plan = with_other_halves(plan)
        self._framing = plan.framing
        assignment.polarization = self.polarization = plan.polarization
        self._adopt(assignment, plan.freq_khz)

    def _assign_cluster(
        self, groups: list[np.ndarray], assignment: Assignment, effort: Effort, full: list[_FullCluster]
    ) -> Found:
        """If links are left out, the cluster is added to `full`."""
        rows, standing_khz = np.sort(np.concatenate(groups)), assignment.freq_khz
        has_choices = len(groups) > 1 or self._rests_on_choices(rows, standing_khz)
        is_tight = not _fits_easily(self._framing.encode(rows, standing_khz), effort)
        share = 1 - _BOUNDS_SHARE * has_choices - WIDENING_SHARE * is_tight
        left_out = self._least_left_out(rows, effort.share(_ROOM_SHARE)) if is_tight else 0
        is_ranked, packing_share = has_priorities(self._study.transmitters, rows), _PACKING_SHARE
        # Live links are retuned to make room by the search alone, so that keeps its time.
        if left_out and effort.options.algorithm == "auto" and self._plan is plan_afresh:
            share, packing_share = _FULL_BAND_SHARE, share - _FULL_BAND_SHARE - _TIERS_SHARE * is_ranked
        found = self._plan(self._framing, groups, standing_khz, effort.part(share))
        if (
            self._study.matrix.is_pruned
            and not self._is_lazy
            and count_missing(self._framing, rows, found.freq_khz)
        ):
            found = self._try_without_pruning(groups, standing_khz, found, effort.part(_UNPRUNED_SHARE))
        may_give_way = rows if is_ranked else rows[self._study.transmitters.is_live[rows]]
        if count_missing(self._framing, may_give_way, found.freq_khz):
            found = self._by_rank(rows, standing_khz, found, effort.part(_TIERS_SHARE))
            assignment.polarization = self.polarization
        if count_missing(self._framing, rows, found.freq_khz):
            full.append(_FullCluster(rows, left_out, effort.share(packing_share)))
        if not has_choices:
            return found
        bound = Usage(0, 0)
        for group in groups:
            bound = bound.plus(self._bound(group, effort.share(_BOUNDS_SHARE / len(groups))))
        return replace(found, bound=bound)

    def _by_rank(self, rows: np.ndarray, standing_khz: np.ndarray, found: Found, effort: Effort) -> Found:
        start = Packed(self._framing, found.freq_khz, self.polarization)
        best = plan_in_tiers(self._plan, self._chooser, start, rows, standing_khz, effort)
        self._framing, self.polarization = best.framing, best.polarization
        is_whole = not count_missing(best.framing, rows, best.freq_khz)
        front = [total_usage(self._study.transmitters, best.freq_khz, rows)] * is_whole
        return replace(found, freq_khz=best.freq_khz, front=front)

    def _least_left_out(self, rows: np.ndarray, options: SolverOptions) -> int:
        loosest = self.loosest_encoding(rows)
        return least_left_out(loosest.problem(loosest.task.separation_khz), options)

    def _bound(self, rows: np.ndarray, options: SolverOptions) -> Usage:
        loosest = self.loosest_encoding(rows)
        return loosest.usage_bound(*lower_bounds(loosest.problem(loosest.task.separation_khz), options))

    def _try_without_pruning(
        self, groups: list[np.ndarray], standing_khz: np.ndarray, found: Found, effort: Effort
    ) -> Found:
        """The links left out may lack only the room that was kept for pruned pairs."""
        framing, rows = self._framing, np.sort(np.concatenate(groups))
        hopeful = self._plan(framing.without_background(), groups, standing_khz, effort)
        if losses(framing, rows, hopeful.freq_khz)[:2] >= losses(framing, rows, found.freq_khz)[:2]:
            return found
        study = audit_plan(framing.study, hopeful.freq_khz, self.polarization).study
        self._framing = framing = framing.with_study(study, self.polarization)
        placer = Placer(framing.encode(rows, standing_khz).task, hopeful.freq_khz)
        placer.shed_overloads()
        placer.fill()
        is_whole = not count_missing(framing, rows, placer.freq_khz)
        front = [total_usage(study.transmitters, placer.freq_khz, rows)] * is_whole
        sound = replace(found, freq_khz=placer.freq_khz, front=front)
        return min(found, sound, key=lambda each: losses(framing, rows, each.freq_khz))

    def _rests_on_choices(self, rows: np.ndarray, standing_khz: np.ndarray) -> bool:
        """Whether the search is held to more than every plan is, which would inflate its bounds."""
        planning, study = self._framing.study, self._study
        return bool(
            self._framing.halves[rows[study.transmitters.movable[rows]]].any()
            or self._turnable.any()
            or (standing_khz != self._fixed_khz).any()
            or (planning.protection.max_degradation_db < study.protection.max_degradation_db).any()
            or bool(self._framing.pairs.are_twins.any())
            or study.matrix.is_pruned
        )


def _fits_easily(encoding: Encoding, effort: Effort) -> bool:
    problem = encoding.problem(encoding.task.separation_khz)
    return solve(problem, effort.share(0.02, algorithm="hedge")).plan.complete
