"""Clearance, holes, clutter and the sea."""

import math

import numpy as np
import pytest
import shapely

from terrain import Dem, PathFlag, Propagation, Terminals, Terrain, TerrainError, p452_loss
from terrain.datatypes import tracks_of
from terrain.landscape.profiles import Landscape
from terrain.landscape.sea import Sea
from terrain.landscape.terminals import GroundedTerminals
from tests.terrain.builders import (
    among_hills,
    as_table,
    north_up,
    on_equator,
    strip_dem,
    write_hills,
    write_raster,
)

KM_PER_DEGREE = 111.319491


def between(lon, west, east):
    return (lon > west) & (lon < east)


def test_clearance_over_a_ridge_by_hand(tmp_path):
    """The ridge's worst point is its edge nearer the middle, a quarter of the way along."""
    dem = strip_dem(tmp_path, lambda lon, lat: 100 + 40 * between(lon, 10.14, 10.1505))
    found = Terrain(dem, Propagation(step_m=2)).clearances(on_equator(10.1, 10.3), [0], [1], 6)
    near_km, length_km = (0.05 + 1 / 2400) * KM_PER_DEGREE, 0.2 * KM_PER_DEGREE
    far_km = length_km - near_km
    radius_m = 17.3145 * math.sqrt(near_km * far_km / (6 * length_km))
    gap_m = 30 - 40 - near_km * far_km / 16.989
    assert found.length_km == pytest.approx(length_km)
    assert found.raise_both_m == pytest.approx(0.6 * radius_m - gap_m, abs=0.02)
    assert found.raise_a_m == pytest.approx((0.6 * radius_m - gap_m) * length_km / far_km, abs=0.03)
    assert found.clearance_f1 == pytest.approx(gap_m / radius_m, abs=0.03)
    assert found.flags == PathFlag.OVER_HORIZON


def test_each_raise_gives_exactly_the_required_clearance(tmp_path):
    terrain, terminals = Terrain(Dem.open(write_hills(tmp_path)), Propagation()), among_hills(60)
    a, b = np.arange(60).reshape(2, 30)
    found = terrain.clearances(terminals, a, b, 11)
    blocked = found.clearance_f1 < 0.6
    assert 3 < blocked.sum() < 27
    assert found.clearance_f1 == pytest.approx(
        [terrain.profile(terminals, *pair).clearance_f1(11).min() for pair in zip(a, b, strict=True)],
        abs=1e-4,
    )
    backward = as_table(terrain.clearances(terminals, b, a, 11))
    np.testing.assert_array_equal(backward[:, [0, 1, 2, 4, 3, 5, 6]], as_table(found))
    none = np.zeros(30)
    for raises in ((found.raise_both_m,) * 2, (found.raise_a_m, none), (none, found.raise_b_m)):
        raised = Terminals(terminals.lon_deg, terminals.lat_deg, terminals.height_m + np.concatenate(raises))
        after = terrain.clearances(raised, a, b, 11)
        spare_f1 = np.minimum(after.clearance_f1 - 0.6, after.clearance_low_k_f1)
        is_raised = blocked | (found.clearance_low_k_f1 < 0)
        assert ((spare_f1 >= 0) & (spare_f1 < 0.001))[is_raised].all()
        assert not np.concatenate(raises)[np.tile(~is_raised, 2)].any()


@pytest.mark.parametrize("level_m", [-300, 1, 2000])
def test_a_hole_shields_nothing_not_even_by_the_bulge(level_m, tmp_path):
    """Known, this ground would put the antennas far over each other's horizon."""
    terminals = on_equator(10.1, 10.9, height_m=40)
    known, holed = (
        Terrain(strip_dem(tmp_path, ground, name), Propagation())
        for name, ground in {
            "known.tif": lambda lon, lat: level_m,
            "holed.tif": lambda lon, lat: np.where(between(lon, 10.12, 10.88), np.nan, level_m),
        }.items()
    )
    assert known.loss_terms(terminals, 0, 1, 7)["diffraction_db"] > 20
    losses = holed.losses(terminals, [0], [1], 7)
    assert losses.loss_ab_db == pytest.approx(holed.loss_terms(terminals, 0, 1, 7)["free_space_db"], abs=1)
    assert losses.flags == PathFlag.MISSING_TERRAIN

    clearances = as_table(holed.clearances(terminals, [0], [1], 7))[0]
    np.testing.assert_array_equal(clearances[1:], [np.nan] * 4 + [PathFlag.MISSING_TERRAIN, np.nan])
    profile = holed.profile(terminals, 0, 1)
    hole_km = profile.distance_km[np.isnan(profile.ground_m)]
    assert np.ptp(hole_km) / profile.distance_km[-1] == pytest.approx(0.95, abs=0.005)
    followed = holed.losses(terminals, [0], [1], 7, follow_crests=True)
    assert as_table(followed) == pytest.approx(as_table(losses), abs=0.05)
    assert np.isnan(holed.ground_m(10.5, 0))


def test_known_ground_beside_a_hole_still_shields(tmp_path):
    dem = strip_dem(
        tmp_path,
        lambda lon, lat: np.where(lon < 10.2, 9 + 300 * (lon > 10.15), np.where(lon < 10.3, np.nan, 9)),
    )
    terrain, terminals = Terrain(dem, Propagation()), on_equator(10.1, 10.4)
    assert terrain.loss_terms(terminals, 0, 1, 7)["diffraction_db"] > 40
    assert terrain.losses(terminals, [0], [1], 7).flags == PathFlag.MISSING_TERRAIN | PathFlag.OVER_HORIZON


def test_clutter_adds_to_diffraction_and_takes_from_clearance(tmp_path):
    dem, terminals = strip_dem(tmp_path, lambda lon, lat: 100), on_equator(10.1, 10.2)
    wood = strip_dem(tmp_path, lambda lon, lat: np.where(lon < 10.16, 28, np.nan), "wood.tif")
    bare, wooded = Terrain(dem, Propagation(step_m=20)), Terrain(dem, Propagation(step_m=20), clutter=wood)
    profile = wooded.profile(terminals, 0, 1)
    assert np.interp([0, 0.049, 6, 8], profile.distance_km, profile.clutter_m).tolist() == [28, 28, 28, 0]
    place = {"lon_deg": (10.1, 10.2), "lat_deg": (0, 0), "heights_m": (30, 30), "freq_ghz": 7}
    expected = p452_loss(profile.distance_km, 100, clutter_m=profile.clutter_m, **place)
    for follow_crests, within_db in ((True, 1e-4), (False, 0.02)):
        losses = wooded.losses(terminals, [0], [1], 7, follow_crests=follow_crests)
        assert losses.loss_ab_db == pytest.approx(expected.loss_db, abs=within_db)
    assert wooded.loss_terms(terminals, 0, 1, 7)["diffraction_db"] > 5
    clear, grazing = (
        terrain.clearances(terminals, [0], [1], 7).clearance_f1[0] for terrain in (bare, wooded)
    )
    assert (clear, grazing) == pytest.approx((28.18 / 10.92, 0.18 / 10.92), abs=0.01)


def test_a_clearing_in_the_clutter_is_not_filled(tmp_path):
    trees = np.full((120, 1200), 20, np.uint8)
    trees[58:62, 178:182] = 0
    clutter = Dem.open(write_raster(tmp_path / "trees.tif", trees, north_up(10, 0.05), nodata=0))
    terrain = Terrain(strip_dem(tmp_path, lambda lon, lat: 100), Propagation(), clutter=clutter)
    profile = terrain.profile(on_equator(10.1, 10.2), 0, 1)
    assert np.interp([4.6, 5.55, 6.5], profile.distance_km, profile.clutter_m).tolist() == [20, 0, 20]


def test_a_surface_model_is_refused_as_clutter(tmp_path):
    dem = strip_dem(tmp_path, lambda lon, lat: 400)
    with pytest.raises(TerrainError, match="heights above the ground"):
        Terrain(dem, Propagation(), clutter=dem).losses(on_equator(10.1, 10.2), [0], [1], 7)


@pytest.mark.parametrize("at_sea", [0, -80, -3000, np.nan])
def test_the_sea_is_level_water_whatever_the_dem_holds_there(at_sea, tmp_path):
    dem = strip_dem(tmp_path, lambda lon, lat: np.where(between(lon, 10.107, 10.893), at_sea, 3))
    sea, terminals = shapely.box(10.107, -1, 10.893, 1), on_equator(10.1, 10.9, 10.5, height_m=20)
    propagation = Propagation(time_percent=1, step_m=500)
    terrain = Terrain(dem, propagation, sea=sea)
    distance_km = np.linspace(0, 0.8 * KM_PER_DEGREE, 180)
    zones = np.where(between(10.1 + distance_km / KM_PER_DEGREE, 10.107, 10.893), 3, 1)
    place = {
        "lon_deg": (10.1, 10.9),
        "lat_deg": (0, 0),
        "heights_m": (20, 20),
        "freq_ghz": 7,
        "time_percent": 1,
    }
    expected = p452_loss(distance_km, 3 * (zones == 1), zones=zones, **place)
    losses = terrain.losses(terminals, [0], [1], 7)
    assert losses.loss_ab_db == pytest.approx(expected.loss_db, abs=0.001)
    assert terrain.loss_terms(terminals, 0, 1, 7)["ducting_db"] == pytest.approx(
        expected.ducting_db, abs=0.001
    )
    assert p452_loss(distance_km, 3 * (zones == 1), **place).ducting_db > expected.ducting_db + 5
    assert losses.flags == PathFlag.OVER_HORIZON
    assert terrain.ground_m(10.5, 0) == 0
    followed = terrain.losses(terminals, [0], [1], 7, follow_crests=True)
    assert followed.loss_ab_db == pytest.approx(expected.loss_db, abs=0.5)

    without = Terrain(dem, propagation).losses(terminals, [0], [1], 7)
    assert without.flags & (PathFlag.SEA_LEVEL if at_sea > -500 else PathFlag.MISSING_TERRAIN)


def test_coastal_land_is_low_and_within_50_km_of_any_sea(tmp_path):
    """The sea is off the path: its corner lies 30 km north of the path's start."""
    dem = strip_dem(tmp_path, lambda lon, lat: 20 + 200 * between(lon, 10.2, 10.3))
    landscape = Landscape(dem, (), Sea(shapely.box(9, 30 / 110.574, 10.1, 2)), 100)
    a, b = GroundedTerminals(on_equator(10.1, 10.9), landscape).ends.reshape(2, 1)
    _, cut = next(landscape.profiles(tracks_of(a, b), a, b))
    assert cut.zones[0] == 1
    assert np.flatnonzero(np.diff(cut.zones)) / 10 == pytest.approx([11.1, 22.2, 40], abs=1.5)


def test_the_sea_across_the_180th_meridian_and_its_islands():
    west, east = shapely.box(179, -1, 180, 1), shapely.box(-180, -1, -179, 1)
    sea = Sea(shapely.union(west, east - shapely.box(-179.6, -0.1, -179.4, 0.1)))
    lon = np.array([178.9, 179.5, 180, -180, -179.9, 180.1, -179.5])
    assert sea.covers(lon, 0 * lon).tolist() == [False, True, True, True, True, True, False]


@pytest.mark.parametrize(
    ("sea", "message"),
    [(shapely.LineString([(0, 0), (1, 1)]), "no polygons"), (shapely.box(0, 0, 5e5, 4e6), "WGS 84")],
)
def test_a_bad_sea_is_named(sea, message):
    with pytest.raises(TerrainError, match=message):
        Sea(sea)
