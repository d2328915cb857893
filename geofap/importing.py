"""`geofap import`: registers as a layer of links."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import REFERENCE_PATTERNS, reference_pattern
from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import ENDS
from geofap.output.files import Destination
from geofap.output.gis.geopackage import add_layer
from geofap.output.spreadsheets import write_csv
from geofap.reading.antennas.files import read_antenna
from geofap.reading.configure import configure
from geofap.reading.registers import read_registers
from geofap.reading.registers.antenna_models import known_antennas
from geofap.reading.registers.register import counts_by_reason, each_distinct
from geofap.wording import counted, listing, suggest

_ANY_FREQUENCY = "F.699"
_ENDS = ["lon_a", "lat_a", "lon_b", "lat_b"]

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Imported:
    """A line for each usable transmitter; the rows that were left out, with their reasons; and remarks."""

    links: gpd.GeoDataFrame
    rejected: pd.DataFrame
    notes: list[str]
    _files_read: tuple[str, ...] = ()

    def write(self, path: FilePath, *, overwrite: bool = False) -> list[Path]:
        """Writes the layer `links` as a new GeoPackage, and `rejected` as a CSV file beside it.

        A file of yours that is in the way is renamed NAME.kept-N, unless `overwrite` is true.
        """
        path = Path(path)
        listed = rejected_file(path)
        destination = Destination(
            path.parent, [listed.name, path.name], self._files_read, "replace" if overwrite else "keep"
        )
        with destination.drafting() as draft:
            write_csv(self.rejected, draft / listed.name)
            add_layer(draft / path.name, "links", self.links, type_if_empty="LineString")
        return [path, listed, *destination.kept]


def rejected_file(path: Path) -> Path:
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"{path}: the links are written as a GeoPackage. Give a name that ends in .gpkg.")
    return path.with_name(f"{path.stem}-rejected.csv")


def import_registers(
    registers: FilePath | Iterable[FilePath],
    *,
    bounds_deg: tuple[float, float, float, float] | None = None,
    antenna: str = _ANY_FREQUENCY,
    config: FilePath | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: bool = True,
) -> Imported:
    """Reads the FCC's ULS files or Canada's TAFL. Nothing is written until `Imported.write`.

    Parameters
    ----------
    registers
        One or several files, or folders of ULS files.
    bounds_deg
        West, south, east and north: keep only the links that touch this area.
    antenna
        The reference pattern or class for antennas of unknown models.
    config, settings
        A settings file and nested tables, of which [antennas] gives the patterns of known models.
    cache
        Whether to keep what was read on disk, for the next run.
    """
    fallback = reference_pattern(antenna)
    if fallback is None:
        raise InputError(
            f"The antenna class '{antenna}' is not known. {suggest(antenna, list(REFERENCE_PATTERNS))}"
        )
    remarks = Notes()
    antennas = configure(
        [Path(config)] if config else [], settings or {}, preset=None, notes=remarks
    ).antennas
    paths = [registers] if isinstance(registers, str | os.PathLike) else list(registers)
    remarks.read(*paths)
    register = read_registers(paths, bounds_deg=bounds_deg, cache=cache)
    links, antenna_notes = _with_antennas(register.links, antennas, fallback)
    lines = shapely.linestrings(links[_ENDS].to_numpy().reshape(-1, 2, 2))
    return Imported(
        gpd.GeoDataFrame(links.drop(columns=_ENDS), geometry=lines, crs="EPSG:4326"),
        register.rejected,
        [*map(str, remarks.warnings), *register.notes, *antenna_notes, *counts_by_reason(register.rejected)],
        tuple(dict(remarks.files_read)),
    )


def _with_antennas(
    links: pd.DataFrame, antennas: Mapping[str, str], fallback: str
) -> tuple[pd.DataFrame, list[str]]:
    """Each antenna as a pattern's name or a file's path, so that the layer needs no settings to be read."""
    patterns, models, untabled = {}, [], 0
    for end in ENDS:
        model = links[f"antenna_model_{end}"]
        known = each_distinct(
            known_antennas(model, antennas, []), lambda key: _pattern(antennas.get(key, key))
        )
        models.append(model[known == ""])
        pattern = known.mask(known == "", fallback)
        has_no_table = _has_no_table(pattern, links["freq_a_mhz"])
        patterns[f"antenna_{end}"] = pattern.mask(has_no_table, _ANY_FREQUENCY)
        untabled += int(has_no_table.sum())
    notes = []
    if len(unknown := pd.concat(models)):
        commonest = listing(unknown[unknown != ""].value_counts().index, most=3)
        notes.append(
            f"  Of unknown models: {counted(len(unknown), 'antenna')}, taken as {fallback}. Choose another "
            "class with --antenna, or name patterns under [antennas]"
            + f"; the commonest are {commonest}"
            * bool(commonest)
        )
    if untabled:
        notes.append(
            f"  At frequencies for which their class has no table: {counted(untabled, 'antenna')}, taken as "
            f"{_ANY_FREQUENCY}"
        )
    return links.assign(**patterns), notes


def _pattern(target: str) -> str:
    if not target or reference_pattern(target):
        return reference_pattern(target) or ""
    read_antenna(Path(target))  # so that a bad file is named now, not at the first check
    return str(Path(target).absolute())


def _has_no_table(patterns: pd.Series, freq_mhz: pd.Series) -> np.ndarray:
    lacks, freq_khz = np.zeros(len(patterns), bool), np.round(freq_mhz.to_numpy() * 1000)[:, None]
    for name in set(CLASS_NAMES) & set(patterns.unique()):
        low_khz, high_khz = np.round(np.transpose(ranges_ghz(name)) * 1e6)
        lacks |= (patterns == name).to_numpy() & ~((freq_khz >= low_khz) & (freq_khz <= high_khz)).any(axis=1)
    return lacks
