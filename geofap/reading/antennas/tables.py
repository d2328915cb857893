"""An antenna pattern as a plain table: angles, and one or more columns of levels."""

from __future__ import annotations

import csv
import re
from dataclasses import replace

import numpy as np

from geofap.errors import InputError
from geofap.reading.antennas.cuts import CROSS_POLAR_BELOW_DB, Cut
from geofap.reading.antennas.lines import Line, as_number, field_as_db, number_in
from geofap.reading.columns import cells
from geofap.reading.columns.vocabulary import DIPOLE_DBI

_ANGLE = re.compile(r"angle|deg|theta|phi|off.?axis|azimuth$|°")
_LOSS = re.compile(r"att|loss|discrim|suppress|^a\b|^a_db")
_RELATIVE = re.compile(r"dbr|\brel|normali[sz]ed")
_LEVEL = re.compile(r"db|gain|level|pol|^(h|v|hh|vv|hv|vh|az|el|horizontal|vertical|elevation|co|cross)$")
_FIELD = re.compile(r"field|volt")
_VERTICAL = re.compile(r"^(v|el)(?![a-z])|vertical|elevation")
_CROSS = re.compile(r"cross|x.?pol|(?<![a-z])(h.?v|v.?h|xp|cx)(?![a-z])")
_NAME_THE_UNIT = "Head the column gain_dbi, relative_db (0 and below) or attenuation_db (0 and above)."


def read_table(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    """The cuts, and the peak gain where the levels are absolute."""
    headers, body = _split_table(lines, name)
    angle_column = next((index for index, header in enumerate(headers) if _ANGLE.search(header)), 0)
    if re.search(r"(?<![a-z])rad(ian)?s?(?![a-z])", headers[angle_column]):
        raise InputError(f"{name}: its angles are in radians. Give them in degrees.")
    cuts, peaks_dbi, units = [], [], set()
    for column, header in enumerate(headers):
        points = [
            (line, row[angle_column], row[column]) for line, row in body if not cells.is_nothing(row[column])
        ]
        is_level = (
            any(kind.search(header) for kind in (_LEVEL, _LOSS, _RELATIVE, _FIELD)) or len(headers) == 2
        )
        if column == angle_column or not any(as_number(level) is not None for _, _, level in points):
            continue
        if not is_level or "xpd" in header:
            raise InputError(
                f"{name}: it is not clear what column {column + 1} holds. Delete it if it is not a level. "
                f"{_NAME_THE_UNIT}"
            )
        if re.search(r"\blin(ear)?\b", header) and not re.search("db|field|volt", header):
            raise InputError(f"{name}: column {column + 1} is linear. Convert it to dB. {_NAME_THE_UNIT}")
        angle_deg, levels = np.array(
            [(number_in(line, angle), number_in(line, level)) for line, angle, level in points]
        ).T
        if _FIELD.search(header) and "db" not in header:
            levels = field_as_db(levels, points[0][0])
        cut = Cut(angle_deg, levels, bool(_CROSS.search(header)), is_vertical=bool(_VERTICAL.search(header)))
        cut, reference_dbi = _as_levels(cut, header, f"{name}, column {header or column + 1}")
        cuts.append(cut)
        units.add(reference_dbi)
        peaks_dbi += [] if reference_dbi is None else [float(cut.level_db.max()) + reference_dbi]
    if len(units) > 1:
        raise InputError(
            f"{name}: its columns are in different units. Give them all in dBi, or all relative to the peak."
        )
    peaks_db = [cut.level_db.max() for cut in cuts if not cut.is_cross_polar]
    if peaks_db and np.ptp(peaks_db) > CROSS_POLAR_BELOW_DB:
        raise InputError(
            f"{name}: one column lies far below another, but is not marked as cross-polar. Put 'cross' in "
            "its header, or delete it."
        )
    return cuts, max(peaks_dbi, default=None)


def _split(text: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [text]


def _split_table(lines: list[Line], name: str) -> tuple[list[str], list[tuple[Line, list[str]]]]:
    """Headers in lower case ("" where there are none), and the rows under them, all equally long."""

    def is_data(line: Line, delimiter: str) -> bool:
        return sum(as_number(cell) is not None for cell in _split(line.text, delimiter)) > 1

    sample = lines[-50:]
    delimiter = max("\t;| ,", key=lambda delimiter: sum(is_data(line, delimiter) for line in sample))
    if delimiter == " " and any(", " in line.text for line in sample if is_data(line, " ")):
        delimiter = ","
    start = next((index for index, line in enumerate(lines) if is_data(line, delimiter)), None)
    if start is None:
        raise InputError(
            f"{name} is no antenna pattern. Give an .adf, .nsm, .msi, .pln, .ant or .az file, or a table of "
            "angle_deg and gain_dbi."
        )
    body = [(line, _split(line.text, delimiter)) for line in lines[start:]]
    width = max(index for _, row in body for index, cell in enumerate(["", *row]) if cell or not index)
    above = re.sub(r" +(?=[(\[])", "_", lines[start - 1].text.lower()) if start else ""
    headers = [header.replace("_(", " (") for header in _split(above, delimiter)] if above else []
    if len(headers) < 2:
        headers = [""] * width
    elif as_number(headers[0]) is not None and as_number(headers[1]) is None and len(headers) == width:
        raise lines[start - 1].error("an angle and a level were expected. Mend the line, or delete it.")
    for line, row in body:
        if any(row[len(headers) :]):
            raise line.error("it has more values than the header. Put quotes round a decimal comma.")
        if not is_data(line, delimiter):
            raise line.error("an angle and a level were expected. Mend the line, or delete it.")
    return headers, [(line, row + [""] * (len(headers) - len(row))) for line, row in body]


def _as_levels(cut: Cut, header: str, where: str) -> tuple[Cut, float | None]:
    """The cut with higher meaning stronger, and the dBi of its zero if its levels are absolute."""
    levels = cut.level_db
    ahead_db = levels[np.abs(cut.angle_deg).argmin()]
    if levels.min() >= 0 and 0.99 <= levels.max() <= 1 and ahead_db > levels.min():
        raise InputError(
            f"{where}: its values run from 0 to 1, as field strengths do. If they are, head the column "
            "relative_field. Otherwise give them in dB."
        )
    if "dbi" in header or "dbd" in header:
        if not cut.is_cross_polar and (levels.max() <= 0 or ahead_db == levels.min() == 0):
            raise InputError(f"{where}: these are not gains over an isotropic antenna. {_NAME_THE_UNIT}")
        return cut, DIPOLE_DBI * ("dbd" in header)
    if levels.max() <= 0:
        return cut, None
    if levels.min() >= 0 and (_LOSS.search(header) or (ahead_db == 0 and "gain" not in header)):
        if not cut.is_cross_polar and ahead_db == levels.max() > levels.min():
            raise InputError(f"{where}: the attenuation is greatest straight ahead. {_NAME_THE_UNIT}")
        return replace(cut, level_db=-levels), None
    if "gain" in header and not _RELATIVE.search(header) and ahead_db > max(levels.max() - 3, 3):
        return cut, 0.0
    raise InputError(f"{where}: its values could be gains or attenuations. {_NAME_THE_UNIT}")
