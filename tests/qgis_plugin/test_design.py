"""The algorithm `design` in a real QGIS."""

from pathlib import Path

import pandas as pd
import pytest

import geofap
from geofap.examples.demos import write_tutorial
from tests.qgis_plugin.test_in_qgis import drive_qgis, links_in, summary_in

pytestmark = pytest.mark.slow


def test_designing_in_qgis(tmp_path):
    write_tutorial(tmp_path)
    (tmp_path / "quick.toml").write_text(
        "solver = {iterations = 1000}\nclimate = {rain_mm_h = 45, dn1 = -340, roughness_m = 110}"
    )
    (tmp_path / "my 'kits'.csv").write_text("kit,cost,radio,band,diameter_m\nmine,1000,fast,f595-55,1.2\n")
    (tmp_path / "radios.csv").write_text(
        "model,bandwidth_mhz,mode,sensitivity_dbm,power_dbm,capacity_mbps\nfast,55,256QAM,-68,22,400\n"
    )
    seen = drive_qgis(tmp_path, "drive_design.py")

    own, summary = seen["own"], summary_in(tmp_path / "own")
    assert own["ok"], own["errors"]
    design, settings = summary["design"], summary["settings"]
    assert (design["served"], design["example_prices"], bool(design["new_sites"])) == (14, False, True)
    assert set(links_in(tmp_path / "own").kit) == {"mine"}
    assert (settings["design"]["max_hops"], settings["availability"]["target_percent"]) == (5, 99.9)
    bill = pd.read_csv(own["results"]["BILL"])
    assert {1000, 100.5, 7000} <= set(bill.unit_cost)
    assert own["results"]["COST"] == pytest.approx(bill.cost.sum())
    assert "Bill of materials" in Path(own["results"]["REPORT"]).read_text("utf-8")
    assert own["groups"]["Design"]["nodes (Design)"] == "RuleRenderer"
    assert own["percent"] == sorted(own["percent"])

    cancelled, design = seen["cancelled"], summary_in(tmp_path / "cancelled")["design"]
    assert design["interrupted"] and design["served"] > 0
    assert "Design 2" in cancelled["groups"]
    assert any("invented prices" in warning for warning in cancelled["warnings"])
    assert geofap.check(tmp_path / "cancelled" / "plan.gpkg").ok
