"""Plans a whole network, band by band from the lowest. Each band respects those before it."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geofap.interference.protection import Pairs
from geofap.interference.study import Study
from geofap.model.band_membership import Existing
from geofap.planning.channels import open_channels
from geofap.planning.effort import Effort
from geofap.planning.encoding import Encoding
from geofap.planning.high_low import EITHER, choose_halves
from geofap.planning.polarization import choosable, choose_polarization
from geofap.planning.search import Found, search, search_least_change
from geofap.planning.spectrum import Usage, band_groups, usage
from geofap.planning.task import Task
from geofap.planning.widening import WiderBand, find_wider_bands
from geofap.progress import OnProgress
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import is_single
from geofap.solving import SolverOptions, lower_bounds, pareto_front, solve, warm_up

_WIDENING_SHARE = 0.25
_BOUNDS_SHARE = 0.1


@dataclass
class Assignment:
    """Frequencies and polarisations for every transmitter. An audit has no bound and no front."""

    freq_khz: np.ndarray
    polarization: np.ndarray
    bound: Usage | None = None
    front: list[Usage] = field(default_factory=list)
    wider_bands: list[WiderBand] = field(default_factory=list)
    interrupted: bool = False
    seconds: float = 0.0


class Planner:
    def __init__(self, study: Study, existing: Existing, on_progress: OnProgress) -> None:
        self._study, self._existing, self._on_progress = study, existing, on_progress
        transmitters, matrix = study.transmitters, study.matrix
        self._fixed_khz = np.where(transmitters.fixed, transmitters.given_khz, NO_FREQUENCY)
        self._turnable = choosable(study, existing)
        self.polarization = choose_polarization(study, self._turnable)
        self._pairs = matrix.pairs(self.polarization)
        built_khz = transmitters.given_khz if existing == "prefer" else self._fixed_khz
        self._halves = choose_halves(study, built_khz, self._pairs)
        groups = band_groups(transmitters)
        self.groups = [np.flatnonzero(groups == group) for group in np.unique(groups)]

    def assign(self, options: SolverOptions, client: Any = None) -> Assignment:
        if not self._study.transmitters.fixed.all():
            warm_up(options)
        effort = Effort(options, client)
        with effort.noting_ctrl_c():
            assignment = self._assign_groups(effort)
        assignment.interrupted, assignment.seconds = (
            effort.interrupted.is_set(),
            time.perf_counter() - effort.started,
        )
        return assignment

    def _assign_groups(self, effort: Effort) -> Assignment:
        transmitters, options = self._study.transmitters, effort.options
        assignment = Assignment(self._fixed_khz, self.polarization, front=[Usage(0, 0)])
        bound, waiting = Usage(0, 0), int((~transmitters.fixed).sum())
        for rows in self.groups:
            new = int((~transmitters.fixed[rows]).sum())
            found = Found(
                assignment.freq_khz, [assignment.freq_khz], usage(transmitters, self._fixed_khz, rows)
            )
            if new:
                # Time that an easy band leaves goes to the later ones.
                left = 1 if options.iterations else max(effort.seconds_left / options.time_limit_s, 0.1)
                found = self._assign_group(rows, assignment, effort.part(left * new / waiting))
                waiting -= 0 if options.iterations else new
            assignment.freq_khz, bound = found.freq_khz, bound.plus(found.bound)
            front = [usage(transmitters, freq_khz, rows) for freq_khz in found.front_khz]
            totals = [so_far.plus(point) for so_far in assignment.front for point in front]
            assignment.front = list(pareto_front(totals, figures=tuple))
        self._on_progress("Frequencies", 1, 1)
        assignment.bound = bound
        return assignment

    def loosest_encoding(self, rows: np.ndarray) -> Encoding:
        """A group without the planner's own choices, so that what is proved of it holds for every plan."""
        matrix, polarization = self._study.matrix, self._study.transmitters.polarization
        known = self._turnable | is_single(polarization)
        may_cross = (
            (self._turnable[matrix.source] | self._turnable[matrix.victim])
            & known[matrix.source]
            & known[matrix.victim]
        )
        pairs = matrix.pairs(polarization)
        pairs = replace(pairs, level_dbm=pairs.level_dbm - matrix.xpd_db * may_cross)
        return self._encoding(rows, np.full_like(self._halves, EITHER), self._fixed_khz, pairs)

    def _assign_group(self, rows: np.ndarray, assignment: Assignment, effort: Effort) -> Found:
        self._on_progress("Frequencies", 0, None)
        encoding = self._encoding(rows, self._halves, assignment.freq_khz, self._pairs)
        has_choices = self._rests_on_choices(encoding.task)
        share = 1 - _BOUNDS_SHARE * has_choices - _WIDENING_SHARE * (not _fits_easily(encoding, effort))
        part = effort.part(share)
        if self._existing == "prefer":
            found = search_least_change(encoding, part, self._study.transmitters.given_khz)
        else:
            found = search(encoding, part)
        if has_choices:
            loosest = self.loosest_encoding(rows)
            bounds = lower_bounds(loosest.problem(loosest.task.separation_khz), effort.share(_BOUNDS_SHARE))
            found = Found(found.freq_khz, found.front_khz, loosest.usage_bound(bounds.count, bounds.span))
        if len(encoding.task.missing_links(found.freq_khz)) and not effort.interrupted.is_set():
            assignment.wider_bands += find_wider_bands(
                encoding, self._halves, self._pairs, effort.part(_WIDENING_SHARE)
            )
        return found

    def _encoding(
        self, rows: np.ndarray, halves: np.ndarray, standing_khz: np.ndarray, pairs: Pairs
    ) -> Encoding:
        transmitters = self._study.transmitters
        new = rows[~transmitters.fixed[rows]]
        channels = open_channels(transmitters, new, halves, keep_given=self._existing == "prefer")
        return Encoding(Task(self._study, channels, standing_khz, pairs), rows)

    def _rests_on_choices(self, task: Task) -> bool:
        """Whether halves, polarisations or earlier bands narrow the task, and so inflate its bounds."""
        planned_earlier = (task.standing_khz != self._fixed_khz).any()
        return bool(self._halves[task.channels.rows].any() or self._turnable.any() or planned_earlier)


def _fits_easily(encoding: Encoding, effort: Effort) -> bool:
    problem = encoding.problem(encoding.task.separation_khz)
    return solve(problem, effort.share(0.02, algorithm="hedge")).plan.complete
