"""Cells as people type them: ids, numbers, degrees, yes and no; and types for columns that have none."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from geofap.reading.columns.spellings import squash

_NOTHING = {"", "-", "--", "\u2014", "\u2013", "na", "n/a", "n.a.", "nan", "null", "<null>", "none", "\\n"}
_YES = {"1", "-1", "y", "yes", "t", "true", "x", "on", "✓"}
_YES |= {"ja", "j", "wahr", "oui", "vrai", "si", "sí", "예"}
_NO = {"0", "n", "no", "f", "false", "off", "nein", "falsch", "non", "faux", "아니오", "아니요"}
_POLARIZATIONS = {
    **dict.fromkeys(("h", "hor", "horiz", "horizontal", "hpol", "수평"), "H"),
    **dict.fromkeys(("v", "ver", "vert", "vertical", "vpol", "수직"), "V"),
    **dict.fromkeys(("hv", "vh", "dual", "both", "bothhv", "bothvh", "xpic"), "dual"),
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_SIGNS = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u2019": "'",
        "\u2032": "'",
        "\u2033": '"',
        "\u2018": "'",
        "\u201d": '"',
        "º": "°",
    }
)
_NUMBER_AND_UNIT = re.compile(
    r"([-+]?[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][-+]?\d+)?) ?([A-Za-z(][A-Za-z ./()]*|[°%'\"]?)", re.ASCII
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
# As licence registers write it: 362118N.
_PACKED = re.compile(r"^(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)? ?[NSEW])$")
# As Poland's writes it: 21E00'30.0''.
_LETTER_INSIDE = re.compile(r"^(\d{1,3}) ?([NSEW]) ?(\d\d?['\u2032 ][\d.,'\"\u2032 ]*)$")
_O = re.compile(r"^O(?= ?\d)|(?<=[\d\W])O$")
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}(?:[°˚DdoO:도 -]+{_PART}(?:['\u2032Mm:분 -]+{_PART})?)?"
    r"(?:[°˚'\"\u2032초 ]|(?<=\d)s(?= ?[NSEW]))*([NSEWnsew]?)",
    re.ASCII,
)
_MGRS = re.compile(r"(\d{0,2} ?[A-Z] ?[A-Z]{2}) ?(?:(\d+) )?(\d+)", re.ASCII)
WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")


class CellError(ValueError):
    """Its text completes the sentence "COLUMN is 'VALUE', ..."."""


def as_text(value: Any) -> str:
    """A cell as trimmed text. The number 12.0 reads "12"; the text "12.0" stays as it is."""
    if isinstance(value, str):
        return (
            value.strip()
            if value.isascii()
            else unicodedata.normalize("NFC", value).translate(_INVISIBLE).strip()
        )
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def as_texts(values: pd.Series) -> np.ndarray:
    if pd.api.types.infer_dtype(values) in ("string", "boolean") or values.isna().all():
        codes, distinct = pd.factorize(values)
        return np.array([*map(as_text, distinct.tolist()), ""], dtype=object)[codes]
    return np.array([as_text(value) for value in values.tolist()], dtype=object)


def each_distinct(values: pd.Series, convert: Callable[[Any], Any], dtype: Any = object) -> pd.Series:
    """`convert`, called once for each distinct value."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    converted = np.array([convert(value) for value in distinct.tolist()], dtype=dtype)
    return pd.Series(converted[codes], index=values.index, dtype=dtype)


def is_nothing(text: str) -> bool:
    """Whether text is one of the ways of writing "no value"."""
    return text.lower() in _NOTHING


def loose_id(text: str) -> str:
    """What is left of an id once a spreadsheet or a typist has been at it: 007, 7 and 7.0 are alike."""
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0*)?", text)
    return whole.group(1) if whole else " ".join(text.casefold().split())


def parse_flag(text: str) -> bool:
    word = loose_id(text)
    if word not in _YES and word not in _NO:
        raise CellError("which is neither yes nor no. Write yes or no, or leave it blank.")
    return word in _YES


def parse_polarization(text: str) -> str:
    if squash(text) not in _POLARIZATIONS:
        raise CellError("which is no polarization. Write H or V, or leave it blank.")
    return _POLARIZATIONS[squash(text)]


def split_unit(text: str) -> tuple[str, str]:
    """ "30 m" as ("30", "m")."""
    found = _NUMBER_AND_UNIT.fullmatch(_tidy(text))
    if not found:
        raise CellError("which is not a number. Write a number, or leave it blank.")
    return found.group(1), found.group(2)


def with_digits(text: str, digits: str) -> str:
    """A cell that `split_unit` can read, with another number before its unit."""
    return digits + _tidy(text).removeprefix(split_unit(text)[0])


def number_in_unit(text: str, units: Container[str], decimal: str | None = None) -> float:
    """NaN unless it is a finite number, bare or with one of these squashed units.

    Without `decimal`, whichever mark it has is the decimal one.
    """
    with suppress(CellError):
        digits, unit = split_unit(text)
        number = parse_number(digits, decimal or ("," if "," in digits else "."))
        if np.isfinite(number) and (unit in ("", "°") or squash(unit) in units):
            return number
    return np.nan


def could_be_thousands(digits: str) -> bool:
    """Whether a number, such as 7,125, reads differently from country to country."""
    return _EITHER_WAY.fullmatch(digits) is not None


def parse_number(digits: str, decimal: str | None) -> float:
    """A number with either decimal mark. `decimal` settles the cases that could be thousands."""
    if could_be_thousands(digits) and decimal != digits[-4]:
        if decimal is None:
            raise CellError(
                f"which may be {digits.replace(',', '.')} or {digits[:-4]}{digits[-3:]}. "
                "Say which mark is the decimal one, with --decimal , or --decimal ."
            )
        return float(digits[:-4] + digits[-3:])
    if _PLAIN.fullmatch(digits):
        return float(digits.replace(",", "."))
    if grouped := _GROUPED.fullmatch(digits):
        return float(f"{grouped.group(1).replace(grouped.group(2), '')}.{grouped.group(3) or 0}")
    raise CellError("which is not a number. Write a number, or leave it blank.")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some cell uses in a way that can only be decimal."""
    marks = set()
    for text in texts:
        found = re.fullmatch(r"([-+]?[\d., ']*([.,])\d+)[ A-Za-z°]*", text)
        if found and text.count(found.group(2)) == 1 and not could_be_thousands(found.group(1)):
            marks.add(found.group(2))
    return marks


def letter_for_o(beside: Container[str]) -> str:
    """O is west in a column that also says E, and east in one that also says W. Else it stays in doubt."""
    return "O" if ("E" in beside) == ("W" in beside) else "W" if "E" in beside else "E"


def parse_degrees(text: str, hemispheres: str, stated: str = "", for_o: str = "O") -> float:
    """Decimal degrees, or degrees, minutes and seconds.

    `hemispheres` is "NS" or "EW", and `stated` the one of them that the header names, if any.
    """
    text = _LETTER_INSIDE.sub(r"\2 \1 \3", _O.sub(for_o, _tidy(text))).strip()
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    found = _SEXAGESIMAL.fullmatch(_PACKED.sub(r"\1 \2 \3", text))
    if not found:
        if _GROUPED.fullmatch(text):
            return parse_number(text, None)
        raise CellError("which is not an angle. Write it like 36.3504 or 36°21'01.4\"N.")
    before, sign, *typed, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in typed if part]
    letter = (before + after).upper()
    if after == "s" and re.search(r"\d[Mm]", text):
        letter = before
    if letter and letter not in tuple(hemispheres):
        raise CellError(
            f"but only {' or '.join(hemispheres)} fits there. Are latitude and longitude swapped?"
        )
    if letter and stated and letter != stated:
        raise CellError(
            f"but its header says {stated}. Take the hemisphere out of the header, or mend the cell."
        )
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise CellError("but minutes and seconds must be under 60, and only the last may have decimals.")
    if sign == "-" and letter == hemispheres[0]:
        raise CellError(f"where the minus sign contradicts the {letter}. Keep one of them.")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or letter == hemispheres[1] else degrees


def parse_mgrs(text: str) -> tuple[float, float]:
    """The longitude and latitude of the middle of the square that an MGRS reference names."""
    import mgrs

    found = _MGRS.fullmatch(" ".join(re.split("[ -]+", text.upper())))
    if (
        found
        and len(found[2] or found[3]) == len(found[3])
        and len(digits := "".join(found.groups("")[1:])) >= 6
    ):
        # The library only warns where the band's letter contradicts the square's.
        with suppress(mgrs.core.MGRSError, RuntimeWarning), warnings.catch_warnings(action="error"):
            lat_deg, lon_deg = mgrs.MGRS().toLatLon(found[1].replace(" ", "") + digits)
            return lon_deg, lat_deg
    raise CellError("which is no MGRS reference to 100 m or better. Write it like 52S CF 56123 27456.")


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS).replace("˚", "°"))
    # A leading apostrophe is how a spreadsheet marks a number as text.
    return " ".join(text.split()).removeprefix("'")


def from_numbers(typed: pd.Series, numbers: np.ndarray) -> pd.Series:
    """A column of text that was read as numbers. They are integers if they were typed so."""
    is_whole = typed.notna().any() and all(WHOLE.fullmatch(as_text(value)) for value in typed.dropna())
    return pd.Series(numbers).astype("Int64" if is_whole else float)


def from_text(typed: pd.Series, *, is_name: bool) -> pd.Series:
    """Text as numbers where that loses nothing: not 007, not 1.10, and no name such as 12.0."""
    texts = as_texts(typed)
    distinct = set(texts) - {""}
    if distinct and all(WHOLE.fullmatch(text) for text in distinct):
        return pd.Series([int(text) if text else None for text in texts], dtype="Int64")
    if distinct and not is_name and all(_is_plain_decimal(text) for text in distinct):
        return pd.Series([float(text or "nan") for text in texts])
    return typed


def respelled(typed: pd.Series, spellings: dict[str, str]) -> pd.Series:
    """A plan has other cells than its input, so "1,750 MHz" there could lose the clue to its comma."""
    pairs = zip(as_texts(typed), of_one_type(typed), strict=True)
    return pd.Series([spellings.get(text, cell) for text, cell in pairs], dtype=object)


def of_one_type(values: pd.Series) -> pd.Series:
    """Text, where numbers and text share a column."""
    if pd.api.types.infer_dtype(values) in ("mixed", "mixed-integer"):
        return pd.Series([text or None for text in as_texts(values)], dtype=object)
    return values


def _is_plain_decimal(text: str) -> bool:
    return _DECIMAL.fullmatch(text) is not None and repr(float(text)) in (text, f"{text}.0")
