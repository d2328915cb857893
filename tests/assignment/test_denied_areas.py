"""Spectrum that may not be used within an area."""

from pathlib import Path

import geopandas as gpd
import pytest
from shapely import LineString, box

import geofap
from tests.networks import CRS, FREE_SPACE, judged_check, judged_plan, layers, plan

HOPS_KM = [((0, 0), (10, 0)), ((0, 40), (10, 40))]
TWO_PAIRS = {"band": {"channels_mhz": [7442, 7470], "duplex_mhz": 154}, "radio": {"bandwidth_mhz": 28}}
MID_PATH = box(4000, -500, 6000, 500)


def denying(folder, low_mhz=7430, high_mhz=7450, shape=MID_PATH, name="areas.gpkg", crs=CRS):
    columns = {"Name": ["The observatory"], "low_mhz": [low_mhz], "high_mhz": [high_mhz]}
    gpd.GeoDataFrame(columns, geometry=[shape], crs=CRS).to_crs(crs).to_file(Path(folder, name))
    return TWO_PAIRS | {"input": {"denied": [str(Path(folder, name))]}}


@pytest.mark.parametrize(("name", "crs"), [("areas.gpkg", CRS), ("areas.geojson", 4326), ("areas.shp", 5186)])
def test_a_path_that_crosses_an_area_keeps_out_of_its_range(tmp_path, name, crs):
    links = judged_plan(layers(HOPS_KM), settings=denying(tmp_path, name=name, crs=crs), iterations=50).links
    assert sorted(links.loc[0, ["freq_a_mhz", "freq_b_mhz"]]) == [7470, 7624]


def test_check_names_the_area_and_spares_a_path_outside_it_and_a_signal_that_only_touches(tmp_path):
    network = layers(HOPS_KM, freq_a_mhz=7442, freq_b_mhz=7596)
    result = judged_check(network, settings=denying(tmp_path))
    assert list(result.links.status) == ["violated", "ok"]
    assert "denied in The observatory" in str(result.summary["worst_violations"])
    assert judged_check(network, settings=denying(tmp_path, 7456, 7470, name="edge.gpkg")).ok


def test_a_study_follows_a_node_into_an_area_and_a_plan_carries_its_areas(tmp_path):
    nodes, links = layers(HOPS_KM, freq_a_mhz=7442, freq_b_mhz=7596)
    settings = denying(tmp_path, shape=box(9000, 41_000, 11_000, 43_000))
    with geofap.open(nodes, links=links, settings=settings | FREE_SPACE) as study:
        assert study.link("L1").status == "ok"
        study.update_node("N3", x=10_000, y=42_000)
        assert study.link("L1").status == "violated"
        channels = study.channels("L1")
        assert list(channels.blocked_by) == ["a denied area", ""] * 2
        study.result().write(tmp_path / "out")
    assert list(geofap.check(tmp_path / "out/plan.gpkg").links.status) == ["ok", "violated"]


def test_an_area_across_the_180th_meridian(tmp_path):
    areas = gpd.GeoDataFrame(
        {"low_mhz": [7000], "high_mhz": [8000]}, geometry=[box(179.99, -17.1, 180.01, -16.9)]
    )
    areas.set_crs(4326).to_file(tmp_path / "areas.gpkg")
    lines = [LineString([(-179.95, lat), (179.95, lat)]) for lat in (-17, -17.5)]
    links = gpd.GeoDataFrame({"id": ["in", "out"]}, geometry=lines, crs=4326)
    result = geofap.plan(
        links, denied=tmp_path / "areas.gpkg", settings=TWO_PAIRS | FREE_SPACE, iterations=10
    )
    assert list(result.links.status) == ["unassigned", "ok"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"low_mhz": 7.43, "high_mhz": 7.45}, "plain numbers in MHz"),
        ({"low_mhz": 7450, "high_mhz": 7430}, "lower first"),
        ({"low_mhz": None}, "feature 1: low_mhz is"),
        ({"low_mhz": "7,430"}, "low_mhz is '7,430'"),
        ({"shape": MID_PATH.centroid}, "must be a polygon"),
    ],
)
def test_an_area_that_cannot_be_read_is_refused(tmp_path, changes, words):
    with pytest.raises(geofap.InputError, match=words):
        plan(layers(HOPS_KM), settings=denying(tmp_path, **changes))


@pytest.mark.slow
def test_explain_names_the_area_that_leaves_a_link_no_channel(tmp_path):
    nodes, links = layers(HOPS_KM)
    settings = denying(tmp_path, 7000, 8000) | FREE_SPACE
    with geofap.open(nodes, links=links, settings=settings, iterations=10) as study:
        assert "denied in The observatory" in study.explain(None, None)[0][0].title
