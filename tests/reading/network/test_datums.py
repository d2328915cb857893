"""A datum that cannot be shifted is named, and PROJ never goes online."""

import os
import socket
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geofap.errors import InputError
from geofap.reading.sea import read_sea
from tests.reading import samples as s
from tests.reading.samples import read

pytestmark = pytest.mark.slow

# EPSG:5174 by its parameters. A .prj file keeps all of them but the shift.
BESSEL = "+proj=tmerc +lat_0=38 +lon_0=127.002890277778 +k=1 +x_0=200000 +y_0=500000 +ellps=bessel +units=m"
SHIFTED = f"{BESSEL} +towgs84=-115.8,474.99,674.11,1.16,-2.31,-1.63,6.43"


def test_a_lost_datum_is_warned_of_and_the_option_then_wins(tmp_path):
    path = s.write_file(tmp_path / "a.shp", s.node_points(5174).set_crs(SHIFTED, allow_override=True))
    adrift = read(path, s.link_table())
    assert np.abs(adrift.nodes.lat_deg - s.SITES.lat_deg).min() > 0.002
    assert "hundreds of metres off" in adrift.warnings[0]
    mended = read(path, s.link_table(), crs="EPSG:5174")
    assert np.allclose(
        mended.nodes[["lon_deg", "lat_deg"]], s.SITES[["lon_deg", "lat_deg"]], rtol=0, atol=1e-6
    )
    assert ["It was read as Korean 1985" in warning for warning in mended.warnings] == [True]


def test_a_lost_datum_in_the_option_or_under_the_sea(tmp_path):
    points = s.node_points(5174).geometry
    nodes = s.SITES[["id"]].assign(x=points.x, y=points.y)
    assert "hundreds of metres off" in read(nodes, s.link_table(), crs=BESSEL).warnings[0]
    sea = gpd.GeoDataFrame(geometry=[shapely.box(200_000, 300_000, 210_000, 310_000)], crs=SHIFTED)
    with pytest.raises(InputError, match="hundreds of metres off"):
        read_sea(s.write_file(tmp_path / "sea.shp", sea))


def test_no_grid_is_fetched_though_the_environment_allows_it(tmp_path):
    links = s.write_text(tmp_path / "a.csv", "x_a,y_a,x_b,y_b\n430000,380000,435000,385000\n")
    sea = gpd.GeoDataFrame(geometry=[shapely.box(540_000, 400_000, 550_000, 410_000)], crs=27700)
    script = f"""
from pathlib import Path
from geofap.reading.network.networks import read_network
from geofap.reading.sea import read_sea
from geofap.settings.schema import parse_settings
settings = parse_settings({{"input": {{"crs": "EPSG:27700"}}}}, source="test")
read_sea(Path({str(s.write_file(tmp_path / "sea.gpkg", sea))!r}))
print(read_network(Path({str(links)!r}), settings=settings).nodes.lat_deg[0])
"""
    with socket.create_server(("127.0.0.1", 0)) as server:
        online = {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.getsockname()[1]}",
        }
        run = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | online,
            capture_output=True,
            check=True,
            timeout=120,
        )
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert float(run.stdout) == pytest.approx(53.316, abs=0.001)
