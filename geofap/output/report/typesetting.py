"""What all the papers share: the templates, which escape all text, and how figures and names are set."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import date
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from geofap.output.labels import freq_text, xml_safe
from geofap.results.link_sheet import BLANK, number_text
from geofap.results.record import PlanRecord

_NEGATIVE_NUMBER = re.compile(r"-[\d.,]+")


def render(template: str, record: PlanRecord, **values: Any) -> str:
    """One HTML file, with no script and nothing to fetch."""
    text = _TEMPLATES.get_template(template).render(
        version=record.summary["version"],
        today=date.today().isoformat(),
        credits=record.summary["credits"],
        **values,
    )
    return xml_safe(text)


def mhz_cell(freq_mhz: float) -> str:
    return BLANK if math.isnan(freq_mhz) else freq_text(freq_mhz)


def azimuth_text(azimuth_deg: float) -> str:
    return number_text(round(azimuth_deg, 2) % 360)


def dms_text(angle_deg: float, hemispheres: str) -> str:
    """To a tenth of a second. `hemispheres` is "NS" or "EW"."""
    minutes, tenths = divmod(round(abs(angle_deg) * 36_000), 600)
    return (
        f"{minutes // 60}\N{DEGREE SIGN} {minutes % 60:02}\N{PRIME} {tenths / 10:04.1f}\N{DOUBLE PRIME} "
        + hemispheres[int(angle_deg < 0)]
    )


def width_em(text: str) -> float:
    """About what Arial needs, and rather more than less."""

    def of(character: str) -> float:
        if character in "MWmw@%" or unicodedata.east_asian_width(character) in "WF":
            return 1
        return 0.3 if character in " .,:;ijlt" else 0.75 if character.isupper() else 0.57

    return sum(map(of, text))


class ShortNames:
    """Fits names into a fixed room. A shortened one gets a number, so that no two look alike."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        """By whole name."""

    def __call__(self, name: str, room_em: float) -> str:
        if width_em(name) <= room_em:
            return name
        mark = f"[{self.numbers.setdefault(name, len(self.numbers) + 1)}] "
        for kept in range(min(len(name) // 2, int(room_em)), 0, -1):
            short = f"{mark}{name[:kept]}\N{HORIZONTAL ELLIPSIS}{name[-kept:]}"
            if width_em(short) < room_em:
                return short
        return mark


def isolated(name: str) -> str:
    """Within a sentence, so that a right-to-left name does not reverse the figures after it."""
    return f"\N{FIRST STRONG ISOLATE}{name}\N{POP DIRECTIONAL ISOLATE}"


def _typeset(cell: str) -> str:
    if cell == BLANK:
        return "\N{EN DASH}"
    return "\N{MINUS SIGN}" + cell[1:] if _NEGATIVE_NUMBER.fullmatch(cell) else cell


_TEMPLATES = Environment(
    loader=PackageLoader("geofap.output.report", "assets"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    figure=_typeset,
    number=lambda *values, **keywords: _typeset(number_text(*values, **keywords)),
    mhz=lambda freq_mhz: _typeset(mhz_cell(freq_mhz)),
    azimuth=azimuth_text,
    dms=dms_text,
    width_em=width_em,
)
