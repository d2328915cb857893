"""Path loss beside pycraf, on the same 1" tile and the same paths at 30 m steps.

    python -m benchmarks.terrain [--pycraf-python PATH]

pycraf is best kept in an environment of its own. It runs on one core and on a sample of the paths.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import zoom

from terrain import Dem, Propagation, Terminals, Terrain
from terrain.datatypes import tracks_of
from terrain.landscape.profiles import Landscape
from terrain.landscape.terminals import GroundedTerminals

HERE = Path(__file__).resolve().parent
SOURCE_TILE = HERE.parents[1] / "shared" / "data" / "dem" / "california" / "N37W122.hgt"
WEST_DEG, SOUTH_DEG = -122, 37
OUT = HERE / "out" / "terrain"
FREQ_GHZ = 7.0075
PROPAGATION = Propagation(step_m=30)


@dataclass(frozen=True)
class Timing:
    paths: int
    wall_s: float
    cpu_s: float

    @property
    def cpu_us_per_path(self) -> float:
        return 1e6 * self.cpu_s / self.paths


def one_second_tile(folder: Path = OUT / "tile") -> Path:
    """Write N37W122.hgt at 1" into a folder, by cubic resampling of the 3" tile. Returns the file."""
    tile = folder / SOURCE_TILE.name
    if not tile.exists():
        coarse = np.fromfile(SOURCE_TILE, ">i2").reshape(1201, 1201).astype(np.float32)
        folder.mkdir(parents=True, exist_ok=True)
        np.rint(zoom(coarse, 3601 / 1201, mode="nearest")).astype(">i2").tofile(tile)
    return tile


def spread_terminals(count: int) -> Terminals:
    east, north, height = np.random.default_rng(1).uniform((0.01, 0.01, 20), (0.99, 0.99, 60), (count, 3)).T
    return Terminals(WEST_DEG + east, SOUTH_DEG + north, height)


def time_pycraf(
    python: str, tile: Path, terminals: Terminals, a: np.ndarray, b: np.ndarray
) -> tuple[Timing, np.ndarray, str]:
    """pycraf's time for some paths, its losses and its version."""
    ends = np.column_stack([terminals.lon_deg, terminals.lat_deg, terminals.height_m])
    job = OUT / "pycraf-job.npz"
    OUT.mkdir(parents=True, exist_ok=True)
    settings = {name: getattr(PROPAGATION, name) for name in ("step_m", "time_percent", "delta_n", "n0")}
    np.savez(job, paths=np.hstack([ends[a], ends[b]]), freq_ghz=FREQ_GHZ, **settings)
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [python, "-P", str(HERE / "pycraf_paths.py"), str(tile.parent), str(job)]
    run = subprocess.run(command, env=one_core, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(f"{run.stderr[-600:]}\npycraf did not run. Name a Python that has it with --pycraf-python.")
    report = json.loads(run.stdout.splitlines()[-1])
    return Timing(len(a), report["cpu_s"], report["cpu_s"]), np.array(report["losses_db"]), report["version"]


def timed(paths: int, work: Callable[[], object]) -> Timing:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return Timing(paths, time.perf_counter() - wall, time.process_time() - cpu)


def sample_only(tile: Path, terminals: Terminals, a: np.ndarray, b: np.ndarray) -> None:
    """Cut every profile, in the order that the losses use, and do nothing with it."""
    landscape = Landscape(Dem.open(tile), (), None, PROPAGATION.step_m)
    grounded = GroundedTerminals(terminals, landscape)
    first, second, _ = grounded.oriented(a, b)
    order = grounded.path_order(first, second)
    ends = grounded.ends[first[order]], grounded.ends[second[order]]
    for _ in landscape.profiles(tracks_of(*ends), *ends):
        pass


def time_geofap(tile: Path, terminals: Terminals, a: np.ndarray, b: np.ndarray) -> dict[str, Timing]:
    """Each run opens the tile afresh, so reading it is included."""
    cache = OUT / "cache"
    shutil.rmtree(cache, ignore_errors=True)

    def losses(threads: int | None = None, cache_dir: Path | None = None, bands: int = 1) -> Timing:
        rows = np.tile(a, bands), np.tile(b, bands), np.repeat(FREQ_GHZ * np.arange(1, bands + 1), len(a))
        return timed(
            len(a),
            lambda: Terrain(Dem.open(tile), PROPAGATION, threads=threads, cache_dir=cache_dir).losses(
                terminals, *rows
            ),
        )

    timings = {
        "geofap, one core": losses(threads=1),
        "geofap, all cores": losses(),
        "geofap, all cores, three bands a path": losses(bands=3),
        "geofap, all cores, filling the cache": losses(cache_dir=cache),
        "geofap, from the cache": losses(cache_dir=cache),
        "geodesics and raster sampling alone, one core": timed(
            len(a), lambda: sample_only(tile, terminals, a, b)
        ),
    }
    shutil.rmtree(cache)
    return timings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument(
        "--pycraf-paths", type=int, default=4000, help="how many of the paths pycraf is given"
    )
    parser.add_argument("--pycraf-python", default=sys.executable, help="a Python that has pycraf")
    options = parser.parse_args()

    tile, terminals = one_second_tile(), spread_terminals(options.nodes)
    a, b = np.triu_indices(options.nodes, 1)
    sample = np.sort(np.random.default_rng(2).permutation(len(a))[: options.pycraf_paths])
    peer, peer_db, version = time_pycraf(options.pycraf_python, tile, terminals, a[sample], b[sample])
    terrain = Terrain(Dem.open(tile), PROPAGATION)
    apart_db = np.abs(terrain.losses(terminals, a[sample], b[sample], FREQ_GHZ).loss_ab_db - peer_db)
    mean_km = terrain.clearances(terminals, a[sample], b[sample], FREQ_GHZ).length_km.mean()

    print(f'{options.nodes:,} nodes on one 1" tile; paths of {mean_km:.0f} km on average, at 30 m steps.\n')
    print("| run | paths | wall, s | CPU a path, µs | against pycraf, core for core |\n|---|--:|--:|--:|--:|")
    for name, run in ({f"pycraf {version}, one core": peer} | time_geofap(tile, terminals, a, b)).items():
        ratio = peer.cpu_us_per_path / run.cpu_us_per_path
        print(f"| {name} | {run.paths:,} | {run.wall_s:.2f} | {run.cpu_us_per_path:.1f} | {ratio:,.0f}x |")
    print(
        f"\nAt that rate pycraf needs {peer.cpu_us_per_path * len(a) / 1e6:,.0f} s for all paths, in one "
        "direction each; geofap gives both. pycraf follows P.452-16 and samples the ground differently: the "
        f"losses differ by {np.median(apart_db):.2f} dB at the median and "
        f"{np.percentile(apart_db, 95):.2f} dB at the 95th percentile."
    )


if __name__ == "__main__":
    main()
