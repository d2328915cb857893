"""From rows of cells, as text files and sheets hold them, to a table."""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from geofap.reading.columns.cells import is_nothing
from geofap.reading.columns.headers import recognise_all
from geofap.reading.columns.spellings import quantity_of, readings, squash, words_of
from geofap.reading.columns.vocabulary import DEGREES, QUANTITIES, UNIT_WORDS
from geofap.reading.limits import MAX_COLUMNS
from geofap.reading.tables import Table, check_size, distinct_headers
from geofap.settings.schema import ColumnSettings
from geofap.wording import listing

HEADER_SEARCH_ROWS = 50
# "7 GHz" in a title is a band.
_UNIT = re.compile(r"\b(feet|ft|inches|cm|dbd|dbw|watts|(?<!\d )[kg]hz)\b")
_SURE_UNITS = UNIT_WORDS - {"n", "s", "e", "w", "d", "in"}
# "30 m" and "N 36 21", but not such hints as "0/1", "1-5" and "1 = yes".
_VALUE = re.compile(r"(?!\d+ ?(([-/]|\.\.+|to) ?\d+$|=))[NSEW]? ?[-+]?\d")
Row = tuple[int, list[Any]]
"""Its number, and its cells."""
Score = Callable[[list[Any]], int]
"""How much a row looks like the header."""
Feature = tuple[int, dict[str, Any], Any]
"""Its number, its attributes and its geometry."""


def header_score(cells: Iterable[Any], *, columns: ColumnSettings) -> int:
    """How many different columns of geofap's a row would name, were it the header."""
    texts = [cell.strip() for cell in cells if isinstance(cell, str) and 0 < len(cell) < 100][:MAX_COLUMNS]
    scores = []
    for role in ("nodes", "links"):
        mapping, found = getattr(columns, role), recognise_all(texts, role, columns.links)
        mapped = {squash(header): name for name, header in mapping.items() if header}
        names = {mapped.get(squash(text)) or getattr(found.get(text), "name", None) for text in texts}
        scores.append(len(names - {None}))
    return max(scores)


def split_at_header(rows: list[Row], score: Score) -> tuple[list[Row], Row, list[Row]]:
    """A sheet's titles, the first row that looks most like a header, and the rows under that."""
    start = max(range(min(len(rows), HEADER_SEARCH_ROWS)), key=lambda row: score(rows[row][1]), default=0)
    return rows[:start], rows[start] if rows else (1, []), rows[start + 1 :]


def table_from_rows(
    header: list[Any], rows: list[Row], where: str, row_word: str, skipped: Sequence[Row] = ()
) -> Table:
    """`skipped` are its titles and remarks.

    Repeats of the header, and columns with neither header nor values, are left out.
    """
    rows = [row for row in rows if row[1] != header]
    if rows and _is_row_of_units(header, rows):
        units = rows[0][1]
        header = [_with_unit(title, unit) for title, unit in zip_longest(header, units)]
        rows = [row for row in rows if row[1] != units]
    width = max(len(cells) for _, cells in [(0, header), *rows])
    check_size(where, len(rows), width)
    padded = [cells + [None] * (width - len(cells)) for cells in (header, *(cells for _, cells in rows))]
    columns = {}
    for name, (title, *cells) in zip(distinct_headers(padded[0]), zip(*padded, strict=True), strict=True):
        blanks = set(filter(is_empty, set(cells)))
        values = [None if cell in blanks else cell for cell in cells] if blanks else cells
        if not is_empty(title) or any(value is not None for value in values):
            columns[name] = _column(values)
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
    table = Table(frame, where, row_word, np.array([number for number, _ in rows], dtype=int))
    footnotes = [row for row in rows[-10:] if sum(not is_empty(cell) for cell in row[1]) == 1]
    return table.warned(_skipped_rows(skipped, table), *_units_in_titles([*skipped, *footnotes], table))


def _skipped_rows(skipped: Sequence[Row], table: Table) -> str:
    """A warning for the titles and remarks that are as full as the table's own rows, and so may be some."""
    filled = table.frame.notna().sum(axis=1)
    least = max(filled.min() if len(filled) else 0, 2)
    width = len(table.frame.columns)
    alike = [
        number
        for number, cells in skipped
        if least <= sum(not is_empty(cell) for cell in cells) <= width
        and (sum(map(_is_number, cells)) > 1 or (str(cells[0]).startswith("#") and len(cells) == width))
    ]
    if not alike:
        return ""
    return (
        f"{table.where}: left out {len(alike)} of its rows, above the header or after a # ({table.row_word} "
        f"{listing(alike)}). To include one, put it below the header, without the #."
    )


def _units_in_titles(skipped: Sequence[Row], table: Table) -> Iterator[str]:
    """Warnings where a title or remark names a unit that would fit a column whose header has none."""
    texts = ((number, str(cell).lower()) for number, cells in skipped[::-1] for cell in cells)
    named = {word: number for number, text in texts for word in _UNIT.findall(text)}
    columns = recognise_all(list(table.frame), "links", {}) if named else {}
    for word, number in named.items():
        for column in columns.values():
            quantity = QUANTITIES["links"][column.name]
            if quantity.advice and not column.unit and word in quantity.units:
                yield (
                    f"{table.where}: {table.row_word} {number} speaks of {word}, but a bare number under "
                    f"'{column.header}' is read in {quantity.own_unit.label}. Add its unit to each header."
                )
                break


def table_from_features(
    features: list[Feature], where: str, row_word: str, *, crs: str | None, form: str
) -> Table:
    keys = list(dict.fromkeys(key for _, attributes, _ in features for key in attributes))
    check_size(where, len(features), len(keys))
    columns = {
        header: _column([None if is_empty(each.get(key)) else each[key] for _, each, _ in features])
        for header, key in zip(distinct_headers(keys), keys, strict=True)
    }
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(features)))
    numbers = np.array([number for number, _, _ in features], dtype=int)
    geometry = np.array([shape for _, _, shape in features], dtype=object)
    return Table(frame, where, row_word, numbers, geometry, crs, form=form)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_number(cell: Any) -> bool:
    return re.fullmatch(r"[-+]?\d[\d.,°'\" :]*[NSEW]?", str(cell).strip()) is not None


def is_measure(header: Any) -> bool | None:
    """Whether a header names a quantity that has units; None if it names nothing. A currency is no unit."""
    names = [(each.name, role) for role in ("nodes", "links") for each in readings(str(header or ""), role)]
    return any(quantity_of(*each).units and each[0] != "cost" for each in names) if names else None


def _is_row_of_units(header: list[Any], rows: list[Row]) -> bool:
    """Whether the first is one, such as "m, dBi, -, 0/1", or "Deg, Min, Sec" under "Latitude".

    It is if the columns of numbers have more units in it than values.
    """
    first, lead = rows[0][1], 0
    words = [set(words_of(str(cell or ""))) for cell in first]
    for at, (title, cell) in enumerate(zip(header, first, strict=False)):
        if is_empty(cell) or (is_known := is_measure(title)) is False:
            continue
        if not isinstance(cell, str) or _is_number(cell) or (is_known and _VALUE.match(cell)):
            lead -= 1
        elif words[at] & _SURE_UNITS or (is_known and words[at] and words[at] <= UNIT_WORDS):
            lead += any(_VALUE.match(str(below)) for _, cells in rows[1:200] for below in cells[at : at + 1])
    # A first column holds names or degrees, whereas a first link may join sites N and S.
    has_nothing_else = set().union(*words) <= {*UNIT_WORDS, "agl"} and words[0] <= DEGREES.keys()
    return lead > 0 or (has_nothing_else and not lead)


def _with_unit(title: Any, unit: Any) -> Any:
    if (
        not isinstance(unit, str)
        or is_nothing(unit.strip())
        or not words_of(unit)
        or is_measure(title) is False
    ):
        return title
    return f"{title or ''} ({str(unit).strip(' ()[]')})".strip()


def _column(values: list[Any]) -> pd.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str}:
        return pd.Series(values, dtype=object)
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean")
    if kinds and kinds <= {int, float}:
        largest = max(abs(value) for value in values if isinstance(value, int)) if int in kinds else 0
        if largest < (2**63 if kinds == {int} else 2**53):
            return pd.Series(values, dtype="Int64" if kinds == {int} else float)
        values = [None if value is None else str(value) for value in values]
    if kinds == {datetime.datetime} and not any(value and value.tzinfo for value in values):
        return pd.Series(np.array(values, dtype="datetime64[ms]"))
    nested = (
        json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value for value in values
    )
    return pd.Series(list(nested), dtype=object)
