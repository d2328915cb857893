"""Converting coordinates between a CRS and WGS 84, always without the network."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from terrain.geodesy import WGS84, Bounds

# PROJ writes a PROJ string's shift into the datum's name, which is all that a .prj file keeps of it.
_SHIFT_IN_NAME = re.compile(r"towgs84[-=_,.0]*[1-9]", re.IGNORECASE)


class Converter:
    """Between a CRS and WGS 84 degrees, with x or longitude first. A point that has no place gives infinity.

    Raises pyproj's ProjError if the two cannot be related at all.
    """

    is_ballpark: bool
    """Whether no shift is known for the CRS's datum, so that points may be hundreds of metres off."""

    def __init__(self, crs: Any, *, force_over: bool = False) -> None:
        self._transformer, self.is_ballpark = _to_wgs84(CRS.from_user_input(crs).srs, force_over)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._transform(x, y, "FORWARD")

    def from_degrees(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._transform(lon_deg, lat_deg, "INVERSE")

    def bounds_deg(self, left: float, bottom: float, right: float, top: float) -> Bounds:
        with _offline():
            return self._transformer.transform_bounds(left, bottom, right, top, densify_pts=51)

    def _transform(self, x: ArrayLike, y: ArrayLike, direction: str) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(x, float), np.asarray(y, float)
        # pyproj would take an array of one for a scalar, which NumPy deprecates.
        given: tuple[Any, Any] = (x.item(), y.item()) if x.size == 1 else (x, y)
        with _offline():
            first, second = self._transformer.transform(given[0], given[1], direction=direction)
        return np.reshape(first, x.shape), np.reshape(second, y.shape)


def authority_of(crs: CRS, *, min_confidence: int, register: str | None = None) -> tuple[str, str] | None:
    """Such as ("EPSG", "5186"), if PROJ is `min_confidence` per cent sure that this is the CRS."""
    return _authority_of(crs.srs, register, min_confidence)


# Each of these two searches PROJ's database, which takes longer than checking a small network does.
@lru_cache(maxsize=64)
def _authority_of(definition: str, register: str | None, min_confidence: int) -> tuple[str, str] | None:
    return CRS(definition).to_authority(register, min_confidence)


@lru_cache(maxsize=64)
def _to_wgs84(definition: str, force_over: bool) -> tuple[Transformer, bool]:
    """The transformer, and whether it is only a ballpark one."""
    crs = CRS(definition)
    options: dict[str, Any] = {"always_xy": True, "force_over": force_over}
    with _offline():
        try:
            return Transformer.from_crs(crs, 4326, allow_ballpark=False, **options), False
        except ProjError:
            return Transformer.from_crs(crs, 4326, **options), _needs_a_shift(crs)


@contextmanager
def _offline() -> Iterator[None]:
    """Keep this thread's PROJ from fetching grids, then give the calling program its own choice back."""
    if not network.is_network_enabled():
        yield
        return
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(True)


def _needs_a_shift(crs: CRS) -> bool:
    """Datums on WGS 84's or GRS 80's ellipsoid, or on a sphere, are nearly all centred as WGS 84 is."""
    shape = crs.ellipsoid
    if shape is None or (crs.datum and _SHIFT_IN_NAME.search(crs.datum.name)):
        return True
    axes_m = shape.semi_major_metre, shape.semi_minor_metre
    return axes_m[0] != axes_m[1] and not np.allclose(axes_m, (WGS84.a, WGS84.b), rtol=0, atol=0.1)
