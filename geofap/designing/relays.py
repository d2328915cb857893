"""Hilltops for relays, from the viewshed of a site that nothing reaches."""

from __future__ import annotations

import numpy as np

from geofap.designing.sites import DesignSites
from geofap.settings.schema import DesignSettings
from terrain import Terminals, Terrain
from terrain.geodesy import tracks_between
from terrain.sight.pairs import least_raises_m
from terrain.sight.viewshed import least_heights_m

_RADIUS_KM = 15
_MOST_CELLS_OUT = 1000  # so that a fine DEM gets a smaller radius
_BLOCKS_ACROSS = 24
_NEAREST_M = 100
_TARGETS = 30
_EACH_WAY = 3


def hilltops(
    sites: DesignSites,
    site: int,
    reached: np.ndarray,
    terrain: Terrain,
    settings: DesignSettings,
    freq_ghz: float,
) -> np.ndarray:
    """[hilltop, longitude or latitude]: a few that see both the site and one of the `reached` sites.

    If none does, they are the highest that it sees and those nearest to a reached site, from which to go on.
    """
    antennas = sites.above_ground
    top = Terminals(
        antennas.lon_deg[site], antennas.lat_deg[site], antennas.height_m[site] + sites.spare_m[site]
    )
    cell_m = max(mosaic.grid.cell_size_m for mosaic in terrain.landscape.dem.mosaics)
    radius_m = min(1000 * min(_RADIUS_KM, settings.max_km), _MOST_CELLS_OUT * cell_m)
    lon_deg, lat_deg, ground_m = _summits(terrain, top, radius_m, freq_ghz, settings.new_site_max_height_m)
    count, low_m = len(lon_deg), settings.new_site_height_m
    if not count:
        return np.zeros((0, 2))
    others = np.append(site, reached)
    places = Terminals(
        np.append(lon_deg, antennas.lon_deg[others]),
        np.append(lat_deg, antennas.lat_deg[others]),
        np.append(np.full(count, float(low_m)), antennas.height_m[others]),
    )
    a, b = np.arange(count).repeat(len(others)), count + np.tile(np.arange(len(others)), count)
    tracks = tracks_between(places.lon_deg[a], places.lat_deg[a], places.lon_deg[b], places.lat_deg[b])
    length_m = tracks["length_m"].reshape(count, -1)
    is_tried = length_m.argsort(axis=1).argsort(axis=1) < _TARGETS
    is_tried[:, 0] = True
    tried = np.flatnonzero(is_tried & (length_m >= _NEAREST_M) & (length_m <= 1000 * settings.max_km))
    spare_m = np.append(np.full(count, settings.new_site_max_height_m - low_m), sites.spare_m[others])
    raise_m = np.full(length_m.shape, np.inf)
    found_m = least_raises_m(terrain, places, spare_m, (a[tried], b[tried], tracks[tried]), freq_ghz)
    raise_m.flat[tried] = np.nan_to_num(found_m.sum(axis=1), nan=np.inf, posinf=np.inf)
    # Masts cost by the metre, and kits by the longer of the two hops.
    masts_m = raise_m[:, :1] + raise_m[:, 1:]
    longer_m = np.where(np.isfinite(masts_m), np.maximum(length_m[:, :1], length_m[:, 1:]), np.inf)
    merits = [longer_m.min(axis=1), (masts_m + longer_m / 1000).min(axis=1)]
    if np.isinf(longer_m).all():
        merits = [
            np.where(np.isfinite(raise_m[:, 0]), each, np.inf)
            for each in (-ground_m, length_m[:, 1:].min(axis=1))
        ]
    best = np.unique([np.argsort(merit, kind="stable")[:_EACH_WAY] for merit in merits])
    return np.column_stack([lon_deg, lat_deg])[best[np.isfinite(merits[0][best])]]


def _summits(
    terrain: Terrain, antenna: Terminals, radius_m: float, freq_ghz: float, most_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In each block of the viewshed, the highest dry ground where an antenna at `most_m` is seen."""
    seen = least_heights_m(terrain, antenna, radius_m, freq_ghz)
    rows, columns = np.nonzero((seen.height_m <= most_m) & (seen.window.ground_m != 0))
    ground_m, size = seen.window.ground_m[rows, columns], max(seen.height_m.shape) // _BLOCKS_ACROSS + 1
    block = rows // size * _BLOCKS_ACROSS + columns // size
    order = np.argsort(-ground_m, kind="stable")
    tops = order[np.unique(block[order], return_index=True)[1]]
    lon_deg, lat_deg = seen.window.positions_deg(rows[tops], columns[tops])
    return np.round(lon_deg, 6), np.round(lat_deg, 6), ground_m[tops]
