"""Joining files that share a grid, so that heights are interpolated across their seams."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from affine import Affine

from terrain.elevation.files import OpenFiles
from terrain.elevation.grid import PAGE_CELLS, Grid, parsed_crs
from terrain.elevation.source import RasterFile
from terrain.errors import TerrainError
from terrain.geodesy import start_of_longitudes

SMALL_VOID_M = 500.0
_TALLEST_TYPICAL_CLUTTER_M = 150.0
_WIDE_AREA_M2 = 250_000.0
_SMALL_VOID_MOST_CELLS = 32
_ALIGNED_WITHIN_CELLS = 0.02
_CUT_OVERLAP_DEG = 0.001
_ROWS_COMPARED, _COLUMNS_COMPARED = 5, 4096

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
        if not np.isnan(heights[covered]).any():
            return heights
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

    def duplicates(self) -> Iterator[tuple[RasterFile, RasterFile]]:
        """Pairs of sources that cover exactly the same cells. The first of each is the one that is used."""
        firsts: dict[bytes, RasterFile] = {}
        for box, source in zip(self._boxes, self._placed, strict=True):
            if (first := firsts.setdefault(box.tobytes(), source)) is not source:
                yield first, source

    def mean_difference_m(self, first: RasterFile, second: RasterFile) -> float:
        """Over a few rows, where both have heights."""
        rows = np.linspace(0, first.rows, 2 * _ROWS_COMPARED + 1)[1::2].astype(int).tolist()
        left = max(first.columns - _COLUMNS_COMPARED, 0) // 2
        columns = slice(left, min(left + _COLUMNS_COMPARED, first.columns))
        heights_m = [
            [self._files.read_m(source, slice(row, row + 1), columns) for row in rows]
            for source in (first, second)
        ]
        apart_m = np.abs(np.diff(heights_m, axis=0))
        return float(np.nansum(apart_m) / max(np.isfinite(apart_m).sum(), 1))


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
    """Group sources by grid, finest first. Among equals the order given is kept."""
    groups: list[tuple[Affine, list[Placed]]] = []
    for source, transform in _unwrapped(sources):
        for origin, placed in groups:
            start = _start_cell(origin, transform, source)
            if start and _same_crs(placed[0][0].crs_wkt, source.crs_wkt):
                placed.append((source, *start))
                break
        else:
            groups.append((transform, [(source, 0, 0)]))
    return sorted((Mosaic(*group, files) for group in groups), key=lambda mosaic: mosaic.grid.cell_size_m)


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


def _start_cell(origin: Affine, transform: Affine, source: RasterFile) -> tuple[int, int] | None:
    """The row and column of the origin's grid at which a source starts, if their cells coincide."""
    relative = ~origin @ transform
    column, row = round(relative.c), round(relative.f)
    for corner in ((0, 0), (source.columns, 0), (0, source.rows)):
        x, y = relative @ corner
        if max(abs(x - column - corner[0]), abs(y - row - corner[1])) > _ALIGNED_WITHIN_CELLS:
            return None
    return row, column


@lru_cache(maxsize=1024)
def _same_crs(first_wkt: str, second_wkt: str) -> bool:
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
