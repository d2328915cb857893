"""Rasters that GDAL reads: GeoTIFF, DTED, ERDAS, ASCII grid, BIL and VRT."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from terrain.elevation import archives
from terrain.elevation.grid import converter, parsed_crs
from terrain.elevation.local import (
    Rectangle,
    check_packed_mask,
    companions,
    gdal_name,
    gdal_settings,
    is_vrt,
    open_dataset,
    vrt_rectangles,
)
from terrain.elevation.source import VOID_MARKS, Location, RasterFile, WindowReader
from terrain.elevation.units import height_unit
from terrain.errors import TerrainError
from terrain.gdal_data import own_gdal_data

_ASCII_HEADER = re.compile(rb"(\s*(?!nan|null)[a-z_]+[ \t]+\S+)*", re.IGNORECASE)
_WORDS = re.compile(rb"nan|null|inf", re.IGNORECASE)
_NUMERIC = b"0123456789+-.,eE \t\r\n\x1a"
_ROWS_SAMPLED = 16
_FEWEST_CELLS = 20
_TIMES_ROUGHER = 20


@dataclass(frozen=True)
class GdalSource(RasterFile):
    # For a VRT with no nodata value, the cells that its sources cover. GDAL reads all others as 0.
    covered: tuple[Rectangle, ...] | None = None

    @contextmanager
    def open(self) -> Iterator[WindowReader]:
        with _translated_errors(self.location):
            dataset = _open(self.location)
        try:
            yield partial(self._read_covered, dataset)
        finally:
            dataset.close()

    def _read_covered(self, dataset: DatasetReader, rows: slice, columns: slice) -> np.ndarray:
        values = _read(self.location, dataset, rows, columns)
        if self.covered is not None:
            outside = np.ones(values.shape, bool)
            boxes = np.clip(np.subtract(self.covered, (rows.start, columns.start) * 2), 0, values.shape * 2)
            for top, left, bottom, right in boxes[(boxes[:, 2:] > boxes[:, :2]).all(axis=1)]:
                outside[top:bottom, left:right] = False
            values[outside] = np.nan
        return values


def inspect_raster(location: Location, units: str | None) -> RasterFile:
    """Read a raster's header, and check that the file is whole."""
    if location.member or location.gzipped:
        archives.verify(location)
    with _translated_errors(location), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        others = companions(location.path)
        if location.member:
            check_packed_mask(location)
        with _open(location) as dataset:
            _check_layout(location, dataset)
            rows, columns = dataset.shape
            _check_complete(location, dataset)
            if dataset.driver == "EHdr":
                _check_byte_order(location, dataset)
            crs, crs_warnings = _crs(location, dataset)
            crs_wkt = _horizontal_wkt(crs)
            unit = height_unit(location, dataset.units[0], crs, units, others)
            covered, gap_warnings = _coverage(location, dataset)
            return GdalSource(
                location,
                crs_wkt,
                dataset.transform,
                rows,
                columns,
                unit=unit.name,
                scale=dataset.scales[0] * unit.scale,
                offset=dataset.offsets[0] * unit.scale,
                nodata=dataset.nodata,
                companions=tuple(others),
                warnings=(
                    *crs_warnings,
                    *_datum_warnings(location, crs_wkt),
                    *unit.warnings,
                    *gap_warnings,
                    *_picture_warnings(location, dataset),
                ),
                covered=covered,
            )


@contextmanager
def _translated_errors(location: Location) -> Iterator[None]:
    try:
        with own_gdal_data(), gdal_settings():
            yield
    except TerrainError:
        raise
    except (RasterioError, CRSError, ValueError, OSError) as error:
        raise location.damaged(error.__cause__ or error) from None


def _open(location: Location) -> DatasetReader:
    return open_dataset(gdal_name(location), vrt=is_vrt(location.path))


def _read(location: Location, dataset: DatasetReader, rows: slice, columns: slice) -> np.ndarray:
    window = Window.from_slices(rows, columns)
    with _translated_errors(location):
        values = dataset.read(1, window=window, out_dtype=np.float64)
        values[dataset.read_masks(1, window=window) == 0] = np.nan
    return values


def _check_layout(location: Location, dataset: DatasetReader) -> None:
    if not 1 <= dataset.count <= 2 or "complex" in dataset.dtypes[0]:
        raise TerrainError(
            f"{location} has {dataset.count} bands of {'/'.join(set(dataset.dtypes))}, so it is not a DEM. "
            "Give a raster with one band of heights."
        )
    transform = dataset.transform
    if transform.is_identity or transform.is_degenerate or not all(map(math.isfinite, transform)):
        raise TerrainError(f"{location} does not say where it lies. Georeference it, or export it again.")


def _check_complete(location: Location, dataset: DatasetReader) -> None:
    """Read the last cell, which a file that was cut short lacks."""
    rows, columns = dataset.shape
    first_row = rows - 1
    if dataset.driver == "AAIGrid":
        _check_ascii_cells(location, rows * columns)
        first_row = 0  # GDAL takes exponential time to skip past a bad row
    _read(location, dataset, slice(first_row, rows), slice(columns - 1, columns))


def _picture_warnings(location: Location, dataset: DatasetReader) -> list[str]:
    if dataset.dtypes[0] != "uint8":
        return []
    return [f"{location} holds 8-bit values. If it is a picture or a mask, not heights, take it out."]


def _coverage(location: Location, dataset: DatasetReader) -> tuple[tuple[Rectangle, ...] | None, list[str]]:
    if not is_vrt(location.path) or MaskFlags.all_valid not in dataset.mask_flag_enums[0]:
        return None, []
    if rectangles := vrt_rectangles(location.path):
        return rectangles, []
    return None, [f"{location} has no nodata value, so any gap in it reads as 0 m. Rebuild it with one."]


def _crs(location: Location, dataset: DatasetReader) -> tuple[CRS, list[str]]:
    left, bottom, right, top = dataset.bounds
    like_degrees = max(abs(left), abs(right)) <= 361 and max(abs(bottom), abs(top)) <= 91
    crs = parsed_crs(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    if crs is None and like_degrees and max(dataset.res) < 0.05:
        return CRS(4326), [f"{location} has no CRS. Its coordinates look like degrees, so WGS 84 is assumed."]
    if crs is None or not (crs.is_geographic or crs.is_projected):
        if dataset.driver in ("AAIGrid", "EHdr"):  # the others ignore a .prj file
            raise TerrainError(f"{location} has no CRS. Put its .prj file beside it, under the same name.")
        raise TerrainError(
            f"{location} has no CRS. Assign one in QGIS (Raster > Projections > Assign Projection)."
        )
    if crs.is_geographic and not like_degrees:
        raise TerrainError(
            f"{location} is labelled {crs.name}, in degrees, but reaches ({right:.0f}, {top:.0f}). "
            "Assign its true CRS."
        )
    return crs, []


def _horizontal_wkt(crs: CRS) -> str:
    return (crs.sub_crs_list[0] if crs.is_compound else crs).to_2d().to_wkt()


def _datum_warnings(location: Location, crs_wkt: str) -> list[str]:
    if not converter(crs_wkt).is_ballpark:
        return []
    datum = parsed_crs(crs_wkt).datum
    return [
        f"{location}: no shift to WGS 84 is known for its datum, {datum.name if datum else 'unnamed'}, so "
        "its ground may lie hundreds of metres off. Assign its CRS by an EPSG code (in QGIS: Raster > "
        "Projections > Assign Projection)."
    ]


def _check_ascii_cells(location: Location, expected: int) -> None:
    """GDAL reads a word in an ASCII grid as 0, and ignores values beyond the last."""
    count, first = 0, True
    with archives.unpacked(location) as stream:
        while text := stream.read(1 << 22) + stream.readline():
            if first:
                text, first = _ASCII_HEADER.sub(b"", text, count=1), False
            if _WORDS.sub(b"", text.translate(None, _NUMERIC)):
                raise location.damaged("some of its cells are not numbers")
            filled = np.frombuffer(b" " + text, np.uint8) > ord(" ")
            count += int(np.count_nonzero(filled[1:] & ~filled[:-1]))
    if count != expected:
        raise location.damaged(f"it has {count:,} cells, but its header promises {expected:,}")


def _check_byte_order(location: Location, dataset: DatasetReader) -> None:
    """Refuse cells that look like ground only with their bytes reversed."""
    rows = np.unique(np.linspace(0, dataset.height - 1, _ROWS_SAMPLED).astype(int)).tolist()
    stored = np.concatenate([dataset.read(1, window=Window(0, row, dataset.width, 1))[0] for row in rows])
    voids = [0, *VOID_MARKS, *filter(None, [dataset.nodata])]
    with np.errstate(invalid="ignore"):
        stored = stored[~np.isin(stored, voids) & ~np.isin(stored.byteswap(), voids) & ~np.isnan(stored)]
        if stored.dtype.kind == "f":
            stored = stored[stored > np.finfo(np.float32).min / 2]
        if len(stored) >= _FEWEST_CELLS and _is_ground_reversed(stored):
            raise TerrainError(
                f"{location} holds heights only if its bytes are read in the other order. In its .hdr file, "
                "change BYTEORDER from LSBFIRST to MSBFIRST (I to M for a .bil), or the reverse."
            )


def _is_ground_reversed(stored: np.ndarray) -> bool:
    both = np.array([stored, stored.byteswap()], dtype=np.float64)
    if stored.dtype.kind == "f":
        as_stated, reversed_ = ((np.abs(both) > 1e-6) & (np.abs(both) < 1e7)).mean(axis=1)
        return bool(as_stated < 0.5 and reversed_ > 0.9)
    as_stated, reversed_ = np.abs(np.diff(both)).mean(axis=1)
    return bool(as_stated > _TIMES_ROUGHER * reversed_ and len(np.unique(stored)) > 3)
