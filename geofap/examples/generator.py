"""Seeded networks for trials: the paper's synthetic topology, or clear links on real terrain."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.reading.configure import DemArgument, dem_names
from geofap.reading.limits import MAX_LINKS
from geofap.settings.choices import DEM_SOURCES
from terrain import Dem, Propagation, Terminals, Terrain
from terrain.geodesy import WGS84

Bounds = tuple[float, float, float, float]

_SQUARE_M = 100_000
_CLUSTERS = 40
_CLUSTER_RADIUS_M = 500
_LONGEST_HOP_M = 20_000
_SHORTEST_HOP_M = 2_000
_SYNTHETIC_CRS, _SYNTHETIC_CORNER_M = "EPSG:32652", (350_000, 3_950_000)  # UTM 52 N, around Daejeon

_MASTS_M = (20, 50)
_CLEARANCE_GHZ = 5.9  # the lowest common band, which has the widest Fresnel zone
_TRIES_PER_BATCH = 2000
_MOST_BARREN_BATCHES = 20
_SPOTS_PER_SITE = 3


@terrain_errors_as_input_errors()
def generate(
    *, links: int = 50, seed: int = 0, dem: DemArgument = None, bounds_deg: Bounds | None = None
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Nodes and two-way links. With the same seed, a larger network starts with the smaller one.

    Without `dem`: a 100 km square with clusters 1 km across and hops of up to 20 km. With it: hops whose
    first Fresnel zone is clear, within `bounds_deg` (west, south, east, north) if that is given.
    """
    if not 1 <= links <= MAX_LINKS or seed < 0:
        raise InputError(f"Give 1 to {MAX_LINKS:,} links and a seed of 0 or more, not {links} and {seed}.")
    generator, names = np.random.default_rng(seed), dem_names(dem)
    if names is None:
        if bounds_deg is not None:
            raise InputError("Bounds choose a part of a DEM. Give --dem as well, or leave them out.")
        return _layers(_clustered_ends(links, generator), _SYNTHETIC_CRS)
    if set(names) & set(DEM_SOURCES):
        raise InputError(
            "Links are generated on elevation files. Run `geofap fetch-dem` first, and give those."
        )
    elevation = Dem.open([Path(name) for name in names])
    return _layers(_clear_ends(links, generator, elevation, bounds_deg or elevation.bounds_deg), "EPSG:4326")


def _clustered_ends(links: int, generator: np.random.Generator) -> np.ndarray:
    """[link, end, (x, y, mast)]"""
    centres_m = generator.uniform(_CLUSTER_RADIUS_M, _SQUARE_M - _CLUSTER_RADIUS_M, (_CLUSTERS, 2))
    apart_m = cdist(centres_m, centres_m)
    pairs = np.argwhere((apart_m > _SHORTEST_HOP_M) & (apart_m < _LONGEST_HOP_M - 3 * _CLUSTER_RADIUS_M))
    draws = generator.random((links, 5))
    radius_m, angle = _CLUSTER_RADIUS_M * np.sqrt(draws[:, 1:3]), 2 * np.pi * draws[:, 3:5]
    ends_m = centres_m[pairs[(draws[:, 0] * len(pairs)).astype(int)]] + _SYNTHETIC_CORNER_M
    ends_m += np.dstack([radius_m * np.cos(angle), radius_m * np.sin(angle)])
    return np.dstack([ends_m.round(1), np.full((links, 2), 30.0)])


def _clear_ends(links: int, generator: np.random.Generator, dem: Dem, bounds_deg: Bounds) -> np.ndarray:
    terrain = Terrain(dem, Propagation())
    found, barren = np.empty((0, 2, 3)), 0
    while len(found) < links:
        ends = _candidate_ends(generator, dem, bounds_deg)
        a = np.arange(0, 2 * len(ends), 2)
        if len(ends):
            terminals = Terminals(*ends.reshape(-1, 3).T.copy())
            ends = ends[terrain.clearances(terminals, a, a + 1, _CLEARANCE_GHZ).clearance_f1 >= 1]
        found, barren = np.concatenate([found, ends]), 0 if len(ends) else barren + 1
        if barren == _MOST_BARREN_BATCHES:
            raise InputError(
                "No clear link could be placed on this DEM. Check --bounds, or give a larger DEM."
            )
    return found[:links]


def _candidate_ends(generator: np.random.Generator, dem: Dem, bounds_deg: Bounds) -> np.ndarray:
    west, south, east, north = bounds_deg
    size = (_TRIES_PER_BATCH, _SPOTS_PER_SITE)
    longest_m = min(_LONGEST_HOP_M, WGS84.inv(west, south, east, north)[2] / 2)

    def highest(
        from_lon: np.ndarray, from_lat: np.ndarray, nearest_m: float, furthest_m: float
    ) -> np.ndarray:
        """Masts stand on high ground: the best of a few spots in a ring."""
        lon, lat = (np.broadcast_to(values[:, None], size) for values in (from_lon, from_lat))
        lon, lat, _ = WGS84.fwd(
            lon, lat, generator.uniform(0, 360, size), generator.uniform(nearest_m, furthest_m, size)
        )
        lon, lat = lon.round(6), lat.round(6)
        inside = ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)
        ground_m = np.where(inside, np.nan_to_num(dem.elevation_m(lon, lat), nan=-np.inf), -np.inf)
        best = np.arange(size[0]), ground_m.argmax(axis=1)
        mast_m = np.where(
            np.isfinite(ground_m[best]), generator.integers(*_MASTS_M, size[0], endpoint=True), np.nan
        )
        return np.column_stack([lon[best], lat[best], mast_m])

    a = highest(
        generator.uniform(west, east, size[0]), generator.uniform(south, north, size[0]), 0, longest_m / 20
    )
    b = highest(a[:, 0], a[:, 1], longest_m * _SHORTEST_HOP_M / _LONGEST_HOP_M, longest_m * 0.999)
    ends = np.stack([a, b], axis=1)
    return ends[np.isfinite(ends).all(axis=(1, 2))]


def _layers(ends: np.ndarray, crs: str) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    x, y, height_m = ends.reshape(-1, 3).T
    node_ids = [f"N{number:03}" for number in range(1, len(x) + 1)]
    link_ids = [f"L{number:03}" for number in range(1, len(ends) + 1)]
    nodes = gpd.GeoDataFrame(
        {"id": node_ids, "height_m": height_m}, geometry=gpd.points_from_xy(x, y), crs=crs
    )
    return nodes, pd.DataFrame({"id": link_ids, "node_a": node_ids[::2], "node_b": node_ids[1::2]})
