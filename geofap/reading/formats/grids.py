"""From rows of cells, as text files and sheets hold them, to a table."""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from geofap.reading.columns.headers import recognise, recognise_all
from geofap.reading.columns.spellings import quantity_of, readings, squash, words_of
from geofap.reading.columns.vocabulary import DEGREES, UNIT_WORDS
from geofap.reading.limits import MAX_COLUMNS
from geofap.reading.tables import Table, check_size, distinct_headers
from geofap.settings.schema import ColumnSettings
from geofap.wording import listing

HEADER_SEARCH_ROWS = 50
_FEET = re.compile(r"(?i)\b(feet|ft)\b")
Row = tuple[int, list[Any]]
"""Its number, and its cells."""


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


def table_from_rows(header: list[Any], rows: list[Row], where: str, row_word: str) -> Table:
    """Repeats of the header, and columns with neither header nor values, are left out."""
    rows = [(number, cells) for number, cells in rows if cells != header]
    if rows and _is_row_of_units(header, rows[0][1]):
        header = [_with_unit(title, unit) for title, unit in zip_longest(header, rows.pop(0)[1])]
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
    return Table(frame, where, row_word, np.array([number for number, _ in rows], dtype=int))


def skipped_rows(skipped: list[Row], table: Table) -> str:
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


def feet_in_title(skipped: list[Row], table: Table) -> str:
    """A warning where a title or remark speaks of feet, and a height's header has no unit."""
    numbers = [number for number, cells in skipped if any(_FEET.search(str(cell)) for cell in cells)]
    for header in table.frame.columns if numbers else ():
        column = recognise(header, "links")
        if column and column.name.startswith("height") and column.unit is None:
            return (
                f"{table.where}: {table.row_word} {numbers[0]} speaks of feet, but a bare number under "
                f"'{header}' is read as metres. Add (ft) or (m) to the header of each height."
            )
    return ""


def table_from_features(features: list[tuple[int, dict[str, Any]]], where: str, row_word: str) -> Table:
    """From numbered features, each with attributes of its own."""
    keys = list(dict.fromkeys(key for _, attributes in features for key in attributes))
    check_size(where, len(features), len(keys))
    columns = {
        header: _column(
            [None if is_empty(attributes.get(key)) else attributes[key] for _, attributes in features]
        )
        for header, key in zip(distinct_headers(keys), keys, strict=True)
    }
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(features)))
    return Table(frame, where, row_word, np.array([number for number, _ in features], dtype=int))


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_number(cell: Any) -> bool:
    return re.fullmatch(r"[-+]?\d[\d.,°'\" :]*[NSEW]?", str(cell).strip()) is not None


def is_measure(header: Any) -> bool | None:
    """Whether a header names a quantity that has units; None if it names nothing."""
    names = [(each.name, role) for role in ("nodes", "links") for each in readings(str(header or ""), role)]
    return any(quantity_of(*each).units for each in names) if names else None


def _is_row_of_units(header: list[Any], cells: list[Any]) -> bool:
    """Such as "m, dBi, -, MHz" under the header, or "Deg, Min, Sec" under "Latitude"."""
    if not all(cell is None or (isinstance(cell, str) and not _is_number(cell)) for cell in cells):
        return False
    words = [set(words_of(cell or "")) for cell in cells]
    if any(each & UNIT_WORDS and is_measure(title) for title, each in zip(header, words, strict=False)):
        return not any(re.match(r"[NSEW]? ?[-+]?\d", cell or "") for cell in cells)
    # A first column holds names or degrees, whereas a first link may join sites N and S.
    return set().union(*words) <= {*UNIT_WORDS, "agl"} and words[0] <= DEGREES.keys()


def _with_unit(title: Any, unit: str | None) -> Any:
    if not words_of(unit or "") or is_measure(title) is False:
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
