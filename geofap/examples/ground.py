"""What a generated network stands on: a plain without edges, or a part of a DEM.

Places are complex numbers: metres east + metres north * 1j from the ground's centre.
"""

import numpy as np

from terrain import Dem, Propagation, Terminals, Terrain
from terrain.geodesy import WGS84, Bounds

PLAIN_CRS, PLAIN_CORNER_M = "EPSG:32652", (350_000, 3_950_000)  # UTM 52 N, around Daejeon

_CLEARANCE_GHZ = 5.9  # the lowest common band, which has the widest Fresnel zone
_FULL_SCALE_DIAGONAL_M = 20_000
_PROBES_PER_SIDE = 41


class Ground:
    """The plain, on which every link is clear."""

    scale = 1.0
    """What lengths are multiplied by, so that a network fits a small DEM."""

    def coordinates(self, at_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rounded as they will be written."""
        return (at_m.real + PLAIN_CORNER_M[0]).round(1), (at_m.imag + PLAIN_CORNER_M[1]).round(1)

    def contains(self, at_m: np.ndarray) -> np.ndarray:
        return np.ones(len(at_m), bool)

    def height_m(self, at_m: np.ndarray) -> np.ndarray:
        """Minus infinity where no mast can stand."""
        return np.zeros(len(at_m))

    def are_clear(self, ends: np.ndarray) -> np.ndarray:
        """Whether each link's first Fresnel zone is clear. `ends` is [link, end, (x, y, mast)]."""
        return np.ones(len(ends), bool)


class DemGround(Ground):
    """Its centre is the land nearest to the middle of the bounds. Coordinates are WGS 84 degrees."""

    def __init__(self, dem: Dem, bounds_deg: Bounds) -> None:
        self._dem, self.bounds_deg, self._terrain = dem, bounds_deg, Terrain(dem, Propagation())
        west, south, east, north = bounds_deg
        self.scale = min(1.0, WGS84.inv(west, south, east, north)[2] / _FULL_SCALE_DIAGONAL_M)
        shares = (np.indices((_PROBES_PER_SIDE, _PROBES_PER_SIDE)).reshape(2, -1) + 0.5) / _PROBES_PER_SIDE
        lon, lat = west + shares[0] * (east - west), south + shares[1] * (north - south)
        heights_m = self.height_at_m(lon, lat)
        # Global DEMs give the sea as exactly 0 m. One that holds nothing else is a plain.
        self._has_sea = bool(heights_m[np.isfinite(heights_m)].any())
        off_centre = np.hypot(*(shares - 0.5))
        centre = np.where(np.isfinite(self._on_land_m(heights_m)), off_centre, np.inf).argmin()
        self._centre_deg = lon[centre], lat[centre]

    def close(self) -> None:
        """Windows cannot move a file that is open."""
        self._terrain.close()

    def coordinates(self, at_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from_lon, from_lat = (np.full(len(at_m), degrees) for degrees in self._centre_deg)
        lon, lat, _ = WGS84.fwd(from_lon, from_lat, 90 - np.angle(at_m, deg=True), np.abs(at_m))
        return lon.round(6), lat.round(6)

    def contains(self, at_m: np.ndarray) -> np.ndarray:
        return self._in_bounds(*self.coordinates(at_m))

    def height_m(self, at_m: np.ndarray) -> np.ndarray:
        return self._on_land_m(self.height_at_m(*self.coordinates(at_m)))

    def height_at_m(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """Minus infinity outside the bounds and where the DEM has no height."""
        heights_m = np.nan_to_num(self._dem.elevation_m(lon_deg, lat_deg), nan=-np.inf)
        return np.where(self._in_bounds(lon_deg, lat_deg), heights_m, -np.inf)

    def are_clear(self, ends: np.ndarray) -> np.ndarray:
        terminals, a = Terminals(*ends.reshape(-1, 3).T.copy()), np.arange(0, 2 * len(ends), 2)
        return self._terrain.clearances(terminals, a, a + 1, _CLEARANCE_GHZ).clearance_f1 >= 1

    def _on_land_m(self, heights_m: np.ndarray) -> np.ndarray:
        return np.where(self._has_sea & (heights_m == 0), -np.inf, heights_m)

    def _in_bounds(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        west, south, east, north = self.bounds_deg
        return ((lon_deg - west) % 360 <= east - west) & (lat_deg >= south) & (lat_deg <= north)
