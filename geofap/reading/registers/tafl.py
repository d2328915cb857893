"""The fixed service in Canada's Technical and Administrative Frequency List: TAFL_LTAF_Fixe.csv."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.reading.columns.cells import each_distinct
from geofap.reading.columns.vocabulary import DIPOLE_DBI
from geofap.reading.formats.archives import ZIP_START, members, open_archive
from geofap.reading.formats.text import read_bytes, read_start
from geofap.reading.registers.ends import links_of_ends
from geofap.reading.registers.register import Register, Rejections, modulations, numbers, western_text

NAME = "ISED TAFL"

_COLUMNS = 61
# Positions from 1. In these numbers, 0 is one more way to write a blank.
_MEASURES = {"freq_mhz": 2, "width_khz": 11, "erp_dbw": 15, "watts": 16, "threshold_dbw": 21, "gain_dbi": 24}
_MEASURES |= {"height_m": 29, "lat": 41, "lon": 42}
_NUMBERS = {"feeder_loss_db": 17, "azimuth_deg": 30, "ground_m": 43}
_TEXTS = {"side": 1, "emission_designator": 12, "modulation": 13, "antenna_model": 23, "polarization": 28}
_TEXTS |= {"call_sign": 34, "authorization": 48, "status": 52, "owner": 55}
_POLARIZATIONS = {"A": "H", "B": "V", "G": "dual", "L": "dual"}
_IN_FORCE = ("G", "11")
_ROW_START = re.compile(rb'(\xef\xbb\xbf)?"?[TR]X"?,"?[\d.]+"?,')
_GLANCE_BYTES = 16_384


def recognises(path: Path) -> bool:
    with suppress(InputError):
        lines = _content(path, _GLANCE_BYTES).splitlines()
        # A user's own table has a header, where this has a row or a piece of one.
        is_row = [bool(_ROW_START.match(line)) and line.count(b",") >= _COLUMNS - 1 for line in lines[:20]]
        return any(is_row[:1]) or (any(is_row) and not re.search(rb"(?i)freq|\blat", lines[0]))
    return False


def read(paths: Sequence[Path]) -> Register:
    """A row is one end of one frequency. A later file replaces an authorisation whole."""
    rejections = Rejections()
    rows = pd.concat(
        [_read_rows(path, rejections).assign(file=number) for number, path in enumerate(paths)],
        ignore_index=True,
    )
    rows = rows[rows["file"] == rows.groupby("authorization")["file"].transform("max")]
    rows = rows.drop_duplicates([*_MEASURES, *_NUMBERS, *_TEXTS])
    links = links_of_ends(_as_ends(rows), rows["status"].isin(_IN_FORCE), rejections)
    return Register(links, rejections.table(), [])


def _content(path: Path, size_bytes: int | None = None) -> bytes:
    """The file, or the one table in a zip."""
    if read_start(path, len(ZIP_START)) != ZIP_START:
        return read_start(path, size_bytes) if size_bytes else read_bytes(path)
    with open_archive(path) as archive:
        tables = [member for name, member in members(archive).items() if name.suffix.lower() == ".csv"]
        if len(tables) != 1:
            return b""
        with archive.open(tables[0]) as file:
            return file.read(size_bytes or -1)


def _read_rows(path: Path, rejections: Rejections) -> pd.DataFrame:
    fields = _MEASURES | _NUMBERS | _TEXTS
    wanted = itemgetter(*(position - 1 for position in fields.values()))
    blank = ("",) * len(fields)
    lines = {number: wanted(cells) if cells else blank for number, cells in _split(_content(path))}
    cells = pd.DataFrame(list(lines.values()), columns=list(fields), dtype=object)
    rows = pd.DataFrame(
        {name: numbers(cells[name]).replace(0, np.nan) for name in _MEASURES}
        | {name: numbers(cells[name]) for name in _NUMBERS}
        | {name: each_distinct(cells[name], lambda cell: cell.strip().strip("-")) for name in _TEXTS}
    )
    rows["id"], rows["source"] = [f"line {number}" for number in lines], path.name
    return rejections.drop(rows, ~rows["side"].isin(["TX", "RX"]), "damaged line")


def _split(raw: bytes) -> Iterator[tuple[int, list[str]]]:
    """Each line's cells, or none if it is damaged. Line by line, so that a stray quote spoils only one."""
    for number, raw_line in enumerate(re.split(rb"\r*\n|\r", raw.replace(b"\0", b"")), start=1):
        if not (line := western_text(raw_line).removeprefix("\ufeff").strip()):
            continue
        try:
            cells = next(csv.reader([line]))
        except csv.Error:
            cells = []
        if len(cells) != _COLUMNS and line.count('","') == _COLUMNS - 1:
            cells = line.strip('"').split('","')
        # Past the last column that is read, extra cells do no harm; before it, they shift the status.
        yield number, cells if len(cells) >= _COLUMNS else []


def _as_ends(rows: pd.DataFrame) -> pd.DataFrame:
    ends = rows.assign(
        sends=rows["side"] == "TX",
        key=rows["authorization"],
        bandwidth_mhz=rows["width_khz"] / 1000,
        eirp_dbm=rows["erp_dbw"] + 30 + DIPOLE_DBI,
        power_dbm=10 * np.log10(rows["watts"].where(rows["watts"] > 0)) + 30,
        sensitivity_dbm=(rows["threshold_dbw"] + 30).round(2),
        polarization=each_distinct(rows["polarization"], lambda code: _POLARIZATIONS.get(code, "")),
        modulation=modulations(rows["modulation"]),
    )
    return ends.drop(columns=["side", "width_khz", "erp_dbw", "watts", "threshold_dbw", "file"])
