"""A task's aggregate limits as the solver's loads, in each way that its links may be turned.

A rule for one pair that is no plain separation becomes a load too, on a receiver of its own. That is so for
an XPIC pair, which passes on one centre but not a little apart, and for a standing transmitter whose
separation from a new one depends on how that is turned.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geofap.assignment.task import Task
from geofap.radio.levels import to_mw
from geofap.solving import STANDING, Loads

_ANY_OFFSET, _APART, _ON_ONE_CENTRE = range(3)
_MOST_GAINS = 2_000_000
_UNHEARD_SHARE = 1e-11
_LARGEST_SHARE = 1e30


class _Entries(NamedTuple):
    pair: np.ndarray
    """The place among the task's pairs."""
    receiver: np.ndarray
    shares: np.ndarray
    """[entry, way]"""
    offsets: np.ndarray
    """At which it counts: `_ANY_OFFSET`, `_APART` or `_ON_ONE_CENTRE`."""


def ways_to_turn(task: Task) -> list[Task]:
    """The task as it is; with the sources of its pairs turned; with the victims; and with both."""
    may_turn = task.constraints.may_turn & (task.place >= 0)
    if not may_turn.any():
        return [task]
    constraints = task.constraints.turned(may_turn)
    known = replace(constraints.interference, couplings=task.constraints.interference.couplings)
    turned = Task(constraints.knowing(known), task.channels, task.standing_khz)

    def mixed(of_source: Task, of_victim: Task) -> Task:
        """The level follows the source's power, and the credit and the limits follow the victim."""
        interference, pairs = of_source.constraints.interference, of_source.pairs
        swapped = interference.model.swapped(interference.couplings, pairs)
        columns = {
            name: np.where(may_turn[pairs.victim], getattr(swapped, name), getattr(pairs, name))
            for name in ("level_dbm", "xpic_db")
        }
        return of_victim.with_pairs(replace(of_victim.pairs, **columns))

    return [task, mixed(turned, task), mixed(task, turned), turned]


def make_loads(ways: list[Task], origin_khz: int, step_khz: int) -> Loads | None:
    """None if the separations alone keep every limit. A value is so many steps above the origin."""
    task = ways[0]
    entries = _Entries(*map(np.concatenate, zip(*_aggregates(ways), *_lone_pairs(ways), strict=True)))
    entries = _Entries(*(column[entries.shares.any(axis=1)] for column in entries))
    if not len(entries.pair):
        return None
    source, victim = task.pairs.source[entries.pair], task.pairs.victim[entries.pair]
    is_from_new = task.place[source] >= 0
    one, other = np.where(is_from_new, [source, victim], [victim, source])
    shares = np.minimum(entries.shares, _LARGEST_SHARE).astype(np.float32)
    if len(ways) > 1:
        shares[~is_from_new] = shares[~is_from_new][:, [0, 2, 1, 3]]
    is_standing = task.place[other] < 0
    at, past_khz = np.divmod((task.standing_khz[other] - origin_khz) * is_standing, step_khz)
    return Loads(
        task.place[one],
        np.where(is_standing, STANDING, task.place[other]),
        at,
        entries.receiver,
        shares,
        *_gains(task, entries, past_khz, step_khz),
    )


def _aggregates(ways: list[Task]) -> list[_Entries]:
    """Of the receivers that some plan could overload although it keeps every separation."""
    pairs, at_0_khz = ways[0].pairs, np.zeros(len(ways[0].pairs), np.int64)
    is_xpic = np.any([each.pairs.are_xpic_pairs for each in ways], axis=0)
    is_kept_apart = ~is_xpic & ~_standing_pairs_that_turn(ways)
    apart, joined, worst = np.zeros((3, len(pairs), len(ways)))
    for way, task in enumerate(ways):
        headroom_mw = np.maximum(task.headroom_mw[pairs.receiver], np.finfo(np.float32).tiny)
        if np.isfinite(headroom_mw).any():
            apart[:, way] = task.protection.load_after_mw(task.pairs, 0) / headroom_mw
            joined[is_xpic, way] = (
                task.protection.load_mw(task.pairs[is_xpic], at_0_khz[is_xpic]) / headroom_mw[is_xpic]
            )
            nearest_khz = np.maximum(task.separation_khz * is_kept_apart, ways[0].least_offset_khz)
            nfd_db = task.protection.nfd_db(pairs.source, pairs.victim, nearest_khz)
            worst[:, way] = np.maximum(apart[:, way] * to_mw(-nfd_db), joined[:, way])
    most = worst.max(axis=1)
    counts = (ways[0].total_mw(most) > 1)[pairs.receiver] & (most > _UNHEARD_SHARE)
    every, xpic = np.flatnonzero(counts), np.flatnonzero(counts & is_xpic)
    return [
        _Entries(every, pairs.receiver[every], apart[every], np.where(is_xpic[every], _APART, _ANY_OFFSET)),
        _Entries(xpic, pairs.receiver[xpic], joined[xpic], np.full(len(xpic), _ON_ONE_CENTRE)),
    ]


def _lone_pairs(ways: list[Task]) -> list[_Entries]:
    """Each has a receiver of its own, which it overloads exactly where it is too near."""
    may_join = np.any([each.separation_khz < each.apart_khz for each in ways], axis=0)
    lone = np.flatnonzero(may_join | _standing_pairs_that_turn(ways))
    pairs, receiver = ways[0].pairs[lone], len(ways[0].headroom_mw) + np.arange(len(lone))
    apart, joined = np.zeros((2, len(lone), len(ways)))
    for way, task in enumerate(ways):
        needed_khz = task.apart_khz[lone]
        offsets_khz = np.array([np.maximum(needed_khz - 1, 0), needed_khz])
        gain = to_mw(-task.protection.nfd_db(pairs.source, pairs.victim, offsets_khz)).mean(axis=0)
        apart[:, way], joined[:, way] = (
            (needed_khz > 0) * (1 + 1e-6) / gain,
            2 * (task.separation_khz[lone] > 0),
        )
    return [
        _Entries(lone, receiver, apart, np.full(len(lone), _APART)),
        _Entries(lone, receiver, joined, np.full(len(lone), _ON_ONE_CENTRE)),
    ]


def _standing_pairs_that_turn(ways: list[Task]) -> np.ndarray:
    """The channels of their new transmitter are struck out only for the least of their separations."""
    task = ways[0]
    differs = np.any([each.separation_khz != task.separation_khz for each in ways], axis=0)
    return differs & ((task.place[task.pairs.source] < 0) | (task.place[task.pairs.victim] < 0))


def _gains(
    task: Task, entries: _Entries, past_khz: np.ndarray, step_khz: int
) -> tuple[np.ndarray, list[np.ndarray], int]:
    """`Loads.curve`, `gains` and `shift`. A standing transmitter lies `past_khz` above its value."""
    protection, (low_khz, high_khz) = task.protection, task.edges_khz
    source, victim = task.pairs.source[entries.pair], task.pairs.victim[entries.pair]
    types = (
        protection.radio_type[source].astype(np.int64) * len(protection.types) + protection.radio_type[victim]
    )
    further_khz = np.column_stack([past_khz, -past_khz])
    keys = ((types * 3 + entries.offsets) * 2 * step_khz)[:, None] + further_khz + step_khz
    _, first, curve = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    furthest_khz = np.minimum(
        np.maximum(high_khz[source] - low_khz[victim], high_khz[victim] - low_khz[source]),
        protection.reach_by_type_khz[protection.radio_type[source]],
    )
    steps = int(furthest_khz.max()) // step_khz + 2
    # Where that would take too much memory, a few distances share the gain of the nearest of them.
    shift = max(0, math.ceil(math.log2(len(first) * steps / _MOST_GAINS)))
    nearest = np.append(0, 1 + (np.arange((steps >> shift) + 1) << shift))
    offset_khz, entry = nearest[:, None] * step_khz + further_khz.ravel()[first], first // 2
    gains = to_mw(-protection.nfd_db(source[entry], victim[entry], offset_khz))
    gains = np.where(entries.offsets[entry] == _APART, gains * (offset_khz != 0), gains)
    gains = np.where(entries.offsets[entry] == _ON_ONE_CENTRE, offset_khz == 0, gains)
    return curve.reshape(-1, 2), list(gains.T), shift
