"""The interference matrix: asymmetric, sparse, and the same for every plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geofap.errors import InputError
from geofap.interference.blocks import BlockPair, block_pairs
from geofap.interference.coupling import Coupling
from geofap.interference.protection import Pairs, Protection
from geofap.interference.pruning import Pruner
from geofap.model.transmitters import Transmitters
from geofap.progress import OnProgress
from geofap.radio.levels import to_mw
from geofap.radio.nfd import MAX_NFD_DB, NO_OFFSET_KHZ, NfdTable, least_offsets_khz
from geofap.radio.polarization import are_crossed
from terrain import PathFlag

PRUNE_ABOVE_TRANSMITTERS = 600
MAX_UNPRUNED_TRANSMITTERS = 6000

_PAIRS_PER_BATCH = 400_000


@dataclass(frozen=True)
class InterferenceMatrix:
    """One entry a pair, sorted by victim and then source."""

    source: np.ndarray
    victim: np.ndarray
    path_loss_db: np.ndarray
    copolar_dbm: np.ndarray
    xpd_db: np.ndarray
    flags: np.ndarray
    background_mw: np.ndarray
    """For each receiver, at least the sum of all the pairs that have no entry."""
    pruned_pairs: int
    flagged_pairs: dict[PathFlag, int]
    """Among all pairs that were computed, stored or not."""

    def pairs(self, polarization: np.ndarray) -> Pairs:
        """A pair earns its XPD only when one is H and the other V."""
        crossed = are_crossed(polarization[self.source], polarization[self.victim])
        return Pairs(self.source, self.victim, (self.copolar_dbm - self.xpd_db * crossed).astype(float))


def compute_matrix(
    coupling: Coupling, protection: Protection, *, prune: bool | None, on_progress: OnProgress
) -> InterferenceMatrix:
    transmitters = coupling.transmitters
    size = len(transmitters)
    prune = size > PRUNE_ABOVE_TRANSMITTERS if prune is None else prune
    if not prune and size > MAX_UNPRUNED_TRANSMITTERS:
        raise InputError(
            f"interference.prune = false allows {MAX_UNPRUNED_TRANSMITTERS:,} transmitters, and the network "
            f"has {size:,}. Remove that setting."
        )
    on_progress("Paths", 0, None)
    cells = block_pairs(
        transmitters, _reach_khz(transmitters, protection.nfd) if prune else np.full(size, NO_OFFSET_KHZ)
    )
    every_block_pair = [pair for cell in cells for pair in cell]
    pruner = (
        Pruner(transmitters, coupling.geometry, protection, coupling.terrain, every_block_pair)
        if prune
        else None
    )
    background_mw = pruner.skipped_mw.copy() if pruner else np.zeros(size)
    stored: list[tuple[np.ndarray, ...]] = []
    flagged = dict.fromkeys(PathFlag, 0)
    done = 0
    for source, victim in _batches(cells, pruner):
        terms = coupling.terms(source, victim)
        keep = np.ones(len(source), bool)
        if pruner:
            filtered_dbm = terms.copolar_dbm - protection.nfd_db(
                source, victim, _least_offset_khz(transmitters, source, victim)
            )
            keep = filtered_dbm > protection.negligible_level_dbm()[victim]
            background_mw += np.bincount(victim[~keep], to_mw(filtered_dbm[~keep]), size)
        levels = (terms.path_loss_db, terms.copolar_dbm, terms.xpd_db)
        rows = (source[keep].astype(np.int32), victim[keep].astype(np.int32))
        stored.append((*rows, *(column[keep].astype(np.float32) for column in levels), terms.flags[keep]))
        for flag in flagged:
            flagged[flag] += int(np.count_nonzero(terms.flags & int(flag)))
        done += len(source)
        on_progress("Paths", done, max(pruner.kept_pairs - size, done) if pruner else size * (size - 1))
    on_progress("Paths", done, done)
    source, victim, loss_db, copolar_dbm, xpd_db, flags = _sorted_columns(stored, size)
    pruned = size * (size - 1) - done
    return InterferenceMatrix(
        source, victim, loss_db, copolar_dbm, xpd_db, flags, background_mw, pruned, flagged
    )


def _least_offset_khz(transmitters: Transmitters, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """The offset that pairs have in every plan: the gap between their bands."""
    low_khz, high_khz = transmitters.low_khz, transmitters.high_khz
    return np.maximum(low_khz[source] - high_khz[victim], low_khz[victim] - high_khz[source]).clip(0)


def _reach_khz(transmitters: Transmitters, nfd: NfdTable) -> np.ndarray:
    """Half the offset at which each transmitter and any other reject one another completely."""
    types = len(transmitters.types)
    source, victim = (index.ravel().astype(np.int32) for index in np.indices((types, types)))
    offsets_khz = least_offsets_khz(nfd, source, victim, np.full(types**2, MAX_NFD_DB - 1)).reshape(
        types, types
    )
    return (np.maximum(offsets_khz.max(axis=0), offsets_khz.max(axis=1)) // 2 + 1)[transmitters.radio_type]


def _batches(cells: list[list[BlockPair]], pruner: Pruner | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    waiting: list[np.ndarray] = [np.empty((2, 0), np.int64)]
    size = 0
    for number, cell in enumerate(cells, 1):
        for pair in cell:
            source, victim = pruner.survivors(pair) if pruner else np.meshgrid(pair[0].rows, pair[1].rows)
            waiting.append(np.array([source[source != victim], victim[source != victim]]))
            size += source.size
        if number == len(cells) or size >= _PAIRS_PER_BATCH:
            source, victim = np.concatenate(waiting, axis=1)
            yield source, victim
            waiting, size = waiting[:1], 0


def _sorted_columns(parts: list[tuple[np.ndarray, ...]], size: int) -> list[np.ndarray]:
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    parts.clear()
    order = np.argsort(columns[1].astype(np.int64) * size + columns[0])
    return [column[order] for column in columns]
