"""Reads the settings files of a run, and makes the paths in them absolute."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from geofap.errors import InputError
from geofap.radio.antennas import reference_pattern
from geofap.reading.settings_file import read_settings_file
from geofap.settings.choices import DEM_SOURCES
from geofap.settings.layering import lay_settings, merge_tables
from geofap.settings.schema import Settings, parse_settings

DemArgument = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def dem_names(dem: DemArgument) -> list[str] | None:
    """Paths and download sources as the settings hold them."""
    names = [dem] if isinstance(dem, str | os.PathLike) else dem or []
    return [str(name) if name in DEM_SOURCES else str(Path(name).absolute()) for name in names] or None


def find_scenario(source: Path) -> Path | None:
    """The scenario file that INPUT stands for, if it is not a layer file."""
    if source.suffix.lower() == ".toml":
        return source
    return source / "scenario.toml" if (source / "scenario.toml").is_file() else None


def configure(
    files: list[Path], overrides: Mapping[str, Any], *, preset: str | None, warnings: list[str]
) -> Settings:
    return lay_settings(
        [(path.name, _read(path)) for path in files], overrides, preset=preset, warnings=warnings
    )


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
