"""How geofap's columns and numbers are worded for readers."""

from __future__ import annotations

import re
from collections.abc import Sequence

from geofap.network.fields import FIELDS, INPUT, RESULTS
from geofap.wording import mhz_text

FIELD_ALIASES, TABLE_ALIASES = (
    {column: label for field in fields.values() for column, label in field.labels.items()}
    for fields in (INPUT | RESULTS, FIELDS)
)
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def k_text(k: float) -> str:
    """A k-factor as engineers write it: 4/3, 2/3 or 0.8."""
    thirds = 3 * k
    return f"{round(thirds)}/3" if abs(thirds - round(thirds)) < 2e-3 and round(thirds) % 3 else f"{k:g}"


def rule_text(fresnel: float, k: float) -> str:
    return f"{fresnel:g} F1 at k = {k_text(k)}"


def freq_text(freq_mhz: float) -> str:
    return mhz_text(1000 * freq_mhz)


def credit_text(credits: Sequence[str]) -> str:
    """The credits that downloaded terrain requires, on one line."""
    return " | ".join(credits)


def xml_safe(text: str) -> str:
    """XML cannot hold control characters, not even escaped."""
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)
