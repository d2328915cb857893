"""Heights at points and along geodesics: seams, mixed resolutions, voids and the memory budget."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from terrain import Dem, PathFlag, Propagation, Terminals, Terrain
from tests.terrain.builders import (
    CELL_DEG,
    GEOD,
    among_hills,
    as_table,
    geodesic_points,
    north_up,
    sampled,
    stepped_profile,
    write_hills,
    write_raster,
    write_surface,
)


def test_heights_are_bilinear_between_cell_centres_and_across_seams(tmp_path):
    random = np.random.default_rng(1)
    values = random.uniform(0, 100, (600, 700)).astype(np.float32)
    for name, (top, left) in enumerate([(0, 0), (0, 350), (300, 0), (300, 350)]):
        corner = north_up(-70 + left * CELL_DEG, -30 - top * CELL_DEG)
        write_raster(tmp_path / f"{name}.tif", values[top : top + 300, left : left + 350], corner)
    column, row = random.uniform(0, (700, 600), (100_000, 2)).T
    expected = map_coordinates(values, [row - 0.5, column - 0.5], order=1, mode="nearest")
    dem = Dem.open(tmp_path)
    np.testing.assert_allclose(dem.elevation_m(*north_up(-70, -30) @ (column, row)), expected, atol=0.005)
    assert dem.bounds_deg == pytest.approx((-70, -30.5, -70 + 700 * CELL_DEG, -30))
    outside = north_up(-70, -30) @ (
        np.array([-0.01, 700.01, 9, 9, np.nan]),
        np.array([9, 9, -0.01, 600.01, 9]),
    )
    assert np.isnan(dem.elevation_m(*outside)).all()
    assert np.isnan(dem.elevation_m([np.inf, -69.9], -30.1)).tolist() == [True, False]


def test_tiles_of_different_widths_leave_no_gap(tmp_path):
    write_raster(tmp_path / "south.tif", np.full((60, 60), 10.0), north_up(5, 50))
    write_raster(tmp_path / "north.tif", np.full((60, 40), 20.0), north_up(5, 50.05) @ Affine.scale(1.5, 1))
    lat = np.linspace(49.999, 50.001, 100)
    np.testing.assert_allclose(Dem.open(tmp_path).elevation_m(5.02, lat), np.where(lat < 50, 10, 20))


@pytest.mark.parametrize("layout", ["two tiles", "past 180", "utm", "whole globe"])
def test_the_180th_meridian(layout, tmp_path):
    def ramp(lon, lat):
        return 500 + 1000 * np.clip(lon % 360 - 180, -0.4, 0.4)

    if layout == "two tiles":
        write_surface(tmp_path / "east.tif", ramp, north_up(179.8, -16.9), (240, 240))
        write_surface(tmp_path / "west.tif", ramp, north_up(-180, -16.9), (240, 240))
    elif layout == "past 180":
        write_surface(tmp_path / "a.tif", ramp, north_up(179.8, -16.9), (240, 480))
    elif layout == "utm":
        write_surface(tmp_path / "a.tif", ramp, north_up(795e3, 8130e3, 100), (250, 500), crs=32760)
    else:
        write_surface(tmp_path / "a.tif", ramp, north_up(-180, -16.8, 0.05), (8, 7200))
    dem, ends = Dem.open(tmp_path), Terminals([179.85, -179.85], [-17, -17.02], [20, 20])
    for a, b in ((0, 1), (1, 0)):
        _, ground_m = stepped_profile(dem, ends, a, b, 100)
        np.testing.assert_allclose(ground_m, ramp(*geodesic_points(ends, a, b, len(ground_m))), atol=0.1)
    west, _, east, _ = dem.bounds_deg
    assert (west, east) == pytest.approx((-180, 180) if layout == "whole globe" else (179.8, 180.2), abs=0.05)


@pytest.mark.parametrize(
    ("crs", "centre", "cell", "cells"),
    [
        (4326, (8, 47), 1 / 3600, 900),
        (4326, (-60, -78), 1 / 1200, 900),
        (4326, (20, 62), 0.02, 900),
        (32633, (17, 69), 5, 900),
        (3031, (100, -80), 500, 900),
        (3857, (25, 65), 2000, 900),
    ],
)
def test_profiles_stay_within_a_tenth_of_a_cell_of_the_geodesic(crs, centre, cell, cells, tmp_path):
    """In two rasters that hold their own column and row, a profile's heights say where its points lie."""
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_map.transform(*centre)
    transform = north_up(x - cell * cells / 2, y + cell * cells / 2, cell)
    places = np.random.default_rng(2).uniform(0.2 * cells, 0.8 * cells, (2, 16))
    ends = Terminals(*to_map.transform(*transform @ places, direction="INVERSE"), np.ones(16))
    for axis, values in enumerate(np.indices((cells, cells), np.float32)[::-1] + 0.5):
        dem = Dem.open(write_raster(tmp_path / f"{axis}.tif", values, transform, crs=crs))
        for a in range(15):
            distance_km, ground_m = stepped_profile(dem, ends, a, a + 1)
            lon, lat = geodesic_points(ends, a, a + 1, len(ground_m))
            assert np.abs(ground_m - (~transform @ to_map.transform(lon, lat))[axis]).max() < 0.1
            length_m = GEOD.line_length(lon, lat)
            assert len(lon) == max(4, np.ceil(length_m / dem.cell_size_m) + 1)
            assert distance_km[-1] == pytest.approx(length_m / 1000)


@pytest.fixture
def patched(tmp_path):
    """3" cells at 100 m, with 2 km of 5 m cells at 200 m around 21 E, 40.5 N, which have a large hole."""
    write_raster(tmp_path / "a coarse.tif", np.full((240, 1200), 100.0), north_up(20.5, 40.6))
    fine = np.full((400, 400), 200.0)
    fine[:100, :100] = np.nan
    write_raster(tmp_path / "b fine.tif", fine, north_up(499_000, 4_484_260, 5), crs=32634)
    return Dem.open(tmp_path)


def test_the_finest_data_wins_where_it_has_any(patched):
    assert patched.elevation_m([21, 20.9, 20.991], [40.5, 40.5, 40.507]).tolist() == [200, 100, 100]
    assert [line.split(":")[0] for line in patched.description.splitlines()] == ["b fine.tif", "a coarse.tif"]


def test_a_small_fine_patch_refines_only_the_paths_near_it(patched):
    ends = Terminals([20.98, 21.02, 20.6, 20.7, 21.4], np.full(5, 40.5), np.full(5, 30))
    (short_km, _), (away_km, _), (long_km, long_m) = (
        stepped_profile(patched, ends, a, b) for a, b in ((0, 1), (2, 3), (2, 4))
    )
    assert patched.cell_size_m == pytest.approx(92.6, abs=0.1)
    assert short_km[1] == pytest.approx(0.005, rel=0.01)
    assert away_km[1] == pytest.approx(0.0926, rel=0.02)
    assert len(long_m) == 4097
    assert (long_m == 200).sum() * long_km[1] == pytest.approx(2, abs=0.03)


def test_a_void_is_filled_up_to_500_m_across_even_on_a_page_edge(tmp_path):
    def plane(lon, lat):
        return 900 * lon - 700 * lat

    values = sampled(plane, north_up(0, 0), (300, 300))
    values[253:258, 253:258] = values[50:56, 50:56] = np.nan
    dem = Dem.open(write_raster(tmp_path / "a.tif", values, north_up(0, 0)))
    lon, lat = north_up(0, 0) @ np.random.default_rng(3).uniform(250, 260, (2, 500))
    np.testing.assert_allclose(dem.elevation_m(lon, lat), plane(lon, lat), atol=0.001)
    assert np.isnan(dem.elevation_m(*north_up(0, 0) @ (53, 53)))


@pytest.mark.parametrize("budget_mb", [0, 0.8])
def test_a_tiny_memory_budget_changes_nothing(budget_mb, tmp_path):
    path, terminals, (a, b) = write_hills(tmp_path), among_hills(70), np.triu_indices(70, 1)
    roomy, tight = (
        Terrain(Dem.open(path, memory_budget_mb=mb), Propagation(), threads=3).losses(terminals, a, b, 7)
        for mb in (100, budget_mb)
    )
    np.testing.assert_array_equal(as_table(roomy), as_table(tight))


@pytest.mark.slow
def test_the_real_files_agree_with_gdal_at_their_cell_centres(shared_data):
    files = sorted(path for path in (shared_data / "dem").rglob("*") if path.is_file())
    assert len(files) == 23
    for path in files:
        with rasterio.open(path) as dataset:
            rows, columns = np.random.default_rng(4).integers(0, dataset.shape, (300, 2)).T
            expected = dataset.read(1, masked=True)[rows, columns]
            to_wgs84 = Transformer.from_crs(dataset.crs, 4326, always_xy=True)
            found = Dem.open(path).elevation_m(*to_wgs84.transform(*dataset.xy(rows, columns)))
        assert np.ma.abs(expected - found).max() < 0.2, path
        assert not np.isnan(found[~np.ma.getmaskarray(expected)]).any(), path


def test_all_the_real_files_at_once(shared_data):
    dem = Dem.open(shared_data / "dem")
    heights = dem.elevation_m([127.38, -121.9142, 174.7645, 0], [36.35, 37.8816, -36.8775, 0])
    np.testing.assert_allclose(heights, [53, 1159, 180, np.nan], atol=15)
    two_editions, coarse = dem.warnings
    assert "N00E006.hgt.zip" in two_editions and "cover the same ground, but differ" in two_editions
    assert "too coarse for clearance where no finer file" in coarse


def test_two_sources_of_sao_tome_agree_and_its_large_voids_stay_unknown(shared_data):
    srtm, dted = (Dem.open(path) for path in sorted((shared_data / "dem" / "sao-tome").iterdir()))
    lon, lat = np.meshgrid(np.linspace(6.5, 6.7, 200), np.linspace(0.1, 0.35, 200))
    assert np.nanmedian(np.abs(srtm.elevation_m(lon, lat) - dted.elevation_m(lon, lat))) < 5
    void = np.isnan(srtm.elevation_m(lon, lat))
    row = void.sum(axis=1).argmax()
    ends = Terminals([6.45, 6.75], [lat[row, 0]] * 2, [30, 30])
    assert Terrain(srtm, Propagation()).losses(ends, [0], [1], 7).flags[0] & PathFlag.MISSING_TERRAIN
