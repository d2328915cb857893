"""Raises sea floors to the surface, and leaves land that lies below sea level where it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

_VOID = -32768
_LOWEST_LAND_M = -440


class _Basin(NamedTuple):
    """A box of degrees round land below sea level."""

    west: float
    south: float
    east: float
    north: float
    floor_m: int
    """A little under its lowest land or lake surface."""
    has_coast: bool = False


# Where boxes overlap, the first counts. They are generous, but only those with `has_coast` reach the sea.
_BASINS = {
    "Sea of Galilee": _Basin(35.45, 32.7, 35.75, 33.0, -215),
    "Dead Sea and Jordan valley": _Basin(35.1, 30.3, 35.8, 32.7, _LOWEST_LAND_M),
    "Karagiye": _Basin(51.45, 43.15, 52.2, 43.8, -140),
    "Kaundy": _Basin(52.7, 42.8, 53.3, 43.15, -65),
    "Caspian": _Basin(44.0, 36.0, 55.5, 51.0, -29),
    "Sarygamysh and Akchakaya": _Basin(56.0, 40.0, 59.5, 43.0, -90),
    "Turpan": _Basin(88.0, 42.0, 90.5, 43.5, -165),
    "Qattara and Siwa": _Basin(24.0, 28.0, 29.5, 30.6, -145),
    "Faiyum and Wadi El Natrun": _Basin(29.9, 28.8, 31.1, 30.7, -65),
    "Sabkhat Ghuzayyil": _Basin(19.0, 28.5, 21.0, 30.1, -55),
    "Chotts of Algeria and Tunisia": _Basin(5.5, 33.0, 9.0, 35.0, -45),
    "Danakil": _Basin(39.8, 13.0, 41.1, 14.6, -135),
    "Lake Assal": _Basin(42.2, 11.55, 42.48, 11.85, -165),
    "Death Valley": _Basin(-117.5, 35.7, -116.4, 37.0, -95),
    "Salton Trough": _Basin(-116.5, 32.0, -115.0, 34.0, -80),
    "Lake Enriquillo": _Basin(-72.0, 18.3, -71.25, 18.7, -50),
    "Gran Bajo de San Julian": _Basin(-69.0, -49.8, -68.0, -49.2, -115),
    "Bajo del Gualicho": _Basin(-66.0, -40.6, -64.8, -40.0, -80),
    "Lake Eyre": _Basin(136.0, -30.0, 139.0, -27.0, -25),
    "Sacramento delta": _Basin(-121.8, 37.7, -121.2, 38.5, -15),
    "Low Countries and north Germany": _Basin(2.5, 50.8, 10.0, 54.5, -15, has_coast=True),
    "Fens": _Basin(-0.5, 52.2, 0.7, 53.0, -10, has_coast=True),
    "Po delta": _Basin(11.6, 44.4, 13.2, 45.8, -10, has_coast=True),
    "Mississippi delta": _Basin(-91.0, 29.3, -89.6, 30.1, -10, has_coast=True),
}


def level_the_sea(heights_m: np.ndarray, west_deg: int, south_deg: int) -> np.ndarray:
    """A square one-degree tile, north row first, with its sea at 0 m.

    A connected patch below 0 m is land if its deepest cell lies in a known basin, or if higher ground
    encloses it within the tile. Any other is sea.
    """
    is_low = (heights_m < 0) & (heights_m != _VOID)
    patches, count = ndimage.label(is_low, structure=np.ones((3, 3)))
    if not count:
        return heights_m
    low_cells, low_m, owners = np.flatnonzero(is_low), heights_m[is_low], patches[is_low]
    deepest_m, deepest_cell = np.zeros(count + 1, dtype=low_m.dtype), np.zeros(count + 1, dtype=int)
    np.minimum.at(deepest_m, owners, low_m)
    is_deepest = low_m == deepest_m[owners]
    deepest_cell[owners[is_deepest]] = low_cells[is_deepest]

    floor_m = np.where(deepest_m < _LOWEST_LAND_M, 0, _LOWEST_LAND_M)
    floor_m[np.concatenate([patches[0], patches[-1], patches[:, 0], patches[:, -1]])] = 0
    rows, columns = np.divmod(deepest_cell, len(heights_m))
    lon, lat = west_deg + columns / (len(heights_m) - 1), south_deg + 1 - rows / (len(heights_m) - 1)
    for basin in reversed(_BASINS.values()):
        is_inside = (basin.west <= lon) & (lon <= basin.east) & (basin.south <= lat) & (lat <= basin.north)
        floor_m[is_inside & ((deepest_m >= basin.floor_m) | (not basin.has_coast))] = basin.floor_m
    levelled_m = heights_m.copy()
    levelled_m[is_low] = np.maximum(low_m, floor_m[owners])
    return levelled_m
