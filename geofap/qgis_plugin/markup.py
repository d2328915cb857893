"""geofap's words as HTML, for the panel and for pages. Whatever they hold stays text."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

GOOD, WARNING, BAD = "#1a8f4c", "#c26a00", "#d7191c"

_FIGURE = re.compile(r"[-+<> ]*[\d.,]*|none.*")


def paragraph(text: str, colour: str = "") -> str:
    style = f"color: {colour}; " * bool(colour)
    return f'<p style="{style}white-space: pre-wrap; margin: 3px 0">{html.escape(text)}</p>'


def table(header: Sequence[str], rows: Sequence[Sequence[str]], shade: str = "#f0f0f0") -> str:
    """A column of figures is set to the right. Every other row has the colour `shade`."""
    sides = [
        "right" if 2 * sum(bool(_FIGURE.fullmatch(cell)) for cell in column) > len(column) else "left"
        for column in zip(*([*row, *[""] * (len(header) - len(row))] for row in rows))
    ]

    def cell(text: str, tag: str, side: str) -> str:
        """Qt would break a narrow column's words and figures anywhere."""
        lines = re.split(r"(?<=[,:]) ", text) if tag == "th" and side == "right" else [text]
        style = ' style="white-space: nowrap"' * (side == "right" or " " not in text)
        return f'<{tag} align="{side}"{style}>{"<br>".join(map(html.escape, lines))}</{tag}>'

    def line(cells: Sequence[str], tag: str, style: str = "") -> str:
        return f"<tr{style}>{''.join(cell(text, tag, side) for text, side in zip(cells, sides))}</tr>"

    shaded = f' style="background-color: {shade}"'
    body = "".join(line(row, "td", shaded * (number % 2 == 0)) for number, row in enumerate(rows))
    return f'<table cellspacing="0" cellpadding="2" width="100%">{line(header, "th")}{body}</table>'
