"""What only Windows can show: its paths, code pages, locks and processes. `.ci/windows` runs it in Wine."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pyogrio
import pytest

import geofap
from tests.commands import command
from tests.neighbours import as_list
from tests.networks import layers, random_hops_km, reference, write_dem, write_network
from tests.output.faults import contents
from tests.reference.judging import assert_agrees, assert_sound

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "win32", reason="needs Windows; on Linux, run .ci/windows"),
]

PROGRAM = Path(sys.executable).with_name("geofap.exe")
NETWORK = layers([((0, 0), (9, 0)), ((0, 1), (9, 1)), ((9, 0), (9, -8))], height_m=70)
NETWORK[1]["id"] = ["대전 1", "대전 2", "세종"]
NET, DEM, OUT = Path("무선 망.gpkg"), Path("지형 자료.tif"), Path("결과 폴더")
PLAN = ["plan", NET, "--dem", DEM, "--iterations", "200", "-o", OUT]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "내 문서 (2025)").mkdir()
    monkeypatch.chdir(folder)
    write_network(NET, NETWORK)
    write_dem(DEM, lambda x_km, y_km: 200 + 2 * x_km)
    return folder


def links_in(path):
    return pyogrio.read_dataframe(path, layer="links")


def succeeds(*words):
    ran = command(*words)
    assert ran.exit_code == 0, ran.output


def test_the_demo(folder):
    words = [PROGRAM, "demo", "--export", "csv,xlsx,kmz", "-o", folder / OUT]
    ran = subprocess.run(words, capture_output=True, encoding="locale")
    assert (ran.returncode, "Traceback" in ran.stderr) == (0, False), ran.stdout + ran.stderr
    assert str(OUT) in " ".join(ran.stdout.split()) or "\\uacb0" in ran.stdout  # by the code page
    for name in ("map.html", "report.html", "spectrum.png", "plan.xlsx", "plan.kmz", "plan-links.csv"):
        assert (OUT / name).stat().st_size > 1000
    again = geofap.check(OUT / "plan.gpkg")
    assert (again.ok, again.links.freq_a_mhz.count()) == (True, 25)


def test_a_plan_agrees_with_the_reference_audit_after_its_folder_has_moved(folder, monkeypatch):
    succeeds(*PLAN)
    monkeypatch.chdir(folder.parent)
    moved = folder.rename("옮긴 폴더").absolute()
    result = geofap.check(moved / OUT / "plan.gpkg")
    expected = reference(NETWORK, result.links, dem=moved / DEM)
    assert_agrees(result, expected)
    assert_sound(expected)


def test_a_list_and_settings_as_korean_excel_and_notepad_save_them(folder):
    as_list(NETWORK).to_csv("회선 목록.csv", index=False, encoding="cp949")
    Path("설정.toml").write_text(f"[input]\nencoding = 'cp949'\ndem = '{folder / DEM}'\n", "utf-8-sig")
    succeeds("plan", "회선 목록.csv", "--config", "설정.toml", "--iterations", "200", "-o", OUT)
    assert list(links_in(OUT / "plan.gpkg").id) == list(NETWORK[1].id)


def test_a_backslash_before_the_closing_quote_is_explained():
    """Windows hands a program -o "out\\" as the word out"."""
    ran = command(*PLAN[:-1], f'{OUT}"')
    assert (ran.exit_code, "backslash" in ran.output) == (2, True), ran.output


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.xlsx"])
def test_a_result_that_is_open_elsewhere_is_named_and_nothing_changes(name):
    words = [*PLAN, "--export", "xlsx"]
    succeeds(*words)
    before = contents(OUT)
    with (OUT / name).open("rb"):
        ran = command(*words, "--set", "radio.power_dbm=20")
    assert (ran.exit_code, name in ran.output, "lose it" in ran.output) == (2, True, True), ran.output
    assert contents(OUT) == before
    succeeds(*words, "--set", "radio.power_dbm=20")
    assert contents(OUT) != before


def test_neither_a_result_nor_a_closed_study_holds_a_file():
    def move_and_put_back():
        for path in [each for each in Path().rglob("*") if each.is_file()]:
            path.rename("moved").rename(path)

    result = geofap.plan(NET, dem=DEM, iterations=200)
    move_and_put_back()
    result.write(OUT, export="report")
    move_and_put_back()
    with geofap.open(OUT / "plan.gpkg") as study:
        study.update("세종", height_a_m=80)
        edited = study.result()
    move_and_put_back()
    edited.write(OUT)
    assert links_in(OUT / "plan.gpkg").height_a_m[2] == 80


def test_write_back_into_a_file_that_qgis_has_open():
    with closing(sqlite3.connect(NET)) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("SELECT * FROM links").fetchall()
        succeeds(*PLAN, "--write-back")
        seen = qgis.execute("SELECT freq_a_mhz, freq_b_mhz FROM links").fetchall()
    planned = links_in(OUT / "plan.gpkg")
    assert seen == list(zip(planned.freq_a_mhz, planned.freq_b_mhz, strict=True))
    assert_sound(reference(NETWORK, links_in(NET), dem=DEM))


def test_cancel_keeps_the_plan_so_far():
    big = layers(random_hops_km(40, seed=1))
    write_network("큰 망.gpkg", big)
    words = [PROGRAM, "plan", "큰 망.gpkg", "--set=propagation.model=free-space", "--time-limit=3000"]
    words += [f"--output={OUT}", "--progress=json", "--stop-file=중지"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        events = []
        for event in map(json.loads, process.stdout):
            events.append(event)
            if event.get("stage") == "Frequencies":
                Path("중지").touch()
    assert any("The search was interrupted" in event.get("text", "") for event in events), events
    assert events[-1] == {"event": "end", "exit_code": process.returncode}
    links = links_in(OUT / "plan.gpkg")
    assert links.freq_a_mhz.notna().any()
    assert_sound(reference(big, links))
