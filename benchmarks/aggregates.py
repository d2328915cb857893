"""The narrowest plans of Daejeon's 100 links where aggregates bind.

    python -m benchmarks.aggregates [--seeds 5] [--time-limit 10] [--rows 1 2 3 4 5] [--unjudged]

The median plan of each row is judged by the tests' reference audit.
"""

import argparse
from statistics import median

import geopandas as gpd

import geofap
from benchmarks.networks import SHARED_DATA
from tests.reference.audit import audit
from tests.reference.judging import TOLERANCE_DB

NETWORK = SHARED_DATA / "networks" / "daejeon-200.gpkg"
DEM = SHARED_DATA / "dem" / "daejeon" / "36710.img"
ROWS = [(-6, 3, False), (0, 3, False), (8, 10, False), (-6, 3, True), (8, 10, True)]
"""The I/N of one interferer, the degradation by all, and whether polarisation is chosen."""


def ranges_mhz(
    row: tuple[int, int, bool], seeds: int, time_limit_s: float, *, is_judged: bool
) -> list[float]:
    keys = "max_i_over_n_db", "max_degradation_db", "choose_polarization"
    settings = {
        "availability": {"target_percent": 99.999, "choose_power": True},
        "radio": {"max_power_dbm": 33},
        "interference": dict(zip(keys, row, strict=True)),
    }
    options = {"dem": DEM, "settings": settings, "objective": "range", "time_limit_s": time_limit_s}
    results = [geofap.plan(NETWORK, seed=seed, **options) for seed in range(seeds)]
    assert all(result.ok for result in results)
    if is_judged:
        # The reference reads no climate maps, so it judges the limits at the powers that were chosen.
        middle = sorted(results, key=lambda result: result.range_mhz)[seeds // 2]
        nodes, links = gpd.read_file(NETWORK, layer="nodes"), middle.links.drop(columns="geometry")
        judged = audit(nodes, links, {"interference": settings["interference"]}, links, DEM)
        assert not judged.clashes(TOLERANCE_DB) and not judged.overloaded(TOLERANCE_DB)
    return [result.range_mhz for result in results]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--rows", type=int, nargs="+", default=range(1, len(ROWS) + 1))
    parser.add_argument("--unjudged", action="store_true")
    options = parser.parse_args()
    print("| I/N, dB | degradation, dB | polarisation | range, MHz: median (least to most) |")
    print("|--:|--:|---|--:|")
    for row in (ROWS[number - 1] for number in options.rows):
        found = ranges_mhz(row, options.seeds, options.time_limit, is_judged=not options.unjudged)
        spread = f"{median(found):.1f} ({min(found):.1f} to {max(found):.1f})"
        print(f"| {row[0]} | {row[1]} | {'chosen' if row[2] else 'unstated'} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
