"""Excel workbooks."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from geofap.errors import InputError
from geofap.reading.formats.archives import open_archive
from geofap.reading.formats.grids import HEADER_SEARCH_ROWS, Row, is_empty, table_from_rows
from geofap.reading.formats.text import read_bytes
from geofap.reading.tables import Layer, check_size, layers_of

_LAST_EXCEL_ROW = 2**20
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A program that does not calculate leaves a formula without a value, which would pass for a blank.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def workbook_layers(path: Path, score: Callable[[list[Any]], int]) -> list[Layer]:
    """One layer a sheet. `score` says how much a row looks like the header."""
    layers = []
    for name, rows in _read_sheets(path).items():
        start = max(
            range(min(len(rows), HEADER_SEARCH_ROWS)), key=lambda index: score(rows[index][1]), default=0
        )
        (number, header), *body = rows[start:] or [(1, [])]
        table = table_from_rows(header, body, f"{path.name}, sheet {name}", "row")
        layers += layers_of(replace(table, form=f"header on row {number}"), name)
    return layers


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    with open_archive(path) as archive, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it leaves out.
        warnings.simplefilter("ignore")
        try:
            content = io.BytesIO(read_bytes(path))
            with closing(
                openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            ) as book:
                return {sheet.title: _read_sheet(sheet, archive, path.name) for sheet in book.worksheets}
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error of its own: damage surfaces as almost any type.
            raise InputError(
                f"{path.name} is damaged or is not an xlsx workbook. Open it and save it again. ({error})"
            ) from None


def _read_sheet(sheet: Any, archive: zipfile.ZipFile, file_name: str) -> list[Row]:
    where = f"{file_name}, sheet {sheet.title}"
    # The size that a sheet states is often wrong.
    sheet.reset_dimensions()
    rows: dict[int, list[Any]] = {}
    for number, cells in zip(range(1, _LAST_EXCEL_ROW + 1), sheet.iter_rows(), strict=False):
        values = [_as_shown(cell) for cell in cells]
        while values and is_empty(values[-1]):
            values.pop()
        if values:
            rows[number] = values
            check_size(where, len(rows), len(values))
    # In its fast mode openpyxl tells of neither merged cells nor formulas.
    markup = archive.read(sheet._worksheet_path)
    for cell in _UNCALCULATED.findall(markup):
        column, row, _, _ = range_boundaries(cell.decode())
        _put(rows, row, column, "=a formula that was never calculated")
    for cells in _MERGED.findall(markup):
        column, top, _, bottom = range_boundaries(cells.decode())
        for value in rows.get(top, [])[column - 1 : column]:
            for row in range(top + 1, min(bottom, _LAST_EXCEL_ROW) + 1):
                _put(rows, row, column, value)
    return list(rows.items())


def _put(rows: dict[int, list[Any]], row: int, column: int, value: Any) -> None:
    if row in rows:
        rows[row] += [None] * (column - len(rows[row]))
        rows[row][column - 1] = value


def _as_shown(cell: Any) -> Any:
    """The number 7 in the format 000 is the id 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{cell.value:0{len(cell.number_format)}d}"
    return cell.value
