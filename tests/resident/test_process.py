"""The resident process itself, with no QGIS. It must also pass on Windows."""

import json
import os
import subprocess
import sys

import pytest

import geofap
from tests.networks import FREE_SPACE, layers
from tests.resident.asking import assert_as_checked, changes, numbered, with_cells, write_layers

pytestmark = pytest.mark.slow

NAME = "대전–Žilina 📡"


@pytest.fixture
def tables():
    nodes, links = layers([((0, 0), (9, 0)), ((0, 1), (9, 1))], freq_a_mhz=7442.0, freq_b_mhz=7596.0)
    return numbered(nodes=nodes, links=links.assign(id=["L0", NAME], band="f385-28", power_dbm=5.0))


@pytest.fixture
def process(tmp_path, tables):
    """Under a code page that lacks the link's name."""
    (tmp_path / "계획").mkdir()
    mirror = write_layers(tmp_path / "계획" / "mirror.gpkg", tables)
    with subprocess.Popen(
        [sys.executable, "-m", "geofap", "serve", "--set=propagation.model=free-space", mirror],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"},
    ) as started:
        yield started
        started.kill()


def say(process, *questions):
    lines = (json.dumps({"features": [2], **each}, ensure_ascii=False) + "\n" for each in questions)
    process.stdin.write("".join(lines).encode("utf-8"))
    process.stdin.flush()


def hear(process, serial, until):
    """The parts of one answer, and the serials of all that was said meanwhile."""
    parts, serials = {}, set()
    while until not in parts:
        part = json.loads(process.stdout.readline())
        serials.add(part["serial"])
        if part["serial"] == serial:
            assert part["part"] != "error", part["text"]
            parts[part["part"]] = part
    return parts, serials


def test_it_answers_only_the_last_question_and_ends_with_its_input(process, tables, tmp_path):
    def fresh(edited):
        return geofap.check(write_layers(tmp_path / "fresh.gpkg", edited), settings=FREE_SPACE)

    nodes = tables["nodes"]
    moved = tables | {"nodes": nodes.set_geometry(nodes.scale(1.2, 1, origin=(0, 0)))}
    renamed = moved | {"links": moved["links"].assign(id=["L0", f"{NAME}ß"])}
    say(
        process,
        {"serial": 1, "tables": changes(tables, moved)},
        {"serial": 2, "tables": changes(moved, renamed)},
    )
    parts, serials = hear(process, 2, "notes")
    assert (serials, list(parts)) == ({2}, ["links", "figures", "channels", "notes"])
    assert (parts["figures"]["link"], parts["figures"]["length"]) == (f"{NAME}ß", "10.800 km")
    assert_as_checked(parts["figures"], fresh(renamed))

    say(process, {"serial": 3, "edits": parts["channels"]["rows"][1]["edits"]})
    assigned = with_cells(renamed, hear(process, 3, "done")[0]["cells"]["tables"])
    say(process, {"serial": 4, "tables": changes(renamed, assigned)})
    figures = hear(process, 4, "done")[0]["figures"]
    assert (parts["figures"]["status"], figures["status"]) == ("violated", "ok")
    assert_as_checked(figures, fresh(assigned))

    process.stdin.close()
    assert process.wait(60) == 0


def test_it_ends_in_the_midst_of_its_work_too(process):
    say(process, {"serial": 1})
    process.stdin.close()
    assert process.wait(120) == 0
    assert b"figures" not in process.stdout.read()
