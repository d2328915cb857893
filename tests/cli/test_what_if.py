"""try, suggest and diff; what a run prints; and how retuned and changed links are told."""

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
from geofap.output.map.data import map_data
from geofap.output.report.notice import notice_html, notice_table
from tests.commands import command, table_rows, toml_of, write_case
from tests.networks import FREE_SPACE, check, layers, write_dem, write_network, write_plan

pytestmark = pytest.mark.slow

HOPS_KM = [((0, 0), (9, 0)), ((0, 3), (9, 3)), ((0, 6), (9, 6))]
ONE_CHANNEL = {"band": {"channels_mhz": [7100]}}
TWO_CHANNELS = {"band": {"channels_mhz": [7100, 7200]}}
RADIO = {"one_way": True, "power_dbm": 0, "diameter_m": 1.2}


def opened(network, settings, dem=None):
    return geofap.open(network[0], links=network[1], dem=dem, settings=({} if dem else FREE_SPACE) | settings)


def told(*words, exit_code=0):
    result = command(*words)
    assert result.exit_code == exit_code, result.output
    return result.output


def edited(path, new_path, *statements):
    """A copy of a plan whose links were edited, as in QGIS."""
    shutil.copy(path, new_path)
    with closing(sqlite3.connect(new_path)) as database, database:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda _: 0)
        for statement in statements:
            database.execute(statement)
    return new_path


@pytest.fixture(scope="module")
def plan_file(tmp_path_factory):
    """Three links that share 7100 MHz with little to spare. 7200 MHz is free."""
    path = tmp_path_factory.mktemp("plan") / "plan.gpkg"
    network = layers(HOPS_KM, **RADIO, freq_a_mhz=7100, crew="north")
    result = check(network, settings=TWO_CHANNELS)
    assert result.ok
    write_plan(result.record, path)
    return path


@pytest.fixture(autouse=True)
def short_output(monkeypatch, tmp_path, no_plots):
    monkeypatch.delenv("GEOFAP_VERBOSE")
    monkeypatch.setattr("geofap.output.picture_worker.start_process", lambda _: None)
    monkeypatch.chdir(tmp_path)


def test_try_gives_what_a_fresh_check_gives_and_changes_no_file(plan_file):
    before = plan_file.read_bytes()
    output = told("try", plan_file, "L1", "power_dbm=0,40", "diameter_m=0.6,1.2", "-o", "tried.csv")
    table = pd.read_csv("tried.csv").fillna({"harms": ""})
    assert table[["power_dbm", "diameter_m"]].to_numpy().tolist() == [
        [0, 0.6],
        [0, 1.2],
        [40, 0.6],
        [40, 1.2],
    ]
    assert sum(len(cells) > 1 for cells in table_rows(output)) == 1 + len(table)
    for row in table.itertuples():
        own = {"power_dbm": [0, row.power_dbm, 0], "diameter_m": [1.2, row.diameter_m, 1.2]}
        fresh = check(layers(HOPS_KM, **RADIO | own, freq_a_mhz=7100), settings=TWO_CHANNELS)
        link = fresh.links.iloc[1]
        assert (row.status, row.rx_b_dbm, row.margin_db) == (link.status, link.rx_b_dbm, link.margin_db)
        victims = {each["victim_link"] for each in fresh.summary["worst_violations"]} - {"L1"}
        assert set(filter(None, row.harms.split(", "))) == victims
    assert table.harms.tolist()[1::2] == ["", "L0, L2"]
    assert table.free_channels.tolist()[1::2] == [2, 1]
    assert plan_file.read_bytes() == before


def test_try_says_when_a_value_has_no_effect(plan_file):
    assert "diameter_m has no effect" in told("try", plan_file, "L1", "gain_dbi=30", "diameter_m=0.6")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["L1", "hieght_m=3"], "Did you mean 'height_m'"),
        (["L1", "height_m=30,tall"], "tall"),
        (["L9", "height_m=30"], "no link 'L9'"),
        (["L1", "height_m=30", "height_m=40"], "each column once"),
    ],
)
def test_try_refuses_bad_words_and_writes_nothing(plan_file, words, message):
    assert message in told("try", plan_file, *words, "-o", "tried.csv", exit_code=2)
    assert not Path("tried.csv").exists()


def test_suggest_lists_each_link_that_fails_with_edits_that_can_be_applied(plan_file):
    loud = edited(plan_file, Path("loud.gpkg"), "UPDATE links SET power_dbm = 40 WHERE id = 'L1'")
    output = told("suggest", loud, "L1", "-o", "ways.csv")
    assert re.search(r"L1 breaks a limit: it would disturb L.*\n  1\. Tune to 7200 MHz\.\n", output)
    with geofap.open(loud) as study:
        study.apply(json.loads(pd.read_csv("ways.csv").query("kind == 'power'").edits.item()))
        assert study.result().ok
        least = study.link("L1").power_a_dbm
        study.update("L1", power_a_dbm=least + 1)
        assert not study.result().ok
    assert "Every link works" in told("suggest", plan_file)
    assert "L0 works as it is" in told("suggest", plan_file, "L0")


def test_two_links_are_retuned_where_one_is_not_enough_and_a_fixed_one_never():
    """L0 can only have 7100, which L1 must leave for 7200, which L2 must leave for 7300."""
    hops_km = [((0, y_km), (9, y_km)) for y_km in (0, 0.2, 0.4)]
    bands = {"low": [7100], "middle": [7100, 7200], "high": [7200, 7300]}
    settings = {"bands": {name: {"channels_mhz": each} for name, each in bands.items()}}
    network = layers(hops_km, **RADIO, bandwidth_mhz=14, band=list(bands), freq_a_mhz=[None, 7100, 7200])
    with opened(network, settings) as study:
        (edits,) = study.suggest("L0").query("kind == 'retune'").edits
        assert {each["id"]: each["values"]["freq_a_mhz"] for each in edits} == {
            "L0": 7100,
            "L1": 7200,
            "L2": 7300,
        }
        study.update("L2", fixed=True)
        assert "retune" not in set(study.suggest("L0").kind)


def test_what_stands_in_the_way_is_named():
    network = layers(
        [((0, 0), (9, 0)), ((0, 0.02), (9, 0.02))], **RADIO, freq_a_mhz=[None, 7100], fixed=[0, 1]
    )
    write_network(Path("net.gpkg"), network)
    Path("one.toml").write_text(toml_of(FREE_SPACE | ONE_CHANNEL))
    output = told("suggest", "net.gpkg", "--config", "one.toml", exit_code=1)
    assert re.search(r"L0 has no frequency\. Nothing .* In the way on its best channel: .*L1 end", output)


def test_a_mast_stays_under_its_limit_and_a_weak_link_gets_power_too(tmp_path):
    dem = write_dem(tmp_path / "ridge.tif", lambda x_km, y_km: 100 + 40 * (abs(x_km - 4.5) < 0.3))
    nodes, links = layers(HOPS_KM[:1], **RADIO, freq_a_mhz=7100, height_m=20)
    with opened((nodes.assign(max_height_m=[30, 90]), links), ONE_CHANNEL, dem) as study:
        for (edit,) in (found := study.suggest()).edits:
            assert edit["values"].get("height_a_m", 0) <= 30 < edit["values"]["height_b_m"] <= 90
        assert len(found)
        study.update("L0", power_dbm=-45)
        assert re.match(r"Raise the antenna.*, and raise the power at a", study.suggest().suggestion[0])
        study.update_node("N1", max_height_m=35)
        assert "the masts allow 30 and 35 m" in study.suggest().attrs["verdicts"]["L0"]


def test_the_cheapest_comes_first_and_a_mast_is_paid_only_above_what_stands(tmp_path):
    dem = write_dem(tmp_path / "ridge.tif", lambda x_km, y_km: 100 + 15 * (abs(x_km - 4.5) < 0.3))
    Path("kits.csv").write_text(
        "kit,cost,band,diameter_m\nsame,100,default,0.6\ndear,9000,high,1.2\ncheap,700,high,0.6\n"
    )
    design = {"kits": str(tmp_path / "kits.csv"), "mast_cost_per_m": 200}
    settings = ONE_CHANNEL | {"design": design, "bands": {"high": {"channels_mhz": [23000]}}}
    nodes, links = layers(HOPS_KM[:1], **RADIO, freq_a_mhz=7100, height_m=20, gain_dbi=37)
    with opened((nodes.assign(height_m=[20, 23]), links), settings, dem) as study:
        found = study.suggest("L0")
    # Over the middle of 9 km, 0.6 F1 and the bulge are 7.0 m at 7.1 GHz, and 4.4 m at 23 GHz.
    assert found[["kind", "cost"]].fillna(-1).to_numpy().tolist() == [
        ["height", 400],
        ["height", 600],
        ["kit", 700],
        ["height", 1000],
        ["kit", 9000],
        ["band", -1],
    ]
    assert (
        found.edits[2][0]["values"].items()
        >= {"gain_dbi": None, "diameter_m": 0.6, "freq_a_mhz": 23000}.items()
    )


def test_a_channel_is_not_narrowed_under_what_the_demand_needs():
    modes = [{"name": "QPSK", "sensitivity_dbm": -85, "capacity_mbps": 80}]
    settings = {"band": {"channels_mhz": [7100], "blocked_mhz": [[7110, 7200]]}, "radio": {"modes": modes}}
    with opened(
        layers(HOPS_KM[:1], **RADIO, freq_a_mhz=7100, bandwidth_mhz=28, demand_mbps=40), settings
    ) as study:
        assert study.suggest().suggestion.tolist() == ["Narrow the signal from 28 to 14 MHz."]
        study.update("L0", demand_mbps=41)
        assert study.suggest().empty


@pytest.fixture(scope="module")
def replanned(plan_file):
    """L0 has a larger dish on its old channel, L1 is so loud that it moves, and L2 is gone."""
    changes = [
        "UPDATE links SET diameter_m = 1.8, crew = 'south' WHERE id = 'L0'",
        "UPDATE links SET power_dbm = 40 WHERE id = 'L1'",
        "ALTER TABLE links ADD fixed INTEGER DEFAULT 0",
        "UPDATE links SET fixed = 1 WHERE id = 'L0'",
    ]
    source = edited(plan_file, plan_file.with_name("edited.gpkg"), *changes)
    gone = edited(source, plan_file.with_name("gone.gpkg"), "DELETE FROM links WHERE id = 'L2'")
    result = geofap.plan(gone, least_change=True, iterations=50, settings={"notice": {"changed_only": True}})
    write_plan(result.record, plan_file.with_name("new.gpkg"))
    return result


def test_diff_lists_all_that_changed_as_a_table_and_a_layer(plan_file, replanned):
    new = plan_file.with_name("new.gpkg")
    assert "1 link removed, 1 link retuned, 1 link changed, 2 settings" in told(
        "diff", plan_file, new, "-o", "d.gpkg"
    )
    table = pyogrio.read_dataframe("d.gpkg", layer="changes").fillna("")
    rows = set(map(tuple, table.to_numpy().tolist()))
    assert rows >= {
        ("links", "L2", "removed", "", "", ""),
        ("links", "L1", "retuned", "freq_a_mhz", "7100", "7200"),
        ("links", "L1", "retuned", "power_a_dbm", "0", "40"),
        ("links", "L0", "changed", "diameter_b_m", "1.2", "1.8"),
        ("links", "L0", "changed", "crew", "north", "south"),
        ("settings", "", "changed", "notice.changed_only", "False", "True"),
    }
    layer = pyogrio.read_dataframe("d.gpkg", layer="changed_links").set_index("id")
    assert layer.change.to_dict() == {"L2": "removed", "L1": "retuned", "L0": "changed"}
    assert layer.geometry["L2"].bounds == (0, 6000, 9000, 6000)
    assert "freq_a_mhz 7100 to 7200" in layer.what["L1"]
    assert told("diff", new, new) == "Nothing has changed.\n"
    assert "1 link added" in told("diff", new, plan_file)


def test_diff_sees_a_moved_node_and_a_setting_on_the_links_that_it_reaches(plan_file):
    with geofap.open(plan_file, settings={"radio": {"height_m": 45}}) as study:
        study.update_node("N0", x=50, y=0)
        write_plan(study.result().record, Path("moved.gpkg"))
    told("diff", plan_file, "moved.gpkg", "-o", "d.csv")
    table = pd.read_csv("d.csv", dtype=str)
    assert table.query("column == 'height_a_m' and old == '30' and new == '45'").id.tolist() == [
        "L0",
        "L1",
        "L2",
    ]
    assert table[table.column.isin(["lon", "lon_a"])].id.tolist() == ["L0", "N0"]


def test_the_papers_tell_a_new_dish_on_an_old_channel_in_the_run_and_from_its_file(plan_file, replanned):
    for result in (replanned, geofap.check(plan_file.with_name("new.gpkg"))):
        paths = notice_table(result.record, "paths").set_index(["link", "end"])
        assert paths.action.dropna().to_dict() == {("L0", "a"): "changed", ("L1", "a"): "changed"}
        assert paths.previous_mhz.dropna().to_dict() == {("L1", "a"): 7100}
        assert "Dish diameter (m) was 1.2" in paths.changes["L0", "b"]
        assert "Power (dBm) was 0" in result.write_report("sites.html", by="site").read_text("utf-8")
    assert "particulars: <bdi>L2<" in notice_html(replanned.record)
    again = geofap.plan(plan_file.with_name("new.gpkg"), least_change=True, iterations=50)
    assert notice_table(again.record, "paths").empty


def test_a_retuned_link_is_marked_on_the_map_and_in_qgis(plan_file, replanned):
    links = map_data(replanned.record)["links"]
    assert (links["retuned"], links["previous_a_mhz"]) == ([False, True], [7100, 7100])
    for name, is_marked in (("new.gpkg", True), ("plan.gpkg", False)):
        styles = pyogrio.read_dataframe(plan_file.with_name(name), layer="layer_styles")
        assert styles.styleQML.str.contains('label="Retuned"').any() == is_marked


def test_a_run_fits_a_screen_and_hides_no_default_and_no_warning(plan_file, replanned):
    words = ["plan", plan_file.with_name("edited.gpkg"), "--least-change", "--iterations", 50]
    short, full = told(*words, "-o", "short"), told(*words, "-o", "full", "--verbose")
    summary = json.loads(Path("short/summary.json").read_bytes())
    assert len(short.splitlines()) <= 12 + len(summary["warnings"]) < len(full.splitlines())
    assert summary["warnings"]
    assert summary["defaults"]
    assert all(each in short for each in summary["warnings"])
    assert all(f"{each['key']} = " in short for each in summary["defaults"])
    assert re.search(r"Retuned 1 link.*: L1\.", short)
    assert "Kept but not read: crew" in short
    assert ("CRS:" in short, "CRS:" in full) == (False, True)
    failed = told("check", plan_file.with_name("edited.gpkg"), "-o", "checked", exit_code=1)
    assert f"`geofap suggest {Path('checked', 'plan.gpkg')}`" in failed


def test_try_warns_as_check_would_and_names_the_rows(plan_file):
    output = told("try", plan_file, "L1", "freq_a_mhz=7100,7150", "power_dbm=0,60", "radio=nobody")
    assert re.search(r"In row 3\D+4: (Not on a channel|Outside)", output), output
    assert re.search(r"In row 2\b.*may overload", output)
    assert "Warning: radio has no effect" in output
    assert "No DEM was given" in output
    assert "do not define band 23" in told("try", plan_file, "L1", "band=23")
    assert "no effect" not in told("try", plan_file, "L1", "gain_dbi=None", "diameter_m=0.6")


def test_suggest_says_what_was_not_read_and_not_checked(plan_file):
    output = told("suggest", plan_file)
    assert "Kept but not read: crew" in output
    assert "No DEM was given" in output


def test_a_height_with_no_stated_limit_says_so(tmp_path):
    dem = write_dem(tmp_path / "ridge.tif", lambda x_km, y_km: 100 + 40 * (abs(x_km - 4.5) < 0.3))
    nodes, links = layers(HOPS_KM[:1], **RADIO, freq_a_mhz=7100, height_m=20)
    with opened((nodes.assign(max_height_m=[None, 200]), links), ONE_CHANNEL, dem) as study:
        for power_dbm in (0, -45):  # the weak one needs a second change
            study.update("L0", power_dbm=power_dbm)
            found = study.suggest()
            raises_a = ["height_a_m" in edits[0]["values"] for edits in found.edits]
            assert any(raises_a)
            assert found.caution.str.contains("No max_height_m").tolist() == raises_a


def test_power_rises_to_a_stated_maximum_over_40_dbm_and_no_further():
    network = layers(HOPS_KM[:1], **RADIO, freq_a_mhz=7100, max_power_dbm=50)
    with opened(network, ONE_CHANNEL) as study:
        study.update("L0", power_dbm=35)
        study.update("L0", sensitivity_dbm=study.link("L0").rx_b_dbm + 9.5)
        assert study.suggest().query("kind == 'power'").edits.item()[0]["values"] == {"power_a_dbm": 45}
        for limit in ({"max_power_dbm": 44}, {"max_power_dbm": 50, "max_eirp_dbm": 75}):
            study.update("L0", **limit)
            assert "power" not in set(study.suggest().kind)


def test_the_labels_of_replaced_equipment_are_cleared():
    settings = {"band": {"channels_mhz": [7100], "blocked_mhz": [[7110, 7200]]}}
    labels = {"emission_designator": "28M0D7W", "antenna_model": "VHLP4"}
    with opened(layers(HOPS_KM[:1], **RADIO, **labels, freq_a_mhz=7100, bandwidth_mhz=28), settings) as study:
        (narrower,) = study.suggest().itertuples()
        assert narrower.edits[0]["values"] == {"bandwidth_mhz": 14, "emission_designator": None}
        assert "needs a new emission_designator" in narrower.caution
        study.apply(narrower.edits)
        study.update("L0", sensitivity_dbm=study.link("L0").rx_b_dbm + 2)
        (edits,) = study.suggest().query("kind == 'dish'").edits
        study.apply(edits)
        ends = notice_table(study.result().record, "paths")
    assert sorted(ends.antenna_model.fillna("")) == ["", "VHLP4"]
    assert ends.antenna_model[ends.diameter_m.idxmin()] == "VHLP4"


def test_a_failing_link_that_a_move_makes_worse_is_named(tmp_path):
    dem = write_dem(tmp_path / "knoll.tif", lambda x, y: 100 + 150 * (x**2 + y**2 < 0.04), half_km=8)
    nodes, links = layers([((-6, 0), (1, 0))], **RADIO, freq_a_mhz=7100)
    with opened((nodes.assign(max_height_m=30), links), TWO_CHANNELS, dem) as study:
        study.add_node(id="Near", x=1200, y=0)
        study.add(id="Short", node_a="N1", node_b="Near", **RADIO, freq_a_mhz=7200, sensitivity_dbm=-10)
        before = study.link("Short")
        (move,) = study.suggest("L0").query("suggestion.str.contains('node N1')").itertuples()
        study.apply(move.edits)
        lost_db = before.net_fade_margin_b_db - study.link("Short").net_fade_margin_b_db
    assert before.status == "violated"
    assert lost_db > 1
    assert "an end of Short too" in move.caution
    assert float(re.search(r"margin: Short ([\d.]+) dB", move.caution)[1]) == pytest.approx(lost_db, abs=0.1)


def test_a_suggestion_holds_in_a_plan_whose_own_licence_is_among_the_neighbours():
    radio = RADIO | {"freq_a_mhz": 7100, "bandwidth_mhz": 28}
    words = write_case(Path(), layers(HOPS_KM[:1], **radio), {"band": {"channels_mhz": [7100, 7128]}})
    write_network(Path("theirs.gpkg"), layers(HOPS_KM[:1], **radio))
    words += ["--against", "theirs.gpkg", "--set", "band.blocked_mhz=[[7080, 7090]]"]
    assert "own licence may count as a neighbour" in told("suggest", *words)
    told("check", *words, "-o", "out", exit_code=1)
    output = told("suggest", "out/plan.gpkg")
    assert "Tune to 7128 MHz" in output
    assert "may count as a neighbour" not in output
    retuned = edited("out/plan.gpkg", Path("out/retuned.gpkg"), "UPDATE links SET freq_a_mhz = 7128")
    assert geofap.check(retuned).ok


def test_a_link_told_the_other_way_round_is_compared_site_by_site():
    header = "id,node_a,lon_a,lat_a,height_a_m,node_b,lon_b,lat_b,height_b_m,freq_a_mhz,freq_b_mhz"
    west, east = "W,10,50,20", "E,10.1,50,35"
    for name, row in (
        ("old", f"{west},{east},7100,7300"),
        ("same", f"{east},{west},7300,7100"),
        ("swapped", f"{east},{west},7100,7300"),
    ):
        Path(f"{name}.csv").write_text(f"{header}\nL,{row}\n")
    assert told("diff", "old.csv", "same.csv") == "Nothing has changed.\n"
    assert "1 link retuned" in told("diff", "old.csv", "swapped.csv", "-o", "d.csv")
    assert pd.read_csv("d.csv")[["column", "old", "new"]].to_numpy().tolist() == [
        ["freq_a_mhz", 7300, 7100],
        ["freq_b_mhz", 7100, 7300],
    ]
    write_plan(geofap.check("old.csv", settings=FREE_SPACE).record, Path("plan.gpkg"))
    with geofap.open("plan.gpkg") as study:
        study.update("L", node_a="E", node_b="W", height_a_m=35, height_b_m=20)
        assert study.result().record.earlier_values.freq_a_mhz["L"] == 7300
