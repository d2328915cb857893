"""Which of a table's headers is which of geofap's columns, and in what unit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from geofap.errors import InputError
from geofap.network.choices import CHOOSABLE
from geofap.network.tables import at_end
from geofap.reading.columns.end_marks import RADIO_MARKS, Marked, marked_headers
from geofap.reading.columns.spellings import (
    SHAPEFILE_HEADER_LENGTH,
    Column,
    Fit,
    recognise,
    recognise_at_one_end,
    squash,
)
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, QUANTITIES
from geofap.wording import suggest

WRITTEN = {
    "nodes": ("id",),
    "links": ("id", "node_a", "node_b", *(column for kind in CHOOSABLE for column in kind.columns)),
}
"""The columns that geofap both writes into a plan and reads back."""


def match_headers(
    headers: list[str], role: str, mapping: Mapping[str, str], marked: Mapping[str, Marked] | None = None
) -> dict[str, list[Column]]:
    """Per column of geofap's, the headers that fit it best. More than one is a doubt for the user."""
    if marked is None:
        marked = marked_headers(headers, mapping) if role == "links" else {}
    mapped = {name: find_header(header, headers) for name, header in mapping.items() if header}
    found = {
        name: [_mapped_column(name, header, mapping[name], role, marked.get(header))]
        for name, header in mapped.items()
        if header
    }
    candidates = defaultdict(list)
    for header in headers:
        if header in mapped.values():
            continue
        column = recognise_marked(_twin(header, headers) or header, role, marked.get(header))
        if column and column.name not in found and mapping.get(column.name) != "":
            candidates[column.name].append(replace(column, header=header))
    for name, columns in candidates.items():
        best = min(column.fit for column in columns)
        found[name] = [column for column in columns if column.fit == best]
    ends = [name for name in ("node_a", "node_b") if name in found]
    if len(ends) == 1 and found[ends[0]][0].fit > Fit.RESPELLED:
        # A "Source" without a "Target" says where the data came from.
        del found[ends[0]]
    return found


def recognise_marked(header: str, role: str, marked: Marked | None) -> Column | None:
    """What a header stands for, given the end that the rest of its table shows it to be at."""
    alone = recognise(header, role)
    column = recognise_at_one_end(marked.stem) if marked and marked.is_sure else None
    if marked is None or column is None or (alone and alone.fit <= Fit.RESPELLED):
        return alone
    name = at_end(column.name, marked.end)
    # "Rx power" is a received level, and "Tx power" and "Rx threshold" are those of both ends.
    if marked.mark in RADIO_MARKS and (
        column.name == "power_dbm" or (alone and alone.name == column.name and alone.fit < Fit.TRUNCATED)
    ):
        return alone
    is_same_thing = alone and BOTH_ENDS_NAME.get(alone.name, alone.name) == column.name
    if alone and (alone.name == name or not is_same_thing) and alone.fit < Fit.TRUNCATED:
        return alone
    return alone if alone and alone.name == name else replace(column, name=name, header=header)


def check_mapping(mapping: Mapping[str, str], role: str) -> None:
    names = list(QUANTITIES[role])
    for name, header in mapping.items():
        if name not in names:
            advice = f'Write it the other way round: {header} = "{name}".' if header in names else ""
            raise InputError(f"[columns.{role}] unknown key '{name}'. {advice or suggest(name, names)}")


def find_header(wanted: str, headers: list[str]) -> str | None:
    """The header that a mapping means: as typed, else respelled, else as a Shapefile cuts it."""
    if wanted in headers:
        return wanted
    twins = {_twin(header, headers) for header in headers}
    cut_headers = [header for header in headers if header not in twins]
    for spelling, choices in ((wanted, headers), (wanted[:SHAPEFILE_HEADER_LENGTH], cut_headers)):
        for header in choices:
            if squash(spelling) and squash(header) == squash(spelling):
                return header
    return None


def _twin(header: str, headers: list[str]) -> str | None:
    """A Shapefile cuts "Antenna height A" and "... B" to "Antenna he" and "Antenna _1".

    This gives the first.
    """
    numbered = re.compile(r".{8}_\d")
    if not numbered.fullmatch(header):
        return None
    twins = (other for other in headers if len(other) in (9, 10) and not numbered.fullmatch(other))
    return next((other for other in twins if other[:8] == header[:8]), None)


def _mapped_column(name: str, header: str, wanted: str, role: str, marked: Marked | None) -> Column:
    """`wanted`, the mapping's spelling, may hold a unit that was cut off the header."""
    units = QUANTITIES[role][name].units
    if marked and marked.is_sure and marked.mark in units:
        wanted = marked.stem
    recognised = recognise(wanted, role)
    if recognised and recognised.unit in units.values():
        return Column(name, header, Fit.MAPPED, recognised.unit)
    stated, wanted = [], re.sub(r"(?<=[a-z])(Ft|Feet)(?![a-z])", r" \1 ", wanted)
    for word, following in re.findall(r"([^\W\d_]+)(?=([\s_.-]*[^\W_])?)", wanted.casefold())[1:]:
        # Before a number or another word, as in "Latitude S1", a letter is no hemisphere.
        if word in units and word != "agl" and not (units[word].hemisphere and len(word) == 1 and following):
            stated.append(units[word])
    return Column(name, header, Fit.MAPPED, stated[-1] if stated else None)
