import re
from pathlib import Path

import pytest

from tests.networks import layers, write_network

pytestmark = pytest.mark.slow

DESIGN = """
[radio]
gain_dbi = 38
modes = [{ name = "QPSK", sensitivity_dbm = -86, capacity_mbps = 43 }]
[climate]
rain_mm_h = 40
dn1 = -300
roughness_m = 100
[availability]
target_percent = 99.999
"""


def reported(path="report.html"):
    return re.findall(r'<h1 class="cut">(.*?)</h1>', Path(path).read_text(encoding="utf-8"))


def test_a_plan_reports_the_same_from_its_file_as_when_it_was_made(run):
    Path("design.toml").write_text(DESIGN)
    run(
        "plan net.gpkg --dem dem.tif --config design.toml --choose-power --algorithm hedge --export report "
        "-o out"
    )
    assert "a summary and 3 links" in run("report out/plan.gpkg")
    made, read = (
        re.findall(
            r'<table class="(?:lines|modes).*?</table>', Path(path).read_text(encoding="utf-8"), re.DOTALL
        )
        for path in ("out/report.html", "report.html")
    )
    assert len(made) == 3 * 3
    assert made == read

    explained = run("explain out/plan.gpkg L0")
    received = re.search(r"Received level +dBm +-(\S+) +-(\S+)", explained).groups()
    assert "<td>−{}</td><td>−{}</td>".format(*received) in read[0]
    assert re.search(r"Availability +% +99\.999\d+ +99\.999\d+", explained)
    assert re.search(r"QPSK +43 +-86\.0", explained)


def test_it_exits_by_the_links_that_it_reports(run):
    hops_km = [((0, 0), (9, 0)), ((0, 0.3), (9, 0.3)), ((0, 9), (9, 9)), ((0, -9), (9, -9))]
    write_network("some.gpkg", layers(hops_km, freq_a_mhz=[7100, 7100, 7300, None], one_way=True))
    output = run("report some.gpkg --dem dem.tif", 1)
    assert "Violated: 2 links (L0, L1)" in output
    assert "Unassigned: 1 link (L3)" in output
    assert reported() == ["L0", "L1", "L2", "L3"]
    run("report some.gpkg L2 --dem dem.tif -o one/link.html")
    assert reported("one/link.html") == ["L2"]
    run("report some.gpkg L3 L2 L3 --dem dem.tif", 1)
    assert reported() == ["L3", "L2"]


def test_a_network_with_no_frequencies_yet_gets_its_pages(run):
    assert "Unassigned: 3 links" in run("report net.gpkg --dem dem.tif", 1)
    assert reported() == ["L0", "L1", "L2"]


def test_bad_input_writes_nothing(run):
    before = Path("net.gpkg").read_bytes()
    assert "must end in .html" in run("report net.gpkg --dem dem.tif -o net.gpkg", 2)
    assert "there is no link 'L9'" in run("report net.gpkg L9 --dem dem.tif", 2)
    assert Path("net.gpkg").read_bytes() == before
    assert not Path("report.html").exists()


def test_sheets_for_the_sites(run):
    assert "Written to report.html: 5 sheets" in run("report net.gpkg --dem dem.tif --by site", 1)
    assert "Written to crews: 2 sheets" in run(
        "report net.gpkg L0 --dem dem.tif --by id --separate -o crews", 1
    )
    assert sorted(path.name for path in Path("crews").glob("*.html")) == ["id-N0.html", "id-N1.html"]
    assert "no column 'unit' to report by" in run("report net.gpkg --dem dem.tif --by unit", 2)
