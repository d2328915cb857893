"""Sheets for the crews: a page for each site, or for each value of a column of the nodes."""

from __future__ import annotations

import logging
import re
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mgrs import MGRS

from geofap.assignment.high_low import sites_of_nodes
from geofap.errors import InputError
from geofap.network.tables import Network
from geofap.output.cells import python_values
from geofap.output.files import Destination
from geofap.output.report.link_page import doubts
from geofap.output.report.typesetting import render
from geofap.results.link_ends import link_end_table, previous_mhz
from geofap.results.link_sheet import Row
from geofap.results.record import PlanRecord
from geofap.wording import listing, suggest

SITE = "site"
_LONGEST_STEM = 50  # in characters, of up to four bytes each
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sheet:
    name: str
    """Blank for the nodes that have no value in the column."""
    nodes: list[list[Row]]
    """The link ends at each node, clockwise from north."""


def grouping_column(network: Network, by: str) -> str | None:
    """The column of the nodes that `by` names. None means sites as geofap finds them."""
    columns = [str(name) for name in network.user_nodes.columns if name != network.user_nodes.geometry.name]
    for name in sorted(columns, key=lambda name: name != by):
        if name.casefold() == by.strip().casefold():
            return name
    if by.strip().casefold() != SITE:
        raise InputError(
            f"{network.source}: the nodes have no column '{by}' to report by. {suggest(by, [SITE, *columns])}"
        )
    return None


def site_sheets(record: PlanRecord, link_rows: Sequence[int], by: str) -> list[Sheet]:
    """Those that have an end of any of these links."""
    names, ends = _names_of_nodes(record, by), link_end_table(record)
    ends["azimuth_deg"] = ends.azimuth_deg.round(2) % 360
    ends = ends[ends.link_row.isin(link_rows)].sort_values(["node_row", "azimuth_deg"], kind="stable")
    links, sent = record.links.to_dict("records"), defaultdict(list)
    for each in record.transmitters.to_dict("records"):
        sent[each["link_row"]].append(each)
    nodes: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for end in ends.to_dict("records"):
        row = end["link_row"]
        cautions = [end["status"]] * (end["status"] != "ok") + doubts(links[row], sent[row])
        nodes[names[end["node_row"]]][end["node_row"]].append(end | {"cautions": cautions})
    return [Sheet(name, list(nodes[name].values())) for name in sorted(nodes, key=_in_natural_order)]


def sheets_html(record: PlanRecord, sheets: Sequence[Sheet], by: str) -> str:
    return render(
        "sites.html",
        record,
        sheets=sheets,
        by=by.strip(),
        has_history=previous_mhz(record) is not None,
        has_terrain=record.paths.dem is not None,
        mgrs_text=mgrs_text,
    )


def write_separately(record: PlanRecord, sheets: Sequence[Sheet], by: str, folder: Path) -> None:
    """A file for each sheet, which holds nothing of the others."""
    prefix = f"{_file_stem(by.strip().lower())}-"
    names = [f"{prefix}{stem}.html" for stem in _file_stems([sheet.name for sheet in sheets])]
    with Destination(folder, names, read=record.files_read).drafting() as draft:
        for name, sheet in zip(names, sheets, strict=True):
            (draft / name).write_text(sheets_html(record, [sheet], by), encoding="utf-8", newline="\n")
    if stale := sorted({path.name for path in folder.glob(f"{prefix}*.html")} - set(names)):
        _log.warning("%s also holds earlier sheets, which may be out of date: %s.", folder, listing(stale))


def mgrs_text(lat_deg: float, lon_deg: float) -> str:
    """To the metre, and spaced as it is read aloud."""
    reference = MGRS().toMGRS(lat_deg, (lon_deg + 180) % 360 - 180).strip()
    return " ".join((reference[:-12], reference[-12:-10], reference[-10:-5], reference[-5:]))


def _names_of_nodes(record: PlanRecord, by: str) -> list[str]:
    """The name of each node's sheet. That of a site lists its nodes."""
    network = record.network
    if (column := grouping_column(network, by)) is not None:
        return [_cell_text(value) for value in python_values(network.user_nodes[column])]
    site = sites_of_nodes(network, record.summary["settings"]["interference"]["site_radius_m"])
    return network.nodes.id.groupby(site).transform(" + ".join).tolist()


def _cell_text(value: object) -> str:
    """A column of whole numbers with a blank in it is read as decimals."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _in_natural_order(name: str) -> tuple[bool, list[str]]:
    """Unit 2 before unit 10, and the blank last."""
    return not name, [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())
    ]


def _file_stem(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))[:_LONGEST_STEM] or "blank"


def _file_stems(names: list[str]) -> list[str]:
    """Distinct on every file system. Names that would share one each gain a checksum."""
    stems = [_file_stem(name) for name in names]
    uses = Counter(stem.casefold() for stem in stems)
    return [
        stem if uses[stem.casefold()] == 1 else f"{stem}-{zlib.crc32(name.encode(errors='replace')):08x}"
        for name, stem in zip(names, stems, strict=True)
    ]
