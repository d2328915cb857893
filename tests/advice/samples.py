"""Functions that write small files to a path."""

import sqlite3
import warnings
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geofap.writing_back.layer import add_spatial_functions
from tests.advice.stories import Do
from tests.reading.samples import write_xlsx
from tests.terrain.builders import north_up, write_raster

WEST, EAST, NORTH = (127.38, 36.35), (127.44, 36.35), (127.41, 36.38)
HOP = shapely.LineString([WEST, EAST])


def shapes(*geometry, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=crs, index=range(len(geometry)))


def lines(**columns):
    return shapes(HOP, **{"id": "A"} | columns)


def points(**columns):
    return shapes(*shapely.points([WEST, EAST, NORTH]), **{"id": list("PQR")} | columns)


def pairs(**columns):
    return pd.DataFrame({"id": ["A"], "node_a": "P", "node_b": "Q"} | columns)


def layer_file(frame=None, **named):
    """In the format of the path's suffix."""

    def write(path):
        with warnings.catch_warnings(action="ignore"):
            for name, each in (named or {None: frame}).items():
                pyogrio.write_dataframe(each, path, layer=name)

    return write


def workbook(path):
    ends = dict(zip(["lon_a", "lat_a", "lon_b", "lat_b"], WEST + EAST, strict=True))
    write_xlsx(path, links=pd.DataFrame({"id": ["A"], **ends}))


def raster(heights_m=200, transform=None, **options):
    """By default, 3" cells under the sample links."""
    cells = np.broadcast_to(heights_m, (120, 120)).astype("float32")
    return lambda path: write_raster(path, cells, transform or north_up(127.36, 36.4), **options)


def edited(old, new, write):
    def write_edited(path):
        write(path)
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new))

    return write_edited


def sql(*statements, path="net.gpkg"):
    def execute(_):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            add_spatial_functions(database)
            for statement in statements:
                database.execute(statement)

    return Do(execute)
