"""Lays presets, files and options over one another to give the settings of a run."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from geofap.errors import InputError
from geofap.settings.schema import Settings, parse_settings
from geofap.settings.stated import flatten, nest
from geofap.wording import suggest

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
    return parse_settings(merged, source=" with ".join([name for name, _ in files] + ["the options"]))
