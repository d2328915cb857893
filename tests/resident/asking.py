"""Stands in for QGIS: holds the user's layers as frames, and tells a session of their changes."""

import queue

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geofap
from geofap.reading.inputs import Request
from geofap.resident.session import Session
from tests import networks

HOPS = [((0, 0), (9, 0)), ((0, 1), (9, 1)), ((0, 5), (4, 8))]
_SQL_TYPES = {"f": "REAL", "i": "INTEGER", "b": "BOOLEAN"}


def with_a_knoll(x_km, y_km):
    """Flat, but near the far end of the third hop."""
    return 200 + 300 * (np.hypot(x_km - 3.4, y_km - 7.55) < 0.15)


def with_lines(nodes, links):
    ends = (nodes.set_index("id").geometry[links[f"node_{end}"]].to_numpy() for end in "ab")
    return gpd.GeoDataFrame(links, geometry=shapely.shortest_line(*ends), crs=nodes.crs)


def layout(name):
    """The first two links share a channel, and the third is obstructed."""
    nodes, links = networks.layers(
        HOPS, freq_a_mhz=7442.0, freq_b_mhz=7596.0, height_a_m=45.0, height_b_m=45.0
    )
    if name == "own headers":
        links = pd.DataFrame(
            {
                "Link Name": links.id,
                "From": links.node_a,
                "To": links.node_b,
                "Freq A (GHz)": 7.442,
                "Freq B (GHz)": 7.596,
                "Height A (ft)": 150.0,
                "Height B (ft)": 150.0,
            }
        )
        return numbered(nodes=nodes.rename(columns={"id": "Site"}).to_crs(3857), links=links)
    if name == "lines and nodes":
        return numbered(nodes=nodes.to_crs(5186), links=with_lines(nodes.to_crs(4326), links))
    if name == "lines alone":
        return numbered(links=with_lines(nodes.to_crs(32652), links).drop(columns=["node_a", "node_b"]))
    points = nodes.to_crs(4326).geometry
    if name == "coordinates":
        return numbered(nodes=pd.DataFrame({"id": nodes.id, "lon": points.x, "lat": points.y}), links=links)
    peers = {"peer": ["N1", "N0", "N3", "N2", "N5", "N4"], "freq_mhz": [7442.0, 7596.0] * 3, "height_m": 45.0}
    return numbered(nodes=nodes.assign(**peers))


def write_layers(path, layers):
    """Each frame's index gives its feature ids."""
    path.unlink(missing_ok=True)
    for name, frame in layers.items():
        options = {"layer_options": {"SPATIAL_INDEX": "NO"}} if "geometry" in frame else {}
        pyogrio.write_dataframe(frame.assign(fid=frame.index), path, layer=name, **options)
    return path


def numbered(**layers):
    return {name: frame.set_axis(range(1, len(frame) + 1)) for name, frame in layers.items()}


def changes(before, after):
    """As the plugin sends them."""

    def features(frame):
        cells = pd.DataFrame(frame).drop(columns="geometry", errors="ignore").astype(object)
        shapes = frame.geometry.to_wkb(hex=True) if "geometry" in frame else {}
        return {
            number: {"cells": row, "shape": shapes.get(number)}
            for number, row in cells.where(cells.notna(), None).to_dict("index").items()
        }

    tables = {}
    for name, frame in after.items():
        old, new = features(before[name]), features(frame)
        if list(frame) != list(before[name]):
            kinds = frame.dtypes.drop("geometry", errors="ignore")
            columns = {header: _SQL_TYPES.get(kind.kind, "TEXT") for header, kind in kinds.items()}
            tables[name] = {"columns": columns, "features": new}
        elif old != new:
            differing = {
                n: {key: value for key, value in new[n].items() if value != old.get(n, {}).get(key)}
                for n in new
                if old.get(n) != new[n]
            }
            tables[name] = {"features": dict.fromkeys(old.keys() - new.keys()) | differing}
    return tables


def with_cells(layers, tables):
    """The layers with the edit that geofap has worded."""
    layers = {name: frame.copy() for name, frame in layers.items()}
    for name, change in tables.items():
        rows, frame = pd.DataFrame(layers[name]).to_dict("index"), layers[name]
        for number, feature in change["features"].items():
            shape = {"geometry": shapely.from_wkb(feature["shape"])} if "shape" in feature else {}
            rows[int(number)] = rows.get(int(number), {}) | feature["cells"] | shape
        edited = pd.DataFrame.from_dict(rows, orient="index")
        layers[name] = gpd.GeoDataFrame(edited, crs=frame.crs) if "geometry" in frame else edited
    return layers


class Desk:
    """A session in this process."""

    def __init__(self, folder, layers, **request):
        self.folder, self.layers, self.parts = folder, layers, {}
        self.questions = queue.Queue()
        source = write_layers(folder / "mirror.gpkg", layers)
        self._session = Session(Request(source=source, **request), self.questions, self._take)

    def _take(self, part):
        assert part["part"] != "figures" or "figures" not in self.parts, "the first figures were not true"
        self.parts[part["part"]] = part
        self.order.append(part["part"])
        if part["part"] in (self._until, "error"):
            self.questions.put(None)

    def ask(self, layers=None, until="notes", **question):
        self._until, self.order = until, []
        tables, self.layers, self.parts = changes(self.layers, layers or {}), layers or self.layers, {}
        self.questions.put({"serial": 1, "features": [], "tables": tables, **question})
        self._session.run()
        return self.parts

    def edit(self, **question):
        parts = self.ask(until="cells", **question)
        assert "error" not in parts, parts["error"]["text"]
        return with_cells(self.layers, parts["cells"]["tables"])

    def fresh(self, layers=None, **options):
        return geofap.check(write_layers(self.folder / "fresh.gpkg", layers or self.layers), **options)


def assert_as_checked(figures, result):
    """The figures of the panel are those that a fresh `check` gives."""
    link = result.links.set_index(result.links.id.astype(str)).loc[figures["link"]]
    lines = {row[0]: row[2:] for section in figures["sections"][:2] for row in section["rows"]}
    assert (figures["status"], figures["length"]) == (link.status, f"{link.length_km:.3f} km")
    if pd.notna(link.los):
        assert figures["is_obstructed"] == (not link.los)
        assert f"{link.clearance_f1:.3f} Fresnel radii" in figures["clearance"]
    for label, columns, within in (
        ("Frequency", ["freq_a_mhz", "freq_b_mhz"], 1e-6),
        ("Received level", ["rx_b_dbm", "rx_a_dbm"], 0.011),
        ("Net fade margin", ["net_fade_margin_b_db", "net_fade_margin_a_db"], 0.021),
        ("Availability", ["availability_b_percent", "availability_a_percent"], None),
    ):
        for cell, value in zip(lines.get(label, "--"), link[columns], strict=True):
            if pd.isna(value):
                assert cell in ("none", "-"), label
            else:
                last_digit = 1.01 / 10 ** len(cell.partition(".")[2])
                assert float(cell.removeprefix("> ")) == pytest.approx(value, abs=within or last_digit), label
