"""A task in the solver's integers: steps of the coarsest lattice that holds all its channels."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from geofap.assignment.constraints import Constraints
from geofap.assignment.spectrum import Usage, usage
from geofap.assignment.task import NO_TIE, USUAL_SPACING, Task, clear_of, open_channels
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.pairs import first_of_runs
from geofap.solving import UNASSIGNED, Plan, Problem


def separation_steps(
    one: np.ndarray, other: np.ndarray, separation_khz: np.ndarray, step_khz: int, size: int
) -> csr_array:
    """The paper's quantised matrix: the larger need of the two directions, rounded up to whole steps."""
    first = first_of_runs(one, other)
    widest_khz = np.maximum.reduceat(separation_khz, first)
    steps = csr_array(
        (-(-widest_khz // step_khz), (one[first], other[first])), shape=(size, size), dtype=np.int32
    )
    return steps.maximum(steps.T).tocsr()


def encode(
    constraints: Constraints,
    rows: np.ndarray,
    standing_khz: np.ndarray,
    *,
    bands: list[Band] | None = None,
    spacing: int | None = USUAL_SPACING,
) -> Encoding:
    """Those of these transmitters that are to get a frequency and do not yet stand on one."""
    new = rows[constraints.tx.movable[rows] & (standing_khz[rows] == NO_FREQUENCY)]
    channels = open_channels(constraints.tx, new, constraints.sub_bands, bands=bands, spacing=spacing)
    return Encoding(Task(constraints, channels, standing_khz), rows)


class Encoding:
    """The variables are the task's new transmitters, then one fixed variable for each frequency in use.

    `group_rows` are all the transmitters whose count and range the plan is judged on.
    """

    def __init__(self, task: Task, group_rows: np.ndarray) -> None:
        self.task, self.group_rows = task, group_rows
        in_use_khz = np.setdiff1d(task.standing_khz[group_rows], [NO_FREQUENCY])
        open_khz = np.unique(np.concatenate(task.channels.sets_khz))
        on_lattice_khz = int(open_khz[0]) if len(open_khz) else 0
        self.step_khz = int(np.gcd.reduce(open_khz - on_lattice_khz)) or 1
        self._origin_khz = on_lattice_khz % self.step_khz
        aligned = (in_use_khz - self._origin_khz) % self.step_khz == 0
        self._unaligned = int((~aligned).sum())
        # A frequency off the lattice cannot be shared, but the outermost still stretch the range.
        outermost = np.isin(in_use_khz, [*in_use_khz[:1], *in_use_khz[-1:]])
        self._rounded = int((outermost & ~aligned).sum())
        self._fixed = np.unique(self._to_steps(in_use_khz[aligned | outermost]))
        self._stand_ins = len(self._fixed) - int(aligned.sum())

    def problem(self, separation_khz: np.ndarray) -> Problem:
        task, rows = self.task, self.task.channels.rows
        size = len(rows) + len(self._fixed)
        pairs = np.flatnonzero(separation_khz)
        source, victim = task.place[task.pairs.source[pairs]], task.place[task.pairs.victim[pairs]]
        both_new = (source >= 0) & (victim >= 0)
        sets_khz, set_of = self._clear_of_standing(pairs[~both_new], separation_khz)
        links = np.unique(task.tx.link[rows], return_inverse=True)[1]
        separations = separation_steps(
            source[both_new], victim[both_new], separation_khz[pairs[both_new]], self.step_khz, size
        )
        return Problem(
            domains=[*map(self._to_steps, sets_khz), *self._fixed[:, None]],
            domain_of=np.concatenate([set_of, len(sets_khz) + np.arange(len(self._fixed))]),
            separations=self._with_least_spacings(separations),
            ties=self._ties(),
            link_of=np.concatenate([links, links.max() + 1 + np.arange(len(self._fixed))]),
        )

    def link_rows(self, problem_links: np.ndarray) -> np.ndarray:
        """The network's rows for the problem's link numbers."""
        links = np.unique(self.task.tx.link[self.task.channels.rows])
        return links[problem_links[problem_links < len(links)]]

    def to_values(self, freq_khz: np.ndarray) -> np.ndarray:
        new_khz = freq_khz[self.task.channels.rows]
        return np.concatenate(
            [np.where(new_khz == NO_FREQUENCY, UNASSIGNED, self._to_steps(new_khz)), self._fixed]
        )

    def to_khz(self, plan: Plan) -> np.ndarray:
        """The frequencies of the whole network under this plan."""
        rows, freq_khz = self.task.channels.rows, self.task.standing_khz.copy()
        values = plan.values[: len(rows)]
        freq_khz[rows] = np.where(
            values == UNASSIGNED, NO_FREQUENCY, self._origin_khz + values * self.step_khz
        )
        return freq_khz

    def usage_bound(self, count_bound: int, span_bound: int) -> Usage:
        """The solver's bounds in the user's terms, allowing for frequencies off the lattice."""
        tx = self.task.tx
        standing = usage(tx, self.task.standing_khz, self.group_rows)
        bandwidth_khz = tx.bandwidth_khz[self.group_rows]
        range_khz = (span_bound - self._rounded) * self.step_khz + bandwidth_khz.min()
        return Usage(
            int(max(count_bound - self._stand_ins + self._unaligned, standing.frequencies)),
            int(max(range_khz, bandwidth_khz.max(), standing.range_khz)),
        )

    def _to_steps(self, freq_khz: np.ndarray) -> np.ndarray:
        return (freq_khz - self._origin_khz + self.step_khz // 2) // self.step_khz

    def _ties(self) -> np.ndarray:
        channels = self.task.channels
        partner = self.task.tx.partner[channels.rows]
        first = np.flatnonzero(
            (channels.tie_khz != NO_TIE) & (partner > channels.rows) & (self.task.place[partner] >= 0)
        )
        return np.column_stack([first, first + 1, channels.tie_khz[first] // self.step_khz])

    def _with_least_spacings(self, separations: csr_array) -> csr_array:
        """Two directions that are left untied in a duplex band are at least its least spacing apart."""
        task, rows = self.task, self.task.channels.rows
        least_khz = task.tx.of_band(lambda band: min(band.spacings_khz), 0)[rows]
        other = np.where(task.tx.partner[rows] >= 0, task.place[task.tx.partner[rows]], -1)
        one = np.flatnonzero((task.channels.tie_khz == NO_TIE) & (least_khz > 0) & (other >= 0))
        if not len(one):
            return separations
        return separations.maximum(
            separation_steps(one, other[one], least_khz[one], self.step_khz, separations.shape[0])
        ).tocsr()

    def _clear_of_standing(
        self, pairs: np.ndarray, separation_khz: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The channel sets less what standing transmitters forbid, which is exact even off the lattice."""
        task = self.task
        source, victim = task.pairs.source[pairs], task.pairs.victim[pairs]
        place = np.maximum(task.place[source], task.place[victim])
        other_khz = np.maximum(task.standing_khz[source], task.standing_khz[victim])
        sets_khz, set_of = list(task.channels.sets_khz), task.channels.set_of.copy()
        order = np.argsort(place, kind="stable")
        places, starts = np.unique(place[order], return_index=True)
        for each, mine in zip(places, np.split(order, starts[1:]), strict=False):
            centres_khz = task.channels.of(each)
            clear = clear_of(centres_khz, other_khz[mine], separation_khz[pairs[mine]])
            if not clear.all():
                set_of[each] = len(sets_khz)
                sets_khz.append(centres_khz[clear])
        return sets_khz, set_of
