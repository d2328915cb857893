"""Which of a plan's stored settings apply again, when that plan is the input."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from geofap.settings.schema import Settings
from geofap.settings.stated import Key, dotted, flatten, nest

_SPENT = {
    ("input", name)
    for name in ("nodes", "links", "nodes_layer", "links_layer", "crs", "encoding", "dem_base_url")
}
"""They found and opened the first input, or downloaded for it."""

LICENCE_MATCHES = {("input", "matched_licences"), ("input", "matched_among")}
"""geofap's own record, and no choice of the user's."""

_OF_OWN_CELLS = {("input", "decimal"), *LICENCE_MATCHES}

_GRID = ("start_mhz", "width_mhz", "step_mhz")
_RIVALS = {
    "time_limit_s": ("iterations",),
    "balance": ("objective",),
    "plan": (*_GRID, "channels_mhz", "duplex_mhz"),
    "channels_mhz": (*_GRID, "plan"),
    **dict.fromkeys(_GRID, ("channels_mhz", "plan")),
}
"""For a key that is given now, the stored keys of its table that would defeat it."""


def carried_tables(
    stored: Mapping[str, Any], overrides: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The stored settings that lie under `overrides`."""
    values, given = flatten(stored), flatten(overrides)
    dropped = _SPENT | {(*key[:-1], rival) for key in given for rival in _RIVALS.get(key[-1], ())}
    for raster in ("dem", "clutter"):
        files, units = ("input", raster), ("input", f"{raster}_units")
        is_another = files in given and _file_names(given[files]) != _file_names(values.get(files))
        if is_another and values.get(units) and units not in given:
            dropped.add(units)
            warnings.append(
                f'The plan\'s {raster}_units = "{values[units]}" was for another raster, and was not used. '
                f"If it holds for this one too, add --{raster}-units {values[units]}."
            )
    return nest(values, without=dropped)


def column_tables(stored: Mapping[str, Any]) -> dict[str, Any]:
    """What a plan's columns cannot be read without, as they are still the user's own."""
    values = flatten(stored)
    return nest({key: values[key] for key in values if key[0] == "columns" or key in _OF_OWN_CELLS})


def described(tables: Mapping[str, Any], *, unless_in: Mapping[str, Any]) -> list[str]:
    values, others = flatten(tables), {*flatten(unless_in), *LICENCE_MATCHES}
    return [
        f"{dotted(key)} = {_text(values[key])}" for key in values if key not in others and values[key] != {}
    ]


def differences(stored: Settings, used: Settings) -> list[str]:
    """The keys that could change a verdict, each with both its values."""
    before, now = flatten(stored.as_tables()), flatten(used.as_tables())
    keys = [key for key in before | now if key not in _SPENT | LICENCE_MATCHES and key[0] != "solver"]
    lines = (
        _difference(key, before, now) for key in keys if _comparable(before, key) != _comparable(now, key)
    )
    return list(dict.fromkeys(lines))


def _difference(key: Key, before: Mapping[Key, Any], now: Mapping[Key, Any]) -> str:
    for values, change in ((before, "new"), (now, "now gone")):
        if len(key) > 2 and key[0] != "columns" and key not in values:
            return f"[{dotted(key[:-1])}] ({change})"
    return f"{dotted(key)} (was {_text(before.get(key))}, now {_text(now.get(key))})"


def _comparable(values: Mapping[Key, Any], key: Key) -> Any:
    value = values.get(key)
    if value and (key[0] == "antennas" or key[-1] in ("antenna", "dem", "clutter", "sea", "against")):
        return [os.path.normpath(path) for path in _listed(value)]
    return None if value in ({}, []) else value


def _text(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _file_names(paths: Any) -> set[str]:
    return {PureWindowsPath(path).name for path in _listed(paths)}


def _listed(paths: Any) -> list[str]:
    return [paths] if isinstance(paths, str) else list(paths or ())
