"""The kernels of sightlines: the least masts for a pair, found by walking only the legs that may matter."""

import math

import numpy as np

from terrain.compiled import allocating_kernel, helper, inlined, kernel
from terrain.elevation.routes import FEWEST_LEGS, LONGEST_LEG_M
from terrain.elevation.tracing import cell_at, turns_deg
from terrain.needs import add_corner
from terrain.sight.curves import TERMS
from terrain.sight.walking import (
    MOST_POINTS,
    UNKNOWN,
    Leg,
    Ray,
    Rules,
    ground_at_m,
    lift_m,
    most_lift_m,
    ray_at_m,
    walk_leg,
)

BLOCKED = math.inf
"""The raises of a pair that no masts within the limits can clear. They are NaN where that is not known."""

_FIRST_STRIDE = 8
_HALVINGS = 24

Place = tuple[np.ndarray, tuple[np.ndarray, np.ndarray], tuple[int, int]]
"""A path's curve, a grid's `lookup`, and the first column and row of a window in that grid."""


@allocating_kernel
def highest_in_blocks(ground_m: np.ndarray, shift: int) -> np.ndarray:
    """The highest cell of each square of 2 ** shift cells, with its far rim. Infinite if one is unknown."""
    rows, columns = ground_m.shape
    tops_m = np.full(((rows >> shift) + 1, (columns >> shift) + 1), -np.inf, np.float32)
    tops_m[(rows - 1) >> shift :] = tops_m[:, (columns - 1) >> shift :] = np.inf  # these reach past the edge
    for row in range(rows):
        for column in range(columns):
            height_m = np.inf if math.isnan(ground_m[row, column]) else ground_m[row, column]
            for j in (max(row - 1, 0) >> shift, row >> shift):
                for i in (max(column - 1, 0) >> shift, column >> shift):
                    tops_m[j, i] = max(tops_m[j, i], height_m)
    return tops_m


@allocating_kernel
def raises_over_window(
    ground_m: np.ndarray,
    tops_m: np.ndarray,
    shift: int,
    corner: tuple[int, int],
    lookup: tuple[np.ndarray, np.ndarray],
    curves: np.ndarray,
    rays: np.ndarray,
    spares_m: np.ndarray,
    rules: Rules,
) -> np.ndarray:
    """For each pair, the least raises at a and at b.

    `rays` has a Ray in each row, and `spares_m` how far each end may rise. `corner` is the window's first
    column and row in the grid of `lookup`.
    """
    raises_m, points = np.empty((len(rays), 2)), np.empty((MOST_POINTS, 2))
    corners = np.empty((int(rays[:, 0].max() / LONGEST_LEG_M) + FEWEST_LEGS + 2, 2))
    for k in range(len(rays)):
        ray, spare_m = (rays[k, 0], rays[k, 1], rays[k, 2]), (spares_m[k, 0], spares_m[k, 1])
        place = curves[:, k], lookup, corner
        found_m = _walk_pair((ground_m, tops_m, shift), place, ray, spare_m, rules, corners, points)
        raises_m[k, 0], raises_m[k, 1] = found_m
    return raises_m


@kernel
def raises_over_points(
    offsets: np.ndarray, points: np.ndarray, spares_m: np.ndarray, raises_m: np.ndarray
) -> None:
    """The same from each pair's points: a share of the way, and how far the ray is too low there."""
    for k in range(len(spares_m)):
        spare_m = spares_m[k, 0], spares_m[k, 1]
        raises_m[k, 0], raises_m[k, 1] = _least_raises_m(points, offsets[k], offsets[k + 1], spare_m)


@helper
def _walk_pair(
    heights: tuple[np.ndarray, np.ndarray, int],
    place: Place,
    ray: Ray,
    spare_m: tuple[float, float],
    rules: Rules,
    corners: np.ndarray,
    points: np.ndarray,
) -> tuple[float, float]:
    """The legs are those of `Routes`, so that both cross the same ground to the millimetre.

    Their corners alone show most pairs to be blocked. For the rest, the upper hull of the corners' need is a
    floor, since any ray that clears them lies above it. Only ground that may rise above that floor is walked.
    """
    (ground_m, tops_m, shift), legs = heights, max(math.ceil(ray[0] / LONGEST_LEG_M), FEWEST_LEGS)
    points[0, 0], points[0, 1], used = 0.0, 0.0, 1
    for stride in (_FIRST_STRIDE, 1):
        for i in range(stride // 2, legs + 1, stride):
            share = i / legs
            corners[i, 0], corners[i, 1] = x, y = _cell_at_share(place, share)
            short_m = 0.0
            if 0 < i < legs:
                at_m = share * ray[0]
                short_m = ground_at_m(ground_m, x, y) + lift_m(rules, ray[0], at_m) - ray_at_m(ray, at_m)
            if short_m > spare_m[0] + (spare_m[1] - spare_m[0]) * share:
                return BLOCKED, BLOCKED
            if stride == 1 and (short_m > 0 or i == legs):
                used = add_corner(share, short_m, points[:, 0], points[:, 1], 0, used)
    floor, is_known = 1, True
    for i in range(legs):
        head = i / legs * ray[0], corners[i, 0], corners[i, 1]
        tail = (i + 1) / legs * ray[0], corners[i + 1, 0], corners[i + 1, 1]
        floor += points[floor, 0] <= i / legs
        slope_m = (points[floor, 1] - points[floor - 1, 1]) / (points[floor, 0] - points[floor - 1, 0])
        at_a_m = points[floor, 1] - slope_m * points[floor, 0]
        raised = ray[0], ray[1] + at_a_m, ray[2] + at_a_m + slope_m
        need_m = _top_m(tops_m, shift, head + tail) + rules[4] + most_lift_m(rules, ray[0], head[0], tail[0])
        if need_m >= min(ray_at_m(raised, head[0]), ray_at_m(raised, tail[0])):
            count = walk_leg(ground_m, head + tail, 0.0, raised, rules, False, points, used)
            is_known &= count != UNKNOWN
            while used < count:
                points[used, 1] += at_a_m + slope_m * points[used, 0]
                used += 1
    raises_m = _least_raises_m(points, 1, used, spare_m)
    return raises_m if is_known or raises_m[0] == BLOCKED else (math.nan, math.nan)


@inlined
def _cell_at_share(place: Place, share: float) -> tuple[float, float]:
    curve, (frames, lattice), corner = place
    lon_deg = lat_deg = 0.0
    for term in range(TERMS - 1, -1, -1):
        lon_deg, lat_deg = lon_deg * share + curve[0, term], lat_deg * share + curve[1, term]
    x, y = cell_at(lon_deg - turns_deg(lon_deg, frames[0], lattice), lat_deg, frames[0], lattice)
    return x - corner[0], y - corner[1]


@inlined
def _top_m(tops_m: np.ndarray, shift: int, leg: Leg) -> float:
    _, x0, y0, _, x1, y1 = leg
    rows, columns = tops_m.shape[0] << shift, tops_m.shape[1] << shift
    if not (0 <= x0 < columns and 0 <= x1 < columns and 0 <= y0 < rows and 0 <= y1 < rows):
        return math.inf
    top_m = -math.inf
    for row in range(int(min(y0, y1)) >> shift, (int(max(y0, y1)) >> shift) + 1):
        for column in range(int(min(x0, x1)) >> shift, (int(max(x0, x1)) >> shift) + 1):
            top_m = max(top_m, tops_m[np.uint64(row), np.uint64(column)])
    return top_m + 0.01  # more than `walk_leg` adds for rounding


@helper
def _least_raises_m(
    points: np.ndarray, start: int, stop: int, spare_m: tuple[float, float]
) -> tuple[float, float]:
    """The raises of least sum that lift the ray over the points. None lies at a, and one at b asks nothing.

    Raising b pays for as long as the point that holds a up is nearer to b.
    """
    low_m, high_m = 0.0, spare_m[1]
    for i in range(start, stop):
        low_m = max(low_m, (points[i, 1] - (1 - points[i, 0]) * spare_m[0]) / points[i, 0])
    if low_m > high_m:
        return BLOCKED, BLOCKED
    if _raise_at_a_m(points, start, stop, low_m)[1] <= 0.5:
        high_m = low_m
    for _ in range(_HALVINGS if high_m > low_m else 0):
        middle_m = (low_m + high_m) / 2
        if _raise_at_a_m(points, start, stop, middle_m)[1] > 0.5:
            low_m = middle_m
        else:
            high_m = middle_m
    return min(_raise_at_a_m(points, start, stop, high_m)[0], spare_m[0]), high_m


@inlined
def _raise_at_a_m(points: np.ndarray, start: int, stop: int, at_b_m: float) -> tuple[float, float]:
    """Also the share of the way at which the point lies that calls for it; 0 if none does."""
    at_a_m, decisive = 0.0, 0.0
    for i in range(start, stop):
        share, short_m = points[i, 0], points[i, 1] - points[i, 0] * at_b_m
        if short_m > at_a_m * (1 - share):
            at_a_m, decisive = short_m / (1 - share), share
    return at_a_m, decisive
