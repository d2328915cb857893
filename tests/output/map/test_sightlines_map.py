"""The map of sightlines, driven in headless Chromium with the network off."""

import numpy as np
import pytest

import geofap
from geofap.output.colours import RAISE_CLASSES
from tests.output.map.test_map import SCREEN_POSITION, opened, rows, shows_colour
from tests.output.sample import HOSTILE
from tests.siting.samples import at_cells, write_ground

pytestmark = pytest.mark.slow


def test_a_click_on_a_site_shows_what_it_sees(browser, tmp_path):
    ground_m = np.full((120, 120), 100.0)
    ground_m[:, 60] += 25
    sites = at_cells(A=(10, 10, 20, 60), B=(10, 100), C=(110, 10), D=(110, 100)).assign(id=HOSTILE[:4])
    found = geofap.sightlines(sites, dem=write_ground(tmp_path / "dem.tif", ground_m))
    ids, links = found.nodes.id.tolist(), found.links
    with opened(browser, found.write(tmp_path / "found.gpkg")[1]) as page:
        places = sites[["lon", "lat"]].to_numpy()

        def on_screen(a, b):
            return page.evaluate(SCREEN_POSITION, (0.7 * places[a] + 0.3 * places[b]).tolist())

        page.mouse.click(*on_screen(2, 2))
        assert page.text_content("h2") == ids[2]
        near, far = rows(page, "#overview")[1:]
        assert near == [ids[3], "8.34", "20.0", "20.0", "none"]
        raised = links[(links.node_a == ids[0]) & (links.node_b == ids[2])].iloc[0]
        assert (far[0], far[2]) == (ids[0], "20.0")
        assert 0 <= float(far[3]) - raised.height_a_m < 0.1
        assert shows_colour(page, on_screen(2, 3), RAISE_CLASSES[0][2])
        assert shows_colour(page, on_screen(2, 0), RAISE_CLASSES[2][2])
        assert not shows_colour(page, on_screen(0, 1), RAISE_CLASSES[0][2])
        page.keyboard.press("Escape")
        assert "Click a site" in page.text_content("#overview")
        page.fill("#search", ids[1])
        page.keyboard.press("Enter")
        assert page.text_content("h2") == ids[1]


@pytest.mark.parametrize("width_px", [1300, 820])
def test_the_legend_hides_no_site_at_first(browser, tmp_path, width_px):
    sites = at_cells(A=(10, 10), B=(10, 110), C=(80, 10), D=(80, 110))
    found = geofap.sightlines(sites, dem=write_ground(tmp_path / "dem.tif", np.full((120, 120), 100.0)))
    with opened(browser, found.write(tmp_path / "found.gpkg")[1]) as page:
        page.set_viewport_size({"width": width_px, "height": 500})
        page.reload()
        page.wait_for_function("window.geofap")
        legend = page.locator("#legend").bounding_box()
        for place in sites[["lon", "lat"]].to_numpy():
            x, y = page.evaluate(SCREEN_POSITION, place.tolist())
            assert x < legend["x"] or y < legend["y"]
