"""What geofap writes, it reads: as the same network with the same verdict, anywhere on Earth."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings

import geofap
from geofap.output.colours import frequency_colours
from geofap.output.exports import EXPORTS
from tests.networks import FREE_SPACE, layers, write_plan
from tests.ways import LAYOUTS, assert_same_plan, ways

pytestmark = pytest.mark.slow

HUB = [((0, 0), (9, 0)), ((0, 0), (0, 9))]


def write_layers(result, folder):
    """Without the map and the plots, which are slow."""
    write_plan(result.record, folder / "plan.gpkg")
    for export in ("csv", "xlsx", "geojson"):
        for name, write in EXPORTS[export].items():
            write(result.record, folder / name)


def check_export(folder, export, **arguments):
    if export == "xlsx":
        return geofap.check(folder / "plan.xlsx", **arguments)
    return geofap.check(folder / f"plan-nodes.{export}", links=folder / f"plan-links.{export}", **arguments)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_plan_and_its_exports_read_back(layout, tmp_path):
    @settings(max_examples=settings().max_examples // 6)
    @given(ways(layout))
    def holds(way):
        folder, arguments = way.write(tmp_path)
        first = way.plan(arguments)
        assume(first.count)
        write_layers(first, folder)
        again = geofap.check(folder / "plan.gpkg")
        assert_same_plan(again, first)
        for export in ("csv", "xlsx", "geojson"):
            assert_same_plan(check_export(folder, export, settings=arguments["settings"]), first)
        drawn = gpd.read_file(folder / "plan-links.geojson").bounds
        assert (drawn.maxx - drawn.minx).max() < 1

        # A plan as the input of another.
        second = geofap.plan(folder / "plan.gpkg", **way.existing, seed=1)
        assume(second.count)
        assert not {
            name
            for name in set(second.links) - set(first.links)
            if name.endswith(("_2", "_input", "_original"))
        }
        write_plan(second.record, folder / "second.gpkg")
        assert_same_plan(geofap.check(folder / "second.gpkg"), second)

    holds()


@pytest.mark.parametrize("epsg", [4326, 3460, 3857])
@pytest.mark.parametrize("lon_deg", [[-179.95, 179.95], [179.95, -179.95]])
def test_a_link_across_the_180th_meridian_is_short_and_reads_back(tmp_path, lon_deg, epsg):
    points = gpd.points_from_xy(lon_deg, [-16.8, -16.8], crs=4326).to_crs(epsg)
    nodes = gpd.GeoDataFrame({"id": ["A", "B"], "peer": ["B", "A"]}, geometry=points)
    write_layers(geofap.plan(nodes, preset="paper", algorithm="hedge"), tmp_path)
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="links").geometry[0].length < (
        1 if epsg == 4326 else 12e3
    )
    assert gpd.read_file(tmp_path / "plan-links.geojson").geometry[0].length == pytest.approx(0.1)
    for again in (
        geofap.check(tmp_path / "plan.gpkg"),
        geofap.check(tmp_path / "plan-links.geojson", preset="paper"),
    ):
        assert again.ok
        assert again.links.length_km[0] == pytest.approx(10.66, abs=0.005)
    assert "without its nodes" in str(again.warnings)


def test_a_longitude_that_lost_its_decimal_mark_is_still_refused():
    lines = gpd.GeoSeries.from_wkt(["LINESTRING (-17.9 -16.8, -181 -16.8)"], crs=4326)
    with pytest.raises(geofap.InputError, match="longitude -181 is no place"):
        geofap.plan(gpd.GeoDataFrame(geometry=lines), preset="paper")


def test_numbers_in_an_export_are_not_taken_for_thousands(tmp_path):
    nodes, links = layers(
        HUB, bandwidth_mhz=1.125, freq_a_mhz=[932.525, 935.125], freq_b_mhz=[941.525, 944.125]
    )
    given_settings = FREE_SPACE | {"input": {"decimal": ","}}
    first = geofap.check(nodes, links=links, settings=given_settings)
    write_layers(first, tmp_path)
    assert_same_plan(check_export(tmp_path, "csv", settings=given_settings), first)


def test_an_export_read_without_settings_says_so(tmp_path):
    nodes, links = layers(HUB)
    write_layers(geofap.plan(nodes, links=links, preset="paper", algorithm="hedge"), tmp_path)
    assert "holds no settings" in str(check_export(tmp_path, "xlsx", settings=FREE_SPACE).warnings)
    assert "holds no settings" not in str(check_export(tmp_path, "xlsx", preset="paper").warnings)


def test_a_frequency_finer_than_a_khz_stays_as_typed_and_keeps_its_colour(tmp_path):
    nodes, links = layers(HUB, freq_a_mhz=[932.5126, None], freq_b_mhz=[941.5125, None])
    result = geofap.plan(nodes, links=links, preset="paper", algorithm="hedge", keep_existing=True)
    result.write(tmp_path, export="kmz")
    stored = gpd.read_file(tmp_path / "plan.gpkg", layer="links")
    assert [stored.freq_a_mhz[0], stored.freq_b_mhz[0]] == [932.5126, 941.5125]
    assert set(frequency_colours(result.links)) == set(result.transmitters.freq_mhz)
    assert "932.5126" not in (tmp_path / "map.html").read_text("utf-8")


def test_what_is_done_to_a_results_frames_changes_nothing_that_is_written(tmp_path):
    nodes, links = layers(HUB)
    result = geofap.plan(nodes, links=links, preset="paper", algorithm="hedge")
    planned = result.links.copy()
    result.links["freq_a_mhz"] = np.nan
    write_layers(result, tmp_path)
    pd.testing.assert_series_equal(
        gpd.read_file(tmp_path / "plan.gpkg", layer="links").freq_a_mhz, planned.freq_a_mhz
    )


def test_an_export_reads_back_under_the_summary_of_its_run(tmp_path):
    nodes, links = layers(HUB)
    nodes.to_file(tmp_path / "sites.gpkg", layer="Sites")
    links.to_csv(tmp_path / "hops.csv")
    named = {
        "input": {"links": str(tmp_path / "hops.csv"), "nodes_layer": "Sites"},
        "radio": {"power_dbm": 9},
    }
    first = geofap.plan(tmp_path / "sites.gpkg", settings=FREE_SPACE | named, algorithm="hedge")
    first.write(tmp_path / "out", export=["csv", "xlsx"])
    for export in ("csv", "xlsx"):
        assert_same_plan(
            check_export(tmp_path / "out", export, config=tmp_path / "out" / "summary.json"), first
        )


def test_awkward_names_and_columns_read_back(tmp_path):
    """A remark, apostrophes, a stale WKT column, single precision, and a header in two cases."""
    ids, widths_mhz = ["# 1", "=2", "'=2"], [13.3, 27.6, 7]
    columns = {"bandwidth_mhz": np.float32(widths_mhz), "Gain_dBi": 30, "gain_dbi": 40}
    nodes, links = layers([*HUB, ((0, 0), (-9, 0))], **columns)
    nodes = nodes.assign(WKT=[f"POINT ({row} 2)" for row in range(4)])
    first = geofap.plan(nodes, links=links.assign(id=ids), preset="paper", algorithm="hedge")
    write_layers(first, tmp_path)
    exports = [check_export(tmp_path, export, preset="paper") for export in ("csv", "xlsx", "geojson")]
    for again in (geofap.check(tmp_path / "plan.gpkg"), *exports):
        assert_same_plan(again, first)
        assert list(again.links.id) == ids
        assert [round(float(mhz), 5) for mhz in again.links.bandwidth_mhz] == widths_mhz
        assert set(again.transmitters.gain_tx_dbi) == {40}
    assert pd.read_csv(tmp_path / "plan-links.csv", dtype=str).bandwidth_mhz[0] == "13.3"
