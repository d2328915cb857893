"""Where things are: points and line ends, from geometry or from coordinate columns, in any CRS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from geofap.errors import InputError
from geofap.network.tables import ENDS
from geofap.reading.columns.cells import parse_mgrs
from geofap.reading.columns.measures import read_numbers
from geofap.reading.columns.records import Records
from geofap.reading.columns.vocabulary import at_end
from terrain.crs import Converter, authority_of
from terrain.geodesy import WGS84, unit_vectors

_WGS84_CRS = "EPSG:4326"
_EARTH_RADIUS_M = 6_371_000
_BEND_M = 100
_AXES = (("lon", "lat"), ("x", "y"), ("mgrs",))


@dataclass(frozen=True)
class Positions:
    """Points as the user gave them, and in WGS 84. Degrees are NaN where a point is missing or bad."""

    points: np.ndarray
    crs: CRS
    lon_deg: np.ndarray
    lat_deg: np.ndarray

    def take(self, rows: np.ndarray) -> Positions:
        return Positions(self.points[rows], self.crs, self.lon_deg[rows], self.lat_deg[rows])

    def in_space_m(self) -> np.ndarray:
        """Earth-centred coordinates, in which near points are near, across the 180th meridian too."""
        return _EARTH_RADIUS_M * unit_vectors(self.lon_deg, self.lat_deg)

    def nearest(self, in_space_m: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """From each of those points, the distances to the nearest of these, and their rows."""
        from scipy.spatial import KDTree

        return KDTree(self.in_space_m()).query(in_space_m, k=count)


def distance_m(lon_a: Any, lat_a: Any, lon_b: Any, lat_b: Any) -> Any:
    return WGS84.inv(lon_a, lat_a, lon_b, lat_b)[2]


def node_positions(nodes: Records, crs_option: str | None) -> Positions:
    geometry = _geometry(nodes)
    if geometry is None:
        points, stated = _from_columns(nodes, [""], crs_option)
    else:
        points, stated = _single_parts(nodes, geometry, "Point"), nodes.table.crs
        for row in np.flatnonzero(_is_absent(geometry)):
            nodes.complain(row, "it has no position. Place it on the map, or delete it.")
    return _locate(nodes, points, stated, crs_option, is_labelled=geometry is not None)


def end_positions(links: Records, crs_option: str | None, *, needed: np.ndarray) -> Positions | None:
    """All the a ends and then all the b ends, or None if the table does not place its links.

    `needed` marks the links that nothing else places.
    """
    geometry = _geometry(links)
    if geometry is None:
        if not any(links.has(*_coordinate_names(axes, ENDS)) for axes in _AXES):
            return None
        points, stated = _from_columns(links, list(ENDS), crs_option, needed=needed)
        return _locate(links, points, stated, crs_option, is_labelled=False)
    lines = _single_parts(links, geometry, "LineString")
    for row in np.flatnonzero(needed & _is_absent(geometry)):
        links.complain(row, "it has no line. Draw one, or name its nodes in node_a and node_b.")
    points = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    ends = _locate(links, points, links.table.crs, crs_option, is_labelled=True)
    _warn_of_bends(links, _only(needed, lines), ends)
    return ends


def parse_crs(text: str) -> CRS:
    try:
        crs = CRS.from_user_input(text)
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(f"--crs: '{text}' is not a known map CRS. Give its code, such as EPSG:5186.")
    return crs


def usable_crs(stated: Any) -> CRS | None:
    """None also for the placeholders that a GeoPackage holds when it has no CRS."""
    try:
        crs = CRS.from_user_input(stated) if stated else None
    except ProjError:
        return None
    is_real = crs and (crs.is_geographic or crs.is_projected) and not crs.name.lower().startswith("undefined")
    return crs if is_real else None


def _geometry(records: Records) -> np.ndarray | None:
    geometry = records.table.geometry
    if geometry is None or not _is_absent(geometry).all():
        return geometry
    return geometry if records.role == "nodes" and not any(records.has(axes[0]) for axes in _AXES) else None


def _single_parts(records: Records, geometry: np.ndarray, kind: str) -> np.ndarray:
    """Each geometry as one `kind`; None where it is missing or something else."""
    is_absent = _is_absent(geometry)
    parts = shapely.get_geometry(geometry, 0)
    is_single = shapely.get_num_geometries(geometry) == 1
    fits = ~is_absent & is_single & (shapely.get_type_id(parts) == shapely.GeometryType[kind.upper()])
    for row in np.flatnonzero(~fits & ~is_absent):
        count = int(shapely.get_num_geometries(geometry[row]))
        records.complain(
            row,
            f"it is a {geometry[row].geom_type}{f' of {count} parts' * (count > 1)}, not one {kind}. "
            "Redraw it, or split it (in QGIS: Multipart to singleparts).",
        )
    return _only(fits, parts)


def _only(is_kept: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    return np.where(is_kept, geometry, np.array(None))


def _is_absent(geometry: np.ndarray) -> np.ndarray:
    return shapely.is_missing(geometry) | shapely.is_empty(geometry)


def _coordinate_names(axes: tuple[str, ...], ends: Any) -> list[str]:
    return [at_end(axis, end) for axis in axes for end in ends]


def _from_columns(
    records: Records, ends: list[str], crs_option: str | None, *, needed: Any = True
) -> tuple[np.ndarray, str | None]:
    """The points, and the CRS that their headers imply."""
    whole = [axes for axes in _AXES if records.has(*_coordinate_names(axes, ends))]
    if len(whole) > 1 and whole[0] == ("x", "y") and not crs_option:
        whole.pop(0)  # A grid reference brings its own CRS.
    axes = (whole or [axes for axes in _AXES if records.has(at_end(axes[0], ends[0]))] or _AXES)[0]
    columns = []
    for name in _coordinate_names(axes, ends):
        if not records.has(name):
            raise records.missing(name)
        columns.append(_from_mgrs(records, name) if "mgrs" in axes else read_numbers(records, name))
        for row in np.flatnonzero(needed & records.is_blank(name)):
            records.complain(row, f"{records.header(name)} is blank. Fill it in, or delete the row.")
    x, y = np.hstack(columns).reshape(2, -1)
    points = _only(~np.isnan(x) & ~np.isnan(y), shapely.points(x, y))
    if "lon" in axes and crs_option and parse_crs(crs_option).is_geographic:
        return points, crs_option
    return points, None if "x" in axes else _WGS84_CRS


def _from_mgrs(records: Records, name: str) -> np.ndarray:
    """Longitudes and latitudes, in shape (2, rows)."""
    return np.array([place or (np.nan, np.nan) for place in records.parsed(name, parse_mgrs, None)]).T


def _locate(
    records: Records, points: np.ndarray, stated: Any, crs_option: str | None, *, is_labelled: bool
) -> Positions:
    x, y = shapely.get_x(points), shapely.get_y(points)
    crs = _choose_crs(records, usable_crs(stated), crs_option, x, y, is_labelled=is_labelled)
    records.crs_name = f"{crs.name} ({':'.join(authority_of(crs, min_confidence=100) or ['no code'])})"
    try:
        converter = Converter(crs)
    except ProjError:
        raise InputError(
            f"{records.table.where}: its CRS, {crs.name}, does not convert to WGS 84. Reproject it."
        ) from None
    if converter.is_ballpark:
        records.remarks.warnings.append(
            f"{records.table.where}: its CRS, {crs.name}, has a datum for which no shift to WGS 84 is known, "
            "so every position may be hundreds of metres off. Give the CRS by its code with --crs (such as "
            "--crs EPSG:5174), or as a PROJ string with +towgs84."
        )
    return placed(records, points, crs, converter)


def placed(records: Records, points: np.ndarray, crs: CRS, converter: Converter) -> Positions:
    x, y = shapely.get_x(points), shapely.get_y(points)
    is_bad = complain_of_degrees(records, x, y) if crs.is_geographic else np.zeros(len(x), dtype=bool)
    lon, lat = converter.to_degrees(x, y)
    is_lost = ~(np.isfinite(lon) & np.isfinite(lat))
    for index in np.flatnonzero(is_lost & ~is_bad & ~shapely.is_missing(points)):
        records.complain(
            index % len(records),
            f"({x[index]:.10g}, {y[index]:.10g}) is no place in {crs.name}. Check it, and the CRS.",
        )
    lon, lat = np.where(is_bad | is_lost, np.nan, lon), np.where(is_bad | is_lost, np.nan, lat)
    lon = np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)
    _warn_outside_area(records, crs, lon, lat)
    return Positions(points, crs, lon, lat)


def _choose_crs(
    records: Records,
    stated: CRS | None,
    crs_option: str | None,
    x: np.ndarray,
    y: np.ndarray,
    *,
    is_labelled: bool,
) -> CRS:
    """The layer's own CRS, unless it has none or its coordinates cannot be in it, or its datum is lost."""
    where, given = records.table.where, parse_crs(crs_option) if crs_option else None
    sizes = np.fmax(np.abs(x), np.abs(y))[~np.isnan(x)]
    all_small, all_large = (sizes.size > 0 and bool(holds.all()) for holds in (sizes <= 180, sizes > 360))
    if stated is None and given is None and sizes.size:
        example = (
            "--crs EPSG:4326 if they are longitude and latitude" if all_small else "such as --crs EPSG:5186"
        )
        raise InputError(f"{where} has no CRS. Say what its coordinates are in with --crs ({example}).")
    is_lost = stated and given and _lacks_shift(stated) and not _lacks_shift(given)
    for crs in filter(None, (given, stated) if is_lost else (stated, given)):
        if not (all_large if crs.is_geographic else all_small):
            if given and is_labelled and stated and not stated.equals(given, ignore_axis_order=True):
                records.remarks.warnings.append(
                    f"{where} is labelled {stated.name}, and --crs says {given.name}. It was read as "
                    f"{crs.name}."
                )
            return crs
    if not sizes.size:
        return CRS(_WGS84_CRS)
    first = np.flatnonzero(~np.isnan(x))[0]
    looks, labelled = ("metres", "degrees") if all_large else ("degrees", "metres")
    raise InputError(
        f"{where}: coordinates such as ({x[first]:.10g}, {y[first]:.10g}) look like {looks}, but are "
        f"labelled as {labelled} ({(stated or given or CRS(_WGS84_CRS)).name}). Give their true CRS with "
        "--crs."
    )


def _lacks_shift(crs: CRS) -> bool:
    try:
        return Converter(crs).is_ballpark
    except ProjError:
        return True


def complain_of_degrees(records: Records, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    is_null_island = (lon == 0) & (lat == 0)
    is_off_map = (lon < -180) | (lon > 360)
    if records.role == "links" and records.table.geometry is not None:
        # A line that crosses the edge of the map is drawn on past it.
        other_end = np.roll(np.arange(len(lon)), len(records))
        is_off_map &= is_off_map[other_end] | ~(np.abs(lon - lon[other_end]) < 90)
    is_bad = (np.abs(lat) > 90) | is_off_map | is_null_island
    for index in np.flatnonzero(is_bad):
        advice = "Check for a lost decimal mark, or for metres labelled as degrees."
        if is_null_island[index]:
            advice = "That is what a missing position turns into; fill it in."
        elif abs(lon[index]) <= 90 and abs(lat[index]) <= 180:
            advice = "Latitude and longitude look swapped; exchange them."
        position = f"latitude {lat[index]:.10g}, longitude {lon[index]:.10g}"
        records.complain(index % len(records), f"{position} is no place for a mast. {advice}")
    return is_bad


def _warn_outside_area(records: Records, crs: CRS, lon: np.ndarray, lat: np.ndarray) -> None:
    area, slack_deg = crs.area_of_use, 3
    if area is None or not crs.is_projected:
        return
    width_deg = (area.east - area.west) % 360 or 360
    is_outside = (lat < area.south - slack_deg) | (lat > area.north + slack_deg)
    is_outside |= (lon - area.west + slack_deg) % 360 > width_deg + 2 * slack_deg
    records.warn(
        np.unique(np.flatnonzero(is_outside) % len(records)),
        f"far outside the area that {crs.name} is meant for. Check the CRS, and that x and y are not "
        "swapped.",
        "lon",
    )


def _warn_of_bends(links: Records, lines: np.ndarray, ends: Positions) -> None:
    rows = np.flatnonzero(
        (shapely.get_num_points(lines) > 2) & ~np.isnan(ends.lon_deg).reshape(2, -1).any(axis=0)
    )
    chords = shapely.shortest_line(ends.points[rows], ends.points[rows + len(links)])
    metres_per_unit = 111_000 if ends.crs.is_geographic else ends.crs.axis_info[0].unit_conversion_factor
    with np.errstate(invalid="ignore", over="ignore"):
        bend_m = shapely.hausdorff_distance(lines[rows], chords) * metres_per_unit
    links.warn(rows[bend_m > _BEND_M], "the line bends, but only its two ends count. Split it at each relay.")
