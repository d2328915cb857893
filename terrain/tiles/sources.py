"""The public sources of elevation tiles: where each tile is, and how it is checked and made ready."""

from __future__ import annotations

import gzip
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from terrain.tiles.names import corner_deg

_HGT_SIDES = {2 * side**2: side for side in (1201, 3601)}


class DamagedTileError(Exception):
    """A file is not the whole tile that it should be."""


@dataclass(frozen=True)
class TileSource:
    base_url: str
    credit: str
    address: Callable[[str], str]
    """A tile's address below `base_url`. Its last part is also the file's name in the cache."""
    make_ready: Callable[[Path, str], Path]
    """Checks a tile's whole file, and gives the file to read heights from."""
    caution: str = ""
    lacks_edges: bool = False
    """Whether a tile stops a cell short of its south and east edges, which its neighbours hold."""


@contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _fingerprint(*paths: Path) -> str:
    stats = [path.stat() for path in paths if path.is_file()]
    return " ".join(f"{stat.st_size}:{stat.st_mtime_ns}" for stat in stats)


def _once(download: Path, ready: Path, prepare: Callable[[], None]) -> Path:
    """Call `prepare`, unless neither the download nor the prepared file has changed since it last ran."""
    receipt = download.with_name(f"{download.name}.checked")
    if not receipt.is_file() or receipt.read_bytes() != _fingerprint(download, ready).encode():
        prepare()
        receipt.write_bytes(_fingerprint(download, ready).encode())
    return ready


def _ready_srtm(download: Path, tile: str) -> Path:
    ready = download.parent / "levelled" / f"{tile}.hgt"

    def prepare() -> None:
        from terrain.tiles.depths import level_the_sea

        heights_m = level_the_sea(_unpack_hgt(download), *corner_deg(tile))
        with whole_or_not_at_all(ready) as scratch:
            scratch.write_bytes(heights_m.astype(">i2").tobytes())

    return _once(download, ready, prepare)


def _unpack_hgt(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        # A browser or a proxy may have unpacked it already.
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            raw = (gzip.GzipFile(fileobj=file) if is_packed else file).read(max(_HGT_SIDES) + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise DamagedTileError(f"the file is damaged or cut off: {error}") from None
    if len(raw) not in _HGT_SIDES:
        raise DamagedTileError(f"its {len(raw):,} bytes are not a whole tile")
    return np.frombuffer(raw, dtype=">i2").astype(np.int16).reshape(_HGT_SIDES[len(raw)], -1)


def _ready_copernicus(download: Path, tile: str) -> Path:
    return _once(download, download, lambda: _check_geotiff(download, tile))


def _check_geotiff(path: Path, tile: str) -> None:
    import rasterio

    from terrain.gdal_data import own_gdal_data

    west, south = corner_deg(tile)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            own_gdal_data(),
            rasterio.open(path, driver="GTiff") as raster,
        ):
            if not np.allclose(raster.bounds, (west, south, west + 1, south + 1), atol=0.05):
                raise DamagedTileError("the file covers another place")
            for _, window in raster.block_windows(1):
                raster.read(1, window=window)
    except (rasterio.errors.RasterioError, ValueError):
        raise DamagedTileError("the file is damaged, cut off or no GeoTIFF") from None


def _copernicus_address(tile: str) -> str:
    name = f"Copernicus_DSM_COG_10_{tile[:3]}_00_{tile[3:]}_00_DEM"
    return f"{name}/{name}.tif"


SOURCES = {
    "srtm": TileSource(
        "https://s3.amazonaws.com/elevation-tiles-prod/skadi",
        "Terrain Tiles by Mapzen: SRTM, 3DEP and GMTED2010 data courtesy of the U.S. Geological Survey, "
        "ETOPO1 from the U.S. National Oceanic and Atmospheric Administration, and the national data "
        "credited at https://github.com/tilezen/joerd/blob/master/docs/attribution.md",
        lambda tile: f"{tile[:3]}/{tile}.hgt.gz",
        _ready_srtm,
    ),
    "copernicus": TileSource(
        "https://copernicus-dem-30m.s3.amazonaws.com",
        "Produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH "
        "2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. The "
        "organisations in charge of the Copernicus programme by law or by delegation do not incur any "
        "liability for any use of the Copernicus WorldDEM-30",
        _copernicus_address,
        _ready_copernicus,
        "Copernicus heights include trees and roofs, so antenna heights count from the top of those.",
        lacks_edges=True,
    ),
}
