"""A valid partial plan inside the annealing kernel, and the load that it puts on every receiver."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geofap.assignment.packing.tables import Tables
from geofap.equipment.bands import NO_FREQUENCY
from geofap.equipment.nfd import look_up_db
from terrain.compiled import Record, helper, inlined, scrambled

_REMEMBERED = 1 << 13
_NEPERS_PER_DB = math.log(10) / 10
_COUNTERS = np.dtype(
    (np.record, [(name, "i8") for name in ("random", "steps", "missing", "evicted", "overloads")])
)


class State(NamedTuple):
    now: Record
    freq_khz: np.ndarray
    """For each row."""
    swapped: np.ndarray
    """For each row: 1 if its link has swapped H and V."""
    load: np.ndarray
    """For each receiver, as a share of its headroom."""
    missing: np.ndarray
    """All links, with the `now.missing` that are off the air first."""
    place: np.ndarray
    """Of each link in `missing`."""
    evicted: np.ndarray
    """The `now.evicted` links that the move in hand displaces."""
    overloads: np.ndarray
    """The `now.overloads` receivers that it overloads."""
    kept_khz: np.ndarray
    """The frequencies before it."""
    lead: np.ndarray
    """For each rank: how many more links are on the air than in the best plan."""
    best_khz: np.ndarray
    best_swapped: np.ndarray
    gain_keys: np.ndarray
    gains: np.ndarray
    """Recent values of NFD, as ratios. Plans have few distinct offsets, so nearly all are found here."""


def empty_state(tables: Tables, standing_khz: np.ndarray, swapped: np.ndarray, seed: int) -> State:
    now: Record = np.zeros(1, _COUNTERS)[0]
    links = len(tables.links)
    now.random, now.missing = np.random.default_rng(seed).integers(2**62), links
    return State(
        now=now,
        freq_khz=standing_khz.astype(np.int64),
        swapped=swapped.astype(np.int8),
        load=np.zeros(len(tables.headroom)),
        missing=np.arange(links),
        place=np.arange(links),
        evicted=np.zeros(links, np.int64),
        overloads=np.zeros(2 * np.diff(tables.first_load).max() + 1, np.int64),
        kept_khz=standing_khz.astype(np.int64),
        lead=np.zeros(tables.links["rank"].max() + 1, np.int64),
        best_khz=standing_khz.astype(np.int64),
        best_swapped=swapped.astype(np.int8),
        gain_keys=np.full(_REMEMBERED, -1),
        gains=np.zeros(_REMEMBERED),
    )


@inlined
def are_too_near(clash: Record, one_khz: int, other_khz: int, variant: int) -> bool:
    offset_khz = abs(one_khz - other_khz)
    return bool(offset_khz < clash.apart_khz[variant] and not (offset_khz == 0 and clash.may_join[variant]))


@inlined
def load_of(tables: Tables, state: State, pair: Record, row: int) -> float:
    """Both of the pair's rows must be on the air."""
    offset_khz = abs(state.freq_khz[row] - state.freq_khz[pair.other])
    variant = state.swapped[row] ^ state.swapped[pair.other]
    if offset_khz == 0:
        return pair.joined[variant]
    key = np.int64(pair.types) << 32 | offset_khz
    slot = (scrambled(key) >> 45) & (_REMEMBERED - 1)
    if state.gain_keys[slot] != key:
        source, victim = divmod(pair.types, len(tables.nfd.curve))
        state.gain_keys[slot] = key
        state.gains[slot] = math.exp(-_NEPERS_PER_DB * look_up_db(tables.nfd, source, victim, offset_khz))
    return pair.apart[variant] * state.gains[slot]


@helper
def tune(tables: Tables, state: State, row: int, centre_khz: int) -> None:
    """Puts a row on the air, or with NO_FREQUENCY takes it off."""
    sign = -1.0 if centre_khz == NO_FREQUENCY else 1.0
    if sign > 0:
        state.freq_khz[row] = centre_khz
    for entry in range(tables.first_load[row], tables.first_load[row + 1]):
        pair = tables.loads[entry]
        if state.freq_khz[pair.other] != NO_FREQUENCY:
            state.load[pair.receiver] += sign * load_of(tables, state, pair, row)
            is_over = sign > 0 and state.load[pair.receiver] > tables.headroom[pair.receiver]
            if is_over and state.now.overloads < len(state.overloads):
                state.overloads[state.now.overloads] = pair.receiver
                state.now.overloads += 1
    state.freq_khz[row] = centre_khz
    state.now.steps += tables.first_load[row + 1] - tables.first_load[row]


@inlined
def take_off(tables: Tables, state: State, link: int) -> None:
    for row in range(tables.links[link].row, tables.links[link].row + tables.links[link].size):
        if state.freq_khz[row] != NO_FREQUENCY:
            tune(tables, state, row, NO_FREQUENCY)


@inlined
def put_back(tables: Tables, state: State, link: int) -> None:
    """Where it was before the move in hand."""
    for row in range(tables.links[link].row, tables.links[link].row + tables.links[link].size):
        if state.kept_khz[row] != state.freq_khz[row]:
            tune(tables, state, row, state.kept_khz[row])


@inlined
def keep(tables: Tables, state: State, link: int) -> None:
    """Makes final what the move in hand did to a link."""
    mine = tables.links[link]
    change = int(state.freq_khz[mine.row] != NO_FREQUENCY) - int(state.kept_khz[mine.row] != NO_FREQUENCY)
    for row in range(mine.row, mine.row + mine.size):
        state.kept_khz[row] = state.freq_khz[row]
    if change:
        state.lead[mine.rank] += change
        edge = state.now.missing - (change > 0)
        other, place = state.missing[edge], state.place[link]
        state.missing[place], state.place[other] = other, place
        state.missing[edge], state.place[link] = link, edge
        state.now.missing -= change


@inlined
def note_if_best(state: State) -> None:
    for lead in state.lead:
        if lead < 0:
            return
        if lead > 0:
            break
    else:
        return
    for rank in range(len(state.lead)):
        state.lead[rank] = 0
    for row in range(len(state.freq_khz)):
        state.best_khz[row], state.best_swapped[row] = state.freq_khz[row], state.swapped[row]
