"""Settles the unit of every number, from its cell, its header and any column of units.

A row of units has become part of the header by now, and a cell's number format part of its text.
"""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from geofap.reading.columns import cells
from geofap.reading.columns.headers import Column
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.spellings import (
    NO_MARKS,
    Fit,
    is_above_sea,
    readings,
    unit_in,
    units_named,
    words_of,
)
from geofap.reading.columns.vocabulary import (
    BOTH_ENDS_NAME,
    FOREIGN_UNITS,
    HEIGHT,
    LONGITUDE,
    POWER,
    QUANTITIES,
    UNIT_WORDS,
    Quantity,
    Unit,
)

UNIT_HEADER = re.compile(r"(?i)unit ?of ?measure|units?(?: (?:of|for)\b)?|uom")
_UNKNOWN_IN_BRACKETS = re.compile(r"(?i)[(\[](?!agl|[tr]x|to\b)[^\W\d]{2}")


def settle_units(
    records: Records, column: Column, typed: np.ndarray, of_cells: list[Unit | None]
) -> list[Unit | None]:
    """Each row's unit: its cell's, else its column's, else geofap's own. None where they cannot be told."""
    quantity = QUANTITIES[records.role][column.name]
    stated = [unit or column.unit for unit in of_cells]
    problems: dict[Index, str] = {}
    if header := _unit_column(records, column, quantity):
        records.companions[header] = "a unit"
        records.with_own_units.add(column.name)
        texts = cells.as_texts(records.table.frame[header])
        for row in np.flatnonzero(~np.isnan(typed)).tolist():
            try:
                unit = None if of_cells[row] else unit_of_cell(texts[row], quantity)
            except cells.CellError:
                problems[row] = (
                    f"{header} is no unit of {column.header}. Write it as {quantity.own_unit.label}."
                )
                continue
            if unit and column.unit and unit.label != column.unit.label:
                problems[row] = (
                    f"{header} says {unit.label}, but the header {column.header} says {column.unit.label}. "
                    "Correct one of them."
                )
            stated[row] = stated[row] or unit
        records.reject(column.name, problems)
    elif not records.table.all_text and column.unit and set(of_cells) - {None} == {column.unit}:
        records.plain_numbers[column.header] = typed
    if any(unit not in (None, column.unit) for unit in of_cells) and all(compress(stated, ~np.isnan(typed))):
        records.with_own_units.add(column.name)
    if doubt := _doubt(records, column, typed, stated):
        records.remarks.warnings.append(f"{records.table.where}: '{column.header}' {doubt}")
    return [None if row in problems else unit or quantity.own_unit for row, unit in enumerate(stated)]


def unit_of_cell(text: str, quantity: Quantity) -> Unit | None:
    """From what follows a number, or from a cell in a column of units."""
    try:
        return None if cells.is_nothing(text) else unit_in(text, quantity)
    except KeyError:
        above = " above the ground" * (quantity is HEIGHT)
        raise cells.CellError(
            f"whose unit is unknown. Write it in {quantity.own_unit.label}{above}."
        ) from None


def names_another_unit(text: str, column: Column, quantity: Quantity) -> bool:
    """Whether words in place of a number say that those of its column are not as they are read."""
    if not quantity.advice or re.match(r"\W*\d", text):
        return False
    others = set(units_named(f"({text})", quantity)) - {column.unit or quantity.own_unit}
    return bool(others) or (quantity is HEIGHT and is_above_sea(text))


def _doubt(records: Records, column: Column, typed: np.ndarray, stated: list[Unit | None]) -> str:
    """Why the numbers may not be what they were read as, if there is a reason."""
    quantity, words = QUANTITIES[records.role][column.name], words_of(column.header)
    label = (column.unit or quantity.own_unit).label
    if quantity is LONGITUDE and "o" in words and column.header not in records.marked:
        return "has an O, which may mean east or west. Numbers without a minus sign were read as east."
    if "dms" in words and all(re.fullmatch(r"-?\d+[.,]\d+|", text) for text in records.texts(column.name)):
        return "says DMS, but holds plain numbers, which were read as decimal degrees."
    if quantity is HEIGHT and is_above_sea(column.header):
        return "speaks of sea level, but was read as a height above the ground."
    units = {unit for unit, is_blank in zip(stated, np.isnan(typed), strict=True) if not is_blank}
    if None in units and quantity.advice and _needs_its_unit(records, column, units):
        return (
            f"states no unit and was read as {label}. Rename it {column.name} if that is right, or give its "
            "unit."
        )
    if column.fit == Fit.WITH_REMARK:
        return f"was read as {column.name} in {label}, though its remark was not understood."
    return ""


def _needs_its_unit(records: Records, column: Column, of_cells: set[Unit | None]) -> bool:
    """Whether a bare number is as likely in another unit as in geofap's."""
    quantity, both = QUANTITIES[records.role][column.name], BOTH_ENDS_NAME.get(column.name)
    of_ends = {each.unit for each in records.recognised.values() if BOTH_ENDS_NAME.get(each.name, "") == both}
    return bool(
        quantity.units is POWER.units  # A power of 1 may be in watts.
        or column.fit == Fit.TRUNCATED  # A Shapefile may have cut the unit off.
        or (column.fit == Fit.MAPPED and _UNKNOWN_IN_BRACKETS.search(column.header))
        or {unit.label for unit in of_cells | of_ends if unit} - {quantity.own_unit.label}
    )


def _unit_column(records: Records, column: Column, quantity: Quantity) -> str | None:
    """The one that names this column, else the one next to it, else one for the whole table."""
    others = [header for header in records.table.frame if UNIT_HEADER.search(header)]
    if not (quantity.advice and others):
        return None
    # Units are there for the columns that state none. Beside those, geofap may have written one of its own.
    bare = (QUANTITIES[records.role][each.name] for each in records.recognised.values() if not each.unit)
    if column.unit and (records.is_plan or any(quantity.own_unit in each.units.values() for each in bare)):
        return None
    ranks = {header: _rank(records, column, header) for header in others if not records.is_matched(header)}
    return min(filter(ranks.get, ranks), key=ranks.__getitem__, default=None)


def _units_lead(records: Records) -> bool:
    """Whether bare columns of units stand before their values, as in "Unit, Height A, Unit, Height B"."""
    quantities, headers = QUANTITIES[records.role], list(records.table.frame)
    is_measure = {header: bool(quantities[each.name].advice) for header, each in records.recognised.items()}
    bare = [at for at, header in enumerate(headers) if UNIT_HEADER.fullmatch(header.rstrip("_"))]
    marks = [False, *map(is_measure.get, headers), False]  # None for a header that is not known
    return len(bare) > 1 and marks[bare[0]] is False and all(marks[at + 2] for at in bare)


def _rank(records: Records, column: Column, header: str) -> tuple[int, ...]:
    """The lowest is likeliest to hold the column's units. Empty for a header that does not."""
    quantities, headers = QUANTITIES[records.role], list(records.table.frame)
    rest, distance = UNIT_HEADER.sub(" ", header), headers.index(header) - headers.index(column.header)
    distance *= -1 if _units_lead(records) else 1
    words, own_words = set(words_of(rest)), set(words_of(column.header))
    own_marks = {"", *(each.mark for each in readings(column.header, records.role))}
    names = (column.name, BOTH_ENDS_NAME.get(column.name))
    is_named = any(each.name in names and each.mark in own_marks for each in readings(rest, records.role))
    if not (is_named or words <= own_words):
        return ()
    is_named = is_named or bool(words - own_marks - NO_MARKS)
    texts = set(cells.as_texts(records.table.frame[header]))
    found = {word for text in texts for word in words_of(text.lower().replace("agl", ""))}
    # "Power unit" may as well name a part, "Unit height" is a height, and "Unit" may be another column's.
    if is_named:
        fits = bool(found & UNIT_WORDS or not column.unit) and not any(text[:1].isdigit() for text in texts)
    elif distance == 1:
        fits = bool(found & {*quantities[column.name].units, *FOREIGN_UNITS})
    else:
        fits = bool(found & set(quantities[column.name].units)) and not column.unit
    return (not is_named, -len(words & own_words), distance % len(headers)) if fits else ()
