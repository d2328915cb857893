"""Choosing the points of a profile so that it misses no peak of the surface.

A *crease* is where the path crosses a row or column of cell centres. Between two creases a bilinear surface
is a parabola along the path, so a stretch's middle tells how far it strays from straight.
Stretches that stray are split and tried again. That also closes in on steps, such as the edge of a wood or of
a finer raster.

The points depend on neither masts nor frequency, so a link that is raised as advised is measured again on the
same ground.
"""

import math
from collections.abc import Callable

import numpy as np

from terrain.compiled import allocating_kernel, inlined
from terrain.elevation.routes import WHOLE_TRACK, Routes, share_of, track_of

# A profile may stray from the surface by this share of the first Fresnel radius at 100 GHz.
_STRAY_F1, _WAVELENGTH_M = 0.025, 0.003
STRAY_OF_ROOT_M = _STRAY_F1 * math.sqrt(_WAVELENGTH_M)  # times the root of d1 d2 / d in metres
_LEAST_STRAY_M = 0.003  # heights are in single precision
_SHORTEST_STRETCH_M = 0.01
_MOST_PIECES = 6  # more would waste points beside a step

Heights = Callable[[np.ndarray], np.ndarray]
"""For rising marks, a row of heights for each layer of the surface: the ground, and any clutter."""


def follow_surface(routes: Routes, creases: list[np.ndarray], heights_at: Heights) -> tuple[np.ndarray, ...]:
    """The rising marks of the profiles' points, and their heights. `creases` are marks in any order."""
    length_m = np.ascontiguousarray(routes.tracks["length_m"])
    marks = _with_middles(np.sort(np.concatenate([routes.marks, *creases])), length_m)
    is_new = np.ones(len(marks) // 2, np.bool_)
    kept_marks, kept_m = [], []
    while len(marks):
        heights_m = heights_at(marks)
        kept = 2 * np.flatnonzero(is_new)
        kept_marks.append(marks[kept])
        kept_m.append(heights_m.take(kept, axis=1))
        marks, is_new = _split_straying(marks, heights_m, length_m)
    marks = np.concatenate(kept_marks)
    order = np.argsort(marks, kind="stable")
    return marks[order], np.concatenate(kept_m, axis=1).take(order, axis=1)


@allocating_kernel
def _with_middles(creases: np.ndarray, length_m: np.ndarray) -> np.ndarray:
    """Pairs of marks: a point, and the middle of the stretch after it, or the point again if there is none.

    A crease that is almost at the point before it, or at the track's end, is left out.
    """
    marks, used = np.empty(2 * len(creases), np.int64), 0
    for mark in creases:
        if used and track_of(mark) == track_of(marks[used - 2]):
            before, share = marks[used - 2], share_of(mark)
            least = min(_SHORTEST_STRETCH_M / 10 / length_m[track_of(mark)], 0.01)
            if mark == before or (share < 1 and min(share - share_of(before), 1 - share) < least):
                continue
            marks[used - 1] = (before + mark) // 2
        marks[used] = marks[used + 1] = mark
        used += 2
    return marks[:used]


@allocating_kernel
def _split_straying(marks: np.ndarray, heights_m: np.ndarray, length_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """The pairs (see `_with_middles`) that divide each straying stretch, and which of the points are new."""
    pieces, total = np.zeros(len(marks) // 2, np.int64), 0
    for pair in range(len(pieces)):
        middle = 2 * pair + 1
        if marks[middle] != marks[middle - 1]:
            needed = _pieces_needed(marks, heights_m, middle, length_m[track_of(marks[middle])])
            if needed > 1:
                pieces[pair] = needed
                total += needed + 1
    finer, is_new, used = np.empty(2 * total, np.int64), np.empty(total, np.bool_), 0
    for pair in range(len(pieces)):
        count = pieces[pair]
        if not count:
            continue
        start = marks[2 * pair]
        width = marks[2 * pair + 2] - start
        for piece in range(count + 1):
            finer[2 * used] = start + width * piece // count
            finer[2 * used + 1] = start + width * min(2 * piece + 1, 2 * count) // (2 * count)
            is_new[used] = (piece > 0) & (piece < count)
            used += 1
    return finer, is_new


@inlined
def _pieces_needed(marks: np.ndarray, heights_m: np.ndarray, middle: int, length_m: float) -> int:
    if (marks[middle + 1] - marks[middle - 1]) * (length_m / WHOLE_TRACK) < _SHORTEST_STRETCH_M:
        return 1
    stray_m = 0.0
    for layer in range(len(heights_m)):
        before, after = heights_m[layer, middle - 1], heights_m[layer, middle + 1]
        stray_m += abs(heights_m[layer, middle] - (np.float64(before) + after) / 2)
    if math.isnan(stray_m):  # a hole that neither end shows needs a point of its own
        return 1 if math.isnan(heights_m[0, middle - 1] + heights_m[0, middle + 1]) else 2
    allowed_m = stray_allowed_m(length_m, share_of(marks[middle]))
    return min(math.ceil(math.sqrt(stray_m / allowed_m)), _MOST_PIECES)


@inlined
def stray_allowed_m(length_m: float, share: float) -> float:
    """How far a profile may lie above or below the surface, at a share of the way."""
    return max(STRAY_OF_ROOT_M * math.sqrt(length_m * share * (1 - share)), _LEAST_STRAY_M)
