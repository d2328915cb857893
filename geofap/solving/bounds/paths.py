"""Bounds on the span from Hamiltonian paths.

Sort any set of variables by value: the separations between consecutive ones add up to no more than the span.
So the shortest path through any set is a lower bound. The set matters, because a pair with no separation, or
a variable that may be close to two others, makes the path short.

The shortest path is itself bounded by a spanning tree. Held and Karp's penalties on the vertices raise that
bound nearly to the path's length, and it is valid for any penalties, so their search can stop early.
"""

from typing import NamedTuple

import numpy as np

from geofap.solving.budget import Budget
from geofap.solving.problem import Ints
from terrain.compiled import helper, kernel

_SCALE = 256  # penalties are whole 256ths, so that no rounding can lift a bound too far
_FAR = 1 << 60


class _Tree(NamedTuple):
    outside: Ints
    distance: Ints
    parent: Ints
    degree: Ints
    penalty: Ints  # the ones being tried


@helper
def _tree_bound(cost: Ints, members: Ints, tree: _Tree) -> int:
    """Prim's spanning tree under the penalties, with the two least penalised members as the path's ends."""
    size, total, one_end, other_end = len(members), 0, 0, 1
    for index in range(size):
        tree.outside[index], tree.distance[index], tree.degree[index] = index, _FAR, 0
        total -= 2 * tree.penalty[index]
        if index and tree.penalty[index] < tree.penalty[one_end]:
            one_end, other_end = index, one_end
        elif index and tree.penalty[index] < tree.penalty[other_end]:
            other_end = index
    tree.degree[one_end] = tree.degree[other_end] = 1
    total += tree.penalty[one_end] + tree.penalty[other_end]
    newest = size - 1
    for remaining in range(size - 1, 0, -1):
        nearest, least, row, own = 0, _FAR, cost[members[newest]], tree.penalty[newest]
        for place in range(remaining):
            other = np.uint32(tree.outside[np.uint32(place)])
            through = row[np.uint32(members[other])] + own + tree.penalty[other]
            closer = through < tree.distance[other]
            tree.parent[other] = newest if closer else tree.parent[other]
            tree.distance[other] = min(through, tree.distance[other])
            nearest = place if tree.distance[other] < least else nearest
            least = min(least, tree.distance[other])
        newest = tree.outside[nearest]
        tree.outside[nearest] = tree.outside[remaining - 1]
        tree.degree[newest] += 1
        tree.degree[tree.parent[newest]] += 1
        total += least
    return total


@kernel
def _ascend(
    cost: Ints, members: Ints, penalty: Ints, tree: _Tree, step: float, rounds: int, goal: int
) -> tuple[int, int]:
    """The best bound of a subgradient ascent and the trees built. Leaves its penalties in `penalty`.

    It gives up when `goal` is out of reach.
    """
    best, cooling = -_FAR, 1.0 - min(0.2, 5.0 / rounds)
    for index in range(len(members)):
        tree.penalty[index] = penalty[members[index]]
    for trees in range(1, rounds + 1):
        bound = _tree_bound(cost, members, tree)
        improved, best = bound > best, max(bound, best)
        for index in range(len(members)):
            if improved:
                penalty[members[index]] = tree.penalty[index]
            tree.penalty[index] += int(step) * (tree.degree[index] - 2)
        step *= cooling
        if best + 30 * step < goal:
            return best, trees
    return best, rounds


class PathSearch:
    """A local search for the set with the longest shortest path, among a pool of variables."""

    def __init__(self, gaps: Ints, rng: np.random.Generator) -> None:
        self._cost = np.ascontiguousarray(gaps, dtype=np.int64) * _SCALE
        self._rng = rng
        self._tree = _Tree(*np.zeros((5, len(gaps)), dtype=np.int64))
        self._penalty = np.zeros(len(gaps), dtype=np.int64)
        self._members = self.best_members = np.empty(0, dtype=np.int64)
        self._length = self._best_length = 0

    @property
    def bound(self) -> int:
        """The best bound so far."""
        return -(-self._best_length // _SCALE)

    def start_from(self, members: Ints, budget: Budget) -> None:
        """Restart the local search from this set."""
        self._members, self._length = members, 0
        if len(members) > 1:
            self._penalty[:] = 0
            step = float(np.median(self._cost[members[0], members[1:]])) / 8
            rounds = int(np.clip(20_000_000 // len(members) ** 2, 20, 300))
            self._try(members, step, rounds, -_FAR, budget)

    def _try(self, members: Ints, step: float, rounds: int, goal: int, budget: Budget) -> None:
        penalty = self._penalty.copy()
        length, trees = _ascend(self._cost, members, penalty, self._tree, step, rounds, goal)
        budget.charge(4000 + trees * len(members) ** 2 // 6)
        if length >= goal:
            self._members, self._length, self._penalty = members, length, penalty
            if length > self._best_length:
                self.best_members, self._best_length = members, length

    def try_another_set(self, budget: Budget) -> None:
        """Move to a set that differs a little from the present one, unless it is much worse."""
        if len(self._members) < 2:
            return
        mean_gap = max(1, self._length // (len(self._members) - 1))
        members = self._neighbouring_set(mean_gap)
        if len(members) > 1:
            goal = self._length - int(mean_gap / 10 * self._rng.exponential())
            self._try(members, mean_gap / 30, 30, goal, budget)

    def _neighbouring_set(self, mean_gap: int) -> Ints:
        """Drop a member; or add a variable that few members are close to, and drop the closest of those."""
        members, (kind, reach, pick) = self._members, self._rng.random(3)
        if kind < 0.25 or len(members) == len(self._cost):
            return np.delete(members, int(pick * len(members)))
        closeness = np.maximum(mean_gap - self._cost[members], 0).sum(axis=0)
        closeness[members] = _FAR
        choices = min(len(members), len(self._cost) - len(members))
        added = np.argsort(closeness, kind="stable")[int(pick**2 * choices)]
        kept = members[self._cost[added, members] >= (reach - 0.2) * mean_gap]
        if len(kept):  # start its penalty so that its two cheapest edges cost about the average
            nearest = np.sort(self._cost[added, kept] + self._penalty[kept])[:2]
            self._penalty[added] = int(mean_gap + 2 * self._penalty[members].mean() - nearest.mean())
        return np.append(kept, added)
