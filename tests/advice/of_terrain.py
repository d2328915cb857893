"""Advice on elevation files, the sea, and the terrain package's own functions."""

from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import CRS

import geofap
from terrain import Dem, Propagation, Terminals, Terrain, p452_loss
from terrain.tiles.area import tiles_for_paths
from tests.advice.changes import GONE
from tests.advice.samples import EAST, WEST, edited, layer_file, raster, shapes
from tests.advice.stories import HEADER, Do, Story, environment, moved, patched, unpacked, zipped
from tests.terrain.builders import north_up, write_raster
from tests.terrain.elevation.test_dem_refusals import write_vrt

DEM, READ = {"dem.tif": raster()}, "read links.csv --dem dem.tif"
COLUMNS = np.arange(120)
IS_GAP = abs(COLUMNS - 60) < 15
UTM = north_up(353_000, 4_028_000, 90)
TILE = np.full((1201, 1201), 200, ">i2").tobytes()
BAY = shapely.box(127.36 + 45.5 / 1200, 36.2, 127.36 + 75.5 / 1200, 36.5)
PROFILE = {"freq_ghz": 7, "heights_m": (30, 30), "lon_deg": (127, 127.03), "lat_deg": (36, 36)}
WARPED = "<SourceSRS>EPSG:4162</SourceSRS><TargetSRS>EPSG:4326</TargetSRS></VRTDataset>"
AROUND = f"{HEADER},freq_a_mhz,freq_b_mhz\nA,127.37,36.35,127.39,36.35,7100,7300\n"
AROUND += "B,127.43,36.35,127.45,36.35,7100,7300\n"


def _opened(paths="dem.tif", **options):
    def attempt(user):
        dem = Dem.open(paths, **options)
        user.stack.callback(dem.close)
        return dem.warnings

    return attempt


def _terrain(user, **options):
    dem = Dem.open("dem.tif")
    user.stack.callback(dem.close)
    return Terrain(dem, **{"propagation": Propagation()} | options)


def _made(**options):
    return lambda user: _terrain(user, **options).ground_m(*WEST)


def _cleared(start=WEST, end=EAST, freq_ghz=7, **options):
    ends = Terminals(*zip(start, end, strict=True), [30, 30])
    return lambda user: _terrain(user, **options).clearances(ends, [0, 1], [1, 0], freq_ghz)


def _lost(step_m):
    ends = Terminals(*zip(WEST, EAST, strict=True), [30, 30])
    return lambda user: _terrain(user, propagation=Propagation(step_m=step_m)).losses(ends, [0], [1], 7)


def _loss(polarization):
    return lambda _: p452_loss([0, 1, 2, 3], [0] * 4, polarization=polarization, **PROFILE)


def _picture(path):
    shape = {"width": 4, "height": 4, "count": 3, "dtype": "uint8"}
    rasterio.open(path, "w", crs=4326, transform=north_up(127, 37), **shape).close()


def _ascii_grid(path):
    path.write_text("ncols 2\nnrows 2\nxllcorner 353000\nyllcorner 4020000\ncellsize 30\n1 2\n3 4\n")


def _warped(path):
    path.write_text(write_vrt(path, "dem.tif").read_text().replace("</VRTDataset>", WARPED))


def _with_overviews_elsewhere(path):
    with rasterio.open(raster()(path), "r+") as dataset:
        dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE="small.tif")


def _deny_listing(user):
    """Permissions do not stop an administrator, who may be running the tests."""

    def refuse(_):
        raise PermissionError(13, "Permission denied")

    user.denial = user.stack.enter_context(user.patch.context())
    user.denial.setattr(Path, "iterdir", refuse)


def _sea(**layers):
    return {"sea.gpkg": layer_file(**{name: shapes(shape) for name, shape in layers.items()})}


def _denied(shape=BAY, **changes):
    columns = {"name": "bay", "low_mhz": 9000, "high_mhz": 9100} | changes
    return {"denied.gpkg": shapes(shape, **{name: value for name, value in columns.items() if value}).to_file}


DENIED = "read links.csv --denied denied.gpkg"

ADVICE = [
    # Files
    Story(
        "holds no elevation data", [{"tiles/notes.pdf": ""}, _opened("tiles")], {"tiles/dem.tif": raster()}
    ),
    Story("No elevation data was given. Give", [DEM, _opened([])], _opened(), _opened(".")),
    Story("cannot be listed", [DEM, Do(_deny_listing), _opened(".")], Do(lambda user: user.denial.undo())),
    Story("so it is not a DEM", [{"dem.tif": _picture}, _opened()], DEM),
    Story(
        "Put its .prj file beside it",
        [{"dem.asc": _ascii_grid}, _opened("dem.asc")],
        {"dem.prj": CRS(32652).to_wkt("WKT1_ESRI")},
    ),
    Story(
        "Assign one in QGIS",
        [{"dem.tif": raster(transform=UTM, crs=None)}, _opened()],
        {"dem.tif": raster(transform=UTM, crs=32652)},
    ),
    Story(
        "after its south-west corner",
        [{"tiles/a.hgt": TILE}, _opened("tiles")],
        moved("tiles/a.hgt", "tiles/N36E127.hgt"),
    ),
    Story(
        "Unpack it yourself",
        [
            patched("terrain.elevation.archives.MAX_UNPACKED_BYTES", 2**20),
            {"a.zip": zipped({"N36E127.hgt": TILE})},
            _opened("a.zip"),
        ],
        [unpacked("a.zip"), _opened("unpacked")],
    ),
    Story(
        "Convert it to a plain GeoTIFF",
        [
            {"dem.tif": _with_overviews_elsewhere, "a.vrt": lambda path: write_vrt(path, "dem.tif")},
            _opened("a.vrt"),
        ],
        DEM,
    ),
    Story(
        "which is not a plain local file",
        [
            Do(lambda _: Path("a.zip").write_bytes(zipped({"N36E127.hgt": TILE}))),
            {"a.vrt": lambda path: write_vrt(path, "/vsizip/a.zip/N36E127.hgt", relative=0)},
            _opened("a.vrt"),
        ],
        [unpacked("a.zip"), _opened("unpacked")],
    ),
    Story(
        "Restore it, or rebuild the VRT",
        [{"a.vrt": lambda path: write_vrt(path, "dem.tif")}, _opened("a.vrt")],
        DEM,
    ),
    Story(
        "deep. Rebuild it",
        [DEM, {"a.vrt": lambda path: write_vrt(path, "a.vrt")}, _opened("a.vrt")],
        {"a.vrt": lambda path: write_vrt(path, "dem.tif")},
    ),
    Story(
        "while PROJ_NETWORK is on",
        [DEM, {"a.vrt": _warped}, environment(PROJ_NETWORK="ON"), _opened("a.vrt")],
        _opened(),
        environment(PROJ_NETWORK="OFF"),
    ),
    # Heights
    Story(
        "The DEM's units are given as", [DEM, _opened(units="feet")], _opened(units="m"), _opened(units="ft")
    ),
    Story(
        'units as "m" or "ft"',
        [{"dem.tif": raster(band={"units": "yd"})}, READ],
        "+ --dem-units m",
        "+ --dem-units ft",
    ),
    Story("If they are in feet", [{"dem.tif": raster(10_000 + COLUMNS)}, READ], "+ --dem-units ft"),
    Story(
        "Convert it to metres",
        [{"dem.tif": raster(60_000 + COLUMNS)}, READ],
        {"dem.tif": raster(600 + COLUMNS / 100)},
        {"dem.tif": raster(60_000 + COLUMNS, band={"scales": 0.01})},
    ),
    Story(
        "Use cells of 90 m or less", [{"dem.tif": raster(transform=north_up(127, 37, 1 / 120))}, READ], DEM
    ),
    Story(
        "looks like missing terrain stored as 0",
        [{"dem.tif": raster(np.where(IS_GAP, 0, 200 + COLUMNS))}, READ],
        {"dem.tif": raster(200 + COLUMNS)},
        {"dem.tif": raster(np.where(IS_GAP, 0, 200 + COLUMNS), nodata=0)},
        [_sea(sea=BAY), "+ --sea sea.gpkg"],
    ),
    Story(
        "Add the missing tiles with --dem",
        [
            {"dem.tif": raster(np.where(IS_GAP, np.nan, 200)), "links.csv": AROUND},
            lambda _: geofap.check("links.csv", dem="dem.tif").warnings,
        ],
        [{"more.tif": raster()}, lambda _: geofap.check("links.csv", dem=["dem.tif", "more.tif"]).warnings],
    ),
    Story(
        "Give heights above the ground, not above sea level",
        [DEM, {"trees.tif": raster(215)}, lambda user: _cleared(clutter=Dem.open("trees.tif"))(user)],
        {"trees.tif": raster(15)},
    ),
    # Denied areas
    Story("The denied areas' file", [_denied(), DENIED + "x"], DENIED),
    Story("has no areas with the columns", [_denied(low_mhz=None, high_mhz=None), DENIED], _denied()),
    Story("with each area's edge in MHz", [_denied(high_mhz=None), DENIED], _denied()),
    Story(
        "a denied area must be a polygon", [_denied(BAY.centroid), DENIED], _denied(BAY.centroid.buffer(0.01))
    ),
    Story("Give both as plain numbers", [_denied(low_mhz=7.1, high_mhz=7.2), DENIED], _denied()),
    # The sea
    Story(
        "Rename its layer to sea",
        [DEM, _sea(bay=BAY, land=BAY), READ + " --sea sea.gpkg"],
        _sea(sea=BAY, land=BAY),
    ),
    Story(
        "enclose no area",
        [DEM, _sea(sea=shapely.Polygon([WEST, EAST, WEST, WEST])), READ + " --sea sea.gpkg"],
        _sea(sea=BAY),
    ),
    Story("Give shapely polygons", [DEM, _made(sea="sea.gpkg")], _made(sea=BAY), _made(sea="auto")),
    Story("Give areas of water", [DEM, _made(sea=BAY.boundary)], _made(sea=BAY)),
    Story(
        "Give it in WGS 84 degrees",
        [DEM, _made(sea=shapely.box(353e3, 4020e3, 354e3, 4021e3))],
        _made(sea=BAY),
    ),
    # Paths
    Story(
        "Use 'p452' or 'free-space'",
        lambda _: Propagation("hata"),
        lambda _: Propagation("p452"),
        lambda _: Propagation("free-space"),
    ),
    Story(
        "P.452 needs elevation data",
        lambda _: Terrain(None, Propagation()),
        [DEM, _made()],
        lambda _: Terrain(None, Propagation("free-space")),
    ),
    Story("Use 'H' or 'V'", _loss("h"), _loss("H"), _loss("V")),
    Story(
        "Give one, or one a path", [DEM, _cleared(freq_ghz=[7, 8, 9])], _cleared(), _cleared(freq_ghz=[7, 8])
    ),
    Story("or fill its void", [{"dem.tif": raster(np.where(COLUMNS < 40, np.nan, 200))}, _cleared()], DEM),
    Story("degrees. Check it.", [DEM, _cleared(start=(36.35, 89.99))], _cleared()),
    Story(
        "Check the positions of its ends",
        [{"dem.tif": raster(transform=north_up(0, 60, 1.2))}, _cleared(start=(1, -70))],
        [DEM, _cleared()],
    ),
    Story(
        "Raise step_m for fewer points",
        [DEM, patched("terrain.landscape.profiles.MOST_PROFILE_POINTS", 1000), _lost(step_m=1)],
        _lost(step_m=30),
    ),
    Story(
        "or a lost minus sign",
        lambda _: tiles_for_paths([-84.2, 84.3], [36.5, 36.5]),
        lambda _: tiles_for_paths([-84.2, -84.3], [36.5, 36.5]),
    ),
    # Files that should not be there, or are not whole
    Story(
        "holds roofs and trees, give it with",
        [DEM, {"roofs.tif": raster(200 + 20 * IS_GAP)}, READ + " --dem roofs.tif"],
        READ + " --surface roofs.tif",
    ),
    Story("Take out whichever", [DEM, {"radar.tif": raster(900)}, READ + " --dem radar.tif"], READ),
    Story(
        "mask or by-product",
        [DEM, {"dem_num.tif": raster(3)}, _opened(["dem.tif", "dem_num.tif"])],
        _opened(),
    ),
    Story(
        "holds 8-bit values",
        [
            DEM,
            {"map.tif": lambda path: write_raster(path, np.ones((9, 9), "uint8"), north_up(20, 41))},
            _opened("."),
        ],
        {"map.tif": GONE},
    ),
    Story(
        "Rebuild it with one",
        [
            DEM,
            {
                "a.vrt": lambda path: write_vrt(path, "dem.tif"),
                "b.vrt": lambda path: write_vrt(path, "a.vrt"),
            },
            _opened("b.vrt"),
        ],
        {
            "b.vrt": edited(
                b"<SimpleSource>",
                b"<NoDataValue>-9999</NoDataValue><SimpleSource>",
                lambda path: write_vrt(path, "a.vrt"),
            )
        },
    ),
    Story("copy or download it again", [{"dem.tif": "II*"}, _opened()], DEM),
]
