"""Terminals with their ground heights, and an order of paths that keeps nearby ones together."""

import numpy as np

from terrain.datatypes import END, Terminals
from terrain.errors import TerrainError
from terrain.landscape.profiles import Landscape
from terrain.tiles.names import tile_name

HIGHEST_LATITUDE_DEG = 85.0


class GroundedTerminals:
    """The ground height and the rank of each terminal, computed once for all paths between them."""

    def __init__(self, terminals: Terminals, landscape: Landscape | None) -> None:
        self.terminals = terminals
        lon, lat, height = terminals.lon_deg, terminals.lat_deg, terminals.height_m
        self.ends = np.zeros(len(terminals), END)
        self.ends["lon_deg"], self.ends["lat_deg"], self.ends["height_m"] = lon, lat, height
        self._unusable = np.zeros(len(terminals), bool)
        if landscape:
            ground_m = landscape.ground_m(lon, lat)
            if terminals.ground_off_dem_m is not None:
                ground_m = np.where(np.isnan(ground_m), terminals.ground_off_dem_m, ground_m)
            self.ends["ground_m"] = ground_m
            self._unusable = np.isnan(self.ends["ground_m"]) | (np.abs(lat) > HIGHEST_LATITUDE_DEG)

        # Ranked by position, so the order of two terminals does not depend on which others are given.
        place = _interleaved(lon % 360 / 361 * 2**32, (lat + 90) / 181 * 2**32)
        self._rank = np.empty(len(terminals), np.int64)
        self._rank[np.lexsort((height, lat, lon, place))] = np.arange(len(terminals))
        self._spread_rank = _spread(self._rank)

    def checked(self, a: object, b: object) -> tuple[np.ndarray, np.ndarray]:
        """Two equally long arrays of indices of terminals that stand on known ground."""
        both = [np.atleast_1d(np.asarray(end)) for end in (a, b)]
        if both[0].ndim != 1 or both[0].shape != both[1].shape:
            raise TerrainError("a and b must be equally long lists of terminal indices.")
        for end in both if len(both[0]) else ():
            if end.dtype.kind not in "iu" or end.min() < 0 or end.max() >= len(self.ends):
                raise TerrainError(f"Terminal indices must be whole numbers from 0 to {len(self.ends) - 1}.")
            for index in end[self._unusable[end]][:1]:
                raise self._refusal(index)
        return both[0].astype(np.int64, copy=False), both[1].astype(np.int64, copy=False)

    def oriented(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each path's first and second end, and whether b is the first.

        A path is always worked from the same end, so that either way round gives the same numbers.
        """
        backward = self._rank[a] > self._rank[b]
        return np.where(backward, b, a), np.where(backward, a, b), backward

    def path_order(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """An order in which paths that cross the same ground follow each other, and equal pairs adjoin."""
        return np.argsort(self._spread_rank[a] << np.uint64(1) | self._spread_rank[b])

    def _refusal(self, index: int) -> TerrainError:
        lon, lat = self.terminals.lon_deg[index], self.terminals.lat_deg[index]
        where = f"Terminal {index}, at longitude {lon:.5f} and latitude {lat:.5f},"
        if abs(lat) > HIGHEST_LATITUDE_DEG:
            return TerrainError(f"{where} is past the limit of {HIGHEST_LATITUDE_DEG:g} degrees. Check it.")
        return TerrainError(f"{where} has no elevation. Add tile {tile_name(lon, lat)}, or fill its void.")


def _interleaved(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The place of each point on a Z-order curve."""
    return _spread(x) << np.uint64(1) | _spread(y)


def _spread(values: np.ndarray) -> np.ndarray:
    """Move bit i of each 32-bit value to bit 2i."""
    bits = values.astype(np.uint64)
    for shift in (16, 8, 4, 2, 1):
        every_other_group = np.uint64((2**64 - 1) // (2**shift + 1))
        bits = (bits | bits << np.uint64(shift)) & every_other_group
    return bits
