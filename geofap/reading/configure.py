"""Reads the settings files of a run, and lays them over what a plan has stored."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geofap.equipment.antennas import reference_pattern
from geofap.errors import InputError
from geofap.network.notes import Detail, Notes
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.limits import MAX_SMALL_FILE_BYTES
from geofap.reading.named_files import beside, named_paths, with_paths
from geofap.reading.stored_settings import SettingsFile, read_summary
from geofap.settings.choices import DEM_SOURCES
from geofap.settings.layering import (
    carried_tables,
    column_tables,
    described,
    differences,
    lay_settings,
    merge_tables,
)
from geofap.settings.schema import Settings, parse_settings
from geofap.wording import listing

DemArgument = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def dem_names(dem: DemArgument) -> list[str] | None:
    """Paths and download sources as the settings hold them."""
    if hasattr(dem, "columns"):
        raise InputError("A frame was given where only the path of a file will do, as the plan must name it.")
    names = [dem] if isinstance(dem, str | os.PathLike) else dem or []
    return [str(name) if name in DEM_SOURCES else str(Path(name).absolute()) for name in names] or None


def find_scenario(source: Path) -> Path | None:
    """The scenario file that INPUT stands for, if it is not a layer file."""
    if source.suffix.lower() == ".toml":
        return source
    return source / "scenario.toml" if (source / "scenario.toml").is_file() else None


def configure(
    files: list[Path],
    overrides: Mapping[str, Any],
    *,
    preset: str | None,
    notes: Notes,
    stored: SettingsFile | None = None,
) -> Settings:
    """A plan's `stored` settings lie under the overrides, unless files or a preset replace them."""
    overrides, layers = _read_all(files, overrides)
    is_replaced = bool(files) or preset is not None
    if stored is not None:
        kept = _for_its_columns(stored) if is_replaced else _carried(stored, overrides, notes)
        layers.insert(0, replace(stored, tables=kept))
    warnings: list[str] = []
    settings = lay_settings(
        [(layer.name, layer.tables) for layer in layers], overrides, preset=preset, warnings=warnings
    )
    notes.warn("settings", *warnings)
    used = named_paths(settings.model_dump())
    notes.read(*files, role="settings")
    notes.read(*(path for path in used if path not in (settings.input.nodes, settings.input.links)))
    notes.warn(
        "settings", *(doubt for layer in layers for path, doubt in layer.doubts.items() if path in used)
    )
    if stored is not None and is_replaced:
        _warn_of_lost_terrain(stored, settings, files, notes)
        _warn_of_differences(stored, overrides, settings, notes)
    if stored is not None:
        _warn_of_files_left_out(stored, overrides.get("input", {}), settings, notes)
    return settings


def _warn_of_lost_terrain(stored: SettingsFile, settings: Settings, files: list[Path], notes: Notes) -> None:
    dem = parse_settings(stored.tables, source=stored.name).input.dem
    if dem and files and not settings.input.dem:
        notes.warn(
            "dem-dropped",
            f"{stored.name} was planned over {listing(dem)}, but {files[-1].name} takes the place of its "
            "settings and names no DEM. No terrain is used unless it comes with --dem.",
        )


def _warn_of_files_left_out(
    stored: SettingsFile, given: Mapping[str, Any], settings: Settings, notes: Notes
) -> None:
    for key, what in (("against", "neighbours"), ("denied", "denied areas")):
        names = {Path(path).name for path in getattr(settings.input, key)}
        before = (
            getattr(parse_settings(stored.tables, source=stored.name).input, key) if given.get(key) else ()
        )
        if left_out := [path for path in before if Path(path).name not in names]:
            notes.warn(
                "settings",
                f"{stored.name} was planned against {listing(left_out)}, and the {what} given now took their "
                f"place. To count both, give each to --{key}.",
            )


def _carried(stored: SettingsFile, overrides: Mapping[str, Any], notes: Notes) -> dict[str, Any]:
    warnings: list[str] = []
    tables = carried_tables(stored.tables, overrides, warnings)
    notes.warn("settings", *warnings)
    listed = listing(described(tables, unless_in=overrides), most=30)
    notes.understood.append(Detail(f"Settings stored in {stored.name}: {listed or 'the defaults'}"))
    return tables


def _for_its_columns(stored: SettingsFile) -> dict[str, Any]:
    """Other settings replace the radios and the limits, but not what the plan's own cells mean."""
    antennas = stored.tables.get("antennas", {})
    found = {name: file for name, file in antennas.items() if reference_pattern(file) or os.path.isfile(file)}  # noqa: PTH113
    return column_tables(stored.tables) | ({"antennas": found} if found else {})


def _warn_of_differences(
    stored: SettingsFile, overrides: Mapping[str, Any], settings: Settings, notes: Notes
) -> None:
    tables = merge_tables(carried_tables(stored.tables, overrides, []), overrides)
    if differing := differences(parse_settings(tables, source=stored.name), settings):
        notes.warn(
            "settings",
            f"The settings stored in {stored.name} were replaced, and these differ: "
            f"{listing(differing, most=30)}. To use the stored ones, give the plan as INPUT without --config "
            "or --preset.",
        )


def _read_all(files: list[Path], overrides: Mapping[str, Any]) -> tuple[dict[str, Any], list[SettingsFile]]:
    """The faults of all of them make one error, so that the user need not run once for each."""
    layers, faults = [], []
    for path in files:
        try:
            layers.append(_read(path))
        except InputError as error:
            faults.append(str(error))
    try:
        parse_settings(overrides, source="Options")
    except InputError as error:
        faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    # With paths that can be stored. A radio's antenna is left, as it may be a name from another layer.
    naming = {name: overrides[name] for name in ("input", "antennas") if name in overrides}
    return {**overrides, **with_paths(naming, partial(beside, Path()))}, layers


def _read(path: Path) -> SettingsFile:
    if path.suffix.lower() == ".json":
        return read_summary(path)[1]
    tables = read_settings_file(path)
    parse_settings({key: value for key, value in tables.items() if key != "preset"}, source=path.name)
    return SettingsFile(path.name, with_paths(tables, partial(beside, path.parent)), {})


_DOUBLE_QUOTES = '"\u201c\u201d\u201e'
_SINGLE_QUOTES = "'\u2018\u2019"
_TOKEN = re.compile(
    r"(?P<kept>#.*|\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|'[^'\n]*')"
    r'|"(?P<folder>[^"\n]*\\)"(?=[ \t]*(?:[,\]}]|#[^"\n]*$|$))'
    r'|"(?P<basic>(?:[^"\\\n]|\\.)*)"'
    rf"|[{_DOUBLE_QUOTES}](?P<curly>[^{_DOUBLE_QUOTES}\n]*)[{_DOUBLE_QUOTES}]"
    rf"|[{_SINGLE_QUOTES}](?P<curly_single>[^{_SINGLE_QUOTES}\n]*)[{_SINGLE_QUOTES}]"
    r"|(?P<sign>[\u2212\u2013])|(?P<space>[\xa0\u202f\u3000\u200b\ufeff])",
    re.MULTILINE,
)
_MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_REMEDIES = (
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands separator: 0.15."),
    (r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.\s*(#|$)", "Put a digit on both sides of the decimal point: 0.5."),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z%]+\s*(#|$)", "Write the number alone; its unit is in the key's name."),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*(#|$)", "Give it a value, or delete the line."),
    (r"=\s*[^\s\d\"'\[{+-]", 'Put text in quotes: key = "text".'),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*(:|\s\S)(?!.*=)(?<!=)", "Write it as key = value."),
)


def read_settings_file(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, not yet validated.

    No setting holds a control character, so a lone backslash in quotes is taken as typed.
    """
    if path.is_file() and path.stat().st_size == 0:
        return {}
    raw = read_bytes(path, limit_bytes=MAX_SMALL_FILE_BYTES)
    text = decode(raw, path.name, remedy="Save it as UTF-8.").text
    try:
        return tomllib.loads(_TOKEN.sub(_mend, text))
    except (ValueError, RecursionError) as error:
        raise InputError(_describe(path.name, text, str(error))) from None


def _mend(token: re.Match[str]) -> str:
    kind = token.lastgroup or "kept"
    if kind in ("kept", "sign", "space"):
        return {"sign": "-", "space": " "}.get(kind, token.group())
    content = token.group(kind)
    is_network_share = re.match(r"\\\\[^\\]+\\[^\\]", content)
    if is_network_share or "\\" in _MEANT_ESCAPE.sub("", content) or kind == "curly_single":
        content = content.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{content}"'


def _describe(name: str, text: str, complaint: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    number = min(int(place.group(1)), len(lines)) if place and place.group(1) else len(lines)
    line = lines[number - 1].strip()[:200]
    remedy = next(
        (remedy for pattern, remedy in _REMEDIES if re.search(pattern, line)),
        "Check that quotes and brackets are closed, here and on the line above.",
    )
    if re.search("twice|overwrite", complaint):
        remedy = "It is given twice; keep one."
    problem = complaint[: place.start()] if place else complaint
    return f"{name}, line {number}: `{line}` is not valid TOML ({problem}). {remedy}"
