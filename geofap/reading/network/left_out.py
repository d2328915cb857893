"""Warnings for what looks like links or nodes but was not read, and for what was read twice."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import ProjError

from geofap.errors import InputError
from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.headers import match_headers
from geofap.reading.columns.records import Records
from geofap.reading.network.layers import OpenedFile, fits
from geofap.reading.network.positions import Positions, distance_m, usable_crs
from geofap.reading.network.topology import SAME_PLACE_M
from geofap.reading.tables import Layer, Remarks, Table
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain.crs import Converter

_UNKNOWN_PLACE = -1
_NEAR_M = 30
_HOW_TO_INCLUDE = (
    "To include them, move them in with the other {role}. To read them instead, or to confirm the choice, "
    "name a layer with --{role}-layer NAME."
)


def report_unread_layers(
    source: OpenedFile,
    unread: list[Layer],
    nodes: Positions,
    ends: np.ndarray,
    settings: Settings,
    remarks: Remarks,
) -> None:
    """A choice that the user made needs no warning, and nor does a layer that only draws what was read."""
    if unread:
        remarks.understood.append(f"Layers not read: {listing(layer.name or 'unnamed' for layer in unread)}")
    for layer in () if source.is_plan else unread:
        if layer.fault:
            remarks.warnings.append(f"{layer.fault} It was left out.")
        role = next(
            (role for role in ("links", "nodes") if fits(layer, role, getattr(settings.columns, role))), None
        )
        if role is None or layer.is_empty or getattr(settings.input, f"{role}_layer"):
            continue
        try:
            count = _count_left_out(layer, role, nodes, ends, settings)
        except InputError:
            count = None
        if count != 0:
            what = f"{layer.shape or 'row'}{'s' * (count != 1)}"
            place = f"'{layer.name}'" if layer.name else "no layer of their own"
            remarks.warnings.append(
                f"{source.name}: left out {count or 'the'} {what} in {place}, which may be {role}. "
                + _HOW_TO_INCLUDE.format(role=role)
            )


def warn_of_repeats(records: Records, rows: np.ndarray, ends: np.ndarray) -> None:
    """Parallel links are fine, but rows that are alike in every cell may be one link pasted twice."""
    hops = pd.DataFrame(ends.T)
    parallel = np.flatnonzero(hops.duplicated(keep=False))
    if not len(parallel):
        return
    cells = records.table.frame.iloc[rows[parallel]].astype(str).reset_index(drop=True)
    is_repeat = pd.concat([hops.iloc[parallel].reset_index(drop=True), cells], axis=1).duplicated()
    count = is_repeat.sum()
    records.warn(
        rows[parallel[is_repeat]],
        f"it repeats an earlier {records.table.row_word} exactly ({count} in all), and was taken as a "
        "parallel link with frequencies of its own. Delete it, or give each link an id.",
    )


def warn_of_near_mirrors(records: Records, rows: np.ndarray, ends: np.ndarray, nodes: Positions) -> None:
    """Two-way links that would be folded into one, but that their nodes differ in name or by a few metres."""
    from scipy.spatial import KDTree

    at_a, at_b = nodes.in_space_m()[ends]
    tree = KDTree(np.hstack([at_a, at_b]))
    gaps_m, nearest = tree.query(np.hstack([at_b, at_a]), p=np.inf, distance_upper_bound=_NEAR_M)
    near = np.flatnonzero(np.isfinite(gaps_m))
    near = near[(ends[:, near] != ends[::-1, nearest[near]]).any(axis=0) & (nearest[near] != near)]
    records.warn(
        rows[near],
        "these run against each other between nodes that differ only in name or by a few metres, and were "
        "taken as two-way links of their own. If they are the directions of one link, give them the same "
        "nodes.",
    )


def _count_left_out(layer: Layer, role: str, nodes: Positions, ends: np.ndarray, settings: Settings) -> int:
    table = layer.read()
    if table.geometry is None or not layer.shape:
        return len(table.frame)
    shapes = shapely.get_geometry(table.geometry, 0)
    if role == "nodes":
        return int(np.count_nonzero(_nodes_at(shapes, table, nodes) == _UNKNOWN_PLACE))
    if len(set(match_headers(layer.headers, role, settings.columns.links)) - {"id"}) > 1:
        return len(table.frame)
    # Lines that say no more may be roads. Those of links are straight, or join two nodes.
    a, b = (_nodes_at(shapely.get_point(shapes, index), table, nodes) for index in (0, -1))
    hops = {frozenset(hop) for hop in ends.T.tolist()}
    is_read = np.array([frozenset(hop) in hops for hop in zip(a.tolist(), b.tolist(), strict=True)])
    joins_nodes = (a != _UNKNOWN_PLACE) & (b != _UNKNOWN_PLACE)
    is_straight = shapely.get_num_points(shapes) == 2
    return int(np.count_nonzero(~is_read & (joins_nodes | (is_straight & (is_straight.mean() >= 0.5)))))


def _nodes_at(points: np.ndarray, table: Table, nodes: Positions) -> np.ndarray:
    """The node at which each point lies."""
    found, crs = np.full(len(points), _UNKNOWN_PLACE), usable_crs(table.crs) or nodes.crs
    try:
        lon, lat = Converter(crs).to_degrees(shapely.get_x(points), shapely.get_y(points))
    except ProjError:
        return found
    placed = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat))
    gaps_m, nearest = nodes.nearest(Positions(points, crs, lon, lat).take(placed).in_space_m())
    found[placed] = np.where(gaps_m <= SAME_PLACE_M, nearest, _UNKNOWN_PLACE)
    return found


def warn_of_overruled_degrees(records: Records, rows: np.ndarray, ends: np.ndarray, nodes: Positions) -> None:
    """Columns of degrees that were not read, as nodes or lines place the links, but that say otherwise."""
    for end, at in zip(ENDS, ends, strict=True):
        names = [at_end(axis, end) for axis in ("lon", "lat")]
        if not records.has(*names) or names[0] in records.headers_read():
            continue
        headers = [records.header(name) for name in names]
        lon_deg, lat_deg = (
            pd.to_numeric(records.table.frame[header], errors="coerce").to_numpy(float, na_value=np.nan)[rows]
            for header in headers
        )
        places = [(nodes.lon_deg[at], nodes.lat_deg[at])]
        places.append((np.trunc(nodes.lon_deg[at]), np.trunc(nodes.lat_deg[at])))  # minutes may stand apart
        if nodes.crs.is_geographic:  # the columns may be on the nodes' own datum
            places.append((shapely.get_x(nodes.points[at]), shapely.get_y(nodes.points[at])))
        apart_m = [distance_m(*(each.tolist() for each in (lon_deg, lat_deg, *place))) for place in places]
        records.warn(
            rows[np.min(apart_m, axis=0) > _NEAR_M],
            f"'{headers[0]}' and '{headers[1]}' give another place than the node or the line, and were not "
            "read. Move the node and the line's end there, or correct these cells.",
            names[0],
        )
