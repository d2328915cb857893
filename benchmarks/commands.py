"""Whole commands, as a user runs them: wall time, start-up included, and peak memory.

    python -m benchmarks.commands [start] [small] [daejeon] [tile] [report]

`start` compiles every kernel anew, in a folder of its own. The others run compiled, with the path cache off
unless they say otherwise.
"""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import geopandas as gpd
import pandas as pd
import psutil

import geofap
from benchmarks.networks import CALIFORNIA_DEM, SHARED_DATA
from benchmarks.terrain import one_second_tile
from geofap.output.gis.geopackage import write_layers

OUT = Path(__file__).resolve().parent / "out" / "commands"
ATTEMPTS = 5
RESULTS = OUT / "results"
PLAIN_HEADER = "| run | wall, s | peak memory, MB | result |\n|---|--:|--:|---|"


@dataclass(frozen=True)
class Run:
    wall_s: float
    peak_mb: float
    summary: dict[str, Any]

    def row(self, name: str) -> str:
        summary, result = self.summary, ""
        if summary:
            assigned = summary["links"] - len(summary["unassigned_links"])
            result = f"{assigned:,} of {summary['links']:,} links; "
            result += f"{summary['count']} frequencies in {summary['range_mhz']:g} MHz"
        return f"| {name} | {self.wall_s:.2f} | {self.peak_mb:,.0f} | {result} |"


def run(*arguments: object, source: Path | None = None, **environment: str) -> Run:
    """`source` is the folder of another release."""
    shutil.rmtree(RESULTS, ignore_errors=True)
    command = [sys.executable, "-m", "geofap", *map(str, arguments)]
    environment = {**os.environ, "GEOFAP_CACHE_DIR": str(OUT / "cache"), **environment}
    started, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=DEVNULL, env=environment, cwd=source)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak_bytes = max(
                peak_bytes, sum(each.memory_info().rss for each in (process, *process.children()))
            )
        with suppress(psutil.TimeoutExpired):
            process.wait(0.05)
    wall_s = time.perf_counter() - started
    if process.returncode not in (0, 1):
        sys.exit(f"Failed: {' '.join(command)}")
    summary = RESULTS / "summary.json"
    return Run(wall_s, peak_bytes / 1e6, json.loads(summary.read_bytes()) if summary.exists() else {})


def plan(network: Path, dem: Path, *options: object, source: Path | None = None) -> Run:
    return run("plan", network, "--dem", dem, "-o", RESULTS, *options, source=source)


def saved(name: str, nodes: gpd.GeoDataFrame, links: pd.DataFrame) -> Path:
    write_layers(OUT / name, {"nodes": nodes, "links": links})
    return OUT / name


def settings_file(text: str) -> Path:
    (OUT / "settings.toml").write_text(text, encoding="utf-8")
    return OUT / "settings.toml"


def start() -> Iterator[str]:
    kernels = OUT / "kernels"
    shutil.rmtree(kernels, ignore_errors=True)
    yield PLAIN_HEADER
    yield min((run("--help") for _ in range(5)), key=lambda each: each.wall_s).row(
        "`geofap --help`, best of 5"
    )
    for name in ("the first ever, which compiles", "compiled"):
        shutil.rmtree(OUT / "cache", ignore_errors=True)
        yield run("demo", "-o", RESULTS, NUMBA_CACHE_DIR=str(kernels)).row(f"`geofap demo`, {name}")
    shutil.rmtree(kernels)
    yield run("qgis-plugin", "-o", RESULTS / "geofap.zip", NUMBA_CACHE_DIR=str(kernels)).row(
        "`geofap qgis-plugin`, which compiles everything"
    )


def small() -> Iterator[str]:
    """What any job costs, however small."""
    demo = OUT / "small"
    run("demo", "--algorithm", "hedge", "-o", demo)
    jobs = {
        "25 links, `hedge`": ("plan", demo / "tennessee.toml", "--algorithm", "hedge", "-o", RESULTS),
        "`explain`, one of those links": ("explain", demo / "plan.gpkg", "L001"),
        "`explain`, two of them": ("explain", demo / "plan.gpkg", "L001", "L002"),
    }
    yield PLAIN_HEADER
    for name, arguments in jobs.items():
        runs = [run(*arguments, "--no-cache") for _ in range(ATTEMPTS)]
        yield min(runs, key=lambda each: each.wall_s).row(f"{name}, best of {ATTEMPTS}")


def daejeon() -> Iterator[str]:
    yield PLAIN_HEADER
    for criterion in ("sensitivity", "noise"):
        config = settings_file(f'[interference]\ncriterion = "{criterion}"')
        network, dem = (
            SHARED_DATA / "networks" / "daejeon-200.gpkg",
            SHARED_DATA / "dem" / "daejeon" / "36710.img",
        )
        for algorithm in ("hedge", "auto"):
            done = plan(network, dem, "--config", config, "--algorithm", algorithm, "--no-cache")
            yield done.row(f"daejeon-200, {criterion}, {algorithm}")


def tile() -> Iterator[str]:
    dem = one_second_tile()
    network = saved("tile.gpkg", *geofap.generate(links=500, seed=1, dem=dem))
    yield PLAIN_HEADER
    for prune in ("true", "false"):
        config = settings_file(f"[propagation]\nstep_m = 30\n[interference]\nprune = {prune}")
        done = plan(network, dem, "--config", config, "--algorithm", "hedge", "--no-cache")
        paths, terrain_s = done.summary["paths"]["computed"], done.summary["seconds"]["terrain"]
        yield done.row(f"1,000 nodes, hedge, prune = {prune}: {paths:,} paths in {terrain_s:.1f} s")


def report() -> Iterator[str]:
    network = saved("report.gpkg", *geofap.generate(links=200, seed=1, dem=CALIFORNIA_DEM, shape="backhaul"))
    scenario = Path(__file__).resolve().parents[1] / "scenarios" / "backhaul" / "scenario.toml"
    text = scenario.read_text(encoding="utf-8")
    config = settings_file(text[text.index("[radio]") :].replace("free-space", "p452"))
    plan(network, CALIFORNIA_DEM, "--config", config, "--algorithm", "hedge")
    planned, page = shutil.copy(RESULTS / "plan.gpkg", OUT / "planned.gpkg"), OUT / "report.html"
    before = os.times()
    done = run("report", planned, "--no-cache", "-o", page)
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    yield PLAIN_HEADER
    yield done.row(f"`geofap report`, 200 links: {cpu_s:.1f} s of CPU, {page.stat().st_size / 1e6:.1f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (start, small, daejeon, tile, report)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    OUT.mkdir(parents=True, exist_ok=True)
    run("demo", "-o", RESULTS)  # compiles
    for name in sys.argv[1:] or parts:
        print(f"\n{name}\n")
        for line in parts[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
