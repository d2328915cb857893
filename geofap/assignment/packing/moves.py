"""The annealing kernel. Its one move gives a link a place, and takes off the air whatever is in the way."""

from __future__ import annotations

import numpy as np

from geofap.assignment.packing.state import (
    State,
    are_too_near,
    keep,
    load_of,
    note_if_best,
    put_back,
    take_off,
    tune,
)
from geofap.assignment.packing.tables import STANDING, Tables
from geofap.assignment.task import NO_TIE
from geofap.equipment.bands import NO_FREQUENCY
from terrain.compiled import inlined, kernel, random_below

_FEW_CHANNELS = 32  # With more, a channel drawn blindly seldom lies snugly beside another link.
_CHANCES = 1 << 30
_STEPS_PER_MOVE = 10


@inlined
def evict(tables: Tables, state: State, link: int, other: int, most_lost: int, first_rank: int) -> bool:
    """Adds `other` to the links that `link` displaces, and tells whether the move may still be made.

    The highest rank whose number changes decides. From `first_rank` down, it may lose `most_lost`.
    """
    if most_lost < 0 or other in (STANDING, link):
        return False
    for index in range(state.now.evicted):
        if state.evicted[index] == other:
            return True
    state.evicted[state.now.evicted] = other
    state.now.evicted += 1
    own_rank, is_gain = tables.links[link].rank, state.kept_khz[tables.links[link].row] == NO_FREQUENCY
    highest, lost = len(state.lead), 0
    for index in range(state.now.evicted):
        rank = tables.links[state.evicted[index]].rank
        if is_gain and rank == own_rank:
            is_gain = False
        elif rank <= highest:
            highest, lost = rank, lost * (rank == highest) + 1
    return lost == 0 or (is_gain and own_rank < highest) or (highest >= first_rank and lost <= most_lost)


@inlined
def _worst_culprit(tables: Tables, state: State, link: int, receiver: int) -> int:
    """Whom to take off the air for an overloaded receiver: its own link, or its strongest source's."""
    row = receiver % len(state.freq_khz)
    culprit, most = tables.link_of[row], 0.0
    if culprit in (STANDING, link) or random_below(state.now, 2):
        for entry in range(tables.first_load[row], tables.first_load[row + 1]):
            pair = tables.loads[entry]
            other = tables.link_of[pair.other]
            is_heard = pair.receiver == receiver and state.freq_khz[pair.other] != NO_FREQUENCY
            if is_heard and other not in (STANDING, link) and load_of(tables, state, pair, row) > most:
                culprit, most = other, load_of(tables, state, pair, row)
    return culprit


@inlined
def _evict_clashing(
    tables: Tables,
    state: State,
    link: int,
    to_khz: tuple[int, int],
    swapped: int,
    most_lost: int,
    first_rank: int,
) -> bool:
    """Lists the links that would be too near. Most moves end here, before anything has changed."""
    first, size = tables.links[link].row, tables.links[link].size
    for row in range(first, first + size):
        for entry in range(tables.first_clash[row], tables.first_clash[row + 1]):
            clash = tables.clashes[entry]
            other_khz, variant = state.freq_khz[clash.other], swapped ^ state.swapped[clash.other]
            if first <= clash.other < first + size:
                other_khz, variant = to_khz[clash.other - first], 0
            state.now.steps += 1
            if other_khz == NO_FREQUENCY or not are_too_near(clash, to_khz[row - first], other_khz, variant):
                continue
            if not evict(tables, state, link, tables.link_of[clash.other], most_lost, first_rank):
                return False
    return True


@inlined
def _evict_overloading(tables: Tables, state: State, link: int, most_lost: int, first_rank: int) -> bool:
    """Takes links off the air until every aggregate is within its limit again."""
    for index in range(state.now.overloads):
        receiver = state.overloads[index]
        while state.load[receiver] > tables.headroom[receiver]:
            other = _worst_culprit(tables, state, link, receiver)
            if not evict(tables, state, link, other, most_lost, first_rank):
                return False
            take_off(tables, state, other)
    return True


@inlined
def _move(
    tables: Tables,
    state: State,
    link: int,
    to_khz: tuple[int, int],
    swapped: int,
    most_lost: int,
    first_rank: int,
) -> bool:
    """Leaves everything as it was if the move costs too much. With `most_lost` under 0, none may give way."""
    first, size = tables.links[link].row, tables.links[link].size
    state.now.evicted = state.now.overloads = 0
    if not _evict_clashing(tables, state, link, to_khz, swapped, most_lost, first_rank):
        return False
    was_turned = state.swapped[first]
    take_off(tables, state, link)
    for index in range(state.now.evicted):
        take_off(tables, state, state.evicted[index])
    for row in range(first, first + size):
        state.swapped[row] = swapped
        tune(tables, state, row, to_khz[row - first])
    if _evict_overloading(tables, state, link, most_lost, first_rank):
        for index in range(state.now.evicted):
            keep(tables, state, state.evicted[index])
        keep(tables, state, link)
        return True
    take_off(tables, state, link)
    for row in range(first, first + size):
        state.swapped[row] = was_turned
    put_back(tables, state, link)
    for index in range(state.now.evicted):
        put_back(tables, state, state.evicted[index])
    return False


@inlined
def _channel_from(tables: Tables, row: int, least_khz: int) -> int:
    """The place in `centres_khz` of the row's first channel from there up; past its last if there is none."""
    low, high = tables.centres[row, 0], tables.centres[row, 1]
    while low < high:
        middle = (low + high) // 2
        if tables.centres_khz[middle] < least_khz:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _random_clash(tables: Tables, state: State, row: int) -> int:
    """Or -1, if the row has none."""
    count = tables.first_clash[row + 1] - tables.first_clash[row]
    return tables.first_clash[row] + random_below(state.now, count) if count else -1


@inlined
def _random_channel_khz(tables: Tables, state: State, row: int, swapped: int) -> int:
    first, past = tables.centres[row, 0], tables.centres[row, 1]
    if first == past:
        return NO_FREQUENCY
    place = first + random_below(state.now, past - first)
    entry = _random_clash(tables, state, row) if past - first > _FEW_CHANNELS else -1
    if entry >= 0:
        clash = tables.clashes[entry]
        other_khz, apart_khz = (
            state.freq_khz[clash.other],
            clash.apart_khz[swapped ^ state.swapped[clash.other]],
        )
        side = random_below(state.now, 5)
        if other_khz != NO_FREQUENCY and side < 2:
            place = _channel_from(tables, row, other_khz + apart_khz)
        elif other_khz != NO_FREQUENCY and side < 4:
            place = _channel_from(tables, row, other_khz - apart_khz + 1) - 1
        elif other_khz != NO_FREQUENCY:
            place = _channel_from(tables, row, other_khz)
    return tables.centres_khz[min(max(place, first), past - 1)]


@inlined
def _partner_khz(tables: Tables, state: State, link: int, row: int, centre_khz: int, swapped: int) -> int:
    """A frequency for `row`, when its link's other direction goes to `centre_khz`."""
    tie_khz = tables.links[link].tie_khz
    if tie_khz == NO_TIE:
        stays = state.freq_khz[row] != NO_FREQUENCY and random_below(state.now, 4)
        return state.freq_khz[row] if stays else _random_channel_khz(tables, state, row, swapped)
    tie_khz *= 2 * random_below(state.now, 2) - 1
    for wanted_khz in (centre_khz + tie_khz, centre_khz - tie_khz):
        place = _channel_from(tables, row, wanted_khz)
        if place < tables.centres[row, 1] and tables.centres_khz[place] == wanted_khz:
            return wanted_khz
    return NO_FREQUENCY


@inlined
def _random_link(tables: Tables, state: State, most_hops: int) -> int:
    """A missing link, or one a few clashes away from it. The rest of the network is left in peace."""
    link = state.missing[random_below(state.now, state.now.missing)]
    for _ in range(random_below(state.now, most_hops + 1)):
        entry = _random_clash(
            tables, state, tables.links[link].row + random_below(state.now, tables.links[link].size)
        )
        if entry >= 0 and tables.link_of[tables.clashes[entry].other] != STANDING:
            link = tables.link_of[tables.clashes[entry].other]
    return link


@inlined
def random_loss(state: State, chance: float) -> int:
    """How many links a move may lose: n or more with `chance` to the power n."""
    most_lost = 0
    while random_below(state.now, _CHANCES) < chance * _CHANCES:
        most_lost += 1
    return most_lost


@kernel
def anneal(tables: Tables, state: State, first_rank: int, most_hops: int, chance: float, steps: int) -> None:
    """A move that loses n links is made with `chance` to the power n. Ranks above `first_rank` lose none."""
    end = state.now.steps + steps
    while state.now.steps < end and state.now.missing:
        state.now.steps += _STEPS_PER_MOVE
        link = _random_link(tables, state, most_hops)
        mine = tables.links[link]
        swapped = random_below(state.now, 2) if mine.may_swap else 0
        end_drawn = random_below(state.now, mine.size)
        one_khz = other_khz = _random_channel_khz(tables, state, mine.row + end_drawn, swapped)
        if mine.size == 2:
            other_khz = _partner_khz(tables, state, link, mine.row + 1 - end_drawn, one_khz, swapped)
        to_khz = (other_khz, one_khz) if end_drawn else (one_khz, other_khz)
        is_idle = to_khz == (state.freq_khz[mine.row], state.freq_khz[mine.row + mine.size - 1])
        if NO_FREQUENCY in to_khz or (is_idle and swapped == state.swapped[mine.row]):
            continue
        if _move(tables, state, link, to_khz, swapped, random_loss(state, chance), first_rank):
            note_if_best(state)


@kernel
def load_plan(tables: Tables, state: State, links: np.ndarray, freq_khz: np.ndarray) -> None:
    """Puts these links on the air in turn, but for those that no longer fit."""
    for link in links:
        first, last = tables.links[link].row, tables.links[link].row + tables.links[link].size - 1
        if freq_khz[first] != NO_FREQUENCY:
            _move(
                tables, state, link, (freq_khz[first], freq_khz[last]), np.int64(state.swapped[first]), -1, 0
            )
    note_if_best(state)
