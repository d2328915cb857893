"""Realistic networks for the benchmarks: generated links, each in the band that its length calls for."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Geod

import geofap

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CALIFORNIA_DEM = SHARED_DATA / "dem" / "california"
_CALIFORNIA_WIDTH_DEG = 3
_COPIES = 10

# Longest hop in km, channel plan, bandwidth in MHz, gain in dBi, power in dBm.
_EQUIPMENT = pd.DataFrame(
    [
        (4, "tr12-01-28", 28, 44, 12),
        (7, "tr13-02-28", 28, 41, 15),
        (10, "f595-27.5", 27.5, 42, 17),
        (13, "f636-490-28", 28, 42, 18),
        (16, "f387-40", 40, 41, 20),
        (18, "f386-28", 28, 41, 20),
        (np.inf, "f383-29.65", 29.65, 41, 20),
    ],
    columns=["longest_km", "band", "bandwidth_mhz", "gain_dbi", "power_dbm"],
)


def banded_network(links: int, *, seed: int = 1) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Two-way links over the California tiles in seven duplex bands, polarised at random."""
    nodes, hops = geofap.generate(links=links, seed=seed, dem=CALIFORNIA_DEM)
    lon, lat = nodes.geometry.x.to_numpy(), nodes.geometry.y.to_numpy()
    length_km = Geod(ellps="WGS84").inv(lon[::2], lat[::2], lon[1::2], lat[1::2])[2] / 1000
    kit = _EQUIPMENT.iloc[np.searchsorted(_EQUIPMENT.longest_km, length_km)].reset_index()
    return nodes, hops.assign(
        band=kit.band,
        bandwidth_mhz=kit.bandwidth_mhz,
        gain_a_dbi=kit.gain_dbi,
        gain_b_dbi=kit.gain_dbi,
        power_a_dbm=kit.power_dbm,
        power_b_dbm=kit.power_dbm,
        polarization=np.where(np.random.default_rng(seed).random(links) < 0.5, "H", "V"),
    )


def banded_country(links: int, folder: Path) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Puts the California tiles into `folder` ten times, side by side. Each has a tenth of the links."""
    folder.mkdir(parents=True, exist_ok=True)
    nodes, hops = [], []
    for copy in range(_COPIES):
        east_deg = copy * _CALIFORNIA_WIDTH_DEG
        for tile in CALIFORNIA_DEM.glob("*.hgt"):
            shutil.copyfile(tile, folder / f"{tile.stem[:4]}{int(tile.stem[4:]) - east_deg:03}.hgt")
        points, pairs = banded_network(links // _COPIES, seed=copy + 1)
        nodes.append(points.assign(id=f"{copy}-" + points.id, geometry=points.translate(east_deg)))
        hops.append(pairs.assign(**{name: f"{copy}-" + pairs[name] for name in ("id", "node_a", "node_b")}))
    return pd.concat(nodes, ignore_index=True), pd.concat(hops, ignore_index=True)
