"""The lines of an antenna file, and the numbers on them."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geofap.errors import InputError
from geofap.reading.columns import cells
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.limits import MAX_SMALL_FILE_BYTES

_WEAKEST_FIELD = 1e-5


class Line(NamedTuple):
    file_name: str
    number: int
    text: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file_name}, line {self.number} ('{self.text[:60]}'): {problem}")


def read_lines(path: Path) -> list[Line]:
    """Those that are neither blank nor remarks."""
    raw = read_bytes(path, limit_bytes=MAX_SMALL_FILE_BYTES)
    try:
        text = decode(raw, path.name).text
    except InputError:
        # Only names and remarks can be in an unknown code page, and they are not used.
        text = decode(raw, path.name, encoding="latin-1", remedy="Save it as UTF-8.").text
    texts = text.replace("\x1a", "").split("\n")  # DOS ended its files with that mark
    lines = [Line(path.name, number, line.strip()) for number, line in enumerate(texts, start=1)]
    return [line for line in lines if line.text.strip(",;\t ") and not line.text.startswith("#")]


def as_number(cell: str) -> float | None:
    number = cells.number_in_unit(cell, ("db", "deg"))
    return None if math.isnan(number) else number


def number_in(line: Line, cell: str | None = None) -> float:
    """The number in a cell of the line, or else in the whole of it."""
    number = as_number(line.text if cell is None else cell)
    if number is None:
        raise line.error("a number was expected. Mend the line.")
    return number


def points_in(
    lines: list[Line], separator: str, *, may_have_phase: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Angles and levels. A phase must follow on every line or on none, or it could be a decimal comma."""
    rows = [re.split(separator, line.text.rstrip(",; \t")) for line in lines]
    width = 3 if may_have_phase and all(len(row) == 3 for row in rows) else 2
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise line.error("an angle and a level were expected. Mend the line.")
    points = np.array(
        [[number_in(line, cell) for cell in row] for line, row in zip(lines, rows, strict=True)]
    )
    return points[:, 0], points[:, 1]


def field_as_db(field: np.ndarray, start: Line) -> np.ndarray:
    if field.min() < 0:
        raise start.error("these should be field strengths, which are never negative. Check their unit.")
    return 20 * np.log10(np.maximum(field, _WEAKEST_FIELD))
