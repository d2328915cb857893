"""Makers' workbooks for Comsearch's iQ.link: a sheet `Radios` with a row for each mode, and two of curves."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from geofap.equipment.masks import Mask, envelope
from geofap.errors import InputError
from geofap.radio.levels import noise_dbm
from geofap.reading.columns.spellings import squash
from geofap.reading.radios.models import checked_curve, validated, without_blanks
from geofap.reading.radios.sheets import ModelError, RadioFile, Sheet
from geofap.settings.schema import RadioSettings
from geofap.wording import listing

NEEDED = ("MODEL", "MODULATION_TYPE", "BANDWIDTH", "MAX_TX_POWER", "TYP_RX_THRESHOLD6")
OFFSET_HEADER = "F(MHz)"

_CURVE_ID = "TX_RX_Curve_id"
_CURVE_SHEETS = {"tx_mask_mhz": "TX_SPECT", "rx_filter_mhz": "RX_SELECT"}
_NO_DISPERSIVE_MARGIN_DB = 99  # a placeholder
_AROUND_DESIGNATOR = 1.2  # "6 GHz" reaches 7.125


class _Key(NamedTuple):
    """What the rows of one adaptive radio have in common."""

    name: str
    band_ghz: str
    bandwidth_mhz: str


class _Curves:
    """A sheet of curves. Each has a column of dB under its id, after a column of offsets."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._read: dict[tuple[str, float], Mask] = {}
        self.columns: dict[str, list[tuple[str, str]]] = {}
        """By id, the headers of its offsets and its levels, as often as it is there."""
        offsets = ""
        for header in sheet.table.frame.columns:
            if squash(header) == squash(OFFSET_HEADER):
                offsets = header
            else:
                self.columns.setdefault(_curve_name(header), []).append((offsets, header))
                offsets = ""

    def curve(self, curve_id: str, bandwidth_mhz: float) -> Mask:
        if (curve_id, bandwidth_mhz) not in self._read:
            place = f"{self.sheet.table.where}: the curve {curve_id}"
            first, *others = (self._points(*each, place) for each in self.columns[_curve_name(curve_id)])
            if any(other != first for other in others):
                raise ModelError(f"{place} is there twice, with different points.")
            self._read[curve_id, bandwidth_mhz] = checked_curve(first, bandwidth_mhz, place)
        return self._read[curve_id, bandwidth_mhz]

    def _points(self, offsets: str, levels: str, place: str) -> Mask:
        sheet = self.sheet
        if not offsets:
            raise ModelError(f"{place} has no column {OFFSET_HEADER} just before it.")
        points = []
        for row, texts in enumerate(zip(sheet.texts(offsets), sheet.texts(levels), strict=True)):
            if any(texts):
                offset_mhz, level_db = sheet.parsed(texts[0], "MHz"), sheet.parsed(texts[1], "dB")
                if not abs(offset_mhz) + abs(level_db) < 1e9:
                    raise ModelError(
                        f"{sheet.place(row)}: the curve {levels} has the offset '{texts[0]:.40}' and the "
                        f"level '{texts[1]:.40}', which are not two numbers."
                    )
                points.append((offset_mhz, level_db, row))
        if not points:
            raise ModelError(f"{place} has no points.")
        direction = 1 if points[0][0] <= points[-1][0] else -1
        for earlier, later in pairwise(points):
            if direction * (later[0] - earlier[0]) < 0:
                raise ModelError(
                    f"{sheet.place(later[2])}: the offsets of the curve {levels} are out of order."
                )
        # An offset that is listed twice is a vertical step, of which the higher level is the safe one.
        return tuple({offset_mhz: level_db for offset_mhz, level_db, _ in sorted(points)}.items())


def _curve_name(text: str) -> str:
    """A repeated header has gained an underscore."""
    return text.rstrip("_").casefold()


def read_workbook(radios: Sheet, sheets: Mapping[str, Sheet]) -> RadioFile:
    """`sheets` are all of the workbook's, by squashed name."""
    radios.require(NEEDED, "the iQ.link layout")
    curves = {
        key: _Curves(sheets[squash(name)]) for key, name in _CURVE_SHEETS.items() if squash(name) in sheets
    }
    groups: dict[_Key, list[int]] = {}
    for row, model in enumerate(radios.texts("MODEL")):
        if not model and any(radios.texts(column)[row] for column in NEEDED):
            raise InputError(f"{radios.place(row)}: MODEL is blank, so the row's radio is unknown.")
        if model:
            numbers = (_number_text(radios, row, column) for column in ("BAND_DESIGNATOR", "BANDWIDTH"))
            groups.setdefault(_Key(_without_modulation(radios, row), *numbers), []).append(row)
    _join_damaged(groups)
    found, uses = RadioFile(), Counter(key.name for key in groups)
    for key, rows in groups.items():
        # A name that serves several bands or widths says which.
        band = f" {key.band_ghz}GHz" if key.band_ghz else ""
        which = f"{band} {key.bandwidth_mhz}MHz" if uses[key.name] > 1 else ""
        filed = {radios.texts("MODEL")[row] + which: row for row in rows}
        name = key.name + which if len(filed) > 1 else next(iter(filed))
        try:
            found.models[name], mode_names = _model(radios, rows, curves)
        except ModelError as error:
            found.faults |= dict.fromkeys([name, *filed], str(error))
            continue
        for alias in filed.keys() - {name}:
            values = {"model": name, "modulation": mode_names[filed[alias]]}
            found.models[alias] = RadioSettings.model_validate(values)
    if bare := [name for name, each in found.models.items() if each.tx_mask_mhz and not each.rx_filter_mhz]:
        found.warnings.append(
            f"{radios.table.where}: no sheet RX_SELECT holds the filter of {listing(bare)}, so the spectrum "
            "stands in for it."
        )
    return found


def _number_text(radios: Sheet, row: int, column: str) -> str:
    number = radios.parsed(text := radios.texts(column)[row], "MHz" if column == "BANDWIDTH" else "GHz")
    return f"{number:g}" if number == number else squash(text)


def _join_damaged(groups: dict[_Key, list[int]]) -> None:
    """A row whose bandwidth is unreadable spoils its namesakes, any of which may be short of that mode."""
    for damaged in [key for key in groups if not re.fullmatch(r"[\d.]+", key.bandwidth_mhz)]:
        if namesakes := [key for key in groups if key.name == damaged.name and key != damaged]:
            rows = groups.pop(damaged)
            for key in namesakes:
                groups[key] = rows + groups[key]


def _without_modulation(radios: Sheet, row: int) -> str:
    """Some makers name each mode of an adaptive radio as a model: "X_28M_QPSK" is a mode of "X_28M"."""
    model = radios.texts("MODEL")[row]
    words = re.findall(r"\d+|[^\W\d_]+", radios.texts("MODULATION_TYPE")[row])
    if not words or radios.texts("ADM")[row].upper() == "N":
        return model
    return re.sub(rf"(?i)[\s_/-]?(?<!\d){'[ _-]?'.join(words)}", "", model, count=1).strip(" _/-") or model


def _model(
    radios: Sheet, rows: list[int], curves: Mapping[str, _Curves]
) -> tuple[RadioSettings, dict[int, str]]:
    """And each row's mode's name. Where modes differ in what a radio has once, the cautious one counts."""

    def given(column: str, low: float, high: float, unit: str) -> list[float]:
        numbers = (radios.number(row, column, low, high, unit) for row in rows)
        return [number for number in numbers if number is not None]

    bandwidth_mhz = max(radios.needed(row, "BANDWIDTH", 0.01, 5000, "MHz") for row in rows)
    modes, mode_names = _modes(radios, rows)
    ideal_dbm = float(noise_dbm(bandwidth_mhz, 0))
    # Makers give the noise in the receiver's own bandwidth, which is a little less than the channel's.
    noises_dbm = given("THERMAL_NOISE", round(ideal_dbm - 1), round(ideal_dbm + 40), "dBm")
    values = without_blanks(
        bandwidth_mhz=bandwidth_mhz,
        modes=modes,
        noise_figure_db=max(round(min(noises_dbm) - ideal_dbm, 3), 0) if noises_dbm else None,
        min_power_dbm=max(given("MIN_TX_POWER", -50, 70, "dBm"), default=None),
        tuning_mhz=_tuning_mhz(radios, rows),
        **{key: _envelope(radios, rows, each, bandwidth_mhz) for key, each in curves.items()},
    )
    if "rx_filter_mhz" in values and "tx_mask_mhz" not in values:
        raise ModelError(f"{radios.place(rows[0])}: its curve is in RX_SELECT, but not in a sheet TX_SPECT.")
    return validated(values, radios.place(rows[0])), mode_names


def _modes(radios: Sheet, rows: list[int]) -> tuple[list[dict[str, Any]], dict[int, str]]:
    """The most robust first. Of several with one name, the one that needs most signal keeps it."""
    read = {row: _mode(radios, row) for row in rows}
    names: dict[int, str] = {}
    modes: dict[str, dict[str, Any]] = {}
    for row in sorted(rows, key=lambda row: -read[row]["sensitivity_dbm"]):
        name, number = read[row]["name"], 1
        while modes.setdefault(name, read[row]) != read[row]:
            number += 1
            name = f"{read[row]['name']} ({number})"
        names[row] = name
    named = [mode | {"name": name} for name, mode in modes.items()]
    return sorted(named, key=lambda mode: (mode["sensitivity_dbm"], mode.get("capacity_mbps", 0))), names


def _mode(radios: Sheet, row: int) -> dict[str, Any]:
    if not (name := radios.texts("MODULATION_TYPE")[row]):
        raise ModelError(f"{radios.place(row)}: MODULATION_TYPE is blank.")
    margin_db = radios.number(row, "DFM_BER6", 0, 999, "dB") or _NO_DISPERSIVE_MARGIN_DB
    return without_blanks(
        name=name,
        sensitivity_dbm=radios.needed(row, "TYP_RX_THRESHOLD6", -150, -10, "dBm"),
        power_dbm=radios.needed(row, "MAX_TX_POWER", -50, 70, "dBm"),
        capacity_mbps=radios.number(row, "THROUGHPUT", 0, 1e6, "Mbps") or None,
        signature=_signature(radios, row),
        dispersive_margin_db=round(margin_db, 3) if margin_db < _NO_DISPERSIVE_MARGIN_DB else None,
    )


def _signature(radios: Sheet, row: int) -> dict[str, Any] | None:
    """In the headers, MIN stands for minimum phase and MAX for non-minimum phase. A 0 is a blank."""
    notches = [
        (
            radios.number(row, f"{phase}_WIDTH_SIGNATURE", 0, 5000, "MHz"),
            radios.number(row, f"{phase}_DEPTH_SIGNATURE_BER6", 0, 100, "dB"),
        )
        for phase in ("MIN", "MAX")
    ]
    if not (notches := [notch for notch in notches if all(notch)]):
        return None
    return without_blanks(
        width_mhz=notches[0][0],
        depth_db=notches[0][1],
        non_minimum_width_mhz=notches[-1][0],
        non_minimum_depth_db=notches[-1][1],
        delay_ns=radios.number(row, "NON_MIN_DELAY_BER6", 0, 100, "ns") or None,
    )


def _tuning_mhz(radios: Sheet, rows: list[int]) -> tuple[float, float] | None:
    """It only serves a warning, so cells that cannot be read are passed over."""
    ends = [
        radios.parsed(radios.texts(f"{end}_OPER_FREQ")[row], "MHz") for row in rows for end in ("MIN", "MAX")
    ]
    if all(300 <= each <= 300_000 for each in ends) and min(ends) < max(ends):
        return min(ends), max(ends)
    band_ghz = radios.parsed(radios.texts("BAND_DESIGNATOR")[rows[0]], "GHz")
    if not 1 <= band_ghz <= 200:
        return None
    return round(1000 * band_ghz / _AROUND_DESIGNATOR), round(1000 * band_ghz * _AROUND_DESIGNATOR)


def _envelope(radios: Sheet, rows: list[int], curves: _Curves, bandwidth_mhz: float) -> Mask | None:
    """An adaptive radio may be in any of its modes. None if the sheet has a curve for none of them."""
    ids = radios.texts(_CURVE_ID)
    lacking = [row for row in rows if _curve_name(ids[row]) not in curves.columns]
    if len(lacking) == len(rows):
        return None
    if lacking:
        raise ModelError(
            f"{radios.place(lacking[0])}: {_CURVE_ID} is '{ids[lacking[0]]:.60}', but "
            f"{curves.sheet.table.where} has no such curve."
        )
    return envelope(curves.curve(ids[row], bandwidth_mhz) for row in rows)
