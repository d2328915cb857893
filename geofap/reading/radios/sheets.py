"""The sheets of a radio file, whatever its format, with cells that can say where they are."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geofap.errors import InputError
from geofap.reading.columns.cells import as_texts, decimal_marks, is_nothing, number_in_unit
from geofap.reading.columns.spellings import squash
from geofap.reading.formats.archives import XLS_START, ZIP_START
from geofap.reading.formats.delimited import delimited_table
from geofap.reading.formats.grids import Row, Score, is_empty, split_at_header, table_from_rows
from geofap.reading.formats.text import read_bytes, read_start
from geofap.reading.formats.workbooks import xlsx_rows
from geofap.reading.tables import Table
from geofap.settings.schema import RadioSettings
from geofap.wording import listing

_SHEET_FILES = ("radios", "txspect", "rxselect")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


class ModelError(Exception):
    """What is wrong with one model, and where. The file's other models can still be used."""


@dataclass
class RadioFile:
    """By model's name."""

    models: dict[str, RadioSettings] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Sheet:
    """Columns are asked for in any case and with any punctuation. One that is absent is blank."""

    table: Table
    _texts: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def headers(self) -> dict[str, str]:
        """As typed, by their squashed form."""
        return {squash(header): header for header in self.table.frame.columns[::-1]}

    @cached_property
    def decimal(self) -> str:
        cells = self.table.frame.iloc[:200, :80].to_numpy().ravel()
        return "," if decimal_marks(cell for cell in cells if isinstance(cell, str)) == {","} else "."

    def has(self, column: str) -> bool:
        return squash(column) in self.headers

    def texts(self, column: str) -> np.ndarray:
        if column not in self._texts:
            frame = self.table.frame
            header = column if column in frame.columns else self.headers.get(squash(column))
            self._texts[column] = (
                np.full(len(frame), "", object) if header is None else as_texts(frame[header])
            )
        return self._texts[column]

    def place(self, row: int) -> str:
        return self.table.place(row)

    def number(self, row: int, column: str, low: float, high: float, unit: str = "") -> float | None:
        """None for a blank. The cell may repeat its column's `unit`."""
        text = self.texts(column)[row]
        if not text or is_nothing(text):
            return None
        value = self.parsed(text, unit)
        if not low <= value <= high:
            raise ModelError(
                f"{self.place(row)}: {column} is '{text:.40}', but must be a number from {low:g} to "
                f"{high:g}{f' {unit}' if unit else ''}."
            )
        return value

    def needed(self, row: int, column: str, low: float, high: float, unit: str = "") -> float:
        value = self.number(row, column, low, high, unit)
        if value is None:
            raise ModelError(f"{self.place(row)}: {column} is blank, and is needed.")
        return value

    def parsed(self, text: str, unit: str = "") -> float:
        """NaN if it is no number in that unit."""
        if self.decimal == "." and text.lstrip("-").replace(".", "", 1).isdecimal() and "--" not in text:
            return float(text)  # Nearly all of a workbook's hundred thousand cells.
        return number_in_unit(text, [squash(unit)], self.decimal)

    def require(self, needed: Iterable[str], layout: str, *, once: Iterable[str] = ()) -> None:
        """Refuses a sheet that lacks a `needed` column, or has two of that name or of one in `once`."""
        where, squashed = self.table.where, [squash(header) for header in self.table.frame]
        if lacking := [column for column in needed if not self.has(column)]:
            raise InputError(f"{where} lacks these columns of {layout}: {listing(lacking)}.")
        for column in (*needed, *once):
            if squashed.count(squash(column)) > 1:
                raise InputError(f"{where} has two columns called {column}, and may have only one.")


def sheet_files(path: Path) -> list[Path]:
    """The file itself; or, for a workbook that was saved sheet by sheet as text, all of its sheets."""
    is_folder = path.is_dir()
    if not is_folder and (squash(path.stem) != _SHEET_FILES[0] or path.suffix.lower() not in _TEXT_SUFFIXES):
        return [path]
    beside = (path if is_folder else path.parent).glob("*")
    found = {
        squash(each.stem): each
        for each in sorted(beside)
        if squash(each.stem) in _SHEET_FILES and each.suffix.lower() in _TEXT_SUFFIXES
    }
    if not is_folder:
        found[_SHEET_FILES[0]] = path
    return list(found.values()) if _SHEET_FILES[0] in found else [path]


def read_sheets(path: Path, score: Score) -> dict[str, Sheet]:
    """By squashed name. No macro or formula is ever run."""
    start = read_start(path, len(XLS_START))
    if start not in (XLS_START, ZIP_START):
        if path.suffix.lower().startswith(".xls"):
            raise _damaged(path, "it does not start as one")
        return {squash(path.stem): Sheet(delimited_table(path, None, score))}
    sheets = {}
    for name, rows in (_xls_rows if start == XLS_START else _xlsx_rows)(path).items():
        _, (_, header), body = split_at_header(rows, score)
        sheets[squash(name)] = Sheet(table_from_rows(header, body, f"{path.name}, sheet {name}", "row"))
    return sheets


def _xlsx_rows(path: Path) -> dict[str, list[Row]]:
    """A number whose format shows a unit is taken as it is shown."""
    return {
        name: [(number, [getattr(cell, "shown", cell) for cell in cells]) for number, cells in rows]
        for name, rows in xlsx_rows(path).items()
    }


def _xls_rows(path: Path) -> dict[str, list[Row]]:
    import xlrd

    def value(cell: Any) -> Any:
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code.get(cell.value, "#ERROR") if is_error else cell.value

    content = read_bytes(path)
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        sheets = {sheet.name: [list(map(value, row)) for row in sheet.get_rows()] for sheet in book.sheets()}
    except Exception as error:  # Damage surfaces as almost any type.
        raise _damaged(path, str(error)) from None
    return {
        name: [(number, cells) for number, cells in enumerate(grid, 1) if not all(map(is_empty, cells))]
        for name, grid in sheets.items()
    }


def _damaged(path: Path, detail: str) -> InputError:
    return InputError(
        f"{path.name} is damaged, has a password, or is no Excel workbook ({detail:.100}). Open it in Excel "
        "and save it anew, without a password."
    )
