"""Putting the plan's frequencies into the user's own GeoPackage.

One SQLite transaction on the file itself: a kill or a full disk undoes it, a QGIS that has the file open
sees it, and nothing else in the file is rewritten.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import shapely

from geofap.errors import InputError
from geofap.model.network import ENDS, Network, Origin
from geofap.output.fields import python_values
from geofap.output.gis.geopackage import connect, quoted
from geofap.output.labels import freq_text
from geofap.reporting.record import PlanRecord

_LOCK_WAIT_S = 5
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_BOUND_FUNCTIONS = ("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")


@dataclass(frozen=True)
class _Cell:
    feature_id: int
    value: float | str | None
    changed: bool
    """Whether the value differs from the one that was read."""


def check_write_back(network: Network) -> None:
    """Raise InputError if `write_back` could not work. Changes nothing."""
    origin = _origin(network)
    with _transaction(origin) as database:
        for name in dict.fromkeys(_frequency_column(origin, end)[0] for end in ENDS):
            _ensure_column(database, origin, name, "REAL")
        _touch(database, origin)


def write_back(record: PlanRecord) -> None:
    """Store the frequencies, and any band or polarisation that was chosen, with the user's links."""
    origin = _origin(record.network)
    with _transaction(origin) as database:
        key = _feature_id_column(database, origin)
        _check_same_features(database, origin, key, record.network)
        for name, cells in _cells(record, origin).items():
            _store(database, origin, key, name, cells)
        _touch(database, origin)
        database.execute("COMMIT")


def _origin(network: Network) -> Origin:
    if network.origin is None:
        raise InputError(
            f"--write-back needs links that come from a GeoPackage, and those of {network.source} do not. "
            "Leave it out: plan.gpkg has your columns and the frequencies."
        )
    if network.origin.refusal:
        advice = "Leave out --write-back: plan.gpkg has your columns and the frequencies"
        raise _refusal(network.origin, f"{network.origin.refusal}. {advice}")
    return network.origin


@contextmanager
def _transaction(origin: Origin) -> Iterator[sqlite3.Connection]:
    """Closing the connection rolls back whatever the block has not committed."""
    try:
        with connect(origin.path, timeout_s=_LOCK_WAIT_S) as database:
            _add_spatial_functions(database)
            database.execute("BEGIN IMMEDIATE")
            _feature_id_column(database, origin)
            yield database
    except (sqlite3.Error, OSError) as error:
        if "locked" in str(error):
            remedy = "Save or discard your edits in QGIS, or close the file there, and run again"
        elif isinstance(error, sqlite3.IntegrityError):
            remedy = "Remove that constraint from the layer, or take the frequencies from plan.gpkg"
        else:
            remedy = "Check that you may write to the file and its folder, and that the disk has room"
        raise _refusal(origin, f"{error}. {remedy}") from error


def _refusal(origin: Origin, reason: str) -> InputError:
    return InputError(
        f"Cannot write back to {origin.path}, layer '{origin.layer}': {reason}. It is unchanged."
    )


def _frequency_column(origin: Origin, end: str) -> tuple[str, list[int]]:
    """The column and the features that hold what `end` sends."""
    if "link" in origin.feature_ids:
        return f"freq_{end}_mhz", origin.feature_ids["link"]
    return "freq_mhz", origin.feature_ids[end]


def _cells(record: PlanRecord, origin: Origin) -> dict[str, list[_Cell]]:
    links = record.network.links
    cells: dict[str, list[_Cell]] = {}
    for end in ENDS:
        name, feature_ids = _frequency_column(origin, end)
        planned, read = (
            python_values(record.links[f"freq_{end}_mhz"]),
            python_values(links[f"freq_{end}_mhz"]),
        )
        for feature_id, new, old, one_way in zip(feature_ids, planned, read, links["one_way"], strict=True):
            if end == "a" or not one_way:
                cells.setdefault(name, []).append(_Cell(feature_id, new, new != old))
    for name in ("band", "polarization"):
        stated = record.network.links[name]
        planned = record.transmitters.groupby("link_row")[name].first().tolist()
        used = [new or old for new, old in zip(planned, stated, strict=True)]
        changed = [new != old for new, old in zip(used, stated, strict=True)]
        if name in record.links and any(changed):
            cells[name] = [
                _Cell(feature_id, new or None, differs)
                for feature_ids in origin.feature_ids.values()
                for feature_id, new, differs in zip(feature_ids, used, changed, strict=True)
            ]
    return cells


def _store(database: sqlite3.Connection, origin: Origin, key: str, name: str, cells: list[_Cell]) -> None:
    is_frequency = name.startswith("freq_")
    as_text = _ensure_column(database, origin, name, "REAL" if is_frequency else "TEXT") and is_frequency
    read_from_here = origin.headers.get(name, "").lower() == name
    updates = [
        (freq_text(cell.value) if as_text and isinstance(cell.value, float) else cell.value, cell.feature_id)
        for cell in cells
        if cell.changed or is_frequency or not read_from_here  # The user's own spelling of a value stays.
    ]
    database.executemany(
        f"UPDATE {quoted(origin.layer)} SET {quoted(name)} = ? WHERE {quoted(key)} = ?", updates
    )


def _ensure_column(database: sqlite3.Connection, origin: Origin, name: str, wanted_type: str) -> bool:
    """Add the column unless it is there. Returns whether it holds text."""
    query = "SELECT upper(type) FROM pragma_table_info(?) WHERE name = ? COLLATE NOCASE"
    found = database.execute(query, (origin.layer, name)).fetchone()
    if found is None:
        database.execute(f"ALTER TABLE {quoted(origin.layer)} ADD COLUMN {quoted(name)} {wanted_type}")
    column_type = wanted_type if found is None else found[0]
    if not column_type.startswith(("TEXT", "VARCHAR", "REAL", "DOUBLE", "FLOAT")):
        kind = "decimal numbers" if wanted_type == "REAL" else "text"
        reason = f"its column '{name}' is of type {column_type}, which cannot hold {kind}"
        raise _refusal(origin, f"{reason}. Change the type (in QGIS: Refactor fields)")
    return column_type.startswith(("TEXT", "VARCHAR"))


def _feature_id_column(database: sqlite3.Connection, origin: Origin) -> str:
    query = "SELECT type FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type = 'table'"
    if database.execute(query, (origin.layer,)).fetchone() is None:
        raise _refusal(origin, "it is a view, or no longer there. Save it as a layer of its own")
    query = "SELECT name FROM pragma_table_info(?) WHERE pk AND upper(type) = 'INTEGER'"
    keys = database.execute(query, (origin.layer,)).fetchall()
    return keys[0][0] if len(keys) == 1 else "rowid"


def _check_same_features(database: sqlite3.Connection, origin: Origin, key: str, network: Network) -> None:
    """The layer may have been edited, or saved anew with other feature ids, while the plan was made."""
    id_column = quoted(origin.headers["id"]) if "id" in origin.headers else "NULL"
    stored = dict(database.execute(f"SELECT {quoted(key)}, {id_column} FROM {quoted(origin.layer)}"))
    for role, feature_ids in origin.feature_ids.items():
        ids = (
            network.links["id"] if role == "link" else network.nodes["id"][network.links[f"node_{role}_row"]]
        )
        for feature_id, expected in zip(feature_ids, ids, strict=True):
            if feature_id not in stored or not _same_id(stored[feature_id], expected):
                raise _refusal(
                    origin, f"'{expected}' was changed or deleted while the plan was made. Run again"
                )


def _same_id(stored: Any, expected: str) -> bool:
    """A blank id was made up on reading, so it has nothing to compare with."""
    text = "" if stored is None else str(stored).strip()
    try:
        return text in ("", expected) or float(text) == float(expected)
    except ValueError:
        return False


def _touch(database: sqlite3.Connection, origin: Origin) -> None:
    now = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"
    database.execute(f"UPDATE gpkg_contents SET last_change = {now} WHERE table_name = ?", (origin.layer,))


def _add_spatial_functions(database: sqlite3.Connection) -> None:
    """The triggers of a layer's spatial index name these, so no UPDATE compiles without them."""
    database.create_function("ST_IsEmpty", 1, lambda blob: blob and _shape(blob).is_empty, deterministic=True)
    for place, name in enumerate(_BOUND_FUNCTIONS):
        database.create_function(name, 1, partial(_bound, place), deterministic=True)


def _bound(place: int, blob: bytes | None) -> float | None:
    return None if blob is None else _shape(blob).bounds[place]


def _shape(blob: bytes) -> shapely.Geometry:
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[(blob[3] >> 1) & 7] :])
