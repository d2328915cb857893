"""Random small problems, and their answers by trying everything."""

import itertools
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from geofap.solving import UNASSIGNED, Problem


def on_band(gaps, width, **more):
    """A problem in which every variable may take 0..width."""
    gaps = np.asarray(gaps, dtype=np.int32)
    return Problem([np.arange(width + 1)], np.zeros(len(gaps), dtype=np.int64), csr_array(gaps), **more)


def random_gaps(rng, size, widest, density):
    gaps = np.triu(rng.integers(1, widest + 1, (size, size)) * (rng.random((size, size)) < density), 1)
    return (gaps + gaps.T).astype(np.int32)


def scattered(size, *, seed=0, width=4000, reach=0.35):
    """Points in a square that need more separation the closer they are."""
    points = np.random.default_rng(seed).random((size, 2))
    gaps = np.maximum(0, 100 * (1 - np.linalg.norm(points[:, None] - points, axis=2) / reach))
    np.fill_diagonal(gaps, 0)
    return on_band(gaps, width)


@cache
def small_problem(seed):
    """Up to six variables: on one band, on listed values, or in duplex halves; some tied, fixed or empty."""
    rng = np.random.default_rng(seed)
    size, kind = int(rng.integers(2, 7)), seed % 4
    gaps = random_gaps(rng, size, 4, rng.uniform(0.3, 1))
    pairs = rng.permutation(size)[: 2 * int(rng.integers(size // 2 + 1))].reshape(-1, 2)
    links = np.arange(size) * 10
    links[pairs[:, 1]] = links[pairs[:, 0]]
    if kind == 0:
        return on_band(gaps, int(rng.integers(3, 9)), link_of=links)
    if kind == 3:
        unit = int(rng.choice([1, 700_001]))
        lower = np.sort(rng.choice(6, 4, replace=False)) * unit + 5
        domains = [lower, lower + 8 * unit, np.r_[lower, lower + 8 * unit]]
        domain_of = rng.integers(3, size=size)
        domain_of[pairs[:, 1]] = np.array([1, 0, 2])[domain_of[pairs[:, 0]]]
        ties = np.c_[pairs, np.full(len(pairs), 8 * unit)]
        return Problem(domains, domain_of, csr_array(gaps * unit - (gaps > 0) * (unit // 3)), ties, links)
    lengths = rng.choice([0, 1, 4, 6, 8], size, p=[0.02, 0.13, 0.2, 0.25, 0.4])
    domains = [np.sort(rng.choice(11, length, replace=False)) for length in lengths]
    ties = np.c_[pairs, rng.integers(5, size=len(pairs))] if kind == 2 else None
    return Problem(domains, np.arange(size), csr_array(gaps), ties, links)


@cache
def twinned_problem(seed):
    """A small problem in which pairs are tied at distance 0, beside untied variables and other ties."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 8))
    gaps = random_gaps(rng, size, 3, rng.uniform(0.3, 1))
    pairs = rng.permutation(size)[: 2 * int(rng.integers(1, size // 2 + 1))].reshape(-1, 2)
    gaps[pairs, pairs[:, ::-1]] *= rng.random((len(pairs), 1)) < 0.05
    ties = np.c_[pairs, np.append(0, rng.choice([0, 0, 0, 3], len(pairs) - 1))]
    if seed % 2:
        return on_band(gaps, int(rng.integers(2, 7)), ties=ties)
    domains = [np.sort(rng.choice(8, length, replace=False)) * 2 for length in (6, 5, 1)]
    return Problem(domains, rng.choice(3, size, p=[0.7, 0.22, 0.08]), csr_array(gaps * 2 - (gaps > 1)), ties)


@cache
def all_plans(problem):
    """Every valid plan of whole links, complete or not, one a row."""
    gaps, rows = problem.separations.toarray(), np.empty((1, 0), dtype=np.int64)
    for variable, domain in enumerate(problem.domain_of):
        options = np.append(problem.domains[domain], UNASSIGNED)
        rows = np.c_[np.repeat(rows, len(options), axis=0), np.tile(options, len(rows))]
        for other in range(variable):
            both = (rows[:, variable] >= 0) & (rows[:, other] >= 0)
            apart = np.abs(rows[:, variable] - rows[:, other])
            good = ~both | (apart >= gaps[variable, other])
            for one, two, distance in problem.tie_rows:
                if {one, two} == {variable, other}:
                    good &= ~both | (apart == distance)
            if problem.links[variable] == problem.links[other]:
                good &= (rows[:, variable] >= 0) == (rows[:, other] >= 0)
            rows = rows[good]
    return rows


def optimum(problem):
    """The least count and the least span of any complete plan, or None."""
    rows = all_plans(problem)
    rows = np.sort(rows[np.all(rows >= 0, axis=1)], axis=1)
    if not len(rows):
        return None
    return int(1 + (np.diff(rows) > 0).sum(axis=1).min()), int((rows[:, -1] - rows[:, 0]).min())


def links_where(problem, flags):
    """For each row of flags, how many links have one set."""
    return sum(flags[..., problem.links == link].any(axis=-1).astype(int) for link in set(problem.links))


def ways_of(problem, members):
    """Every way to assign one link, on its own."""
    alone = problem.part(members)
    ways = list(itertools.product(*(alone.domains[domain] for domain in alone.domain_of)))
    for one, other, distance in alone.tie_rows:
        ways = [way for way in ways if abs(way[one] - way[other]) == distance]
    return ways


def absences(problem, rows):
    """The links left out, where one that can be assigned in only one way outweighs all others."""
    total = 0
    for link in set(problem.links):
        members = np.flatnonzero(problem.links == link)
        weight = 100 if len(ways_of(problem, members)) == 1 else 1
        total = total + (rows[..., members[0]] == UNASSIGNED) * weight
    return total


def retuning_cost(problem, current, rows):
    """In decimal digits: immovable, other live and new links that are left out; then links that change."""
    total = links_where(problem, (rows != current) & (current != UNASSIGNED) & (rows != UNASSIGNED))
    for link in set(problem.links):
        members = np.flatnonzero(problem.links == link)
        weight = 100 if np.any(current[members] != UNASSIGNED) else 10
        weight = 1000 if ways_of(problem, members) == [tuple(current[members])] else weight
        total = total + (rows[..., members[0]] == UNASSIGNED) * weight
    return total


def assert_valid(problem, plan):
    values = plan.values
    assigned = values != UNASSIGNED
    for variable in np.flatnonzero(assigned):
        assert values[variable] in problem.domains[problem.domain_of[variable]]
    edges = problem.separations.tocoo()
    both = assigned[edges.row] & assigned[edges.col]
    assert np.all(np.abs(values[edges.row] - values[edges.col])[both] >= edges.data[both])
    for one, other, distance in problem.tie_rows:
        assert not assigned[one] or abs(values[one] - values[other]) == distance
    assert not set(problem.links[assigned]) & set(problem.links[~assigned])
    assert plan.count == len(set(values[assigned]))
