"""Settles the unit of every number, from its cell, its header and any column of units.

A row of units has become part of the header by now, and a cell's number format part of its text.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from geofap.reading.columns import cells
from geofap.reading.columns.headers import Column
from geofap.reading.columns.records import Records
from geofap.reading.columns.spellings import Fit, is_above_sea, readings, squash, unit_in, words_of
from geofap.reading.columns.vocabulary import (
    BOTH_ENDS_NAME,
    HEIGHT,
    POWER,
    QUANTITIES,
    UNIT_WORDS,
    Quantity,
    Unit,
)

_UNIT = re.compile(r"(?i)unit ?of ?measure|units?(?: (?:of|for)\b)?|uom")


def settle_units(
    records: Records, column: Column, typed: np.ndarray, of_cells: list[Unit | None]
) -> list[Unit | None]:
    """Each row's unit: its cell's, else its column's, else geofap's own. None where they cannot be told."""
    quantity = QUANTITIES[records.role][column.name]
    stated, problems = [unit or column.unit for unit in of_cells], {}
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
    start, label = f"{records.table.where}: '{column.header}'", (column.unit or quantity.own_unit).label
    # A power of 1 is as likely in watts as in dBm; a Shapefile may cut a unit off; brackets may hold one.
    may_hide_unit = column.fit == Fit.TRUNCATED or re.search(r"[(\[](?!agl)\w{3}", column.header.lower())
    if quantity is HEIGHT and is_above_sea(column.header):
        records.remarks.warnings.append(
            f"{start} speaks of sea level, but was read as a height above the ground."
        )
    elif is_bare and (
        quantity.units is POWER.units
        or (quantity.advice and may_hide_unit and column.fit in (Fit.MAPPED, Fit.TRUNCATED))
    ):
        records.remarks.warnings.append(
            f"{start} states no unit and was read as {label}. Rename it {column.name} if that is right, or "
            "give its unit."
        )
    elif column.fit == Fit.WITH_REMARK and quantity.advice:
        records.remarks.warnings.append(
            f"{start} was read as {column.name} in {label}, though its remark was not understood."
        )


def _unit_column(records: Records, column: Column, quantity: Quantity) -> str | None:
    """The one that names this column, else the one next to it, else one for the whole table."""
    both, headers = BOTH_ENDS_NAME.get(column.name, column.name), list(records.table.frame)
    others = [header for header in headers if _UNIT.search(header) and not records.is_matched(header)]
    if not (quantity.advice and others):
        return None
    # Beside a column of the user's that needs the units, geofap may have written one in its own.
    kin = (each for each in records.recognised.values() if BOTH_ENDS_NAME.get(each.name, each.name) == both)
    if column.unit and (records.is_plan or any(each.unit is None for each in kin)):
        return None
    ranks, own_marks = {}, {"", *(each.mark for each in readings(column.header, records.role))}
    for header in others:
        rest, distance = _UNIT.sub(" ", header), headers.index(header) - headers.index(column.header)
        named = [
            each.mark
            for each in readings(rest, records.role)
            if BOTH_ENDS_NAME.get(each.name, each.name) == both
        ]
        words, own_words = set(words_of(rest)), set(words_of(column.header))
        texts = pd.unique(cells.as_texts(records.table.frame[header]))
        if (words <= own_words or own_marks.intersection(named)) and (
            named or words - own_marks - {"site", "antenna"}
        ):
            ranks[header] = (0, -len(words & own_words), abs(distance))
        elif words <= own_words and (distance == 1 or not column.unit):
            # A bare "Unit" may hold the units of another column, or the names of radios.
            fitting = UNIT_WORDS if distance == 1 else quantity.units
            if any(squash(text).replace("agl", "") in fitting for text in texts):
                ranks[header] = (1, -len(words), distance if distance > 0 else len(headers) - distance)
    return min(ranks, key=ranks.__getitem__, default=None)
