"""Widens a plan's least margin against one interferer, among plans that are as good in all else.

It asks for a few dB more on every pair, and has the solver mend what that breaks, until that fails. The
neighbours' pairs then get a turn alone, so that a tight pair of our own does not excuse one of theirs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.encoding import Encoding
from geofap.assignment.spectrum import total_usage
from geofap.assignment.task import NO_TIE
from geofap.assignment.time_limit import TimeLimit
from geofap.solving import Plan, refit

_AMPLE_DB = 30.0
"""An interferer with this margin costs a receiver a thousandth of a dB."""
_FIRST_STEP_DB = 1.0
_LEAST_ITERATIONS = 30  # of a trial


def with_wider_margins(
    plan: FrequencyPlan, encoding: Encoding, time_limit: TimeLimit, *, is_objective: bool
) -> FrequencyPlan:
    """The task's links are all on the air in `plan`. Unless the margin `is_objective`, usage may not grow."""
    task, tx = encoding.task, encoding.task.tx
    source, victim = task.pairs.source, task.pairs.victim
    tie_khz = task.channels.tie_khz[np.maximum(task.place[source], task.place[victim])]
    can_change = ~task.pairs.are_xpic_pairs & ~((tx.partner[source] == victim) & (tie_khz != NO_TIE))
    with_neighbours = can_change & (tx.is_neighbour[source] | tx.is_neighbour[victim])
    widening = _Widening(plan, encoding, time_limit, is_objective)
    for pairs in [can_change] + [with_neighbours] * (not np.array_equal(can_change, with_neighbours)):
        widening.widen(np.flatnonzero(pairs))
    return widening.plan


class _Widening:
    def __init__(
        self, plan: FrequencyPlan, encoding: Encoding, time_limit: TimeLimit, is_objective: bool
    ) -> None:
        self.plan, self._encoding, self._time_limit, self._is_objective = (
            plan,
            encoding,
            time_limit,
            is_objective,
        )
        self._task, self._separation_khz = encoding.task, encoding.task.separation_khz.copy()
        interference = self._task.constraints.interference
        self._most_db = min(_AMPLE_DB, interference.sure_margin_db(np.unique(self._task.pairs.victim)))
        self._precision_db, self._trials = (0.05, 16) if is_objective else (_FIRST_STEP_DB, 8)

    def widen(self, places: np.ndarray) -> None:
        """The least margin of these of the task's pairs. Later calls keep it."""
        reached_db, failed_db, step_db = (
            self._least_db(places),
            self._most_db + self._precision_db,
            _FIRST_STEP_DB,
        )
        for _ in range(self._trials):
            if reached_db + self._precision_db >= failed_db or not self._time_limit.has_left(0):
                break
            wanted_db = min(
                reached_db + step_db, max((reached_db + failed_db) / 2, reached_db + self._precision_db)
            )
            if self._try(self._separations_khz(places, wanted_db)):
                reached_db, step_db = self._least_db(places), 3 * step_db
            else:
                failed_db = wanted_db
        if len(places):
            self._separation_khz = self._separations_khz(places, min(reached_db, self._most_db) - 1e-6)

    def _least_db(self, places: np.ndarray) -> float:
        pairs, freq_khz = self._task.pairs[places], self.plan.freq_khz
        margins_db = self._task.protection.margin_db(pairs, freq_khz[pairs.source] - freq_khz[pairs.victim])
        return float(margins_db.min(initial=np.inf))

    def _separations_khz(self, places: np.ndarray, margin_db: float) -> np.ndarray:
        pairs, separation_khz = self._task.pairs[places], self._separation_khz.copy()
        needed_khz = self._task.protection.needed_offset_khz(
            replace(pairs, level_dbm=pairs.level_dbm + margin_db)
        )
        separation_khz[places] = np.maximum(separation_khz[places], needed_khz)
        return separation_khz

    def _try(self, separation_khz: np.ndarray) -> bool:
        encoding, rows, options = self._encoding, self._encoding.group_rows, self._time_limit.share(1 / 4)
        problem = replace(encoding.problem(separation_khz), loads=encoding.loads)
        found = refit(
            problem,
            Plan(encoding.to_values(self.plan.freq_khz)),
            replace(options, iterations=options.iterations and max(options.iterations, _LEAST_ITERATIONS)),
            keep_usage=not self._is_objective,
        )
        if found is None:
            return False
        plan = replace(self.plan, freq_khz=encoding.to_khz(found))
        usage, before = (total_usage(self._task.tx, each.freq_khz, rows) for each in (plan, self.plan))
        if plan.cost(rows) > self.plan.cost(rows) or not (
            self._is_objective or np.less_equal(usage, before).all()
        ):
            return False
        self.plan = plan
        return True
