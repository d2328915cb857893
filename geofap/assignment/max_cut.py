"""Splits items between two sides so that those that trouble one another tend to be apart."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array

from terrain.compiled import kernel

_WORK = 30_000_000  # looks at a weight, shared among the restarts
_MOST_RESTARTS = 200


def split_in_two(one: np.ndarray, other: np.ndarray, weight: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Fills the zeros of `side` with +1 or -1, to make sum(weight * side[one] * side[other]) small.

    That is a maximum cut. It is found by flipping single items from seeded starts, and is not proved.
    """
    weights = coo_array(
        (weight * (one != other), (one, other)), shape=(len(side), len(side)), dtype=float
    ).tocsr()
    weights = weights + weights.T
    starts, others = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
    free, generator = np.flatnonzero(side == 0), np.random.default_rng(0)
    best, least_cost = side.astype(float), np.inf
    for _ in range(int(np.clip(_WORK // (10 * weights.nnz + 1), 1, _MOST_RESTARTS))):
        trial = best.copy()
        shaken = free[(generator.random(len(free)) < 0.3) | (trial[free] == 0)]
        trial[shaken] = generator.choice([-1, 1], len(shaken))
        _flip_while_better(starts, others, weights.data, free, trial)
        cost = trial @ (weights @ trial)
        if cost < least_cost:
            best, least_cost = trial, cost
    return best.astype(np.int8)


@kernel
def _flip_while_better(
    starts: np.ndarray, others: np.ndarray, weights: np.ndarray, free: np.ndarray, side: np.ndarray
) -> None:
    improved = True
    while improved:
        improved = False
        for item in free:
            pull = 0.0
            for entry in range(starts[item], starts[item + 1]):
                pull += weights[entry] * side[others[entry]]
            if pull * side[item] > 1e-3:
                side[item] = -side[item]
                improved = True
