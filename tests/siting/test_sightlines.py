"""Sightlines against a dense sampling of the ground, and against `check`."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geofap
from terrain import Dem, Propagation, Terminals, Terrain
from terrain.sight import pairs
from tests.commands import command
from tests.networks import FREE_SPACE
from tests.siting.dense import GEOD, Ground, least_sum_m, spare_m
from tests.siting.samples import (
    CELL,
    ROUGH_RULES,
    SIDE,
    WEST,
    at_cells,
    pairs_of,
    rough_m,
    scattered,
    slow,
    town,
    write_ground,
)
from tests.terrain.test_dask import client  # noqa: F401

LEVEL_M = np.full((120, 120), 100.0)


def assert_as_dense(found, sites, ground, *, max_km=60, blocked_within_m=0.002, **terms):
    """No pair is listed that is blocked, none that is 0.5 m clear is missed, and no mast is too high."""
    links, kinds = found.links.set_index(["node_a", "node_b"]), set()
    for a, b in combinations(sites.itertuples(), 2):
        ends = (a.lon, a.lat), (b.lon, b.lat)
        if (length_km := GEOD.inv(*ends[0], *ends[1])[2] / 1000) > max_km:
            assert (a.id, b.id) not in links.index
            continue
        need = ground.need(*ends, **terms)
        if (a.id, b.id) not in links.index:
            assert spare_m(need, a.max_height_m, b.max_height_m) < 0.5
            kinds.add("blocked")
            continue
        link = links.loc[a.id, b.id]
        assert spare_m(need, link.height_a_m, link.height_b_m) >= -blocked_within_m
        assert a.height_m <= link.height_a_m <= a.max_height_m
        assert b.height_m <= link.height_b_m <= b.max_height_m
        least_m = least_sum_m(need, (a.height_m, a.max_height_m), (b.height_m, b.max_height_m))
        assert link.height_a_m + link.height_b_m <= least_m + 0.5
        assert link.raise_m == pytest.approx(link.height_a_m + link.height_b_m - a.height_m - b.height_m)
        assert link.length_km == pytest.approx(length_km, abs=0.001)
        kinds.add("raised" if link.raise_m else "clear")
    assert kinds == {"blocked", "raised", "clear"}


def assert_check_agrees(found, *, settings=None, **files):
    """Every link keeps both rules at its heights, and none does with 0.5 m less of each raise."""
    settings, links = FREE_SPACE | (settings or {}), found.links
    at_a_m, at_b_m = (
        found.nodes.set_index("id").height_m[links[end]].to_numpy() for end in ("node_a", "node_b")
    )
    lower = links.assign(
        height_a_m=np.maximum(links.height_a_m - 0.5, at_a_m),
        height_b_m=np.maximum(links.height_b_m - 0.5, at_b_m),
    )
    settings |= {"band": {"start_mhz": 7000}}
    listed, lowered = (
        geofap.check(found.nodes, links=each, settings=settings, **files).links for each in (links, lower)
    )
    assert listed.los.all()
    assert (listed.raise_masts_m == 0).all()
    assert (links.raise_m > 0.5).any()
    assert (lowered.raise_masts_m[links.raise_m > 0.5] > 0).all()


@pytest.mark.parametrize(
    ("rules", "freq_ghz", "count"), [({}, 7, 9), slow(ROUGH_RULES, 2, 16), slow({}, 80, 16)]
)
def test_on_rough_ground(tmp_path, rules, freq_ghz, count):
    dem, sites = write_ground(tmp_path / "dem.tif", rough_m()), scattered(count)
    found = geofap.sightlines(sites, dem=dem, freq_ghz=freq_ghz, max_km=9, settings={"clearance": rules})
    assert_as_dense(found, sites, Ground(dem), max_km=9, freq_ghz=freq_ghz, **rules)


@pytest.mark.slow
def test_on_real_ground(shared_data):
    dem = shared_data / "dem" / "california" / "N37W122.hgt"
    sites = scattered(22, west=-121.85, north=37.95, side=0.45)
    ground = Ground(dem)
    around = (
        np.random.default_rng(2).uniform(-0.01, 0.01, (2, 12, len(sites)))
        + sites[["lon", "lat"]].T.values[:, None]
    )
    sites[["lon", "lat"]] = around[:, ground.at(*around).argmax(axis=0), np.arange(len(sites))].T
    found = geofap.sightlines(sites, dem=dem, max_km=35)
    assert_as_dense(found, sites, ground, max_km=35)
    assert_check_agrees(found, dem=dem)


@pytest.mark.slow
def test_without_a_window_the_pairs_and_masts_are_as_right(tmp_path, monkeypatch):
    dem, sites = write_ground(tmp_path / "dem.tif", rough_m()), scattered(14)
    monkeypatch.setattr(pairs, "_MOST_WINDOW_CELLS", 0)
    assert_as_dense(geofap.sightlines(sites, dem=dem), sites, Ground(dem), blocked_within_m=0.02)


@pytest.mark.slow
def test_an_area_too_large_for_one_window_takes_several(tmp_path, monkeypatch):
    dem, sites, read = write_ground(tmp_path / "dem.tif", rough_m()), scattered(80), []
    whole, read_window = geofap.sightlines(sites, dem=dem, max_km=1.5).links, pairs.read_window
    monkeypatch.setattr(pairs, "_MOST_WINDOW_CELLS", 80 * 80)
    monkeypatch.setattr(pairs, "read_window", lambda *given: read.append(given) or read_window(*given))
    pd.testing.assert_frame_equal(geofap.sightlines(sites, dem=dem, max_km=1.5).links, whole)
    assert len(read) > 3


@pytest.mark.slow
@pytest.mark.parametrize("names", [["36710.img"], ["36710.img", "dem_daejeon_36710065_66.tif"]])
def test_check_agrees_on_projected_and_mixed_grids(shared_data, names):
    dem = [shared_data / "dem" / "daejeon" / name for name in names]
    sites = pd.read_csv(shared_data / "sites" / "daejeon-40.csv")[:24]
    assert_check_agrees(geofap.sightlines(sites, dem=dem), dem=dem)


@pytest.mark.slow
def test_many_pairs_are_as_terrain_finds_them(shared_data):
    """Across tiles, the sea, and a tile that is missing."""
    dem = Dem.open(shared_data / "dem" / "california")
    sites = scattered(150, west=-122.6, north=38.4, side=2.2).assign(height_m=30.0, max_height_m=90.0)
    sites = sites[np.isfinite(dem.elevation_m(sites.lon, sites.lat))]
    terrain, antennas = Terrain(dem, Propagation()), Terminals(sites.lon, sites.lat, sites.height_m)
    a, b, _ = within = pairs.pairs_within(antennas, 1, 50_000)
    raises_m = pairs.least_raises_m(terrain, antennas, np.full(len(sites), 60), within, 7)
    needs, is_listed = terrain.needs(antennas, a, b, 7), np.isfinite(raises_m[:, 0])
    assert (needs.raise_m(*(30 + np.where(is_listed, raises_m.T, 0)))[is_listed] < 1e-4).all()
    assert is_listed[needs.raise_m(*np.full((2, len(a)), 89.7)) == 0].all()
    assert min(is_listed.sum(), np.isinf(raises_m[:, 0]).sum()) > 200
    assert np.isnan(raises_m).any()


def test_across_the_180th_meridian(tmp_path):
    found = [
        geofap.sightlines(
            scattered(12, west=west), dem=write_ground(tmp_path / f"{west}.tif", rough_m(), west=west)
        )
        for west in (WEST, 180 - SIDE / 2)
    ]
    assert pairs_of(found[0]) == pairs_of(found[1])
    assert found[1].links.raise_m.tolist() == pytest.approx(found[0].links.raise_m.tolist(), abs=0.021)
    assert found[1].links.bounds.eval("maxx - minx").max() < 1


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_unknown_terrain_is_never_clear(tmp_path, filler):
    """A void, and a missing tile that was stored as 0 m."""
    ground_m = LEVEL_M.copy()
    ground_m[:60, 50:80] = filler
    sites = at_cells(A=(10, 10), B=(110, 10), C=(10, 100), D=(110, 100), Off=(500, 10))
    found = geofap.sightlines(sites, dem=write_ground(tmp_path / "dem.tif", ground_m))
    assert pairs_of(found) == {("A", "C"), ("B", "D"), ("C", "D")}
    assert found.nodes.sightlines.tolist() == [1, 1, 2, 2, 0]
    off, unknown = found.warnings
    assert "no height at 1 node: Off" in off
    assert "between 3 pairs of sites, such as A to B, A to D, B to C" in unknown


@pytest.mark.slow
@pytest.mark.parametrize("filler", [np.nan, 0, -80])
def test_the_seas_polygons_make_ground_known_and_level(tmp_path, filler):
    ground_m = np.full((120, 120), 1.0 if filler else 100.0)
    ground_m[:, 6:114] = filler
    sea = shapely.box(WEST + 5 * CELL, 49, WEST + 115 * CELL, 51)
    gpd.GeoDataFrame(geometry=[sea], crs=4326).to_file(tmp_path / "sea.gpkg")
    dem, settings = (
        write_ground(tmp_path / "dem.tif", ground_m),
        {"input": {"sea": str(tmp_path / "sea.gpkg")}},
    )
    found = geofap.sightlines(at_cells(A=(3, 10, 2, 30), B=(116, 10, 2, 30)), dem=dem, settings=settings)
    # At the middle of 6.74 km, the bulge is 0.67 m and 0.6 Fresnel radii are 5.10 m.
    assert found.links.raise_m.tolist() == pytest.approx([2 * (5.77 - 3) if filler else 0], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("heights_above", ["ground", "surface"])
@pytest.mark.parametrize("sources", [["buildings"], ["surface"], ["buildings", "clutter", "land_cover"]])
def test_check_agrees_among_obstacles(tmp_path, sources, heights_above):
    sites, files = town(tmp_path)
    settings = {"input": {"heights_above": heights_above}, "clearance": {"allowance_m": 1}}
    given = {name: files[name] for name in ("dem", *sources)}
    found = geofap.sightlines(sites, settings=settings, **given)
    assert_check_agrees(found, settings=settings, **given)
    assert any("inside an obstacle" in each for each in found.warnings) == (heights_above == "ground")
    others = pd.DataFrame(set(combinations(sites.id, 2)) - pairs_of(found), columns=["node_a", "node_b"])
    highest = sites.assign(height_m=np.maximum(sites.max_height_m - 0.5, sites.height_m))
    assert len(others) > 5
    assert (
        geofap.check(highest, links=others, settings=FREE_SPACE | settings, **given).links.raise_masts_m > 0
    ).all()


def test_a_wall_needs_the_mast_nearer_to_it(tmp_path):
    """With no Fresnel zone and a flat Earth, the ray at a quarter of the way is 3/4 h_a + 1/4 h_b."""
    ground_m = LEVEL_M.copy()
    ground_m[:, 35] += 40
    dem, flat = write_ground(tmp_path / "dem.tif", ground_m), {"k": 1e6, "low_k": 1e6, "fresnel": 0}

    def heights_m(most_a_m, most_b_m):
        sites = at_cells(A=(10, 60, 10, most_a_m), B=(110, 60, 10, most_b_m))
        links = geofap.sightlines(sites, dem=dem, settings={"clearance": flat}).links
        return links[["height_a_m", "height_b_m"]].to_numpy().ravel().tolist()

    assert heights_m(60, 60) == pytest.approx([50, 10], abs=0.03)
    assert heights_m(33, 60) == []
    assert heights_m(45, 60) == pytest.approx([45, 25], abs=0.03)
    assert heights_m(None, 200) == pytest.approx([10, 130], abs=0.03)


def test_blank_heights_and_sites_in_one_place(tmp_path):
    dem = write_ground(tmp_path / "dem.tif", LEVEL_M)
    sites = at_cells(A=(10, 10, None, 12), Twin=(10, 10, 9), B=(20, 10, None))
    found = geofap.sightlines(sites, dem=dem)
    assert found.links[["node_a", "height_a_m", "height_b_m"]].values.tolist() == [
        ["A", 12, 30],
        ["Twin", 9, 30],
    ]
    assert "height_m is blank at 2 sites" in found.warnings[0]
    stated = geofap.sightlines(sites, dem=dem, settings={"radio": {"height_m": 15}})
    assert (stated.links.height_b_m.tolist(), stated.warnings) == ([15, 15], [])


@pytest.mark.slow
def test_the_file_is_a_network_that_brings_its_terrain_and_rules(tmp_path, no_plots):
    """From a sheet in feet, with headers and a CRS that only the settings explain."""
    sites, files = town(tmp_path)
    points = gpd.points_from_xy(sites.lon, sites.lat, crs=4326).to_crs(32634)
    sheet = {"Code": sites.id, "x": points.x, "y": points.y, "Pole (ft)": sites.height_m / 0.3048}
    pd.DataFrame(sheet | {"Max height (ft)": sites.max_height_m / 0.3048}).to_excel(
        tmp_path / "sites.xlsx", sheet_name="Poles", index=False
    )
    given = [
        "--dem",
        files["dem"],
        "--buildings",
        files["buildings"],
        "--set=input.heights_above=surface",
        "--crs=EPSG:32634",
    ]
    given += ["--nodes-layer=Poles", "--set=columns.nodes.id=Code", "--set=columns.nodes.height_m=Pole (ft)"]
    output = tmp_path / "new" / "found.gpkg"
    run = command("sightlines", tmp_path / "sites.xlsx", *given, "-o", output)
    assert run.exit_code == 0, run.output
    links = pyogrio.read_dataframe(output, layer="links")
    plain = geofap.sightlines(
        sites,
        dem=files["dem"],
        buildings=files["buildings"],
        settings={"input": {"heights_above": "surface"}},
    )
    assert links.raise_m.tolist() == pytest.approx(plain.links.raise_m.tolist(), abs=0.021)
    assert geofap.sightlines(output).links.raise_m.tolist() == pytest.approx(
        links.raise_m.tolist(), abs=0.021
    )
    planned = geofap.plan(output, algorithm="hedge")
    assert planned.links.los.tolist() == [True] * len(links)
    assert not [each for each in planned.warnings if "column" in each]
    assert (links.crs.to_epsg(), output.with_suffix(".html").exists()) == (32634, True)


@pytest.mark.slow
def test_no_sightline_at_all_and_nothing_written_over_the_input(tmp_path):
    dem, output = write_ground(tmp_path / "dem.tif", LEVEL_M), tmp_path / "found.gpkg"
    at_cells(A=(1, 1, 1), B=(118, 118, 1)).to_csv(tmp_path / "sites.csv", index=False)
    for max_km in (1, 60):
        run = command("sightlines", tmp_path / "sites.csv", "--dem", dem, "-o", output, "--max-km", max_km)
        assert (run.exit_code, pyogrio.read_info(output, layer="links")["features"]) == (0, 0)
        assert "None from A, B" in run.output
    before, run = output.read_bytes(), command("sightlines", output, "-o", output)
    assert (run.exit_code, "this run reads that file" in run.output, output.read_bytes()) == (2, True, before)


@pytest.mark.slow
def test_dask_workers_give_the_same(tmp_path, client):  # noqa: F811
    sites, files = town(tmp_path)
    given = {"dem": files["dem"], "buildings": files["buildings"], "land_cover": files["land_cover"]}
    here, there = (geofap.sightlines(sites, client=each, **given) for each in (None, client))
    pd.testing.assert_frame_equal(there.links, here.links)
    assert there.warnings == here.warnings
    assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_max_height_can_be_edited_and_stays_in_the_plan(tmp_path):
    dem, links = write_ground(tmp_path / "dem.tif", LEVEL_M), pd.DataFrame({"node_a": ["A"], "node_b": ["B"]})
    with geofap.open(at_cells(A=(1, 1, 1), B=(118, 118, 1)), links=links, settings=FREE_SPACE) as study:
        study.update_node("B", max_height_m=90)
        nodes = study.result().nodes
    found = geofap.sightlines(nodes, dem=dem)
    assert (found.links.height_a_m.tolist(), found.links.height_b_m.gt(20).tolist()) == ([1], [True])
    assert "sent_mhz" not in found.nodes


@pytest.mark.slow
def test_a_profile_gives_sites_the_heights_that_sightlines_does(tmp_path):
    ground_m = np.full((120, 120), 100.0)
    ground_m[:, 60] += 25
    dem = write_ground(tmp_path / "dem.tif", ground_m)
    sites = at_cells(A=(10, 10, 20, 60), B=(110, 10), C=(110, 100, None, 6), D=(10, 100, None))
    sites.assign(radio=[None, None, None, "low"]).to_csv(tmp_path / "sites.csv", index=False)
    found = geofap.sightlines(tmp_path / "sites.csv", dem=dem, settings={"radios": {"low": {"height_m": 7}}})
    assert found.links.height_a_m.max() > 30
    found.write(tmp_path / "found.gpkg")
    for a, b, masts in [("C", "D", "6.0 and 7.0"), ("A", "20.02,50.09,5", "20.0 and 5.0")]:
        run = command("profile", tmp_path / "found.gpkg", "--from", a, "--to", b, "-o", tmp_path / "path.svg")
        assert f"antennas at {masts} m" in " ".join(run.output.split())
