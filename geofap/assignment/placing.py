"""Places single links among the rest, against both limits exactly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.encoding import encode
from geofap.assignment.task import NO_TIE, Task, clear_of
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.pairs import grouped

_CENTRES_AT_ONCE = 256
_TELLING_SHARE = 0.01  # of the strongest interferer


class Placer:
    """Holds a plan (`freq_khz`) and the load that it puts on every receiver."""

    def __init__(self, task: Task, freq_khz: np.ndarray) -> None:
        self.task, self.freq_khz = task, freq_khz.copy()
        self._total_mw = task.total_mw(task.load_mw(freq_khz))
        self._by_source, self._source_starts = grouped(task.pairs.source, len(freq_khz))
        self._victim_starts = np.searchsorted(task.pairs.victim, np.arange(len(freq_khz) + 1, dtype=np.int32))

    def free_centres_khz(self, row: int, centres_khz: np.ndarray) -> np.ndarray:
        """Those of the sorted centres that this transmitter, now off the air, could take."""
        pairs, others = self.live_pairs(row)
        centres_khz = centres_khz[
            clear_of(centres_khz, self.freq_khz[others], self.task.separation_khz[pairs])
        ]
        chunks = np.split(centres_khz, range(_CENTRES_AT_ONCE, len(centres_khz), _CENTRES_AT_ONCE))
        return np.concatenate([chunk[self._are_free(row, chunk)] for chunk in chunks])

    def _added_loads_mw(self, row: int, centres_khz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The receivers that this transmitter joins or disturbs, and [centre, receiver] their loads then.

        The loads leave out what stands, as the task's headroom does.
        """
        pairs, others = self.live_pairs(row)
        order = np.argsort(self.task.pairs.receiver[pairs], kind="stable")
        receivers, first = np.unique(self.task.pairs.receiver[pairs[order]], return_index=True)
        added_mw = np.add.reduceat(self.load_mw(pairs[order], others[order], centres_khz), first, axis=1)
        return receivers, added_mw + self._total_mw[receivers]

    def _are_free(self, row: int, centres_khz: np.ndarray) -> np.ndarray:
        task, (pairs, others) = self.task, self.live_pairs(row)
        receivers, loads_mw = self._added_loads_mw(row, centres_khz)
        xpic_pairs = task.pairs[pairs].are_xpic_pairs
        offset_khz = centres_khz[:, None] - self.freq_khz[others[xpic_pairs]]
        xpic_pairs_pass = task.xpic_pairs_pass(pairs[xpic_pairs], offset_khz)
        return (loads_mw <= task.headroom_mw[receivers]).all(axis=1) & xpic_pairs_pass.all(axis=1)

    def live_pairs(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The task's pairs between this transmitter and those on the air, and the latter."""
        incoming, outgoing = self._pairs_of(row)
        others = np.concatenate([self.task.pairs.source[incoming], self.task.pairs.victim[outgoing]])
        live = self.freq_khz[others] != NO_FREQUENCY
        return np.concatenate([incoming, outgoing])[live], others[live]

    def _pairs_of(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Incoming and outgoing."""
        incoming = np.arange(self._victim_starts[row], self._victim_starts[row + 1])
        return incoming, self._by_source[self._source_starts[row] : self._source_starts[row + 1]]

    def repolarize(self, link: int, polarization: np.ndarray) -> None:
        """Alters the task's pairs for a link that is off the air and has swapped H and V."""
        task = self.task
        mine = np.unique(np.concatenate([each for row in self.rows_of(link) for each in self._pairs_of(row)]))
        interference = task.constraints.interference
        swapped = interference.model.pairs(
            interference.couplings[np.unique(task.pairs.entry[mine])], polarization
        )
        for name in ("tx_polarization", "rx_polarization", "level_dbm", "xpic_db"):
            getattr(task.pairs, name)[mine] = getattr(swapped, name)
        task.separation_khz[mine] = task.with_pairs(swapped).separation_khz

    def load_mw(self, pairs: np.ndarray, others: np.ndarray, centres_khz: np.ndarray) -> np.ndarray:
        """[centre, pair]"""
        return self.task.protection.load_mw(
            self.task.pairs[pairs], centres_khz[:, None] - self.freq_khz[others]
        )

    def tune(self, row: int, centre_khz: int) -> None:
        """Moves a transmitter; NO_FREQUENCY takes it off the air."""
        pairs, others = self.live_pairs(row)
        for sign, at_khz in ((-1, self.freq_khz[row]), (1, centre_khz)):
            if at_khz != NO_FREQUENCY:
                np.add.at(
                    self._total_mw,
                    self.task.pairs.receiver[pairs],
                    sign * self.load_mw(pairs, others, np.array([at_khz]))[0],
                )
        self.freq_khz[row] = centre_khz

    def rows_of(self, link: int) -> np.ndarray:
        """The link's transmitters that the task may move."""
        rows = np.arange(*np.searchsorted(self.task.tx.link, [link, link + 1]))
        return rows[self.task.place[rows] >= 0]

    def placements_khz(self, link: int) -> Iterator[tuple[int, ...]]:
        """Frequencies for a link that is off the air: in a duplex band every free pair, lowest first."""
        channels, rows = self.task.channels, self.rows_of(link)
        free_khz = [self.free_centres_khz(row, channels.of(self.task.place[row])) for row in rows]
        if len(rows) == 1:
            yield from ((centre_khz,) for centre_khz in free_khz[0])
            return
        tie_khz = channels.tie_khz[self.task.place[rows[0]]]
        is_tied = tie_khz != NO_TIE
        # Without a tie, the two directions get on best at opposite ends of what is free.
        for first_khz in free_khz[0] if is_tied else [*free_khz[0][:1], *free_khz[0][-1:]]:
            second_khz = free_khz[1][np.abs(free_khz[1] - first_khz) == tie_khz] if is_tied else free_khz[1]
            if len(second_khz):
                self.tune(rows[0], first_khz)
                second_khz = self.free_centres_khz(rows[1], second_khz)
                self.tune(rows[0], NO_FREQUENCY)
                yield from ((first_khz, centre_khz) for centre_khz in second_khz[:1])

    def unassign_until_within_limits(self) -> None:
        """Takes links off the air until every limit is kept: those of the lowest rank first."""
        task, pairs = self.task, self.task.pairs
        while len(xpic_pairs := task.clashing_xpic_pairs(self.freq_khz)):
            self._drop_one_of(np.array([pairs.victim[xpic_pairs[0]], pairs.source[xpic_pairs[0]]]))
        for receiver in np.flatnonzero(self._total_mw > task.headroom_mw).tolist():
            victim = receiver % len(self.freq_khz)
            while (
                self.freq_khz[victim] != NO_FREQUENCY
                and self._total_mw[receiver] > task.headroom_mw[receiver]
            ):
                self._drop_one_of(np.append(victim, self._culprits(receiver, victim)))

    def fill(self) -> None:
        """Puts on the air every missing link for which there is a place, in order of rank."""
        tx, links = self.task.tx, self.task.missing_links(self.freq_khz)
        for link in links[np.argsort(self.task.constraints.rank[tx.first_of_link[links]], kind="stable")]:
            if centres_khz := next(self.placements_khz(link), None):
                self.put(link, centres_khz)

    def put(self, link: int, centres_khz: tuple[int, ...]) -> None:
        """Puts a link on the air at one of its placements."""
        for row, centre_khz in zip(self.rows_of(link), centres_khz, strict=True):
            self.tune(row, centre_khz)

    def restore(self, link: int, freq_khz: np.ndarray) -> bool:
        """Puts a link on the air where that plan has it, if the place is free."""
        rows = self.rows_of(link)
        for row in rows:
            if freq_khz[row] == NO_FREQUENCY or not len(self.free_centres_khz(row, freq_khz[[row]])):
                self.tune(rows[0], NO_FREQUENCY)
                return False
            self.tune(row, freq_khz[row])
        return True

    def _drop_one_of(self, rows: np.ndarray) -> None:
        """The link of the first that may move, among those of the lowest rank."""
        tx, rows = self.task.tx, rows[self.task.place[rows] >= 0]
        for row in self.rows_of(tx.link[rows[np.argmax(self.task.constraints.rank[rows])]]):
            self.tune(row, NO_FREQUENCY)

    def _culprits(self, receiver: int, victim: int) -> np.ndarray:
        """The sources that make up most of a receiver's load, strongest first."""
        pairs, others = self.live_pairs(victim)
        load_mw = self.load_mw(pairs, others, self.freq_khz[[victim]])[0]
        load_mw *= self.task.pairs.receiver[pairs] == receiver
        order = np.argsort(-load_mw, kind="stable")
        return others[order[load_mw[order] >= _TELLING_SHARE * load_mw.max()]]


def task_of(plan: FrequencyPlan, rows: np.ndarray) -> Task:
    """That of planning these rows again, among all others as they stand."""
    standing_khz = plan.freq_khz.copy()
    standing_khz[rows[plan.constraints.tx.movable[rows]]] = NO_FREQUENCY
    return encode(plan.constraints, rows, standing_khz).task


def within_all_limits(plan: FrequencyPlan, rows: np.ndarray, *, fill: bool = False) -> FrequencyPlan:
    """Without those of these rows' links that break a limit. With `fill`, missing links take free places."""
    placer = Placer(task_of(plan, rows), plan.freq_khz)
    placer.unassign_until_within_limits()
    if fill:
        placer.fill()
    return FrequencyPlan(plan.constraints, placer.freq_khz)
