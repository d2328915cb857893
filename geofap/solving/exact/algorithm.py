"""The `exact` algorithm: CP-SAT on the whole problem, from the greedy plans."""

import numpy as np

from geofap.solving.exact.proofs import Prover
from geofap.solving.paper.baselines import brief_bounds, greedy_plans
from geofap.solving.run import Run
from geofap.solving.search.state import new_state

# CP-SAT needs this many workers to run its range of strategies, even on fewer cores.
_WORKERS = 8


def exact(run: Run) -> None:
    """Complete the plan, component by component; then minimise the objective's figures in turn."""
    findings, budget = run.findings, run.budget
    greedy_plans(run, new_state(run.model, run.rng))
    brief_bounds(run)
    run.report()
    prover = Prover(run, findings, workers=_WORKERS)
    labels = [] if findings.front else prover.unfilled_components(run.problem.size)
    for turn, label in enumerate(labels):
        prover.fill(label, budget.part(budget.left / (len(labels) - turn)))
    if not findings.front:
        return
    if (metric := prover.metric_components()) is not None:
        prover.apply_theorem(metric, budget.part(budget.left / 2))
    _minimise(run, prover)


def _minimise(run: Run, prover: Prover) -> None:
    findings, budget, everything = run.findings, run.budget, np.arange(run.problem.size)
    objective = run.options.objective
    share = 0.35 if objective == "balanced" else 0.8
    if objective != "range":
        prover.beat("count", everything, budget.part(budget.seconds * share))
        run.report()
    if objective != "count":
        prover.beat("span", everything, budget.part(budget.seconds * share))
        run.report()
        prover.beat(
            "count", everything, budget.part(budget.left * share), other_limit=findings.front[-1].span
        )
    count = findings.front[0].count
    while objective != "range" and not budget.over:
        prover.beat("span", everything, budget, other_limit=count)
        run.report()
        count += 1
        if objective == "count" or count >= findings.front[-1].count:
            return
