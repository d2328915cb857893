"""The words with which a table tells the two ends of its links apart, learnt from its pairs of headers."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.spellings import recognise_at_one_end
from geofap.reading.columns.vocabulary import DEGREES

Pair = tuple[str, str]

RADIO_MARKS = ("tx", "rx", "transmitter", "receiver", "sender")
_PLAIN = "a/b 1/2 near/far local/remote from/to start/end source/target src/dst origin/destination"
_USUAL = "0/1 a/z left/right tx/rx transmitter/receiver sender/receiver"
_PLAIN_PAIRS = [tuple(pair.split("/")) for pair in _PLAIN.split()]
"""These mean the ends wherever they stand. The others must first be seen on nodes or positions."""
_KNOWN_PAIRS = _PLAIN_PAIRS + [tuple(pair.split("/")) for pair in _USUAL.split()]
_OF_ONE_PLACE = re.compile(
    r"old|new|min|max|sec|minutes|seconds|orig.*|plan.*|actual|survey.*|gps|raw|corr.*|err.*|dir.*|hem.*|"
    r"wgs|nad|\d\d+|ab|ba"
)
# The B of dB is no end of a link.
_WORD = re.compile(r"dB(?![A-Za-z])|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
# What is left of "S1" or "Site A" without its mark.
_FILLER = re.compile(r"(?i)(?:(?<![a-z])(?:site|end|node|station|stn|point)[\W_]*|(?<![a-z])[sp])$")
_PLACES = ({"lon", "lat"}, {"x", "y"})


@dataclass(frozen=True)
class Marked:
    """A header that bears the mark of an end."""

    stem: str
    """The header without it."""
    end: str
    mark: str
    is_sure: bool
    """False where the marks might also tell apart two columns of one end."""


def marked_headers(headers: Sequence[str], mapping: Mapping[str, str]) -> dict[str, Marked]:
    """`mapping` is [columns.links], whose nodes and positions show which mark is which end."""
    stems: dict[str, dict[str, str]] = defaultdict(dict)
    for header in headers:
        for stem, mark in _splits(header):
            stems[stem.casefold()][mark] = header
    sure = _sure_pairs(stems, _mapped_pair(mapping))
    doubtful = [pair for pair in _KNOWN_PAIRS if pair[0] not in RADIO_MARKS]
    marked: dict[str, Marked] = {}
    for header in headers:
        # The last mark counts: "#1 Design frequency S2" is at site 2.
        splits = list(_splits(header))[::-1]
        for pair in (*sure, *doubtful):
            for stem, mark in splits:
                has_twin = set(pair) <= set(stems[stem.casefold()])
                # Where sites count from 0, a lone 1 must not be left to mean the first.
                may_be_lone = not mark.isdigit() or (pair[0] == "0" and "2" not in stems[stem.casefold()])
                if mark in pair and (
                    has_twin or (pair in sure and may_be_lone) or _is_site(header, mark, pair in sure)
                ):
                    marked.setdefault(header, Marked(stem, ENDS[pair.index(mark)], mark, pair in sure))
    return marked


def words_of(header: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(header[:100])]


def unusual_marks(marked: Mapping[str, Marked], headers: Sequence[str]) -> dict[str, str]:
    """Per end, the mark that these headers bear, if it is none of the usual ones."""
    usual = {mark for pair in _KNOWN_PAIRS for mark in pair}
    found = (marked[header] for header in headers if header in marked)
    return {each.end: each.mark for each in found if each.mark not in usual}


def _is_site(header: str, digit: str, is_sure: bool) -> bool:
    """Whether a number without a twin is a site's, as in "Gain S2" or "site_1_height"."""
    return is_sure and re.search(rf"(?i)(?<![a-z])(s|site[\W_]*){digit}(?!\d)", header) is not None


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """The header less one of its words, and that word, for each of them."""
    for word in _WORD.finditer(header[:100]):
        before, after = _FILLER.sub("", header[: word.start()]), header[word.end() :]
        after = re.sub(r"(?i)^[\W_]*end(?![a-z])", "", after)
        stem = re.sub(r"[(\[]\s*[)\]]", "", f"{before} {after}")
        stem = " ".join(re.sub(r"[_.]", " ", stem).split())
        is_site = header[len(before) : word.start()].casefold() not in ("", "p")
        if stem or is_site:
            yield stem or "site", word.group().casefold()


def _mapped_pair(mapping: Mapping[str, str]) -> Pair | None:
    for name in ("lat", "x", "node"):
        at_a, at_b = (dict(_splits(mapping.get(at_end(name, end), ""))) for end in ENDS)
        for stem in at_a:
            if at_a[stem] != at_b.get(stem, at_a[stem]) and {at_a[stem], at_b[stem]} != set(ENDS):
                return at_a[stem], at_b[stem]
    return None


def _sure_pairs(stems: Mapping[str, Mapping[str, str]], mapped: Pair | None) -> list[Pair]:
    shown: dict[frozenset[str], set[str]] = defaultdict(set)
    order: dict[frozenset[str], tuple[str, ...]] = {}
    for stem, marks in stems.items():
        if len(marks) > 1 and (column := recognise_at_one_end(stem)):
            known = [pair for pair in _KNOWN_PAIRS if set(pair) <= set(marks)]
            for pair in known[:1] or [tuple(marks)] * (len(marks) == 2):
                shown[frozenset(pair)].add(column.name)
                order.setdefault(frozenset(pair), pair)
    placing = [order[key] for key, names in shown.items() if any(axes <= names for axes in _PLACES)]
    naming = [order[key] for key, names in shown.items() if "node" in names]
    pairs = [pair for pair in (*placing, *naming) if pair in _KNOWN_PAIRS]
    if not any(pair in _KNOWN_PAIRS for pair in placing):
        pairs += [pair for pair in placing if not any(map(_is_of_one_place, pair))][:1]
    sure: list[Pair] = []
    for first, second in (*filter(None, [mapped]), *pairs, *_PLAIN_PAIRS):
        if not any(first in pair or second in pair for pair in sure):
            sure.append((first, second))
    return sure


def _is_of_one_place(mark: str) -> bool:
    """Whether a word tells two spellings or surveys of one position apart."""
    return mark in DEGREES or _OF_ONE_PLACE.fullmatch(mark) is not None
