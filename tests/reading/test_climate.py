import subprocess
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

from geofap.errors import InputError
from geofap.reading import climate
from tests.support import ROOT, SHARED_DATA, require


@pytest.fixture
def maps():
    require(climate.has_maps(), "needs the extra `climate`")
    return Path(find_spec("itur").origin).parent / "data"


def shared_table(name):
    require((SHARED_DATA / "p530").is_dir(), "needs the P.530 test values")
    return pd.read_csv(SHARED_DATA / "p530" / name)


@pytest.mark.parametrize("name", ["p837_r001.csv", "p530_map_points.csv"])
def test_rain_rates_are_the_itus(maps, name):
    places = shared_table(name)
    assert climate.rain_mm_h(places.lon, places.lat) == pytest.approx(places.r001_mm_h, abs=1e-5)


def test_the_climate_of_the_cases(maps):
    cases = shared_table("cases.csv")
    for read, column in [
        (climate.rain_mm_h, "r001_mm_h"),
        (climate.dn1, "dn1"),
        (climate.roughness_m, "sa_m"),
    ]:
        assert read(cases.lon, cases.lat) == pytest.approx(cases[column], rel=1e-4, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("read", "files"),
    [
        (climate.rain_mm_h, ["837/v7_r001", "837/v7_lat_r001", "837/v7_lon_r001"]),
        (climate.dn1, ["453/v12_dn65m_01d00_v1", "453/v12_lat0d75", "453/v12_lon0d75"]),
        (climate.roughness_m, ["530/v16_gtopo_30", "530/v16_lat", "530/v16_lon"]),
    ],
)
def test_seams_and_poles_follow_the_maps_own_coordinates(maps, read, files):
    values, lats, lons = (np.load(maps / f"{file}.npz")["arr_0"] for file in files)
    expected = RegularGridInterpolator((lats[:, 0], lons[0]), values)
    lon = np.array([-180, -179.97, -0.1, -1e-20, 0, 0.1, 179.97, 180, 359.9])
    for lat in (-90, -89.99, -16.8, 42.7, 89.99, 90):
        wrapped = (lon - lons[0, 0]) % 360 + lons[0, 0]
        assert read(lon, lat) == pytest.approx(expected((lat, wrapped)))


def test_no_places_and_impossible_ones(maps):
    assert climate.dn1([], []).shape == (0,)
    for lon, lat in [(0, 91), (np.nan, 0), (0, np.nan)]:
        with pytest.raises(InputError, match="latitudes from -90 to 90"):
            climate.dn1(lon, lat)


@pytest.mark.slow
def test_itur_is_not_imported(maps):
    code = "import sys; from geofap.reading.climate import dn1; dn1(0, 0); sys.exit('itur' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_without_the_maps_the_error_says_how_to_get_a_climate(monkeypatch):
    monkeypatch.setattr(climate, "find_spec", lambda name: None)
    assert not climate.has_maps()
    with pytest.raises(InputError, match=r"pip install .*\[climate\]"):
        climate.rain_mm_h(0, 0)


@pytest.mark.parametrize("damage", ["cut short", "another grid"])
def test_a_damaged_map_is_named(tmp_path, monkeypatch, damage):
    path = tmp_path / "data" / "530" / "v16_gtopo_30.npz"
    path.parent.mkdir(parents=True)
    np.savez_compressed(path, np.zeros((721, 1441)))
    if damage == "cut short":
        path.write_bytes(path.read_bytes()[:200])
    spec = ModuleSpec("itur", None)
    spec.submodule_search_locations = [str(tmp_path)]
    monkeypatch.setattr(climate, "find_spec", lambda name: spec)
    with pytest.raises(InputError, match=r"v16_gtopo_30\.npz: cannot be read"):
        climate.roughness_m(0, 0)
