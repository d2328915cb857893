"""Obstacles and both rules of clearance, against a separate dense sampling and against figures by hand."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer

from terrain import (
    Buildings,
    ClearanceRules,
    Dem,
    LandCover,
    ObstacleKind,
    Propagation,
    Terminals,
    Terrain,
    TerrainError,
    p452_loss,
)
from tests.support import SHARED_DATA, require
from tests.terrain.builders import (
    GEOD,
    geodesic_points,
    hills,
    north_up,
    write_hills,
    write_raster,
    write_surface,
)
from tests.terrain.test_peaks import bilinear_reader

EAST_M, NORTH_M = 500_000, 5_000_000
TO_DEGREES = Transformer.from_crs(32632, 4326, always_xy=True)
STRICT = ClearanceRules(k=1.2, fresnel=0.8, low_k=0.5, low_k_fresnel=0.3, allowance_m=2.5)


class Street:
    """Level ground at 100 m in cells of 1 m, 800 m from west to east. Places are metres along it."""

    def __init__(self, folder):
        self.folder = folder
        self.ground = self.raster("ground", [], 100)

    def raster(self, name, blocks, base_m=0):
        cells = np.full((40, 800), base_m, np.float32)
        for west, east, height_m in blocks:
            cells[:, west:east] = base_m + height_m
        corner = north_up(EAST_M, NORTH_M + 20, 1)
        return Dem.open(write_raster(self.folder / f"{name}.tif", cells, corner, crs=32632))

    def terrain(self, source, blocks, step_m=None, **options):
        """`blocks` are the west, the east and the height of each obstacle."""
        if source in ("surface", "clutter"):
            given = {source: self.raster(source, blocks, 100 * (source == "surface"))}
        else:
            boxes = [shapely.box(EAST_M + w, NORTH_M - 15, EAST_M + e, NORTH_M + 15) for w, e, _ in blocks]
            footprints = shapely.transform(boxes, TO_DEGREES.transform, interleaved=False)
            given = {"buildings": Buildings(footprints, [each[2] for each in blocks], source == "guesses")}
        return Terrain(self.ground, Propagation(step_m=step_m), **given, **options)


@pytest.fixture
def street(tmp_path):
    return Street(tmp_path)


def masts(*places_and_heights):
    east_m, height_m = np.array(places_and_heights, float).T
    return Terminals(*TO_DEGREES.transform(EAST_M + east_m, np.full(len(east_m), NORTH_M)), height_m)


def diffraction_db(terrain, ends):
    """On the link's own path, and on an interference path."""
    return terrain.own_path_terms(ends, 0, 1, 28)["diffraction_db"], terrain.loss_terms(ends, 0, 1, 28)[
        "diffraction_db"
    ]


EVERY_SOURCE = pytest.mark.parametrize("source", ["surface", "clutter", "buildings", "guesses"])


@EVERY_SOURCE
def test_an_obstacle_within_50_m_blocks_the_link_but_shields_nobody(street, source):
    terrain, ends = street.terrain(source, [(75, 95, 30)]), masts((50, 10), (350, 10))
    found = terrain.clearances(ends, [0, 1], [1, 0], 28)
    radius_m = np.sqrt(0.2998 / 28 * 45 * 255 / 300)
    assert found.raise_both_m == pytest.approx(20 + 0.6 * radius_m, abs=0.02)
    assert (
        found.raise_a_m[0] == found.raise_b_m[1] == pytest.approx((20 + 0.6 * radius_m) * 300 / 255, abs=0.1)
    )
    own_db, interference_db = diffraction_db(terrain, ends)
    assert own_db > 45 and interference_db == 0


@EVERY_SOURCE
@pytest.mark.parametrize("length_m", [60, 95, 105])
def test_a_short_hop_through_a_building_loses_its_signal(street, source, length_m):
    terrain = street.terrain(source, [(70, 90, 30)])
    assert terrain.own_path_terms(masts((50, 10), (50 + length_m, 10)), 0, 1, 28)["diffraction_db"] > 45


@EVERY_SOURCE
def test_only_measured_obstacles_shield(street, source):
    own_db, interference_db = diffraction_db(
        street.terrain(source, [(200, 220, 30)]), masts((50, 10), (350, 10))
    )
    assert own_db > 45
    assert interference_db == (0 if source == "guesses" else pytest.approx(own_db, abs=1))


@pytest.mark.parametrize("west", range(110, 600, 45))
def test_a_building_between_two_steps_shields_but_never_more_than_it_does(street, west):
    ends = masts((50, 5), (750, 40))
    coarse, fine = (
        diffraction_db(street.terrain("buildings", [(west, west + 8, 45)], step_m), ends)[1]
        for step_m in (90, 0.5)
    )
    assert fine - 4 < coarse < fine + 0.05


@EVERY_SOURCE
def test_only_the_obstacle_that_an_antenna_is_inside_is_left_out(street, source):
    ends, own = masts((50, 10), (400, 10)), (30, 130, 20)
    inside = street.terrain(source, [own])
    assert inside.enclosure_m(ends).tolist() == [20, 0]
    assert inside.clearances(ends, [0, 1], [1, 0], 28).clearance_f1.min() > 5
    assert diffraction_db(inside, ends)[0] == 0
    assert not inside.profile(ends, 0, 1).clutter_m.max() > 0.01
    across_a_lane = street.terrain(source, [own, (133, 140, 12)])
    assert across_a_lane.clearances(ends, [0], [1], 28).clearance_f1 < 0
    on_the_roof = masts((50, 21), (400, 10))  # it looks down through its own roof
    assert inside.enclosure_m(on_the_roof).tolist() == [0, 0]
    assert inside.clearances(on_the_roof, [0], [1], 28).clearance_f1 < 0


def test_the_building_that_an_antenna_is_inside_does_not_shield_it(street):
    assert diffraction_db(street.terrain("buildings", [(30, 200, 20)]), masts((50, 10), (400, 10))) == (0, 0)


def test_a_wood_is_not_left_out_whole(street):
    wood = street.terrain("clutter", [(0, 700, 20)])
    assert wood.clearances(masts((50, 10), (750, 10)), [0], [1], 28).clearance_f1 < 0


@EVERY_SOURCE
@pytest.mark.parametrize("beyond_m", [12, 17, 19, 35])
def test_an_antenna_that_is_raised_out_of_its_building_still_clears_it(street, source, beyond_m):
    terrain, ends = street.terrain(source, [(30, 130, 20), (300, 320, beyond_m)]), masts((50, 10), (600, 10))
    found = terrain.clearances(ends, [0], [1], 28)
    for raises_m in ((found.raise_both_m,) * 2, (found.raise_a_m, [0]), ([0], found.raise_b_m)):
        raised = Terminals(ends.lon_deg, ends.lat_deg, ends.height_m + np.ravel(raises_m))
        assert 0.6 <= terrain.clearances(raised, [0], [1], 28).clearance_f1 < 0.61


def test_a_roof_is_level_under_an_antenna_and_a_courtyard_is_open(tmp_path):
    slope = write_surface(
        tmp_path / "slope.tif", lambda lon, lat: 20_000 * (lon - 20), north_up(20, 40.01), (12, 12)
    )
    block = shapely.box(20.002, 40.004, 20.003, 40.006) - shapely.box(20.0024, 40.0045, 20.0026, 40.0055)
    terrain = Terrain(Dem.open(slope), Propagation(), buildings=Buildings([block], [30]))
    profile = terrain.profile(Terminals([20.0021, 20.008], [40.005] * 2, [32, 5]), 0, 1)
    tops_m = np.interp([0.01, 0.034, 0.06], profile.distance_km, profile.ground_m + profile.clutter_m)
    assert tops_m == pytest.approx([72, 50, 72], abs=0.1)


def test_buildings_astride_the_180th_meridian_and_far_apart(tmp_path):
    dem = Dem.open(write_surface(tmp_path / "d.tif", lambda *_: 5, north_up(179.9, -16.9), (240, 240)))
    boxes = [shapely.box(lon, -17.001, lon + 0.001, -16.999) for lon in (179.99, 179.9995, -179.99, 12)]
    terrain = Terrain(dem, Propagation(), buildings=Buildings(boxes, [11, 12, 13, 14]))
    ends = Terminals([179.95, -179.95, 179.95], [-17, -17, -16.95], [40] * 3)
    assert set(terrain.profile(ends, 0, 1).clutter_m) == {0, 11, 12, 13}
    assert terrain.touches_buildings(ends, [0, 1, 0], [1, 0, 2]).tolist() == [True, True, False]
    assert terrain.roof_m([-179.9999, 180.0105, 179.98], -17).tolist() == [12, 13, 0]


def test_land_cover_keeps_its_gap_and_shields_only_if_asked(street):
    classes = street.raster("cover", [(0, 300, -20), (500, 520, 20), (600, 610, 47)], 30)
    ends = masts((50, 8), (750, 8))

    def covered(**options):
        return Terrain(street.ground, Propagation(), land_cover=LandCover(classes, **options))

    def heights_m(terrain):
        profile = terrain.profile(ends, 0, 1)
        return np.interp(
            [0.049, 0.051, 0.2498, 0.2502, 0.46, 0.555], profile.distance_km, profile.clutter_m
        ).tolist()

    assert heights_m(covered()) == [0, 15, 15, 0, 15, 0]
    assert heights_m(covered(heights_m={10: 28, 77: 3})) == [0, 28, 28, 0, 15, 3]
    assert covered().land_cover.unknown_classes(
        *TO_DEGREES.transform(EAST_M + np.array([605, 510]), [NORTH_M] * 2)
    ).tolist() == [77, 0]
    own_db, interference_db = diffraction_db(covered(), ends)
    assert own_db > 30 and interference_db == 0
    assert diffraction_db(covered(shields=True), ends)[1] == pytest.approx(own_db, abs=1)
    assert not covered().enclosure_m(ends).any() and not covered().roof_m(ends.lon_deg, ends.lat_deg).any()


@pytest.mark.parametrize(
    ("classes", "crs", "scheme"),
    [
        ([10, 50, 90, 95], 32632, "worldcover"),
        ([11, 42, 90, 95], 32632, "nlcd"),
        ([112, 312, 523, 999], 3035, "corine"),
        ([2, 12, 23, 41], 3035, "corine-44"),
        ([1, 2, 5, 11], 32632, None),
    ],
)
def test_the_scheme_is_told_from_the_classes(tmp_path, classes, crs, scheme):
    corner = north_up(*((EAST_M, NORTH_M) if crs == 32632 else (4e6, 3e6)), 100)
    files = Dem.open(
        write_raster(tmp_path / "c.tif", np.resize(classes, (9, 9)).astype("u2"), corner, crs=crs)
    )
    if scheme:
        assert LandCover(files).schemes == [scheme]
    else:
        with pytest.raises(TerrainError, match="does not hold the classes"):
            LandCover(files)
        assert LandCover(files, {2: 20}).schemes == ["own"]


def test_the_rules_of_clearance_change_no_loss(street):
    ends, blocks = masts((50, 31), (750, 30)), [(400, 420, 30)]
    plain, strict = street.terrain("buildings", blocks), street.terrain("buildings", blocks, rules=STRICT)
    assert plain.own_path_terms(ends, 0, 1, 7) == strict.own_path_terms(ends, 0, 1, 7)
    profile = plain.profile(ends, 0, 1)
    place = {"lon_deg": ends.lon_deg, "lat_deg": ends.lat_deg, "heights_m": (31, 30), "freq_ghz": 7}
    expected = p452_loss(profile.distance_km, 100, clutter_m=profile.clutter_m, time_percent=50, **place)
    assert (
        3
        < expected.diffraction_db
        == pytest.approx(diffraction := plain.own_path_terms(ends, 0, 1, 7)["diffraction_db"], abs=0.01)
    )
    assert diffraction < 12


def test_the_cache_and_a_pickle_know_every_source(street, tmp_path):
    ends, cache = masts((50, 10), (750, 10)), {"cache_dir": tmp_path / "cache"}
    classes = street.raster("cover", [(300, 400, -20)], 30)
    terrains = [
        lambda: street.terrain("guesses", [(200, 220, 30)], **cache),
        lambda: street.terrain("buildings", [(200, 220, 30)], **cache),
        lambda: street.terrain("buildings", [(200, 220, 50)], **cache),
        lambda: street.terrain("buildings", [(300, 320, 50)], **cache),
        lambda: street.terrain("surface", [(200, 220, 20)], **cache),
        lambda: street.terrain("clutter", [(200, 220, 16)], **cache),
        *(
            lambda m=m: Terrain(
                street.ground, Propagation(), land_cover=LandCover(classes, {10: m}, shields=True), **cache
            )
            for m in (12, 70)
        ),
    ]
    losses_db = set()
    for make in terrains:
        terrain = make()
        loss_db = terrain.losses(ends, [0], [1], 28).loss_ab_db.item()
        assert terrain.cached_paths == 0
        copy = pickle.loads(pickle.dumps(terrain))
        assert copy.losses(ends, [0], [1], 28).loss_ab_db == loss_db and copy.cached_paths == 1
        assert copy.loss_terms(ends, 0, 1, 28)["loss_db"] == loss_db
        losses_db.add(loss_db)
    assert len(losses_db) == len(terrains)


def cell_reader(path):
    with rasterio.open(path) as raster:
        cells, transform = raster.read(1), raster.transform
    return lambda lon, lat: cells[tuple(np.floor(~transform @ (lon, lat)).astype(int)[::-1])]


def polygon_reader(footprints, heights_m):
    tree = shapely.STRtree(footprints)

    def read(lon, lat):
        point, polygon = tree.query(shapely.points(lon, lat), predicate="within")
        return (
            pd.Series(heights_m[polygon])
            .groupby(point)
            .max()
            .reindex(range(len(lon)), fill_value=0)
            .to_numpy()
        )

    return read


def assert_as_dense_sampling(terrain, ends, ground, measured, cover, step_m, freq_ghz=18):
    """`measured` and `cover` give heights above the ground. No antenna may stand on a building."""
    a, b = np.arange(len(ends)).reshape(2, -1)
    rules, needs, found = (
        terrain.rules,
        terrain.needs(ends, a, b, freq_ghz),
        terrain.clearances(ends, a, b, freq_ghz),
    )
    expected_m = []
    for path, (one, other) in enumerate(zip(a, b, strict=True)):
        length_m = GEOD.inv(ends.lon_deg[one], ends.lat_deg[one], ends.lon_deg[other], ends.lat_deg[other])[2]
        points = geodesic_points(ends, one, other, int(length_m / step_m) + 2)
        t, ground_m = np.linspace(0, 1, points.shape[1]), ground(*points)
        is_far = np.minimum(t, 1 - t) * length_m >= 50
        top_m = ground_m + np.maximum(measured(*points), cover(*points) * is_far) + rules.allowance_m * is_far
        top_m, t = (top_m - (1 - t) * ground_m[0] - t * ground_m[-1])[1:-1], t[1:-1]
        radius_m = np.sqrt(0.299792458 / freq_ghz * length_m * t * (1 - t))
        bulged_m = [top_m + length_m**2 * t * (1 - t) / (2 * k * 6_371_000) for k in (rules.k, rules.low_k)]
        need_m = np.maximum(
            bulged_m[0] + rules.fresnel * radius_m, bulged_m[1] + rules.low_k_fresnel * radius_m
        )
        corners = slice(*needs.offsets[path : path + 2])
        share, hull_m = needs.share[corners], needs.need_m[corners]
        assert (np.diff(share) > 0).all()
        assert (need_m - np.interp(t, share, hull_m)).max() < 0.1
        for rise_m in (-60, 0, 25):  # the hull touches the need in every direction
            assert (hull_m - rise_m * share).max() == pytest.approx((need_m - rise_m * t).max(), abs=0.4)
        ray_m = (1 - t) * ends.height_m[one] + t * ends.height_m[other]
        for found_f1, each_m in zip((found.clearance_f1, found.clearance_low_k_f1), bulged_m, strict=True):
            assert (ray_m - each_m + 0.1 >= found_f1[path] * radius_m).all()
            assert found_f1[path] == pytest.approx(((ray_m - each_m) / radius_m).min(), abs=0.3, rel=0.05)
        expected_m.append(max((need_m - ray_m).max(), 0))
    assert found.raise_both_m == pytest.approx(expected_m, abs=0.4)
    assert needs.raise_m(ends.height_m[a], ends.height_m[b]) == pytest.approx(found.raise_both_m, abs=0.01)
    assert 0.15 < (found.raise_both_m > 0).mean() < 0.85
    backward = terrain.needs(ends, b, a, freq_ghz).raise_m(ends.height_m[b], ends.height_m[a], a=False)
    assert backward == pytest.approx(found.raise_a_m, rel=1e-6, abs=0.01)


def ends_in_the_open(bounds, count, is_open, masts_m):
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform(bounds[:2], bounds[2:], (20 * count, 2)).T
    chosen = np.flatnonzero(is_open(lon, lat))[: 2 * count]
    return Terminals(lon[chosen], lat[chosen], rng.uniform(*masts_m, 2 * count))


@pytest.mark.slow
@pytest.mark.parametrize("rules", [ClearanceRules(), STRICT])
def test_all_four_sources_among_hills(tmp_path, rules):
    rng, ground = np.random.default_rng(0), write_hills(tmp_path)
    corner, shape = north_up(20.1, 40.13, 1e-4), (300, 300)
    trees = write_raster(tmp_path / "trees.tif", np.float32(25 * (rng.random(shape) < 0.01)), corner)
    classes = np.uint8(rng.choice([10, 30, 30, 80], (90, 90)))
    cover = write_raster(tmp_path / "cover.tif", classes, north_up(20.1, 40.13, 1 / 3000))
    surface = write_surface(
        tmp_path / "dsm.tif", lambda *at: hills(*at) - 2 + 33 * (rng.random(shape) < 0.01), corner, shape
    )
    centres = shapely.points(rng.uniform((20.1, 40.1), (20.13, 40.13), (700, 2)))
    footprints = shapely.buffer(centres, 3e-4, quad_segs=2) - shapely.buffer(centres, 1e-4, quad_segs=1)
    heights_m = rng.uniform(5, 45, 700)
    terrain = Terrain(
        Dem.open(ground),
        Propagation(),
        surface=Dem.open(surface),
        clutter=Dem.open(trees),
        buildings=Buildings(footprints, heights_m, rng.random(700) < 0.3),
        land_cover=LandCover(Dem.open(cover)),
        rules=rules,
    )
    ground_m, trees_m, surface_m = map(bilinear_reader, (ground, trees, surface))
    roofs_m, class_at = polygon_reader(footprints, heights_m), cell_reader(cover)

    def measured_m(*at):
        return np.max([trees_m(*at), surface_m(*at) - ground_m(*at), roofs_m(*at)], axis=0)

    ends = ends_in_the_open((20.101, 40.101, 20.129, 40.129), 20, lambda *at: measured_m(*at) == 0, (10, 110))
    assert_as_dense_sampling(terrain, ends, ground_m, measured_m, lambda *at: 15 * (class_at(*at) == 10), 0.1)
    window = np.meshgrid(20.10102 + np.arange(97) / 3750, 40.10102 + np.arange(89) / 3750)
    heights = terrain.obstacle_heights_m(*window)
    np.testing.assert_array_equal(heights.pop(ObstacleKind.LAND_COVER), 15 * (class_at(*window) == 10))
    assert np.max(list(heights.values()), axis=0).ravel() == pytest.approx(
        measured_m(*map(np.ravel, window)), abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "masts_m", "step_m"),
    [
        ((-122.408, 37.783, -122.392, 37.797), (20, 260), 0.05),
        ((-122.5, 37.3, -122.05, 37.95), (20, 400), 0.5),
    ],
)
def test_san_francisco(bounds, masts_m, step_m):
    tile, cover = SHARED_DATA / "dem/california/N37W123.hgt", SHARED_DATA / "clutter/nlcd_N37W123.tif"
    require(tile.exists() and cover.exists(), "needs ../shared/data")
    layer = gpd.read_file(SHARED_DATA / "clutter/sf-buildings.geojson")
    heights_m = pd.to_numeric(layer.height, errors="coerce").fillna(10).to_numpy()
    terrain = Terrain(
        Dem.open(tile),
        Propagation(),
        buildings=Buildings(layer.geometry, heights_m),
        land_cover=LandCover(Dem.open(cover), {42: 30}),
    )
    table_m = np.zeros(256)
    table_m[[22, 23, 24, 41, 42, 43, 90]] = 10, 15, 15, 15, 30, 15, 15
    roofs_m, class_at = polygon_reader(layer.geometry.to_numpy(), heights_m), cell_reader(cover)
    ends = ends_in_the_open(bounds, 16, lambda *at: roofs_m(*at) == 0, masts_m)
    assert_as_dense_sampling(
        terrain, ends, bilinear_reader(tile), roofs_m, lambda *at: table_m[class_at(*at)], step_m
    )


def test_unknown_terrain_needs_nan(tmp_path):
    ground = write_surface(
        tmp_path / "d.tif",
        lambda lon, lat: np.where(abs(lon - 20.1) < 0.02, np.nan, 9),
        north_up(20, 40.1),
        (120, 240),
    )
    ends = Terminals([20.01, 20.19, 20.05], [40.05] * 3, [900] * 3)
    for dem, expected in ((Dem.open(ground), [np.nan, 0]), (None, [np.nan] * 2)):
        needs = Terrain(dem, Propagation("free-space")).needs(ends, [0, 0], [1, 2], 7)
        np.testing.assert_array_equal(needs.raise_m(ends.height_m[:2], ends.height_m[1:]), expected)


def test_a_site_that_was_snapped_to_an_outline_belongs_to_that_building(street):
    terrain = street.terrain("buildings", [(100, 140, 30)])
    east_m, north_m = np.array([[100, 100, 140, 140, 100, 140, 99.9], [-15, 15, -15, 15, 0, 0, 0]])
    lon_deg, lat_deg = TO_DEGREES.transform(EAST_M + east_m, NORTH_M + north_m)
    assert terrain.enclosure_m(Terminals(lon_deg, lat_deg, [10] * 7)).tolist() == [30] * 6 + [0]
    assert terrain.roof_m(lon_deg, lat_deg).tolist() == [30] * 6 + [0]


@pytest.mark.parametrize("roof_m", [20.1, 20.2, 20.6, 20.7])
def test_an_antenna_level_with_its_roof_is_blocked_by_the_block_next_door(street, roof_m):
    clutter = street.raster("clutter", [(90, 110, roof_m), (110, 130, 40)])
    terrain = Terrain(street.raster("low", [], 10), Propagation(), clutter=clutter)
    ends = Terminals(*TO_DEGREES.transform([EAST_M + 100, EAST_M + 300], [NORTH_M] * 2), [roof_m, 25])
    assert terrain.clearances(ends, [0], [1], 28).clearance_f1 < -50
