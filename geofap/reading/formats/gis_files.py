"""GeoPackages, Shapefiles and other layers, through GDAL."""

from __future__ import annotations

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geofap.errors import InputError
from geofap.network.tables import Meaning
from geofap.reading.formats.encodings import NAME_THE_ENCODING, infer_encoding
from geofap.reading.formats.text import check_encoding, read_bytes, read_start
from geofap.reading.tables import Layer, Table, check_size, distinct_headers, layers_of
from geofap.settings.choices import COLUMNS_TABLE, HISTORY_TABLE, SETTINGS_TABLE

GEOPACKAGE_START = b"SQLite format 3\x00"
SHAPEFILE_START = b"\x00\x00\x27\x0a"
_NULLABLE = {"bool": "boolean", "int16": "Int16", "int32": "Int32", "int64": "Int64"}
_SHAPE_WORDS = {
    "Point": "point",
    "LineString": "line",
    "Curve": "line",
    "Polygon": "polygon",
    "Surface": "polygon",
}
# The code page byte of a .dbf: 0 is none, and 87 is "whatever this Windows uses".
_UNSTATED_CODE_PAGES = (0, 87)
_RESULT_TABLES = (
    SETTINGS_TABLE,
    COLUMNS_TABLE,
    HISTORY_TABLE,
    "transmitters",
    "modes",
    "interference",
    "neighbours",
)


def geopackage_layers(path: Path, *, keep_fid: bool = False) -> list[Layer]:
    """`keep_fid` makes a column of the feature ids even where they merely count the rows."""
    layers = []
    with _gdal_errors(path.name, is_whole=_is_whole_database(path)):
        listed = dict(pyogrio.list_layers(_gdal_name(path)).tolist())
        results = _RESULT_TABLES if SETTINGS_TABLE in listed else ()
        meanings = _stored_meanings(path) if COLUMNS_TABLE in listed else {}
        for name, geometry_type in listed.items():
            if name in results:
                continue
            try:
                info = pyogrio.read_info(_gdal_name(path), layer=name, force_feature_count=True)
            except DataLayerError as error:
                # One broken view must not bar the other layers.
                fault = f"{path.name}, layer {name} cannot be read ({error}). Save it as a new layer."
                layers.append(Layer(name, [], "", False, partial(_refuse, fault), fault))
                continue
            read = partial(_read_geopackage_layer, path, info, meanings.get(name, {}), keep_fid=keep_fid)
            shape = next((shape for word, shape in _SHAPE_WORDS.items() if word in (geometry_type or "")), "")
            if geometry_type and not shape and info["features"]:
                layers += layers_of(read(), name)
            elif name != "layer_styles":
                headers = [*info["fields"], *[info["fid_column"]] * (keep_fid or info["fid_column"] != "fid")]
                layers.append(Layer(name, headers, shape, not info["features"], read))
    return layers


def gdal_tables(path: Path, *, driver_prefix: str = "", **options: Any) -> dict[str, Table]:
    """Every layer of a file whose format the caller has made sure of. `options` are its driver's."""
    tables, gdal_name = {}, driver_prefix + _gdal_name(path)
    with _gdal_errors(path.name):
        # Listing the layers takes no options, so they are counted instead.
        infos = []
        for number in count():
            try:
                infos.append(pyogrio.read_info(gdal_name, layer=number, force_feature_count=True, **options))
            except DataLayerError:
                if not infos:
                    raise
                break
        for info in infos:
            name = info["layer_name"]
            tables[name] = _read(gdal_name, info, path.name + f", layer {name}" * (len(infos) > 1), **options)
    return tables


def shapefile_table(path: Path, encoding: str | None) -> Table:
    """From a .shp, or from the lone .dbf that a table without geometry is saved as."""
    where = path.name
    attributes = _whole_dbf(path) if path.suffix.lower() == ".dbf" else _check_shapefile(path, where)
    doubt = ""
    if encoding:
        check_encoding(encoding)
    elif beside(path, ".cpg") is None and attributes[29] in _UNSTATED_CODE_PAGES:
        encoding, doubt = infer_encoding(_dbf_text(attributes), where)
    with _gdal_errors(where, is_whole=True, takes_encoding=True):
        info = pyogrio.read_info(_gdal_name(path), encoding=encoding)
        table = _read(_gdal_name(path), info, where, encoding=encoding)
    return replace(table, form=encoding or "").warned(doubt)


def _gdal_name(path: Path) -> str:
    """pyogrio takes a path with ! or ; in it for an address within an archive, unless it has a prefix."""
    name = str(path.absolute())
    if "!" not in name and ";" not in name:
        return name
    is_database = path.is_file() and read_start(path, 16) == GEOPACKAGE_START
    return f'GPKG:"{name}"' if is_database else f"/vsisubfile/0,{name}"


def _is_whole_database(path: Path) -> bool:
    """Whether an SQLite file has as many pages as its header says."""
    start = read_start(path, 32)
    page_bytes, pages = int.from_bytes(start[16:18]), int.from_bytes(start[28:32])
    return len(start) == 32 and path.stat().st_size >= pages * (2**16 if page_bytes == 1 else page_bytes)


def _refuse(fault: str) -> Table:
    raise InputError(fault)


@contextmanager
def _gdal_errors(where: str, *, is_whole: bool = False, takes_encoding: bool = False) -> Iterator[None]:
    """`is_whole` where the file is known not to be cut short."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except UnboundLocalError:
        # This is how pyogrio fails on a CRS whose text is not UTF-8.
        raise InputError(f"{where}: its CRS cannot be read. Assign it again, and save the layer.") from None
    except UnicodeDecodeError as error:
        advice = NAME_THE_ENCODING if takes_encoding else "Export it again from its source, as UTF-8."
        raise InputError(f"{where} holds text that is not {error.encoding}, as it claims. {advice}") from None
    except (DataSourceError, DataLayerError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        if "locked" in str(error):
            advice = "another program has it locked. Save your edits there, or close it"
        elif is_whole:
            advice = "it holds no vector layer, or a damaged one. Export the layer again"
        else:
            advice = "it may be damaged or truncated. Copy or export it again"
        raise InputError(f"{where} cannot be read; {advice}. ({error})") from None
    for warning in caught:
        if "incompletely" in str(warning.message):
            raise InputError(
                f"{where} holds a value that does not fit its column. Mend it. ({warning.message})"
            )


def _read_geopackage_layer(
    path: Path, info: dict[str, Any], meanings: dict[str, Meaning], *, keep_fid: bool
) -> Table:
    where = f"{path.name}, layer {info['layer_name']}"
    with _gdal_errors(where, is_whole=_is_whole_database(path)):
        table = _read(_gdal_name(path), info, where)
    key = info["fid_column"]
    # A plan calls its own fid_2 where the user has a column fid.
    is_generic = key == "fid" or ("fid" in map(str.lower, table.frame) and re.fullmatch(r"fid_\d+", key))
    is_users_own = not is_generic or not np.array_equal(table.row_numbers, np.arange(len(table.frame)) + 1)
    if key and key not in table.frame and (keep_fid or is_users_own):
        table.frame.insert(0, key, table.row_numbers)
    geopackage = (path, info["layer_name"]) if info["driver"] == "GPKG" else None
    return replace(table, geopackage=geopackage, meanings=meanings)


def _stored_meanings(path: Path) -> dict[str, dict[str, Meaning]]:
    """By layer and header."""
    rows = pyogrio.read_dataframe(_gdal_name(path), layer=COLUMNS_TABLE).fillna("")
    meanings: dict[str, dict[str, Meaning]] = {}
    for layer, header, *meaning in rows.reindex(columns=["layer", "header", "meaning", "unit"]).to_numpy():
        meanings.setdefault(layer, {})[header] = Meaning(*meaning)
    return meanings


def _read(gdal_name: str, info: dict[str, Any], where: str, **options: Any) -> Table:
    check_size(where, info["features"], len(info["fields"]))
    read = partial(pyogrio.raw.read, gdal_name, layer=info["layer_name"], datetime_as_string=True, **options)
    meta, feature_ids, wkb, arrays = read(return_fids=True)
    columns = {}
    declared = dict(zip(info["fields"], info["dtypes"], strict=True))
    for header, name, values in zip(distinct_headers(meta["fields"]), meta["fields"], arrays, strict=True):
        columns[header] = values
        if declared[name].startswith("datetime64"):
            columns[header] = _times(values)
        elif values.dtype.kind == "f" and declared[name] in _NULLABLE:
            # Blanks turn integers into floats, which cannot hold the longest of them.
            is_given = ~np.isnan(values)
            is_long = (np.abs(values) >= 2**53).any()
            given = read(columns=[name], fids=feature_ids[is_given])[3][0] if is_long else values[is_given]
            columns[header] = pd.array([None] * len(values), dtype=_NULLABLE[declared[name]])
            columns[header][is_given] = given.astype(declared[name])
    with np.errstate(invalid="ignore"):
        geometry = None if wkb is None else shapely.from_wkb(wkb, on_invalid="ignore")
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(feature_ids)))
    return Table(frame, where, "feature", feature_ids, geometry, meta["crs"])


def _times(texts: np.ndarray) -> pd.Series:
    """In UTC if they have zones. They stay text if only some do, or if one cannot be held as a time."""
    if texts.dtype.kind == "M":
        return pd.Series(texts)
    given = pd.Series(texts, dtype=object)
    has_zone = {re.search(r"T.*[Z+-]", text) is not None for text in given.dropna()}
    times = pd.to_datetime(given, utc=True in has_zone, format="ISO8601", errors="coerce")
    return given if len(has_zone) > 1 or (times.isna() != given.isna()).any() else times.dt.as_unit("ms")


def beside(path: Path, suffix: str) -> Path | None:
    """Another part of the same Shapefile."""
    return next((file for file in map(path.with_suffix, (suffix, suffix.upper())) if file.is_file()), None)


def _check_shapefile(path: Path, where: str) -> bytes:
    """The bytes of the .dbf. GDAL reads what is left of a cut-off Shapefile without a word."""
    index, table = beside(path, ".shx"), beside(path, ".dbf")
    if index is None or table is None:
        raise InputError(
            f"{where} lacks its {'.shx' if index is None else '.dbf'} file. A Shapefile is several files "
            "(.shp, .shx, .dbf, .prj); keep them together."
        )
    attributes = _whole_dbf(table)
    for file in (path, index):
        start = read_start(file, 28)
        if not start.startswith(SHAPEFILE_START) or 2 * int.from_bytes(start[24:]) > file.stat().st_size:
            raise InputError(f"{where} is damaged or truncated. Copy or export it again.")
    shapes = (2 * int.from_bytes(read_start(index, 28)[24:]) - 100) // 8
    if shapes != (rows := int.from_bytes(attributes[4:8], "little")):
        raise InputError(
            f"{where} has {shapes} shapes, but its .dbf has {rows} rows. Was that edited on its own, as in a "
            "spreadsheet? Export the layer again."
        )
    return attributes


def _whole_dbf(path: Path) -> bytes:
    attributes = read_bytes(path)
    rows, header_bytes, row_bytes = struct.unpack("<IHH", attributes[4:12].ljust(8, b"\xff"))
    if not row_bytes or len(attributes) < max(32, header_bytes + rows * row_bytes):
        raise InputError(f"{path.name} is damaged or truncated. Copy or export it again.")
    return attributes


def _dbf_text(attributes: bytes) -> bytes:
    """The field names and the rows of a .dbf, without its binary parts."""
    header_bytes = int.from_bytes(attributes[8:10], "little")
    names = [attributes[start : start + 11].split(b"\x00")[0] for start in range(32, header_bytes - 31, 32)]
    return b" ".join([*names, attributes[header_bytes:]])
