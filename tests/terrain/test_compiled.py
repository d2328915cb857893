"""The kernels' random numbers, against Python's own integers."""

import numpy as np
import pytest
from numba import njit

from terrain.compiled import random_below


@njit
def draw(generators, limits):
    return [random_below(generators[0], limit) for limit in limits]


@pytest.mark.parametrize("seed", [0, 12345, 2**62 - 1])
def test_the_sequence_is_knuths(seed):
    limits, expected, bits = np.tile([1, 3, 4, 1000, 2**30], 40), [], seed
    for limit in limits.tolist():
        bits = (bits * 6364136223846793005 + 1442695040888963407) % 2**64
        expected.append((bits >> 33) * limit >> 31)
    assert draw(np.array([(seed,)], [("random", "i8")]), limits) == expected
