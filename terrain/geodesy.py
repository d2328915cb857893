"""Geodesics on WGS 84, and longitudes across the 180th meridian."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyproj import Geod

WGS84 = Geod(ellps="WGS84")
METRES_PER_DEGREE = 111_132.0  # of latitude, on average

Bounds = tuple[float, float, float, float]

TRACK = np.dtype(
    [(name, "f8") for name in ("lon_a", "lat_a", "lon_b", "lat_b", "azimuth_a", "azimuth_b", "length_m")]
)
"""A geodesic from a to b, in degrees. Both azimuths point in the direction of travel."""


def tracks_between(lon_a: np.ndarray, lat_a: np.ndarray, lon_b: np.ndarray, lat_b: np.ndarray) -> np.ndarray:
    tracks = np.empty(len(lon_a), TRACK)
    tracks["lon_a"], tracks["lat_a"], tracks["lon_b"], tracks["lat_b"] = lon_a, lat_a, lon_b, lat_b
    # pyproj would take an array of one for a scalar, which NumPy deprecates.
    lon_a, lat_a, lon_b, lat_b = (v.item() if len(v) == 1 else v for v in (lon_a, lat_a, lon_b, lat_b))
    solved = WGS84.inv(lon_a, lat_a, lon_b, lat_b, return_back_azimuth=False)
    tracks["azimuth_a"], tracks["azimuth_b"], tracks["length_m"] = solved
    return tracks


def unit_vectors(lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
    """The direction straight up at each point, as a row of Earth-centred x, y and z."""
    lon, lat = np.radians(lon_deg), np.radians(lat_deg)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def wrapped_deg(lon_deg: np.ndarray) -> np.ndarray:
    """The same longitudes from -180 to 180."""
    return (lon_deg + 180) % 360 - 180


def start_of_longitudes(spans: Sequence[Sequence[float]]) -> float:
    """Where to cut the globe so as to split no (west, east) span: the middle of the widest gap.

    The cut lies west of the spans as they are written from -180 to 180. With no gap it is at -180.
    """
    west, east = np.array(spans, float).T
    width = east - west
    west = wrapped_deg(west)
    order = np.argsort(west)
    west, east = west[order], np.maximum.accumulate((west + width)[order])
    gaps = west - np.maximum(np.append(-np.inf, east[:-1]), east[-1] - 360)
    widest = int(np.argmax(gaps))
    return float(west[widest] - gaps[widest] / 2) if gaps[widest] > 0 else -180.0


def reach_of(tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """West, south, east and north of a box around each track, allowing for its curve towards the pole."""
    lon_a, lat_a, lat_b = tracks["lon_a"], tracks["lat_a"], tracks["lat_b"]
    lon_b = lon_a + wrapped_deg(tracks["lon_b"] - lon_a)
    turn_deg = np.abs(wrapped_deg(tracks["azimuth_b"] - tracks["azimuth_a"]))
    bow_deg = tracks["length_m"] / METRES_PER_DEGREE * np.minimum(np.radians(turn_deg) / 4, 0.5)
    south, north = np.minimum(lat_a, lat_b) - bow_deg, np.maximum(lat_a, lat_b) + bow_deg
    return np.minimum(lon_a, lon_b), south, np.maximum(lon_a, lon_b), north


def near_bounds(first: Sequence[Any] | np.ndarray, second: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Whether boxes (west, south, east, north) overlap, with longitudes taken modulo 360.

    Each side may be an array; they broadcast.
    """
    apart_deg = np.abs(wrapped_deg((first[0] + first[2] - second[0] - second[2]) / 2))
    widths_deg = first[2] - first[0] + second[2] - second[0]
    return (apart_deg <= widths_deg / 2 + 1e-9) & (first[1] <= second[3]) & (second[1] <= first[3])
