"""The files of the FCC's Universal Licensing System: a zip or folder of XX.dat, with bars between fields."""

from __future__ import annotations

import csv
import io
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
from geofap.reading.registers.fields import numbers
from geofap.reading.registers.register import Rejections, each_distinct

Members = dict[str, Callable[[], bytes]]
"""By name in upper case."""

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
    with opened(path) as files:
        match = _CREATED.search(files["COUNTS"]().decode("latin-1")) if "COUNTS" in files else None
    if match is not None:
        day, hour, minute, second, year = map(int, match.groups()[1:])
        with suppress(ValueError):
            return datetime(year, _MONTHS.index(match[1]) + 1, day, hour, minute, second)
    return None


def read_records(
    raw: bytes,
    kind: str,
    number_fields: Mapping[str, int],
    text_fields: Mapping[str, int],
    source: str,
    rejections: Rejections,
) -> pd.DataFrame:
    """Some fields, by their positions from 1; `licence`; and `is_long`, for a row with extra bars."""
    raw = raw.removeprefix(b"\xef\xbb\xbf").translate(None, b"\r\x00\x1a").removesuffix(b"\n") + b"\n"
    number_fields = {"licence": 2, **number_fields}
    positions = sorted({1, *number_fields.values(), *text_fields.values()})
    # A header as wide as we need lets the parser take short rows. Latin-1 keeps every byte.
    cells = pd.read_csv(
        io.BytesIO("|".join(map(str, range(1, positions[-1] + 1))).encode() + b"\n" + raw),
        sep="|",
        usecols=list(map(str, positions)),
        index_col=False,
        dtype="category",
        na_filter=False,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        encoding="latin-1",
    )
    rows = pd.DataFrame(
        {name: numbers(cells[str(at)]) for name, at in number_fields.items()}
        | {name: each_distinct(cells[str(at)], _text) for name, at in text_fields.items()}
    )
    bars = np.array([line.count(b"|") for line in io.BytesIO(raw)])
    usual = np.bincount(bars).argmax()
    rows["is_long"] = bars > usual
    # The last field that we need is whole only if a bar follows it.
    is_whole = (cells["1"] == kind).to_numpy() & (bars >= positions[-1]) & rows["licence"].notna().to_numpy()
    is_damaged = ~is_whole & ((bars > 0) | (cells["1"] != "").to_numpy())
    lines = [f"{kind}.dat line {row + 1}" for row in np.flatnonzero(is_damaged)]
    rejections.drop(pd.DataFrame({"id": lines, "source": source}), [True] * len(lines), "damaged line")
    return rows[is_whole]


def _text(cell: str) -> str:
    """The files are ASCII, but for some names in UTF-8 or a Western code page."""
    if cell.isascii():
        return cell.strip()
    try:
        return cell.encode("latin-1").decode().strip()
    except UnicodeDecodeError:
        return cell.encode("latin-1").decode("cp1252", errors="replace").strip()


def _read_file(path: Path) -> bytes:
    return read_bytes(path, limit_bytes=MAX_REGISTER_BYTES) if path.stat().st_size else b""
