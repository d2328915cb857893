"""Advice on registers and other lists of neighbours."""

import shutil
from io import StringIO
from pathlib import Path

import pandas as pd

import geofap
from tests.advice.changes import GONE
from tests.advice.stories import HEADER, TUNED_LINKS, Do, Story, settings, unpacked
from tests.networks import FREE_SPACE
from tests.reading.registers.invented import licence, write_rrl, write_uls

THEIRS = f"{HEADER},freq_a_mhz,freq_b_mhz\nN,127.38,36.36,127.44,36.36,7100,7300\n"
ENDS = "link_id,lon,lat\n1,127.38,36.36\n1,127.44,36.36\n"
SOUTH = THEIRS.replace("36.36", "36.3")
AGAINST, IMPORT = "read links.csv --against theirs.csv", "import uls.zip --no-cache"
ULS = {"uls.zip": lambda path: write_uls(path, licence(1))}
MODELS = '[antennas]\n"DISH 6" = "FCC-A"\n"DISH 8" = "FCC-A"'


def _two_downloads(path):
    (path.parent / "both").mkdir()
    for number in (1, 2):
        write_uls(path.parent / "both" / f"day{number}", licence(number))
    shutil.make_archive(path.stem, "zip", "both")


def _two_sheets(path):
    with pd.ExcelWriter(path) as workbook:
        for name, text in (("north", THEIRS), ("south", SOUTH)):
            pd.read_csv(StringIO(text)).to_excel(workbook, sheet_name=name, index=False)


def _checked_into(folder):
    def write(_):
        _checked("theirs.csv", ()).write("out")
        _checked("links.csv", "out/plan.gpkg").write(folder)

    return write


def _checked(source, against):
    return geofap.check(source, against=against, settings=FREE_SPACE)


def _checked_against_a_frame(_):
    result = _checked("links.csv", pd.read_csv("theirs.csv"))
    result.write("out")
    return result.warnings


def _added_beside_a_neighbour(link_id):
    def add(_):
        with geofap.open("links.csv", against="theirs.csv", settings=FREE_SPACE) as study:
            first = study.link("A")
            study.add(id=link_id, node_a=first.node_a, node_b=first.node_b)
            return study

    return add


ADVICE = [
    Story(
        "this seems to be a row of units",
        [{"theirs.csv": f"{THEIRS},,,,,GHz,GHz\n"}, AGAINST],
        {"theirs.csv": THEIRS},
    ),
    Story(
        "Give your link another id",
        [{"theirs.csv": THEIRS}, _added_beside_a_neighbour("N")],
        _added_beside_a_neighbour("B"),
        then="2 links",
    ),
    Story(
        "list them in own_licences",
        [
            {
                "links.csv": TUNED_LINKS.replace("id,", "owner,id,").replace("A,", "Us,A,"),
                "theirs.csv": TUNED_LINKS.replace("id,", "owner,id,").replace("A,", "Us Ltd,N,"),
            },
            AGAINST,
        ],
        settings('[input]\nown_licences = ["N"]'),
        then="Taken as the licences",
    ),
    Story(
        "Say where it is with --against",
        AGAINST,
        [{"new/theirs.csv": THEIRS}, "read links.csv --against new/theirs.csv"],
    ),
    Story(
        "Add the neighbours to it",
        [{"theirs.csv": THEIRS.split("\n")[0]}, AGAINST],
        {"theirs.csv": THEIRS},
        "read links.csv",
    ),
    Story(
        "Mend the list, or leave it out",
        [{"theirs.csv": THEIRS.replace("7100,7300", ",")}, AGAINST],
        {"theirs.csv": THEIRS},
        "read links.csv",
    ),
    Story(
        "Mend its positions, or your own",
        [{"theirs.csv": THEIRS.replace(",127.", ",-127.")}, AGAINST],
        {"theirs.csv": THEIRS},
        "read links.csv",
    ),
    Story(
        "nothing says where their ends are",
        [
            {
                "theirs.csv": THEIRS.replace(HEADER, "id,p,q,r,s")
                .replace("id,", "node_a,node_b,")
                .replace("N,", "P,Q,")
            },
            AGAINST,
        ],
        {"theirs.csv": THEIRS},
        settings('[columns.neighbours]\nlon_a = "p"\nlat_a = "q"\nlon_b = "r"\nlat_b = "s"'),
    ),
    Story(
        "No list of neighbours has a column",
        [{"theirs.csv": THEIRS}, AGAINST, *settings('[columns.neighbours]\nid = "idd"')],
        {"mine.toml": '[columns.neighbours]\nid = "id"'},
        {"mine.toml": "[columns.neighbours]"},
    ),
    Story(
        'Write it the other way round: {} = "{}".',
        [
            {"theirs.csv": THEIRS.replace("id,", "Ref,")},
            AGAINST,
            *settings('[columns.neighbours]\nRef = "id"'),
        ],
        {"mine.toml": '[columns.neighbours]\nid = "Ref"'},
    ),
    Story(
        "which take the pattern of [radios.neighbour]",
        [{"theirs.csv": THEIRS.replace("id,", "antenna,id,").replace("N,", "DISH 6,N,")}, AGAINST],
        settings(MODELS),
    ),
    Story(
        "Add a [radios.MODEL] for any",
        [{"theirs.csv": THEIRS.replace("id,", "radio_model,id,").replace("N,", "R 600,N,")}, AGAINST],
        settings('[radios."R 600"]\npower_dbm = 17'),
    ),
    Story(
        "no row is its other end",
        [{"links.csv": ENDS + "2,127.5,36.3\n2,127.6,36.3\n3,127.7,36.3\n"}, "read links.csv"],
        {"links.csv": ENDS},
        {"links.csv": ENDS + "3,127.7,36.3\n3,127.8,36.3\n"},
    ),
    Story(
        "Give them again whenever",
        [{"theirs.csv": THEIRS, "links.csv": TUNED_LINKS}, _checked_against_a_frame],
        lambda _: _checked("out/plan.gpkg", pd.read_csv("theirs.csv")).status,
        then="violated",
    ),
    Story(
        "For the neighbours' blanks, rename it",
        [{"theirs.csv": THEIRS}, AGAINST, *settings("[radios.neighbor]\npower_dbm = 41")],
        {"mine.toml": "[radios.neighbour]\npower_dbm = 41"},
        then="power_dbm = 41",
    ),
    Story(
        "Save each list of neighbours",
        [{"theirs.xlsx": _two_sheets}, "read links.csv --against theirs.xlsx"],
        [{"north.csv": THEIRS, "south.csv": SOUTH}, "read links.csv --against north.csv --against south.csv"],
        then="Neighbours: 2 links",
    ),
    Story(
        "Write them to another folder",
        [{"theirs.csv": THEIRS, "links.csv": TUNED_LINKS}, _checked_into("out")],
        _checked_into("other"),
    ),
    Story(
        "To count both, give each to --{}",
        [
            {"theirs.csv": THEIRS, "south.csv": SOUTH, "links.csv": TUNED_LINKS},
            Do(lambda _: _checked("links.csv", "theirs.csv").write("out")),
            "read out/plan.gpkg --against south.csv",
        ],
        "+ --against theirs.csv",
        then="Neighbours: 2 links",
    ),
    # Registers
    Story(
        "Name at least one register",
        [ULS, lambda _: geofap.import_registers([])],
        lambda _: geofap.import_registers(["uls.zip"]),
    ),
    Story(
        "A plan cannot be imported",
        [
            {"theirs.csv": THEIRS},
            Do(lambda _: _checked("theirs.csv", ()).write("out")),
            "import out/plan.gpkg -o a.gpkg",
        ],
        "read links.csv --against out/plan.gpkg",
    ),
    Story(
        "or that is damaged",
        [{"rrl.zip": lambda path: write_rrl(path, site="")}, "import rrl.zip"],
        {"rrl.zip": write_rrl},
    ),
    Story("the links are written as a GeoPackage", [ULS, IMPORT + " -o a.csv"], "+ -o a.gpkg"),
    Story(
        "Check that the bounds are", [ULS, IMPORT + " --bounds 100,40,101,41"], "+ --bounds -101,40,-100,41"
    ),
    Story(
        "Check the files", [{"uls.zip": lambda path: write_uls(path, licence(1, HD={6: "C"}))}, IMPORT], ULS
    ),
    Story("Choose another class with --antenna", [ULS, IMPORT + " --overwrite"], settings(MODELS)),
    Story(
        "class with --antenna, or name patterns",
        [ULS, IMPORT + " --overwrite"],
        ["+ --antenna FCC-A", "read links.gpkg"],
        then="FCC-A",
    ),
    Story(
        "and keep all its files",
        [Do(lambda _: write_uls(Path("uls"), licence(1))), {"uls/FR.dat": GONE}, "import uls --no-cache"],
        [ULS, IMPORT],
    ),
    Story(
        "holds several ULS downloads",
        [{"uls.zip": _two_downloads}, IMPORT],
        [unpacked("uls.zip"), "import unpacked/day1 unpacked/day2"],
        then="2 one-way links",
    ),
]
