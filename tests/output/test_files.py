"""Whatever stops a writer, and whatever is in its way, no file of the user's is lost."""

import errno
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.cli.plugin_command import qgis_plugin
from geofap.errors import InputError
from geofap.examples import demos
from geofap.examples.template import write_template
from geofap.importing import Imported
from geofap.output import files, manifest
from geofap.output.files import Destination, check_file, whole_file, write_text_whole
from geofap.output.folder import write_results
from geofap.output.gis.geopackage import write_layers
from geofap.output.plots.profile_plot import write_profile
from geofap.progress import ignore_progress
from geofap.writing_back import api as writing_back
from tests.networks import check, layers
from tests.output.faults import contents
from tests.output.sample import ridge_profile, sample_record
from tests.siting.samples import at_cells, write_ground
from tests.writing_back import users_file

RECORD = cache(sample_record)


def visible(folder):
    """By name. A GeoPackage holds the time of writing, so the sizes of its tables stand for it."""
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in name.parts):
            content = path.read_bytes()
            found[name.as_posix()] = sizes_of_tables(path) if content.startswith(b"SQLite") else content
    return found


def sizes_of_tables(path):
    with closing(sqlite3.connect(path)) as database:
        names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
        return {name: database.execute(f"SELECT count(*) FROM {name}").fetchone() for name in names}


class NoPictures:
    def drawing(self, record, folder):
        return nullcontext(lambda: (folder / "map.html").write_text("a map"))


def results(folder, exports=("col",)):
    write_results(RECORD(), folder, exports=exports, pictures=NoPictures())


def edited_results(folder):
    results(folder, ["npz"])
    (folder / "map.html").write_text("with my remarks")


def mine(*names):
    def prepare(folder):
        for name in names:
            (folder / name).write_text(f"my {name}")

    return prepare


def plugin(folder):
    qgis_plugin(profile=str(folder))


def edited_plugin(folder):
    plugin(folder)
    mine("job.py", "old.py")(folder / "python" / "plugins" / "geofap_qgis")


def profile(folder):
    names = {"name_a": "A", "name_b": "B", "title": "L"}
    write_profile(
        ridge_profile(points=11), folder / "a.csv", freq_mhz=7000, losses_db={"loss_db": 1}, **names
    )


def imported(folder, **options):
    links = gpd.GeoDataFrame(RECORD().links[["id", "geometry"]])
    Imported(links, pd.DataFrame({"reason": ["none"]}), []).write(folder / "a.gpkg", **options)


def demo(folder):
    layers = RECORD().nodes, RECORD().links
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demos, "generate", lambda **_: layers)
        demos.write_demo("tennessee", folder, dem=[], base_url=None, on_progress=ignore_progress)


@cache
def checked():
    return check(layers([((0, 0), (0, 5))], freq_a_mhz=7100, freq_b_mhz=7400))


def notice(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geofap.output.folder.geopackage_steps", lambda *_: [])  # slow, and "results" has it
        write_results(checked().record, folder, exports=["pcn"], pictures=NoPictures())


def sheets(name, **options):
    return lambda folder: checked().write_report(folder / name, by="site", **options)


@cache
def survey():
    """Sightlines and a viewshed; and the terrain's folder, which lasts as long as they do."""
    scratch, sites = TemporaryDirectory(ignore_cleanup_errors=True), at_cells(A=(5, 5), B=(5, 25))
    dem = write_ground(Path(scratch.name) / "dem.tif", np.full((30, 30), 100.0))
    return geofap.sightlines(sites, dem=dem), geofap.viewshed(sites, "A", dem=dem, max_km=1), scratch


def sightlines(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geofap.output.sight_files.sightlines_html", lambda _: "a map")
        survey()[0].write(folder / "a.gpkg")


def viewshed(folder):
    survey()[1].write(folder / "a.tif")


WRITERS = {
    "results": (edited_results, results),
    "text": (
        lambda folder: write_text_whole(folder / "a.txt", "old"),
        lambda folder: write_text_whole(folder / "a.txt", "new"),
    ),
    "layers": (
        mine("a.gpkg", "a.gpkg-wal"),
        lambda folder: write_layers(folder / "a.gpkg", {"nodes": RECORD().nodes}),
    ),
    "profile": (mine("a.csv"), profile),
    "import": (mine("a-rejected.csv"), imported),
    "import --overwrite": (mine("a.gpkg", "a-rejected.csv"), lambda folder: imported(folder, overwrite=True)),
    "init": (mine("notes.txt"), lambda folder: write_template(folder, crs="EPSG:4326")),
    "tutorial": (mine(), lambda folder: demos.write_tutorial(folder / "new")),
    "demo": (mine("tennessee.toml"), demo),
    "plugin": (edited_plugin, plugin),
    "notice": (mine("pcn.html", "pcn-owners.csv"), notice),
    "site sheets": (mine("a.html"), sheets("a.html")),
    "separate site sheets": (mine("site-N1.html"), sheets(".", separate=True)),
    "sightlines": (mine("a.gpkg", "a.html"), sightlines),
    "viewshed": (mine("a.tif", "a.tif.ovr", "a.qml"), viewshed),
}
"""For each, what fills the folder beforehand, and the writing."""


@contextmanager
def at_each_step(happen):
    """Calls `happen` before and after everything that puts a file on the disk or moves it."""

    def watched(function):
        def call(*arguments, **options):
            happen()
            outcome = function(*arguments, **options)
            happen()
            return outcome

        return call

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in ((os, "replace"), (os, "fsync"), (Path, "write_bytes"), (Path, "write_text")):
            patch.setattr(owner, name, watched(getattr(owner, name)))
        yield


def failing_at(step):
    """With Ctrl-C or with a full disk. A call that has ended can meet only the first."""
    steps = count()

    def happen():
        if next(steps) == step:
            raise KeyboardInterrupt if step % 4 else OSError(errno.ENOSPC, "No space")

    return at_each_step(happen)


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_an_interruption_at_any_step_leaves_the_old_files_or_the_new(tmp_path, writer):
    (prepare, write), folder, start = WRITERS[writer], tmp_path / "out", tmp_path / "start"
    folder.mkdir()
    prepare(folder)
    shutil.copytree(folder, start)
    before, old, killed = contents(folder), visible(folder), []
    with at_each_step(lambda: killed.append(contents(folder))):
        write(folder)
    new, outcomes = visible(folder), set()
    assert new != old
    for step, left in enumerate(killed):
        # A run that is killed here cannot tidy up. No earlier file is gone until all the new ones are there.
        assert set(before.values()) <= set(left.values()) or set(map(Path, new)) <= set(left)
        shutil.rmtree(folder)
        shutil.copytree(start, folder)
        with failing_at(step), suppress(KeyboardInterrupt, InputError):
            write(folder)
        outcomes.add(is_old := contents(folder) == before)
        assert is_old or visible(folder) == new, step
        assert not list(folder.rglob(".geofap-draft-*"))
    assert outcomes == {True, False}


@contextmanager
def ctrl_c_at_line(number, module, *, again=False):
    """A real signal, as the module comes to its nth line; with `again`, another at a later move."""
    lines, sent, replace = count(), [], os.replace

    def trace(frame, event, _):
        if frame.f_code.co_filename != module.__file__:
            return None
        if event == "line" and next(lines) == number:
            sent.append(frame.f_lineno)
            signal.raise_signal(signal.SIGINT)
        return trace

    def impatient(*paths):
        if sent and again:
            signal.raise_signal(signal.SIGINT)
        replace(*paths)

    earlier = sys.gettrace()
    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(os, "replace", impatient)
        sys.settrace(trace)
        try:
            yield sent
        finally:
            sys.settrace(earlier)


def write_set(folder, text, names):
    with Destination(folder, names, earlier=manifest.Manifest.read(folder).of_set).drafting() as draft:
        for name in names:
            (draft / name).write_text(text)


@pytest.mark.slow
def test_ctrl_c_twice_at_any_line_leaves_the_old_files_or_the_new(tmp_path):
    old, new = {"a": b"old", "b": b"mine", "c": b"old"}, {"a": b"new", "b": b"new", "b.kept-1": b"mine"}
    seen = []
    for line in count():
        folder = tmp_path / str(line)
        write_set(folder, "old", ["a", "b", "c"])
        (folder / "b").write_text("mine")
        with ctrl_c_at_line(line, files, again=True) as sent:
            write_set(folder, "new", ["b", "a"])
        assert visible(folder) in (old, new), sent
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        seen.append(visible(folder) == new)
        if not sent:
            break
    assert seen == sorted(seen) and not seen[0] and seen[-1]


@pytest.mark.slow
def test_a_write_back_has_its_log_if_and_only_if_it_was_made(tmp_path):
    path = users_file.network_file(tmp_path)
    result, content, seen = users_file.plan(path), path.read_bytes(), set()

    def is_made(interruption):
        with interruption as sent, suppress(KeyboardInterrupt, InputError):
            result.write_back()
        logs, made = list(tmp_path.glob("*.csv")), "freq_a_mhz" in users_file.stored(path)
        assert len(logs) == made, sent
        for log in logs:
            log.unlink()
        path.write_bytes(content)
        seen.add((made, bool(sent)))
        return made

    for step in range(4):
        assert not is_made(failing_at(step))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing_back, "check_reads_back", lambda *_: None)  # slow, and writes nothing
        patch.setattr(writing_back, "check_unedited", lambda *_: None)
        next(line for line in count() if is_made(ctrl_c_at_line(line, writing_back)))
    assert (True, True) in seen, "Ctrl-C came just after the commit"


def test_only_what_geofap_wrote_and_nobody_changed_is_replaced(tmp_path, caplog):
    path = tmp_path / "a.txt"
    path.write_text("mine")
    for text in ("first", "second"):
        write_text_whole(path, text)
    path.write_text("second, edited")
    write_text_whole(path, "third")
    assert visible(tmp_path) == {
        "a.txt": b"third",
        "a.kept-1.txt": b"mine",
        "a.kept-2.txt": b"second, edited",
    }
    assert ["a.kept-1.txt" in caplog.messages[0], "a.kept-2.txt" in caplog.messages[1]] == [True, True]


@pytest.mark.parametrize("if_exists", ["keep", "replace"])
def test_a_file_that_was_read_is_refused_under_any_name(tmp_path, if_exists):
    path = tmp_path / "a.csv"
    path.write_text("mine")
    os.link(path, tmp_path / "b.csv")
    for name in ("a.csv", "b.csv", f"../{tmp_path.name}/a.csv"):
        with pytest.raises(InputError, match="this run reads that file"):
            check_file(tmp_path / name, read=[path], if_exists=if_exists)
    assert path.read_text() == "mine"


def test_a_file_that_appears_during_the_work_is_not_replaced(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(InputError, match="already exists"), whole_file(path, if_exists="ask") as draft:
        draft.write_text("new")
        path.write_text("mine")
    assert contents(tmp_path) == {Path("a.txt"): b"mine"}


def test_a_new_raster_does_not_inherit_the_old_ones_pyramids(tmp_path):
    mine("a.tif", "a.tif.ovr")(tmp_path)
    write_text_whole(tmp_path / "a.tif", "first")
    mine("a.tif.ovr")(tmp_path)
    write_text_whole(tmp_path / "a.tif", "second")
    assert sorted(visible(tmp_path)) == ["a.kept-1.tif", "a.kept-1.tif.ovr", "a.tif"]


def test_a_new_set_leaves_a_single_file_alone(tmp_path):
    write_set(tmp_path, "old", ["a", "b", "c"])
    write_text_whole(tmp_path / "b", "single")
    write_set(tmp_path, "new", ["a", "d"])
    assert visible(tmp_path) == {"a": b"new", "b": b"single", "d": b"new"}


def test_files_that_cannot_be_put_back_are_said_to_be_elsewhere(tmp_path, monkeypatch):
    write_set(tmp_path, "old", ["a", "b"])
    moves, replace = count(), os.replace

    def until_the_share_is_lost(*paths):
        if next(moves):
            raise OSError(errno.EIO, "The share is gone")
        replace(*paths)

    monkeypatch.setattr(os, "replace", until_the_share_is_lost)
    with pytest.raises(InputError, match=r"Those that are missing are in .*-previous"):
        write_set(tmp_path, "new", ["a", "b"])
    assert [path.read_text() for path in tmp_path.glob("*-previous/b")] == ["old"]


@pytest.mark.slow
@pytest.mark.parametrize("most_bytes_by_rows", [0, 2**30])
def test_an_edit_of_any_table_keeps_the_plan_and_opening_it_does_not(
    tmp_path, monkeypatch, most_bytes_by_rows
):
    monkeypatch.setattr(manifest, "_MOST_BYTES_BY_ROWS", most_bytes_by_rows)
    results(tmp_path, [])
    path = tmp_path / "plan.gpkg"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")  # as QGIS does on opening it
        tables = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
        tables = [name for name in tables if database.execute(f"SELECT 1 FROM {name}").fetchall()]
    results(tmp_path, [])
    assert not list(tmp_path.glob("*.kept-*"))
    assert {"transmitters", "interference", "modes"} < set(tables)
    for number, table in enumerate(tables, start=1):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(f"DELETE FROM {table} WHERE rowid = 1")
        results(tmp_path, [])
        assert (tmp_path / f"plan.kept-{number}.gpkg").exists(), table
