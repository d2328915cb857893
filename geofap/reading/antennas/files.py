"""Antenna files: telling their formats apart, and reading MSI Planet, Radio Mobile and SPLAT!."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from geofap.equipment.antennas import Pattern
from geofap.errors import InputError
from geofap.reading.antennas.cuts import Cut, fold
from geofap.reading.antennas.lines import Line, field_as_db, number_in, points_in, read_lines
from geofap.reading.antennas.nsma import BLOCK_OF_1989, read_nsma, read_nsma_of_1989
from geofap.reading.antennas.tables import read_table
from geofap.reading.columns.vocabulary import DIPOLE_DBI

_Reader = Callable[[list[Line], str], tuple[list[Cut], float | None]]

_STARTS_WITH_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_ONE_NUMBER = re.compile(r"[-+\u2212]?\d+([.,]\d+)?")
_MSI_CUT = re.compile(r"(HORIZONTAL|VERTICAL)(?:\s+(\d{1,6}))?", re.IGNORECASE)
_ROUNDING_DB = 1.0

# By a file's number of values, how many are horizontal. With 361, the last repeats 0 degrees as 360.
_RADIO_MOBILE_LAYOUTS = {360: 360, 361: 361, 540: 360, 541: 360, 542: 361, 720: 360, 722: 361}

_NOT_READ = {
    ".pat": "an EDX pattern",
    ".pafx": "a Planet archive",
    ".apa": "a WinProp pattern",
    ".ffe": "a FEKO far field",
    ".ffd": "an HFSS far field",
    ".xlsx": "a workbook",
    ".pdf": "a data sheet",
    ".zip": "an archive",
}


def read_antenna(path: Path, warnings: list[str] | None = None) -> Pattern:
    """The envelope of all of a file's cuts, sides and frequencies. The format is known by its content."""
    try:
        lines = read_lines(path)
        cuts, peak_dbi = _reader_for(path, lines)(lines, path.name)
    except InputError:
        if path.suffix.lower() not in _NOT_READ:
            raise
        raise InputError(
            f"{path.name} looks like {_NOT_READ[path.suffix.lower()]}, which geofap does not read. Give the "
            "pattern as NSMA (.adf), MSI Planet (.msi), or a CSV table of angle_deg and gain_dbi."
        ) from None
    return fold(cuts, peak_dbi, path.name, [] if warnings is None else warnings)


def _reader_for(path: Path, lines: list[Line]) -> _Reader:
    suffix = path.suffix.lower()
    if any(line.text.upper().startswith("PATCUT") for line in lines):
        return read_nsma
    if any(BLOCK_OF_1989.fullmatch(line.text) for line in lines):
        return read_nsma_of_1989
    if suffix in (".msi", ".pln") or any(_MSI_CUT.fullmatch(line.text) for line in lines):
        return _read_msi
    if suffix in (".adf", ".nsm"):
        return read_nsma
    if suffix == ".el":
        raise InputError(f"{path.name} is only the vertical half of a SPLAT! pattern. Name its .az file.")
    if suffix == ".az" and lines and _ONE_NUMBER.fullmatch(lines[0].text):
        return partial(_read_splat, vertical=path.with_suffix(".el" if path.suffix.islower() else ".EL"))
    # Whole numbers round a comma could as well be an angle and its level.
    is_list = len(lines) >= 360 and all(re.fullmatch(r"-?\d+(\.\d+)?", line.text) for line in lines)
    return _read_radio_mobile if suffix == ".ant" or is_list else read_table


def _read_msi(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    peak_dbi = None
    blocks: list[tuple[Line, int, list[Line]]] = []
    for line in lines:
        if start := _MSI_CUT.fullmatch(line.text):
            blocks.append((line, int(start.group(2) or 360), []))
        elif blocks and _STARTS_WITH_NUMBER.match(line.text):
            blocks[-1][2].append(line)
        elif re.match(r"GAIN\b", line.text, re.IGNORECASE):
            figure = re.sub(r"(?i)gain|[:=]|[(\[]?db[id]?[)\]]?", "", line.text)
            units = [each.text for each in lines if re.match(r"GAIN_?UNIT", each.text, re.IGNORECASE)]
            unit = re.search("db[id]", " ".join([line.text, *units]).lower())
            peak_dbi = number_in(line, figure) + DIPOLE_DBI * (unit is None or unit[0] == "dbd")
    if len({heading.text[0].upper() for heading, _, _ in blocks}) < 2:
        raise InputError(f"{name} is not a whole MSI file: it lacks HORIZONTAL or VERTICAL. Copy it again.")
    cuts = []
    for heading, count, points in blocks:
        if len(points) not in (count, count + 1):
            advice = "The file may be truncated; copy it again" if len(points) < count else "Mend the count"
            raise heading.error(f"this cut has {len(points)} points, not {count}. {advice}.")
        if points:
            angle_deg, loss_db = points_in(points, r"[;\s]+")
            if min(loss_db.max(), -loss_db.min()) > _ROUNDING_DB:
                raise heading.error("this cut has values of both signs. Write them as dB below the peak.")
            # Some makers write levels where the format asks for losses.
            level_db = loss_db if loss_db.max() < -loss_db.min() else -loss_db
            cuts.append(Cut(angle_deg, level_db, is_vertical=heading.text[0] in "Vv"))
    return cuts, peak_dbi


def _read_radio_mobile(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    """A value for each degree all round, then any from the zenith down through the horizon."""
    levels_db = np.array([number_in(line) for line in lines])
    if len(levels_db) not in _RADIO_MOBILE_LAYOUTS:
        is_short = len(levels_db) < 720
        raise InputError(
            f"{name} has {len(levels_db)} values, but a Radio Mobile pattern has 360 horizontal ones and "
            "then 0, 180 or 360 vertical ones. "
            + ("It may be truncated; copy it again." if is_short else "Delete those that are not levels.")
        )
    if levels_db.min() >= 0 and levels_db.max() > 0:
        raise InputError(f"{name}: its values must be dB below the peak, written as negative numbers.")
    horizontal, vertical = np.split(levels_db, [_RADIO_MOBILE_LAYOUTS[len(levels_db)]])
    cuts = [Cut(np.arange(len(horizontal), dtype=float), horizontal)]
    if len(vertical):
        cuts.append(Cut(np.arange(len(vertical)) - 90.0, vertical, is_vertical=True))
    return cuts, None


def _read_splat(lines: list[Line], name: str, *, vertical: Path) -> tuple[list[Cut], float | None]:
    """Field strengths under a first line that turns or tilts the antenna, which the link does here."""
    halves = [(name, lines), *([(vertical.name, read_lines(vertical))] if vertical.is_file() else [])]
    cuts: list[Cut] = []
    for half, rows in halves:
        if len(rows) < 3:
            raise InputError(f"{half} holds no SPLAT! pattern. It may be truncated; copy it again.")
        angle_deg, field = points_in(rows[1:], r"\s+")
        if not cuts and np.ptp(angle_deg) + 2 * np.abs(np.diff(angle_deg)).max() < 360:
            raise InputError(f"{half} does not go all round. It may be truncated; copy it again.")
        cuts.append(Cut(angle_deg, field_as_db(field, rows[1]), is_vertical=bool(cuts)))
    return cuts, None
