"""A table whose headers are understood: its columns by geofap's names, in geofap's units."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.fields import RESULTS
from geofap.network.notes import Detail
from geofap.network.tables import Meaning
from geofap.reading.columns import cells
from geofap.reading.columns.end_marks import Marked, marked_headers
from geofap.reading.columns.headers import WRITTEN, Column, best_columns, find_header, recognise_all
from geofap.reading.columns.spellings import Fit, is_above_sea, units_named
from geofap.reading.columns.vocabulary import HEIGHT, QUANTITIES, Quantity
from geofap.reading.tables import Remarks, Table, without_apostrophes
from geofap.settings.schema import Settings
from geofap.wording import listing, suggest

Index = int | np.integer
SUPERSEDED = "_before_edits"
"""Ends the header of a column of the user's, once one of geofap's own holds its values and their edits."""

_RESULT_COLUMNS = {column for field in RESULTS.values() for column in field.labels}


class Records:
    """Bad cells are reported to `remarks` and read as blank, so that reading can go on."""

    def __init__(
        self, table: Table, role: str, settings: Settings, remarks: Remarks, *, is_plan: bool
    ) -> None:
        table = without_apostrophes(table) if is_plan and table.all_text else table
        self.table, self.role, self.remarks = table, role, remarks
        self.section = f"[columns.{role}]"
        """Where the settings map its headers."""
        self.crs_name, self.has_whole_degrees = "", False
        self.decimal, self.is_plan = settings.input.decimal, is_plan
        headers, mapping = list(table.frame.columns), getattr(settings.columns, role)
        self.mapping = plan_mapping(headers, role, mapping) if is_plan else _checked(table, role, mapping)
        self.recognised = _as_stored(recognise_all(headers, role, mapping), table, role)
        """What each header would be, but for the mapping and for better headers."""
        self._matches = best_columns(headers, role, self.mapping, self.recognised)
        self._used: dict[str, Column] = {}
        self._texts: dict[str, np.ndarray] = {}
        self.plain_numbers: dict[str, np.ndarray] = {}
        """Per header, the numbers of a column of text that held nothing else."""
        self.respelled: dict[str, dict[str, str]] = {}
        """Per header, the cells whose mark could mean two things, each spelled so that it cannot."""
        self.companions: dict[str, str] = {}
        """Per header, what it adds to a column that was read."""
        self.with_own_units: set[str] = set()
        """The columns in which rows state their own unit."""
        self.warned_cells: dict[str, list[tuple[Index, str]]] = {}
        """Per warning, the rows and columns that it is about."""
        remarks.warnings += table.warnings

    def __len__(self) -> int:
        return len(self.table.frame)

    @cached_property
    def marked(self) -> dict[str, Marked]:
        return marked_headers(list(self.table.frame), self.mapping) if self.role == "links" else {}

    def has(self, *names: str) -> bool:
        return all(name in self._matches for name in names)

    def header(self, name: str) -> str:
        return self._matches[name][0].header if self.has(name) else name

    def is_matched(self, header: str) -> bool:
        return any(columns[0].header == header for columns in self._matches.values())

    def unmatched(self) -> list[str]:
        return [header for header in self.table.frame if not self.is_matched(header)]

    def is_last_resort(self, name: str) -> bool:
        return self.has(name) and self._matches[name][0].fit == Fit.LAST_RESORT

    def give_up_if_last_resort(self, name: str) -> bool:
        """Leave a column unread if nothing but a vague header spoke for it."""
        if is_vague := self.is_last_resort(name):
            del self._matches[name], self._used[name]
        return is_vague

    def headers_read(self) -> dict[str, str]:
        return {name: column.header for name, column in self._used.items()}

    def place(self, row: Index) -> str:
        """Such as "line 7 (L3)"."""
        name = f" ({self._given_ids[row][:40]})" if self._given_ids[row] else ""
        return f"{self.table.row_word} {self.table.row_numbers[row]}{name}"

    def complain(self, row: Index, problem: str) -> None:
        self.remarks.problems.append(f"{self.table.where}, {self.place(row)}: {problem}")

    def reject(self, name: str, problems: Mapping[Index, str]) -> None:
        """Cells of a column that cannot be read, by row."""
        if not QUANTITIES[self.role][name].is_lenient:
            for row, problem in problems.items():
                self.complain(row, problem)
        elif problems:
            self.warn(problems, f"{next(iter(problems.values()))} Such cells were taken as blank.", name)

    def is_readable(self, name: str) -> bool:
        """Whether it has the column. A lenient one whose header is in doubt is left, with a warning."""
        if self.has(name) and QUANTITIES[self.role][name].is_lenient and (doubts := self._doubts(name)):
            self.remarks.warnings += [f"{doubt} Until then it is not read." for doubt in doubts]
            self.mapping[name] = ""
            del self._matches[name]
        return self.has(name)

    def warn(self, rows: Iterable[Index], warning: str, name: str = "") -> None:
        """One warning for all the rows, if there are any. Editing their column `name` would end it."""
        if warned := [(row, name) for row in rows]:
            text = f"{self.table.where}, {listing((self.place(row) for row, _ in warned), most=5)}: {warning}"
            self.remarks.warnings.append(text)
            self.warned_cells[text] = warned

    def missing(self, name: str) -> InputError:
        return InputError(
            f"{self.table.where} has no column {name}; it has "
            f"{listing(self.table.frame.columns, most=30) or 'none'}. "
            f'Rename one, or name it in the settings: {self.section} {name} = "HEADER".'
        )

    def texts(self, name: str) -> np.ndarray:
        """Trimmed text, "" where blank or where there is no such column."""
        if not self.has(name):
            return np.full(len(self), "", dtype=object)
        if name not in self._texts:
            self._texts[name] = cells.as_texts(self.table.frame[self.use(name).header])
        return self._texts[name]

    def is_blank(self, name: str) -> np.ndarray:
        if not self.has(name):
            return np.ones(len(self), dtype=bool)
        series = self.table.frame[self.use(name).header]
        if series.dtype.kind in "iuf":
            return series.isna().to_numpy()
        codes, distinct = pd.factorize(self.texts(name))
        return np.array([cells.is_nothing(text) for text in distinct], dtype=bool)[codes]

    def parsed(self, name: str, parse: Callable[[str], Any], blank: Any) -> np.ndarray:
        """Each distinct cell through `parse`."""
        codes, distinct = pd.factorize(self.texts(name))
        values, errors = np.full(len(distinct), blank, dtype=object), {}
        for code, text in enumerate(distinct):
            try:
                values[code] = blank if cells.is_nothing(text) else parse(text)
            except cells.CellError as error:
                errors[code] = f"{self.header(name)} is '{text[:60]}', {error}"
        self.reject(name, {row: errors[codes[row]] for row in np.flatnonzero(np.isin(codes, list(errors)))})
        return values[codes]

    def user_frame(self, own: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """The user's columns, typed, with geofap's `own` put first unless the user's already are them."""
        frame = self.table.frame.copy()
        named = {
            column.header for name, column in self._used.items() if not QUANTITIES[self.role][name].units
        }
        for header in frame.columns:
            if header in self.plain_numbers:
                frame[header] = cells.from_numbers(frame[header], self.plain_numbers[header])
            elif header in self.respelled:
                frame[header] = cells.respelled(frame[header], self.respelled[header])
            elif self.table.all_text:
                frame[header] = cells.from_text(frame[header], is_name=header in named)
            else:
                frame[header] = cells.of_one_type(frame[header])
        frame = frame.rename(columns=self._names_out_of_the_way(frame))
        # A GeoPackage cannot hold both ID and id.
        frame = frame.rename(
            columns={self.header(name): name for name in own if self.header(name).lower() == name}
        )
        for position, (name, values) in enumerate(own.items()):
            if name not in frame:
                frame.insert(position, name, values)
            elif (self.is_blank(name) & (self.texts(name) != values)).any():
                frame[name] = np.where(self.is_blank(name), values, self.texts(name))
        return frame

    def meanings(self, kept: pd.DataFrame) -> dict[str, Meaning]:
        """Of the user's columns in `kept`, which was made from `user_frame`."""
        found = {header: self.table.meanings.get(header, Meaning()) for header in self.table.frame}
        found |= {
            header: Meaning() for header, each in found.items() if self.mapping.get(each.name) is not None
        }
        for name, (column, *_) in self._matches.items():
            if column.fit != Fit.UNKNOWN_UNIT:
                found[column.header] = Meaning(name, column.unit.label if column.unit else "")
        renamed = self._names_out_of_the_way(self.table.frame)
        found = {renamed.get(header, header): each for header, each in found.items()}
        # Beside a column that ends in _ab, the one without that ending is geofap's own.
        return {
            header: each for header, each in found.items() if header in kept and f"{header}_ab" not in kept
        }

    def describe(self) -> None:
        """Say which columns were read."""
        read = [
            _describe(column, QUANTITIES[self.role][name], has_own_units=name in self.with_own_units)
            for name, column in self._used.items()
        ]
        read += [f"'{header}' as {what}" for header, what in self.companions.items()]
        headers = [*self.headers_read().values(), *self.companions]
        unread = [header for header in self.table.frame.columns if header not in headers]
        form = f" ({self.table.form})" if self.table.form else ""
        self.remarks.understood.append(
            Detail(f"{self.role.capitalize()}: {len(self)} rows of {self.table.where}{form}")
        )
        details = {
            "CRS": (self.crs_name, Detail),
            "Columns read": (", ".join(read), Detail if read == list(self._used) else str),
            "Kept but not read": (listing(unread), Detail if _RESULT_COLUMNS.issuperset(unread) else str),
        }
        self.remarks.understood += [
            kind(f"  {title}: {text}") for title, (text, kind) in details.items() if text
        ]

    @cached_property
    def _given_ids(self) -> np.ndarray:
        return cells.as_texts(self.table.frame[self.header("id")]) if self.has("id") else self.texts("id")

    def use(self, name: str) -> Column:
        """The column, which from now on counts as read."""
        if name not in self._used:
            self._used[name] = self._matches[name][0]
            self.remarks.problems += self._doubts(name)
        return self._used[name]

    def _doubts(self, name: str) -> list[str]:
        (column, *rivals), doubts = self._matches[name], []
        frame, setting = self.table.frame, f"{self.section} {name}"
        if any(
            rival.unit != column.unit or not frame[rival.header].equals(frame[column.header])
            for rival in rivals
        ):
            headers = " and ".join(f"'{match.header}'" for match in self._matches[name])
            doubts.append(
                f"{self.table.where}: {headers} could each be {name}. Rename one, or choose in the settings: "
                f'{setting} = "{column.header}".'
            )
        if column.fit == Fit.UNKNOWN_UNIT:
            quantity = QUANTITIES[self.role][name]
            labels = ", ".join(dict.fromkeys(unit.label for unit in quantity.units.values()))
            above, units = " above the ground" * (quantity is HEIGHT), units_named(column.header, quantity)
            label = (units[0] if units and units[0] else quantity.own_unit).label
            remedy = f'If it holds {label}{above}, set {setting} = "{column.header}"'
            if len(units) > 1 or None in units or is_above_sea(column.header):
                remedy = "Convert it, and state one such unit in its header"
            doubts.append(
                f"{self.table.where}: the unit of '{column.header}' is not one of {labels}{above}. {remedy}; "
                f'to leave it unread, set {setting} = "".'
            )
        return doubts

    def _names_out_of_the_way(self, frame: pd.DataFrame) -> dict[str, str]:
        """New names for columns that are called as one that is written or read, but mean something else."""
        renamed, read = {}, set(self.headers_read().values())
        for header in frame.columns:
            name = header.lower()
            is_ours = name in self._used and self.header(name).lower() == name
            # Left to the GeoPackage, a twin in another case would end in _2, and be read as end b's.
            is_twin = header not in read and name in map(str.lower, read)
            if is_twin or (name in (*WRITTEN[self.role], "geometry") and not is_ours):
                renamed[header] = f"{header}_original"
                while renamed[header] in frame.columns:
                    renamed[header] += "_"
        return renamed


def _as_stored(recognised: dict[str, Column], table: Table, role: str) -> dict[str, Column]:
    """A plan says what its columns meant. Only those that were added since are parsed."""
    columns = {header: each for header, each in recognised.items() if header not in table.meanings}
    for header, (name, label) in table.meanings.items():
        if header in table.frame and name in QUANTITIES[role]:
            unit = next((unit for unit in QUANTITIES[role][name].units.values() if unit.label == label), None)
            parsed = recognised.get(header)
            is_same = parsed and parsed.name == name and parsed.fit != Fit.UNKNOWN_UNIT
            columns[header] = Column(name, header, parsed.fit if parsed and is_same else Fit.SYNONYM, unit)
    return columns


def plan_mapping(headers: list[str], role: str, mapping: Mapping[str, str]) -> dict[str, str]:
    """The settings describe the file that a plan was made from. What geofap wrote is newer."""
    written = {*WRITTEN[role], "lon", "lat"} & set(headers)
    ending = re.compile(f"(_original|_input)?{SUPERSEDED}_*$")
    superseded = [ending.sub("", header) for header in headers if SUPERSEDED in header]
    return {
        name: _as_kept(header, headers)
        for name, header in mapping.items()
        if name not in written and not (name in headers and find_header(header, superseded))
    }


def _checked(table: Table, role: str, mapping: Mapping[str, str]) -> dict[str, str]:
    headers = list(table.frame.columns)
    for name, header in mapping.items():
        if header and find_header(header, headers) is None:
            raise InputError(
                f"{table.where} has no column '{header}', which [columns.{role}] gives for {name}. "
                + suggest(header, headers)
            )
    return dict(mapping)


def _as_kept(header: str, headers: list[str]) -> str:
    """A plan renames a column of the user's that is called as one of its own."""
    spelled = {other.lower(): other for other in headers}
    if header in headers and header.lower() not in (*WRITTEN["links"], "status"):
        return header
    renamed = (spelled.get(f"{header.lower()}_{ending}") for ending in ("original", "input"))
    return next(filter(None, renamed), header)


def _describe(column: Column, quantity: Quantity, *, has_own_units: bool) -> str:
    if column.header == column.name:
        return column.name
    unit = f" in {(column.unit or quantity.own_unit).label}" if quantity.units and not has_own_units else ""
    return f"'{column.header}' as {column.name}{unit}"
