"""Advice on files that cannot be opened, or only in part."""

import json
import subprocess
import sys
from pathlib import Path

from tests.advice.changes import GONE
from tests.advice.samples import edited, layer_file, lines, sql, workbook
from tests.advice.stories import HEADER, LINKS, ROW, Do, Story, moved, patched, settings, unpacked, zipped
from tests.reading.samples import geojson_text, kml_text

GEOJSON, KML, LAYER = geojson_text(lines()), kml_text(links=lines()), layer_file(lines())
NAMED = LINKS.replace("A,", "대전,")
KML_LINK = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink></Document>"
LOCKING = """import sqlite3, sys
database = sqlite3.connect("net.gpkg")
database.execute("BEGIN EXCLUSIVE")
print(flush=True)
sys.stdin.read()"""
XLS = b"\xd0\xcf\x11\xe0" + bytes(99)
WIDE = f"{HEADER}{''.join(f',c{number}' for number in range(20))}\n{ROW}{',x' * 20}\n"


def _given(name, content):
    return [{name: content}, f"read {name}"]


def _mended(words, name, content, *mended, then="1 read"):
    return Story(words, _given(name, content), *({name: each} for each in mended), then=then)


def _in_zip(offset, value):
    """links.csv in a zip whose directory has another byte: 8 is its flags, 10 its method, 27 its size."""
    packed = bytearray(zipped({"links.csv": LINKS}))
    packed[packed.index(b"PK\x01\x02") + offset] = value
    return bytes(packed)


def _cut(name, size):
    return Do(lambda _: Path(name).write_bytes(Path(name).read_bytes()[:size]))


def _lock(user):
    """From another process, as a lock does not bind the one that holds it."""
    user.patch.setenv("SQLITE_BUSY_TIMEOUT", "1")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    user.other_program = user.stack.enter_context(subprocess.Popen([sys.executable, "-c", LOCKING], **pipes))
    user.other_program.stdout.readline()


def _replaced(name, old, new):
    return Do(lambda _: Path(name).write_bytes(Path(name).read_bytes().replace(old, new)))


def _deny(user):
    """As Windows does while Excel has the file open."""
    opened, user.is_denied = Path.open, True

    def open_unless_denied(path, *args, **options):
        if user.is_denied and path.name == "links.csv":
            raise PermissionError(13, "Permission denied")
        return opened(path, *args, **options)

    user.patch.setattr(Path, "open", open_unless_denied)


XLSX = _given("a.xlsx", workbook)
EXPORTED = [
    *(_given(f"new.{suffix}", LAYER) for suffix in ("gpkg", "shp", "geojson")),
    _given("new.kml", KML),
    "read links.csv",
    XLSX,
]
ADVICE = [
    # Any file
    Story("does not exist. Check the path", "read link.csv", "read links.csv"),
    Story("Name a file in it", [{"in/links.csv": LINKS}, "read in"], "read in/links.csv"),
    Story(
        "that has it locked",
        [Do(_deny), "read links.csv"],
        Do(lambda user: setattr(user, "is_denied", False)),
    ),
    Story("files are not read", _given("a.pdf", "%PDF"), *EXPORTED),
    Story("does not begin as the", _given("a.gml", "<html/>"), EXPORTED[0]),
    _mended("file at all. Copy or export", "a.gpkg", "<html/>", LAYER),
    # Text
    _mended("is not a text file", "a.csv", LINKS.replace("A", "A\0"), LINKS),
    Story(
        "Save it as UTF-8, or name its encoding",
        [{"a.csv": NAMED.encode("cp949")}, "read a.csv --encoding utf-8"],
        {"a.csv": NAMED},
        "read a.csv --encoding cp949",
        then="대전",
    ),
    Story(
        "Save it as UTF-8.",
        ["read links.csv", *settings(b"\xef\xbb\xbf# \xff\n[band]")],
        {"mine.toml": "# ÿ\n[band]"},
    ),
    Story(
        "quotes and brackets are closed", ["read links.csv", *settings("[band\n")], {"mine.toml": "[band]\n"}
    ),
    _mended(
        "no value has slipped",
        "a.csv",
        f"{HEADER},note\n{ROW},x\nB{ROW},x,\n",
        f"{HEADER},note\n{ROW},x\nB{ROW},x\n",
        then="2 read",
    ),
    _mended("put it below the header", "a.csv", f"#B{ROW}\n{LINKS}", f"{LINKS}B{ROW}\n", then="2 read"),
    Story(
        "Delete those unused",
        [patched("geofap.reading.tables.MAX_COLUMNS", 20), *_given("a.csv", WIDE)],
        {"a.csv": LINKS},
    ),
    Story(
        "rows. Plan it region by region",
        [patched("geofap.reading.tables.MAX_ROWS", 2), *_given("a.csv", f"{LINKS}B{ROW}\nC{ROW}\n")],
        {"a.csv": LINKS},
    ),
    _mended(
        "ends in the middle of this row", "a.csv", f"{LINKS}B,127.38,36", f"{LINKS}B{ROW}", then="2 read"
    ),
    Story(
        "links. Plan it region by region",
        [patched("geofap.reading.network.networks.MAX_LINKS", 1), *_given("a.csv", f"{LINKS}B{ROW}")],
        {"a.csv": LINKS},
    ),
    # Archives
    Story("locked with a password", _given("a.zip", _in_zip(8, 1)), "read links.csv"),
    Story("such as Deflate64", _given("a.zip", _in_zip(10, 9)), "read links.csv"),
    Story("holds no layer that can be read", _given("a.zip", zipped({"a.pdf": "%PDF"})), EXPORTED[0]),
    Story(
        "cannot be read inside an archive",
        _given("a.zip", zipped({"b.kmz": zipped({"doc.kml": KML})})),
        [unpacked("a.zip"), "read unpacked/b.kmz"],
    ),
    Story(
        "an archive within an archive",
        _given("a.zip", zipped({"b.kml": zipped({"doc.kml": KML})})),
        [unpacked("a.zip"), "read unpacked/b.kml"],
    ),
    _mended("cannot be unpacked", "a.zip", zipped({"links.csv": LINKS})[:-30], zipped({"links.csv": LINKS})),
    _mended("Pack only the layers", "a.zip", _in_zip(27, 0xF0), zipped({"links.csv": LINKS})),
    # Workbooks
    Story("is an old Excel file", _given("a.xls", XLS), XLSX),
    Story(
        "binary workbook", _given("a.xlsb", zipped({"xl/workbook.bin": "", "[Content_Types].xml": ""})), XLSX
    ),
    Story(
        "cells merged over several rows",
        _given(
            "a.ods",
            zipped(
                {
                    "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
                    "content.xml": '<c number-rows-spanned="2"/>',
                }
            ),
        ),
        XLSX,
    ),
    _mended(
        "is not an xlsx workbook",
        "a.xlsx",
        zipped({"xl/workbook.xml": "<", "[Content_Types].xml": ""}),
        workbook,
    ),
    # GeoJSON and KML
    _mended("are not valid GeoJSON", "a.geojson", GEOJSON.replace("LineString", "Line"), LAYER),
    _mended("Mend that line", "a.geojson", GEOJSON.replace('"A"', "A"), GEOJSON),
    _mended("It stops short", "a.geojson", GEOJSON[:-30], LAYER),
    _mended("Export it again as GeoJSON", "a.geojson", GEOJSON.replace('"A"', '"\\ud800"'), LAYER),
    _mended("holds no GeoJSON features", "a.json", json.dumps({"links": 1}), GEOJSON),
    _mended("Mend that line, or export it again", "a.kml", KML.replace("</name>", "</nam>", 1), KML),
    _mended(
        "defines XML entities", "a.kml", KML.replace("<kml", '<!DOCTYPE kml [<!ENTITY a "A">]><kml'), KML
    ),
    _mended("Draw or export it again", "a.kml", KML.replace("127.38,", "east,"), KML),
    _mended("Save their places into it", "a.kml", KML.replace("</Document>", KML_LINK), KML),
    # What GDAL reads
    Story("is one part of a Shapefile", [{"a.shp": LAYER}, "read a.shx"], "read a.shp"),
    Story(
        "keep them together", [{"a.shp": LAYER}, moved("a.shx", "away"), "read a.shp"], moved("away", "a.shx")
    ),
    Story(
        "is damaged or truncated. Copy",
        [{"a.shp": LAYER}, _cut("a.shp", 110), "read a.shp"],
        {"a.shp": LAYER},
    ),
    Story(
        "Was that edited on its own",
        [
            {"a.shp": LAYER, "b.shp": layer_file(lines().iloc[[0, 0]]), "a.dbf": GONE},
            moved("b.dbf", "a.dbf"),
            "read a.shp",
        ],
        {"a.shp": LAYER},
    ),
    Story(
        "it may be damaged or truncated. Copy or export it again",
        [{"a.gpkg": LAYER}, _cut("a.gpkg", 5000), "read a.gpkg"],
        {"a.gpkg": LAYER},
    ),
    _mended(
        "it holds no vector layer",
        "a.gpkg",
        lambda path: sql("CREATE TABLE gpkg_contents (a)", path=path).action(None),
        LAYER,
    ),
    Story(
        "another program has it locked",
        [{"net.gpkg": LAYER}, Do(_lock), "read net.gpkg"],
        Do(lambda user: user.other_program.communicate()),
    ),
    Story(
        "does not fit its column",
        [{"a.shp": layer_file(lines(height_m=30.25))}, _replaced("a.dbf", b"30.25", b"30,2x"), "read a.shp"],
        _replaced("a.dbf", b"30,2x", b"30.25"),
    ),
    Story(
        "Save it as a new layer",
        [
            {"net.gpkg": layer_file(mine=lines())},
            sql(
                "CREATE VIEW links AS SELECT fid, gone(id) AS id FROM mine",
                "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('links', 'attributes')",
            ),
            "read net.gpkg --links-layer links",
        ],
        {"net.gpkg": layer_file(links=lines())},
    ),
    Story(
        "points to data elsewhere",
        _given("a.gml", "<OGRVRTDataSource><!-- opengis.net/gml --></OGRVRTDataSource>"),
        {"a.gml": LAYER},
    ),
    Story(
        "MapInfo stores a blank as 0",
        _given("a.tab", layer_file(lines(power_dbm=0.0))),
        _given("a.gpkg", layer_file(lines(power_dbm=0.0))),
        then="power_a_dbm=[0.0]",
    ),
    Story(
        "Save it as UTF-8, or name its encoding",
        [
            {"a.shp": layer_file(lines(id="ABCD"))},
            _replaced("a.dbf", b"ABCD", "대전".encode("cp949")),
            "read a.shp",
        ],
        "+ --encoding cp949",
        then="대전",
    ),
    Story(
        "again from its source, as UTF-8",
        _given("a.gpkg", edited(b"ABCD", "대전".encode("cp949"), layer_file(lines(id="ABCD")))),
        {"a.gpkg": layer_file(lines(id="대전"))},
        then="대전",
    ),
    Story(
        "its CRS cannot be read",
        [
            {"a.shp": LAYER},
            _replaced("a.prj", b"GCS_WGS_1984", b"\xb4\xeb"),
            _replaced("a.prj", b"6378137", b"6377397"),
            "read a.shp",
        ],
        {"a.shp": LAYER},
    ),
]
