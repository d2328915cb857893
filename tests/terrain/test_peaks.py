"""A link's own path follows the surface between cell centres."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from terrain import Dem, PathFlag, Propagation, Terminals, Terrain, p452_loss
from tests.terrain.builders import (
    CELL_DEG,
    GEOD,
    geodesic_points,
    north_up,
    on_equator,
    strip_dem,
    write_raster,
)


def bilinear_reader(path):
    """Heights by PROJ and SciPy alone."""
    with rasterio.open(path) as dataset:
        cells, to_cell = dataset.read(1).astype(float), ~dataset.transform
        to_map = Transformer.from_crs(4326, dataset.crs.to_wkt(), always_xy=True)

    def read(lon, lat):
        column, row = to_cell @ to_map.transform(lon, lat)
        return map_coordinates(cells, [row - 0.5, column - 0.5], order=1, mode="nearest")

    return read


def finely_read(read, ends, a, b, step_m):
    """Distances and ground, at equal steps."""
    length_m = GEOD.inv(ends.lon_deg[a], ends.lat_deg[a], ends.lon_deg[b], ends.lat_deg[b])[2]
    count = int(length_m / step_m) + 2
    return np.linspace(0, length_m, count), read(*geodesic_points(ends, a, b, count))


def clearance_at_1_ghz(x_m, ground_m, masts_m, clutter_m=0):
    ray_m = np.linspace(ground_m[0] + masts_m[0], ground_m[-1] + masts_m[1], len(x_m))
    product = x_m * (x_m[-1] - x_m)
    gap_m = ray_m - ground_m - clutter_m - product / (2 * 6_371_000 * 4 / 3)
    return np.min(gap_m[1:-1] / np.sqrt(0.299792458 * product[1:-1] / x_m[-1]))


def random_ends(bounds, links, seed=0):
    rng, (west, south, east, north) = np.random.default_rng(seed), bounds
    masts_m = rng.choice([1, 3, 10, 30, 100, 400], 2 * links)
    return Terminals(rng.uniform(west, east, 2 * links), rng.uniform(south, north, 2 * links), masts_m)


def assert_never_hopeful(terrain, read, ends, step_m, clutter=None):
    a, b = np.arange(len(ends.height_m)).reshape(2, -1)
    expected = []
    for pair in zip(a, b, strict=True):
        x_m, ground_m = finely_read(read, ends, *pair, step_m)
        trees_m = finely_read(clutter, ends, *pair, step_m)[1] if clutter else 0
        expected.append(clearance_at_1_ghz(x_m, ground_m, ends.height_m[list(pair)], trees_m))
    for freq_ghz in (7, 80):
        found = terrain.clearances(ends, a, b, freq_ghz)
        excess = found.clearance_f1 - np.sqrt(freq_ghz) * np.array(expected)
        assert excess.max() < 0.05
        assert np.median(excess) > -0.05 * np.sqrt(freq_ghz)  # the reference itself misses some of a crest
        blocked, none = found.clearance_f1 < 0.6, 0 * a
        assert blocked.any() and not blocked.all()
        for raises in ((found.raise_both_m,) * 2, (found.raise_a_m, none), (none, found.raise_b_m)):
            # An obstacle right beside one antenna asks for an absurd height at the other.
            is_possible = np.maximum(*raises) < 90_000
            masts_m = ends.height_m + np.concatenate(raises) * np.tile(is_possible, 2)
            raised = Terminals(ends.lon_deg, ends.lat_deg, masts_m)
            after = terrain.clearances(raised, a[is_possible], b[is_possible], freq_ghz)
            spare_f1 = np.minimum(after.clearance_f1 - 0.6, after.clearance_low_k_f1)
            assert spare_f1.min() >= 0 and spare_f1[blocked[is_possible]].max() < 1e-3
            assert not after.raise_both_m.any()


def knife_ridges(shape, seed=0):
    """Rough ground, with ridges one cell wide along rows, columns and diagonals."""
    rows, columns = np.indices(shape)
    ridges = (rows % 23 == 0) | (columns % 31 == 0) | ((rows + columns) % 37 == 0)
    return (200 + 60 * ridges + np.random.default_rng(seed).uniform(0, 25, shape)).astype(np.float32)


@pytest.fixture
def ridge(tmp_path):
    """A crest of 160 m over a plain of 100 m, halfway along 4.9 km, between two equally spaced points."""
    heights_m = np.maximum(160 - 20 * np.abs(np.arange(61.0) - 30), 100)[:, None].repeat(9, axis=1)
    corner = north_up(127 - 4.5 * CELL_DEG, 36.025 + 30.5 * CELL_DEG)
    return Dem.open(write_raster(tmp_path / "ridge.tif", heights_m, corner))


def across_the_ridge(height_m):
    return Terminals([127, 127], 36.025 + np.array([-26.5, 26.5]) * CELL_DEG, [height_m] * 2)


@pytest.mark.parametrize("step_m", [None, 5, 2000])
def test_a_crest_between_two_steps_blocks_the_ray(ridge, step_m):
    """At 7 GHz the bulge there is 0.353 m and the Fresnel radius 7.243 m."""
    terrain = Terrain(ridge, Propagation(step_m=step_m))
    found = terrain.clearances(across_the_ridge(55), [0], [1], 7)
    assert found.clearance_f1 == pytest.approx((155 - 160.353) / 7.243, abs=0.001)
    assert found.flags == PathFlag.OVER_HORIZON
    low = terrain.clearances(across_the_ridge(30), [0], [1], 7)
    assert low.raise_both_m == pytest.approx(160.353 + 0.6 * 7.243 - 130, abs=0.005)
    assert terrain.profile(across_the_ridge(55), 1, 0).ground_m.max() == pytest.approx(160, abs=0.001)


def test_only_losses_that_follow_crests_see_it_and_the_cache_keeps_them_apart(ridge, tmp_path):
    ends, terrain = across_the_ridge(55), Terrain(ridge, Propagation(), cache_dir=tmp_path / "cache")
    x_km = GEOD.inv(127, ends.lat_deg[0], 127, ends.lat_deg[1])[2] / 1000 * np.linspace(0, 1, 107)
    ground_m = np.maximum(160 - 10 * np.abs(np.arange(107) - 53), 100)
    place = {"lon_deg": ends.lon_deg, "lat_deg": ends.lat_deg, "heights_m": (55, 55), "time_percent": 50}
    for follow_crests in (True, False, True, False):
        points = slice(None, None, 1 if follow_crests else 2)
        expected = [p452_loss(x_km[points], ground_m[points], freq_ghz=f, **place).loss_db for f in (7, 38)]
        options = {"time_percent": 50, "follow_crests": follow_crests}
        losses = terrain.losses(ends, [0, 1], [1, 0], [7, 38], **options)
        assert losses.loss_ab_db == pytest.approx(expected, abs=0.02)
        terms = terrain.loss_terms(ends, 0, 1, 7, **options)
        assert terms["loss_db"] == losses.loss_ab_db[0]
        assert (terms["diffraction_db"] > 20) == follow_crests
    assert terrain.cached_paths == 2


def test_the_tightest_point_on_a_plane_slope_lies_between_the_creases(tmp_path):
    """Gaps of 2 m and 400 m at the ends give 2 sqrt(2 x 400) / sqrt(wavelength x length), 5.5 m from a."""
    terrain = Terrain(strip_dem(tmp_path, lambda lon, lat: 100), Propagation())
    ends = on_equator(10.1, 10.11, height_m=[2, 400])
    expected = 2 * np.sqrt(2 * 400 / (0.299792458 / 80 * 1113.195))
    assert terrain.clearances(ends, [0], [1], 80).clearance_f1 == pytest.approx(expected, abs=0.005)
    for pair in ((0, 1), (1, 0)):
        assert terrain.profile(ends, *pair).clearance_f1(80).min() == pytest.approx(expected, abs=0.005)


def test_masts_of_no_height_and_paths_of_no_length_give_numbers(tmp_path):
    terrain = Terrain(strip_dem(tmp_path, lambda lon, lat: 100), Propagation())
    ends = on_equator(10.1, 10.11, 10.1, height_m=[0, 0, 5])
    found = terrain.clearances(ends, [0, 0], [1, 2], 7)
    assert -0.01 < found.clearance_f1[0] < 0 and found.clearance_f1[1] == np.inf
    assert np.isfinite([found.raise_a_m, found.raise_b_m]).all()
    assert terrain.profile(ends, 0, 2).ground_m.tolist() == [100] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "corner"),
    [
        (4326, north_up(20, 65)),
        (4326, north_up(179.97, -17)),
        (32634, north_up(400_000, 4_500_000, 60)),
        (3031, north_up(900_000, -200_000, 90)),
    ],
)
def test_knife_ridges_against_twenty_readings_a_cell(crs, corner, tmp_path):
    path = write_raster(tmp_path / "knives.tif", knife_ridges((80, 80)), corner, crs=crs)
    rng = np.random.default_rng(1)
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *corner @ rng.uniform(2, 78, (2, 200))
    )
    ends = Terminals((lon + 180) % 360 - 180, lat, rng.choice([1, 3, 10, 30, 100, 400], 200))
    dem = Dem.open(path)
    read = bilinear_reader(path) if corner.c == 20 else dem.elevation_m
    assert_never_hopeful(Terrain(dem, Propagation()), read, ends, dem.cell_size_m / 20)


def test_a_fine_patch_with_a_hole_and_scattered_buildings(tmp_path):
    """The surface steps at the patch's edge, around its hole, and at every building."""
    write_raster(tmp_path / "dem" / "coarse.tif", knife_ridges((60, 60)), north_up(20.97, 40.52))
    fine = knife_ridges((100, 100), 1) / 4 + 220
    fine[30:70, 30:70] = np.nan
    write_raster(tmp_path / "dem" / "fine.tif", fine, north_up(499_000, 4_484_000, 15), crs=32634)
    roofs = 40 * (np.random.default_rng(2).random((200, 200)) < 0.02).astype(np.uint8)
    write_raster(tmp_path / "roofs.tif", roofs, north_up(20.97, 40.52, 1 / 3600), nodata=0)
    dem, clutter = Dem.open(tmp_path / "dem"), Dem.open(tmp_path / "roofs.tif")

    def roof_m(lon, lat):
        return roofs[((40.52 - lat) * 3600).astype(int), ((lon - 20.97) * 3600).astype(int)]

    terrain, ends = (
        Terrain(dem, Propagation(), clutter=clutter),
        random_ends((20.975, 40.48, 21.015, 40.515), 60),
    )
    ends = Terminals(ends.lon_deg, ends.lat_deg, ends.height_m + roof_m(ends.lon_deg, ends.lat_deg))
    assert_never_hopeful(terrain, dem.elevation_m, ends, 0.75, roof_m)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("daejeon/36710.img", (127.28, 36.28, 127.47, 36.47)),
        ("california/N37W122.hgt", (-121.98, 37.82, -121.84, 37.94)),  # Mount Diablo
    ],
)
def test_steep_country_against_twenty_readings_a_cell(name, bounds, shared_data):
    dem = Dem.open(shared_data / "dem" / name)
    read = bilinear_reader(shared_data / "dem" / name) if name.endswith(".hgt") else dem.elevation_m
    assert_never_hopeful(Terrain(dem, Propagation()), read, random_ends(bounds, 200), dem.cell_size_m / 20)


def test_a_profile_lies_on_the_surface_and_depends_on_no_other_path(tmp_path):
    path = write_raster(tmp_path / "knives.tif", knife_ridges((80, 80)), north_up(20, 40))
    terrain, ends = Terrain(Dem.open(path), Propagation()), random_ends((20.01, 39.94, 20.06, 39.99), 10)
    a, b = np.arange(20).reshape(2, 10)
    together = terrain.clearances(ends, a, b, 7).clearance_f1
    for row, pair in enumerate(zip(a, b, strict=True)):
        profile, (x_m, ground_m) = (
            terrain.profile(ends, *pair),
            finely_read(bilinear_reader(path), ends, *pair, 1),
        )
        assert np.all(np.diff(profile.distance_km) > 0)
        assert np.interp(x_m / 1000, profile.distance_km, profile.ground_m) == pytest.approx(
            ground_m, abs=0.07
        )
        assert terrain.clearances(ends, [pair[0]], [pair[1]], 7).clearance_f1 == together[row]


def test_holes_and_the_sea_are_measured_by_distance_not_by_points(tmp_path):
    """Most of the points lie in the rough 2 km at the start; beyond the DEM's end there are few."""
    rough = np.where(np.arange(240) < 24, knife_ridges((120, 240)), 0).astype(np.float32)
    dem = Dem.open(write_raster(tmp_path / "shore.tif", rough, north_up(10, 0.05)))
    ends = Terminals([10.001, 10.075, 10.055, 10.3], [0.04, 0.01, 0.02, 0], [100] * 4)
    flags = Terrain(dem, Propagation()).clearances(ends, [0, 0], [1, 2], 7).flags
    assert (flags & PathFlag.SEA_LEVEL > 0).tolist() == [True, False]
    at_sea = Terrain(dem, Propagation(), sea=shapely.box(10.03, -1, 11, 1))
    x_m = np.linspace(0, GEOD.inv(10.055, 0.02, 10.3, 0)[2], 1001)
    expected = clearance_at_1_ghz(x_m, 0 * x_m, (100, 100))
    assert at_sea.clearances(ends, [2], [3], 1).clearance_f1 == pytest.approx(expected, abs=0.001)
