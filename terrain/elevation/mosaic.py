"""Joining files that share a grid, so that heights are interpolated across their seams.

Files have one order, cell by cell: real heights before filled ones, then the finest, then the first given.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from affine import Affine

from terrain.elevation.files import OpenFiles
from terrain.elevation.grid import PAGE_CELLS, Grid, parsed_crs
from terrain.elevation.source import RasterFile
from terrain.elevation.surface import Surface
from terrain.errors import TerrainError
from terrain.geodesy import Bounds, start_of_longitudes

SMALL_VOID_M = 500.0
_TALLEST_TYPICAL_CLUTTER_M = 150.0
_WIDE_AREA_M2 = 250_000.0
_SMALL_VOID_MOST_CELLS = 32
_ALIGNED_WITHIN_CELLS = 0.02
_CUT_OVERLAP_DEG = 0.001
_BUDGET_FOR_FILLED = 0.125

Placed = tuple[RasterFile, int, int]
"""A source with the row and column at which it starts."""


class Mosaic:
    """Sources on one grid. Where they overlap, the first that has a height gives it."""

    def __init__(self, origin: Affine, placed: Sequence[Placed], files: OpenFiles) -> None:
        self.sources = list(dict.fromkeys(source for source, _, _ in placed))
        self._placed = [source for source, _, _ in placed]
        boxes = np.array([(row, column, row + s.rows, column + s.columns) for s, row, column in placed])
        # A rim of one empty cell keeps the outer half of each edge cell inside the grid.
        top, left = boxes[:, :2].min(axis=0) - 1
        self._boxes = boxes - (top, left, top, left)
        rows, columns = self._boxes[:, 2:].max(axis=0).tolist()
        self.grid = Grid(self.sources[0].crs_wkt, origin @ Affine.translation(left, top), rows, columns)
        self.extent = Grid(
            self.grid.crs_wkt, self.grid.transform @ Affine.translation(1, 1), rows - 1, columns - 1
        )
        self._files = files

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        """Heights in metres, with small voids filled. None if no source reaches the page."""
        heights, covered = self.read_square(top, left, PAGE_CELLS + 1)
        if not covered.any():
            return None
        return self.filled_page(top, left) if np.isnan(heights[covered]).any() else heights

    def filled_page(self, top: int, left: int) -> np.ndarray:
        # With this margin, two pages agree on a void that they share.
        widest = int(np.clip(SMALL_VOID_M / self.grid.cell_size_m, 1, _SMALL_VOID_MOST_CELLS))
        margin = widest + 1
        heights, _ = self.read_square(top - margin, left - margin, PAGE_CELLS + 1 + 2 * margin)
        _fill_small_voids(heights, widest)
        return heights[margin:-margin, margin:-margin]

    def read_square(self, top: int, left: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Heights as the files give them, and which cells some file covers."""
        heights, covered = np.full((side, side), np.nan, np.float32), np.zeros((side, side), bool)
        boxes = self._boxes - (top, left, top, left)
        inside = np.clip(boxes, 0, side)
        for index in np.flatnonzero((inside[:, 2:] > inside[:, :2]).all(axis=1)):
            source = self._placed[index]
            (row, column), (north, west, south, east) = boxes[index, :2].tolist(), inside[index].tolist()
            part = heights[north:south, west:east]
            if (unknown := np.isnan(part)).any():
                rows, columns = slice(north - row, south - row), slice(west - column, east - column)
                np.copyto(part, self._files.read_m(source, rows, columns), where=unknown)
                covered[north:south, west:east] = True
        return heights, covered


class _RealLayer:
    """A mosaic's heights as its files give them."""

    def __init__(self, mosaic: Mosaic) -> None:
        self._mosaic, self.grid = mosaic, mosaic.grid

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        return self._mosaic.read_square(top, left, PAGE_CELLS + 1)[0]


class _FilledLayer(_RealLayer):
    """Those of a mosaic's pages that have voids, with the small ones filled."""

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        heights, covered = self._mosaic.read_square(top, left, PAGE_CELLS + 1)
        return self._mosaic.filled_page(top, left) if np.isnan(heights[covered]).any() else None


class Patchwork(Surface):
    """The ground of several mosaics. A void is filled only where none of them has a real height."""

    def __init__(self, mosaics: Sequence[Mosaic], budget_mb: float) -> None:
        super().__init__([_RealLayer(mosaic) for mosaic in mosaics], budget_mb * (1 - _BUDGET_FOR_FILLED))
        self._filled = Surface([_FilledLayer(mosaic) for mosaic in mosaics], budget_mb * _BUDGET_FOR_FILLED)
        self._arguments = mosaics, budget_mb

    def __reduce__(self) -> tuple[Any, ...]:
        return Patchwork, self._arguments

    def at_points(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        values = super().at_points(lon_deg, lat_deg)
        unknown = np.flatnonzero(np.isnan(values))
        values[unknown] = self._filled.at_points(lon_deg[unknown], lat_deg[unknown])
        return values

    def along(self, tracks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        values = super().along(tracks, offsets)
        if np.isnan(values.min(initial=0)):
            has_hole = np.logical_or.reduceat(np.isnan(values), offsets[:-1])
            points = np.diff(offsets)
            filled = self._filled.along(tracks[has_hole], np.append(0, np.cumsum(points[has_hole])))
            again = has_hole.repeat(points)
            real = values[again]
            values[again] = np.where(np.isnan(real), filled, real)
        return values


class ClutterLayer:
    """A mosaic read as heights above the ground. A void is a clearing, so it is not filled."""

    def __init__(self, mosaic: Mosaic) -> None:
        self._mosaic, self.grid = mosaic, mosaic.grid

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        heights, covered = self._mosaic.read_square(top, left, PAGE_CELLS + 1)
        tall = np.count_nonzero(heights > _TALLEST_TYPICAL_CLUTTER_M)
        if tall > covered.sum() / 2 and tall * self.grid.cell_size_m**2 > _WIDE_AREA_M2:
            raise TerrainError(
                f"The clutter in {self._mosaic.sources[0].location} is over {_TALLEST_TYPICAL_CLUTTER_M:g} m "
                "tall across a wide area. Give heights above the ground, not above sea level, "
                "and declare the file's nodata value."
            )
        return heights


def build_mosaics(sources: Sequence[RasterFile], files: OpenFiles) -> list[Mosaic]:
    """Group sources by grid, finest first. Among equals that overlap, the order given is kept."""
    groups: list[tuple[Affine, list[Placed]]] = []
    grid_of = cache(lambda source: Grid(source.crs_wkt, source.transform, source.rows, source.columns))

    def overtakes(source: RasterFile, placed: list[Placed]) -> bool:
        """Whether joining a group before this one would put it ahead of an equal that was given first."""
        own = grid_of(source)
        return own.cell_size_m == grid_of(placed[0][0]).cell_size_m and any(
            _overlap(own.bounds_deg, grid_of(other).bounds_deg) for other, _, _ in placed
        )

    for source, transform in _unwrapped(sources):
        for number, (origin, placed) in enumerate(groups):
            start = start_cell(origin, transform, source)
            is_aligned = start and same_crs(placed[0][0].crs_wkt, source.crs_wkt)
            if (
                start
                and is_aligned
                and not any(overtakes(source, later) for _, later in groups[number + 1 :])
            ):
                placed.append((source, *start))
                break
        else:
            groups.append((transform, [(source, 0, 0)]))
    return sorted((Mosaic(*group, files) for group in groups), key=lambda mosaic: mosaic.grid.cell_size_m)


def _overlap(one: Bounds, other: Bounds) -> bool:
    east_deg = (other[0] - one[0]) % 360  # from the western edge of one to that of the other
    in_longitude = east_deg < one[2] - one[0] or 360 - east_deg < other[2] - other[0]
    return in_longitude and one[1] < other[3] and other[1] < one[3]


def _unwrapped(sources: Sequence[RasterFile]) -> list[tuple[RasterFile, Affine]]:
    """Shift sources in degrees by multiples of 360, so that neighbours across the 180th meridian meet.

    If they go all round the globe, those at the cut appear on both sides of it.
    """
    spans = {
        source: sorted((source.transform.c, source.transform.c + source.transform.a * source.columns))
        for source in sources
        if parsed_crs(source.crs_wkt).is_geographic
    }
    cut = start_of_longitudes(list(spans.values())) if spans else 0.0
    shifted = []
    for source in sources:
        turns = [0]
        if source in spans:
            west, east = spans[source]
            low, high = cut - _CUT_OVERLAP_DEG, cut + 360 + _CUT_OVERLAP_DEG
            turns = [turn for turn in range(-720, 721, 360) if east + turn > low and west + turn < high]
        shifted += [(source, Affine.translation(turn, 0) @ source.transform) for turn in turns]
    return shifted


def start_cell(origin: Affine, transform: Affine, source: RasterFile) -> tuple[int, int] | None:
    """The row and column of the origin's grid at which a source starts, if their cells coincide."""
    relative = ~origin @ transform
    column, row = round(relative.c), round(relative.f)
    for corner in ((0, 0), (source.columns, 0), (0, source.rows)):
        x, y = relative @ corner
        if max(abs(x - column - corner[0]), abs(y - row - corner[1])) > _ALIGNED_WITHIN_CELLS:
            return None
    return row, column


@lru_cache(maxsize=1024)
def same_crs(first_wkt: str, second_wkt: str) -> bool:
    return parsed_crs(first_wkt).equals(parsed_crs(second_wkt), ignore_axis_order=True)


def _fill_small_voids(heights: np.ndarray, widest_cells: int) -> None:
    """Stretch a smooth sheet over each void that is enclosed and at most `widest_cells` across.

    Each filled cell is the mean of its four neighbours, which continues a slope and invents no peak.
    """
    from scipy import ndimage, sparse  # slow to import
    from scipy.sparse.linalg import spsolve

    labels, _ = ndimage.label(np.isnan(heights))
    small = [False] + [
        all(
            0 < side.start < side.stop < size and side.stop - side.start <= widest_cells
            for side, size in zip(box, heights.shape, strict=True)
        )
        for box in ndimage.find_objects(labels)
    ]
    rows, columns = np.nonzero(np.array(small)[labels])
    count = len(rows)
    if not count:
        return
    unknown = np.full(heights.shape, -1)
    unknown[rows, columns] = np.arange(count)
    equations = 4 * sparse.identity(count, format="csc")
    rim = np.zeros(count)
    for beside in ((rows - 1, columns), (rows + 1, columns), (rows, columns - 1), (rows, columns + 1)):
        void = unknown[beside] >= 0
        rim += np.where(void, 0, heights[beside])
        entries = (np.ones(void.sum()), (np.flatnonzero(void), unknown[beside][void]))
        equations -= sparse.csc_matrix(entries, shape=(count, count))
    heights[rows, columns] = spsolve(equations, rim)
