"""Kits, and what each would add to a link that the input gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geofap.network.fields import EQUIPMENT
from geofap.network.tables import ENDS, at_end

Row = dict[str, Any]
"""Values of a link's columns, with no blanks."""

_DISH = ("diameter_m", "gain_dbi")
_RADIO = ("radio", "bandwidth_mhz")
# A row that states one of these has said what the kit's column would, in other terms.
_OTHER_TERMS = {"diameter_m": "gain_dbi", "gain_dbi": "diameter_m", "power_dbm": "eirp_dbm"}
_TURNED = {at_end(name, end): at_end(name, far) for name in EQUIPMENT for end, far in (ENDS, ENDS[::-1])}
_SAME_WIDTH = 1.2  # a row may state its channel's 30 MHz, where the radio sends 28


@dataclass(frozen=True)
class Kit:
    name: str
    cost: float
    """Of the whole hop."""
    values: Row
    """With `kit`, its name."""
    radio_width_mhz: float | None = None
    """The bandwidth to which its radio's capacities and thresholds belong, if the radio states one."""


def is_blank(value: Any) -> bool:
    return bool(pd.isna(value) or value == "")


def is_on_air(link: Mapping[str, Any]) -> bool:
    """`link` is a row of `Network.links`, as it is in all of this module."""
    return not (is_blank(link["freq_a_mhz"]) and is_blank(link["freq_b_mhz"]))


def is_equipped(link: Mapping[str, Any], kits: Sequence[Kit]) -> bool:
    """Whether it has frequencies, or else its band, radio and dishes as far as the kits give those."""

    def lacks(*names: str) -> bool:
        ends = zip(*(_columns(name) for name in names), strict=True)
        is_offered = any(
            column in kit.values for kit in kits for name in names for column in {name, *_columns(name)}
        )
        return is_offered and any(all(is_blank(link[column]) for column in end) for end in ends)

    return is_on_air(link) or not (lacks("band") or lacks(*_RADIO) or lacks(*_DISH))


def completions(link: Mapping[str, Any], kits: Sequence[Kit]) -> tuple[list[tuple[Kit, Row]], bool]:
    """The kits that suit a link, each with the values that it adds, and whether they agree with it.

    Failing that, they are the kits of its own band and radio. Unequal ends may go either way round.
    """
    found = []
    for kit in kits:
        if _has_width_of(link, kit):
            turned = {_TURNED.get(name, name): value for name, value in kit.values.items()}
            found += [(kit, *_added(link, way)) for way in (kit.values, turned)[: 1 + (turned != kit.values)]]
    if agreeing := [(kit, added) for kit, added, differing in found if not differing]:
        return agreeing, True
    return [
        (kit, added) for kit, added, differing in found if not differing & {"kit", "band", *_RADIO}
    ], False


def _has_width_of(link: Mapping[str, Any], kit: Kit) -> bool:
    """A link's own bandwidth would stand, and the radio would be credited with what it carries in another."""
    widths_mhz: tuple[Any, Any] = link["bandwidth_mhz"], kit.values.get("bandwidth_mhz", kit.radio_width_mhz)
    if any(map(is_blank, widths_mhz)) or not is_blank(link["radio"]):
        return True
    return bool(max(widths_mhz) <= _SAME_WIDTH * min(widths_mhz))


def _added(link: Mapping[str, Any], values: Row) -> tuple[Row, set[str]]:
    """A kit's values for the link's blanks, and the columns in which the two differ."""
    added, differing = Row(), set[str]()
    for name, value in values.items():
        blanks = []
        for column in _columns(name):
            stem = next((each for each in _OTHER_TERMS if column in _columns(each)), None)
            rival = _columns(_OTHER_TERMS[stem])[_columns(stem).index(column)] if stem else column
            if not is_blank(link[column]):
                differing |= set() if _is_same(link[column], value) else {name}
            elif is_blank(link[rival]):
                blanks.append(column)
            elif stem in _DISH:
                differing.add(name)
        added |= dict.fromkeys([name] if blanks == _columns(name) else blanks, value)
    return added, differing


def _columns(name: str) -> list[str]:
    """Of `Network.links`."""
    return [at_end(name, end) for end in ENDS] if name in EQUIPMENT else [name]


def _is_same(stated: Any, value: Any) -> bool:
    if isinstance(value, str):
        return str(stated).casefold() == value.casefold()
    return bool(np.isclose(stated, value, rtol=0.03))  # a dish of 2 ft is one of 0.6 m
