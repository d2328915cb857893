"""NSMA antenna files: the keyword form of WG16.99.050 and TIA-804, and the earlier one of WG16.89.003."""

from __future__ import annotations

import re

import numpy as np

from geofap.errors import InputError
from geofap.reading.antennas.cuts import CROSS_POLAR_BELOW_DB, Cut
from geofap.reading.antennas.lines import Line, field_as_db, number_in, points_in
from geofap.reading.columns.vocabulary import DIPOLE_DBI

BLOCK_OF_1989 = re.compile(r"(EL)?\s*([HV]/?[HV])[\s,]+(\d{1,6})", re.IGNORECASE)

_KEYED = re.compile(r"([A-Za-z]\w{4,5})\s*[:,](.*)")
_BLANKS = ("", "NA", "N/A", "NONE")
_OPPOSITES = (("H", "V"), ("SLR", "SLL"), ("+45", "-45"), ("RCP", "LCP"), ("ETH", "EPH"))
_HEADER_LINES_OF_1989, _GAIN_LINE_OF_1989 = 10, 9

Keys = dict[str, Line]


def read_nsma(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    keys, blocks = _blocks(lines)
    if "GUNITS" not in keys or not blocks:
        raise InputError(
            f"{name} is not a whole NSMA file: it lacks GUNITS or PATCUT. Get it again from its maker."
        )
    units = re.fullmatch(r"(DBI|DBD|DBR)(?:\s*/\s*(DBI|DBD|DBR|LIN))?", keys["GUNITS"].text)
    if not units:
        raise keys["GUNITS"].error("these GUNITS are unknown. Write DBI/DBR, DBD/DBR, DBI/DBI or DBD/DBD.")
    gain_unit, level_unit = units.groups()
    gain = None if gain_unit == "DBR" else _stated_gain(keys)
    cuts = []
    for cut_keys, points in blocks:
        text = {key: cut_keys[key].text if key in cut_keys else "" for key in ("PATFRE", "PATCUT")}
        angle_deg, levels = _points(points, cut_keys.get("NUPOIN"))
        if level_unit == "LIN":
            levels = field_as_db(levels, points[0])
        elif level_unit not in ("DBI", "DBD"):
            is_absolute = gain is not None and abs(levels.max() - gain) <= 0.5
            _check_relative(angle_deg, levels, points[0], gain_unit if is_absolute else None)
        is_crossed = "POLARI" in cut_keys and _is_cross_polar(cut_keys["POLARI"])
        group = f"{text['PATFRE']} {text['PATCUT']}"
        cuts.append(Cut(angle_deg, levels, is_crossed, group, text["PATCUT"] in ("V", "EL")))
    _check_co_polar(cuts, [points[0] for _, points in blocks])
    frequencies, cuts_each = (number_in(keys[key]) if key in keys else 1 for key in ("NOFREQ", "NUMCUT"))
    if "ENDFIL" not in keys and len(cuts) < frequencies * cuts_each:
        raise InputError(f"{name} ends after {len(cuts)} of its cuts, and may be truncated. Copy it again.")
    if gain is not None:
        return cuts, gain + DIPOLE_DBI * (gain_unit == "DBD")
    peak_db = max(float(cut.level_db.max()) for cut in cuts)
    return cuts, peak_db + DIPOLE_DBI * (level_unit == "DBD") if level_unit in ("DBI", "DBD") else None


def read_nsma_of_1989(lines: list[Line], name: str) -> tuple[list[Cut], float | None]:
    """Ten lines of header with the gain in dBi on the ninth, then a block for each polarisation."""
    starts = [(at, found) for at, line in enumerate(lines) if (found := BLOCK_OF_1989.fullmatch(line.text))]
    if (first := lines[starts[0][0]]).number != _HEADER_LINES_OF_1989 + 1:
        raise first.error(
            f"an NSMA file of the 1989 form has {_HEADER_LINES_OF_1989} lines above its first cut, with the "
            "gain on the ninth. Get it again from its maker."
        )
    cuts = []
    for (at, found), stop in zip(starts, [*(at for at, _ in starts[1:]), len(lines)], strict=True):
        heading, (plane, polarisation, count) = lines[at], found.groups("")
        angle_deg, levels = _points(lines[at + 1 : stop], heading._replace(text=count))
        _check_relative(angle_deg, levels, heading, None)
        is_crossed = _is_cross_polar(heading._replace(text=polarisation.upper()))
        cuts.append(Cut(angle_deg, levels, is_crossed, plane.upper(), bool(plane)))
    _check_co_polar(cuts, [lines[at] for at, _ in starts])
    gain = next((line for line in lines if line.number == _GAIN_LINE_OF_1989), None)
    if gain is None or gain.text.upper() in _BLANKS:
        return cuts, None
    return cuts, number_in(gain, re.sub(r"(?i)db[id]$", "", gain.text)) + DIPOLE_DBI * (
        gain.text.lower().endswith("dbd")
    )


def _blocks(lines: list[Line]) -> tuple[Keys, list[tuple[Keys, list[Line]]]]:
    """The last value of each key, and each cut's points with the keys that held there."""
    keys: Keys = {}
    blocks: list[tuple[Keys, list[Line]]] = []
    for line in lines:
        line = line._replace(text=line.text.partition("!")[0].strip())
        if keyed := _KEYED.fullmatch(line.text):
            key, value = keyed[1].upper(), keyed[2].strip(", \t").upper()
            dropped = (key, "NUPOIN") if key == "PATCUT" else (key,)
            keys = {other: given for other, given in keys.items() if other not in dropped}
            if value not in _BLANKS or key in ("PATCUT", "ENDFIL"):
                keys[key] = line._replace(text=value)
        elif line.text and "PATCUT" in keys:
            if not blocks or blocks[-1][0] is not keys:
                blocks.append((keys, []))
            blocks[-1][1].append(line)
    return keys, blocks


def _stated_gain(keys: Keys) -> float | None:
    """In the middle of the band. A tolerance may follow the figure."""
    names = ["MDGAIN"] if "MDGAIN" in keys else [key for key in ("LWGAIN", "HGGAIN") if key in keys]
    gains = [number_in(keys[key], re.sub(r"(\.\d*),\s*[\d.]+$", r"\1", keys[key].text)) for key in names]
    return sum(gains) / len(gains) if gains else None


def _points(points: list[Line], count: Line | None) -> tuple[np.ndarray, np.ndarray]:
    if count and (number_in(count) != len(points) or not points):
        advice = "The file may be truncated; copy it again" if len(points) < number_in(count) else "Mend it"
        raise count.error(f"this cut has {len(points)} points instead. {advice}.")
    return points_in(points, r"\s*[,;]\s*|\s+", may_have_phase=True)


def _check_relative(angle_deg: np.ndarray, levels: np.ndarray, where: Line, true_unit: str | None) -> None:
    if levels.min() < 0 or levels[np.abs(angle_deg).argmin()] == levels.max():
        return
    if true_unit:
        raise where.error(
            "the levels of this cut peak at the antenna's gain, so they are not relative as GUNITS says. "
            f"Write GUNITS:,{true_unit}/{true_unit}."
        )
    raise where.error("the levels of this cut rise away from the boresight. Write them as negative dB.")


def _is_cross_polar(polarisation: Line) -> bool:
    """POLARI names the antenna's polarisation and then the test signal's, or just one for both."""
    text = re.sub(r"\s|(?<=H)ORIZONTAL|(?<=V)ERTICAL", "", polarisation.text)
    sides = set(text if re.fullmatch("[HV]{2}", text) else re.split(r"[/,]|(?<=[HV])-", text))
    if not any(sides <= set(pair) for pair in _OPPOSITES):
        raise polarisation.error(
            "this POLARI is unknown. Write H/H or V/V for a co-polar cut, and H/V or V/H for a cross-polar "
            "one."
        )
    return len(sides) == 2


def _check_co_polar(cuts: list[Cut], starts: list[Line]) -> None:
    """Each co-polar cut is raised to 0 dB, which must never happen to a cross-polar one."""
    peaks_db: dict[str, float] = {}
    for cut in cuts:
        peaks_db[cut.group] = max(peaks_db.get(cut.group, -np.inf), cut.level_db.max())
    for cut, start in zip(cuts, starts, strict=True):
        if not cut.is_cross_polar and (peaks_db[cut.group] - cut.level_db.max()) > CROSS_POLAR_BELOW_DB:
            raise start.error(
                "this cut lies far below another of its plane, but is not marked as cross-polar. "
                "Mend its polarisation, or delete it."
            )
