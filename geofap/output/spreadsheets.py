"""CSV and xlsx in which users' text can never act as a formula."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.output.cells import holds_dates_only, python_values, unused_name
from geofap.output.labels import credit_text, xml_safe
from geofap.settings.choices import CREDIT_COLUMN, GUARDED_TEXT

_GUARDED = re.compile(GUARDED_TEXT)
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?")
_EXCEL_DIGITS = 15


def write_csv(table: pd.DataFrame, path: Path, credits: Sequence[str] = ()) -> None:
    """With a byte order mark, without which Excel garbles UTF-8.

    The terrain's credits go into a last column, as a line of remarks would spoil the file for most programs.
    """
    if credits and not table.empty:
        cells = [credit_text(credits), *[None] * (len(table) - 1)]
        table = table.assign(**{unused_name(CREDIT_COLUMN, table.columns): cells})
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_defused(value) for value in row] for row in _rows(table))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
        for number, header in enumerate(table.columns, start=1):
            texts = [header, *(value for value in table[header].head(100) if isinstance(value, str))]
            sheet.column_dimensions[get_column_letter(number)].width = min(60, max(8, *map(len, texts)) + 4)
        rows = _rows(table)
        headers = [_text_cell(sheet, header) for header in next(rows)]
        for cell in headers:
            cell.font = Font(bold=True)
        sheet.append(headers)
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)


def _rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """The header, then each row."""
    yield tuple(table.columns)
    columns = [
        column.dt.date if column.dtype.kind == "M" and holds_dates_only(column) else column
        for _, column in table.items()
    ]
    yield from zip(*map(python_values, columns), strict=True)


def _defused(value: Any) -> Any:
    """CSV has no types, so an apostrophe is the only way to say that this is text."""
    if isinstance(value, str) and _GUARDED.match(value) and not _NEGATIVE_NUMBER.fullmatch(value):
        return "'" + value
    return value


def _cell(sheet: Any, value: Any) -> Any:
    """Values that Excel would round, refuse or evaluate go in as text."""
    if isinstance(value, str):
        return _text_cell(sheet, value) if value.startswith(("=", "+", "-", "@", "#")) else xml_safe(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else _text_cell(sheet, str(value))
    if isinstance(value, int) and abs(value) >= 10**_EXCEL_DIGITS:
        return _text_cell(sheet, str(value))
    if isinstance(value, datetime) and value.tzinfo is not None:
        return value.isoformat()
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, xml_safe(text))
    cell.data_type = "s"
    cell.quotePrefix = True  # Stays text when someone edits the cell.
    return cell
