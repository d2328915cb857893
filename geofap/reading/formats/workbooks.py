"""Workbooks of Excel and LibreOffice."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import to_excel

from geofap.errors import InputError
from geofap.reading.columns.spellings import squash, words_of
from geofap.reading.formats.archives import open_archive
from geofap.reading.formats.gis_files import gdal_tables
from geofap.reading.formats.grids import (
    Row,
    header_score,
    is_empty,
    is_measure,
    split_at_header,
    table_from_rows,
)
from geofap.reading.formats.text import read_bytes
from geofap.reading.tables import Layer, check_size, layers_of
from geofap.settings.schema import ColumnSettings

_DIGITS = re.compile(r"(?i)general|[#0]+\\? [#0?]+/[#?\d]+|[#0?][#0?,.]*(?:e[-+]0+)?|\.[#0?]+")
_FORMAT_TOKEN = re.compile(rf'{_DIGITS.pattern}|"[^"]*"|\[[^\]]*\]|[\\_*]?.')
_ODS_WITH_TEXT = re.compile(
    rb'office:value-type="float" office:value="(-?\d{1,15}(?:\.\d*[1-9])?)"([^<>]*)>\s*<text:p>'
    rb"-?\d[\d.,]*+(?: |\xc2\xa0|<text:s[^<>]*/>)*+((?:[A-Za-z][A-Za-z ./]*|&apos;|'|\xe2\x80\xb2))</text:p>"
)
_BEFORE_TEXT = "\ue000"
_LAST_EXCEL_ROW = 2**20
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A program that does not calculate leaves a formula without a value, which would pass for a blank.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def workbook_layers(path: Path, columns: ColumnSettings, *, is_ods: bool) -> list[Layer]:
    """One layer a sheet."""
    layers = []
    for name, rows in (_ods_rows if is_ods else xlsx_rows)(path).items():
        titles, (number, header), body = split_at_header(rows, partial(header_score, columns=columns))
        body = _with_units_shown(header, body, [*columns.nodes.items(), *columns.links.items()])
        table = table_from_rows(header, body, f"{path.name}, sheet {name}", "row", titles)
        layers += layers_of(replace(table, form=f"header on row {number}"), name)
    return layers


def _ods_rows(path: Path) -> dict[str, list[Row]]:
    with open_archive(path) as archive, TemporaryDirectory() as folder:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
        if re.search(rb'rows-spanned="(?!1")', content):
            raise InputError(
                f"{path.name} has cells merged over several rows, which only xlsx keeps. Save it as xlsx."
            )
        # GDAL gives a number without the text that its format shows, so it gets a copy with both as text.
        as_text = rb'office:value-type="string"\2><text:p>\1' + _BEFORE_TEXT.encode() + rb"\3</text:p>"
        content, count = _ODS_WITH_TEXT.subn(as_text, content)
        if count:
            path = Path(folder, path.name)
            with zipfile.ZipFile(path, "w") as copy:
                for name in archive.namelist():
                    copy.writestr(name, content if name == "content.xml" else archive.read(name))
        tables = gdal_tables(path, HEADERS="DISABLE", FIELD_TYPES="STRING")
    sheets = {}
    for name, table in tables.items():
        rows = zip(table.row_numbers.tolist(), table.frame.to_numpy().tolist(), strict=True)
        typed = [(number, [_from_ods(cell) for cell in cells]) for number, cells in rows]
        sheets[name] = [(number, cells) for number, cells in typed if not all(map(is_empty, cells))]
    return sheets


def _from_ods(text: Any) -> Any:
    """GDAL gives every cell as text."""
    if not isinstance(text, str):
        return None
    if _BEFORE_TEXT in text and isinstance(number := _from_ods(text.split(_BEFORE_TEXT)[0]), int | float):
        return _WithText(number, text.replace(_BEFORE_TEXT, " "))
    if re.fullmatch(r"0|-?[1-9]\d{0,14}", text):
        return int(text)
    if re.fullmatch(r"-?(0|[1-9]\d*)\.(\d*[1-9]|\d{10,})", text):
        return float(text)
    return re.sub(r"^(-?)PT(\d+)H(\d+)M([\d.]+)S$", r"\1\2:\3:\4", text)


def xlsx_rows(path: Path) -> dict[str, list[Row]]:
    """By sheet, the rows that are not empty."""
    with open_archive(path) as archive, warnings.catch_warnings():
        if "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{path.name} is a binary workbook (xlsb). Save it as xlsx.")
        # openpyxl warns of styles and extensions that it leaves out.
        warnings.simplefilter("ignore")
        try:
            content = _from_strict(archive) or io.BytesIO(read_bytes(path))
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


def _from_strict(archive: zipfile.ZipFile) -> io.BytesIO | None:
    """A "Strict Open XML" workbook under the ordinary namespaces, in which alone openpyxl finds sheets."""
    if "xl/workbook.xml" not in archive.namelist() or not _STRICT.search(archive.read("xl/workbook.xml")):
        return None
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as ordinary:
        for name in archive.namelist():
            ordinary.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return content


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


class _WithText(NamedTuple):
    """A number whose format shows text beside it."""

    number: float
    shown: str


def _with_units_shown(header: list[Any], rows: list[Row], mapped: list[tuple[str, str]]) -> list[Row]:
    """Under a quantity, a format's text is the cell's unit. Elsewhere only feet are kept as text."""
    wanted = [header for name, header in mapped if is_measure(name)]
    measures = {
        column
        for column, title in enumerate(header)
        if is_measure(title) or any(squash(each).startswith(squash(str(title))) for each in wanted)
    }

    def taken(column: int, cell: Any) -> Any:
        if not isinstance(cell, _WithText):
            return cell
        return cell.shown if column in measures or {"ft", "feet"} & {*words_of(cell.shown)} else cell.number

    return [(number, [taken(column, cell) for column, cell in enumerate(cells)]) for number, cells in rows]


@cache
def _text_shown(number_format: str, *, is_negative: bool) -> tuple[str, int]:
    """What a format such as 0 "ft" shows beside the number, and what it divides the number by."""
    sections: list[list[str]] = [[]]
    for token in _FORMAT_TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        elif symbol := re.fullmatch(r"\[\$([A-Za-z]+)(-.*)?\]", token):  # written as a currency is
            sections[-1].append(f'"{symbol[1]}"')
        elif token[0] not in "_*[":  # padding, a colour or a condition
            sections[-1].append(token)
    if re.search(r"\[[<>=]", number_format):  # Conditions choose the section, so all must agree.
        shown = set(map(_text_of_section, filter(None, sections)))
        return shown.pop() if len(shown) == 1 else ("", 1)
    return _text_of_section(sections[is_negative and len(sections) > 1])


def _text_of_section(tokens: list[str]) -> tuple[str, int]:
    digits = [at for at, token in enumerate(tokens) if _DIGITS.fullmatch(token)]
    if len(digits) != 1:
        return "", 1
    number = tokens.pop(digits[0])
    text = "".join(token[1:-1] if token[0] == '"' else token[-1] for token in tokens)
    return text.strip(" ()+-%°"), 1000 ** (len(number) - len(number.rstrip(",")))


def _as_shown(cell: Any) -> Any:
    """The number 7 in the format 000 is the id 007, and degrees typed as 36:21:18 are held as a time."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"
    if type(value) in (int, float):
        text, scale = _text_shown(cell.number_format or "", is_negative=value < 0)
        return _WithText(value, f"{value / scale:.15g} {text}") if text else value
    if (
        isinstance(value, datetime)
        and value.year <= 1904
        and not re.search("[dy]", cell.number_format.lower())
    ):
        value = timedelta(days=to_excel(value, cell.parent.parent.epoch))
    if isinstance(value, timedelta):
        minutes, milliseconds = divmod(round(abs(value.total_seconds()) * 1000), 60_000)
        seconds = f"{milliseconds / 1000:06.3f}".rstrip("0").rstrip(".")
        return f"{'-' * (value < timedelta(0))}{minutes // 60}:{minutes % 60:02d}:{seconds}"
    return value
