"""From the rows and curves of a radio file to a model, by the same rules for every layout."""

from __future__ import annotations

from typing import Any

from pydantic import ValidationError

from geofap.equipment.masks import HELD_BANDWIDTHS, NARROWEST_BANDWIDTHS, Mask, held, width_at_10_db
from geofap.reading.radios.sheets import ModelError
from geofap.settings.schema import RadioSettings

_WIDEST_BANDWIDTHS = 5
_RIPPLE_DB = 3
"""A peak that is further from 0 dB shows absolute levels, which cannot be compared between modes."""


def without_blanks(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def checked_curve(points: Mask, bandwidth: float, place: str) -> Mask:
    """In relative levels, with its ends held. `bandwidth` is in the unit of its offsets."""
    peak_db = max(level_db for _, level_db in points)
    ends = (points[0], points[-1]) if points[0][0] < 0 else (points[-1],)
    if len(points) < 2 or points[-1][0] <= 0 or any(level_db > peak_db - 10 for _, level_db in ends):
        raise ModelError(
            f"{place} does not fall by 10 dB towards its ends. It is cut short, or its levels lack their "
            "minus signs."
        )
    width = width_at_10_db(points) / bandwidth
    if not NARROWEST_BANDWIDTHS <= width <= _WIDEST_BANDWIDTHS:
        raise ModelError(
            f"{place} is {width:.3g} times as wide as its radio's bandwidth. It belongs to another radio, or "
            "its offsets have another unit."
        )
    reference_db = peak_db if abs(peak_db) > _RIPPLE_DB else 0
    relative = tuple((offset, max(round(level_db - reference_db, 3), -200.0)) for offset, level_db in points)
    return held(relative, HELD_BANDWIDTHS * bandwidth)


def validated(values: dict[str, Any], place: str) -> RadioSettings:
    try:
        return RadioSettings.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = "".join(f"{part}: " for part in first["loc"] if isinstance(part, str))
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise ModelError(
            f"{place}: {key}{problem.rstrip('.')}{'' if problem.endswith('?') else '.'}"
        ) from None
