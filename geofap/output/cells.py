"""Users' columns as the few types that GeoPackages and spreadsheets hold."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

_NULLABLE_TYPES = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": "float64",
    "mixed-integer-float": "float64",
    "decimal": "float64",
}


def plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` without its geometry: distinct text headers; numbers, booleans, times and text only."""
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None:
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    frame = frame.reset_index(drop=True)
    headers = distinct_names([str(header) or "unnamed" for header in frame.columns])
    columns = {header: _plain_column(each) for header, (_, each) in zip(headers, frame.items(), strict=True)}
    return pd.DataFrame(columns, index=frame.index, copy=False)


def distinct_names(names: list[str]) -> list[str]:
    """SQLite ignores case. Of `Status` and `status`, geofap's lower-case spelling keeps its name."""
    distinct = list(names)
    seen: set[str] = set()
    for place in sorted(range(len(names)), key=lambda place: names[place] != names[place].lower()):
        if names[place].lower() in seen:
            distinct[place] = unused_name(names[place], distinct)
        seen.add(distinct[place].lower())
    return distinct


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    """`wanted`, or else the first free one of wanted_2, wanted_3, ..."""
    lowered = {name.lower() for name in taken}
    name, number = wanted, 1
    while name.lower() in lowered:
        number += 1
        name = f"{wanted}_{number}"
    return name


def python_values(column: pd.Series) -> list[Any]:
    """A plain column as Python's own types, with None for what is missing."""
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # 13.3, not 13.300000190734863
        column = pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    values = column.to_numpy(dtype=object, copy=True)
    values[column.isna().to_numpy()] = None
    return values.tolist()


def records(frame: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row, without its geometry, in Python's own types."""
    table = plain_table(frame)
    for row in zip(*(python_values(column) for _, column in table.items()), strict=True):
        yield dict(zip(table.columns, row, strict=True))


def json_ready(value: Any, *, infinity: float | None = None) -> Any:
    """Nested values as JSON's own types. It lacks NaN, which becomes None, and `infinity`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): json_ready(item, infinity=infinity) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item, infinity=infinity) for item in value]
    if isinstance(value, float) and math.isinf(value) and infinity:
        return math.copysign(infinity, value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def holds_dates_only(column: pd.Series) -> bool:
    """pandas has no type for dates: they arrive as midnights without a time zone."""
    times = column.dropna()
    return column.dt.tz is None and bool((times == times.dt.normalize()).all())


def _plain_column(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype) or column.dtype.kind in "bifM":
        return column
    values = pd.Series(column.to_numpy(dtype=object))
    kind = pd.api.types.infer_dtype(values.dropna())
    try:
        if kind in _NULLABLE_TYPES:
            return values.where(values.notna(), None).astype(_NULLABLE_TYPES[kind])
        if kind in ("date", "datetime"):
            return pd.to_datetime(values)
    except (OverflowError, TypeError, ValueError):
        pass  # Huge integers and mixed time zones lose nothing as text.
    return values if kind == "string" else values.map(_as_text, na_action="ignore").astype(object)


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list | tuple | dict | np.ndarray):
        return json.dumps(json_ready(value), ensure_ascii=False)
    return str(value)
