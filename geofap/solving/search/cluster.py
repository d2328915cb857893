"""Independent seeds on the workers of a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from geofap.solving.problem import Solution
from geofap.solving.run import Run

# A seed that is this late, because its worker died or is busy, is given up.
_GRACE_S = 2.0


@contextmanager
def remote_seeds(run: Run, client: Any, solve: Callable[..., Solution]) -> Iterator[None]:
    """Run one more seed for each worker while the body runs, and add their results to the findings."""
    timed = run.budget.timed
    options = replace(run.options, time_limit_s=run.budget.left) if timed else run.options
    seeds = np.random.SeedSequence(options.seed).generate_state(len(client.nthreads())).tolist()
    futures = [
        client.submit(solve, run.problem, replace(options, seed=seed), starts=list(run.starts), pure=False)
        for seed in seeds
    ]
    try:
        yield
        deadline = time.monotonic() + run.budget.left + _GRACE_S
        for future in futures:
            while not future.done() and not run.budget.stop.is_set():
                if timed and time.monotonic() > deadline:
                    break
                time.sleep(0.02)
            if future.done() and (future.status == "finished" or not timed):
                _take(run, future.result())
    finally:
        client.cancel(futures)


def _take(run: Run, solution: Solution) -> None:
    for plan in solution.front or (solution.plan,):
        run.findings.add(plan)
    run.findings.raise_bounds(count=solution.count_bound, span=solution.span_bound)
    if solution.status == "infeasible":
        run.findings.add_misfits(np.arange(run.problem.size))
