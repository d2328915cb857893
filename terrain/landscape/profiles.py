"""Ground, obstacles and sea together, cut into profiles."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from terrain.datatypes import PathFlag, Profiles
from terrain.elevation.dem import Dem
from terrain.elevation.routes import Routes, tracks_and_shares
from terrain.errors import TerrainError
from terrain.landscape.holes import flag_profiles
from terrain.landscape.obstacles import Heights, ObstacleSource, OwnPoints, RasterSource, tallest
from terrain.landscape.peaks import follow_surface
from terrain.p452.records import SEA

if TYPE_CHECKING:
    from terrain.landscape.sea import Sea

LONGEST_PATH_KM = 10_000.0  # where P.452 ends
MOST_PROFILE_POINTS = 5_000_000
_POINTS_AT_ONCE = 1 << 20
_CELLS_AT_ONCE = 1 << 16
_MOST_REMEMBERED_BYTES = 512 << 20
_SPARE_PROFILES = 256
_NO_CLUTTER = np.empty(0, np.float32)

Points = tuple[np.ndarray, ...]
"""Arrays with an entry for each point, or with none at all."""


class Landscape:
    """A DEM with its obstacles and sea, and the step at which to sample them."""

    def __init__(
        self, dem: Dem, obstacles: Sequence[ObstacleSource], sea: "Sea | None", step_m: float | None
    ) -> None:
        self.dem, self.sea, self.step_m = dem, sea, step_m and float(step_m)
        # Polygons overrule the DEM's heights. A sea that was found in those heights leaves them as they are.
        self.drawn_sea = sea if sea and sea.is_drawn else None
        self.obstacles = obstacles
        self.memory = _ProfileMemory()

    def fingerprint(self, memo_dir: Path | None = None) -> str:
        """A digest of all that shapes a profile. `memo_dir` may keep the digests of very large data."""
        dem = self.dem.fingerprint(memo_dir and memo_dir / "dem-digests.json")
        obstacles = [(source.kind.name, source.fingerprint(memo_dir)) for source in self.obstacles]
        return repr((dem, obstacles, self.sea and self.sea.fingerprint, self.step_m))

    def ground_m(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """The DEM's heights. At sea, a missing or negative height becomes 0."""
        ground = self.dem.elevation_m(lon_deg, lat_deg)
        if self.drawn_sea:
            ground[self.drawn_sea.covers(lon_deg, lat_deg) & ~(ground > 0)] = 0
        return ground

    def obstacle_heights_m(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> Heights:
        heights: Heights = {}
        ground_m = self.ground_m(lon_deg, lat_deg)
        for source in self.obstacles:
            heights |= source.at_points(lon_deg, lat_deg, ground_m)
        return heights

    def profiles(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[slice, Profiles]]:
        """Equally spaced profiles of TRACKs between ENDs, in groups that stay in the processor's cache."""
        step_m = self.step_m or self.dem.steps_m(tracks)
        points = np.maximum(np.ceil(tracks["length_m"] / step_m).astype(np.int64) + 1, 4)
        _refuse_too_long(tracks, points > MOST_PROFILE_POINTS)
        for part in _groups(points, _POINTS_AT_ONCE):
            yield part, self._cut(tracks[part], np.append(0, np.cumsum(points[part])), a[part], b[part])

    def profiles_with_peaks(
        self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> Iterator[tuple[slice, Profiles]]:
        """As `profiles`, but with points wherever the ground or an obstacle bends, whatever the step."""
        _refuse_too_long(tracks, False)
        finest_m = min(
            [layer.grid.cell_size_m for layer in self.dem.surface.layers]
            + [source.cell_size_m for source in self.obstacles]
        )
        for part in _groups(4 + tracks["length_m"] / finest_m, _CELLS_AT_ONCE):
            yield part, self._recall(tracks[part], a[part], b[part])

    def _recall(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> Profiles:
        def follow(rows: np.ndarray) -> tuple[np.ndarray, Points, np.ndarray]:
            cut = self._follow(tracks[rows], a[rows], b[rows])
            return (
                cut.offsets,
                (cut.distance_km, cut.ground_m, cut.clutter_m, cut.zones, cut.kinds),
                cut.flags,
            )

        # Which obstacle an antenna is inside depends on its height.
        names = ["lon_deg", "lat_deg", "ground_m"] + ["height_m"] * bool(self.obstacles)
        keys = np.column_stack([end[name] for end in (a, b) for name in names])
        offsets, (distance_km, ground_m, clutter_m, zones, kinds), flags = self.memory.recall(keys, follow)
        return Profiles(tracks, offsets, distance_km, ground_m, clutter_m, zones, flags, kinds)

    def _cut(self, tracks: np.ndarray, offsets: np.ndarray, a: np.ndarray, b: np.ndarray) -> Profiles:
        ground, zones = self.dem.surface.along(tracks, offsets), np.empty(0, np.int8)
        if self.sea:
            zones = self.sea.zones_along(tracks, offsets, ground)
        if self.drawn_sea:
            np.fmax(ground, np.repeat(_water_level_m(a, b), np.diff(offsets)), out=ground, where=zones == SEA)
        flags = np.empty(len(tracks), np.uint8)
        cut = self._finished(Profiles(tracks, offsets, np.empty(0), ground, _NO_CLUTTER, zones, flags), a, b)
        for source in self.obstacles:
            if (heights_m := source.shielding_m(cut, a, b)) is not None:
                tallest_m = np.maximum(cut.clutter_m, heights_m) if len(cut.clutter_m) else heights_m
                cut = replace(cut, clutter_m=tallest_m)
        return cut

    def _follow(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> Profiles:
        routes = Routes.along(tracks)
        rasters = [source for source in self.obstacles if isinstance(source, RasterSource)]

        def heights_at(marks: np.ndarray) -> np.ndarray:
            """The ground, and whatever else may curve between creases."""
            position = routes.positions_deg(marks)
            ground = self.dem.surface.at_points(*position)
            if self.drawn_sea:
                level_m = _water_level_m(a, b)[tracks_and_shares(marks)[0]]
                np.fmax(ground, level_m, out=ground, where=self.drawn_sea.covers(*position))
            above = [source.at_points(*position, ground)[source.kind] for source in rasters]
            return np.stack([ground, *above]) if above else ground[None]

        creases = self.dem.surface.creases(routes)
        creases += [marks for source in self.obstacles for marks in source.creases(routes)]
        marks, (ground, *_) = follow_surface(routes, creases, heights_at)
        track, share = tracks_and_shares(marks)
        zones = self.sea.zones_at(*routes.positions_deg(marks), ground) if self.sea else np.empty(0, np.int8)
        offsets = np.searchsorted(track, np.arange(len(tracks) + 1))
        distance_km, flags = share * (tracks["length_m"] / 1000)[track], np.empty(len(tracks), np.uint8)
        cut = self._finished(Profiles(tracks, offsets, distance_km, ground, _NO_CLUTTER, zones, flags), a, b)
        if not self.obstacles:
            return cut
        points, heights = OwnPoints(cut, marks, *routes.positions_deg(marks), a, b), Heights()
        for source in self.obstacles:
            heights |= source.on_own_paths(points)
        clutter_m, kinds = tallest(heights)
        return replace(cut, clutter_m=clutter_m, kinds=kinds)

    def _finished(self, cut: Profiles, a: np.ndarray, b: np.ndarray) -> Profiles:
        """Give the profiles their ends' own ground, and their flags."""
        cut.ground_m[cut.offsets[:-1]], cut.ground_m[cut.offsets[1:] - 1] = a["ground_m"], b["ground_m"]
        land_m = cut.ground_m
        if self.sea and not self.drawn_sea:  # low ground that was not found to be sea is still in doubt
            land_m = np.where((cut.zones == SEA) & (land_m <= 0), np.float32(1), land_m)
        flag_profiles(cut.offsets, cut.tracks, cut.distance_km, land_m, cut.flags)
        if self.drawn_sea:
            cut.flags[:] &= ~np.uint8(PathFlag.SEA_LEVEL)
        return cut


def _groups(sizes: np.ndarray, most: int) -> Iterator[slice]:
    """Consecutive entries whose sizes add up to `most` at most, or one that is larger."""
    stops, start = np.cumsum(sizes), 0
    while start < len(sizes):
        stop = max(int(np.searchsorted(stops, stops[start] - sizes[start] + most)), start + 1)
        yield slice(start, stop)
        start = stop


def _refuse_too_long(tracks: np.ndarray, has_too_many_points: np.ndarray | bool) -> None:
    for track in tracks[(tracks["length_m"] > 1000 * LONGEST_PATH_KM) | has_too_many_points][:1]:
        is_too_long = track["length_m"] > 1000 * LONGEST_PATH_KM
        raise TerrainError(
            f"The path from ({track['lon_a']:.5f}, {track['lat_a']:.5f}) to ({track['lon_b']:.5f}, "
            f"{track['lat_b']:.5f}) is {track['length_m'] / 1000:,.0f} km long. The limits are "
            f"{LONGEST_PATH_KM:,.0f} km and {MOST_PROFILE_POINTS:,} points. "
            + ("Check the positions of its ends." if is_too_long else "Raise step_m for fewer points.")
        )


def _water_level_m(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Water is no higher than its shores, which matters on seas below sea level."""
    return np.minimum(np.minimum(a["ground_m"], b["ground_m"]), 0).astype(np.float32)


class _ProfileMemory:
    """Remembers links' own profiles, each of which is needed for a clearance, every budget and a drawing.

    It holds a few more than the largest batch had, and drops the least recently used.
    Threads may share it. A copy for another process starts empty.
    """

    def __init__(self) -> None:
        self._known: OrderedDict[bytes, tuple[Points, int]] = OrderedDict()
        self._capacity, self._bytes = _SPARE_PROFILES, 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _ProfileMemory, ()

    def reserve(self, profiles: int) -> None:
        self._capacity = max(self._capacity, profiles + max(profiles // 4, _SPARE_PROFILES))

    def recall(
        self, keys: np.ndarray, follow: Callable[[np.ndarray], tuple[np.ndarray, Points, np.ndarray]]
    ) -> tuple[np.ndarray, Points, np.ndarray]:
        """Offsets, points and flags, in new arrays. `follow` gives them for the rows not yet known."""
        names = [key.tobytes() for key in keys]
        with self._lock:
            found = {name: self._known[name] for name in names if name in self._known}
            for name in found:
                self._known.move_to_end(name)
        if new := {name: row for row, name in enumerate(names) if name not in found}:
            offsets, points, flags = follow(np.array(list(new.values())))
            for name, (start, stop), flag in zip(
                new, pairwise(offsets.tolist()), flags.tolist(), strict=True
            ):
                # Copied, since a view would keep the points of the whole batch alive.
                found[name] = tuple(each[start:stop].copy() for each in points), flag
                self._keep(name, *found[name])
        of_paths, flags_of_paths = zip(*(found[name] for name in names), strict=True)
        offsets = np.cumsum([0, *(len(each[0]) for each in of_paths)])
        points = tuple(map(np.concatenate, zip(*of_paths, strict=True)))
        return offsets, points, np.array(flags_of_paths, np.uint8)

    def _keep(self, name: bytes, points: Points, flags: int) -> None:
        with self._lock:
            if len(self._known) >= self._capacity:
                _, (oldest, _) = self._known.popitem(last=False)
                self._bytes -= sum(each.nbytes for each in oldest)
            # When full in bytes it keeps what it has. Evicting would make so large a batch miss every time.
            if self._bytes < _MOST_REMEMBERED_BYTES and name not in self._known:
                self._known[name] = points, flags
                self._bytes += sum(each.nbytes for each in points)
