"""Viewsheds against a dense sampling of the ground, against each cell's own path, and against GDAL."""

import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

import geofap
from geofap.network.notes import Notes
from geofap.reading.elevation import open_terrain
from geofap.settings.schema import parse_settings
from terrain import Terminals
from tests.commands import command
from tests.siting.dense import GEOD, Ground
from tests.siting.samples import (
    CELL,
    NORTH,
    ROUGH_RULES,
    SIDE,
    WEST,
    at_cells,
    rough_m,
    scattered,
    slow,
    town,
    write_ground,
)
from tests.support import require


def centres_deg(found):
    rows, columns = np.indices(found.height_m.shape) + 0.5
    return np.array(
        Transformer.from_crs(found.crs, 4326, always_xy=True).transform(*(found.transform @ (columns, rows)))
    )


def some_cells(found, count, below_m=np.inf):
    """Their positions, and their heights."""
    known = np.flatnonzero(found.height_m < below_m)
    chosen = np.random.default_rng(0).choice(known, count, replace=False)
    return centres_deg(found).reshape(2, -1)[:, chosen].T, found.height_m.ravel()[chosen]


def at(found, column, row):
    """The height at a cell of the samples' grid."""
    x, y = ~found.transform @ (WEST + (column + 0.5) * CELL, NORTH - (row + 0.5) * CELL)
    return found.height_m[int(y), int(x)]


def over_terrains_own_m(found, site, count, dem, foot_m=0, **files):
    """By how much some cells are above the least height that `check` takes as clear, out of any obstacle."""
    named = {key: [str(path)] for key, path in files.items()}
    terrain = open_terrain(parse_settings({"input": named}, source=""), dem, Notes(), cache=False)
    cells_deg, heights_m = some_cells(found, count, below_m=150)
    ends = Terminals(
        *np.vstack([cells_deg, [site.lon, site.lat]]).T, [*[1000] * count, site.height_m + foot_m]
    )
    needs = terrain.needs(ends, np.full(count, count), np.arange(count), 7)
    return heights_m - needs.raise_m(ends.height_m[[-1] * count], np.zeros(count), a=False)


@pytest.mark.parametrize(
    ("rules", "freq_ghz", "count"), [({}, 7, 40), slow({}, 1, 300), slow(ROUGH_RULES, 23, 300)]
)
def test_each_cell_has_the_least_height_that_is_clear(tmp_path, rules, freq_ghz, count):
    dem, sites = write_ground(tmp_path / "dem.tif", rough_m()), at_cells(A=(55.3, 61.6, 30))
    found = geofap.viewshed(sites, "A", dem=dem, max_km=3, freq_ghz=freq_ghz, settings={"clearance": rules})
    ground, site = Ground(dem), (sites.lon[0], sites.lat[0])
    for cell, height_m in zip(*some_cells(found, count, below_m=100), strict=True):
        t, need_m = ground.need(site, cell, freq_ghz, **rules)
        assert -0.002 <= height_m - max(((need_m - (1 - t) * 30) / t).max(), 0) <= 0.5
    lon, lat = centres_deg(found)
    away_m = GEOD.inv(np.full(lon.shape, site[0]), np.full(lon.shape, site[1]), lon, lat)[2]
    assert np.isfinite(found.height_m[away_m < 2999.5]).all()
    assert np.isnan(found.height_m[away_m > 3000.5]).all()


@pytest.mark.slow
def test_long_paths_over_real_ground(shared_data):
    dem = shared_data / "dem" / "california" / "N37W122.hgt"
    sites = scattered(1).assign(lon=-121.6, lat=37.6, height_m=40, max_height_m=40)
    found, ground = geofap.viewshed(sites, "S0", dem=dem, max_km=32), Ground(dem)
    for cell, height_m in zip(*some_cells(found, 100, below_m=200), strict=True):
        t, need_m = ground.need((-121.6, 37.6), cell)
        assert -0.002 <= height_m - max(((need_m - (1 - t) * 40) / t).max(), 0) <= 0.5


def test_a_relay_must_be_clear_to_both_sites_and_in_range_of_both(tmp_path):
    dem, sites = write_ground(tmp_path / "dem.tif", rough_m()), at_cells(A=(30, 50), B=(80, 70, 35))
    a, b, both = (geofap.viewshed(sites, ids, dem=dem, max_km=3) for ids in ("A", ["B"], ("A", "B")))
    cells = [(column, row) for column in range(34, 78, 3) for row in range(42, 80, 3)]
    heights_m = np.array([[at(found, *cell) for cell in cells] for found in (a, b, both)])
    np.testing.assert_allclose(heights_m[2], heights_m[:2].max(axis=0), atol=0.1)
    assert 0 < np.isnan(heights_m[2]).sum() < len(cells) / 2
    assert at(a, 30, 50) == 0


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_nothing_is_seen_across_unknown_terrain(tmp_path, filler):
    ground_m = np.full((120, 120), 100.0)
    ground_m[:60, 50:80] = filler
    found = geofap.viewshed(at_cells(A=(10, 30)), "A", dem=write_ground(tmp_path / "dem.tif", ground_m))
    assert np.isnan([at(found, 60, 30), at(found, 110, 30), at(found, 110, 70)]).all()
    assert np.isfinite([at(found, 48, 30), at(found, 0, 0), at(found, 110, 119)]).all()


@pytest.mark.slow
def test_the_sea_is_seen_across(tmp_path):
    ground_m = np.full((120, 120), 0.0)
    sites, expected = at_cells(A=(10, 30, 5)), []
    gpd.GeoDataFrame(geometry=[shapely.box(WEST + 50 * CELL, 49, WEST + 80 * CELL, 51)], crs=4326).to_file(
        tmp_path / "sea.gpkg"
    )
    for filler in (0, np.nan, -50):
        ground_m[:, 50:80] = filler
        dem = write_ground(tmp_path / f"{filler}.tif", ground_m)
        found = geofap.viewshed(sites, "A", dem=dem, settings={"input": {"sea": str(tmp_path / "sea.gpkg")}})
        expected = expected or [found.height_m]
        assert at(found, 110, 30) > 5
        np.testing.assert_array_equal(found.height_m, expected[0])


@pytest.mark.slow
def test_across_the_180th_meridian(tmp_path):
    here, there = (
        geofap.viewshed(
            scattered(1, west=west), "S0", dem=write_ground(tmp_path / f"{west}.tif", rough_m(), west=west)
        )
        for west in (WEST, 180 - SIDE / 3)
    )
    assert np.isfinite(here.height_m).sum() > 118**2
    np.testing.assert_allclose(there.height_m[2:120, 2:120], here.height_m[2:120, 2:120], atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "least_m", "usual_m"), [(1, -0.002, 0.2), (2, -0.5, 1)])
def test_on_projected_and_mixed_grids(shared_data, count, least_m, usual_m):
    dem = [shared_data / "dem" / "daejeon" / name for name in ("36710.img", "dem_daejeon_36710065_66.tif")][
        :count
    ]
    sites = scattered(1).assign(lon=127.39, lat=36.35, height_m=40, max_height_m=40)
    found = geofap.viewshed(sites, "S0", dem=dem, max_km=1.5 if count == 2 else 12)
    over_m = over_terrains_own_m(found, sites.iloc[0], 400, dem)
    assert least_m <= over_m.min() <= np.percentile(over_m, 95) <= usual_m


@pytest.mark.slow
@pytest.mark.parametrize("source", ["buildings", "surface", "land_cover"])
def test_among_obstacles_from_a_roof(tmp_path, source):
    sites, files = town(tmp_path)
    given, site = {"buildings": files["buildings"], source: files[source]}, sites.iloc[0]
    given = given if source == "land_cover" else {source: files[source]}
    settings = {"input": {"heights_above": "surface"}}
    found = geofap.viewshed(sites, site.id, dem=files["dem"], settings=settings, **given)
    roofs = gpd.read_file(files["buildings"])
    roof_m = roofs.height[roofs.contains(shapely.Point(site.lon, site.lat))].item()
    over_m = over_terrains_own_m(found, site, 200, [files["dem"]], roof_m, **given)
    assert -0.1 <= over_m.min() <= np.median(over_m) <= 0.5
    assert np.nanmedian(found.height_m) > 5


@pytest.mark.slow
def test_it_agrees_with_gdal_viewshed(shared_data, tmp_path):
    require(shutil.which("gdal_viewshed"), "needs gdal-bin")
    dem = shared_data / "dem" / "daejeon" / "36710.img"
    with rasterio.open(dem) as raster:
        x, y = raster.xy(170, 120)
        gpd.GeoDataFrame(
            {"id": ["A"], "height_m": 30}, geometry=[shapely.Point(x, y)], crs=raster.crs
        ).to_file(tmp_path / "site.gpkg")
    rules = ["--set=clearance.fresnel=0", f"--set=clearance.low_k={4 / 3}"]
    run = command(
        "viewshed",
        tmp_path / "site.gpkg",
        "A",
        "--dem",
        dem,
        "--max-km=9",
        *rules,
        "-o",
        tmp_path / "ours.tif",
    )
    assert run.exit_code == 0, run.output
    options = f"-q -om GROUND -cc 0.75 -md 9000 -ox {x} -oy {y} -oz 30".split()
    subprocess.run(["gdal_viewshed", *options, dem, tmp_path / "theirs.tif"], check=True)
    with rasterio.open(tmp_path / "ours.tif") as ours, rasterio.open(tmp_path / "theirs.tif") as theirs:
        window = ours.window(*theirs.bounds).round_offsets().round_lengths()
        ours_m, theirs_m = ours.read(1, window=window, masked=True, boundless=True), theirs.read(1)
    apart_m = np.abs(ours_m - theirs_m)[theirs_m <= 100].compressed()
    assert ours_m.count() > 30_000
    assert all(((ours_m <= mast_m) == (theirs_m <= mast_m)).mean() > 0.98 for mast_m in (2, 10, 30))
    assert np.median(apart_m) < 0.4


@pytest.mark.slow
def test_a_narrow_building_is_never_missed_and_a_fine_raster_is_warned_of(tmp_path):
    dem, sites = write_ground(tmp_path / "dem.tif", np.full((120, 120), 100)), at_cells(A=(10, 10, 20))
    cells = [(100, row) for row in range(20, 100, 10)]
    site = sites.lon[0], sites.lat[0]
    middles = [
        GEOD.npts(*site, WEST + (column + 0.5) * CELL, NORTH - (row + 0.5) * CELL, 1)[0]
        for column, row in cells
    ]
    chimneys = shapely.buffer(shapely.points(middles), 1e-5)  # 2 m wide
    gpd.GeoDataFrame({"height": [60] * 8}, geometry=chimneys, crs=4326).to_file(tmp_path / "chimneys.gpkg")
    found = geofap.viewshed(sites, "A", dem=dem, buildings=tmp_path / "chimneys.gpkg", max_km=11)
    # From 20 m, over 60 m halfway, is 100 m. The Fresnel zone and the bulge add 11 to 17 m.
    assert all(110 < at(found, *cell) < 120 for cell in cells)
    assert not any("can be missed" in each for each in found.warnings)
    fine = write_ground(tmp_path / "dsm.tif", np.full((50, 50), 100), cell=CELL / 50)
    geofap.viewshed(sites, "A", dem=dem, surface=fine, max_km=2).write(tmp_path / "seen.tif")
    with rasterio.open(tmp_path / "seen.tif") as raster:
        assert "can be missed" in raster.tags()["WARNINGS"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("floor_m", "mast_m", "is_doubted"), [(-60, 3, True), (-60, 30, False), (0, 3, False)]
)
def test_a_sea_floor_is_not_taken_for_ground_in_silence(tmp_path, floor_m, mast_m, is_doubted):
    ground_m = np.full((120, 120), 1.0)
    ground_m[:, 12:108] = floor_m
    dem = write_ground(tmp_path / "dem.tif", ground_m)
    sites = at_cells(A=(11, 60, mast_m), B=(108, 60, mast_m))  # 5.8 km, which needs 5.2 m over water
    found = geofap.sightlines(sites, dem=dem)
    assert len(found.links) == (floor_m < 0)
    assert any("water would block: A to B" in each for each in found.warnings) == is_doubted
    seen = geofap.viewshed(sites, "A", dem=dem, max_km=1)
    assert any("taken as dry" in each for each in seen.warnings) == (floor_m < 0)
