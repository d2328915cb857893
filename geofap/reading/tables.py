"""What every file format is turned into, and the list of what was found while reading it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.network.tables import Meaning
from geofap.reading.limits import MAX_COLUMNS, MAX_ROWS
from geofap.settings.choices import GUARDED_TEXT, WKT_HEADERS
from geofap.wording import listing

_MAX_PROBLEMS_SHOWN = 200
_SIMPLE_WKT = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON)", re.IGNORECASE)
_DEFUSED = re.compile(f"^'(?={GUARDED_TEXT})")
_SHAPES = {"point": (0, 4), "line": (1, 5), "polygon": (3, 6)}


@dataclass(frozen=True)
class Table:
    """One layer, sheet or frame, with the user's headers and values."""

    frame: pd.DataFrame
    where: str
    """The file and layer, for messages."""
    row_word: str
    row_numbers: np.ndarray
    """What the user's own program calls each row: its line, row or feature number."""
    geometry: np.ndarray | None = None
    crs: Any = None
    all_text: bool = False
    """Whether the format has no types, so that numbers arrive as text."""
    geopackage: tuple[Path, str] | None = None
    form: str = ""
    """The encoding and the like, for the list of what was understood."""
    warnings: tuple[str, ...] = ()
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """By header, as a plan has stored them, or as its rearranging has found them."""
    structure: str = ""
    """What the file has, such as "a row for each end", if its rows were rearranged."""
    lists_directions: bool = False
    """Whether each row is known to be one direction of a link."""

    def take(self, chosen: np.ndarray) -> Table:
        return replace(
            self,
            frame=self.frame.iloc[chosen].reset_index(drop=True),
            row_numbers=self.row_numbers[chosen],
            geometry=None if self.geometry is None else self.geometry[chosen],
        )

    def filled(self) -> Table:
        """Without the rows that hold nothing."""
        is_filled = self.frame.notna().any(axis=1).to_numpy()
        return self.take(
            is_filled if self.geometry is None else is_filled | ~shapely.is_missing(self.geometry)
        )

    def warned(self, *warnings: str) -> Table:
        """With those of these warnings that are not blank."""
        return replace(self, warnings=(*self.warnings, *filter(None, warnings)))

    def place(self, rows: Any) -> str:
        """Such as "radios.csv, line 7", for one row or several."""
        return f"{self.where}, {self.row_word} {listing(np.atleast_1d(self.row_numbers[rows]))}"

    def turned(self, rows: np.ndarray, other_end: Mapping[str, str]) -> Table:
        """With the ends of these rows exchanged. A twin in `other_end` is added if it is absent."""
        twins = {one: other for pair in other_end.items() if all(pair) for one, other in (pair, pair[::-1])}
        cells, geometry = self.frame.reindex(columns=list(twins)).astype(object), self.geometry
        moved = {one: cells[one].mask(rows, cells[other]).infer_objects() for one, other in twins.items()}
        frame = self.frame.assign(**moved) if rows.any() else self.frame.copy()
        if geometry is not None:
            geometry = np.where(rows, shapely.reverse(geometry), geometry)
        return replace(self, frame=frame, geometry=geometry)


@dataclass(frozen=True)
class Layer:
    """Enough of a table to choose it by. Its rows are read only once it is chosen."""

    name: str
    headers: list[str]
    shape: str
    """ "point", "line", "polygon", or "" where there is no geometry."""
    is_empty: bool
    read: Callable[[], Table]
    fault: str = ""
    """Why it cannot be opened, if so."""


@dataclass
class Remarks:
    """Gathers every bad row, so that the user can mend them all in one go."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    def stop_if_bad(self) -> None:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) == 1:
            raise InputError(problems[0])
        if problems:
            hidden = len(problems) - _MAX_PROBLEMS_SHOWN
            lines = problems[:_MAX_PROBLEMS_SHOWN] + [f"... and {hidden} more."] * (hidden > 0)
            raise InputError("\n  ".join([f"The input has {len(problems)} problems:", *lines]))


def layers_of(table: Table, name: str) -> list[Layer]:
    """A table that is already read, as one layer, or as one for each shape where it mixes them."""
    table = _with_wkt_as_geometry(table)
    shapes = _shapes_of(table)
    present = [shape for shape in _SHAPES if shape in shapes]
    if len(present) < 2:
        return [_as_layer(table, name, present[0] if present else "")]
    # Rows without geometry can only be links that name their nodes.
    shapes[shapes == ""] = "line" if "line" in present else present[0]
    parts = {shape: table.take(shapes == shape) for shape in present}
    return [
        _as_layer(
            replace(part, frame=part.frame.dropna(axis=1, how="all")), f"{name} {shape}s".strip(), shape
        )
        for shape, part in parts.items()
    ]


def table_from_frame(frame: pd.DataFrame, where: str) -> Table:
    """A copy of a caller's frame. A named index counts as a column."""
    check_size(where, *frame.shape)
    geometry, crs = None, None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        geometry, crs = frame.geometry.to_numpy().copy(), frame.crs
        frame = frame.drop(columns=frame.active_geometry_name)
    is_named = all(name is not None and name not in frame.columns for name in frame.index.names)
    plain = pd.DataFrame(frame).reset_index(drop=not is_named).copy()
    plain.columns = distinct_headers(plain.columns)
    return Table(plain, where, "row", np.arange(len(plain)), geometry, crs)


def without_apostrophes(table: Table) -> Table:
    """geofap's CSV files put one before any text that a spreadsheet would run as a formula."""
    frame = table.frame.replace(_DEFUSED, "", regex=True)
    return replace(table, frame=frame.set_axis([_DEFUSED.sub("", header) for header in frame], axis=1))


def distinct_headers(headers: Iterable[Any]) -> list[str]:
    """Blank headers get a name. A repeated one gets a trailing underscore, and so still means the same."""
    distinct: dict[str, None] = {}
    for number, header in enumerate(headers, start=1):
        name = ("" if header is None else str(header).strip()) or f"column_{number}"
        while name in distinct:
            name += "_"
        distinct[name] = None
    return list(distinct)


def check_size(where: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{where} has more than the limit of {MAX_ROWS:,} rows. Plan it region by region.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{where} has more than the limit of {MAX_COLUMNS:,} columns. Delete those unused.")


def _with_wkt_as_geometry(table: Table) -> Table:
    headers = [header for header in table.frame.columns if header.lower() in WKT_HEADERS]
    if table.geometry is not None or not headers:
        return table
    texts = [str(value).strip() for value in table.frame[headers[0]]]
    with np.errstate(invalid="ignore", over="ignore"):
        simple = np.array([text if _SIMPLE_WKT.match(text) else None for text in texts], dtype=object)
        geometry = shapely.from_wkt(simple, on_invalid="ignore")
    if shapely.is_missing(geometry).all():
        return table
    return replace(table, frame=table.frame.drop(columns=headers[0]), geometry=geometry)


def _shapes_of(table: Table) -> np.ndarray:
    shapes = np.full(len(table.frame), "", dtype=object)
    if table.geometry is not None:
        type_ids = np.where(shapely.is_empty(table.geometry), -1, shapely.get_type_id(table.geometry))
        for shape, ids in _SHAPES.items():
            shapes[np.isin(type_ids, ids)] = shape
    return shapes


def _as_layer(table: Table, name: str, shape: str) -> Layer:
    return Layer(name, list(table.frame.columns), shape, len(table.frame) == 0, lambda: table)
