"""The paper's greedy algorithms, plain and enhanced."""

import itertools
from collections.abc import Iterator

import numpy as np

from geofap.solving.bounds.search import BoundSearch
from geofap.solving.budget import Budget
from geofap.solving.paper.greedy import HYBRID_SHARE, construct, degree_order
from geofap.solving.problem import Plan
from geofap.solving.run import Run
from geofap.solving.search.state import State, new_state

_BOUNDS_S = 0.1


def brief_bounds(run: Run) -> None:
    """Compute the quick bounds. This work does not count against `iterations`."""
    seconds = min(_BOUNDS_S, run.budget.seconds / 10) if run.budget.timed else _BOUNDS_S / 4
    budget = Budget(seconds, timed=run.budget.timed, stop=run.budget.stop)
    BoundSearch(run.findings, run.rng.spawn(1)[0]).advance(budget)


def greedy(run: Run, *, coloured_share: float, with_bounds: bool = True) -> None:
    """HEDGE (share 0), COG (share 1) or the Hybrid, once."""
    state = new_state(run.model, run.rng)
    order = degree_order(run.model, state)
    run.findings.add(construct(run.model, state, order, coloured=round(coloured_share * len(order))))
    if with_bounds:
        brief_bounds(run)


def greedy_plans(run: Run, state: State) -> None:
    """COG, and if there is time HEDGE and the Hybrid: the plans that the searches start from."""
    order = degree_order(run.model, state)
    for share in (1, 0, HYBRID_SHARE):
        run.findings.add(construct(run.model, state, order, coloured=round(share * len(order))))
        if run.budget.timed and run.budget.used > run.budget.seconds / 4:
            return


def turns(run: Run) -> Iterator[int]:
    """Counts the iterations that the options allow, and reports progress between them."""
    for turn in itertools.count():
        if turn == run.options.iterations or (run.budget.timed and run.budget.over):
            return
        yield turn
        run.report()


def replicas(run: Run, *, hybrid: bool) -> Iterator[Plan]:
    """The plain algorithm's plan, and then randomised ones. The Hybrid's N_cog sweeps from N / 2 to N."""
    state, size = new_state(run.model, run.rng), run.problem.size
    coloured = round(HYBRID_SHARE * size) if hybrid else 0
    yield construct(run.model, state, degree_order(run.model, state), coloured=coloured)
    sweep = np.linspace(size / 2, size, 11).round().astype(int).tolist() if hybrid else [0]
    for coloured in itertools.cycle(sweep):
        order = degree_order(run.model, state, randomised=True)
        yield construct(run.model, state, order, coloured=coloured, rng=run.rng)


def enhanced(run: Run, *, hybrid: bool) -> None:
    """The best of many randomised replicas."""
    plans = replicas(run, hybrid=hybrid)
    run.findings.add(next(plans))
    brief_bounds(run)
    for _ in turns(run):
        run.findings.add(next(plans))
        if [(plan.count, plan.span) for plan in run.findings.front] == [run.findings.bounds]:
            return
