"""Small pieces of the sentences that users read."""

import difflib
import math
from collections.abc import Iterable


def listing(names: Iterable[object], *, most: int = 8) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(str(name) for name in names))
    more = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {more:,} more" if more > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def mhz_text(freq_khz: float) -> str:
    """Whole kHz as MHz, with no trailing zeros."""
    return f"{freq_khz / 1000:.3f}".rstrip("0").rstrip(".")


def suggest(word: str, choices: list[str]) -> str:
    """The sentence that follows "unknown ..." in an error."""
    spelled = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), spelled, n=1)
    return (
        f"Did you mean '{spelled[nearest[0]]}'?" if nearest else f"Choose from: {listing(choices, most=40)}."
    )


def sea_advice(sea: str | None) -> str:
    """How to have water taken as sea, where `sea` is the setting that did not do so."""
    return (
        "give the sea's polygons with --sea"
        if sea
        else "add --sea auto, or give the sea's polygons with --sea"
    )


def percent_text(availability_percent: float) -> str:
    """Rounded down, so that a miss never reads as its target, and with two digits past the nines."""
    digits = min(max(2 - math.floor(math.log10(max(100 - availability_percent, 1e-9))) - 1, 2), 7)
    return f"{math.floor(availability_percent * 10**digits + 1e-6) / 10**digits:.{digits}f}"
