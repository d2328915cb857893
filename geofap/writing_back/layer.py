"""The user's layer, inside one SQLite transaction on the file itself.

A kill or a full disk undoes it, a QGIS that has the file open sees it, and nothing else is rewritten.
"""

from __future__ import annotations

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import shapely

from geofap.errors import InputError
from geofap.network.tables import Origin
from geofap.output.gis.geopackage import connect, quoted
from geofap.wording import listing

_LOCK_WAIT_S = 5
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
DO_WITHOUT = "leave out --write-back and take the frequencies from plan.gpkg"
_BOUND_FUNCTIONS = ("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")
_GDAL_TRIGGERS = ("rtree_", "trigger_insert_feature_count_", "trigger_delete_feature_count_")


class OpenLayer:
    def __init__(self, database: sqlite3.Connection, origin: Origin) -> None:
        self.database, self.origin = database, origin
        query = "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type = 'table'"
        if database.execute(query, (origin.layer,)).fetchone() is None:
            raise refusal(origin, "it is a view, or no longer there. Save it as a layer of its own")
        query = "SELECT name FROM pragma_table_info(?) WHERE pk AND upper(type) = 'INTEGER'"
        keys = database.execute(query, (origin.layer,)).fetchall()
        self._table, self._key = quoted(origin.layer), quoted(keys[0][0]) if len(keys) == 1 else "rowid"

    def column(self, name: str) -> tuple[str, str] | None:
        """The header as the layer spells it, and its type."""
        query = "SELECT name, upper(type) FROM pragma_table_xinfo(?) WHERE name = ? COLLATE NOCASE"
        return self.database.execute(query, (self.origin.layer, name)).fetchone()

    def cells(self, header: str) -> dict[int, Any]:
        """By feature id."""
        return dict(self.database.execute(f"SELECT {self._key}, {quoted(header)} FROM {self._table}"))

    def add_column(self, header: str, sql_type: str) -> None:
        with self._explained(header):
            self.database.execute(f"ALTER TABLE {self._table} ADD COLUMN {quoted(header)} {sql_type}")

    def update(self, headers: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> None:
        """Each row is the values, then the feature id. OR ABORT overrides a constraint that deletes rows."""
        cells = ", ".join(f"{quoted(header)} = ?" for header in headers)
        with self._explained(*headers):
            self.database.executemany(
                f"UPDATE OR ABORT {self._table} SET {cells} WHERE {self._key} = ?", rows
            )

    def touch(self) -> None:
        now = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"
        query = f"UPDATE gpkg_contents SET last_change = {now} WHERE table_name = ?"
        self.database.execute(query, (self.origin.layer,))

    def own_triggers(self, naming: str = "") -> list[str]:
        """Those that the user added, and whose text holds `naming`."""
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE"
        return [
            f"'{name}'"
            for name, sql in self.database.execute(query, (self.origin.layer,))
            if not name.startswith(_GDAL_TRIGGERS) and naming.lower() in sql.lower()
        ]

    @contextmanager
    def _explained(self, *headers: str) -> Iterator[None]:
        """Tells what the layer's own rules refuse from what is wrong with the disk."""
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorname", "")
            if code != "SQLITE_ERROR" and not code.startswith("SQLITE_CONSTRAINT"):
                raise
            triggers = self.own_triggers(str(error).rpartition(": ")[2]) or self.own_triggers()
            if triggers and code in ("SQLITE_ERROR", "SQLITE_CONSTRAINT_TRIGGER"):
                reason = f"its trigger {listing(triggers)} stops the change ({error}). Remove the trigger"
                raise refusal(self.origin, f"{reason}, or {DO_WITHOUT}") from error
            raise constraint_refusal(self.origin, headers, str(error)) from error


@contextmanager
def open_layer(origin: Origin) -> Iterator[OpenLayer]:
    """Closing the connection rolls back whatever the block has not committed."""
    try:
        with connect(origin.path, timeout_s=_LOCK_WAIT_S) as database:
            add_spatial_functions(database)
            database.execute("BEGIN IMMEDIATE")
            yield OpenLayer(database, origin)
    except (sqlite3.Error, OSError) as error:
        if "locked" in str(error):
            remedy = "Save or discard your edits in QGIS, or close the file there, and run again"
        else:
            remedy = "Check that you may write to the file and its folder, and that the disk has room"
        raise refusal(origin, f"{error}. {remedy}") from error


def refusal(origin: Origin, reason: str) -> InputError:
    return InputError(
        f"Cannot write back to {origin.path}, layer '{origin.layer}': {reason}. It is unchanged."
    )


def constraint_refusal(origin: Origin, headers: Iterable[str], why: str) -> InputError:
    columns = listing(f"'{header}'" for header in headers)
    return refusal(
        origin,
        f"{columns} cannot take every value that a plan may give, or be cleared for a link that "
        f"does not fit ({why}). Remove that constraint, or {DO_WITHOUT}",
    )


def add_spatial_functions(database: sqlite3.Connection) -> None:
    """The triggers of a layer's spatial index name these, so no UPDATE compiles without them."""
    database.create_function("ST_IsEmpty", 1, lambda blob: blob and _shape(blob).is_empty, deterministic=True)
    for place, name in enumerate(_BOUND_FUNCTIONS):
        database.create_function(name, 1, partial(_bound, place), deterministic=True)


def _bound(place: int, blob: bytes | None) -> float | None:
    return None if blob is None else _shape(blob).bounds[place]


def _shape(blob: bytes) -> shapely.Geometry:
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[(blob[3] >> 1) & 7] :])


_RELATED_TABLES = """
    SELECT DISTINCT m.name FROM sqlite_master m, pragma_foreign_key_list(m.name) k
    WHERE m.type = 'table' AND (m.name = :layer COLLATE NOCASE OR k."table" = :layer COLLATE NOCASE)
"""
_DOMAINS = """
    SELECT d.* FROM gpkg_data_columns c JOIN gpkg_data_column_constraints d USING (constraint_name)
    WHERE c.table_name = ? COLLATE NOCASE AND c.column_name = ? COLLATE NOCASE
"""


@contextmanager
def keeping_rules(layer: OpenLayer, new_values: Mapping[str, set[Any]]) -> Iterator[None]:
    """Around the update that stores these, by header. What was broken before it is not held against it."""
    for header, values in new_values.items():
        _check_domain(layer, header, values - {None})
    before = _broken_keys(layer)
    yield
    # Enforcing the keys would cascade into the user's other tables.
    for child, _, parent, _ in _broken_keys(layer) - before:
        raise constraint_refusal(layer.origin, new_values, f"the foreign key from '{child}' to '{parent}'")


def _broken_keys(layer: OpenLayer) -> Counter[tuple[Any, ...]]:
    broken = Counter[tuple[Any, ...]]()
    for (table,) in layer.database.execute(_RELATED_TABLES, {"layer": layer.origin.layer}).fetchall():
        with suppress(sqlite3.OperationalError):  # a key that names no unique column binds nobody
            broken.update(layer.database.execute("SELECT * FROM pragma_foreign_key_check(?)", (table,)))
    return broken


def _check_domain(layer: OpenLayer, header: str, values: set[Any]) -> None:
    """A list of coded values is a row for each."""
    domains = defaultdict(list)
    with suppress(sqlite3.OperationalError):  # most files have no such tables
        for name, *rule in layer.database.execute(_DOMAINS, (layer.origin.layer, header)):
            domains[name].append(rule)
    for name, rules in domains.items():
        for value in sorted(values):
            if not any(_allows(layer, value, *rule[:6]) for rule in rules):
                raise constraint_refusal(layer.origin, [header], f"{value} is outside its domain '{name}'")


def _allows(
    layer: OpenLayer, value: Any, kind: str, text: str, low: float, has_low: bool, high: float, has_high: bool
) -> bool:
    if kind == "glob":
        return bool(layer.database.execute("SELECT ? GLOB ?", (value, text)).fetchone()[0])
    if isinstance(value, str):
        return kind != "enum" or value == text
    if kind == "enum":
        return bool(layer.database.execute("SELECT ? = CAST(? AS REAL)", (value, text)).fetchone()[0])
    is_above = low is None or value > low or (has_low and value == low)
    return bool(is_above and (high is None or value < high or (has_high and value == high)))
