import json
import time

import pytest

from geofap import __version__
from geofap.cli import display, events
from tests.networks import layers, random_hops_km, write_network

QUICK = "plan net.gpkg --dem dem.tif --algorithm hedge -o out"


def events_of(output):
    return [json.loads(line) for line in output.splitlines()]


def summary(tmp_path):
    return json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))


@pytest.mark.slow
def test_every_line_is_an_event(run, tmp_path):
    seen = events_of(run(f"{QUICK} --set radio.height_m=2 --progress json"))
    stages = [each["stage"] for each in seen if each["event"] == "progress"]
    assert list(dict.fromkeys(stages)) == ["Paths", "Frequencies", "Writing"]
    for stage in ("Frequencies", "Writing"):
        reports = [each for each in seen if each.get("stage") == stage]
        shares = [each["done"] / each["total"] for each in reports]
        assert shares == sorted(shares)
        assert (shares[0], shares[-1]) == (0, 1)
    assert (
        [each["text"] for each in seen if each["event"] == "warning"] == summary(tmp_path)["warnings"] != []
    )
    assert ["Links with frequencies", "3 of 3"] in next(each for each in seen if "rows" in each)["rows"]
    assert seen[-1] == {"event": "end", "exit_code": 0}
    assert run("plan 없다.gpkg", 2).startswith("Error: ")


def test_bad_input_is_an_event(run):
    error, end = events_of(run("plan 없다.gpkg --progress json", 2))
    assert "없다.gpkg" in error["text"]
    assert end == {"event": "end", "exit_code": 2}


def stop_at(monkeypatch, tmp_path, wanted):
    def note(stage, done, total):
        events.note_progress(stage, done, total)
        if stage == wanted and not (tmp_path / "stop").exists():
            (tmp_path / "stop").touch()
            for _ in range(3000 if wanted == "Paths" else 30):
                time.sleep(0.01)

    monkeypatch.setattr(display, "note_progress", note)


def test_a_stop_before_the_search_writes_nothing(run, tmp_path, monkeypatch):
    stop_at(monkeypatch, tmp_path, "Paths")
    assert "Interrupted" in run(f"{QUICK} --stop-file stop", 130)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_stop_during_the_search_keeps_the_plan(run, tmp_path, monkeypatch):
    write_network(tmp_path / "big.gpkg", layers(random_hops_km(30, seed=2)))
    stop_at(monkeypatch, tmp_path, "Frequencies")
    output = run("plan big.gpkg --preset paper --time-limit 3000 -o out --stop-file stop")
    assert "The search was interrupted" in output
    assert summary(tmp_path)["unassigned"] == 0


@pytest.mark.slow
def test_a_stop_after_the_search_loses_nothing(run, tmp_path, monkeypatch):
    stop_at(monkeypatch, tmp_path, "Writing")
    run(f"{QUICK} --stop-file stop")
    assert summary(tmp_path)["unassigned"] == 0


@pytest.mark.slow
def test_set_lies_over_a_file_and_under_flags(run, tmp_path):
    (tmp_path / "a.toml").write_text("[radio]\npower_dbm = 10\ngain_dbi = 35\n")
    assigned = [
        "radio.power_dbm=20",
        "radio.antenna = ETSI-3",
        "band.blocked_mhz=[[7100, 7120]]",
        "solver.seed=1",
    ]
    run([*QUICK.split(), "--config=a.toml", "--seed=2", *(f"--set={each}" for each in assigned)])
    settings = summary(tmp_path)["settings"]
    assert [settings["radio"][key] for key in ("power_dbm", "gain_dbi", "antenna")] == [20, 35, "ETSI-3"]
    assert (settings["band"]["blocked_mhz"], settings["solver"]["seed"]) == ([[7100, 7120]], 2)


@pytest.mark.parametrize(
    ("assignment", "said"),
    [
        ("radio.power_dbm", "as radio.power_dbm=20"),
        ("=20", "as radio.power_dbm=20"),
        ("power_dbm=20", "belongs under [radio]"),
        ("radio.power_dbm=20,5", "radio.power_dbm = '20,5'"),
    ],
)
def test_a_bad_assignment_is_named(run, assignment, said):
    assert said in run(f"{QUICK} --set {assignment}", 2)


@pytest.mark.parametrize(
    ("fault", "said"), [(KeyError("x"), "a fault in geofap"), (ImportError("DLL"), "Install geofap again")]
)
def test_a_fault_ends_with_what_to_send(run, monkeypatch, fault, said):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("geofap.study.Study.assign", fail)
    last = run(QUICK, 3).splitlines()[-1]
    assert said in last
    assert "geofap --version" in last


def test_version_names_the_libraries(run):
    import numpy
    import rasterio

    lines = run("--version").splitlines()
    assert lines[0] == f"geofap {__version__}"
    assert f"numpy {numpy.__version__}" in lines
    assert f"rasterio {rasterio.__version__}, with GDAL {rasterio.__gdal_version__}" in lines
