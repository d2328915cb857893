"""One network in every form gives the same links, clearances and plan."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import from_origin

import geofap
from tests.reading.forms import FORMS
from tests.reading.samples import HOPS, SITES, read, write_text

pytestmark = pytest.mark.slow

RESULTS = ["id", "node_a", "node_b", "freq_a_mhz", "freq_b_mhz", "status", "los", "length_km", "clearance_f1"]


def assert_is_the_sample(network, hops=HOPS):
    pd.testing.assert_frame_equal(network.nodes[list(SITES)], SITES, check_dtype=False, rtol=0, atol=1e-8)
    assert network.links.drop(columns=list(hops)).replace("", None).isna().all(axis=None)
    pd.testing.assert_frame_equal(network.links[list(hops)], hops, check_like=True, rtol=0, atol=1e-7)
    assert list(network.user_nodes.id) == list(SITES.id)
    assert list(network.user_links.node_b) == list(SITES.id[HOPS.node_b_row])


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    path = tmp_path_factory.mktemp("dem") / "hills.tif"
    rows, columns = np.mgrid[:300, :300]
    heights_m = 100 + 25 * np.sin(rows / 17) * np.cos(columns / 23)
    grid = {"crs": "EPSG:4326", "transform": from_origin(127.22, 36.52, 0.001, 0.001)}
    with rasterio.open(path, "w", "GTiff", 300, 300, 1, dtype="float32", **grid) as raster:
        raster.write(heights_m.astype("float32"), 1)
    return path


def plan(source, links, options, dem):
    options = dict(options)
    settings = {"columns": options.pop("columns", {}), "input": options}
    return geofap.plan(source, links=links, dem=dem, settings=settings, algorithm="hedge", cache=False)


@pytest.fixture(scope="module")
def clean_plan(tmp_path_factory, dem):
    links = plan(*FORMS["clean_geopackage"](tmp_path_factory.mktemp("clean")), dem).links[RESULTS]
    assert links.freq_a_mhz.notna().all()
    assert links.clearance_f1.nunique() == 4
    return links


@pytest.mark.parametrize("name", FORMS)
def test_every_form_is_the_same_network(name, tmp_path):
    source, links, options = FORMS[name](tmp_path)
    network = read(source, links, **options)
    assert_is_the_sample(network)
    assert [warning for warning in network.warnings if "encoding" not in warning] == []


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_plan_which_reads_back(name, tmp_path, dem, clean_plan):
    source, links, options = FORMS[name](tmp_path)
    result = plan(source, links, options, dem)
    pd.testing.assert_frame_equal(result.links[RESULTS], clean_plan, check_dtype=False, rtol=0, atol=0.0011)

    result.write(tmp_path / "out")
    planned = HOPS.assign(freq_a_mhz=clean_plan.freq_a_mhz, freq_b_mhz=clean_plan.freq_b_mhz)
    network = read(tmp_path / "out" / "plan.gpkg", **options)
    assert_is_the_sample(network, planned)
    assert network.warnings == []
    assert_is_the_sample(read(tmp_path / "out" / "plan.gpkg"), planned)
    again = plan(tmp_path / "out" / "plan.gpkg", None, options, dem)
    pd.testing.assert_frame_equal(again.links[RESULTS], clean_plan, check_dtype=False, rtol=0, atol=0.0011)


@pytest.mark.parametrize("layout", ["plain", "title", "row of units", "reversed"])
def test_encodings_separators_and_layouts_read_alike(tmp_path, layout):
    rows = [["Site A", "Lat A", "Lon A", "Site Z", "Lat Z", "Lon Z", "Height AGL (feet)", "Power (W)"]]
    rows.append(["Säntis", "47.25", "9.34", "Évry", "47.5", "9.5", "62.5", "0.1"])
    if layout == "row of units":
        rows[:1] = [[*rows[0][:6], "Height AGL", "Power"], ["", "°", "°", "", "°", "°", "feet", "W"]]
    rows = [["Links of May"], []] * (layout == "title") + [
        row[:: -1 if layout == "reversed" else 1] for row in rows
    ]
    for encoding, separator in product(["utf-8-sig", "utf-16", "cp1252"], ",;\t"):
        text = "".join(separator.join(row) + "\r\n" for row in rows)
        text = text if separator == "," else text.replace(".", ",")
        network = read(write_text(tmp_path / "hops.csv", text, encoding))
        assert network.nodes.values[:, :3].tolist() == [["Säntis", 9.34, 47.25], ["Évry", 9.5, 47.5]]
        assert network.links.loc[0, ["height_b_m", "power_a_dbm"]].tolist() == [19.05, 20]


def test_the_real_networks_read_without_warnings(shared_data):
    california = read(shared_data / "networks" / "california.gpkg")
    assert (len(california.links), california.links.one_way.sum(), california.warnings) == (84, 67, [])
    daejeon = read(shared_data / "networks" / "daejeon-50.gpkg")
    assert daejeon.nodes.lon_deg.between(127.25, 127.5).all()
    assert list(daejeon.links.loc[0, ["height_a_m", "height_b_m"]]) == [41, 43]
