"""What is written about other people's links."""

import json
import re
import zipfile

import pandas as pd
import pyogrio
import pytest

import geofap
from geofap.settings.choices import EXPORT_FORMATS
from tests.neighbours import neighbours, write_list
from tests.networks import FREE_SPACE, layers, plan
from tests.output.gis.test_qgis import open_in_qgis
from tests.output.map.test_map import opened

pytestmark = pytest.mark.slow

OWNERS = ["=1+1", "<img src=x onerror='window.hacked=1'>", "Far & Co", "Nobody"]
OURS = layers([((0, 0), (0, 5)), ((3, 0), (3, 5))], one_way=True, freq_a_mhz=[7100, 7400])


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """Beside L0: X0 on its channel, X1 a little off it, X2 further off. X3 has no length."""
    root = tmp_path_factory.mktemp("among")
    hops_km = [((0.3, 0), (0.3, 5)), ((-0.3, 0), (-0.3, 5)), ((-0.6, 0), (-0.6, 5)), ((9, 9), (9, 9))]
    theirs = neighbours(hops_km, freq_a_mhz=[7100, 7139, 7060, 7100], owner=OWNERS)
    result = geofap.check(
        OURS[0], links=OURS[1], against=write_list(root / "theirs.csv", theirs), settings=FREE_SPACE
    )
    result.write(root / "out", export=EXPORT_FORMATS)
    return result, root / "out"


def test_the_layer_and_the_lists(checked):
    result, folder = checked
    layer = pyogrio.read_dataframe(folder / "plan.gpkg", layer="neighbours")
    assert layer.id.tolist() == result.neighbours.id.tolist() == ["X0", "X1", "X2"]
    assert layer.owner.tolist() == OWNERS[:3]
    assert layer.margin_db[0] < 0 < layer.margin_db[1] < 10 < layer.margin_db[2]
    assert layer.geometry[0].coords[0] == pytest.approx((300, 0), abs=0.01)
    notify = pd.read_csv(folder / "notify.csv")
    assert set(zip(notify.owner, notify.neighbour, strict=True)) == {("'=1+1", "X0"), (OWNERS[1], "X1")}
    assert notify.margin_db.tolist() == result.notify.margin_db.tolist()
    assert pd.read_csv(folder / "rejected-neighbours.csv").key.tolist() == ["X3"]
    assert any("rejected-neighbours.csv" in warning for warning in result.warnings)


def test_the_exports(checked):
    _, folder = checked
    assert pd.read_csv(folder / "plan-neighbours.csv").id.tolist() == ["X0", "X1", "X2"]
    assert len(json.loads((folder / "plan-neighbours.geojson").read_text())["features"]) == 3
    sheets = pd.read_excel(folder / "plan.xlsx", sheet_name=None)
    assert sheets["neighbours"].owner.tolist() == OWNERS[:3]
    assert set(sheets["notify"].neighbour) == {"X0", "X1"}
    assert "Far &amp; Co" in zipfile.ZipFile(folder / "plan.kmz").read("doc.kml").decode()


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.xlsx", "plan.kmz"])
def test_neighbours_are_not_read_back_as_links(checked, name):
    result, folder = checked
    again = geofap.check(folder / name, settings=FREE_SPACE)
    assert again.links.id.tolist() == ["L0", "L1"]
    assert not [text for text in set(again.warnings) - set(result.warnings) if "neighbours" in text]


def test_an_empty_list_is_written_and_goes_with_its_neighbours(tmp_path):
    far = write_list(tmp_path / "far.csv", neighbours([((90, 0), (90, 5))], freq_a_mhz=38000))
    out = tmp_path / "out"
    plan(OURS, against=far).write(out, export=["csv", "geojson"])
    assert pd.read_csv(out / "notify.csv").columns[0] == "owner"
    assert pyogrio.read_info(out / "plan.gpkg", layer="neighbours")["features"] == 0
    assert not (out / "rejected-neighbours.csv").exists()
    alone = plan(OURS)
    alone.write(out, export=["csv", "geojson"])
    assert alone.neighbours is alone.notify is None
    assert not [*out.glob("notify*"), *out.glob("*neighbours*")]
    assert "neighbours" not in pyogrio.list_layers(out / "plan.gpkg")[:, 0]


def test_qgis_marks_the_tight_ones(checked):
    features = open_in_qgis(checked[1])["neighbours"]["features"]
    assert [each["rules"] for each in features] == [
        ["Violated", "Neighbour"],
        ["To notify: margin up to 10 dB", "Neighbour"],
        ["Neighbour"],
    ]


def test_the_map_leads_from_a_link_to_its_neighbour(checked, browser):
    with opened(browser, checked[1] / "map.html") as page:
        assert "To notify: within 10 dB of a limit (2)" in page.inner_text("#overview")
        page.click("#overview button:text-is('L0')")
        assert OWNERS[1] in page.inner_text(".interferers")
        page.click(".interferers button:text-is('X1')")
        assert OWNERS[1] in page.inner_text("#link")
        assert page.inner_text("#link h2") == "X1"
        picked = "geofap.layers.pick(geofap.plan.neighbours[2].middle)?.id"
        assert page.evaluate(picked) == "X2"
        page.uncheck("#neighbours")
        assert page.evaluate(picked) is None


def test_the_report_names_the_neighbour_that_interferes(checked):
    text = (checked[1] / "report.html").read_text("utf-8")
    assert (
        '<td class="text">X0</td><td class="text">A, neighbour: =1+1</td><td class="text">B</td><td>7100<'
        in text
    )
    assert "<img" not in text


def test_the_report_lists_every_channel_with_what_blocks_it(tmp_path):
    """Of a plan: L1 is listed against the channel that L0 was given, which the input does not have."""
    ours = layers([((0, 0), (0, 5)), ((0.2, 0), (0.2, 5))], one_way=True)
    theirs = write_list(tmp_path / "x.csv", neighbours([((0.4, 0), (0.4, 5))], freq_a_mhz=7100))
    result = plan(ours, against=theirs, settings={"band": {"channels_mhz": [7100, 7200, 7300]}})
    text = result.write_report(tmp_path / "report.html", links=["L1"]).read_text("utf-8")
    causes = dict(re.findall(r'<td class="text">(7\d00)</td><td class="text">([^<]*)<', text))
    of_l0, of_l1 = (f"{mhz:g}" for mhz in result.links.freq_a_mhz)
    assert "X0" in causes["7100"]
    assert "L0" in causes[of_l0]
    assert causes[of_l1] == "free"
