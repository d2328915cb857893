"""Settles the unit of every number, from its cell, its header and any column of units.

A row of units has become part of the header by now, and a cell's number format part of its text.
"""

from __future__ import annotations

import re

import numpy as np

from geofap.reading.columns import cells
from geofap.reading.columns.headers import Column
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.spellings import NO_MARKS, Fit, is_above_sea, readings, unit_in, words_of
from geofap.reading.columns.vocabulary import (
    BOTH_ENDS_NAME,
    FOREIGN_UNITS,
    HEIGHT,
    POWER,
    QUANTITIES,
    UNIT_WORDS,
    Quantity,
    Unit,
)

UNIT_HEADER = re.compile(r"(?i)unit ?of ?measure|units?(?: (?:of|for)\b)?|uom")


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
    bare = (unit is None for unit, is_blank in zip(stated, np.isnan(typed), strict=True) if not is_blank)
    _warn_of_doubt(records, column, quantity, is_bare=any(bare))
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


def _warn_of_doubt(records: Records, column: Column, quantity: Quantity, *, is_bare: bool) -> None:
    label, doubt = (column.unit or quantity.own_unit).label, ""
    # A power of 1 is as likely in watts as in dBm. A Shapefile may cut a unit off, and brackets may hold one.
    has_brackets = column.fit == Fit.MAPPED and re.search(r"[(\[](?!agl)\w{3}", column.header.lower())
    if quantity is HEIGHT and is_above_sea(column.header):
        doubt = "speaks of sea level, but was read as a height above the ground."
    elif is_bare and (quantity.units is POWER.units or column.fit == Fit.TRUNCATED or has_brackets):
        doubt = (
            f"states no unit and was read as {label}. Rename it {column.name} if that is right, or give its "
            "unit."
        )
    elif column.fit == Fit.WITH_REMARK:
        doubt = f"was read as {column.name} in {label}, though its remark was not understood."
    if doubt and quantity.advice:
        records.remarks.warnings.append(f"{records.table.where}: '{column.header}' {doubt}")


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
