"""Does what docs/tutorial.md says, in its order, and holds it to its claims."""

import csv
import json
import re
import shlex
from pathlib import Path

import pyogrio
import pytest
from typer.testing import CliRunner

from geofap.cli import app

pytestmark = pytest.mark.slow

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")


def edit_rows(path, edit):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    edit(rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def set_cell(column, link, value):
    edit_rows(
        Path("hops.csv"), lambda rows: next(row for row in rows if row["id"] == link).update({column: value})
    )


def add_row(*lines):
    header, cells = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    edit_rows(Path("second/plan-links.csv"), lambda rows: rows.append(dict(zip(header, cells, strict=True))))


def follow(monkeypatch):
    """What each command printed."""
    lines, printed = TUTORIAL.splitlines(), {}
    for number, line in enumerate(lines):
        if line.startswith("    geofap "):
            result = CliRunner().invoke(app, shlex.split(line)[1:])
            assert result.exit_code == 0, f"{line}\n{result.output}"
            printed[line.strip()] = last = result.output
        elif line.startswith("    cd "):
            monkeypatch.chdir(line.split()[1])
        elif line.startswith("    "):
            assert line.strip() in last
        elif edit := re.search(r"set `(\w+)` of `(\w+)` to `(\w+)`", line):
            set_cell(*edit.groups())
        elif line.startswith("| id |"):
            add_row(line, lines[number + 2])
    return printed


def links(folder):
    return pyogrio.read_dataframe(f"{folder}/plan.gpkg", layer="links").set_index("id")


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = follow(monkeypatch)
    first, second, third = map(links, ("first", "second", "third"))
    assert first.index[~first.los].tolist() == ["H4"]
    assert third.los.all()
    frequencies = ["freq_a_mhz", "freq_b_mhz"]
    assert third.loc[second.index, frequencies].equals(second[frequencies])
    assert third.loc["H9", frequencies].min() > 7442
    assert re.search(r"7442 .*W1", printed["geofap explain third/plan.gpkg H9"])
    assert json.loads(Path("checked/summary.json").read_bytes())["violations"] == 0
    assert all(link in Path("report.html").read_text("utf-8") for link in third.index)
    assert Path("H4.png").read_bytes().startswith(b"\x89PNG")

    again = CliRunner().invoke(app, ["tutorial", "."])
    assert again.exit_code == 2
    assert ",35," in Path("hops.csv").read_text("utf-8")
