"""One run of real QGIS does every step, so this is one test: workers would each repeat it."""

import json
import os
import re
import subprocess
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely
from typer.testing import CliRunner

import geofap
from geofap.cli import app
from tests.networks import CRS, layers, random_hops_km, reference, write_dem, write_network
from tests.reading.registers.invented import tafl_row, write_tafl
from tests.reference.judging import assert_sound
from tests.support import QGIS_PYTHON, require

pytestmark = pytest.mark.slow

ODD_ID = "--새 'hop' $HOME"
PLAN_FOLDER = "계획 'a' b"
BIG = layers(random_hops_km(40, seed=1))


def drive_qgis(folder, script="drive_qgis.py"):
    require(Path(QGIS_PYTHON).exists(), "needs QGIS")
    assert CliRunner().invoke(app, ["qgis-plugin", "-o", str(folder / "geofap.zip")]).exit_code == 0
    (folder / "qgis-python").mkdir()
    (folder / "qgis-python" / "typer.py").write_text("raise ImportError('this path is for QGIS alone')")
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder / "qgis"),
        "XDG_CONFIG_HOME": str(folder / "qgis"),
        "PYTHONHOME": str(Path(QGIS_PYTHON).parents[1]),
        "PYTHONPATH": str(folder / "qgis-python"),
        "PROJ_LIB": "/usr/share/proj",
        "GDAL_DATA": "/usr/share/gdal",
    }
    command = [
        QGIS_PYTHON,
        "-Wdefault::DeprecationWarning",
        Path(__file__).with_name(script),
        folder,
    ]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    require("No module named 'qgis'" not in run.stderr, "needs QGIS (python3-qgis and qgis-providers)")
    assert "Traceback" not in run.stderr, run.stderr
    assert not re.search(r"geofap_qgis.*DeprecationWarning", run.stderr), run.stderr
    assert (folder / "seen.json").exists(), run.stderr
    return json.loads((folder / "seen.json").read_text())


def write_town(folder):
    write_network(folder / "street.gpkg", layers([((0, 0), (1, 0))]))
    blocks = shapely.buffer(shapely.points([0, 500], 0), 10)
    gpd.GeoDataFrame({"height": [12, 90]}, geometry=blocks, crs=CRS).to_file(folder / "town.gpkg")


def assert_obstacles_counted(seen, folder):
    for ran, name, buildings, is_clear in zip(
        seen, ("whole town", "low town"), ("town.gpkg", "buildings-1.gpkg"), (False, True), strict=True
    ):
        assert ran["ok"], ran
        given = json.loads((folder / name / "summary.json").read_text("utf-8"))["settings"]["input"]
        assert [Path(path).name for path in given["buildings"] + given["surface"]] == [buildings, "dem.tif"]
        again = geofap.check(folder / name / "plan.gpkg")
        assert (again.links.los[0], again.transmitters.height_tx_m[0]) == (is_clear, 42)


def test_the_plugin_in_qgis(tmp_path):
    nodes, links = layers([((0, 0), (9, 0)), ((0, 1), (9, 1)), ((0, 0), (9, 0.3))])
    write_network(tmp_path / "net.gpkg", (nodes.assign(height_m=45), links))
    nodes.to_file(tmp_path / "nodes.shp")
    write_network(tmp_path / "big.gpkg", BIG)
    theirs = layers([((1, 0.1), (8, 0.1))], freq_a_mhz=7442, freq_b_mhz=7596, bandwidth_mhz=140)
    write_network(tmp_path / "theirs.gpkg", theirs)
    far_away = [tafl_row(side, {42: -110, 48: "0200-001"}) for side in ("TX", "RX")]
    write_tafl(tmp_path / "tafl.csv", [tafl_row("TX"), tafl_row("RX"), *far_away])
    write_dem(tmp_path / "dem.tif", lambda x_km, y_km: 200)
    (tmp_path / "long.toml").write_text(
        '[input]\nlinks = "other.csv"\nnodes_layer = "sites"\n'
        '[propagation]\nmodel = "free-space"\n[solver]\ntime_limit_s = 3000\n'
    )
    write_town(tmp_path)
    seen = drive_qgis(tmp_path)
    assert set(seen["load"]) == {
        f"geofap:{name}"
        for name in (
            "design",
            "plan",
            "check",
            "profile",
            "report",
            "import",
            "sightlines",
            "viewshed",
            "explain",
            "panel",
        )
    }
    assert all(text for fields in seen["load"].values() for text in fields.values())
    assert_planned_what_the_user_sees(seen["plan"], tmp_path / PLAN_FOLDER)
    assert_copied_and_undone(seen["plan"], tmp_path)
    assert_checked_with_the_plans_settings(seen["check"], tmp_path)
    assert_choices_stated(seen["choices"], tmp_path)
    assert_explained(seen["choices"]["unblocked"], tmp_path)
    assert_profiled(seen["profile"], tmp_path)
    assert [row["owner"] for row in seen["import_register"]["rows"].values()] == ["Hydro, Nord"]
    assert any("a summary and 1 link" in line for line in seen["report"]["log"]), seen["report"]
    assert len(list((tmp_path / "sheets").glob("site-*.html"))) > 1
    for words in ("edited", "Link report: plan (QGIS).gpkg", "Power chosen by geofap", "<td>99.25</td>"):
        assert words in (tmp_path / "report.html").read_text("utf-8")
    assert_sighted(seen["sight"])
    assert_cancel_kept_the_plan(seen["cancel"], tmp_path / "cancelled")
    assert_failures_say_why(seen, tmp_path)
    assert_obstacles_counted(seen["obstacles"], tmp_path)
    for words, (refusal, afterwards) in seen["advice"].items():
        assert (words in refusal, afterwards) == (True, "")
    assert "it is a plan" in str(seen["open_copies"]["errors"])
    assert not seen["open_copies"]["held"]
    assert "geofap" not in seen["unload"]


def assert_sighted(seen):
    assert (seen["ok"], seen["viewshed"]["ok"], seen["warnings"]) == (True, True, []), seen
    pairs = {link["node_a"] + link["node_b"] for link in seen["links"].values()}
    assert pairs == {"N0N1", "N0N2", "N1N4"}
    assert seen["groups"]["Sightlines"]["links (Sightlines)"] == "RuleRenderer"
    assert any("at 18 GHz" in line for line in seen["log"])
    assert {90, 100} <= set(map(round, seen["percent"])) & set(map(round, seen["viewshed"]["percent"]))
    assert Path(seen["results"]["MAP"]).exists()
    assert seen["classes"][:2] == ["Up to 2 m", "Up to 10 m"]


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def links_in(folder):
    return pyogrio.read_dataframe(folder / "plan.gpkg", layer="links")


def assert_planned_what_the_user_sees(seen, folder):
    assert seen["ok"], seen["errors"]
    assert links_in(folder).id.tolist() == ["L0", "edited", ODD_ID]
    settings = summary_in(folder)["settings"]
    radio = [settings["radio"][key] for key in ("bandwidth_mhz", "power_dbm", "gain_dbi", "antenna")]
    assert radio == [28, 0, 38, "ETSI-3"]
    assert (settings["band"]["plan"], settings["solver"]["objective"]) == ("f385-28", "count")
    assert "radio.noise_figure_db" in summary_in(folder)["unstated"]
    assert seen["groups"]["Plan"]["links (Plan)"] == "RuleRenderer"
    assert Path(seen["results"]["MAP"]) == folder / "map.html"
    assert seen["percent"] == sorted(seen["percent"])
    assert {10, 100} <= {round(percent) for percent in seen["percent"]}
    assert "Only the selected or filtered features" in seen["warnings"][0]
    assert len(seen["warnings"]) == 1 + len(summary_in(folder)["warnings"])
    assert "Links: 3 rows of layer 'Hops \"2025\" \\1'" in seen["log"]


def assert_copied_and_undone(seen, folder):
    for link in links_in(folder / PLAN_FOLDER).itertuples():
        copied = seen["copied"][link.id]
        assert (copied["freq_a_mhz"], copied["freq_b_mhz"]) == (link.freq_a_mhz, link.freq_b_mhz)
        assert abs(link.freq_a_mhz - link.freq_b_mhz) == 154
    assert seen["copied"]["L1"]["freq_a_mhz"] is None
    assert seen["undone"] == seen["before"]
    assert "freq_a_mhz" not in pyogrio.read_info(folder / "net.gpkg", layer="links")["fields"]


def assert_checked_with_the_plans_settings(seen, folder):
    assert seen["ok"], seen["errors"]
    assert seen["results"]["STATUS"] == "violated"
    assert links_in(folder / "check").status.tolist()[:2] == ["violated", "violated"]
    assert summary_in(folder / "check")["settings"]["radio"]["gain_dbi"] == 38
    assert set(seen["groups"]) == {"Plan", "Check"}
    drawn = [name for name, shape in pyogrio.list_layers(folder / "check" / "plan.gpkg") if shape]
    assert set(seen["groups"]["Check"]) == {f"{name} (Check)" for name in drawn}
    (against,) = summary_in(folder / "check")["settings"]["input"]["against"]
    assert Path(against).parent == folder / "check"
    assert Path(against).exists()
    assert "has unsaved edits" in seen["replacing"]["errors"][0]
    assert not list((folder / PLAN_FOLDER).glob("*(QGIS*.gpkg*"))
    assert "filtered features of 'Their links'" in seen["warnings"][0]


def assert_choices_stated(seen, folder):
    assert seen["options"] == [
        [],
        ["--choose-power"],
        ["--choose-power"],
        ["--choose-power", "--no-choose-power"],
    ]
    assert {"LEAST_CHANGE", "BLOCKED_MHZ", "POWER_CHOICE"} <= set(seen["in_plain_view"])
    assert "CHOOSE_POWER" not in seen["in_plain_view"]
    settings = summary_in(folder / "turned off")["settings"]
    assert (settings["availability"]["choose_power"], settings["radio"]["gain_dbi"]) == (False, 38)
    assert settings["band"]["blocked_mhz"] == [[7400, 7456.5], [7900, 7901]]
    assert 7442 not in links_in(folder / "turned off")[["freq_a_mhz", "freq_b_mhz"]].to_numpy()
    assert all("is not a range in MHz" in each for each in seen["refusals"]), seen["refusals"]
    assert any("7900.0 to 7901.0 MHz may be used" in each for each in seen["unblocked"]["warnings"])
    assert any("names no DEM" in each and "Elevation" in each for each in seen["no_dem"]["warnings"])


def assert_explained(seen, folder):
    assert seen["ok"], seen["errors"]
    page = (folder / "explained.html").read_text("utf-8")
    assert "--새 &#x27;hop&#x27; $HOME is on" in page
    assert f"{links_in(folder / 'turned off').rx_b_dbm[2]:.2f}</td>" in page


def assert_profiled(seen, folder):
    assert seen["ok"], seen["errors"]
    points = pd.read_csv(folder / "profile.csv")
    assert points.distance_km.max() == pytest.approx(1, abs=0.001)
    assert set(points.ground_m) == {200}
    assert points.ray_m[0] == pytest.approx(245)  # from the plan's nodes, which were not chosen


def assert_cancel_kept_the_plan(seen, folder):
    assert any("The search was interrupted" in warning for warning in seen["warnings"]), seen
    assert "From the dialog, over long.toml: radio.gain_dbi=29.0" in seen["log"]
    assert "Plan 2" in seen["groups"]
    links = links_in(folder)
    assert links.freq_a_mhz.notna().any()
    assert_sound(reference(BIG, links))


def assert_failures_say_why(seen, folder):
    (error,) = seen["bad_input"]["errors"]
    assert "layer 'Hops'" in error
    assert "N1" in error
    assert "Traceback" not in error
    for failure, reason in zip(seen["no_geofap"], ("No module named geofap", "No such file"), strict=True):
        assert reason in failure["errors"][0]
        assert "pip install" in failure["errors"][0]
    for error, reason in zip(
        seen["copy_refused"]["errors"],
        ("too short", "cannot hold", "cannot hold 7015.25", "was changed", "new features are saved"),
        strict=True,
    ):
        assert reason in error
    assert seen["copy_refused"]["is_untouched"]
    assert not (folder / "bad" / "plan.gpkg").exists()
