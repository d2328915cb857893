"""`geofap sightlines` and `geofap viewshed` as whole commands, each beside its baseline.

    python -m benchmarks.sight [sightlines] [viewshed] [--sites N] [--baseline-share SHARE]

The baseline of sightlines is every pair through `Terrain.clearances`, which takes minutes: a share of the
pairs gives an estimate. That of the viewshed is `gdal_viewshed`, from Debian's gdal-bin.
"""

import argparse
import subprocess
import time

import numpy as np
import pandas as pd
import pyogrio
import rasterio
from pyproj import Transformer

from benchmarks.commands import OUT, RESULTS, run
from benchmarks.networks import CALIFORNIA_DEM
from benchmarks.terrain import one_second_tile
from terrain import Dem, Propagation, Terminals, Terrain
from terrain.sight.pairs import pairs_within

SUMMIT = {"id": ["S"], "lon": [-121.5558], "lat": [37.4775], "height_m": [30]}
RADIUS_KM, BASELINE_BATCH = 30, 2000
LOCAL_CRS = "+proj=aeqd +lat_0=37.4775 +lon_0=-121.5558 +datum=WGS84"
BARE_SIGHT = ["--set=clearance.fresnel=0", f"--set=clearance.low_k={4 / 3}"]


def california_sites(count: int, dem: Dem) -> pd.DataFrame:
    """All over four tiles, each on the highest of some places within a kilometre."""
    rng = np.random.default_rng(1)
    places = rng.uniform((-121.98, 36.02), (-120.02, 37.98), (count, 1, 2)) + rng.uniform(
        -0.01, 0.01, (count, 8, 2)
    )
    lon, lat = places[np.arange(count), dem.elevation_m(*places.T).argmax(axis=0)].T
    ids = [f"S{number}" for number in range(count)]
    return pd.DataFrame({"id": ids, "lon": lon, "lat": lat, "height_m": 20, "max_height_m": 45})


def sightlines(count: int, baseline_share: float) -> None:
    dem = Dem.open(CALIFORNIA_DEM)
    sites = california_sites(count, dem)
    for name, some in (("few.csv", sites[:100]), ("sites.csv", sites)):  # the first run compiles
        some.to_csv(OUT / name, index=False)
        ours = run("sightlines", OUT / name, "--dem", CALIFORNIA_DEM, "-o", RESULTS / "found.gpkg")
    links = pyogrio.read_info(RESULTS / "found.gpkg", layer="links")["features"]
    highest = Terminals(sites.lon, sites.lat, sites.max_height_m)
    a, b, _ = pairs_within(highest, 1, 60_000)
    print(
        f"| `sightlines`, {count:,} sites | {ours.wall_s:.1f} | {ours.peak_mb:,.0f} | "
        f"{links:,} of {len(a):,} pairs |"
    )
    terrain, tried = Terrain(dem, Propagation()), np.arange(0, len(a), round(1 / baseline_share))
    terrain.clearances(highest, a[:50], b[:50], 7)
    started, clear = time.perf_counter(), 0
    for rows in np.array_split(tried, len(tried) // BASELINE_BATCH + 1):
        clear += np.count_nonzero(terrain.clearances(highest, a[rows], b[rows], 7).raise_both_m == 0)
    wall_s = (time.perf_counter() - started) * len(a) / len(tried)
    estimated = ", estimated" * (len(tried) < len(a))
    print(
        f"| `Terrain.clearances`, every pair{estimated} | {wall_s:.1f} | | "
        f"{clear:,} of {len(tried):,} pairs |"
    )


def viewshed() -> None:
    tile = one_second_tile()
    pd.DataFrame(SUMMIT).to_csv(OUT / "summit.csv", index=False)
    command = "viewshed", OUT / "summit.csv", "S", "-o", RESULTS / "seen.tif"
    run(*command, "--dem", tile, "--max-km", 1)  # compiles
    ours = run(*command, "--dem", tile, "--max-km", RADIUS_KM)
    with rasterio.open(RESULTS / "seen.tif") as raster:
        cells = raster.read(1, masked=True).count()
    print(f'| `viewshed`, {RADIUS_KM} km at 1" | {ours.wall_s:.1f} | {ours.peak_mb:,.0f} | {cells:,} cells |')

    # gdal_viewshed needs a grid in metres, so the two are compared on one.
    local, theirs, edge_m = OUT / "local.tif", OUT / "gdal.tif", 1000 * RADIUS_KM + 615
    warp = [
        "gdalwarp",
        "-q",
        "-overwrite",
        "-r",
        "bilinear",
        "-ot",
        "Float32",
        "-t_srs",
        LOCAL_CRS,
        "-tr",
        30,
        30,
    ]
    subprocess.run(list(map(str, [*warp, "-te", -edge_m, -edge_m, edge_m, edge_m, tile, local])), check=True)
    x, y = Transformer.from_crs(4326, LOCAL_CRS, always_xy=True).transform(SUMMIT["lon"][0], SUMMIT["lat"][0])
    options = ["-q", "-om", "GROUND", "-cc", 0.75, "-md", 1000 * RADIUS_KM, "-ox", x, "-oy", y, "-oz", 30]
    started = time.perf_counter()
    subprocess.run(list(map(str, ["gdal_viewshed", *options, local, theirs])), check=True)
    wall_s = time.perf_counter() - started
    run(*command, "--dem", local, "--max-km", RADIUS_KM, *BARE_SIGHT)
    with rasterio.open(RESULTS / "seen.tif") as raster, rasterio.open(theirs) as other:
        theirs_m = other.read(1)
        ours_m = raster.read(
            1, window=raster.window(*other.bounds).round_offsets().round_lengths(), masked=True
        )
    same = ((ours_m <= 10) == (theirs_m <= 10)).mean()
    apart_m = np.abs(ours_m - theirs_m)[theirs_m <= 100].compressed()
    print(
        f"| `gdal_viewshed`, at 30 m, with no Fresnel zone | {wall_s:.1f} | | the same verdict on a 10 m "
        f"mast in {100 * same:.2f} % of cells; heights under 100 m are "
        f"{np.median(apart_m):.2f} m apart at the median, and {np.percentile(apart_m, 95):.1f} m at 95 % |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sightlines", "viewshed"])
    parser.add_argument("--sites", type=int, default=2000)
    parser.add_argument("--baseline-share", type=float, default=1)
    given = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    print("| run | wall, s | peak memory, MB | result |\n|---|--:|--:|---|")
    if "sightlines" in given.parts:
        sightlines(given.sites, given.baseline_share)
    if "viewshed" in given.parts:
        viewshed()


if __name__ == "__main__":
    main()
