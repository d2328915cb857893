"""The moves of the search: simulated annealing, which cuts a few neighbouring routes and joins them again.

The state is one table, [field, site or edge]. Every change goes through `_put`, which notes the old value, so
that a move is tried by making it and is refused by undoing it.
"""

import math

import numpy as np

from geofap.designing.routing.problem import GATEWAY, NO_ROUTE, NONE, RELAY, ROUNDING, SITE, Graph, Problem
from terrain.compiled import Record, helper, inlined, kernel, random_below

# Of a site: its uplink; the demand and the longest chain behind it; its children and its links; its raise,
# and the least that this may be during a move.
UPLINK, BEHIND, DEPTH, CHILDREN, LINKS, RAISE, FLOOR = range(7)
# Of an edge. COST has only its first cell, with the cost of the whole.
OPTION, LOAD, COST = range(7, 10)
FIELDS = 10

NOW = np.dtype([("random", "i8"), ("noted", "i8"), ("waiting", "i8"), ("penalty", "f8")])
"""`penalty` is the cost of a site that is not served."""
JOURNAL_ROWS = 1 << 16
MOST_WAITING = 64
_MOST_CUT = 8
_MOST_TRIED = 24  # uplinks of one site


@inlined
def _put(state: np.ndarray, journal: np.ndarray, now: Record, field: int, place: int, value: float) -> None:
    row = now.noted
    journal[row, 0], journal[row, 1], journal[row, 2] = field, place, state[field, place]
    state[field, place], now.noted = value, row + 1


@inlined
def _add(state: np.ndarray, journal: np.ndarray, now: Record, field: int, place: int, more: float) -> None:
    _put(state, journal, now, field, place, state[field, place] + more)


@inlined
def _undo(state: np.ndarray, journal: np.ndarray, now: Record, noted: int) -> None:
    for row in range(now.noted - 1, noted - 1, -1):
        state[int(journal[row, 0]), int(journal[row, 1])] = journal[row, 2]
    now.noted = noted


@inlined
def _uniform(now: Record) -> float:
    return (random_below(now, 1 << 30) + 0.5) / (1 << 30)


@inlined
def _parent(p: Problem, state: np.ndarray, site: int) -> int:
    edge = int(state[UPLINK, site])
    return NONE if edge == NONE else p.ends[edge, 0] + p.ends[edge, 1] - site


@inlined
def _need_m(points_m: np.ndarray, first: int, stop: int, side: int, far_m: float) -> float:
    """The least raise at one side of a frontier, given that at the other. Infinite if none will do."""
    point, last, step = (first, stop - 1, 1) if side == 0 else (stop - 1, first, -1)
    if points_m[point, 1 - side] <= far_m + ROUNDING:
        return points_m[point, side]
    while point != last:
        point += step
        above_m, below_m = points_m[point - step, 1 - side], points_m[point, 1 - side]
        if below_m <= far_m + ROUNDING:
            share = min((above_m - far_m) / (above_m - below_m), 1.0)
            return (1 - share) * points_m[point - step, side] + share * points_m[point, side]
    return math.inf


@inlined
def _set_raise(
    p: Problem, state: np.ndarray, journal: np.ndarray, now: Record, site: int, to_m: float
) -> None:
    if to_m != state[RAISE, site]:
        _add(state, journal, now, COST, 0, p.mast_cost_per_m * (to_m - state[RAISE, site]))
        _put(state, journal, now, RAISE, site, to_m)


@helper
def _lower(p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int) -> None:
    """Lowers a mast as far as its links allow, while their far masts stay."""
    least_m = state[FLOOR, site]
    for slot in range(g.first_slot[site], g.first_slot[site + 1]):
        if least_m >= state[RAISE, site]:
            return
        option = int(state[OPTION, g.edge[slot]])
        if option != NONE:
            side, (first, stop) = int(p.ends[g.edge[slot], 1] == site), p.frontier[option]
            least_m = max(least_m, _need_m(p.points_m, first, stop, side, state[RAISE, g.far[slot]]))
    _set_raise(p, state, journal, now, site, min(least_m, state[RAISE, site]))


@helper
def _unbuild(p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, edge: int) -> None:
    option = int(state[OPTION, edge])
    _put(state, journal, now, OPTION, edge, NONE + 0.0)
    _add(state, journal, now, COST, 0, -p.option_cost[option])
    for site in p.ends[edge]:
        _add(state, journal, now, LINKS, site, -1.0)
        if state[LINKS, site] == 0:
            _add(state, journal, now, COST, 0, -p.site_cost[site])
        if state[RAISE, site] > 0:
            _lower(p, g, state, journal, now, site)


@inlined
def _cheapest_kit(
    p: Problem, state: np.ndarray, edge: int, load_mbps: float, least: float
) -> tuple[int, float, float]:
    """The option that carries the load for least, with its raises. NONE if none costs under `least`."""
    best, best_a_m, best_b_m = NONE, 0.0, 0.0
    now_a_m, now_b_m = state[RAISE, p.ends[edge, 0]], state[RAISE, p.ends[edge, 1]]
    for option in range(p.first_option[edge], p.first_option[edge + 1]):
        if p.option_cost[option] >= least:
            break
        if p.capacity_mbps[option] < load_mbps - ROUNDING:
            continue
        first, stop = p.frontier[option, 0], p.frontier[option, 1]
        # The least lies where one mast stays as it is, or at a corner of the frontier.
        for point in range(first - 2, stop):
            a_m, b_m = now_a_m, now_b_m
            if point == first - 2:
                a_m = max(a_m, _need_m(p.points_m, first, stop, 0, b_m))
            elif point == first - 1:
                b_m = max(b_m, _need_m(p.points_m, first, stop, 1, a_m))
            else:
                a_m, b_m = max(a_m, p.points_m[point, 0]), max(b_m, p.points_m[point, 1])
            more_m = a_m - now_a_m + b_m - now_b_m
            cost = p.option_cost[option] + (p.mast_cost_per_m + ROUNDING) * more_m
            if cost < least:
                best, least, best_a_m, best_b_m = option, cost, a_m, b_m
            if more_m <= 0:
                break
    return best, best_a_m, best_b_m


@helper
def _build(p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, edge: int) -> bool:
    """With the kit and the raises that carry its load for least. False if no kit does."""
    if state[OPTION, edge] != NONE:
        _unbuild(p, g, state, journal, now, edge)
    best, a_m, b_m = _cheapest_kit(p, state, edge, state[LOAD, edge], math.inf)
    if best == NONE:
        return False
    _put(state, journal, now, OPTION, edge, best + 0.0)
    _add(state, journal, now, COST, 0, p.option_cost[best])
    for site, to_m in ((p.ends[edge, 0], a_m), (p.ends[edge, 1], b_m)):
        if state[LINKS, site] == 0:
            _add(state, journal, now, COST, 0, p.site_cost[site])
        _add(state, journal, now, LINKS, site, 1.0)
        _set_raise(p, state, journal, now, site, to_m)
    return True


@helper
def _carry(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int, more_mbps: float
) -> bool:
    """Adds to the load all along a site's route, and changes kits to suit."""
    while site != NONE:
        _add(state, journal, now, BEHIND, site, more_mbps)
        edge = int(state[UPLINK, site])
        if edge != NONE:
            before_mbps, after_mbps = state[LOAD, edge] - ROUNDING, state[BEHIND, site] - ROUNDING
            _put(state, journal, now, LOAD, edge, state[BEHIND, site])
            for option in range(p.first_option[edge], int(state[OPTION, edge]) + 1):
                if (p.capacity_mbps[option] < before_mbps) != (p.capacity_mbps[option] < after_mbps):
                    if not _build(p, g, state, journal, now, edge):
                        return False
                    break
        site = _parent(p, state, site)
    return True


@helper
def _cut(p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int) -> None:
    """Takes a site's uplink away. Those behind it stay on it."""
    edge, parent = int(state[UPLINK, site]), _parent(p, state, site)
    _put(state, journal, now, UPLINK, site, NONE + 0.0)
    _put(state, journal, now, LOAD, edge, NO_ROUTE)
    _add(state, journal, now, CHILDREN, parent, -1.0)
    _add(state, journal, now, COST, 0, now.penalty * (p.role[site] == SITE))
    if p.is_given[edge]:
        _build(p, g, state, journal, now, edge)
    elif state[OPTION, edge] != NONE:
        _unbuild(p, g, state, journal, now, edge)
    _carry(p, g, state, journal, now, parent, -state[BEHIND, site])
    lost = state[DEPTH, site] + 1
    while parent != NONE and p.role[parent] != GATEWAY and state[DEPTH, parent] == lost:
        depth = 0.0
        for slot in range(g.first_slot[parent], g.first_slot[parent + 1] * (state[CHILDREN, parent] > 0)):
            if state[UPLINK, g.far[slot]] == g.edge[slot]:
                depth = max(depth, state[DEPTH, g.far[slot]] + 1)
        _put(state, journal, now, DEPTH, parent, depth)
        parent, lost = _parent(p, state, parent), lost + 1 if depth < lost else -1.0


@inlined
def _root(p: Problem, g: Graph, state: np.ndarray, site: int, parent: int) -> int:
    """Where a site's route would end by way of `parent`. NONE if in a loop, or after too many hops."""
    hops = state[DEPTH, site] + 1
    while state[UPLINK, parent] != NONE:
        parent, hops = _parent(p, state, parent), hops + 1
    return parent if parent != site and hops + g.least_hops[parent] <= p.max_hops else NONE


@helper
def _join(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int, edge: int
) -> bool:
    """Gives a site an uplink. False if some link cannot carry it, and the move must then be undone."""
    _put(state, journal, now, UPLINK, site, edge + 0.0)
    _put(state, journal, now, LOAD, edge, state[BEHIND, site])
    parent = _parent(p, state, site)
    if not _build(p, g, state, journal, now, edge):
        return False
    _add(state, journal, now, CHILDREN, parent, 1.0)
    _add(state, journal, now, COST, 0, -now.penalty * (p.role[site] == SITE))
    above, depth = parent, state[DEPTH, site] + 1
    while above != NONE and state[DEPTH, above] < depth:
        _put(state, journal, now, DEPTH, above, depth)
        above, depth = _parent(p, state, above), depth + 1
    return _carry(p, g, state, journal, now, parent, state[BEHIND, site])


@helper
def _cheapest_slot(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int
) -> int:
    """Of the uplinks that lead to a gateway; NONE if there is none. Some are skipped, for variety."""
    best, least, noted, tried = NONE, math.inf, now.noted, 0
    before = state[COST, 0] - now.penalty * (p.role[site] == SITE)
    for slot in range(g.first_slot[site], g.first_slot[site + 1]):
        edge = g.edge[slot]
        if not p.is_given[edge] and _cheapest_kit(p, state, edge, state[BEHIND, site], least)[0] == NONE:
            continue
        root = _root(p, g, state, site, g.far[slot])
        if root == NONE or p.role[root] != GATEWAY or (best != NONE and random_below(now, 8) == 0):
            continue
        if _join(p, g, state, journal, now, site, edge) and state[COST, 0] - before < least:
            best, least = slot, state[COST, 0] - before
        _undo(state, journal, now, noted)
        tried += best != NONE
        if tried == _MOST_TRIED:
            break
    return best


@inlined
def _random_slot(g: Graph, now: Record, site: int) -> int:
    """The cheap ones are likelier. The site must have some."""
    share = _uniform(now)
    return g.first_slot[site] + int(share * share * (g.first_slot[site + 1] - g.first_slot[site]))


@helper
def _loosen(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, waiting: np.ndarray, site: int
) -> None:
    """Puts a site on the waiting list, with its parent, which may be left a relay for nobody."""
    if state[UPLINK, site] != NONE:
        waiting[now.waiting] = _parent(p, state, site)
        now.waiting += 1
        _cut(p, g, state, journal, now, site)
    waiting[now.waiting] = site
    now.waiting += 1


@helper
def _ruin(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, waiting: np.ndarray, seed: int
) -> None:
    """Cuts some of the seed's neighbours, and perhaps its children and itself. Now and then, raises it."""
    now.waiting, kind = 0, random_below(now, 8)
    for _ in range(random_below(now, 3) * random_below(now, 4)):
        _loosen(p, g, state, journal, now, waiting, g.far[_random_slot(g, now, seed)])
    for slot in range(g.first_slot[seed], g.first_slot[seed + 1] * (kind < 3)):
        is_child = state[UPLINK, g.far[slot]] == g.edge[slot]
        if is_child and now.waiting < 4 * _MOST_CUT and (kind == 0 or random_below(now, 2)):
            _loosen(p, g, state, journal, now, waiting, g.far[slot])
    if kind == 3 and p.spare_m[seed] > 0:
        to_m = state[RAISE, seed] + _uniform(now) ** 3 * (p.spare_m[seed] - state[RAISE, seed])
        _set_raise(p, state, journal, now, seed, to_m)
        _put(state, journal, now, FLOOR, seed, to_m)
        for slot in range(g.first_slot[seed], g.first_slot[seed + 1]):
            if state[OPTION, g.edge[slot]] != NONE and now.noted < JOURNAL_ROWS // 4:
                _build(p, g, state, journal, now, g.edge[slot])
    _loosen(p, g, state, journal, now, waiting, seed)


@helper
def _recreate(
    p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, waiting: np.ndarray
) -> bool:
    """Joins the waiting sites again, the seed first. False if the move has failed."""
    place, is_forced = now.waiting - 1, random_below(now, 2) == 0
    is_opened = random_below(now, 2) == 0  # a relay as the seed is built on trial, for others to join
    while place >= 0:
        site, root = waiting[place], NONE
        is_needed = p.role[site] == SITE or state[CHILDREN, site] > 0 or is_opened
        if p.role[site] != GATEWAY and state[UPLINK, site] == NONE and is_needed:
            slot = NONE if is_forced else _cheapest_slot(p, g, state, journal, now, site)
            may_stay_out = state[CHILDREN, site] == 0 and not is_forced and random_below(now, 2) == 0
            for _ in range(4 * (slot == NONE and not may_stay_out and g.least_hops[site] <= p.max_hops)):
                slot = _random_slot(g, now, site)
                if _root(p, g, state, site, g.far[slot]) != NONE:
                    break
            root = NONE if slot == NONE else _root(p, g, state, site, g.far[slot])
            if root == NONE and state[CHILDREN, site] > 0:
                return False
            if root != NONE and not _join(p, g, state, journal, now, site, g.edge[slot]):
                return False
        is_forced = is_opened = False
        if root == NONE or p.role[root] == GATEWAY:
            place -= 1
        elif now.waiting == MOST_WAITING:
            return False
        else:  # Its new route has a loose end, which is joined next.
            waiting[now.waiting], waiting[place] = site, root
            now.waiting += 1
    return True


@helper
def _tidy(p: Problem, g: Graph, state: np.ndarray, journal: np.ndarray, now: Record, site: int) -> None:
    """Takes away any relays that serve nobody, and any mast that nothing needs."""
    if state[FLOOR, site] > 0:
        _put(state, journal, now, FLOOR, site, 0.0)
        _lower(p, g, state, journal, now, site)
    while p.role[site] == RELAY and state[CHILDREN, site] == 0 and state[UPLINK, site] != NONE:
        parent = _parent(p, state, site)
        _cut(p, g, state, journal, now, site)
        site = parent


@kernel
def anneal(
    p: Problem,
    g: Graph,
    state: np.ndarray,
    journal: np.ndarray,
    nows: np.ndarray,
    waiting: np.ndarray,
    seeds: np.ndarray,
    temperature: float,
) -> None:
    """One move for each seed, which is a site with some edges. At no temperature, only gains are kept."""
    now = nows[0]
    for seed in seeds:
        now.noted, before = 0, state[COST, 0]
        _ruin(p, g, state, journal, now, waiting, seed)
        is_whole = _recreate(p, g, state, journal, now, waiting)
        for place in range(now.waiting * is_whole):
            _tidy(p, g, state, journal, now, waiting[place])
        allowed = -temperature * math.log(_uniform(now)) - now.penalty * 1e-12
        if not is_whole or state[COST, 0] - before >= allowed:
            _undo(state, journal, now, 0)


@kernel
def lay_out(
    p: Problem,
    g: Graph,
    state: np.ndarray,
    journal: np.ndarray,
    nows: np.ndarray,
    sites: np.ndarray,
    uplink: np.ndarray,
) -> None:
    """Builds the given edges, and as many of these uplinks as work. Each parent comes before its children."""
    now = nows[0]
    for edge in range(len(p.ends)):
        now.noted = 0
        if p.is_given[edge]:
            _build(p, g, state, journal, now, edge)
    for site in sites:
        now.noted, edge = 0, uplink[site]
        root = _root(p, g, state, site, p.ends[edge, 0] + p.ends[edge, 1] - site)
        if root != NONE and p.role[root] == GATEWAY and not _join(p, g, state, journal, now, site, edge):
            _undo(state, journal, now, 0)
    for site in range(len(uplink)):
        now.noted = 0
        _tidy(p, g, state, journal, now, site)
