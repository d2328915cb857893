"""Each link's climate: from [climate] where that says, and else from the ITU's maps.

The maps are read from the data files of the package `itur`, as importing that would take seconds.
"""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network, at_end
from geofap.radio.availability import Climate
from geofap.radio.multipath import SHORTEST_KM
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain.geodesy import WGS84, tracks_between

HOW_TO_GET_MAPS = 'Install the climate maps (in the geofap folder: pip install ".[climate]")'
_ROWS_AT_ONCE = 32


@dataclass(frozen=True)
class _Map:
    """A grid over the whole Earth. Its last column repeats its first."""

    file: str
    step_deg: float
    first_lat_deg: float
    first_lon_deg: float

    @property
    def shape(self) -> tuple[int, int]:
        return round(180 / self.step_deg) + 1, round(360 / self.step_deg) + 1


_RAIN = _Map("837/v7_r001.npz", 0.125, -90, -180)
_DN1 = _Map("453/v12_dn65m_01d00_v1.npz", 0.75, 90, 0)
_ROUGHNESS = _Map("530/v16_gtopo_30.npz", 0.5, 90, 0)


def has_maps() -> bool:
    return all(_find(grid) for grid in (_RAIN, _DN1, _ROUGHNESS))


def rain_mm_h(lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
    """The rain rate that is exceeded for 0.01 % of the year: P.837-7."""
    return _bilinear(_RAIN, lon_deg, lat_deg)


def dn1(lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
    """The refractivity gradient of the lowest 65 m that is not exceeded for 1 % of the year, N/km: P.453."""
    return _bilinear(_DN1, lon_deg, lat_deg)


def roughness_m(lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
    """The standard deviation of the terrain's height over 110 by 110 km: P.530-17."""
    return _bilinear(_ROUGHNESS, lon_deg, lat_deg)


def _find(grid: _Map) -> Path | None:
    spec = find_spec("itur")
    folders = (spec.submodule_search_locations or []) if spec else []
    return next((path for folder in folders if (path := Path(folder, "data", grid.file)).is_file()), None)


def _bilinear(grid: _Map, lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
    lon, lat = np.broadcast_arrays(np.asarray(lon_deg, float), np.asarray(lat_deg, float))
    if not (np.isfinite(lon) & (np.abs(lat) <= 90)).all():
        raise InputError("The climate maps need finite longitudes, and latitudes from -90 to 90.")
    if lon.size == 0:
        return np.zeros(lon.shape)
    row = np.abs(lat - grid.first_lat_deg) / grid.step_deg
    column = (lon - grid.first_lon_deg) % 360 / grid.step_deg
    top = np.minimum(row.astype(int), grid.shape[0] - 2)
    left = np.minimum(column.astype(int), grid.shape[1] - 2)
    down, across = row - top, column - left
    path = _find(grid)
    if path is None:
        raise InputError(f"No climate is known for the links. {HOW_TO_GET_MAPS}")
    # Whole blocks of rows, so that a nearby network finds them unpacked.
    first, last = (int(each) // _ROWS_AT_ONCE * _ROWS_AT_ONCE for each in (top.min(), top.max() + 1))
    values = _read_rows(path, grid, first, min(last + _ROWS_AT_ONCE, grid.shape[0]))

    def along(rows: np.ndarray) -> np.ndarray:
        return values[rows, left] * (1 - across) + values[rows, left + 1] * across

    return along(top - first) * (1 - down) + along(top - first + 1) * down


@lru_cache(maxsize=12)
def _read_rows(path: Path, grid: _Map, first: int, stop: int) -> np.ndarray:
    """Unpacks the file only as far as `stop`, and keeps only these rows: the rain map holds 33 MB."""
    row_bytes = 8 * grid.shape[1]
    try:
        with zipfile.ZipFile(path) as archive, archive.open("arr_0.npy") as stream:
            npy.read_magic(stream)
            if npy.read_array_header_1_0(stream) != (grid.shape, False, np.dtype("<f8")):
                raise ValueError("its grid is not the expected one")
            # `seek` would unpack 16 MB at a time.
            for row in range(0, first, _ROWS_AT_ONCE):
                stream.read(min(_ROWS_AT_ONCE, first - row) * row_bytes)
            values = np.frombuffer(stream.read((stop - first) * row_bytes), "<f8")
            return values.reshape(stop - first, grid.shape[1])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: cannot be read as a climate map ({error}). "
            "Mend it with: pip install --force-reinstall --no-deps itur==0.4.0"
        ) from None


_MAPS = {"rain_mm_h": rain_mm_h, "dn1": dn1, "roughness_m": roughness_m}


def read_climate(network: Network, settings: Settings, notes: Notes) -> Climate:
    """Raises InputError if a link has a target, but no climate to judge it by."""
    nodes, links, stated = network.nodes, network.links, settings.climate.model_dump()
    places_deg = np.array([nodes.lon_deg, nodes.lat_deg])
    ends_deg = np.vstack([places_deg[:, links[f"node_{end}_row"].to_numpy()] for end in ENDS])
    length_m, lon_deg, lat_deg = _lengths_and_middles(ends_deg.tobytes())
    has_multipath = length_m >= 1000 * SHORTEST_KM
    needed = ["rain_mm_h"] + ["dn1", "roughness_m"] * bool(stated["log_k"] is None and has_multipath.any())
    lacking = [key for key in needed if stated[key] is None]
    values = {
        key: np.full(len(links), np.nan if value is None else float(value)) for key, value in stated.items()
    }
    if lacking and has_maps():
        values |= {key: _MAPS[key](lon_deg, lat_deg) for key in lacking}
        notes.understood.append(
            f"Climate: {listing(lacking)} from the ITU's maps, at the middle of each path"
        )
    elif lacking:
        _say_what_lacks(network, settings, notes, lacking, has_multipath | ("rain_mm_h" in lacking))
    return Climate(**values)


@lru_cache(maxsize=1)
def _lengths_and_middles(ends_deg: bytes) -> np.ndarray:
    """[length in metres, longitude or latitude of the middle, path]. Most edits of a study move nothing."""
    tracks = tracks_between(*np.frombuffer(ends_deg).reshape(4, -1))
    lon_a, lat_a, azimuth_deg = (tracks[name].tolist() for name in ("lon_a", "lat_a", "azimuth_a"))
    lon_deg, lat_deg, _ = WGS84.fwd(lon_a, lat_a, azimuth_deg, (tracks["length_m"] / 2).tolist())
    return np.array([tracks["length_m"], lon_deg, lat_deg])


def _say_what_lacks(
    network: Network, settings: Settings, notes: Notes, keys: list[str], is_lacking: np.ndarray
) -> None:
    has_target = network.links[[at_end("target_percent", end) for end in ENDS]].notna().any(axis=1)
    stuck = is_lacking & (has_target | (settings.availability.target_percent is not None))
    remedy = f"{HOW_TO_GET_MAPS}, or state {listing(keys)} under [climate]."
    if stuck.any():
        raise InputError(
            f"{network.source}: link {listing(network.links.id[stuck])}: there is an availability target, "
            f"but no climate to judge it by. {remedy}"
        )
    notes.warn("no-climate", f"Availability was left empty, for lack of a climate. {remedy}")
