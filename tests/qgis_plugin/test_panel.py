"""The panel in a real QGIS. After each step, its figures are those of a fresh `check` of the layers."""

import numpy as np
import pytest

import geofap
from tests.networks import layers, write_dem, write_network, write_plan
from tests.qgis_plugin.test_in_qgis import drive_qgis
from tests.resident.asking import assert_as_checked, layout, with_a_knoll, write_layers

pytestmark = pytest.mark.slow

NAME = "둘째 <i>"
SETTINGS = """
band = {plan = "f385-28"}
radio = {bandwidth_mhz = 28, gain_dbi = 38}
climate = {rain_mm_h = 50, dn1 = -300, roughness_m = 100}
"""


def test_the_panel_in_qgis(tmp_path):
    tables = layout("own headers")
    tables["links"]["Link Name"] = ["L0", NAME, "L2"]
    (tmp_path / "settings.toml").write_text(SETTINGS)
    (tmp_path / "planned").mkdir()
    theirs = layers([((0.1, 6.3), (4.1, 8.1))], id="T", freq_a_mhz=11000, freq_b_mhz=11490, owner="Rival")
    write_network(tmp_path / "theirs.gpkg", theirs)

    write_dem(tmp_path / "dem.tif", with_a_knoll)

    def check(path, dem=tmp_path / "dem.tif", against=None):
        return geofap.check(
            path,
            dem=dem,
            against=against,
            config=tmp_path / "settings.toml",
            settings={"radio": {"power_dbm": 5}},
        )

    own = check(
        write_layers(tmp_path / "own.gpkg", tables), write_dem(tmp_path / "planned" / "dem.tif", with_a_knoll)
    )
    write_plan(own.record, tmp_path / "planned" / "plan.gpkg")
    (tmp_path / "planned").rename(tmp_path / "moved")

    seen = drive_qgis(tmp_path, "drive_panel.py")
    steps = seen["steps"]
    error = steps.pop("orphaned")
    assert ("figures" in error, error["budget"]) == (False, "")
    assert "layer 'Hops <b>'" in error["verdict"]
    assert "'N2', an unknown node" in error["verdict"]
    against = {"neighbour retuned": tmp_path / "theirs.gpkg"}  # until then it is in another band
    results = {name: check(tmp_path / f"{name}.gpkg", against=against.get(name)) for name in steps}
    for name, step in steps.items():
        assert_as_checked(figures := step["figures"], results[name])
        link = results[name].links.set_index("id").loc[figures["link"]]
        assert f"{link.name}: {link.status}" in step["verdict"]
        assert f"{link.rx_b_dbm:.2f}" in step["budget"]
    assert all(seen["cleared"])
    assert {name: (step["figures"]["link"], step["figures"]["status"]) for name, step in steps.items()} == {
        "selected": (NAME, "violated"),
        "dragged": (NAME, "violated"),
        "assigned": (NAME, "ok"),
        "undone": (NAME, "violated"),
        "killed": (NAME, "violated"),
        "deleted": (NAME, "ok"),
        "rolled back": (NAME, "violated"),
        "overtaken": ("L2", "violated"),
        "taken": ("L2", "ok"),
        "drawn": ("L004", "unassigned"),
        "saved": ("L004", "unassigned"),
        "changed by a script": ("L004", "unassigned"),
        "neighbour retuned": ("L2", "violated"),
        "of a plan": (NAME, "violated"),
        "assigned in a plan": (NAME, "ok"),
        "dragged in a plan": (NAME, "ok"),
    }
    length_km = {name: result.links.length_km.to_numpy() for name, result in results.items()}
    assert length_km["dragged"][1] == pytest.approx(9 + 1.2 * np.cos(np.radians(36.35)), abs=0.01)
    assert length_km["changed by a script"][3] > length_km["saved"][3] + 0.9
    for one, other in (("undone", "dragged"), ("rolled back", "selected"), ("of a plan", "selected")):
        assert steps[one]["budget"] == steps[other]["budget"]
    assert results["assigned"].links["Freq A (GHz)"][1] * 1000 == pytest.approx(
        results["assigned"].links.freq_a_mhz[1]
    )
    assert steps["drawn"]["figures"]["nodes"] == ["N0", "N007"]
    assert "does not end at the nodes" in str(steps["dragged in a plan"]["notes"]["warnings"])
    assert results["overtaken"].links.freq_a_mhz.tolist() == [7442] * 3
    assert (steps["overtaken"]["figures"]["is_obstructed"], results["taken"].links.los[2]) == (True, True)
    for name, words in (
        ("killed", "being started again"),
        ("overtaken", "nothing was written"),
        ("assigned", "Undo"),
    ):
        assert any(words in text for text in steps[name]["bar"]), name
    assert (
        steps["selected"]["basis"] == "With settings.toml, and from Settings: Elevation, Neighbours, Power."
    )
    assert steps["of a plan"]["basis"] == "With the plan's own settings."
    assert not [name for name in seen["beside the plan"] if "QGIS" in name]
    assert seen["left"] == [False, False]
