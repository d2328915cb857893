"""A GeoPackage that is kept equal to the user's layers, unsaved edits included.

It is read as `check` would read it. So headers, units, the CRS and Undo need no rules of their own here.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, TypedDict

from geofap.output.gis.geopackage import quoted

_GEOMETRY_START = b"GP\x00\x01"  # little-endian, and with no envelope


class Feature(TypedDict, total=False):
    cells: dict[str, Any]
    """By header. Those that are left out stay as they are."""
    shape: str | None
    """WKB in hexadecimal, in the layer's CRS."""


class Change(TypedDict, total=False):
    """Of one table."""

    columns: dict[str, str]
    """The SQL type of each header. If given, the table starts empty."""
    added: dict[str, str]
    """Likewise, of columns that join those that it has."""
    features: dict[str, Feature | None]
    """By feature id. None deletes one."""


def update_mirror(path: Path, changes: Mapping[str, Change]) -> None:
    """`changes` are by table."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")  # nothing is lost with it
        for table, change in changes.items():
            _update_table(database, table, change)
        database.execute("UPDATE gpkg_ogr_contents SET feature_count = NULL")


def _update_table(database: sqlite3.Connection, table: str, change: Change) -> None:
    name = quoted(table)
    key = quoted(database.execute("SELECT name FROM pragma_table_info(?) WHERE pk", (table,)).fetchone()[0])
    query = "SELECT column_name, geometry_type_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
    geometry, kind, srs_id = database.execute(query, (table,)).fetchone() or (None, None, 0)
    if "columns" in change:
        database.execute(f"DROP TABLE {name}")
        database.execute(f"CREATE TABLE {name} ({key} INTEGER PRIMARY KEY)")
    columns = ({geometry: kind} if geometry else {}) | change["columns"] if "columns" in change else {}
    for header, sql_type in (columns | change.get("added", {})).items():
        database.execute(f"ALTER TABLE {name} ADD COLUMN {quoted(header)} {sql_type}")
    for number, feature in change["features"].items():
        if feature is None:
            database.execute(f"DELETE FROM {name} WHERE {key} = ?", (int(number),))
            continue
        cells = dict(feature.get("cells", {}))
        if geometry and "shape" in feature:
            shape = feature["shape"]
            cells[geometry] = shape and _GEOMETRY_START + struct.pack("<i", srs_id) + bytes.fromhex(shape)
        database.execute(f"INSERT OR IGNORE INTO {name} ({key}) VALUES (?)", (int(number),))
        if cells:
            settings = ", ".join(f"{quoted(header)} = ?" for header in cells)
            database.execute(f"UPDATE {name} SET {settings} WHERE {key} = ?", (*cells.values(), int(number)))
