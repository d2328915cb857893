"""Layers of areas in which a range of spectrum may not be used."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from geofap.equipment.bands import to_khz
from geofap.errors import InputError
from geofap.network.denied import Denial, DeniedAreas
from geofap.network.notes import Notes
from geofap.reading.columns.cells import CellError, as_texts, parse_number
from geofap.reading.columns.spellings import squash
from geofap.reading.formats.opening import file_layers
from geofap.reading.sea import are_polygons, polygons_in_degrees
from geofap.reading.tables import Table
from geofap.settings.schema import Settings
from geofap.wording import counted, listing

_EDGES = ("low_mhz", "high_mhz")
_RANGE_MHZ = 100, 1_000_000  # A figure outside it is in another unit.


def read_denied(settings: Settings, notes: Notes) -> DeniedAreas:
    """Of `[input] denied`. Any area that cannot be read is an error, since it would be planned in."""
    polygons, denials = [np.empty(0, object)], list[Denial]()
    for name in settings.input.denied:
        if not os.path.exists(name):  # noqa: PTH110 (never raises)
            raise InputError(f"The denied areas' file {name} does not exist. Say where it is with --denied.")
        notes.read(Path(name))
        for table in _tables(Path(name), settings):
            of_rows = list(_denials(table, settings))
            parts, row = polygons_in_degrees(table)
            polygons.append(shapely.make_valid(parts))
            denials += [of_rows[each] for each in row]
            notes.understood.append(f"Denied: {table.where}: {counted(len(of_rows), 'area')}")
    return DeniedAreas(np.concatenate(polygons), denials)


def _tables(path: Path, settings: Settings) -> list[Table]:
    """Every layer that has both columns. A file may hold others too, as a project's GeoPackage does."""
    every = [layer for layer in file_layers(path, settings) if not layer.is_empty]
    tables = [layer.read() for layer in every if set(map(squash, _EDGES)) & set(map(squash, layer.headers))]
    if not tables:
        found = listing([header for layer in every for header in layer.headers], most=20)
        raise InputError(
            f"{path.name} has no areas with the columns low_mhz and high_mhz. Add them to a layer of "
            f"polygons. It has: {found or 'no columns'}."
        )
    for table in tables:
        if (is_other := ~are_polygons(table)).any():
            raise InputError(
                f"{table.place(is_other)}: a denied area must be a polygon. Draw one, or buffer the point or "
                "line."
            )
    return tables


def _denials(table: Table, settings: Settings) -> Iterator[Denial]:
    headers = {squash(header): header for header in table.frame}
    if lacking := [name for name in _EDGES if squash(name) not in headers]:
        raise InputError(f"{table.where} has no column {lacking[0]}. Add it, with each area's edge in MHz.")
    named = next((headers[key] for key in ("name", "id") if key in headers), None)
    names = as_texts(table.frame[named]) if named else [""] * len(table.frame)
    columns = [table.frame[headers[squash(name)]] for name in _EDGES]
    for row in range(len(table.frame)):
        cells, place = [column.iloc[row] for column in columns], table.place(row)
        try:
            low_mhz, high_mhz = (
                parse_number(cell.strip(), settings.input.decimal) if isinstance(cell, str) else float(cell)
                for cell in cells
            )
        except (CellError, TypeError):
            low_mhz = high_mhz = np.nan
        if not _RANGE_MHZ[0] <= low_mhz < high_mhz <= _RANGE_MHZ[1]:
            raise InputError(
                f"{place}: low_mhz is '{cells[0]}' and high_mhz '{cells[1]}'. Give both as plain numbers in "
                f"MHz, from {_RANGE_MHZ[0]} to {_RANGE_MHZ[1]}, with the lower first."
            )
        yield Denial(to_khz(low_mhz), to_khz(high_mhz), names[row] or place)
