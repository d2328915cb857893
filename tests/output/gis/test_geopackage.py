import datetime
import sqlite3
from contextlib import closing
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from geofap.errors import InputError
from geofap.output.files import write_text_whole
from geofap.output.gis.geopackage import add_in_bulk, write_layers


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def points(**columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy([1, 2], [3, 4]), crs=5186)


def test_it_is_version_1_2_with_the_crs_and_only_the_new_layers(tmp_path):
    path = tmp_path / "a.gpkg"
    write_layers(path, {"old": points(id=[1, 2])})
    (tmp_path / "a.gpkg-wal").write_bytes(b"stale")
    write_layers(path, {"nodes": points(id=[1, 2]), "links": pd.DataFrame({"id": ["x"]})})
    assert [file.name for file in tmp_path.glob("[!.]*")] == ["a.gpkg"]
    assert query(path, "PRAGMA user_version") == [(10200,)]
    assert query(path, "SELECT table_name, srs_id FROM gpkg_geometry_columns") == [("nodes", 5186)]
    assert pyogrio.list_layers(path).tolist() == [["nodes", "Point"], ["links", None]]


@pytest.mark.parametrize(
    ("values", "declared", "stored"),
    [
        (["007", None], "TEXT", ["007", None]),
        (pd.array([2**60 + 1, None], dtype="Int64"), "INTEGER", [2**60 + 1, None]),
        (pd.array([3, None], dtype=object), "INTEGER", [3, None]),
        (np.array([200, 1], np.uint8), "INTEGER", [200, 1]),
        (np.array([2**64 - 1, 1], np.uint64), "TEXT", [str(2**64 - 1), "1"]),
        (pd.array([True, None], dtype="boolean"), "BOOLEAN", [1, None]),
        ([False, None], "BOOLEAN", [0, None]),
        ([1.5, np.nan], "REAL", [1.5, None]),
        ([Decimal("1.5"), None], "REAL", [1.5, None]),
        ([datetime.date(2020, 2, 29), None], "DATE", ["2020-02-29", None]),
        (pd.to_datetime(["2020-02-29 10:30", None]), "DATETIME", ["2020-02-29T10:30:00.000", None]),
        (pd.to_datetime(["2020-02-29 10:30+09:00", None]), "DATETIME", ["2020-02-29T01:30:00.000Z", None]),
        ([["대전", 2], np.array([1.5])], "TEXT", ['["대전", 2]', "[1.5]"]),
        (["x", 3], "TEXT", ["x", "3"]),
        (pd.Categorical(["x", None]), "TEXT", ["x", None]),
        ([None, None], "TEXT", [None, None]),
    ],
)
def test_a_column_keeps_its_type_and_its_blanks(tmp_path, values, declared, stored):
    path = tmp_path / "a.gpkg"
    write_layers(path, {"nodes": points(mine=values)})
    assert query(path, "SELECT type FROM pragma_table_info('nodes') WHERE name = 'mine'") == [(declared,)]
    assert [value for (value,) in query(path, "SELECT mine FROM nodes")] == stored


def test_names_that_sqlite_reserves_or_confuses_survive(tmp_path):
    frame = points(
        fid=["x", "x"], geom=[5, 6], Status=["mine", "too"], status=["ok", "ok"], **{'a"b': [1, 2]}
    )
    write_layers(tmp_path / "a.gpkg", {"nodes": frame})
    read = gpd.read_file(tmp_path / "a.gpkg")
    assert read.drop(columns="geometry").iloc[0].to_dict() == {
        "fid": "x",
        "geom": 5,
        "Status_2": "mine",
        "status": "ok",
        'a"b': 1,
    }
    assert read.geometry.x.tolist() == [1, 2]


def test_heights_in_points_and_a_crs_without_a_code_survive(tmp_path):
    crs = "+proj=tmerc +lon_0=127.1 +ellps=GRS80"
    write_layers(tmp_path / "a.gpkg", {"nodes": gpd.GeoDataFrame(geometry=[shapely.Point(1, 2, 3)], crs=crs)})
    read = gpd.read_file(tmp_path / "a.gpkg")
    assert read.geometry.z.tolist() == [3]
    assert read.crs.equals(crs)


def test_an_empty_layer_has_its_columns_and_geometry_type(tmp_path):
    empty = points(id=["a", "b"], height_m=[1.0, 2.0], fixed=[True, False]).iloc[:0]
    write_layers(tmp_path / "a.gpkg", {"nodes": empty}, geometry_types={"nodes": "Point"})
    info = pyogrio.read_info(tmp_path / "a.gpkg")
    assert (info["geometry_type"], info["features"]) == ("Point", 0)
    assert info["dtypes"].tolist() == ["object", "float64", "bool"]


@pytest.mark.parametrize("rows", [0, 1, 2500])
def test_lines_written_in_bulk_read_back_like_those_that_gdal_writes(tmp_path, rows):
    random = np.random.default_rng(0)
    ends = random.uniform(-1e5, 1e5, (rows, 2, 2))
    ends[::7, 1] = ends[::7, 0]
    columns = {
        "text": pd.array([f"대'{row}" for row in range(rows)], dtype="string"),
        "whole": random.integers(0, 2**40, rows),
        "real": np.where(random.random(rows) < 0.2, np.nan, random.random(rows)),
        "flag": random.random(rows) < 0.5,
    }
    frame = gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs=5186)
    write_layers(tmp_path / "gdal.gpkg", {"lines": frame}, geometry_types={"lines": "LineString"})
    add_in_bulk(tmp_path / "bulk.gpkg", "lines", frame)
    paths = (tmp_path / "gdal.gpkg", tmp_path / "bulk.gpkg")
    pd.testing.assert_frame_equal(*map(gpd.read_file, paths))
    gdal, bulk = map(pyogrio.read_info, paths)
    assert (bulk["features"], bulk["geometry_type"]) == (rows, "LineString")
    assert bulk["total_bounds"] == pytest.approx(gdal["total_bounds"])
    assert query(paths[1], "SELECT * FROM lines") == query(paths[0], "SELECT * FROM lines")


@pytest.mark.parametrize("with_dates", [False, True])
def test_a_table_written_in_bulk_is_the_one_that_gdal_writes(tmp_path, with_dates):
    frame = pd.DataFrame(
        {
            "text": ["a", None, "nan"],
            "no text": pd.array([None] * 3, dtype="string"),
            "objects": pd.Series([1, None, 2**60 + 1], dtype=object),
            "whole": pd.array([None, 2**60 + 1, 3], dtype="Int64"),
            "single": np.array([13.3, np.nan, 1], np.float32),
            "real": [np.inf, -np.inf, np.nan],
            "flag": pd.array([True, None, False], dtype="boolean"),
        }
        | ({"day": pd.to_datetime(["2026-01-02", None, "2026-03-04"])} if with_dates else {})
    )
    write_layers(tmp_path / "gdal.gpkg", {"t": frame})
    add_in_bulk(tmp_path / "bulk.gpkg", "t", frame)
    for sql in ("SELECT * FROM t", "PRAGMA table_info(t)", "SELECT * FROM gpkg_ogr_contents"):
        assert query(tmp_path / "bulk.gpkg", sql) == query(tmp_path / "gdal.gpkg", sql)


@pytest.mark.parametrize("name", ["!work", "a;b", "대전 #1 [new] 100%"])
def test_any_folder_name_will_do(tmp_path, name):
    path = tmp_path / name / "a.gpkg"
    write_layers(path, {"nodes": points(id=[1, 2]), "links": pd.DataFrame({"id": ["x"]})})
    assert query(path, "SELECT nodes.id, links.id FROM nodes, links") == [(1, "x"), (2, "x")]
    assert set(tmp_path.rglob("*")) == {path.parent, path, path.parent / ".geofap-files.json"}


def test_text_replaces_a_file_and_makes_its_folder(tmp_path):
    path = tmp_path / "new" / "plan.json"
    write_text_whole(path, "first")
    write_text_whole(path, "대전\n")
    assert path.read_bytes() == "대전\n".encode()
    assert list(path.parent.glob("[!.]*")) == [path]


def test_a_failed_write_leaves_the_old_text(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(UnicodeError):
        write_text_whole(path, "half \ud800")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_is_no_place_for_text(tmp_path):
    with pytest.raises(InputError, match="it is a folder"):
        write_text_whole(tmp_path, "text")
