"""A task in the solver's integers: steps of the coarsest lattice that holds all its channels."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from geofap.assignment.constraints import Constraints
from geofap.assignment.loads import make_loads, ways_to_turn
from geofap.assignment.spectrum import Usage, usage
from geofap.assignment.task import NO_TIE, USUAL_SPACING, Task, clear_of, open_channels
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.pairs import first_of_runs
from geofap.solving import UNASSIGNED, HighLow, Loads, Plan, Problem, Turns

_ABOVE_ANY_KHZ = 10**9


def separation_steps(
    one: np.ndarray, other: np.ndarray, separation_khz: np.ndarray, step_khz: int, size: int
) -> csr_array:
    """The paper's quantised matrix: the larger need of the two directions, rounded up to whole steps."""
    steps = _one_way_steps(one, other, separation_khz, step_khz, size)
    return steps.maximum(steps.T).tocsr()


def _one_way_steps(
    source: np.ndarray, victim: np.ndarray, separation_khz: np.ndarray, step_khz: int, size: int
) -> csr_array:
    first = first_of_runs(source, victim)
    steps = -(-np.maximum.reduceat(separation_khz, first) // step_khz)
    return csr_array((steps, (source[first], victim[first])), shape=(size, size), dtype=np.int32)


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

    def problem(self, separation_khz: np.ndarray | None = None) -> Problem:
        """Of the separations alone: the task's own, unless others are given."""
        task, rows = self.task, self.task.channels.rows
        separation_khz = task.separation_khz if separation_khz is None else separation_khz
        sets_khz, set_of = self._clear_of_standing(separation_khz)
        links = np.unique(task.tx.link[rows], return_inverse=True)[1]
        return Problem(
            domains=[*map(self._to_steps, sets_khz), *self._fixed[:, None]],
            domain_of=np.concatenate([set_of, len(sets_khz) + np.arange(len(self._fixed))]),
            separations=self._separations(separation_khz, separation_khz),
            ties=self._ties(),
            link_of=np.concatenate([links, links.max() + 1 + np.arange(len(self._fixed))]),
        )

    def whole_problem(self, *, may_turn: bool = False) -> Problem:
        """With every limit of the task."""
        if not may_turn or len(ways := ways_to_turn(self.task)) == 1:
            return replace(self.problem(), loads=self.loads)
        given_khz, source_khz, victim_khz, both_khz = (each.separation_khz for each in ways)
        least_khz = np.min([given_khz, source_khz, victim_khz, both_khz], axis=0)
        return replace(
            self.problem(np.where(self._are_both_new, given_khz, least_khz)),
            loads=make_loads(ways, self._origin_khz, self.step_khz),
            turns=Turns(
                self._of_variables(self.task.constraints.may_turn, False),
                self._separations(source_khz, victim_khz),
                self._separations(both_khz, both_khz),
            ),
        )

    @cached_property
    def loads(self) -> Loads | None:
        """With no link turned."""
        return make_loads([self.task], self._origin_khz, self.step_khz)

    @property
    def ranks(self) -> np.ndarray:
        return self._of_variables(self.task.constraints.rank, 0)

    @property
    def high_low(self) -> HighLow:
        task, sites = self.task, self.task.constraints.sites
        row, when_upper = sites.roles_when_upper
        row, when_upper = row[task.place[row] >= 0], when_upper[task.place[row] >= 0]
        upper_khz = [task.channels.of(task.place[each]) for each in row]
        upper_khz = [
            khz[task.tx.bands[task.tx.band[each]].is_upper(khz)]
            for each, khz in zip(row, upper_khz, strict=True)
        ]
        least_khz = np.array([khz[0] if len(khz) else _ABOVE_ANY_KHZ for khz in upper_khz], np.int64)
        return HighLow(task.place[row], self._to_steps(least_khz), when_upper, sites.roles(task.standing_khz))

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

    def _of_variables(self, of_rows: np.ndarray, of_fixed: int) -> np.ndarray:
        return np.append(of_rows[self.task.channels.rows], np.full(len(self._fixed), of_fixed, of_rows.dtype))

    @cached_property
    def _are_both_new(self) -> np.ndarray:
        return (
            np.minimum(self.task.place[self.task.pairs.source], self.task.place[self.task.pairs.victim]) >= 0
        )

    def _separations(self, sent_khz: np.ndarray, received_khz: np.ndarray) -> csr_array:
        """From what each pair needs where the matrix's row is its source, and where that is its victim."""
        task, size = self.task, len(self.task.channels.rows) + len(self._fixed)

        def by_source(separation_khz: np.ndarray) -> csr_array:
            pairs = np.flatnonzero((separation_khz > 0) & self._are_both_new)
            source, victim = task.place[task.pairs.source[pairs]], task.place[task.pairs.victim[pairs]]
            return _one_way_steps(source, victim, separation_khz[pairs], self.step_khz, size)

        sent = by_source(sent_khz)
        received = sent if received_khz is sent_khz else by_source(received_khz)
        return self._with_least_spacings(sent.maximum(received.T).tocsr())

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

    def _clear_of_standing(self, separation_khz: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The channel sets less what standing transmitters forbid, which is exact even off the lattice."""
        task, pairs = self.task, np.flatnonzero((separation_khz > 0) & ~self._are_both_new)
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
