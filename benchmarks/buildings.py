"""What 100,000 buildings add to a check of a town's links.

    python -m benchmarks.buildings [--buildings 100000] [--links 100]

The town is 12 km square, on the hills of a synthetic 30 m DEM. Its buildings have eight corners, and their
heights are text, as in OpenStreetMap. Nothing is cached.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine

import geofap

CRS, WEST_M, SOUTH_M, SIDE_M, CELL_M = 32652, 350_000, 4_020_000, 12_000, 30


def write_dem(path: Path) -> Path:
    cells = SIDE_M // CELL_M + 20
    row, column = np.indices((cells, cells))
    corner = Affine(CELL_M, 0, WEST_M - 300, 0, -CELL_M, SOUTH_M + SIDE_M + 300)
    shape = {"width": cells, "height": cells, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=CRS, transform=corner, **shape) as raster:
        raster.write(np.float32(80 + 15 * np.sin(row / 23) * np.cos(column / 31)), 1)
    return path


def town(count: int, rng: np.random.Generator) -> gpd.GeoDataFrame:
    centres = shapely.points(rng.uniform(0, SIDE_M, (count, 2)) + np.array([WEST_M, SOUTH_M]))
    heights = [
        f"{metres:.1f} m" if metres > 8 else None for metres in rng.lognormal(2.4, 0.5, count).clip(max=90)
    ]
    footprints = shapely.buffer(centres, rng.uniform(6, 16, count), quad_segs=2)
    return gpd.GeoDataFrame({"height": heights}, geometry=footprints, crs=CRS).to_crs(4326)


def links(count: int, rng: np.random.Generator) -> gpd.GeoDataFrame:
    ends = rng.uniform(0, SIDE_M, (count, 2, 2)) + np.array([WEST_M, SOUTH_M])
    freq_mhz = 7010 + 15 * rng.integers(0, 19, count)
    columns = {"height_m": rng.uniform(30, 80, count), "freq_a_mhz": freq_mhz, "freq_b_mhz": freq_mhz + 300}
    return gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs=CRS)


def measure(label: str, network: gpd.GeoDataFrame, **given: Any) -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    result = geofap.check(network, cache=False, **given)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    tracemalloc.start()  # in a run of its own, since tracing is slow
    geofap.check(network, cache=False, **given)
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    obstructed = len(result.summary["obstructed_links"])
    print(f"{label:24} {wall_s:6.2f} s {cpu_s:6.2f} CPU s {peak_mb:6.0f} MB traced {obstructed:5} obstructed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buildings", type=int, default=100_000)
    parser.add_argument("--links", type=int, default=100)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder, network, layer = Path(name), links(options.links, rng), town(options.buildings, rng)
        dem = write_dem(folder / "dem.tif")
        layer[:100].to_file(folder / "few.gpkg")
        geofap.check(network, dem=dem, buildings=folder / "few.gpkg", cache=False)  # compiles the kernels
        measure("no buildings", network, dem=dem)
        for path in (folder / "town.gpkg", folder / "town.geojson"):
            layer.to_file(path)
            measure(f"{options.buildings:,} in {path.suffix}", network, dem=dem, buildings=path)


if __name__ == "__main__":
    main()
