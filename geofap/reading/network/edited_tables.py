"""The user's tables after an edit, such that a plan written from them reads back as the edited network.

An edited quantity is held in geofap's own columns from then on. Where the user's had another header or unit,
they are kept beside those, under a name that is never read.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geofap.network.tables import ENDS, Stated, at_end
from geofap.reading.columns.cells import WHOLE, as_texts
from geofap.reading.columns.headers import match_headers
from geofap.reading.columns.records import SUPERSEDED, plan_mapping
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, INPUT_QUANTITIES
from geofap.reading.network.link_values import ON_LINKS, ON_NODES
from geofap.reading.network.positions import Positions
from geofap.settings.schema import Settings

AXES = ("lon", "lat", "x", "y")


def kin(name: str, role: str) -> list[str]:
    """The columns of one quantity: that for both ends, and that of each."""
    both = BOTH_ENDS_NAME.get(name, name)
    names = (both, *(at_end(both, end) for end in ENDS))
    return [each for each in names if each in (ON_LINKS if role == "links" else ON_NODES)]


def _headers(columns: Iterable[str], role: str, settings: Settings) -> dict[str, list[str]]:
    """Per column of geofap's, the headers that a plan would be read by."""
    return _matched(tuple(columns), role, tuple(getattr(settings.columns, role).items()))


@lru_cache(maxsize=32)
def _matched(
    headers: tuple[str, ...], role: str, mapping: tuple[tuple[str, str], ...]
) -> dict[str, list[str]]:
    found = match_headers(list(headers), role, plan_mapping(list(headers), role, dict(mapping)))
    return {name: [column.header for column in columns] for name, columns in found.items()}


def with_columns(
    frame: pd.DataFrame, role: str, settings: Settings, names: Iterable[str], before: Stated, after: Stated
) -> pd.DataFrame:
    """The user's table, with geofap's own columns for the quantities of `names`."""
    headers = _headers(frame.columns, role, settings)
    wanted = [each for name in names for each in kin(name, role)]
    # A mapping may give one of those headers to another quantity, which must then move too.
    for name in wanted:
        takers = (other for other, found in headers.items() if found[0].lower() == name)
        wanted.extend([each for other in takers for each in kin(other, role) if each not in wanted])
    own = [name for name in dict.fromkeys(wanted) if name in headers or pd.notna(after[name]).any()]
    aside = {}
    for name in own:
        if headers.get(name) == [name] and _is_plain(frame[name], before[name], name):
            continue
        for header in (*headers.get(name, ()), *(header for header in frame if header.lower() == name)):
            aside[header] = header + SUPERSEDED
            while aside[header] in frame:
                aside[header] += "_"
    return frame.rename(columns=aside).assign(**{name: _typed(name, after[name]) for name in own})


def _is_plain(cells: pd.Series, stated: np.ndarray, name: str) -> bool:
    """Whether nothing is lost when what was read takes the place of these cells."""
    is_filled = cells.notna().to_numpy()
    if not INPUT_QUANTITIES[name].units or not is_filled.any():
        return True
    return cells.dtype.kind in "iuf" and not (is_filled & np.isnan(stated)).any()


def _typed(name: str, values: np.ndarray) -> Any:
    if INPUT_QUANTITIES[name].units:
        return values.copy()
    values = np.where(pd.isna(values), np.array(None), values)
    return pd.array(values, dtype="boolean") if name in ("one_way", "fixed") else values


def with_row(frame: pd.DataFrame, role: str, settings: Settings, new_id: str) -> pd.DataFrame:
    """Whole numbers and flags stay such beside the new row's blanks."""
    plain = {name: kind for name, kind in frame.dtypes.items() if isinstance(kind, np.dtype)}
    nullable = {name: pd.array(np.zeros(1, kind)).dtype for name, kind in plain.items() if kind.kind in "iub"}
    grown = (frame.astype(nullable) if nullable else frame).reindex(range(len(frame) + 1))
    return with_names(grown, role, settings, "id", {len(frame): new_id})


def with_names(
    frame: pd.DataFrame, role: str, settings: Settings, name: str, ids: dict[int, str]
) -> pd.DataFrame:
    """With these ids, by row, in the column `name` and in the user's own that it was copied from."""
    theirs = _headers(
        [header for header in frame if header not in ("id", "node_a", "node_b")], role, settings
    )
    sample, columns, texts = as_texts(frame[name][:20]), {}, list(ids.values())
    for header in (name, *theirs.get(name, ())):
        cells = frame[header].copy()
        if header == name or ((as_texts(cells[:20]) == sample) & (sample != "")).any():
            # Whole numbers stay numbers for as long as all the names are such.
            is_whole = cells.dtype.kind in "iu" and all(map(WHOLE.fullmatch, texts))
            if is_whole:
                cells = cells.astype("Int64")
            elif pd.api.types.infer_dtype(cells) != "string":
                cells = pd.Series([text or None for text in as_texts(cells)], dtype=object)
            cells.iloc[list(ids)] = list(map(int, texts)) if is_whole else texts
            columns[header] = cells
    return frame.assign(**columns)


def with_places(
    frame: pd.DataFrame, settings: Settings, end: str, rows: Any, before: Positions, after: Positions
) -> pd.DataFrame:
    """With `rows` moved, in any columns of coordinates: those of a link's `end`, or else of nodes.

    Geometry alone places a plan's nodes. So cells follow where they are plain numbers, and else are cleared.
    """
    headers, columns = _headers(frame.columns, "links" if end else "nodes", settings), {}
    is_moved = np.zeros(len(frame), dtype=bool)
    is_moved[rows] = True
    for number, axis in enumerate(AXES):
        for header in headers.get(at_end(axis, end), ()) if is_moved.any() else ():
            cells = frame[header]
            columns[header] = (cells.convert_dtypes() if cells.dtype.kind in "iu" else cells).mask(is_moved)
            numbers = cells.to_numpy(float, na_value=np.nan) if cells.dtype.kind in "iuf" else np.nan
            for old, new in zip(_along(before, number % 2), _along(after, number % 2), strict=True):
                if (np.abs(numbers - old) < 1e-6).any():
                    columns[header] = np.where(is_moved, new, numbers)
    return frame.assign(**columns) if columns else frame


def _along(places: Positions, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """One coordinate, in the points' own CRS and in WGS 84."""
    return (shapely.get_x, shapely.get_y)[axis](places.points), (places.lon_deg, places.lat_deg)[axis]
