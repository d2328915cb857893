"""The spatial index: transmitters by channel, and each channel's as a tree of ever smaller groups.

A group knows how much its members send towards each point of the compass, so a far one is bounded whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geofap.interference.pruning.leaves import LEAF_SIZE, make_leaves
from geofap.links.geometry import Antennas

SECTORS = 64

_BEYOND_ANY_KM = 16_384


class Trees(NamedTuple):
    """One entry a group. The first are the roots, one for each channel in turn."""

    rows: np.ndarray
    """All the transmitters, in an order that gives each group the stretch from `first` to `past`."""
    first: np.ndarray
    past: np.ndarray
    child: np.ndarray
    """The first of its two halves, or -1."""
    channel: np.ndarray
    centre_km: np.ndarray
    east: np.ndarray
    north: np.ndarray
    radius_km: np.ndarray
    twist: np.ndarray
    """How far any member's own east and north are from the group's."""
    sent_mw: np.ndarray
    """Summed over the members."""
    leaf: np.ndarray
    """If it has no halves, its place in `leaves`."""
    leaves: np.ndarray


def _sent_by_sector_mw(
    antennas: Antennas, rows: np.ndarray, power_mw: np.ndarray, gain_at: np.ndarray
) -> np.ndarray:
    """[row, column]: what each sends every way; then the running sum of its excess over that in each sector.

    The sectors go clockwise from south. `gain_at` is [pattern, sample], as the search has it.
    """
    east, north, up = antennas.aim[rows].T
    middles_rad = np.pi * ((2 * np.arange(SECTORS) + 1) / SECTORS - 1)
    apart_rad = np.pi - np.abs(np.abs(np.arctan2(east, north)[:, None] - middles_rad) - np.pi)
    sine = np.sin(np.clip(apart_rad - np.pi / SECTORS, 0, np.pi / 2)) * np.sqrt(1 - up**2)[:, None]
    sample = (np.sqrt(sine) * (gain_at.shape[1] - 1)).astype(np.int32)
    sent_mw = power_mw[rows, None] * gain_at[antennas.pattern[rows, None], sample]
    least_mw = sent_mw.min(axis=1, keepdims=True)
    return np.hstack([least_mw, 0 * least_mw, np.cumsum(sent_mw - least_mw, axis=1)])


def grow_trees(
    antennas: Antennas,
    power_mw: np.ndarray,
    gain_at: np.ndarray,
    rows: np.ndarray,
    channel: np.ndarray,
    *,
    by_sector: bool = True,
) -> Trees:
    """`power_mw` is at the antenna, of all carriers together. `channel` numbers each row's from 0 up.

    Without `by_sector` each counts with its peak gain every way, so a search opens more groups.
    """
    order = np.argsort(channel, kind="stable")
    edges = np.searchsorted(channel[order], np.arange(channel.max() + 2))
    first, past, groups = edges[:-1], edges[1:], 0
    generations = []
    while len(first):
        sizes = past - first
        starts, group = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(first)), sizes)
        places = np.arange(len(group)) + (first - starts)[group]
        points_km = antennas.ground_km.take(rows[order[places]], axis=0)
        low_km, high_km = np.minimum.reduceat(points_km, starts), np.maximum.reduceat(points_km, starts)
        widest = (high_km - low_km).argmax(axis=1)
        along_km = points_km.take(3 * np.arange(len(group)) + widest[group])
        order[places] = order[places][np.argsort(group * _BEYOND_ANY_KM + along_km, kind="stable")]
        splits, groups = sizes > LEAF_SIZE, groups + len(first)
        child = np.where(splits, groups + 2 * (np.cumsum(splits) - 1), -1)
        shape = _shape(antennas, rows[order[places]], starts, sizes, (low_km + high_km) / 2)
        generations.append((first, past, child, channel[order[first]], *shape))
        half = LEAF_SIZE * ((sizes + LEAF_SIZE - 1) // LEAF_SIZE // 2)  # in whole leaves
        cuts = np.column_stack([first, first + half, past])[splits]
        first, past = cuts[:, :2].ravel(), cuts[:, 1:].ravel()
    first, past, child, *others = (np.concatenate(column) for column in zip(*generations, strict=True))
    rows = rows[order]
    peak_mw = power_mw[rows, None] * gain_at[antennas.pattern[rows], :1]
    sent_mw = _sent_by_sector_mw(antennas, rows, power_mw, gain_at) if by_sector else peak_mw
    summed_mw = np.zeros((len(first), SECTORS + 2))
    summed_mw[:, : sent_mw.shape[1]] = _summed_mw(
        sent_mw, first, child, [len(each[0]) for each in generations]
    )
    members = rows.take(first[child < 0, None] + np.arange(LEAF_SIZE), mode="clip")
    leaves = make_leaves(members, antennas, power_mw)
    return Trees._make([rows, first, past, child, *others, summed_mw, np.cumsum(child < 0) - 1, leaves])


def _shape(
    antennas: Antennas, members: np.ndarray, starts: np.ndarray, sizes: np.ndarray, centre_km: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each group's centre, east, north, radius and twist."""
    middle = members[starts + sizes // 2]
    east, north = antennas.east[middle], antennas.north[middle]

    def squared_offset(of_rows: np.ndarray, of_groups: np.ndarray) -> np.ndarray:
        offset = of_rows.take(members, axis=0) - of_groups.repeat(sizes, axis=0)
        return np.einsum("ij,ij->i", offset, offset)

    apart_km2 = squared_offset(antennas.ground_km, centre_km)
    turned = squared_offset(antennas.east, east) + squared_offset(antennas.north, north)
    return centre_km, east, north, *np.sqrt(np.maximum.reduceat([apart_km2, turned], starts, axis=1))


def _summed_mw(sent_mw: np.ndarray, first: np.ndarray, child: np.ndarray, sizes: list[int]) -> np.ndarray:
    """From the leaves up. `sizes` are those of the generations."""
    summed_mw, leaves = np.empty((len(first), sent_mw.shape[1])), np.flatnonzero(child < 0)
    leaves = leaves[np.argsort(first[leaves])]
    summed_mw[leaves] = np.add.reduceat(sent_mw, first[leaves])
    for groups in reversed(np.split(np.arange(len(first)), np.cumsum(sizes)[:-1])):
        parents = groups[child[groups] >= 0]
        summed_mw[parents] = summed_mw[child[parents]] + summed_mw[child[parents] + 1]
    return summed_mw
