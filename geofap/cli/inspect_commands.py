"""explain, profile, solve and report."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geofap.cli.job import dask_client
from geofap.cli.options import (
    ChoosePolarization,
    ChoosePower,
    Input,
    InputOptions,
    KeepExisting,
    LeastChange,
    SolverFlags,
)
from geofap.errors import InputError


def explain(
    source: Input,
    reading: InputOptions,
    solver: SolverFlags,
    link: Annotated[
        str | None, Argument(metavar="[LINK]", help="A link: its budget, and what blocks each channel.")
    ] = None,
    other: Annotated[
        str | None, Argument(metavar="[OTHER]", help="A second link: every term between the two.")
    ] = None,
    keep_existing: KeepExisting = False,
    least_change: LeastChange = False,
    choose_polarization: ChoosePolarization = None,
    choose_power: ChoosePower = None,
) -> bool:
    """Say why: for two links, one link, or a whole network.

    With no link named, it plans as `plan` does, and exits as that would. It names each limit that is
    broken, and a small set of links that cannot fit together.
    """
    from geofap.cli.display import progress_bars, say, show_table, warn
    from geofap.network.bands import existing_policy
    from geofap.reading.inputs import notes_on
    from geofap.study import Study

    if link is not None and (least_change or choose_polarization or choose_power):
        raise InputError(
            "A link is explained as the input has it, so --least-change, --choose-polarization and "
            "--choose-power do not apply. Leave them out, and explain the plan.gpkg that they give."
        )
    existing = existing_policy(keep_existing=keep_existing, least_change=least_change)
    tables = {
        "solver": asdict(solver),
        "interference": {"choose_polarization": choose_polarization},
        "availability": {"choose_power": choose_power},
    }
    with (
        progress_bars() as on_progress,
        Study(
            reading.request(source, on_progress, **tables), existing, is_for_planning=link is None
        ) as study,
    ):
        sections, checked = study.explain(link, other)
        notes, near = notes_on(study.inputs), checked.model.near
    say(notes.default_lines())
    warn(map(str, [*notes.warnings, *(near.warnings if near else ())]))
    for section in sections:
        say([section.title])
        if section.rows:
            show_table(section.header, section.rows)
    return link is not None or not (checked.audit.violations or checked.off_air.any())


def profile(
    reading: InputOptions,
    source: Annotated[Path | None, Argument(metavar="[INPUT]", help="A layer file or a scenario.")] = None,
    link: Annotated[str | None, Argument(metavar="[LINK]", help="The id of one of its links.")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="POINT", help="LON,LAT[,MAST_M] or a node's id.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="POINT", help="Likewise.")] = None,
    freq_mhz: Annotated[
        float | None, Option(help="Default: the link's own, or the band's lowest.", min=30, max=300_000)
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help=".png, .svg or .csv")] = Path(
        "profile.png"
    ),
) -> None:
    """Draw the path of a link, or between any two points."""
    from geofap.cli.display import progress_bars, say, warn
    from geofap.output.plots.profile_plot import write_profile
    from geofap.profiles import profile_of_link, profile_of_points

    with progress_bars() as on_progress:
        request = reading.request(source or Path(), on_progress)
        if link is not None and start is None and end is None:
            path = profile_of_link(request, link, freq_mhz)
        elif link is None and start is not None and end is not None:
            path = profile_of_points(request, (start, end), freq_mhz, has_network=source is not None)
        else:
            raise InputError("Give either INPUT and a link's id, or both --from and --to.")
        name_a, name_b = path.names
        write_profile(
            path.profile,
            output,
            freq_mhz=path.freq_mhz,
            fresnel_freq_mhz=path.fresnel_freq_mhz,
            name_a=name_a,
            name_b=name_b,
            title=path.title,
            losses_db=path.losses_db,
            credits=path.notes.credits,
            is_known=not math.isnan(path.clearance_f1),
            read=dict(path.notes.files_read),
        )
    warn(map(str, path.notes.warnings))
    say([*path.notes.default_lines(), path.description(), f"Written: {output}"])


def solve(
    instance: Annotated[Path, Argument(metavar="INSTANCE", help="A .col file or a CALMA folder.")],
    solver: SolverFlags,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.json", help="Where to write the plan.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run more seeds on this Dask cluster.")
    ] = None,
) -> bool:
    """Solve a benchmark instance or an exported matrix."""
    from geofap import solving
    from geofap.cli.display import progress_bars, say, show_table, warn
    from geofap.output.files import check_file, write_text_whole
    from geofap.progress import clocked
    from geofap.reading.instances import read_instance
    from geofap.solving.budget import Budget

    options = solving.SolverOptions(**solver.checked().model_dump())
    if output is not None:
        if output.is_dir() or output.resolve() == instance.resolve():
            raise InputError(
                f"-o {output} is a folder or the instance itself. Name a file such as plan.json."
            )
        check_file(output, read=list(instance.glob("*.[tT][xX][tT]")) if instance.is_dir() else [instance])
    read = read_instance(instance)
    with (
        dask_client(scheduler) as client,
        progress_bars() as on_progress,
        clocked(on_progress, "Searching", Budget.of(options).seconds, may_overrun=bool(options.iterations)),
    ):
        solution = solving.solve(read.problem, options, client=client)
    warn(client.warnings if client else [])
    best = solution.plan
    if output is not None:
        values = dict(zip(map(str, read.ids), best.values.tolist(), strict=True))
        answer = {
            "status": solution.status,
            "frequencies": values if best.complete else {},
            "count": best.count if best.complete else None,
            "span": best.span if best.complete else None,
            "count_bound": int(solution.count_bound),
            "span_bound": int(solution.span_bound),
            "front": [{"count": each.count, "span": each.span} for each in solution.front],
            "seconds": round(solution.seconds, 3),
        }
        write_text_whole(output, json.dumps(answer, indent=1) + "\n")
    rows = [("Count", best.count, solution.count_bound), ("Span", best.span, solution.span_bound)]
    show_table(
        ["", "Plan", "Lower bound"],
        [[name, str(found) if best.complete else "-", str(bound)] for name, found, bound in rows],
    )
    say(
        [f"Status: {solution.status}, in {solution.seconds:.2f} s."]
        + ([f"Written: {output}"] if output else [])
    )
    return best.complete


def report(
    source: Input,
    reading: InputOptions,
    link_ids: Annotated[
        list[str] | None, Argument(metavar="[LINK...]", help="The ids of the links.  [default: all]")
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.html", help="Where to write it.")] = Path(
        "report.html"
    ),
    by: Annotated[
        str | None,
        Option(
            metavar="site|COLUMN", help="A sheet for each site, or for each value of a column of the nodes."
        ),
    ] = None,
    separate: Annotated[
        bool, Option("--separate", help="With --by: a file for each sheet, in the folder that -o names.")
    ] = False,
) -> bool:
    """Write a report to print and file: a summary, then a page for each link; or sheets for the sites."""
    from geofap.cli.display import progress_bars, say, warn
    from geofap.network.tables import find_links
    from geofap.output.report.document import report_place, write_report
    from geofap.output.report.site_sheets import grouping_column
    from geofap.reading.inputs import understood
    from geofap.study import Study
    from geofap.wording import counted, listing

    output = report_place(output, by=by, separate=separate)
    with progress_bars() as on_progress, Study(reading.request(source, on_progress)) as study:
        rows = find_links(study.inputs.network, link_ids or None)
        if by is not None:
            grouping_column(study.inputs.network, by)  # refuses an unknown one before the work
        say(understood(study.inputs))
        result = study.result()
        on_progress("Writing", 0, None)
        written = write_report(result.record, output, rows, by=by, separate=separate)
    warn(result.warnings)
    links = result.links.iloc[rows]
    for status, ids in links.id[links.status != "ok"].groupby(links.status):
        say([f"{str(status).capitalize()}: {counted(len(ids), 'link')} ({listing(ids)})."])
    say([f"Written to {output}: {written}. Print it from a browser."])
    return bool((links.status == "ok").all())
