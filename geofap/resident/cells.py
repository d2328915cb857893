"""Says an edit of the network in the user's own headers, units and CRS, for QGIS to make in its layers."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from geofap.errors import InputError
from geofap.network.tables import ENDS, Network, Origin, at_end
from geofap.reading.columns.records import Records
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, QUANTITIES
from geofap.reading.formats.opening import file_layers
from geofap.reading.network.layers import is_plan_layer
from geofap.reading.network.networks import read_network
from geofap.reading.tables import Layer, Remarks
from geofap.resident.mirror import Change, Feature, update_mirror
from geofap.settings.schema import Settings
from geofap.wording import listing
from geofap.writing_back.layer import OpenLayer, refusal
from geofap.writing_back.targets import Target, existing_target
from terrain.crs import Converter

Place = tuple[float, float]
"""Longitude and latitude, in degrees."""

_SAME = 1e-7  # about a centimetre in degrees, and far less than any other column can show


class _Table:
    """One table of the mirror, and the change that is being drafted for it."""

    def __init__(self, database: sqlite3.Connection, path: Path, layer: Layer, settings: Settings) -> None:
        role = layer.name
        self.records = records = Records(
            layer.read(), role, settings, Remarks(), is_plan=is_plan_layer(layer.headers)
        )
        headers = {name: records.header(name) for name in QUANTITIES[role] if records.has(name)}
        self._layer = OpenLayer(database, Origin(path, role, {}, headers, (role,), None, settings))
        self._settings, self.numbers = settings, records.table.row_numbers.tolist()
        self._added: dict[str, str] = {}
        self._features: dict[str, Feature] = {}

    @property
    def change(self) -> Change:
        return {"added": self._added, "features": dict(self._features)}

    def new_feature(self) -> int:
        self.numbers.append(max(self.numbers, default=0) + 1)
        return self.numbers[-1]

    def free_id(self, prefix: str) -> str:
        """In the form that the column can hold."""
        taken = {*self.records.texts("id"), *(str(self._cell(each, "id")) for each in self.numbers[-2:])}
        form = "{}" if self._is_whole("id") else prefix + "{:03d}"
        return next(each for n in count(len(self.numbers)) if (each := form.format(n)) not in taken)

    def put_name(self, number: int, name: str, text: str) -> None:
        """An id, if the table has a column for it."""
        if self.records.has(name):
            value = int(text) if self._is_whole(name) and text.isdecimal() else text
            self._feature(number)["cells"][self.records.header(name)] = value

    def put(self, number: int, name: str, value: Any) -> None:
        """`name` and `value` are geofap's. A column is added if the table has none for it."""
        origin = self._layer.origin
        if self.records.has(name):
            header, sql_type = self._column(name)
            target = existing_target(self._layer, header, sql_type, self.records.use(name).unit)
        elif pd.isna(value):
            return
        elif self._layer.column(name):
            raise refusal(origin, f"its column {name} is not read as geofap's {name}")
        else:
            sql_type = "TEXT" if isinstance(value, str) else "REAL"
            target = Target(origin, name, self._added.setdefault(name, sql_type))
        self._feature(number)["cells"][target.header] = target.cell(value)

    def place(self, number: int, end: str, place: Place, was_at: Place | None = None) -> None:
        """A node, or with `end` one end of a link: in the geometry, and in any columns of coordinates."""
        table = self.records.table
        crs = table.crs or self._settings.input.crs
        xy = _in_crs(crs, place) if crs else place
        for axis, value in zip(("lon", "lat", "x", "y"), (*place, *xy), strict=True):
            if self.records.has(name := at_end(axis, end) if end else axis):
                self.put(number, name, round(value, 8 if abs(value) <= 360 else 3))
        if table.geometry is None:
            return
        row, feature = self.numbers.index(number), self._feature(number)
        shape = table.geometry[row] if row < len(table.geometry) else None
        shape = shapely.from_wkb(feature["shape"]) if "shape" in feature else shape
        if shape is None or shape.is_empty:
            if was_at is not None and end:
                return  # a link that only names its nodes
            shape = shapely.LineString([xy, xy]) if end else shapely.Point(xy)
        points = shapely.get_coordinates(shape, include_z=shape.has_z)
        is_last = end == "b"
        if was_at is not None:  # a line may be drawn from b to a
            gaps = np.linalg.norm(points[[0, -1], :2] - (_in_crs(crs, was_at) if crs else was_at), axis=1)
            is_last = bool(gaps.argmin())
        points[-1 if is_last else 0, :2] = xy
        feature["shape"] = shapely.to_wkb(shapely.set_coordinates(shape, points), hex=True, flavor="iso")

    def _feature(self, number: int) -> Feature:
        return self._features.setdefault(str(number), {"cells": {}})

    def _cell(self, number: int, name: str) -> Any:
        return self._features.get(str(number), {}).get("cells", {}).get(self.records.header(name))

    def _column(self, name: str) -> tuple[str, str]:
        return self._layer.column(self.records.header(name)) or (self.records.header(name), "")

    def _is_whole(self, name: str) -> bool:
        return self._column(name)[1] not in ("TEXT", "")


def _in_crs(crs: Any, place: Place) -> Place:
    x, y = Converter(crs).from_degrees([place[0]], [place[1]])
    return float(x[0]), float(y[0])


@contextmanager
def _tables(path: Path, settings: Settings) -> Iterator[dict[str, _Table]]:
    with closing(sqlite3.connect(path)) as database:
        layers = [each for each in file_layers(path, settings) if each.name in ("nodes", "links")]
        yield {each.name: _Table(database, path, each, settings) for each in layers}


def _changes(tables: dict[str, _Table]) -> dict[str, Change]:
    return {name: table.change for name, table in tables.items() if table.change["features"]}


def _places(network: Network) -> list[Place]:
    return list(zip(network.nodes.lon_deg.tolist(), network.nodes.lat_deg.tolist(), strict=True))


def cells_of_edit(before: Network, after: Network) -> dict[str, Change]:
    """What makes the mirror, which reads as `before`, read as `after`. That is tried on a copy."""
    origin = before.origin
    assert origin is not None
    if origin.refusal:
        raise refusal(origin, origin.refusal)
    with _tables(origin.path, origin.settings) as tables:
        _move_nodes(tables, origin, before, after)
        for role, name, row, value in _new_values(tables, before, after):
            if role == "nodes" and role in tables:
                tables[role].put(tables[role].numbers[row], name, value)
            elif role == "links" and role in tables:
                tables[role].put(origin.feature_ids["link"][row], name, value)
            elif role == "links":  # peers, which hold the values of their own ends
                both = BOTH_ENDS_NAME.get(name, name)
                for end in (end for end in ENDS if name in (both, at_end(both, end))):
                    tables["nodes"].put(origin.feature_ids[end][row], both, value)
        changes = _changes(tables)
    _check_reads_back(origin, changes, after)
    return changes


def _new_values(
    tables: dict[str, _Table], before: Network, after: Network
) -> Iterator[tuple[str, str, int, Any]]:
    """The table, column, row and value of each."""
    for role, stated in after.stated.items():
        for name, values in stated.columns.items():
            old = before.stated[role][name]
            is_new = (old != values) & ~(pd.isna(old) & pd.isna(values))
            if is_new.any() and role in tables and not tables[role].records.has(name):
                is_new |= pd.notna(values)  # they were read from a column that the new one outranks
            yield from ((role, name, row, values[row]) for row in np.flatnonzero(is_new).tolist())


def _move_nodes(tables: dict[str, _Table], origin: Origin, before: Network, after: Network) -> None:
    """With the ends of their links."""
    for row, (old, new) in enumerate(zip(_places(before), _places(after), strict=True)):
        if old == new:
            continue
        if nodes := tables.get("nodes"):
            nodes.place(nodes.numbers[row], "", new)
        for end in ENDS if "links" in tables else ():
            for link in np.flatnonzero(before.links[f"node_{end}_row"] == row):
                tables["links"].place(origin.feature_ids["link"][link], end, new, old)


def _check_reads_back(origin: Origin, changes: dict[str, Change], wanted: Network) -> None:
    trial = origin.path.with_name("trial.gpkg")
    shutil.copyfile(origin.path, trial)
    try:
        update_mirror(trial, changes)
        found = _as_compared(read_network(trial, settings=origin.settings))
    except InputError as error:
        fault = str(error).replace(trial.name, origin.path.name).rstrip(".")
        raise refusal(origin, f"it could then not be read: {fault}") from None
    finally:
        trial.unlink()
    differing = []
    for name, values in _as_compared(wanted).items():
        if len(values) != len(found[name]):
            differing.append(name)
        elif values.dtype.kind == "f":
            differing += [name] * (not np.allclose(values, found[name], 0, _SAME, equal_nan=True))
        else:
            differing += [name] * bool((values != found[name]).any())
    if differing:
        raise refusal(origin, f"its {listing(differing)} would then be read as another value than is meant")


def _as_compared(network: Network) -> dict[str, np.ndarray]:
    """With the places of the ends for their rows: nodes that only the lines imply are numbered anew."""
    columns = {str(name): values.to_numpy() for name, values in network.links.items()}
    for end in ENDS:
        rows = columns.pop(f"node_{end}_row")
        columns |= {f"{axis}_{end}": network.nodes[f"{axis}_deg"].to_numpy()[rows] for axis in ("lon", "lat")}
    return columns


def cells_of_new_link(
    path: Path, settings: Settings, ends: Sequence[Place], snap_m: float
) -> dict[str, Change]:
    """A link between two clicks. Each takes a node within `snap_m`, or else adds one."""
    with _tables(path, settings) as tables:
        links, nodes = tables["links"], tables.get("nodes")
        is_empty = not any(each.numbers for each in tables.values())
        network = None if is_empty else read_network(path, settings=settings, needs_links=False)
        found = [_node_near(network, place, snap_m) if network else ("", place) for place in ends]
        if found[0] == found[1]:
            raise InputError("Both ends of that link are at one place, so it was not drawn.")
        number = links.new_feature()
        links.put_name(number, "id", links.free_id("L"))
        for end, (node_id, place) in zip(ENDS, found, strict=True):
            if nodes and not node_id:
                new, node_id = nodes.new_feature(), nodes.free_id("N")
                nodes.put_name(new, "id", node_id)
                nodes.place(new, "", place)
            if nodes:
                links.put_name(number, f"node_{end}", node_id)
            links.place(number, end, place)
        return _changes(tables)


def _node_near(network: Network, place: Place, snap_m: float) -> tuple[str, Place]:
    """Its id and place; or else no id, and the place itself."""
    lon_deg, lat_deg = network.nodes.lon_deg.to_numpy(), network.nodes.lat_deg.to_numpy()
    gaps_m = Geod(ellps="WGS84").inv(lon_deg, lat_deg, *np.full((len(lon_deg), 2), place).T)[2]
    row = int(np.argmin(gaps_m))
    return (network.nodes.id[row], _places(network)[row]) if gaps_m[row] <= snap_m else ("", place)
