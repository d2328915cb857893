"""Polygons that say where the sea is."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from pyproj.exceptions import ProjError

from geofap.errors import InputError
from geofap.reading.formats.opening import file_layers
from geofap.reading.network.positions import usable_crs
from geofap.reading.tables import Table
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain.crs import Converter

_MAX_EDGE_M = 2000


def read_sea(path: Path) -> shapely.Geometry:
    """The union of a file's polygons, in WGS 84 with longitudes from -180 to 180."""
    # Only the shapes matter, and Latin-1 decodes any attribute.
    settings = Settings.model_validate({"input": {"encoding": "latin-1"}})
    layers = [
        layer for layer in file_layers(path, settings) if layer.shape == "polygon" and not layer.is_empty
    ]
    layers = [layer for layer in layers if layer.name.casefold() == "sea"] or layers
    if not layers:
        raise InputError(
            f"{path.name} holds no polygons. The sea must be given as areas, not as a coastline."
        )
    if len(layers) > 1:
        names = listing(f"'{layer.name}'" for layer in layers)
        raise InputError(f"{path.name}: the sea could be any of {names}. Rename its layer to sea.")
    polygons = shapely.make_valid(polygons_in_degrees(layers[0].read())[0])
    parts = shapely.get_parts(shapely.get_parts(polygons))
    sea = shapely.union_all(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
    if sea.is_empty:
        raise InputError(f"{path.name}: its polygons enclose no area. Draw them again.")
    return _cut_at_180(sea)


def polygons_in_degrees(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The parts of a table's polygons in WGS 84, but for the empty ones; and the row of each."""
    crs = usable_crs(table.crs)
    if crs is None:
        raise InputError(f"{table.where} has no CRS. Assign one (in QGIS: Assign projection) and save it.")
    parts, rows = shapely.get_parts(table.geometry, return_index=True)
    is_kept = ~shapely.is_empty(parts)
    polygons = shapely.force_2d(parts[is_kept])
    misplaced = InputError(
        f"{table.where}: its coordinates do not fit its CRS, {crs.name}. Assign the true one."
    )
    if not (np.abs(shapely.get_coordinates(polygons)) <= (360 if crs.is_geographic else 1e8)).all():
        raise misplaced
    if crs.is_projected:
        # An edge that is straight on the map is curved in degrees.
        polygons = shapely.segmentize(polygons, _MAX_EDGE_M / crs.axis_info[0].unit_conversion_factor)
    points, owners = shapely.get_coordinates(polygons, return_index=True)
    try:
        converter = Converter(crs)
    except ProjError:
        raise misplaced from None
    if converter.is_ballpark:
        raise InputError(
            f"{table.where}: its CRS, {crs.name}, has a datum for which no shift to WGS 84 is known, so its "
            "polygons could be hundreds of metres off. Assign the CRS by its EPSG code, and save the layer."
        )
    lon, lat = converter.to_degrees(points[:, 0], points[:, 1])
    if not (np.isfinite(lon) & (np.abs(lat) <= 90)).all():
        raise misplaced
    if crs.is_projected:
        lon = _without_jumps(lon, owners)
    return shapely.set_coordinates(polygons, np.column_stack([lon, lat])), rows[is_kept]


def are_polygons(table: Table) -> np.ndarray:
    shapes = np.full(len(table.frame), None) if table.geometry is None else table.geometry
    return np.isin(shapely.get_type_id(shapes), (3, 6)) & ~shapely.is_empty(shapes)


def _without_jumps(lon: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Carry a polygon that crosses the 180th meridian on past it."""
    jumps = (np.abs(np.diff(lon)) > 180) & (np.diff(owners) == 0)
    is_beside_180 = np.abs(lon) > 90
    crossing = np.setdiff1d(owners[1:][jumps], owners[~is_beside_180])
    return np.where(np.isin(owners, crossing), lon % 360, lon)


def _cut_at_180(sea: shapely.Geometry) -> shapely.Geometry:
    if sea.bounds[0] >= -180 and sea.bounds[2] <= 180:
        return sea
    turns = [shapely.transform(sea, lambda xy, by=by: xy + np.array([by, 0])) for by in (-360, 0, 360)]
    parts = shapely.get_parts(
        shapely.intersection(shapely.make_valid(turns), shapely.box(-180, -90, 180, 90))
    )
    return shapely.union_all(parts[shapely.area(parts) > 0])
