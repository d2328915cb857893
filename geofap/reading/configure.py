"""Lays presets, files and options over one another to give the settings of a run."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from geofap.errors import InputError
from geofap.reading.settings_file import read_settings_file
from geofap.settings.choices import DEM_SOURCES
from geofap.settings.schema import PRESETS, Settings, merge_tables, parse_settings, suggest

DemArgument = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def dem_names(dem: DemArgument) -> list[str] | None:
    """Paths and download sources as the settings hold them."""
    names = [dem] if isinstance(dem, str | os.PathLike) else dem or []
    return [str(name) if name in DEM_SOURCES else str(Path(name).absolute()) for name in names] or None


def given_tables(**tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of options, without those that were not given."""
    return {
        name: {key: value for key, value in table.items() if value is not None}
        for name, table in tables.items()
    }


def find_scenario(source: Path) -> Path | None:
    """The scenario file that INPUT stands for, if it is not a layer file."""
    if source.suffix.lower() == ".toml":
        return source
    return source / "scenario.toml" if (source / "scenario.toml").is_file() else None


def configure(
    files: list[Path], overrides: Mapping[str, Any], *, preset: str | None, warnings: list[str]
) -> Settings:
    """From weakest to strongest: the defaults, the preset, each file in turn, the overrides."""
    layers = [_read(path) for path in files]
    presets = [
        name for name in (*(layer.pop("preset", None) for layer in layers), preset) if name is not None
    ]
    if presets and str(presets[-1]) not in PRESETS:
        raise InputError(f"Unknown preset '{presets[-1]}'. {suggest(str(presets[-1]), list(PRESETS))}")
    base = PRESETS[presets[-1]] if presets else {}
    parse_settings(overrides, source="Options")
    merged = merge_tables(base, *layers, overrides)
    warnings.extend(
        f'{table}.{key} = "{merged[table][key]}" overrides the preset\'s "{value}".'
        for table, values in base.items()
        for key, value in values.items()
        if preset is not None and merged[table][key] != value
    )
    return parse_settings(merged, source=" with ".join([path.name for path in files] + ["the options"]))


def reference_pattern(name: str) -> str | None:
    """ "F.699" or "F.1245", however it was spelled."""
    match = re.fullmatch(r"(?:itu-?r?\s*)?f\.?\s*(699|1245)", name.strip().lower())
    return f"F.{match[1]}" if match else None


def _read(path: Path) -> dict[str, Any]:
    tables = _summary_settings(path) if path.suffix.lower() == ".json" else read_settings_file(path)
    checked = parse_settings(
        {key: value for key, value in tables.items() if key != "preset"}, source=path.name
    )
    return merge_tables(tables, _paths_from(path.parent, checked))


def _summary_settings(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes())["settings"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path}: cannot be read as the summary.json of an earlier run ({error}). "
            "Give such a file, or settings in a .toml file."
        ) from None


def _paths_from(folder: Path, settings: Settings) -> dict[str, Any]:
    """The settings that name files, made independent of the working folder."""

    def beside(name: str) -> str:
        return str((folder / Path(name.replace("\\", "/")).expanduser()).absolute())

    def antenna(name: str) -> dict[str, str]:
        is_file = name not in settings.antennas and not reference_pattern(name) and Path(name).suffix
        return {"antenna": beside(name)} if is_file else {}

    given = settings.input
    inputs: dict[str, Any] = {
        key: beside(name) for key in ("nodes", "links", "sea") if (name := getattr(given, key))
    }
    for key in ("dem", "clutter"):
        if names := getattr(given, key):
            inputs[key] = [name if name in DEM_SOURCES else beside(name) for name in names]
    return {
        "input": inputs,
        "radio": antenna(settings.radio.antenna),
        "radios": {name: antenna(radio.antenna) for name, radio in settings.radios.items()},
        "antennas": {
            name: reference_pattern(file) or beside(file) for name, file in settings.antennas.items()
        },
    }
