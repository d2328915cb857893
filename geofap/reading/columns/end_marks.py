"""The words with which a table tells the two ends of its links apart, learnt from its pairs of headers."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.spellings import NO_MARKS, PLAIN_MARKS, Fit, readings, words_of
from geofap.reading.columns.vocabulary import DEGREES, PARTS_OF_DEGREES, PER_END

_AXES = (("lon", "lat"), ("x", "y"), ("mgrs", "mgrs"))
RADIO_MARKS = ("tx", "rx", "transmitter", "receiver", "sender")
_PAIRS = "a/b 1/2 near/far local/remote from/to start/end source/target src/dst origin/destination 0/1 a/z "
_PAIRS += "left/right l/r tx/rx transmitter/receiver sender/receiver"
_KNOWN_PAIRS = [tuple(pair.split("/")) for pair in _PAIRS.split()]
USUAL_MARKS = {*PLAIN_MARKS, *(mark for pair in _KNOWN_PAIRS for mark in pair)}
_OF_ONE_PLACE = re.compile(
    r"old|new|min|max|orig.*|plan.*|actual|survey.*|gps|raw|corr.*|err.*|dir.*|hem.*|wgs|nad|\d\d+|ab|ba|"
    + "|".join([*DEGREES, *" ".join(PARTS_OF_DEGREES.values()).replace(" s ", " ").split()])  # S may be south
)
"""Words that tell apart the parts, spellings or surveys of one position."""


@dataclass(frozen=True)
class Marked:
    """A header that bears the mark of an end, whether or not the rest of it is known."""

    stem: str
    """Its other words."""
    end: str
    mark: str


def learn_marks(headers: Sequence[str], mapping: Mapping[str, str]) -> dict[str, str]:
    """The end of each mark that stands in a pair. `mapping` is [columns.links], which is heeded first."""
    shown: dict[str, list[str]] = defaultdict(list)
    for header in headers:
        for each in readings(header, "links"):
            if each.name in PER_END and each.fit != Fit.UNKNOWN_UNIT and each.mark not in shown[each.name]:
                shown[each.name] += filter(None, [each.mark])

    def known_pairs(*names: str) -> list[tuple[str, ...]]:
        on_all = set.intersection(*(set(shown[name]) for name in names))
        return list(filter(on_all.issuperset, _KNOWN_PAIRS))

    placing = [pair for axes in _AXES for pair in known_pairs(*axes)]
    for first, second in _AXES:
        # Any two words that stand on both coordinates will do, such as Hub and Spoke.
        words = [word for word in shown[first] if word in shown[second] and not _OF_ONE_PLACE.fullmatch(word)]
        # One of the two may be a filler elsewhere, as with Main and Remote.
        telling = [word for word in words if word not in NO_MARKS]
        if not placing and len(pair := tuple(words if len(telling) == 1 else telling)) == 2:
            placing = [pair]
    # Left and right may as well be two antennas of one end.
    others = [pair for name in PER_END for pair in known_pairs(name) if "left" not in pair]
    marks: dict[str, str] = {}
    for pair in (*_mapped_pairs(mapping), *placing, *known_pairs("node"), *others):
        if all(marks.get(mark, end) == end for mark, end in zip(pair, ENDS, strict=True)):
            marks.update(zip(pair, ENDS, strict=True))
    return marks


def marked_headers(headers: Sequence[str], mapping: Mapping[str, str]) -> dict[str, Marked]:
    """The last mark counts: "#1 Design frequency S2" is at site 2."""
    marks = {mark: end for mark, end in PLAIN_MARKS.items() if mark not in RADIO_MARKS}
    marks |= learn_marks(headers, mapping)
    return {
        header: Marked(stem, marks[word], word)
        for header in headers
        for stem, word in sorted(_splits(header), key=lambda split: split[1] not in ("end", *RADIO_MARKS))
        if word in marks
    }


def _splits(header: str) -> list[tuple[str, str]]:
    """The header less one of its words, and that word, for each of them."""
    words = words_of(header)
    return [(" ".join(words[:at] + words[at + 1 :]), word) for at, word in enumerate(words)]


def _mapped_pairs(mapping: Mapping[str, str]) -> list[tuple[str, ...]]:
    for name in ("lat", "x", "mgrs", "node"):
        at_a, at_b = (dict(_splits(mapping.get(at_end(name, end), ""))) for end in ENDS)
        for stem in filter(None, at_a):
            if at_a[stem] != at_b.get(stem, at_a[stem]) and {at_a[stem], at_b[stem]} != set(ENDS):
                return [(at_a[stem], at_b[stem])]
    return []
