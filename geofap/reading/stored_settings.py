"""Reads what an earlier run stored, in plan.gpkg or summary.json: settings, history and chosen powers."""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.errors import InputError
from geofap.network.changes import History
from geofap.reading.formats.gis_files import GEOPACKAGE_START
from geofap.reading.formats.text import read_start
from geofap.reading.named_files import after_move, with_paths
from geofap.settings.choices import HISTORY_TABLE, SETTINGS_TABLE
from geofap.settings.layering import LICENCE_MATCHES
from geofap.settings.schema import parse_settings
from geofap.settings.stated import FORMAT_VERSION, flatten, nest, stated_tables, undotted

_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, sqlite3.Error)


class StoredSettingsError(InputError):
    """Its remedy is to give other settings, so callers to whom that does not apply show `fault` alone."""

    def __init__(self, fault: str, remedy: str) -> None:
        super().__init__(fault, remedy)
        self.fault = fault

    def __str__(self) -> str:
        return " ".join(self.args)


@dataclass(frozen=True)
class SettingsFile:
    name: str
    tables: dict[str, Any]
    """Only what was stated, with each path leading to where its file is now."""
    doubts: dict[str, str]
    """By path, a warning for a run that uses it."""


def settings_of_plan(path: Path) -> SettingsFile | None:
    """What was stated for the plan at `path`. None for another GeoPackage, or a plan of format 1."""
    if not _has_settings_table(path):
        return None
    source = f"{path.name}, table {SETTINGS_TABLE}"
    try:
        rows = dict(_query(path, f'SELECT "key", "value" FROM {SETTINGS_TABLE} ORDER BY rowid'))
        values = {undotted(key): _value(key, text) for key, text in rows.items()}
        _check_version(values.pop(("format_version",)), path)
        was_in = values.pop(("folder",), None)
        tables = nest(values, without={undotted(key) for key, text in rows.items() if text is None})
        parse_settings(tables, source=source)
        return _found_again(tables, was_in, path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise StoredSettingsError(
            f"{source}: cannot be read ({error}).", "Mend it, or give the settings with --config."
        ) from None


def read_summary(path: Path) -> tuple[dict[str, Any], SettingsFile]:
    """A summary.json, and what was stated in its settings."""
    try:
        summary = json.loads(path.read_bytes())
        _check_version(summary.get("format_version", 1), path)
        tables = stated_tables(dict(summary["settings"]), summary.get("unstated"), path.name)
        # These settings may be lent to another network, whose licences are others.
        tables = nest(flatten(tables), without=LICENCE_MATCHES)
        return summary, _found_again(tables, summary.get("folder"), path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path}: cannot be read as the summary.json of an earlier run ({error}). "
            "Give such a file, or settings in a .toml file."
        ) from None


def is_geopackage(path: Path) -> bool:
    return not path.is_dir() and read_start(path, len(GEOPACKAGE_START)) == GEOPACKAGE_START


def _query(path: Path, query: str, *values: str) -> list[Any]:
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query, values).fetchall()


def _has_settings_table(path: Path) -> bool:
    try:
        return bool(
            _query(path, "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", SETTINGS_TABLE)
        )
    except sqlite3.Error:
        return False  # The reader of its layers says what is wrong with it.


def _value(key: str, text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except ValueError:
        raise ValueError(f"{key} is {text!s:.60}, which is not JSON; text needs double quotes") from None


def _check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise StoredSettingsError(
            f"{path.name} is of format {version}, and this geofap reads up to {FORMAT_VERSION}.",
            "Upgrade geofap, or give the settings in a .toml file with --config.",
        )


def _found_again(tables: dict[str, Any], was_in: str | None, path: Path) -> SettingsFile:
    doubts: dict[str, str] = {}
    find = partial(after_move, was_in=was_in, is_in=path.parent, doubts=doubts)
    return SettingsFile(path.name, with_paths(_with_licences_to_verify(tables), find), doubts)


def _with_licences_to_verify(tables: dict[str, Any]) -> dict[str, Any]:
    """A stored id does not have the force of one that the user names: it may be a rival's, or by now be."""
    given = dict(tables.get("input", {}))
    if not given.get("own_licences"):
        return tables
    matched = given.get("matched_licences", [])
    known = {name for name, _ in matched}
    bare = [[name, ""] for name in given.pop("own_licences") if name not in known]
    return tables | {"input": given | {"matched_licences": [*matched, *bare]}}


def read_chosen_powers(source: object) -> dict[tuple[str, str], float]:
    """By link and sending end. Empty unless `source` is a plan's GeoPackage."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return {}
    try:
        rows = _query(source, 'SELECT "link", "end", power_dbm FROM transmitters WHERE power_chosen')
    except sqlite3.Error:
        return {}
    return {(str(link), end): dbm for link, end, dbm in rows if isinstance(dbm, float)}


def read_history(source: object) -> History | None:
    """None unless `source` is a plan's GeoPackage that has one."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return None
    try:
        with closing(sqlite3.connect(source)) as database:
            rows = pd.read_sql(f"SELECT * FROM {HISTORY_TABLE}", database, index_col="link")
        now, before = (rows[rows.state == each].drop(columns=["fid", "state"]) for each in ("now", "before"))
    except (*_DAMAGE, pd.errors.DatabaseError):
        return None
    return (
        History(now, before if len(before) else None)
        if now.index.is_unique and before.index.is_unique
        else None
    )
