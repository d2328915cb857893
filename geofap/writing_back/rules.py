"""Rules that a GeoPackage declares, but that SQLite leaves to the writer: foreign keys and field domains."""

from __future__ import annotations

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from geofap.writing_back.layer import OpenLayer, constraint_refusal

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
