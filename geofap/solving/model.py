"""A problem as the flat arrays that the kernels read.

A *variable* is a transmitter, its *value* a frequency, and a *tie* the duplex spacing between the two
directions of a link.

A *slot* is an index into the sorted values that any variable can take. A *run* is a range of consecutive
slots. A *unit* is a variable with its tied partner, if it has one; it moves as a whole. A *side* says whether
the partner lies above or below. A *choice* numbers the list of runs that a variable may use on one side.
A *term* is a pair of the loads, as one of its two variables sees it. A *way* says which of two are turned.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geofap.solving.bundle import Bundle
from geofap.solving.problem import STANDING, Ints, Loads, Problem
from terrain.compiled import inlined

ABOVE, BELOW = 0, 1
NO_CHOICE = 0
_TABLE_BITS = 20
_LARGEST_GAP = np.iinfo(np.int32).max
_TELLING_SHARE = 0.002  # of a full load
_TERM = np.dtype(
    [
        (name, "i4")
        for name in ("other", "at", "pair", "receiver", "under", "above", "last", "reach", "is_alone")
    ]
)
"""`under` and `above` are where its two curves start among the gains, and `last` is their last place. From
`reach` on it hardly tells. It `is_alone` if its variable has no other term at that receiver."""
_NONE = np.zeros(0, np.int64)
_NO_LOADS = Loads(
    _NONE, _NONE, _NONE, _NONE, np.zeros((0, 1), np.float32), _NONE.reshape(0, 2), [np.zeros(1)]
)


@dataclass(frozen=True, eq=False)
class Model(Bundle):
    """Separations by row, ties, the values open to each variable as runs of slots, and links."""

    first_edge: Ints
    neighbour: NDArray[np.uint32]
    gap: NDArray[np.int32]
    mirror: NDArray[np.uint32]  # the same edge, seen from its other end
    partner: Ints  # or -1
    distance: Ints
    choice: Ints  # [variable, side] -> a list of runs
    first_run: Ints
    runs: Ints  # rows: first slot, last slot
    slot_value: Ints  # ends with a sentinel
    slot_table: NDArray[np.uint32]  # (value - lowest) >> table_shift -> a slot at or before the value's
    table_shift: int
    contiguous: bool
    lowest: int
    highest: int
    link: Ints  # numbered from 0
    first_member: Ints
    member: Ints
    fixed: NDArray[np.bool_]  # the variable's whole link has one way to be assigned
    hopeless: NDArray[np.bool_]  # the variable's link has no way to be assigned
    may_turn: NDArray[np.bool_]
    gap_by_way: NDArray[np.int32]  # [edge, way]; empty if no link may turn
    first_term: Ints  # of each variable
    terms: np.ndarray
    shares: NDArray[np.float32]  # [term, way]
    gains: NDArray[np.float64]
    gain_shift: int
    first_pair: Ints  # of each receiver
    pair_ends: Ints  # rows: one, other


def build_model(problem: Problem) -> Model:
    """Flatten a problem."""
    graphs = [_graph(problem, separations) for separations in problem.separations_by_way]
    graph, gap_by_way = _on_common_edges(graphs)
    partner, distance = np.full(problem.size, -1, dtype=np.int64), np.zeros(problem.size, dtype=np.int64)
    one, other, apart = problem.tie_rows.T
    partner[one], partner[other], distance[one], distance[other] = other, one, apart, apart
    choice, lists = _choices(problem, graphs[0], partner, distance)
    values, first_run, runs = _as_runs(lists)
    lowest, highest = int(values[0]), int(values[-1])
    shift = max(0, (highest - lowest).bit_length() - _TABLE_BITS)
    table = np.searchsorted(values, np.arange(lowest, highest + 2, 1 << shift))
    link = np.unique(problem.links, return_inverse=True)[1].astype(np.int64)
    options = np.array([len(values) for values in lists])[choice].sum(axis=1)
    gap_by_way = np.minimum(gap_by_way, min(highest - lowest + 1, _LARGEST_GAP)).astype(np.int32)
    return Model(
        first_edge=graph.indptr.astype(np.int64),
        neighbour=graph.indices.astype(np.uint32),
        gap=np.ascontiguousarray(gap_by_way[:, 0]),
        mirror=_mirror(graph),
        partner=partner,
        distance=distance,
        choice=choice,
        first_run=first_run,
        runs=np.ascontiguousarray(runs),
        slot_value=np.append(values, highest + 1),
        slot_table=table.astype(np.uint32),
        table_shift=shift,
        contiguous=len(values) == highest - lowest + 1,
        lowest=lowest,
        highest=highest,
        link=link,
        first_member=np.append(0, np.cumsum(np.bincount(link))).astype(np.int64),
        member=np.argsort(link, kind="stable").astype(np.int64),
        fixed=(np.bincount(link, options != 1) == 0)[link],
        hopeless=(np.bincount(link, options == 0) > 0)[link],
        may_turn=problem.turns.may_turn if problem.turns else np.zeros(problem.size, np.bool_),
        gap_by_way=gap_by_way if problem.turns else gap_by_way[:0],
        **_flat_loads(problem.loads or _NO_LOADS, problem.size),
    )


def _on_common_edges(graphs: list[csr_array]) -> tuple[csr_array, np.ndarray]:
    """The edges of any of them, and [edge, graph] the separations there."""
    if len(graphs) == 1:
        return graphs[0], graphs[0].data[:, None]
    widest = reduce(csr_array.maximum, graphs)
    widest.sort_indices()
    # Adding keeps the entries that would be 0, and their order.
    return widest, np.column_stack([(widest + each).sorted_indices().data - widest.data for each in graphs])


def _flat_loads(loads: Loads, size: int) -> dict[str, Any]:
    order = np.argsort(loads.receiver, kind="stable")
    receivers, receiver = np.unique(loads.receiver[order], return_inverse=True)
    ends = np.column_stack([loads.one, loads.other])[order].astype(np.int64)
    # An end is twice its pair's number, plus 1 if it is `other`.
    end = np.flatnonzero(ends.ravel() != STANDING)
    reach = _reach(loads)[order]
    end = end[np.argsort(ends.ravel()[end] << 32 | _LARGEST_GAP - reach[end // 2], kind="stable")]
    pair, given = end // 2, order[end // 2]
    starts = np.cumsum([0, *map(len, loads.gains)])
    terms, shares = np.empty(len(end), _TERM), loads.shares[given]
    terms["other"], terms["at"] = ends.ravel()[end ^ 1], loads.at[given]
    terms["pair"], terms["receiver"], terms["reach"] = pair, receiver[pair], reach[pair]
    _, kind, counts = np.unique(
        ends.ravel()[end] << 32 | receiver[pair], return_inverse=True, return_counts=True
    )
    terms["is_alone"] = counts[kind] == 1
    terms["under"], terms["above"] = starts[loads.curve[given]].T
    terms["last"] = np.diff(starts)[loads.curve[given]].min(axis=1) - 1
    if shares.shape[1] > 1:
        shares[end % 2 == 1] = shares[end % 2 == 1][:, [0, 2, 1, 3]]
    return {
        "first_term": np.searchsorted(ends.ravel()[end], np.arange(size + 1)),
        "terms": terms,
        "shares": np.ascontiguousarray(shares),
        "gains": np.concatenate(loads.gains),
        "gain_shift": int(loads.shift),
        "first_pair": np.searchsorted(receiver, np.arange(len(receivers) + 1)),
        "pair_ends": ends,
    }


def _reach(loads: Loads) -> Ints:
    least_gain = _TELLING_SHARE / np.maximum(loads.shares.max(axis=1), np.finfo(np.float32).tiny)
    places, order = np.zeros(loads.curve.size, np.int64), np.argsort(loads.curve.ravel(), kind="stable")
    starts = np.searchsorted(loads.curve.ravel()[order], np.arange(1, len(loads.gains)))
    for gains, mine in zip(loads.gains, np.split(order, starts), strict=True):
        unheard = np.searchsorted(np.maximum.accumulate(gains[::-1]), least_gain[mine // 2])
        places[mine] = np.where(unheard, (len(gains) - unheard) << loads.shift, _LARGEST_GAP)
    return places.reshape(-1, 2).max(axis=1)


def _graph(problem: Problem, separations: csr_array) -> csr_array:
    """The separations without loops or zeros. A tie counts as one too, which helps the bounds."""
    graph = csr_array(separations, copy=True)
    graph.sum_duplicates()
    if graph.diagonal().any():
        graph.setdiag(0)
    np.maximum(graph.data, 0, out=graph.data)
    graph.eliminate_zeros()
    if len(problem.tie_rows):
        one, other, apart = problem.tie_rows.T
        gaps = np.tile(np.minimum(apart, _LARGEST_GAP).astype(np.int32), 2)
        ends = np.r_[one, other].astype(np.int32), np.r_[other, one].astype(np.int32)
        graph = graph.maximum(csr_array((gaps, ends), shape=graph.shape))
        graph.sort_indices()
    return graph


def _mirror(graph: csr_array) -> NDArray[np.uint32]:
    numbered = csr_array((np.arange(graph.nnz, dtype=np.uint32), graph.indices, graph.indptr), graph.shape)
    turned = numbered.tocsc()
    same_shape = np.array_equal(turned.indptr, graph.indptr) and np.array_equal(turned.indices, graph.indices)
    if not (same_shape and np.array_equal(graph.data[turned.data], graph.data)):
        raise ValueError("separations must be symmetric")
    return turned.data


def _choices(problem: Problem, graph: csr_array, partner: Ints, distance: Ints) -> tuple[Ints, list[Ints]]:
    """For each variable and side, the values that leave its partner a value. Equal lists are shared."""
    domain_of = np.asarray(problem.domain_of, dtype=np.int64)
    tied = np.flatnonzero(partner >= 0)
    partner_domain = np.where(partner >= 0, domain_of[partner], -1)
    kinds, kind_of = np.unique(np.c_[domain_of, partner_domain, distance], axis=0, return_inverse=True)
    lists = [np.empty(0, dtype=np.int64)]
    sides = np.full((len(kinds), 2), NO_CHOICE, dtype=np.int64)
    for kind, (own, other, apart) in enumerate(kinds.tolist()):
        domain = np.asarray(problem.domains[own], dtype=np.int64)
        for side, offset in enumerate((apart, -apart) if apart else (0,)):
            values = domain if other < 0 else domain[_among(domain + offset, problem.domains[other])]
            if len(values):
                sides[kind, side] = len(lists)
                lists.append(values)
    choice = sides[kind_of.ravel()]
    if len(tied):
        choice[tied[graph[tied, partner[tied]] > distance[tied]]] = NO_CHOICE
    return choice, lists


def _among(values: Ints, domain: Ints) -> NDArray[np.bool_]:
    return np.searchsorted(domain, values, side="right") > np.searchsorted(domain, values)


def _as_runs(lists: list[Ints]) -> tuple[Ints, Ints, Ints]:
    """All values in order, and each list as runs of consecutive slots."""
    if len(lists) == 1:
        return np.zeros(1, dtype=np.int64), np.zeros(2, dtype=np.int64), np.empty((0, 2), dtype=np.int64)
    firsts, lasts = [], []
    for values in lists[1:]:
        breaks = np.flatnonzero(values[1:] - values[:-1] != 1)
        firsts += [values[:1], values[breaks + 1]]
        lasts += [values[breaks], values[-1:]]
    owner = np.repeat(np.arange(1, len(lists)), [len(inner) + 1 for inner in firsts[1::2]])
    low, high = np.concatenate(firsts), np.concatenate(lasts)
    same_list = owner[1:] == owner[:-1]
    if low.min() < 0 or np.any(same_list & (low[1:] <= high[:-1])):
        raise ValueError("a domain must hold rising, non-negative values")
    values = _union(low, high)
    low, high = np.searchsorted(values, low), np.searchsorted(values, high)
    apart = ~same_list | (low[1:] > high[:-1] + 1)
    opens, closes = np.append(True, apart), np.append(apart, True)
    first_run = np.searchsorted(owner[opens], np.arange(len(lists) + 1))
    return values, first_run.astype(np.int64), np.column_stack([low[opens], high[closes]]).astype(np.int64)


def _union(low: Ints, high: Ints) -> Ints:
    """Every value in any of the intervals, in order."""
    low, high = np.sort(low), np.sort(high)
    low[1:] = np.maximum(low[1:], high[:-1] + 1)
    lengths = high - low + 1
    return np.repeat(low - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def values_of(model: Model, choice: int) -> Ints:
    """The values in one list of runs."""
    runs = model.runs[model.first_run[choice] : model.first_run[choice + 1]]
    return model.slot_value[_union(runs[:, 0], runs[:, 1])]


def leaders_of(model: Model) -> Ints:
    """The first variable of each link."""
    return model.member[model.first_member[:-1]]


def graph_of(model: Model) -> csr_array:
    """The separations, ties included."""
    size = len(model.link)
    return csr_array((model.gap, model.neighbour.view(np.int32), model.first_edge), shape=(size, size))


@inlined
def slot_from(model: Model, value: int) -> int:
    """The first slot whose value is `value` or more, which must lie from lowest to highest + 1."""
    offset = value - model.lowest
    if model.contiguous:
        return offset
    slot = np.int64(model.slot_table[offset >> model.table_shift])
    while model.slot_value[slot] < value:
        slot += 1
    return slot  # type: ignore[return-value]


@inlined
def partner_offset(model: Model, variable: int, side: int) -> int:
    """The partner's value minus the variable's."""
    return model.distance[variable] if side == ABOVE else -model.distance[variable]


@inlined
def nearest_allowed(model: Model, choice: int, value: int, direction: int) -> int:
    """The first value of a list of runs from `value` on, going up (+1) or down (-1). -1 if there is none."""
    first, end = model.first_run[choice], model.first_run[choice + 1]
    low, high = first, end
    while low < high:  # to the first run that does not end below the value
        middle = (low + high) // 2
        if model.slot_value[model.runs[middle, 1]] < value:
            low = middle + 1
        else:
            high = middle
    if low < end and model.slot_value[model.runs[low, 0]] <= value:
        slot = slot_from(model, value)
        return model.slot_value[slot - (direction < 0 and model.slot_value[slot] > value)]
    if direction > 0:
        return model.slot_value[model.runs[low, 0]] if low < end else -1
    return model.slot_value[model.runs[low - 1, 1]] if low > first else -1


@inlined
def allows(model: Model, variable: int, side: int, value: int) -> bool:
    """Whether a variable may take a value, with its partner on that side."""
    return value >= 0 and nearest_allowed(model, model.choice[variable, side], value, 1) == value


def extremes(model: Model) -> tuple[Ints, Ints]:
    """The lowest and the highest value open to each variable, all of which must have some."""
    runs = np.vstack([model.runs, [0, 0]])
    empty = model.choice == NO_CHOICE
    lowest = np.where(empty, model.highest, model.slot_value[runs[model.first_run[model.choice], 0]])
    highest = np.where(empty, model.lowest, model.slot_value[runs[model.first_run[model.choice + 1] - 1, 1]])
    return lowest.min(axis=1), highest.max(axis=1)


def typical_gap(model: Model) -> float:
    """The median of a sample of the separations."""
    return float(np.median(model.gap[:: 1 + len(model.gap) // 999])) if len(model.gap) else 1.0


def is_uniform(model: Model) -> bool:
    """Whether every variable has the whole of one unbroken band, so that a plan can be shifted."""
    whole = np.all(model.runs == [0, model.highest - model.lowest])
    is_free = np.all(model.partner < 0) and not np.any(model.pair_ends == STANDING)
    return bool(model.contiguous and whole and is_free and not model.hopeless.any())


def components(model: Model) -> Ints:
    """A number for each variable, shared by those that separations, loads or links connect."""
    count, label = connected_components(graph_of(model), connection="strong")  # needs no transpose
    one, other = model.pair_ends.T
    first = np.repeat(one[model.first_pair[:-1]], np.diff(model.first_pair))
    ends = (
        np.concatenate([label, label[one], label[np.where(other == STANDING, one, other)]]),
        label[np.concatenate([model.member[model.first_member[model.link]], first, first])],
    )
    joins = csr_array((np.ones(len(ends[0]), dtype=np.bool_), ends), shape=(count, count))
    return connected_components(joins, directed=False)[1][label].astype(np.int64)
