"""The prior coordination notice: pcn.html, and its tables as CSV."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geofap.output.report.methods import describe_methods, file_name
from geofap.output.report.typesetting import azimuth_text, dms_text, mhz_cell, render
from geofap.results.coordination import CHANGED, DELETED, Coordination
from geofap.results.link_ends import removed_links
from geofap.results.link_sheet import BLANK, Row, number_text
from geofap.results.record import PlanRecord

_TOPICS = ("Path loss", "Antennas", "Interference", "Neighbours", "ATPC")  # of the report's methods


@dataclass(frozen=True)
class Item:
    """A line of a path's table, and a column of pcn-paths.csv."""

    column: str
    label: str
    text_of: Callable[[Any], str] = str
    given_in: str = ""
    """Where a user states it."""


def _tenths(value: float) -> str:
    return number_text(value, 1)


_STATION = [
    Item("node", "Name"),
    Item("call_sign", "Call sign", str, "column call_sign"),
    Item("lat_deg", "Latitude, WGS 84", lambda deg: dms_text(deg, "NS")),
    Item("lon_deg", "Longitude, WGS 84", lambda deg: dms_text(deg, "EW")),
    Item("ground_m", "Ground above sea level, m", _tenths, "--dem"),
    Item("azimuth_deg", "Azimuth, \N{DEGREE SIGN} true", azimuth_text),
    Item("tilt_deg", "Tilt, \N{DEGREE SIGN} up", lambda deg: number_text(deg, sign="+")),
    Item("antenna_model", "Antenna type and model", str, "column antenna_model"),
    Item("diameter_m", "Dish diameter, m", number_text),
    Item("antenna", "Pattern in the study", file_name),
    Item("gain_dbi", "Antenna gain, dBi", _tenths, "gain_dbi"),
    Item("height_m", "Antenna centre above ground, m", _tenths, "height_m"),
    Item("diversity_spacing_m", "Diversity antenna's spacing, m", lambda m: _tenths(m) if m else BLANK),
    Item("feeder_loss_db", "Line loss, dB", _tenths, "feeder_loss_db"),
    Item("changes", "Changed, besides any frequency"),
]
_TRANSMITTER = [
    Item("freq_mhz", "Frequency sent, MHz", mhz_cell),
    Item("action", "That transmitter is"),
    Item("previous_mhz", "Frequency given up, MHz", mhz_cell),
    Item(
        "polarization",
        "Polarisation",
        lambda name: "H and V" if name == "dual" else name,
        "column polarization",
    ),
    Item("bandwidth_mhz", "Bandwidth, MHz", mhz_cell, "bandwidth_mhz"),
    Item("emission_designator", "Emission designator", str, "emission_designator, for this bandwidth"),
    Item("radio_model", "Transmitter type", str, "column radio_model"),
    Item(
        "stability_percent",
        "Frequency stability, %",
        lambda percent: f"{percent:.7f}".rstrip("0").rstrip("."),
        "the radio's stability_percent",
    ),
    Item("modulations", "Modulations", str, "modulation, or the radio's modes"),
    Item(
        "below_payload",
        "Of those, under the payload of 101.141",
        str,
        "capacity_mbps of the radio's modes, for this bandwidth",
    ),
    Item("power_dbm", "Power (the maximum), dBm", _tenths, "power_dbm"),
    Item("has_atpc", "ATPC", lambda has: "yes" if has else "none stated"),
    Item("coordinated_power_dbm", "Coordinated power, dBm", _tenths, "power_dbm and atpc_db"),
    Item(
        "nominal_power_dbm",
        "Nominal power, dBm",
        _tenths,
        "the radio's nominal_power_dbm, no higher than the coordinated",
    ),
    Item("eirp_dbm", "EIRP, dBm", _tenths, "power_dbm, gain_dbi and feeder_loss_db"),
]


@dataclass(frozen=True)
class Cell:
    text: str
    """Of a missing value, what the study assumed, if anything."""
    is_missing: bool


@dataclass(frozen=True)
class NoticePath:
    ends: list[Row]
    lines: list[tuple[str, list[Cell]]]
    cases: list[Row]


def notice_table(record: PlanRecord, name: str) -> pd.DataFrame:
    """`name` is paths, cases or owners."""
    found = Coordination(record)
    if name == "paths":
        return _paths_table(found)
    return found.cases.drop(columns="link_row") if name == "cases" else found.owners


def notice_html(record: PlanRecord) -> str:
    found = Coordination(record)
    cases = {row: each.to_dict("records") for row, each in found.cases.groupby("link_row")}
    paths = [
        NoticePath([a, b], _lines([a, b]), cases.get(a["link_row"], []))
        for a, b in zip(found.ends[::2], found.ends[1::2], strict=True)
    ]
    lacking = Counter(name for end in found.ends for name in end["missing"])
    return render(
        "notice.html",
        record,
        notice=record.summary["settings"]["notice"],
        paths=paths,
        lacking=[(item, lacking[item.column]) for item in _STATION + _TRANSMITTER if lacking[item.column]],
        owners=found.owners.to_dict("records"),
        removed_links=removed_links(record),
        links_left_out=found.links_left_out,
        neighbours=record.neighbours and record.neighbours.summary,
        has_terrain=record.paths.dem is not None,
        methods=[each for each in describe_methods(record).in_full if each[0] in _TOPICS],
    )


def _lines(ends: list[Row]) -> list[tuple[str, list[Cell]]]:
    """But for those that apply at neither end."""

    def cell(item: Item, end: Row) -> Cell:
        value = _value(item, end)
        return Cell(BLANK if value is None else item.text_of(value), item.column in end["missing"])

    lines = [(item.label, [cell(item, end) for end in ends]) for item in _STATION + _TRANSMITTER]
    return [
        (label, cells)
        for label, cells in lines
        if any(each.is_missing or each.text != BLANK for each in cells)
    ]


def _value(item: Item, end: Row) -> Any:
    """None if it is blank, or does not apply."""
    if item in _TRANSMITTER and not end["action"]:
        return None
    if item.column == "previous_mhz" and end["action"] not in (CHANGED, DELETED):
        return None
    if item.column == "previous_mhz" and end["previous_mhz"] == end["freq_mhz"]:
        return None
    value = end[item.column]
    return None if value == "" or (isinstance(value, float) and math.isnan(value)) else value


def _paths_table(found: Coordination) -> pd.DataFrame:
    """A value that the study only assumed is blank here, as a spreadsheet would pass it on unmarked."""
    heads, items = ["link", "end", "length_km"], _STATION + _TRANSMITTER
    rows = [
        [
            *(end[name] for name in heads),
            *(None if item.column in end["missing"] else _value(item, end) for item in items),
            " ".join(end["missing"]),
        ]
        for end in found.ends
    ]
    table = pd.DataFrame(rows, columns=[*heads, *(item.column for item in items), "missing"])
    digits = {name: 7 if name in ("lat_deg", "lon_deg", "stability_percent") else 3 for name in table}
    return table.assign(antenna=table.antenna.map(file_name)).round(digits)
