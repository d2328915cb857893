"""What is refused, locked or cut short leaves the file as it was."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.writing_back import layer as module
from tests.commands import command
from tests.output.faults import disk_full_at
from tests.writing_back.users_file import (
    check_write_back,
    dump,
    execute,
    frequencies,
    network_file,
    nodes,
    plan,
    refused_early,
    stored,
)

pytestmark = pytest.mark.slow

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


def test_a_file_of_the_users_that_the_results_would_replace_is_refused(tmp_path):
    path = network_file(tmp_path).rename(tmp_path / "plan.gpkg")
    before = dump(path)
    words = ["plan", path, "--preset", "paper", "--algorithm", "hedge", "--write-back", "-o"]
    refused = command(*words, tmp_path)
    assert (refused.exit_code, dump(path)) == (2, before)
    assert "Give -o another folder" in refused.output
    assert command(*words, tmp_path / "out").exit_code == 0
    assert stored(path).freq_a_mhz.notna().all()
