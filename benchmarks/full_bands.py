"""How many links of a hub network fit in four channel pairs, beside an earlier release.

python -m benchmarks.full_bands [--earlier FOLDER] [--links 300 3000] [--seeds 3] [--time-limit 10]

FOLDER holds the other release's source. Both are run as commands, on the same files and with the cache off.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import mean

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

import geofap
from geofap.equipment.antennas import f699_gain_dbi

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "benchmarks" / "out" / "full_bands"
SETTINGS = """
[band]
channels_mhz = [22022, 22050, 22078, 22106]
duplex_mhz = 1008
[radio]
bandwidth_mhz = 28
gain_dbi = 40
[propagation]
model = "free-space"
[interference]
same_path = "independent"
"""
RECEIVED_DBM = -45
SIDE_LOBES = np.array([[5, 20], [10, 12], [20, 7], [40, 3], [50, 0], [100, -23]])  # [degrees, dBi]


def hub_network(links: int, seed: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """High-performance dishes, in a file that any release reads, and powers for one received level."""
    OUT.mkdir(parents=True, exist_ok=True)
    angle_deg = np.concatenate([np.arange(0, 10, 0.1), np.arange(10, 181)])
    limit_dbi = np.interp(angle_deg, *SIDE_LOBES.T, left=np.inf)
    table = np.column_stack([angle_deg, np.minimum(f699_gain_dbi(angle_deg, 40, 23), limit_dbi)])
    np.savetxt(OUT / "dish.csv", table, fmt="%.2f", delimiter=",", header="angle_deg,gain_dbi", comments="")
    nodes, hops = geofap.generate(links=links, seed=seed, shape="backhaul")
    points = nodes.set_index("id").geometry
    length_km = points[hops.node_a].distance(points[hops.node_b], align=False).to_numpy() / 1000
    power_dbm = (RECEIVED_DBM - 2 * 40 + 32.4 + 20 * np.log10(22_500 * length_km)).round()
    dish = str(OUT / "dish.csv")
    return nodes, hops.assign(power_a_dbm=power_dbm, power_b_dbm=power_dbm, antenna_a=dish, antenna_b=dish)


def write_network(links: int, seed: int) -> Path:
    path = OUT / f"hubs-{links}-{seed}.gpkg"
    nodes, hops = hub_network(links, seed)
    path.unlink(missing_ok=True)
    nodes.to_file(path, layer="nodes")
    pyogrio.write_dataframe(hops, path, layer="links")
    return path


def run(source: Path, network: Path, flags: list[str]) -> tuple[int, int, float]:
    """The links that fit, the most that can, and the whole command's seconds."""
    settings, out = OUT / "settings.toml", OUT / ("now" if source == ROOT else "earlier")
    settings.write_text(SETTINGS, encoding="utf-8")
    (out / "summary.json").unlink(missing_ok=True)
    command = ["plan", str(network), "--config", str(settings), "-o", str(out), "--no-cache", *flags]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "geofap", *command], cwd=source, capture_output=True, check=False
    )
    seconds = time.perf_counter() - started
    if not (out / "summary.json").exists():
        raise SystemExit(done.stderr.decode(errors="replace"))
    summary = json.loads((out / "summary.json").read_bytes())
    if summary["violations"]:
        raise SystemExit(f"The plan in {out} breaks a limit.")
    return summary["links"] - len(summary["unassigned_links"]), summary.get("links_bound", 0), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--links", type=int, nargs="+", default=[300, 3000])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", default="10")
    options = parser.parse_args()
    sources = [ROOT, *filter(None, [options.earlier])]
    for source in sources:  # so that no timed run compiles
        run(source, write_network(60, 0), ["--time-limit", "1", "--choose-polarization"])
    print("| links | polarisation | fit | at most | seconds | earlier: fit | seconds | gain |")
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    for links in options.links:
        networks = [write_network(links, seed) for seed in range(options.seeds)]
        for name, flags in (("unstated", []), ("chosen", ["--choose-polarization"])):
            limited = [*flags, "--time-limit", options.time_limit]
            now, *earlier = (
                [mean(each) for each in zip(*(run(source, path, limited) for path in networks), strict=True)]
                for source in sources
            )
            cells = [f"{figure:.1f}" for figure in now]
            for fit, _, seconds in earlier:
                cells += [f"{fit:.1f}", f"{seconds:.1f}", f"{100 * (now[0] / fit - 1):.1f} %"]
            print(f"| {links:,} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
