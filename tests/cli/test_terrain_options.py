import gzip
import json
import re
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio
import scipy.sparse
from shapely import box

import geofap
from terrain.tiles import download
from tests.networks import CRS, layers, write_dem, write_network
from tests.terrain.tiles.test_download import COPERNICUS, SRTM, Server, geotiff

pytestmark = pytest.mark.slow


def summary():
    return json.loads(Path("out/summary.json").read_bytes())


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOFAP_CACHE_DIR", str(tmp_path / "cache"))
    running = Server(tmp_path)
    running.replies[SRTM] = [gzip.compress(np.full((1201, 1201), 120, ">i2").tobytes())]
    yield running
    running.stop()


def test_tiles_are_fetched_once_and_credited(run, server):
    assert "Geological Survey" in run(f"fetch-dem net.gpkg --dem-base-url {server.url}")
    run(f"fetch-dem --bounds 127.2,36.2,127.6,36.5 --dem-base-url {server.url}")
    run(f"plan net.gpkg --dem srtm --dem-base-url {server.url} --algorithm hedge -o out")
    assert server.asked == [SRTM]
    assert set(gpd.read_file("out/plan.gpkg", layer="nodes").ground_m) == {120}
    assert "Geological Survey" in summary()["credits"][0]


def test_the_credit_is_in_everything_made_from_the_tiles_and_exports_read_back(run, server, tmp_path):
    server.replies[COPERNICUS] = [geotiff()]
    dem, notice = f"--dem copernicus --dem-base-url {server.url}", "do not incur any liability"
    run(f"plan net.gpkg {dem} --algorithm hedge --export csv,xlsx,kmz,geojson,col,npz -o out")
    run(f"profile net.gpkg L0 {dem} -o out/link.csv")
    run(f"profile net.gpkg --from N0 --to N1 --dem {tmp_path / 'cache' / 'tiles'} -o out/points.svg")
    for path in Path("out").glob("[!.]*"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                assert any(notice.encode() in archive.read(name) for name in archive.namelist()), path
        elif path.suffix == ".svg":
            assert notice in " ".join(re.findall("<!-- (.*?) -->", path.read_text("utf-8")))
        elif path.suffix == ".png":
            assert path.name == "nfd.png" or notice.encode() in path.read_bytes(), path
        elif path.stat().st_size > 500:  # a table with no rows holds no terrain
            assert notice.encode() in path.read_bytes(), path
    assert scipy.sparse.load_npz("out/plan-levels.npz").shape == (6, 6)
    assert notice in pyogrio.read_info("out/plan.gpkg", layer="nodes")["layer_metadata"]["DESCRIPTION"]
    planned = gpd.read_file("out/plan.gpkg", layer="links")
    for nodes, links in (("plan-nodes.csv", "plan-links.csv"), ("plan-nodes.geojson", "plan-links.geojson")):
        run(f"check out/{nodes} --links out/{links} --dem dem.tif -o again")
        assert list(gpd.read_file("again/plan.gpkg", layer="links").freq_a_mhz) == list(planned.freq_a_mhz)
        assert notice.encode() not in Path("again/plan.gpkg").read_bytes()
    run("check out/plan.kmz --dem dem.tif")


def test_an_area_is_fetched_whole(run, server):
    run(f"fetch-dem --bounds 124.5,33.1,130.9,38.6 --dem-base-url {server.url}")
    assert len(set(server.asked)) == 7 * 6


def test_a_plan_uses_cached_tiles_but_never_downloads(run, server, monkeypatch, tmp_path):
    run(f"plan net.gpkg --dem srtm --dem-base-url {server.url} --algorithm hedge -o out")
    run("check out/plan.gpkg")
    monkeypatch.setenv("GEOFAP_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.setattr(download, "_download_all", lambda *_: pytest.fail("a download was started"))
    for command in ("plan {}", "check {}", "explain {}", "profile {} L0", "profile {} --from N0 --to N1"):
        assert "Add --dem srtm" in " ".join(run(command.format("out/plan.gpkg"), 2).split())
    assert server.asked == [SRTM]


def test_the_tiles_of_a_plan_can_be_fetched_again(run, server, monkeypatch, tmp_path):
    run(f"plan net.gpkg --dem srtm --dem-base-url {server.url} --algorithm hedge -o out")
    for cache, command in (
        ("second", "fetch-dem out/plan.gpkg"),
        ("third", "check out/plan.gpkg --dem srtm"),
    ):
        monkeypatch.setenv("GEOFAP_CACHE_DIR", str(tmp_path / cache))
        run(f"{command} --dem-base-url {server.url}")
        run("check out/plan.gpkg")
    assert server.asked == [SRTM] * 3


def test_the_daejeon_demo_fetches_its_tile(run, server):
    assert "25 of 25" in run(f"demo daejeon --dem-base-url {server.url} --algorithm hedge")
    assert server.asked == [SRTM]


def test_clutter_obstructs_a_link_and_the_warning_gives_the_masts(run):
    """30 m masts, 40 m of trees, 1.2 m of bulge and 0.6 of a 9.8 m Fresnel radius."""
    write_dem("trees.tif", lambda x_km, y_km: 40 * (np.abs(x_km - 4.5) < 1))
    output = run("plan net.gpkg --dem dem.tif --clutter trees.tif --algorithm hedge -o out")
    assert summary()["obstructed_links"] == ["L0", "L1"]
    assert "Raise both masts by 18 m" in output


def test_paths_at_sea_level_ask_for_the_sea(run):
    write_dem("coast.tif", lambda x_km, y_km: 0)
    gpd.GeoSeries([box(1000, -9000, 8000, 9000)], crs=CRS).to_file("sea.gpkg")
    line = "plan net.gpkg --dem coast.tif --algorithm hedge -o out"
    assert "give the sea's polygons" in run(line)
    assert "give the sea's polygons" not in run(f"{line} --sea sea.gpkg")


def test_the_warning_offers_sea_auto_which_works_and_is_stored(run):
    write_dem("coast.tif", lambda x_km, y_km: 5 * (np.abs(x_km - 4.5) > 4))
    line = "plan net.gpkg --dem coast.tif --algorithm hedge -o out"
    run(line)
    assert sum("add --sea auto" in warning for warning in summary()["warnings"]) == 2
    assert "--sea" not in run(f"{line} --sea auto")
    assert "--sea" not in run("check out/plan.gpkg")
    Path("coast.toml").write_text('[input]\nsea = "auto"\n', encoding="utf-8")
    assert "--sea" not in run(f"{line} --config coast.toml")
    result = geofap.plan("net.gpkg", dem="coast.tif", algorithm="hedge", settings={"input": {"sea": "auto"}})
    assert not any("--sea" in warning for warning in result.warnings)


def test_a_sea_floor_is_not_found_and_polygons_are_asked_for(run):
    write_dem("deep.tif", lambda x_km, y_km: 10 * np.abs(x_km - 4.5) - 40)
    output = " ".join(run("plan net.gpkg --dem deep.tif --sea auto --algorithm hedge -o out").split())
    assert "give the sea's polygons" in output and "add --sea auto" not in output


@pytest.mark.parametrize(
    "line", ["plan net.gpkg --algorithm hedge -o out", "profile net.gpkg --from N0 --to N1 --sea auto"]
)
def test_a_tile_left_out_of_a_mosaic_is_named(run, line):
    write_dem("merged.tif", lambda x_km, y_km: 400 * (np.abs(x_km - 4.5) > 1))
    assert "as high as 400 m to exactly 0 m" in " ".join(run(f"{line} --dem merged.tif").split())
    with rasterio.open("merged.tif", "r+") as merged:
        merged.nodata = 0
    assert "exactly" not in run(f"{line} --dem merged.tif")


def test_no_result_calls_a_link_over_a_gap_of_zeros_clear(run):
    write_dem("merged.tif", lambda x_km, y_km: 400 * (np.abs(x_km - 4.5) > 1))
    run("profile net.gpkg L0 --dem merged.tif -o gap.svg")
    assert "Line of sight unknown" in Path("gap.svg").read_text("utf-8")
    links = geofap.plan("net.gpkg", dem="merged.tif", algorithm="hedge").links
    assert list(links.los.isna()) == [True, True, False]  # the third keeps to one side


def test_frequencies_beyond_the_model_get_a_warning(run):
    write_network(Path("e.gpkg"), layers([((0, 0), (1, 0))], freq_a_mhz=72_000, freq_b_mhz=82_000))
    assert "0.1 to 50 GHz" in run("check e.gpkg --dem dem.tif")
