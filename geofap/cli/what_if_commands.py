"""try, suggest and diff."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geofap.cli.options import Input, InputOptions, Verbose
from geofap.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from geofap.study import Study

_MOST_COMBINATIONS = 500
_MOST_CHANGES = 30
_SHOWN_RESULTS = ["status", "los", "rx_a_dbm", "rx_b_dbm", "net_fade_margin_a_db", "net_fade_margin_b_db"]
_SHOWN_RESULTS += ["availability_a_percent", "availability_b_percent", "margin_db", "free_channels", "harms"]

CsvOutput = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE.csv", help="Also write the table, with every column.")
]


def try_(
    source: Input,
    reading: InputOptions,
    link: Annotated[str, Argument(metavar="LINK", help="The id of the link to change.")],
    columns: Annotated[
        list[str],
        Argument(metavar="COLUMN=VALUES...", help="As diameter_m=0.6,0.9. A blank value clears the column."),
    ],
    output: CsvOutput = None,
) -> None:
    """Try values of a link's columns, in every combination, on a copy of the plan."""
    from geofap.cli.display import progress_bars, say, show_table
    from geofap.study import Study

    values = _values(columns)
    with progress_bars() as on_progress, Study(reading.request(source, on_progress)) as study:
        _check_csv(output, study)
        table, warnings = study.try_values(link, values)
    _show_notes(study, warnings)
    names = [*values, *(name for name in _SHOWN_RESULTS if table[name].notna().any())]
    show_table(
        names,
        zip(*([_cell(name, each) for each in table[name]] for name in names), strict=True),
        is_wide=True,
    )
    say(_written(table, output, study))


def suggest(
    source: Input,
    reading: InputOptions,
    link_ids: Annotated[
        list[str] | None,
        Argument(metavar="[LINK...]", help="The ids of the links.  [default: all that do not work]"),
    ] = None,
    output: CsvOutput = None,
) -> bool:
    """List the smallest changes that make an unassigned, violated or obstructed link work.

    Each was checked on a copy of the plan, and breaks nothing else. Exit 1: some link has no remedy.
    """
    from geofap.cli.display import progress_bars, say
    from geofap.study import Study

    with progress_bars() as on_progress, Study(reading.request(source, on_progress)) as study:
        _check_csv(output, study)
        table = study.suggest(link_ids or None)
        warnings = _doubts(study, link_ids, has_edits=not table.empty)
    _show_notes(study, warnings)
    verdicts = table.attrs["verdicts"]
    for link, verdict in verdicts.items():
        say(["", verdict])
        for number, each in enumerate(table[table.link == link].itertuples(), start=1):
            cost = f" Cost: {each.cost:,.0f}." if each.cost > 0 else ""
            say([f"  {number}. {each.suggestion}{cost} {each.caution}".rstrip()])
    if not verdicts:
        say(["Every link works as it is."])
    if table.link.nunique() > 1:
        say(
            [
                "",
                "Each was tried alone, so after one is taken the others may no longer hold.",
            ]
        )
    say(_written(table.assign(edits=table.edits.map(json.dumps)), output, study))
    return not table.attrs["without_remedy"]


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier plan.gpkg, or any network.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later one.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=".gpkg for a layer and the table; .csv for the table."),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Settings for both, in place of any that they have stored.")
    ] = None,
    verbose: Verbose = False,
) -> None:
    """List what changed between two plans: links, equipment, frequencies, nodes, settings and verdicts."""
    from geofap.cli.display import say, show_table, warn
    from geofap.comparing import check_output, differences
    from geofap.reading.inputs import Request
    from geofap.wording import counted

    if output is not None:
        check_output(output)
    found = differences(*(Request(source=each, config=config) for each in (old, new)))
    warn(str(each) for each in found.notes.warnings if each.code == "settings")
    table, shown = found.table, found.table[: None if verbose else _MOST_CHANGES]
    if len(table):
        names = shown.table.str.removesuffix("s") + " " + shown.id
        is_repeat = names == names.shift()
        columns = (
            names.mask(is_repeat, ""),
            shown.change.mask(is_repeat, ""),
            shown.column,
            shown.old,
            shown.new,
        )
        show_table(["", "", "Column", "Old", "New"], zip(*columns, strict=True))
    if len(shown) < len(table):
        say([f"And {len(table) - len(shown):,} more, which --verbose prints and -o writes."])
    counts = (
        table[table.table != "settings"]
        .drop_duplicates(["table", "id"])
        .groupby(["table", "change"], sort=False)
    )
    totals = [f"{counted(len(each), name[:-1])} {change}" for (name, change), each in counts]
    if settings := int((table.table == "settings").sum()):
        totals.append(f"{counted(settings, 'setting')} changed")
    say([f"{', '.join(totals)}." if totals else "Nothing has changed."])
    if output is not None:
        found.write(output)
        say([f"Written: {output}"])


def _values(columns: list[str]) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    for word in columns:
        name, has_values, text = word.partition("=")
        if not has_values or name.strip() in values:
            raise InputError(f"'{word}': give each column once, with its values, as height_b_m=30,40.")
        values[name.strip()] = [
            None if each in ("", "None") else each for each in map(str.strip, text.split(","))
        ]
    if (count := math.prod(map(len, values.values()))) > _MOST_COMBINATIONS:
        raise InputError(
            f"That makes {count:,} combinations, and the limit is {_MOST_COMBINATIONS}. Give fewer values."
        )
    return values


def _cell(name: str, value: Any) -> str:
    import pandas as pd

    from geofap.wording import percent_text

    if pd.isna(value):
        return ""
    if name == "los":
        return "yes" if value else "no"
    if name.startswith("availability"):
        return percent_text(value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _doubts(study: "Study", link_ids: list[str] | None, *, has_edits: bool) -> list[str]:
    """A link may count as working although its path is unknown, or its signal too weak by a default."""
    from geofap.reading.network.layers import is_plan_layer
    from geofap.results.warnings import warnings_of_design

    texts = [
        str(each)
        for each in warnings_of_design(study.checked())
        if each.code != "obstructed"
        and not (link_ids and each.links and set(link_ids).isdisjoint(each.links))
    ]
    licences, network = study.inputs.settings.input.own_licences, study.inputs.network
    if has_edits and licences and not is_plan_layer(network.user_links.columns):
        texts.append(
            f"Once a link is changed in {network.source}, its own licence may count as a neighbour, unless "
            "own_licences under [input] names it. The plan.gpkg of a check remembers it through any edit."
        )
    return texts


def _show_notes(study: "Study", more_warnings: list[str]) -> None:
    from geofap.cli.display import say, warn
    from geofap.network.notes import without_details
    from geofap.reading.inputs import notes_on

    notes = notes_on(study.inputs)
    say(without_details(notes.understood))
    warn(dict.fromkeys([*map(str, notes.warnings), *more_warnings]))


def _check_csv(output: Path | None, study: "Study") -> None:
    from geofap.output.files import check_file

    if output is not None:
        if output.suffix.lower() != ".csv":
            raise InputError(f"-o {output}: the table is written as CSV. Give a name that ends in .csv.")
        check_file(output, read=dict(study.inputs.file_notes.files_read))


def _written(table: "pd.DataFrame", output: Path | None, study: "Study") -> list[str]:
    from geofap.output.cells import plain_table
    from geofap.output.files import whole_file
    from geofap.output.spreadsheets import write_csv

    if output is None:
        return []
    notes = study.inputs.file_notes
    with whole_file(output, read=dict(notes.files_read)) as draft:
        write_csv(plain_table(table), draft, notes.credits)
    return [f"Written: {output}"]
