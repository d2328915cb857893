"""Following a path through the cells of a window, to find where the ray must be higher than it is.

The *need* at a point is the least altitude of the ray there: the ground, plus the Earth's bulge and a share
of the Fresnel radius, by whichever rule asks for more. What is found here is never below the need, so a ray
that passes over all the points is clear for `Terrain.clearances` too. It is above the need by so little that
a mast comes out about 0.1 m too high at most.
"""

import math

import numpy as np

from terrain.clearance import ClearanceRules
from terrain.compiled import inlined
from terrain.landscape.peaks import stray_allowed_m
from terrain.needs import NEAREST_KM
from terrain.p452.records import CLUTTER_FREE_KM, EARTH_RADIUS_KM

UNKNOWN = -1
NEAREST_M = 1000 * NEAREST_KM
MOST_POINTS = 1 << 16
_MAST_TOLERANCE_M = 0.04
_WITHOUT_ALLOWANCE_M = 1000 * CLUTTER_FREE_KM - 0.01
_WAVELENGTH_AT_1_GHZ_M = 0.299792458
_WIDER = 1.0004  # than the Fresnel zone, and so than the tangents by which `Terrain.needs` follows it
# `Terrain` works in single precision: to this height, and this share of a cell's side.
_ROUNDING_M, _ROUNDING_CELLS = 0.001, 3e-5

Rules = tuple[float, float, float, float, float]
"""In metres: for each rule, 1 / (2 k R) and its radii times the wavelength's root; then the allowance."""

Ray = tuple[float, float, float]
"""The path's length, and the ray's altitudes at a and at b."""

Leg = tuple[float, float, float, float, float, float]
"""A straight piece of the path: the distance from a, the column and the row, at its head and at its tail."""


def rules_at(rules: ClearanceRules, freq_ghz: float) -> Rules:
    root_m, bulge = math.sqrt(_WAVELENGTH_AT_1_GHZ_M / freq_ghz) * _WIDER, 1 / (2000 * EARTH_RADIUS_KM)
    return (
        bulge / rules.k,
        rules.fresnel * root_m,
        bulge / rules.low_k,
        rules.low_k_fresnel * root_m,
        float(rules.allowance_m),
    )


@inlined
def lift_m(rules: Rules, length_m: float, at_m: float) -> float:
    """How far the need is above the ground."""
    product_m2 = at_m * (length_m - at_m)
    root_m = math.sqrt(product_m2 * (1 / length_m))
    return max(product_m2 * rules[0] + root_m * rules[1], product_m2 * rules[2] + root_m * rules[3])


@inlined
def most_lift_m(rules: Rules, length_m: float, from_m: float, to_m: float) -> float:
    return lift_m(rules, length_m, min(max(length_m / 2, from_m), to_m))


@inlined
def ray_at_m(ray: Ray, at_m: float) -> float:
    return ray[1] + (ray[2] - ray[1]) / ray[0] * at_m


@inlined
def ground_at_m(ground_m: np.ndarray, x: float, y: float) -> float:
    """Bilinear between the cells' centres. NaN outside them."""
    if not (0 <= x < ground_m.shape[1] - 1 and 0 <= y < ground_m.shape[0] - 1):
        return math.nan
    column, row = int(x), int(y)
    corner_m, east_m, south_m, twist_m = _patch_m(ground_m, column, row)
    return corner_m + (x - column) * east_m + (y - row) * (south_m + (x - column) * twist_m)


@inlined
def _patch_m(ground_m: np.ndarray, column: int, row: int) -> tuple[float, float, float, float]:
    """The coefficients of 1, x, y and x y between four cells' centres."""
    i, j = np.uint64(column), np.uint64(row)  # unsigned, to spare numba its test for negative indices
    beside, below = np.uint64(column + 1), np.uint64(row + 1)
    corner_m = np.float64(ground_m[j, i])
    east_m, south_m = ground_m[j, beside] - corner_m, ground_m[below, i] - corner_m
    return corner_m, east_m, south_m, ground_m[below, beside] - corner_m - east_m - south_m


@inlined
def walk_leg(
    ground_m: np.ndarray,
    leg: Leg,
    above_m: float,
    ray: Ray,
    rules: Rules,
    only_b_moves: bool,
    points: np.ndarray,
    used: int,
) -> int:
    """Add the share of the way, and the ray's shortfall, of each point of the leg that needs a higher ray.

    `above_m` stands on all of the leg's ground. Returns the new number of points, or UNKNOWN.
    """
    for spared_m, allowance_m in ((NEAREST_M, 0.0), (_WITHOUT_ALLOWANCE_M, rules[4])):
        part_m = max(leg[0], spared_m), min(leg[3], ray[0] - spared_m)
        used = _walk_cells(
            ground_m, leg, part_m, above_m + allowance_m, ray, rules, only_b_moves, points, used
        )
        if used == UNKNOWN or not rules[4]:
            break
    return used


@inlined
def _walk_cells(
    ground_m: np.ndarray,
    leg: Leg,
    part_m: tuple[float, float],
    above_m: float,
    ray: Ray,
    rules: Rules,
    only_b_moves: bool,
    points: np.ndarray,
    used: int,
) -> int:
    head_m, x0, y0, tail_m, x1, y1 = leg
    if not math.isfinite(x0 + y0 + x1 + y1 + above_m):
        return UNKNOWN
    dx, dy = (x1 - x0) / (tail_m - head_m), (y1 - y0) / (tail_m - head_m)
    column, row = math.floor(x0), math.floor(y0)
    at_m, end_m = part_m
    while at_m < end_m:
        next_column_m = head_m + (column + (dx > 0) - x0) * (1 / dx) if dx else math.inf
        next_row_m = head_m + (row + (dy > 0) - y0) * (1 / dy) if dy else math.inf
        to_m = min(next_column_m, next_row_m, end_m)
        if to_m > at_m:
            if not (0 <= column < ground_m.shape[1] - 1 and 0 <= row < ground_m.shape[0] - 1):
                return UNKNOWN
            corner_m, east_m, south_m, twist_m = _patch_m(ground_m, column, row)
            if math.isnan(twist_m):
                return UNKNOWN
            x, y = x0 + dx * (at_m - head_m) - column, y0 + dy * (at_m - head_m) - row
            rounding_m = _ROUNDING_M + _ROUNDING_CELLS * (abs(east_m) + abs(south_m) + abs(twist_m))
            parabola = (
                corner_m + x * east_m + y * (south_m + x * twist_m) + above_m + rounding_m,
                dx * (east_m + y * twist_m) + dy * (south_m + x * twist_m),
                dx * dy * twist_m,
            )
            used = _walk_stretch(parabola, at_m, to_m, ray, rules, only_b_moves, points, used)
            if used == UNKNOWN:
                return UNKNOWN
            at_m = to_m
        if next_column_m < next_row_m:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
    return used


@inlined
def _walk_stretch(
    parabola: tuple[float, float, float],
    from_m: float,
    to_m: float,
    ray: Ray,
    rules: Rules,
    only_b_moves: bool,
    points: np.ndarray,
    used: int,
) -> int:
    """Within one cell, where the ground is a parabola in the distance from `from_m`.

    The need is followed in straight steps, each lifted by the most that the need can bow above it.
    """
    start_m, slope, bend = parabola
    length_m, width_m = ray[0], to_m - from_m
    chord_slope, hump = slope + bend * width_m, max(-bend, 0.0)
    at_ends_m = max(start_m - ray_at_m(ray, from_m), start_m + chord_slope * width_m - ray_at_m(ray, to_m))
    if at_ends_m + hump * width_m**2 / 4 + most_lift_m(rules, length_m, from_m, to_m) <= 0:
        return used
    bulge, fresnel = max(rules[0], rules[2]), max(rules[1], rules[3])
    at_m, per_m = from_m, 1 / length_m
    while at_m < to_m:
        # An error near one end asks much more of the mast at the other.
        leverage = (at_m if only_b_moves else min(at_m, length_m - at_m)) * per_m
        bow = _bow(hump + bulge, fresnel, length_m, at_m)
        step_m = math.sqrt((_ROUNDING_M / 2 + _MAST_TOLERANCE_M * leverage) / bow)
        next_m = min(at_m + min(step_m, (length_m - at_m) * 0.6), to_m)
        bow_m = max(bow, _bow(hump + bulge, fresnel, length_m, next_m)) * (next_m - at_m) ** 2
        for point_m in (at_m, next_m):
            past_m = point_m - from_m
            top_m = start_m + past_m * (slope + bend * past_m)
            if bend > 0:  # a profile's straight lines bridge a hollow
                bridged_m = top_m + stray_allowed_m(length_m, point_m * per_m)
                top_m = min(bridged_m, start_m + past_m * chord_slope)
            short_m = top_m + bow_m + lift_m(rules, length_m, point_m) - ray_at_m(ray, point_m)
            if short_m > 0:
                if used == len(points):
                    return UNKNOWN
                points[used, 0], points[used, 1] = point_m * per_m, short_m
                used += 1
        at_m = next_m
    return used


@inlined
def _bow(hump: float, fresnel: float, length_m: float, at_m: float) -> float:
    """How far the need bows above a step, over the step's length squared: an eighth of its curvature."""
    reduced_m = at_m * (length_m - at_m) * (1 / length_m)
    return hump / 4 + fresnel / (32 * reduced_m * math.sqrt(reduced_m))
