"""The kernel of a viewshed: the least height at each cell, along the cell's own path from the site.

Geodesics from the site cut the ground into thin *wedges*, and circles cut each wedge into *bins*. A bin's
highest ground bounds what it can hide. So of the thousand bins on the way to a cell, only the few that may
matter are walked, beginning with the one that mattered most to the cell before.
"""

import math

import numpy as np

from terrain.compiled import allocating_kernel, helper, inlined, kernel, lowest_bit
from terrain.elevation.tracing import cell_at, turns_deg
from terrain.sight.walking import MOST_POINTS, NEAREST_M, UNKNOWN, Rules, ground_at_m, walk_leg

_LEVELS, _LEVEL_BITS = 4, 2  # bins are passed over alone, and in groups of 4, 16 and 64
_INSIDE = 1e-3  # a cell this near to the side of a bin is given to both bins, lest neither take it

Rays = tuple[np.ndarray, np.ndarray]
"""The columns and the rows of a wedge's two sides, each with shape (2, edges of bins)."""


@kernel
def cells_as_paths_see_them(
    points_deg: np.ndarray, frames: np.ndarray, lattice: np.ndarray, cells: np.ndarray
) -> None:
    """A path finds its cells through `Grid.lookup`, which is not quite as PROJ does."""
    for ray in range(points_deg.shape[1]):
        for i in range(points_deg.shape[2]):
            lon_deg = points_deg[0, ray, i] - turns_deg(points_deg[0, ray, i], frames[0], lattice)
            cells[0, ray, i], cells[1, ray, i] = cell_at(lon_deg, points_deg[1, ray, i], frames[0], lattice)


@allocating_kernel
def heights_in_wedges(
    ground_m: np.ndarray,
    wanted: np.ndarray,
    placed: np.ndarray,
    walked: np.ndarray,
    edges_m: np.ndarray,
    above_m: np.ndarray,
    antenna_m: float,
    rules: Rules,
    cells: np.ndarray,
    heights_m: np.ndarray,
) -> int:
    """Gives the flat index and the height of each cell that is not NaN in `wanted`, and returns their number.

    `placed` and `walked` hold the column and the row of each ray at each of `edges_m`: truly, and as paths
    see them. `above_m` is what stands on the ground, by wedge and bin. If `cells` is too short, call again.
    """
    bounds = np.empty((_LEVELS, len(edges_m), 3))
    points, used = np.empty((MOST_POINTS, 2)), 0
    for wedge in range(placed.shape[1] - 1):
        sides = slice(wedge, wedge + 2)
        rays = walked[0, sides], walked[1, sides]
        scene = ground_m, rays, edges_m, above_m[wedge], antenna_m, rules
        used = _sweep(
            scene, (placed[0, sides], placed[1, sides]), wanted, bounds, points, cells, heights_m, used
        )
    return used


Scene = tuple[np.ndarray, Rays, np.ndarray, np.ndarray, float, Rules]
"""The ground; one wedge's rays, the edges of its bins and what stands in them; the antenna; and the rules."""


@helper
def _sweep(
    scene: Scene,
    placed: Rays,
    wanted: np.ndarray,
    bounds: np.ndarray,
    points: np.ndarray,
    cells: np.ndarray,
    heights_m: np.ndarray,
    used: int,
) -> int:
    """Outwards through one wedge."""
    edges_m, (x, y), decisive = scene[2], placed, 0
    for last in range(len(edges_m) - 1):
        _bound(scene, last, bounds)
        (west, east), (north, south) = _span(x, last), _span(y, last)
        if not math.isfinite(west + north):
            break
        onward = x[0, last + 1] - x[0, last], y[0, last + 1] - y[0, last]
        across = x[1, last + 1] - x[0, last + 1], y[1, last + 1] - y[0, last + 1]
        area = onward[0] * across[1] - onward[1] * across[0]
        for row in range(
            max(math.ceil(north - _INSIDE), 0), min(math.floor(south + _INSIDE) + 1, len(wanted))
        ):
            for column in range(
                max(math.ceil(west - _INSIDE), 0), min(math.floor(east + _INSIDE) + 1, wanted.shape[1])
            ):
                dx, dy = column - x[0, last], row - y[0, last]
                out = (dx * across[1] - dy * across[0]) / area
                length_m = max(edges_m[last] + out * (edges_m[last + 1] - edges_m[last]), NEAREST_M)
                side = (onward[0] * dy - onward[1] * dx) / area * edges_m[last + 1] / length_m
                if (
                    not math.isnan(wanted[row, column])
                    and max(abs(out - 0.5), abs(side - 0.5)) <= 0.5 + _INSIDE
                ):
                    under_m = _under_m(scene, last, out, side, scene[0][row, column])
                    place = last, length_m, side
                    altitude_m, decisive = _least_altitude_m(scene, place, under_m, decisive, bounds, points)
                    if used < len(cells):
                        cells[used], heights_m[used] = row * wanted.shape[1] + column, altitude_m - under_m
                    used += 1
    return used


@inlined
def _span(values: np.ndarray, at: int) -> tuple[float, float]:
    """The least and the greatest at a bin's four corners."""
    corners = values[0, at], values[0, at + 1], values[1, at], values[1, at + 1]
    return (min(corners), max(corners)) if math.isfinite(sum(corners)) else (math.nan, math.nan)


@inlined
def _bound(scene: Scene, at: int, bounds: np.ndarray) -> None:
    """By each rule, the steepest slope from the antenna to anything in a bin, less the Earth's curve.

    `bounds` holds these two for each group of bins so far, and 1 over the distance to its near edge.
    """
    ground_m, (x, y), edges_m, above_m, antenna_m, rules = scene
    rise_m = _highest_m(ground_m, _span(x, at), _span(y, at)) + above_m[at] + rules[4] - antenna_m
    near_m = max(edges_m[at], NEAREST_M)
    slope = math.inf if math.isnan(rise_m) else rise_m / (near_m if rise_m > 0 else edges_m[at + 1])
    first, second = slope - near_m * rules[0], slope - near_m * rules[2]
    for level in range(_LEVELS):
        group = at >> level * _LEVEL_BITS
        bound = bounds[level, group]
        if group << level * _LEVEL_BITS == at:
            bound[0], bound[1], bound[2] = first, second, 1 / near_m
        else:
            bound[0], bound[1] = max(bound[0], first), max(bound[1], second)


@inlined
def _highest_m(ground_m: np.ndarray, x: tuple[float, float], y: tuple[float, float]) -> float:
    """In a rectangle: at a corner, or where it meets a line of cells' centres. NaN if any is unknown."""
    if not (0 <= x[0] <= x[1] < ground_m.shape[1] - 1 and 0 <= y[0] <= y[1] < ground_m.shape[0] - 1):
        return math.nan
    highest_m = -math.inf
    for row in range(int(y[0]), int(y[1]) + 2):
        for column in range(int(x[0]), int(x[1]) + 2):
            height_m = ground_at_m(ground_m, min(max(column, x[0]), x[1]), min(max(row, y[0]), y[1]))
            if math.isnan(height_m):
                return math.nan
            highest_m = max(highest_m, height_m)
    return highest_m + 0.01  # more than `walk_leg` adds for rounding


@inlined
def _under_m(scene: Scene, at: int, out: float, side: float, cell_m: float) -> float:
    """The ground at a cell's centre, as a path sees it. At the edge of the data, it is the cell's own."""
    x, y = scene[1]
    ground_m = ground_at_m(
        scene[0],
        _across(x, at, side) * (1 - out) + _across(x, at + 1, side) * out,
        _across(y, at, side) * (1 - out) + _across(y, at + 1, side) * out,
    )
    return np.float64(cell_m) if math.isnan(ground_m) else ground_m


@inlined
def _least_altitude_m(
    scene: Scene,
    place: tuple[int, float, float],
    under_m: float,
    decisive: int,
    bounds: np.ndarray,
    points: np.ndarray,
) -> tuple[float, int]:
    """Also the bin that decides it. `place` is a bin, a distance, and a share of the way across the wedge."""
    (antenna_m, rules), (last, length_m, side) = scene[4:], place
    altitude_m, first, at, level, per_m = under_m, decisive, last, _LEVELS - 1, 1 / length_m
    walk = first
    while walk >= 0:
        raised_m = _raised_m(scene, walk, length_m, side, altitude_m, points)
        if raised_m != altitude_m:
            altitude_m, decisive = raised_m, walk
        if math.isnan(altitude_m):
            break
        slope, walk = (altitude_m - antenna_m) * per_m, -1
        slopes = slope - length_m * rules[0], slope - length_m * rules[2]
        while at >= 0 and walk < 0:
            bound = bounds[np.uint64(level), np.uint64(at >> level * _LEVEL_BITS)]
            # The Fresnel zone, seen from the antenna, is widest at the group's near edge.
            spare, other, zone = slopes[0] - bound[0], slopes[1] - bound[1], bound[2] - per_m
            if not (
                (spare * abs(spare) >= zone * rules[1] ** 2) & (other * abs(other) >= zone * rules[3] ** 2)
            ):
                if level:
                    level -= 1
                    continue
                walk = at if at != first else -1
            start = at >> level * _LEVEL_BITS << level * _LEVEL_BITS
            at, level = start - 1, min(lowest_bit(start | 1 << 30) // _LEVEL_BITS, _LEVELS - 1)
    return altitude_m, decisive


@inlined
def _across(values: np.ndarray, at: int, side: float) -> float:
    return values[0, at] + side * (values[1, at] - values[0, at])


@inlined
def _raised_m(
    scene: Scene, at: int, length_m: float, side: float, altitude_m: float, points: np.ndarray
) -> float:
    """The altitude at the path's end, raised until the ray clears one bin. NaN if its ground is unknown."""
    ground_m, (x, y), edges_m, above_m, antenna_m, rules = scene
    head = edges_m[at], _across(x, at, side), _across(y, at, side)
    tail = edges_m[at + 1], _across(x, at + 1, side), _across(y, at + 1, side)
    ray = length_m, antenna_m, altitude_m
    count = walk_leg(ground_m, head + tail, np.float64(above_m[at]), ray, rules, True, points, 0)
    if count == UNKNOWN:
        return math.nan
    raise_m = 0.0
    for i in range(count):
        raise_m = max(raise_m, points[i, 1] / points[i, 0])
    return altitude_m + raise_m
