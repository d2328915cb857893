"""The report, read and printed by headless Chromium with the network off."""

import re
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import geofap
from geofap.output.report.profile_drawing import draw_profile
from tests.networks import FREE_SPACE, check, layers, loss_db, wanted_loss_db, write_dem, write_network
from tests.output.sample import HOSTILE, ridge_profile

pytestmark = pytest.mark.slow

CLIMATE = {"rain_mm_h": 40, "dn1": -300, "roughness_m": 100}
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"


@contextmanager
def opened(browser, path):
    context = browser.new_context(offline=True)
    page, problems = context.new_page(), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.locator("script, img").count() == 0
    assert problems == []
    context.close()


def table(page, selector):
    return page.eval_on_selector_all(f"{selector} tr", CELLS)


def number(cell):
    return Decimal(cell.replace("−", "-"))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """L0 runs 10 km east, in a mode that caps its power. L1 is one way, and L2 has no frequency."""
    network = layers(
        [((0, 0), (10, 0)), ((0, 1), (0, 6)), ((3, -4), (9, -4))],
        freq_a_mhz=[7100, 7130, None],
        freq_b_mhz=[7400, None, None],
        one_way=[False, True, False],
        gain_a_dbi=[38.004, 35, 35],
        gain_b_dbi=[36.504, 35, 35],
        feeder_loss_a_db=[1.496, 0, 0],
        feeder_loss_b_db=[0.496, 0, 0],
        noise_figure_db=[4, None, None],
    )
    modes = [
        {"name": "QPSK", "sensitivity_dbm": -86, "capacity_mbps": 43},
        {"name": "256QAM", "sensitivity_dbm": -66.004, "power_dbm": 20, "capacity_mbps": 175},
    ]
    settings = {"radio": {"power_dbm": 24, "modes": modes, "modulation": "256QAM"}, "climate": CLIMATE}
    result = check(network, settings=settings)
    return result, result.write_report(tmp_path_factory.mktemp("report") / "report.html")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Everything that can lengthen a page, at once: names, modes, interferers, faults, defaults, credits."""
    folder, names = tmp_path_factory.mktemp("crowded"), [*HOSTILE, "W" * 600, "긴 이름\n" * 90 + "끝", "L6"]
    nodes, links = layers(
        [((0, 0.2 * row), (9, 0.2 * row)) for row in range(7)],
        freq_a_mhz=7100.0,
        freq_b_mhz=[None, *[7400.0] * 6],
        polarization="dual",
        diversity_spacing_m=10,
        max_eirp_dbm=40,
    )
    nodes["id"] += " far away" * 80
    links[["node_a", "node_b"]] += " far away" * 80
    modes = [
        {"name": f"{HOSTILE[0]} {step}", "sensitivity_dbm": step - 90, "power_dbm": 20} for step in range(30)
    ]
    settings = {
        "radio": {"modes": modes, "power_dbm": 25},
        "climate": CLIMATE,
        "availability": {"target_percent": 99.999},
    }
    dem = write_dem(folder / "dem.tif", lambda x_km, y_km: 200 + 40 * np.exp(-((x_km - 4) ** 2)))
    result = check((nodes, links.assign(id=names)), dem=dem, settings=settings)
    summary = result.summary | {"credits": ["Terrain by someone with a long notice. " * 16]}
    return names, geofap.Result(replace(result.record, summary=summary)).write_report(folder / "report.html")


def pdf_pages(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_summary_then_one_page_a_link(browser, plain, crowded, paper):
    with opened(browser, plain[1]) as page:
        assert pdf_pages(page, paper) == 1 + 3
    with opened(browser, crowded[1]) as page:
        whole = pdf_pages(page, paper)
        page.eval_on_selector_all(".sheet", "sheets => sheets.forEach(sheet => sheet.remove())")
        assert whole - pdf_pages(page, paper) == 7


@pytest.mark.parametrize("font", ["Arial", "DejaVu Sans"])
def test_the_fullest_page_cuts_off_nothing_and_keeps_its_profile(browser, crowded, font):
    with opened(browser, crowded[1]) as page:
        page.emulate_media(media="print")
        page.evaluate("font => document.body.style.fontFamily = font", font)
        for sheet in page.locator(".sheet").all():
            assert sheet.evaluate(
                "s => [s.scrollHeight - s.clientHeight, s.scrollWidth - s.clientWidth]"
            ) == [0, 0]
            assert sheet.locator(".plot").bounding_box()["height"] > 75  # 20 mm
        assert len(table(page, "#link-3 .interferers")) == 2 + 5
        assert "11 of 30 modes" in page.inner_text("#link-3")
        assert len(table(page, ".all-modes")) == 7 * (3 + 30)
        assert "Terrain by someone" in page.inner_text("#link-3 footer")
        assert "Obstructed" in page.inner_text("#link-3 figcaption")


def test_names_stay_text_and_the_summary_has_them_whole(browser, crowded):
    names, path = crowded
    with opened(browser, path) as page:
        titles = page.locator(".sheet h1").all_text_contents()
        whole = dict(each.split(" ", 1) for each in page.locator(".whole-name").all_text_contents())
        assert [whole.get(title.split(" ")[0], title) for title in titles] == names
        assert titles[:4] == HOSTILE
        assert page.locator(".links a").all_text_contents() == names


def test_the_budget_adds_up_as_printed(browser, plain, crowded):
    for path in (plain[1], crowded[1]):
        with opened(browser, path) as page:
            lines = table(page, "#link-0 .budget")
        lines = lines[[line[0] for line in lines].index("Transmitter power") :]
        assert len(lines) >= 13
        running = Decimal(0)
        for label, _, cell, _ in lines:
            if label in ("EIRP", "Received level", "Fade margin", "Net fade margin"):
                assert number(cell) == running
            else:
                running += -number(cell) if label == "Less the threshold" else number(cell)


def test_a_page_has_the_values_of_its_link(browser, plain):
    result, path = plain
    with opened(browser, path) as page:
        budget = {line[0]: line[2:] for line in table(page, "#link-0 .budget")}
        sites, modes = table(page, "#link-0 .sites")[2:], table(page, "#link-0 .modes")[3:]
        availability = {line[0]: line[2:] for line in table(page, "#link-0 .availability")}
        footers = page.locator(".sheet footer").all_inner_texts()
        one_way = table(page, "#link-1 .sites")[2:]
    assert budget["Frequency"] == ["7100", "7400"]
    assert budget["EIRP"] == ["60.50", "60.00"]
    assert budget["Power cap of this mode"] == ["−4.00", "−4.00"]
    for cell, freq_mhz in zip(budget["Received level"], (7100, 7400), strict=True):
        expected_dbm = 20 - 1.496 + 38.004 - wanted_loss_db(10, freq_mhz) + 36.504 - 0.496
        assert float(number(cell)) == pytest.approx(expected_dbm, abs=0.006)
    assert sites[0][:4] == ["A", "N0", "36° 21′ 00.0″ N\n36.350000", "127° 24′ 00.0″ E\n127.400000"]
    assert [site[6] for site in sites] == ["90.00", "270.07"]  # meridians converge by 0.11 sin(36.35) degrees
    assert [site[6] for site in one_way] == ["0.00", "180.00"]
    assert [mode[:4] for mode in modes] == [
        ["QPSK", "43", "−86.0", "24.0"],
        ["256QAM", "175", "−66.0", "20.0"],
    ]
    causes = sum(float(availability[f"{cause} outage"][0]) for cause in ("Rain", "Multipath"))
    assert causes == pytest.approx(100 - result.links.availability_b_percent[0], abs=1e-6)
    assert float(availability["Availability"][0]) == pytest.approx(100 - causes, abs=causes / 10)
    assert ["noise_figure_db = 5" in footer for footer in footers] == [False, True, True]
    for words in ("height_m = 30", "Selective fading is left out", "P.530-17", "rain 40.0 mm/h"):
        assert words in footers[0]


def test_a_link_without_a_frequency_says_so(browser, plain):
    with opened(browser, plain[1]) as page:
        assert "No frequency from A to B or B to A" in page.inner_text("#link-2 .faults")
        budget = {line[0]: line[2:] for line in table(page, "#link-2 .budget")}
        assert "1 link lacks a frequency" in page.inner_text(".summary header")
    worst_mhz = float(budget["Budget taken at"][0])
    assert worst_mhz > 7590
    assert float(number(budget["Free space"][0])) == pytest.approx(-loss_db(6, worst_mhz), abs=0.011)


def test_a_page_hides_no_assumption_and_no_dead_link(browser, tmp_path):
    network = layers(
        [((0, 0), (9, 0)), ((0, 50), (60, 50))],
        freq_a_mhz=[7100, 7200],
        freq_b_mhz=[7400, 7500],
        polarization=["dual", None],
        modulation=["64QAM", None],
        diameter_m=[1.2, None],
        power_dbm=[10, -20],
        noise_figure_b_db=3,
        max_eirp_b_dbm=60,
    )
    with opened(
        browser, check(network, settings={"climate": CLIMATE}).write_report(tmp_path / "a.html")
    ) as page:
        for words in ("noise + 21.5 dB, typical of 64QAM", "xpic_db = 20", "typical of diameter_m"):
            assert [words in text for text in page.locator(".sheet footer").all_inner_texts()] == [
                True,
                False,
            ]
        facts = "EIRP limit 60 dBm at B · receiver noise -97.2 dBm at A, -99.2 dBm at B"
        assert facts in page.inner_text("#link-0 header")
        own = [row[1] for row in table(page, "#link-0 .interferers") if row[0] == "L0"]
        assert sorted(text for text in own if "other" in text) == [
            f"{end}, the other polarisation" for end in "AB"
        ]
        assert page.locator(".status").all_inner_texts() == [
            "Meets the limits",
            "Meets the limits, but too weak",
        ]
        assert "1 link is too weak" in page.inner_text(".summary header")
        page.evaluate("document.body.style.fontFamily = 'DejaVu Sans'")
        is_cut = "cells => cells.filter(c => c.scrollWidth > c.clientWidth).map(c => c.innerText)"
        assert page.eval_on_selector_all(".budget td", is_cut) == []


def test_unbounded_degradation_is_put_in_words(browser, tmp_path):
    twice = layers([((0, 0), (4, 0))] * 2, freq_a_mhz=7100, freq_b_mhz=7400)
    path = check(twice, settings={"climate": CLIMATE}).write_report(tmp_path / "a.html", links="L1")
    with opened(browser, path) as page:
        assert [line[2] for line in table(page, ".budget")[-2:]] == ["unbounded", "none left"]
        assert not re.search(r"\b(inf|nan)\b", page.inner_text("body"))


def test_a_profile_keeps_its_one_peak_and_shows_its_holes():
    drawing = draw_profile(ridge_profile(ridge_m=160, points=10_001, hole=True), 7000)
    assert drawing.tightest_km == pytest.approx(4)
    assert drawing.tightest[0] == 40
    assert drawing.tightest[1] < drawing.antennas[0][1]  # above the ray
    assert (drawing.ground.count("M"), drawing.holes.count("M")) == (2, 1)
    assert "nan" not in repr(drawing)
    assert len(drawing.ground) < 5000


def test_no_links_is_an_error(plain, tmp_path):
    with pytest.raises(geofap.InputError, match="No link was named"):
        plain[0].write_report(tmp_path / "a.html", links=[])


def test_a_neighbour_is_named_among_the_interferers(browser, tmp_path):
    nodes, links = layers([((0, 0), (9, 0))], freq_a_mhz=7100, freq_b_mhz=7400)
    theirs = layers([((0, 0.4), (9, 0.4))], id=["Theirs"], freq_a_mhz=7100, freq_b_mhz=7400)
    against = write_network(tmp_path / "theirs.gpkg", theirs)
    result = geofap.check(nodes, links=links, against=against, settings=FREE_SPACE)
    with opened(browser, result.write_report(tmp_path / "a.html")) as page:
        assert page.locator(".sheet").count() == 1
        name, site = table(page, ".interferers")[2][:2]
        assert "Theirs" in name
        assert site in ("A, neighbour", "B, neighbour")
        assert "Theirs" in page.inner_text(".faults")
