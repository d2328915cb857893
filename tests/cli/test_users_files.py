"""Commands spare what they read and what the user changed, and keep the terminal safe from users' text."""

import ctypes
import errno
import platform
import re
import tomllib
from pathlib import Path

import pytest

import geofap
from tests.support import ROOT

QUICKLY = "--preset paper --algorithm hedge"
HOPS = "id,lon_a,lat_a,lon_b,lat_b\n{},127.38,36.35,127.44,36.35\n"


def kept():
    return sorted(path.name for path in Path().rglob("*.kept-*"))


@pytest.mark.slow
def test_a_run_spares_the_earlier_results_that_it_read(run):
    Path("hops.csv").write_text(HOPS.format("A"))
    run(f"plan hops.csv {QUICKLY} -o out --export csv")
    links, summary = (Path("out", name).read_bytes() for name in ("plan-links.csv", "summary.json"))
    told = run("check out/plan-links.csv --config out/summary.json -o out")
    assert told.splitlines()[-1].endswith("summary.kept-1.json.")
    assert Path("out/summary.kept-1.json").read_bytes() == summary
    run("plan out/plan.gpkg --config out/summary.json -o out")
    assert (Path("out/plan-links.csv").read_bytes(), kept()) == (links, ["summary.kept-1.json"])
    run(f"plan out/plan-links.csv {QUICKLY} --set band.start_mhz=7100 -o out --export csv")
    assert Path("out/plan-links.kept-1.csv").read_bytes() == links


@pytest.mark.slow
def test_single_files_spare_inputs_and_edits(run):
    Path("hops.csv").write_text(HOPS.format("A"))
    assert "this run reads that file" in run("profile hops.csv A --preset paper -o hops.csv", 2)
    assert Path("hops.csv").read_text() == HOPS.format("A")
    for _ in range(2):
        run("report hops.csv --preset paper", 1)
    assert not kept()
    Path("report.html").write_text("signed")
    assert "report.kept-1.html" in run("report hops.csv --preset paper", 1)
    assert Path("report.kept-1.html").read_text() == "signed"


def test_import_asks_before_it_replaces_the_list_of_rejected_rows(run):
    Path("links-rejected.csv").write_text("annotated")
    assert "links-rejected.csv already exists" in run("import register.zip", 2)
    assert Path("links-rejected.csv").read_text() == "annotated"


def test_none_is_no_neighbours(run):
    assert geofap.check("net.gpkg", preset="paper", against=None, dem=None).neighbours is None


@pytest.mark.parametrize(
    ("line", "exit_code"),
    [
        ("explain hops.csv --preset paper", 0),
        ("explain hops.csv X --preset paper", 2),
        ("check hops.csv --preset paper", 1),
    ],
)
@pytest.mark.slow
def test_control_characters_are_spelled_out(run, line, exit_code):
    name = "A\x1b]0;title\x07\x9b2J\u202e"
    header = "id,lon_a,lat_a,lon_b,lat_b,freq_a_mhz,freq_b_mhz,power_dbm"
    rows = [f"{name}{n},127.38,36.35,127.44,36.35,7100,7300,30" for n in range(2)]
    Path("hops.csv").write_text("\n".join([header, *rows]), "utf-8")
    told = run(line, exit_code)
    assert not re.search("[\x1b\x07\x9b\u202e]", told)
    assert exit_code == 0 or r"A\x1b]0;title\x07" in told


def test_all_unknown_keys_of_column_mappings_are_named_at_once(run):
    keys = ["columns.nodes.hight_m", "columns.links.gian_dbi", "columns.links.powr_dbm"]
    told = run(["check", "net.gpkg", "--preset", "paper", *(f"--set={key}=x" for key in keys)], 2)
    assert re.findall(r"unknown key '(\w+)'", told) == ["hight_m", "gian_dbi", "powr_dbm"]


def test_all_unknown_keys_are_named_at_once(run):
    Path("a.toml").write_text(
        'colour = 1\n[radio]\npowr_dbm = 3\nseed = 1\ngain_dbi = "high"\n'
        "[radios.signature]\nheigt_m = 3\nsignature = {width_mhz = 1, depth_db = 1, dely_ns = 2}\n"
        '[[radios.other.modes]]\nname = "a"\nsensitivity_dbm = -70\ncapacity = 1\n'
    )
    told = run("plan net.gpkg --config a.toml --set solver.sead=1 --set band.plann=x", 2)
    assert set(re.findall(r"unknown key '(\w+)'", told)) >= {
        "colour",
        "powr_dbm",
        "seed",
        "heigt_m",
        "dely_ns",
        "capacity",
        "sead",
        "plann",
    }
    lines = {key: line for line in told.splitlines() for key in re.findall(r"unknown key '(\w+)'", line)}
    assert "[radio]" in lines["powr_dbm"] and "power_dbm" in lines["powr_dbm"]
    assert "height_m" in lines["heigt_m"] and "delay_ns" in lines["dely_ns"]
    assert "It belongs under [solver]" in lines["seed"]
    assert "radio.gain_dbi = 'high'" in told


@pytest.mark.parametrize(
    ("name", "advice"), [('out dir"', "Leave out the backslash"), ("out?", "none of < >")]
)
def test_a_name_that_windows_refuses_is_not_blamed_on_the_disk(run, monkeypatch, name, advice):
    make = Path.mkdir

    def as_on_windows(path, *mode, **options):
        if re.search('["?]', str(path)):
            raise OSError(errno.EINVAL, "The filename, directory name, or volume label syntax is incorrect")
        make(path, *mode, **options)

    monkeypatch.setattr(Path, "mkdir", as_on_windows)
    assert advice in run(["init", "-o", name], 2)
    run(["init", "-o", name[:-1]])


@pytest.mark.parametrize("has_runtime", [False, True])
def test_a_missing_visual_cpp_runtime_is_named(run, monkeypatch, has_runtime):
    def fail(*_, **__):
        raise ImportError("DLL load failed while importing _typeconv")

    def load(name):
        if not has_runtime:
            raise FileNotFoundError(name)

    monkeypatch.setattr("geofap.examples.template.write_template", fail)
    monkeypatch.setattr("geofap.cli.display.say", print)  # loads numba while it still can be loaded
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(ctypes, "CDLL", load)
    told = run("init", 3)
    assert ("Visual C++" in told, "Traceback" in told) == (not has_runtime, has_runtime)


def test_the_readme_names_the_pythons_that_pip_accepts():
    accepted = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["requires-python"]
    first, last = re.search(r"Python 3\.(\d+) to 3\.(\d+)", (ROOT / "README.md").read_text("utf-8")).groups()
    assert accepted == f">=3.{first},<3.{int(last) + 1}"
