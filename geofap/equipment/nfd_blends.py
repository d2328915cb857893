"""NFD curves for very many ratios of two widths, each as a blend of two curves out of a few."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_TOLERANCE_DB = 0.025
_MATTERS_BELOW_DB = 200
"""No interferer is this far over its limit, so past it a blend need only err low."""
_NARROWEST_LOG_RATIO = 0.004
_WIDEST_LOG_RATIO = 0.5
_NEARBY_SAMPLES = 8


def blend_curves(
    curve_at: Callable[[float], np.ndarray], log_ratios: np.ndarray, curves_db: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Adds to `curves_db`. Gives each ratio its curve, and the share to take from the one after it.

    A span of ratios is halved until its middle curve lies close to the mean of the outer two.
    """
    curve_at = cache(curve_at)
    distinct, inverse = np.unique(log_ratios.round(12), return_inverse=True)
    curve, blend = np.zeros(len(distinct), np.int32), np.zeros(len(distinct), np.float32)
    # Equal widths are the commonest pair, and the on-channel share has its corner there.
    spans = [(min(distinct[0], 0.0), 0.0), (0.0, max(distinct[-1], 0.0))]
    exact = np.flatnonzero(distinct == 0).tolist()
    while spans:
        low, high = spans.pop()
        first, last = np.searchsorted(distinct, low), np.searchsorted(distinct, high, side="right")
        if last - first <= 2:
            exact += range(first, last)
            continue
        middle = (low + high) / 2
        three_db = np.array([curve_at(ratio) for ratio in (low, middle, high)])
        bend_db = np.abs(three_db[1] - (three_db[0] + three_db[2]) / 2)
        is_straight = (bend_db <= _TOLERANCE_DB)[three_db[1] < _MATTERS_BELOW_DB].all()
        if high - low > (_WIDEST_LOG_RATIO if is_straight else _NARROWEST_LOG_RATIO):
            spans += [(low, middle), (middle, high)]
            continue
        position = (distinct[first:last] - low) / (middle - low)
        half = position >= 1
        curve[first:last], blend[first:last] = len(curves_db) + half, np.minimum(position - half, 1)
        curves_db.extend(_lowered_db(three_db, bend_db))
    for index in dict.fromkeys(exact):
        curve[index], blend[index] = len(curves_db), 0
        curves_db.append(curve_at(distinct[index]))
    return curve[inverse].reshape(log_ratios.shape), blend[inverse].reshape(log_ratios.shape)


def _lowered_db(three_db: np.ndarray, bend_db: np.ndarray) -> np.ndarray:
    """So that blends of the three stay under the true curves between them, and still never fall."""
    # The bend of half a span is less than that of the whole, but may lie at a slightly different offset.
    padded_db = np.pad(bend_db, _NEARBY_SAMPLES, mode="edge")
    nearby_db = sliding_window_view(padded_db, 2 * _NEARBY_SAMPLES + 1).max(axis=1)
    # Where a cliff moves through the span, only the lowest of the three is safe.
    is_cliff = bend_db > 2 * _TOLERANCE_DB
    lowered_db = np.where(is_cliff, three_db.min(axis=0), three_db) - np.minimum(nearby_db, 2 * _TOLERANCE_DB)
    return np.maximum(np.minimum.accumulate(lowered_db[:, ::-1], axis=1)[:, ::-1], 0)
