"""Each mistake gets a message that says what, where and how to mend it."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geofap.reading import tables
from geofap.reading.formats import archives
from geofap.reading.network import networks
from geofap.reading.network.mistakes import altitude_like_heights, explain_off_dem
from tests.reading import samples as s
from tests.reading.forms import FORMS
from tests.reading.samples import read, refusal

NODES = "id,lat,lon\nA,36.30,127.30\nB,36.35,127.40\nC,36.40,127.35\n"
LINKS = "id,node_a,node_b\nL1,A,B\n"


def files(folder, nodes=NODES, links=LINKS):
    return s.write_text(folder / "nodes.csv", nodes), links and s.write_text(folder / "links.csv", links)


def one_link(**columns):
    return f"id,node_a,node_b,{','.join(columns)}\nL1,A,B,{','.join(columns.values())}\n"


def assert_says(message, *parts):
    assert [part for part in parts if part not in message] == [], message


@pytest.mark.parametrize(
    ("links", "parts"),
    [
        (LINKS + "L2,A,Z\n", ["links.csv, line 3 (L2)", "node_b is 'Z', an unknown node", "nodes.csv"]),
        (LINKS + "L1,A,C\n", ["line 3", "duplicate id 'L1', also at line 2"]),
        (LINKS + "L2,C,C\n", ["(L2)", "zero length", "both its ends are node C"]),
        (LINKS + "L2,C,\n", ["(L2)", "node_b is blank"]),
        ("id,node_a,node_b\n", ["links.csv is empty"]),
        ("id,left,right\nL1,N1,N2\n", ["holds no links", "left, right", "[columns.links]"]),
        (one_link(height_a_m="1240"), ["height_a_m is 1240 m", "altitude"]),
        (one_link(height_b_m="-5"), ["height_b_m is -5 m"]),
        (one_link(height_a_m="tall"), ["height_a_m is 'tall', which is not a number"]),
        (one_link(height_a_m="3 storeys"), ["'3 storeys'", "unit is unknown"]),
        (one_link(gain_a_dbi="340"), ["340 dBi, outside 0 to 70"]),
        (one_link(power_a_dbm="1000"), ["1000 dBm", "EIRP"]),
        (one_link(**{"Power (W)": "0"}), ["Power (W) is 0 W"]),
        (one_link(freq_a_mhz="7.1"), ["7.1 MHz", "GHz"]),
        (one_link(bandwidth_mhz="28000"), ["28000 MHz", "kHz"]),
        (one_link(bandwidth_mhz='"1,750"'), ["'1,750'", "1.750 or 1750", "--decimal"]),
        (one_link(height_a_m="1e999"), ["height_a_m is inf"]),
        (one_link(polarization="slant"), ["'slant'", "H or V"]),
        (one_link(fixed="maybe"), ["'maybe'", "yes or no"]),
        (one_link(fixed="yes", freq_a_mhz="7100"), ["fixed but has no freq_b_mhz"]),
        (one_link(fixed="yes", one_way="yes"), ["fixed but has no freq_a_mhz"]),
        (
            one_link(**{"Height (m AMSL)": "230"}),
            ["'Height (m AMSL)'", "above the ground", "[columns.links]"],
        ),
        (one_link(**{"Height": "30", "Height (ft)": "50"}), ["could each be height_m"]),
        (one_link(height_a_m="30,5"), ["line 2", "5 values", "header has 4", "decimal comma"]),
        (LINKS + 'L2,"A,C\nL3,B,C\n', ["line 3", "quotation mark is not closed"]),
        ('id,from,to,note\nL1,A,B,"\nL2,A,C,x\nL3,B,C,"\n', ["line 2", "quotation mark"]),
        ("id,from,to,height\nL1,A,B,30\nL2,A,C", ["line 3", "truncated"]),
    ],
)
def test_bad_links(tmp_path, links, parts):
    assert_says(refusal(*files(tmp_path, links=links)), *parts)


@pytest.mark.parametrize(
    ("nodes", "parts"),
    [
        (NODES + "A,36.5,127.5\n", ["nodes.csv, line 5", "duplicate id 'A', also at line 2"]),
        (NODES + ",36.5,127.5\n", ["line 5", "id is blank"]),
        (NODES + "D,,127.5\n", ["(D)", "lat is blank"]),
        (NODES + "D,0,0\n", ["(D)", "missing position"]),
        (NODES + "D,363.5,127.5\n", ["(D)", "decimal mark"]),
        (NODES.replace("lat,lon", "lon,lat"), ["3 problems", "(A)", "(C)", "look swapped"]),
        (NODES + "D,127 30 00 E,36 30 00 N\n", ["only N or S", "swapped"]),
        (NODES + "D,36 75 00,127.5\n", ["under 60"]),
        (
            "id,lat,lon\nA,37.3,-121.9\nB,37.4,121.8\nC,37.5,-121.7\n",
            ["from A to B", "km long", "minus sign"],
        ),
        ("id,lat,lon\nA,48.1,11.5\nB,11.6,48.2\n", ["from A to B", "limit of 500 km", "look swapped"]),
        ("id,lat,lon\nA,36.3,127.3\nB,36.3,127.3\n", ["zero length", "A and B are at the same place"]),
        (
            "id,lat,lon\nA,408200,233715\nB,419405,241183\n",
            ["look like metres", "labelled as degrees", "--crs"],
        ),
        ("id,x,y\nA,233715,408200\nB,241183,419405\n", ["nodes.csv has no CRS", "--crs"]),
        ("lat,lon,owner\n36.3,127.3,x\n36.4,127.4,y\n", ["no column id", '[columns.nodes] id = "HEADER"']),
        ("id,lat,lon,label\n1,36.3,127.3,A\n2,36.4,127.4,B\n", ["unknown node", 'id = "label"']),
        ("id,lat,lon,pol\nA,36.3,127.3,H\nB,36.4,127.4,V\n", ["(A)", "pol is H", "(B)", "is V"]),
    ],
)
def test_bad_nodes(tmp_path, nodes, parts):
    assert_says(refusal(*files(tmp_path, nodes)), *parts)


@pytest.mark.parametrize(
    ("columns", "rows", "parts"),
    [
        ("peer", ["Z", "", ""], ["peer is 'Z', an unknown node"]),
        ("peer", ["A", "", ""], ["zero length"]),
        ("peer", ["B", "C", "B"], ["(A)", "its peer is B, whose own peer is C"]),
        ("peer", ["", "", ""], ["blank on every node"]),
        ("peer,one_way", ["B,y", "A,y", ","], ["Mark only the one that sends"]),
        ("peer,fixed,freq", ["B,y,7100", ",,", ",,"], ["(B)", "no freq_mhz"]),
        ("peer,freq", ["C,", "C,", ",7100"], ["(C)", "several links"]),
        ("owner", ["x", "y", "z"], ["holds no links", "--links", "peer"]),
    ],
)
def test_bad_peers(tmp_path, columns, rows, parts):
    text = "".join(f"{line},{more}\n" for line, more in zip(NODES.split(), [columns, *rows], strict=True))
    assert_says(refusal(*files(tmp_path, text, None)), *parts)


def test_all_bad_rows_of_both_files_come_in_one_go(tmp_path):
    links = "id,from,to,height,pol\nL1,A,Z,30,H\nL2,A,B,x,H\nL3,B,C,30,Q\nL4,C,C,30,V\n"
    message = refusal(*files(tmp_path, NODES + "D,north,127\n", links))
    assert_says(message, "5 problems", "(D)", "(L1)", "(L2)", "(L3)", "(L4)")


@pytest.mark.parametrize(
    "links",
    [
        "from,to,one_way\nA,B,yes\nB,A,yes\n",
        "from,to\nA,B\nA,B\n",
        "from,to,pol\nA,B,H\nB,A,V\n",
        "from,to,freq_a,freq_b\nA,B,7100,7300\nB,A,7350,7150\n",
    ],
)
def test_opposite_one_way_links_and_parallel_links_are_no_mistake(tmp_path, links):
    assert len(read(*files(tmp_path, links=links)).links) == 2


@pytest.mark.parametrize(
    ("links", "part"),
    [
        (one_link(heigth_a_m="30"), 'height_a_m = "heigth_a_m". It holds 30.'),
        (one_link(**{"height_m": "", "Height (ft)": "50"}), "'Height (ft)' was not read"),
        (one_link(**{"Dish height over roof": "5"}), "If it is height_m"),
        (one_link(Power="1"), "states no unit and was read as dBm"),
        (one_link(Frequency="7100"), "does not say which end"),
        (one_link(one_way="y", freq_b_mhz="7100"), "freq_b_mhz was not used"),
        (one_link(freq_a_mhz='"7,100"', height_a_m="30.5"), "thousands separator"),
        ("from,to\na,B\n", "'a' was taken for 'A'"),
        ("from,to,height_a,height_b\nA,B,30,5,\nA,C,30,\n", "slipped a column"),
    ],
)
def test_doubts_are_warned_of(tmp_path, links, part):
    assert part in " ".join(read(*files(tmp_path, links=links)).warnings)


def test_wrong_labels_of_the_crs():
    metres = s.node_points(5186).set_crs(4326, allow_override=True)
    assert_says(refusal(metres, s.link_table()), "look like metres", "--crs")
    mended = read(metres, s.link_table(), crs="EPSG:5186")
    assert np.allclose(mended.nodes.lon_deg, s.SITES.lon_deg)
    assert "It was read as KGD2002" in mended.warnings[0]
    degrees = s.node_points().set_crs(5186, allow_override=True)
    assert_says(refusal(degrees, s.link_table()), "look like degrees", "--crs")
    assert "not a known map CRS" in refusal(s.node_points(), s.link_table(), crs="EPSG:99999")


def test_the_crs_option_does_not_override_a_label_that_fits():
    network = read(s.node_points(5186), s.link_table(), crs="EPSG:5179")
    assert np.allclose(network.nodes.lon_deg, s.SITES.lon_deg)
    assert "--crs says" in network.warnings[0]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_geopackage_without_a_crs(tmp_path):
    nodes = s.node_points(5186).set_crs(None, allow_override=True)
    path = s.write_gpkg(tmp_path / "net.gpkg", nodes=nodes, links=s.link_table())
    assert_says(refusal(path), "net.gpkg, layer nodes has no CRS", "--crs")
    assert read(path, crs="EPSG:5186").user_nodes.crs.to_epsg() == 5186


def test_doubt_about_layers(tmp_path):
    layers = {"old": s.node_points(), "new": s.node_points(), "a": s.link_table(), "b": s.link_table()}
    path = s.write_gpkg(tmp_path / "net.gpkg", **layers)
    assert_says(refusal(path), "'old', 'new'", "--nodes-layer")
    assert_says(refusal(path, nodes_layer="new"), "'a', 'b'", "--links-layer")
    assert_says(refusal(path, nodes_layer="newest"), "no layer 'newest'", "'old' (points")


def test_empty_layers(tmp_path):
    path = s.write_gpkg(tmp_path / "a.gpkg", nodes=s.node_points()[:0], links=s.link_table())
    assert "layer nodes is empty" in refusal(path)
    path = s.write_gpkg(tmp_path / "b.gpkg", nodes=s.node_points(), links=s.link_table()[:0])
    assert "layer links is empty" in refusal(path)


def test_links_without_their_nodes(tmp_path):
    assert_says(refusal(files(tmp_path)[1]), "nothing says where their nodes are", "--links")


def test_bad_mappings(tmp_path):
    paths = files(tmp_path)
    assert "Did you mean 'height_m'?" in refusal(*paths, columns={"nodes": {"height": "H"}})
    assert 'other way round: id = "Code"' in refusal(*paths, columns={"nodes": {"Code": "id"}})
    assert "no column 'Mast'" in refusal(*paths, columns={"nodes": {"height_m": "Mast"}})


def test_bad_geometry():
    nodes = s.node_points()
    nodes.loc[0, "geometry"] = None
    nodes.loc[1, "geometry"] = shapely.MultiPoint([(127, 36), (127.1, 36)])
    assert_says(
        refusal(nodes, s.link_table()), "(N001): it has no position", "(N002): it is a MultiPoint of 2 parts"
    )


def test_lines_that_miss_their_nodes():
    nodes, lines = s.node_points(5186), s.link_lines(5186)
    assert_says(
        refusal(nodes, lines.set_geometry(lines.translate(200))), "meets no node", "N001, is 200 m away"
    )
    assert "from its node" in read(nodes, lines.set_geometry(lines.translate(5))).warnings[0]
    twins = gpd.GeoDataFrame(
        {"id": [*nodes.id, "twin"]}, geometry=[*nodes.geometry, nodes.geometry[0]], crs=5186
    )
    assert_says(refusal(twins, lines), "as near to", "twin", "node_a")


def test_a_bent_line_is_warned_of():
    line = shapely.LineString([(127.3, 36.3), (127.3, 36.4), (127.4, 36.4)])
    assert "bends" in read(gpd.GeoDataFrame(geometry=[line], crs=4326)).warnings[0]


def test_one_name_at_two_places(tmp_path):
    text = "from,to,lat_a,lon_a,lat_b,lon_b\nA,B,36.3,127.3,36.4,127.4\nA,C,36.31,127.3,36.5,127.4\n"
    assert_says(
        refusal(s.write_text(tmp_path / "net.csv", text)), "line 3", "puts node A 1,112 m from where line 2"
    )


@pytest.mark.parametrize(
    "name",
    ["clean_geopackage", "shapefiles", "zipped_shapefiles", "geojson_in_one_file", "kml", "kmz", "workbook"],
)
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_truncated_files(tmp_path, name, share):
    source, links, _ = FORMS[name](tmp_path)
    source.write_bytes(source.read_bytes()[: int(source.stat().st_size * share)])
    assert_says(refusal(source, links), source.name, "truncated")


def test_files_that_are_not_what_is_needed(tmp_path):
    assert "does not exist" in refusal(tmp_path / "none.gpkg")
    assert "is a folder" in refusal(tmp_path)
    assert "is empty" in refusal(s.write_text(tmp_path / "a.gpkg", ""))
    assert "Export it as one of" in refusal(s.write_text(tmp_path / "a.dxf", "0"))
    assert "Save it as xlsx" in refusal(s.write_text(tmp_path / "a.xls", "\xd0\xcf\x11\xe0", "latin-1"))
    nodes, links, _ = FORMS["shapefiles"](tmp_path)
    assert "Name sites.shp" in refusal(nodes.with_suffix(".dbf"))
    nodes.with_suffix(".shx").unlink()
    assert "lacks its .shx" in refusal(nodes, links)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("nodes.csv", " " * 2**21)
    assert "unpacks to more than the limit of 1 MB" in refusal(tmp_path / "big.zip")
    monkeypatch.setattr(networks, "MAX_LINKS", 3)
    assert "limit of 3 links" in refusal(s.node_points(), s.link_table())
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    assert "limit of 2 rows" in refusal(*files(tmp_path))


def in_the_alps(lon, lat):
    return (lon > 11) & (lon < 12) & (lat > 47) & (lat < 48)


@pytest.mark.parametrize(
    ("position", "hint"),
    [
        ("11.{0},47.{0}", "Latitude and longitude look swapped"),
        ("47.{0},-11.{0}", "An east longitude seems to have a minus sign"),
        ("-47.{0},11.{0}", "A north latitude seems to have a minus sign"),
        ("52.{0},13.{0}", ""),
    ],
)
def test_slips_that_only_the_dem_shows(tmp_path, position, hint):
    network = read(*files(tmp_path, f"id,lat,lon\nA,{position.format(1)}\nB,{position.format(2)}\n"))
    explained = explain_off_dem(network, np.array([0, 1]), in_the_alps)
    assert explained == (f"{hint}: with that mended, A, B would lie on the DEM." if hint else "")


def test_west_longitudes_without_their_sign(tmp_path):
    network = read(*files(tmp_path, "id,lat,lon\nA,37.3,121.9\nB,37.4,121.8\n"))
    assert "west longitude seems to lack its minus sign" in explain_off_dem(
        network, np.array([0]), lambda lon, _: lon < 0
    )


def test_swapped_eastings_and_northings():
    nodes = s.node_points(5186)
    nodes.geometry = gpd.points_from_xy(nodes.geometry.y, nodes.geometry.x, crs=5186)
    explained = explain_off_dem(
        read(nodes, s.link_table()), np.arange(8), lambda lon, lat: (lon < 127.5) & (lat > 36)
    )
    assert explained.startswith("X and y look swapped")


@pytest.mark.parametrize(
    ("heights_m", "ground_m", "suspect"),
    [
        ((245, 30), (220, 90), True),
        ((220, 30), (220, 90), True),
        ((40, 30), (35, 28), False),
        ((120, 30), (600, 5), False),
    ],
)
def test_heights_that_look_like_altitudes(tmp_path, heights_m, ground_m, suspect):
    network = read(
        *files(tmp_path, links=one_link(height_a_m=str(heights_m[0]), height_b_m=str(heights_m[1])))
    )
    warnings = altitude_like_heights(network, np.array([*ground_m, np.nan]))
    assert len(warnings) == suspect
    if suspect:
        assert_says(warnings[0], "looks like an altitude", f"at A ({heights_m[0]} m on ground at 220 m).")
