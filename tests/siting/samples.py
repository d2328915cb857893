"""Sites and ground for the tests of sightlines and viewsheds."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.terrain.builders import north_up, write_raster

WEST, NORTH, CELL = 20, 50.1, 1 / 1200
SIDE = 120 * CELL
ROUGH_RULES = {"k": 1.2, "fresnel": 1, "low_k": 0.3, "low_k_fresnel": 0.3, "allowance_m": 3}


def rough_m(seed=0):
    """Hills with noise, and single cells that stand out like towers."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices((120, 120))
    hills_m = 200 + 12 * np.sin(columns / 9) * np.cos(rows / 13) + rng.uniform(0, 4, rows.shape)
    return (hills_m + 35 * (rng.random(rows.shape) < 0.004)).astype("float32")


def write_ground(path, heights_m, *, west=WEST, north=NORTH, cell=CELL, **options):
    return write_raster(path, np.asarray(heights_m, "float32"), north_up(west, north, cell), **options)


def scattered(count, *, west=WEST, north=NORTH, side=SIDE, seed=1):
    rng = np.random.default_rng(seed)
    east, south = rng.uniform(0.03 * side, 0.97 * side, (2, count))
    height_m = rng.integers(3, 25, count).astype(float)
    limit_m = height_m + rng.choice([0, 5, 20, 40], count)
    ids = [f"S{number}" for number in range(count)]
    lon = (west + east + 180) % 360 - 180
    return pd.DataFrame(
        {"id": ids, "lon": lon, "lat": north - south, "height_m": height_m, "max_height_m": limit_m}
    )


def at_cells(**cells):
    """Sites by their ids, each as its column, its row, and optionally `height_m` and `max_height_m`."""
    rows = [
        (
            name,
            WEST + (column + 0.5) * CELL,
            NORTH - (row + 0.5) * CELL,
            *heights_m,
            *(20, None)[len(heights_m) :],
        )
        for name, (column, row, *heights_m) in cells.items()
    ]
    return pd.DataFrame(rows, columns=["id", "lon", "lat", "height_m", "max_height_m"])


def pairs_of(found):
    return set(zip(found.links.node_a, found.links.node_b, strict=True))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def town(folder):
    """Sites in 1.2 km of streets, four of them on or in buildings, and files of each kind of obstacle."""
    rng, side, fine = np.random.default_rng(3), 20 * CELL, CELL / 10
    row, column = np.indices((200, 200))
    ground_m = 100 + column / 40 + row / 60
    tops_m, boxes = np.zeros(row.shape), []
    for top, left in 20 * np.argwhere(rng.random((9, 9)) < 0.5) + 15:
        tops_m[top : top + 7, left : left + 9] = height_m = rng.integers(8, 40)
        corners = WEST + left * fine, NORTH - (top + 7) * fine, WEST + (left + 9) * fine, NORTH - top * fine
        boxes.append((height_m, shapely.box(*corners)))
    buildings = gpd.GeoDataFrame(boxes, columns=["height", "geometry"], crs=4326)
    buildings.to_file(folder / "buildings.gpkg")
    classes = np.where(rng.random((20, 20)) < 0.04, 10, 30).astype("uint8")  # WorldCover's trees and grass
    files = {
        "dem": write_ground(folder / "dem.tif", ground_m.reshape(20, 10, 20, 10).mean(axis=(1, 3))),
        "buildings": folder / "buildings.gpkg",
        "surface": write_ground(folder / "dsm.tif", ground_m + tops_m, cell=fine),
        "clutter": write_ground(folder / "hedges.tif", 9 * (row % 70 == 69), cell=fine),
        "land_cover": write_raster(folder / "worldcover.tif", classes, north_up(WEST, NORTH)),
    }
    sites = scattered(11, side=side, seed=4)
    sites.loc[:3, ["lon", "lat"]] = shapely.get_coordinates(
        shapely.centroid(buildings.geometry.values[::9][:4])
    )
    sites.loc[:3, ["height_m", "max_height_m"]] = [[3, 3], [3, 8], [4, 45], [2, 20]]
    return sites, files
