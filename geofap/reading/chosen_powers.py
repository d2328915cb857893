"""The powers that geofap chose for a stored plan. Its links hold them as they would the user's own."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from geofap.reading.stored_settings import is_geopackage

_QUERY = 'SELECT "link", "end", power_dbm FROM transmitters WHERE power_chosen'


def read_chosen_powers(source: object) -> dict[tuple[str, str], float]:
    """By link and sending end. Empty unless `source` is a plan's GeoPackage."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return {}
    try:
        with closing(sqlite3.connect(source)) as database:
            rows = database.execute(_QUERY).fetchall()
    except sqlite3.Error:
        return {}
    return {(str(link), end): dbm for link, end, dbm in rows if isinstance(dbm, float)}
