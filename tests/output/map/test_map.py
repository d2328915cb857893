"""The map, driven in headless Chromium with the network off."""

import base64
import io
import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from geofap.output.map.data import map_content
from geofap.output.map.page import map_html, notebook_html
from terrain import Dem
from tests.output.sample import HOSTILE, LAT, LON, PEAK_LAT, PEAK_LON, PLAIN, hill_dem, sample_record

pytestmark = pytest.mark.slow

SCREEN_POSITION = """([lon, lat]) => {
    const point = geofap.map.latLngToContainerPoint([lat, lon]);
    const corner = geofap.map.getContainer().getBoundingClientRect();
    return [corner.left + point.x, corner.top + point.y];
}"""


@contextmanager
def opened(browser, path):
    """Afterwards: there was no script error, no request for anything else, and no name ran as code."""
    context = browser.new_context(offline=True, viewport={"width": 1300, "height": 900})
    page, problems = context.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
    page.goto(path.as_uri())
    page.frames[-1].wait_for_function("window.geofap")
    yield page
    assert page.frames[-1].evaluate("window.hacked") is None
    assert problems == []
    context.close()


@pytest.fixture
def page(browser, written):
    with opened(browser, written / "map.html") as page:
        yield page


def saved(tmp_path, text):
    (tmp_path / "page.html").write_text(text, encoding="utf-8")
    return tmp_path / "page.html"


def along(page, link, share=0.3, *, to_link=None):
    """The screen position of a point on a link, or on the way from its end a to another's end b."""
    ends = [2 * link, 2 * (link if to_link is None else to_link) + 1]
    return page.evaluate(SCREEN_POSITION, [np.interp(share, [0, 1], axis[ends]) for axis in (LON, LAT)])


def shows_colour(page, position, colour, *, reach_px=4):
    x, y = position
    clip = {"x": x - reach_px, "y": y - reach_px, "width": 2 * reach_px, "height": 2 * reach_px}
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB"), dtype=int)
    return bool((np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=2) < 25).any())


def rows(page, selector):
    return page.eval_on_selector_all(
        f"{selector} tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )


def test_a_click_opens_the_right_link_under_its_own_name(page):
    for row, name in enumerate(HOSTILE):
        page.mouse.click(*along(page, row))
        assert page.text_content("#link h2") == name
        assert f"A: {name}.a" in page.locator(".leaflet-tooltip").all_text_contents()
    page.click("#link .close button")
    assert page.is_visible("#overview")
    assert page.locator("img[src=x]").count() == 0


def test_a_link_shows_its_budget_profile_and_interferers(page):
    page.mouse.click(*along(page, 1))
    table = rows(page, "#link")
    assert ["Frequency (MHz)", "7015", "7200"] in table
    assert ["Received (dBm)", "−46.6", "−42.2"] in table  # What A sends is received at B.
    assert [f"{HOSTILE[0]} A", "B", "−70.0", "0.00", "0.0", "−33.2"] in table
    assert "Raising both masts by 17.5 m" in page.text_content("#link")
    assert shows_colour(page, along(page, 0, 0.5, to_link=1), "#c2410c", reach_px=7)

    # The ridge is one point in a thousand, at 4 km of 10, and about as high as the Fresnel zone.
    zone, obstacle = (page.locator(f"#link .{name}").bounding_box() for name in ("fresnel", "obstacle"))
    assert (obstacle["x"] + obstacle["width"] / 2 - zone["x"]) / zone["width"] == pytest.approx(
        0.4, abs=0.005
    )
    above_ray = 0.5 - (obstacle["y"] + obstacle["height"] / 2 - zone["y"]) / zone["height"]
    assert above_ray == pytest.approx(11.41 / (2 * 10.35), abs=0.02)

    page.click("#link .interferers button")
    assert page.text_content("#link h2") == HOSTILE[0]


def test_a_link_shows_its_availability_modes_and_chosen_power(page):
    page.mouse.click(*along(page, 0))
    table = rows(page, "#link")
    assert ["Power (dBm)", "30.0chosen, of 33", "30.0chosen, of 33"] in table
    assert ["Power in this mode (dBm)", "28.0", "30.0"] in table
    assert ["Available", "99.9989", "99.999950"] in table  # a miss never reads as its target
    assert ["Target", "99.999", "99.999"] in table
    assert [HOSTILE[3], "–", "99.950", "99.960"] in table
    assert "Short of its target by 0.1 dB of gain" in page.text_content("#link")
    page.mouse.click(*along(page, 1))
    assert ["Degradation (dB)", "0.25", "unbounded"] in rows(page, "#link")
    assert ["Net fade margin (dB)", "34.8", "none left"] in rows(page, "#link")


def test_colouring_by_availability_and_its_figures(page):
    page.select_option("#scheme", "availability")
    assert shows_colour(page, along(page, 0), "#ffffbf")  # the worse direction, just under 99.999 %
    assert shows_colour(page, along(page, 3), "#2c7bb6")
    assert f"Least availability0.00 %{HOSTILE[1]}; 2 of 2 short" in page.text_content("#overview")
    assert "Power chosen (dBm)30 to 30" in page.text_content("#overview")
    assert [HOSTILE[1], "at any gain"] in rows(page, "#overview")


def test_a_violated_link_says_why(page):
    page.mouse.click(*along(page, 1))
    assert rows(page, "#link details")[1:] == [[f"{HOSTILE[1]} B from {HOSTILE[0]} A", "−33.2"]]


def test_a_hole_in_the_terrain_is_a_gap_in_the_profile(page):
    page.mouse.click(*along(page, 3))
    assert page.locator("#link .ground").count() == 2
    assert "Line of sight is unknown" in page.text_content("#link")
    assert ["Frequency (MHz)", "23012.25"] in rows(page, "#link")


def test_picking_a_frequency_lights_only_its_links(page):
    def lit():
        samples = ((0, "#440154"), (1, "#440154"), (3, "#fde725"))
        return [shows_colour(page, along(page, row, 0.45), colour) for row, colour in samples]

    assert lit() == [True, True, True]
    page.click('#strip [data-mhz="7015"]')
    assert lit() == [True, True, False]
    assert page.text_content("#spectrum-note") == "7015 MHz: 2 links"
    page.select_option("#frequency", "7200")
    assert lit() == [False, True, False]
    page.keyboard.press("Escape")
    assert lit() == [True, True, True]


def test_colouring_by_margin_and_by_clearance(page):
    page.select_option("#scheme", "margin")
    assert shows_colour(page, along(page, 0, 0.8), "#fdae61")
    assert "0 to 3 dB" in page.text_content("#legend")
    page.select_option("#scheme", "clearance")
    assert shows_colour(page, along(page, 0, 0.8), "#2c7bb6")
    assert shows_colour(page, along(page, 2, 0.8), "#2c7bb6")


def test_search_finds_links_and_nodes(page):
    page.fill("#search", "대전")
    assert page.locator("#matches button").count() == 3
    page.press("#search", "Enter")
    assert page.text_content("#link h2") == HOSTILE[3]
    page.fill("#search", HOSTILE[0].upper() + ".B")
    page.press("#search", "Enter")
    assert page.text_content(".leaflet-popup h2") == HOSTILE[0] + ".b"
    assert [HOSTILE[0], HOSTILE[0] + ".a", "7169.15", "7015"] in rows(page, ".leaflet-popup")
    page.fill("#search", "(.*")
    assert page.text_content("#matches") == "No link, node or owner has that name."


def test_the_panel_has_the_bounds_the_front_the_warnings_and_the_credit(page):
    figures = page.locator(".figures > *").all_text_contents()
    assert figures[:2] == [
        "Frequencies used4lower bound 3 for all links",
        "Range215 MHzlower bound 187.5 for all links",
    ]
    assert page.locator(".front title").all_text_contents() == [
        "4 frequencies, 215 MHz",
        "6 frequencies, 199 MHz",
    ]
    assert page.locator("#overview li").all_text_contents() == [f"{HOSTILE[1]} is obstructed."]
    assert f"Terrain by {HOSTILE[0]}" in page.text_content(".leaflet-control-attribution")
    assert page.title().startswith(HOSTILE[0])


def test_only_the_terrain_is_on_at_first(page):
    choices = page.eval_on_selector_all(
        ".leaflet-control-layers label", "all => all.map(l => [l.textContent.trim(), l.control.checked])"
    )
    assert choices == [["Terrain", True], ["OpenStreetMap (online)", False], ["OpenTopoMap (online)", False]]


def check_peak_is_registered(page, lon, lat):
    """The cone's shadow must begin at its summit, on the line from north-west to south-east."""
    image = page.locator(".leaflet-image-layer")
    grey = np.asarray(Image.open(io.BytesIO(base64.b64decode(image.get_attribute("src")[23:]))).convert("L"))
    box, (x, y) = image.bounding_box(), page.evaluate(SCREEN_POSITION, [lon, lat])
    column = int((x - box["x"]) / box["width"] * grey.shape[1])
    row = int((y - box["y"]) / box["height"] * grey.shape[0])
    assert grey[row - 2, column - 2] > 230
    assert grey[row + 2, column + 2] < 190


def test_the_hillshade_lies_under_the_right_place(page):
    check_peak_is_registered(page, PEAK_LON, PEAK_LAT)


def test_the_hillshade_is_registered_over_a_country_in_the_far_north(browser, tmp_path):
    """Here a picture in plain degrees would be out by tens of pixels."""
    dem = Dem.open(hill_dem(tmp_path / "dem.tif", west=10, north=71, cell_deg=0.04, peak=(15, 65)))
    record = sample_record(dem=dem, lon=12 + (LON - 127.3) * 50, lat=61 + (LAT - 36.3) * 100)
    with opened(browser, saved(tmp_path, map_html(map_content(record)))) as page:
        check_peak_is_registered(page, 15, 65)


def test_a_network_across_the_180th_meridian_stays_together(browser, tmp_path):
    record = sample_record(lon=(LON + 52.65 + 180) % 360 - 180)
    with opened(browser, saved(tmp_path, map_html(map_content(record)))) as page:
        assert page.evaluate("geofap.map.getBounds().getEast() - geofap.map.getBounds().getWest()") < 1


def test_links_on_the_same_path_can_each_be_reached(browser, tmp_path):
    record = sample_record()
    hops = record.network.links.assign(node_a_row=[0, 1, 4, 6], node_b_row=[1, 0, 5, 7])
    record = replace(record, network=replace(record.network, links=hops))
    with opened(browser, saved(tmp_path, map_html(map_content(record)))) as page:
        page.mouse.click(*along(page, 0))
        first = page.text_content("#link h2")
        page.click("#link .twins button")
        assert {first, page.text_content("#link h2")} == set(PLAIN[:2])


def test_a_notebook_shows_the_same_map(browser, tmp_path):
    cell = notebook_html(map_content(sample_record(names=HOSTILE)))
    assert re.findall("<[a-z/]+", cell) == ["<iframe", "</iframe"]
    with opened(browser, saved(tmp_path, f'<meta charset="utf-8">{cell}')) as page:
        page.frames[-1].fill("#search", "7*7")
        page.frames[-1].press("#search", "Enter")
        assert page.frames[-1].text_content("#link h2") == HOSTILE[1]
