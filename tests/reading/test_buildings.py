"""Layers of buildings: their heights as text, their formats, and what is said of them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geofap import InputError
from geofap.network.notes import Notes
from geofap.reading.buildings import read_buildings
from geofap.settings.schema import Settings
from terrain import ObstacleKind
from tests.support import SHARED_DATA, require


def row_of_houses(**columns):
    count = len(next(iter(columns.values())))
    west = 127.38 + 0.001 * np.arange(count)
    return gpd.GeoDataFrame(columns, geometry=shapely.box(west, 36.35, west + 0.0005, 36.3505), crs=4326)


def read(path, count, mapping=None):
    """The stated height of each house, its guessed height, and the warnings."""
    notes, settings = Notes(), Settings.model_validate({"columns": {"buildings": mapping or {}}})
    lon = 127.3802 + 0.001 * np.arange(count)
    heights = read_buildings([path], settings, notes).at_points(lon, np.full(count, 36.3502), 0 * lon)
    kinds = ObstacleKind.BUILDING, ObstacleKind.GUESSED_BUILDING
    return *(heights[kind].tolist() for kind in kinds), " ".join(map(str, notes.warnings))


def written(path, layer):
    layer.to_file(path)
    return path


def test_heights_as_openstreetmap_writes_them(tmp_path):
    texts = {
        "12": 12,
        "28 m": 28,
        "92.97m": 92.97,
        " 12,5 ": 12.5,
        "10 ft": 3.048,
        "7'4\"": 2.2352,
        "30'": 9.144,
    }
    stated_m, guessed_m, told = read(written(tmp_path / "b.geojson", row_of_houses(height=list(texts))), 7)
    assert stated_m == pytest.approx(list(texts.values()))
    assert not any(guessed_m) and not told


def test_an_unreadable_height_is_named_and_then_guessed(tmp_path):
    heights = ["20", None, "", "tall", "12;15", "-1", "1,200", "5000", "3 storeys"]
    levels = ["9", "3", None, "2.5", None, None, None, None, "many"]
    layer = row_of_houses(height=heights, **{"building:levels": levels})
    stated_m, guessed_m, told = read(written(tmp_path / "b.gpkg", layer), 9)
    assert stated_m == [20] + [0] * 8
    assert guessed_m == [0, 12, 10, 10, 10, 10, 10, 10, 10]
    assert "'height' cannot be read for 6 buildings" in told and "feature 4 ('tall')" in told
    assert "'building:levels' cannot be read for 1 building, and counts as blank: feature 9 ('many')" in told


@pytest.mark.parametrize(
    ("header", "mapping", "expected_m"),
    [
        ("HEIGHT", None, 50),
        ("Height (ft)", None, 15.24),
        ("building:height", None, 50),
        ("heightroof", {"height_ft": "heightroof"}, 15.24),
        ("min_height", None, 0),
        ("roof:height", None, 0),
        ("height", {"height_m": ""}, 0),
    ],
)
def test_headers(tmp_path, header, mapping, expected_m):
    stated_m, _, told = read(written(tmp_path / "b.gpkg", row_of_houses(**{header: [50.0]})), 1, mapping)
    assert stated_m == pytest.approx([expected_m])
    assert (header in told) == (not expected_m)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(
    ("name", "crs"), [("b.shp", 5186), ("b.gpkg", 3857), ("b.geojson", 32652), ("b.fgb", 4326)]
)
def test_any_format_and_crs(tmp_path, name, crs):
    layer = row_of_houses(height=["31", None], name=["시청", "Café"], **{"building:levels": [None, "5"]})
    layer.geometry = [shapely.MultiPolygon([shapely.force_3d(each, 70)]) for each in layer.geometry]
    assert read(written(tmp_path / name, layer.set_crs(4326).to_crs(crs)), 2) == ([31, 0], [0, 20], "")


def test_a_building_with_no_polygon_is_named(tmp_path):
    layer = row_of_houses(height=[5, 6, 7])
    layer.loc[1, "geometry"] = layer.geometry[1].centroid
    stated_m, _, told = read(written(tmp_path / "b.geojson", layer), 3)
    assert stated_m == [5, 0, 7]
    assert "1 building left out, for lack of a polygon: feature 2" in told


@pytest.mark.parametrize(
    ("mapping", "words"), [({"hight_m": "h"}, "Did you mean 'height_m'"), ({"levels": "x"}, "no such column")]
)
def test_a_wrong_mapping_is_refused(tmp_path, mapping, words):
    with pytest.raises(InputError, match=words):
        read(written(tmp_path / "b.gpkg", row_of_houses(h=[5])), 1, mapping)


@pytest.mark.slow
def test_san_francisco():
    path, notes = SHARED_DATA / "clutter/sf-buildings.geojson", Notes()
    require(path.exists(), "needs ../shared/data")
    heights = read_buildings([path], Settings(), notes).at_points([-122.4028], [37.7951], None)
    assert heights[ObstacleKind.BUILDING] == [260]  # the Transamerica Pyramid
    assert "1,524 with a height, 139 guessed at 4 m a storey, and 433 at 10 m" in notes.understood[0]
    assert len(notes.warnings) == 1 and "('0')" in str(notes.warnings[0])
