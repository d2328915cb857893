"""Lays presets, a plan's stored settings, files and options over one another to give those of a run."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from geofap.errors import InputError
from geofap.settings.choices import OBSTACLE_KEYS
from geofap.settings.schema import Settings, parse_settings
from geofap.settings.stated import Key, dotted, flatten, nest
from geofap.wording import listing, suggest

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"propagation": {"model": "free-space"}, "interference": {"criterion": "sensitivity"}},
}


def given_tables(**tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of options, without those that were not given."""
    return {
        name: {key: value for key, value in table.items() if value is not None}
        for name, table in tables.items()
    }


def assigned_tables(assignments: Iterable[str]) -> dict[str, Any]:
    """From texts such as radio.power_dbm=20. Text needs no quotes."""
    layers = []
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        try:
            layer = tomllib.loads(f"{key} = 0")
        except tomllib.TOMLDecodeError:
            layer = {}
        if not equals or len(keys := list(flatten(layer))) != 1:
            raise InputError(f"--set {assignment}: write a table, a key and a value, as radio.power_dbm=20.")
        layers.append(nest({keys[0]: value}))
    return merge_tables(*layers)


def merge_tables(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables laid over one another; the last wins."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = merge_tables(merged[key], value) if both_tables else value
    return merged


def lay_settings(
    files: list[tuple[str, dict[str, Any]]],
    overrides: Mapping[str, Any],
    *,
    preset: str | None,
    warnings: list[str],
) -> Settings:
    """From weakest to strongest: the defaults, the preset, each named file in turn, the overrides."""
    layers = [dict(tables) for _, tables in files]
    presets = [
        name for name in (*(layer.pop("preset", None) for layer in layers), preset) if name is not None
    ]
    if presets and str(presets[-1]) not in PRESETS:
        raise InputError(f"Unknown preset '{presets[-1]}'. {suggest(str(presets[-1]), list(PRESETS))}")
    base = PRESETS[presets[-1]] if presets else {}
    merged = merge_tables(base, *layers, overrides)
    warnings.extend(
        f'{table}.{key} = "{merged[table][key]}" overrides the preset\'s "{value}".'
        for table, values in base.items()
        for key, value in values.items()
        if preset is not None and merged[table][key] != value
    )
    settings = parse_settings(merged, source=" with ".join([name for name, _ in files] + ["the options"]))
    blocked_mhz = merge_tables(*layers).get("band", {}).get("blocked_mhz", [])
    if freed := [
        f"{low} to {high}" for low, high in blocked_mhz if (low, high) not in settings.band.blocked_mhz
    ]:
        warnings.append(
            f"The blocked ranges given replace those of {files[-1][0]}: {listing(freed)} MHz may be used."
        )
    return settings


_SPENT = {
    ("input", name)
    for name in ("nodes", "links", "nodes_layer", "links_layer", "crs", "encoding", "dem_base_url")
}
"""These keys said how to find and open the original input, and do not apply to its plan."""

LICENCE_MATCHES = {("input", "matched_licences"), ("input", "matched_among")}
"""geofap's own record, and no choice of the user's."""

_OF_OWN_CELLS = {("input", "decimal"), *LICENCE_MATCHES}

_MOST_POINTS_SHOWN = 12

_GRID = ("start_mhz", "width_mhz", "step_mhz")
_RIVALS = {
    "time_limit_s": ("iterations",),
    "balance": ("objective",),
    "plan": (*_GRID, "channels_mhz", "duplex_mhz"),
    "channels_mhz": (*_GRID, "plan"),
    "tx_mask": ("tx_mask_mhz",),
    "tx_mask_mhz": ("tx_mask",),
    "rx_filter": ("rx_filter_mhz",),
    "rx_filter_mhz": ("rx_filter",),
    **dict.fromkeys(_GRID, ("channels_mhz", "plan")),
}
"""For a key that is given now, the stored keys of its table that would defeat it."""


def carried_tables(
    stored: Mapping[str, Any], overrides: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The stored settings that lie under `overrides`."""
    values, given = flatten(stored), flatten(overrides)
    dropped = _SPENT | {(*key[:-1], rival) for key in given for rival in _RIVALS.get(key[-1], ())}
    for raster in ("dem", "surface", "clutter"):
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
    """The stored settings that say what a plan's cells mean. They hold even under other settings."""
    values = flatten(stored)
    return nest(
        {key: values[key] for key in values if key[0] in ("columns", "models") or key in _OF_OWN_CELLS}
    )


def described(tables: Mapping[str, Any], *, unless_in: Mapping[str, Any]) -> list[str]:
    values, others = flatten(tables), {*flatten(unless_in), *LICENCE_MATCHES}
    return [
        f"{dotted(key)} = {_text(values[key])}"
        for key in values
        if key not in others and values[key] != {} and key[0] != "models"
    ]


def differences(stored: Settings, used: Settings) -> list[str]:
    """The keys that could change a verdict, each with both its values."""
    before, now = flatten(stored.as_tables()), flatten(used.as_tables())
    keys = [
        key
        for key in before | now
        if key not in _SPENT | LICENCE_MATCHES and key[0] not in ("solver", "models")
    ]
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
    if value and (
        key[0] == "antennas"
        or key[-1] in ("antenna", "dem", *OBSTACLE_KEYS, "sea", "against", "denied", "radio_files")
    ):
        return [os.path.normpath(path) for path in _listed(value)]
    return None if value in ({}, []) else value


def _text(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    if isinstance(value, list) and len(value) > _MOST_POINTS_SHOWN and isinstance(value[0], list | tuple):
        return f"{len(value)} points"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(_stated(value), ensure_ascii=False)


def _stated(value: Any) -> Any:
    """Without the blanks of the tables inside it, as of modes and signatures."""
    if isinstance(value, Mapping):
        return {key: _stated(inner) for key, inner in value.items() if inner is not None}
    return list(map(_stated, value)) if isinstance(value, list) else value


def _file_names(paths: Any) -> set[str]:
    return {PureWindowsPath(path).name for path in _listed(paths)}


def _listed(paths: Any) -> list[str]:
    return [paths] if isinstance(paths, str) else list(paths or ())
