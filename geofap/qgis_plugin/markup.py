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


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A column of figures is set to the right."""
    sides = [
        "right" if 2 * sum(bool(_FIGURE.fullmatch(cell)) for cell in column) > len(column) else "left"
        for column in zip(*([*row, *[""] * (len(header) - len(row))] for row in rows))
    ]

    def line(cells: Sequence[str], tag: str, style: str = "") -> str:
        parts = (f'<{tag} align="{side}">{html.escape(cell)}</{tag}>' for cell, side in zip(cells, sides))
        return f"<tr{style}>{''.join(parts)}</tr>"

    shade = ' style="background-color: rgba(128, 128, 128, 0.12)"'
    body = "".join(line(row, "td", shade * (number % 2 == 0)) for number, row in enumerate(rows))
    return f'<table cellspacing="0" cellpadding="2" width="100%">{line(header, "th")}{body}</table>'
