"""What our compiler writes in its own way, against numba's own compiler on the same functions."""

import numpy as np
import pytest
from numba import njit

from terrain.compiled import kernel

pytestmark = pytest.mark.slow


def shuffle(cube, row, found):
    found[0] = cube[-1, np.uint32(1), -2] + cube[1][2, 3] + row[-1]
    cube[0, -1, np.int8(-3)] = 2.9
    cube[np.uint64(1), 0, 1] += row[np.int32(1)]
    found[-1] = cube[0, 2, 1]


def extremes(x, y, n):
    return max(x, y), min(x, y), max(y, n, x), min((x, y, 0.5)), max(n, np.int32(2)), x**2, y**5, n**2, x**-1


@pytest.mark.parametrize("order", ["C", "F"])
def test_elements_are_read_and_written_from_either_end(order):
    outcomes = []
    for function in (shuffle, kernel(shuffle)):
        cube, found = np.arange(24, dtype=np.int16).reshape(2, 3, 4).copy(order), np.zeros(2)
        function(cube, np.arange(10, dtype=np.int16)[::3], found)
        outcomes.append((cube.tolist(), found.tolist()))
    assert outcomes[0] == outcomes[1]


def test_min_max_and_powers_are_numbas_to_the_last_bit():
    ours, theirs = kernel(extremes), njit(extremes)
    for arguments in [(0.1, -1.7, 3), (np.nan, 1.1, -4), (1.3, np.nan, 0), (np.inf, 1e-70, 2**31)]:
        assert repr(ours(*arguments)) == repr(theirs(*arguments))
