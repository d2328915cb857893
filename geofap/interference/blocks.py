"""The spatial index: transmitters in blocks that are close in space and in frequency."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from geofap.interference.geometry import earth_frames
from geofap.model.transmitters import Transmitters

_TERMINALS_PER_CELL = 400


@dataclass(frozen=True)
class Block:
    """Sending or receiving antennas that lie within `radius_km` of `centre_km` (one row)."""

    rows: np.ndarray
    centre_km: np.ndarray
    radius_km: float


BlockPair = tuple[Block, Block]
"""Sources, then victims."""


def block_pairs(transmitters: Transmitters, reach_khz: np.ndarray) -> list[list[BlockPair]]:
    """For each two cells, the blocks that meet across them, both ways, so that paths are shared.

    Transmitters further apart in frequency than their `reach_khz` together never meet.
    """
    ground_km = earth_frames(transmitters.terminals.lon_deg, transmitters.terminals.lat_deg)[0]
    groups = overlap_groups(transmitters.low_khz - reach_khz, transmitters.high_khz + reach_khz)
    cells = list(_leaves(KDTree(ground_km, leafsize=_TERMINALS_PER_CELL).tree))
    senders = [_blocks(cell, transmitters.tx_terminal, groups, ground_km) for cell in cells]
    receivers = [_blocks(cell, transmitters.rx_terminal, groups, ground_km) for cell in cells]
    return [
        [
            (block, receivers[to][group])
            for start, to in sorted({(one, other), (other, one)})
            for group, block in senders[start].items()
            if group in receivers[to]
        ]
        for one, other in product(range(len(cells)), repeat=2)
        if one <= other
    ]


def overlap_groups(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Numbers the chains of overlapping intervals, from the lowest up."""
    order = np.argsort(low, kind="stable")
    starts_anew = low[order][1:] >= np.maximum.accumulate(high[order])[:-1]
    groups = np.zeros(len(low), np.int64)
    groups[order[1:]] = np.cumsum(starts_anew)
    return groups


def _leaves(node: KDTree.node) -> Iterator[np.ndarray]:
    if isinstance(node, KDTree.leafnode):
        yield node.idx
    else:
        yield from _leaves(node.less)
        yield from _leaves(node.greater)


def _blocks(
    cell: np.ndarray, terminal: np.ndarray, groups: np.ndarray, ground_km: np.ndarray
) -> dict[int, Block]:
    inside = np.flatnonzero(np.isin(terminal, cell))
    blocks = {}
    for group in np.unique(groups[inside]):
        rows = inside[groups[inside] == group]
        points_km = ground_km[terminal[rows]]
        centre_km = points_km.mean(axis=0, keepdims=True)
        blocks[group] = Block(rows, centre_km, float(np.linalg.norm(points_km - centre_km, axis=1).max()))
    return blocks
