"""The paper's genetic algorithm. An individual is a value for each variable, and need not be valid."""

import numpy as np

from geofap.solving.paper.baselines import brief_bounds, turns
from geofap.solving.paper.greedy import construct, degree_order
from geofap.solving.problem import UNASSIGNED, Ints, Plan
from geofap.solving.run import Run
from geofap.solving.search.repair import within_domains
from geofap.solving.search.state import load, new_state

# The paper gives none of these.
_POPULATION = 60
_PARENTS = 20
_MUTATION_CHANCE = 0.3
_MODIFIER = 1


def genetic(run: Run) -> None:
    """Evolve a population that is seeded from HEDGE's plan. If that is incomplete, it is the result."""
    breeder = _Breeder(run)
    brief_bounds(run)
    if not breeder.ancestor.complete:
        return
    population = [breeder.judged(breeder.ancestor.values)]
    for turn in turns(run):
        parents = [genes for _, genes in population]
        for _ in range(_POPULATION - len(population)):
            if not (run.budget.timed and run.budget.over):
                population.append(breeder.judged(breeder.child(parents) if turn else breeder.seedling()))
        distinct = {genes.tobytes(): (fitness, genes) for fitness, genes in population}
        population = sorted(distinct.values(), key=lambda individual: individual[0])[:_PARENTS]


class _Breeder:
    def __init__(self, run: Run) -> None:
        self._run, self._model, self._rng = run, run.model, run.rng
        self._state = new_state(run.model, run.rng)
        self.ancestor = construct(run.model, self._state, degree_order(run.model, self._state))
        run.findings.add(self.ancestor)

    def judged(self, genes: Ints) -> tuple[tuple[int, int], Ints]:
        """The genes' fitness, and the genes with their ties restored.

        The fitness is count * (failed variables + modifier), and then the span. Lower is better.
        """
        one, other, _ = self._run.problem.tie_rows.T
        genes = genes.copy()
        genes[other] = np.maximum(0, genes[one] + self.ancestor.values[other] - self.ancestor.values[one])
        allowed = within_domains(self._model, genes)
        load(self._model, self._state, allowed)
        failed = int(self._state.now.clashing) + int(np.count_nonzero(allowed == UNASSIGNED))
        plan = Plan(genes)
        if not failed:
            self._run.findings.add(plan)
        return (plan.count * (failed + _MODIFIER), plan.span), genes

    def seedling(self) -> Ints:
        """HEDGE's plan after a few of the paper's four seeding operations."""
        genes = self.ancestor.values.copy()
        operations = (self._swap, self._change, self._add_frequency, self._permute)
        for choice in self._rng.integers(len(operations), size=self._rng.integers(1, 4)):
            operations[choice](genes, int(self._rng.integers(len(genes))))
        return genes

    def _swap(self, genes: Ints, variable: int) -> None:
        other = self._rng.integers(len(genes))
        genes[variable], genes[other] = genes[other], genes[variable]

    def _change(self, genes: Ints, variable: int) -> None:
        values, users = np.unique(genes, return_counts=True)
        genes[variable] = values[users.argmax() if self._rng.random() < 0.5 else users.argmin()]

    def _add_frequency(self, genes: Ints, variable: int) -> None:
        """A random unused value that clears the variable's neighbours, if one is found in a few draws."""
        model = self._model
        edges = slice(model.first_edge[variable], model.first_edge[variable + 1])
        near = np.searchsorted(
            model.slot_value[:-1], genes.max() + 2 * model.gap[edges].max(initial=1), "right"
        )
        drawn = model.slot_value[self._rng.integers(near, size=64)]
        clear = np.all(np.abs(drawn[:, None] - genes[model.neighbour[edges]]) >= model.gap[edges], axis=1)
        for value in drawn[clear & ~np.isin(drawn, genes)][:1]:
            genes[variable] = value

    def _permute(self, genes: Ints, _variable: int) -> None:
        values, carrier = np.unique(genes, return_inverse=True)
        genes[:] = self._rng.permutation(values)[carrier]

    def child(self, parents: list[Ints]) -> Ints:
        """Each gene from either of two parents. A mutation merges one used value into the next higher."""
        mother, father = (parents[index] for index in self._rng.integers(len(parents), size=2))
        genes = np.where(self._rng.random(len(mother)) < 0.5, mother, father)
        values = np.unique(genes)
        if len(values) > 1 and self._rng.random() < _MUTATION_CHANCE:
            merged = self._rng.integers(len(values) - 1)
            genes[genes == values[merged]] = values[merged + 1]
        return genes
