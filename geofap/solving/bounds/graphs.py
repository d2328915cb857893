"""Parts and views of the separation graph on which bounds and proofs are sought."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geofap.solving.model import ABOVE, BELOW, NO_CHOICE, Model, extremes, graph_of, values_of
from geofap.solving.problem import Ints

_MOST_SLOTS_TO_ROUND = 1000


class View(NamedTuple):
    """A graph derived from the problem, whose bounds give bounds on the problem.

    The problem's count is at least `factor` times the graph's, and its span at least `offset` plus the
    graph's.
    """

    graph: csr_array
    variables: Ints  # one for each vertex
    factor: int = 1
    offset: int = 0


def surroundings(graph: csr_array, seeds: Ints, size: int) -> Ints:
    """The seeds, and then the vertices most strongly joined to those so far, up to `size` in all."""
    chosen = np.asarray(seeds, dtype=np.int64)
    while len(chosen) < size:
        rows = graph[chosen]
        pull = np.bincount(rows.indices, rows.data, graph.shape[0])
        pull[chosen] = 0
        more = min(size - len(chosen), 1 + len(chosen) // 4, np.count_nonzero(pull))
        if not more:
            break
        chosen = np.append(chosen, np.argsort(-pull, kind="stable")[:more])
    return chosen


def dense(graph: csr_array, vertices: Ints) -> Ints:
    """The separations among a few vertices."""
    return graph[vertices][:, vertices].toarray().astype(np.int64)


def heavy_clique(graph: csr_array, vertex: int, most: int) -> Ints:
    """A clique around a vertex, grown greedily towards wide separations, from `most` neighbours."""
    row = slice(graph.indptr[vertex], graph.indptr[vertex + 1])
    around = graph.indices[row][np.argsort(-graph.data[row], kind="stable")[:most]]
    gaps = dense(graph, around)
    pull, still_open = gaps.sum(axis=1), np.ones(len(around), dtype=np.bool_)
    clique = [vertex]
    while still_open.any():
        best = int(np.where(still_open, pull, -1).argmax())
        clique.append(around[best])
        closed = still_open & (gaps[best] == 0)
        still_open &= ~closed
        pull += gaps[best] - gaps[closed].sum(axis=0)
    return np.array(clique, dtype=np.int64)


def plain_view(model: Model) -> View:
    """The whole graph, with the separations that its ties and its list of values imply."""
    graph = _rounded(model, _with_equal_ties_merged(model, graph_of(model)))
    return View(graph, np.arange(graph.shape[0]))


def _with_equal_ties_merged(model: Model, graph: csr_array) -> csr_array:
    """Two variables tied at distance 0 have one value, so the first takes over the second's separations."""
    variables = np.arange(graph.shape[0], dtype=graph.indices.dtype)
    is_second = (model.partner >= 0) & (model.partner < variables) & (model.distance == 0)
    if not is_second.any():
        return graph
    first, edges = np.where(is_second, model.partner, variables).astype(variables.dtype), graph.tocoo()
    rows, columns = first[edges.row], first[edges.col]
    order = np.lexsort((-edges.data, columns, rows))
    widest = order[(np.diff(rows[order], prepend=-1) != 0) | (np.diff(columns[order], prepend=-1) != 0)]
    return csr_array((edges.data[widest], (rows[widest], columns[widest])), shape=graph.shape)


def _rounded(model: Model, graph: csr_array) -> csr_array:
    """If the values are a list, each separation rounded up to a distance that occurs between two of them.

    A separation that its two variables cannot reach stays as it is. Rounded, it would become a distance to
    another part of the band, and the bound would say nothing of how much spectrum they need.
    """
    values = model.slot_value[:-1]
    if model.contiguous or len(values) > _MOST_SLOTS_TO_ROUND:
        return graph
    distances, (lowest, highest) = np.unique(np.abs(values[:, None] - values)), extremes(model)
    one, other = np.arange(graph.shape[0]).repeat(np.diff(graph.indptr)), graph.indices
    in_reach = graph.data <= np.maximum(highest[one] - lowest[other], highest[other] - lowest[one])
    gaps = graph.data.astype(np.int64)
    gaps[in_reach] = distances[np.searchsorted(distances, gaps[in_reach])]
    return csr_array((gaps, graph.indices, graph.indptr), graph.shape)


def folded_view(model: Model, graph: csr_array, among: Ints) -> View | None:
    """A graph with one vertex for each tied pair of the commonest distance, standing for its lower value.

    The lower values of two pairs must be far enough apart to separate both their lower and their upper
    variables, whichever way round each pair lies. If no value can be both a lower and an upper one, each
    value of this graph counts as two.
    """
    leaders = among[(model.partner[among] > among) & (model.distance[among] > 0)]
    if len(leaders) < 2:
        return None
    distances, uses = np.unique(model.distance[leaders], return_counts=True)
    distance = int(distances[uses.argmax()])
    leaders = leaders[model.distance[leaders] == distance]
    partners = model.partner[leaders]
    ways = [
        np.where(model.choice[leaders, ABOVE] != NO_CHOICE, leaders, partners),
        np.where(model.choice[leaders, BELOW] != NO_CHOICE, partners, leaders),
    ]
    ways = ways[:1] if np.array_equal(*ways) else ways
    folded = None
    for rows in ways:
        lower_rows, upper_rows = graph[rows], graph[model.partner[rows]]
        for columns in ways:
            needed = lower_rows[:, columns].maximum(upper_rows[:, model.partner[columns]])
            folded = needed if folded is None else folded.minimum(needed)
    lower = np.concatenate([values_of(model, choice) for choice in np.unique(model.choice[ways, ABOVE])])
    return View(csr_array(folded), leaders, 1 if np.isin(lower + distance, lower).any() else 2, distance)
