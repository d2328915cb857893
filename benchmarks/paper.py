"""The paper's tables and figures, redrawn on generated networks, on Daejeon and on CELAR's scen02.

python -m benchmarks.paper [--replicas N] [--repeats N]

The figures go to benchmarks/out/paper. All but the time-limited runs go by iterations, and so repeat.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import geofap
from benchmarks.networks import SHARED_DATA
from geofap.reading.instances import read_instance
from geofap.solving import Plan, Problem, Solution, SolverOptions, choose, pareto_front, solve
from geofap.solving.budget import Budget
from geofap.solving.paper.baselines import replicas
from geofap.solving.paper.greedy import construct, degree_order
from geofap.solving.run import Run
from geofap.solving.search.state import new_state

OUT = Path(__file__).resolve().parent / "out" / "paper"
STEP_MHZ, BANDWIDTH_MHZ = 0.15, 15
# Twice the paper's 600 MHz, so that a weak plan shows its range instead of dropping links.
BAND = np.arange(8000)
SIZES = (100, 124, 150, 176, 200)
TIME_LIMITS_S = (0.03, 0.1, 0.3, 1.0)
AUTO_ITERATIONS, GENERATIONS = 30_000, 200
COLOURS = {
    "hedge": "black",
    "hybrid": "tab:brown",
    "genetic": "tab:purple",
    "tabu": "tab:red",
    "enhanced-hedge": "tab:blue",
    "enhanced-hybrid": "tab:orange",
    "auto": "tab:green",
}


@dataclass
class Study:
    """One network, with the plans that each algorithm found for it."""

    problem: Problem
    plans: dict[str, Sequence[Plan]]
    auto: Solution

    def pick(self, algorithm: str, balance: float = 0.4) -> Plan:
        """The paper's score, scaled over all the algorithm's plans as the paper does."""
        return choose(self.plans[algorithm], SolverOptions(algorithm="enhanced-hybrid", balance=balance))

    @property
    def bounds(self) -> str:
        return f"{self.auto.count_bound} / {range_mhz(self.auto.span_bound):.1f}"


def range_mhz(span: int) -> float:
    return span * STEP_MHZ + BANDWIDTH_MHZ


def cell(plan: Plan) -> str:
    return f"{plan.count} / {range_mhz(plan.span):.1f}"


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(title: str, *columns: str) -> str:
    return f"\n### {title}\n\n{row(*columns)}\n|---|{'--:|' * (len(columns) - 1)}"


def study(source: Any, replica_count: int, **inputs: Any) -> Study:
    separations = geofap.plan(source, algorithm="hedge", cache=False, **inputs).separation_steps
    problem = Problem([BAND], np.zeros(separations.shape[0], dtype=np.int64), separations)
    plans: dict[str, Sequence[Plan]] = {}
    for name in ("hedge", "hybrid"):
        cloud = replicas(Run.of(problem, SolverOptions(), Budget(0, timed=False)), hybrid=name == "hybrid")
        plans[f"enhanced-{name}"] = [plan for plan in islice(cloud, replica_count) if plan.complete]
        plans[name] = solve(problem, SolverOptions(algorithm=name, iterations=0)).front
    auto = solve(problem, SolverOptions(iterations=AUTO_ITERATIONS))
    return Study(problem, {**plans, "auto": auto.front}, auto)


def synthetic(transmitters: int, replica_count: int) -> Study:
    nodes, links = geofap.generate(links=transmitters // 2, seed=1)
    return study(nodes, replica_count, links=links, preset="paper")


def daejeon(transmitters: int, replica_count: int) -> Study:
    return study(
        SHARED_DATA / "networks" / f"daejeon-{transmitters}.gpkg",
        replica_count,
        dem=SHARED_DATA / "dem" / "daejeon" / "36710.img",
        settings={"interference": {"criterion": "sensitivity"}},
    )


def figure(title: str, x_label: str, y_labels: Sequence[str]) -> tuple[Figure, Any]:
    drawing = Figure(figsize=(3 + 5 * len(y_labels), 4.5), layout="constrained")
    drawing.suptitle(title)
    panels = drawing.subplots(1, len(y_labels), squeeze=False)[0]
    for panel, y_label in zip(panels, y_labels, strict=True):
        panel.set(xlabel=x_label, ylabel=y_label)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        panel.grid(alpha=0.3)
    return drawing, panels


def save(drawing: Figure, name: str) -> None:
    drawing.legend(*drawing.axes[0].get_legend_handles_labels(), loc="outside right center")
    OUT.mkdir(parents=True, exist_ok=True)
    drawing.savefig(OUT / f"{name}.png", dpi=120)


def draw_both_figures(panels: Any, x: Sequence[float], plans: Iterable[Plan], algorithm: str) -> None:
    counts, spans = np.array([(plan.count, plan.span) for plan in plans]).T
    for panel, y in zip(panels, (counts, range_mhz(spans)), strict=True):
        panel.plot(x, y, "x:" if algorithm == "auto" else "o-", color=COLOURS[algorithm], label=algorithm)


def solution_space(found: Study, title: str, name: str) -> Iterator[str]:
    options = SolverOptions(algorithm="genetic", iterations=GENERATIONS)
    plans = {**found.plans, "genetic": solve(found.problem, options).front}
    drawing, (panel,) = figure(title, "range, MHz", ["frequencies"])
    yield table(title, "algorithm", "fewest", "balanced", "narrowest")
    for algorithm in ("hedge", "hybrid", "genetic", "enhanced-hedge", "enhanced-hybrid", "auto"):
        front = pareto_front(plans[algorithm])
        yield row(algorithm, cell(front[0]), cell(choose(plans[algorithm], options)), cell(front[-1]))
        cloud = algorithm.startswith("enhanced")
        style: dict[str, Any] = (
            {"s": 5, "alpha": 0.4} if cloud else {"s": 70 if algorithm == "hedge" else 30, "zorder": 3}
        )
        x, y = zip(*((range_mhz(plan.span), plan.count) for plan in plans[algorithm]), strict=True)
        panel.scatter(x, y, color=COLOURS[algorithm], label=algorithm, **style)
    yield row("lower bounds", found.bounds, "", "")
    panel.axhline(found.auto.count_bound, color="grey", linestyle="--", label="lower bounds")
    panel.axvline(range_mhz(found.auto.span_bound), color="grey", linestyle="--")
    save(drawing, name)


def coloured_variables(found: Study) -> Iterator[str]:
    run = Run.of(found.problem, SolverOptions(), Budget(0, timed=False))
    state = new_state(run.model, run.rng)
    order, steps = degree_order(run.model, state), range(0, found.problem.size + 1, 10)
    plans = {coloured: construct(run.model, state, order, coloured=coloured) for coloured in steps}
    drawing, panels = figure("The Hybrid, 150 transmitters", "N_cog", ["frequencies", "range, MHz"])
    draw_both_figures(panels, steps, plans.values(), "hybrid")
    save(drawing, "n-cog")
    yield table("N_cog, 150 transmitters", "N_cog", "Hybrid")
    for coloured in (0, 30, 50, 80, 130, 140, 150):
        yield row(coloured, cell(plans[coloured]))


def balancing_factor(found: Study) -> Iterator[str]:
    balances, algorithms = np.linspace(0, 1, 11).tolist(), ("enhanced-hedge", "enhanced-hybrid", "auto")
    drawing, panels = figure(
        "The score's choice, 150 transmitters", "balancing factor", ["frequencies", "range, MHz"]
    )
    for algorithm in algorithms:
        draw_both_figures(panels, balances, (found.pick(algorithm, each) for each in balances), algorithm)
    save(drawing, "balancing-factor")
    yield table("Balancing factor, 150 transmitters", "factor", *algorithms)
    for balance in balances[::2]:
        yield row(f"{balance:.1f}", *(cell(found.pick(algorithm, balance)) for algorithm in algorithms))


def network_size(studies: Sequence[Study]) -> Iterator[str]:
    sizes, algorithms = (
        [each.problem.size for each in studies],
        ("hedge", "enhanced-hedge", "enhanced-hybrid"),
    )
    matched = [auto_with_as_few(each, each.pick("enhanced-hybrid").count) for each in studies]
    drawing, panels = figure(
        "Balancing factor 0.4; auto with no more frequencies than enhanced-hybrid",
        "transmitters",
        ["frequencies", "range, MHz"],
    )
    for algorithm in algorithms:
        draw_both_figures(panels, sizes, (each.pick(algorithm) for each in studies), algorithm)
    draw_both_figures(panels, sizes, matched, "auto")
    panels[0].plot(
        sizes, [each.auto.count_bound for each in studies], "--", color="grey", label="lower bound"
    )
    panels[1].plot(sizes, [range_mhz(each.auto.span_bound) for each in studies], "--", color="grey")
    save(drawing, "network-size")
    yield table(
        "Network size", "transmitters", *algorithms, "auto, with as few", "auto, narrowest", "lower bounds"
    )
    for each, plan in zip(studies, matched, strict=True):
        picks = [*(each.pick(algorithm) for algorithm in algorithms), plan, each.auto.front[-1]]
        yield row(each.problem.size, *map(cell, picks), each.bounds)


def auto_with_as_few(found: Study, count: int) -> Plan:
    return min(found.auto.front, key=lambda plan: (max(plan.count, count), plan.span))


def time_limited(repeats: int) -> Iterator[str]:
    problem = read_instance(SHARED_DATA / "instances" / "calma" / "scen02").problem
    drawing, (panel,) = figure("CELAR scen02: mean, least and most", "time limit, s", ["frequencies"])
    yield table(f"scen02, mean count of {repeats} runs", "algorithm", *(f"{s} s" for s in TIME_LIMITS_S))
    for algorithm in ("enhanced-hedge", "enhanced-hybrid", "tabu", "auto"):
        options = SolverOptions(algorithm=algorithm, objective="count")
        runs = [
            [solve(problem, replace(options, time_limit_s=s, seed=seed)).plan for seed in range(repeats)]
            for s in TIME_LIMITS_S
        ]
        counts = np.ma.masked_equal([[plan.count * plan.complete for plan in plans] for plans in runs], 0)
        mean = counts.mean(axis=1)
        spread = [mean - counts.min(axis=1), counts.max(axis=1) - mean]
        panel.errorbar(
            TIME_LIMITS_S, mean, spread, fmt="o-", capsize=3, color=COLOURS[algorithm], label=algorithm
        )
        failed = [f" ({n} incomplete)" if n else "" for n in repeats - counts.count(axis=1)]
        yield row(algorithm, *(f"{m:.1f}{note}" for m, note in zip(mean.filled(np.nan), failed, strict=True)))
    panel.set_xscale("log")
    save(drawing, "scen02")


def report(replica_count: int, repeats: int) -> Iterator[str]:
    yield "Cells are frequencies / range in MHz."
    studies = [synthetic(size, replica_count) for size in SIZES]
    middle = studies[SIZES.index(150)]
    yield from solution_space(middle, "Synthetic, 150 transmitters", "solutions-150")
    yield from coloured_variables(middle)
    yield from balancing_factor(middle)
    yield from network_size(studies)
    for size in (50, 200):
        yield from solution_space(
            daejeon(size, replica_count), f"Daejeon, {size} transmitters", f"daejeon-{size}"
        )
    yield from time_limited(repeats)


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the paper's tables and figures.")
    parser.add_argument("--replicas", type=int, default=3000, help="of each enhanced algorithm")
    parser.add_argument("--repeats", type=int, default=5, help="of each time-limited run; the paper has 20")
    arguments = parser.parse_args()
    for line in report(arguments.replicas, arguments.repeats):
        print(line, flush=True)


if __name__ == "__main__":
    main()
