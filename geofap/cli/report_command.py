"""report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geofap.cli.options import Input, InputOptions


def report(
    source: Input,
    reading: InputOptions,
    link_ids: Annotated[
        list[str] | None, Argument(metavar="[LINK...]", help="The ids of the links.  [default: all]")
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.html", help="Where to write it.")] = Path(
        "report.html"
    ),
) -> bool:
    """Write a report to print and file: a summary, then a page for each link."""
    from geofap.cli.display import progress_bars, say, warn
    from geofap.network.tables import find_links
    from geofap.output.report.document import check_report_name, write_report
    from geofap.reading.inputs import understood
    from geofap.study import Study
    from geofap.wording import counted, listing

    check_report_name(output)
    with progress_bars() as on_progress, Study(reading.request(source, on_progress)) as study:
        rows = find_links(study.inputs.network, link_ids or None)
        say(understood(study.inputs))
        result = study.result()
        on_progress("Writing", 0, None)
        write_report(result.record, output, rows)
    warn(result.warnings)
    links = result.links.iloc[rows]
    for status, ids in links.id[links.status != "ok"].groupby(links.status):
        say([f"{str(status).capitalize()}: {counted(len(ids), 'link')} ({listing(ids)})."])
    say([f"Written to {output}: a summary and {counted(len(rows), 'link')}. Print it from a browser."])
    return bool((links.status == "ok").all())
