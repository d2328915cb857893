"""Large networks, as whole commands.

    python -m benchmarks.scale [area] [country] [design] [cache] [--links N...] [--earlier FOLDER]

FOLDER holds another release's source, which then plans the networks of `area` too.
"""

import argparse
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
from playwright.sync_api import sync_playwright

import geofap
from benchmarks.commands import ATTEMPTS, OUT, PLAIN_HEADER, RESULTS, Run, plan, run, saved, settings_file
from benchmarks.map import STEPS, visit
from benchmarks.networks import CALIFORNIA_DEM, banded_country, banded_network

_HEADER = (
    "| run | assigned | count | range, MHz | paths | terrain, s | solve, s | wall, s | MB |\n|---|"
    + "--:|" * 8
)


def _row(name: str, done: Run) -> str:
    summary = done.summary
    counts = summary["links"] - len(summary["unassigned_links"]), summary["count"], summary["range_mhz"]
    seconds = summary["seconds"]["terrain"], summary["seconds"]["solve"], done.wall_s
    cells = [f"{each:,.0f}" for each in (*counts, summary["paths"]["computed"])]
    return f"| {' | '.join([name, *cells, *(f'{each:.1f}' for each in seconds)])} | {done.peak_mb:,.0f} |"


def area(sizes: list[int], earlier: Path | None) -> Iterator[str]:
    sources = {"": None} | ({", earlier": earlier} if earlier else {})
    for source in sources.values():  # so that no timed run compiles
        plan(saved("scale.gpkg", *banded_network(1100)), CALIFORNIA_DEM, "--no-cache", source=source)
    yield _HEADER
    for links in sizes:
        network = saved("scale.gpkg", *banded_network(links))
        for name, source in sources.items():
            yield _row(f"{links:,} links{name}", plan(network, CALIFORNIA_DEM, "--no-cache", source=source))


def country() -> Iterator[str]:
    nodes, links = banded_country(100_000, OUT / "tiles")
    yield _HEADER
    yield _row("100,000 links", plan(saved("scale.gpkg", nodes, links), OUT / "tiles", "--no-cache"))
    page = RESULTS / "map.html"
    with sync_playwright() as playwright:
        steps = [
            f"{step} {seconds:.1f} s" for step, seconds in zip(STEPS, visit(playwright, page), strict=True)
        ]
    yield f"\nThe map has {page.stat().st_size / 1e6:.0f} MB: {', '.join(steps)}."


def design() -> Iterator[str]:
    """What an availability target and chosen powers cost."""
    network = saved("scale.gpkg", *banded_network(10_000))
    target = "--set", "availability.target_percent=99.99"
    yield _HEADER
    for name, options in (
        ("no target", ()),
        ("a target", target),
        ("and power", (*target, "--choose-power")),
    ):
        yield _row(name, plan(network, CALIFORNIA_DEM, "--no-cache", *options))


def cache() -> Iterator[str]:
    yield PLAIN_HEADER
    for name, (nodes, links), settings in (
        ("seven bands", banded_network(1001), ""),
        (
            "one band, default radios",
            geofap.generate(links=1001, seed=1, dem=CALIFORNIA_DEM),
            "[band]\nwidth_mhz = 3000",
        ),
    ):
        shutil.rmtree(OUT / "cache", ignore_errors=True)
        options = "--config", settings_file(settings)
        done = plan(saved("before.gpkg", nodes[:-2], links[:-1]), CALIFORNIA_DEM, *options)
        yield done.row(f"1,000 links in {name}, filling the cache")
        planned = gpd.read_file(RESULTS / "plan.gpkg", layer="links")[["id", "freq_a_mhz", "freq_b_mhz"]]
        grown = saved("after.gpkg", nodes, links.merge(planned, how="left"))
        for attempt in range(ATTEMPTS):
            copy = shutil.copytree(OUT / "cache", OUT / f"cache-{attempt}")
            arguments = grown, "--dem", CALIFORNIA_DEM, "-o", RESULTS, *options, "--keep-existing"
            done = run("plan", *arguments, GEOFAP_CACHE_DIR=str(copy))
            shutil.rmtree(copy)
            paths = done.summary["paths"]
            yield done.row(f"one more link: {paths['computed']:,} paths computed, {paths['cached']:,} cached")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--links", type=int, nargs="+", default=[1000, 10_000, 30_000])
    parser.add_argument("--earlier", type=Path)
    options = parser.parse_args()
    parts = {
        "area": partial(area, options.links, options.earlier),
        "country": country,
        "design": design,
        "cache": cache,
    }
    if not set(options.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    OUT.mkdir(parents=True, exist_ok=True)
    for name in options.parts or parts:
        print(f"\n{name}\n")
        for line in parts[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
