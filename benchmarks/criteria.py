"""What the modelling choices are worth: the summed limit, polarisation, power, and generic equipment.

python -m benchmarks.criteria [spectrum] [california] [register]
"""

import sys
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

import geofap
from benchmarks.networks import CALIFORNIA_DEM, SHARED_DATA

SEEDS = (0, 1, 2)
ITERATIONS = 30_000
NO_SUMMED_LIMIT_DB = 100
CASES: dict[str, dict[str, Any]] = {
    "single interferers only": {"max_degradation_db": NO_SUMMED_LIMIT_DB},
    "summed limit 3 dB (the default)": {},
    "summed limit 1 dB": {"max_degradation_db": 1},
    "summed limit 3 dB, polarisation chosen": {"choose_polarization": True},
}
SAME_PATHS = ("independent", "correlated")
ANTENNAS = ("F.699", "ETSI-3")
SITE_M = 100
CHANNEL_SLACK_MHZ = 0.5  # 30 MHz emissions are licensed on channels 29.65 MHz apart
# One that fits its channel.
TIGHT_RX_FILTER = [[0.33, 0], [0.42, -3], [0.48, -15], [0.5, -40], [1, -70]]


def spectrum() -> Iterator[str]:
    yield "| network | limits | range, MHz: median (least to most) | bound, MHz | worst degradation, dB |"
    yield "|---|---|--:|--:|--:|"
    for name in ("daejeon-50", "daejeon-200"):
        for case, limits in CASES.items():
            results = [
                geofap.plan(
                    SHARED_DATA / "networks" / f"{name}.gpkg",
                    dem=SHARED_DATA / "dem" / "daejeon" / "36710.img",
                    settings={"band": {"width_mhz": 1500}, "interference": limits},
                    objective="range",
                    iterations=ITERATIONS,
                    seed=seed,
                    cache=False,
                )
                for seed in SEEDS
            ]
            ranges = [result.range_mhz if result.ok else np.inf for result in results]
            bound_mhz = max(result.range_bound_mhz or 0 for result in results)
            worst_db = max(result.transmitters.degradation_db.max() for result in results)
            spread = f"{median(ranges):.1f} ({min(ranges):.1f} to {max(ranges):.1f})"
            yield f"| {name} | {case} | {spread} | {bound_mhz:.1f} | {worst_db:.1f} |"


def california() -> Iterator[str]:
    source = SHARED_DATA / "networks" / "california.gpkg"
    yield "| equipment assumed | pairs over the limit, independent | correlated |\n|---|--:|--:|"
    for name, radio in (
        ("generic (the defaults)", {}),
        ("class 3 dishes", {"antenna": "ETSI-3"}),
        ("tight receiver filters", {"rx_filter": TIGHT_RX_FILTER}),
        ("both", {"antenna": "ETSI-3", "rx_filter": TIGHT_RX_FILTER}),
    ):
        results = (
            geofap.check(source, dem=CALIFORNIA_DEM, settings=_settings(radio, same_path), cache=False)
            for same_path in SAME_PATHS
        )
        yield table_row(name, *((result.interference.margin_db < 0).sum() for result in results))


def licensed_links() -> pd.DataFrame:
    """The FCC's distinct, fully described transmitters above 5 GHz."""
    links = pd.read_csv(SHARED_DATA / "registers" / "fcc-uls" / "links-clean.csv")
    links = links[links.freq_a_mhz > 5000].drop(columns=["dish_a", "dish_b"]).dropna()
    return links.drop_duplicates(["lon_a", "lat_a", "lon_b", "lat_b", "freq_a_mhz", "polarization"])


def register() -> Iterator[str]:
    """In free space: who is over the limit, and why."""
    links = licensed_links()
    worst = {
        (same_path, antenna): worst_clashes(links, _settings({"antenna": antenna}, same_path))
        for same_path in SAME_PATHS
        for antenna in ANTENNAS
    }
    yield table_row(f"receivers over the limit, of {len(links):,}", *ANTENNAS) + "\n|---|--:|--:|"
    for same_path in SAME_PATHS:
        yield table_row(
            same_path, *(f"{100 * len(worst[same_path, each]) / len(links):.0f} %" for each in ANTENNAS)
        )
    yield (
        "\n"
        + table_row("the worst interferer", *ANTENNAS, "median excess with F.699, dB")
        + "\n|---|--:|--:|--:|"
    )
    left = [worst["correlated", antenna] for antenna in ANTENNAS]
    for cause, rows in sorted(left[0].groupby("cause"), key=lambda group: -len(group[1])):
        yield table_row(
            cause, *((each.cause == cause).sum() for each in left), f"{-rows.margin_db.median():.1f}"
        )


def worst_clashes(links: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """For each receiver that is over its limit, the tightest pair and what kind of pair that is."""
    free_space = {"propagation": {"model": "free-space"}}
    pairs = geofap.check(links, settings=settings | free_space, cache=False).interference
    worst = pairs[pairs.margin_db < 0].drop_duplicates("victim_link")  # the tightest come first
    source, victim = (links.set_index("id").loc[worst[role]] for role in ("source_link", "victim_link"))

    def is_one_site(source_end: str, victim_end: str) -> np.ndarray:
        ends = (source, source_end), (victim, victim_end)
        degrees = (rows[f"{axis}_{end}"].to_numpy() for rows, end in ends for axis in ("lon", "lat"))
        return Geod(ellps="WGS84").inv(*degrees)[2] <= SITE_M

    is_one_hop, on_centre = is_one_site("a", "a") & is_one_site("b", "b"), worst.separation_mhz == 0
    touching_mhz = (source.bandwidth_mhz.to_numpy() + victim.bandwidth_mhz.to_numpy()) / 2 - CHANNEL_SLACK_MHZ
    causes = {
        "same hop: one channel, H and V": is_one_hop
        & on_centre
        & (worst.source_polarization != worst.victim_polarization),
        "same hop: one channel and polarisation": is_one_hop & on_centre,
        "same hop: a channel that overlaps": is_one_hop & (worst.separation_mhz < touching_mhz),
        "same hop: a channel that does not": is_one_hop,
        "leaves the same site for another": is_one_site("a", "a"),
        "arrives at the same site from another": is_one_site("b", "b"),
        "stands at the receiver's site": is_one_site("a", "b"),
    }
    return worst.assign(cause=np.select(list(causes.values()), list(causes), "elsewhere"))


def _settings(radio: dict[str, Any], same_path: str) -> dict[str, Any]:
    return {"radio": radio, "interference": {"same_path": same_path}}


def table_row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    for part in (spectrum, california, register):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print(*part(), "", sep="\n")
