"""A register's zip or folder, and the FCC's XX.dat files in one, which have bars between their fields."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.reading.formats.archives import members, open_archive
from geofap.reading.formats.text import read_bytes
from geofap.reading.limits import MAX_REGISTER_BYTES
from geofap.reading.registers.register import Rejections, numbers, western_text

Members = dict[str, Callable[[], bytes]]
"""By name in upper case."""

_WORD = 8
_FIRST_BYTES = np.array([256**count - 1 for count in range(_WORD + 1)], np.uint64)
_MOST_CELL_BYTES = 400
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CREATED = re.compile(r"Creation Date: +\w+ (\w+) +(\d+) (\d+):(\d+):(\d+) \w+ (\d{4})")


def member_names(path: Path) -> set[str]:
    """In upper case; none if it is neither a folder nor a zip."""
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        if path.is_dir():
            return {file.name.upper() for file in path.iterdir()}
        with zipfile.ZipFile(path) as archive:
            return {name.name.upper() for name in members(archive)}
    return set()


@contextmanager
def opened(path: Path) -> Iterator[Members]:
    if path.is_dir():
        yield {file.name.upper(): partial(_read_file, file) for file in path.iterdir()}
        return
    with open_archive(path, limit_bytes=MAX_REGISTER_BYTES) as archive:
        files = [(name.name.upper(), member) for name, member in members(archive).items()]
        if [name for name, _ in files].count("HD.DAT") > 1:
            raise InputError(f"{path.name} holds several ULS downloads. Unpack it, and name each folder.")
        yield {name: partial(archive.read, member) for name, member in files}


def created(path: Path) -> datetime | None:
    """When the FCC made the download, by its member `counts`."""
    if match := _CREATED.search(_counts(path)):
        day, hour, minute, second, year = map(int, match.groups()[1:])
        with suppress(ValueError):
            return datetime(year, _MONTHS.index(match[1]) + 1, day, hour, minute, second)
    return None


def listed_rows(path: Path) -> dict[str, int]:
    """By member, in upper case, how many lines `counts` says that the FCC put there."""
    listed = re.findall(r"(?m)^\s*(\d+)\s.*?(\w+\.DAT)\b", _counts(path).upper())
    return {member: int(count) for count, member in listed}


def _counts(path: Path) -> str:
    with opened(path) as files:
        return files.get("COUNTS", bytes)().decode("latin-1")


def read_records(
    raw: bytes,
    kind: str,
    number_fields: Mapping[str, int],
    text_fields: Mapping[str, int],
    source: str,
    rejections: Rejections,
    only: pd.Series | None,
) -> pd.DataFrame:
    """Some fields, by their positions from 1; `licence`; and `is_long`, for a row with extra bars.

    `only` lists the licences whose rows are wanted.
    """
    raw = raw.removeprefix(b"\xef\xbb\xbf").translate(None, b"\r\x00\x1a")
    raw = b"".join([b"\n", raw, b"\n", bytes(_WORD)])
    characters = np.frombuffer(raw, np.uint8)
    marks = np.flatnonzero((characters == ord("|")) | (characters == ord("\n")))
    breaks = np.flatnonzero(characters[marks] == ord("\n"))
    firsts, bars = breaks[:-1], np.diff(breaks) - 1

    def field(position: int) -> tuple[np.ndarray, np.ndarray]:
        return _distinct_cells(raw, marks[firsts + position - 1] + 1, marks[firsts + position])

    def numbers_at(position: int) -> np.ndarray:
        codes, cells = field(position)
        return numbers(pd.Series(cells, dtype=object)).to_numpy()[codes]

    # The last field that we need is whole only if a bar follows it.
    is_whole = bars >= max(2, *number_fields.values(), *text_fields.values())
    is_blank = np.diff(marks[breaks]) == 1
    firsts = firsts[is_whole]
    (codes, kinds), licences = field(1), numbers_at(2)
    is_record = (kinds == kind)[codes] & ~np.isnan(licences)
    is_whole[np.flatnonzero(is_whole)] = is_record
    rejections.add_damaged(
        source, [f"{kind}.dat line {row + 1}" for row in np.flatnonzero(~is_whole & ~is_blank)]
    )
    usual_bars = np.bincount(bars[is_whole], minlength=1).argmax()
    is_wanted = is_record if only is None else is_record & pd.Index(licences).isin(only)
    firsts = firsts[is_wanted]
    columns = {"licence": licences[is_wanted], "is_long": (bars[is_whole] > usual_bars)[is_wanted[is_record]]}
    columns |= {name: numbers_at(position) for name, position in number_fields.items()}
    for name, position in text_fields.items():
        codes, cells = field(position)
        columns[name] = pd.Series(cells[codes], dtype=object)
    return pd.DataFrame(columns)


def _distinct_cells(raw: bytes, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code for each cell, and the text of each code. Cells are compared eight bytes at a time."""
    words = np.ndarray(len(raw) - _WORD + 1, "<u8", raw, strides=(1,))
    sizes = np.minimum(stops - starts, _MOST_CELL_BYTES)
    codes, _ = pd.factorize(words[starts] & _FIRST_BYTES[np.minimum(sizes, _WORD)])
    for done in range(_WORD, sizes.max(initial=0), _WORD):
        rows = np.flatnonzero(sizes > done)
        more, distinct = pd.factorize(
            words[starts[rows] + done] & _FIRST_BYTES[np.minimum(sizes[rows] - done, _WORD)]
        )
        codes *= len(distinct) + 1
        codes[rows] += more + 1
        codes, _ = pd.factorize(codes)
    samples = np.zeros(codes.max(initial=-1) + 1, int)
    samples[codes] = np.arange(len(codes))
    spans = zip(starts[samples].tolist(), sizes[samples].tolist(), strict=True)
    return codes, np.array([western_text(raw[start : start + size]).strip() for start, size in spans], object)


def _read_file(path: Path) -> bytes:
    return read_bytes(path, limit_bytes=MAX_REGISTER_BYTES) if path.stat().st_size else b""
