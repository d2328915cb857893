"""Columns that complete another: an angle's minutes, seconds and hemisphere, and a number's unit."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geofap.reading.columns import cells
from geofap.reading.columns.end_marks import words_of
from geofap.reading.columns.records import Records
from geofap.reading.columns.spellings import Column, squash
from geofap.reading.columns.vocabulary import DEGREES, LATITUDE, Quantity

_AXES = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}
_PARTS = (
    ("minutes", 60, {"min", "mins", "minute", "minutes", "mm", "m"}),
    ("seconds", 3600, {"sec", "secs", "second", "seconds", "ss", "s"}),
)
_NAMES_A_HEMISPHERE = re.compile(r"lat|lon|hem.*|ns|ew|[nsew]|north|south|east|west")
_OF_A_HEMISPHERE = re.compile(rf"{_NAMES_A_HEMISPHERE.pattern}|dir.*|ref|ind.*|sign")
_UNIT_WORDS = {"unit", "units", "uom"}


def whole_angles(records: Records, column: Column, quantity: Quantity, degrees: np.ndarray) -> np.ndarray:
    """`degrees` with the minutes, seconds and hemisphere that stand in columns of their own."""
    own = _words(column.header) - {*DEGREES, "d"}
    if not (degrees % 1 > 0).any():  # decimal degrees already hold any minutes that stand beside them
        for part, per_degree, spellings in _PARTS:
            for header, words in _other_columns(records):
                if words - own and words - own <= spellings and own <= words:
                    records.companions[header] = f"the {part} of {column.name}"
                    sixtieths = _sixtieths(records, header)
                    degrees = degrees + np.copysign(sixtieths / per_degree, degrees)
                    break
    up, down = ("north", "south") if quantity is LATITUDE else ("east", "west")
    for header, words in _other_columns(records):
        # A bare "Direction" is an antenna's.
        is_named = any(map(_NAMES_A_HEMISPHERE.fullmatch, words))
        if not is_named or _without_hemisphere(words) != _without_hemisphere(own):
            continue
        texts = _squashed(records, header)
        is_up, is_down = (np.isin(texts, [word, word[0]]) for word in (up, down))
        if (is_up | is_down).any():
            records.companions[header] = f"the hemisphere of {column.name}"
            for row in np.flatnonzero(~is_down & (texts != "") & (~is_up | (degrees < 0))):
                records.complain(
                    row, f"{header} is '{texts[row].upper()}', which does not fit {column.header}. Mend one."
                )
            degrees = np.where(is_down, -np.abs(degrees), degrees)
    return degrees


def units_beside(records: Records, column: Column, quantity: Quantity) -> list[str] | None:
    """Each row's unit, where a column such as "Height unit" gives it. One that names the quantity wins."""
    own = _words(column.header)
    for header, words in sorted(_other_columns(records), key=lambda other: -len(other[1])):
        if not words & _UNIT_WORDS or not words - _UNIT_WORDS <= own:
            continue
        texts = _squashed(records, header)
        is_known = np.isin(texts, list(quantity.units))
        if is_known.any():
            records.companions[header] = "a unit"
            is_unknown = ~is_known & (texts != "") & ~records.is_blank(column.name)
            problem = f"{header} is no unit of {column.header}. Write it as {quantity.own_unit.label}."
            records.reject(column.name, dict.fromkeys(np.flatnonzero(is_unknown).tolist(), problem))
            return np.where(is_known, texts, "").tolist()
    return None


def _sixtieths(records: Records, header: str) -> np.ndarray:
    texts = pd.Series(cells.as_texts(records.table.frame[header])).str.rstrip("'\"\u2032\u2033")
    numbers = pd.to_numeric(texts.str.replace(",", ".").replace("", "0"), errors="coerce").to_numpy(float)
    is_bad = ~((numbers >= 0) & (numbers <= 60))
    for row in np.flatnonzero(is_bad):
        records.complain(row, f"{header} is '{texts[row][:60]}'. Give a number from 0 to 60.")
    return np.where(is_bad, 0, numbers)


def _other_columns(records: Records) -> Iterator[tuple[str, set[str]]]:
    return ((header, _words(header)) for header in records.table.frame if not records.is_matched(header))


def _words(header: str) -> set[str]:
    return {_AXES.get(word, word) for word in words_of(header)}


def _without_hemisphere(words: set[str]) -> set[str]:
    return {word for word in words if not _OF_A_HEMISPHERE.fullmatch(word)}


def _squashed(records: Records, header: str) -> np.ndarray:
    codes, texts = pd.factorize(cells.as_texts(records.table.frame[header]))
    return np.array(["" if cells.is_nothing(text) else squash(text) for text in texts], dtype=object)[codes]
