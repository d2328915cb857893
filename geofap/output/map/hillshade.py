"""The DEM as a shaded picture on the web map's own grid, so that it lies exactly under the links."""

from __future__ import annotations

import base64
import io
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from terrain import Dem

_RADIUS_M = 6_378_137.0
_MOST_PIXELS = 1_000_000
_PIXELS_A_CELL = 1.5
_SEA_LEVEL_RGB = (208, 224, 236)
_MERCATOR_LIMIT_DEG = 85.0
_NO_TERRAIN_RGB = (232, 235, 238)  # The map's background.
_TINTS_RGB = np.array([(226, 234, 219), (238, 236, 218), (233, 222, 204), (246, 243, 240)])


@dataclass(frozen=True)
class Relief:
    elevation_m: np.ndarray
    """At each pixel of the picture."""
    pixel_m: float
    """On the ground."""
    bounds_deg: list[list[float]]
    """[[south, west], [north, east]] of the picture's outer edges."""


def sample_relief(dem: Dem, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Relief | None:
    """The terrain around the given points, whose longitudes may run past 180. None if none is known."""
    stretch = 1 / math.cos(math.radians(min(abs(float(np.mean(lat_deg))), _MERCATOR_LIMIT_DEG)))
    west_m, south_m, east_m, north_m = _extent_m(dem, lon_deg, lat_deg)
    area_m2 = (east_m - west_m) * (north_m - south_m)
    pixel_m = max(dem.cell_size_m * stretch / _PIXELS_A_CELL, math.sqrt(area_m2 / _MOST_PIXELS))
    x_m, y_m = _pixel_centres_m(west_m, east_m, pixel_m), _pixel_centres_m(north_m, south_m, pixel_m)
    grid_lon_deg = (np.degrees(x_m / _RADIUS_M) + 180) % 360 - 180
    elevation_m = dem.elevation_m(grid_lon_deg[None, :], _latitude_deg(y_m)[:, None])
    if np.isnan(elevation_m).all():
        return None
    return Relief(
        elevation_m.astype(np.float32),
        pixel_m / stretch,
        [
            [float(_latitude_deg(south_m)), math.degrees(west_m / _RADIUS_M)],
            [float(_latitude_deg(north_m)), math.degrees(east_m / _RADIUS_M)],
        ],
    )


def shaded_data_url(relief: Relief) -> str:
    from PIL import Image  # needed only in the process that draws

    picture = io.BytesIO()
    Image.fromarray(_shaded_rgb(relief.elevation_m, relief.pixel_m)).save(picture, "JPEG", quality=85)
    return "data:image/jpeg;base64," + base64.b64encode(picture.getvalue()).decode("ascii")


def _extent_m(dem: Dem, lon_deg: np.ndarray, lat_deg: np.ndarray) -> list[float]:
    """West, south, east, north: a square around the points, to fill a screen, less what is off the DEM."""
    points_m = np.column_stack([_RADIUS_M * np.radians(lon_deg), _mercator_y_m(lat_deg)])
    centre_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
    reach_m = 0.85 * max(np.ptp(points_m, axis=0).max(), 2000)
    low_m, high_m = centre_m - reach_m, centre_m + reach_m
    dem_lon_deg, dem_lat_deg = np.reshape(dem.bounds_deg, (2, 2)).T
    dem_lon_deg = dem_lon_deg + 360 * round((lon_deg.mean() - dem_lon_deg.mean()) / 360)
    dem_low_m, dem_high_m = np.column_stack([_RADIUS_M * np.radians(dem_lon_deg), _mercator_y_m(dem_lat_deg)])
    if ((points_m >= dem_low_m) & (points_m <= dem_high_m)).all():
        low_m, high_m = np.maximum(low_m, dem_low_m), np.minimum(high_m, dem_high_m)
    return [*low_m.tolist(), *high_m.tolist()]


def _pixel_centres_m(from_m: float, to_m: float, pixel_m: float) -> np.ndarray:
    pixels = max(round(abs(to_m - from_m) / pixel_m), 2)
    return from_m + (np.arange(pixels) + 0.5) / pixels * (to_m - from_m)


def _shaded_rgb(elevation_m: np.ndarray, pixel_m: float) -> np.ndarray:
    """Pale, so that the links stand out; lit from the north-west; tinted by height."""
    rise_south, rise_east = np.gradient(elevation_m, np.float32(pixel_m))
    facing_light = np.nan_to_num(rise_south + rise_east)
    # Scaled to the relief at hand, so that plains show some shape and mountains do not go black.
    known = ~np.isnan(elevation_m)
    steep = max(float(np.percentile(np.abs(facing_light[known][::7]), 95)), 0.02)
    light = np.tanh(facing_light / np.float32(1.3 * steep))
    brightness = 1 + np.where(light < 0, np.float32(0.33), np.float32(0.07)) * light
    low_m, high_m = np.nanmin(elevation_m), np.nanmax(elevation_m)
    level = (np.nan_to_num(elevation_m - low_m) * (255 / max(high_m - low_m, 100))).astype(np.uint8)
    stops = np.linspace(0, 255, len(_TINTS_RGB))
    tints = np.column_stack([np.interp(np.arange(256), stops, channel) for channel in _TINTS_RGB.T])
    rgb = np.minimum(tints.astype(np.float32).take(level, axis=0) * brightness[..., None], 255).astype(
        np.uint8
    )
    rgb[elevation_m == 0] = _SEA_LEVEL_RGB
    rgb[~known] = _NO_TERRAIN_RGB
    return rgb


def _mercator_y_m(lat_deg: np.ndarray) -> np.ndarray:
    return _RADIUS_M * np.arcsinh(
        np.tan(np.radians(np.clip(lat_deg, -_MERCATOR_LIMIT_DEG, _MERCATOR_LIMIT_DEG)))
    )


def _latitude_deg(y_m: np.ndarray | float) -> np.ndarray:
    return np.degrees(np.arctan(np.sinh(y_m / _RADIUS_M)))
