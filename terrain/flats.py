"""Stretches of a path at sea level: sea that nobody declared, or missing terrain that was stored as 0 m."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from terrain.datatypes import PathFlag, Profiles, tracks_of
from terrain.elevation.dem import Dem
from terrain.elevation.mosaic import Mosaic
from terrain.elevation.routes import Routes, marks_at
from terrain.landscape.profiles import Landscape

_MOST_REMEMBERED_BLOCKS = 50_000
_BLOCK_CELLS = 8
_PATCH_BLOCKS = 16
_FEWEST_RIM_CELLS = 12
_LOWEST_CUT_M = 20.0
_HIGHEST_SHORE_M = 150.0
_MOST_RISE_BEHIND_CUT = 1.25

Block = tuple[Mosaic, int, int]


@dataclass(frozen=True)
class Flats:
    """One entry for each path."""

    at_sea_level: np.ndarray
    """Whether a long stretch lies at or below 0 m, and is not known to be sea."""
    cliff_m: np.ndarray
    """The height from which the ground is cut off to exactly 0 m, as no shore is. 0 if it never is."""


def find_flats(
    landscape: Landscape | None, a: np.ndarray, b: np.ndarray, cliffs_m: dict[Block, float]
) -> Flats:
    """Between two arrays of ENDs. Zeros within the polygons of a sea are never in doubt.

    `cliffs_m` remembers the blocks that were looked at, for the next call.
    """
    flats = Flats(np.zeros(len(a), bool), np.zeros(len(a)))
    if landscape is None:
        return flats
    if len(cliffs_m) > _MOST_REMEMBERED_BLOCKS:
        cliffs_m.clear()
    by_cells = Landscape(landscape.dem, (), landscape.sea, None)
    for part, cut in by_cells.profiles(tracks_of(a, b), a, b):
        flats.at_sea_level[part] = cut.flags & PathFlag.SEA_LEVEL > 0
        track, edge_deg, middle_deg = _edges_of_zeros(cut)
        if not len(track):
            continue
        blocks = _blocks(landscape.dem, *edge_deg)
        cliffs_m.update(_cliffs_m({block for block in blocks if block and block not in cliffs_m}))
        heights_m = [cliffs_m[block] if block else 0 for block in blocks]
        is_sea = landscape.drawn_sea.covers(*middle_deg) if landscape.drawn_sea else False
        np.maximum.at(flats.cliff_m[part], track, np.where(is_sea, 0, heights_m))
    return flats


def cut_off_cells(
    landscape: Landscape,
    ground_m: np.ndarray,
    positions_deg: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Which cells are zeros beside a cliff, which `find_flats` doubts on any path that crosses them.

    `ground_m` holds whole blocks, and `positions_deg` places its rows and columns.
    """
    in_blocks = ground_m.reshape(len(ground_m) // _BLOCK_CELLS, _BLOCK_CELLS, -1, _BLOCK_CELLS)
    zeros = in_blocks == 0
    is_high = (in_blocks >= _LOWEST_CUT_M).max(axis=1).max(axis=2)
    is_high[[0, -1]] = is_high[:, [0, -1]] = True  # a cliff may stand just outside
    rows, columns = np.nonzero(zeros.any(axis=1).any(axis=2) & _grown(_grown(is_high)))
    is_cut = np.zeros(is_high.shape, bool)
    if len(rows):
        first_zero = divmod(zeros[rows, :, columns].reshape(len(rows), -1).argmax(axis=1), _BLOCK_CELLS)
        position = positions_deg(rows * _BLOCK_CELLS + first_zero[0], columns * _BLOCK_CELLS + first_zero[1])
        blocks = _blocks(landscape.dem, *position)
        cliffs_m = dict(_cliffs_m({block for block in blocks if block}))
        is_cut[rows, columns] = [bool(block and cliffs_m[block]) for block in blocks]
    cells = (zeros & is_cut[:, None, :, None]).reshape(ground_m.shape)
    if landscape.drawn_sea and cells.any():
        cells[cells] = ~landscape.drawn_sea.covers(*positions_deg(*np.nonzero(cells)))
    return cells


def _edges_of_zeros(cut: Profiles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each end of a run of zeros: its track, its position, and the position of the run's middle."""
    at = np.flatnonzero(cut.ground_m == 0)
    if not len(at):
        return at, at, at
    track = np.searchsorted(cut.offsets, at, side="right") - 1
    is_first = np.append(True, (np.diff(at) > 1) | (np.diff(track) > 0))
    share = (at - cut.offsets[track]) / (np.diff(cut.offsets)[track] - 1)
    first, last, track = share[is_first], share[np.roll(is_first, -1)], track[is_first].repeat(2)
    with_zeros, route = np.unique(track, return_inverse=True)
    routes = Routes.along(cut.tracks[with_zeros])
    edge, middle = (
        np.array(routes.positions_deg(marks_at(route, shares)))
        for shares in (np.column_stack([first, last]).ravel(), ((first + last) / 2).repeat(2))
    )
    return track, edge, middle


def _blocks(dem: Dem, lon_deg: np.ndarray, lat_deg: np.ndarray) -> list[Block | None]:
    """The block of cells at each point, in the finest mosaic that has a height there."""
    blocks: list[Block | None] = [None] * len(lon_deg)
    for mosaic in dem.mosaics:
        rows, columns = mosaic.grid.cells_at(lon_deg, lat_deg)
        is_inside = (rows >= 0) & (rows < mosaic.grid.rows) & (columns >= 0) & (columns < mosaic.grid.columns)
        for index in np.flatnonzero(is_inside):
            row, column = int(rows[index]), int(columns[index])
            if blocks[index] is None and (
                mosaic is dem.mosaics[-1] or np.isfinite(mosaic.read_square(row, column, 1)[0]).all()
            ):
                blocks[index] = mosaic, row // _BLOCK_CELLS, column // _BLOCK_CELLS
    return blocks


def _cliffs_m(blocks: set[Block]) -> Iterator[tuple[Block, float]]:
    """The files are read for a patch of blocks at a time, as each reading has a high fixed cost."""
    patches = defaultdict(list)
    for mosaic, row, column in blocks:
        patches[mosaic, row - row % _PATCH_BLOCKS, column - column % _PATCH_BLOCKS].append((row, column))
    for (mosaic, first_row, first_column), members in patches.items():
        corner = (first_row - 1) * _BLOCK_CELLS, (first_column - 1) * _BLOCK_CELLS
        patch_m, _ = mosaic.read_square(*corner, (_PATCH_BLOCKS + 2) * _BLOCK_CELLS)
        for row, column in members:
            top, left = (row - first_row) * _BLOCK_CELLS, (column - first_column) * _BLOCK_CELLS
            around_m = patch_m[top : top + 3 * _BLOCK_CELLS, left : left + 3 * _BLOCK_CELLS]
            yield (mosaic, row, column), _cliff_m(around_m)


def _cliff_m(heights_m: np.ndarray) -> float:
    """The height of the zeros' rim in a block and those around it, if the ground is cut off there.

    A shore starts low, and goes on rising. Ground that was cut off is as high at its rim as behind it.
    """
    if not (heights_m >= _LOWEST_CUT_M).any():
        return 0.0
    zeros = heights_m == 0
    near = _grown(zeros)
    rim_m, behind_m = (
        heights_m[cells & np.isfinite(heights_m)] for cells in (near & ~zeros, _grown(near) & ~near)
    )
    if min(len(rim_m), len(behind_m)) < _FEWEST_RIM_CELLS:
        return 0.0
    height_m = float(np.median(rim_m))
    is_level_behind = height_m >= _LOWEST_CUT_M and np.median(behind_m) < _MOST_RISE_BEHIND_CUT * height_m
    return height_m if is_level_behind or height_m > _HIGHEST_SHORE_M else 0.0


def _grown(cells: np.ndarray) -> np.ndarray:
    padded = np.pad(cells, 1)
    return cells | padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
