"""The manual against the code, and against itself. tests/test_guide.py follows the guide."""

import re
from functools import cache
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from docs import make_reference
from geofap.network import fields
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
generated = cache(make_reference.pages)


@cache
def blocks(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def targets(page):
    """The file and the anchor of each link and picture, but for those on the web."""
    spans = [span for block in blocks(page) for span in block.children or ()]
    found = [span.attrs.get("href") or span.attrs.get("src") for span in spans]
    found += re.findall(r'<img src="(.+?)"', page.read_text("utf-8"))
    for address in filter(None, found):
        if "://" not in address:
            file, _, anchor = unquote(address).partition("#")
            yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    """As GitHub makes them."""
    parts = blocks(page)
    headings = [parts[number + 1].content for number, part in enumerate(parts) if part.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_generated_reference_is_up_to_date():
    for name, text in generated().items():
        assert (DOCS / "reference" / name).read_text("utf-8") == text, "Run: python -m docs.make_reference"


def test_every_setting_and_option_says_what_it_means():
    text = generated()["settings.md"] + generated()["commands.md"]
    assert not re.findall(r"^\| (`.+?`) .*\|  \|$", text, re.MULTILINE)


def test_the_reference_lists_every_column():
    groups = [group for group in vars(fields).values() if isinstance(group, dict)]
    listed = set(re.findall(r"`(\w+)`", generated()["columns.md"]))
    columns = [each for group in groups for each in group.values() if isinstance(each, fields.Field)]
    assert len(columns) > 100
    assert not [column.name for column in columns if not listed & set(column.labels)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    dead = [
        f"{file}#{anchor}"
        for file, anchor in targets(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not dead


def test_every_page_is_in_the_index_and_every_picture_on_a_page():
    assert set(PAGES[1:]) - {file for file, _ in targets(DOCS / "README.md")} == {DOCS / "README.md"}
    assert not set((DOCS / "images").iterdir()) - {file for page in PAGES for file, _ in targets(page)}


def test_the_pages_that_the_source_names_exist():
    folders = [ROOT / name for name in ("geofap", "terrain", "tests", "benchmarks", "scenarios")]
    files = [
        file for folder in folders for file in folder.rglob("*") if file.suffix in (".py", ".toml", ".txt")
    ]
    text = "".join(file.read_text("utf-8", "replace") for file in [*files, *(ROOT / ".ci").iterdir()])
    named = set(re.findall(r"(?<![/\w])docs/[\w/-]+\.md", text))
    assert named
    assert not [page for page in named if not (ROOT / page).exists()]
