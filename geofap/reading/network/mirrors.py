"""Which rows are the two directions of one link."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geofap.reading.network.link_values import PER_LINK
from geofap.reading.network.topology import UNKNOWN

# The widest duplex spacing, from 71 to 86 GHz, is well within this.
_SAME_BAND_RATIO = 1.3


class _Row(NamedTuple):
    sent_mhz: float
    """0 where it is not given."""
    number: int
    id: str
    telling: tuple[Any, ...]
    """What both directions must agree on, with None for a blank."""


def opposed_rows(ends: np.ndarray, is_two_way: np.ndarray) -> np.ndarray:
    """The two-way rows against which another one runs."""
    rows = np.flatnonzero(is_two_way & (ends != UNKNOWN).all(axis=0) & (ends[0] != ends[1]))
    (a, b), count = ends[:, rows].astype(np.int64), ends.max(initial=0) + 1
    return rows[np.isin(a * count + b, b * count + a)]


def mirrored_pairs(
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
