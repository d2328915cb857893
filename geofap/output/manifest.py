"""The hidden record of what geofap wrote into a folder, which tells its own files from the user's."""

from __future__ import annotations

import hashlib
import json
import marshal
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MANIFEST = ".geofap-files.json"
_SINGLES = "single files"
_ROWS, _PAGES = "rows:", "pages:"
_MOST_BYTES_BY_ROWS = 8 * 2**20
_SQLITE_HEADER_BYTES = 100


@dataclass(frozen=True)
class Manifest:
    """Fingerprints by file name."""

    of_set: dict[str, str]
    """Of the files that belong together, as a plan's do. The next set takes the place of them all."""
    of_singles: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> Manifest:
        """Empty if there is none or it is damaged: every file then counts as the user's."""
        try:
            stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            return cls(_entries(stored), _entries(stored.get(_SINGLES, {})))
        except (OSError, ValueError, AttributeError):
            return cls({}, {})

    def is_unchanged(self, path: Path) -> bool:
        """Whether geofap wrote this file, and nobody has edited it since."""
        recorded = self.of_singles.get(path.name) or self.of_set.get(path.name)
        return recorded is not None and fingerprint(path, like=recorded) == recorded

    def with_files(self, written: dict[str, str], *, is_set: bool) -> Manifest:
        of_set, of_singles = (
            {name: each for name, each in entries.items() if name not in written}
            for entries in (self.of_set, self.of_singles)
        )
        return Manifest(written, of_singles) if is_set else Manifest(of_set, of_singles | written)

    def text(self) -> str:
        return json.dumps(self.of_set | ({_SINGLES: self.of_singles} if self.of_singles else {}), indent=1)


def _entries(stored: Any) -> dict[str, str]:
    return {name: each for name, each in stored.items() if isinstance(each, str) and Path(name).name == name}


def fingerprint(path: Path, *, like: str | None = None) -> str:
    """A digest that any edit changes, made in the same way as `like`.

    A GeoPackage's bytes change when QGIS merely opens it, so its rows are compared. That would take too
    long for a large one, whose bytes are compared without the header in which SQLite notes each opening.
    """
    if path.suffix.lower() != ".gpkg":
        return _digest_of_bytes(path, 0)
    if like.startswith(_ROWS) if like else path.stat().st_size <= _MOST_BYTES_BY_ROWS:
        digest = hashlib.sha256()
        try:
            with closing(sqlite3.connect(path, timeout=1)) as database:
                for query in _queries(database):
                    # Version 2 gives equal values equal bytes, whichever objects hold them.
                    digest.update(marshal.dumps(database.execute(query).fetchall(), 2))
            return _ROWS + digest.hexdigest()
        except sqlite3.Error:
            pass
    log = path.with_name(f"{path.name}-wal")  # holds the edits that QGIS has not yet put into the file
    has_edits = log.exists() and log.stat().st_size > 0
    return _PAGES + _digest_of_bytes(path, _SQLITE_HEADER_BYTES) + (" and a log" if has_edits else "")


def _digest_of_bytes(path: Path, start_bytes: int) -> str:
    with path.open("rb") as file:
        file.seek(start_bytes)
        return hashlib.file_digest(file, "sha256").hexdigest()


def _queries(database: sqlite3.Connection) -> Iterator[str]:
    """For all but the spatial indexes, counts and extents, which GDAL keeps up by itself."""
    yield "SELECT name, sql FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name"
    yield "SELECT table_name, identifier, description, srs_id FROM gpkg_contents ORDER BY table_name"
    tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name").fetchall()
    for (name,) in tables:
        if not name.startswith(("rtree_", "sqlite_")) and name not in ("gpkg_contents", "gpkg_ogr_contents"):
            yield 'SELECT * FROM "{}"'.format(name.replace('"', '""'))
