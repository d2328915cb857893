"""A small set of links that cannot fit together."""

import numpy as np

from geofap.solving.problem import Ints
from geofap.solving.run import Run
from geofap.solving.search.auto import auto

# Long enough for a trial to get as far as using CP-SAT. Most end far sooner.
_TRIAL_S = 1.5


def smallest_conflict(run: Run) -> Ints | None:
    """Link numbers that are proved not to fit together. With enough time, every one is needed for that."""
    auto(run, until_decided=True)
    if run.findings.misfits is None:
        return None
    links = np.unique(run.problem.links[run.findings.misfits])
    chunk = max(1, len(links) // 4)
    while True:
        for spared in np.split(links, range(chunk, len(links), chunk)):
            rest = np.setdiff1d(links, spared)
            if run.budget.over:
                return links
            if 0 < len(rest) < len(links) and (smaller := _misfits_among(run, rest)) is not None:
                links = smaller
        if chunk == 1:
            return links
        chunk = max(1, min(chunk // 2, len(links) // 4))


def _misfits_among(run: Run, links: Ints) -> Ints | None:
    problem = run.problem.part(np.flatnonzero(np.isin(run.problem.links, links)))
    budget = run.budget.part(max(_TRIAL_S, run.budget.left / 4))
    trial = Run.of(problem, run.options, budget)
    auto(trial, until_decided=True)
    return None if trial.findings.misfits is None else np.unique(problem.links[trial.findings.misfits])
