"""Folds a list that has one row for each direction into two-way links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geofap.network.fields import INPUT, LABELS
from geofap.network.tables import ENDS, at_end
from geofap.network.values import first_given
from geofap.reading.columns.records import Records
from geofap.reading.columns.vocabulary import AT_OTHER_END, BOTH_ENDS_NAME, EQUIPMENT
from geofap.reading.network.link_values import PER_LINK, at_both_ends, is_yes, lone_frequency
from geofap.reading.network.topology import UNKNOWN
from geofap.wording import listing

NO_ROW = -1
_OF_THE_ANTENNA = ("height_m", "gain_dbi", "antenna", "diameter_m", "feeder_loss_db", "antenna_model")
_OF_THE_RECEIVER = [name for name, field in INPUT.items() if field.end == "receiver"]
_THE_LARGER_COUNTS = ("priority", "demand_mbps")
# The widest duplex spacing, from 71 to 86 GHz, is well within this.
_SAME_BAND_RATIO = 1.3


@dataclass(frozen=True)
class Folded:
    """One entry a link."""

    stated: pd.DataFrame
    rows: np.ndarray
    reverse_rows: np.ndarray
    """The row that sends from b, or NO_ROW."""
    changed: tuple[str, ...] = ()
    """The columns, without their ends, of which `rows` alone no longer give the values."""

    @classmethod
    def as_listed(cls, stated: pd.DataFrame) -> Folded:
        return cls(stated, np.arange(len(stated)), np.full(len(stated), NO_ROW))

    @property
    def is_as_listed(self) -> bool:
        return not self.changed and bool((self.reverse_rows == NO_ROW).all())


def fold_directions(records: Records, stated: pd.DataFrame, ends: np.ndarray) -> Folded:
    """Rows that are `one_way` stay as they are."""
    is_two_way = ~is_yes(stated["one_way"].to_numpy())
    opposed = _opposed_rows(ends, is_two_way)
    if not (opposed.size or records.table.lists_directions):
        return Folded.as_listed(stated)
    sent_mhz = first_given(stated["freq_a_mhz"].to_numpy(), lone_frequency(records))
    pairs = _mirrored_pairs(stated, ends, opposed, records.texts("id"), sent_mhz)
    is_single = is_two_way & ~np.isin(np.arange(len(stated)), pairs)
    folded = stated.copy()
    if (records.table.lists_directions or pairs.size > is_single.sum()) and stated["freq_b_mhz"].isna().all():
        _settle_single_rows(records, folded, is_single, sent_mhz)
    first, second = _without_contradictions(records, folded, pairs)
    _merge(records, folded, first, second, sent_mhz)
    reverse_rows = np.full(len(stated), NO_ROW)
    reverse_rows[first] = second
    rows = np.setdiff1d(np.arange(len(stated)), second)
    before, after = (table.loc[rows].reset_index(drop=True) for table in (stated, folded))
    shared = (*PER_LINK, "fixed", "one_way", *_THE_LARGER_COUNTS)
    changed = [name for name in shared if not before[name].equals(after[name])]
    for name in EQUIPMENT:
        if at_both_ends(before, name).equals(at_both_ends(after, name)):
            columns = [name, *(at_end(name, end) for end in ENDS)]
            after[columns] = before[columns]  # as the user's table has them, for an edit to fall back on
        else:
            changed.append(name)
    if first.size and not records.table.lists_directions:
        records.remarks.warnings.append(
            f"{records.table.where} has a row for each direction: {2 * first.size} rows were folded into "
            f"{first.size} two-way link{'s' * (first.size > 1)}, such as {records.place(first[0])} with "
            f"{records.place(second[0])}. To keep two rows apart, mark both one_way, or list both in the "
            "same direction."
        )
    return Folded(after, rows, reverse_rows[rows], tuple(changed))


def folded_frame(records: Records, folded: Folded, names: dict[str, np.ndarray]) -> pd.DataFrame:
    """The user's table with a row for each link, which loses no cell and reads back as the same links.

    What the second row says otherwise goes into columns that end in _ba. Where that changes a value that
    geofap reads, the first row's columns get the ending _ab, and geofap's own hold the values.
    `names` are the links' ids and nodes.
    """
    of_rows = {name: records.texts(name).copy() for name in names}
    for name, values in names.items():
        of_rows[name][folded.rows] = values
    frame = records.user_frame(of_rows)
    if folded.is_as_listed:
        return frame
    has_reverse, read = folded.reverse_rows != NO_ROW, records.headers_read()
    first = frame.iloc[folded.rows].reset_index(drop=True)
    second = frame.iloc[folded.reverse_rows].reset_index(drop=True)
    replaced = {header for name, header in read.items() if BOTH_ENDS_NAME.get(name, name) in folded.changed}
    own = [
        at_both_ends(folded.stated, name) if name in EQUIPMENT else folded.stated[[name]]
        for name in folded.changed
    ]
    own_columns = {name: values for table in own for name, values in table.items()}
    of_other_end, columns = twins(records), {}

    def add(header: str, values: pd.Series) -> None:
        while header in columns or header in frame:
            header += "_"
        columns[header] = values

    for header in frame.columns:
        if header in replaced or header.lower() in own_columns:
            add(f"{header}_ab", first[header])
        else:
            columns[header] = first[header]
        is_made_up = header in ("id", "node_a", "node_b") and read.get(header, "").lower() != header
        said = (first[other] for other in (header, of_other_end.get(header)) if other in first)
        if not is_made_up and not any(
            _is_same(second[header][has_reverse], each[has_reverse]) for each in said
        ):
            add(f"{header}_ba", _blank_unless(second[header], has_reverse))
    flags = {
        name: is_yes(own_columns[name].to_numpy()) for name in ("fixed", "one_way") if name in own_columns
    }
    return pd.DataFrame(columns | own_columns | flags)


def _settle_single_rows(
    records: Records, stated: pd.DataFrame, is_single: np.ndarray, sent_mhz: np.ndarray
) -> None:
    """In a list of directions, a frequency with no way back is a one-way link."""
    sends = is_single & ~np.isnan(sent_mhz) & stated["one_way"].isna().to_numpy()
    stated.loc[sends, "one_way"] = True
    why = "the other rows are directions, but none mirrors this one in band, width and polarization."
    records.warn(
        np.flatnonzero(sends), f"{why} It was taken as one_way; if it is not, add its other direction."
    )
    records.warn(
        np.flatnonzero(is_single & ~sends), f"{why} It was taken as two-way; if it is not, mark it one_way."
    )


def _without_contradictions(records: Records, stated: pd.DataFrame, pairs: np.ndarray) -> np.ndarray:
    """Two rows that describe one end differently, as with separate antennas, become two one-way links."""
    first, second = pairs
    differs = {
        name: _differ(stated[name].to_numpy()[first], stated[AT_OTHER_END[name]].to_numpy()[second])
        for name, both in BOTH_ENDS_NAME.items()
        if both in EQUIPMENT and both not in LABELS
    }
    differs["fixed"] = _differ(*stated["fixed"].to_numpy()[pairs])
    is_apart = np.any(list(differs.values()), axis=0)
    rows, mirrors = pairs[:, is_apart].ravel(), pairs[::-1, is_apart].ravel()
    sent_mhz = first_given(stated["freq_a_mhz"].to_numpy()[rows], stated["freq_b_mhz"].to_numpy()[mirrors])
    stated.loc[rows, "freq_a_mhz"], stated.loc[rows, "freq_b_mhz"] = sent_mhz, np.nan
    stated.loc[rows, "one_way"] = True
    headers = listing(
        f"'{records.header(name)}'" for name, rows_differ in differs.items() if rows_differ.any()
    )
    records.warn(
        np.sort(rows),
        f"these are the two directions of a link, but disagree on {headers}. Each was taken as a one_way "
        "link, with no duplex spacing to the other. Make them agree to have one two-way link.",
    )
    return pairs[:, ~is_apart]


def _merge(
    records: Records, stated: pd.DataFrame, first: np.ndarray, second: np.ndarray, sent_mhz: np.ndarray
) -> None:
    """Puts into each `first` row what its `second` says."""
    out, back = (
        {name: values.to_numpy()[rows] for name, values in stated.items()} for rows in (first, second)
    )
    merged = {name: first_given(out[name], back[name]) for name in (*PER_LINK, "fixed")}
    merged |= {name: np.fmax(out[name], back[name]) for name in _THE_LARGER_COUNTS}
    for name in (*EQUIPMENT, "freq_mhz"):
        if name == "freq_mhz":
            # The same number on both rows may be no more than the band's.
            own = np.where(sent_mhz[first] == sent_mhz[second], np.nan, [sent_mhz[first], sent_mhz[second]])
        else:
            own = np.array([out[name], back[name]])
            merged[name] = np.full_like(out[name], np.nan)
        if name in _OF_THE_ANTENNA:
            records.warn(
                first[_differ(*own)],
                f"its '{records.header(name)}' is not that of its other direction. Each was taken for the "
                "end that sends.",
            )
            own = first_given(own, own[::-1])
        for end, of_direction in zip(ENDS, own[::-1] if name in _OF_THE_RECEIVER else own, strict=True):
            column = at_end(name, end)
            merged[column] = first_given(out[column], back[AT_OTHER_END[column]], of_direction)
    for name, values in merged.items():
        column_values = stated[name].to_numpy(copy=True)
        column_values[first] = values
        stated[name] = pd.Series(column_values, dtype=column_values.dtype)


def _differ(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    return pd.notna(here) & pd.notna(there) & (here != there)


def twins(records: Records) -> dict[str, str]:
    """Per header that is of one end, that of the other."""
    by_stem = {(each.stem, each.end): header for header, each in records.marked.items()}
    found = {
        header: by_stem.get((stem, "b" if end == "a" else "a"), "") for (stem, end), header in by_stem.items()
    }
    read = {name: records.header(name) for name in BOTH_ENDS_NAME if records.has(name)}
    return found | {header: read.get(AT_OTHER_END[name], "") for name, header in read.items()}


def _is_same(here: pd.Series, there: pd.Series) -> bool:
    one, other = (each.astype(object).where(each.notna(), None).tolist() for each in (here, there))
    return one == other


def _blank_unless(values: pd.Series, is_kept: np.ndarray) -> pd.Series:
    return (values.convert_dtypes() if values.dtype.kind in "iub" else values).where(is_kept)


class _Row(NamedTuple):
    sent_mhz: float
    """0 where it is not given."""
    number: int
    id: str
    telling: tuple[Any, ...]
    """What both directions must agree on, with None for a blank."""


def _opposed_rows(ends: np.ndarray, is_two_way: np.ndarray) -> np.ndarray:
    """The two-way rows against which another one runs."""
    rows = np.flatnonzero(is_two_way & (ends != UNKNOWN).all(axis=0) & (ends[0] != ends[1]))
    (a, b), count = ends[:, rows].astype(np.int64), ends.max(initial=0) + 1
    return rows[np.isin(a * count + b, b * count + a)]


def _mirrored_pairs(
    stated: pd.DataFrame, ends: np.ndarray, rows: np.ndarray, ids: np.ndarray, sent_mhz: np.ndarray
) -> np.ndarray:
    """Shape (2, pairs), the earlier row first.

    Of several channels on one hop, rows of one id go together, and the others in order of frequency.
    """
    hops: dict[tuple[int, int], list[_Row]] = defaultdict(list)
    values = stated.loc[rows, [*PER_LINK, "freq_a_mhz", "freq_b_mhz"]].astype(object)
    for row, (*shared, from_a, from_b) in zip(
        rows.tolist(), values.where(values.notna(), None).to_numpy(), strict=True
    ):
        a, b = ends[:, row].tolist()
        telling = (*shared, from_a, from_b) if a < b else (*shared, from_b, from_a)
        hops[a, b].append(_Row(np.nan_to_num(sent_mhz[row]), row, ids[row], telling))
    pairs: list[list[int]] = []
    for a, b in sorted(hop for hop in hops if hop[0] < hop[1]):
        out, back = sorted(hops[a, b]), sorted(hops[b, a])
        for key in (lambda row: row.id or row.number, lambda row: row.telling[:-2], lambda _: None):
            out, back = _pair_off(out, back, key, pairs)
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2).T


def _pair_off(
    out: list[_Row], back: list[_Row], key: Callable[[_Row], Any], pairs: list[list[int]]
) -> tuple[list[_Row], list[_Row]]:
    """Adds to `pairs` the mirrors that have the same `key`, and returns the rows that are left."""
    waiting, left = defaultdict(list), []
    for row in back:
        waiting[key(row)].append(row)
    for row in out:
        mirror = next((other for other in waiting[key(row)] if _is_mirror(row, other)), None)
        if mirror is None:
            left.append(row)
        else:
            waiting[key(row)].remove(mirror)
            pairs.append(sorted([row.number, mirror.number]))
    return left, sorted(row for rows in waiting.values() for row in rows)


def _is_mirror(row: _Row, other: _Row) -> bool:
    low_mhz, high_mhz = sorted([row.sent_mhz, other.sent_mhz])
    return (not low_mhz or high_mhz < _SAME_BAND_RATIO * low_mhz) and all(
        here is None or there is None or here == there
        for here, there in zip(row.telling, other.telling, strict=True)
    )
