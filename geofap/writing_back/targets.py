"""Which column of the user's takes each choice, and in what form."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geofap.network.choices import Choice
from geofap.network.tables import Origin
from geofap.reading.columns.cells import could_be_thousands, decimal_marks
from geofap.reading.columns.headers import match_headers
from geofap.reading.columns.vocabulary import Unit
from geofap.writing_back.layer import OpenLayer, refusal

_TEXT = re.compile(r"(?:TEXT|VARCHAR|CHAR|CLOB)\s*(?:\((\d+)\))?")
_WHOLE_BITS = {"TINYINT": 8, "SMALLINT": 16, "MEDIUMINT": 32, "INT": 64, "INTEGER": 64}
_UNIT_ENDINGS = ("_mhz", "_m", "_db", "_dbi", "_dbm", "_percent")
_SAME = 1e-7


@dataclass(frozen=True)
class Target:
    origin: Origin
    header: str
    sql_type: str
    is_added: bool = False
    outranks: str | None = None
    """The header that was read for this column, and will not be once this one is added."""
    unit: Unit | None = None
    decimal: str = "."

    def cell(self, value: Any) -> Any:
        """What to store so that it reads back as `value`."""
        if pd.isna(value) or value == "":
            return None
        stored = value if isinstance(value, str) else self._number(float(value))
        text = _TEXT.fullmatch(self.sql_type)
        if isinstance(stored, str) and not (text and len(stored) <= int(text[1] or len(stored))):
            raise self._cannot_hold(f"'{stored}'", "text of any length")
        return stored

    def _number(self, value: float) -> Any:
        to_own = self.unit.to_own if self.unit else float
        if np.isfinite(to_own(0)):
            number = round((value - to_own(0)) / (to_own(1) - to_own(0)), 9)
        else:  # watts, from dBm
            number = float(f"{10 ** ((value - to_own(1)) / 10):.10g}")
        kept, stored = np.nan, number
        if _TEXT.fullmatch(self.sql_type):
            kept = number
        elif self.sql_type in _WHOLE_BITS and abs(number) < 2 ** (_WHOLE_BITS[self.sql_type] - 1):
            kept = stored = round(number)
        elif self.sql_type.startswith("FLOAT"):
            kept = float(str(np.float32(number)))  # as GDAL reads it
        elif self.sql_type.startswith(("REAL", "DOUBLE")):
            kept = number
        if not abs(to_own(kept) - value) < _SAME:
            raise self._cannot_hold(f"{number:.12g}", "decimal number (double precision)")
        return self._as_text(number) if _TEXT.fullmatch(self.sql_type) else stored

    def _as_text(self, number: float) -> str:
        text = np.format_float_positional(number, trim="-")
        text += "0" * could_be_thousands(text)
        return text.replace(".", self.decimal)

    def _cannot_hold(self, value: str, better: str) -> Exception:
        return refusal(
            self.origin,
            f"its column '{self.header}' is of type {self.sql_type or 'none'}, which cannot hold {value}. "
            f"Change the type to {better} (in QGIS: Refactor fields)",
        )


def find_target(layer: OpenLayer, choice: Choice) -> Target:
    """The column that the same settings will read: the one that they name, or else one with geofap's name."""
    origin = layer.origin
    role, name = ("links", choice.column) if "link" in origin.feature_ids else ("nodes", choice.kind.name)
    mapping = getattr(origin.settings.columns, role)
    if mapping.get(name) and name in origin.headers:
        (column,) = match_headers(list(origin.headers.values()), role, mapping)[name]
        return existing_target(layer, *layer.column(column.header) or (column.header, ""), column.unit)
    found = layer.column(name)
    read_as = {header: other for other, header in origin.headers.items() if other != name}
    if mapping.get(name) == "" or (found and found[0] in read_as):
        why = f"read as {read_as[found[0]]}" if found and found[0] in read_as else "left unread"
        raise refusal(
            origin,
            f"the plan needs to store {name}, but [columns.{role}] has that column {why}. Add a column for "
            "it, "
            f'and name that in the settings: {name} = "HEADER"',
        )
    if found:
        return existing_target(layer, *found)
    outranks = origin.headers.get(name)
    if choice.kind.is_always_planned:  # Other columns of both ends still fill the blanks of one.
        outranks = outranks or origin.headers.get(choice.kind.name)
    return Target(origin, name, "REAL" if choice.kind.steps_per_unit else "TEXT", True, outranks)


def existing_target(layer: OpenLayer, header: str, sql_type: str, unit: Unit | None = None) -> Target:
    """Text takes the decimal mark of the layer's other numbers, some of which may be understood by it."""
    decimal: str | None = layer.origin.settings.input.decimal
    if decimal is None and _TEXT.fullmatch(sql_type):
        numbers = [each for name, each in layer.origin.headers.items() if name.endswith(_UNIT_ENDINGS)]
        texts = {
            cell.strip() for each in numbers for cell in layer.cells(each).values() if isinstance(cell, str)
        }
        decimal = "," if decimal_marks(texts) == {","} else None
    return Target(layer.origin, header, sql_type, unit=unit, decimal=decimal or ".")


def features_of(origin: Origin, choice: Choice) -> list[tuple[int, int]]:
    """Each link's row, with each feature that holds its value. A hub among peers holds none."""
    if "link" in origin.feature_ids or choice.end:
        return list(enumerate(origin.feature_ids.get("link") or origin.feature_ids[str(choice.end)]))
    ends = list(zip(origin.feature_ids["a"], origin.feature_ids["b"], strict=True))
    links_at = pd.Series(np.ravel(ends)).value_counts().to_dict()
    return [
        (row, feature)
        for row, both in enumerate(ends)
        for feature in [feature for feature in both if links_at[feature] == 1] or both[:1]
    ]
