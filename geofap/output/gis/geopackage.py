"""Tables and layers as a GeoPackage 1.2, the newest version that QGIS 3.22 opens without a warning."""

from __future__ import annotations

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio.errors
import pyogrio.raw
import pyogrio.util
import shapely

from geofap.output.cells import holds_dates_only, plain_table, unused_name
from geofap.output.files import Files, IfExists, whole_file

_GDAL_UTC = 100
_ROWS_A_STATEMENT = 200
_TWO_POINT_WKB = struct.pack("<BII", 1, 2, 2)  # Little-endian, LineString, two points.
_LINE_BLOB = np.dtype(
    [("magic", "S4"), ("srs_id", "<i4"), ("envelope", "<f8", 4), ("wkb_start", "S9"), ("ends", "<f8", (2, 2))]
)


def write_layers(
    path: Path,
    layers: Mapping[str, pd.DataFrame | gpd.GeoDataFrame],
    *,
    geometry_types: Mapping[str, str] | None = None,
    read: Files = (),
    if_exists: IfExists = "keep",
) -> None:
    """Write a new GeoPackage, by way of `whole_file`.

    `geometry_types` gives the type ("Point", "LineString") of layers that may have no rows to tell by.
    """
    with whole_file(path, read=read, if_exists=if_exists) as draft:
        for name, frame in layers.items():
            add_layer(draft, name, frame, type_if_empty=(geometry_types or {}).get(name, "Unknown"))


def add_layer(
    path: Path, name: str, frame: pd.DataFrame, *, type_if_empty: str = "Unknown", indexed: bool = True
) -> None:
    """Add a layer to the GeoPackage at `path`, which is created if need be. Fails with OSError."""
    table = plain_table(frame)
    fields = [_field(column) for _, column in table.items()]
    options = {
        "FID": unused_name("fid", table.columns),
        "GEOMETRY_NAME": unused_name("geom", table.columns),
        "SPATIAL_INDEX": "YES" if indexed else "NO",
    }
    in_utc = [header for header, dtype in table.dtypes.items() if isinstance(dtype, pd.DatetimeTZDtype)]
    try:
        with _name_for_gdal(path) as gdal_name:
            pyogrio.raw.write(
                gdal_name,
                field_data=[values for values, _ in fields],
                field_mask=[missing for _, missing in fields],
                fields=list(table.columns),
                layer=name,
                driver="GPKG",
                dataset_options={"VERSION": "1.2"},
                layer_options=options,
                gdal_tz_offsets={header: np.full(len(table), _GDAL_UTC) for header in in_utc},
                **_geometry_arguments(frame, type_if_empty),
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"layer '{name}' could not be stored ({str(error)[-120:]})") from error
    _check_stored(path, name, len(table))


def add_in_bulk(path: Path, name: str, frame: pd.DataFrame) -> None:
    """`add_layer` for very many rows, with two-point lines or with no geometry.

    GDAL makes the empty layer and SQLite fills it, which is much quicker than feature by feature. Such lines
    cross the whole map, so a spatial index would not pay.
    """
    table = plain_table(frame)
    if frame.empty or any(dtype.kind == "M" for dtype in table.dtypes):  # GDAL knows how to spell times.
        add_layer(path, name, frame, type_if_empty="LineString", indexed=False)
        return
    # The types are those of the whole columns.
    empty = table.iloc[:0]
    if has_lines := isinstance(frame, gpd.GeoDataFrame):
        empty = gpd.GeoDataFrame(empty, geometry=frame.geometry.array[:0])
    add_layer(path, name, empty, type_if_empty="LineString", indexed=False)
    columns = {header: _bindable(column) for header, column in table.items()}
    with connect(path) as database:
        database.execute("PRAGMA synchronous = OFF")  # A draft is flushed once, when it is complete.
        database.execute("BEGIN")
        # GDAL counts features by a trigger, which costs more than the rows do.
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        triggers = dict(database.execute(query, (name,)))
        for trigger in triggers:
            database.execute(f"DROP TRIGGER {quoted(trigger)}")
        _insert_rows(database, name, columns | (_line_column(database, name, frame) if has_lines else {}))
        for definition in triggers.values():
            database.execute(definition)
        query = "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?"
        database.execute(query, (len(frame), name))
        database.execute("COMMIT")


def connect(path: Path, *, timeout_s: float = 5) -> closing[sqlite3.Connection]:
    """Open a GeoPackage that exists. Transactions are the caller's to begin."""
    path.stat()  # SQLite would create a missing file.
    return closing(sqlite3.connect(path, timeout=timeout_s, isolation_level=None))


def quoted(identifier: str) -> str:
    """A table's or a column's name, for SQL."""
    return '"' + identifier.replace('"', '""') + '"'


@contextmanager
def _name_for_gdal(path: Path) -> Iterator[str]:
    """pyogrio takes a path with ! or ; in it for an address, and would write elsewhere: it gets a copy."""
    name = str(path.absolute())
    if pyogrio.util.vsi_path(name) == name:
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.gpkg"
        if path.exists():
            shutil.copyfile(path, copy)
        yield str(copy)
        shutil.copyfile(copy, path)


def _line_column(database: sqlite3.Connection, name: str, frame: gpd.GeoDataFrame) -> dict[str, np.ndarray]:
    """Also stores the layer's extent."""
    ends = shapely.get_coordinates(frame.geometry.to_numpy()).reshape(len(frame), 2, 2)
    database.execute(
        "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?",
        (*frame.total_bounds.tolist(), name),
    )
    query = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
    header, srs_id = database.execute(query, (name,)).fetchone()
    return {header: _line_blobs(ends, srs_id)}


def _line_blobs(ends: np.ndarray, srs_id: int) -> np.ndarray:
    """GeoPackage geometries: the header with an x-y envelope, then little-endian WKB."""
    blobs = np.zeros(len(ends), _LINE_BLOB)
    blobs["magic"], blobs["srs_id"] = b"GP\x00\x03", srs_id
    blobs["envelope"][:, 0::2] = np.minimum(ends[:, 0], ends[:, 1])
    blobs["envelope"][:, 1::2] = np.maximum(ends[:, 0], ends[:, 1])
    blobs["wkb_start"], blobs["ends"] = _TWO_POINT_WKB, ends
    return blobs.view(f"V{_LINE_BLOB.itemsize}")


def _bindable(column: pd.Series) -> np.ndarray:
    """sqlite3 is quick only with int, float, str and bytearray. It stores NaN as NULL."""
    values, missing = _field(column)
    values = values.astype(np.int8) if values.dtype == bool else values
    if not missing.any():
        return values
    return np.where(missing, np.nan, values if values.dtype.kind == "f" else values.astype(object))


def _insert_rows(database: sqlite3.Connection, name: str, columns: dict[str, np.ndarray]) -> None:
    width, rows = len(columns), len(next(iter(columns.values())))
    batch = min(_ROWS_A_STATEMENT, database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width)
    insert = f"INSERT INTO {quoted(name)} ({', '.join(map(quoted, columns))}) VALUES "
    for start in range(0, rows, batch):
        size = min(batch, rows - start)
        values: list[Any] = [None] * (size * width)
        for place, column in enumerate(columns.values()):
            cells = column[start : start + size].tolist()
            values[place::width] = map(bytearray, cells) if column.dtype.kind == "V" else cells
        database.execute(insert + ",".join([f"({','.join('?' * width)})"] * size), values)


def _field(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The values in the NumPy type that picks the right field type, and which of them are NULL."""
    missing = np.asarray(pd.isna(column.array))
    if column.dtype.kind == "M":
        unit = "D" if holds_dates_only(column) else "ms"
        naive = column if column.dt.tz is None else column.dt.tz_convert(None)
        return naive.to_numpy().astype(f"datetime64[{unit}]"), missing
    if column.dtype.kind in "bif":
        return column.array.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype), na_value=0), missing
    return np.where(missing, "", np.asarray(column, object)), missing


def _geometry_arguments(frame: pd.DataFrame, type_if_empty: str) -> dict[str, Any]:
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name is None:
        return {"geometry": None}
    shapes = frame.geometry
    types = shapes.geom_type.dropna().unique()
    geometry_type = type_if_empty if len(types) == 0 else types[0] if len(types) == 1 else "Unknown"
    if len(types) == 1 and shapes.has_z.any():
        geometry_type += " Z"
    return {
        "geometry": shapely.to_wkb(shapes.to_numpy()),
        "geometry_type": geometry_type,
        "crs": None if frame.crs is None else frame.crs.to_wkt(),
    }


def _check_stored(path: Path, name: str, expected_rows: int) -> None:
    """GDAL does not report every failure of its last commit, as on a full disk."""
    with connect(path) as database:
        (rows,) = database.execute(f"SELECT count(*) FROM {quoted(name)}").fetchone()
    if rows != expected_rows:
        raise OSError(f"only {rows} of {expected_rows} rows of layer '{name}' were stored")
