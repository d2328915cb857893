"""What the user sees in the terminal. Users' text is never read as markup."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from numba.core import event
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    Task,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from geofap.cli.events import emit, note_progress, printable
from geofap.compiling.workers import PROGRESS
from geofap.progress import OnProgress
from geofap.settings.choices import NOTIFY_FILE
from geofap.wording import counted, listing, mhz_text, percent_text

_MOST_VIOLATIONS, _FEW_VIOLATIONS = 15, 4
_MOST_RETUNED = 40
_WIDEST = 1000
_MOST_SHORT_LINKS = 8
_BOUND_HEADERS = {
    "plan": "No complete plan can use less than",
    "design": "No design that serves as many costs less than",
}
_VERDICTS = {
    "optimal": "Every link is assigned and keeps the limits. The plan is proved optimal, given {given}.",
    "feasible": "Every link has its frequencies and keeps the limits.",
    "partial": "Some links have no frequency. The others keep the limits.",
    "violated": "Some limits are broken.",
}


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160  # a log file should not fold its tables
    return console


def say(lines: Iterable[str]) -> None:
    console = _console()
    for line in lines:
        if not emit("message", text=line):
            console.print(printable(line), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    console = _console()
    for warning in warnings:
        if not emit("warning", text=warning):
            console.print(f"Warning: {printable(warning)}", style="yellow", soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, is_wide: bool = False) -> None:
    """A wide table has the names of its columns stacked on a screen, and whole in a file."""
    rows, console = list(rows), _console()
    if emit("table", header=header, rows=rows):
        return
    is_stacked = is_wide and console.is_terminal
    if is_wide and not is_stacked:
        console.width = _WIDEST
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0 if is_stacked else 1))
    for name in map(printable, header):
        table.add_column(name.replace("_", "_\n") if is_stacked else name, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console.print(table)


class _CompileNotice(event.Listener):
    _shown = False  # once a process, however many stages compile

    def __init__(self, console: Console, on_progress: OnProgress, takes: str) -> None:
        self._console, self._on_progress = console, on_progress
        self._text = f"Compiling for this computer, the first time only. On two cores that takes {takes}."

    def on_start(self, compiling: event.Event) -> None:
        if not self._shown:
            _CompileNotice._shown = True
            if not emit("message", text=self._text):
                self._console.print(self._text)
        if compiling.kind == PROGRESS:
            self._on_progress("Compiling", *compiling.data)

    def on_end(self, _: event.Event) -> None:
        """Numba asks for both ends of the event."""


class _TimeLeftColumn(ProgressColumn):
    def render(self, task: Task) -> Text:
        left_s = task.time_remaining
        return Text(f"about {timedelta(seconds=left_s)} left" if left_s else "")


@contextmanager
def progress_bars(compiling_takes: str = "about 20 s") -> Iterator[OnProgress]:
    """A bar for each stage that reports, and a notice if kernels have to be compiled."""
    console = _console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        _TimeLeftColumn(),
    )
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    tasks: dict[str, TaskID] = {}

    def report(stage: str, done: int, total: int | None) -> None:
        note_progress(stage, done, total)
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=total)
        bars.update(tasks[stage], completed=done, total=total)

    notice = _CompileNotice(console, report, compiling_takes)
    with bars, event.install_listener("numba:compile", notice), event.install_listener(PROGRESS, notice):
        yield report


def show_summary(summary: dict[str, Any], written: Sequence[Path], *, verbose: bool) -> None:
    """Every warning is printed, however many there are."""
    warn(summary["warnings"])
    if summary["new_links"]:
        _show_new_links(summary)
    if summary["neighbours"]:
        say([_whom_to_notify(summary["neighbours"])])
    if summary["worst_violations"]:
        _show_violations(summary, _MOST_VIOLATIONS if verbose else _FEW_VIOLATIONS)
    if verbose:
        header = ["", "Result", _BOUND_HEADERS.get(summary["command"], "")]
        show_table(header, _closing_rows(summary))
    else:
        say([_figures(summary)])
        if summary.get("design"):
            say([_costs(summary["design"])])
    if retuned := summary["retuned_links"]:
        proof = {True: ", the fewest possible", False: ", not proved the fewest"}.get(
            summary["fewest_retunes_proved"], ""
        )
        names = listing(retuned, most=len(retuned) if verbose else _MOST_RETUNED)
        say([f"Retuned {counted(len(retuned), 'link')}{proof}: {names}."])
    given = summary["bounds_given"]
    verdict, design = _VERDICTS[summary["status"]].format(given=given), summary.get("design")
    if design and summary["status"] == "partial" and not summary["unassigned"]:
        verdict = f"Some sites are not served. {_VERDICTS['feasible']}"
    say([f"{summary['status'].capitalize()}: {verdict}"])
    if verbose and design:
        say([f"The bound takes as given {design['bound_given']}."])
    if verbose and given and summary["status"] != "optimal":
        say([f"The bounds take as given {given}."])
    results = [path for path in written if ".kept-" not in path.name]
    if not verbose:
        say([f"Next: {_next_step(summary, results[0].parent / 'plan.gpkg')}; --verbose prints more."])
    say([f"Written to {results[0].parent}: {', '.join(path.name for path in results)}"])


def _figures(summary: dict[str, Any]) -> str:
    links, count = summary["links"], summary["count"]
    text = (
        f"{links - len(summary['unassigned_links']):,} of {counted(links, 'link')} on {count:,} "
        f"frequenc{'y' if count == 1 else 'ies'} in {summary['range_mhz']:g} MHz"
    )
    if summary["range_bound_mhz"] and summary["status"] != "optimal":
        text += (
            f" (no complete plan uses under {summary['count_bound']:,} or {summary['range_bound_mhz']:g} MHz)"
        )
    if power := summary["chosen_power"]:
        text += f", at chosen powers of {power['least_dbm']:.3g} to {power['most_dbm']:.3g} dBm"
    if summary["least_availability_percent"] is not None:
        text += f". Least availability: {percent_text(summary['least_availability_percent'])} %"
    return f"{text}."


def _costs(design: dict[str, Any]) -> str:
    served = f"{design['served']:,} of {design['sites']:,} sites served. " * bool(design["sites"])
    return (
        f"{served}Cost{', at invented prices' * design['example_prices']}: {design['cost']:,.0f}. No design "
        f"that serves as many costs less than {math.floor(design['cost_bound']):,}."
    )


def _next_step(summary: dict[str, Any], plan: Path) -> str:
    name = f'"{plan}"' if " " in str(plan) else plan
    if summary["unassigned_links"] or summary["violations"] or summary["obstructed_links"]:
        return f"`geofap suggest {name}` lists what would make each link work"
    if "design" in summary:  # `geofap report` on the plan would have no bill
        return (
            "map.html shows each site's route, and `design --export report` puts them on paper with the bill"
        )
    return f"`geofap report {name}` writes a page for each link"


def _show_new_links(summary: dict[str, Any]) -> None:
    def cells(each: dict[str, Any]) -> list[str]:
        channel = " / ".join(mhz_text(1000 * mhz) for mhz in each["freq_mhz"] if mhz) or "no channel"
        margin, closest = "", "none matters" if any(each["freq_mhz"]) else ""
        if closest and (over_db := each["others_over_db"]) is not None:
            margin, closest = f"over {over_db:g}", f"none within {over_db:g} dB"
        if each["margin_db"] is not None:
            margin = f"{each['margin_db']:.2f}"
        if other := each["closest"]:
            closest = f"{other['link']} ({other['owner']})" if other["owner"] else other["link"]
            closest += f": {other['margin_db']:.2f} dB, {'into' if other['is_victim'] else 'from'} it"
        return [each["link"], f"{channel} {each['polarization']}".strip(), margin, closest]

    others = "neighbour" if summary["neighbours"] else "of the links that were there"
    header = ["Link", "Sent from a / b, MHz", "Margin either way, dB", f"Closest {others}"]
    show_table(header, map(cells, summary["new_links"]))


def _whom_to_notify(neighbours: dict[str, Any]) -> str:
    within = f"within {neighbours['notify_margin_db']:g} dB of a limit"
    if not neighbours["links_to_notify"]:
        return f"Nobody to notify: no neighbour, of {neighbours['links']:,}, is {within}."
    owners = listing(
        f"{owner or 'owner not stated'} ({links:,})" for owner, links in neighbours["owners"].items()
    )
    links = counted(neighbours["links_to_notify"], "link")
    return f"To notify, for {links} {within}: {owners}. See {NOTIFY_FILE}."


def _closing_rows(summary: dict[str, Any]) -> Iterator[list[str]]:
    links, range_bound_mhz = summary["links"], summary["range_bound_mhz"]
    if design := summary.get("design"):
        yield from _cost_rows(design)
    yield ["Links with frequencies", f"{links - len(summary['unassigned_links']):,} of {links:,}"]
    if summary["unassigned_links"] and summary.get("links_bound") is not None:
        yield ["  no plan fits more than", f"{summary['links_bound']:,}"]
    yield ["Frequencies used", f"{summary['count']:,}", f"{summary['count_bound'] or ''}"]
    yield [
        "Range, edge to edge",
        f"{summary['range_mhz']:g} MHz",
        f"{range_bound_mhz:g} MHz" if range_bound_mhz else "",
    ]
    yield ["Occupied by signals", f"{summary['occupied_mhz']:g} MHz"]
    for band in summary["bands"] if len(summary["bands"]) > 1 else ():
        yield [
            f"  {band['name'] or 'default band'}",
            f"{band['count']:,} in {band['range_mhz']:g} MHz, {band['occupied_mhz']:g} occupied",
        ]
    if summary["needed_width_mhz"]:
        yield ["A band that would do", f"{summary['needed_width_mhz']:g} MHz"]
    if summary["retuned_links"]:
        proof = {True: "the fewest", False: "not proved the fewest"}.get(summary["fewest_retunes_proved"], "")
        yield ["Links retuned", f"{len(summary['retuned_links']):,}", proof]
    yield from _design_rows(summary)
    yield ["Violations", f"{summary['violations']:,}"]
    yield ["Obstructed links", f"{len(summary['obstructed_links']):,}"]
    seconds = summary["seconds"]
    yield [
        "Time",
        f"{seconds['total']:.1f} s (paths {seconds['terrain']:.1f}, search {seconds['solve']:.1f})",
    ]


def _cost_rows(design: dict[str, Any]) -> Iterator[list[str]]:
    if design["sites"]:
        yield ["Sites served", f"{design['served']:,} of {design['sites']:,}"]
    yield [
        "Cost, at invented prices" if design["example_prices"] else "Cost",
        f"{design['cost']:,.0f}",
        f"{math.floor(design['cost_bound']):,}, which is {design['gap_percent']:.1f} % less",
    ]
    for kind in ("kit", "mast", "site"):
        yield [f"  {kind}s", f"{design[f'{kind}_cost']:,.0f}"]
    yield ["New links", f"{len(design['new_links']):,}"]


def _design_rows(summary: dict[str, Any]) -> Iterator[list[str]]:
    if power := summary["chosen_power"]:
        yield ["Power chosen", f"{round(power['least_dbm'], 1):g} to {round(power['most_dbm'], 1):g} dBm"]
        yield [
            "Power saved",
            f"{power['mean_saving_db']:.1f} dB on average, {power['saving_percent']:.1f} % in all",
        ]
    if summary["least_availability_percent"] is not None:
        yield ["Least availability", f"{percent_text(summary['least_availability_percent'])} %"]
    if summary["links_with_target"]:
        short = sorted(summary["short_of_target"], key=lambda each: -(each["raise_gain_db"] or math.inf))
        yield ["Links short of their target", f"{len(short):,} of {summary['links_with_target']:,}"]
        for each in short[:_MOST_SHORT_LINKS]:
            needs_db = each["raise_gain_db"]
            yield [
                f"  {each['link']}",
                f"by {math.ceil(needs_db * 10) / 10:.1f} dB of gain" if needs_db else "at any gain",
            ]


def _show_violations(summary: dict[str, Any], most: int) -> None:
    from geofap.results.violations import VIOLATION_HEADER, violation_cells

    worst = summary["worst_violations"][:most]
    say(["", f"{counted(summary['violations'], 'violation')}, the worst first:"])
    show_table(VIOLATION_HEADER, map(violation_cells, worst))
