"""The largest clique, by branch and bound. Any clique met on the way is a valid bound on the count."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geofap.solving.budget import Budget
from geofap.solving.problem import Ints
from terrain.compiled import inlined, kernel, lowest_bit

# Beyond this many neighbours, only some are searched: the bit matrix grows with the square.
_LARGEST_NEIGHBOURHOOD = 4096


class _Scratch(NamedTuple):
    local: Ints  # a vertex's number in the neighbourhood, or -1
    adjacent: Ints  # bit rows
    candidates: Ints  # a bit row for each depth
    colouring: Ints  # two bit rows
    chosen: Ints
    best: Ints


class CliqueSearch:
    """Searches each vertex's neighbourhood in turn, for a limited number of steps (the patience).

    Neighbourhoods that need more are tried again later with a higher limit. As in the filtering that the
    paper takes from Modani and Dey, a vertex or an edge is skipped when it has too few neighbours, or too few
    common ones, to lie in a clique larger than the best so far.
    """

    def __init__(self, graph: csr_array) -> None:
        self._first, self._neighbour = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
        degree = np.diff(self._first)
        self._waiting = np.argsort(degree, kind="stable").tolist()
        self._postponed: list[int] = []
        self._open = np.ones(len(degree), dtype=np.bool_)
        self._patience = 100_000
        self.clique = np.array(self._waiting[-1:], dtype=np.int64)
        most = min(int(degree.max(initial=0)), _LARGEST_NEIGHBOURHOOD) + 1
        rows = [np.zeros((length, most // 64 + 1), dtype=np.int64) for length in (most, most + 1, 2)]
        self._scratch = _Scratch(
            np.full(len(degree), -1, dtype=np.int64),
            rows[0],
            rows[1],
            rows[2],
            *np.zeros((2, most), dtype=np.int64),
        )

    @property
    def finished(self) -> bool:
        """Whether there is nothing left to search."""
        return not self._waiting and not self._postponed

    def advance(self, budget: Budget) -> None:
        """Continue until the budget is spent. At least one vertex is always searched."""
        while not self.finished:
            if not self._waiting:
                self._waiting, self._postponed = self._postponed[::-1], []
                self._patience = min(4 * self._patience, 10_000_000)
            budget.charge(self._search_around(self._waiting.pop()))
            if budget.over:
                return

    def _search_around(self, vertex: int) -> int:
        around = self._neighbour[self._first[vertex] : self._first[vertex + 1]]
        around = around[self._open[around]]
        steps = 0
        if len(around) >= len(self.clique):
            around = around[np.argsort(self._first[around] - self._first[around + 1], kind="stable")]
            around = around[:_LARGEST_NEIGHBOURHOOD]
            size, steps = _search(
                self._first, self._neighbour, around, self._scratch, len(self.clique) - 1, self._patience
            )
            if size >= len(self.clique):
                self.clique = np.append(around[self._scratch.best[:size]], vertex)
        if steps > self._patience:
            self._postponed.append(vertex)
        else:
            self._open[vertex] = False
        edges_read = int((self._first[around + 1] - self._first[around]).sum()) if steps else 0
        return 500 + steps + edges_read // 8


@inlined
def _build_rows(first: Ints, neighbour: Ints, around: Ints, scratch: _Scratch, size_to_beat: int) -> None:
    """Fill the bit matrix, and make candidates of the vertices with enough common neighbours."""
    words = len(around) // 64 + 1
    for index in range(len(around)):
        scratch.local[around[index]] = index
    for word in range(words):
        scratch.candidates[0, word] = 0
    for index in range(len(around)):
        for word in range(words):
            scratch.adjacent[index, word] = 0
        common = 0
        for edge in range(first[around[index]], first[around[index] + 1]):
            other = scratch.local[neighbour[edge]]
            if other >= 0:
                scratch.adjacent[index, other >> 6] |= 1 << (other & 63)
                common += 1
        if common >= size_to_beat:
            scratch.candidates[0, index >> 6] |= 1 << (index & 63)
    for index in range(len(around)):
        scratch.local[around[index]] = -1


@inlined
def _colour(scratch: _Scratch, depth: int, words: int) -> tuple[int, int, int]:
    """Colour the candidates greedily: no clique among them is larger than the number of colours.

    Returns that number, the last vertex coloured, and how many vertices there are.
    """
    uncoloured, free = scratch.colouring[0], scratch.colouring[1]
    for word in range(words):
        uncoloured[word] = scratch.candidates[depth, word]
    colours = vertices = 0
    last = -1
    while True:
        before = vertices
        for word in range(words):
            free[word] = uncoloured[word]
        for word in range(words):
            while free[word]:
                last = (word << 6) + lowest_bit(free[word])
                vertices += 1
                uncoloured[word] ^= 1 << (last & 63)
                free[word] ^= 1 << (last & 63)
                for later in range(word, words):
                    free[later] &= ~scratch.adjacent[last, later]
        if vertices == before:
            return colours, last, vertices
        colours += 1


@kernel
def _search(
    first: Ints, neighbour: Ints, around: Ints, scratch: _Scratch, best_size: int, patience: int
) -> tuple[int, int]:
    """The size of the largest clique in `around`, if it beats `best_size`, and the steps taken."""
    _build_rows(first, neighbour, around, scratch, best_size)
    words = len(around) // 64 + 1
    depth, steps, diving = 0, 1, True
    while depth >= 0 and (steps <= patience or diving):
        if depth > best_size:
            best_size = depth
            for index in range(depth):
                scratch.best[index] = scratch.chosen[index]
        colours, vertex, vertices = _colour(scratch, depth, words)
        steps += 2 + vertices * (words + 3) // 8
        if depth + colours <= best_size:
            depth, diving = depth - 1, False
            continue
        scratch.chosen[depth] = vertex
        scratch.candidates[depth, vertex >> 6] ^= 1 << (vertex & 63)
        for word in range(words):
            scratch.candidates[depth + 1, word] = (
                scratch.candidates[depth, word] & scratch.adjacent[vertex, word]
            )
        depth += 1
    return best_size, steps
