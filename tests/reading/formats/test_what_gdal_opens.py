"""What other programs open is read, or refused for its true reason."""

import json
import re
import sqlite3
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta

import openpyxl
import pandas as pd
import pyogrio
import pytest

import geofap
from tests.reading import samples as s
from tests.reading.forms import FORMS
from tests.reading.samples import read, refusal


def rewritten_zip(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, raw in members.items():
            archive.writestr(name, change(raw))
    return path


def assert_has_the_sample_links(network):
    places = [
        sorted(table[["lon_deg", "lat_deg"]].round(5).values.tolist()) for table in (network.nodes, s.SITES)
    ]
    assert (len(network.links), places[0]) == (4, places[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.fgb", "FlatGeobuf"),
        ("a.gml", "GML"),
        ("a.tab", "MapInfo File"),
        ("a.mif", "MapInfo File"),
        ("a.gdb", "OpenFileGDB"),
        ("a.sqlite", "SQLite"),
        ("a.geojsonl", "GeoJSONSeq"),
    ],
)
def test_further_formats(tmp_path, name, driver):
    with warnings.catch_warnings(action="ignore"):
        pyogrio.write_dataframe(s.link_lines(), tmp_path / name, driver=driver)
    files = sorted(tmp_path.rglob("*"))
    network = read(tmp_path / name)
    assert_has_the_sample_links(network)
    planned = geofap.plan(
        tmp_path / name, settings={"propagation": {"model": "free-space"}}, algorithm="hedge"
    )
    assert len(planned.links) == len(s.link_lines())
    assert sorted(network.links.power_a_dbm.fillna(99)) == [10, 20, 30, 99]
    assert ["stores a blank as 0" in warning for warning in network.warnings] == [True] * (
        "MapInfo" in driver
    )
    assert (network.origin, sorted(tmp_path.rglob("*"))) == (None, files)


@pytest.mark.parametrize(("name", "options"), [("a.gpx", {}), ("a.dxf", {"crs": "EPSG:4326"})])
def test_formats_that_hold_only_lines(tmp_path, name, options):
    pyogrio.write_dataframe(s.link_lines()[["geometry"]], tmp_path / name, driver=name[2:].upper())
    assert_has_the_sample_links(read(tmp_path / name, **options))


def test_a_libreoffice_workbook_with_a_title(tmp_path):
    table = s.links_with_coordinates()
    rows = [list(table.columns), *table.astype(object).where(table.notna(), None).values.tolist()]
    sheet = pd.DataFrame([[cell and str(cell) for cell in row] for row in rows]).add_prefix("Survey ")
    pyogrio.write_dataframe(sheet.replace(False, "no"), tmp_path / "a.ods", driver="ODS")
    network = read(tmp_path / "a.ods")
    assert_has_the_sample_links(network)
    assert network.links.height_a_m[0] == 30.48


def test_the_json_of_arcgis(tmp_path):
    features = [
        {"attributes": {"height": 12}, "geometry": {"paths": [list(line.coords)]}}
        for line in s.link_lines().geometry
    ]
    document = {"geometryType": "esriGeometryPolyline", "spatialReference": {"wkid": 4326}}
    document |= {"fields": [{"name": "height", "type": "esriFieldTypeDouble"}], "features": features}
    network = read(s.write_text(tmp_path / "a.json", json.dumps(document)))
    assert_has_the_sample_links(network)
    assert set(network.links.height_b_m) == {12}


def test_topojson(tmp_path):
    lines = {
        "type": "GeometryCollection",
        "geometries": [{"type": "LineString", "arcs": [arc]} for arc in range(4)],
    }
    arcs = [list(line.coords) for line in s.link_lines().geometry]
    text = json.dumps({"type": "Topology", "objects": {"hops": lines}, "arcs": arcs})
    assert_has_the_sample_links(read(s.write_text(tmp_path / "a.topojson", text), crs="EPSG:4326"))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "// saved by a script\n" + text.replace("\n ]\n}", ",\n ], /* end */\n}"),
        lambda text: json.dumps(json.loads(text)["features"]),
        lambda text: re.sub(r"(36\.\d+)\n", r"\1, 0, 7\n", text),
        lambda text: re.sub(r"(36\.\d+)\n", r"\1, null\n", text),
    ],
)
def test_geojson_as_scripts_write_it(tmp_path, change):
    text = s.geojson_text(s.link_lines().assign(note="see http://a/*, ]"))
    assert change(text) != text
    network = read(s.write_text(tmp_path / "a.geojson", change(text)))
    assert_has_the_sample_links(network)
    assert network.user_links.note[0] == "see http://a/*, ]"


def test_kml_as_scripts_write_it(tmp_path):
    text = s.kml_text(all=s.link_lines()).replace("<Document>", '<Document xsi:type="a"><gx:Tour/>')
    text = text.replace("roof", "AT&T&nbsp;&amp;&#233;\x0b<![CDATA[&amp;]]>").replace(",0<", ",<")
    network = read(s.write_text(tmp_path / "a.kml", text))
    assert_has_the_sample_links(network)
    assert network.user_links.note[0] == "AT&T\xa0&é &amp;"


def test_whole_files_are_not_called_truncated(tmp_path):
    kml = s.write_text(tmp_path / "a.kml", s.kml_text(all=s.link_lines()).replace("</name>", "</title>", 1))
    geojson = s.write_text(tmp_path / "a.geojson", s.geojson_text(s.link_lines()).replace('"roof"', "roof"))
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.execute("PRAGMA user_version = 1")
    nodes, links, _ = FORMS["shapefiles"](tmp_path)
    links.with_suffix(".dbf").write_bytes(nodes.with_suffix(".dbf").read_bytes())
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", "")
    packed = s.write_zip(tmp_path / "a.zip", [kml]).read_bytes()
    entry = packed.index(b"PK\x01\x02")
    (tmp_path / "b.zip").write_bytes(packed[: entry + 10] + b"\x09" + packed[entry + 11 :])
    (tmp_path / "c.zip").write_bytes(packed[: entry + 8] + b"\x01" + packed[entry + 9 :])
    reasons = {
        kml: "mismatched tag: line 2",
        geojson: "Mend that line",
        tmp_path / "a.gpkg": "layer",
        links: "4 shapes, but its .dbf has 8 rows",
        tmp_path / "a.xlsb": "binary workbook",
        tmp_path / "b.zip": "Deflate64",
        tmp_path / "c.zip": "password",
        s.write_zip(tmp_path / "d.zip", [FORMS["workbook"](tmp_path)[0]]): "holds net.xlsx",
    }
    for path, reason in reasons.items():
        assert reason in refusal(path)
        assert "truncated" not in refusal(path).replace(str(tmp_path), "")


@pytest.mark.filterwarnings("ignore")
def test_a_broken_view_does_not_bar_the_other_layers(tmp_path):
    path = FORMS["clean_geopackage"](tmp_path)[0]
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW old AS SELECT * FROM gone")
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('old', 'attributes')")
    assert_has_the_sample_links(read(path))


def test_a_strict_workbook(tmp_path):
    def strict(raw):
        ordinary = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(ordinary, rb"http://purl.oclc.org/ooxml/\1/", raw)

    assert_has_the_sample_links(read(rewritten_zip(FORMS["workbook"](tmp_path)[0], strict)))


@pytest.mark.parametrize("shown", ["[h]:mm:ss", "[h]°mm'ss\\\"", "h:mm:ss", "[hh]:mm:ss.0"])
def test_degrees_that_excel_holds_as_a_time(tmp_path, shown):
    book = openpyxl.Workbook()
    degrees = [36 + 21 / 60 + 18.5 / 3600, 7.5, 36.5, 7.75]
    book.active.append(["lat_a", "lon_a", "lat_b", "lon_b"])
    book.active.append([timedelta(hours=each) for each in degrees])
    for cell in book.active[2]:
        cell.number_format = shown
    book.save(tmp_path / "a.xlsx")
    nodes = read(tmp_path / "a.xlsx").nodes
    assert nodes[["lat_deg", "lon_deg"]].to_numpy().ravel() == pytest.approx(degrees, abs=1e-9)


@pytest.mark.slow
def test_times_keep_their_zone_into_the_plan(tmp_path):
    times = {
        "seen": ["2024-05-01T23:30:00.000Z", "2024-05-01T23:30:00.000+09:00", None, None],
        "midnight": ["2024-05-01T00:00:00.000Z"] * 4,
        "local": ["2024-05-01T08:15:00.000"] * 4,
        "mixed": ["2024-05-01T08:15:00.000", "2024-05-01T08:15:00.000Z", None, None],
    }
    links = s.link_table().assign(**dict.fromkeys(times, pd.Timestamp("2000-01-01 01:00")))
    path = s.write_gpkg(tmp_path / "net.gpkg", nodes=s.node_points(), links=links)
    with closing(sqlite3.connect(path)) as database, database:
        for name, values in times.items():
            database.executemany(
                f"UPDATE links SET {name} = ? WHERE fid = ?", zip(values, range(1, 5), strict=True)
            )
    geofap.check(path, settings={"propagation": {"model": "free-space"}}, cache=False).write(tmp_path / "out")
    with closing(sqlite3.connect(tmp_path / "out" / "plan.gpkg")) as database:
        rows = database.execute("SELECT seen, midnight, local, mixed FROM links").fetchall()
    stored = [[cell and cell.replace(".000", "") for cell in row] for row in rows[:2]]
    assert stored == [
        ["2024-05-01T23:30:00Z", "2024-05-01T00:00:00Z", "2024-05-01T08:15:00", "2024-05-01T08:15:00"],
        ["2024-05-01T14:30:00Z", "2024-05-01T00:00:00Z", "2024-05-01T08:15:00", "2024-05-01T08:15:00Z"],
    ]


NAMES = [
    ("GBK", "北京站 白云山"),
    ("GBK", "大埔 安宁 长岭 北京 海南 东山"),
    ("CP949", "중계소 제주"),
    ("GBK", "上海东方明珠 广州塔 莲花山 梧桐山"),
    ("CP949", "대전 서울"),
    ("CP949", "계룡산 식장산 보문산 똠방각하"),
    ("CP932", "富士山 高尾山 東京タワー"),
    ("CP950", "台北 陽明山 高雄"),
    ("CP1251", "Москва Останкино Тверь"),
    ("CP1253", "Αθήνα Πάρνηθα Υμηττός"),
    ("CP1256", "القاهرة الرياض"),
    ("CP874", "กรุงเทพ เชียงใหม่"),
    ("CP1250", "Łódź Kraków Białystok"),
    ("CP1252", "Brasília Conceição Jyväskylä Ærø"),
]


@pytest.mark.parametrize(("encoding", "names"), NAMES, ids=range(len(NAMES)))
def test_code_pages_are_told_apart(tmp_path, encoding, names):
    names = names.split()
    rows = "".join(f"{name},36.{row + 1},127.3,{names[0] * bool(row)}\n" for row, name in enumerate(names))
    network = read(s.write_text(tmp_path / "a.csv", f"id,lat,lon,peer\n{rows}", encoding))
    assert list(network.nodes.id) == names
    assert f"was read as {encoding}" in network.warnings[0]


def test_a_few_names_that_are_korean_as_well_as_chinese_are_shown_both_ways(tmp_path):
    path = s.write_text(tmp_path / "a.csv", "id,lat,lon,peer\n南京,32,118.8,B\nB,32.1,118.8,\n", "GBK")
    assert "In GBK it is '南京'" in read(path).warnings[0]
