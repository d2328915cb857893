"""What every register is turned into, and the cells that registers have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from geofap.equipment.radios import emission_width_mhz, modulation_named
from geofap.reading.columns.cells import each_distinct
from geofap.wording import counted

_OF_ONE_END = {"lon": "lon_a", "lat": "lat_a", "freq_mhz": "freq_a_mhz"}
_REJECTED_TYPES: dict[str, type] = dict.fromkeys(("source", "key", "reason", "detail"), str)
_REJECTED_TYPES |= dict.fromkeys(("lon_deg", "lat_deg", "freq_mhz"), float)


@dataclass(frozen=True)
class Register:
    """What a register, or any other list of neighbours, holds.

    links
        In geofap's own columns, with the ends' positions, `ground_a_m`, `ground_b_m` and `source`. A blank is
        NaN or "". A regulator's has its own ids too, and a row for each transmitter, which sends from a to b.
        Its power is that at the antenna, so the sender's feeder is 0.
    rejected
        What could not be used: its `source`, its `key` (an id or a line), a `reason` that many may share,
        any `detail`, and where they are known, one end's `lon_deg` and `lat_deg` and a `freq_mhz`.
    mapped
        The keys of [columns.neighbours] whose headers it has.
    """

    links: pd.DataFrame
    rejected: pd.DataFrame
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    mapped: list[str] = field(default_factory=list)


class RegisterReader(Protocol):
    """A module that reads one regulator's files."""

    NAME: str

    def recognises(self, path: Path) -> bool:
        """By a glance at the file. It never raises."""

    def read(self, paths: Sequence[Path]) -> Register:
        """Every transmitter, possible or not: `screening` judges the values."""


class Rejections:
    """Gathers the rows that are left out, each under the first reason found."""

    def __init__(self, earlier: Iterable[pd.DataFrame] = ()) -> None:
        self._parts = list(earlier)

    def drop(self, rows: pd.DataFrame, is_bad: Any, reason: Any, *, detail: str = "") -> pd.DataFrame:
        """The other rows. They need `source` and `id`; `detail` names a column to quote."""
        is_bad = np.asarray(is_bad, dtype=bool)
        if not is_bad.any():
            return rows
        bad = rows[is_bad]
        known = bad.rename(columns=_OF_ONE_END).reindex(
            columns=["lon_a", "lat_a", "lon_b", "lat_b", "freq_a_mhz", "freq_b_mhz"]
        )
        for end in "ab":
            place = known[[f"lon_{end}", f"lat_{end}"]]
            is_place = (place.abs() <= [180, 90]).all(axis=1) & place.any(axis=1)
            known.loc[~is_place, place.columns] = np.nan
        listed = {
            "source": bad["source"],
            "key": bad["id"],
            "reason": reason if isinstance(reason, str) else reason[is_bad],
            "detail": bad[detail].astype(str) if detail else "",
            "lon_deg": known["lon_a"].fillna(known["lon_b"]),
            "lat_deg": known["lat_a"].fillna(known["lat_b"]),
            "freq_mhz": known["freq_a_mhz"].fillna(known["freq_b_mhz"]),
        }
        self._parts.append(pd.DataFrame(listed))
        return rows[~is_bad]

    def add_damaged(self, source: str, lines: list[str]) -> None:
        self.drop(pd.DataFrame({"id": lines, "source": source}), [True] * len(lines), "damaged line")

    def table(self) -> pd.DataFrame:
        empty = pd.DataFrame({name: [] for name in _REJECTED_TYPES})
        table = pd.concat([part for part in self._parts if len(part)] or [empty], ignore_index=True)
        return table.astype(_REJECTED_TYPES)


def counts_by_reason(rejected: pd.DataFrame) -> list[str]:
    """Lines that say how many rows were left out, and why."""
    if rejected.empty:
        return []
    counts = rejected["reason"].value_counts()
    return [
        f"Left out: {counted(len(rejected), 'row')}",
        *(f"  {count:>7,}  {reason}" for reason, count in counts.items()),
    ]


def distinct_ids(ids: pd.Series) -> pd.Series:
    """A repeated id gets #2, #3 and so on."""
    while (is_repeat := ids.duplicated()).any():
        repeats = ids[is_repeat]
        ids = ids.mask(is_repeat, repeats + "#" + (repeats.groupby(repeats).cumcount() + 2).astype(str))
    return ids


def numbers(cells: pd.Series) -> pd.Series:
    """NaN for whatever is not a finite number."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = pd.to_numeric(np.asarray(distinct, dtype=object), errors="coerce").astype(float)
    return pd.Series(np.where(np.isfinite(values), values, np.nan)[codes], index=cells.index)


def designated_width_mhz(designators: pd.Series) -> pd.Series:
    return each_distinct(designators, emission_width_mhz, float)


def modulations(cells: pd.Series) -> pd.Series:
    """geofap's name for each, or "" where it has none."""
    return each_distinct(cells, lambda text: modulation_named(text) or "")


def western_text(raw: bytes) -> str:
    """North America's registers are ASCII, but for some names in UTF-8 or Windows' Western code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def frequency_texts(freq_mhz: pd.Series) -> pd.Series:
    return each_distinct(freq_mhz, lambda mhz: f"{mhz:.10g}")
