import json
import os
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geofap.errors import InputError
from geofap.output.folder import check_destination, write_results
from tests.output.faults import contents, disk_full_at
from tests.output.sample import HOSTILE, PLAIN, sample_record

STANDING = {"plan.gpkg", "map.html", "summary.json", "spectrum.png", "nfd.png", "front.png"}


def visible(folder):
    return {path.name for path in folder.iterdir()} - {".geofap-files.json"}


def link_ids(path):
    return gpd.read_file(path, layer="links")["id"].tolist()


def test_the_layers_and_the_summary_are_the_reports(written):
    record = sample_record(names=HOSTILE)
    for layer in ("nodes", "links", "interference"):
        read, expected = gpd.read_file(written / "plan.gpkg", layer=layer), getattr(record, layer)
        assert read.crs.to_epsg() == 5186
        if layer == "links":
            read["los"] = read["los"].astype("boolean")
        pd.testing.assert_frame_equal(read, expected, check_dtype=False, check_like=True)
    assert json.loads((written / "summary.json").read_text("utf-8")) == record.summary | {
        "folder": str(written)
    }


def test_a_plan_with_nothing_assigned_and_no_interference(tmp_path):
    record = sample_record()
    record = replace(
        record,
        links=record.links.assign(freq_a_mhz=np.nan, freq_b_mhz=np.nan, status="unassigned"),
        transmitters=record.transmitters.assign(freq_mhz=np.nan),
        interference=record.interference.iloc[:0],
        summary={**record.summary, "front": [], "count": np.int64(0), "range_mhz": np.nan},
    )
    paths = write_results(record, tmp_path / "a" / "b", exports=["kmz", "xlsx", "geojson"])
    assert {path.name for path in paths} == visible(tmp_path / "a" / "b")
    assert "front.png" not in visible(tmp_path / "a" / "b")
    assert gpd.read_file(paths[0], layer="interference").empty
    assert json.loads(paths[-1].read_text("utf-8"))["range_mhz"] is None


@pytest.mark.slow
def test_a_second_run_removes_what_is_stale_and_nothing_else(folder):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")  # As QGIS does on opening it.
    for name in ("notes.txt", "links.csv", "plan.gpkg-shm"):
        (folder / name).write_text("mine")
    write_results(sample_record(), folder)
    assert visible(folder) == STANDING | {"notes.txt", "links.csv"}
    assert link_ids(folder / "plan.gpkg") == PLAIN


@pytest.mark.slow
def test_a_users_file_with_one_of_our_names_is_never_lost(tmp_path):
    for name in ("map.html", "map.kept-1.html", "plan.gpkg", "plan.xlsx"):
        (tmp_path / name).write_text(f"my {name}")
    paths = write_results(sample_record(), tmp_path)
    assert {path.name for path in paths} == STANDING | {"map.kept-2.html", "plan.kept-1.gpkg"}
    assert (tmp_path / "map.kept-2.html").read_text() == "my map.html"
    assert (tmp_path / "plan.kept-1.gpkg").read_text() == "my plan.gpkg"
    assert (tmp_path / "plan.xlsx").read_text() == "my plan.xlsx"


@pytest.mark.slow
@pytest.mark.parametrize("edit", ["CREATE TABLE mine (x)", "DELETE FROM layer_styles WHERE rowid = 1"])
def test_results_that_were_edited_are_set_aside(folder, edit):
    with closing(sqlite3.connect(folder / "plan.gpkg", isolation_level=None)) as database:
        database.execute(edit)
    (folder / "plan-links.csv").write_text("with my remarks")
    write_results(sample_record(), folder)
    assert visible(folder) == STANDING | {"plan.kept-1.gpkg", "plan-links.kept-1.csv"}
    assert link_ids(folder / "plan.kept-1.gpkg") == HOSTILE


@pytest.mark.slow
def test_the_manifest_cannot_claim_other_files(folder):
    manifest = json.loads((folder / ".geofap-files.json").read_text())
    (folder / "plan.col").rename(folder / "mine.col")
    (folder / ".geofap-files.json").write_text(json.dumps({**manifest, "mine.col": manifest["plan.col"]}))
    write_results(sample_record(), folder)
    assert visible(folder) == STANDING | {"mine.col"}


@pytest.mark.slow
@pytest.mark.parametrize("room_bytes", [0, 50_000, 110_000, 200_000])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_full_disk_changes_nothing(folder, room_bytes):
    before, record = contents(folder), sample_record()
    with pytest.raises(InputError, match="disk has room"), disk_full_at(room_bytes):
        write_results(record, folder)
    assert contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("locked", ["plan.gpkg", "plan.xlsx"])
def test_a_file_that_windows_has_locked_changes_nothing(folder, monkeypatch, locked):
    before, move = contents(folder), Path.replace

    def move_unless_locked(source, destination):
        if folder / locked in (source, destination):
            raise PermissionError(13, "The file is being used by another process")
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", move_unless_locked)
    with pytest.raises(InputError, match=f"{locked}.*Close it"):
        write_results(sample_record(), folder)
    assert contents(folder) == before


def test_a_locked_file_is_named_before_the_work(folder, monkeypatch):
    def refuse(source, destination):
        raise PermissionError(13, "The file is being used by another process")

    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(InputError, match=r"plan\.gpkg.*Close it"):
        check_destination(folder)


@pytest.mark.slow
def test_ctrl_c_at_the_last_move_changes_nothing(folder, monkeypatch):
    before, move = contents(folder), Path.replace

    def interrupted(source, destination):
        if destination == folder / "summary.json" and not source.parent.name.endswith("previous"):
            raise KeyboardInterrupt
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results(sample_record(), folder)
    assert contents(folder) == before


@pytest.mark.slow
def test_only_old_drafts_of_killed_runs_are_cleared(tmp_path):
    old, young = tmp_path / ".geofap-draft-00000000", tmp_path / ".geofap-draft-11111111"
    old.mkdir()
    young.mkdir()
    os.utime(old, (0, 0))
    write_results(sample_record(), tmp_path)
    assert (old.exists(), young.exists()) == (False, True)


def test_checking_a_destination_leaves_no_trace(tmp_path):
    check_destination(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


def test_destinations_that_cannot_work(tmp_path):
    (tmp_path / "file").write_text("")
    (tmp_path / "map.html").mkdir()
    for destination in (tmp_path / "file", tmp_path / "file" / "out"):
        with pytest.raises(InputError, match="is a file, not a folder"):
            check_destination(destination)
    with pytest.raises(InputError, match=r"map\.html: a folder has that name"):
        check_destination(tmp_path)


def test_an_unknown_export_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'pdf'.*xlsx"):
        write_results(sample_record(), tmp_path, exports=["pdf"])
    assert not list(tmp_path.iterdir())
