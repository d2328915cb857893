"""Obstacles and the rules of clearance, in whole runs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofap
from tests.commands import command
from tests.networks import CRS, write_dem

pytestmark = pytest.mark.slow


@pytest.fixture
def town(tmp_path):
    """Two 20 m roofs 1 km apart on level ground, and a 30 m block between them."""
    boxes = shapely.buffer(shapely.points([0, 500, 1000], 0), 10, cap_style="square")
    gpd.GeoDataFrame({"height": ["20", "30 m", "20"]}, geometry=boxes, crs=CRS).to_file(
        tmp_path / "town.gpkg"
    )
    return {"dem": write_dem(tmp_path / "dem.tif", lambda x, y: 100, 25), "buildings": tmp_path / "town.gpkg"}


def hop(height_m, from_m=0, to_m=1000):
    line = shapely.LineString([(from_m, 0), (to_m, 0)])
    return gpd.GeoDataFrame({"id": ["A"], "height_m": height_m}, geometry=[line], crs=CRS)


def test_heights_count_from_the_ground_or_the_roof_and_the_run_says_which(town):
    from_ground = geofap.check(hop(15), **town)
    from_roofs = geofap.check(hop(15), **town, settings={"input": {"heights_above": "surface"}})
    assert (from_ground.links.los[0], from_roofs.links.los[0]) == (False, True)
    assert from_roofs.transmitters.height_tx_m.tolist() == [35, 35]
    assert "(15 m, under 20.0 m)" in " ".join(from_ground.warnings)
    assert "inside" not in " ".join(from_roofs.warnings)
    assert "count from the ground" in " ".join(from_ground.summary["understood"])
    assert "count from the measured roof" in " ".join(from_roofs.summary["understood"])


def test_a_node_that_is_moved_off_its_roof_comes_down_and_a_plan_keeps_its_roofs(town, tmp_path):
    with geofap.open(
        hop(15), **town, settings={"input": {"heights_above": "surface"}}, iterations=1
    ) as study:
        node = study.result().nodes.to_crs(4326).iloc[1]
        study.update_node(node.id, lon=node.geometry.x + 0.001, lat=node.geometry.y)
        study.assign()
        result = study.result()
    result.write(tmp_path / "out")
    for each in (result, geofap.check(tmp_path / "out/plan.gpkg")):
        assert each.transmitters.height_tx_m.tolist() == [35, 15]
        assert f"No roof is measured at {node.id}," in " ".join(each.warnings)
        assert not each.links.los[0]


def test_a_long_hop_fails_the_second_rule_alone_and_the_advised_height_keeps_both(town):
    def checked(height_m, **clearance):
        result = geofap.check(
            hop(height_m, -22_000, 22_000), dem=town["dem"], settings={"clearance": clearance}
        )
        return result.links.iloc[0], " ".join(result.warnings)

    bulge_m, radius_m = 22_000**2 / (2 * 6_371_000), np.sqrt(299.792458 / 7007.5 * 11_000)
    link, warnings = checked(48)
    assert link.los and link.clearance_f1 == pytest.approx((48 - bulge_m * 3 / 4) / radius_m, abs=0.002)
    assert link.clearance_low_k_f1 == pytest.approx((48 - bulge_m * 3 / 2) / radius_m, abs=0.002)
    assert link.raise_masts_m == pytest.approx(bulge_m * 3 / 2 - 48, abs=0.1)
    assert "A fails the second rule of clearance" in warnings and "obstructed" not in warnings
    for link, warnings in (checked(48 + link.raise_masts_m), checked(48, low_k=0.8)):  # noqa: B020
        assert link.raise_masts_m == 0 and "second rule" not in warnings
    link, warnings = checked(48, fresnel=1, low_k=1, allowance_m=3)
    assert not link.los and "needs 1." in warnings
    assert link.raise_masts_m == pytest.approx(bulge_m * 3 / 4 + radius_m + 3 - 48, abs=0.1)


def test_a_layer_that_ends_or_misses_is_named(town, tmp_path):
    far = gpd.GeoDataFrame({"height": [9]}, geometry=[shapely.box(2, 48, 2.001, 48.001)], crs=4326)
    far.to_file(tmp_path / "paris.geojson")
    small = write_dem(tmp_path / "dsm.tif", lambda x, y: 101, 2)
    given = town | {"buildings": [town["buildings"], tmp_path / "paris.geojson"], "surface": small}
    within, beyond = (" ".join(geofap.check(hop(40, 0, to_m), **given).warnings) for to_m in (1000, 5000))
    assert "paris.geojson lies under none of the paths" in within and "does not cover" not in within
    for layer in ("buildings", "surface model"):
        assert f"The area of the {layer} does not cover all of 1 link: A." in beyond


def test_a_profile_between_sites_that_have_no_links(town, tmp_path):
    sites = gpd.GeoDataFrame(
        {"id": ["P", "Q"], "height_m": 22}, geometry=shapely.points([0, 1000], 0), crs=CRS
    )
    sites.to_file(tmp_path / "sites.gpkg")
    cover = write_dem(tmp_path / "cover.tif", lambda x, y: 50, 2)
    words = ["profile", tmp_path / "sites.gpkg", "--from", "P", "--to", "Q", "--land-cover", cover]
    words += ["--dem", town["dem"], "--buildings", town["buildings"], "-o"]
    for name in ("p.csv", "p.svg"):
        ran = command(*words, tmp_path / name)
        assert ran.exit_code == 0, ran.output
    points = pd.read_csv(tmp_path / "p.csv")
    assert set(points.groupby("obstacle").clutter_m.max().round().items()) == {
        ("building", 30),
        ("land_cover", 15),
    }
    assert points.clearance_m.min() == pytest.approx(-8, abs=0.05)
    picture = (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert all(
        label in picture for label in ("Building", "Land cover", "0.6 F1 at k = 4/3", "0 F1 at k = 2/3")
    )


def test_the_map_and_the_report_draw_each_kind(town, tmp_path):
    result = geofap.plan(hop(22), **town, iterations=1, settings={"clearance": {"fresnel": 1, "low_k": 0.8}})
    result.write(tmp_path / "out")
    assert '"skyline"' in (tmp_path / "out/map.html").read_text(encoding="utf-8")
    ran = command("report", tmp_path / "out/plan.gpkg", "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('<path class="obstacles"') == 1, ran.output
    assert "dashed, 1 F1 at k = 4/3; purple, 0 F1 at k = 0.8" in page and "buildings from town.gpkg" in page
