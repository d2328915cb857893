"""Clearance by brute force: the raster read directly, and sampled every 0.2 m along the geodesic.

It shares no code with geofap. The rules are those of the manual.
"""

import numpy as np
import rasterio
from pyproj import Geod
from scipy.ndimage import map_coordinates
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

GEOD = Geod(ellps="WGS84")
RULES = {"k": 4 / 3, "fresnel": 0.6, "low_k": 2 / 3, "low_k_fresnel": 0, "allowance_m": 0}
STEP_M = 0.2


class Ground:
    """A raster in degrees."""

    def __init__(self, path):
        with rasterio.open(path) as raster:
            self.cells_m, self.transform = raster.read(1).astype(float), raster.transform

    def at(self, lon, lat):
        columns, rows = ~self.transform @ (np.atleast_1d(lon), np.atleast_1d(lat))
        return map_coordinates(self.cells_m, [rows - 0.5, columns - 0.5], order=1, cval=np.nan)

    def need(self, a, b, freq_ghz=7, obstacles=None, **rules):
        """Shares t of the way between two (lon, lat), and the least (1 - t) h_a + t h_b at each."""
        rules = RULES | rules
        azimuth, _, length_m = GEOD.inv(*a, *b)
        corners_m = np.linspace(0, length_m, int(length_m / 100) + 2)
        corners = GEOD.fwd(*(np.full(len(corners_m), each) for each in (*a, azimuth)), corners_m)[:2]
        at_m = np.linspace(0.1, length_m - 0.1, int(length_m / STEP_M))
        lon, lat = (np.interp(at_m, corners_m, each) for each in corners)
        t, top_m = at_m / length_m, self.at(lon, lat)
        from_end_m = np.minimum(at_m, length_m - at_m)
        top_m += (obstacles(lon, lat, from_end_m) if obstacles else 0) + rules["allowance_m"] * (
            from_end_m >= 50
        )
        radius_m = np.sqrt(0.299792458 / freq_ghz * length_m * t * (1 - t))
        bulge_m = at_m * (length_m - at_m) / (2 * 6_371_000)
        top_m += np.maximum(
            bulge_m / rules["k"] + rules["fresnel"] * radius_m,
            bulge_m / rules["low_k"] + rules["low_k_fresnel"] * radius_m,
        )
        return t, top_m - (1 - t) * self.at(*a) - t * self.at(*b)


def spare_m(need, height_a_m, height_b_m):
    t, need_m = need
    return ((1 - t) * height_a_m + t * height_b_m - need_m).min()


def least_sum_m(need, limits_a_m, limits_b_m):
    """Of the two heights, each between its limits."""
    t, need_m = need
    matters = need_m > (1 - t) * limits_a_m[0] + t * limits_b_m[0]
    points = np.vstack([np.column_stack([t, need_m])[matters], [[0, -1], [0.5, -2], [1, -1]]])
    t, need_m = points[ConvexHull(points).vertices].T
    return linprog([1, 1], -np.column_stack([1 - t, t]), -need_m, bounds=[limits_a_m, limits_b_m]).fun
