"""`geofap import`: registers as a layer of links."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from geofap.equipment.antennas import REFERENCE_PATTERNS, reference_pattern
from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.output.files import Destination
from geofap.output.gis.geopackage import add_layer
from geofap.output.spreadsheets import write_csv
from geofap.reading.antennas.files import read_antenna
from geofap.reading.columns.cells import each_distinct
from geofap.reading.configure import configure
from geofap.reading.neighbours import each_list
from geofap.reading.registers.antenna_models import ANY_FREQUENCY, known_antennas, with_tables
from geofap.reading.registers.register import Rejections, counts_by_reason, distinct_ids
from geofap.wording import counted, listing, suggest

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
    antenna: str = ANY_FREQUENCY,
    config: FilePath | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: bool = True,
) -> Imported:
    """Reads registers, or any other lists of neighbours. Nothing is written until `Imported.write`.

    Parameters
    ----------
    registers
        One or several files, or folders of the FCC's or ACMA's files.
    bounds_deg
        West, south, east and north: keep only the links that touch this area.
    antenna
        The reference pattern or class for antennas of unknown models.
    config, settings
        A settings file and nested tables, of which [antennas] gives the patterns of known models.
    cache
        Whether to keep what was read on disk, for the next run.

    Examples
    --------
    >>> register = geofap.import_registers("neighbours.csv", bounds_deg=(-84.5, 36.4, -84.0, 36.8))
    >>> len(register.links), len(register.rejected)
    (3, 0)
    >>> files = register.write("register.gpkg")
    """
    fallback = reference_pattern(antenna)
    if fallback is None:
        raise InputError(
            f"The antenna class '{antenna}' is not known. {suggest(antenna, list(REFERENCE_PATTERNS))}"
        )
    remarks = Notes()
    given = configure([Path(config)] if config else [], settings or {}, preset=None, notes=remarks)
    paths = [registers] if isinstance(registers, str | os.PathLike) else list(registers)
    if not paths:
        raise InputError("Name at least one register.")
    remarks.read(*paths)
    tables, rejected, notes = [], [], []
    for found, folders, stored in each_list(paths, given, cache=cache, bounds_deg=bounds_deg):
        if stored is not None:
            raise InputError(
                "A plan cannot be imported, as a layer of links cannot hold its radios. Give it to --against "
                "as it is."
            )
        links, antenna_notes = _with_antennas(found.links, given.antennas, folders, fallback)
        tables.append(links)
        rejected.append(found.rejected)
        notes += [*found.warnings, *found.notes, *antenna_notes]
    links, left_out = pd.concat(tables, ignore_index=True), Rejections(rejected).table()
    links = links.assign(id=distinct_ids(links["id"]), fixed=True)
    lines = shapely.linestrings(links[_ENDS].to_numpy().reshape(-1, 2, 2))
    return Imported(
        gpd.GeoDataFrame(links.drop(columns=_ENDS), geometry=lines, crs="EPSG:4326"),
        left_out,
        [*map(str, remarks.warnings), *notes, *counts_by_reason(left_out)],
        tuple(dict(remarks.files_read)),
    )


def _with_antennas(
    links: pd.DataFrame, antennas: Mapping[str, str], folders: list[Path], fallback: str
) -> tuple[pd.DataFrame, list[str]]:
    """Each antenna as a pattern's name or a file's path, so that the layer needs no settings to be read."""
    patterns, unknown = known_antennas(links, antennas, folders)
    untabled = 0
    for column, known in patterns.items():
        pattern = each_distinct(known, lambda key: _pattern(antennas.get(key, key)) or fallback)
        patterns[column] = with_tables(pattern, {}, links)
        untabled += int((patterns[column] != pattern).sum())
    notes = []
    if len(unknown):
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
            f"{ANY_FREQUENCY}"
        )
    return links.assign(**patterns), notes


def _pattern(target: str) -> str:
    if not target or reference_pattern(target):
        return reference_pattern(target) or ""
    read_antenna(Path(target))  # so that a bad file is named now, not at the first check
    return str(Path(target).absolute())
