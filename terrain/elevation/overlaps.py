"""Warnings for rasters that give other heights for the same ground, as a DEM and a surface model do."""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from terrain.elevation.files import OpenFiles
from terrain.elevation.mosaic import Mosaic, same_crs, start_cell
from terrain.elevation.source import RasterFile

_MOST_PAIRS, _MOST_WARNINGS = 24, 6
_APART_M = 1.0
_TALLEST_OBSTACLES_M = 150.0
_FEWEST_CELLS, _MANY_CELLS, _MANY_SHARE = 4, 200, 0.01
_ONE_SIDED_SHARE = 0.9
_LEAST_OVERLAP = 0.1  # of the smaller raster. Adjacent tiles often share a narrow rim
_MOST_CELL_RATIO = 2.5  # a much coarser raster is there for the gaps, and is expected to differ
_MOST_CELLS_READ = 1 << 20
_WINDOWS_A_SIDE, _WINDOW_CELLS = 6, 96


def disagreements(mosaics: Sequence[Mosaic], files: OpenFiles) -> list[str]:
    """For the first few pairs that overlap. `mosaics` are in the order in which they count."""
    found = (_warning(*pair, files) for pair in islice(_overlapping(mosaics), _MOST_PAIRS))
    return list(islice(filter(None, found), _MOST_WARNINGS))


def _overlapping(mosaics: Sequence[Mosaic]) -> Iterator[tuple[RasterFile, RasterFile]]:
    """The source that is used, and one of like cells that lies under it."""
    sources = [source for mosaic in mosaics for source in mosaic.sources]
    cell_m = np.array([mosaic.grid.cell_size_m for mosaic in mosaics for _ in mosaic.sources])
    corners = np.array([[s.transform @ (0, 0), s.transform @ (s.columns, s.rows)] for s in sources])
    (west, south), (east, north) = corners.min(axis=1).T, corners.max(axis=1).T
    area = (east - west) * (north - south)
    for k, other in enumerate(sources):
        width = np.minimum(east[:k], east[k]) - np.maximum(west[:k], west[k])
        height = np.minimum(north[:k], north[k]) - np.maximum(south[:k], south[k])
        overlaps = (width > 0) & (width * height > _LEAST_OVERLAP * np.minimum(area[:k], area[k]))
        above = (
            sources[row] for row in np.flatnonzero(overlaps & (cell_m[:k] * _MOST_CELL_RATIO > cell_m[k]))
        )
        if used := next((each for each in above if same_crs(each.crs_wkt, other.crs_wkt)), None):
            yield used, other


def _warning(used: RasterFile, other: RasterFile, files: OpenFiles) -> str | None:
    above_m = _heights_above_m(used, other, files)
    apart_m = above_m[np.abs(above_m) > _APART_M]
    if len(apart_m) < np.clip(_MANY_SHARE * len(above_m), _FEWEST_CELLS, _MANY_CELLS):
        return None
    mean_m, higher = float(np.abs(apart_m).mean()), float((apart_m > 0).mean())
    if max(higher, 1 - higher) >= _ONE_SIDED_SHARE and mean_m < _TALLEST_OBSTACLES_M:
        upper, lower = (other, used) if higher > 0.5 else (used, other)
        remedy = (
            f"{upper.location.name} is the higher. If it holds roofs and trees, give it with --surface, and "
            f"only {lower.location.name} with --dem."
        )
    elif start_cell(used.transform, other.transform, other):
        remedy = "Take out whichever does not hold the ground's heights."
    else:
        return None  # cells that do not coincide differ both ways on any slope
    return (
        f"{used.location} and {other.location} cover the same ground, but differ by {mean_m:.0f} m on "
        f"average in {100 * len(apart_m) / len(above_m):.3g} % of the cells compared. "
        f"{used.location.name} is used wherever it has a height. {remedy}"
    )


def _heights_above_m(used: RasterFile, other: RasterFile, files: OpenFiles) -> np.ndarray:
    """How far `other` lies above the cells of `used`, where both have heights. Many are sampled."""
    relative = ~other.transform @ used.transform
    if abs(relative.b) + abs(relative.d) > 1e-9:  # turned against each other
        return np.empty(0)
    axes = []  # the rows of `used` that lie on `other`, with the rows of `other` there; then the columns
    for size, scale, shift, other_size in (
        (used.rows, relative.e, relative.f, other.rows),
        (used.columns, relative.a, relative.c, other.columns),
    ):
        under = np.floor((np.arange(size) + 0.5) * scale + shift).astype(int)
        inside = np.flatnonzero((under >= 0) & (under < other_size))
        axes.append(np.array([inside, under[inside]]))
    cells = axes[0].shape[1] * axes[1].shape[1]
    if not cells:
        return np.empty(0)
    found = []
    for rows, columns in product(*([axis] if cells <= _MOST_CELLS_READ else _windows(axis) for axis in axes)):
        used_m, other_m = (_read_m(files, *each) for each in zip((used, other), rows, columns, strict=True))
        found.append((other_m - used_m).ravel())
    above_m = np.concatenate(found)
    return above_m[np.isfinite(above_m)]


def _windows(axis: np.ndarray) -> list[np.ndarray]:
    """Short stretches of an axis, evenly spread."""
    parts = np.array_split(axis, min(_WINDOWS_A_SIDE, axis.shape[1]), axis=1)
    return [part[:, max(part.shape[1] - _WINDOW_CELLS, 0) // 2 :][:, :_WINDOW_CELLS] for part in parts]


def _read_m(files: OpenFiles, source: RasterFile, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    top, left = int(rows.min()), int(columns.min())
    window = files.read_m(source, slice(top, int(rows.max()) + 1), slice(left, int(columns.max()) + 1))
    return window[np.ix_(rows - top, columns - left)]
