"""Bounds on the span from windows of several consecutive variables.

A path bound counts only the separation between each variable and the next. That is weak where a variable can
sit between two that must be far apart. Here each window of `length` + 1 consecutive variables costs the least
width that it needs. Every gap lies in `length` windows, so the total cost divided by `length` is a bound on
the span.

Finding the cheapest order is too hard, so a walk may repeat or skip variables, and earns a prize for each
visit instead (a Lagrangian relaxation). The cheapest walk, found by dynamic programming in integers, gives a
valid bound for any prizes. Good prizes come from Sinkhorn's scaling of a smoothed problem.
"""

from collections.abc import Iterator

import numpy as np

from geofap.solving.problem import Ints

_MOST_WINDOWS = 4_000_000
_FINE = 16  # prizes are whole 16ths
_BARRED = 1 << 28
# As shares of a typical separation.
_TEMPERATURES = (0.3, 0.15, 0.08, 0.04, 0.02)
_PASSES = 40


def window_bounds(gaps: Ints, length: int) -> Iterator[tuple[int, int]]:
    """Yields (bound on the span of the variables in `gaps`, steps taken). The bound is 0 until the last."""
    size = len(gaps)
    if size <= length + 1 or size ** (length + 1) > _MOST_WINDOWS:
        return
    unit = 1 + int(gaps.max()) * size * length * _FINE * 8 // _BARRED  # keeps the sums within 32 bits
    widths = _window_widths((gaps // unit).astype(np.int32), length)
    prizes = np.zeros(size)
    for prizes in _prizes(widths[-1], float(np.median(gaps // unit)) + 1):  # noqa: B007
        yield 0, 2000 + widths[-1].size // 6
    for bound in _cheapest_walk(widths, prizes):
        yield bound * unit, 2000 + widths[-1].size // 8


def _window_widths(gaps: np.ndarray, length: int) -> list[np.ndarray]:
    """For 2, 3, ... variables in each order, the least distance from the first to the last."""
    size = len(gaps)
    barred = np.where(np.eye(size, dtype=np.bool_), np.int32(_BARRED), gaps * _FINE)
    widths = [barred]
    for last in range(2, length + 1):
        width = barred.reshape(size, *[1] * (last - 1), size)
        for earlier, reach in enumerate(widths, start=1):
            onward = barred.reshape(size, *[1] * (last - 1 - earlier), size)
            width = np.maximum(width, reach.reshape(reach.shape + (1,) * (last - earlier)) + onward)
        widths.append(np.minimum(width, _BARRED))
    return widths


def _prizes(widths: np.ndarray, typical_gap: float) -> Iterator[np.ndarray]:
    """Improving prizes, tuned so that a random walk over cheap windows visits all variables equally."""
    size, length = len(widths), widths.ndim - 1
    cost = widths.reshape(size, -1, size).transpose(1, 0, 2).astype(np.float32)  # middle, first, last
    prizes = np.zeros(size)
    potential = np.zeros(size**length)  # of a window less its last variable; keeps the numbers in range
    for share in _TEMPERATURES:
        temperature = share * typical_gap * _FINE * length / 2
        reduced = cost + (potential.reshape(-1, 1, size) - prizes).astype(np.float32)
        reduced -= potential.reshape(size, -1).T[:, :, None].astype(np.float32)
        reduced -= reduced.min()
        chance = np.exp(np.maximum(reduced / np.float32(-temperature), -40, out=reduced), out=reduced)
        scale, boost = np.ones(size**length, dtype=np.float32), np.ones(size, dtype=np.float32)
        for _ in range(_PASSES):
            arriving = np.einsum("mfl,fm->ml", chance, 1 / scale.reshape(size, -1)) * boost
            visits = (arriving * scale.reshape(-1, size)).sum(axis=0)
            correction = visits.mean() / visits
            boost *= correction
            leaving = np.einsum("mfl,ml->fm", chance, scale.reshape(-1, size) * boost)
            scale = np.clip(np.sqrt(leaving.ravel() / (arriving * correction).ravel()), 1e-8, 1e8)
            boost = np.clip(boost, 1e-6, 1e6)
            yield prizes + temperature * np.log(boost)
        prizes = prizes + temperature * np.log(boost)
        potential -= temperature * np.log(scale)


def _cheapest_walk(widths: list[np.ndarray], prizes: np.ndarray) -> Iterator[int]:
    """Yields 0 after each stage, so that the caller can stop it, and finally the bound."""
    size, length = len(prizes), len(widths)
    most = _BARRED // (8 * size)
    prize = np.clip(np.nan_to_num(prizes - prizes.mean()), -most, most).astype(np.int32)
    cost = -prize
    for width in widths[:-1]:  # the windows that the walk's start cuts short
        cost = np.minimum(cost[..., None] + width - prize, _BARRED)
    for _ in range(size - length):
        cost = np.minimum((cost[..., None] + widths[-1]).min(axis=0) - prize, _BARRED)
        yield 0
    for width in widths[:-1]:  # the windows that the walk's end cuts short
        cost = cost + width
    yield -(-(int(cost.min()) + int(prize.sum())) // (length * _FINE))
