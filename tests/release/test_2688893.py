"""A plan of the second release opens whole, with its neighbours, modes and chosen powers."""

import json
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pytest

import geofap
from tests.release.test_format_1 import columns, stated


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("2688893"), tmp_path / "stored")


@pytest.fixture(params=[None, "out/summary.json"])
def checked(stored, request):
    return geofap.check(stored / "out/plan.gpkg", config=request.param and stored / request.param)


def layer(stored, name):
    return gpd.read_file(stored / "out/plan.gpkg", layer=name)


def test_every_layer_keeps_its_rows_and_columns(checked, stored):
    for name in ("nodes", "links", "transmitters", "modes", "neighbours"):
        before, after = layer(stored, name), getattr(checked, name)
        assert (len(after), set(before) - set(after)) == (len(before), set()), name
    chosen = [
        "id",
        "freq_a_mhz",
        "freq_b_mhz",
        "polarization",
        "power_a_dbm",
        "power_b_dbm",
        "max_power_a_dbm",
    ]
    kept = [*chosen, "power_dbm", "Height A (ft)", "remark"]
    assert columns(checked.links, kept) == columns(layer(stored, "links"), kept)


def test_the_links_keep_their_equipment_their_chosen_powers_and_their_verdict(checked, stored):
    before, after = layer(stored, "transmitters"), checked.transmitters
    same = ["power_dbm", "power_chosen", "max_power_dbm", "modulation", "sensitivity_dbm", "height_tx_m"]
    same += ["antenna_tx", "gain_tx_dbi", "bandwidth_mhz", "target_percent", "rain_mm_h", "status"]
    assert columns(after, same) == columns(before, same)
    assert list(after.power_chosen) == [False] * 2 + [True] * 6
    assert list(after.height_tx_m[::2]) == [30.48, 60.96, 45.72, 36.576]
    for name in ("rx_dbm", "margin_db", "degradation_db"):
        assert list(after[name]) == pytest.approx(list(before[name]), abs=0.01)
    modes = ["link", "end", "mode", "power_dbm", "sensitivity_dbm", "capacity_mbps"]
    assert columns(checked.modes, modes) == columns(layer(stored, "modes"), modes)
    assert (checked.ok, checked.count, checked.range_mhz) == (True, 4, 1065)


def test_its_neighbours_are_found_again_and_its_licence_is_still_its_own(checked, stored):
    before = layer(stored, "neighbours")
    assert columns(checked.neighbours, ["id", "owner"]) == {"id": ["X1"], "owner": ["Acme"]}
    assert checked.neighbours.margin_db[0] == pytest.approx(before.margin_db[0], abs=0.01)
    assert checked.summary["settings"]["input"]["own_licences"] == ["X0"]


@pytest.mark.slow
def test_every_setting_comes_through(checked, stored):
    summary = json.loads((stored / "out/summary.json").read_text(encoding="utf-8"))
    scenario = tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))
    used = stated(checked.summary["settings"])
    for tables in (summary["settings"], scenario):
        expected = stated(tables | {"input": None})
        assert {key: used.get(key) for key in expected} == expected
    assert set(summary["unstated"]) <= set(checked.summary["unstated"])


def test_it_can_be_planned_again_and_edited(stored):
    path, before = stored / "out/plan.gpkg", layer(stored, "links")
    kept = ["freq_a_mhz", "freq_b_mhz", "polarization", "power_a_dbm", "power_b_dbm"]
    assert columns(geofap.plan(path, least_change=True).links, kept) == columns(before, kept)
    with geofap.open(path) as study:
        study.update("L1", gain_b_dbi=42)
        assert study.link("L1").rx_b_dbm == pytest.approx(before.rx_b_dbm[1] + 3, abs=0.011)
