"""Warnings for columns that were not read, but look as if they were meant to be."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geofap.network.tables import ENDS, NOT_NEEDED, RESULT, Meaning, at_end
from geofap.reading.columns import cells
from geofap.reading.columns.end_marks import USUAL_MARKS
from geofap.reading.columns.headers import recognise
from geofap.reading.columns.measures import read_as
from geofap.reading.columns.records import SUPERSEDED, Records
from geofap.reading.columns.spellings import is_above_sea, squash, words_of
from geofap.reading.columns.units import UNIT_HEADER
from geofap.reading.columns.vocabulary import (
    ABOVE_SEA,
    BOTH_ENDS_NAME,
    HEIGHT,
    OF_NEIGHBOURS,
    PER_END,
    QUANTITIES,
)
from geofap.wording import listing

_HINTS = {
    "height_m": r"height|hight|cent?(er|re)? ?line|antennen ?h|masth|elev|altitude|"
    r"\b(a?cl|hgt|ht|m?agl|aod|alt|rad cent\w+|hauteur|altura|altezza|höhe|hoehe)\b|^ant.* a?m?[am]sl$",
    "gain_dbi": r"gain\b|\b(dbi|dbd|txg|rxg|ganancia|ganho|zysk)\b|gewinn",
    "eirp_dbm": r"\b(ei?rp|pire)\b",
    "power_dbm": r"power|\b(pwr|txw|watts?|puissance|poten[cz]i?a|moc)\b|leistung|"
    r"\boutput\b|\b(tx|transmit\w*) level\b",
    "bandwidth_mhz": r"band ?(width|breite)|chan\w* (width|spacing|size)|\bbw\b",
    "polarization": r"polari|\bpol\b",
    "feeder_loss_db": r"feeder|(feed|cable|line|guide|coax|branching|connector)\w* (loss|atten)",
    "diameter_m": r"\bdiam|\bdia\b|durchmesser",
    "sensitivity_dbm": r"threshold|sensitiv",
    "noise_figure_db": r"noise (fig|fac)|\bnf\b",
    "freq_mhz": r"^(?!.*(band|plan|range|reuse|stab|toler|offset|previous)).*freq",
    "priority": r"\bprio(rit\w*)?\b",
    "demand_mbps": r"\bdemand",
    "atpc_db": r"\batpc\b.*\bdb\b",
}
"""Fragments of headers. They never read a column, but tell of one that may hold a missing value."""
_OTHER_THINGS = (
    r"^ground|terrain|building|clutter|^rx(?!.*(height|gain|freq|thresh|sens|noise|loss))|receive(d|\b)|"
    r"\brx ?(power|pwr|level)|supply|^raise|xpic|\bowner|\b(units?|uom|angle|tilt)\b"
)
_OF_AN_ANGLE = re.compile(r"(?i)(?<![a-z])(lat|lon|lng)|^(min|sec)[a-z]*[\W\d_]*$")
_STAND_INS = {"power_dbm": "eirp_dbm", "eirp_dbm": "power_dbm", "diameter_m": "gain_dbi"}
_WITHOUT_DEFAULT = ("freq_mhz", "priority", "demand_mbps", "atpc_db")
_USUAL_MAST_M = 100
_MOST_UNITS = 6
_ALTITUDES = {unit + word for unit in ("", "m", "ft") for word in ABOVE_SEA.split()}
_Cells = list[tuple[int, str]]
# Any but those within a few metres of WGS 84, and those of heights.
_OLD_DATUMS = re.compile(
    r"^(?!.*(wgs|nad83|etr[sf]|itrf|gda|sirgas|20[0-2]\d|grs80|4326|rgf|vd|msl|agl|egm)).."
)
_SET_ASIDE = rf"_original|{SUPERSEDED}|_(ab|ba)_*$"


def warn_of_unread_columns(records: Records, links: pd.DataFrame) -> dict[str, _Cells]:
    """`links` holds the values that were read, from either table.

    Returns, for each warning that a default stands in, the rows and columns of `links` in which it does.
    """
    table, taken = records.table, {*records.headers_read().values(), *records.companions}
    records.remarks.warnings.extend(f"{table.where}: {doubt}" for doubt in _doubts(records))
    candidates: dict[str, list[str]] = {}
    for header in table.frame:
        is_known = table.meanings.get(header, Meaning()).name in (RESULT, NOT_NEEDED)
        if header in taken or is_known or re.search(_SET_ASIDE, header) or table.frame[header].isna().all():
            continue
        name = _concern(records, header, links)
        if name and "" not in (records.mapping.get(each) for each in (name, BOTH_ENDS_NAME.get(name, name))):
            candidates.setdefault(name, []).append(header)
    warned_cells = {}
    for name, headers in candidates.items():
        lacking = _lacking(links, name)
        if advice := _advice(records, name, headers, f"{len(dict(lacking))} of {len(links)}" * bool(lacking)):
            records.remarks.warnings.append(f"{table.where}: {advice}")
            warned_cells[records.remarks.warnings[-1]] = lacking
    return warned_cells


def _doubts(records: Records) -> Iterator[str]:
    """Where the rest of the table suggests that what was read is not the whole of it."""
    read, frame = records.headers_read(), records.table.frame
    marks = {name: records.marked[header].mark for name, header in read.items() if header in records.marked}
    parsed = (records.marked[read[name]] for name in marks if name not in records.mapping)
    if unusual := {each.end: each.mark for each in parsed if each.mark not in USUAL_MARKS}:
        taken = " and ".join(f"'{mark}' for end {end}" for end, mark in sorted(unusual.items()))
        yield (
            f"the headers' words were taken as follows: {taken}. If they are not the ends of a link, name "
            f"the columns under {records.section}."
        )
    for header in records.marked:
        if re.match(r"[2-9] design frequency", " ".join(words_of(header))) and frame[header].notna().any():
            yield f"column '{header}' was not read. A further channel takes a row of its own."
    spare = [header for header, (name, _) in records.table.meanings.items() if name == NOT_NEEDED]
    rest = [header for header in records.unmatched() if header not in (*records.companions, *spare)]
    yield from _units_left_aside(records, rest)
    is_of_sites = records.role == "nodes" and records.has("demand_mbps") and not records.has("role")
    if is_of_sites and frame[header := records.header("demand_mbps")].notna().any():
        yield f"column '{header}' was not read for the links. A site's demand counts only in a design."
    if records.has_whole_degrees and (parts := [header for header in rest if _OF_AN_ANGLE.search(header)]):
        yield f"positions are in whole degrees, and {listing(map(repr, parts))} gave no minutes or seconds."
    mark = marks.get("freq_a_mhz")
    is_lone = list(marks.values()).count(mark or "") == 1 and "freq_a_mhz" not in records.mapping
    if mark in ("start", "from") and is_lone:
        yield (
            f"'{read['freq_a_mhz']}' was read as the frequency that end a sends. If it is the edge of a "
            f'channel or band, set {records.section} freq_a_mhz = "" and freq_b_mhz = "".'
        )
    if {"lat", "lat_a"} & set(read) and "WGS 84" in records.crs_name:
        for header in (header for header in frame if squash(header).endswith("datum")):
            datums = {squash(text): text for text in set(cells.as_texts(frame[header]))}
            if others := sorted(text for key, text in datums.items() if _OLD_DATUMS.search(key)):
                yield (
                    f"'{header}' says {listing(others)}, but the degrees were read as WGS 84, which may be "
                    "hundreds of metres off. Convert them, or give their CRS with --crs."
                )


def _units_left_aside(records: Records, unread: list[str]) -> Iterator[str]:
    """An unread column that says ft, dBd or AMSL may speak of numbers for which no unit was found."""
    for header in unread:
        sample = records.table.frame[header].dropna()[:1000]
        texts = set() if sample.dtype.kind in "iuf" else set(cells.as_texts(sample))
        if len(texts) > _MOST_UNITS or re.search(_SET_ASIDE, header):
            continue
        named = UNIT_HEADER.search(header) and recognise(UNIT_HEADER.sub(" ", header), "links")
        if named and not named.name.startswith("node"):  # "Freq unit" says nothing of a bandwidth.
            continue
        for text in sorted(texts):
            word = "ft" if squash(text) in ("imperial", "uscustomary") else squash(text)
            is_altitude = word in _ALTITUDES and not re.search("(?i)ground|elev|terrain|alt|vert", header)
            doubted = []
            for name, read in records.headers_read().items():
                quantity = QUANTITIES[records.role][name]
                is_bare = not records.use(name).unit and name not in records.with_own_units
                # A single letter, "in" and MW are as often something else.
                unit = quantity.units.get(word) if len(word) > 2 or word == "ft" else None
                is_other = is_bare and quantity.advice and unit and unit.label != quantity.own_unit.label
                doubted += [repr(read)] if is_other or (is_altitude and quantity is HEIGHT) else []
            if doubted:
                yield f"'{header}' says {text}, but that was not applied to {listing(doubted)}."
                break


def _concern(records: Records, header: str, links: pd.DataFrame) -> str | None:
    """The column that an unread one may be, if the result would then be another."""
    if column := records.recognised.get(header):  # It lost to a better header, and may fill its blanks.
        name, is_measure = column.name, QUANTITIES[records.role][column.name].advice
        is_read = is_measure and name in records.headers_read() and name not in records.mapping
        return name if is_read and records.table.frame[header][records.is_blank(name)].notna().any() else None
    both, is_likely = _guess(records, header)
    marked = records.marked.get(header)
    name = at_end(both, marked.end) if marked and both in PER_END else both
    if name not in QUANTITIES[records.role]:
        return None
    has_both = records.has(both) and records.header(both) not in records.marked
    is_given = records.has(name) or has_both or (name == both and records.has(at_end(both, "a")))
    if both == "freq_mhz" and marked and marked.mark != "rx" and "rx" in words_of(header):
        # What one end receives, the other sends.
        name = at_end(both, ENDS[marked.end == "a"])
        return None if records.has(name) else name
    is_tower = both == "height_m" and records.is_last_resort(name) and not is_above_sea(header)
    return name if is_tower or (is_likely and not is_given) or _lacking(links, name) else None


def _guess(records: Records, header: str) -> tuple[str, bool]:
    """The quantity that a header may name, and whether more than a fragment speaks for it."""
    marked, words = records.marked.get(header), " ".join(words_of(header))
    for name, other in records.headers_read().items():
        twin = records.marked.get(other)
        if marked and twin and twin.stem == marked.stem and twin.end != marked.end:
            return BOTH_ENDS_NAME.get(name, name), True
    if re.search(_OTHER_THINGS, words):
        return "", False
    quantities = QUANTITIES[records.role]
    names = {squash(name): name for name in quantities if name not in OF_NEIGHBOURS}
    names |= {squash(name.rpartition("_")[0]): name for name in names.values() if quantities[name].units}
    alike = [name for name in names if len(name) > 3 and abs(len(name) - len(squash(header))) <= 2]
    if (near := difflib.get_close_matches(squash(header), alike, 1, 0.8)) and not is_above_sea(header):
        name = names[near[0]]
        return BOTH_ENDS_NAME.get(name, name) if marked else name, True
    name = next((name for name, hint in _HINTS.items() if re.search(hint, words)), "")
    if re.fullmatch(r"(?!.*(height|\bagl)).*(elev|altitude).*", words) and not _may_be_masts(records, header):
        return "", False
    return name, bool(name) and name[:4] in words and not is_above_sea(header)


def _may_be_masts(records: Records, header: str) -> bool:
    """An elevation is mostly the ground's, or a tilt. But some tools mean the antenna's height by it."""
    numbers = pd.to_numeric(records.table.frame[header], errors="coerce").dropna()
    if squash(header).startswith("ant"):
        return bool((numbers >= 2).any())
    is_of_a_site = (records.role == "nodes" or header in records.marked) and not is_above_sea(header)
    return bool(is_of_a_site and len(numbers) and numbers.between(2, _USUAL_MAST_M).all())


def _lacking(links: pd.DataFrame, name: str) -> _Cells:
    """The cells for which a default stands in."""
    both, lacking = BOTH_ENDS_NAME.get(name, name), []
    ends = [end for end in ENDS if name in (both, at_end(both, end))] if both in PER_END else [""]
    for end in ends if both in _HINTS and both not in _WITHOUT_DEFAULT else ():
        values = links[[at_end(each, end) for each in (both, _STAND_INS.get(both, both))]]
        is_silent = links["one_way"] & (end == "b" and both in ("power_dbm", "eirp_dbm"))
        lacks = (values.isna() | (values == "")).all(axis=1) & ~is_silent
        lacking += [(row, at_end(both, end)) for row in links.index[lacks]]
    return lacking


def _advice(records: Records, name: str, headers: list[str], lacking: str) -> str:
    """Blank if no header holds anything like a value of `name`."""
    texts = {header: pd.unique(cells.as_texts(records.table.frame[header].dropna())) for header in headers}
    if QUANTITIES[records.role][name].units and name != "priority":
        headers = [
            header for header in headers if any(re.match(r"[-+]?[.,]?\d", text) for text in texts[header])
        ]
    if not headers:
        return ""
    samples = [", ".join(text[:20] for text in texts[header][:3]) for header in headers]
    subject, one, holds = f"column '{headers[0]}' was not read", "it", f" It holds {samples[0]}."
    if len(headers) > 1:
        shown = (f"'{header}' ({sample})" for header, sample in zip(headers, samples, strict=True))
        subject, one, holds = f"columns {listing(shown)} were not read", "one", ""
    if lacking:
        subject += f", and a default stands in for it on {lacking} links"
    elif records.is_last_resort(name) and name.startswith("height"):
        subject += f", and '{records.header(name)}' was taken as the antenna's height"
    if working := " or ".join(f'"{header}"' for header in headers if _works(records, name, header)):
        return f"{subject}. If {one} is {name}, rename it or set {records.section} {name} = {working}.{holds}"
    if is_above_sea(headers[0]):
        return f"{subject}. Heights are above the ground: subtract the ground's altitude, in a column {name}."
    if "erp" in words_of(headers[0]):
        return f"{subject}. An ERP lies 2.15 dB under the EIRP: add that, in a column {name}.{holds}"
    return f"{subject}. If {one} is {name}, put valid values into a column of that name.{holds}"


def _works(records: Records, name: str, header: str) -> bool:
    """Whether mapping a header would read it without complaint, as far as its first rows show."""
    if is_above_sea(header) or "erp" in words_of(header):
        return False
    is_filled = records.table.frame[header].notna().to_numpy()
    table = records.table.take(is_filled & (np.cumsum(is_filled) <= 1000))
    values, trial = read_as(table, header, name, records.role, records.decimal, is_plan=records.is_plan)
    has_faults = trial.remarks.problems or trial.warned_cells
    return trial.header(name) == header and bool(pd.notna(values).any()) and not has_faults
