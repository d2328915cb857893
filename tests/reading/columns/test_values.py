"""Headers, cells and the user's own columns."""

import sqlite3
import warnings
from contextlib import closing

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from geofap.reading.columns import cells
from geofap.reading.columns.headers import recognise
from tests.reading import samples as s
from tests.reading.forms import FORMS
from tests.reading.samples import read, refusal


@pytest.mark.parametrize(
    ("role", "header", "name", "unit"),
    [
        ("nodes", " SITE  ID ", "id", None),
        ("nodes", "Latitude (WGS84)", "lat", "degrees"),
        ("nodes", "Longitude (W)", "lon", "degrees west"),
        ("nodes", "Height (ft AGL)", "height_m", "ft"),
        ("nodes", "Height (ft", "height_m", "ft"),
        ("nodes", "Antenna he", "height_m", None),
        ("nodes", "power_mW", "power_dbm", "mW"),
        ("links", "power_a_db", "power_a_dbm", "dBm"),
        ("links", "bandwidth_", "bandwidth_mhz", None),
        ("links", "polarizati", "polarization", None),
        ("links", "Site B Latitude", "lat_b", None),
        ("links", "lon1", "lon_a", None),
        ("links", "Height (ft) B", "height_b_m", "ft"),
        ("links", "Tx power", "power_dbm", None),
        ("links", "Fixed （Y/N）", "fixed", None),
        ("links", "Freq A (GH", "freq_a_mhz", "GHz"),
        ("links", "Site A", "node_a", None),
        ("links", "B end", "node_b", None),
    ],
)
def test_headers(role, header, name, unit):
    column = recognise(header, role)
    assert (column.name, column.unit and column.unit.label) == (name, unit)


@pytest.mark.parametrize(
    "header",
    ["Elevation", "Altitude (m)", "Ground height", "Rx power", "Antenna (m)", "rx_a_dbm"],
)
def test_headers_that_mean_something_else(header):
    assert recognise(header, "nodes") is None
    assert recognise(header, "links") is None


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("36°21'18\"N", 36.355),
        ("36º 21′ 18″ S", -36.355),
        ("S 36 21 18", -36.355),
        ("-36:21:18.0", -36.355),
        ("36-21-18 N", 36.355),
        ("36d21m18s", 36.355),
        ("36d21m18sS", -36.355),
        ("36° 21,3'", 36.355),
        ("36도 21분 18초", 36.355),
        ("362118S", -36.355),
        ("36,355", 36.355),
        ("36.355 s", -36.355),
        ("−0°30'", -0.5),
    ],
)
def test_degrees(text, degrees):
    assert cells.parse_degrees(text, "NS") == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("digits", "decimal", "number"),
    [
        ("7.128,5", None, 7128.5),
        ("7,128.5", None, 7128.5),
        ("7 128,5", None, 7128.5),
        ("7'128", None, 7128),
        ("0,125", None, 0.125),
        ("7,128", ",", 7.128),
        ("7,128", ".", 7128),
        ("7.128", ",", 7128),
        ("7,1285E+03", None, 7128.5),
    ],
)
def test_numbers(digits, decimal, number):
    assert cells.parse_number(digits, decimal) == number


def test_units_in_cells_and_the_decimal_option():
    links = s.link_table()[:2].assign(
        height_a_m=["100 ft", "12m"], height_b_m=["50'", None], bandwidth_mhz=["1,750", "N/A"]
    )
    hops = read(s.node_points(), links, decimal=",").links
    assert [*hops.height_a_m, hops.height_b_m[0]] == [30.48, 12, 15.24]
    assert np.array_equal(hops.bandwidth_mhz, [1.75, np.nan], equal_nan=True)


def test_a_link_falls_back_to_both_its_ends_and_then_to_its_nodes():
    nodes = s.node_points()[:3].assign(height_m=[10, 20, None], band=[18, None, 23], radio=[None, "x", None])
    links = pd.DataFrame({"from": ["N001"] * 3, "to": ["N002", "N002", "N003"], "band": [None, None, "7"]})
    hops = read(nodes, links.assign(height_m=[50, None, None], height_b_m=[60, None, None])).links
    assert np.array_equal(
        hops[["height_a_m", "height_b_m"]], [[50, 60], [10, 20], [10, np.nan]], equal_nan=True
    )
    assert (list(hops.band), list(hops.radio)) == (["18", "18", "7"], ["x", "x", ""])


def test_a_node_keeps_its_own_height_whatever_its_links_say():
    nodes = s.node_points().assign(**{"Height (ft)": [100, *[None] * 7]})
    heights_m = read(nodes, s.link_table().assign(height_a_m=5)).nodes.height_m
    assert np.array_equal(heights_m[:2], [30.48, np.nan], equal_nan=True)
    assert read(s.link_lines()).nodes.height_m.isna().all()


def test_the_exact_name_wins_and_a_mapping_wins_over_that():
    links = s.link_table().assign(**{"Freq A (GHz)": 7.2, "Band": "junk"})
    assert read(s.node_points(), links).links.freq_a_mhz[0] == 7128.5
    network = read(s.node_points(), links, columns={"links": {"freq_a_mhz": "freq a ghz", "band": ""}})
    assert (network.links.freq_a_mhz[0], network.links.band[0]) == (7200, "")
    assert (network.user_links.freq_a_mhz_original[0], network.user_links.Band_original[0]) == (
        7128.5,
        "junk",
    )


def test_an_id_column_that_is_not_the_id_is_kept(tmp_path):
    source, links, options = FORMS["korean_csv"](tmp_path)
    assert list(read(source, links, **options).user_links.id_original) == [9, 8, 7, 6]


def test_links_win_over_peers():
    nodes = s.node_points().assign(peer=["N008", *[None] * 7])
    network = read(nodes, s.link_table())
    assert len(network.links) == 4
    assert "'peer' was not read" in network.warnings[0]


def test_a_hub_of_peers_and_the_sender_of_a_one_way_link():
    nodes = s.node_points()[:3].assign(peer=[None, "N001", "N001"])
    assert read(nodes).links[["node_a_row", "node_b_row"]].values.tolist() == [[1, 0], [2, 0]]
    hops = read(nodes[:2].assign(peer=["N002", "N001"], one_way=[False, True], freq_mhz=[None, 7100])).links
    assert hops.loc[0, ["node_a_row", "one_way", "freq_a_mhz"]].tolist() == [1, True, 7100]


def test_lines_that_meet_share_a_node_across_the_180th_meridian():
    lines = shapely.linestrings([[(179.9, -17), (180, -17)], [(-180, -17.000001), (-179.9, -17)]])
    network = read(gpd.GeoDataFrame({"source": ["survey"] * 2}, geometry=lines, crs=4326))
    assert network.links[["node_a_row", "node_b_row"]].values.tolist() == [[0, 1], [1, 2]]


def test_a_new_line_without_names_or_id_joins_named_ones():
    links = gpd.GeoDataFrame(s.link_table(), geometry=s.link_lines().geometry)
    links.loc[3, ["id", "node_a", "node_b"]] = None
    network = read(s.node_points(), links)
    assert network.user_links.loc[3, ["id", "node_a", "node_b"]].tolist() == ["L004", "N007", "N008"]


def test_text_keeps_its_values(tmp_path):
    text = "id,lat,lon,peer,code,floors,version,load\n"
    text += "007,36.3,127.3,12.0,0042,3,1.10,0.5\n12.0,36.4,127.4,,NA,,2.0,\n"
    network = read(s.write_text(tmp_path / "net.csv", text))
    nodes = network.user_nodes
    assert list(nodes.id) == list(network.nodes.id) == ["007", "12.0"]
    assert (list(nodes.code), list(nodes.version)) == (["0042", "NA"], ["1.10", "2.0"])
    assert (nodes.floors.dtype, nodes.floors[0], nodes.load[0], nodes.lat[1]) == ("Int64", 3, 0.5, 36.4)


def test_layers_keep_their_types_z_and_feature_ids(tmp_path):
    nodes = gpd.GeoDataFrame(
        {
            "fid": [10, 30],
            "id": [7.0, 12.0],
            "peer": pd.array([12, None], dtype="Int32"),
            "serial": pd.array([2**60 + 1, None], dtype="Int64"),
            "owned": pd.array([None, True], dtype="boolean"),
            "Freq": np.array([6226.89, 5974.85], dtype="float32"),
        },
        geometry=shapely.points([(127.3, 36.3, 55), (127.4, 36.4, 66)]),
        crs=4326,
    )
    network = read(s.write_gpkg(tmp_path / "net.gpkg", sites=nodes))
    pd.testing.assert_frame_equal(network.user_nodes, nodes)
    assert (list(network.nodes.id), network.links.freq_a_mhz[0]) == (["7", "12"], 6226.89)
    assert (network.origin.layer, network.origin.feature_ids) == ("sites", {"a": [10], "b": [30]})
    assert network.origin.headers["freq_mhz"] == "Freq"
    assert "Z values" in network.warnings[0]


def test_a_primary_key_called_id_is_the_id(tmp_path):
    nodes = s.node_points()[:2].assign(id=[5, 9], peer=[9, 5])
    network = read(s.write_file(tmp_path / "net.gpkg", nodes, FID="id"))
    assert list(network.nodes.id) == ["5", "9"]


def test_the_origin_follows_feature_ids_past_a_deleted_row(tmp_path):
    path, _, _ = FORMS["clean_geopackage"](tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM links WHERE fid = 2")
    assert read(path).origin.feature_ids == {"link": [1, 3, 4]}


def test_the_callers_frames_are_not_changed():
    nodes, links = s.node_points(), s.links_as_a_surveyor_heads_them()
    network = read(nodes, links)
    network.user_nodes.loc[0, "id"] = network.user_links.loc[0, "From"] = "changed"
    pd.testing.assert_frame_equal(nodes, s.node_points())
    pd.testing.assert_frame_equal(links, s.links_as_a_surveyor_heads_them())


def test_what_was_understood_is_told(tmp_path):
    source, links, _ = FORMS["german_csv"](tmp_path)
    told = "\n".join(read(source, links).understood)
    for part in (
        "CP1252, semicolons, header on line 3",
        "WGS 84 (EPSG:4326)",
        "'Height A (ft)' as height_a_m in ft",
    ):
        assert part in told


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("계룡산", "cp949"),
        ("Säntis Süd", "cp1252"),
        ("Évry", "cp1252"),
        ("계룡산", "utf-16-le"),
        ("Évry", "utf-16-be"),
    ],
)
def test_encodings_are_inferred(tmp_path, name, encoding):
    path = s.write_text(
        tmp_path / "net.csv", f"id,lat,lon,peer\n{name},36.3,127.3,B\nB,36.4,127.4,\n", encoding
    )
    network = read(path)
    assert network.nodes.id[0] == name
    assert any("--encoding" in warning for warning in network.warnings) == encoding.startswith("cp")


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "net.csv").write_bytes(
        "id,lat,lon,peer\nHöhe,36.3,127.3,\n".encode() + b"B\xe9,36.4,127.4,\n"
    )
    assert "stray byte on line 3" in refusal(tmp_path / "net.csv")


def test_a_row_of_units_under_the_header(tmp_path):
    text = "id,lat,lon,height,peer\n,deg,deg,[ft],-\nA,36.3,127.3,100,B\nB,36.4,127.4,,\n"
    assert read(s.write_text(tmp_path / "net.csv", text)).links.height_a_m[0] == 30.48


def test_another_code_page_must_be_named(tmp_path):
    path = s.write_text(tmp_path / "net.csv", "id,lat,lon,peer\nВышка,55.7,37.6,B\nB,55.8,37.7,\n", "cp1251")
    assert "--encoding" in refusal(path)
    assert "line 2" in refusal(path, encoding="utf-8")
    assert "'klingon' is unknown" in refusal(path, encoding="klingon")
    assert read(path, encoding="cp1251").nodes.id[0] == "Вышка"


@pytest.mark.parametrize(
    ("name", "encoding"), [("계룡산", "cp949"), ("계룡산", "utf-8"), ("Säntis", "cp1252")]
)
@pytest.mark.parametrize("has_cpg", [True, False])
def test_shapefile_encodings(tmp_path, name, encoding, has_cpg):
    nodes = s.node_points()[:2].assign(id=[name, "B"], peer=["B", None])
    with warnings.catch_warnings(action="ignore"):
        path = s.write_file(tmp_path / "net.shp", nodes, encoding=encoding)
    if not has_cpg:
        path.with_suffix(".cpg").unlink()
    assert read(path).nodes.id[0] == name


def test_headers_that_a_shapefile_cut_beyond_recognition(tmp_path):
    def shapefile(name, **columns):
        with warnings.catch_warnings(action="ignore"):
            return s.write_file(tmp_path / name, s.link_lines()[["geometry"]].assign(**columns))

    path = shapefile("a.shp", **{"Height A (ft)": 100})
    assert "the unit of 'Height A (' is not one of m, ft" in refusal(path)
    assert read(path, columns={"links": {"height_a_m": "Height A (ft)"}}).links.height_a_m[0] == 30.48
    path = shapefile("b.shp", **{"Antenna height A": 10, "Antenna height B": 20})
    assert "'Antenna he' and 'Antenna _1' could each be" in refusal(path)
    assert "no column" in refusal(path, columns={"links": {"height_b_m": "Antenna height B"}})
    hops = read(path, columns={"links": {"height_a_m": "Antenna he", "height_b_m": "Antenna _1"}}).links
    assert (hops.height_a_m[0], hops.height_b_m[0]) == (10, 20)


def test_points_that_are_not_nodes_can_be_left_unread(tmp_path):
    path = s.write_gpkg(tmp_path / "net.gpkg", towns=s.node_points()[:2], hops=s.link_lines())
    network = read(path, nodes_layer="none")
    assert (len(network.nodes), network.understood.count("Layers not read: towns")) == (8, 1)


@pytest.mark.parametrize("name", ["a!b.gpkg", "대전 #1; 50%.gpkg", "net.zip.gpkg"])
def test_odd_file_names(tmp_path, name):
    path = FORMS["clean_geopackage"](tmp_path)[0].rename(tmp_path / name)
    assert len(read(path).links) == 4


def test_shapefiles_in_an_oddly_named_folder(tmp_path):
    (tmp_path / "a").mkdir()
    FORMS["shapefiles"](tmp_path / "a")
    folder = (tmp_path / "a").rename(tmp_path / "!work")
    assert len(read(folder / "sites.shp", folder / "hops.shp").links) == 4


def test_sheets_are_read_as_they_look(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["id", "lat", "lon", "peer", "height"], [7, 36.3, 127.3, "B", 25], [], ["B", 36.4, 127.4]):
        sheet.append(row)
    sheet["A2"].number_format = "000"
    sheet.merge_cells("E2:E4")
    book.save(tmp_path / "net.xlsx")
    network = read(tmp_path / "net.xlsx")
    assert (list(network.nodes.id), network.links.height_b_m[0]) == (["007", "B"], 25)
    sheet["E2"] = "=20+5"
    book.save(tmp_path / "net.xlsx")
    assert "row 2 (007): height is '=a formula that was never calculated'" in refusal(tmp_path / "net.xlsx")


def test_kml_attributes_in_a_description(tmp_path):
    table = "<description><![CDATA[<table><tr><td>Height</td><td>41</td></tr></table>]]></description>"
    text = s.kml_text(all=s.link_lines()[["geometry"]]).replace("<ExtendedData>", f"{table}<ExtendedData>")
    assert list(read(s.write_text(tmp_path / "net.kml", text)).links.height_b_m) == [41] * 4
