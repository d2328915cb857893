"""CSV, TSV and other delimited text."""

from __future__ import annotations

import csv
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from geofap.errors import InputError
from geofap.reading.formats.grids import HEADER_SEARCH_ROWS, Row, Score, table_from_rows
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.tables import Remarks, Table, check_size
from geofap.wording import listing

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_NUMBER = re.compile(r"[-+\d.,\s]*")


def delimited_table(
    path: Path, encoding: str | None, score: Score, *, misfits: list[int] | None = None
) -> Table:
    """Given `misfits`, a row whose values cannot be told to their columns is no error, but is put there."""
    text, encoding, doubt = decode(read_bytes(path), path.name, encoding=encoding)
    lines = [f"{line}\n" for line in text.split("\n")]
    start, delimiter = _find_header(lines, score)
    if delimiter == " ":
        lines = [f"{line.strip()}\n" for line in lines]
    try:
        header, *rows = _split(path.name, lines, start, delimiter) or [(1, [])]
    except InputError:
        # Columns padded to line up have spaces after their closing quotes.
        padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        header, *rows = _split(path.name, [padding.sub('"', line) for line in lines], start, delimiter)
    above = enumerate((line.rstrip("\n").split(delimiter) for line in lines[:start]), start=1)
    skipped = [*above, *(row for row in rows if _is_remark(row[1]))]
    rows = [(number, cells) for number, cells in rows if not _is_remark(cells)]
    unheaded = ""
    if _lacks_last_header(header[1], rows, delimiter):
        header[1].append("")
        unheaded = (
            f"{path.name}: every row has one value more than the header. It was taken for a last column "
            "without a name; if it is another, give each column a header."
        )
    problems = _misfits(path.name, len(header[1]), rows, delimiter, is_finished=text.endswith("\n"))
    if misfits is None or len(problems) == len(rows):
        Remarks(list(problems.values())).stop_if_bad()
    else:
        misfits += problems
        rows = [row for row in rows if row[0] not in problems]
    uneven = _uneven_rows(path.name, len(header[1]), rows, delimiter)
    table = table_from_rows(header[1], rows, path.name, "line", skipped)
    form = f"{encoding}, {_DELIMITERS[delimiter]}, header on line {header[0]}"
    return replace(table, all_text=True, form=form).warned(doubt, unheaded, uneven)


def _find_header(lines: list[str], score: Score) -> tuple[int, str]:
    """The line and the delimiter that give the most convincing header."""
    best, best_rank = (0, ","), (0, 0)
    filled = (start for start, line in enumerate(lines) if line.strip(",;\t| \n"))
    for start in islice(filled, HEADER_SEARCH_ROWS):
        for delimiter in _DELIMITERS:
            try:
                cells = next(
                    csv.reader(lines[start : start + 50], delimiter=delimiter, skipinitialspace=True)
                )
            except csv.Error:
                continue
            # A title in words, or a header such as "Site ID,Lat,Lon", is not a row split by spaces.
            if delimiter == " " and re.search("[,;\t|:]", lines[start]):
                continue
            # Scoring is slow, and a row of numbers cannot beat a header that is already found.
            if best_rank[0] > sum(not _NUMBER.fullmatch(cell) for cell in cells):
                continue
            known = score(cells)
            rank = (known - (delimiter == " "), 0) if known > 1 else (0, len(cells) * (delimiter != " "))
            if rank > best_rank:
                best, best_rank = (start, delimiter), rank
    return best


def _split(name: str, lines: list[str], start: int, delimiter: str) -> list[Row]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    number = start + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                rows.append((number, cells))
                check_size(name, len(rows), len(cells))
                has_swallowed_rows = reader.line_num + start > number and any(
                    "\n" in cell and cell.count(delimiter) >= len(rows[0][1]) - 1 for cell in cells
                )
                if has_swallowed_rows and lines[number].count(delimiter) == len(rows[0][1]) - 1:
                    raise csv.Error
            number = start + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {number}: a quotation mark is not closed, or text follows it. Mend that line; "
            'inside quotes, write a quotation mark twice ("").'
        ) from None
    return rows


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _lacks_last_header(header: list[str], rows: list[Row], delimiter: str) -> bool:
    """Radio Mobile ends each row with a description, for which it writes no header."""
    if delimiter == " " or any(len(cells) != len(header) + 1 for _, cells in rows):
        return False
    # A decimal comma also makes one value more, but not in a file that has decimal points.
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell) for _, cells in rows for cell in cells)
    return (delimiter != "," or has_points) and any(re.search(r"[^\W\d]", cells[-1]) for _, cells in rows)


def _misfits(name: str, width: int, rows: list[Row], delimiter: str, *, is_finished: bool) -> dict[int, str]:
    """By line, what is wrong with the rows whose values cannot be told to their columns."""
    problems = {}
    for number, cells in rows:
        if any(cell.strip() for cell in cells[width:]) or (delimiter == " " and len(cells) != width):
            problems[number] = (
                f"{name}, line {number}: it has {len(cells)} values, but the header has {width}. Put "
                f"quotes round any value that holds {_DELIMITERS[delimiter]}, a decimal comma included, or "
                "save it as xlsx."
            )
    widths = [len(cells) for _, cells in rows]
    if not is_finished and len(rows) > 1 and widths[-1] < width <= min(widths[:-1]):
        problems[rows[-1][0]] = (
            f"{name}, line {rows[-1][0]}: the file ends in the middle of this row, and may be truncated. "
            "Copy it again, or complete the row."
        )
    return problems


def _uneven_rows(name: str, width: int, rows: list[Row], delimiter: str) -> str:
    widths = [len(cells) for _, cells in rows]
    longer = [number for number, cells in rows if len(cells) > width]
    if longer and width in widths:
        return (
            f"{name}: more {_DELIMITERS[delimiter]} than the header has on line {listing(longer)}. Check "
            "that no value has slipped a column."
        )
    return ""
