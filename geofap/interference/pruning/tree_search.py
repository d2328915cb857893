"""Walks the trees of transmitters for each receiver, and opens a group only where its bound is too high.

Every bound is a true one: the highest gain at any elevation, the least loss over any terrain, and the NFD
at the least offset. Levels are in mW here, so the link equation's terms are multiplied.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geofap.equipment.gain_tables import GAIN_SAMPLES
from geofap.equipment.nfd import NfdTable, look_up_db
from geofap.interference.pruning.leaves import NEAR_KM, dot, loss_sample, sample_leaf, vector
from geofap.interference.pruning.source_trees import SECTORS, Trees
from geofap.interference.pruning.strongest_first import EMPTY, Queue, clear, pop, push
from geofap.links.geometry import Antennas
from terrain.compiled import inlined, kernel

_PER_DB = math.log(10) / 10


class Radios(NamedTuple):
    """One entry a transmitter, but for the table of gains."""

    rx: Antennas
    rx_share: np.ndarray
    """What the receiver's feeder lets through."""
    radio_type: np.ndarray
    low_khz: np.ndarray
    high_khz: np.ndarray
    gain_at: np.ndarray
    """[pattern, sample]: the highest gain from this angle on."""


class Channels(NamedTuple):
    """Transmitters that are close in frequency."""

    low_khz: np.ndarray
    high_khz: np.ndarray
    reach_khz: np.ndarray
    """From this offset on, every receiver rejects them completely."""
    first_type: np.ndarray
    types: np.ndarray
    floor: np.ndarray
    """The row of `let_through`."""
    let_through: np.ndarray
    """[row, sample]: the most that a path passes. The first sample is 1."""


class Asked(NamedTuple):
    """One entry a transmitter, but for `known`, which holds the sources of the pairs already computed."""

    each_mw: np.ndarray
    """A pair whose bound is higher is to be computed."""
    total_mw: np.ndarray
    """So are the strongest of the others, until the bounds of the rest add up to no more than this."""
    first_known: np.ndarray
    known: np.ndarray
    before_filter: bool
    """Whether NFD is left out where two may share a frequency. A narrow receiver has some even there."""


class Scratch(NamedTuple):
    """An item is a group's number, or -1 less a transmitter's row."""

    known_at: np.ndarray
    passed: np.ndarray
    """What the receiver's feeder and filter pass of each channel."""
    stack: np.ndarray
    queue: Queue
    samples: np.ndarray
    found: np.ndarray
    """[source or victim, pair]"""


@kernel
def search_trees(
    trees: Trees,
    channels: Channels,
    radios: Radios,
    nfd: NfdTable,
    asked: Asked,
    victims: np.ndarray,
    scratch: Scratch,
    residual_mw: np.ndarray,
) -> tuple[int, int]:
    """Returns how many victims were done before `found` was full, and how many pairs it holds."""
    found = 0
    for place in range(len(victims)):
        if found + len(trees.rows) > scratch.found.shape[1]:
            return place, found
        victim = victims[place]
        waiting = _stack_roots(channels, radios, nfd, asked, victim, scratch)
        if not waiting:
            continue
        scratch.known_at[victim] = victim
        for entry in range(asked.first_known[victim], asked.first_known[victim + 1]):
            scratch.known_at[asked.known[entry]] = victim
        found, residual_mw[victim] = _search(
            trees, channels, radios, nfd, asked, victim, scratch, waiting, found
        )
    return len(victims), found


@inlined
def _stack_roots(
    channels: Channels, radios: Radios, nfd: NfdTable, asked: Asked, victim: int, scratch: Scratch
) -> int:
    waiting = 0
    for channel in range(len(channels.low_khz)):
        gap_khz = max(
            channels.low_khz[channel] - radios.high_khz[victim],
            radios.low_khz[victim] - channels.high_khz[channel],
            0,
        )
        if gap_khz < channels.reach_khz[channel]:
            least_db = 0.0 if asked.before_filter and gap_khz == 0 else math.inf
            for entry in range(channels.first_type[channel], channels.first_type[channel + 1]):
                least_db = min(
                    least_db, look_up_db(nfd, channels.types[entry], radios.radio_type[victim], gap_khz)
                )
            scratch.passed[channel] = radios.rx_share[victim] * math.exp(-_PER_DB * least_db)
            scratch.stack[waiting] = channel
            waiting += 1
    return waiting


@inlined
def _search(
    trees: Trees,
    channels: Channels,
    radios: Radios,
    nfd: NfdTable,
    asked: Asked,
    victim: int,
    scratch: Scratch,
    waiting: int,
    found: int,
) -> tuple[int, float]:
    """Only items under `each_mw` join the rest, so taking one out again loses no precision."""
    each_mw, total_mw = asked.each_mw[victim], asked.total_mw[victim]
    queue, samples, is_summed, per_mw = scratch.queue, scratch.samples[0], total_mw < math.inf, 1 / each_mw
    rx_gain_at, residual_mw, entries, first_bin = radios.gain_at[radios.rx.pattern[victim]], 0.0, 0, 0
    clear(queue)
    while waiting or residual_mw > total_mw:
        if waiting:
            waiting -= 1
            item = scratch.stack[waiting]
            bound_mw = (
                _group_bound_mw(trees, channels, radios, victim, item) * scratch.passed[trees.channel[item]]
            )
            if bound_mw <= each_mw:
                first_bin = min(first_bin, push(queue, entries, item, bound_mw, bound_mw * per_mw))
                residual_mw, entries = residual_mw + bound_mw, entries + 1
                continue
        else:
            entry, first_bin = pop(queue, first_bin)
            if entry == EMPTY:
                break
            item, residual_mw = queue.item[entry], residual_mw - queue.bound_mw[entry]
        if item < 0:
            found = _note(scratch, found, -1 - item, victim)
        elif trees.child[item] >= 0:
            scratch.stack[waiting], scratch.stack[waiting + 1] = trees.child[item], trees.child[item] + 1
            waiting += 2
        else:
            leaf, rows = trees.leaves[trees.leaf[item]], trees.rows[trees.first[item] : trees.past[item]]
            passed = scratch.passed[trees.channel[item]]
            let_through = channels.let_through[channels.floor[trees.channel[item]]]
            sample_leaf(leaf, len(rows), radios.rx, victim, samples)
            for member in range(len(rows)):
                source = rows[member]
                if scratch.known_at[source] == victim:
                    continue
                sent_mw = leaf.power_mw[member] * radios.gain_at[leaf.pattern[member], samples.tx[member]]
                bound_mw = (
                    sent_mw * let_through[samples.loss[member]] * rx_gain_at[samples.rx[member]] * passed
                )
                if bound_mw > each_mw:
                    found = _note(scratch, found, source, victim)
                    continue
                residual_mw += bound_mw
                if is_summed:
                    first_bin = min(first_bin, push(queue, entries, -1 - source, bound_mw, bound_mw * per_mw))
                    entries += 1
    return found, max(residual_mw, 0.0)


@inlined
def _note(scratch: Scratch, found: int, source: int, victim: int) -> int:
    scratch.found[0, found], scratch.found[1, found] = source, victim
    return found + 1


@inlined
def _group_bound_mw(trees: Trees, channels: Channels, radios: Radios, victim: int, group: int) -> float:
    rx, radius_km, sent_mw = radios.rx, trees.radius_km[group], trees.sent_mw
    chord_km = _chord_km(trees.centre_km, group, rx.ground_km, victim)
    distance_km = math.sqrt(chord_km[0] ** 2 + chord_km[1] ** 2 + chord_km[2] ** 2)
    every_way_mw = sent_mw[group, 0] + sent_mw[group, SECTORS + 1]
    if distance_km - radius_km < NEAR_KM:
        return every_way_mw * radios.gain_at[rx.pattern[victim], 0]
    east, north = dot(chord_km, vector(trees.east[group])), dot(chord_km, vector(trees.north[group]))
    # From a member, the receiver's bearing differs by its place in the group and by its own north.
    aside_km, level_km = radius_km + distance_km * trees.twist[group], math.sqrt(east * east + north * north)
    towards_mw = every_way_mw
    if aside_km < level_km:
        middle = (math.atan2(east, north) / (2 * math.pi) + 1.5) * SECTORS
        spread = math.asin(aside_km / level_km) / (2 * math.pi) * SECTORS
        first, past = int(middle - spread) % SECTORS, int(middle + spread) % SECTORS + 1
        towards_mw = sent_mw[group, 0] + sent_mw[group, past + 1] - sent_mw[group, first + 1]
        towards_mw += sent_mw[group, SECTORS + 1] if past <= first else 0.0
    rx_east, rx_north = -dot(chord_km, vector(rx.east[victim])), -dot(chord_km, vector(rx.north[victim]))
    gain = _gain(radios.gain_at, rx, victim, rx_east, rx_north, radius_km)
    sample = loss_sample((distance_km - radius_km) ** 2)
    return towards_mw * channels.let_through[channels.floor[trees.channel[group]], sample] * gain


@inlined
def _gain(
    gain_at: np.ndarray, antennas: Antennas, row: int, east_km: float, north_km: float, radius_km: float
) -> float:
    """The highest towards a ball at this level offset. Behind the antenna, that is straight up or down."""
    aim_east, aim_north = antennas.aim[row, 0], antennas.aim[row, 1]
    squared_km2, sine = east_km * east_km + north_km * north_km, 0.0
    if squared_km2 > radius_km * radius_km:
        # Turn the offset towards the boresight by as much as the ball is wide.
        tangent_km = math.sqrt(squared_km2 - radius_km * radius_km)
        along_km, across_km = (
            east_km * aim_east + north_km * aim_north,
            abs(east_km * aim_north - north_km * aim_east),
        )
        if along_km * tangent_km + across_km * radius_km > 0:
            sine = max(across_km * tangent_km - along_km * radius_km, 0.0) / squared_km2
        else:
            sine = math.sqrt(aim_east * aim_east + aim_north * aim_north)
    return gain_at[antennas.pattern[row], int(math.sqrt(min(sine, 1.0)) * GAIN_SAMPLES)]


@inlined
def _chord_km(starts_km: np.ndarray, start: int, ends_km: np.ndarray, end: int) -> tuple[float, float, float]:
    return (
        ends_km[end, 0] - starts_km[start, 0],
        ends_km[end, 1] - starts_km[start, 1],
        ends_km[end, 2] - starts_km[start, 2],
    )
