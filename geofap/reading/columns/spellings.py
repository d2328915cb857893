"""What one header stands for, however it is spelled, and in what unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from itertools import product

from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.vocabulary import (
    END_WORDS,
    NODE,
    PER_END,
    POWER,
    QUANTITIES,
    Quantity,
    Unit,
)

SHAPEFILE_HEADER_LENGTH = 10
_OF_SENDER_OR_RECEIVER = [PER_END[name] for name in ("sensitivity_dbm", "noise_figure_db")]
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]?\s*$")


class Fit(IntEnum):
    """How a header came to be matched. The lowest wins."""

    MAPPED = 0
    EXACT = 1
    RESPELLED = 2
    SYNONYM = 3
    TRUNCATED = 4
    LAST_RESORT = 5
    UNKNOWN_UNIT = 6


@dataclass(frozen=True)
class Column:
    name: str
    header: str
    fit: Fit
    unit: Unit | None = None
    """None where the header states none."""


def squash(text: str) -> str:
    """Lower case, and nothing but letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def recognise(header: str, role: str) -> Column | None:
    """The column that a header stands for, if any."""
    column = _spelled_out(header, squash(header), role)
    if (column is None or column.unit is None) and re.search(r"[(\[][^)\]]*$", header):
        column = _with_cut_unit(header, role) or column
    if column is None and len(header) == SHAPEFILE_HEADER_LENGTH:
        column = _cut_short(header, role)
    if column is None:
        column = _with_remark(header, role)
    if column and column.fit != Fit.UNKNOWN_UNIT and squash(header) == squash(column.name):
        return replace(column, fit=Fit.EXACT if header == column.name else Fit.RESPELLED)
    return column


def recognise_at_one_end(stem: str) -> Column | None:
    """The same for a header whose mark of an end is taken off."""
    return _spelled_out(stem, squash(stem), "end") or _with_remark(stem, "end")


def _spelled_out(header: str, squashed: str, role: str) -> Column | None:
    spellings = _spellings(role)
    if squashed in (own := _own_names(role)):
        units = QUANTITIES[role][own[squashed]].units
        return Column(own[squashed], header, Fit.SYNONYM, units.get(own[squashed].rpartition("_")[2]))
    for split in range(min(len(squashed), 60), 0, -1):
        if squashed[:split] in spellings:
            name, fit = spellings[squashed[:split]]
            unit = QUANTITIES[role][name].units.get(squashed[split:])
            if unit or split == len(squashed):
                return Column(name, header, fit, unit)
    return _with_unit_inside(header, role)


def _with_unit_inside(header: str, role: str) -> Column | None:
    """Such as "Height (ft) A" or "freq_mhz_a"."""
    words = re.findall(r"[^\W_]+", header.casefold())
    if len(words) > 2 and (found := _spellings(role).get("".join(words[:-2] + words[-1:]))):
        unit = QUANTITIES[role][found[0]].units.get(words[-2])
        return Column(found[0], header, found[1], unit) if unit else None
    return None


def _cut_short(header: str, role: str) -> Column | None:
    for name, quantity in sorted(QUANTITIES[role].items(), key=lambda item: item[1].is_lenient):
        if name.startswith(header.lower()):
            return Column(name, header, Fit.TRUNCATED, quantity.own_unit if quantity.units else None)
    start = squash(header)
    # These as often go on to something else: a plan's own availability is no target.
    if len(start) < 7 or start in ("transmitte", "antennatyp", "availabili", "transmissi"):
        return None
    names = {name for spelling, (name, _) in _spellings(role).items() if spelling.startswith(start)}
    # Had "Antenna he" gone on to name an end, its twin would be there too.
    names = names - {at_end(name, end) for name in names for end in ENDS}
    names = {name for name in names if not QUANTITIES[role][name].is_lenient} or names
    return Column(names.pop(), header, Fit.TRUNCATED) if len(names) == 1 else None


def _with_cut_unit(header: str, role: str) -> Column | None:
    """Such as "Freq A (GH". Where too little is left, as in "Height A (", the unit is unknown."""
    name, start = re.split(r"[(\[](?=[^(\[]*$)", header)
    column = _spelled_out(header, squash(name), role)
    if column is None or column.unit or not (units := QUANTITIES[role][column.name].units):
        return None
    fitting = {unit.label: unit for spelling, unit in units.items() if spelling.startswith(squash(start))}
    if len(fitting) == 1:
        return replace(column, unit=next(iter(fitting.values())))
    # Degrees and grid coordinates say what they are, and a gain is in dBi unless it says otherwise.
    is_doubtful = QUANTITIES[role][column.name].advice and not column.name.startswith("gain")
    return replace(column, fit=Fit.UNKNOWN_UNIT) if is_doubtful else column


def _with_remark(header: str, role: str) -> Column | None:
    """A known name followed by brackets that hold no known unit."""
    bare = _BRACKETS.sub("", unicodedata.normalize("NFKC", header))
    column = _spelled_out(header, squash(bare), role) if bare != header else None
    if column is None or column.unit:
        return column
    if QUANTITIES[role][column.name].units:
        return replace(column, fit=Fit.UNKNOWN_UNIT)
    # "Fixed (Y/N)" is a remark, but "Antenna (m)" and "Band (GHz)" are other things altogether.
    return (
        None if column.name.startswith(("antenna", "band", "radio")) else replace(column, fit=Fit.LAST_RESORT)
    )


@cache
def _own_names(role: str) -> dict[str, str]:
    return {squash(name): name for name in QUANTITIES[role]}


@cache
def _spellings(role: str) -> dict[str, tuple[str, Fit]]:
    """Every header that is known, less its unit."""
    ends = {at_end(name, end): end for name in PER_END for end in ENDS}
    spellings: dict[str, tuple[str, Fit]] = {}
    # Ends come first: on a link, "Tx freq" is end a's.
    for name, quantity in sorted(QUANTITIES[role].items(), key=lambda item: item[0] not in ends):
        for synonyms, fit in ((quantity.synonyms, Fit.SYNONYM), (quantity.last_resorts, Fit.LAST_RESORT)):
            words = synonyms.split()
            for spelling in _with_end(words, ends[name], quantity) if name in ends else words:
                spellings.setdefault(spelling, (name, fit))
    return spellings


def _with_end(words: list[str], end: str, quantity: Quantity) -> Iterator[str]:
    # "Tx power" and "Rx threshold" are those of both ends, and "Rx power" is a received level.
    is_of_a_radio = quantity is POWER or quantity in _OF_SENDER_OR_RECEIVER
    marks = [mark for mark in END_WORDS[end].split() if not (is_of_a_radio and mark in ("tx", "rx"))]
    if quantity is NODE:
        yield from (mark for mark in marks if not mark.isdigit())
    for word, mark in product(words, marks):
        for place in (mark, f"site{mark}", f"node{mark}", f"end{mark}", f"{mark}end", f"{mark}site"):
            yield from (word + place, place + word)
    for word in words:
        if word.startswith("antenna"):
            yield f"antenna{end}{word.removeprefix('antenna')}"
    if quantity is NODE:
        yield from (f"{mark}end" for mark in marks)
        yield f"end{end}"
