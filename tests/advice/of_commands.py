"""Advice on commands and their options, and on plans that are given again."""

from pathlib import Path

import pyogrio

from geofap.examples.generator import generate
from geofap.reading import climate
from tests.advice.samples import layer_file, pairs, points, raster, sql
from tests.advice.stories import (
    LINKS,
    NO_TERRAIN,
    QUICKLY,
    TUNED_LINKS,
    Do,
    Story,
    environment,
    moved,
    patched,
    settings,
)
from tests.terrain.builders import north_up

DEM = {"dem.tif": raster()}
WIDE_DEM = {"dem.tif": raster(transform=north_up(127.2, 36.5, 1 / 300))}
PROFILE = "profile --dem dem.tif -o a.csv "
FROM_TO = "--from 127.38,36.35 --to 127.44,36.35"
GENERATE = "generate --links 1"
EXPLAIN = f"explain links.csv {QUICKLY}"
TRY = f"try links.csv {NO_TERRAIN} A"
TWO = f"{LINKS}B,127.38,36.351,127.44,36.351\n"
PLAN = "out/plan.gpkg"
STORED_CLIMATE = "[climate]\nrain_mm_h = 50\ndn1 = -300\nroughness_m = 50"


def _planned(options=NO_TERRAIN):
    """Into the folder out."""
    return f"plan links.csv --algorithm hedge -o out {options}"


def _without_settings(_):
    """As a GIS saves the two layers anew."""
    layer_file(**{name: pyogrio.read_dataframe(PLAN, layer=name) for name in ("nodes", "links")})(
        Path("copy.gpkg")
    )


def _as_tables(_):
    for name in ("nodes", "links"):
        layer_file(pyogrio.read_dataframe(PLAN, layer=name))(Path(f"{name}.geojson"))


def _draw_in_the_template(_):
    for name, frame in {"nodes": points(), "links": pairs()}.items():
        pyogrio.write_dataframe(frame, "network.gpkg", layer=name, append=True)
    scenario = Path("scenario.toml")
    scenario.write_text(scenario.read_text().replace('# dem = "terrain"', 'dem = "dem.tif"'))


INSTALLED = patched("geofap.reading.climate._find", climate._find)
DAMAGED = patched("geofap.reading.climate._find", lambda _: Path("links.csv"))
WITH_TARGET = "read links.csv --set availability.target_percent=99.99"
ADVICE = [
    # Options
    Story(
        "write a table, a key and a value",
        "read links.csv --set 20",
        "read links.csv --set radio.power_dbm=20",
    ),
    Story("Choose from: {}.", "read links.csv --set radio.zzz=20", "read links.csv --set radio.power_dbm=20"),
    Story(
        "interference.prune = false allows",
        [
            patched("geofap.interference.matrix.MAX_UNPRUNED_PAIRS", 1),
            patched("geofap.interference.matrix.PRUNE_ABOVE_TRANSMITTERS", 1),
            {"links.csv": TWO},
            EXPLAIN + " --set interference.prune=false",
        ],
        EXPLAIN,
    ),
    Story("Install the climate maps", WITH_TARGET, INSTALLED, settings(STORED_CLIMATE)),
    Story("cannot be read as a climate map", [DAMAGED, WITH_TARGET], INSTALLED),
    # init and generate
    Story(
        "Name another folder, or move",
        [{"network.gpkg": "mine"}, "init"],
        "init new",
        moved("network.gpkg", "old.gpkg"),
    ),
    Story("is not a known CRS", "init --crs Korea", "init --crs EPSG:4326"),
    Story(
        "Draw nodes and links in",
        "init",
        [DEM, Do(_draw_in_the_template), "plan scenario.toml --algorithm hedge"],
        then="Written",
    ),
    Story("the network is a GeoPackage", GENERATE + " -o a.csv", "+ -o a.gpkg"),
    Story("or add --overwrite", [{"network.gpkg": "mine"}, GENERATE], "+ -o new.gpkg", "+ --overwrite"),
    Story("and a seed of 0 or more", "generate --links 0 --seed -1", "generate --links 1 --seed 0"),
    Story(
        "There is no shape",
        lambda _: generate(links=1, seed=0, shape="star"),
        lambda _: generate(links=1, seed=0, shape="backhaul"),
    ),
    Story(
        "give west,south,east,north in degrees",
        [WIDE_DEM, GENERATE + " --dem dem.tif --bounds 127,36"],
        "+ --bounds 127.2,36.2,127.6,36.5",
    ),
    Story(
        "Bounds choose a part of a DEM",
        [WIDE_DEM, GENERATE + " --bounds 127.2,36.2,127.6,36.5"],
        "+ --dem dem.tif",
        GENERATE,
    ),
    Story(
        "No clear link could be placed",
        [WIDE_DEM, GENERATE + " --dem dem.tif --bounds 10,10,11,11"],
        "+ --bounds 127.2,36.2,127.6,36.5",
        {"dem.tif": raster(transform=north_up(9, 12, 1 / 40))},
    ),
    Story(
        "{} could be placed on this DEM",
        [
            WIDE_DEM,
            patched("geofap.examples.backhaul._MOST_BARREN_HUBS", 5),
            GENERATE + " --dem dem.tif --shape backhaul --bounds 10,10,11,11",
        ],
        "+ --bounds 127.2,36.2,127.6,36.5",
    ),
    Story(
        "This demo brings its own terrain",
        [WIDE_DEM, "demo --dem dem.tif"],
        [GENERATE + " --dem dem.tif", "plan network.gpkg --dem dem.tif --algorithm hedge"],
    ),
    Story(
        "To make it yours",
        [patched("geofap.examples.demos._LINKS", 1), "demo --algorithm hedge -o demo"],
        [
            Do(lambda _: [Path("demo", name).read_text("utf-8") for name in ("map.html", "report.html")]),
            "plan demo/tennessee.toml --algorithm hedge",
        ],
    ),
    # qgis-plugin
    Story("give a name that ends in .zip", "qgis-plugin -o a --profile mine", "qgis-plugin -o a.zip"),
    Story(
        "QGIS has no such profile",
        [
            environment(QGIS_CUSTOM_CONFIG_PATH="qgis"),
            {"qgis/profiles/work/a": ""},
            "qgis-plugin --profile home",
        ],
        "+ --profile work",
        "+ --profile qgis/profiles/work",
    ),
    # try and diff
    Story("give each column once", [{"links.csv": LINKS}, f"{TRY} height_m"], f"{TRY} height_m=30,40"),
    Story(
        "Give fewer values",
        [{"links.csv": LINKS}, f"{TRY} height_m={'30,' * 30}30 power_dbm={'9,' * 30}9"],
        f"{TRY} height_m=30 power_dbm=9",
    ),
    Story(
        "the table is written as CSV",
        [{"links.csv": LINKS}, f"{TRY} height_m=30 -o tried.xlsx"],
        f"{TRY} height_m=30 -o tried.csv",
    ),
    Story(
        "Name a .gpkg or a .csv file",
        [{"links.csv": LINKS}, "diff links.csv links.csv -o changes.txt"],
        "diff links.csv links.csv -o changes.gpkg",
        "diff links.csv links.csv -o changes.csv",
    ),
    # explain
    Story(
        "A link is explained as the input has it",
        EXPLAIN + " A --least-change",
        [_planned(NO_TERRAIN + " --least-change"), f"explain {PLAN} A"],
    ),
    Story("Every link fits", [{"links.csv": TWO}, EXPLAIN], "+ A", "+ A B"),
    Story("Run this on a plan.gpkg", [{"links.csv": TWO}, EXPLAIN + " A"], [_planned(), f"explain {PLAN} A"]),
    Story("Run this on a plan.gpkg", [{"links.csv": TWO}, EXPLAIN + " A"], {"links.csv": LINKS}),
    Story(
        "so it has no channels to list",
        [{"links.csv": TUNED_LINKS.replace("7100,7300", "13000,13266")}, EXPLAIN + " A"],
        settings("[bands.13]\nchannels_mhz = [13000, 13028]\nduplex_mhz = 266"),
    ),
    # profile
    Story("or both --from and --to", [DEM, PROFILE], "+ links.csv A", "+ " + FROM_TO),
    Story("are the same place", [DEM, PROFILE + FROM_TO.replace("44", "38")], "+ " + FROM_TO),
    Story(
        "is neither a node of INPUT nor a position",
        [DEM, PROFILE + FROM_TO + " --from hill"],
        "+ --from 127.38,36.35,30",
        "+ --from 127.38,36.35",
    ),
    Story(
        "check that the longitude comes first",
        [DEM, PROFILE + FROM_TO + " --to 127.5,36.35"],
        [{"more.tif": raster(transform=north_up(127.46, 36.4))}, "+ --dem more.tif"],
    ),
    # Plans that are given again
    Story(
        "To use the stored ones",
        [_planned(NO_TERRAIN + " --set radio.power_dbm=9"), f"read {PLAN} --preset paper"],
        f"read {PLAN}",
    ),
    Story(
        "is a plan, but holds no settings",
        [_planned(), Do(_without_settings), "read copy.gpkg"],
        "+ --config out/summary.json",
        settings("[band]"),
    ),
    Story(
        "holds a plan's links without its nodes",
        [_planned(), Do(_as_tables), "read links.geojson"],
        "read nodes.geojson --links links.geojson",
    ),
    Story(
        "Put it back, or say where it is now",
        [DEM, _planned("--dem dem.tif"), moved("dem.tif", "new.tif"), f"read {PLAN}"],
        moved("new.tif", "dem.tif"),
        "+ --dem new.tif",
    ),
    Story(
        "was for another raster",
        [DEM, {"new.tif": raster()}, _planned("--dem dem.tif --dem-units ft"), f"read {PLAN} --dem new.tif"],
        "+ --dem-units ft",
    ),
    Story(
        "Mend it, or give the settings with --config",
        [
            _planned(),
            sql("UPDATE geofap_settings SET value = '{' WHERE key = 'radio.power_dbm'", path=PLAN),
            f"read {PLAN}",
        ],
        sql("UPDATE geofap_settings SET value = '20' WHERE key = 'radio.power_dbm'", path=PLAN),
        "+ --config out/summary.json",
    ),
    Story(
        "as the summary.json of an earlier run",
        [{"a.json": "[]"}, "read links.csv --config a.json"],
        [_planned(), "read links.csv --config out/summary.json"],
        settings("[band]"),
    ),
    Story(
        "Upgrade geofap, or give",
        [
            _planned(),
            sql("UPDATE geofap_settings SET value = '99' WHERE key = 'format_version'", path=PLAN),
            f"read {PLAN}",
        ],
        settings('[propagation]\nmodel = "free-space"'),
    ),
]
