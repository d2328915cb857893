import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest

import geofap
from geofap.reading.inputs import Request, read_inputs
from geofap.writing_back import api
from geofap.writing_back import layer as module
from tests.output.faults import disk_full_at
from tests.output.sample import LAT, LON

LAYER = 'my "links"'
NODE_IDS = [f"N{number}" for number in range(8)]
# Kills itself after the UPDATE, with a cache so small that SQLite has written to the file.
KILLED_MIDWAY = """
import os, sys, geofap
from geofap.writing_back import api
store = api.store
def store_and_die(layer, *rest):
    layer.database.execute("PRAGMA cache_size = 1")
    store(layer, *rest)
    os._exit(9)
api.store = store_and_die
geofap.plan(sys.argv[1], preset="paper", algorithm="hedge", cache=False).write_back()
"""


def nodes(**columns):
    return gpd.GeoDataFrame({"id": NODE_IDS, **columns}, geometry=gpd.points_from_xy(LON, LAT), crs=4326)


def network_file(tmp_path, **columns):
    """Lines with a spatial index and scattered feature ids, beside other layers of the user's."""
    path, points = tmp_path / "mine.gpkg", nodes()
    links = {"fid": [40, 7, 19, 23], "id": list("ABCD"), "node_a": NODE_IDS[::2], "node_b": NODE_IDS[1::2]}
    lines = points.geometry[::2].shortest_line(points.geometry[1::2], align=False).to_numpy()
    pyogrio.write_dataframe(points, path, layer="nodes")
    pyogrio.write_dataframe(
        gpd.GeoDataFrame({**links, **columns}, geometry=lines, crs=4326), path, layer=LAYER
    )
    pyogrio.write_dataframe(pd.DataFrame({"styleQML": ["<qgis/>"]}), path, layer="layer_styles")
    return path


def plan(path, **settings):
    return geofap.plan(path, preset="paper", algorithm="hedge", settings=settings)


def check_write_back(path, existing="ignore", **settings):
    api.check_write_back(read_inputs(Request(source=path, preset="paper", overrides=settings), existing))


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        module.add_spatial_functions(database)
        for statement in statements:
            database.execute(statement.format('"my ""links"""'))


def stored(path, layer=LAYER):
    return gpd.read_file(path, layer=layer, fid_as_index=True).reset_index(names="feature").set_index("id")


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def frequencies(links):
    return links.sort_values("id")[["freq_a_mhz", "freq_b_mhz"]].astype(float).fillna(-1).to_numpy().tolist()


def test_frequencies_are_added_and_all_else_stays(tmp_path):
    path = network_file(tmp_path, year=pd.array([2001, None, 2003, 2004], dtype="Int32"))
    before, links_before = dump(path), stored(path)
    result = plan(path)
    check_write_back(path)
    assert dump(path) == before
    result.write_back()
    assert frequencies(stored(path)) == frequencies(result.links)
    pd.testing.assert_frame_equal(stored(path).drop(columns=["freq_a_mhz", "freq_b_mhz"]), links_before)
    changed = set(dump(path)) - set(before)
    assert len(changed) == 6  # The table's definition, its four rows and its time of last change.
    assert geofap.check(path, preset="paper").ok


def test_a_column_in_other_units_is_left_alone_and_outranked(tmp_path):
    path = network_file(tmp_path, **{"Freq A (GHz)": 7.1, "Freq B (GHz)": 7.1})
    result = plan(path)
    result.write_back()
    assert stored(path)["Freq A (GHz)"].tolist() == [7.1] * 4
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


def test_a_text_column_in_capitals_keeps_its_name_and_type(tmp_path):
    path = network_file(tmp_path, FREQ_A_MHZ="7100")
    result = plan(path)
    result.write_back()
    expected = result.links.set_index("id")["freq_a_mhz"].map("{:g}".format)
    assert stored(path)["FREQ_A_MHZ"].to_dict() == expected.to_dict()


def test_an_unassigned_link_does_not_keep_an_old_frequency(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=7100.0, freq_b_mhz=7200.0, one_way=[True, False, False, False])
    result = plan(path, band={"width_mhz": 15})
    result.write_back()
    assert stored(path)["freq_a_mhz"].dropna().to_dict() == {"A": 7015}
    assert stored(path)["freq_b_mhz"].dropna().to_dict() == {"A": 7200}  # Unused, so not ours to clear.


def test_each_peer_gets_the_frequency_that_it_sends(tmp_path):
    path = tmp_path / "peers.gpkg"
    nodes(peer=["N1", "N0", None, "N2", "N5", None, "N7", "N6"]).to_file(path, layer="nodes")
    result = plan(path)
    result.write_back()
    sent = result.nodes.set_index("id")["sent_mhz"].astype(float)
    assert stored(path, "nodes")["freq_mhz"].to_dict() == sent.to_dict()
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


def test_chosen_polarisations_and_bands_go_back_too(tmp_path):
    path = network_file(tmp_path, polarization=["Vertical", None, None, None], freq_a_mhz=18100.0)
    bands = {"high": {"start_mhz": 18000}}
    result = plan(path, interference={"choose_polarization": True}, bands=bands)
    result.write_back()
    links = result.links.set_index("id")
    assert stored(path)["polarization"].to_dict() == {**links["polarization"].to_dict(), "A": "Vertical"}
    assert set(links["polarization"]) <= {"H", "V"}
    assert stored(path)["band"].tolist() == ["high"] * 4


@pytest.mark.parametrize(("header", "kept"), [("Pol", "dual"), ("polarization", "XPIC")])
def test_a_dual_polarised_link_is_still_dual_after_choices_go_back(tmp_path, header, kept):
    path = network_file(tmp_path, **{header: ["XPIC", None, None, None]})
    plan(path, interference={"choose_polarization": True}).write_back()
    assert stored(path)["polarization"]["A"] == kept
    again = plan(path, interference={"choose_polarization": True})
    assert again.links.set_index("id")["polarization"]["A"] == kept


def test_it_works_while_qgis_has_the_file_open(tmp_path):
    path = network_file(tmp_path)
    result = plan(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("SELECT * FROM nodes").fetchall()
        result.write_back()
        assert qgis.execute('SELECT count(freq_a_mhz) FROM "my ""links"""').fetchone() == (4,)


def test_unsaved_edits_in_qgis_are_waited_for_and_then_named(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_LOCK_WAIT_S", 0.01)
    path = network_file(tmp_path)
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("BEGIN IMMEDIATE")
        with pytest.raises(geofap.InputError, match="Save or discard your edits"):
            check_write_back(path)


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM {} WHERE id = 'C'",
        "UPDATE {} SET id = 'X' WHERE id = 'C'",
        "UPDATE {} SET node_b = 'N0' WHERE id = 'C'",
    ],
)
def test_a_layer_that_changed_meanwhile_is_refused(tmp_path, edit):
    path = network_file(tmp_path)
    result = plan(path)
    execute(path, edit)
    before = dump(path)
    with pytest.raises(geofap.InputError, match="'C' was changed or deleted"):
        result.write_back()
    assert dump(path) == before


def test_a_column_of_whole_numbers_is_refused_before_the_work(tmp_path):
    path = network_file(tmp_path, freq_b_mhz=np.array([7100] * 4))
    with pytest.raises(geofap.InputError, match="'freq_b_mhz' is of type INTEGER"):
        check_write_back(path)


def test_links_from_elsewhere_are_refused():
    result = plan(nodes(peer=["N1", "N0", "N3", "N2", "N5", "N4", "N7", "N6"]))
    with pytest.raises(geofap.InputError, match="come from a GeoPackage"):
        result.write_back()


def test_a_full_disk_leaves_the_file_whole(tmp_path):
    path = network_file(tmp_path, note=["x" * 900] * 4)
    result, before = plan(path), dump(path)
    for room_bytes in (0, 5000, 60_000):
        with pytest.raises(geofap.InputError, match="disk has room"), disk_full_at(room_bytes):
            result.write_back()
        assert dump(path) == before


def test_a_kill_leaves_the_file_whole(tmp_path):
    path = network_file(tmp_path, note=["x" * 90_000] * 4)
    before, bytes_before = dump(path), path.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED_MIDWAY, path], timeout=300).returncode == 9
    assert path.read_bytes() != bytes_before
    assert dump(path) == before


def test_a_plan_can_be_replanned_into_its_own_folder(tmp_path):
    out = tmp_path / "out"
    plan(network_file(tmp_path, remark="mine")).write(out)
    again = plan(out / "plan.gpkg", band={"start_mhz": 8000})
    assert not any("kept" in path.name for path in again.write(out))
    links = stored(out / "plan.gpkg", "links")
    assert links["freq_a_mhz"].min() > 8000
    assert links["remark"].tolist() == ["mine"] * 4


def refused_early(path, message, **settings):
    before = dump(path)
    with pytest.raises(geofap.InputError, match=message):
        check_write_back(path, **settings)
    assert dump(path) == before


KEPT = {"freq_a_mhz": [7442, None, None, None], "freq_b_mhz": [7596, None, None, None]}
NAMED_BAND = {"band": {"width_mhz": 400}, "bands": {"7GHz": {"plan": "f385-28"}}}


@pytest.mark.parametrize(
    ("header", "mapping", "labels"),
    [("Band", {"band": ""}, ["gold", "silver", None, None]), ("band", {}, ["Licence 7A", None, None, None])],
)
def test_the_users_own_band_labels_stay(tmp_path, header, mapping, labels):
    path = network_file(tmp_path, **KEPT, **{header: labels})
    settings = NAMED_BAND | {"columns": {"links": mapping}}
    before = stored(path)[header]
    check_write_back(path, "keep", **settings)
    geofap.plan(path, preset="paper", algorithm="hedge", settings=settings, keep_existing=True).write_back()
    pd.testing.assert_series_equal(stored(path)[header], before)
    assert geofap.check(path, preset="paper", settings=settings).ok


def test_a_band_that_must_be_stored_needs_a_column_that_is_read(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=18100.0, Band="gold")
    bands = {"high": {"start_mhz": 18000}}
    refused_early(path, 'left unread.*band = "HEADER"', bands=bands, columns={"links": {"band": ""}})
    execute(path, "ALTER TABLE {} ADD COLUMN allocation TEXT")
    plan(path, bands=bands, columns={"links": {"band": "allocation"}}).write_back()
    assert stored(path)[["Band", "allocation"]].drop_duplicates().values.tolist() == [["gold", "high"]]


def test_the_default_band_must_be_stored_too_where_another_overlaps_it(tmp_path):
    bands = {"inside": {"channels_mhz": [7300, 7328]}}
    refused_early(
        network_file(tmp_path, Band="gold"), "left unread", bands=bands, columns={"links": {"band": ""}}
    )


def test_a_column_that_is_read_as_something_else_is_not_taken(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=18100.0, band=14.0)
    mapping = {"links": {"bandwidth_mhz": "band"}}
    refused_early(path, "read as bandwidth_mhz", bands={"high": {"start_mhz": 18000}}, columns=mapping)


def test_a_link_that_does_not_move_keeps_its_cells(tmp_path):
    typed = {"freq_a_mhz": [932.5125, None, None, None], "freq_b_mhz": ["0.9415125 GHz", None, "n/a", None]}
    path = network_file(tmp_path, **typed, fixed=[True, False, False, False])
    changes = plan(path).write_back()
    assert stored(path).loc["A", list(typed)].tolist() == [932.5125, "0.9415125 GHz"]
    assert set(changes.link) == set("BCD")
    assert changes.old_value.dropna().tolist() == ["n/a"]


def test_one_way_links_that_are_read_from_freq_mhz_keep_their_frequency(tmp_path):
    path = network_file(tmp_path, freq_mhz=[7300.0, None, None, None], one_way=True)
    geofap.plan(path, preset="paper", algorithm="hedge", keep_existing=True).write_back()
    assert stored(path).freq_a_mhz["A"] == 7300
    assert "freq_b_mhz" not in stored(path)


def test_text_is_written_so_that_it_cannot_be_taken_for_thousands(tmp_path):
    path = network_file(tmp_path, freq_a_mhz="n/a", one_way=True)
    band = {"channels_mhz": [900.125, 925.125, 950.125, 975.125]}
    plan(path, band=band, input={"decimal": ","}).write_back()
    assert "900,1250" in set(stored(path).freq_a_mhz)


def test_the_file_that_was_read_is_the_one_that_is_written(tmp_path, monkeypatch):
    for name in ("read", "other"):
        (tmp_path / name).mkdir()
        network_file(tmp_path / name)
    monkeypatch.chdir(tmp_path / "read")
    result = plan("mine.gpkg")
    monkeypatch.chdir(tmp_path / "other")
    result.write_back()
    assert "freq_a_mhz" in stored(tmp_path / "read" / "mine.gpkg")
    assert "freq_a_mhz" not in stored("mine.gpkg")


def test_features_that_were_renumbered_meanwhile_are_refused(tmp_path):
    path = network_file(tmp_path)
    result = plan(path)
    execute(path, "UPDATE {} SET fid = 99 WHERE id = 'B'")
    with pytest.raises(geofap.InputError, match="renumbered"):
        result.write_back()


def test_single_precision_is_refused_only_where_a_channel_would_not_survive(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=np.full(4, np.nan, np.float32))
    fine = {"start_mhz": 71000.007, "width_mhz": 2000, "step_mhz": 0.013}
    refused_early(path, "'freq_a_mhz' is of type FLOAT, which cannot hold 710", band=fine)
    with pytest.raises(geofap.InputError, match="FLOAT"):
        plan(path, band=fine).write_back()
    coarse = {"start_mhz": 71000, "width_mhz": 2000, "step_mhz": 62.5}
    check_write_back(path, band=coarse)
    result = plan(path, band=coarse)
    result.write_back()
    assert frequencies(stored(path)) == frequencies(result.links)


def test_a_mapped_column_of_whole_khz_takes_the_frequencies(tmp_path):
    path = network_file(tmp_path, **{"Go (kHz)": 7_100_000})
    columns = {"links": {"freq_a_mhz": "Go (kHz)"}}
    check_write_back(path, columns=columns)
    result = plan(path, columns=columns)
    result.write_back()
    assert (
        stored(path)["Go (kHz)"].to_dict()
        == (result.links.set_index("id").freq_a_mhz * 1000).round().to_dict()
    )
    assert "freq_a_mhz" not in stored(path)


@pytest.mark.parametrize(
    ("header", "mapping"),
    [("power_dbm", {}), ("Power A (W)", {}), ("Drive (W)", {"power_a_dbm": "Drive (W)"})],
)
def test_chosen_powers_go_back_with_their_maximum_which_a_second_run_keeps(tmp_path, header, mapping):
    most = 20.0 if header == "power_dbm" else 0.1
    path = network_file(tmp_path, **{header: most}, **KEPT, fixed=[True, False, False, False])
    settings = {"columns": {"links": mapping}, "availability": {"choose_power": True}}
    check_write_back(path, **settings)
    first = plan(path, **settings)
    first.write(tmp_path / "out")
    first.write_back()
    sent = first.transmitters[first.transmitters.end == "a"].set_index("link").power_dbm
    assert sent["A"] == 20 > sent.drop("A").max()
    assert stored(path)[header]["A"] == most
    assert stored(path).max_power_a_dbm.dropna().to_dict() == dict.fromkeys("BCD", 20)
    for again in (
        geofap.check(path, preset="paper", settings=settings),
        geofap.check(tmp_path / "out/plan.gpkg"),
    ):
        assert list(again.transmitters.power_dbm) == pytest.approx(list(first.transmitters.power_dbm))
    settings["availability"]["min_fade_margin_db"] = 60
    raised = plan(path, **settings).transmitters
    assert set(raised.power_dbm[raised.end == "a"]) == {20}


def trigger(body, when="AFTER UPDATE OF freq_a_mhz"):
    return f"CREATE TRIGGER mine {when} ON {{0}} BEGIN {body}; END"


ADD = "ALTER TABLE {} ADD COLUMN freq_a_mhz "


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ([trigger("UPDATE {0} SET note = ST_Length(geom)", "AFTER UPDATE")], "trigger 'mine'.*ST_Length"),
        ([ADD + "REAL", trigger("SELECT RAISE(ABORT, 'ask Kim')")], "trigger 'mine'.*ask Kim"),
        ([ADD + "REAL", trigger("SELECT RAISE(ROLLBACK, 'ask Kim')")], "trigger 'mine'.*ask Kim"),
        ([ADD + "REAL", trigger("SELECT RAISE(IGNORE)", "BEFORE UPDATE")], "another freq_a_mhz.*'mine'"),
        (
            [ADD + "REAL", trigger("UPDATE {0} SET freq_a_mhz = round(freq_a_mhz)")],
            "another freq_a_mhz.*'mine'",
        ),
        ([ADD + "REAL", trigger("UPDATE {0} SET node_b = 'N0' WHERE id = 'C'")], "'C' would read back"),
        ([ADD + "REAL CHECK (freq_a_mhz < 7500)"], "CHECK constraint"),
        ([ADD + "REAL NOT NULL DEFAULT 7100"], "be cleared.*NOT NULL"),
        ([ADD + "REAL", "CREATE UNIQUE INDEX once ON {} (freq_a_mhz)"], "UNIQUE"),
        ([ADD + "TEXT(4)"], r"TEXT\(4\), which cannot hold"),
        ([ADD + "DATE"], "DATE, which cannot hold"),
    ],
)
def test_what_the_layer_cannot_hold_is_refused_before_the_work(tmp_path, statements, message):
    path = network_file(tmp_path, note="")
    execute(path, *statements)
    refused_early(path, message)


def test_a_trigger_that_spoils_the_plan_rolls_it_back_and_a_harmless_one_runs(tmp_path):
    path = network_file(tmp_path, note="", freq_a_mhz=np.nan)
    execute(path, trigger("UPDATE {0} SET freq_a_mhz = freq_a_mhz + 1 WHERE fid = NEW.fid"))
    before = dump(path)
    with pytest.raises(geofap.InputError, match="would read back with another freq_a_mhz"):
        plan(path).write_back()
    assert (dump(path), list(tmp_path.iterdir())) == (before, [path])
    execute(path, "DROP TRIGGER mine", trigger("UPDATE {0} SET note = 'retuned' WHERE fid = NEW.fid"))
    check_write_back(path)
    plan(path).write_back()
    assert set(stored(path).note) == {"retuned"}


def test_a_peer_that_sends_on_several_links_is_refused(tmp_path):
    path = tmp_path / "peers.gpkg"
    nodes(peer=[None, "N0", "N0", None, "N5", None, None, None]).to_file(path, layer="nodes")
    refused_early(path, "node N0 sends on several links")


def test_a_plan_is_refused_as_its_results_would_be_stale(tmp_path):
    plan(network_file(tmp_path)).write(tmp_path / "out")
    refused_early(tmp_path / "out" / "plan.gpkg", "it is a plan")
    with pytest.raises(geofap.InputError, match="it is a plan"):
        plan(tmp_path / "out" / "plan.gpkg").write_back()


def test_the_old_values_are_kept_with_the_results_or_nothing_is_written(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=7001.5)
    result, before = plan(path), dump(path)
    with pytest.raises(geofap.InputError, match="Cannot write"):
        result.write_back(path / "no folder")
    assert dump(path) == before
    result.write(tmp_path / "out")
    result.write_back()
    plan(path, band={"start_mhz": 8000}).write_back(tmp_path / "out")
    result.write(tmp_path / "out")
    first, second = (
        pd.read_csv(tmp_path / "out" / f"mine-write-back-{number}.csv").query("column == 'freq_a_mhz'")
        for number in (1, 2)
    )
    assert first.old_value.tolist() == [7001.5] * 4
    assert second.old_value.tolist() == first.new_value.tolist()
