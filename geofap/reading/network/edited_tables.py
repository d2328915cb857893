"""The user's tables after an edit, such that a plan written from them reads back as the edited network.

An edited quantity is held in geofap's own columns from then on. Where the user's had another header or unit,
they are kept beside those, under a name that is never read.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geofap.network.tables import ENDS, Network, Stated, at_end
from geofap.reading.columns.cells import WHOLE, as_texts
from geofap.reading.columns.records import SUPERSEDED
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, INPUT_QUANTITIES
from geofap.reading.network.link_values import ON_LINKS, ON_NODES
from geofap.reading.network.positions import Positions

AXES = ("lon", "lat", "x", "y")


def kin(name: str, role: str) -> list[str]:
    """The columns of one quantity: that for both ends, and that of each."""
    both = BOTH_ENDS_NAME.get(name, name)
    names = (both, *(at_end(both, end) for end in ENDS))
    return [each for each in names if each in (ON_LINKS if role == "links" else ON_NODES)]


def _headers(network: Network, role: str) -> dict[str, list[str]]:
    """Per column of geofap's, the headers that mean it. One that bears its name comes first, and counts."""
    meanings = network.meanings.get(role, {})
    found: dict[str, list[str]] = defaultdict(list)
    for header in getattr(network, f"user_{role}"):
        name = meanings[header].name if header in meanings else header
        found[name].insert(0 if header == name else len(found[name]), header)
    return dict(found)


def with_stated(network: Network, role: str, stated: Stated, names: Iterable[str]) -> Network:
    """With what the rows now state, and geofap's own columns for the quantities of `names`."""
    frame, headers = getattr(network, f"user_{role}"), _headers(network, role)
    wanted = [each for name in names for each in kin(name, role)]
    # A mapping may give one of those headers to another quantity, which must then move too.
    for name in wanted:
        takers = (other for other, found in headers.items() if found[0].lower() == name)
        wanted.extend([each for other in takers for each in kin(other, role) if each not in wanted])
    own = [name for name in dict.fromkeys(wanted) if name in headers or pd.notna(stated[name]).any()]
    aside = {}
    for name in own:
        read = headers.get(name, [])[:1]
        if read == [name] and _is_plain(frame[name], network.stated[role][name], name):
            continue
        for header in (*read, *(header for header in frame if header.lower() == name)):
            aside[header] = header + SUPERSEDED
            while aside[header] in frame:
                aside[header] += "_"
    frame = frame.rename(columns=aside).assign(**{name: _typed(name, stated[name]) for name in own})
    meanings = {
        header: each for header, each in network.meanings.get(role, {}).items() if header not in aside
    }
    return replace(
        network,
        **{f"user_{role}": frame},
        stated=network.stated | {role: stated},
        meanings=network.meanings | {role: meanings},
    )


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


def with_rows(network: Network, role: str, ids: list[str]) -> Network:
    """With rows that are blank but for their ids. Whole numbers and flags stay such."""
    frame, stated = getattr(network, f"user_{role}"), network.stated[role]
    plain = {name: kind for name, kind in frame.dtypes.items() if isinstance(kind, np.dtype)}
    nullable = {name: pd.array(np.zeros(1, kind)).dtype for name, kind in plain.items() if kind.kind in "iub"}
    grown = (frame.astype(nullable) if nullable else frame).reindex(range(len(frame) + len(ids)))
    stated = Stated(
        stated.count + len(ids),
        {name: np.append(each, [np.nan] * len(ids)) for name, each in stated.columns.items()},
    )
    network = replace(network, **{f"user_{role}": grown}, stated=network.stated | {role: stated})
    return with_names(network, role, "id", dict(enumerate(ids, start=len(frame))))


def with_names(network: Network, role: str, name: str, ids: dict[int, str]) -> Network:
    """With these ids, by row, in the column `name` and in the user's own that it was copied from."""
    frame = getattr(network, f"user_{role}")
    sample, columns, texts = as_texts(frame[name][:20]), {}, list(ids.values())
    for header in _headers(network, role)[name]:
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
    return replace(network, **{f"user_{role}": frame.assign(**columns)})


def with_places(network: Network, end: str, rows: Any, before: Positions, after: Positions) -> Network:
    """With `rows` moved, in any columns of coordinates: those of a link's `end`, or else of nodes.

    Geometry alone places a plan's nodes. So cells follow where they are plain numbers, and else are cleared.
    """
    role = "links" if end else "nodes"
    frame, headers, columns = getattr(network, f"user_{role}"), _headers(network, role), {}
    is_moved = np.zeros(len(frame), dtype=bool)
    is_moved[rows] = True
    for number, axis in enumerate((*AXES, "mgrs")):
        for header in headers.get(at_end(axis, end), ()) if is_moved.any() else ():
            cells = frame[header]
            columns[header] = (cells.convert_dtypes() if cells.dtype.kind in "iu" else cells).mask(is_moved)
            numbers = cells.to_numpy(float, na_value=np.nan) if cells.dtype.kind in "iuf" else np.nan
            for old, new in zip(_along(before, number % 2), _along(after, number % 2), strict=True):
                if (np.abs(numbers - old) < 1e-6).any():
                    columns[header] = np.where(is_moved, new, numbers)
    return replace(network, **{f"user_{role}": frame.assign(**columns)}) if columns else network


def _along(places: Positions, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """One coordinate, in the points' own CRS and in WGS 84."""
    return (shapely.get_x, shapely.get_y)[axis](places.points), (places.lon_deg, places.lat_deg)[axis]
