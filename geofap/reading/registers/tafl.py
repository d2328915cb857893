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
from geofap.network.neighbours import NOT_ACTIVE
from geofap.network.tables import ENDS
from geofap.reading.columns.vocabulary import DIPOLE_DBI
from geofap.reading.formats.archives import ZIP_START, members, open_archive
from geofap.reading.formats.text import read_bytes, read_start
from geofap.reading.registers.register import (
    Register,
    Rejections,
    designated_width_mhz,
    each_distinct,
    frequency_texts,
    modulations,
    numbers,
    western_text,
)
from terrain.geodesy import WGS84

NAME = "ISED TAFL"

_COLUMNS = 61
# Positions from 1. In these numbers, 0 is one more way to write a blank.
_MEASURES = {"freq": 2, "width_khz": 11, "watts": 16, "threshold_dbw": 21, "gain": 24, "height": 29}
_MEASURES |= {"lat": 41, "lon": 42, "erp_dbw": 15}
_NUMBERS = {"loss": 17, "azimuth": 30, "ground": 43}
_TEXTS = {"side": 1, "designator": 12, "modulation": 13, "model": 23, "polarization": 28, "call_sign": 34}
_TEXTS |= {"authorization": 48, "status": 52, "owner": 55}
_POLARIZATIONS = {"A": "H", "B": "V", "G": "dual", "L": "dual"}
_IN_FORCE = ("G", "11")
_ROW_START = re.compile(rb'(\xef\xbb\xbf)?"?[TR]X"?,"?[\d.]+"?,')
_GLANCE_BYTES = 16_384
_OFF_AXIS_DEG = 10
_CHANNEL = ["authorization", "freq"]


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
    rows = rejections.drop(rows, ~rows["status"].isin(_IN_FORCE), NOT_ACTIVE, detail="status")
    rows = rejections.drop(rows, rows["authorization"] == "", "no authorisation number")
    rows = rejections.drop(rows, rows["freq"].isna(), "no frequency")
    rows = rejections.drop(rows, rows["lon"].isna() | ~(rows["lat"].abs() <= 90), "no position")
    pairs = _pairs(rows)
    is_alone = ~rows.index.isin(pairs[["row_a", "row_b"]].to_numpy().ravel())
    for side, reason in (("TX", "no receiver on its frequency"), ("RX", "no transmitter on its frequency")):
        rejections.drop(rows, is_alone & (rows["side"] == side), reason)
    return Register(_as_links(pairs), rejections.table(), [])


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


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    """Each transmitter with the receivers of its authorisation and frequency."""
    senders, receivers = (rows[rows["side"] == side].reset_index(names="row") for side in ("TX", "RX"))
    pairs = senders.merge(receivers, on=_CHANNEL, suffixes=("_a", "_b"))
    forward_deg, back_deg, length_m = WGS84.inv(
        *(pairs[name].tolist() for name in ("lon_a", "lat_a", "lon_b", "lat_b"))
    )
    is_astray = np.array(length_m) < 1
    for end, bearing_deg in zip(ENDS, (forward_deg, back_deg), strict=True):
        is_astray |= (
            np.abs((pairs[f"azimuth_{end}"] - bearing_deg + 180) % 360 - 180) > _OFF_AXIS_DEG
        ).to_numpy()
    is_crossed = pairs["polarization_a"] + pairs["polarization_b"]
    # Where one authorisation uses a frequency on several hops, each row keeps the partners that fit it best.
    misfit = 4 * (np.array(length_m) < 1) + 2 * is_astray + is_crossed.isin(["AB", "BA"])
    is_best = [misfit == misfit.groupby(pairs[f"row_{end}"]).transform("min") for end in ENDS]
    return pairs[is_best[0] | is_best[1]].sort_values([*_CHANNEL, "lon_a", "lon_b", "polarization_a"])


def _as_links(pairs: pd.DataFrame) -> pd.DataFrame:
    watts = pairs["watts_a"].where(pairs["watts_a"] > 0)
    from_power_dbm = 10 * np.log10(watts) + 30 - pairs["loss_a"].fillna(0) + pairs["gain_a"]
    return pd.DataFrame(
        {
            "id": pairs["authorization"] + "-" + frequency_texts(pairs["freq"]),
            **{name: pairs[name] for name in ("lon_a", "lat_a", "lon_b", "lat_b")},
            "freq_a_mhz": pairs["freq"],
            "bandwidth_mhz": (pairs["width_khz_a"] / 1000).fillna(
                designated_width_mhz(pairs["designator_a"])
            ),
            **{f"height_{end}_m": pairs[f"height_{end}"] for end in ENDS},
            **{f"gain_{end}_dbi": pairs[f"gain_{end}"] for end in ENDS},
            "eirp_a_dbm": (pairs["erp_dbw_a"] + 30 + DIPOLE_DBI).fillna(from_power_dbm).round(2),
            "power_a_dbm": (10 * np.log10(watts) + 30 - pairs["loss_a"].fillna(0)).round(2),
            "polarization": each_distinct(pairs["polarization_a"], lambda code: _POLARIZATIONS.get(code, "")),
            "feeder_loss_b_db": pairs["loss_b"],
            "sensitivity_b_dbm": (pairs["threshold_dbw_b"] + 30).round(2),
            "modulation": modulations(pairs["modulation_a"]),
            **{f"ground_{end}_m": pairs[f"ground_{end}"] for end in ENDS},
            **{f"antenna_model_{end}": pairs[f"model_{end}"] for end in ENDS},
            "emission_designator": pairs["designator_a"],
            "owner": pairs["owner_a"],
            "source": pairs["source_a"],
            "call_sign": pairs["call_sign_a"],
            "far_call_sign": pairs["call_sign_b"],
            "authorization": pairs["authorization"],
        }
    )
