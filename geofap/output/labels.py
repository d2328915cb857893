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


def freq_text(freq_mhz: float) -> str:
    return mhz_text(1000 * freq_mhz)


def credit_text(credits: Sequence[str]) -> str:
    """The credits that downloaded terrain requires, on one line."""
    return " | ".join(credits)


def xml_safe(text: str) -> str:
    """XML cannot hold control characters, not even escaped."""
    return _FORBIDDEN_IN_XML.sub("\ufffd", text)
