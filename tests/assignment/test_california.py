"""84 licensed links on real terrain."""

import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geofap
from tests.reference.audit import audit
from tests.reference.judging import assert_agrees, assert_sound
from tests.support import ROOT

pytestmark = pytest.mark.slow

CONFIG = ROOT / "scenarios" / "california" / "scenario.toml"


@pytest.fixture(scope="module")
def dem(shared_data):
    return shared_data / "dem" / "california"


@pytest.fixture(scope="module")
def licensed(shared_data, dem):
    return geofap.check(shared_data / "networks" / "california.gpkg", dem=dem)


@pytest.fixture(scope="module")
def afresh(shared_data, dem):
    return geofap.plan(shared_data / "networks" / "california.gpkg", dem=dem, config=CONFIG, iterations=2000)


def assert_only_the_blocked_link_fails(result):
    """On this DEM a hill leaves L023 under its threshold, whatever its frequency."""
    violations = result.summary["worst_violations"]
    assert [(each["kind"], each["victim_link"]) for each in violations] == [("signal", "L023")]
    assert not result.summary["unassigned"]


def test_check_finds_the_obstructed_links_and_the_paths_off_the_tiles(licensed):
    assert licensed.links.los.sum() == 81
    assert licensed.summary["obstructed_links"] == ["L019", "L023", "L067"]
    assert licensed.summary["paths"]["missing_terrain"] >= 30
    assert any("Terrain is missing" in warning for warning in licensed.warnings)


def test_the_suggested_masts_just_clear_the_obstructed_links(licensed, dem):
    links = licensed.links
    for shortfall_m, obstructed in ((0, []), (0.5, ["L019", "L023", "L067"])):
        rise_m = np.maximum(links.raise_masts_m - shortfall_m, 0)
        raised = links.assign(height_a_m=links.height_a_m + rise_m, height_b_m=links.height_b_m + rise_m)
        assert geofap.check(licensed.nodes, links=raised, dem=dem).summary["obstructed_links"] == obstructed


def test_check_catches_a_planted_clash(licensed, dem):
    links = licensed.links.set_index("id")
    assert list(links.status[["L008", "L010"]]) == ["ok", "ok"]
    links.loc["L008", "freq_a_mhz"] = links.freq_a_mhz["L010"]
    result = geofap.check(licensed.nodes, links=links.reset_index(), dem=dem)
    assert list(result.links.set_index("id").status[["L008", "L010"]]) == ["violated", "violated"]
    margins_db = [each["margin_db"] for each in result.summary["worst_violations"]]
    assert margins_db == sorted(margins_db)


def test_a_fresh_plan_keeps_the_real_bands_and_passes_check(afresh, licensed, dem, tmp_path):
    assert_only_the_blocked_link_fails(afresh)
    assert np.abs(afresh.links.freq_a_mhz / licensed.links.freq_a_mhz - 1).max() < 0.115
    assert set(np.abs(afresh.links.freq_a_mhz - afresh.links.freq_b_mhz).dropna().round(2)) == {
        252.04,
        160,
        490,
        1560,
        1200,
    }
    afresh.write(tmp_path)
    for config in (CONFIG, tmp_path / "summary.json", None):
        assert_only_the_blocked_link_fails(geofap.check(tmp_path / "plan.gpkg", dem=dem, config=config))


def test_the_reference_audit_passes_the_fresh_plan(afresh, shared_data, dem):
    nodes, links = (
        gpd.read_file(shared_data / "networks" / "california.gpkg", layer=layer)
        for layer in ("nodes", "links")
    )
    settings = tomllib.loads(CONFIG.read_text(encoding="utf-8"))
    del settings["input"]
    expected = audit(nodes, links, settings, afresh.links, dem)
    assert_agrees(afresh, expected)
    assert_sound(expected)


def test_ten_links_are_added_with_nothing_moved(afresh, dem):
    nodes, links = geofap.generate(links=10, seed=3, dem=dem, bounds_deg=(-122.5, 37.3, -121.8, 37.9))
    nodes = pd.concat([afresh.nodes, nodes.to_crs(afresh.nodes.crs)], ignore_index=True)
    new = links.assign(
        id="new" + links.id,
        band=["11", "18"] * 5,
        bandwidth_mhz=40,
        gain_a_dbi=38,
        gain_b_dbi=38,
        power_a_dbm=15,
        power_b_dbm=15,
    )
    links = pd.concat([pd.DataFrame(afresh.links.drop(columns="geometry")), new], ignore_index=True)
    result = geofap.plan(
        gpd.GeoDataFrame(nodes), links=links, dem=dem, config=CONFIG, keep_existing=True, iterations=1000
    )
    assert_only_the_blocked_link_fails(result)
    assert result.links[["freq_a_mhz", "freq_b_mhz"]][:84].equals(afresh.links[["freq_a_mhz", "freq_b_mhz"]])
