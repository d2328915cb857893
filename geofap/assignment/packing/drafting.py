"""Annealing against the single limit alone, which is many times faster.

It keeps count of each placement's blockers. Nearly all moves cost too much, and one look then shows it.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from geofap.assignment.packing.moves import evict, random_loss
from geofap.assignment.packing.state import State, are_too_near, keep, note_if_best
from geofap.assignment.packing.tables import STANDING, Tables
from geofap.assignment.task import NO_TIE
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


_MOST_CHANNELS = 64
_MOST_COMPARISONS = 100_000_000  # of two placements. It bounds the time and the memory of the list.


class Placements(NamedTuple):
    """A placement is a link's frequencies and polarisation."""

    first: np.ndarray
    """Where each link's placements start."""
    link: np.ndarray
    khz: np.ndarray
    """[placement, direction]. A link with one direction has it twice."""
    swapped: np.ndarray
    rivals: np.ndarray
    """For each placement, those of other links that are too near."""
    first_rival: np.ndarray


def list_placements(tables: Tables, standing_khz: np.ndarray) -> Placements | None:
    """None if there are too many. Those that clash with a standing row or with themselves are left out."""
    if np.diff(tables.centres).max() > _MOST_CHANNELS:
        return None
    of_links = _candidates(tables)
    counts = np.array([len(each) for each in of_links])
    of_row = np.append(counts, 1)[tables.link_of]  # STANDING takes the last.
    comparisons = np.repeat(of_row, np.diff(tables.first_clash)) @ of_row[tables.clashes["other"]]
    if max(comparisons, counts @ counts) > _MOST_COMPARISONS:
        return None
    link, values = np.repeat(np.arange(len(counts)), counts), np.concatenate(of_links)
    is_free = np.ones(len(link), bool)
    _strike_out_barred(tables, _without_rivals(tables, link, values), standing_khz.astype(np.int64), is_free)
    placements = _without_rivals(tables, link[is_free], values[is_free])
    for _ in range(2):  # The first pass counts them.
        _list_rivals(tables, placements, np.full(len(placements.link), -1))
        placements = placements._replace(rivals=np.resize(placements.rivals, placements.first_rival[-1]))
    return placements


def _candidates(tables: Tables) -> list[np.ndarray]:
    """For each link: rows of its two frequencies, and whether it is turned."""

    @cache
    def of_kind(one: range, other: range, tie_khz: int, may_swap: bool) -> np.ndarray:
        axes = tables.centres_khz[one], tables.centres_khz[other], np.arange(1 + may_swap)
        values = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        return values if tie_khz == NO_TIE else values[abs(values[:, 0] - values[:, 1]) == tie_khz]

    centres = [range(*each) for each in tables.centres.tolist()]
    return [
        of_kind(centres[row], centres[row + size - 1], tie_khz * (size - 1), may_swap)
        for row, size, tie_khz, may_swap in tables.links[["row", "size", "tie_khz", "may_swap"]].tolist()
    ]


def _without_rivals(tables: Tables, link: np.ndarray, values: np.ndarray) -> Placements:
    return Placements(
        first=np.searchsorted(link, np.arange(len(tables.links) + 1)),
        link=link,
        khz=values[:, :2].copy(),
        swapped=values[:, 2].astype(np.int8),
        rivals=np.zeros(0, np.int32),
        first_rival=np.zeros(len(link) + 1, np.int64),
    )


@kernel
def _strike_out_barred(
    tables: Tables, placements: Placements, standing_khz: np.ndarray, is_free: np.ndarray
) -> None:
    for placement, link in enumerate(placements.link):
        first = tables.links[link].row
        for row in range(first, first + tables.links[link].size):
            for clash in tables.clashes[tables.first_clash[row] : tables.first_clash[row + 1]]:
                if tables.link_of[clash.other] == link:
                    other_khz, variant = placements.khz[placement, clash.other - first], 0
                elif tables.link_of[clash.other] == STANDING and standing_khz[clash.other] != NO_FREQUENCY:
                    other_khz, variant = standing_khz[clash.other], placements.swapped[placement]
                else:
                    continue
                if are_too_near(clash, placements.khz[placement, row - first], other_khz, variant):
                    is_free[placement] = False


@kernel
def _list_rivals(tables: Tables, placements: Placements, last_rival_of: np.ndarray) -> None:
    """Fills `first_rival`, and as much of `rivals` as there is."""
    count = 0
    for placement, link in enumerate(placements.link):
        for row in range(tables.links[link].row, tables.links[link].row + tables.links[link].size):
            for entry in range(tables.first_clash[row], tables.first_clash[row + 1]):
                other = tables.link_of[tables.clashes[entry].other]
                if other in (STANDING, link):
                    continue
                for rival in range(placements.first[other], placements.first[other + 1]):
                    if last_rival_of[rival] != placement and _clash(
                        tables, placements, entry, row, placement, rival
                    ):
                        if count < len(placements.rivals):
                            placements.rivals[count] = rival
                        last_rival_of[rival] = placement
                        count += 1
        placements.first_rival[placement + 1] = count


@inlined
def _clash(tables: Tables, placements: Placements, entry: int, row: int, placement: int, rival: int) -> bool:
    clash = tables.clashes[entry]
    return are_too_near(
        clash,
        placements.khz[placement, row - tables.links[placements.link[placement]].row],
        placements.khz[rival, clash.other - tables.links[placements.link[rival]].row],
        placements.swapped[placement] ^ placements.swapped[rival],
    )
