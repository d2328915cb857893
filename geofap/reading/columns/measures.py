"""Columns of numbers: their decimal marks, units and valid ranges."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geofap.reading.columns import cells
from geofap.reading.columns.angles import whole_angles
from geofap.reading.columns.headers import Column
from geofap.reading.columns.records import Records
from geofap.reading.columns.units import settle_units, unit_of_cell
from geofap.reading.columns.vocabulary import (
    INPUT_QUANTITIES,
    LATITUDE,
    LONGITUDE,
    QUANTITIES,
    Quantity,
    Unit,
)
from geofap.reading.tables import Remarks, Table
from geofap.settings.schema import Settings

_SIMPLE = re.compile(r"(-?[0-9]+(\.[0-9]+)?)?")
_PARSERS = {"polarization": cells.parse_polarization, "one_way": cells.parse_flag, "fixed": cells.parse_flag}
_Typed = tuple[np.ndarray, list[Unit | None]]
"""The numbers as typed, and any unit typed after each."""


def read_column(records: Records | None, name: str, count: int) -> np.ndarray:
    """Numbers or objects; NaN where blank."""
    is_number = bool(INPUT_QUANTITIES[name].units)
    if records is None or not records.is_readable(name):
        return np.full(count, np.nan, dtype=float if is_number else object)
    return read_numbers(records, name) if is_number else records.parsed(name, _PARSERS.get(name, str), np.nan)


def read_as(
    table: Table, header: str, name: str, role: str, decimal: str | None, *, is_plan: bool = False
) -> tuple[np.ndarray, Records]:
    """A column as if it were mapped to `name`. What there is to say of it stays with the new records."""
    settings = Settings.model_validate({"columns": {role: {name: header}}, "input": {"decimal": decimal}})
    records = Records(replace(table, warnings=()), role, settings, Remarks(), is_plan=is_plan)
    return read_column(records, name, len(records)), records


def read_numbers(records: Records, name: str) -> np.ndarray:
    """A column in geofap's unit; NaN where it is absent, blank or bad."""
    if not records.has(name):
        return np.full(len(records), np.nan)
    quantity, column = QUANTITIES[records.role][name], records.use(name)
    typed, of_cells = _as_typed(records, column, quantity)
    if _hemispheres(quantity):
        typed = whole_angles(records, column, typed)
    if column.unit and column.unit.hemisphere in ("S", "W"):
        _reject_mixed_signs(records, column, typed)
    units, values = settle_units(records, column, typed, of_cells), np.full(len(typed), np.nan)
    for row, (number, unit) in enumerate(zip(typed.tolist(), units, strict=True)):
        if unit is not None and not math.isnan(number):
            values[row] = number if unit.to_own is float else round(unit.to_own(number), 9)
    if quantity.own_unit.label == "%":
        # A spreadsheet holds 99.999 % as 0.99999.
        values = np.where(values < 1, np.round(values * 100, 9), values)
    low, high = quantity.valid
    bad = np.flatnonzero((values < low) | (values > high) | np.isinf(values)).tolist()

    def fault(row: int) -> str:
        if not quantity.advice:
            return f"{column.header} is {typed[row]:.10g}, which is not finite."
        return (
            f"{column.header} is {typed[row]:.10g} {(units[row] or quantity.own_unit).label}, outside "
            f"{low:.10g} to {high:.10g} {quantity.own_unit.label}. {quantity.advice}"
        )

    records.reject(name, {row: fault(row) for row in bad})
    values[bad] = np.nan
    return values


def _reject_mixed_signs(records: Records, column: Column, typed: np.ndarray) -> None:
    """Under "Longitude (W)", 3 and -3 may each mean west, but not both in one column."""
    is_bare = np.array([not re.search("[SWsw]", text) for text in records.texts(column.name)])
    if (is_bare & (typed > 0)).any():
        problem = (
            f"{column.header} has a minus sign here and none in other rows, though its header names a "
            "hemisphere. Take that out of the header, and give south and west a minus sign."
        )
        records.reject(column.name, dict.fromkeys(np.flatnonzero(is_bare & (typed < 0)).tolist(), problem))


def _as_typed(records: Records, column: Column, quantity: Quantity) -> _Typed:
    series = records.table.frame[column.header]
    units: list[Unit | None] = [None] * len(records)
    if series.dtype.kind in "iuf":
        # By way of text, a single-precision 6226.89 does not become 6226.89013671875.
        is_single = series.dtype.kind == "f" and series.dtype.itemsize < 8
        values = series.to_numpy(dtype=np.float32 if is_single else float, na_value=np.nan)
        return (values.astype(str) if is_single else values).astype(float), units
    (codes, texts), hemispheres = pd.factorize(records.texts(column.name)), _hemispheres(quantity)
    has_no_thousands = hemispheres or records.is_plan  # geofap writes numbers with a point, in any country
    if all(map(_SIMPLE.fullmatch, texts)) and (
        has_no_thousands or not any(map(cells.could_be_thousands, texts))
    ):
        typed, is_plain = np.array([float(text or "nan") for text in texts])[codes], True
    elif hemispheres:
        stated = column.unit.hemisphere if column.unit else ""
        for_o = cells.letter_for_o("".join(texts))
        parse = partial(cells.parse_degrees, hemispheres=hemispheres, stated=stated, for_o=for_o)
        typed = records.parsed(column.name, parse, np.nan).astype(float)
        is_plain = all(re.fullmatch(r"[-+]?[\d.,]*", text) for text in texts)
    else:
        typed, units = _with_units(records, column, quantity)
        is_plain = not any(units)
    if is_plain:
        records.plain_numbers[column.header] = typed
    return typed, units


def _with_units(records: Records, column: Column, quantity: Quantity) -> _Typed:
    series = records.table.frame[column.header]
    marks = set()
    if any(re.search(r"\d[.,]\d{3}", text) for text in _strings(series)):
        marks = cells.decimal_marks(_strings(series)) or _marks_of_table(records)
    # Numbers that a spreadsheet holds as numbers, among cells of text, are beyond doubt.
    certain = {cells.as_text(value) for value in series.tolist() if isinstance(value, float)}
    as_thousands = []

    def parse(text: str) -> tuple[float, Unit | None]:
        digits, after = cells.split_unit(text)
        unit = unit_of_cell(after, quantity)
        if not cells.could_be_thousands(digits):
            return cells.parse_number(digits, "."), unit
        decimal = "." if text in certain else records.decimal or _likely_decimal(digits[-4], marks)
        if decimal not in (None, digits[-4], records.decimal):
            as_thousands.append(text)
        if decimal and (text in certain or not records.decimal):
            beyond_doubt = f"{digits}0" if decimal == digits[-4] else digits.replace(digits[-4], "")
            records.respelled.setdefault(column.header, {})[text] = cells.with_digits(text, beyond_doubt)
        return cells.parse_number(digits, decimal), unit

    pairs = [pair or (np.nan, None) for pair in records.parsed(column.name, parse, None)]
    if as_thousands:
        records.remarks.warnings.append(
            f"{records.table.where}: in {column.header}, the mark in '{as_thousands[0]}' was read as a "
            "thousands separator. If it is the decimal mark, say so with --decimal."
        )
    return np.array([number for number, _ in pairs], dtype=float), [unit for _, unit in pairs]


def _likely_decimal(mark: str, marks_seen: set[str]) -> str | None:
    if marks_seen:
        return next(iter(marks_seen)) if len(marks_seen) == 1 else None
    return "." if mark == "." else None


def _marks_of_table(records: Records) -> set[str]:
    marks: set[str] = set()
    for name, quantity in QUANTITIES[records.role].items():
        if quantity.units and records.has(name):
            strings = _strings(records.table.frame[records.header(name)])
            # Degrees never run into thousands, so 36,351 counts there.
            padding = "0" if _hemispheres(quantity) else ""
            marks |= cells.decimal_marks(text + padding for text in strings)
    return marks


def _hemispheres(quantity: Quantity) -> str:
    return "NS" if quantity is LATITUDE else "EW" if quantity is LONGITUDE else ""


def _strings(series: pd.Series) -> set[str]:
    return {value.strip() for value in series.tolist() if isinstance(value, str)}
