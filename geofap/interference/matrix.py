"""The pairs that interfere, and each receiver's aggregate. The matrix is asymmetric and sparse.

A small network gets every pair. A large one is pruned: it starts with the pairs that could need a separation,
whatever the plan. Its other pairs are bounded at a plan's own offsets, and computed, strongest first, until
the residual bound is negligible. `Interference.judged` does that for its caller.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from geofap.equipment.bands import NO_FREQUENCY
from geofap.errors import InputError
from geofap.interference.coupling import CouplingModel, only_used
from geofap.interference.pairs import Couplings, Pairs
from geofap.interference.protection import Protection, Received
from geofap.interference.pruning.pruner import Pruner
from geofap.links.geometry import earth_frames
from geofap.network.transmitters import Transmitters
from geofap.progress import OnProgress, ignore_progress
from geofap.radio.levels import to_dbm
from terrain import PathFlag

PRUNE_ABOVE_TRANSMITTERS = 600
MAX_UNPRUNED_PAIRS = 6000**2

_PAIRS_PER_BATCH = 400_000
_MOST_FORESEEN_PAIRS = 2_000_000
_FORESEEN_SHARE = 0.01  # of a receiver's aggregate limit
_FIRST_SHARE = 0.8  # of a receiver's allowance; the rest is for sources that move later
_SPENT_SHARE = 0.97
_STRICTER_SHARE = 0.03

Verdict = TypeVar("Verdict")


class _Calculator:
    """Computes the couplings of pairs, each only once, however many plans ask for it."""

    def __init__(self, model: CouplingModel, on_progress: OnProgress, kept: list[Couplings]) -> None:
        self.model, self._on_progress, self.kept = model, on_progress, kept
        self._asked = self._done = 0
        self.expected = 0
        """How many pairs will be asked for, where that is known ahead."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Calculator, (self.model, ignore_progress, [])

    def couplings(self, source: np.ndarray, victim: np.ndarray, *, keep: bool = False) -> list[Couplings]:
        counts = self.model.can_disturb(source, victim)
        source, victim, parts = source[counts], victim[counts], []
        for kept in self.kept:
            places, is_kept = kept.places_of(source, victim)
            parts.append(kept[places[is_kept]])
            source, victim = source[~is_kept], victim[~is_kept]
        self._asked += len(source)
        new = []
        for batch in self._batches(source, victim):
            self._on_progress("Paths", self._done, max(self._asked, self.expected))
            new.append(self.model.couplings(source[batch], victim[batch]))
            self._done += len(batch)
        self._on_progress("Paths", self._done, max(self._asked, self.expected))
        if keep and len(source):
            self.kept.append(Couplings.joined(new))
        return parts + new

    def _batches(self, source: np.ndarray, victim: np.ndarray) -> list[np.ndarray]:
        """Paths that cross the same ground go in one batch, and so do a path's two directions."""
        if len(source) < _PAIRS_PER_BATCH:
            return [np.arange(len(source))]
        tx = self.model.tx
        terminals, ends = only_used(tx.terminals, np.array([tx.tx_terminal[source], tx.rx_terminal[victim]]))
        points_km = earth_frames(terminals.lon_deg, terminals.lat_deg)[0]
        ranks = np.argsort(KDTree(points_km, balanced_tree=False).indices)[ends]
        order = np.argsort(ranks.min(axis=0) * len(terminals) + ranks.max(axis=0))
        return np.array_split(order, 1 + len(order) // _PAIRS_PER_BATCH)


@dataclass(frozen=True)
class Interference:
    """The arrays follow the transmitters' receivers, and are zero if nothing is pruned."""

    model: CouplingModel
    protection: Protection
    couplings: Couplings
    """Sorted by victim and then source."""
    allowance_mw: np.ndarray
    """The most that the pairs with no entry may add up to, while all stay within `covered_khz`."""
    residual_mw: np.ndarray
    """A bound on what they do add up to there."""
    covered_khz: np.ndarray
    """[lowest or highest, transmitter]"""
    _calculator: _Calculator
    _pruner: Pruner | None

    def pairs(self, polarization: np.ndarray, *, also_crossed: np.ndarray | None = None) -> Pairs:
        return self.model.pairs(self.couplings, polarization, also_crossed=also_crossed)

    def received(self, freq_khz: np.ndarray, polarization: np.ndarray) -> Received:
        """What the computed pairs deliver under a plan."""
        return self.protection.received(self.pairs(polarization), freq_khz)

    def judged(
        self, ranges_khz: np.ndarray, judge: Callable[[Interference], tuple[Verdict, np.ndarray]]
    ) -> Verdict:
        """The verdict of `judge` on frequencies within these ranges, with as many pairs as that takes.

        `judge` also returns the victims whose verdict depends on the pairs that were only bounded.
        """
        known = self.covering(*ranges_khz)
        while True:
            verdict, in_doubt = judge(known)
            if not len(in_doubt):
                return verdict
            known = known.stricter_at(in_doubt)

    @property
    def is_pruned(self) -> bool:
        return self._pruner is not None

    @property
    def pruned_pairs(self) -> int:
        computed = np.count_nonzero(self.couplings.source != self.couplings.victim)
        return _count_pairs(self.model.tx) - int(computed) if self.is_pruned else 0

    def flagged_pairs(self, flag: PathFlag) -> int:
        return int(np.count_nonzero(self.couplings.flags & int(flag)))

    def sure_margin_db(self, *victims: np.ndarray) -> float:
        """No pair that was only bounded has less margin, so only a smaller one is surely the tightest."""
        shares = self.residual_mw / self.protection.harmless_mw
        return float(np.floor(-to_dbm(max(shares[each].max(initial=0) for each in victims))))

    def covering(self, low_khz: np.ndarray, high_khz: np.ndarray | None = None) -> Interference:
        """With the pairs that a plan needs; or that any plan needs whose frequencies lie in these ranges."""
        ranges_khz = np.array([low_khz, low_khz if high_khz is None else high_khz])
        is_inside = (ranges_khz[0] >= self.covered_khz[0]) & (ranges_khz[1] <= self.covered_khz[1])
        moved = (low_khz != NO_FREQUENCY) & ~is_inside
        if not (self.is_pruned and moved.any()):
            return self
        known = replace(self, covered_khz=np.where(moved, ranges_khz, self.covered_khz))
        stayed = ~moved & (self.covered_khz[0] != NO_FREQUENCY)
        # What a source added before it moved stays in the bound, so only its new part has to be found.
        # Once many moves have used up a receiver's allowance, its bound is worked out afresh.
        anew = moved | (stayed & (self.residual_mw > self.allowance_mw * _SPENT_SHARE))
        new, added_mw = known._find(moved, stayed & ~anew, (self.allowance_mw - self.residual_mw) / 2)
        return replace(known, residual_mw=self.residual_mw + added_mw)._bounded_anew(anew, new)

    def foreseeing(self, rows: np.ndarray, protection: Protection) -> Interference:
        """With the pairs among these rows that could weigh on an aggregate, unless they are too many."""
        if self._pruner is None or len(self.couplings) > _MOST_FORESEEN_PAIRS:
            return self
        each_mw = protection.aggregate_limit_mw * _FORESEEN_SHARE
        new, _ = self._pruner.find(rows, rows, self.model.tx.possible_khz, self.couplings, each_mw=each_mw)
        return self if new.shape[1] > _MOST_FORESEEN_PAIRS else self._with(new)

    def stricter_at(self, victims: np.ndarray) -> Interference:
        """With a far smaller allowance for these receivers."""
        most_mw = self.allowance_mw.copy()
        most_mw[victims] *= _STRICTER_SHARE
        return self.allowing(most_mw)

    def closer(self) -> Interference:
        """With a far smaller allowance than usual at every receiver, so that wider margins are sure."""
        return self.allowing(self.protection.negligible_aggregate_mw * _STRICTER_SHARE)

    def relaxed(self) -> Interference:
        """With the usual allowance at every receiver."""
        return replace(self, allowance_mw=self.protection.negligible_aggregate_mw) if self.is_pruned else self

    def allowing(self, most_mw: np.ndarray) -> Interference:
        """With no allowance larger than this."""
        is_lowered = most_mw < self.allowance_mw
        if not is_lowered.any():
            return self
        known = replace(self, allowance_mw=np.minimum(self.allowance_mw, most_mw))
        return known._bounded_anew(is_lowered, np.empty((2, 0), np.int32))

    def without_residual(self) -> Interference:
        """As if the pairs that were only bounded were silent: what fails here fails in truth."""
        return replace(self, allowance_mw=np.zeros_like(self.allowance_mw))

    def _bounded_anew(self, victims: np.ndarray, more: np.ndarray) -> Interference:
        sources = self.covered_khz[0] != NO_FREQUENCY
        new, residual_mw = self._find(sources, victims, self.allowance_mw * _FIRST_SHARE)
        known = self._with(np.hstack([new, more]))
        return replace(known, residual_mw=np.where(victims, residual_mw, self.residual_mw))

    def _find(
        self, sources: np.ndarray, victims: np.ndarray, total_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._pruner is not None
        rows = np.flatnonzero(sources), np.flatnonzero(victims)
        return self._pruner.find(*rows, self.covered_khz, self.couplings, each_mw=total_mw, total_mw=total_mw)

    def _with(self, pairs: np.ndarray) -> Interference:
        if not pairs.size:
            return self
        return replace(self, couplings=self.couplings.merged(self._calculator.couplings(*pairs, keep=True)))


def compute_interference(
    model: CouplingModel,
    protection: Protection,
    beside: tuple[np.ndarray, np.ndarray],
    on_progress: OnProgress,
    earlier: tuple[Interference, np.ndarray] | None = None,
) -> Interference:
    """`beside` are the pairs that travel one path.

    `earlier` is the interference of the same network before a change, and the row that each of its
    transmitters now has, or -1. Only what the change touches is then computed.
    """
    tx, size = model.tx, len(model.tx)
    prune = size > PRUNE_ABOVE_TRANSMITTERS if model.rules.prune is None else model.rules.prune
    if not prune and _count_pairs(tx) > MAX_UNPRUNED_PAIRS:
        raise InputError(
            f"interference.prune = false allows {MAX_UNPRUNED_PAIRS:,} pairs of transmitters, and the "
            f"network has {_count_pairs(tx):,}. Remove that setting."
        )
    on_progress("Paths", 0, None)
    calculator, parts = _Calculator(model, on_progress, []), []
    residual_mw, covered_khz = np.zeros(size), np.full((2, size), NO_FREQUENCY)
    allowance_mw = protection.negligible_aggregate_mw.copy() if prune else np.zeros(size)
    is_new, pruner = np.ones(size, bool), Pruner(model, protection) if prune else None
    if earlier is not None and earlier[0].is_pruned == prune:
        before, new_row = earlier[0], _rows_alike(earlier[0].model, model, earlier[1])
        parts = [before.couplings.renumbered(new_row)]
        if np.array_equal(new_row, np.arange(size)):
            calculator.kept = before._calculator.kept
        rows = np.flatnonzero(new_row >= 0)
        if pruner is not None and before._pruner is not None:
            rows = rows[_is_no_worse(before, rows, model, protection, new_row[rows])]
            pruner.take_over(before._pruner)
        is_new[new_row[rows]] = False
        allowance_mw[new_row[rows]] = before.allowance_mw[rows]
        residual_mw[new_row[rows]] = before.residual_mw[rows]
        covered_khz[:, new_row[rows]] = before.covered_khz[:, rows]

    def with_new(new: list[Couplings]) -> Couplings:
        return parts[0].merged(new) if parts and new else Couplings.joined(parts + new)

    if pruner is None:
        calculator.expected = _count_disturbing(model) if is_new.all() else 0
        couplings = with_new(
            [part for pairs in _every_pair(tx, is_new) for part in calculator.couplings(*pairs)]
        )
        return Interference(
            model, protection, couplings, allowance_mw, residual_mw, covered_khz, calculator, None
        )
    # Pairs on one path are never pruned: in an aggregate they can count for more than their level.
    source, victim = beside
    is_wanted = least_offset_khz(tx, source, victim) < protection.reach_by_type_khz[tx.radio_type[source]]
    is_wanted &= ~parts[0].places_of(source, victim)[1] if parts else True
    parts = [with_new(calculator.couplings(source[is_wanted], victim[is_wanted]))]
    new, old = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    strong = [
        pruner.find(*rows, tx.possible_khz, parts[0], each_mw=protection.harmless_mw, before_filter=True)[0]
        for rows in ((np.arange(size), new), (new, old))
    ]
    couplings = with_new(calculator.couplings(*np.hstack(strong)))
    return Interference(
        model, protection, couplings, allowance_mw, residual_mw, covered_khz, calculator, pruner
    )


def _rows_alike(before: CouplingModel, now: CouplingModel, new_row: np.ndarray) -> np.ndarray:
    """`new_row`, with -1 for the rows whose couplings no longer hold. A neighbour's always do."""
    new_row, rows = new_row.astype(np.int32), np.flatnonzero(new_row[before.tx.own] >= 0)
    differs = (before.fingerprints[rows] != now.fingerprints[new_row[rows]]).any(axis=1)
    new_row[rows[differs]] = -1
    return new_row


def _is_no_worse(
    before: Interference, rows: np.ndarray, now: CouplingModel, protection: Protection, new_rows: np.ndarray
) -> np.ndarray:
    """Whether the bounds on each row's skipped pairs still hold, as a source and as a victim."""
    is_same, own = np.ones(len(rows), bool), np.flatnonzero(~before.model.tx.is_neighbour[rows])
    old, new, rows, new_rows = before.model.tx, now.tx, rows[own], new_rows[own]
    numbers = {each: number for number, each in enumerate(new.types)}
    is_same[own] = (
        (
            np.array([numbers.get(each, -1) for each in old.types])[old.radio_type[rows]]
            == new.radio_type[new_rows]
        )
        & (new.power_dbm[new_rows] <= old.power_dbm[rows])
        & (new.high_khz[new_rows] <= old.high_khz[rows])
        & (protection.harmless_mw[new_rows] >= before.protection.harmless_mw[rows])
        & (protection.negligible_aggregate_mw[new_rows] >= before.protection.negligible_aggregate_mw[rows])
    )
    return is_same


def _count_pairs(tx: Transmitters) -> int:
    """Those between two neighbours do not count."""
    size, neighbours = len(tx), len(tx) - len(tx.own)
    return size * (size - 1) - neighbours * (neighbours - 1)


def _count_disturbing(model: CouplingModel) -> int:
    """`can_disturb` differs from `_count_pairs` only within a link."""
    tx, own = model.tx, model.tx.own
    taking_turns = model.takes_turns[own] & (tx.partner[own] >= 0)
    return _count_pairs(tx) + int(model.can_disturb(own, own).sum() - taking_turns.sum())


def least_offset_khz(tx: Transmitters, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """The offset that pairs have in every plan: the gap between their bands."""
    low_khz, high_khz = tx.possible_khz
    return np.maximum(low_khz[source] - high_khz[victim], low_khz[victim] - high_khz[source]).clip(0)


def _every_pair(tx: Transmitters, is_new: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few of the user's new links at a time, with all the rest both ways, so that paths are shared."""
    is_waiting, rows = np.ones(len(tx), bool), tx.own[is_new[tx.own]]
    for links in np.array_split(np.unique(tx.link[rows]), 1 + 2 * len(rows) * len(tx) // _PAIRS_PER_BATCH):
        if len(links):
            these = rows[np.isin(tx.link[rows], links)]
            out = np.meshgrid(these, np.flatnonzero(is_waiting))
            is_waiting[these] = False
            back = np.meshgrid(np.flatnonzero(is_waiting), these)
            yield np.append(out[0], back[0]), np.append(out[1], back[1])
