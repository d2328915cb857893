"""A task as flat arrays for the annealing kernel, with every pair under both polarisations."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geofap.assignment.task import Task
from geofap.equipment.bands import NO_FREQUENCY
from geofap.equipment.nfd import NfdTable
from geofap.interference.pairs import Pairs, grouped

STANDING = -1

_WEAK_SHARE = 0.004  # of a receiver's headroom. Weaker pairs are not followed, but some is kept for them.
_WEAK_CAUTION = 2.0

# The fields of two are [as given, with one of the two links turned]. The second is empty if none may turn.
_CLASH = np.dtype([("other", "i4"), ("apart_khz", "i4", 2), ("may_join", "u1", 2)], align=True)
_LOAD = np.dtype(
    [("other", "i4"), ("receiver", "i4"), ("types", "i4"), ("apart", "f4", 2), ("joined", "f4", 2)],
    align=True,
)
_LINK = np.dtype(
    [("row", "i8"), ("size", "i8"), ("tie_khz", "i8"), ("rank", "i8"), ("may_swap", "?")], align=True
)


class Tables(NamedTuple):
    """Rows are the network's transmitters, and links are the task's, from 0."""

    links: np.ndarray
    link_of: np.ndarray
    """For each row, or STANDING."""
    centres_khz: np.ndarray
    centres: np.ndarray
    """[row, first or past]: its channels among `centres_khz`."""
    clashes: np.ndarray
    """The separations that each row needs, widest first."""
    first_clash: np.ndarray
    loads: np.ndarray
    """The pairs that each row is in, as shares of their receiver's headroom: before NFD; on one centre."""
    first_load: np.ndarray
    headroom: np.ndarray
    """The share of each receiver's headroom that those may fill."""
    nfd: NfdTable


def make_tables(task: Task, freq_khz: np.ndarray, may_swap: np.ndarray) -> Tables:
    """`freq_khz` is a plan, which shows how much headroom the weak pairs take."""
    tx, channels = task.tx, task.channels
    _, first, link, sizes = np.unique(
        tx.link[channels.rows], return_index=True, return_inverse=True, return_counts=True
    )
    links, rows = np.zeros(len(first), _LINK), channels.rows[first]
    links["row"], links["size"], links["tie_khz"] = rows, sizes, channels.tie_khz[first]
    links["rank"], links["may_swap"] = (
        np.unique(task.constraints.rank[rows], return_inverse=True)[1],
        may_swap[rows],
    )
    link_of, centres = np.full(len(tx), STANDING), np.zeros((len(tx), 2), np.int64)
    link_of[channels.rows] = link
    ends = np.cumsum([0, *map(len, channels.sets_khz)])
    centres[channels.rows] = np.column_stack([ends[channels.set_of], ends[channels.set_of + 1]])

    is_strong, headroom = _strong_pairs(task, freq_khz, may_swap)
    given = task.pairs[np.flatnonzero(is_strong)]
    variants = [task.with_pairs(given)]
    if links["may_swap"].any():
        variants.append(task.with_pairs(_swapped(task, given)))
    return Tables(
        links,
        link_of,
        np.concatenate(channels.sets_khz).astype(np.int64),
        centres,
        *_clashes(variants),
        *_loads(variants),
        headroom,
        task.protection.nfd,
    )


def _swapped(task: Task, pairs: Pairs) -> Pairs:
    interference = task.constraints.interference
    return interference.model.swapped(interference.couplings, pairs)


def _strong_pairs(task: Task, freq_khz: np.ndarray, may_swap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs the search must follow, and the share of each receiver's headroom left for them."""
    pairs, protection, least_khz = task.pairs, task.protection, task.least_offset_khz
    source, victim = pairs.source, pairs.victim
    worst = pairs
    if may_swap.any():
        other_dbm = np.where(may_swap[source] | may_swap[victim], _swapped(task, pairs).level_dbm, -np.inf)
        worst = replace(pairs, level_dbm=np.maximum(pairs.level_dbm, other_dbm))
    share = protection.load_mw(worst, least_khz) / task.headroom_mw[pairs.receiver]
    is_strong = (share > _WEAK_SHARE) | (protection.margin_db(worst, least_khz) < 0)
    is_strong |= task.constraints.interference.couplings.shares_antennas[pairs.entry]
    is_weak_and_heard = ~is_strong & (freq_khz[victim] != NO_FREQUENCY)
    now = (task.load_mw(freq_khz) / task.headroom_mw[pairs.receiver])[is_weak_and_heard].sum()
    likely = min(1.0, _WEAK_CAUTION * now / max(share[is_weak_and_heard].sum(), 1e-30))
    return is_strong, np.maximum(1 - likely * task.total_mw(share * ~is_strong), _WEAK_SHARE)


def _clashes(variants: list[Task]) -> tuple[np.ndarray, np.ndarray]:
    clashes = np.zeros(len(variants[0].pairs), _CLASH)
    for number, task in enumerate(variants):
        clashes["apart_khz"][:, number] = task.apart_khz
        clashes["may_join"][:, number] = task.separation_khz == 0
    widest_khz = np.maximum(*clashes["apart_khz"].T)
    needed = np.flatnonzero(widest_khz)
    order = needed[np.argsort(-widest_khz[needed], kind="stable")]
    return _by_row(variants[0], clashes, order)


def _loads(variants: list[Task]) -> tuple[np.ndarray, np.ndarray]:
    pairs, protection = variants[0].pairs, variants[0].protection
    headroom_mw, loads = variants[0].headroom_mw[pairs.receiver], np.zeros(len(pairs), _LOAD)
    loads["receiver"] = pairs.receiver
    radio_type = protection.radio_type
    loads["types"] = radio_type[pairs.source] * len(protection.nfd.curve) + radio_type[pairs.victim]
    for number, task in enumerate(variants):
        loads["apart"][:, number] = protection.load_after_mw(task.pairs, 0) / headroom_mw
        loads["joined"][:, number] = (
            protection.load_mw(task.pairs, np.zeros(len(pairs), np.int64)) / headroom_mw
        )
    return _by_row(variants[0], loads, np.flatnonzero(np.isfinite(headroom_mw)))


def _by_row(task: Task, of_pairs: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each chosen pair's record under both of its rows, in the order given, and where each row's start."""
    ends = np.column_stack([task.pairs.source[chosen], task.pairs.victim[chosen]]).ravel()
    order, starts = grouped(ends, len(task.place))
    records = of_pairs.take(chosen[order // 2])
    records["other"] = ends[order ^ 1]
    return records, starts
