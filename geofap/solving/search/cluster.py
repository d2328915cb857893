"""Independent seeds on the workers of a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from geofap.solving.problem import Solution
from geofap.solving.run import Run
from terrain.cluster import Cluster, ClusterLostError

# A seed that is this late, because its worker died or is busy, is given up.
_GRACE_S = 2.0


@contextmanager
def remote_seeds(run: Run, cluster: Cluster, workers: int, solve: Callable[..., Solution]) -> Iterator[None]:
    """Run one more seed for each worker while the body runs, and add their results to the findings.

    With a number of iterations the result must repeat, so a seed that the cluster loses is run here.
    """
    timed = run.budget.timed
    options = replace(run.options, time_limit_s=run.budget.left) if timed else run.options
    searches = [
        partial(solve, run.problem, replace(options, seed=seed), starts=list(run.starts))
        for seed in np.random.SeedSequence(options.seed).generate_state(workers).tolist()
    ]
    futures = []
    with suppress(ClusterLostError):
        futures = [cluster.submit(each.func, *each.args, **each.keywords) for each in searches]
    try:
        yield
        deadline = time.monotonic() + run.budget.left + _GRACE_S

        def is_late() -> bool:
            return run.budget.stop.is_set() or (timed and time.monotonic() > deadline)

        for number, search in enumerate(searches):
            solution = None
            with suppress(ClusterLostError):
                solution = cluster.result(futures[number], is_late) if futures else None
            if solution is None and not timed and not is_late():
                solution = search()
            if solution is not None:
                _take(run, solution)
    finally:
        cluster.cancel(futures)


def _take(run: Run, solution: Solution) -> None:
    for plan in solution.front or (solution.plan,):
        run.findings.add(plan)
    run.findings.raise_bounds(count=solution.count_bound, span=solution.span_bound)
    if solution.status == "infeasible":
        run.findings.add_misfits(np.arange(run.problem.size))
    if solution.interrupted:
        run.budget.stop.set()
