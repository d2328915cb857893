"""Plans a whole network, from the lowest bands up. Each respects those before it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from geofap.assignment.choosing import Chooser
from geofap.assignment.clusters import count_missing, losses, plan_afresh, plan_least_change, touching_groups
from geofap.assignment.constraints import Constraints
from geofap.assignment.encoding import Encoding
from geofap.assignment.high_low import EITHER
from geofap.assignment.other_halves import with_other_halves
from geofap.assignment.packing.annealing import Packed, packed
from geofap.assignment.placing import Placer
from geofap.assignment.polarization import choosable
from geofap.assignment.priorities import has_priorities, plan_in_tiers
from geofap.assignment.rebuilding import in_order_of_rank
from geofap.assignment.search import Found
from geofap.assignment.spectrum import Usage, summed_front, total_usage
from geofap.assignment.time_limit import TimeLimit
from geofap.assignment.verifying import verified
from geofap.assignment.wider_band import WiderBand
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing
from geofap.progress import OnProgress, clocked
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
    def __init__(self, model: RadioModel, existing: Existing, on_progress: OnProgress) -> None:
        transmitters, self._on_progress = model.transmitters, on_progress
        self._plan = plan_least_change if existing == "prefer" else plan_afresh
        self._fixed_khz = transmitters.fixed_khz
        built_khz = transmitters.built_khz
        self._is_lazy = model.matrix.is_pruned and transmitters.movable.sum() > MOST_COVERED_AHEAD
        if not self._is_lazy:
            model = model.covering(*np.where(transmitters.movable, transmitters.possible_khz, built_khz))
        if transmitters.is_built.any() and model.matrix.is_pruned:
            # What is built and passes the check must not look overloaded because of pruning.
            model = audit_plan(model, built_khz, transmitters.polarization).model
        self._model, self._swappable = model, choosable(model)
        self._chooser = Chooser(model, self._swappable)
        chosen = self._chooser.for_all()
        self._constraints, self.polarization = chosen.constraints, chosen.polarization
        self.clusters = touching_groups(self._constraints)

    def assign(self, options: SolverOptions, client: Any = None) -> Assignment:
        if self._model.transmitters.movable.any():
            warm_up(options)
        # More seeds would change a plan that has to repeat.
        time_limit = TimeLimit(options, None if options.iterations else client)
        expected_s = Budget.of(options).seconds + self._is_lazy * _LATE_WORK * self._model.seconds
        may_overrun = self._is_lazy or bool(options.iterations)
        progress = clocked(self._on_progress, "Frequencies", expected_s, may_overrun=may_overrun)
        with time_limit.noting_ctrl_c(), progress as note_share:
            assignment = self._assign_clusters(time_limit, note_share)
        assignment.interrupted = time_limit.interrupted.is_set()
        assignment.seconds = time.perf_counter() - time_limit.started
        return assignment

    @property
    def constraints(self) -> Constraints:
        return self._constraints

    def loosest_encoding(self, rows: np.ndarray) -> Encoding:
        """Without the planner's own choices, so that what is proved of it holds for every plan."""
        return self._loosest.encode(rows, self._fixed_khz)

    @cached_property
    def _loosest(self) -> Constraints:
        levels, polarization = self._model.matrix.levels, self._model.transmitters.polarization
        known = self._swappable | is_single(polarization)
        is_open = self._swappable[levels.source] | self._swappable[levels.victim]
        pairs = levels.pairs(polarization, also_crossed=is_open & known[levels.source] & known[levels.victim])
        return Constraints(
            self._model.without_background(), pairs, np.full_like(self._constraints.sub_bands, EITHER)
        )

    def _assign_clusters(self, time_limit: TimeLimit, note_share: Callable[[float], None]) -> Assignment:
        transmitters, options = self._model.transmitters, time_limit.options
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
                seconds_left = time_limit.seconds_left - sum(each.packing.time_limit_s for each in full)
                left = 1 if options.iterations else max(seconds_left / options.time_limit_s, 0.1)
                found = self._assign_cluster(groups, assignment, time_limit.part(left * new / waiting), full)
                waiting -= 0 if options.iterations else new
            assignment.freq_khz, bound = found.freq_khz, bound.plus(found.bound)
            assignment.front = summed_front(assignment.front, found.front)
        if self._is_lazy:
            self._verify(assignment, time_limit)
        self._share_out(assignment, full, time_limit)
        assignment.bound = bound
        return assignment

    def _verify(self, assignment: Assignment, time_limit: TimeLimit) -> None:
        """Of the front, only the plan itself is then known to hold."""
        clusters = [np.sort(np.concatenate(each)) for each in self.clusters]
        is_packed = time_limit.options.algorithm == "auto" and self._plan is plan_afresh
        # Packing moves most links of an overfull cluster, so mending them first would be work lost.
        is_missing = assignment.freq_khz == NO_FREQUENCY
        is_mended = [not (is_packed and self._are_many(rows, is_missing)) for rows in clusters]
        self._constraints, freq_khz = verified(
            self._constraints, clusters, is_mended, assignment.freq_khz, self.polarization, time_limit
        )
        is_shed = (freq_khz == NO_FREQUENCY) & ~is_missing
        for rows in clusters if is_packed else ():
            # The sums are what limits this cluster, so packing would move links onto pairs not yet known.
            if self._are_many(rows, is_shed) and not time_limit.interrupted.is_set():
                model = self._constraints.model.foreseeing(rows)
                self._constraints = self._constraints.with_model(model, self.polarization)
        self._adopt(assignment, freq_khz)

    def _are_many(self, rows: np.ndarray, is_left_out: np.ndarray) -> bool:
        movable = rows[self._model.transmitters.movable[rows]]
        return bool(is_left_out[movable].sum() > _OVERFULL_SHARE * len(movable))

    def _adopt(self, assignment: Assignment, freq_khz: np.ndarray) -> None:
        transmitters = self._model.transmitters
        is_whole = not count_missing(self._constraints, transmitters.own, freq_khz)
        assignment.freq_khz, assignment.front = freq_khz, [total_usage(transmitters, freq_khz)] * is_whole

    def _share_out(self, assignment: Assignment, full: list[_FullCluster], time_limit: TimeLimit) -> None:
        """Where links are left out: fits more of them, and sees that the right ones go without."""
        transmitters = self._model.transmitters
        if not count_missing(self._constraints, transmitters.own, assignment.freq_khz):
            return
        assignment.least_left_out = sum(each.least_left_out for each in full)
        plan = Packed(self._constraints, assignment.freq_khz, self.polarization)
        for cluster in full if time_limit.options.algorithm == "auto" else ():
            if not time_limit.interrupted.is_set():
                part = TimeLimit(cluster.packing, None, time_limit.interrupted)
                plan = packed(
                    plan, cluster.rows, self._swappable, cluster.least_left_out, part, is_lazy=self._is_lazy
                )
        if has_priorities(transmitters, transmitters.own):
            plan = in_order_of_rank(plan, self._swappable)
        elif time_limit.options.algorithm == "auto":
            plan = with_other_halves(plan)
        self._constraints = plan.constraints
        assignment.polarization = self.polarization = plan.polarization
        self._adopt(assignment, plan.freq_khz)

    def _assign_cluster(
        self,
        groups: list[np.ndarray],
        assignment: Assignment,
        time_limit: TimeLimit,
        full: list[_FullCluster],
    ) -> Found:
        """If links are left out, the cluster is added to `full`."""
        rows, standing_khz = np.sort(np.concatenate(groups)), assignment.freq_khz
        has_choices = len(groups) > 1 or self._rests_on_choices(rows, standing_khz)
        is_tight = not _fits_easily(self._constraints.encode(rows, standing_khz), time_limit)
        share = 1 - _BOUNDS_SHARE * has_choices - WIDENING_SHARE * is_tight
        left_out = self._least_left_out(rows, time_limit.share(_ROOM_SHARE)) if is_tight else 0
        is_ranked, packing_share = has_priorities(self._model.transmitters, rows), _PACKING_SHARE
        # Live links are retuned to make room by the search alone, so that keeps its time.
        if left_out and time_limit.options.algorithm == "auto" and self._plan is plan_afresh:
            share, packing_share = _FULL_BAND_SHARE, share - _FULL_BAND_SHARE - _TIERS_SHARE * is_ranked
        found = self._plan(self._constraints, groups, standing_khz, time_limit.part(share))
        if (
            self._model.matrix.is_pruned
            and not self._is_lazy
            and count_missing(self._constraints, rows, found.freq_khz)
        ):
            found = self._try_without_pruning(groups, standing_khz, found, time_limit.part(_UNPRUNED_SHARE))
        may_give_way = rows if is_ranked else rows[self._model.transmitters.is_live[rows]]
        if count_missing(self._constraints, may_give_way, found.freq_khz):
            found = self._by_rank(rows, standing_khz, found, time_limit.part(_TIERS_SHARE))
            assignment.polarization = self.polarization
        if count_missing(self._constraints, rows, found.freq_khz):
            full.append(_FullCluster(rows, left_out, time_limit.share(packing_share)))
        if not has_choices:
            return found
        bound = Usage(0, 0)
        for group in groups:
            bound = bound.plus(self._bound(group, time_limit.share(_BOUNDS_SHARE / len(groups))))
        return replace(found, bound=bound)

    def _by_rank(
        self, rows: np.ndarray, standing_khz: np.ndarray, found: Found, time_limit: TimeLimit
    ) -> Found:
        start = Packed(self._constraints, found.freq_khz, self.polarization)
        best = plan_in_tiers(self._plan, self._chooser, start, rows, standing_khz, time_limit)
        self._constraints, self.polarization = best.constraints, best.polarization
        is_whole = not count_missing(best.constraints, rows, best.freq_khz)
        front = [total_usage(self._model.transmitters, best.freq_khz, rows)] * is_whole
        return replace(found, freq_khz=best.freq_khz, front=front)

    def _least_left_out(self, rows: np.ndarray, options: SolverOptions) -> int:
        loosest = self.loosest_encoding(rows)
        return least_left_out(loosest.problem(loosest.task.separation_khz), options)

    def _bound(self, rows: np.ndarray, options: SolverOptions) -> Usage:
        loosest = self.loosest_encoding(rows)
        return loosest.usage_bound(*lower_bounds(loosest.problem(loosest.task.separation_khz), options))

    def _try_without_pruning(
        self, groups: list[np.ndarray], standing_khz: np.ndarray, found: Found, time_limit: TimeLimit
    ) -> Found:
        """The links left out may lack only the room that was kept for pruned pairs."""
        constraints, rows = self._constraints, np.sort(np.concatenate(groups))
        hopeful = self._plan(constraints.without_background(), groups, standing_khz, time_limit)
        if losses(constraints, rows, hopeful.freq_khz)[:2] >= losses(constraints, rows, found.freq_khz)[:2]:
            return found
        model = audit_plan(constraints.model, hopeful.freq_khz, self.polarization).model
        self._constraints = constraints = constraints.with_model(model, self.polarization)
        placer = Placer(constraints.encode(rows, standing_khz).task, hopeful.freq_khz)
        placer.unassign_until_within_limits()
        placer.fill()
        is_whole = not count_missing(constraints, rows, placer.freq_khz)
        front = [total_usage(model.transmitters, placer.freq_khz, rows)] * is_whole
        sound = replace(found, freq_khz=placer.freq_khz, front=front)
        return min(found, sound, key=lambda each: losses(constraints, rows, each.freq_khz))

    def _rests_on_choices(self, rows: np.ndarray, standing_khz: np.ndarray) -> bool:
        """Whether the search is held to more than every plan is, which would inflate its bounds."""
        planning, model = self._constraints.model, self._model
        return bool(
            self._constraints.sub_bands[rows[model.transmitters.movable[rows]]].any()
            or self._swappable.any()
            or (standing_khz != self._fixed_khz).any()
            or (planning.protection.max_degradation_db < model.protection.max_degradation_db).any()
            or bool(self._constraints.pairs.are_xpic_pairs.any())
            or model.matrix.is_pruned
        )


def _fits_easily(encoding: Encoding, time_limit: TimeLimit) -> bool:
    problem = encoding.problem(encoding.task.separation_khz)
    return solve(problem, time_limit.share(0.02, algorithm="hedge")).plan.complete
