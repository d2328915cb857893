"""Bilinear heights along runs of points (see tracing.py).

Finding cells, fetching them and blending them are three separate loops. That lets the first and last
vectorise, and lets the processor wait for several fetches at once. The arithmetic must not be reordered (no
fastmath), so that heights repeat exactly.
"""

import numpy as np

from terrain.compiled import Record, helper, inlined, kernel
from terrain.elevation.grid import PAGE_CELLS
from terrain.elevation.tracing import LONGEST_RUN

PAGE_SIDE = PAGE_CELLS + 1
_LANES = 16  # locating a few points too many is quicker than finishing a vector loop one by one
_u64, _i32, _f32 = np.uint64, np.int32, np.float32  # unsigned indices spare numba its test for negative ones


def sample_runs(
    runs: np.ndarray,
    chosen: np.ndarray,
    slots: np.ndarray,
    cell_pairs: np.ndarray,
    has_holes: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Write each chosen run's known heights, from the page in its slot. A negative slot has none.

    `cell_pairs` views each cell of the pool and its eastern neighbour as one 64-bit word.
    """
    upper_pairs, lower_pairs = np.empty(LONGEST_RUN, _u64), np.empty(LONGEST_RUN, _u64)
    scratch = (
        (np.empty(LONGEST_RUN, np.uint32), np.empty(LONGEST_RUN, _f32), np.empty(LONGEST_RUN, _f32)),
        (upper_pairs, lower_pairs, upper_pairs.view(_f32), lower_pairs.view(_f32)),
        np.empty(LONGEST_RUN, _f32),
    )
    _sample_each(runs, chosen, slots, cell_pairs, has_holes, heights, scratch)


@kernel
def _sample_each(
    runs: np.ndarray,
    chosen: np.ndarray,
    slots: np.ndarray,
    cell_pairs: np.ndarray,
    has_holes: np.ndarray,
    heights: np.ndarray,
    scratch: tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...], np.ndarray],
) -> None:
    (cells, east, south), (upper_pairs, lower_pairs, upper, lower), blended = scratch
    for r in range(len(chosen)):
        run, slot = runs[chosen[r]], slots[r]
        if slot < 0:
            continue
        _locate(run, cells, east, south)
        page = _u64(slot * PAGE_SIDE * PAGE_SIDE)
        for i in range(run.count):
            cell = page + cells[i]
            upper_pairs[i], lower_pairs[i] = cell_pairs[cell], cell_pairs[cell + _u64(PAGE_SIDE)]
        if has_holes[slot]:
            _blend(upper, lower, east, south, run.count, blended, _u64(0))
            for i in range(run.count):
                height = (
                    _beside_hole(upper, lower, east[i], south[i], i) if np.isnan(blended[i]) else blended[i]
                )
                if not np.isnan(height):
                    heights[run.start + i] = height
        else:
            _blend(upper, lower, east, south, run.count, heights, _u64(run.start))


@inlined
def _locate(run: Record, cells: np.ndarray, east: np.ndarray, south: np.ndarray) -> None:
    x0, y0, dx, dy, last = run.x, run.y, run.dx, run.dy, _i32(PAGE_CELLS - 1)
    for i in range((run.count + _LANES - 1) // _LANES * _LANES if run.count > 1 else 1):
        x, y = x0 + _f32(_i32(i)) * dx, y0 + _f32(_i32(i)) * dy
        column, row = min(_i32(x), last), min(_i32(y), last)
        cells[i] = row * PAGE_SIDE + column
        east[i], south[i] = x - _f32(column), y - _f32(row)


@inlined
def _blend(
    upper: np.ndarray,
    lower: np.ndarray,
    east: np.ndarray,
    south: np.ndarray,
    count: int,
    heights: np.ndarray,
    start: int,
) -> None:
    for i in range(count):
        top = upper[2 * i] + east[i] * (upper[2 * i + 1] - upper[2 * i])
        bottom = lower[2 * i] + east[i] * (lower[2 * i + 1] - lower[2 * i])
        heights[start + _u64(i)] = top + south[i] * (bottom - top)


@helper
def _beside_hole(upper: np.ndarray, lower: np.ndarray, east: float, south: float, i: int) -> np.float32:
    """A blend of those of the four cells that are known, or NaN if the nearest one is unknown."""
    total = weights = 0.0
    for row in range(2):
        for column in range(2):
            height = lower[2 * i + column] if row else upper[2 * i + column]
            if not np.isnan(height):
                weight = (east if column else 1 - east) * (south if row else 1 - south)
                total += weight * height
                weights += weight
            elif column == (east > 0.5) and row == (south > 0.5):
                return _f32(np.nan)
    return _f32(total / weights)
