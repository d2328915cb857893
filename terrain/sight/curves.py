"""Geodesics as polynomials in the share of the way, which place a point far faster than solving for it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from terrain.geodesy import WGS84, wrapped_deg

TERMS = 6  # good to a millimetre over 100 km, and to a few centimetres over 500 km
_SHARES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2  # Chebyshev's points, where a fit strays least
_FIT = np.linalg.inv(np.vander(_SHARES, increasing=True)).T


def curves_deg(
    lon_deg: np.ndarray, lat_deg: np.ndarray, azimuth_deg: np.ndarray, length_m: np.ndarray
) -> np.ndarray:
    """The coefficients of longitude and of latitude, lowest power first, with shape (2, geodesics, TERMS).

    Longitudes run on from the start's, past 180 if need be.
    """
    lon, lat, azimuth = (np.repeat(each, TERMS - 1) for each in (lon_deg, lat_deg, azimuth_deg))
    on_the_way = WGS84.fwd(lon, lat, azimuth, np.outer(length_m, _SHARES[1:]).ravel())[:2]
    start_deg = np.array([lon_deg, lat_deg])
    moved_deg = wrapped_deg(np.reshape(on_the_way, (2, -1, TERMS - 1)) - start_deg[..., None])
    curves = moved_deg @ _FIT[1:]
    curves[..., 0] = start_deg
    return curves


def points_on(curves: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each curve's coordinates at the same shares, with shape (2, curves, shares)."""
    return curves @ np.vander(shares, TERMS, increasing=True).T


def refitted(curves: np.ndarray, convert: Callable[[np.ndarray, np.ndarray], ArrayLike]) -> np.ndarray:
    """The same curves in other coordinates."""
    return np.asarray(convert(*points_on(curves, _SHARES))) @ _FIT
