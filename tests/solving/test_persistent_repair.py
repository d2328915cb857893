import numpy as np
import pytest
from scipy.sparse import csr_array

from geofap.solving import Problem, SolverOptions, repair


@pytest.mark.parametrize("seed", range(5))
def test_a_persistent_repair_keeps_the_count_where_a_few_separations_are_added(seed):
    """A dense graph is drawn round a plan of four values. Ten more edges then break that plan."""
    generator, size = np.random.default_rng(seed), 400
    one, other = generator.integers(size, size=(2, 2133))
    start, apart = generator.integers(4, size=size), np.zeros((size, size), int)
    apart[one, other] = start[one] != start[other]
    one, other = generator.integers(size, size=(2, size))
    broken = np.flatnonzero((start[one] == start[other]) & (one != other))[:10]
    apart[one[broken], other[broken]] = 1
    apart |= apart.T
    problem = Problem(domains=[np.arange(8)], domain_of=np.zeros(size, int), separations=csr_array(apart))
    values = repair(problem, start, SolverOptions(iterations=10), persistent=True).values
    assert (np.abs(values[:, None] - values) >= apart).all()
    assert set(values) == set(start)
