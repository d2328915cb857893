"""Advice from sightlines and viewshed."""

import numpy as np
import shapely

import geofap
from tests.advice.samples import layer_file, raster, shapes
from tests.advice.stories import Story, patched, settings
from tests.terrain.builders import north_up

SITES = "id,lon,lat,height_m,max_height_m\nP,127.38,36.35,30,40\nQ,127.44,36.35,{},40\n"
FILES = {"sites.csv": SITES.format(30), "dem.tif": raster()}
SIGHTLINES, VIEWSHED = "sightlines sites.csv --dem dem.tif", "viewshed sites.csv P Q --dem dem.tif"
WITH_GAP = raster(np.where(abs(np.arange(120) - 60) < 15, np.nan, 200))
GAP_TILE = raster(200, north_up(127.36 + 30 / 1200, 36.4))
SEA_FLOOR = {
    "sites.csv": "id,lon,lat,height_m\nP,127.38,36.35,3\nQ,127.44,36.35,3\n",
    "dem.tif": raster(np.where(abs(np.arange(120) - 59.5) < 35, -60, 1)),
}
SEA = [{"sea.gpkg": layer_file(shapes(shapely.box(127.379, 36.2, 127.441, 36.5)))}, "+ --sea sea.gpkg"]

ADVICE = [
    Story("If that is a sea floor", [SEA_FLOOR, SIGHTLINES], SEA, then="0 sightlines"),
    Story(
        "run `geofap sightlines` on them",
        [FILES, "plan sites.csv --dem dem.tif"],
        SIGHTLINES,
        then="1 sightline",
    ),
    Story("What a site sees depends on the ground", [FILES, "sightlines sites.csv"], "+ --dem dem.tif"),
    Story("is above max_height_m", [FILES | {"sites.csv": SITES.format(50)}, SIGHTLINES], FILES),
    Story("Give a number from {} to {}", [FILES, f"{SIGHTLINES} --freq-ghz 7000"], "+ --freq-ghz 7"),
    Story(
        "To try them, add their tiles",
        [FILES | {"dem.tif": WITH_GAP}, SIGHTLINES],
        [{"gap.tif": GAP_TILE}, "+ --dem gap.tif"],
        then="1 sightline",
    ),
    Story(
        "For paths that are clear in that band",
        [FILES, SIGHTLINES, *settings("band.start_mhz = 5925")],
        "+ --freq-ghz 5.925",
    ),
    Story("-o {}: {}. Give a name that ends in {}", [FILES, f"{VIEWSHED} -o seen.png"], "+ -o seen.tif"),
    Story(
        "Raise --max-km, or name fewer sites",
        [FILES, f"{VIEWSHED} --max-km 2"],
        "+ --max-km 3",
        "viewshed sites.csv P --dem dem.tif --max-km 2",
    ),
    Story(
        "No site was named",
        [FILES, lambda _: geofap.viewshed("sites.csv", [], dem="dem.tif")],
        lambda _: geofap.viewshed("sites.csv", ["P"], dem="dem.tif"),
    ),
    Story(
        "pairs of sites lie within",
        [FILES, patched("terrain.sight.pairs.MOST_PAIRS", 0), SIGHTLINES],
        "+ --max-km 5",
    ),
    Story(
        "The viewshed would have",
        [FILES, patched("terrain.sight.viewshed.MOST_CELLS", 12_000), VIEWSHED],
        "+ --max-km 3",
    ),
]
