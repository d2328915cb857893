"""Losses, clearances and profiles between terminals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.clearance import CLEAR_F1, Clearances, Profile, counted_clutter_m, measure_clearances
from terrain.cluster import Cluster
from terrain.datatypes import PathLosses, Propagation, Terminals, antenna_m, checked_frequencies, tracks_of
from terrain.elevation.dem import Dem
from terrain.errors import TerrainError
from terrain.flats import Block, Flats, find_flats
from terrain.landscape.profiles import Landscape
from terrain.landscape.terminals import GroundedTerminals
from terrain.p452.floor import p452_floor_db
from terrain.p452.gases import free_space_loss_db
from terrain.pathloss.batch import Batch, RemoteWorkers, Threads
from terrain.pathloss.cache import PathCache
from terrain.pathloss.engine import SHORTEST_P452_M, Engine

if TYPE_CHECKING:
    import shapely

_MEDIAN_PERCENT = 50.0
_ROUNDING = 1e-6  # results are rounded to single precision, which must not take them under the floor
_FLAT_PROFILE_POINTS = 101


class Terrain:
    """Paths over a DEM, or over flat ground at height 0 if there is none.

    `clutter` holds heights above the ground, and `sea` is polygons in WGS 84, or "auto" for the
    DEM's wide level stretches at or below 0 m. Losses are kept in `cache_dir` if one is given.
    They are computed on `threads` threads, by default one a core, or by a Dask `client`.
    In every method `a` and `b` are indices into the terminals.

    A pickled copy opens the same files, by their absolute paths, and computes without Dask.
    """

    def __init__(
        self,
        dem: Dem | None,
        propagation: Propagation,
        *,
        clutter: Dem | None = None,
        sea: "shapely.Geometry | Literal['auto'] | None" = None,
        cache_dir: Path | None = None,
        cache_limit_mb: float = 2048,
        client: Any = None,
        threads: int | None = None,
    ) -> None:
        if dem is None and propagation.model == "p452":
            raise TerrainError('P.452 needs elevation data. Give a DEM, or use the model "free-space".')
        self.dem, self.propagation = dem, propagation
        self._clutter, self._sea, self._threads = clutter, sea, threads
        self.warnings = (dem.warnings if dem else []) + (clutter.file_warnings if clutter else [])
        self.computed_paths = self.cached_paths = 0
        self._landscape = _landscape(dem, clutter, sea, propagation.step_m) if dem else None
        self.cluster = Cluster.of(client)
        engine = Engine(self._landscape, propagation)
        self._stepped = Threads(engine, threads)
        self._with_peaks = Threads(replace(engine, follow_crests=True), threads)
        self._own_paths = Threads(replace(engine, follow_crests=True, own_path=True), threads)
        self._workers: Threads | RemoteWorkers = self._stepped
        self._cache_dir: Path | None = None
        self._cache_limit_mb = cache_limit_mb
        self._caches: dict[float, PathCache] = {}
        self._cliffs_m: dict[Block, float] = {}
        self._last_grounded: GroundedTerminals | None = None
        if propagation.model == "p452":  # free space takes less time to compute than to store or send
            self._cache_dir = Path(cache_dir).absolute() if cache_dir else None
            if self.cluster is not None:
                self._workers = RemoteWorkers(self._stepped, self.cluster, self._fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        reopen = partial(
            Terrain,
            clutter=self._clutter,
            sea=self._sea,
            cache_dir=self._cache_dir,
            cache_limit_mb=self._cache_limit_mb,
            threads=self._threads,
        )
        counts = {"computed_paths": self.computed_paths, "cached_paths": self.cached_paths}
        return reopen, (self.dem, self.propagation), counts

    def close(self) -> None:
        """Close the elevation and clutter files, which reopen if they are needed again.

        Threads and the files of the path cache never outlive a call. A Dask client stays its owner's.
        """
        for rasters in (self.dem, self._clutter):
            if rasters:
                rasters.close()

    def aside(self) -> "Terrain":
        """The same terrain for a few paths on this machine, which are neither cached nor counted."""
        other = object.__new__(Terrain)
        vars(other).update(vars(self))
        other._cache_dir, other._workers = None, self._stepped
        return other

    def ground_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
        """Ground heights above sea level. NaN off the DEM, unless the point is at sea."""
        lon, lat = np.broadcast_arrays(lon_deg, lat_deg)
        if self._landscape is None:
            return np.zeros(lon.shape)
        return self._landscape.ground_m(lon.ravel(), lat.ravel()).reshape(lon.shape)

    def losses(
        self,
        terminals: Terminals,
        a: ArrayLike,
        b: ArrayLike,
        freq_ghz: ArrayLike,
        *,
        time_percent: float | None = None,
        follow_crests: bool = False,
        on_progress: Callable[[int], None] | None = None,
    ) -> PathLosses:
        """The basic transmission loss of each row, both ways. Under 100 m it is that of free space.

        `follow_crests` takes the points of `profile` in place of equal steps, as a link's own path needs.
        Such losses are computed on this machine and are not cached.
        `on_progress` is called in the caller's thread with the number of rows finished since its last call.
        """
        grounded, percent = self._grounded(terminals), self._time_percent(time_percent)
        a, b = grounded.checked(a, b)
        if follow_crests:
            self._reserve_profiles(a, b)
        cache = None if follow_crests else self._cache(percent)
        batch = Batch(grounded, a, b, checked_frequencies(freq_ghz, len(a)), cache)
        self.cached_paths += batch.cached_rows
        if on_progress and batch.cached_rows:
            on_progress(batch.cached_rows)

        def count(rows: int) -> None:
            self.computed_paths += rows
            if on_progress:
                on_progress(rows)

        batch.compute(self._with_peaks if follow_crests else self._workers, percent, count)
        return batch.losses()

    def own_path_losses_db(
        self, terminals: Terminals, a: ArrayLike, b: ArrayLike, freq_ghz: ArrayLike
    ) -> np.ndarray:
        """The median loss of each link's wanted signal from a to b. One path may have many frequencies.

        It includes gases under every model. Under P.452 it includes diffraction over the points of `profile`,
        on paths under 100 m too. It is computed on this machine, and is neither cached nor counted.
        """
        grounded = self._grounded(terminals)
        a, b = grounded.checked(a, b)
        self._reserve_profiles(a, b)
        if len(a) == 1:
            a, b = (end.repeat(np.size(freq_ghz)) for end in (a, b))
        batch = Batch(grounded, a, b, checked_frequencies(freq_ghz, len(a)), None)
        batch.compute(self._own_paths, _MEDIAN_PERCENT, lambda _rows: None)
        return batch.losses().loss_ab_db

    def own_path_terms(self, terminals: Terminals, a: int, b: int, freq_ghz: float) -> dict[str, float]:
        """The terms of `own_path_losses_db`. There are always `free_space_db`, `gas_db` and `loss_db`."""
        first, second, backward = self._ends(terminals, a, b)
        freq = checked_frequencies(freq_ghz, 1)
        return self._own_paths.engine.terms(first, second, freq, _MEDIAN_PERCENT, backward=backward.item())

    def loss_floor_db(self, distance_km: ArrayLike, freq_ghz: float) -> np.ndarray:
        """A lower bound on `losses` at each horizontal distance or more, over any terrain. It never falls."""
        checked_frequencies(freq_ghz, 1)
        floor_db = free_space_loss_db(distance_km, freq_ghz)
        if self.propagation.model == "p452":
            modelled_km = np.maximum(distance_km, SHORTEST_P452_M / 1000)
            percent, n0 = float(self.propagation.time_percent), float(self.propagation.n0)
            modelled_db = p452_floor_db(modelled_km, float(freq_ghz), time_percent=percent, n0=n0)
            close = np.asarray(distance_km) <= SHORTEST_P452_M / 1000
            floor_db = np.where(close, np.minimum(floor_db, modelled_db), modelled_db)
        return floor_db - _ROUNDING * np.abs(floor_db)

    def loss_terms(
        self,
        terminals: Terminals,
        a: int,
        b: int,
        freq_ghz: float,
        *,
        time_percent: float | None = None,
        follow_crests: bool = False,
    ) -> dict[str, float]:
        """The terms of the loss from a to b.

        In free space, and under 100 m, there are only `free_space_db` and `loss_db`.
        """
        first, second, backward = self._ends(terminals, a, b)
        freq, percent = checked_frequencies(freq_ghz, 1), self._time_percent(time_percent)
        engine = (self._with_peaks if follow_crests else self._stepped).engine
        return engine.terms(first, second, freq, percent, backward=backward.item())

    def clearances(self, terminals: Terminals, a: ArrayLike, b: ArrayLike, freq_ghz: ArrayLike) -> Clearances:
        """Each link's least clearance over ground and clutter, and the masts that would clear it."""
        first, second, backward = self._ends(terminals, a, b)
        self._reserve_profiles(a, b)
        freq, tracks = checked_frequencies(freq_ghz, len(first)), tracks_of(first, second)
        whole, has_zeros = Clearances.unknown(tracks["length_m"] / 1000), np.zeros(len(tracks), bool)
        for part, cut in (
            self._landscape.profiles_with_peaks(tracks, first, second) if self._landscape else ()
        ):
            some = measure_clearances(cut, antenna_m(first[part]), antenna_m(second[part]), freq[part])
            for field in fields(Clearances):
                getattr(whole, field.name)[part] = getattr(some, field.name)
            has_zeros[part] = np.logical_or.reduceat(cut.ground_m == 0, cut.offsets[:-1])
        # Zeros that stand for missing terrain can hide an obstacle, so they clear nothing.
        doubted = np.flatnonzero(has_zeros & (whole.clearance_f1 >= CLEAR_F1))
        if len(doubted):
            flats = find_flats(self._landscape, first[doubted], second[doubted], self._cliffs_m)
            cut_off = doubted[flats.cliff_m > 0]
            for figures in (whole.clearance_f1, whole.raise_both_m, whole.raise_a_m, whole.raise_b_m):
                figures[cut_off] = np.nan
        raises_m = whole.raise_a_m, whole.raise_b_m
        raise_a_m, raise_b_m = np.where(backward, raises_m[::-1], raises_m)
        return replace(whole, raise_a_m=raise_a_m, raise_b_m=raise_b_m)

    def profile(self, terminals: Terminals, a: int, b: int) -> Profile:
        """The ground from a to b with every peak, as `clearances` and `follow_crests` see it."""
        return next(self.profiles(terminals, a, b))

    def profiles(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> Iterator[Profile]:
        """As `profile`, for many paths in turn, and far faster."""
        first, second, backward = self._ends(terminals, a, b)
        self._reserve_profiles(a, b)
        antennas_m = np.column_stack([antenna_m(first), antenna_m(second)]).tolist()
        for cut, ends_m, is_backward in zip(self._cuts(first, second), antennas_m, backward, strict=True):
            distance_km, ground_m, clutter_m = (row[::-1] for row in cut) if is_backward else cut
            if is_backward:
                distance_km, ends_m = distance_km[0] - distance_km, ends_m[::-1]
            yield Profile(distance_km, ground_m, clutter_m, *ends_m)

    def _cuts(self, first: np.ndarray, second: np.ndarray) -> Iterator[Sequence[np.ndarray]]:
        """Each path's distances, ground and clutter."""
        tracks = tracks_of(first, second)
        if not self._landscape:
            for length_km in tracks["length_m"] / 1000:
                yield np.linspace(0, length_km, _FLAT_PROFILE_POINTS), *np.zeros((2, _FLAT_PROFILE_POINTS))
            return
        for _, cut in self._with_peaks.engine.profiles(tracks, first, second):
            rows = cut.distance_km, cut.ground_m.astype(np.float64), counted_clutter_m(cut)
            for start, stop in pairwise(cut.offsets.tolist()):
                yield [row[start:stop] for row in rows]

    def flats(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> Flats:
        """Which links cross ground at sea level that may be water, or terrain that is missing."""
        first, second, _ = self._ends(terminals, a, b)
        return find_flats(self._landscape, first, second, self._cliffs_m)

    def _grounded(self, terminals: Terminals) -> GroundedTerminals:
        grounded = self._last_grounded
        if grounded is None or grounded.terminals is not terminals:
            grounded = self._last_grounded = GroundedTerminals(terminals, self._landscape)
        return grounded

    def _ends(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> tuple[np.ndarray, ...]:
        """Each path's first and second END, and whether b is the first."""
        grounded = self._grounded(terminals)
        first, second, backward = grounded.oriented(*grounded.checked(a, b))
        return grounded.ends[first], grounded.ends[second], backward

    def _reserve_profiles(self, a: ArrayLike, b: ArrayLike) -> None:
        """Make room to remember the profiles of all these links at once."""
        if self._landscape:
            low, high = np.minimum(a, b).astype(np.int64), np.maximum(a, b).astype(np.int64)
            self._landscape.memory.reserve(len(np.unique(low << 32 | high)))

    def _time_percent(self, given: float | None) -> float:
        checked = self.propagation if given is None else replace(self.propagation, time_percent=given)
        return float(checked.time_percent)

    def _cache(self, time_percent: float) -> PathCache | None:
        if self._cache_dir is None:
            return None
        if time_percent not in self._caches:
            climate = (time_percent, float(self.propagation.delta_n), float(self.propagation.n0))
            model = f"{self._fingerprint} {climate}"
            self._caches[time_percent] = PathCache(self._cache_dir, model, self._cache_limit_mb)
        return self._caches[time_percent]

    @cached_property
    def _fingerprint(self) -> str:
        return self._landscape.fingerprint(self._cache_dir) if self._landscape else ""


def _landscape(
    dem: Dem, clutter: Dem | None, sea: "shapely.Geometry | str | None", step_m: float | None
) -> Landscape:
    if sea is None:
        return Landscape(dem, clutter, None, step_m)
    from terrain.landscape.sea import Sea  # it needs GDAL and SciPy, which are slow to import

    if isinstance(sea, str) and sea != "auto":
        raise TerrainError(f'The sea is given as {sea!r}. Give shapely polygons, or "auto".')
    return Landscape(dem, clutter, Sea(dem.surface if isinstance(sea, str) else sea), step_m)
