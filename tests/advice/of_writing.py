"""Advice on writing results, and on writing back."""

import errno
import sqlite3

import geofap
from geofap.reading.inputs import Request, read_inputs
from geofap.writing_back.api import check_write_back
from tests.advice.samples import layer_file, lines, pairs, points, sql
from tests.advice.stories import NO_TERRAIN, QUICKLY, Do, Story, moved, patched
from tests.networks import FREE_SPACE

NET = {"net.gpkg": layer_file(links=lines(freq_a_mhz=7100.0, freq_b_mhz=7300.0))}
HUB = points(peer=[None, "P", "P"])
GENERATE = "generate --links 1 -o "
HIGH_BAND = {"bands": {"high": {"start_mhz": 18_000}}}


def _plan(source="net.gpkg", **settings):
    return geofap.plan(source, algorithm="hedge", settings=FREE_SPACE | settings)


def _written_back(source="net.gpkg", **settings):
    """As --write-back does it, less the other results."""

    def attempt(_):
        check_write_back(read_inputs(Request(source=source, overrides=FREE_SPACE | settings), "ignore"))
        assert len(_plan(source, **settings).write_back())

    return attempt


def _left_out(source="net.gpkg"):
    def attempt(_):
        _plan(source).write("out")
        links = geofap.check("out/plan.gpkg").links
        assert links.freq_a_mhz.notna().all()

    return attempt


def _meanwhile(words, statement):
    def attempt(user):
        result = _plan()
        sql(statement).action(user)
        result.write_back()

    return Story(words, [NET, attempt], _written_back())


def _trigger(body):
    return sql(f"CREATE TRIGGER mine AFTER UPDATE OF freq_a_mhz ON links BEGIN {body}; END")


def _edit_in_qgis(user):
    user.qgis = sqlite3.connect("net.gpkg", isolation_level=None)
    user.stack.callback(user.qgis.close)
    user.qgis.execute("BEGIN IMMEDIATE")


def _failing(name, error):
    """Until `_RECOVERED`, a function of the system fails, as on a full disk or under a lock of Windows."""

    def fail(*_, **__):
        raise error

    def start(user):
        user.failures = user.stack.enter_context(user.patch.context())
        user.failures.setattr(name, fail)

    return Do(start)


_RECOVERED = Do(lambda user: user.failures.undo())
ADVICE = [
    Story(
        "it is a folder. Give a file name",
        [{"a.zip/mine": ""}, "qgis-plugin -o a.zip"],
        "qgis-plugin -o b.zip",
    ),
    Story(
        "a folder has that name",
        [NET, {"out/map.html/mine": ""}, lambda _: _plan().write("out")],
        moved("out/map.html", "out/mine"),
    ),
    Story("this run reads that file", f"profile links.csv A {NO_TERRAIN} -o links.csv", "+ -o a.csv"),
    Story("Part of that path is a file", "qgis-plugin -o links.csv/a.zip", "qgis-plugin -o a.zip"),
    Story(
        "Close it in any program",
        [_failing("pathlib.Path.replace", PermissionError(errno.EACCES, "In use")), "qgis-plugin -o a.zip"],
        _RECOVERED,
    ),
    Story(
        "Check that the disk has room, or",
        [_failing("zipfile.ZipFile.writestr", OSError(errno.ENOSPC, "No space")), "qgis-plugin -o a.zip"],
        _RECOVERED,
    ),
    Story(
        "Cannot export",
        [NET, lambda _: _plan().write("out", export=["pdf"])],
        lambda _: _plan().write("out", export=["csv"]),
    ),
    Story(
        "--export: unknown format",
        f"plan links.csv {QUICKLY} --export pdf",
        lambda user: (
            user.take(
                f"plan links.csv {QUICKLY} --export "
                + user.told.split("from: ")[1].strip(".\n").replace(" ", "")
            )
            or user.told
        ),
        then="Written",
    ),
    Story(
        "Leave out `links` to have all",
        [NET, lambda _: _plan().write_report("a.html", links=[])],
        lambda _: _plan().write_report("a.html"),
    ),
    Story("its name must end in .html", f"report links.csv {NO_TERRAIN} -o a.pdf", "+ -o a.html"),
    Story("Separate files are for site sheets", f"report links.csv {NO_TERRAIN} --separate", "+ --by site"),
    # Writing back
    Story("needs links that come from a GeoPackage", _written_back("links.csv"), _left_out("links.csv")),
    Story(
        "Leave out --write-back: plan.gpkg has",
        [
            {
                "net.gpkg": layer_file(
                    nodes=points(), links=pairs(id=["A", "B"], node_a=["P", "Q"], node_b=["Q", "P"])
                )
            },
            _written_back(),
        ],
        _left_out(),
    ),
    Story(
        "would be stale beside new frequencies",
        [NET, Do(lambda _: _plan().write("out")), "plan out/plan.gpkg --write-back"],
        "plan out/plan.gpkg -o out",
    ),
    Story(
        "it is a view, or no longer there",
        [
            {"net.gpkg": layer_file(nodes=points(), mine=pairs())},
            sql(
                "CREATE VIEW links AS SELECT * FROM mine",
                "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('links', 'attributes')",
            ),
            _written_back(),
        ],
        {"net.gpkg": layer_file(nodes=points(), links=pairs())},
    ),
    Story(
        "stops the change",
        [NET, _trigger("SELECT RAISE(ABORT, 'no')"), _written_back()],
        sql("DROP TRIGGER mine"),
    ),
    Story(
        "Remove the trigger that does this",
        [NET, _trigger("UPDATE links SET freq_a_mhz = 7001"), _written_back()],
        sql("DROP TRIGGER mine"),
        _left_out(),
    ),
    Story(
        "Remove that constraint",
        [
            {"net.gpkg": layer_file(links=lines())},
            sql("ALTER TABLE links ADD freq_a_mhz REAL NOT NULL DEFAULT 7100"),
            _written_back(),
        ],
        sql("ALTER TABLE links DROP freq_a_mhz", "ALTER TABLE links ADD freq_a_mhz REAL"),
    ),
    Story(
        "Save or discard your edits in QGIS",
        [NET, patched("geofap.writing_back.layer._LOCK_WAIT_S", 0.01), Do(_edit_in_qgis), _written_back()],
        Do(lambda user: user.qgis.execute("COMMIT")),
        Do(lambda user: user.qgis.close()),
    ),
    Story(
        "Check that you may write to the file and",
        [
            NET,
            _failing(
                "geofap.writing_back.layer.connect",
                sqlite3.OperationalError("attempt to write a readonly database"),
            ),
            _written_back(),
        ],
        _RECOVERED,
    ),
    _meanwhile("was changed or deleted while", "UPDATE links SET id = 'B'"),
    _meanwhile("were renumbered while", "UPDATE links SET fid = 9"),
    Story(
        "it was changed while the plan was made (",
        _meanwhile("", "UPDATE links SET freq_a_mhz = -1").trouble,
        [sql("UPDATE links SET freq_a_mhz = 7100"), _written_back()],
    ),
    Story(
        "sends on several links, and a node holds",
        [{"net.gpkg": layer_file(nodes=HUB)}, _written_back()],
        {"net.gpkg": layer_file(nodes=HUB, links=pairs(id=["A", "B"], node_b=["Q", "R"]))},
        _left_out(),
    ),
    Story(
        "Add a column for it",
        [
            {"net.gpkg": layer_file(links=lines(freq_a_mhz=18_100.0, band="gold"))},
            _written_back(columns={"links": {"band": ""}}, **HIGH_BAND),
        ],
        [
            sql("ALTER TABLE links ADD allocation TEXT"),
            _written_back(columns={"links": {"band": "allocation"}}, **HIGH_BAND),
        ],
    ),
    Story("Refactor fields", [{"net.gpkg": layer_file(links=lines(freq_a_mhz=7100))}, _written_back()], NET),
]
