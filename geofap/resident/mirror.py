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

import shapely

from geofap.network.fields import POSITION
from geofap.network.tables import Network
from geofap.output.gis.geopackage import quoted
from geofap.reading.edits import Edit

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


def dragged_nodes(changes: Mapping[str, Change]) -> dict[str, str | None] | None:
    """The nodes' new shapes by feature id, if nothing but shapes has changed."""
    features = [feature for change in changes.values() for feature in change["features"].values()]
    if any(len(change) > 1 for change in changes.values()) or any(
        list(each or ()) != ["shape"] for each in features
    ):
        return None
    nodes = changes["nodes"]["features"] if "nodes" in changes else {}
    return {str(number): feature["shape"] for number, feature in nodes.items() if feature}


def node_moves(network: Network, shapes: Mapping[str, str | None]) -> list[Edit] | None:
    """The edits that give the mirror's network, if it is sure that these shapes only move their nodes.

    That is so if points alone place the nodes, and every link names both of its own, so that none is snapped.
    """
    origin, ids = network.origin, network.nodes.id.to_numpy()
    points = shapely.from_wkb(list(shapes.values()), on_invalid="ignore")
    has_coordinates = any(each.name in POSITION for each in network.meanings.get("nodes", {}).values())
    if origin is None or origin.layer != "links" or has_coordinates or shapely.get_type_id(points).any():
        return None
    with closing(sqlite3.connect(origin.path)) as database:
        numbers = [str(number) for (number,) in database.execute("SELECT rowid FROM nodes ORDER BY 1")]
        for name in ("node_a", "node_b"):
            query = f"SELECT CAST({quoted(origin.headers.get(name, name))} AS TEXT) FROM links ORDER BY rowid"
            named = [text for (text,) in database.execute(query)] if name in origin.headers else None
            if named != ids[network.links[f"{name}_row"]].tolist() or len(numbers) != len(ids):
                return None
    return [
        Edit(table="nodes", id=ids[numbers.index(number)], values={"x": point.x, "y": point.y})
        for number, point in zip(shapes, points, strict=True)
    ]
