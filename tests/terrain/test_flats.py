"""Flats at or below 0 m: the sea that they may be, and the missing terrain that they may stand for."""

import pickle

import numpy as np
import pytest
import shapely
from rasterio.merge import merge

from terrain import Dem, PathFlag, Propagation, Terminals, Terrain, TerrainError
from tests.terrain.builders import hills, north_up, on_equator, strip_dem, write_raster, write_surface

DUCTING = Propagation(time_percent=0.1)
ACROSS = on_equator(10.1, 10.9)


def strait(lon, lat, water_m=0):
    """Water from 10.2 to 10.8 E, between shores that rise by 2 m a cell to 60 m."""
    return np.clip(2400 * (np.abs(lon - 10.5) - 0.3), 0, 60) + water_m


def across(terrain, ends=ACROSS):
    is_flagged = bool(terrain.losses(ends, 0, 1, 7).flags.item() & PathFlag.SEA_LEVEL)
    return terrain.loss_terms(ends, 0, 1, 7)["ducting_db"], is_flagged


def test_the_sea_that_is_found_ducts_as_the_sea_that_is_drawn(tmp_path):
    """At 55 N, since at the equator P.452 makes little of the difference."""
    dem = Dem.open(write_surface(tmp_path / "baltic.tif", strait, north_up(10, 55.05), (120, 1200)))
    ends = Terminals([10.1, 10.9], [55, 55], [30, 30])
    plain, drawn, found = (
        Terrain(dem, DUCTING, sea=sea) for sea in (None, shapely.box(10.2, 54, 10.8, 56), "auto")
    )
    land_db, is_flagged = across(plain, ends)
    assert across(found, ends) == (pytest.approx(across(drawn, ends)[0], abs=0.05), False)
    assert is_flagged and across(found, ends)[0] < land_db - 0.5
    copy = pickle.loads(pickle.dumps(found._landscape))
    assert list(copy.sea.covers(np.array([10.1, 10.5]), np.full(2, 55.0))) == [False, True]


@pytest.mark.parametrize(
    ("surface", "is_sea"),
    [
        pytest.param(strait, True, id="sea"),
        pytest.param(lambda lon, lat: strait(lon, lat, -28), True, id="Caspian"),
        pytest.param(lambda lon, lat: strait(lon, lat, 1), False, id="plain"),
        pytest.param(lambda lon, lat: strait(lon, lat) - 4 + np.sin(2000 * lon), False, id="uneven low land"),
        pytest.param(lambda lon, lat: 9.0 * (np.abs(lon - 10.5) > 0.003), False, id="river"),
        pytest.param(lambda lon, lat: np.where(np.abs(lon - 10.5) < 0.3, np.nan, 9), False, id="void"),
    ],
)
def test_only_wide_low_flats_are_sea_and_no_height_changes(tmp_path, surface, is_sea):
    dem = strip_dem(tmp_path, surface)
    plain, found = Terrain(dem, DUCTING), Terrain(dem, DUCTING, sea="auto")
    assert found._landscape.sea.covers(np.array([10.5]), np.zeros(1)).item() == is_sea
    np.testing.assert_array_equal(found.ground_m(10.5, 0), plain.ground_m(10.5, 0))
    np.testing.assert_array_equal(found.profile(ACROSS, 0, 1).ground_m, plain.profile(ACROSS, 0, 1).ground_m)
    if not is_sea:
        assert across(found) == across(plain)


def test_a_sea_across_the_180th_meridian(tmp_path):
    heights_m = np.zeros((120, 1200), np.float32)
    heights_m[:, :100] = heights_m[:, -100:] = 5
    dem = Dem.open(write_raster(tmp_path / "fiji.tif", heights_m, north_up(179.5, -16)))
    ends = Terminals([179.55, -179.55], [-16.05] * 2, [30, 30])
    flagged = [Terrain(dem, DUCTING, sea=sea).flats(ends, 0, 1).at_sea_level.item() for sea in (None, "auto")]
    assert flagged == [True, False]


def test_no_other_word_names_a_sea(tmp_path):
    with pytest.raises(TerrainError, match='polygons, or "auto"'):
        Terrain(strip_dem(tmp_path, strait), DUCTING, sea="sea.gpkg")


@pytest.mark.slow
def test_aucklands_waters_are_found_and_its_shores_are_no_cuts(shared_data):
    dem = Dem.open(shared_data / "dem" / "auckland")
    places = np.random.default_rng(0).uniform((174.5, -36.99), (175.2, -36.5), (120, 2))
    lon, lat = places[dem.elevation_m(*places.T) > 5].T
    paths = Terminals(lon, lat, np.full(len(lon), 30)), *np.triu_indices(len(lon), 1)
    plain, found = (Terrain(dem, DUCTING, sea=sea).flats(*paths) for sea in (None, "auto"))
    assert plain.at_sea_level.mean() > 0.2 and not found.at_sea_level.any() and not plain.cliff_m.any()


@pytest.mark.parametrize(
    ("is_missing", "crs", "transform"),
    [
        pytest.param(lambda lon, lat: abs(lon - 20.1) < 0.03, 4326, north_up(20, 40.2), id="a tile"),
        pytest.param(lambda lon, lat: lon > 20.1, 4326, north_up(20, 40.2), id="under a mast"),
        pytest.param(
            lambda lon, lat: np.hypot(lon - 20.1, lat - 40.1) < 0.01, 4326, north_up(20, 40.2), id="hole"
        ),
        pytest.param(
            lambda lon, lat: lon - 9 * (lat - 40.1) > 20.1, 32634, north_up(414e3, 445e4, 90), id="collar"
        ),
    ],
)
def test_zeros_where_the_ground_was_cut_off(tmp_path, is_missing, crs, transform):
    def merged(lon, lat):
        return np.where(is_missing(lon, lat), 0, hills(lon, lat))

    dem = Dem.open(write_surface(tmp_path / "merged.tif", merged, transform, (240, 240), crs=crs))
    paths = Terminals([20.02, 20.18, 20.02], [40.1, 40.1, 40.15], [30] * 3), [0, 0], [2, 1]
    for sea in (None, "auto"):
        beside_m, over_m = Terrain(dem, DUCTING, sea=sea).flats(*paths).cliff_m
        assert beside_m == 0 and 80 < over_m < 520
    assert not Terrain(dem, DUCTING, sea=shapely.box(20.03, 40, 21, 41)).flats(*paths).cliff_m.any()


def test_a_low_plain_is_cut_off_but_a_steep_shore_is_not(tmp_path):
    for rise_m, cliff_m in ((0, 25), (25, 0)):
        heights_m = np.zeros((120, 1200), np.float32)
        heights_m[:, 600:] = 25 + rise_m * np.minimum(np.arange(600), 9)
        dem = Dem.open(write_raster(tmp_path / f"{rise_m}.tif", heights_m, north_up(10, 0.05)))
        assert Terrain(dem, DUCTING).flats(ACROSS, 0, 1).cliff_m.item() == cliff_m


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_mount_diablo_left_out_of_a_mosaic(shared_data, tmp_path):
    tiles = shared_data / "dem" / "california"
    heights_m, transform = merge([tiles / "N37W123.hgt", tiles / "N38W122.hgt"], nodata=0)
    link = Terminals([-122.03, -121.70], [37.815, 38.02], [30, 150]), 0, 1
    merged = Dem.open(write_raster(tmp_path / "merged.tif", heights_m[0], transform))
    assert Terrain(merged, DUCTING).flats(*link).cliff_m.item() > 100
    assert Terrain(Dem.open(tiles), DUCTING).flats(*link).cliff_m.item() == 0


def test_a_gap_of_zeros_clears_no_link_but_known_ground_still_blocks(tmp_path):
    def merged(lon, lat):
        return np.where(abs(lon - 20.1) < 0.03, 0, 400 + 300 * ((lat > 40.14) & (abs(lon - 20.05) < 0.01)))

    dem = Dem.open(write_surface(tmp_path / "merged.tif", merged, north_up(20, 40.2), (240, 240)))
    ends = Terminals([20.02, 20.18, 20.02, 20.02, 20.18], [40.1, 40.1, 40.05, 40.16, 40.16], [30] * 5)
    links = ends, [0, 0, 3], [1, 2, 4], 7.0
    over, beside, blocked = Terrain(dem, DUCTING).clearances(*links).clearance_f1
    assert np.isnan(over) and beside > 1 and blocked < 0
    coast = Terrain(dem, DUCTING, sea=shapely.box(20.06, 40, 20.14, 41))
    assert coast.clearances(*links).clearance_f1[0] > 1
