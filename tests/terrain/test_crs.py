"""Coordinates convert offline, and a datum that cannot be shifted is known as such."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from pyproj import CRS

from terrain.crs import Converter
from tests.support import ROOT

BESSEL = "+proj=tmerc +lat_0=38 +lon_0=127 +x_0=200000 +y_0=500000 +ellps=bessel"
GREEK = "+proj=tmerc +lon_0=24 +k=0.9996 +x_0=500000 +ellps=GRS80 +towgs84=-199.87,74.79,246.62"


def as_in_a_prj_file(crs):
    return CRS(crs).to_wkt("WKT1_ESRI")


@pytest.mark.parametrize(
    ("crs", "is_ballpark"),
    [
        *((code, False) for code in (4326, 32652, 3857, 5174, 27700, 4267, 25832, 4490)),
        (f"{BESSEL} +towgs84=-115.8,474.99,674.11", False),
        (GREEK, False),
        ("+proj=utm +zone=33 +ellps=GRS80", False),
        ("+proj=sinu +R=6371007.181", False),
        (BESSEL, True),
        ("+proj=longlat +ellps=intl", True),
        (as_in_a_prj_file(f"{BESSEL} +towgs84=-115.8,474.99,674.11"), True),
        (as_in_a_prj_file(GREEK), True),
    ],
)
def test_a_datum_with_no_known_shift_is_told_apart(crs, is_ballpark):
    assert Converter(crs).is_ballpark == is_ballpark


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3)])
def test_points_keep_their_shape_there_and_back(shape):
    utm = Converter(32631)
    lon, lat = utm.to_degrees(np.full(shape, 500_000), np.zeros(shape))
    assert lon.shape == shape and np.allclose(lon, 3) and np.allclose(lat, 0)
    assert np.allclose(utm.from_degrees(lon, lat)[0], 500_000)


PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import pyproj
from terrain.crs import Converter

british = Converter(27700)
print(*british.to_degrees(430000, 380000), *british.bounds_deg(430000, 380000, 431000, 381000)[:2])
print(*ThreadPoolExecutor().submit(british.to_degrees, 430000, 380000).result())
assert pyproj.network.is_network_enabled()
assert ThreadPoolExecutor().submit(pyproj.network.is_network_enabled).result()
"""


def test_proj_stays_offline_and_the_program_keeps_its_own_choice(tmp_path):
    asked = []

    class NoGrids(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), NoGrids) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        online = {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-c", PROGRAM]
        run = subprocess.run(command, env=os.environ | online, cwd=ROOT, capture_output=True, text=True)
        server.shutdown()
    assert (run.returncode, asked) == (0, []), run.stderr
    assert np.array(run.stdout.split(), float) == pytest.approx([-1.551, 53.316] * 3, abs=0.001)
