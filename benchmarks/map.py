"""The map at 5,000 links: its size, and how soon it answers in headless Chromium with the network off.

    python -m benchmarks.map [--links N]

The plan is a real one, over the California tiles. Times are the median of five visits, each in a new browser.
"""

import argparse
import shutil
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, Playwright, sync_playwright

import geofap
from benchmarks.networks import CALIFORNIA_DEM, banded_network

OUT = Path(__file__).resolve().parent / "out" / "map"
VISITS = 5
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
ON_THE_FIRST_LINK = """() => {
    const point = geofap.map.latLngToContainerPoint(geofap.plan.links[0].middle);
    const corner = geofap.map.getContainer().getBoundingClientRect();
    return [corner.left + point.x, corner.top + point.y];
}"""


def wait_until_usable(page: Page) -> None:
    page.wait_for_function("window.geofap")


def click_a_link(page: Page) -> None:
    page.mouse.click(*page.evaluate(ON_THE_FIRST_LINK))
    page.wait_for_selector("#link h2, .leaflet-popup h2")


def pick_a_frequency(page: Page) -> None:
    page.select_option("#frequency", index=1)


STEPS = {"until usable": wait_until_usable, "click": click_a_link, "pick a frequency": pick_a_frequency}


def visit(playwright: Playwright, file: Path) -> list[float]:
    """The seconds of each step, until its result is painted."""
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(offline=True, viewport={"width": 1600, "height": 900})
    seconds, started = [], time.perf_counter()
    page.goto(file.as_uri(), timeout=0)
    for step in STEPS.values():
        step(page)
        page.evaluate(PAINTED)
        seconds.append(time.perf_counter() - started)
        started = time.perf_counter()
    browser.close()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=5000)
    size = parser.parse_args().links
    nodes, links = banded_network(size)
    result = geofap.plan(nodes, links=links, dem=CALIFORNIA_DEM, algorithm="hedge", cache=False)
    started = time.perf_counter()
    result.write(OUT)
    write_s = time.perf_counter() - started
    with sync_playwright() as playwright:
        visits = [visit(playwright, OUT / "map.html") for _ in range(VISITS)]
    headers = ["links", "map.html, MB", *(f"{step}, s" for step in STEPS), "writing all results, s"]
    figures = [(OUT / "map.html").stat().st_size / 1e6, *map(median, zip(*visits, strict=True)), write_s]
    print(f"| {' | '.join(headers)} |\n|{'--:|' * len(headers)}")
    print(f"| {size:,} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
