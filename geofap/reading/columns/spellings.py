"""Parses one header into a quantity, the mark of an end, and a unit. Every word must be accounted for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, lru_cache
from itertools import accumulate

from geofap.reading.columns.vocabulary import (
    ABOVE_GROUND,
    ABOVE_SEA,
    BOTH_ENDS_NAME,
    INPUT_QUANTITIES,
    NEED_THEIR_UNIT,
    PER_END,
    QUANTITIES,
    UNIT_WORDS,
    Quantity,
    Unit,
)

SHAPEFILE_HEADER_LENGTH = 10
_OF_END = {
    "a": "a 1 from start source src near local tx origin",
    "b": "b 2 to end target dst dest destination far remote rx",
}
PLAIN_MARKS = {mark: end for end, marks in _OF_END.items() for mark in marks.split()}
"""The marks that tell an end even where they stand alone."""
_MARKS = {*PLAIN_MARKS, "0", "z", "left", "right", "transmitter", "receiver", "sender"}
_BESIDE_A_MARK = {"site", "node", "end", "station", "stn", "point", "at"}
_FILLERS = {word for quantity in INPUT_QUANTITIES.values() for word in quantity.fillers.split()}
NO_MARKS = _BESIDE_A_MARK | _FILLERS
_MODIFIERS = _MARKS | NO_MARKS | UNIT_WORDS | {"points"}
_MODIFIER_STARTS = {word[:length] for word in _MODIFIERS for length in range(1, len(word) + 1)}
_MOST_MODIFIERS = 9
_MIXED_CASE = r"(?:dB[mWid]|[kKMG]Hz|mW)(?![a-z])"  # Their capitals start no word.
_WORD = re.compile(
    rf"{_MIXED_CASE}|(?:dB|kW)(?![a-z])|(?:(?!{_MIXED_CASE})[A-Z])+(?![a-z])|"
    rf"[A-Z]?(?:(?!{_MIXED_CASE})[^\W\dA-Z_])+|[A-Z]|\d+|\|"
)
_SIGNS = (
    (r"(?:(?<![A-Za-z])[sp]|(?<![A-Z])[SP])(?=\d(?!\d))", " site "),  # S1 is site 1, and not south
    (r"(?:''|\u2032\u2032|[\"\u201d])(?=[)\]]|$)", " doubleprime "),
    (r"['\u2032\u2019](?=[)\]]|$)", " prime "),
    ("%", " percent "),
    (r"[()\[\]{}]", "|"),  # "(m) (m)" is not mm
)
_HEIGHT_OF_A_PLACE = re.compile(r"^(site|station|stn|node|point)h|of(the)?(site|station|node|point)")
_UNIT_RUN_TOGETHER = re.compile(r"^.+(?=feet$|aglft$|ftagl$)|^deg(?=[nsew]$)")
_LAST_BRACKETS = re.compile(r"(.*)[(\[]([^()\[\]]*)([)\]][^()\[\]]*)?")
_ABOVE_SEA = re.compile(rf"\b(m|ft|feet)? ?({'|'.join(' ?'.join(word) for word in ABOVE_SEA.split())})\b")


class Fit(IntEnum):
    """How a header came to be matched. The lowest wins."""

    MAPPED = 0
    EXACT = 1
    RESPELLED = 2
    SYNONYM = 3
    WITH_FILLERS = 4
    WITH_REMARK = 5
    TRUNCATED = 6
    LAST_RESORT = 7
    UNKNOWN_UNIT = 8


@dataclass(frozen=True)
class Reading:
    """One way to take a header. Only the rest of its table can say which end a mark is, if any."""

    name: str
    fit: Fit
    unit: Unit | None = None
    mark: str = ""


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """Lower case, and nothing but letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def words_of(text: str) -> list[str]:
    """In lower case, with signs such as % and ' as words."""
    return [word for word in _words_and_brackets(text) if word != "|"]


def is_above_sea(text: str) -> bool:
    return _ABOVE_SEA.search(" ".join(words_of(text))) is not None


def quantity_of(name: str, role: str) -> Quantity:
    return QUANTITIES[role].get(name) or PER_END[name]


@lru_cache(maxsize=4096)
def readings(header: str, role: str) -> tuple[Reading, ...]:
    """Every way to take a header, the best first. Any one unknown word may be the mark of an end."""
    found = list(_whole(header, role))
    if brackets := _LAST_BRACKETS.fullmatch(unicodedata.normalize("NFKC", header)):
        start, remark, after = brackets.groups("")
        bare = _whole(f"{start} {after[1:]}", role)
        remarked = filter(None, (_with_remark(each, remark, role, is_cut=not after) for each in bare))
        # "Height A (" would parse, but has lost its unit.
        found = [*(found if after or squash(remark) else ()), *remarked]
    elif len(header) == SHAPEFILE_HEADER_LENGTH and not any(map(_is_usual, found)):
        found += _cut_short(header, role)
    return tuple(sorted(dict.fromkeys(found), key=lambda each: (each.fit, bool(each.mark))))


@lru_cache(maxsize=256)
def _unit_words(text: str) -> list[tuple[str, ...]]:
    return [words for _, words in _splits(text, "")]


def unit_in(text: str, quantity: Quantity) -> Unit | None:
    """The unit that text such as "ft AGL" states. A KeyError if it says anything else."""
    for words in _unit_words(text):
        if found := _account_for(words, quantity):
            return found.unit
    raise KeyError(text)


def units_named(header: str, quantity: Quantity, marks: Collection[str] = ()) -> list[Unit | None]:
    """The units among the words of a header that does not parse. None is one of another quantity."""
    sure: list[Unit | None] = []
    unsure: list[Unit | None] = []
    words = _words_and_brackets(header)
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        word = _UNIT_RUN_TOGETHER.sub("", word).replace("agl", "")
        unit, is_bracketed = quantity.units.get(word), before == "|" and after in ("|", "", "agl")
        # What comes first is a unit only if it can be nothing else: "MW power" is a microwave radio's.
        if (
            word in marks
            or not (unit or word in UNIT_WORDS)
            or not (before or (unit and len(word) > 2) or word == "ft")
        ):
            continue
        # Outside brackets, a single letter and "in" are as often words of a language.
        if is_bracketed or (len(word) > 1 and word != "in"):
            sure += [unit] * bool(unit or is_bracketed or len(word) > 2 or word in ("km", "cm", "yd"))
        elif unit and not (unit.hemisphere and after not in ("", "|")):
            unsure.append(unit)
    return _distinct(sure or unsure[-1:])


@lru_cache(maxsize=4096)
def _words_and_brackets(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text[:100].replace("º", "°")).replace("|", " ").rstrip("_ ")
    for sign, word in _SIGNS:
        text = re.sub(sign, word, text)
    return [word.casefold() for word in _WORD.findall(text)]


def _whole(header: str, role: str) -> Iterator[Reading]:
    if name := _own_names(role).get(squash(header)):
        unit = QUANTITIES[role][name].units.get(name.rpartition("_")[2])
        if not {"prime", "doubleprime", "percent"} & {*words_of(header)} - {*name.split("_")}:
            yield Reading(name, Fit.EXACT if header == name else Fit.RESPELLED, unit)
    for spelling, words in _splits(header, role):
        for name, fit in _spellings(role).get(spelling, ()):
            for mark in ("", *words) if role == "links" else ("",):
                found = _account_for(words, quantity_of(name, role), mark)
                if found is None or (spelling in NEED_THEIR_UNIT and not found.unit):
                    continue
                if name == "height_m" and _is_of_the_ground(header, spelling, mark):
                    continue
                # "From" and "Z end" name a node, but "1" and "Z" do not.
                if spelling or len(words) > 1 or (mark in PLAIN_MARKS and not mark.isdigit()):
                    yield Reading(name, max(fit, found.fit), found.unit, mark)


def _is_of_the_ground(header: str, spelling: str, mark: str) -> bool:
    """Unlike "Site A height", "Site height A" is mostly the ground's altitude."""
    is_bare = spelling in ("height", "hgt", "ht") and not re.search("agl|ant|aerial|above", squash(header))
    found = _HEIGHT_OF_A_PLACE.search(squash(header))
    return bool(is_bare and found and mark != found[1] and mark not in words_of(header)[1:2])


def _splits(text: str, role: str) -> list[tuple[str, tuple[str, ...]]]:
    """Each way to cut text into the spelling of a quantity and other words, even where they run together.

    Other words may interrupt the spelling, as in "Feeder A loss", between its own words.
    The ways with the fewest cuts come first.
    """
    words = _words_and_brackets(text)
    letters, edges = "".join(words), list(accumulate(map(len, words), initial=0))
    whole_words, spellings, starts = dict(zip(edges, words, strict=False)), _spellings(role), _starts(role)

    def rest(at: int, spelling: str, others: tuple[str, ...]) -> Iterator[tuple[str, tuple[str, ...]]]:
        if at == len(letters):
            yield spelling, others
        elif letters[at] == "|":
            yield from rest(at + 1, spelling, others)
        elif len(others) <= _MOST_MODIFIERS:
            if (word := whole_words.get(at)) and word not in _MODIFIERS and _MODIFIERS.issuperset(others):
                yield from rest(at + len(word), spelling, (*others, word))
            for stop in range(at + 1, len(letters) + 1):
                piece, is_edge = letters[at:stop], stop in edges
                if piece not in _MODIFIER_STARTS and spelling + piece not in starts:
                    break
                if spelling + piece in spellings or (is_edge and spelling + piece in starts):
                    yield from rest(stop, spelling + piece, others)
                # "Max" is not "m A x", "degrees" is not "degree S", and mm is not m twice.
                is_early_unit = role and piece in UNIT_WORDS and not (spelling or is_edge)
                is_plural = piece == "s" and at not in edges and len((spelling, *others)[-1]) > 3
                is_doubled = at not in edges and others[-1:] == (piece,)
                if piece in _MODIFIERS and not (is_early_unit or is_plural or is_doubled):
                    yield from rest(stop, spelling, (*others, piece))

    return sorted(dict.fromkeys(rest(0, "", ())), key=lambda split: len(split[1]))


def _account_for(words: tuple[str, ...], quantity: Quantity, mark: str = "") -> Reading | None:
    """The unit that these words give a quantity, if one of them is `mark`; None if any word is left over."""
    left = list(words)
    if mark:
        left.remove(mark)
    if "in" in left and any(word in quantity.units for word in left[left.index("in") + 1 :]):
        left.remove("in")  # "Height in feet"
    units = _distinct([quantity.units[word] for word in left if word in quantity.units])
    fillers = set(left).difference(quantity.units, _BESIDE_A_MARK if mark else ())
    if len(units) > 1 or not fillers.issubset(quantity.fillers.split()):
        return None
    fit = Fit.SYNONYM if fillers.issubset(ABOVE_GROUND.split()) else Fit.WITH_FILLERS
    return Reading("", fit, units[0] if units else None)


def _distinct(units: list[Unit | None]) -> list[Unit | None]:
    """Each once. Degrees and west are one unit together."""
    has_hemisphere = any(unit and unit.hemisphere for unit in units)
    return list(dict.fromkeys(unit for unit in units if not (unit and has_hemisphere) or unit.hemisphere))


def _with_remark(reading: Reading, remark: str, role: str, *, is_cut: bool) -> Reading | None:
    """What a header is, given what it would be without its last brackets."""
    quantity = quantity_of(reading.name, role)
    if not quantity.units:
        # "Fixed (Y/N)" is a remark, but "Antenna (m)" and "Band (GHz)" are other things altogether.
        is_other = reading.name.startswith(("antenna", "band", "radio"))
        return None if is_other else replace(reading, fit=Fit.LAST_RESORT)
    fit = max(reading.fit, Fit.SYNONYM)
    if is_cut and not reading.unit:
        start = re.sub("(?<=.)ag?$", "", squash(remark))  # "(ft AG"
        fitting = {unit for spelling, unit in quantity.units.items() if spelling.startswith(start)}
        if len({unit.label for unit in fitting}) == 1:
            return replace(reading, fit=fit, unit=fitting.pop())
        # Degrees and grid coordinates say what they are, and a gain is in dBi unless it says otherwise.
        if not quantity.advice or reading.name.startswith("gain"):
            return replace(reading, fit=fit)
    meaningful = {*UNIT_WORDS, *_MARKS, *_spellings(role), "ground", "terrain", "erp", "max", "min", "sec"}
    is_harmless = reading.unit and not is_above_sea(remark) and meaningful.isdisjoint(words_of(remark))
    return replace(reading, fit=max(fit, Fit.WITH_REMARK) if is_harmless else Fit.UNKNOWN_UNIT)


def _is_usual(reading: Reading) -> bool:
    return not reading.mark or (reading.mark in _MARKS and reading.name in PER_END)


def _cut_short(header: str, role: str) -> list[Reading]:
    """A header that a Shapefile has cut, if it can only have gone on to one thing."""
    for name, quantity in sorted(QUANTITIES[role].items(), key=lambda item: item[1].is_lenient):
        if name.startswith(header.lower()):
            return [Reading(name, Fit.TRUNCATED, quantity.own_unit if quantity.units else None)]
    start = squash(header)
    # These as often go on to something else: a plan's own availability is no target.
    if len(start) < 7 or start in ("transmitte", "antennatyp", "availabili", "transmissi"):
        return []
    for words, shortest in ((_spellings(role), 1), (PLAIN_MARKS, 2), (["end"], 1)):
        cuts = ((word, length) for word in words for length in range(shortest, len(word)))
        found = [
            Reading(BOTH_ENDS_NAME.get(each.name, each.name), Fit.TRUNCATED, mark=each.mark)
            for ending in sorted({word[length:] for word, length in cuts if start.endswith(word[:length])})
            for each in _whole(header + (ending.upper() if header.isupper() else ending), role)
            if each.fit in (Fit.SYNONYM, Fit.LAST_RESORT) and not each.unit and _is_usual(each)
            if each.mark or each.name in QUANTITIES[role]
        ]
        found = [each for each in found if each.mark != "receiver"] or found  # "Receiver t" is a threshold
        if found := [each for each in found if not quantity_of(each.name, role).is_lenient] or found:
            return found if len({each.name for each in found}) == 1 else []
    return []


@cache
def _own_names(role: str) -> dict[str, str]:
    return {squash(name): name for name in QUANTITIES[role]}


@cache
def _spellings(role: str) -> dict[str, list[tuple[str, Fit]]]:
    """What each spelling may name, without its end. A node needs none: its mark is enough."""
    quantities = {name: each for name, each in QUANTITIES.get(role, {}).items() if name not in BOTH_ENDS_NAME}
    spellings = {"": [("node", Fit.SYNONYM)]} if role == "links" else {}
    for name, quantity in (quantities | (PER_END if role == "links" else {})).items():
        for synonyms, fit in ((quantity.synonyms, Fit.SYNONYM), (quantity.last_resorts, Fit.LAST_RESORT)):
            for spelling in synonyms.split():
                spellings.setdefault(spelling, []).append((name, fit))
    return spellings


@cache
def _starts(role: str) -> set[str]:
    return {word[:length] for word in _spellings(role) for length in range(1, len(word) + 1)}
