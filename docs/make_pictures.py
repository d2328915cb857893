"""Follows pages of the guide, and draws their pictures from the results. It needs Chromium.

`python -m docs.make_pictures [FOLDER]`. FOLDER keeps the results, and a page that is there is not run again.
"""

from __future__ import annotations

import io
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from PIL import Image
from playwright.sync_api import Page, sync_playwright

from tests.test_guide import GUIDE, Reader

IMAGES = GUIDE.parent / "images"
_WIDEST_PX = 1100


@dataclass(frozen=True)
class Picture:
    name: str
    page: str
    file: str
    """In the page's folder `lesson`: a picture, a map or a paper."""
    subject: str = ""
    """The link whose card is open on a map, or words of the sheet of a paper."""


PICTURES = [
    Picture("plan-map", "plan", "first/map.html"),
    Picture("plan-profile", "plan", "H4.png"),
    Picture("plan-spectrum", "plan", "second/spectrum.png"),
    Picture("plan-report", "plan", "report.html", "H8"),
    Picture("design-map", "design", "first/map.html"),
    Picture("neighbours-map", "neighbours", "added/map.html"),
    Picture("replan-map", "replan", "moved/map.html"),
    Picture("replan-sheet", "replan", "orders.html", "H3"),
    Picture("audit-map", "audit", "audit/map.html", "H4"),
]


def _follow(page: str, folder: Path) -> None:
    folder.mkdir(parents=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Reader(patch).follow((GUIDE / f"{page}.md").read_text("utf-8"))


def _photograph(browser: Page, file: Path, subject: str) -> bytes:
    browser.goto(file.as_uri())
    if not browser.locator("#search").count():
        sheets = browser.locator("section.sheet" if file.name == "report.html" else "section")
        return sheets.filter(has_text=subject).last.screenshot()
    if subject:
        browser.fill("#search", subject)
        browser.press("#search", "Enter")
    browser.wait_for_timeout(1500)  # for the map to settle
    return browser.screenshot()


def draw(work: Path) -> None:
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        browser = chromium.new_page(viewport={"width": 1400, "height": 720}, offline=True)
        for picture in PICTURES:
            if not (work / picture.page).exists():
                _follow(picture.page, work / picture.page)
            file = work / picture.page / "lesson" / picture.file
            png = file.read_bytes() if file.suffix == ".png" else _photograph(browser, file, picture.subject)
            image = Image.open(io.BytesIO(png)).convert("RGB")
            image.thumbnail((_WIDEST_PX, 2 * _WIDEST_PX), Image.Resampling.LANCZOS)
            # The octree keeps rare colours, such as that of one link, which a median cut would lose.
            image.quantize(256, Image.Quantize.FASTOCTREE).save(IMAGES / f"{picture.name}.png", optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        draw(Path(sys.argv[1] if sys.argv[1:] else scratch).absolute())
