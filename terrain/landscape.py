"""Ground, clutter and sea together, cut into profiles."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from terrain.elevation.dem import Dem
from terrain.errors import TerrainError
from terrain.geodesy import tracks_between
from terrain.holes import flag_profiles
from terrain.p452.records import SEA
from terrain.results import PathFlag

if TYPE_CHECKING:
    from terrain.sea import Sea

LONGEST_PATH_KM = 10_000.0  # where P.452 ends
MOST_PROFILE_POINTS = 5_000_000
_POINTS_AT_ONCE = 1 << 20

END = np.dtype([(name, "f8") for name in ("lon_deg", "lat_deg", "ground_m", "height_m")])
"""One end of a path: a terminal's position, the ground's height there, and its mast."""


@dataclass(frozen=True)
class Profiles:
    """Profiles end to end in flat arrays: path k has the points from offsets[k] to offsets[k + 1].

    `ground_m` is NaN in holes. `clutter_m` and `zones` are empty if there is no clutter or no sea.
    """

    tracks: np.ndarray
    offsets: np.ndarray
    ground_m: np.ndarray
    clutter_m: np.ndarray
    zones: np.ndarray
    flags: np.ndarray


class Landscape:
    """A DEM with its clutter and sea, and the step at which to sample them."""

    def __init__(self, dem: Dem, clutter: Dem | None, sea: "Sea | None", step_m: float | None) -> None:
        self.dem, self.sea, self.step_m = dem, sea, step_m and float(step_m)
        self._clutter_files, self.clutter = clutter, clutter.as_clutter() if clutter else None

    def fingerprint(self, memo_dir: Path | None = None) -> str:
        """A digest of all that shapes a profile. `memo_dir` may keep the digests of very large data."""
        dem = self.dem.fingerprint(memo_dir and memo_dir / "dem-digests.json")
        files = self._clutter_files
        clutter = files and files.fingerprint(memo_dir and memo_dir / "clutter-digests.json")
        return repr((dem, clutter, self.sea and hashlib.sha256(self.sea.wkb).hexdigest(), self.step_m))

    def ground_m(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
        """The DEM's heights. At sea, a missing or negative height becomes 0."""
        ground = self.dem.elevation_m(lon_deg, lat_deg)
        if self.sea:
            ground[self.sea.covers(lon_deg, lat_deg) & ~(ground > 0)] = 0
        return ground

    def profiles(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[slice, Profiles]]:
        """Profiles of TRACKs between ENDs, in groups small enough to stay in the processor's cache."""
        points = self._point_counts(tracks)
        stops = np.cumsum(points)
        start = 0
        while start < len(tracks):
            before = stops[start] - points[start]
            part = slice(start, max(int(np.searchsorted(stops, before + _POINTS_AT_ONCE)), start + 1))
            yield part, self._cut(tracks[part], np.append(0, stops[part] - before), a[part], b[part])
            start = part.stop

    def _point_counts(self, tracks: np.ndarray) -> np.ndarray:
        step_m = self.step_m or self.dem.steps_m(tracks)
        points = np.maximum(np.ceil(tracks["length_m"] / step_m).astype(np.int64) + 1, 4)
        too_long = (tracks["length_m"] > 1000 * LONGEST_PATH_KM) | (points > MOST_PROFILE_POINTS)
        for track in tracks[too_long][:1]:
            raise TerrainError(
                f"The path from ({track['lon_a']:.5f}, {track['lat_a']:.5f}) to ({track['lon_b']:.5f}, "
                f"{track['lat_b']:.5f}) is {track['length_m'] / 1000:,.0f} km long. The limits are "
                f"{LONGEST_PATH_KM:,.0f} km and {MOST_PROFILE_POINTS:,} points. "
                "Check the positions, or raise step_m."
            )
        return points

    def _cut(self, tracks: np.ndarray, offsets: np.ndarray, a: np.ndarray, b: np.ndarray) -> Profiles:
        ground = self.dem.surface.along(tracks, offsets)
        clutter, zones = np.empty(0, np.float32), np.empty(0, np.int8)
        if self.clutter:
            clutter = np.fmax(self.clutter.along(tracks, offsets), np.float32(0))
        if self.sea:
            zones = self.sea.zones_along(tracks, offsets, ground)
            # Water is no higher than its shores, which matters on seas below sea level.
            level = np.minimum(np.minimum(a["ground_m"], b["ground_m"]), 0).astype(np.float32)
            np.fmax(ground, np.repeat(level, np.diff(offsets)), out=ground, where=zones == SEA)
        ground[offsets[:-1]], ground[offsets[1:] - 1] = a["ground_m"], b["ground_m"]

        flags = np.empty(len(tracks), np.uint8)
        flag_profiles(offsets, tracks, ground, flags)
        if self.sea:
            flags &= ~np.uint8(PathFlag.SEA_LEVEL)
        return Profiles(tracks, offsets, ground, clutter, zones, flags)


def tracks_of(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The TRACKs between two arrays of ENDs."""
    return tracks_between(a["lon_deg"], a["lat_deg"], b["lon_deg"], b["lat_deg"])


def antenna_m(ends: np.ndarray) -> np.ndarray:
    """The ENDs' antenna heights above sea level."""
    return ends["ground_m"] + ends["height_m"]
