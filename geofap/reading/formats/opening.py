"""Opens a file of any supported format as a list of layers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pandas as pd

from geofap.errors import InputError
from geofap.reading.formats.archives import XLS_START, ZIP_START, members, open_archive
from geofap.reading.formats.delimited import delimited_table
from geofap.reading.formats.geojson import json_layers
from geofap.reading.formats.gis_files import (
    GEOPACKAGE_START,
    SHAPEFILE_START,
    beside,
    geopackage_layers,
    shapefile_table,
)
from geofap.reading.formats.grids import header_score
from geofap.reading.formats.kml import kml_layers
from geofap.reading.formats.other_gis_files import GDAL_SUFFIXES, MAPINFO_PARTS, is_for_gdal, other_gis_layers
from geofap.reading.formats.text import read_bytes, read_start
from geofap.reading.network.layers import OpenedFile
from geofap.reading.tables import Layer, layers_of, table_from_frame
from geofap.settings.schema import Settings
from geofap.wording import listing

_FORMATS = "GeoPackage, Shapefile, GeoJSON, KML, CSV and xlsx"
_DELIMITED = (".csv", ".tsv", ".txt", ".tab", ".dat", "")
_BINARY = (".gpkg", ".shp", ".zip", ".kmz", ".xlsx", ".xlsm", ".ods", ".sqlite")
_JSON = (".geojson", ".json", ".geojsonl", ".geojsons", ".ndjson", ".jsonl", ".topojson")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_PARTS = (*_SHAPEFILE_PARTS, *MAPINFO_PARTS, ".xsd")
_ZIPPED = (".shp", ".gpkg", ".sqlite", ".geojson", ".kml", ".csv", ".tsv", *GDAL_SUFFIXES)
_MAYBE_LAYERS = (".txt", ".json")
"""In an archive these are as often notes, so they count only where there is nothing else."""
_PACKED_AGAIN = (".xlsx", ".xlsm", ".ods", ".kmz", ".zip")


def open_source(
    source: Path | pd.DataFrame, settings: Settings, *, frame_name: str, misfits: list[int] | None = None
) -> OpenedFile:
    """`misfits` is as for `delimited_table`."""
    if isinstance(source, pd.DataFrame):
        return OpenedFile(frame_name, layers_of(table_from_frame(source, frame_name), ""))
    return OpenedFile(source.name, file_layers(source, settings, misfits=misfits))


def file_layers(path: Path, settings: Settings, *, misfits: list[int] | None = None) -> list[Layer]:
    """A binary format is known by its first bytes, so that GDAL never gets a file that points elsewhere."""
    if is_for_gdal(path):
        return other_gis_layers(path, settings.columns)
    start, suffix, encoding = read_start(path, 16), path.suffix.lower(), settings.input.encoding
    if start == GEOPACKAGE_START:
        mapped = [*settings.columns.nodes.values(), *settings.columns.links.values()]
        return geopackage_layers(path, keep_fid="fid" in mapped)
    is_lone_table = suffix == ".dbf" and beside(path, ".shp") is None
    if is_lone_table or (start.startswith(SHAPEFILE_START) and suffix == ".shp"):
        return layers_of(shapefile_table(path, encoding), "")
    if start.startswith(ZIP_START):
        return _archive_layers(path, settings)
    if suffix in _JSON:
        return json_layers(path, settings)
    if suffix == ".kml":
        return kml_layers(read_bytes(path), path.name, encoding, _layer_names(settings))
    if suffix in _DELIMITED:
        score = partial(header_score, columns=settings.columns)
        return layers_of(delimited_table(path, encoding, score, misfits=misfits), "")
    raise InputError(_why_not(path, start))


def _why_not(path: Path, start: bytes) -> str:
    suffix = path.suffix.lower()
    if start.startswith(XLS_START):
        return f"{path.name} is an old Excel file, or has a password. Save it as xlsx, without one."
    if suffix in _BINARY:
        return f"{path.name} is damaged, or is not a {suffix} file at all. Copy or export it again."
    if suffix in GDAL_SUFFIXES:
        return (
            f"{path.name} does not begin as the {suffix} files that are read. Export it as one of {_FORMATS}."
        )
    if suffix in _SHAPEFILE_PARTS:
        return f"{path.name} is one part of a Shapefile. Name {path.stem}.shp instead."
    return f"{path.name}: {suffix} files are not read. Export it as one of {_FORMATS}."


def _layer_names(settings: Settings) -> set[str]:
    asked_for = filter(None, (settings.input.nodes_layer, settings.input.links_layer))
    return {"nodes", "links", "interference", *(name.casefold() for name in asked_for)}


def _archive_layers(path: Path, settings: Settings) -> list[Layer]:
    with open_archive(path) as archive:
        is_workbook = any(name.startswith("xl/") for name in archive.namelist())
        is_ods = path.suffix.lower() == ".ods" and "content.xml" in archive.namelist()
        wanted = {} if is_workbook or is_ods else members(archive)
        files = {
            name.with_suffix(name.suffix.lower()): archive.read(member)
            for name, member in wanted.items()
            if name.suffix.lower() in _ZIPPED + _PARTS + _MAYBE_LAYERS
        }
    if is_workbook or is_ods:
        from geofap.reading.formats.workbooks import workbook_layers

        return workbook_layers(path, settings.columns, is_ods=is_ods)
    names = [name for name in files if _is_layer(name, files)]
    names = names or [name for name in files if name.suffix in _MAYBE_LAYERS]
    unopened = [name.name for name in wanted if name.suffix.lower() in _PACKED_AGAIN]
    unopened += [name.parent.name for name in wanted if name.parent.suffix.lower() == ".gdb"]
    unpack = (
        f"{path.name} holds {listing(unopened)}, which cannot be read inside an archive. Unpack it first."
    )
    if not names and unopened:
        raise InputError(unpack)
    if not names:
        raise InputError(f"{path.name} holds no layer that can be read. Export it as one of {_FORMATS}.")
    layers = []
    for name in names:
        stems = [other.stem for other in names]
        title = name.stem if stems.count(name.stem) == 1 else str(name)
        for layer in _unpacked_layers(path.name, name, files, settings, unpack * bool(unopened)):
            layers.append(replace(layer, name=layer.name or title * (len(names) > 1)))
    return layers


def _is_layer(name: PurePosixPath, files: dict[PurePosixPath, bytes]) -> bool:
    if name.suffix == ".dbf":
        return name.with_suffix(".shp") not in files
    # In a KMZ from QGIS, doc.kml only lists the other members.
    is_index = name.suffix == ".kml" and b"NetworkLink" in files[name] and b"Placemark" not in files[name]
    return name.suffix in _ZIPPED and not (is_index and len(files) > 1)


def _unpacked_layers(
    archive_name: str,
    name: PurePosixPath,
    files: dict[PurePosixPath, bytes],
    settings: Settings,
    caution: str,
) -> list[Layer]:
    """Members are written under a name of ours, so that theirs can lead nowhere."""
    where = archive_name if name.name == "doc.kml" else f"{archive_name}/{name.name}"
    if files[name].startswith(ZIP_START):
        raise InputError(f"{where} is an archive within an archive. Unpack it first.")
    with TemporaryDirectory() as folder:
        path = Path(folder, f"unpacked{name.suffix}")
        for suffix in (name.suffix, *_PARTS):
            if name.with_suffix(suffix) in files:
                path.with_suffix(suffix).write_bytes(files[name.with_suffix(suffix)])
        try:
            tables = [(layer.name, layer.read()) for layer in file_layers(path, settings)]
        except InputError as error:
            message = str(error).replace(path.name, where).replace("unpacked.dbf", f"the .dbf of {where}")
            raise InputError(message) from None
    layers = []
    for layer_name, table in tables:
        warnings = tuple(warning.replace(path.name, where) for warning in table.warnings)
        table = replace(table, where=table.where.replace(path.name, where), warnings=warnings)
        layers += layers_of(replace(table, geopackage=None).warned(caution), layer_name)
    return layers
