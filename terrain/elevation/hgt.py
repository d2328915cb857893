"""SRTM's .hgt tiles: big-endian 16-bit metres with no header.

They are read here because GDAL unpacks a gzipped tile just to learn its size, never checks the checksum,
and cannot say why it refuses a tile.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from affine import Affine
from pyproj import CRS

from terrain.elevation.archives import unpacked, zip_members
from terrain.elevation.source import Location, RasterFile, WindowReader, overruled
from terrain.errors import TerrainError
from terrain.tiles.names import find_corner_deg

_SHAPES = {
    2 * rows * columns: (rows, columns)
    for rows, columns in ((1201, 1201), (3601, 3601), (3601, 1801), (7201, 7201))
}


class HgtSource(RasterFile):
    @contextmanager
    def open(self) -> Iterator[WindowReader]:
        size = 2 * self.rows * self.columns
        with unpacked(self.location) as stream:
            data = stream.read(size + 1)
        if len(data) != size:
            raise self.location.damaged(f"it should hold {size:,} bytes")
        cells = np.frombuffer(data, ">i2").reshape(self.rows, self.columns)
        yield lambda rows, columns: cells[rows, columns].astype(np.float64)


def inspect_hgt(location: Location, units: str | None) -> RasterFile:
    """A tile's place comes from its name and its resolution from its size."""
    west, south = _corner_deg(location)
    size = _unpacked_size(location)
    if size not in _SHAPES:
        raise location.damaged("its size is not that of a whole tile of 1201 or 3601 cells a side")
    rows, columns = _SHAPES[size]
    width, height = 1 / (columns - 1), 1 / (rows - 1)
    transform = Affine(width, 0, west - width / 2, 0, -height, south + 1 + height / 2)
    return HgtSource(
        location, _wgs84_wkt(), transform, rows, columns, warnings=overruled(location, "m", units)
    )


@cache
def _wgs84_wkt() -> str:
    return CRS(4326).to_wkt()


def _corner_deg(location: Location) -> tuple[int, int]:
    if corner := find_corner_deg(location.name):
        return corner
    raise TerrainError(
        f"{location} does not say where it lies. Name an .hgt tile after its south-west corner: N36E127.hgt."
    )


def _unpacked_size(location: Location) -> int:
    if location.member:
        return zip_members(location.path)[location.member]
    try:
        with location.path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            if not location.gzipped:
                return size
            file.seek(max(size - 4, 0))
            return int.from_bytes(file.read(4), "little")
    except OSError as error:
        raise location.damaged(error) from None
