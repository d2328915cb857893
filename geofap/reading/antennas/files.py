"""Antenna patterns in the makers' formats: NSMA, MSI Planet and Radio Mobile."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from geofap.errors import InputError
from geofap.radio.antennas import Pattern
from geofap.reading.antennas.cuts import Cut, fold
from geofap.reading.antennas.tables import Line, number_in, read_table
from geofap.reading.columns.vocabulary import DIPOLE_DBI
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.limits import MAX_SMALL_FILE_BYTES

_STARTS_WITH_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_MSI_CUT = re.compile(r"(HORIZONTAL|VERTICAL)(?:\s+(\d{1,6}))?", re.IGNORECASE)


def read_antenna(path: Path) -> Pattern:
    """The envelope of all of a file's cuts, sides and frequencies. The format is known by its content."""
    raw = read_bytes(path, limit_bytes=MAX_SMALL_FILE_BYTES)
    try:
        text = decode(raw, path.name).text
    except InputError:
        # Only names and remarks can be in an unknown code page, and they are not used.
        text = decode(raw, path.name, encoding="latin-1", remedy="Save it as UTF-8.").text
    lines = [Line(path.name, number, line.strip()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [line for line in lines if line.text.strip(",;\t ") and not line.text.startswith("#")]
    suffix = path.suffix.lower()
    if suffix == ".adf" or any(line.text.upper().startswith("PATCUT") for line in lines):
        read = _read_nsma
    elif suffix in (".msi", ".pln") or any(_MSI_CUT.fullmatch(line.text) for line in lines):
        read = _read_msi
    else:
        read = _read_radio_mobile if suffix == ".ant" else read_table
    return fold(*read(lines, path.name), path.name)


def _read_nsma(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    keys: dict[str, Line] = {}
    blocks: list[tuple[dict[str, Line], list[Line]]] = []
    for line in lines:
        if keyed := re.fullmatch(r"([A-Za-z]\w{4,5})\s*[:,][\s,]*(.*?)[\s,]*", line.text):
            key = keyed.group(1).upper()
            if key == "PATCUT":
                keys = {key: value for key, value in keys.items() if key != "NUPOIN"}
            keys = keys | {key: line._replace(text=keyed.group(2).upper())}
        elif "PATCUT" in keys:
            if not blocks or blocks[-1][0] is not keys:
                blocks.append((keys, []))
            blocks[-1][1].append(line)
    if "GUNITS" not in keys or not blocks:
        raise InputError(
            f"{name} is not a whole NSMA file: it lacks GUNITS or PATCUT. Get it again from its maker."
        )
    units = re.fullmatch(r"(DBI|DBD|DBR)(?:\s*/\s*(DBI|DBD|DBR|LIN))?", keys["GUNITS"].text)
    if not units:
        raise keys["GUNITS"].error("these GUNITS are unknown. Write DBI/DBR, DBD/DBR, DBI/DBI or DBD/DBD.")
    cuts = [_nsma_cut(cut_keys, points, units.group(2)) for cut_keys, points in blocks]
    counts = [
        int(number_in(keys[key])) if key in keys and keys[key].text else 1 for key in ("NOFREQ", "NUMCUT")
    ]
    if "ENDFIL" not in keys and len(cuts) < counts[0] * counts[1]:
        raise InputError(f"{name} ends after {len(cuts)} of its cuts, and may be truncated. Copy it again.")
    gain_unit, level_unit = units.groups()
    if gain_unit != "DBR" and "MDGAIN" in keys and keys["MDGAIN"].text:
        return cuts, number_in(keys["MDGAIN"]) + DIPOLE_DBI * (gain_unit == "DBD")
    peak_db = max(float(cut.level_db.max()) for cut in cuts)
    return cuts, peak_db + DIPOLE_DBI * (level_unit == "DBD") if level_unit in ("DBI", "DBD") else None


def _nsma_cut(keys: dict[str, Line], points: list[Line], unit: str | None) -> Cut:
    stated = keys.get("NUPOIN")
    if stated and stated.text and number_in(stated) != len(points):
        raise stated.error(
            f"this cut has {len(points)} points instead. The file may be truncated; copy it again."
        )
    angle_deg, levels = _pairs(points, r"\s*[,;\s]\s*")
    if unit == "LIN":
        levels = 20 * np.log10(np.maximum(levels, 1e-5))
    elif (
        unit not in ("DBI", "DBD") and levels.min() >= 0 and levels[np.abs(angle_deg).argmin()] < levels.max()
    ):
        raise points[0].error(
            "the levels of this cut rise away from the boresight. Write them as negative dB."
        )
    text = {key: keys[key].text if key in keys else "" for key in ("POLARI", "PATFRE", "PATCUT")}
    is_cross_polar = re.sub(r"\W", "", text["POLARI"]) in ("HV", "VH")
    return Cut(angle_deg, levels, is_cross_polar, f"{text['PATFRE']} {text['PATCUT']}")


def _read_msi(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    peak_dbi = None
    blocks: list[tuple[Line, int, list[Line]]] = []
    for line in lines:
        if start := _MSI_CUT.fullmatch(line.text):
            blocks.append((line, int(start.group(2) or 360), []))
        elif blocks and _STARTS_WITH_NUMBER.match(line.text):
            blocks[-1][2].append(line)
        elif re.match(r"GAIN\b", line.text, re.IGNORECASE):
            figure = re.sub(r"(?i)gain|[(\[]?db[id]?[)\]]?", "", line.text)
            peak_dbi = number_in(line, figure) + DIPOLE_DBI * ("dbi" not in line.text.lower())
    if len({heading.text[0].upper() for heading, _, _ in blocks}) < 2:
        raise InputError(f"{name} is not a whole MSI file: it lacks HORIZONTAL or VERTICAL. Copy it again.")
    cuts = []
    for heading, count, points in blocks:
        if len(points) not in (count, count + 1):
            raise heading.error(
                f"this cut has {len(points)} points, not {count}. The file may be truncated; copy it again."
            )
        if points:
            angle_deg, loss_db = _pairs(points, r"[;\s]+")
            # Some makers write levels where the format asks for losses.
            cuts.append(Cut(angle_deg, loss_db if loss_db.max() <= 0 else -loss_db))
    return cuts, peak_dbi


def _read_radio_mobile(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    levels_db = np.array([number_in(line) for line in lines])
    if len(levels_db) not in (360, 720):
        raise InputError(
            f"{name} has {len(levels_db)} values, but a Radio Mobile pattern has 360 horizontal ones and "
            "then 360 vertical ones. It may be truncated; copy it again."
        )
    if levels_db.min() >= 0 and levels_db.max() > 0:
        raise InputError(f"{name}: its values must be dB below the peak, written as negative numbers.")
    horizontal, *vertical = levels_db.reshape(-1, 360)
    # A vertical cut of nothing but zeros stands for one that was not measured.
    return [Cut(np.arange(360.0), cut) for cut in (horizontal, *filter(np.any, vertical))], None


def _pairs(points: list[Line], separator: str) -> tuple[np.ndarray, np.ndarray]:
    pairs = []
    for line in points:
        cells = re.split(separator, line.text.rstrip(",; \t"))
        if len(cells) != 2:
            raise line.error("an angle and a level were expected. Mend the line.")
        pairs.append([number_in(line, cell) for cell in cells])
    angle_deg, levels = np.array(pairs).T
    return angle_deg, levels
