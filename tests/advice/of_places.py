"""Advice on hemispheres, on ends that disagree, and on the CRS of a layer, the sea or a raster."""

import shapely

from terrain import Dem
from tests.advice.samples import layer_file, lines, pairs, points, raster, shapes
from tests.advice.stories import Story
from tests.reading.network.test_datums import BESSEL
from tests.terrain.builders import north_up

NO_CODE = "+proj=tmerc +lon_0=127.3 +ellps=bessel"
MARS = "IAU_2015:49900"
DEM, READ = {"dem.tif": raster()}, "read links.csv --dem dem.tif"
SEA, IN_METRES = shapes(shapely.box(127.4, 36.3, 127.41, 36.4)), north_up(353_000, 4_028_000, 90)
ON_BESSEL = north_up(231_000, 322_000, 90)
NODES = "id,{},lat,peer\nP,{},36.35,Q\nQ,{},36.35,P\n"
TWO_FILES = "read nodes.csv --links links.csv"
PLACED_TWICE = "node_a,node_b,lon_b,lat_b\nP,Q,{},36.35\n"
BOTH_WAYS = "id,node_a,node_b,gain_a,gain_b\nA,P,Q,38,40\nB,Q,P,40,{}\n"


def _nodes(*cells):
    return [{"nodes.csv": NODES.format(*cells)}, "read nodes.csv"]


def _layers(**layers):
    return [{"net.gpkg": layer_file(**layers)}, "read net.gpkg"]


def _with_sea(words, wrong, right=SEA):
    return Story(
        words,
        [DEM, {"sea.gpkg": layer_file(wrong)}, f"{READ} --sea sea.gpkg"],
        {"sea.gpkg": layer_file(right)},
    )


def _labelled(frame, crs):
    return frame.set_crs(crs, allow_override=True)


def _opened(user):
    dem = Dem.open("tiles")
    user.stack.callback(dem.close)
    dem.elevation_m([127.4], [36.35])
    return dem.warnings


def _assigned(words, transform, wrong, right):
    return Story(
        words,
        [{"tiles/a.tif": raster(transform=transform, crs=wrong)}, _opened],
        {"tiles/a.tif": raster(transform=transform, crs=right)},
    )


ADVICE = [
    Story(
        "Take the hemisphere out of the header",
        _nodes("lon (W)", "127.38E", "127.44E"),
        _nodes("lon", "127.38E", "127.44E"),
        _nodes("lon (W)", "127.38W", "127.44W"),
    ),
    Story("give south and west a minus sign", _nodes("lon (W)", -0.03, 0.03), _nodes("lon", -0.03, 0.03)),
    Story(
        "Make them agree to have one two-way link",
        [
            *_nodes("lon", 127.38, 127.44)[:1],
            {"links.csv": BOTH_WAYS.format(35)},
            TWO_FILES,
        ],
        {"links.csv": BOTH_WAYS.format(38)},
        then="1 read",
    ),
    Story(
        "at the other end of its link",
        _layers(nodes=points(bandwidth_mhz=[28, 14, 14]), links=pairs()),
        _layers(nodes=points(bandwidth_mhz=28), links=pairs()),
        _layers(nodes=points(bandwidth_mhz=[28, 14, 14]), links=pairs(bandwidth_mhz=28)),
    ),
    Story(
        "give another place than the node",
        [*_nodes("lon", 127.38, 127.44)[:1], {"links.csv": PLACED_TWICE.format(127.45)}, TWO_FILES],
        {"links.csv": PLACED_TWICE.format(127.4401)},
        [*_nodes("lon", 127.38, 127.45)[:1]],
    ),
    Story("Reproject it", _layers(links=_labelled(lines(), MARS)), _layers(links=lines())),
    _with_sea("(in QGIS: Assign projection) and save it", _labelled(SEA, None)),
    _with_sea("so its polygons could be hundreds", SEA.to_crs(NO_CODE), SEA.to_crs(5174)),
    _with_sea("Assign the true one", _labelled(SEA.to_crs(5186), 4326), SEA.to_crs(5186)),
    _assigned("in degrees, but reaches", IN_METRES, 4326, 32652),
    _assigned("lies off the Earth", north_up(14_177_000, 4_355_000, 90), "+proj=ortho +datum=WGS84", 3857),
    _assigned("cannot be related to WGS 84", None, MARS, 4326),
    _assigned("so its ground may lie hundreds", ON_BESSEL, BESSEL, 5174),
]
