"""Advice on surface models, buildings and land cover."""

import numpy as np
import shapely

from tests.advice.samples import WEST, layer_file, raster, shapes
from tests.advice.stories import HEADER, Story, settings
from tests.terrain.builders import north_up, write_raster

DEM, READ = {"dem.tif": raster()}, "read links.csv --dem dem.tif"
BLOCK = shapely.box(127.41, 36.349, 127.411, 36.351)
TOWER = shapely.Point(WEST).buffer(0.0002)
FROM_ROOFS = '+ --set input.heights_above="surface"'
IN_TOWN = {"links.csv": f"{HEADER}\nA,127.3805,36.3495,127.3815,36.3495\n"}


def _town(shape=BLOCK, crs=4326, **columns):
    return {"town.gpkg": layer_file(shapes(shape, **columns).to_crs(crs))}


def _with_town(*arguments, **columns):
    return [DEM, _town(*arguments, **columns), READ + " --buildings town.gpkg"]


def _lidar(roof_m):
    cells = np.full((100, 200), 200, "float32")
    cells[40:60, 40:60] += roof_m
    return lambda path: write_raster(path, cells, north_up(127.38, 36.35, 1e-5))


def _with_cover(classes):
    return [DEM, {"cover.tif": raster(np.resize(classes, 120))}, READ + " --land-cover cover.tif"]


ADVICE = [
    Story("Land cover of unknown classes", _with_cover([10, 30, 77]), settings("[land_cover]\n77 = 15")),
    Story("does not hold the classes of", _with_cover([3, 7]), settings("[land_cover]\n7 = 15\n3 = 0")),
    Story(
        "The DEM seems to be a surface model",
        [IN_TOWN, {"dsm.tif": _lidar(20), "bare.tif": _lidar(0)}, "read links.csv --dem dsm.tif"],
        "read links.csv --dem bare.tif --surface dsm.tif",
        FROM_ROOFS,
    ),
    Story(
        "lies well under the DEM",
        [DEM, {"trees.tif": raster(15)}, READ + " --surface trees.tif"],
        READ + " --clutter trees.tif",
    ),
    Story("lies under none of the paths", _with_town(shapely.box(10, 50, 10.001, 50.001)), _town()),
    Story("If heights count from the roof", _with_town(TOWER, height="45"), FROM_ROOFS),
    Story(
        "gives no building a height",
        _with_town(HOEHE=12),
        settings('[columns.buildings]\nheight_m = "HOEHE"'),
        then="1 with a height",
    ),
    Story(
        "has its coordinates in feet, and '{}' does not",
        _with_town(crs="+proj=utm +zone=52 +datum=WGS84 +units=ft", height=40),
        settings('[columns.buildings]\nheight_ft = "height"'),
        settings('[columns.buildings]\nheight_m = "height"'),
    ),
    Story("which no building is", _with_town(shapely.box(127, 36, 128, 37)), _town()),
    Story(
        "Rename their layer to buildings",
        [*_with_town()[:1], {"town.gpkg": layer_file(old=shapes(BLOCK), new=shapes(BLOCK))}, _with_town()[2]],
        {"town.gpkg": layer_file(old=shapes(BLOCK), buildings=shapes(BLOCK))},
    ),
    Story(
        "Name one under [columns.buildings]",
        _with_town(height=9, bldg_height=12),
        settings('[columns.buildings]\nheight_m = "height"'),
    ),
]
