"""A lower bound on the links that a plan must leave unassigned.

A clique of links that all interfere with each other may have more members than its band has channels for.
Each such clique says "at most so many of these links". Any weights on those statements prove a bound, and
a linear programme finds the best weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geofap.solving.budget import Budget
from geofap.solving.problem import Ints, Problem, SolverOptions

_MOST_DISTANCES = 6
_MOST_COVERS = 3  # A vertex that is in so many crowded cliques starts no further one.
_STEPS_PER_MEMBER = 600
_LEAST_NOMINAL_SECONDS = 0.02
_ROUNDING = 1e-6


class _Graph(NamedTuple):
    separations: csr_array
    link: Ints
    domains: list[Ints]
    domain_of: Ints


class _Clique(NamedTuple):
    links: tuple[int, ...]
    """A link is listed twice if both of its directions are in the clique."""
    capacity: int


def least_left_out(problem: Problem, options: SolverOptions) -> int:
    """A number of links that every plan must leave out. A short time limit only makes it lower."""
    link = np.unique(problem.links, return_inverse=True)[1]
    domain_of = np.asarray(problem.domain_of)
    variables = _Graph(problem.separations, link, list(problem.domains), domain_of)
    graphs = [*_folded(problem, link), variables]
    is_hopeless = np.array([not len(domain) for domain in problem.domains])[domain_of]
    cliques = {_Clique((each,), 0) for each in link[is_hopeless].tolist()}
    budget = Budget.of(options)
    budget.seconds = max(budget.seconds, _LEAST_NOMINAL_SECONDS)
    searches = [(graph, distance) for graph in graphs for distance in _distances(graph)]
    for done, (graph, distance) in enumerate(searches):
        cliques.update(_crowded_cliques(graph, distance, budget.part(budget.left / (len(searches) - done))))
    if not cliques:
        return 0
    return _left_out(sorted(cliques), link.max() + 1, options.time_limit_s if budget.timed else np.inf)


def _folded(problem: Problem, link: Ints) -> Iterator[_Graph]:
    """A graph for each duplex spacing, in which a link is one vertex that stands for its lower frequency.

    Two links may have their high ends on the same side or on opposite sides. The edge between them is the
    smaller of the separations that those two cases need.
    """
    ties, domain_of = problem.tie_rows, np.asarray(problem.domain_of)
    for distance in np.unique(ties[:, 2]):
        a, b = ties[ties[:, 2] == distance, :2].T
        from_a, from_b = problem.separations[a], problem.separations[b]
        alike, opposite = from_a[:, a].maximum(from_b[:, b]), from_a[:, b].maximum(from_b[:, a])
        kinds, kind_of = np.unique([domain_of[a], domain_of[b]], axis=1, return_inverse=True)
        domains = [
            np.union1d(np.intersect1d(one, other - distance), np.intersect1d(other, one - distance))
            for one, other in ((problem.domains[i], problem.domains[j]) for i, j in kinds.T)
        ]
        needed = alike.minimum(opposite) if distance else alike.maximum(opposite)
        yield _Graph(csr_array(needed), link[a], domains, kind_of.ravel())


def _distances(graph: _Graph) -> Ints:
    """The least separation, and typical larger ones."""
    separations = graph.separations.data[graph.separations.data > 0]
    if not len(separations):
        return separations
    if len(distinct := np.unique(separations)) <= _MOST_DISTANCES:
        return distinct
    return np.unique(np.quantile(separations, [0, 0.2, 0.4, 0.6, 0.8, 0.95], method="lower"))


def _crowded_cliques(graph: _Graph, distance: int, budget: Budget) -> Iterator[_Clique]:
    """Cliques whose members must all be `distance` apart, but whose domains hold too few such values."""
    near = graph.separations.copy()
    near.data[near.data < distance] = 0
    near.eliminate_zeros()
    degree = np.diff(near.indptr)
    covers, seen_by = np.zeros(len(degree), np.int64), np.full(len(degree), -1)
    capacities: dict[frozenset[int], int] = {}

    def capacity(members: list[int]) -> int:
        kinds = frozenset(graph.domain_of[members].tolist())
        if kinds not in capacities:
            capacities[kinds] = _most_values(
                np.concatenate([graph.domains[kind] for kind in kinds]), distance
            )
        return capacities[kinds]

    for cover in range(_MOST_COVERS):
        for seed in np.argsort(-degree, kind="stable").tolist():
            if budget.over:
                return
            if covers[seed] > cover or degree[seed] < capacity([seed]):
                continue
            entries = slice(near.indptr[seed], near.indptr[seed + 1])
            candidates, members = near.indices[entries], [seed]
            # Cliques that do not overlap prove most, and wide separations mark the same mast.
            candidates = candidates[np.lexsort((-near.data[entries], covers[candidates] > cover))]
            candidates = candidates[candidates != seed]
            while len(candidates):
                members.append(member := int(candidates[0]))
                seen_by[near.indices[near.indptr[member] : near.indptr[member + 1]]] = member
                candidates = candidates[1:][seen_by[candidates[1:]] == member]
            budget.charge(_STEPS_PER_MEMBER * len(members))
            if len(members) > capacity(members):
                covers[members] += 1
                yield _Clique(tuple(sorted(graph.link[members].tolist())), capacity(members))


def _most_values(values: Ints, distance: int) -> int:
    """How many of the values can all be `distance` apart."""
    values = np.unique(values)
    following, count, place = np.searchsorted(values, values + distance), 0, 0
    while place < len(values):
        count, place = count + 1, following[place]
    return count


def _left_out(cliques: list[_Clique], links: int, seconds: float) -> int:
    from scipy.optimize import linprog  # slow to load

    sizes, capacities = np.array([(len(each.links), each.capacity) for each in cliques]).T
    entries = np.repeat(np.arange(len(cliques)), sizes), np.concatenate([each.links for each in cliques])
    members = csr_array((np.ones(sizes.sum()), entries), shape=(len(cliques), links))
    weightings = [_disjoint(cliques, links)]
    relaxed = linprog(
        -np.ones(links), members, capacities, bounds=(0, 1), options={"time_limit": max(seconds, 0.1)}
    )
    if relaxed.success:
        weightings.append(np.maximum(-relaxed.ineqlin.marginals, 0))
    # Links are whole, so each group of overlapping cliques is rounded down by itself.
    parts, part = connected_components(members.T @ members, directed=False)
    part_of_clique = part[[each.links[0] for each in cliques]]
    most = [
        np.bincount(part_of_clique, weights * capacities, parts)
        + np.bincount(part, np.maximum(1 - members.T @ weights, 0), parts)
        for weights in [np.zeros(len(cliques)), *weightings]
    ]
    return int(links - np.floor(np.min(most, axis=0) + _ROUNDING).sum())


def _disjoint(cliques: list[_Clique], links: int) -> np.ndarray:
    """Weights found without a solver: 1 for each clique that is overfull with links not yet counted."""
    weights, is_covered = np.zeros(len(cliques)), np.zeros(links, bool)
    for number in np.argsort([each.capacity - len(each.links) for each in cliques], kind="stable"):
        mine = np.unique(cliques[number].links)
        if np.count_nonzero(~is_covered[mine]) > cliques[number].capacity:
            weights[number], is_covered[mine] = 1, True
    return weights
