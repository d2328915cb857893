"""Each function writes the sample network in one form, and gives (source, links, options)."""

import warnings

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from tests.reading import samples as s

FORMS = {}


def form(write):
    FORMS[write.__name__] = write
    return write


@form
def clean_geopackage(folder):
    return s.write_gpkg(folder / "net.gpkg", nodes=s.node_points(), links=s.link_table()), None, {}


@form
def frames(folder):
    return s.node_points().set_axis(range(80, 0, -10)), s.link_table().set_index("id"), {}


@form
def projected_with_other_layer_names(folder):
    area = gpd.GeoDataFrame(geometry=[shapely.box(127, 36, 128, 37)], crs=4326)
    roads = s.link_lines()[["geometry"]]
    layers = {"masts": s.node_points(5186), "area": area, "roads": roads, "hops": s.link_table()}
    return s.write_gpkg(folder / "net.gpkg", **layers), None, {}


@form
def layers_chosen_by_name(folder):
    layers = {
        "nodes": s.node_points()[:2],
        "new": s.node_points(),
        "a": s.link_table()[:1],
        "b": s.link_table(),
    }
    return s.write_gpkg(folder / "net.gpkg", **layers), None, {"nodes_layer": "NEW", "links_layer": "b"}


@form
def multipart_with_z(folder):
    nodes, lines = s.node_points(), s.link_lines(32652)
    nodes.geometry = [shapely.MultiPoint([shapely.force_3d(point, 120)]) for point in nodes.geometry]
    lines = lines.set_geometry([shapely.MultiLineString([line]) for line in lines.geometry], crs=32652)
    return s.write_gpkg(folder / "net.gpkg", nodes=nodes, links=lines), None, {}


@form
def lines_alone(folder):
    return s.write_gpkg(folder / "net.gpkg", drawn=s.link_lines(5179)), None, {}


@form
def peers_on_both_sides(folder):
    nodes = s.node_points().assign(**s.peer_columns(both_sides=True))
    return s.write_gpkg(folder / "net.gpkg", nodes=nodes), None, {}


@form
def peers_on_one_side(folder):
    return (
        s.write_csv(folder / "net.csv", s.node_table().assign(**s.peer_columns(both_sides=False))),
        None,
        {},
    )


def _shapefiles(folder):
    with warnings.catch_warnings(action="ignore"):
        return (
            s.write_file(folder / "sites.shp", s.node_points(5186)),
            s.write_file(folder / "hops.shp", s.link_lines(5186)),
        )


@form
def shapefiles(folder):
    return *_shapefiles(folder), {}


@form
def shapefiles_without_crs(folder):
    nodes, links = _shapefiles(folder)
    for path in (nodes, links):
        path.with_suffix(".prj").unlink()
    return nodes, links, {"crs": "EPSG:5186"}


@form
def zipped_shapefiles(folder):
    s.write_file(folder / "sites.shp", s.node_points(5186))
    with warnings.catch_warnings(action="ignore"):
        pyogrio.write_dataframe(s.link_table(), folder / "hops.dbf", driver="ESRI Shapefile")
    return s.write_zip(folder / "net.zip", list(folder.iterdir()), folder="survey/"), None, {}


@form
def geojson_in_one_file(folder):
    return s.write_text(folder / "net.geojson", s.geojson_text(s.node_points(), s.link_lines())), None, {}


@form
def geojson_projected(folder):
    nodes = s.write_file(folder / "nodes.geojson", s.node_points(5186))
    return nodes, s.write_csv(folder / "links.csv", s.link_table()), {}


@form
def kml(folder):
    nodes = s.node_points()
    text = s.kml_text(West=nodes[:3], East=nodes[3:], Paths=s.link_lines())
    return s.write_text(folder / "net.kml", text), None, {}


@form
def kmz_from_gdal(folder):
    return s.write_file(folder / "net.kmz", s.link_lines(), driver="LIBKML"), None, {}


@form
def kmz(folder):
    return s.write_zip(folder / "net.kmz", [kml(folder)[0]]), None, {}


@form
def csv_with_both_ends(folder):
    return s.write_csv(folder / "net.csv", s.links_with_coordinates(), encoding="utf-8-sig"), None, {}


@form
def csv_with_wkt(folder):
    return s.write_csv(folder / "net.csv", s.link_lines().to_wkt()), None, {"crs": "4326"}


@form
def csv_in_metres(folder):
    points = s.node_points(5186).geometry
    nodes = pd.DataFrame({"Name": s.SITES.id, "Easting": points.x, "Northing": points.y})
    links = s.write_csv(folder / "links.tsv", s.link_table(), sep="\t")
    return s.write_csv(folder / "nodes.txt", nodes, sep=" "), links, {"crs": "EPSG:5186"}


@form
def german_csv(folder):
    options = {"sep": ";", "decimal": ",", "encoding": "cp1252", "above": "Richtfunk Süd;;\r\n;;\r\n"}
    nodes = s.write_csv(folder / "nodes.csv", s.node_table(), **options)
    return nodes, s.write_csv(folder / "links.csv", s.links_as_a_surveyor_heads_them(), **options), {}


@form
def korean_csv(folder):
    nodes = s.node_table().set_axis(["관리번호", "경도", "위도"], axis=1)
    links = s.link_table().rename(
        columns={"id": "구간", "freq_a_mhz": "송신 (GHz)", "height_b_m": "수신 높이"}
    )
    links["송신 (GHz)"] /= 1000
    links["id"] = [9, 8, 7, 6]
    columns = {
        "nodes": {"id": "관리번호"},
        "links": {"id": "구간", "freq_a_mhz": "송신 (GHz)", "height_b_m": "수신 높이"},
    }
    paths = [
        s.write_csv(folder / f"{name}.csv", frame, encoding="cp949")
        for name, frame in (("n", nodes), ("l", links))
    ]
    return *paths, {"columns": columns}


@form
def unicode_text_in_degrees_and_minutes(folder):
    nodes = pd.DataFrame(
        {
            "Site ID": s.SITES.id,
            "Latitude": [s.sexagesimal(lat, "N") for lat in s.SITES.lat_deg],
            "Longitude": [s.sexagesimal(lon, "E") for lon in s.SITES.lon_deg],
        }
    )
    options = {"sep": "\t", "encoding": "utf-16", "above": "Survey of May\r\n\r\n"}
    links = s.write_csv(folder / "links.txt", s.links_as_a_surveyor_heads_them(), **options)
    return s.write_csv(folder / "nodes.txt", nodes, **options), links, {}


@form
def workbook(folder):
    sheets = {"Sites": s.node_table(), "Hops": s.links_as_a_surveyor_heads_them()}
    return s.write_xlsx(folder / "net.xlsx", above=[["Network 2026"], []], **sheets), None, {}


@form
def ends_a_and_z_with_a_column_of_units(folder):
    links = s.link_table()
    for end in "ab":
        links[f"height_{end}_m"] = (links[f"height_{end}_m"] * s.FEET_PER_M).round(6)
    names = {"node_{}": "Site {}", "height_{}_m": "Height AGL {}", "gain_{}_dbi": "{} antenna gain"}
    headers = {old.format(end): new.format(mark) for old, new in names.items() for end, mark in ("aA", "bZ")}
    links = links.rename(columns=headers).assign(**{"Antenna height unit": "feet"})
    return s.node_points(), s.write_csv(folder / "links.csv", links), {}
