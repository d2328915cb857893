"""A digital elevation model made of any number of files."""

import hashlib
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.crs import authority_of
from terrain.elevation.discovery import find_sources
from terrain.elevation.files import OpenFiles, content_digests
from terrain.elevation.grid import Grid
from terrain.elevation.mosaic import ClutterLayer, Patchwork, build_mosaics
from terrain.elevation.overlaps import disagreements
from terrain.elevation.source import METRES_PER_UNIT, RasterFile
from terrain.elevation.surface import Surface
from terrain.errors import TerrainError
from terrain.geodesy import Bounds, near_bounds, reach_of, start_of_longitudes

COARSEST_FOR_CLEARANCE_M = 150.0
_FINE_PROFILE_STEPS = 4096
_MOST_LISTED = 6

PathLike = str | os.PathLike[str]


class Dem:
    """Ground heights from files in any mix of formats, resolutions and CRSs. Make one with `Dem.open`."""

    def __init__(self, sources: list[RasterFile], memory_budget_mb: float) -> None:
        self._files, self._budget_mb = OpenFiles(), memory_budget_mb
        self.mosaics = build_mosaics(sources, self._files)
        for mosaic in self.mosaics:
            if not (np.isfinite(mosaic.grid.bounds_deg).all() and mosaic.grid.cell_size_m > 0):
                raise TerrainError(
                    f"{mosaic.sources[0].location} lies off the Earth in its CRS, {mosaic.grid.crs.name}. "
                    "Assign its true CRS."
                )
        self.surface: Surface = (Surface if len(self.mosaics) == 1 else Patchwork)(
            self.mosaics, memory_budget_mb
        )

    @classmethod
    def open(
        cls,
        paths: Sequence[PathLike] | PathLike,
        *,
        units: Literal["m", "ft"] | None = None,
        memory_budget_mb: float = 1024,
    ) -> "Dem":
        """Read the headers of elevation files. Cells load when they are needed.

        Parameters
        ----------
        paths
            Files, or folders to any depth.
        units
            Of the heights, for files that do not state it.
        memory_budget_mb
            For loaded cells. A smaller one costs time, and changes no result.

        Examples
        --------
        >>> round(Dem.open("terrain.tif").cell_size_m)
        93
        """
        if units is not None and units not in METRES_PER_UNIT:
            raise TerrainError(f'The DEM\'s units are given as {units!r}. Use "m" or "ft".')
        named = [paths] if isinstance(paths, str | os.PathLike) else paths
        return cls(find_sources(map(Path, named), units), memory_budget_mb)

    def close(self) -> None:
        """Release the files now, not when the object is dropped. They reopen if they are needed again."""
        self._files.close()

    @property
    def paths(self) -> list[Path]:
        """Every file that is read, those found in folders too."""
        sources = [source for mosaic in self.mosaics for source in mosaic.sources]
        return list(dict.fromkeys(path for s in sources for path in (s.location.path, *s.companions)))

    def as_clutter(self) -> Surface:
        return Surface([ClutterLayer(mosaic) for mosaic in self.mosaics], self._budget_mb)

    def elevation_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
        """Heights above sea level: bilinear between cell centres, small voids filled, NaN where unknown.

        `lon_deg` and `lat_deg` are in WGS 84, and of any shape.

        Examples
        --------
        >>> print(Dem.open("terrain.tif").elevation_m(-84.2725, 36.6258).round())
        955.0
        """
        lon, lat = np.broadcast_arrays(lon_deg, lat_deg)
        return self.surface.at_points(lon.ravel(), lat.ravel()).astype(np.float64).reshape(lon.shape)

    @cached_property
    def cell_size_m(self) -> float:
        """The cell size that covers the most ground."""
        areas: dict[float, float] = {}
        for mosaic in self.mosaics:
            size = mosaic.grid.cell_size_m
            areas[size] = areas.get(size, 0) + sum(s.rows * s.columns for s in mosaic.sources) * size**2
        return max(areas, key=lambda size: areas[size])

    def steps_m(self, tracks: np.ndarray) -> np.ndarray:
        """The default profile step of each TRACK: the size of the finest cells near it.

        A small patch of fine cells must not make long paths slow, so it raises a path's points to a few
        thousand at most.
        """
        steps = np.full(len(tracks), self.mosaics[-1].grid.cell_size_m)
        if self.mosaics[0].grid.cell_size_m == self.mosaics[-1].grid.cell_size_m:
            return steps
        reach = reach_of(tracks)
        for mosaic in reversed(self.mosaics):
            steps[near_bounds(reach, mosaic.grid.bounds_deg)] = mosaic.grid.cell_size_m
        return np.maximum(steps, np.minimum(tracks["length_m"] / _FINE_PROFILE_STEPS, self.cell_size_m))

    @cached_property
    def bounds_deg(self) -> Bounds:
        """West, south, east and north. Across the 180th meridian, east is over 180."""
        west, south, east, north = np.array([mosaic.extent.bounds_deg for mosaic in self.mosaics]).T
        turns = 360 * np.floor((west - start_of_longitudes(np.column_stack([west, east]).tolist())) / 360)
        left, right = float((west - turns).min()), float((east - turns).max())
        if right - left >= 360:
            left, right = -180.0, 180.0
        return left, float(south.min()), right, float(north.max())

    @property
    def description(self) -> str:
        """How the files were read: one line for each CRS and cell size, finest first."""
        return "\n".join(
            f"{_listed(sources)}: {grid}, heights in {' and '.join(sorted({s.unit for s in sources}))}"
            for grid, sources in self._sources_by_grid().items()
        )

    @property
    def file_warnings(self) -> list[str]:
        """What had to be assumed of the files. Unlike `warnings`, these hold for clutter too."""
        found = [warning for mosaic in self.mosaics for s in mosaic.sources for warning in s.warnings]
        if len(found) > _MOST_LISTED:
            found[_MOST_LISTED:] = [f"{len(found) - _MOST_LISTED} more elevation files have such warnings."]
        return found

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed of the files, and what makes their heights doubtful."""
        found = self.file_warnings + self._disagreements
        if coarse := [m for m in self.mosaics if m.grid.cell_size_m > COARSEST_FOR_CLEARANCE_M]:
            where = "" if len(coarse) == len(self.mosaics) else " where no finer file covers the ground"
            found.append(
                f"The {coarse[-1].grid.cell_size_m:.0f} m cells of "
                f"{_listed([source for mosaic in coarse for source in mosaic.sources])} are too coarse for "
                f"clearance{where}: a ridge can hide between them. Use cells of 90 m or less."
            )
        return found

    def fingerprint(self, memo: Path | None = None) -> str:
        """A digest of the files' content and of how it is understood. Their names play no part."""
        sources = [source for mosaic in self.mosaics for source in mosaic.sources]
        digests = content_digests(self.paths, memo)
        meanings = [
            (s.location.member, s.crs_wkt, s.transform[:6], s.rows, s.unit, s.scale, s.offset, s.nodata)
            for s in sources
        ]
        # A datum grid that is installed later moves a raster, and changes none of its files.
        places = [np.round(mosaic.grid.bounds_deg, 6).tolist() for mosaic in self.mosaics]
        return hashlib.sha256(repr((meanings, places, list(digests.values()))).encode()).hexdigest()

    @cached_property
    def _disagreements(self) -> list[str]:
        return disagreements(self.mosaics, self._files)

    def _sources_by_grid(self) -> dict[str, list[RasterFile]]:
        grouped: dict[str, list[RasterFile]] = {}
        for mosaic in self.mosaics:
            grouped.setdefault(_grid_label(mosaic.grid), []).extend(mosaic.sources)
        return grouped


def _grid_label(grid: Grid) -> str:
    authority = authority_of(grid.crs, min_confidence=70)
    code = f" ({':'.join(authority)})" if authority else ""
    return f"{grid.crs.name}{code}, {round(grid.cell_size_m, 1):g} m cells"


def _listed(sources: list[RasterFile]) -> str:
    first = sources[0].location.name
    return first if len(sources) == 1 else f"{first} and {len(sources) - 1} more"
