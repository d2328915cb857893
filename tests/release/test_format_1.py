"""The files of release 0.1.0 open whole.

That release wrote format-1/plan.gpkg and summary.json under scenario.toml, from `generate(links=6, seed=1)`
with the columns below added. They stand for what users have stored, so never write them anew.
"""

import json
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import geofap
from tests.networks import write_dem

pytestmark = pytest.mark.slow

LINKS = {
    "id": ["L001", "L002", "L003", "L004", "L005", "L006"],
    "node_a": ["N001", "N003", "N005", "N007", "N009", "N011"],
    "node_b": ["N002", "N004", "N006", "N008", "N010", "N012"],
    "freq_a_mhz": [7200.125, 7350.25, 8192, 7926, 23030, 7200.25],
    "freq_b_mhz": [7350.125, 7200.25, 7926, 8192, 22022, None],
    "band": [None, None, "8GHz", "8GHz", "23GHz", None],
    "polarization": ["H", "V", "V", "V", "dual", "H"],
    "radio": [None, "old", None, None, None, None],
    "one_way": [False] * 5 + [True],
    "fixed": [True] + [False] * 5,
    "bandwidth_mhz": [None, 7, 28, 28, 28, None],
    "power_a_dbm": [18, None, None, 24, None, None],
    "gain_b_dbi": [None, 38, None, None, 42, None],
    "licence": ["007", "008", "1.10", None, "=A1", "012"],
    "cost": [1200, 800, 950, 4000, 70, 15],
    "built": [pd.Timestamp("2019-03-01")] * 3 + [pd.Timestamp("2021-11-30")] * 3,
    "status_input": ["live"] + ["planned"] * 5,
}
NODES = {
    "id": [f"N{number:03}" for number in range(1, 13)],
    "height_m": [30] * 12,
    "owner": ["대전", "Zürich"] * 6,
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored")


@pytest.fixture(params=["scenario.toml", "summary.json", None])
def checked(stored, request):
    return geofap.check(stored / "plan.gpkg", config=request.param and stored / request.param)


def columns(frame, names):
    return {name: [None if pd.isna(value) else value for value in frame[name]] for name in names}


def stated(tables, prefix=""):
    """The values that nested tables give, by their dotted keys."""
    found = {}
    for key, value in tables.items():
        if isinstance(value, dict):
            found |= stated(value, f"{prefix}{key}.")
        elif value is not None:
            found[prefix + key] = value
    return found


def test_every_link_node_and_column_comes_through(checked, stored, tmp_path):
    checked.write(tmp_path / "again")
    for layer, expected in (("links", LINKS), ("nodes", NODES)):
        before, after = (
            gpd.read_file(each / "plan.gpkg", layer=layer) for each in (stored, tmp_path / "again")
        )
        assert columns(after, expected) == expected
        assert set(before) <= set(after)
        assert after.crs == before.crs
        assert after.geom_equals_exact(before, 1e-6).all()


def test_the_links_keep_their_equipment_and_the_plan_its_figures(checked):
    sent = checked.transmitters[checked.transmitters.end == "a"]
    assert list(sent.power_dbm) == [18, 21, 21, 24, 21, 21]
    assert list(sent.gain_rx_dbi) == [34, 38, 34, 34, 42, 34]
    assert list(sent.bandwidth_mhz) == [14, 7, 28, 28, 28, 14]
    assert (checked.ok, checked.count, checked.range_mhz) == (True, 8, 1494)


def test_every_setting_comes_through(checked, stored):
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    scenario = tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))
    used = stated(checked.summary["settings"])
    for tables in (summary["settings"], scenario):
        expected = stated(tables | {"input": None})
        assert {key: used.get(key) for key in expected} == expected


def rewrite_summary(stored, change):
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    change(summary)
    (stored / "summary.json").write_text(json.dumps(summary), encoding="utf-8")


def test_a_default_or_inherited_value_counts_as_unstated(stored):
    def change(summary):
        summary["settings"]["radio"]["sensitivity_dbm"] = -79.12
        summary["settings"]["radios"]["old"] |= {"sensitivity_dbm": -79.12, "power_dbm": 30}

    rewrite_summary(stored, change)
    summary = geofap.check(stored / "plan.gpkg").summary
    unstated = {"radio.sensitivity_dbm", "radios.old.sensitivity_dbm", "radios.old.gain_dbi", "radio.tx_mask"}
    assert unstated <= set(summary["unstated"])
    # The default, but not what this radio would inherit.
    assert summary["settings"]["radios"]["old"]["power_dbm"] == 30


@pytest.mark.parametrize("key", ["links", "count", "range_mhz", "bands"])
def test_the_summary_of_another_run_is_not_used(stored, key):
    rewrite_summary(stored, lambda summary: summary.update({key: 7}))
    result = geofap.check(stored / "plan.gpkg", settings={"propagation": {"model": "free-space"}})
    assert result.summary["settings"]["radio"]["power_dbm"] == 30
    assert any("holds no settings" in warning for warning in result.warnings)


def test_a_file_that_moved_with_the_plan_is_found_and_named(stored):
    (stored.parent / "terrain").mkdir()
    write_dem(stored.parent / "terrain" / "dem.tif", lambda x_km, y_km: 200, half_km=95)
    rewrite_summary(
        stored, lambda summary: summary["settings"]["input"].update(dem=[r"D:\job\terrain\dem.tif"])
    )
    result = geofap.check(stored / "plan.gpkg")
    assert set(result.nodes.ground_m) == {200}
    assert any("dem.tif was taken for it" in warning for warning in result.warnings)


def test_the_scenario_runs_as_the_input_and_its_plan_can_be_kept(stored):
    result = geofap.plan(stored / "scenario.toml", keep_existing=True)
    kept = ["id", "freq_a_mhz", "freq_b_mhz", "band", "polarization"]
    assert result.ok
    assert columns(result.links, kept) == {name: LINKS[name] for name in kept}
