"""The settings that name files: making their paths absolute, and finding them after a move."""

from __future__ import annotations

import filecmp
import ntpath
import os
import posixpath
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from geofap.equipment.antennas import reference_pattern
from geofap.settings.choices import OBSTACLE_KEYS, TERRAIN_WORDS
from geofap.settings.stated import Key, flatten, nest

TERRAIN_KEYS = ("dem", *OBSTACLE_KEYS, "sea")
_INPUT_KEYS = ("nodes", "links", "against", "denied", "radio_files", *TERRAIN_KEYS)
_LEVELS_SEARCHED = 3


def with_paths(tables: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Valid tables of settings, with every path in them put through `change`."""

    def changed(key: Key, value: Any) -> Any:
        if isinstance(value, list | tuple) and key[0] == "input":
            return [changed(key, each) for each in value]
        if not isinstance(value, str) or not value:
            return value
        if key[0] == "antennas":
            return reference_pattern(value) or change(value)
        if key[0] == "input":
            is_path = key[1] in _INPUT_KEYS and value not in TERRAIN_WORDS.get(key[1], ())
            return change(value) if is_path else value
        if key == ("design", "kits"):
            return change(value)
        if key[0] in ("radio", "radios") and key[-1] == "antenna":
            is_name = value in tables.get("antennas", ()) or reference_pattern(value)
            return change(value) if Path(value).suffix and not is_name else value
        return value

    return nest({key: changed(key, value) for key, value in flatten(tables).items()})


def named_paths(tables: Mapping[str, Any]) -> list[str]:
    """Every path in valid tables of settings."""
    found: list[str] = []

    def noted(path: str) -> str:
        found.append(path)
        return path

    with_paths(tables, noted)
    return found


def beside(folder: Path, name: str) -> str:
    return str((folder / Path(name.replace("\\", "/")).expanduser()).absolute())


def after_move(name: str, *, was_in: str | None, is_in: Path, doubts: dict[str, str]) -> str:
    """Where a file is now, which a result in the folder `is_in` named when it was written to `was_in`.

    A file that moved with the result comes first, so that the copy of a project uses its own files.
    `doubts` gains a warning, under the path returned, if that may be another file.
    """
    stored = beside(is_in, name)
    if was_in is None:
        return stored if os.path.exists(stored) else _search_nearby(name, is_in, doubts) or stored  # noqa: PTH110
    if was_in == os.path.abspath(is_in):  # noqa: PTH100
        return stored
    paths = posixpath if was_in.startswith("/") else ntpath
    try:
        relative = paths.relpath(paths.join(was_in, name), was_in)
    except ValueError:  # on another drive
        return stored
    moved = os.path.normpath(beside(is_in, relative))
    if not os.path.exists(moved):  # noqa: PTH110 (never raises)
        return stored
    if _differ(Path(stored), Path(moved)):
        doubts[moved] = (
            f"{moved} was used, as the results were moved or copied from {was_in}. It differs from {stored}, "
            "which they were made with."
        )
    return moved


def _differ(one: Path, other: Path) -> bool:
    try:
        if one.is_dir():
            return {path.name for path in one.iterdir()} != {path.name for path in other.iterdir()}
        return not filecmp.cmp(one, other)
    except OSError:
        return False


def _search_nearby(name: str, folder: Path, doubts: dict[str, str]) -> str | None:
    """Format 1 does not say where it was written. The longest end of the path that is found counts."""
    parts, folder = PureWindowsPath(name).parts[1:], Path(os.path.normpath(folder.absolute()))
    for start in range(len(parts)):
        for level in [folder, *folder.parents][:_LEVELS_SEARCHED]:
            if os.path.exists(found := level.joinpath(*parts[start:])):  # noqa: PTH110 (never raises)
                doubts[str(found)] = f"{name} is no longer there, so {found} was taken for it."
                return str(found)
    return None
