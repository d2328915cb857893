"""Every form of elevation file gives the same ground."""

import gzip
import pickle
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from pyproj import Transformer

from terrain import Dem, TerrainError, tile_name
from tests.terrain.builders import CELL_DEG, north_up, sampled, write_raster, write_surface

TILE = north_up(20 - CELL_DEG / 2, 41 + CELL_DEG / 2)
PATCH = north_up(20.4 - CELL_DEG / 2, 40.6 + CELL_DEG / 2)
LON, LAT = np.random.default_rng(0).uniform((20.42, 40.52), (20.48, 40.58), (500, 2)).T


def slope(lon, lat):
    """Whole metres at the centres of 3" cells. Half a cell's shift would show as half a metre or more."""
    return 1200 * (lon - 20) + 2400 * (lat - 40)


def assert_slope(dem, tolerance_m=0.01):
    np.testing.assert_allclose(dem.elevation_m(LON, LAT), slope(LON, LAT), atol=tolerance_m)


def zipped(archive, *files, folder=""):
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for file in files:
            packed.write(file, folder + file.name)
    return archive


def gzipped(archive, file):
    archive.write_bytes(gzip.compress(file.read_bytes(), 1))
    return archive


@pytest.fixture(scope="module")
def hgt(tmp_path_factory):
    path = tmp_path_factory.mktemp("tile") / "N40E020.hgt"
    np.rint(sampled(slope, TILE, (1201, 1201))).astype(">i2").tofile(path)
    return path


def patch(path, surface=slope, **options):
    return write_surface(path, surface, PATCH, (120, 120), **options)


def converted(source, path, driver):
    rasterio.shutil.copy(source, path, driver=driver)
    return path


FORMS = {
    "hgt": lambda hgt, to: hgt,
    "hgt.zip": lambda hgt, to: zipped(to / "N40E020.SRTMGL3.hgt.zip", hgt),
    "zip of a folder": lambda hgt, to: zipped(to / "K34.zip", hgt, folder="K34/"),
    "hgt.gz": lambda hgt, to: gzipped(to / "n40e020.HGT.gz", hgt),
    "dted": lambda hgt, to: converted(hgt, to / "n40.dt1", "DTED"),
    "cog": lambda hgt, to: converted(patch(to / "plain.gtiff"), to / "a.tif", "COG"),
    "geotiff": lambda hgt, to: patch(to / "높이 (1).TIF"),
    "tif.gz": lambda hgt, to: gzipped(to / "a.tif.gz", patch(to / "plain.gtiff")),
    "erdas": lambda hgt, to: patch(to / "a.img", driver="HFA"),
    "bil": lambda hgt, to: patch(to / "a.bil", driver="EHdr"),
    "flt": lambda hgt, to: patch(to / "a.flt", driver="EHdr"),
    "ascii": lambda hgt, to: patch(to / "a.asc", driver="AAIGrid"),
    "zipped ascii": lambda hgt, to: zipped(
        to / "a.zip", patch(to / ".raw/a.asc", driver="AAIGrid"), to / ".raw/a.prj"
    ),
    "vrt": lambda hgt, to: converted(hgt, to / "a.vrt", "VRT"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_as_a_file_in_a_folder_and_pickled(form, hgt, tmp_path):
    folder = tmp_path / "deep" / "deeper"
    folder.mkdir(parents=True)
    path = FORMS[form](hgt, folder)
    dem = Dem.open(path)
    assert_slope(dem)
    assert_slope(pickle.loads(pickle.dumps(dem)))
    assert_slope(Dem.open([hgt.parent if form == "hgt" else tmp_path]))
    assert dem.cell_size_m == pytest.approx(92.6, abs=0.1)
    assert dem.warnings == []


@pytest.mark.parametrize("form", [form for form in FORMS if form != "hgt"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.9])
def test_a_file_cut_short_is_refused_by_name(form, kept, hgt, tmp_path):
    path = FORMS[form](hgt, tmp_path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(TerrainError) as refusal:
        Dem.open(path)
    assert path.name in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_damaged_bytes_never_give_a_traceback(form, hgt, tmp_path):
    source = FORMS[form](hgt, tmp_path)
    path, whole, random = tmp_path / source.name, source.read_bytes(), np.random.default_rng(5)
    for _ in range(12):
        data = np.frombuffer(whole, np.uint8).copy()
        reach = min(len(data), random.choice([60, 600, len(data)]))
        data[random.choice([1, -1]) * random.integers(0, reach, 4)] = random.integers(0, 256, 4)
        path.write_bytes(data.tobytes())
        try:
            dem = Dem.open(path)
            heights = dem.elevation_m(LON, LAT)
            dem.close()
        except TerrainError:
            continue
        if path.suffix in (".zip", ".gz"):  # these have checksums, so what is read is right
            np.testing.assert_allclose(heights, slope(LON, LAT), atol=0.01)


@pytest.mark.parametrize(
    ("crs", "cell", "tolerance_m"),
    [(32634, 30, 0.02), (3035, 25, 0.02), (3857, 40, 0.02), (4230, CELL_DEG, 0.02), (4807, CELL_DEG, 0.02)],
)
def test_other_crss(crs, cell, tolerance_m, tmp_path):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(20.45, 40.55)
    transform = north_up(x - 200 * cell, y + 200 * cell, cell)
    dem = Dem.open(write_surface(tmp_path / "a.tif", slope, transform, (400, 400), crs=crs))
    assert_slope(dem, tolerance_m)
    assert f"EPSG:{crs}" in dem.description
    ground_m = {32634: 30, 3035: 25, 3857: 30.3, 4230: 92.6, 4807: 83.3}[crs]
    assert dem.cell_size_m == pytest.approx(ground_m, abs=0.1)


@pytest.mark.parametrize("turn", [Affine.rotation(30), Affine.scale(1, -1)])
def test_rotated_and_south_up_grids(turn, tmp_path):
    transform = north_up(20.45, 40.55) @ turn @ Affine.translation(-100, -100)
    assert_slope(Dem.open(write_surface(tmp_path / "a.tif", slope, transform, (200, 200))))


def feet(lon, lat):
    return slope(lon, lat) / 0.3048


def test_scale_and_offset(tmp_path):
    stored = np.rint((sampled(slope, PATCH, (120, 120)) - 1000) * 10).astype(np.int16)
    assert_slope(
        Dem.open(write_raster(tmp_path / "a.tif", stored, PATCH, band={"scales": 0.1, "offsets": 1000}))
    )


@pytest.mark.parametrize(
    ("options", "units"),
    [
        ({"band": {"units": "ft"}}, None),
        ({"band": {"units": "US survey foot"}}, None),
        ({}, "ft"),
        ({"crs": "EPSG:4326+6360"}, None),
    ],
)
def test_feet(options, units, tmp_path):
    dem = Dem.open(patch(tmp_path / "a.tif", feet, **options), units=units)
    assert_slope(dem)
    assert "heights in ft" in dem.description


def test_a_stated_unit_wins_with_a_warning(hgt):
    dem = Dem.open(hgt, units="ft")
    assert_slope(dem)
    assert "ft is not applied" in dem.warnings[0]


def test_a_map_in_feet_must_say_what_its_heights_are_in(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.full((9, 9), 100.0), north_up(6e6, 2.1e6, 100), crs=2227)
    with pytest.raises(TerrainError, match=r'coordinates in feet.*"m" or "ft"'):
        Dem.open(path)
    dem = Dem.open(path, units="ft")
    west, south, east, north = dem.bounds_deg
    assert dem.elevation_m((west + east) / 2, (south + north) / 2) == pytest.approx(30.48)
    assert dem.cell_size_m == pytest.approx(30.48)


def test_heights_above_everest_suggest_feet(tmp_path):
    with pytest.raises(TerrainError, match="If they are in feet"):
        Dem.open(patch(tmp_path / "a.tif", lambda lon, lat: 2 * feet(lon, lat))).elevation_m(LON, LAT)


@pytest.mark.parametrize(
    ("dtype", "mark", "declared"),
    [
        ("int16", -32768, False),
        ("int16", -32767, False),
        ("int16", 32767, False),
        ("int16", -9999, False),
        ("int16", 0, True),
        ("uint16", 65535, False),
        ("float32", np.nan, False),
        ("float32", np.nan, True),
        ("float32", -3.4028235e38, False),
        ("float32", 9999, False),
        ("float32", -99.9, True),
        ("float64", 1.7e308, False),
        ("int16", 7, "mask"),
    ],
)
def test_nodata_conventions(dtype, mark, declared, tmp_path):
    values = np.rint(sampled(slope, PATCH, (120, 120))).astype(dtype)
    values[50:53, 60:64] = values[5:20, 5:20] = mark
    path = write_raster(tmp_path / "a.tif", values, PATCH, nodata=mark if declared is True else None)
    if declared == "mask":
        with rasterio.open(path, "r+") as dataset:
            dataset.write_mask(values != mark)
    dem = Dem.open(path)
    assert_slope(dem)
    assert dem.elevation_m(*PATCH @ (62, 51)) == pytest.approx(slope(*PATCH @ (62, 51)), abs=0.01)
    assert np.isnan(dem.elevation_m(*PATCH @ (12, 12)))


def test_land_below_sea_level_is_land(tmp_path):
    assert Dem.open(patch(tmp_path / "a.tif", lambda lon, lat: -410)).elevation_m(20.45, 40.55) == -410


def test_degrees_without_a_crs_are_taken_as_wgs84_with_a_warning(tmp_path):
    values = sampled(slope, PATCH, (120, 120))
    dem = Dem.open(write_raster(tmp_path / "a.asc", values, PATCH, crs=None, driver="AAIGrid"))
    assert_slope(dem)
    assert "WGS 84 is assumed" in dem.warnings[0]


def test_masks_and_other_files_in_a_folder_are_left_out(tmp_path):
    patch(tmp_path / "tile_WBM.tif", lambda lon, lat: 1)
    patch(tmp_path / "tile_dem.tif")
    (tmp_path / "._tile_dem.tif").write_bytes(b"resource fork")
    (tmp_path / "readme.txt").write_bytes(b"text")
    assert_slope(Dem.open(tmp_path))


@pytest.mark.parametrize(
    ("lon", "lat", "name"),
    [(127.4, 36.3, "N36E127"), (-78.2, -0.2, "S01W079"), (180, 0, "N00W180"), (-0.1, 90, "N89W001")],
)
def test_tile_names(lon, lat, name):
    assert tile_name(lon, lat) == name
