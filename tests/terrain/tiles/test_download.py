"""Downloads, against a server on the loopback interface."""

import gzip
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import combinations

import numpy as np
import pytest
from pyproj import Geod
from rasterio.io import MemoryFile
from rasterio.transform import from_origin

from terrain import Dem, TerrainError, tile_name
from terrain.tiles import download
from terrain.tiles.area import points_over
from terrain.tiles.depths import level_the_sea
from terrain.tiles.download import fetch_tiles, tiles_for_paths
from terrain.tiles.sources import SOURCES

SRTM = "/N36/N36E127.hgt.gz"
COPERNICUS = "/{0}/{0}.tif".format("Copernicus_DSM_COG_10_N36_00_E127_00_DEM")
HEIGHTS_M = np.full((1201, 1201), 120, dtype=">i2")
HEIGHTS_M[:, :100] = -60
PACKED = gzip.compress(HEIGHTS_M.tobytes())


def geotiff(west=127):
    grid = {"crs": "EPSG:4326", "transform": from_origin(west, 37, 1 / 120, 1 / 120), "dtype": "float32"}
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", width=120, height=120, count=1, **grid) as raster:
            raster.write(np.full((120, 120), 77, dtype="float32"), 1)
        return memory.read()


class Handler(BaseHTTPRequestHandler):
    """Gives a path's replies in turn, and the last one from then on: a status, a body, or (body, length).

    A status may come with headers, as (status, headers).
    """

    def do_GET(self):
        self.server.asked.append(self.path)
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        reply = (reply, {}) if isinstance(reply, int) else reply
        if isinstance(reply, tuple) and isinstance(reply[0], int):
            self.send_response(reply[0])
            for header in reply[1].items():
                self.send_header(*header)
            self.end_headers()
            return
        body, length = reply if isinstance(reply, tuple) else (reply, len(reply))
        self.send_response(200)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def do_CONNECT(self):
        self.do_GET()

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    def __init__(self, cache_dir):
        super().__init__(("127.0.0.1", 0), Handler)
        self.replies, self.asked, self.cache_dir = {}, [], cache_dir
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def fetch(self, *tiles, source="srtm", **options):
        tiles = list(tiles or ["N36E127"])
        return fetch_tiles(tiles, source=source, cache_dir=self.cache_dir, base_url=self.url, **options)

    def stop(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_RETRY", download._RETRY.new(backoff_factor=0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    running = Server(tmp_path)
    yield running
    running.stop()


def heights_m(fetched, *lon_deg):
    dem = Dem.open(fetched.paths)
    try:
        return dem.elevation_m(np.array(lon_deg), np.full(len(lon_deg), 36.5)).tolist()
    finally:
        dem.close()


def test_a_tile_comes_once_with_progress_and_credit_and_without_depths(server):
    server.replies[SRTM], progress = [PACKED], []
    fetched = server.fetch(on_progress=lambda *report: progress.append(report))
    assert heights_m(fetched, 127.02, 127.5) == [0, 120]
    assert progress[-1] == ("N36E127", len(PACKED), len(PACKED))
    assert "U.S. Geological Survey" in fetched.credit
    assert server.fetch() == fetched
    assert server.asked == [SRTM]


@pytest.mark.parametrize(
    "failure",
    [500, 429, (PACKED[:999], len(PACKED)), PACKED[:999], b"<html>Log in</html>", gzip.compress(b"short")],
    ids=["500", "429", "cut off", "short", "page", "no tile"],
)
def test_failures_are_retried_and_never_cached(server, failure):
    server.replies[SRTM] = [failure]
    with pytest.raises(TerrainError, match="N36E127 could not be downloaded"):
        server.fetch()
    assert len(server.asked) == 4
    assert [path for path in server.cache_dir.rglob("*") if path.is_file()] == []
    server.replies[SRTM] = [failure, failure, PACKED]
    assert heights_m(server.fetch(), 127.5) == [120]


def test_a_refusal_is_not_retried(server):
    server.replies[SRTM] = [403]
    with pytest.raises(
        TerrainError, match="answered 403, which from a mirror may mean that it lacks the tile"
    ):
        server.fetch()
    assert len(server.asked) == 1


def test_copernicus_tiles_are_checked_whole(server):
    server.replies[COPERNICUS] = [geotiff()[:-500], geotiff(west=10), geotiff()]
    fetched = server.fetch(source="copernicus")
    assert (heights_m(fetched, 127.5), len(server.asked)) == ([77], 3)
    assert "Copernicus WorldDEM-30" in fetched.credit


def test_a_missing_tile_is_not_sea_and_is_asked_for_again(server):
    server.replies[SRTM] = [PACKED]
    fetched = server.fetch("N36E126", "N36E127")
    assert fetched.missing == ["N36E126"]
    assert "not as sea level" in fetched.warnings[0]
    assert np.isnan(heights_m(fetched, 126.5)).all()
    server.replies["/N36/N36E126.hgt.gz"] = [PACKED]
    assert server.fetch("N36E126", "N36E127").missing == []


def test_no_tile_at_all_is_an_error(server):
    with pytest.raises(TerrainError, match="none of the tiles S01W079"):
        server.fetch("S01W079")
    assert server.asked == ["/S01/S01W079.hgt.gz"]


def test_what_worked_online_works_offline(server):
    server.replies[SRTM] = [PACKED]
    online = server.fetch("N36E126", "N36E127")
    server.stop()
    assert server.fetch("N36E126", "N36E127") == online


def test_offline_it_names_the_tiles_to_bring_and_takes_them(server):
    server.stop()
    with pytest.raises(TerrainError) as caught:
        server.fetch("N36E127", "N37E127")
    for part in (server.url + SRTM, "N37E127.hgt.gz", str(server.cache_dir / "srtm")):
        assert part in str(caught.value)
    (server.cache_dir / "srtm").mkdir()
    (server.cache_dir / "srtm" / "N36E127.hgt.gz").write_bytes(PACKED)
    assert heights_m(server.fetch(), 127.02, 127.5) == [0, 120]


def test_a_damaged_cache_is_mended(server):
    server.replies[SRTM] = [PACKED]
    server.fetch().paths[0].write_bytes(b"cut")
    assert (heights_m(server.fetch(), 127.5), len(server.asked)) == ([120], 1)
    (server.cache_dir / "srtm" / "N36E127.hgt.gz").write_bytes(PACKED[:99])
    assert (heights_m(server.fetch(), 127.5), len(server.asked)) == ([120], 2)


def test_bad_requests_are_refused_at_once(server):
    with pytest.raises(TerrainError, match="not a tile name"):
        server.fetch("../N36E127")
    with pytest.raises(TerrainError, match="limit of 1,000"):
        server.fetch(*(tile_name(lon, lat) for lon in range(40) for lat in range(40)))
    with pytest.raises(TerrainError, match="srtm or copernicus"):
        server.fetch(source="aster")
    assert server.asked == []


@pytest.mark.parametrize(
    ("corner", "rows", "low_m", "levelled_m"),
    [
        pytest.param((126, 36), slice(0, 50), -40, 0, id="Yellow Sea"),
        pytest.param((126, 36), slice(40, 50), -40, -40, id="quarry"),
        pytest.param((126, 36), slice(0, 50), -32768, -32768, id="void"),
        pytest.param((35, 31), slice(0, 50), -410, -410, id="Dead Sea shore"),
        pytest.param((-116, 33), slice(0, 50), -69, -69, id="Salton Sea"),
        pytest.param((4, 52), slice(0, 50), -5, -5, id="polder"),
        pytest.param((4, 52), slice(0, 50), -28, 0, id="North Sea"),
        pytest.param((50, 40), slice(0, 50), -600, -29, id="Caspian"),
    ],
)
def test_sea_is_levelled_and_low_land_is_not(corner, rows, low_m, levelled_m):
    tile_m = np.full((101, 101), 30, dtype=np.int16)
    tile_m[rows, 45:55] = low_m
    assert np.array_equal(level_the_sea(tile_m, *corner), np.where(tile_m < 0, levelled_m, 30))


def tiles_by_sampling(lon, lat):
    tiles = {tile_name(*point) for point in zip(lon, lat, strict=True)}
    for a, b in combinations(zip(lon, lat, strict=True), 2):
        tiles |= {tile_name(*point) for point in Geod(ellps="WGS84").npts(*a, *b, 2000)}
    return tiles


@pytest.mark.parametrize("centre", [(127, 36), (180, -17), (0, 0), (-150, 70)])
def test_tiles_are_those_that_sampled_geodesics_cross(centre):
    rng = np.random.default_rng(1)
    for _ in range(3):
        lon, lat = (rng.uniform(-3, 3, 4) + middle for middle in centre)
        lon = (lon + 180) % 360 - 180
        tiles, crossed = set(tiles_for_paths(lon, lat)), tiles_by_sampling(lon, lat)
        assert crossed <= tiles
        assert len(tiles - crossed) <= 1


def test_a_path_that_bulges_into_the_next_row_of_tiles():
    assert tiles_for_paths([10.1, 10.9], [60.9999, 60.9999]) == ["N60E010", "N61E010"]
    assert tiles_for_paths([127.3], [36.3]) == ["N36E127"]


def test_many_points_give_their_whole_area():
    rng = np.random.default_rng(2)
    tiles = tiles_for_paths(rng.uniform(0.1, 11.9, 20_000), rng.uniform(0.1, 9.8, 20_000))
    assert set(tiles) == {tile_name(lon, lat) for lon in range(12) for lat in range(10)}


def test_points_on_two_continents_are_refused():
    with pytest.raises(TerrainError, match="minus sign"):
        tiles_for_paths([-122, 122], [37, 37])


@pytest.mark.slow
@pytest.mark.parametrize(
    "bounds",
    [(124.5, 33.1, 130.9, 38.6), (-125, 32, -114, 42), (177.2, -19.5, 183.4, -15.1), (5, 69.2, 29, 70.9)],
)
def test_an_area_gets_every_tile_that_a_path_in_it_can_cross(bounds):
    west, south, east, north = bounds
    tiles, rng = set(tiles_for_paths(*points_over(bounds))), np.random.default_rng(3)
    inside = rng.uniform((west, south), (east, north), (20_000, 2))
    assert {tile_name(*point) for point in inside.tolist()} <= tiles
    lon, lat = [west, east, east, west, *inside[:6, 0]], [south, south, north, north, *inside[:6, 1]]
    assert tiles_by_sampling(lon, lat) <= tiles
    assert len(tiles) <= (east - west + 2) * (north - south + 2)


def copernicus_tile(west, south, width_arcsec):
    """At 0 m. Its first cell is centred on its north-west corner, and it lacks the last row and column."""
    columns = round(3600 / width_arcsec)
    transform = from_origin(west - 0.5 / columns, south + 1 + 0.5 / 3600, 1 / columns, 1 / 3600)
    grid = {"crs": "EPSG:4326", "transform": transform, "width": columns, "height": 3600}
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", count=1, dtype="int16", tiled=True, sparse_ok=True, **grid):
            pass
        return memory.read()


@pytest.mark.parametrize(
    ("lon", "lat", "width_arcsec"),
    [(8.4, 49.0001, 1), (8.9999, 49.3, 1), (8.9999, 49, 1), (20.9997, 70.5, 3)],
)
def test_a_mast_on_the_edge_that_a_copernicus_tile_lacks(server, lon, lat, width_arcsec):
    for west, south in ((int(lon) + x, int(lat) - y) for x in (0, 1) for y in (0, 1)):
        address = SOURCES["copernicus"].address(tile_name(west, south))
        server.replies[f"/{address}"] = [copernicus_tile(west, south, width_arcsec)]
    own, needed = ([tile_name(lon, lat)], tiles_for_paths([lon], [lat], source="copernicus"))
    for tiles, is_known in ((own, False), (needed, True)):
        dem = Dem.open(server.fetch(*tiles, source="copernicus").paths)
        assert np.isfinite(dem.elevation_m(lon, lat)) == is_known
        dem.close()
    assert tiles_for_paths([8.5], [49.5], source="copernicus") == ["N49E008"]
