"""The interference matrix: asymmetric, sparse, and the same for every plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geofap.errors import InputError
from geofap.interference.blocks import BlockPair, block_pairs
from geofap.interference.coupling import Coupling
from geofap.interference.pairs import Levels
from geofap.interference.protection import Protection
from geofap.interference.pruning import Pruner
from geofap.interference.same_path import are_beside, beside_pairs
from geofap.model.transmitters import Transmitters
from geofap.progress import OnProgress
from geofap.radio.levels import to_mw
from geofap.radio.nfd import MAX_NFD_DB, NO_OFFSET_KHZ, NfdTable, least_offsets_khz
from geofap.radio.polarization import carriers
from terrain import PathFlag

PRUNE_ABOVE_TRANSMITTERS = 600
MAX_UNPRUNED_TRANSMITTERS = 6000

_PAIRS_PER_BATCH = 400_000


@dataclass(frozen=True)
class InterferenceMatrix:
    levels: Levels
    """Sorted by victim and then source."""
    background_mw: np.ndarray
    """For each transmitter's receiver, at least the sum of all the pairs that have no entry."""
    pruned_pairs: int
    flagged_pairs: dict[PathFlag, int]
    """Among all pairs that were computed, stored or not."""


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
        transmitters, nfd_reach_khz(transmitters, protection.nfd) if prune else np.full(size, NO_OFFSET_KHZ)
    )
    pruner = Pruner(coupling, protection, [pair for cell in cells for pair in cell]) if prune else None
    background_mw = pruner.skipped_mw.copy() if pruner else np.zeros(size)
    stored: list[Levels] = []
    flagged = dict.fromkeys(PathFlag, 0)
    done = 0
    for source, victim in _batches(coupling, cells, pruner):
        levels = coupling.levels(source, victim)
        for flag in flagged:
            flagged[flag] += int(np.count_nonzero(levels.flags & int(flag)))
        if pruner:
            nfd_db = protection.nfd_db(source, victim, least_offset_khz(transmitters, source, victim))
            filtered_dbm = levels.copolar_dbm - nfd_db
            weak = (filtered_dbm <= protection.negligible_level_dbm()[victim]) & (levels.credit_db == 0)
            weak_mw = to_mw(filtered_dbm[weak]) * carriers(transmitters.polarization)[source[weak]]
            background_mw += np.bincount(victim[weak], weak_mw, size)
            levels = levels[np.flatnonzero(~weak & (nfd_db < MAX_NFD_DB - 1))]
        stored.append(levels)
        done += int(np.count_nonzero(source != victim))
        on_progress("Paths", done, max(pruner.kept_pairs - size, done) if pruner else size * (size - 1))
    on_progress("Paths", done, done)
    pruned_pairs = size * (size - 1) - done if pruner else 0
    return InterferenceMatrix(Levels.joined(stored), background_mw, pruned_pairs, flagged)


def without_pruning_at(
    victims: np.ndarray, matrix: InterferenceMatrix, coupling: Coupling, protection: Protection
) -> InterferenceMatrix:
    """The matrix with every pair into these victims that any plan could bring within NFD's reach."""
    transmitters, levels = coupling.transmitters, matrix.levels
    size, parts = len(transmitters), [levels[np.flatnonzero(~np.isin(levels.victim, victims))]]
    reach_khz = nfd_reach_khz(transmitters, protection.nfd)
    for some in np.array_split(victims, 1 + len(victims) * size // (4 * _PAIRS_PER_BATCH)):
        source, victim = (each.ravel() for each in np.meshgrid(np.arange(size), some))
        near = least_offset_khz(transmitters, source, victim) < reach_khz[source] + reach_khz[victim]
        near &= coupling.can_disturb(source, victim)
        parts.append(coupling.levels(source[near], victim[near]))
    background_mw = matrix.background_mw.copy()
    background_mw[victims] = 0
    return replace(matrix, levels=Levels.joined(parts), background_mw=background_mw)


def least_offset_khz(transmitters: Transmitters, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """The offset that pairs have in every plan: the gap between their bands."""
    low_khz, high_khz = transmitters.low_khz, transmitters.high_khz
    return np.maximum(low_khz[source] - high_khz[victim], low_khz[victim] - high_khz[source]).clip(0)


def nfd_reach_khz(transmitters: Transmitters, nfd: NfdTable) -> np.ndarray:
    """Half the offset at which each transmitter and any other reject one another completely."""
    types = len(transmitters.types)
    source, victim = (index.ravel().astype(np.int32) for index in np.indices((types, types)))
    offsets_khz = least_offsets_khz(nfd, source, victim, np.full(types**2, MAX_NFD_DB - 1)).reshape(
        types, types
    )
    return (np.maximum(offsets_khz.max(axis=0), offsets_khz.max(axis=1)) // 2 + 1)[transmitters.radio_type]


def _batches(
    coupling: Coupling, cells: list[list[BlockPair]], pruner: Pruner | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs on one path are never pruned: in a sum they can count for more than their level."""
    waiting, size = [np.array(beside_pairs(coupling.geometry))], 0
    for number, cell in enumerate(cells, 1):
        for pair in cell:
            found = pruner.survivors(pair) if pruner else np.meshgrid(pair[0].rows, pair[1].rows)
            source, victim = (each.ravel() for each in found)
            apart = ~are_beside(coupling.geometry, source, victim)
            waiting.append(np.array([source[apart], victim[apart]]))
            size += source.size
        if number == len(cells) or size >= _PAIRS_PER_BATCH:
            source, victim = np.concatenate(waiting, axis=1)
            counts = coupling.can_disturb(source, victim)
            yield source[counts], victim[counts]
            waiting, size = [np.empty((2, 0), np.int64)], 0
