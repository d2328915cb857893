"""From the antenna models that other people file to patterns that geofap has."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import reference_pattern
from geofap.network.tables import ENDS
from geofap.reading.columns.cells import each_distinct

ANY_FREQUENCY = "F.699"


def known_antennas(
    links: pd.DataFrame, antennas: Mapping[str, str], folders: Sequence[Path]
) -> tuple[dict[str, pd.Series], pd.Series]:
    """The columns antenna_a and antenna_b, blank where nothing is known; and the name of each such antenna.

    A model that [antennas] knows comes first. Then the row's own antenna, if that is a key of [antennas], a
    reference pattern, or a file in one of `folders`.
    """
    keys = {spelling(key): key for key in antennas}

    def known(name: str) -> str:
        if not name or name in antennas:
            return name
        paths = (folder / name.replace("\\", "/") for folder in folders)
        files = (str(path.absolute()) for path in paths if os.path.isfile(path))  # noqa: PTH113 (never raises)
        return keys.get(spelling(name)) or reference_pattern(name) or next(files, "")

    columns, unknown = {}, []
    for end in ENDS:
        model, named = links[f"antenna_model_{end}"], links[f"antenna_{end}"]
        of_model = each_distinct(model, known)
        columns[f"antenna_{end}"] = found = of_model.mask(of_model == "", each_distinct(named, known))
        unknown.append(named.mask(named == "", model)[found == ""])
    return columns, pd.concat(unknown)


def with_tables(names: pd.Series, patterns: Mapping[str, object], links: pd.DataFrame) -> pd.Series:
    """The links' antennas, with ANY_FREQUENCY for a class that has no table for one of a link's frequencies.

    A name that is not in `patterns` is that of its pattern.
    """
    freq_khz = np.round(1000 * links.reindex(columns=["freq_a_mhz", "freq_b_mhz"]).to_numpy())[:, :, None]
    for name in names.unique():
        if isinstance(pattern := patterns.get(name, name), str) and pattern in CLASS_NAMES:
            low_khz, high_khz = np.round(np.transpose(ranges_ghz(pattern)) * 1e6)
            lacks = ((freq_khz < low_khz) | (freq_khz > high_khz)).all(axis=2).any(axis=1)
            names = names.mask((names == name) & lacks, ANY_FREQUENCY)
    return names


def spelling(name: str) -> str:
    """Filers differ in case and spaces."""
    return "".join(name.casefold().split())
