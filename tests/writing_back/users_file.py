"""A GeoPackage of the user's, and ways to look into it."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import geofap
from geofap.reading.inputs import Request, read_inputs
from geofap.writing_back import api
from geofap.writing_back import layer as module
from tests.output.sample import LAT, LON

LAYER = 'my "links"'
NODE_IDS = [f"N{number}" for number in range(8)]


def nodes(**columns):
    return gpd.GeoDataFrame({"id": NODE_IDS, **columns}, geometry=gpd.points_from_xy(LON, LAT), crs=4326)


def network_file(tmp_path, **columns):
    """Lines with a spatial index and scattered feature ids, beside other layers of the user's."""
    path, points = tmp_path / "mine.gpkg", nodes()
    links = {"fid": [40, 7, 19, 23], "id": list("ABCD"), "node_a": NODE_IDS[::2], "node_b": NODE_IDS[1::2]}
    lines = points.geometry[::2].shortest_line(points.geometry[1::2], align=False).to_numpy()
    pyogrio.write_dataframe(points, path, layer="nodes")
    pyogrio.write_dataframe(
        gpd.GeoDataFrame({**links, **columns}, geometry=lines, crs=4326), path, layer=LAYER
    )
    pyogrio.write_dataframe(pd.DataFrame({"styleQML": ["<qgis/>"]}), path, layer="layer_styles")
    return path


def plan(path, **settings):
    return geofap.plan(path, preset="paper", algorithm="hedge", settings=settings)


def check_write_back(path, existing="ignore", **settings):
    api.check_write_back(read_inputs(Request(source=path, preset="paper", overrides=settings), existing))


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        module.add_spatial_functions(database)
        for statement in statements:
            database.execute(statement.format('"my ""links"""'))


def stored(path, layer=LAYER):
    return gpd.read_file(path, layer=layer, fid_as_index=True).reset_index(names="feature").set_index("id")


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def frequencies(links):
    return links.sort_values("id")[["freq_a_mhz", "freq_b_mhz"]].astype(float).fillna(-1).to_numpy().tolist()


def refused_early(path, message, **settings):
    before = dump(path)
    with pytest.raises(geofap.InputError, match=message):
        check_write_back(path, **settings)
    assert dump(path) == before
