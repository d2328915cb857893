"""Annealing against the single limit alone, which is many times faster.

It keeps count of each placement's blockers. Nearly all moves cost too much, and one look then shows it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geofap.assignment.packing.moves import evict, random_loss
from geofap.assignment.packing.placements import Placements
from geofap.assignment.packing.state import State, keep, note_if_best
from geofap.assignment.packing.tables import Tables
from geofap.equipment.bands import NO_FREQUENCY
from terrain.compiled import inlined, kernel, random_below

_OFF_AIR = -1
_STEPS_PER_TRY = 2
_HOP_EVERY = 3


class Draft(NamedTuple):
    chosen: np.ndarray
    """Each link's placement."""
    blockers: np.ndarray
    """For each placement: how many of its rivals are chosen."""


def draft_of(tables: Tables, placements: Placements, state: State, start: State) -> Draft:
    """Puts the best plan of `start` into the empty `state`."""
    draft = Draft(np.full(len(tables.links), _OFF_AIR, np.int32), np.zeros(len(placements.link), np.int32))
    links = tables.links[placements.link]
    rows = np.column_stack([links["row"], links["row"] + links["size"] - 1])
    is_same = (placements.khz == start.best_khz[rows]).all(axis=1)
    is_same &= placements.swapped == start.best_swapped[links["row"]]
    _choose_all(tables, placements, state, draft, np.flatnonzero(is_same))
    return draft


@inlined
def _count_blocker(placements: Placements, draft: Draft, placement: int, change: int) -> None:
    for entry in range(placements.first_rival[placement], placements.first_rival[placement + 1]):
        draft.blockers[placements.rivals[entry]] += change


@inlined
def _choose(
    tables: Tables, placements: Placements, state: State, draft: Draft, link: int, placement: int
) -> None:
    if draft.chosen[link] != _OFF_AIR:
        _count_blocker(placements, draft, draft.chosen[link], -1)
    draft.chosen[link], first = placement, tables.links[link].row
    for row in range(first, first + tables.links[link].size):
        if placement == _OFF_AIR:
            state.freq_khz[row] = NO_FREQUENCY
        else:
            state.freq_khz[row] = placements.khz[placement, row - first]
            state.swapped[row] = placements.swapped[placement]
    if placement != _OFF_AIR:
        _count_blocker(placements, draft, placement, 1)
    keep(tables, state, link)


@kernel
def _choose_all(
    tables: Tables, placements: Placements, state: State, draft: Draft, chosen: np.ndarray
) -> None:
    for placement in chosen:
        _choose(tables, placements, state, draft, placements.link[placement], placement)
    note_if_best(state)


@inlined
def _random_placement_of(placements: Placements, state: State, link: int) -> int:
    count = placements.first[link + 1] - placements.first[link]
    return placements.first[link] + random_below(state.now, count) if count else _OFF_AIR


@inlined
def _random_placement(placements: Placements, state: State) -> int:
    """Of a missing link, or now and then of one of its rivals."""
    placement = _random_placement_of(
        placements, state, state.missing[random_below(state.now, state.now.missing)]
    )
    if placement == _OFF_AIR or random_below(state.now, _HOP_EVERY):
        return placement
    first, past = placements.first_rival[placement], placements.first_rival[placement + 1]
    if first == past:
        return placement
    rival = placements.rivals[first + random_below(state.now, past - first)]
    return _random_placement_of(placements, state, placements.link[rival])


@inlined
def _evict_blockers(
    tables: Tables,
    placements: Placements,
    state: State,
    draft: Draft,
    placement: int,
    most_lost: int,
    first_rank: int,
) -> bool:
    state.now.evicted = 0
    entry = placements.first_rival[placement]
    state.now.steps += placements.first_rival[placement + 1] - entry
    while state.now.evicted < draft.blockers[placement]:
        rival = placements.rivals[entry]
        other = placements.link[rival]
        if draft.chosen[other] == rival and not evict(
            tables, state, placements.link[placement], other, most_lost, first_rank
        ):
            return False
        entry += 1
    return True


@kernel
def anneal_draft(
    tables: Tables,
    placements: Placements,
    state: State,
    draft: Draft,
    first_rank: int,
    chance: float,
    steps: int,
) -> None:
    """As `anneal`, but `state.load` is not kept, and no link displaces several for its rank alone."""
    end = state.now.steps + steps
    while state.now.steps < end and state.now.missing:
        state.now.steps += _STEPS_PER_TRY
        placement = _random_placement(placements, state)
        if placement == _OFF_AIR:
            continue
        link, most_lost = placements.link[placement], random_loss(state, chance)
        lost = draft.blockers[placement] - (draft.chosen[link] == _OFF_AIR)
        if lost > most_lost or draft.chosen[link] == placement:
            continue
        if _evict_blockers(tables, placements, state, draft, placement, most_lost, first_rank):
            for index in range(state.now.evicted):
                _choose(tables, placements, state, draft, state.evicted[index], _OFF_AIR)
            _choose(tables, placements, state, draft, link, placement)
            note_if_best(state)
