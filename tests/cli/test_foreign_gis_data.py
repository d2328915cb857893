"""PostGIS and QGIS point PROJ and GDAL at data of their own, which the libraries read as they load."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import rasterio
from affine import Affine

from tests.networks import layers, write_network
from tests.support import ROOT

pytestmark = pytest.mark.slow

SCRIPT = """
import json, os
import rasterio
from rasterio._env import get_proj_data_search_paths

before = dict(os.environ)
import geofap
from geofap.cli import app

code = app(["demo", "--algorithm", "hedge", "-o", "demo"], standalone_mode=False)
result = geofap.plan("net.gpkg", dem="korea.tif", algorithm="hedge")
result.write("out")
names = "PROJ_LIB", "PROJ_DATA", "GDAL_DATA"
changed = [name for name in names if os.environ.get(name) != before.get(name)]
print(json.dumps([code, result.nodes.ground_m.tolist(), changed, get_proj_data_search_paths()]))
"""


@pytest.mark.parametrize("variable", ["PROJ_LIB", "PROJ_DATA"])
def test_another_installations_data_is_neither_used_nor_disturbed(tmp_path, variable):
    foreign = tmp_path / "postgis"
    foreign.mkdir()
    with closing(sqlite3.connect(foreign / "proj.db")) as database, database:
        database.execute("CREATE TABLE metadata (key, value)")
        for key in ("MAJOR", "MINOR"):
            database.execute("INSERT INTO metadata VALUES (?, '1')", (f"DATABASE.LAYOUT.VERSION.{key}",))
    nodes, links = layers([((0, 0), (3, 0))])
    nodes = nodes.to_crs(5186)
    write_network(tmp_path / "net.gpkg", (nodes, links))
    # A slope of 1 in 100, in a CRS that the file names only by its code.
    corner = Affine(100, 0, nodes.geometry.x[0] - 2050, 0, -100, nodes.geometry.y[0] + 2050)
    shape = {"width": 80, "height": 40, "count": 1, "dtype": "float32"}
    with rasterio.open(tmp_path / "korea.tif", "w", crs="EPSG:5186", transform=corner, **shape) as raster:
        raster.write(np.tile(100 + np.arange(80, dtype="float32"), (40, 1)), 1)

    environment = os.environ | {variable: str(foreign), "GDAL_DATA": str(foreign), "PYTHONPATH": str(ROOT)}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "proj.db" not in run.stdout + run.stderr
    code, ground_m, changed, callers_paths = json.loads(run.stdout.splitlines()[-1])
    assert (code, changed, callers_paths) == (0, [], [str(foreign)])
    assert ground_m == pytest.approx([120, 150], abs=0.1)
