"""The interference matrix: asymmetric and sparse.

A small network gets every pair. A large one gets those that could need a separation, whatever the plan. Its
other pairs are bounded at a plan's own offsets, and computed, strongest first, until the rest is negligible.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geofap.equipment.bands import NO_FREQUENCY
from geofap.errors import InputError
from geofap.interference.coupling import Coupling
from geofap.interference.pairs import Levels
from geofap.interference.protection import Protection
from geofap.interference.pruning.pruner import Pruner
from geofap.links.geometry import earth_frames
from geofap.links.same_path import beside_pairs
from geofap.network.transmitters import Transmitters
from geofap.progress import OnProgress
from terrain import PathFlag

PRUNE_ABOVE_TRANSMITTERS = 600
MAX_UNPRUNED_PAIRS = 6000**2

_PAIRS_PER_BATCH = 400_000
_MOST_FORESEEN_PAIRS = 2_000_000
_FIRST_SHARE = 0.8  # of a receiver's allowance; the rest is for sources that move later
_STRICTER_SHARE = 0.03


class _Calculator:
    """Computes the levels of pairs, each only once, however many plans ask for it."""

    def __init__(self, coupling: Coupling, protection: Protection, on_progress: OnProgress) -> None:
        self.coupling, self._protection, self._on_progress = coupling, protection, on_progress
        terminals = coupling.transmitters.terminals
        # Paths that cross the same ground go in one batch, and so do a path's two directions.
        self._rank = np.argsort(
            KDTree(earth_frames(terminals.lon_deg, terminals.lat_deg)[0], balanced_tree=False).indices
        )
        self._kept: list[Levels] = []
        self._asked = self._done = 0
        self.expected = 0
        """How many pairs will be asked for, where that is known ahead."""

    def levels(self, source: np.ndarray, victim: np.ndarray, *, keep: bool = False) -> list[Levels]:
        counts = self.coupling.can_disturb(source, victim)
        source, victim, parts = source[counts], victim[counts], []
        for kept in self._kept:
            places, is_kept = kept.places_of(source, victim)
            parts.append(kept[places[is_kept]])
            source, victim = source[~is_kept], victim[~is_kept]
        tx = self.coupling.transmitters
        ends = self._rank[tx.tx_terminal[source]], self._rank[tx.rx_terminal[victim]]
        order = np.argsort(np.minimum(*ends) * len(self._rank) + np.maximum(*ends))
        self._asked += len(order)
        new = []
        for batch in np.array_split(order, 1 + len(order) // _PAIRS_PER_BATCH):
            self._on_progress("Paths", self._done, max(self._asked, self.expected))
            new.append(self.coupling.levels(source[batch], victim[batch]))
            self._done += len(batch)
        self._on_progress("Paths", self._done, max(self._asked, self.expected))
        if keep and len(order):
            self._kept.append(Levels.joined(new))
        return parts + new


@dataclass(frozen=True)
class InterferenceMatrix:
    """The arrays follow the transmitters' receivers, and are zero if nothing is pruned."""

    levels: Levels
    """Sorted by victim and then source."""
    allowance_mw: np.ndarray
    """The most that the pairs with no entry may add up to, in a plan that the matrix covers."""
    rest_mw: np.ndarray
    """A bound on what they do add up to there."""
    covered_khz: np.ndarray
    """[lowest or highest, transmitter]: the frequencies for which that holds."""
    _calculator: _Calculator
    _pruner: Pruner | None

    @property
    def is_pruned(self) -> bool:
        return self._pruner is not None

    @property
    def pruned_pairs(self) -> int:
        computed = np.count_nonzero(self.levels.source != self.levels.victim)
        return self.is_pruned * (count_pairs(self._calculator.coupling.transmitters) - int(computed))

    def flagged_pairs(self, flag: PathFlag) -> int:
        return int(np.count_nonzero(self.levels.flags & int(flag)))

    def covering(self, low_khz: np.ndarray, high_khz: np.ndarray | None = None) -> InterferenceMatrix:
        """With the pairs that a plan needs; or that any plan needs whose frequencies lie in these ranges."""
        ranges_khz = np.array([low_khz, low_khz if high_khz is None else high_khz])
        is_inside = (ranges_khz[0] >= self.covered_khz[0]) & (ranges_khz[1] <= self.covered_khz[1])
        moved = (low_khz != NO_FREQUENCY) & ~is_inside
        if not (self.is_pruned and moved.any()):
            return self
        matrix = replace(self, covered_khz=np.where(moved, ranges_khz, self.covered_khz))
        stayed = ~moved & (self.covered_khz[0] != NO_FREQUENCY)
        # What a source added before it moved stays in the bound, so only its new part has to be found.
        new, added_mw = matrix._find(moved, stayed, (self.allowance_mw - self.rest_mw) / 2)
        return replace(matrix, rest_mw=self.rest_mw + added_mw)._bounded_anew(moved, new)

    def foreseeing(self, rows: np.ndarray, each_mw: np.ndarray) -> InterferenceMatrix:
        """With the pairs among these rows that could add so much in some plan, unless they are too many."""
        if self._pruner is None or len(self.levels) > _MOST_FORESEEN_PAIRS:
            return self
        ranges_khz = self._calculator.coupling.transmitters.possible_khz
        new, _ = self._pruner.find(
            rows, rows, ranges_khz, self.levels, each_mw=each_mw, total_mw=np.full_like(each_mw, np.inf)
        )
        if new.shape[1] > _MOST_FORESEEN_PAIRS:
            return self
        return replace(self, levels=self.levels.merged(self._calculator.levels(*new, keep=True)))

    def stricter_at(self, victims: np.ndarray) -> InterferenceMatrix:
        """With a far smaller allowance for these receivers, whose verdict it might decide."""
        is_strict = np.isin(np.arange(len(self.rest_mw)), victims)
        return self.allowing(self.allowance_mw * np.where(is_strict, _STRICTER_SHARE, 1))

    def allowing(self, most_mw: np.ndarray) -> InterferenceMatrix:
        """With no allowance larger than this."""
        is_lowered = most_mw < self.allowance_mw
        if not is_lowered.any():
            return self
        matrix = replace(self, allowance_mw=np.minimum(self.allowance_mw, most_mw))
        return matrix._bounded_anew(is_lowered, np.empty((2, 0), np.int32))

    def _bounded_anew(self, victims: np.ndarray, more: np.ndarray) -> InterferenceMatrix:
        new, rest_mw = self._find(
            self.covered_khz[0] != NO_FREQUENCY, victims, self.allowance_mw * _FIRST_SHARE
        )
        levels = self.levels.merged(self._calculator.levels(*np.hstack([new, more]), keep=True))
        return replace(self, levels=levels, rest_mw=np.where(victims, rest_mw, self.rest_mw))

    def _find(
        self, sources: np.ndarray, victims: np.ndarray, total_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._pruner is not None
        rows = np.flatnonzero(sources), np.flatnonzero(victims)
        return self._pruner.find(*rows, self.covered_khz, self.levels, each_mw=total_mw, total_mw=total_mw)


def compute_matrix(
    coupling: Coupling, protection: Protection, *, prune: bool | None, on_progress: OnProgress
) -> InterferenceMatrix:
    tx, size = coupling.transmitters, len(coupling.transmitters)
    prune = size > PRUNE_ABOVE_TRANSMITTERS if prune is None else prune
    if not prune and count_pairs(tx) > MAX_UNPRUNED_PAIRS:
        raise InputError(
            f"interference.prune = false allows {MAX_UNPRUNED_PAIRS:,} pairs of transmitters, and the "
            f"network has {count_pairs(tx):,}. Remove that setting."
        )
    on_progress("Paths", 0, None)
    calculator, nothing_mw = _Calculator(coupling, protection, on_progress), np.zeros(size)
    uncovered_khz = np.full((2, size), NO_FREQUENCY)
    if not prune:
        calculator.expected = _count_disturbing(coupling)
        levels = Levels.joined([part for pairs in _every_pair(tx) for part in calculator.levels(*pairs)])
        return InterferenceMatrix(levels, nothing_mw, nothing_mw, uncovered_khz, calculator, None)
    # Pairs on one path are never pruned: in a sum they can count for more than their level.
    source, victim = beside_pairs(coupling.geometry, len(tx.own))
    near = least_offset_khz(tx, source, victim) < protection.reach_khz[source]
    beside = Levels.joined(calculator.levels(source[near], victim[near]))
    pruner, rows = Pruner(coupling, protection), np.arange(size)
    ranges_khz, unlimited_mw = tx.possible_khz, np.full(size, np.inf)
    strong, _ = pruner.find(
        rows,
        rows,
        ranges_khz,
        beside,
        each_mw=protection.harmless_mw(),
        total_mw=unlimited_mw,
        before_filter=True,
    )
    levels = Levels.joined([beside, *calculator.levels(*strong)])
    return InterferenceMatrix(
        levels, protection.negligible_aggregate_mw(), nothing_mw, uncovered_khz, calculator, pruner
    )


def count_pairs(transmitters: Transmitters) -> int:
    """Those between two neighbours do not count."""
    size, neighbours = len(transmitters), int(transmitters.is_neighbour.sum())
    return size * (size - 1) - neighbours * (neighbours - 1)


def _count_disturbing(coupling: Coupling) -> int:
    """`can_disturb` differs from `count_pairs` only within a link."""
    tx, own = coupling.transmitters, coupling.transmitters.own
    two_way = own[tx.partner[own] >= 0]
    taking_turns = ~coupling.can_disturb(tx.partner[two_way], two_way)
    return count_pairs(tx) + int(coupling.can_disturb(own, own).sum() - taking_turns.sum())


def least_offset_khz(transmitters: Transmitters, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """The offset that pairs have in every plan: the gap between their bands."""
    low_khz, high_khz = transmitters.possible_khz
    return np.maximum(low_khz[source] - high_khz[victim], low_khz[victim] - high_khz[source]).clip(0)


def _every_pair(tx: Transmitters) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few of the user's links at a time, with all later ones both ways, so that paths are shared."""
    size, own = len(tx), tx.own
    for links in np.array_split(np.unique(tx.link[own]), 1 + 2 * len(own) * size // _PAIRS_PER_BATCH):
        if len(links):
            first, past = np.searchsorted(tx.link, [links[0], links[-1] + 1])
            out = np.meshgrid(np.arange(first, past), np.arange(first, size))
            back = np.meshgrid(np.arange(past, size), np.arange(first, past))
            yield np.append(out[0], back[0]), np.append(out[1], back[1])
