"""What the report's first page says, as plain text."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geofap.output.labels import freq_text
from geofap.output.report.link_page import MOST_MODES, LinkPage
from geofap.output.report.methods import default_text, model_defaults
from geofap.output.report.typesetting import mhz_cell
from geofap.results.link_sheet import BLANK, availability_text, margin_text, number_text
from geofap.results.record import PlanRecord
from geofap.wording import counted


@dataclass(frozen=True)
class Owner:
    """Of neighbours that come close to a limit."""

    name: str
    neighbours: int
    pages: dict[int, str]
    """The names of the links that they are close to, by the number of each one's page."""
    margin_db: float


@dataclass(frozen=True)
class SummaryPage:
    is_ok: bool
    verdict: str
    figures: list[tuple[str, str]]
    rows: list[tuple[LinkPage, list[str]]]
    to_notify: list[Owner]
    with_many_modes: list[LinkPage]
    defaults: list[str]
    warnings: list[str]


def summary_page(record: PlanRecord, pages: list[LinkPage]) -> SummaryPage:
    reported = [page.row for page in pages]
    defaults = [
        f"{default_text(each.key, each.value)} ({counted(links, 'link')})"
        for each in record.defaults
        if (links := int(np.isin(reported, each.links).sum()))
    ]
    to_notify = _owners(pages)
    verdict = _verdict(pages, len(record.links))
    if unserved := len(record.design.unserved) if record.design else 0:
        verdict = f"The design leaves {counted(unserved, 'site')} unserved. {verdict}"
    if to_notify:
        verdict += f" {counted(len(to_notify), 'owner')} of neighbouring links should be notified."
    return SummaryPage(
        is_ok=not unserved and all(page.link["status"] == "ok" for page in pages),
        verdict=verdict,
        figures=list(_figures(record, pages)),
        rows=[(page, _cells(page)) for page in pages],
        to_notify=to_notify,
        with_many_modes=[page for page in pages if len(page.modes) > MOST_MODES],
        defaults=defaults + model_defaults(record),
        warnings=record.summary["warnings"],
    )


def _owners(pages: list[LinkPage]) -> list[Owner]:
    """The tightest first."""
    cases = defaultdict(list)
    for number, page in enumerate(pages, start=1):
        for case in page.to_notify:
            cases[case["owner"]].append((number, case))
    owners = [
        Owner(
            name,
            neighbours=len({case["neighbour"] for _, case in own}),
            pages={number: case["link"] for number, case in own},
            margin_db=min(case["margin_db"] for _, case in own),
        )
        for name, own in cases.items()
    ]
    return sorted(owners, key=lambda owner: owner.margin_db)


def _verdict(pages: list[LinkPage], network_links: int) -> str:
    statuses = Counter(page.link["status"] for page in pages)
    faults = [
        f"{counted(statuses[status], 'link')} {singular if statuses[status] == 1 else plural}."
        for status, singular, plural in (
            ("violated", "breaks or suffers a limit", "break or suffer a limit"),
            ("unassigned", "lacks a frequency", "lack a frequency"),
        )
        if statuses[status]
    ]
    verdict = " ".join(faults) or "Every link in this report has its frequencies and keeps the limits."
    for doubt, links in Counter(doubt for page in pages for doubt in page.doubts).items():
        verdict += f" {counted(links, 'link')} {'is' if links == 1 else 'are'} {doubt}."
    if len(pages) < network_links:
        verdict += f" All {network_links:,} links of the network were counted as interferers."
    return verdict


def _figures(record: PlanRecord, pages: list[LinkPage]) -> Iterator[tuple[str, str]]:
    summary, is_whole = record.summary, len(pages) == len(record.links)
    whose = "" if is_whole else ", network"
    yield "Links", f"{len(pages):,}" if is_whole else f"{len(pages):,} of {len(record.links):,}"
    yield f"Frequencies{whose}", f"{summary['count']:,}"
    yield f"Occupied{whose}", f"{freq_text(summary['occupied_mhz'])} MHz"
    yield f"Range{whose}", f"{freq_text(summary['range_mhz'])} MHz"
    least_percent = np.fmin.reduce([each["availability_percent"] for page in pages for each in page.sent])
    if not math.isnan(least_percent):
        yield "Least availability", f"{availability_text(least_percent)} %"


def _cells(page: LinkPage) -> list[str]:
    """Where there is one figure for both directions, it is the worse."""

    def column(name: str) -> list[float]:
        return [each[name] for each in page.sent]

    return [
        f"{page.link['length_km']:.2f}",
        " / ".join(map(mhz_cell, column("freq_mhz"))),
        freq_text(page.sent[0]["bandwidth_mhz"]),
        page.sent[0]["polarization"] or BLANK,
        " / ".join(number_text(dbm, 1) for dbm in column("eirp_dbm")),
        margin_text(np.min(column("net_fade_margin_db")), 1),
        availability_text(np.min(column("availability_percent"))),
    ]
