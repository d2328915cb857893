"""Latitudes and longitudes whose minutes, seconds and hemisphere stand in columns of their own."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from geofap.reading.columns import cells
from geofap.reading.columns.headers import Column
from geofap.reading.columns.records import Records
from geofap.reading.columns.spellings import squash, words_of
from geofap.reading.columns.vocabulary import DEGREES, HEMISPHERES, PARTS_OF_DEGREES

_HEMISPHERE = "hem hemi hemisphere hemisferio ns sn ew we eo oe ow wo northsouth eastwest"
_NAMED = re.compile(r"(?i)(?<![a-z])h[eé]m|(?-i:Hem)")
_LETTERS = {word: letter for letter, words in HEMISPHERES.items() for word in words.split()} | {"o": "O"}
_WHOLE = re.compile(r"[-+]?\d*°?")
_SIXTIETHS = re.compile(r"(60|[0-5]?\d)([.,]\d*)?\W*[NSEW]?")
_AXES = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}


def whole_angles(records: Records, column: Column, degrees: np.ndarray) -> np.ndarray:
    """`degrees` with their minutes, seconds and hemisphere."""
    is_decimal = degrees % 1 > 0
    parts = _parts(records, column) if (degrees % 1 == 0).any() else []
    # Decimal degrees already hold any minutes that stand beside them. Without those, rows may mix both forms.
    if any((_sixtieths(records, header)[is_decimal] != 0).any() for header in parts):
        parts = []
    records.has_whole_degrees |= 2 * int((degrees % 1 == 0).sum()) > len(degrees)
    for place, (header, part) in enumerate(zip(parts, PARTS_OF_DEGREES, strict=False), start=1):
        records.companions[header] = f"the {part} of {column.name}"
        numbers = _sixtieths(records, header)
        for row in np.flatnonzero(np.isnan(numbers)):
            text = cells.as_text(records.table.frame[header][row])
            records.complain(row, f"{header} is '{text[:60]}'. Give a number from 0 to 60.")
        degrees = degrees + np.copysign(np.nan_to_num(numbers) / 60**place, degrees)
    return _with_hemisphere(records, column, degrees, parts)


def _with_hemisphere(records: Records, column: Column, degrees: np.ndarray, parts: list[str]) -> np.ndarray:
    up, down = "NS" if column.name.startswith("lat") else "EW"
    where, likely = records.table.where, _hemisphere_columns(records, column, parts)
    for header in filter(None, dict.fromkeys([*likely, _following(records, column.header)])):
        is_sign = bool(re.search("sign", squash(header)) and re.search("lat|lon", squash(header)))
        texts = pd.Series(cells.as_texts(records.table.frame[header]))
        letters = cells.each_distinct(texts, partial(_letter, up=up, down=down, is_sign=is_sign))
        letters = letters.replace("O", cells.letter_for_o(set(letters)))
        found = set(letters) - {""}
        if header not in likely:
            if found - {up} and found <= {up, down, "O"} and not (degrees < 0).any():
                records.remarks.warnings.append(
                    f"{where}: '{header}' was not taken for the hemisphere of '{column.header}'."
                )
        elif (down == "W" and "O" in found) or (found == {"?"} and (is_sign or _NAMED.search(header))):
            records.remarks.problems.append(
                f"{where}: '{header}' says {texts[letters.isin(['O', '?'])].iloc[0][:60]}, which tells no "
                f"hemisphere for certain. Write {up} or {down}."
            )
        elif found & {up, down}:
            records.companions[header] = f"the hemisphere of {column.name}"
            fits = letters.isin(["", down]) | ((letters == up) & ~(degrees < 0))
            for row in np.flatnonzero(~fits):
                records.complain(
                    row, f"{header} is '{texts[row][:60]}', which does not fit {column.header}. Mend one."
                )
            return np.where(letters == down, -np.abs(degrees), degrees)
    return degrees


def _letter(text: str, *, up: str, down: str, is_sign: bool) -> str:
    """N, S, E, W or O; "" for a blank, and ? for anything else."""
    if is_sign and re.fullmatch("[-+]?1?", text):
        return text and (down if text[0] == "-" else up)
    if re.fullmatch("[ns][ewo]", word := squash(text)):  # One column may serve both axes.
        return word[up == "E"].upper()
    return "" if cells.is_nothing(text) else _LETTERS.get(word, "?")


def _parts(records: Records, column: Column) -> list[str]:
    """The headers of the minutes and of the seconds, as far as there are any."""
    own, parts = _without(column.header, ["", *DEGREES]), [column.header]
    for part, spellings in PARTS_OF_DEGREES.items():
        words = spellings.split()
        # "Lat A min" belongs to "Lat A deg" wherever it stands, and a bare "Min" to what it follows.
        named = [header for header in records.unmatched() if own & _without(header, words)]
        following = _following(records, parts[-1])
        rests = _without(following or "", words)
        if not named and following and any(rest in each for rest in rests for each in own):
            named = [following]
        elif not named and following and _has_unnamed_part(records, column, len(parts)):
            named = [following]
            records.remarks.warnings.append(
                f"{records.table.where}: '{following}' was taken for the {part} of '{column.header}', which "
                "holds whole degrees."
            )
        if not named:
            break
        parts += named[:1]
    return parts[1:]


def _has_unnamed_part(records: Records, column: Column, place: int) -> bool:
    """Whether whole degrees are followed by this many columns of sixtieths, under both axes alike."""
    for name in ("lat" + column.name[3:], "lon" + column.name[3:]):
        header: str | None = records.header(name)
        if not records.has(name) or not all(map(_WHOLE.fullmatch, records.texts(name))):
            return False
        for _ in range(place):
            header = header and _following(records, header)
            if not header:
                return False
            # One bad cell must be reported, and not cost every row its seconds.
            texts = list(filter(None, cells.as_texts(records.table.frame[header])))
            if 2 * sum(bool(_SIXTIETHS.fullmatch(text)) for text in texts) < len(texts):
                return False
    return True


def _hemisphere_columns(records: Records, column: Column, parts: list[str]) -> list[str]:
    """Those that may be, the likeliest first. Their cells tell whether they are."""
    own = _without(column.header, ["", *DEGREES])
    own |= {rest for each in own for rest in _without(each, ["lat", "lon"])}
    found = [
        header
        for header in records.unmatched()
        # A bare "Direction" is an antenna's, unless it follows the minutes or seconds.
        if own
        & _without(header, [*_HEMISPHERE.split(), "ref", "ind", "indicator", "sign", "dir", "direction"])
        and not re.match("(?i)dir", header)
    ]
    # One column may serve both ends of a link.
    axis = {"", column.name[:3]}
    found += [header for header in records.unmatched() if axis & _without(header, _HEMISPHERE.split())]
    following = _following(records, (parts or [column.header])[-1])
    if following and (parts or re.match(r"(?i)h[eé]m|n.?s|e.?w|[ewo].?[ewo](?![a-z])", following)):
        found.append(following)
    before = _following(records, column.header, step=-1)
    if before and parts and re.match(r"(?i)h_*$|hem|dir|column_", before):
        found.append(before)
    return found


def _following(records: Records, header: str, step: int = 1) -> str | None:
    headers = list(records.table.frame)[::step]
    after = headers[headers.index(header) + 1 :][:1]
    return after[0] if after and not records.is_matched(after[0]) else None


def _without(header: str, words: Iterable[str]) -> set[str]:
    """Whatever is left of a header when one of these words is taken out, even from within another."""
    text = "".join(word for word in words_of(header) if word not in ("decimal", "dec"))
    text = re.sub("|".join(_AXES), lambda axis: _AXES[axis[0]], text)
    return {
        text[:at] + text[at + len(word) :]
        for word in words
        for at in range(len(text) + 1)
        if text.startswith(word, at)
    }


def _sixtieths(records: Records, header: str) -> np.ndarray:
    """0 for a blank, and NaN for what is no number from 0 to 60."""
    texts = pd.Series(cells.as_texts(records.table.frame[header])).str.rstrip("'\"\u2032\u2033")
    numbers = pd.to_numeric(texts.str.replace(",", ".").replace("", "0"), errors="coerce").to_numpy(float)
    return np.where((numbers >= 0) & (numbers <= 60), numbers, np.nan)
