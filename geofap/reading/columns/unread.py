"""Warnings for columns that were not read, but look as if they were meant to be."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

import pandas as pd

from geofap.network.tables import ENDS, at_end
from geofap.reading.columns import cells
from geofap.reading.columns.end_marks import unusual_marks
from geofap.reading.columns.headers import recognise_marked
from geofap.reading.columns.records import SUPERSEDED, Records
from geofap.reading.columns.spellings import recognise, squash
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, PER_END, QUANTITIES
from geofap.wording import listing

_TELLING_WORDS = {
    "height": "height_m",
    "gain": "gain_dbi",
    "power": "power_dbm",
    "bandwidth": "bandwidth_mhz",
    "polari": "polarization",
}
_HINTS = {
    "height_m": r"height|cent(er|re) ?line|antennenh|masth|"
    r"\b(a?cl|hgt|ht|h ant|m?agl|aod|alt|rad cent\w+|hauteur|altura|altezza)\b",
    "gain_dbi": r"gain\b|\b(dbi|dbd|txg|rxg|ganancia|ganho|zysk)\b|gewinn",
    "power_dbm": r"power|\b(pwr|txw|erp|eirp|pire|watts?|puissance|poten[cz]i?a|moc)\b|leistung",
}
"""Weaker signs, which count only where some link is left without such a value."""
_OTHER_THINGS = (
    r"^ground|terrain|building|clutter|^rx (?!.*(height|gain))|receive(d|\b)|supply|^raise|xpic|\bowner"
)
_ALTITUDE = r"sea level|\ba?m?[am]sl\b|\baod\b"
# Any but those within a few metres of WGS 84, and those of heights.
_OLD_DATUMS = re.compile(
    r"^(?!.*(wgs|nad83|etr[sf]|itrf|gda|sirgas|20[0-2]\d|grs80|4326|rgf|vd|msl|agl|egm)).."
)
_SET_ASIDE = rf"_original|{SUPERSEDED}|_(ab|ba)_*$"


def warn_of_unread_columns(records: Records, links: pd.DataFrame) -> dict[str, list[tuple[int, str]]]:
    """`links` holds the values that were read, from either table.

    Returns, for each warning that a default stands in, the rows and columns of `links` in which it does.
    """
    table, read = records.table, list(records.headers_read().values())
    if marks := unusual_marks(
        records.marked, [header for header in read if header not in records.mapping.values()]
    ):
        taken = " and ".join(f"'{mark}' for end {end}" for end, mark in sorted(marks.items()))
        records.remarks.warnings.append(
            f"{table.where}: the headers' words were taken as follows: {taken}. If they are not the ends of "
            f"a link, name the columns under {records.section}."
        )
    records.remarks.warnings.extend(f"{table.where}: {doubt}" for doubt in _doubts(records))
    warned_cells = {}
    for header in table.frame.columns:
        if header not in (*read, *records.companions) and not re.search(_SET_ASIDE, header):
            advice, lacking = _advice(records, header, links)
            if advice:
                records.remarks.warnings.append(f"{table.where}: column '{header}' was not read{advice}")
                warned_cells[records.remarks.warnings[-1]] = lacking
    return warned_cells


def _doubts(records: Records) -> Iterator[str]:
    """Of columns that were read, where the rest of the table suggests that they mean something else."""
    read, frame = records.headers_read(), records.table.frame
    marks = {name: records.marked[header].mark for name, header in read.items() if header in records.marked}
    mark = marks.get("freq_a_mhz")
    if (
        mark in ("start", "from")
        and list(marks.values()).count(mark) == 1
        and "freq_a_mhz" not in records.mapping
    ):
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


def _advice(records: Records, header: str, links: pd.DataFrame) -> tuple[str, list[tuple[int, str]]]:
    """The rest of the sentence, or "" if the column is no concern of geofap's; and the cells left blank."""
    words = " ".join(
        re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|AGL|AMSL)", " ", header))
    ).casefold()
    is_filled, is_altitude = records.table.frame[header].notna().any(), re.search(_ALTITUDE, words)
    if is_filled and header in records.marked and re.match(r"[2-9] design frequency", words):
        return ". A further channel takes a row of its own.", []
    name = None if is_altitude else _meant_as(records, header, words)
    hinted = _at_its_end(records, header, _hinted_name(words)) if is_filled else None
    if hinted and not is_altitude and (of_tower := _tower_in_place_of(records, hinted)):
        return (
            f", and '{of_tower}' was taken as the antenna's height. If this one is, rename it or set "
            f'{records.section} {hinted} = "{header}".'
        ), []
    name = name or (_of_whole_link(records, header) if is_filled else None)
    lacking = _lacking(links, hinted) if hinted else []
    name = name or (hinted if lacking else None)
    if (
        name is None
        or records.mapping.get(name) == ""
        or records.mapping.get(BOTH_ENDS_NAME.get(name, "")) == ""
    ):
        return "", []
    instead = f", and a default stands in for it on {len(dict(lacking))} of {len(links)} links" * bool(
        lacking
    )
    remedy = f'If it is {name}, rename it or set {records.section} {name} = "{header}".'
    if is_altitude:
        remedy = f"Heights are above the ground: subtract the ground's altitude, in a column {name}."
    return f"{instead}. {remedy}", lacking


def _tower_in_place_of(records: Records, name: str) -> str | None:
    is_vague = BOTH_ENDS_NAME.get(name, name) == "height_m" and records.is_last_resort(name)
    return records.header(name) if is_vague else None


def _of_whole_link(records: Records, header: str) -> str | None:
    """What "Pol A", "BW B" or "Rx freq A" would give, where nothing else does."""
    marked = records.marked.get(header)
    column = recognise(marked.stem, records.role) if marked else None
    if marked is None or column is None:
        return None
    name = column.name
    if name == "freq_b_mhz" and marked.end == "b":  # what b receives, a sends
        name = "freq_a_mhz"
    is_telling = name in ("polarization", "bandwidth_mhz", "freq_a_mhz", "freq_b_mhz")
    return name if is_telling and not records.has(name) else None


def _meant_as(records: Records, header: str, words: str) -> str | None:
    """The column that a header is a misspelling or the other end of, or whose blanks it would fill."""
    marked, read = records.marked.get(header), records.headers_read()
    for name, other in read.items() if marked else ():
        twin, both = records.marked.get(other), BOTH_ENDS_NAME.get(name, name)
        if (
            marked
            and twin
            and twin.stem == marked.stem
            and both in PER_END
            and not records.has(at_end(both, marked.end))
        ):
            return at_end(both, marked.end)
    if column := recognise_marked(header, records.role, marked):
        is_measure = column.name in read and QUANTITIES[records.role][column.name].advice
        fills = is_measure and records.table.frame[header][records.is_blank(column.name)].notna().any()
        return column.name if fills and column.name not in records.mapping else None
    both_ends = _resembled_name(header, words, records.role)
    resembled = _at_its_end(records, header, both_ends)
    if both_ends is None or resembled is None or records.has(resembled) or records.has(both_ends):
        return None
    return None if resembled == both_ends and records.has(at_end(both_ends, "a")) else resembled


def _at_its_end(records: Records, header: str, name: str | None) -> str | None:
    marked, both = records.marked.get(header), BOTH_ENDS_NAME.get(name or "", name)
    return at_end(both, marked.end) if marked and both in PER_END else name


def _resembled_name(header: str, words: str, role: str) -> str | None:
    if re.search(_OTHER_THINGS, words):
        return None
    names = {squash(name): name for name in QUANTITIES[role] if len(name) > 3}
    names |= {
        squash(name.rpartition("_")[0]): name for name in names.values() if QUANTITIES[role][name].units
    }
    nearest = difflib.get_close_matches(squash(header), [name for name in names if len(name) > 3], 1, 0.8)
    if nearest:
        return names[nearest[0]]
    if re.search(r"\bprio(rit\w*)?\b", words):
        return "priority"
    return next((name for word, name in _TELLING_WORDS.items() if word in squash(header)), None)


def _hinted_name(words: str) -> str | None:
    if re.search(_OTHER_THINGS, words):
        return None
    if re.search(_ALTITUDE, words) and re.search(r"\bant", words):
        return "height_m"
    name = next((name for name, hint in _HINTS.items() if re.search(hint, words)), None)
    return "eirp_dbm" if name == "power_dbm" and re.search(r"\b(eirp|pire)\b", words) else name


def _lacking(links: pd.DataFrame, name: str) -> list[tuple[int, str]]:
    both = BOTH_ENDS_NAME.get(name, name)
    kin = ("power_dbm", "eirp_dbm") if both in ("power_dbm", "eirp_dbm") else (both,)
    ends = [end for end in ENDS if name in (both, at_end(both, end))]
    lacking = []
    for end in ends:
        is_silent = links["one_way"] & (end == "b" and len(kin) > 1)
        lacks = links[[at_end(each, end) for each in kin]].isna().all(axis=1) & ~is_silent
        lacking += [(row, at_end(both, end)) for row in links.index[lacks]]
    return lacking
