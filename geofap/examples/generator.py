"""Seeded networks for trials: separate links as in the paper, or backhaul, with a DEM or without."""

from __future__ import annotations

from contextlib import closing, nullcontext
from pathlib import Path
from typing import get_args

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.examples.backhaul import backhaul
from geofap.examples.ground import PLAIN_CORNER_M, PLAIN_CRS, DemGround, Ground
from geofap.reading.configure import DemArgument, dem_names
from geofap.reading.limits import MAX_LINKS
from geofap.settings.choices import DEM_SOURCES, Shape
from terrain import Dem
from terrain.geodesy import WGS84, Bounds

_SQUARE_M = 100_000
_CLUSTERS = 40
_CLUSTER_RADIUS_M = 500
_LONGEST_HOP_M = 20_000
_SHORTEST_HOP_M = 2_000

_MASTS_M = (20, 50)
_TRIES_PER_BATCH = 2000
_MOST_BARREN_BATCHES = 20
_SPOTS_PER_SITE = 3


@terrain_errors_as_input_errors()
def generate(
    *,
    links: int = 50,
    seed: int = 0,
    dem: DemArgument = None,
    bounds_deg: Bounds | None = None,
    shape: Shape = "separate",
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """A network for trials, as frames of nodes and of two-way links.

    Parameters
    ----------
    links
        How many.
    seed
        With the same seed, a larger network starts with the smaller one.
    dem
        Files or folders of elevation data. Every link's first Fresnel zone is then clear.
    bounds_deg
        West, south, east and north of the part of the DEM in which the nodes lie.
    shape
        "separate" links share no node and are up to 20 km long; without `dem` their ends lie in clusters 1 km
        across, in a 100 km square. A "backhaul" network has hubs of up to 16 links, chains and a few rings.

    Examples
    --------
    >>> nodes, links = geofap.generate(links=5, seed=1)
    >>> geofap.plan(nodes, links=links, preset="paper", algorithm="hedge").ok
    True
    """
    if not 1 <= links <= MAX_LINKS or seed < 0:
        raise InputError(f"Give 1 to {MAX_LINKS:,} links and a seed of 0 or more, not {links} and {seed}.")
    if shape not in get_args(Shape):
        raise InputError(f"There is no shape {shape!r}. Give {' or '.join(get_args(Shape))}.")
    generator, ground = np.random.default_rng(seed), _open_dem(dem, bounds_deg)
    crs = "EPSG:4326" if ground else PLAIN_CRS
    with closing(ground) if ground else nullcontext():
        if shape == "backhaul":
            return _layers(*backhaul(links, generator, ground or Ground()), crs)
        ends = _clear_ends(links, generator, ground) if ground else _clustered_ends(links, generator)
    return _layers(ends.reshape(-1, 3), np.arange(2 * links).reshape(-1, 2), crs)


def _open_dem(dem: DemArgument, bounds_deg: Bounds | None) -> DemGround | None:
    names = dem_names(dem)
    if names is None:
        if bounds_deg is not None:
            raise InputError("Bounds choose a part of a DEM. Give --dem as well, or leave them out.")
        return None
    if set(names) & set(DEM_SOURCES):
        raise InputError(
            "Links are generated on elevation files. Run `geofap fetch-dem` first, and give those."
        )
    elevation = Dem.open([Path(name) for name in names])
    return DemGround(elevation, bounds_deg or elevation.bounds_deg)


def _clustered_ends(links: int, generator: np.random.Generator) -> np.ndarray:
    """[link, end, (x, y, mast)]"""
    centres_m = generator.uniform(_CLUSTER_RADIUS_M, _SQUARE_M - _CLUSTER_RADIUS_M, (_CLUSTERS, 2))
    apart_m = cdist(centres_m, centres_m)
    pairs = np.argwhere((apart_m > _SHORTEST_HOP_M) & (apart_m < _LONGEST_HOP_M - 3 * _CLUSTER_RADIUS_M))
    draws = generator.random((links, 5))
    radius_m, angle = _CLUSTER_RADIUS_M * np.sqrt(draws[:, 1:3]), 2 * np.pi * draws[:, 3:5]
    ends_m = centres_m[pairs[(draws[:, 0] * len(pairs)).astype(int)]] + PLAIN_CORNER_M
    ends_m += np.dstack([radius_m * np.cos(angle), radius_m * np.sin(angle)])
    return np.dstack([ends_m.round(1), np.full((links, 2), 30.0)])


def _clear_ends(links: int, generator: np.random.Generator, ground: DemGround) -> np.ndarray:
    found, barren = np.empty((0, 2, 3)), 0
    while len(found) < links:
        ends = _candidate_ends(generator, ground)
        if len(ends):
            ends = ends[ground.are_clear(ends)]
        found, barren = np.concatenate([found, ends]), 0 if len(ends) else barren + 1
        if barren == _MOST_BARREN_BATCHES:
            raise InputError(
                "No clear link could be placed on this DEM. Check --bounds, or give a larger DEM."
            )
    return found[:links]


def _candidate_ends(generator: np.random.Generator, ground: DemGround) -> np.ndarray:
    west, south, east, north = ground.bounds_deg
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
        ground_m = ground.height_at_m(lon, lat)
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


def _layers(sites: np.ndarray, pairs: np.ndarray, crs: str) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """`sites` has rows of (x, y, mast), and `pairs` the two rows that each link joins."""
    x, y, height_m = sites.T
    node_ids = [f"N{number:03}" for number in range(1, len(sites) + 1)]
    link_ids = [f"L{number:03}" for number in range(1, len(pairs) + 1)]
    node_a, node_b = ([node_ids[row] for row in rows] for rows in pairs.T)
    nodes = gpd.GeoDataFrame(
        {"id": node_ids, "height_m": height_m}, geometry=gpd.points_from_xy(x, y), crs=crs
    )
    return nodes, pd.DataFrame({"id": link_ids, "node_a": node_a, "node_b": node_b})
