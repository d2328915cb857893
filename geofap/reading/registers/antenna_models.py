"""From the antenna models that other people file to patterns that geofap has."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from geofap.equipment.antennas import reference_pattern
from geofap.reading.registers.register import each_distinct


def known_antennas(names: pd.Series, antennas: Mapping[str, str], folders: Sequence[Path]) -> pd.Series:
    """For each name, its key in [antennas], its reference pattern, its file in one of `folders`, or ""."""
    keys = {_spelling(key): key for key in antennas}

    def known(name: str) -> str:
        if not name or name in antennas:
            return name
        paths = (folder / name.replace("\\", "/") for folder in folders)
        files = (str(path.absolute()) for path in paths if os.path.isfile(path))  # noqa: PTH113 (never raises)
        return keys.get(_spelling(name)) or reference_pattern(name) or next(files, "")

    return each_distinct(names, known)


def _spelling(name: str) -> str:
    """Filers differ in case and spaces."""
    return "".join(name.casefold().split())
