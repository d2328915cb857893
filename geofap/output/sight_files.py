"""What `sightlines` and `viewshed` write: a GeoPackage and a map, or a GeoTIFF and its style."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.output import colours
from geofap.output.cells import json_ready
from geofap.output.files import Destination
from geofap.output.folder import credit_layers, settings_table
from geofap.output.gis.geopackage import add_in_bulk, add_layer
from geofap.output.gis.qgis_styles import add_sightline_styles, viewshed_qml
from geofap.output.labels import credit_text
from geofap.output.map.content import MapContent
from geofap.output.map.hillshade import sample_relief
from geofap.progress import OnProgress, Step, run_steps
from geofap.results.record import meanings_table
from geofap.results.sight import SightlinesRecord
from geofap.settings.choices import COLUMNS_TABLE, SETTINGS_TABLE
from geofap.settings.stated import FORMAT_VERSION, unstated_keys
from terrain.geodesy import wrapped_deg
from terrain.sight.viewshed import Viewshed

NO_DATA = -9999.0
_MOST_INDEXED_LINKS = 20_000


def sightlines_destination(path: Path, notes: Notes) -> Destination:
    """The GeoPackage, and the map beside it."""
    return _destination(path, "the sightlines are a GeoPackage", [".gpkg"], ".html", notes)


def viewshed_destination(path: Path, notes: Notes) -> Destination:
    """The GeoTIFF, and the style that QGIS looks for beside it."""
    return _destination(path, "the viewshed is a GeoTIFF", [".tif", ".tiff"], ".qml", notes)


def _destination(path: Path, what: str, endings: Sequence[str], beside: str, notes: Notes) -> Destination:
    if path.suffix.lower() not in endings:
        raise InputError(f"-o {path}: {what}. Give a name that ends in {endings[0]}.")
    return Destination(path.parent, [path.stem + beside, path.name], read=dict(notes.files_read))


def write_sightlines(record: SightlinesRecord, path: Path, on_progress: OnProgress) -> list[Path]:
    destination, links = sightlines_destination(path, record.notes), record.links
    stored = {
        "format_version": FORMAT_VERSION,
        "folder": os.path.abspath(path.parent),  # noqa: PTH100 (a link's own name, as in a plan)
        "settings": record.settings.as_tables(),
        "unstated": unstated_keys(record.settings),
    }
    add_links = (
        add_in_bulk if len(links) > _MOST_INDEXED_LINKS else partial(add_layer, type_if_empty="LineString")
    )
    with destination.drafting() as draft:
        page, layers = (draft / name for name in destination.names)
        steps: list[Step] = [
            (1, partial(add_layer, layers, "nodes", record.nodes)),
            (4, partial(add_links, layers, "links", links)),
            (0, partial(credit_layers, layers, record.notes.credits)),
            (0, partial(add_layer, layers, SETTINGS_TABLE, settings_table(stored))),
            (
                0,
                partial(
                    add_layer, layers, COLUMNS_TABLE, meanings_table(record.network, {"nodes": record.nodes})
                ),
            ),
            (0, partial(add_sightline_styles, layers, record.nodes, links, record.network.nodes)),
            (4, lambda: page.write_text(sightlines_html(record), "utf-8", "backslashreplace")),
        ]
        run_steps(on_progress, "Writing", steps)
    return destination.written[::-1] + destination.kept


def sightlines_html(record: SightlinesRecord) -> str:
    from geofap.output.map.page import page_html  # folium is slow to import

    antennas, pairs = record.sites.antennas, record.pairs
    lon_deg = antennas.lon_deg[0] + wrapped_deg(antennas.lon_deg - antennas.lon_deg[0])
    sites: dict[str, Any] = {
        "id": record.sites.ids,
        "lon_deg": lon_deg.round(6),
        "lat_deg": antennas.lat_deg.round(6),
        "ground_m": record.sites.ground_m.round(1),
        "height_m": antennas.height_m,
        "max_height_m": record.sites.max_height_m,
    }
    data = {
        "source": record.network.source,
        "terms": record.terms,
        "credits": record.notes.credits,
        "warnings": list(map(str, record.notes.warnings)),
        "classes": colours.RAISE_CLASSES,
        "blind_colour": colours.VIOLATED,
        "sites": {name: json_ready(values.tolist()) for name, values in sites.items()},
        "links": {name: column.tolist() for name, column in pairs.items()},
    }
    is_placed = ~np.isnan(record.sites.ground_m)
    relief = sample_relief(record.dem, lon_deg[is_placed], antennas.lat_deg[is_placed])
    scripts = "elements", "sightlines"
    return page_html(MapContent(data, relief), "sightlines", panels="sightlines.html", scripts=scripts)


def write_viewshed(found: Viewshed, terms: str, notes: Notes, path: Path) -> list[Path]:
    from rasterio.io import MemoryFile

    destination, (rows, columns) = viewshed_destination(path, notes), found.height_m.shape
    layout = {"width": columns, "height": rows, "count": 1, "dtype": "float32", "nodata": NO_DATA}
    place = {"crs": found.window.grid.crs_wkt, "transform": found.window.transform}
    # Made in memory, since GDAL takes some file names for addresses, and does not report a full disk.
    with MemoryFile() as memory, destination.drafting() as draft:
        with memory.open(
            driver="GTiff", tiled=True, compress="deflate", zlevel=1, **layout, **place
        ) as raster:
            raster.write(np.where(np.isnan(found.height_m), np.float32(NO_DATA), found.height_m), 1)
            raster.descriptions, raster.units = ("Least antenna height above the ground",), ("m",)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=terms, TIFFTAG_COPYRIGHT=credit_text(notes.credits))
            raster.update_tags(WARNINGS=" ".join(map(str, notes.warnings)) or "none")
        style, heights = (draft / name for name in destination.names)
        heights.write_bytes(memory.getbuffer())
        style.write_text(viewshed_qml(), "utf-8")
    return destination.written[::-1] + destination.kept
