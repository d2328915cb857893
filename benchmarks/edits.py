"""How soon a live Study answers after an edit, and whether its memory stays level.

    python -m benchmarks.edits [links] [neighbours] [crowded] [memory]

One step is an edit, and then `link` and `channels` of the edited link. The edits take turns: a height, a
dish, a power, a channel, a moved node, and a link that is removed and added again.
"""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import geofap
from benchmarks.commands import OUT
from benchmarks.neighbours import country_of_neighbours
from benchmarks.networks import CALIFORNIA_DEM, banded_network

_STEPS = 120
_MEMORY_STEPS = 2000


def steps(study: geofap.Study) -> Iterator[float]:
    """The seconds that each takes, without end."""
    generator, result = np.random.default_rng(1), study.result()
    links, nodes = result.links, result.nodes.to_crs(4326).set_index("id").geometry
    del result
    while True:
        for kind in range(6):
            link = links.iloc[generator.integers(len(links))]
            channel = study.channels(link.id).sample(random_state=generator).iloc[0]
            started = time.perf_counter()
            if kind == 0:
                study.update(link.id, height_b_m=generator.uniform(30, 80))
            elif kind == 1:
                study.update(link.id, gain_dbi=None, diameter_m=generator.choice([0.6, 0.9, 1.2, 1.8]))
            elif kind == 2:
                study.update(link.id, power_dbm=generator.uniform(10, 22))
            elif kind == 3:
                study.update(link.id, freq_a_mhz=channel.freq_a_mhz, freq_b_mhz=channel.freq_b_mhz)
            elif kind == 4:
                point, (east_deg, north_deg) = nodes[link.node_a], generator.uniform(-0.001, 0.001, 2)
                study.update_node(link.node_a, lon=point.x + east_deg, lat=point.y + north_deg)
            else:
                study.remove(link.id)
                study.add(**link[:"freq_b_mhz"].dropna())
            study.link(link.id)
            study.channels(link.id)
            yield time.perf_counter() - started


def timed(name: str, study: geofap.Study) -> str:
    study.assign()
    each = steps(study)
    next(each)  # The first may load compiled code.
    seconds = [next(each) for _ in range(_STEPS)]
    return (
        f"| {name} | " + " | ".join(f"{value:.3f}" for value in np.percentile(seconds, [50, 95, 100])) + " |"
    )


def among_links() -> geofap.Study:
    nodes, links = banded_network(1000)
    return geofap.open(
        nodes,
        links=links,
        dem=CALIFORNIA_DEM,
        time_limit_s=5,
        settings={"availability": {"target_percent": 99.9}},
    )


def crowded_band() -> pd.DataFrame:
    """100,000 two-way links across the United States, all of them in the user's own band."""
    generator, count = np.random.default_rng(1), 100_000
    lon_deg, lat_deg = generator.uniform((-123, 30), (-72, 48), (count, 2)).T
    east_deg, north_deg = generator.uniform(0.02, 0.15, (2, count)) * generator.choice([-1, 1], (2, count))
    lower_mhz = 10735 + 40 * generator.integers(12, size=count)
    ends = {"lon_a": lon_deg, "lat_a": lat_deg, "lon_b": lon_deg + east_deg, "lat_b": lat_deg + north_deg}
    radios = {"bandwidth_mhz": 40, "gain_dbi": 40, "power_dbm": 20, "height_m": 30}
    return pd.DataFrame(ends | radios | {"freq_a_mhz": lower_mhz, "freq_b_mhz": lower_mhz + 490})


def among_neighbours(against: Path | pd.DataFrame) -> geofap.Study:
    nodes, links = geofap.generate(links=10, seed=1, dem=CALIFORNIA_DEM)
    settings = {"band": {"plan": "us-11-40"}, "radio": {"bandwidth_mhz": 40, "power_dbm": 20}}
    return geofap.open(
        nodes,
        links=links.assign(gain_dbi=40),
        dem=CALIFORNIA_DEM,
        against=against,
        settings=settings,
    )


def memory() -> None:
    study, process = among_links(), psutil.Process()
    study.assign()
    print("\n| edits | memory, MB | median step, s |\n|--:|--:|--:|")
    each = steps(study)
    for done in range(250, _MEMORY_STEPS + 1, 250):
        seconds = [next(each) for _ in range(250)]
        print(f"| {done:,} | {process.memory_info().rss / 1e6:,.0f} | {np.median(seconds):.3f} |", flush=True)


def main() -> None:
    parts = sys.argv[1:] or ["links", "neighbours", "crowded", "memory"]
    shutil.rmtree(OUT / "cache", ignore_errors=True)
    OUT.mkdir(parents=True, exist_ok=True)
    os.environ["GEOFAP_CACHE_DIR"] = str(OUT / "cache")
    print("| one step among | median, s | 95th percentile, s | most, s |\n|---|--:|--:|--:|")
    if "links" in parts:
        print(timed("1,000 links over terrain", among_links()), flush=True)
    if "neighbours" in parts:
        print(timed("10 links and 100,000 neighbours", among_neighbours(country_of_neighbours())), flush=True)
    if "crowded" in parts:
        print(timed("the same, all in one band", among_neighbours(crowded_band())), flush=True)
    if "memory" in parts:
        memory()


if __name__ == "__main__":
    main()
