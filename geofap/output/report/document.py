"""The report: a summary and a page for each link, or else a sheet for each site."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geofap.errors import InputError
from geofap.output.files import write_text_whole
from geofap.output.report.design_page import design_page
from geofap.output.report.link_page import link_pages
from geofap.output.report.methods import describe_methods
from geofap.output.report.site_sheets import sheets_html, site_sheets, write_separately
from geofap.output.report.summary_page import summary_page
from geofap.output.report.typesetting import ShortNames, render
from geofap.results.record import PlanRecord
from geofap.wording import counted


def report_html(record: PlanRecord, link_rows: Sequence[int]) -> str:
    short = ShortNames()
    pages = link_pages(record, link_rows, short)
    is_whole = len(pages) == len(record.links)
    return render(
        "report.html",
        record,
        source=record.network.source,
        methods=describe_methods(record),
        summary=summary_page(record, pages),
        design=design_page(record, record.design) if record.design and is_whole else None,
        pages=pages,
        whole_names=list(short.numbers),
        neighbours=record.neighbours and record.neighbours.summary,
    )


def report_place(path: Path, *, by: str | None = None, separate: bool = False) -> Path:
    """The file to write; or for separate sheets their folder, which is `path` without any .html.

    Asking for .html also keeps a slip of the hand from replacing the input.
    """
    is_page = path.suffix.lower() in (".html", ".htm")
    if separate and by is None:
        raise InputError("Separate files are for site sheets. Add --by site, or leave out --separate.")
    if separate:
        return path.with_suffix("") if is_page else path
    if not is_page:
        raise InputError(
            f"Cannot write a report to {path}: its name must end in .html. For a PDF, print it from a "
            "browser."
        )
    return path


def write_report(
    record: PlanRecord,
    place: Path,
    link_rows: Sequence[int],
    *,
    by: str | None = None,
    separate: bool = False,
) -> str:
    """`place` is from `report_place`. Returns what was written, in words."""
    if not link_rows:
        raise InputError("No link was named, so there is nothing to report. Leave out `links` to have all.")
    if by is None:
        write_text_whole(place, report_html(record, link_rows), read=record.files_read)
        return f"a summary and {counted(len(link_rows), 'link')}"
    sheets = site_sheets(record, link_rows, by)
    if separate:
        write_separately(record, sheets, by, place)
    else:
        write_text_whole(place, sheets_html(record, sheets, by), read=record.files_read)
    return counted(len(sheets), "sheet") + (
        "" if sheets[-1].name else f", one of them for nodes with no {by}"
    )
