"""Rasters of land-cover classes, as guesses at the height of what stands there."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from terrain.datatypes import ObstacleKind, Profiles, beyond_gap
from terrain.elevation.dem import Dem
from terrain.elevation.grid import PAGE_CELLS, Grid
from terrain.elevation.mosaic import Mosaic
from terrain.elevation.routes import Routes, marks_at
from terrain.elevation.surface import Surface
from terrain.errors import TerrainError
from terrain.landscape.obstacles import Heights, OwnPoints, RasterSource
from terrain.p452.records import CLUTTER_FREE_KM

_SUBURBAN_M, _URBAN_M, _FOREST_M = 10.0, 15.0, 15.0  # the representative heights of P.452-18
_CORINE_CODES = (
    *(111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142),
    *(211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),
    *(311, 312, 313, 321, 322, 323, 324, 331, 332, 333, 334, 335),
    *(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),
)
_CORINE_M = dict.fromkeys(_CORINE_CODES, 0.0) | {112: _SUBURBAN_M}
_CORINE_M |= dict.fromkeys((111, 121, 123), _URBAN_M) | dict.fromkeys((311, 312, 313), _FOREST_M)

SCHEMES: dict[str, dict[int, float]] = {
    "worldcover": dict.fromkeys((20, 30, 40, 60, 70, 80, 90, 100), 0.0)
    | {10: _FOREST_M, 50: _URBAN_M, 95: _FOREST_M},
    "nlcd": dict.fromkeys((11, 12, 21, 31, 51, 52, 71, 72, 73, 74, 81, 82, 95), 0.0)
    | {22: _SUBURBAN_M, 23: _URBAN_M, 24: _URBAN_M}
    | dict.fromkeys((41, 42, 43, 90), _FOREST_M),
    "corine": _CORINE_M,
    "corine-44": dict(enumerate(_CORINE_M.values(), start=1)),  # the same classes, numbered from 1
    "own": {},
}
"""The height in metres of each class. In every scheme, 0 is a cell with no class."""

_CORINE_EPSG = 3035
_SAMPLES_A_SIDE, _SAMPLE_CELLS = 6, 96


class LandCover(RasterSource):
    """Land cover: each cell stands as high as is usual for its class.

    Parameters
    ----------
    files
        Rasters of class numbers, from `Dem.open(paths, units="m")`.
    heights_m
        Heights for some classes, in place of the scheme's.
    scheme
        "worldcover", "nlcd", "corine", "corine-44", or "own" for `heights_m` alone. By default it is told
        from the classes that each raster holds.
    shields
        Whether it counts on interference paths too.

    Example
    -------
    >>> cover = LandCover(Dem.open("nlcd.tif", units="m"), {42: 30})  # doctest: +SKIP
    """

    kind = ObstacleKind.LAND_COVER

    def __init__(
        self,
        files: Dem,
        heights_m: Mapping[int, float] | None = None,
        *,
        scheme: str | None = None,
        shields: bool = False,
    ) -> None:
        given_m = {int(code): float(height_m) for code, height_m in (heights_m or {}).items()}
        if scheme not in (None, *SCHEMES):
            raise TerrainError(
                f"The scheme of land cover is {scheme!r}, and not one of {', '.join(SCHEMES)}."
            )
        if not all(0 <= height_m <= 1000 for height_m in given_m.values()):
            raise TerrainError("The height of a class of land cover must be from 0 to 1,000 m.")
        self.schemes = [scheme or _scheme_of(mosaic, given_m) for mosaic in files.mosaics]
        self._layers = [
            _ClassLayer(mosaic, mosaic.grid, SCHEMES[name] | given_m)
            for mosaic, name in zip(files.mosaics, self.schemes, strict=True)
        ]
        super().__init__(files, Surface(self._layers, budget_mb=512, is_stepped=True))
        self.shields = shields
        self.warnings = [each for each in self.warnings if "8-bit" not in each]  # as classes should be

    def creases(self, routes: Routes) -> list[np.ndarray]:
        tracks, either_side_m = routes.tracks, 1000 * CLUTTER_FREE_KM + np.array([[-0.002], [0.002]])
        track = np.flatnonzero(tracks["length_m"] > either_side_m.max())
        share = either_side_m / tracks["length_m"][track]
        return [*super().creases(routes), marks_at(track, np.vstack([share, 1 - share])).ravel()]

    def on_own_paths(self, points: OwnPoints) -> Heights:
        """A class says nothing of the spot where a mast stands, so P.452's gap applies."""
        cut = points.cut
        return {
            self.kind: self.at_points(points.lon_deg, points.lat_deg, cut.ground_m)[self.kind]
            * beyond_gap(cut)
        }

    def shielding_m(self, cut: Profiles, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        return super().shielding_m(cut, a, b) if self.shields else None

    def fingerprint(self, memo_dir: Path | None) -> str:
        tables = [sorted(layer.heights_m.items()) for layer in self._layers]
        return repr((super().fingerprint(memo_dir), tables, self.shields))

    def unknown_classes(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """The class at each point if it has no height, and so counts as open ground; otherwise 0."""
        return np.fmax(-self.cells.at_points(lon_deg, lat_deg), 0).astype(np.int64)


@dataclass
class _ClassLayer:
    """A mosaic of classes read as heights. A class that has no height is read as its negative."""

    mosaic: Mosaic
    grid: Grid
    heights_m: dict[int, float]

    def read_page(self, top: int, left: int) -> np.ndarray | None:
        classes, _ = self.mosaic.read_square(top, left, PAGE_CELLS + 1)
        page = np.where(classes == 0, np.float32(np.nan), -np.abs(classes))
        for code, height_m in self.heights_m.items():
            page[classes == code] = height_m
        return page


def _scheme_of(mosaic: Mosaic, given_m: Mapping[int, float]) -> str:
    """The scheme that knows most of the classes in a sample of the cells."""
    seen = _sampled_classes(mosaic)
    names = [name for name in SCHEMES if name != "corine-44"]
    if mosaic.grid.crs.to_epsg() == _CORINE_EPSG:  # elsewhere, numbers up to 44 could be any scheme's
        names.insert(2, "corine-44")
    known = {name: [int(code) for code in seen if code in SCHEMES[name]] for name in names}
    # Among equals, the one that makes these classes tallest.
    best = max(names, key=lambda name: (len(known[name]), sum(SCHEMES[name][code] for code in known[name])))
    if seen and 2 * len(known[best]) >= len(seen):
        return best
    if given_m and (not seen or any(code in given_m for code in seen)):
        return "own"
    commonest = ", ".join(f"{code:g}" for code, _ in seen.most_common(6)) or "none"
    raise TerrainError(
        f"{mosaic.sources[0].location} does not hold the classes of WorldCover, NLCD or CORINE. Its "
        f"commonest are: {commonest}. Give their heights in metres under [land_cover], as 7 = 15."
    )


def _sampled_classes(mosaic: Mosaic) -> Counter[float]:
    """From squares all over the grid. More of them are tried if the first hold no class."""
    seen: Counter[float] = Counter()
    for count in (_SAMPLES_A_SIDE, 8 * _SAMPLES_A_SIDE):
        starts = (
            np.unique(np.linspace(0, max(cells - _SAMPLE_CELLS, 0), min(count, cells // _SAMPLE_CELLS + 2)))
            for cells in (mosaic.grid.rows + 1, mosaic.grid.columns + 1)
        )
        for top, left in product(*starts):
            classes, _ = mosaic.read_square(int(top), int(left), _SAMPLE_CELLS)
            codes, cells = np.unique(classes[classes > 0], return_counts=True)
            seen.update(dict(zip(codes.tolist(), cells.tolist(), strict=True)))
        if seen:
            break
    return seen
