"""The further formats that GDAL opens. It gets a file only once its first bytes show what that is."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.errors import InputError
from geofap.reading.columns.headers import match_headers
from geofap.reading.columns.vocabulary import QUANTITIES
from geofap.reading.formats.gis_files import gdal_tables
from geofap.reading.formats.text import read_start
from geofap.reading.tables import Layer, Table, layers_of
from geofap.settings.schema import ColumnSettings
from geofap.wording import listing

_STARTS = {
    ".fgb": rb"\Afgb",
    ".tab": rb"(?i)\A\s*!table",
    ".mif": rb"(?i)\A\s*version\s+\d",
    ".gml": rb"opengis\.net/gml",
    ".gpx": rb"<gpx\b",
    ".dxf": rb"\bSECTION\s+2\s+[A-Z]+",
}
GDAL_SUFFIXES = tuple(_STARTS)
MAPINFO_PARTS = (".dat", ".map", ".id", ".ind", ".mid")
# By these GDAL knows a file that only says where else to fetch the data.
_POINTS_ELSEWHERE = re.compile(rb"(?i)<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg|<!ENTITY|/vsi\w+/")
# GDAL would otherwise fetch a GML file's schema, and leave notes of its own beside the user's file.
_OPTIONS: dict[str, dict[str, Any]] = {
    ".gml": {"DOWNLOAD_SCHEMA": "NO", "WRITE_GFS": "NO", "USE_SCHEMA_IMPORT": "NO"}
}
_VERTICES = ("route_points", "track_points")


def is_for_gdal(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.is_dir():
        return suffix == ".gdb" and (path / "a00000001.gdbtable").is_file()
    return suffix in _STARTS and re.search(_STARTS[suffix], read_start(path, 2**16)) is not None


def other_gis_layers(path: Path, columns: ColumnSettings, *, driver_prefix: str = "") -> list[Layer]:
    suffix = path.suffix.lower()
    if path.is_file() and _POINTS_ELSEWHERE.search(read_start(path, 2**16)):
        raise InputError(
            f"{path.name} points to data elsewhere, which is never fetched. Export the layer itself."
        )
    tables = gdal_tables(path, driver_prefix=driver_prefix, **_OPTIONS.get(suffix, {}))
    if suffix == ".gpx":
        tables = {
            name: replace(table, frame=table.frame.dropna(axis=1, how="all"))
            for name, table in tables.items()
            if name not in _VERTICES and len(table.frame)
        }
    if suffix in (".tab", ".mif"):
        tables = {name: _with_zeros_as_blanks(table, columns) for name, table in tables.items()}
    return [layer for name, table in tables.items() for layer in layers_of(table, name * (len(tables) > 1))]


def _with_zeros_as_blanks(table: Table, columns: ColumnSettings) -> Table:
    """MapInfo has no blank number: it stores 0."""
    frame = table.frame.copy()
    measures = {
        matches[0].header
        for role in ("nodes", "links")
        for name, matches in match_headers(list(frame.columns), role, getattr(columns, role)).items()
        if QUANTITIES[role][name].advice
    }
    blanked = [
        header
        for header, values in frame.items()
        if header in measures and pd.api.types.is_numeric_dtype(values) and (values == 0).any()
    ]
    frame[blanked] = frame[blanked].mask(frame[blanked] == 0)
    warning = (
        f"{table.where}: MapInfo stores a blank as 0, so 0 in {listing(blanked)} was taken as blank. For a "
        "true 0, save the layer as a GeoPackage."
    )
    return replace(table, frame=frame).warned(warning * bool(blanked))
