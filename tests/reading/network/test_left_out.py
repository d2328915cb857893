"""Nothing that looks like links or nodes is left out, or read twice, without a word."""

import geopandas as gpd
import pytest
import shapely

from tests.reading import samples as s
from tests.reading.samples import read

PLACES = {"hill": "10,46,0", "peak": "10.1,46,0", "bay": "10,46.1,0"}


def line(a, b):
    return f"<LineString><coordinates>{PLACES[a]} {PLACES[b]}</coordinates></LineString>"


def site(name, *others):
    shapes = f"<Point><coordinates>{PLACES[name]}</coordinates></Point>" + "".join(
        line(name, each) for each in others
    )
    return f"<Placemark><name>{name}</name><MultiGeometry>{shapes}</MultiGeometry></Placemark>"


def paths(name):
    return "".join(
        f"<Placemark><name>{name}</name>{line('hill', other)}</Placemark>" for other in ("peak", "bay")
    )


def kml(tmp_path, **folders):
    body = "".join(f"<Folder><name>{name}</name>{content}</Folder>" for name, content in folders.items())
    return s.write_text(tmp_path / "a.kml", f"<kml><Document>{body}</Document></kml>")


SITES = site("hill", "peak", "bay") + site("peak", "hill") + site("bay", "hill")


@pytest.mark.parametrize("folder", ["Nodes", "Masts"])
@pytest.mark.parametrize("lines", ["", paths("a")])
def test_a_site_drawn_with_its_spokes_is_a_point(tmp_path, folder, lines):
    network = read(kml(tmp_path, **{folder: SITES, "Paths": lines}))
    assert list(network.nodes.id) == ["hill", "peak", "bay"]
    assert (list(network.user_links.node_b), network.warnings) == (["peak", "bay"], [])


def test_a_placemark_filed_twice_counts_once(tmp_path):
    network = read(kml(tmp_path, Nodes=SITES, ByBand=paths("a"), ByKind=paths("a")))
    assert len(network.links) == 2
    assert "2 of the placemarks in 'ByKind' are exact copies" in network.warnings[0]


def test_lines_that_may_be_parallel_links_are_named(tmp_path):
    path = kml(tmp_path, Nodes=SITES, ByBand=paths("5 GHz"), ByKind=paths("radio"))
    assert len(read(path).links) == 4
    assert "2 of the placemarks in 'ByKind' are lines that repeat" in read(path).warnings[0]
    network = read(path, links_layer="ByKind")
    assert (len(network.links), network.warnings) == (2, [])


def test_placemarks_outside_the_folder_of_links(tmp_path):
    lines = s.link_lines()[["geometry"]]
    text = s.kml_text(nodes=s.node_points(), links=lines[:1], Later=lines[1:])
    (warning,) = read(s.write_text(tmp_path / "a.kml", text)).warnings
    assert "left out 3 lines" in warning
    assert "--links-layer" in warning


def test_layers_and_sheets_beside_those_that_were_read(tmp_path):
    bends = [[(127, 36), (127.1, 36.2), (127.2, 36)], [(127, 35), (127.1, 35.2), (127.2, 35)]]
    layers = {
        "nodes": s.node_points()[:6],
        "links": s.link_table()[:1],
        "phase2": s.link_table()[1:],
        "new_masts": s.node_points(5186)[4:],
        "roads": gpd.GeoDataFrame(geometry=shapely.linestrings(bends), crs=4326),
    }
    path = s.write_gpkg(tmp_path / "a.gpkg", **layers)
    masts, hops = sorted(read(path).warnings)
    assert "left out 2 points in 'new_masts', which may be nodes" in masts
    assert "left out 3 rows in 'phase2', which may be links" in hops
    assert read(path, nodes_layer="nodes", links_layer="links").warnings == []
    book = s.write_xlsx(tmp_path / "a.xlsx", links=s.link_table()[:3], Later=s.link_table()[3:])
    assert "left out 1 row in 'Later'" in read(s.node_points(), book).warnings[0]


def test_rows_above_the_header_or_behind_a_hash(tmp_path):
    text = "Survey 2026\n46,10,46.1,10\nlat_a,lon_a,lat_b,lon_b\n# a remark\n46,10,46.2,10\n# 46,10,46.3,10\n"
    (warning,) = read(s.write_text(tmp_path / "a.csv", text)).warnings
    assert "left out 2 of its rows, above the header or after a # (line 2, 6)" in warning
    book = s.write_xlsx(tmp_path / "a.xlsx", above=[["Title"], ["X", 127.3, 36.3]], nodes=s.node_table())
    assert "left out 1 of its rows" in read(book, s.link_table()).warnings[0]


def test_a_row_pasted_twice_is_named(tmp_path):
    links = s.write_text(tmp_path / "a.csv", "from,to,pol\nN001,N002,H\nN001,N002,V\nN001,N002,H\n")
    (warning,) = read(s.node_points(), links).warnings
    assert "a.csv, line 4: it repeats an earlier line exactly" in warning


def test_directions_that_miss_each_other_by_a_few_metres_are_named(tmp_path):
    text = "lat_a,lon_a,lat_b,lon_b\n46,10,46.1,10\n46.1,10,46.2,10\n46.1,10,46.0001,10\n"
    (warning,) = read(s.write_text(tmp_path / "a.csv", text)).warnings
    assert "line 2, line 4: these run against each other" in warning


@pytest.mark.parametrize("units", ["deg,deg,deg,deg", "-,-,,-"])
def test_a_row_of_units_is_no_link(tmp_path, units):
    network = read(s.write_text(tmp_path / "a.csv", f"lat_a,lon_a,lat_b,lon_b\n{units}\n46,10,46.1,10\n"))
    assert (len(network.links), network.warnings) == (1, [])
