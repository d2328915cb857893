"""Losses, clearances and profiles between terminals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.clearance import (
    ClearanceRules,
    Clearances,
    Profile,
    least_clearances_f1,
    needs_of,
    with_tightest_points,
)
from terrain.cluster import Cluster
from terrain.datatypes import (
    ObstacleKind,
    PathFlag,
    PathLosses,
    Profiles,
    Propagation,
    Terminals,
    antenna_m,
    checked_frequencies,
    tracks_of,
)
from terrain.elevation.dem import Dem
from terrain.errors import TerrainError
from terrain.flats import Block, Flats, find_flats
from terrain.landscape.obstacles import Clutter, ObstacleSource, SurfaceModel
from terrain.landscape.profiles import Landscape
from terrain.landscape.terminals import GroundedTerminals
from terrain.needs import Needs
from terrain.p452.floor import p452_floor_db
from terrain.p452.gases import free_space_loss_db
from terrain.pathloss.batch import Batch, RemoteWorkers, Threads, Work
from terrain.pathloss.cache import PathCache
from terrain.pathloss.engine import SHORTEST_P452_M, Engine

if TYPE_CHECKING:
    import shapely

    from terrain.landscape.buildings import Buildings
    from terrain.landscape.land_cover import LandCover

_MEDIAN_PERCENT = 50.0
_ROUNDING = 1e-6  # results are rounded to single precision, which must not take them under the floor
_FLAT_PROFILE_POINTS = 101
_TRACKS_AT_ONCE = 8192


class Terrain:
    """Paths over a DEM, or over flat ground at height 0 if there is none.

    A pickled copy opens the same files, by their absolute paths, and computes without Dask.

    Parameters
    ----------
    dem, propagation
        The ground, and the loss model. Only "free-space" works without a DEM.
    surface, clutter, buildings, land_cover
        Obstacles. `surface` holds heights above sea level, and `clutter` heights above the ground.
    rules
        When a path is clear.
    sea
        Polygons in WGS 84, or "auto" for the DEM's wide level stretches at or below 0 m.
    cache_dir, cache_limit_mb
        A folder in which to keep P.452 losses, and the size past which the least recently used go.
    client, threads
        A Dask client to compute on; or else the number of threads, by default one a core.

    Notes
    -----
    The methods share these parameters. `terminals` are the antennas: pass the same object again, and their
    ground is looked up only once. `a` and `b` are indices into them, one of each for a path. `freq_ghz` is
    one frequency, or one for each path. `lon_deg` and `lat_deg` are in WGS 84.

    Examples
    --------
    >>> terrain = Terrain(Dem.open("terrain.tif"), Propagation(), rules=ClearanceRules(allowance_m=3))
    """

    def __init__(
        self,
        dem: Dem | None,
        propagation: Propagation,
        *,
        surface: Dem | None = None,
        clutter: Dem | None = None,
        buildings: "Buildings | None" = None,
        land_cover: "LandCover | None" = None,
        rules: ClearanceRules | None = None,
        sea: "shapely.Geometry | Literal['auto'] | None" = None,
        cache_dir: Path | None = None,
        cache_limit_mb: float = 2048,
        client: Any = None,
        threads: int | None = None,
    ) -> None:
        if dem is None and propagation.model == "p452":
            raise TerrainError('P.452 needs elevation data. Give a DEM, or use the model "free-space".')
        sources = buildings, surface and SurfaceModel(surface), clutter and Clutter(clutter), land_cover
        self.obstacles: tuple[ObstacleSource, ...] = tuple(source for source in sources if source)
        self.dem, self.propagation, self.rules = dem, propagation, rules or ClearanceRules()
        self.buildings, self.land_cover = buildings, land_cover
        self._surface, self._clutter, self._sea, self._threads = surface, clutter, sea, threads
        self.warnings = [each for source in (dem, *self.obstacles) if source for each in source.warnings]
        self.computed_paths = self.cached_paths = 0
        self._landscape = _landscape(dem, self.obstacles, sea, propagation.step_m) if dem else None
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
            surface=self._surface,
            clutter=self._clutter,
            buildings=self.buildings,
            land_cover=self.land_cover,
            rules=self.rules,
            sea=self._sea,
            cache_dir=self._cache_dir,
            cache_limit_mb=self._cache_limit_mb,
            threads=self._threads,
        )
        counts = {"computed_paths": self.computed_paths, "cached_paths": self.cached_paths}
        return reopen, (self.dem, self.propagation), counts

    def close(self) -> None:
        """Close the rasters of ground and obstacles, which reopen if they are needed again.

        Threads and the files of the path cache never outlive a call. A Dask client stays its owner's.
        """
        for rasters in (self.dem, *self.obstacles):
            if rasters:
                rasters.close()

    @property
    def landscape(self) -> Landscape:
        """The ground with its obstacles and sea, for work other than paths. There must be a DEM."""
        assert self._landscape is not None
        return self._landscape

    def workers_for(self, work: Work) -> Threads | RemoteWorkers:
        """The threads or the Dask workers that compute paths, set to other work on the `landscape`."""
        threads = Threads(work, self._threads)
        return threads if self.cluster is None else RemoteWorkers(threads, self.cluster, self._fingerprint)

    def aside(self) -> "Terrain":
        """The same terrain for a few paths on this machine, which are neither cached nor counted."""
        other = object.__new__(Terrain)
        vars(other).update(vars(self))
        other._cache_dir, other._workers = None, self._stepped
        return other

    def ground_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
        """Ground heights above sea level. NaN off the DEM, unless the point is at sea.

        Examples
        --------
        >>> print(terrain.ground_m(-84.2725, 36.6258).round())
        955.0
        """
        lon, lat = np.broadcast_arrays(lon_deg, lat_deg)
        if self._landscape is None:
            return np.zeros(lon.shape)
        return self._landscape.ground_m(lon.ravel(), lat.ravel()).reshape(lon.shape)

    def obstacle_heights_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> dict[ObstacleKind, np.ndarray]:
        """For each kind of obstacle that was given, its height above the ground at points: 0 if it is absent.

        The points may have any shape, such as that of a window of a grid. Nothing is left out near antennas.

        Examples
        --------
        >>> by_kind = terrain.obstacle_heights_m([-84.27, -84.28], [36.62, 36.63])
        """
        if not (self._landscape and self.obstacles):
            return {}
        lon, lat = np.broadcast_arrays(lon_deg, lat_deg)
        heights = self._landscape.obstacle_heights_m(lon.ravel(), lat.ravel())
        return {kind: heights_m.reshape(lon.shape) for kind, heights_m in heights.items()}

    def roof_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> np.ndarray:
        """The height above the ground of the tallest measured obstacle at each point, or 0.

        Examples
        --------
        >>> roofs_m = terrain.roof_m(terminals.lon_deg, terminals.lat_deg)
        """
        roof_m = np.zeros(np.broadcast(lon_deg, lat_deg).shape)
        for kind, heights_m in self._at_antennas(lon_deg, lat_deg).items():
            roof_m = np.maximum(roof_m, heights_m * kind.is_measured)
        return roof_m

    def enclosure_m(self, terminals: Terminals) -> np.ndarray:
        """The height above the ground of the obstacle that each antenna is inside, or 0 if it is in the open.

        That obstacle is left out of the antenna's own paths. Land cover encloses nothing.

        Examples
        --------
        >>> is_inside = terrain.enclosure_m(terminals) > 0
        """
        top_m = np.zeros(len(terminals))
        for kind, heights_m in self._at_antennas(terminals.lon_deg, terminals.lat_deg).items():
            top_m = np.maximum(top_m, heights_m * (kind != ObstacleKind.LAND_COVER))
        return top_m * (top_m > terminals.height_m.astype(np.float32))

    def _at_antennas(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> dict[ObstacleKind, np.ndarray]:
        heights = self.obstacle_heights_m(lon_deg, lat_deg)
        if heights and self.buildings:
            heights |= self.buildings.at_antennas(*np.broadcast_arrays(lon_deg, lat_deg))
        return heights

    def touches_buildings(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> np.ndarray:
        """Whether each path crosses the footprint of any building, whatever its height.

        Examples
        --------
        >>> terrain.touches_buildings(terminals, [0, 0], [1, 2]).tolist()
        [False, False]
        """
        tracks = tracks_of(*self._ends(terminals, a, b)[:2])
        touches = np.zeros(len(tracks), bool)
        for start in range(0, len(tracks), _TRACKS_AT_ONCE):
            part = slice(start, start + _TRACKS_AT_ONCE)
            touches[part] = self.buildings.touched_by(tracks[part]) if self.buildings else False
        return touches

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
        """The basic transmission loss of each path in dB, both ways. Under 100 m it is that of free space.

        Parameters
        ----------
        time_percent
            The share of the year for which the loss is not exceeded, in place of the `Propagation`'s.
        follow_crests
            Takes the points of `profile` in place of equal steps, as a link's own path needs. Such losses are
            computed on this machine and are not cached.
        on_progress
            Called in the caller's thread with the number of paths finished since its last call.

        Examples
        --------
        >>> losses = terrain.losses(terminals, a=[0, 0], b=[1, 2], freq_ghz=7.5)
        >>> is_doubtful = losses.flags & PathFlag.MISSING_TERRAIN > 0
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

        Examples
        --------
        >>> losses_db = terrain.own_path_losses_db(terminals, [0], [1], [7.442, 7.596])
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
        """The terms of `own_path_losses_db`. There are always `free_space_db`, `gas_db` and `loss_db`.

        Examples
        --------
        >>> gas_db = terrain.own_path_terms(terminals, 0, 1, 60)["gas_db"]
        """
        first, second, backward = self._ends(terminals, a, b)
        freq = checked_frequencies(freq_ghz, 1)
        return self._own_paths.engine.terms(first, second, freq, _MEDIAN_PERCENT, backward=backward.item())

    def loss_floor_db(self, distance_km: ArrayLike, freq_ghz: float) -> np.ndarray:
        """A lower bound on `losses` at each horizontal `distance_km` or more, over any terrain.

        It never falls with distance. Under P.452 it is free space plus gases, less the focusing gain,
        combined with troposcatter at a scattering angle of zero.

        Examples
        --------
        >>> floors_db = terrain.loss_floor_db([1, 10, 100], 7.5)
        """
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
        """The terms of the loss from a to b, in dB. `time_percent` and `follow_crests` are as in `losses`.

        In free space, and under 100 m, there are only `free_space_db` and `loss_db`.

        Examples
        --------
        >>> ducting_db = terrain.loss_terms(terminals, 0, 1, 7.5, time_percent=0.01)["ducting_db"]
        """
        first, second, backward = self._ends(terminals, a, b)
        freq, percent = checked_frequencies(freq_ghz, 1), self._time_percent(time_percent)
        engine = (self._with_peaks if follow_crests else self._stepped).engine
        return engine.terms(first, second, freq, percent, backward=backward.item())

    def clearances(self, terminals: Terminals, a: ArrayLike, b: ArrayLike, freq_ghz: ArrayLike) -> Clearances:
        """Each link's least clearance by both rules, and the masts that keep both.

        Examples
        --------
        >>> terrain.clearances(terminals, [0], [1], 7.5).clearance_f1.astype(float).round(2).tolist()
        [0.18]
        """
        first, second, backward = self._ends(terminals, a, b)
        self._reserve_profiles(a, b)
        freq, tracks, rules = checked_frequencies(freq_ghz, len(first)), tracks_of(first, second), self.rules
        least_f1, raises_m = np.full((2, len(tracks)), np.nan), np.full((3, len(tracks)), np.nan)
        flags = np.zeros(len(tracks), np.uint8)
        for part, cut in self._own_profiles(tracks, first, second):
            ends = first[part], second[part]
            normal_f1, low_k_f1 = least_f1[:, part] = least_clearances_f1(cut, *ends, freq[part], rules)
            flags[part] = cut.flags | (normal_f1 < 0) * np.uint8(PathFlag.OVER_HORIZON)
            fails = (normal_f1 < rules.fresnel) | (low_k_f1 < rules.low_k_fresnel)
            raises_m[:, part] = np.where(np.isnan(normal_f1), np.nan, 0)
            if fails.any():
                raises_m[:, part][:, fails] = self._raises_m(cut, *ends, freq[part], fails)
            cut_off = part.start + self._over_false_zeros(cut, *ends, normal_f1 >= rules.fresnel)
            least_f1[:, cut_off] = raises_m[:, cut_off] = np.nan
        at_a_m, at_b_m = np.where(backward, raises_m[:0:-1], raises_m[1:])
        length_km = tracks["length_m"] / 1000
        return Clearances(length_km, least_f1[0], raises_m[0], at_a_m, at_b_m, flags, least_f1[1])

    def needs(self, terminals: Terminals, a: ArrayLike, b: ArrayLike, freq_ghz: ArrayLike) -> Needs:
        """The antenna heights that keep both rules on each path, over the ground and all obstacles.

        The terminals' own heights only decide which obstacle an antenna is inside (see `enclosure_m`), since
        that one is left out. For an antenna in the open, the result holds at any height. For one that is
        inside, it holds at that height and under: ask again to raise it.

        Examples
        --------
        >>> needs = terrain.needs(terminals, [0, 0], [1, 2], 7.5)
        >>> is_clear = needs.raise_m(np.array([30, 30]), np.array([20, 45])) == 0
        """
        first, second, backward = self._ends(terminals, a, b)
        return self._needs(first, second, checked_frequencies(freq_ghz, len(first))).turned(backward)

    def _needs(self, first: np.ndarray, second: np.ndarray, freq_ghz: np.ndarray) -> Needs:
        tracks, parts = tracks_of(first, second), []
        for part, cut in self._own_profiles(tracks, first, second):
            cut.flags[self._over_false_zeros(cut, first[part], second[part], True)] |= np.uint8(
                PathFlag.MISSING_TERRAIN
            )
            parts.append(needs_of(cut, first[part], second[part], freq_ghz[part], self.rules))
        return Needs.joined(parts) if parts else Needs.unknown(tracks["length_m"] / 1000)

    def _raises_m(
        self, cut: Profiles, first: np.ndarray, second: np.ndarray, freq_ghz: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """[both ends, the first, the second; wanted path]"""
        needs, found_m = needs_of(cut, first, second, freq_ghz, self.rules), []
        ends = np.stack([first, second])
        places = Terminals(*(ends[name].ravel() for name in ("lon_deg", "lat_deg", "height_m")))
        top_m = self.enclosure_m(places).reshape(ends.shape)
        for moves in np.array([[True, True], [True, False], [False, True]]):
            raise_m = needs.raise_m(*ends["height_m"], a=moves[0], b=moves[1])
            # An antenna that rises within an obstacle, or out of it, finds less of it left out. If the link
            # then still fails, the antenna has to clear all of it.
            rows = np.flatnonzero(wanted & top_m[moves].any(axis=0))
            for is_above_all in (False, True) if len(rows) else ():
                raised = ends[:, rows]
                raised["height_m"][moves] += top_m[moves][:, rows] if is_above_all else raise_m[rows]
                again = self._needs(raised[0], raised[1], freq_ghz[rows])
                more_m = again.raise_m(*ends["height_m"][:, rows], a=moves[0], b=moves[1]) - raise_m[rows]
                raise_m[rows] += np.fmax(more_m, 0)
                rows = rows[more_m > 0]
            found_m.append(raise_m[wanted])
        return np.array(found_m)

    def _own_profiles(
        self, tracks: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> Iterator[tuple[slice, Profiles]]:
        if self._landscape:
            yield from self._landscape.profiles_with_peaks(tracks, first, second)

    def _over_false_zeros(
        self, cut: Profiles, first: np.ndarray, second: np.ndarray, among: np.ndarray | bool
    ) -> np.ndarray:
        """The paths that cross zeros which stand for missing terrain, and so may hide a hill."""
        doubted = np.flatnonzero(np.logical_or.reduceat(cut.ground_m == 0, cut.offsets[:-1]) & among)
        if not len(doubted):
            return doubted
        return doubted[
            find_flats(self._landscape, first[doubted], second[doubted], self._cliffs_m).cliff_m > 0
        ]

    def profile(self, terminals: Terminals, a: int, b: int) -> Profile:
        """The ground from a to b with every peak, as `clearances` and `follow_crests` see it.

        Examples
        --------
        >>> path = terrain.profile(terminals, 0, 1)
        >>> tightest_km = path.distance_km[path.clearance_f1(7.5).argmin()]
        """
        return next(self.profiles(terminals, a, b))

    def profiles(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> Iterator[Profile]:
        """As `profile`, for many paths in turn, and far faster."""
        first, second, backward = self._ends(terminals, a, b)
        self._reserve_profiles(a, b)
        antennas_m = np.column_stack([antenna_m(first), antenna_m(second)]).tolist()
        for cut, ends_m, is_backward in zip(self._cuts(first, second), antennas_m, backward, strict=True):
            distance_km, ground_m, clutter_m, kinds = (row[::-1] for row in cut) if is_backward else cut
            if is_backward:
                distance_km, ends_m = distance_km[0] - distance_km, ends_m[::-1]
            yield Profile(distance_km, ground_m, clutter_m, ends_m[0], ends_m[1], kinds, self.rules)

    def _cuts(self, first: np.ndarray, second: np.ndarray) -> Iterator[Sequence[np.ndarray]]:
        """Each path's distances, ground, obstacles and their kinds."""
        tracks = tracks_of(first, second)
        if not self._landscape:
            for length_km in tracks["length_m"] / 1000:
                level_m = np.zeros((2, _FLAT_PROFILE_POINTS))
                yield np.linspace(0, length_km, _FLAT_PROFILE_POINTS), *level_m, np.empty(0, np.uint8)
        for part, bare in self._own_profiles(tracks, first, second):
            cut = with_tightest_points(bare, first[part], second[part], self.rules)
            clutter_m = cut.clutter_m.astype(np.float64) if self.obstacles else np.zeros(len(cut.ground_m))
            rows = cut.distance_km, cut.ground_m.astype(np.float64), clutter_m, cut.kinds
            for start, stop in pairwise(cut.offsets.tolist()):
                yield [row[start:stop] for row in rows]

    def flats(self, terminals: Terminals, a: ArrayLike, b: ArrayLike) -> Flats:
        """Which links cross ground at sea level that may be water, or terrain that is missing.

        Examples
        --------
        >>> terrain.flats(terminals, [0], [1]).at_sea_level.tolist()
        [False]
        """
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
    dem: Dem, obstacles: Sequence[ObstacleSource], sea: "shapely.Geometry | str | None", step_m: float | None
) -> Landscape:
    if sea is None:
        return Landscape(dem, obstacles, None, step_m)
    from terrain.landscape.sea import Sea  # it needs GDAL and SciPy, which are slow to import

    if isinstance(sea, str) and sea != "auto":
        raise TerrainError(f'The sea is given as {sea!r}. Give shapely polygons, or "auto".')
    return Landscape(dem, obstacles, Sea(dem.surface if isinstance(sea, str) else sea), step_m)
