"""The link report: a summary, then a page for each link."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geofap.errors import InputError
from geofap.output.files import write_text_whole
from geofap.output.report.link_page import link_pages
from geofap.output.report.methods import describe_methods
from geofap.output.report.summary_page import summary_page
from geofap.output.report.typesetting import ShortNames, render
from geofap.results.record import PlanRecord


def report_html(record: PlanRecord, link_rows: Sequence[int]) -> str:
    short = ShortNames()
    pages = link_pages(record, link_rows, short)
    return render(
        "report.html",
        record,
        source=record.network.source,
        methods=describe_methods(record),
        summary=summary_page(record, pages),
        pages=pages,
        whole_names=list(short.numbers),
        neighbours=record.neighbours and record.neighbours.summary,
    )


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
