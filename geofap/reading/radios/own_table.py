"""geofap's own table of radios: a row for each mode, under the settings' own keys."""

from __future__ import annotations

import math
import re
from itertools import pairwise
from typing import Any

from geofap.equipment.masks import Mask
from geofap.errors import InputError
from geofap.reading.columns.cells import number_in_unit
from geofap.reading.columns.spellings import squash
from geofap.reading.radios.models import checked_curve, validated, without_blanks
from geofap.reading.radios.sheets import ModelError, RadioFile, Sheet
from geofap.settings.schema import RadioSettings
from geofap.wording import suggest

NEEDED = ("model", "bandwidth_mhz", "sensitivity_dbm")

_OF_RADIO = {
    "bandwidth_mhz": (0.01, 5000, "MHz"),
    "noise_figure_db": (0, 40, "dB"),
    "min_power_dbm": (-50, 70, "dBm"),
    "max_rx_dbm": (-100, 30, "dBm"),
    "xpic_db": (0, 60, "dB"),
    "min_freq_mhz": (30, 300_000, "MHz"),
    "max_freq_mhz": (30, 300_000, "MHz"),
}
_OF_MODE = {
    "power_dbm": (-50, 70, "dBm"),
    "capacity_mbps": (0.001, 1e6, "Mbps"),
    "dispersive_margin_db": (10, 100, "dB"),
}
_OF_SIGNATURE = {
    "width_mhz": (0.01, 5000, "MHz"),
    "depth_db": (0.01, 100, "dB"),
    "delay_ns": (0.01, 100, "ns"),
}
_CURVES = ("tx_mask", "rx_filter", "tx_mask_mhz", "rx_filter_mhz", "t_to_i")
_REMARKS = ("maker", "manufacturer", "notes", "remarks", "comment")
_SIGNATURE_COLUMNS = [f"signature_{key}" for key in _OF_SIGNATURE]
COLUMNS = [
    "model",
    "sensitivity_dbm",
    "mode",
    *_OF_MODE,
    *_OF_RADIO,
    *_CURVES,
    *_SIGNATURE_COLUMNS,
    *_REMARKS,
]
_POINT = re.compile(r"([^\s:;|]+)\s*:\s*([^\s:;|]*[^\s:;|,]),?")


def read_own_table(sheet: Sheet) -> RadioFile:
    known = set(map(squash, COLUMNS))
    for header in sheet.table.frame.columns:
        if squash(header) not in known:
            raise InputError(
                f"{sheet.table.where}: the column '{header}' is not known. {suggest(header, COLUMNS)}"
            )
    sheet.require(NEEDED, "a table of radios", once=COLUMNS)
    groups: dict[str, list[int]] = {}
    for row, model in enumerate(sheet.texts("model")):
        if not model:
            raise InputError(
                f"{sheet.place(row)}: model is blank, but every mode's row needs its radio's name."
            )
        groups.setdefault(model, []).append(row)
    found = RadioFile()
    for name, rows in groups.items():
        try:
            found.models[name] = _model(sheet, rows)
        except ModelError as error:
            found.faults[name] = str(error)
    return found


def _model(sheet: Sheet, rows: list[int]) -> RadioSettings:
    """What a radio has once may be in any of its rows."""
    values: dict[str, Any] = {}
    given_in: dict[str, int] = {}
    for row in rows:
        numbers = {key: sheet.number(row, key, *limits) for key, limits in _OF_RADIO.items()}
        for key, value in without_blanks(
            **numbers, **{key: _curve(sheet, row, key) for key in _CURVES}
        ).items():
            given_in.setdefault(key, row)
            if values.setdefault(key, value) != value:
                raise ModelError(
                    f"{sheet.place(row)}: {key} differs from an earlier row's of this model, which can have "
                    "only one. A radio of another bandwidth needs another name."
                )
    bandwidth_mhz = values.get("bandwidth_mhz") or sheet.needed(rows[0], "bandwidth_mhz", 0, 0)
    for key in _CURVES:
        if key != "t_to_i" and isinstance(values.get(key), tuple):
            unit = bandwidth_mhz if key.endswith("_mhz") else 1
            values[key] = checked_curve(values[key], unit, f"{sheet.place(given_in[key])}: {key}")
    if {"min_freq_mhz", "max_freq_mhz"} & values.keys():
        values["tuning_mhz"] = values.pop("min_freq_mhz", 30), values.pop("max_freq_mhz", 300_000)
    modes = [_mode(sheet, row, is_alone=len(rows) == 1) for row in rows]
    names = [squash(mode["name"]) for mode in modes]
    for place, row in enumerate(rows):
        if names[place] in names[:place]:
            raise ModelError(f"{sheet.place(row)}: this model already has a mode {modes[place]['name']}.")
    # T/I is that of the first mode, so its row comes first.
    modes.insert(0, modes.pop(rows.index(given_in.get("t_to_i", rows[0]))))
    return validated(values | {"modes": modes}, sheet.place(rows[0]))


def _mode(sheet: Sheet, row: int, *, is_alone: bool) -> dict[str, Any]:
    if not (name := sheet.texts("mode")[row] or "fixed" * is_alone):
        raise ModelError(f"{sheet.place(row)}: mode is blank, but this model has several.")
    signature = {key: sheet.number(row, f"signature_{key}", *limits) for key, limits in _OF_SIGNATURE.items()}
    for key in ("width_mhz", "depth_db") if any(signature.values()) else ():
        sheet.needed(row, f"signature_{key}", *_OF_SIGNATURE[key])
    return without_blanks(
        name=name,
        sensitivity_dbm=sheet.needed(row, "sensitivity_dbm", -150, -10, "dBm"),
        signature=without_blanks(**signature) or None,
        **{key: sheet.number(row, key, *limits) for key, limits in _OF_MODE.items()},
    )


def _curve(sheet: Sheet, row: int, key: str) -> Mask | str | None:
    """A mask's name, or points written as 12:0 14:-30 28:-50."""
    text = sheet.texts(key)[row]
    if not text or (text[0].isalpha() and key in ("tx_mask", "rx_filter")):
        return text or None
    # A curve's cell holds no thousands, so a comma inside a number is a decimal one.
    points = tuple((number_in_unit(at, ()), number_in_unit(level, ())) for at, level in _POINT.findall(text))
    is_whole = points and not _POINT.sub("", text).strip(" ;|\n") and math.isfinite(sum(map(sum, points)))
    if not is_whole or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ModelError(
            f"{sheet.place(row)}: {key} is '{text:.40}', but must be offset:dB points with rising offsets, "
            "as 0:30 14:27 28:-9."
        )
    return points
