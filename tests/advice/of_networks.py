"""Advice on columns, positions, and how links join their nodes."""

import shapely

from tests.advice.samples import EAST, HOP, NORTH, WEST, layer_file, lines, pairs, points, shapes
from tests.advice.stories import HEADER, LINKS, ROW, Story, settings
from tests.reading.network.test_datums import BESSEL, SHIFTED

NODES = "id,lon,lat\nP,127.38,36.35\nQ,127.44,36.35\n"
METRES = "x_a,y_a,x_b,y_b\n234000,417000,239000,417000\n"
BOTH_WAYS = "id,node_a,node_b,freq_mhz,one_way\nA,P,Q,7100,{0}\nB,{1},7300,{0}\n"
UNITS = f"{HEADER},Height,Height unit\n{ROW},30,ft\nB{ROW},30,{{}}\n"
IN_PARTS = "id,lon,lat deg,lat min,lat hemisphere\nP,127.38,36,21,N\nQ,127.44,36,{},{}\n"
TWO_FILES = "read nodes.csv --links links.csv"
ELSEWHERE = shapes(shapely.LineString([WEST, NORTH]), id="B")


def _with(header, cells):
    return {"links.csv": f"{HEADER},{header}\n{ROW},{cells}\n"}


def _read(files):
    return [files, "read links.csv"]


def _ends(*ends):
    return {"links.csv": f"{HEADER}\nA,{','.join(map(str, ends))}\n"}


def _mapped(line, role="links"):
    return settings(f"[columns.{role}]\n{line}")


def _layers(**layers):
    return [{"net.gpkg": layer_file(**layers)}, "read net.gpkg"]


def _peers(**columns):
    return _layers(nodes=points(**{"peer": ["Q", "P", None]} | columns))


def _tables(nodes, links="node_a,node_b\nP,Q\n"):
    return [{"nodes.csv": nodes, "links.csv": links}, TWO_FILES]


ADVICE = [
    # Columns
    Story(
        "Say which mark is the decimal one",
        _read({"links.csv": 'lon_a,lat_a,lon_b,lat_b,power_dbm\n127,36,128,36,"1,250"\n'}),
        "+ --decimal ,",
        then="[1.25]",
    ),
    Story(
        "was read as a thousands separator",
        _read(_with("Power (mW),height_m", '"1,000",20.5')),
        "+ --decimal ,",
        then="power_a_dbm=[0.0]",
    ),
    Story(
        "states no unit and was read as",
        _read(_with("Power", 20)),
        _with("power_dbm", 20),
        _with("Power (mW)", 100),
        _with("Power", "20 dBm"),
        then="[20.0]",
    ),
    Story("whose unit is unknown", _read(_with("height_m", "10 floors")), _with("height_m", "30 m")),
    Story(
        "could each be",
        _read(_with("Height,Height (ft)", "20,40")),
        _with("Height,Other", "20,40"),
        _mapped('height_m = "Height"'),
        then="[20.0]",
    ),
    Story(
        "to leave it unread",
        _read(_with("Height (roof)", 20)),
        _mapped('height_m = "Height (roof)"'),
        _mapped('height_m = ""'),
    ),
    Story("Convert it, and state one", _read(_with("Height (yd)", 20)), _with("Height (m)", 18.3)),
    Story(
        "says {}. Correct one of them",
        _read(_with("Height (m),Height unit", "100,ft")),
        _with("Height (ft),Height unit", "100,ft"),
        then="[30.48]",
    ),
    Story("under the EIRP: add that", _read(_with("ERP (dBm)", 50)), _with("ERP (dBm),eirp_dbm", "50,52.15")),
    Story("put valid values into", _read(_with("Hoehe", 3000)), _with("Hoehe,height_m", "3000,30")),
    Story(
        "Write it like 52S",
        _tables("id,MGRS\nP,52SCF52\nQ,52SCF6012327456\n"),
        {"nodes.csv": "id,MGRS\nP,52S CF 56123 27456\nQ,52SCF6012327456\n"},
    ),
    Story(
        " is {}, rename it or set",
        _read(_with("Hieght", 20)),
        _with("height_m", 20),
        _mapped('height_m = "Hieght"'),
        then="[20.0]",
    ),
    Story(
        "Heights are above the ground: subtract",
        _read(_with("Antenna height AMSL (m)", 220)),
        _with("Antenna height AMSL (m),height_m", "220,20"),
        then="[20.0]",
    ),
    Story(
        "the headers' words were taken as follows",
        _read({"links.csv": LINKS.replace("_a", " hub").replace("_b", " spoke")}),
        _mapped('lon_a = "lon hub"\nlat_a = "lat hub"\nlon_b = "lon spoke"\nlat_b = "lat spoke"'),
    ),
    Story(
        "Rename one, or name it in the settings",
        _tables(NODES.replace("id,", "Thing,")),
        {"nodes.csv": NODES},
        _mapped('id = "Thing"', "nodes"),
    ),
    Story(
        "Name other headers under",
        _read({"links.csv": f"id,p,q,r,s\n{ROW}\n"}),
        _mapped('lon_a = "p"\nlat_a = "q"\nlon_b = "r"\nlat_b = "s"'),
    ),
    Story(
        "was taken as the antenna's height",
        _read(_with("Tower height (m),Dish height (m)", "60,20")),
        _with("Tower height (m),height_m", "60,20"),
        _mapped('height_m = "Dish height (m)"'),
        then="[20.0]",
    ),
    Story(
        "Add its unit to each header",
        _read({"links.csv": f"Heights in feet\n{HEADER},Height\n{ROW},100"}),
        {"links.csv": f"Heights in feet\n{HEADER},Height (ft)\n{ROW},100"},
        then="[30.48]",
    ),
    Story("is no unit of", _read({"links.csv": UNITS.format("yd")}), {"links.csv": UNITS.format("m")}),
    Story(
        "If it is the edge of a channel or band",
        _read(_with("Start frequency (MHz),End frequency (MHz)", "7100,7128")),
        _mapped('freq_a_mhz = ""\nfreq_b_mhz = ""'),
        then="freq_a_mhz=[nan]",
    ),
    Story(
        "Give a number from 0 to 60",
        _tables(IN_PARTS.format(210, "N")),
        {"nodes.csv": IN_PARTS.format(21, "N")},
    ),
    Story(
        "which tells no hemisphere for certain",
        _tables("id,lon,lon hem,lat\nP,127.38,O,36.35\nQ,127.44,O,36.35\n"),
        {"nodes.csv": "id,lon,lon hem,lat\nP,127.38,E,36.35\nQ,127.44,E,36.35\n"},
    ),
    Story(
        "which does not fit {}. Mend one",
        _tables(IN_PARTS.format(21, "E")),
        {"nodes.csv": IN_PARTS.format(21, "N")},
    ),
    Story(
        "but the degrees were read as WGS 84",
        _read(_with("Datum", "Tokyo")),
        "+ --crs EPSG:4301",
        _with("Datum", "WGS84"),
    ),
    # Layers
    Story(
        "Choose with --{}-layer NAME",
        _layers(old=lines(), new=ELSEWHERE),
        "+ --links-layer new",
        then="['B']",
    ),
    Story(
        "To include them, move them in",
        _layers(links=lines(), more=ELSEWHERE),
        _layers(links=shapes(HOP, *ELSEWHERE.geometry, id=["A", "B"])),
        "+ --links-layer more",
        "+ --links-layer links",
    ),
    Story(
        "Z values are kept",
        _layers(links=shapes(shapely.force_3d(HOP, 20))),
        _layers(links=shapes(shapely.force_3d(HOP, 20), height_m=20)),
    ),
    Story(
        "names no network",
        [
            {"nodes.csv": "id,lon,lat,peer\nP,127.38,36.35,Q\nQ,127.44,36.35,P\n", "mine.toml": "[band]"},
            "read mine.toml",
        ],
        {"mine.toml": '[input]\nnodes = "nodes.csv"'},
        {"mine.toml": '[input]\nnodes = "links.csv"'},
        "read links.csv --config mine.toml",
    ),
    # Positions
    Story("Say what its coordinates are in", _read({"links.csv": METRES}), "+ --crs EPSG:5186"),
    Story(
        "Give their true CRS",
        _layers(links=lines().to_crs(5186).set_crs(4326, allow_override=True)),
        "+ --crs EPSG:5186",
    ),
    Story(
        "so every position may be hundreds",
        [{"links.csv": METRES}, f"read links.csv --crs '{BESSEL}'"],
        "+ --crs EPSG:5174",
        f"+ --crs '{SHIFTED}'",
    ),
    Story(
        "is no place in",
        [{"links.csv": METRES.replace("234000", "234000000")}, "read links.csv --crs EPSG:5186"],
        {"links.csv": METRES},
    ),
    Story(
        "that x and y are not swapped",
        [
            {"links.csv": "x_a,y_a,x_b,y_b\n4024000,354000,4024000,359000\n"},
            "read links.csv --crs EPSG:32652",
        ],
        {"links.csv": "y_a,x_a,y_b,x_b\n4024000,354000,4024000,359000\n"},
    ),
    Story("or for metres labelled as degrees", _read(_ends(12738, 36.35, *EAST)), _ends(*WEST, *EAST)),
    Story("a missing position turns into", _read(_ends(0, 0, *EAST)), _ends(*WEST, *EAST)),
    Story("Check the positions of both", _read(_ends(100, 10, *EAST)), _ends(*WEST, *EAST)),
    Story(
        "Split it at each relay",
        _layers(links=shapes(shapely.LineString([WEST, NORTH, EAST]))),
        _layers(links=shapes(*shapely.linestrings([[WEST, NORTH], [NORTH, EAST]]))),
        then="2 read",
    ),
    # Links and their nodes
    Story(
        "it has no line",
        _layers(nodes=points(), links=shapes(HOP, None, id=["A", "B"])),
        _layers(nodes=points(), links=shapes(HOP, *ELSEWHERE.geometry, id=["A", "B"])),
        _layers(
            nodes=points(), links=shapes(HOP, None, id=["A", "B"], node_a=[None, "P"], node_b=[None, "R"])
        ),
        then="2 read",
    ),
    Story(
        "Move it onto one",
        _layers(
            nodes=shapes(*shapely.points([WEST, EAST, (127.44, 36.35004)]), id=list("PQR")),
            links=shapes(shapely.LineString([WEST, (127.44, 36.35002)])),
        ),
        _layers(
            nodes=shapes(*shapely.points([WEST, EAST, (127.44, 36.35004)]), id=list("PQR")), links=lines()
        ),
        _layers(
            nodes=shapes(*shapely.points([WEST, EAST, (127.44, 36.35004)]), id=list("PQR")),
            links=shapes(shapely.LineString([WEST, (127.44, 36.35002)]), node_b="Q"),
        ),
    ),
    Story(
        "Snap it to a node",
        _layers(nodes=points(), links=shapes(shapely.LineString([WEST, (127.45, 36.35)]))),
        _layers(nodes=points(), links=lines()),
        _layers(nodes=points(), links=shapes(shapely.LineString([WEST, (127.45, 36.35)]), node_b="Q")),
    ),
    Story(
        "Name a node, or delete the row",
        _tables(NODES, "node_a,node_b\nP,Q\nP,\n"),
        {"links.csv": "node_a,node_b\nP,Q\nP,Q\n"},
        _tables(NODES),
    ),
    Story(
        "Give it an id, or delete the row",
        _tables(NODES + ",127.41,36.38"),
        {"nodes.csv": NODES + "R,127.41,36.38"},
        {"nodes.csv": NODES},
    ),
    Story(
        "or add that node to",
        _tables(NODES, "node_a,node_b\nP,R\n"),
        _tables(NODES),
        {"nodes.csv": NODES + "R,127.41,36.38"},
    ),
    Story(
        "if that is their id",
        _tables("id,lon,lat,code\n1,127.38,36.35,P\n2,127.44,36.35,Q\n"),
        _mapped('id = "code"', "nodes"),
    ),
    Story(
        "has a row for each direction",
        _tables(NODES, BOTH_WAYS.format("", "Q,P")),
        {"links.csv": BOTH_WAYS.format("yes", "Q,P")},
        {"links.csv": BOTH_WAYS.format("", "P,Q")},
        then="2 read",
    ),
    Story(
        "Delete it, or give each link an id",
        _tables(NODES, "node_a,node_b\nP,Q\nP,Q\n"),
        _tables(NODES),
        {"links.csv": "id,node_a,node_b\nA,P,Q\nB,P,Q\n"},
    ),
    Story(
        "give them the same nodes",
        _tables(NODES + "R,127.44,36.3501", "node_a,node_b\nP,Q\nR,P\n"),
        {"links.csv": "node_a,node_b\nP,Q\nQ,P\n"},
        then="1 read",
    ),
    # Peers
    Story(
        "its link is fixed but it has no freq_mhz",
        _peers(fixed=["yes", "yes", None]),
        _peers(fixed=["yes", "yes", None], freq_mhz=[7100, 7300, None]),
        _peers(),
    ),
    Story(
        "it has one freq_mhz but several links",
        _peers(peer=[None, "P", "P"], freq_mhz=[7100, 7300, 7400]),
        _layers(nodes=points(freq_mhz=[7100, 7300, 7400]), links=pairs(id=["A", "B"], node_b=["Q", "R"])),
    ),
    Story(
        "Mark only the one that sends",
        _peers(one_way=["yes", "yes", None]),
        _peers(one_way=["yes", None, None]),
    ),
    Story(
        "Make them agree, or list",
        _peers(peer=["Q", "R", "P"]),
        _peers(),
        _layers(nodes=points(peer=["Q", "R", "P"]), links=pairs()),
    ),
]
