"""Does what each page of docs/guide says, in its order. docs/code.md says how a page is written for that."""

import csv
import json
import re
import shlex
from pathlib import Path

import pyogrio
import pytest
import rasterio
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from geofap.cli import app

GUIDE = Path(__file__).parents[1] / "docs" / "guide"
FREQUENCIES = ["freq_a_mhz", "freq_b_mhz"]


class Reader:
    """Follows a page in the working folder."""

    def __init__(self, monkeypatch):
        self.chdir = monkeypatch.chdir
        self.printed = ""
        self.names = {}
        """What the page's Python has defined."""
        self.steps = 0

    def follow(self, text):
        lines, paragraph, exit_code = text.splitlines(), "", 0
        for block in MarkdownIt().enable("table").parse(text):
            if block.type == "code_block":
                for line in filter(str.strip, block.content.splitlines()):
                    self.line(line, exit_code)
                exit_code = 0
            elif block.type == "html_block" and (exits := re.match(r"<!-- exits (\d+)", block.content)):
                exit_code = int(exits[1])
            elif block.type == "fence":
                self.fence(block.info, block.content)
            elif block.type == "inline":
                paragraph = " ".join(block.content.split())
                self.set_cells(paragraph)
            elif block.type == "table_open" and (file := re.search(r"Add th\w+ rows? to `(.+?)`", paragraph)):
                header, _, *rows = (re.split(r"\s*\|\s*", line)[1:-1] for line in lines[slice(*block.map)])
                write_rows(
                    file[1], read_rows(file[1]) + [dict(zip(header, row, strict=True)) for row in rows]
                )

    def line(self, line, exit_code):
        if line.startswith("geofap "):
            assert not re.search("[#']", line), f"{line}\nWindows' prompt would pass the # or ' on."
            result = CliRunner().invoke(app, shlex.split(line)[1:])
            assert result.exit_code == exit_code, f"{line}\n{result.output}"
            self.printed = result.output
            self.steps += 1
        elif line.startswith("cd "):
            self.chdir(line.split()[1])
        else:
            pattern = r"\s+".join(".*" if word == "..." else re.escape(word) for word in line.split())
            assert re.search(pattern, self.printed), f"{line}\nis not in:\n{self.printed}"

    def fence(self, language, content):
        assert not re.search(r"^\s*geofap \w", content, re.MULTILINE), (
            "Indent commands, so that they are run."
        )
        if language == "python":
            exec(compile(content, "the guide", "exec"), self.names)
            self.steps += 1
        elif file := re.match(r"# (\S+\.\w+)\n", content):
            Path(file[1]).write_text(content, encoding="utf-8")

    def set_cells(self, paragraph):
        for column, row_id, value in re.findall(r"`(\w+)` of `(\w+)` to `(.+?)`", paragraph):
            file = re.search(r"In `(\S+\.csv)`", paragraph)[1]
            rows = read_rows(file)
            next(row for row in rows if row["id"] == row_id)[column] = value
            write_rows(file, rows)


def read_rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows):
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list({column: None for row in rows for column in row}))
        writer.writeheader()
        writer.writerows(rows)


def links(folder):
    return pyogrio.read_dataframe(f"{folder}/plan.gpkg", layer="links").set_index("id")


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())


def claims_of_plan(_):
    assert summary("first")["obstructed_links"] == ["H4"]
    assert links("second").los.all()
    assert (summary("first")["count"], summary("second")["count"]) == (8, 4)
    assert set(links("third").query("id == 'H6'")[FREQUENCIES].iloc[0] // 1000) == {22, 23}
    assert (links("third").capacity_at_target_mbps >= 100).all()
    assert summary("tight")["unassigned_links"]
    assert summary("tight")["needed_width_mhz"]
    assert all(link in Path("report.html").read_text("utf-8") for link in links("second").index)
    assert Path("H4.png").read_bytes().startswith(b"\x89PNG")

    assert CliRunner().invoke(app, ["tutorial", "."]).exit_code == 2
    assert ",35," in Path("hops.csv").read_text("utf-8")


def claims_of_design(_):
    nodes = pyogrio.read_dataframe("first/plan.gpkg", layer="nodes").set_index("id")
    assert nodes.query("role == 'relay'").mast_m.dropna().index.tolist() == ["Ridge"]
    assert nodes.query("hops == 4").availability_percent.min() == pytest.approx(99.987, abs=0.003)
    seen = pyogrio.read_dataframe("sightlines.gpkg", layer="links")
    assert "Hollow" not in {*seen.node_a, *seen.node_b}
    with rasterio.open("relay.tif") as raster:
        assert raster.read(1, masked=True).min() <= 10
    first, second = (summary(folder)["design"] for folder in ("first", "second"))
    assert (first["example_prices"], second["example_prices"]) == (True, False)
    assert second["new_sites"][0].startswith("NEW")
    assert set(links("second").kit) <= {"18G small", "18G medium", "18G large"}


def claims_of_neighbours(_):
    built = [[float(row[column]) for column in FREQUENCIES] for row in read_rows("built.csv")[:-1]]
    assert links("added")[FREQUENCIES].to_numpy().tolist() == [*built, [7470, 7624]]
    assert {(row["owner"], row["neighbour"]) for row in read_rows("added/notify.csv")} == {
        ("Valley Water", "W1")
    }
    assert "MISSING" in Path("added/pcn.html").read_text("utf-8")


def claims_of_replan(_):
    assert set(links("moved").query("status == 'violated'").index) == {"H2", "H4"}
    assert links("mended").retuned.sum() == 1
    assert summary("mended")["fewest_retunes_proved"]
    assert "as before" in Path("orders.html").read_text("utf-8")
    assert len(read_rows("written/records-write-back-1.csv")) == 10


def claims_of_what_if(names):
    assert names["mended"].ok
    assert [row["harms"] for row in read_rows("tried.csv")] == ["H2", "", "H2", ""]
    assert pyogrio.read_dataframe("changes.gpkg", layer="changed_links").id.tolist() == ["H4", "H2"]


def claims_of_audit(_):
    assert summary("audit")["violations"] == 4
    assert set(links("audit").query("status == 'violated'").index) == {"H2", "H4"}
    assert links("audit").net_fade_margin_a_db.min() > 0


def claims_of_python(names):
    assert names["most_dbm"][0.6] - names["most_dbm"][1.2] == pytest.approx(12, abs=1)  # 6 dB at each end
    assert names["free"].freq_a_mhz.tolist() == [7470, 7498]
    assert names["added"].ok
    assert (names["study"].link("H4").los, names["lower"].link("H4").los) == (True, False)
    assert (names["solution"].status, names["solution"].plan.span) == ("optimal", 5)


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(GUIDE.glob("*.md")), ids=lambda page: page.stem)
def test_a_page_of_the_guide(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GEOFAP_VERBOSE", raising=False)
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path / "qgis"))  # for `geofap qgis-plugin`
    monkeypatch.setattr("geofap.output.picture_worker.start_process", lambda _: None)  # saves its imports
    monkeypatch.setattr("geofap.output.plots.plan_plots.write_plots", lambda *_: None)
    reader = Reader(monkeypatch)
    reader.follow(page.read_text("utf-8"))
    assert reader.steps
    if claims := globals().get(f"claims_of_{page.stem.replace('-', '_')}"):
        claims(reader.names)


@pytest.mark.parametrize(
    "text",
    [
        "    geofap check absent.csv",
        "    geofap --version  # a remark",
        "<!-- exits 1 -->\n\n    geofap --version",
        "    geofap --version\n\n    words that it never prints",
        "```sh\ngeofap demo\n```",
        "```python\nassert False\n```",
    ],
)
def test_a_page_that_is_wrong_fails(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError):
        Reader(monkeypatch).follow(text)
