"""The files of format 2 open whole, in another place than they were written to."""

import json
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pytest

import geofap
from tests.release.test_format_1 import columns, stated
from tests.release.write_format_2 import COLUMNS

pytestmark = pytest.mark.slow


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-2"), tmp_path / "stored")


@pytest.fixture(params=[None, "scenario.toml", "out/summary.json"])
def checked(stored, request):
    return geofap.check(stored / "out/plan.gpkg", config=request.param and stored / request.param)


def test_every_link_node_and_column_comes_through(checked, stored):
    given = {name: values for name, values in COLUMNS.items() if not name.startswith("freq")}
    assert columns(checked.links, given) == given
    assert list(checked.links.freq_a_mhz[:2]) == [7200.1254, 7300]
    assert {checked.links.freq_a_mhz[2], checked.links.freq_b_mhz[2]} == {7926, 8192}
    for layer in ("nodes", "links"):
        before, after = gpd.read_file(stored / "out/plan.gpkg", layer=layer), getattr(checked, layer)
        assert set(before) <= set(after)
        assert after.geom_equals_exact(before, 1e-6).all()
    assert set(gpd.read_file(stored / "out/plan.gpkg", layer="transmitters")) <= set(checked.transmitters)


def test_the_links_keep_their_equipment_and_the_plan_its_figures(checked):
    sent = checked.transmitters[checked.transmitters.end == "a"]
    assert sent[["power_dbm", "gain_tx_dbi", "bandwidth_mhz"]].values.tolist() == [
        [12, 34, 14],
        [12, 40, 14],
        [12, 34, 14],
    ]
    assert list(checked.record.network.links.height_a_m) == [30.48, 60.96, 45.72]
    assert set(checked.nodes.ground_m) == {200}
    assert (checked.ok, checked.count, checked.range_mhz) == (True, 5, 214 + 280)
    assert "replaced" not in str(checked.warnings)


def test_every_setting_comes_through_as_stated_or_not(checked, stored):
    summary = json.loads((stored / "out/summary.json").read_text(encoding="utf-8"))
    scenario = tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))
    used = stated(checked.summary["settings"])
    for tables in (summary["settings"], scenario):
        expected = stated(tables | {"input": None, "antennas": None})
        assert {key: used.get(key) for key in expected} == expected
    assert (used["input.dem"], used["antennas.dish"]) == (
        [str(stored / "data/dem.tif")],
        str(stored / "data/dish.csv"),
    )
    unstated = set(checked.summary["unstated"])
    assert (
        {"radio.height_m", "radio.sensitivity_dbm", 'radios."old 1.2".power_dbm'}
        <= set(summary["unstated"])
        <= unstated
    )
    assert not {"radio.noise_figure_db", 'radios."old 1.2".sensitivity_dbm'} & unstated
