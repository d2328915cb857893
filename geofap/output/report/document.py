"""The report as one HTML file, with no script and nothing to fetch. The templates escape all text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from geofap.errors import InputError
from geofap.output.files import write_text_whole
from geofap.output.labels import xml_safe
from geofap.output.report.link_page import link_pages
from geofap.output.report.methods import describe_methods
from geofap.output.report.summary_page import summary_page
from geofap.results.link_sheet import BLANK
from geofap.results.record import PlanRecord

_NEGATIVE_NUMBER = re.compile(r"-[\d.,]+")


def report_html(record: PlanRecord, link_rows: Sequence[int]) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = _typeset
    pages = link_pages(record, link_rows)
    text = templates.get_template("report.html").render(
        source=record.network.source,
        version=record.summary["version"],
        today=date.today().isoformat(),
        credits=record.summary["credits"],
        methods=describe_methods(record),
        summary=summary_page(record, pages),
        pages=pages,
    )
    return xml_safe(text)


def check_report_name(path: Path) -> None:
    """Also keeps a slip of the hand from replacing the input."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"Cannot write a report to {path}: its name must end in .html. For a PDF, print it from a "
            "browser."
        )


def write_report(record: PlanRecord, path: Path, link_rows: Sequence[int]) -> None:
    check_report_name(path)
    if not link_rows:
        raise InputError("No link was named, so there is nothing to report. Leave out `links` to have all.")
    write_text_whole(path, report_html(record, link_rows), read=record.files_read)


def _typeset(cell: str) -> str:
    if cell == BLANK:
        return "\N{EN DASH}"
    return "\N{MINUS SIGN}" + cell[1:] if _NEGATIVE_NUMBER.fullmatch(cell) else cell
