"""Elevation files that cannot be used get one clear message, and none reaches a server."""

import http.server
import threading
import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine

from terrain import Dem, TerrainError
from terrain.elevation import archives
from tests.terrain.builders import CELL_DEG, north_up, write_raster

FLAT = np.full((20, 20), 50, np.float32)


def write_vrt(path, source, *, relative=1):
    """Forty columns, of which the source covers the western twenty. It has no nodata value."""
    path.write_text(
        f"""<VRTDataset rasterXSize="40" rasterYSize="20"><SRS>EPSG:4326</SRS>
        <GeoTransform>20, {CELL_DEG}, 0, 41, 0, {-CELL_DEG}</GeoTransform>
        <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="{relative}">{source}</SourceFilename><SourceBand>1</SourceBand>
        <SrcRect xOff="0" yOff="0" xSize="20" ySize="20"/><DstRect xOff="0" yOff="0" xSize="20" ySize="20"/>
        </SimpleSource></VRTRasterBand></VRTDataset>""",
        encoding="utf-8",
    )
    return path


def test_paths_without_elevation_data(tmp_path):
    with pytest.raises(TerrainError, match="does not exist"):
        Dem.open(tmp_path / "none")
    with pytest.raises(TerrainError, match="holds no elevation data"):
        Dem.open(tmp_path)
    with pytest.raises(TerrainError, match="No elevation data"):
        Dem.open([])


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [("N40E020.hgt", 2_000_000, "whole tile"), ("korea.hgt", 2 * 1201**2, "south-west corner")],
)
def test_bad_hgt_tiles(name, size, message, tmp_path):
    (tmp_path / name).write_bytes(bytes(size))
    with pytest.raises(TerrainError, match=message):
        Dem.open(tmp_path)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("transform", "options", "message"),
    [
        (north_up(5e5, 4e6, 30), {"crs": None}, "has no CRS"),
        (north_up(5e5, 4e6, 30), {}, "in degrees, but reaches"),
        (north_up(5e12, 4e12, 30), {"crs": 32634}, "off the Earth"),
        (Affine.identity(), {}, "does not say where"),
        (north_up(20, 41), {"band": {"units": "dB"}}, "heights in 'dB'"),
    ],
)
def test_bad_headers(transform, options, message, tmp_path):
    with pytest.raises(TerrainError, match=message):
        Dem.open(write_raster(tmp_path / "a.tif", FLAT, transform, **options))


@pytest.mark.parametrize(
    ("cells", "message"),
    [("1 2\n3 void", "not numbers"), ("1 2\n3", "has 3 cells"), ("1 2 3\n4 5 6", "has 6 cells")],
)
def test_bad_ascii_cells(cells, message, tmp_path):
    header = "NCOLS 2\nNROWS 2\nXLLCENTER 20\nYLLCENTER 40\nCELLSIZE 0.001\nNODATA_value -9999\n"
    (tmp_path / "a.asc").write_text(header + cells, encoding="ascii")
    with pytest.raises(TerrainError, match=message):
        Dem.open(tmp_path)


def test_a_picture_is_not_a_dem(tmp_path):
    shape = {"width": 4, "height": 4, "count": 3, "dtype": "uint8"}
    rasterio.open(tmp_path / "photo.tif", "w", crs=4326, transform=north_up(20, 41), **shape).close()
    with pytest.raises(TerrainError, match=r"photo\.tif has 3 bands"):
        Dem.open(tmp_path)


def test_eight_bit_values_get_a_warning(tmp_path):
    dem = Dem.open(write_raster(tmp_path / "a.tif", FLAT.astype(np.uint8), north_up(20, 41)))
    assert "If it is a picture" in dem.warnings[0]


def test_an_archive_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("N40E020.hgt", bytes(2 * 1201**2))
    with pytest.raises(TerrainError, match="the limit for an archive"):
        Dem.open(tmp_path)


def test_a_gap_in_a_vrt_is_not_sea_level(tmp_path):
    write_raster(tmp_path / "a.tif", FLAT, north_up(20, 41))
    dem = Dem.open(write_vrt(tmp_path / "a.vrt", "a.tif"))
    np.testing.assert_array_equal(dem.elevation_m([20.01, 20.03], 40.99), [50, np.nan])
    assert "any gap in it reads as 0 m" in Dem.open(write_vrt(tmp_path / "b.vrt", "a.vrt")).warnings[0]


@pytest.mark.parametrize(
    ("source", "message"), [("gone.tif", "which is missing"), ("a.vrt", "refers to itself")]
)
def test_broken_vrts(source, message, tmp_path):
    with pytest.raises(TerrainError, match=message):
        Dem.open(write_vrt(tmp_path / "a.vrt", source))


@pytest.fixture
def address():
    """A loopback server's address. The test fails if anything asks it for anything."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *message):  # every request ends here, as no method is implemented
            requests.append(message)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a.tif"
        server.shutdown()
    assert requests == []


@pytest.mark.parametrize("prefix", ["", "/vsicurl/", "WMS:"])
def test_a_vrt_may_not_name_a_server(prefix, address, tmp_path):
    inner = write_vrt(tmp_path / "inner.vrt", prefix + address, relative=0)
    for path in (inner, write_vrt(tmp_path / "outer.vrt", "inner.vrt")):
        with pytest.raises(TerrainError, match="not a plain local file"):
            Dem.open(path)


@pytest.mark.parametrize("name", ["a.tif", "a.tif.msk", "a.tif.ovr"])
def test_nor_may_a_vrt_under_another_name(name, address, tmp_path):
    write_raster(tmp_path / "a.tif", FLAT, north_up(20, 41))
    write_vrt(tmp_path / name, f"/vsicurl/{address}", relative=0)
    with pytest.raises(TerrainError, match=name):
        Dem.open(write_vrt(tmp_path / "outer.vrt", "a.tif"))


def test_nor_may_a_mask_inside_an_archive(address, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_raster(tmp_path / "a.tif", FLAT, north_up(20, 41)), "a.tif")
        archive.write(write_vrt(tmp_path / "a.vrt", address, relative=0), "a.tif.msk")
    with pytest.raises(TerrainError, match=r"a\.zip"):
        Dem.open(tmp_path / "a.zip")
