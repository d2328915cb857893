"""A plan carries its settings, to every command that takes it as INPUT."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import geofap
from tests.networks import FREE_SPACE, layers, write_dem

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_plots")]

RADIO = "[radio]\nbandwidth_mhz = 7\npower_dbm = 18\ngain_dbi = 38\n"
DISH = "angle_deg,gain_dbi\n0,40\n2,25\n10,10\n60,-10\n180,-25\n"
HUB = [((0, 0), (9, 0)), ((0, 0), (0, 9))]


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())


def one_line(output):
    return " ".join(output.split())


def edit(key, value):
    with closing(sqlite3.connect("out/plan.gpkg", isolation_level=None)) as database:
        database.execute("UPDATE geofap_settings SET value = ? WHERE key = ?", (value, key))


@pytest.fixture
def planned(run):
    Path("s.toml").write_text(RADIO)
    run("plan net.gpkg --config s.toml --dem dem.tif --iterations 50 -o out")


def test_every_command_takes_the_settings_from_the_plan(run, planned):
    Path("out/summary.json").rename("first.json")
    output = one_line(run("check out/plan.gpkg -o again"))
    assert "radio.power_dbm = 18" in output
    assert "not read: transmitters" not in output
    assert "Layers not read" not in output
    first = json.loads(Path("first.json").read_bytes())
    for key in ("settings", "unstated", "count", "range_mhz", "violations"):
        assert summary("again")[key] == first[key]
    for command in ("explain {} L0 L1", "explain {} L0", "profile {} L0", "profile {} --from N0 --to N1"):
        line = command.format("out/plan.gpkg")
        given = run(f"{line} --config s.toml --dem dem.tif")
        assert run(line) == re.sub("Compiling .*\n", "", given)
        assert "explain" not in line or run(line) != run(f"{line} --preset paper")
    run("plan out/plan.gpkg -o again")
    assert set(pyogrio.read_dataframe("again/plan.gpkg", layer="transmitters").power_dbm) == {18}


def test_flags_lie_over_them_and_a_file_or_preset_replaces_them(planned):
    over = geofap.check("out/plan.gpkg", settings={"radio": {"power_dbm": 10}})
    assert over.transmitters[["power_dbm", "bandwidth_mhz"]].drop_duplicates().values.tolist() == [[10, 7]]
    Path("other.toml").write_text("[radio]\npower_dbm = 12\ngain_dbi = 38\n[bands.new]\nplan = 'f385-28'")
    replaced = geofap.check("out/plan.gpkg", config="other.toml", dem="dem.tif")
    assert set(replaced.transmitters.bandwidth_mhz) == {15}
    (warning,) = (warning for warning in replaced.warnings if "were replaced" in warning)
    assert (
        "radio.power_dbm (was 18, now 12), radio.bandwidth_mhz (was 7, now 15), [bands.new] (new)." in warning
    )
    paper = geofap.check("out/plan.gpkg", preset="paper")
    assert any('propagation.model (was "p452", now "free-space")' in each for each in paper.warnings)
    for same in ("s.toml", "out/../s.toml", "out/summary.json"):
        assert "were replaced" not in str(geofap.check("out/plan.gpkg", config=same, dem="dem.tif").warnings)


def test_a_stored_key_never_defeats_one_that_is_given_now(run):
    Path("s.toml").write_text("[band]\nwidth_mhz = 500\n[propagation]\nmodel = 'free-space'")
    run("plan net.gpkg --config s.toml --iterations 20 --objective count --choose-polarization -o out")
    run("plan out/plan.gpkg --time-limit 0.1 --balance 0.9 --no-choose-polarization -o again")
    used = summary("again")["settings"]
    assert (used["solver"]["iterations"], used["solver"]["objective"]) == (None, "balanced")
    assert not used["interference"]["choose_polarization"]
    listed = geofap.check("out/plan.gpkg", settings={"band": {"channels_mhz": [7100, 7200]}})
    assert listed.summary["settings"]["band"]["width_mhz"] == 600


def test_what_was_stated_stays_stated_and_the_rest_does_not(run):
    nodes, links = layers(HUB, radio=["a.b", 'say "c"'])
    settings = FREE_SPACE | {
        "radio": {"power_dbm": 30, "sensitivity_dbm": -79.12, "gain_dbi": 35},
        "radios": {"a.b": {"gain_dbi": 35}, 'say "c"': {}},
        "bands": {"7.5 GHz": {}},
    }
    first = geofap.plan(nodes, links=links, settings=settings, algorithm="hedge")
    first.write("out")
    stated = {
        "propagation.model": '"free-space"',
        "radio.power_dbm": "30.0",
        "radio.sensitivity_dbm": "-79.12",
        "radio.gain_dbi": "35.0",
        'radios."a.b".gain_dbi': "35.0",
        "solver.algorithm": '"hedge"',
    }
    table = pyogrio.read_dataframe("out/plan.gpkg", layer="geofap_settings").set_index("key").value
    assert table.drop("folder").dropna().to_dict() == stated | {"format_version": "2"}
    assert list(table.index[table.isna()]) == first.summary["unstated"]
    for config in (None, "out/summary.json"):
        again = geofap.check("out/plan.gpkg", config=config).summary
        assert (again["settings"], again["unstated"]) == (
            first.summary["settings"],
            first.summary["unstated"],
        )


def test_a_value_that_is_edited_in_the_summary_or_the_plan_counts(run, planned):
    edited = summary("out")
    edited["settings"]["radio"]["height_m"] = 44
    Path("edited.json").write_text(json.dumps(edited))
    assert geofap.check("out/plan.gpkg", config="edited.json").summary["settings"]["radio"]["height_m"] == 44
    edit("radio.height_m", "55")
    run("plan out/plan.gpkg -o out")
    assert summary("out")["settings"]["radio"]["height_m"] == 55
    assert Path("out/plan.kept-1.gpkg").exists()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format_version", "3", "Upgrade geofap"),
        ("format_version", None, "cannot be read"),
        ("radio.power_dbm", "loud", "radio.power_dbm is loud"),
        ("radio.power_dbm", "900", "geofap_settings: radio.power_dbm = 900"),
        ("folder", "[]", "cannot be read"),
    ],
)
def test_damaged_settings_are_an_error_until_they_are_replaced(run, planned, key, value, message):
    edit(key, value)
    assert message in one_line(run("check out/plan.gpkg", 2))
    run("check out/plan.gpkg --config s.toml --dem dem.tif")


@pytest.fixture
def project(run):
    """With a DEM, an antenna of the radio's and one that a link names, all given by relative paths."""
    Path("job/data").mkdir(parents=True)
    shutil.move("dem.tif", "job/data")
    for name in ("dish.csv", "own.csv"):
        Path("job/data", name).write_text(DISH)
    nodes, links = layers(HUB, antenna_a=["data/own.csv", None])
    nodes.to_file("job/net.gpkg", layer="nodes")
    pyogrio.write_dataframe(links, "job/net.gpkg", layer="links")
    Path("job/s.toml").write_text("[radio]\nantenna = 'data/dish.csv'")
    settings = {"input": {"dem": "job/data/dem.tif"}}
    result = geofap.plan("job/net.gpkg", config="job/s.toml", settings=settings, algorithm="hedge")
    result.write("job/out")
    return result


@pytest.mark.parametrize("config", [None, "out/summary.json"])
def test_a_project_that_is_moved_whole_still_works(project, monkeypatch, config):
    Path("far").mkdir()
    monkeypatch.chdir(shutil.move("job", "far/away"))
    again = geofap.check("out/plan.gpkg", config=config)
    pd.testing.assert_series_equal(again.links.margin_db, project.links.margin_db)
    assert set(again.transmitters.gain_tx_dbi) == {40}
    assert set(again.warnings) <= set(project.warnings)


def test_a_plan_that_is_moved_alone_still_works(project):
    assert geofap.check(shutil.move("job/out/plan.gpkg", "mailed.gpkg")).ok


def test_the_copy_of_a_project_uses_its_own_files_and_says_if_they_differ(project):
    shutil.copytree("job", "copy")
    assert "differs" not in str(geofap.check("copy/out/plan.gpkg").warnings)
    write_dem("copy/data/dem.tif", lambda x_km, y_km: 77)
    again = geofap.check("copy/out/plan.gpkg")
    assert set(again.nodes.ground_m) == {77}
    assert "It differs from" in str(again.warnings)
    assert "differs" not in str(geofap.check("copy/out/plan.gpkg", dem="job/data/dem.tif").warnings)


@pytest.mark.parametrize("name", ["dem.tif", "dish.csv", "own.csv"])
def test_a_stored_file_that_is_missing_is_an_error(project, name):
    shutil.move(f"job/data/{name}", "elsewhere")
    with pytest.raises(geofap.InputError, match=name):
        geofap.check("job/out/plan.gpkg")


def test_another_dem_does_not_take_the_units_of_the_stored_one(run):
    run("plan net.gpkg --dem dem.tif --dem-units ft --algorithm hedge -o out")
    Path("moved").mkdir()
    shutil.move("dem.tif", "moved")
    assert set(geofap.check("out/plan.gpkg", dem="moved/dem.tif").nodes.ground_m) == {61}
    other = geofap.check("out/plan.gpkg", dem=write_dem("other.tif", lambda x_km, y_km: 200))
    assert set(other.nodes.ground_m) == {200}
    assert "add --dem-units ft" in str(other.warnings)


@pytest.mark.parametrize("replacing", [{}, {"preset": "paper"}])
def test_the_users_own_columns_read_back_as_they_were_read(run, replacing):
    Path("sites.csv").write_text("id;x;y\nA;200000;400000\nB;209000;400000\nC;200000;409000", "utf-16")
    Path("hops.csv").write_text(
        "node_a;node_b;Mast (ft);Plane;Band name;Gain;bandwidth\nA;B;100;V;gold;3;1,750 MHz\nA;C;200;H;;3;7 "
        "MHz"
    )
    mapping = {"height_m": "Mast (ft)", "polarization": "Plane", "band": "", "gain_dbi": ""}
    reading = {"links": "hops.csv", "crs": "EPSG:5186", "decimal": ","}
    settings = FREE_SPACE | {"input": reading, "columns": {"links": mapping}}
    first = geofap.plan("sites.csv", settings=settings, algorithm="hedge")
    first.write("out")
    Path("hops.csv").unlink()
    again = geofap.check("out/plan.gpkg", **replacing)
    read = again.record.network.links
    assert read[["height_a_m", "polarization", "band", "bandwidth_mhz"]].values.tolist() == [
        [30.48, "V", "", 1.75],
        [60.96, "H", "", 7],
    ]
    assert set(again.transmitters.gain_tx_dbi) == {29}
    assert again.summary["settings"]["input"]["crs"] is None


def test_a_mapping_follows_a_column_that_the_plan_renamed(run):
    nodes, links = layers(HUB, Band=[7, 28], status=["yes", "no"])
    settings = FREE_SPACE | {"columns": {"links": {"bandwidth_mhz": "Band", "one_way": "status"}}}
    geofap.plan(nodes, links=links, settings=settings, algorithm="hedge").write("out")
    assert list(geofap.check("out/plan.gpkg").transmitters.bandwidth_mhz) == [7, 28, 28]


def test_a_users_own_layer_may_be_called_transmitters(run):
    nodes, links = layers(HUB)
    nodes.to_file("own.gpkg", layer="transmitters")
    pyogrio.write_dataframe(links, "own.gpkg", layer="settings")
    run("plan own.gpkg --preset paper --algorithm hedge -o out")


def test_with_no_dem_the_advice_keeps_the_limits(run):
    output = one_line(run("plan net.gpkg", 2))
    assert 'model = "free-space" under [propagation]' in output
    assert "preset" not in output
    Path("s.toml").write_text('[propagation]\nmodel = "free-space"')
    run("plan net.gpkg --config s.toml --algorithm hedge -o out")
    assert summary("out")["settings"]["interference"]["criterion"] == "noise"
