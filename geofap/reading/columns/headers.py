"""Which of a table's headers is which of geofap's columns, and in what unit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from geofap.errors import InputError
from geofap.network.choices import CHOOSABLE
from geofap.network.tables import at_end
from geofap.reading.columns.end_marks import RADIO_MARKS, USUAL_MARKS, learn_marks
from geofap.reading.columns.spellings import (
    PLAIN_MARKS,
    SHAPEFILE_HEADER_LENGTH,
    Fit,
    Reading,
    quantity_of,
    readings,
    squash,
    units_named,
    words_of,
)
from geofap.reading.columns.vocabulary import FOREIGN_UNITS, PER_END, QUANTITIES, Unit
from geofap.wording import suggest

WRITTEN = {
    "nodes": ("id",),
    "links": ("id", "node_a", "node_b", *(column for kind in CHOOSABLE for column in kind.columns)),
}
"""The columns that geofap both writes into a plan and reads back."""


@dataclass(frozen=True)
class Column:
    name: str
    header: str
    fit: Fit
    unit: Unit | None = None
    """None where the header states none."""


def match_headers(headers: list[str], role: str, mapping: Mapping[str, str]) -> dict[str, list[Column]]:
    """Per column of geofap's, the headers that fit it best. More than one is a doubt for the user."""
    return best_columns(headers, role, mapping, recognise_all(headers, role, mapping))


def best_columns(
    headers: list[str], role: str, mapping: Mapping[str, str], recognised: Mapping[str, Column]
) -> dict[str, list[Column]]:
    """`match_headers`, given what each header would be without the mapping."""
    mapped = {name: find_header(header, headers) for name, header in mapping.items() if header}
    marks = learn_marks(headers, mapping) if mapped and role == "links" else {}
    found = {
        name: [_mapped_column(name, header, mapping[name], role, marks)]
        for name, header in mapped.items()
        if header
    }
    candidates = defaultdict(list)
    for header, column in recognised.items():
        if header not in mapped.values() and column.name not in found and mapping.get(column.name) != "":
            candidates[column.name].append(column)
    for name, columns in candidates.items():
        best = min(column.fit for column in columns)
        found[name] = [column for column in columns if column.fit == best]
    ends = [name for name in ("node_a", "node_b") if name in found]
    if len(ends) == 1 and found[ends[0]][0].fit > Fit.RESPELLED:
        # A "Source" without a "Target" says where the data came from.
        del found[ends[0]]
    return found


def recognise(header: str, role: str) -> Column | None:
    """The column that a header stands for, if it has no others beside it."""
    return recognise_all([header], role, {}).get(header)


def recognise_all(headers: Sequence[str], role: str, mapping: Mapping[str, str]) -> dict[str, Column]:
    """What each header stands for among these others. `mapping` only shows which mark is which end."""
    marks = learn_marks(headers, mapping) if role == "links" else {}
    ways = {header: readings(_twin(header, headers) or header, role) for header in headers}
    shown = {(each.name, each.mark) for found in ways.values() for each in found}
    minutes = {squash(header)[:-1] for header in headers if squash(header).endswith("m")}
    columns = {}
    for header, found in ways.items():
        if squash(header).endswith("s") and squash(header)[:-1] in minutes:  # "Lat S" beside "Lat M"
            found = tuple(each for each in found if not (each.unit and each.unit.hemisphere))
        for each in _with_marks_first(found, marks):
            end = _end_of(each, marks, shown)
            if (name := at_end(each.name, end)) in QUANTITIES[role] and bool(end) == bool(each.mark):
                columns[header] = Column(name, header, each.fit, each.unit)
                break
    return columns


def _with_marks_first(found: Sequence[Reading], marks: Mapping[str, str]) -> list[Reading]:
    """A word that may be a mark or something else is a mark where the table has it as one."""
    first = [each for each in found if each.mark in marks.keys() - USUAL_MARKS]  # "Power W" beside "Power E"
    if found and not found[0].mark:
        # "Tx frequency" is what end a sends, but "Tx line loss" is at both ends unless Rx is the other.
        of_the_sender = ("freq_mhz", "feeder_loss_db") if "rx" in marks else ("freq_mhz",)
        first += [each for each in found if each.mark == "tx" and each.name in of_the_sender]
    return [*first, *found]


def _end_of(reading: Reading, marks: Mapping[str, str], shown: set[tuple[str, str]]) -> str:
    """Blank where there is no mark, or it means no end on this quantity."""
    name, mark = reading.name, reading.mark
    places_an_end = name != "power_dbm" and any((each, mark) in shown for each in ("lat", "x", "node"))
    # "Rx power" is a received level, and the "end" of "Power, Tx end" is not the opposite of "start".
    is_of_a_radio = (mark in RADIO_MARKS and not places_an_end) or (
        mark == "end" and mark not in marks and (name, "tx") in shown
    )
    if name not in PER_END or (name.endswith("power_dbm") and is_of_a_radio):
        return ""
    if mark == "1" and "0" in marks and (name, "2") in shown:
        return "a"
    return marks.get(mark) or PLAIN_MARKS.get(mark, "")


def check_mappings(mappings: Mapping[str, Mapping[str, str]], names: Mapping[str, Iterable[str]]) -> None:
    """Refuse, all at once, the keys of these [columns.ROLE] that are not among the role's `names`."""
    faults = []
    for role, mapping in mappings.items():
        known = list(names[role])
        for name, header in mapping.items():
            if name not in known:
                advice = f'Write it the other way round: {header} = "{name}".' if header in known else ""
                faults.append(f"[columns.{role}] unknown key '{name}'. {advice or suggest(name, known)}")
    if faults:
        raise InputError("\n".join(faults))


def find_header(wanted: str, headers: list[str]) -> str | None:
    """The header that a mapping means: as typed, respelled, cut by a Shapefile, or with a row of units."""
    if wanted in headers:
        return wanted
    twins = {_twin(header, headers) for header in headers}
    cut_headers = [header for header in headers if header not in twins]
    for spelling, choices in ((wanted, headers), (wanted[:SHAPEFILE_HEADER_LENGTH], cut_headers)):
        for header in choices:
            if squash(spelling) and squash(header) == squash(spelling):
                return header
    with_units = [header for header in headers if header.startswith(f"{wanted} (")]
    return with_units[0] if len(with_units) == 1 else None


def _twin(header: str, headers: Sequence[str]) -> str | None:
    """A Shapefile cuts "Antenna height A" and "... B" to "Antenna he" and "Antenna _1".

    This gives the first.
    """
    numbered = re.compile(r".{8}_\d")
    if not numbered.fullmatch(header):
        return None
    twins = (other for other in headers if len(other) in (9, 10) and not numbered.fullmatch(other))
    return next((other for other in twins if other[:8] == header[:8]), None)


def _mapped_column(name: str, header: str, wanted: str, role: str, marks: Mapping[str, str]) -> Column:
    """`wanted`, the mapping's spelling, may hold a unit that was cut off the header."""
    quantity, text = QUANTITIES[role][name], max(wanted, header, key=len)
    for each in _with_marks_first(readings(text, role), marks):
        is_whole = each.fit <= Fit.WITH_FILLERS and each.mark in ("", *marks, *PLAIN_MARKS)
        if is_whole and quantity_of(each.name, role).units == quantity.units:
            return Column(name, header, Fit.MAPPED, each.unit)
    units = units_named(text, quantity, marks) if quantity.units else []
    if len(units) > 1 or (None in units and (quantity.advice or FOREIGN_UNITS & {*words_of(text)})):
        return Column(name, header, Fit.UNKNOWN_UNIT)
    return Column(name, header, Fit.MAPPED, units[0] if units else None)
