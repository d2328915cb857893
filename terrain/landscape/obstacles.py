"""What stands on the ground: one interface for every source, and the two sources that are rasters of heights.

A link's own path takes every obstacle. An interference path takes only those that may shield it, and P.452
then leaves out the 50 m at each end.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from terrain.datatypes import ObstacleKind, Profiles, antenna_m
from terrain.elevation.dem import Dem
from terrain.elevation.routes import Routes
from terrain.elevation.surface import Surface
from terrain.geodesy import near_bounds

WIDEST_ENCLOSURE_M = 200.0
"""Of the cells above an antenna, no more than this is left out. A longer run is a wood, not its building."""

_LOWEST_ENCLOSURE_M = 2.0  # lower cells are open ground, even uphill of the antenna
_FLANK_CELLS = 1.5

Heights = dict[ObstacleKind, np.ndarray]
"""For each kind of obstacle, its height above the ground at some points. It is 0 where there is none."""

Areas = dict[ObstacleKind | str, np.ndarray]
"""For a source, or for each of its named layers, which of some points lie in its area."""


@dataclass(frozen=True)
class OwnPoints:
    """The points of links' own paths between the ENDs `a` and `b`, with the bare ground of `cut`."""

    cut: Profiles
    marks: np.ndarray
    lon_deg: np.ndarray
    lat_deg: np.ndarray
    a: np.ndarray
    b: np.ndarray


class ObstacleSource(ABC):
    """Obstacles of one origin. `cell_size_m` is that of its finest raster, and infinite if it has none."""

    kind: ObstacleKind
    cell_size_m = np.inf
    warnings: list[str]

    @abstractmethod
    def at_points(self, lon_deg: np.ndarray, lat_deg: np.ndarray, ground_m: np.ndarray) -> Heights:
        """At points given as flat arrays."""

    @abstractmethod
    def areas_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Areas:
        """Whether it tells what stands at each point, even if that is nothing."""

    @abstractmethod
    def creases(self, routes: Routes) -> list[np.ndarray]:
        """The marks at which its heights may bend or step."""

    @abstractmethod
    def on_own_paths(self, points: OwnPoints) -> Heights:
        """The heights that count for clearance and for the wanted signal."""

    @abstractmethod
    def shielding_m(self, cut: Profiles, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        """The heights that count at the equally spaced points of interference paths, if any do."""

    @abstractmethod
    def fingerprint(self, memo_dir: Path | None) -> str:
        """A digest of its content, and of how it is understood."""

    def close(self) -> None:  # noqa: B027 (not every source has files)
        """Release its files, which reopen if they are needed again."""


class RasterSource(ObstacleSource):
    """Heights from the `cells` of some `files`."""

    def __init__(self, files: Dem, cells: Surface) -> None:
        self.files, self.cells = files, cells
        self.cell_size_m = min(layer.grid.cell_size_m for layer in cells.layers)
        self.warnings = files.file_warnings

    def at_points(self, lon_deg: np.ndarray, lat_deg: np.ndarray, ground_m: np.ndarray) -> Heights:
        return {self.kind: self._above_ground_m(self.cells.at_points(lon_deg, lat_deg), ground_m)}

    def areas_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Areas:
        return {self.kind: np.isfinite(self.cells.at_points(lon_deg, lat_deg))}

    def creases(self, routes: Routes) -> list[np.ndarray]:
        return self.cells.creases(routes, with_edges=True)

    def on_own_paths(self, points: OwnPoints) -> Heights:
        cut = points.cut
        heights_m = self.at_points(points.lon_deg, points.lat_deg, cut.ground_m)[self.kind]
        for ends, at_antenna, onward in (
            (points.a, cut.offsets[:-1], 1),
            (points.b, cut.offsets[1:] - 1, -1),
        ):
            for path in np.flatnonzero(heights_m[at_antenna] > ends["height_m"].astype(np.float32)):
                along = (cut.distance_km, cut.ground_m, heights_m)
                outward = (row[cut.offsets[path] : cut.offsets[path + 1]][::onward] for row in along)
                self._leave_out_enclosure(ends[path], *outward)
        return {self.kind: heights_m}

    def shielding_m(self, cut: Profiles, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        return self._above_ground_m(self.cells.along(cut.tracks, cut.offsets), cut.ground_m)

    def fingerprint(self, memo_dir: Path | None) -> str:
        return self.files.fingerprint(memo_dir and memo_dir / f"{self.kind.name.lower()}-digests.json")

    def close(self) -> None:
        self.files.close()

    def _above_ground_m(self, values: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
        return np.fmax(values, np.float32(0))

    def _leave_out_enclosure(self, end: np.ndarray, *outward: np.ndarray) -> None:
        """Clear the unbroken run of cells above an antenna, from the points that lead away from it."""
        distance_km, ground_m, heights_m = outward
        away_m, top_m = 1000 * np.abs(distance_km - distance_km[0]), ground_m + heights_m
        is_above = (top_m > antenna_m(end)) & (heights_m > min(end["height_m"], _LOWEST_ENCLOSURE_M))
        stop = _leading(is_above & (away_m <= WIDEST_ENCLOSURE_M))
        if stop < len(away_m) and not is_above[stop]:
            # Heights are interpolated, so the last cell above the antenna slopes down to the next one.
            is_near = away_m[stop + 1 :] <= away_m[stop] + _FLANK_CELLS * self.cell_size_m
            stop += _leading(is_near & (np.diff(heights_m[stop:]) < 0))
        heights_m[:stop] = 0


class Clutter(RasterSource):
    """Measured heights above the ground. No data means no clutter."""

    kind = ObstacleKind.CLUTTER

    def __init__(self, files: Dem) -> None:
        super().__init__(files, files.as_clutter())

    def areas_at(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Areas:
        points = lon_deg, lat_deg, lon_deg, lat_deg
        is_within = [near_bounds(points, layer.grid.bounds_deg) for layer in self.cells.layers]
        return {self.kind: np.any(is_within, axis=0)}


class SurfaceModel(RasterSource):
    """Measured heights above sea level of whatever is uppermost: a DSM."""

    kind = ObstacleKind.SURFACE

    def __init__(self, files: Dem) -> None:
        super().__init__(files, files.surface)

    def _above_ground_m(self, values: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
        return np.fmax(values - ground_m, 0, dtype=np.float32)


def tallest(heights: Heights) -> tuple[np.ndarray, np.ndarray]:
    """The height and the ObstacleKind of the tallest obstacle at each point."""
    stacked_m, kinds = np.stack(list(heights.values())), np.array(list(heights), np.uint8)
    tallest_m = stacked_m.max(axis=0)
    return tallest_m, kinds[stacked_m.argmax(axis=0)] * (tallest_m > 0)


def _leading(flags: np.ndarray) -> int:
    """How many are true before the first that is false."""
    return len(flags) if flags.all() else int(flags.argmin())
