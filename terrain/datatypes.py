"""What goes in, checked once on entry; the arrays that the modules pass along; and what comes back."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.errors import TerrainError
from terrain.geodesy import tracks_between
from terrain.p452.records import CLUTTER_FREE_KM

HIGHEST_FREQ_GHZ = 1000.0  # where the gas model ends


@dataclass(frozen=True, eq=False)
class Terminals:
    """Antennas, with one entry for each in every array. The arrays are copied and made read-only.

    Parameters
    ----------
    lon_deg, lat_deg
        In WGS 84.
    height_m
        Above the ground.
    ground_off_dem_m
        The ground above sea level where the DEM has none. Without it, such a terminal is refused.

    Examples
    --------
    >>> terminals = Terminals([-84.2725, -84.3883, -84.2250], [36.6258, 36.6750, 36.6633], [20, 20, 20])
    """

    lon_deg: np.ndarray
    lat_deg: np.ndarray
    height_m: np.ndarray
    ground_off_dem_m: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name, low, high in (("lon_deg", -360, 360), ("lat_deg", -90, 90), ("height_m", 0, 100_000)):
            values = np.array(getattr(self, name), np.float64, ndmin=1)
            values.flags.writeable = False
            object.__setattr__(self, name, values)
            if values.ndim != 1 or len(values) != len(self.lon_deg):
                raise TerrainError("Terminals need one longitude, latitude and height each.")
            for index in np.flatnonzero(~((values >= low) & (values <= high)))[:1]:
                raise TerrainError(
                    f"Terminal {index} has {name} = {values[index]:g}. It must be from {low} to {high}."
                )

    def __len__(self) -> int:
        return len(self.lon_deg)


@dataclass(frozen=True)
class Propagation:
    """The loss model and its climate.

    Parameters
    ----------
    model
        ITU-R P.452-18, or free space.
    time_percent
        The share of an average year for which the loss is not exceeded, from 0.001 to 50.
    delta_n, n0
        The fall of refractivity over the lowest kilometre, and its value at sea level, in N-units.
    step_m
        Between the points of a profile. By default it follows the DEM.

    Examples
    --------
    >>> short_term = Propagation(time_percent=0.01, delta_n=55)
    """

    model: Literal["p452", "free-space"] = "p452"
    time_percent: float = 20.0
    delta_n: float = 45.0
    n0: float = 325.0
    step_m: float | None = None

    def __post_init__(self) -> None:
        if self.model not in ("p452", "free-space"):
            raise TerrainError(f"model is {self.model!r}. Use 'p452' or 'free-space'.")
        if not 0.001 <= self.time_percent <= 50:
            raise TerrainError(f"time_percent is {self.time_percent:g}. P.452 covers 0.001 to 50.")
        if not 0 <= self.delta_n < 157:
            raise TerrainError(f"delta_n is {self.delta_n:g}. It must be at least 0 and under 157.")
        if not 0 < self.n0 <= 1000:
            raise TerrainError(f"n0 is {self.n0:g}. It must be above 0 and at most 1000; 325 is typical.")
        if self.step_m is not None and not 0.1 <= self.step_m < np.inf:
            raise TerrainError(f"step_m is {self.step_m:g}. It must be at least 0.1.")


def checked_frequencies(freq_ghz: ArrayLike, count: int) -> np.ndarray:
    """One frequency for each of `count` rows."""
    values = np.asarray(freq_ghz, np.float64)
    if values.shape not in ((), (1,), (count,)):
        raise TerrainError(f"There are {values.size} frequencies for {count} paths. Give one, or one a path.")
    for value in values[~((values > 0) & (values <= HIGHEST_FREQ_GHZ))][:1]:
        raise TerrainError(f"A frequency is {value:g} GHz. It must be above 0, up to {HIGHEST_FREQ_GHZ:g}.")
    return np.broadcast_to(values, count)


class PathFlag(IntEnum):
    """The bits of a `flags` array."""

    OVER_HORIZON = 1
    MISSING_TERRAIN = 2
    SEA_LEVEL = 4  # a long stretch lies at or below sea level, and is not known to be sea


class ObstacleKind(IntEnum):
    """What stands on the ground, by where its height comes from. The first three kinds are measured."""

    NONE = 0
    BUILDING = 1
    SURFACE = 2
    CLUTTER = 3
    GUESSED_BUILDING = 4
    LAND_COVER = 5

    @property
    def is_measured(self) -> bool:
        return self in (ObstacleKind.BUILDING, ObstacleKind.SURFACE, ObstacleKind.CLUTTER)


@dataclass(frozen=True)
class PathLosses:
    """One entry for each path. Elevations are the angles above the horizontal at which it leaves each end."""

    loss_ab_db: np.ndarray
    loss_ba_db: np.ndarray
    elevation_a_rad: np.ndarray
    elevation_b_rad: np.ndarray
    flags: np.ndarray


RESULT = np.dtype([("values", "f4", (4,)), ("flags", "u1")])
"""PathLosses as it is computed and cached. Single precision holds a loss to about 0.00001 dB."""


END = np.dtype([(name, "f8") for name in ("lon_deg", "lat_deg", "ground_m", "height_m")])
"""One end of a path: a terminal's position, the ground's height there, and its mast."""


@dataclass(frozen=True)
class Profiles:
    """Profiles end to end in flat arrays: path k has the points from offsets[k] to offsets[k + 1].

    `ground_m` is NaN in holes. `clutter_m` is the tallest obstacle that counts. It and `zones` are empty if
    there are no obstacles or no sea. `distance_km` and the obstacles' `kinds` are empty if the points are
    equally spaced.
    """

    tracks: np.ndarray
    offsets: np.ndarray
    distance_km: np.ndarray
    ground_m: np.ndarray
    clutter_m: np.ndarray
    zones: np.ndarray
    flags: np.ndarray
    kinds: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint8))


def beyond_gap(profiles: Profiles) -> np.ndarray:
    """Which points lie 50 m or more from both ends, in profiles that have their own distances."""
    whole_km = (profiles.tracks["length_m"] / 1000).repeat(np.diff(profiles.offsets))
    return np.minimum(profiles.distance_km, whole_km - profiles.distance_km) >= CLUTTER_FREE_KM


def places_in_runs(lengths: np.ndarray) -> np.ndarray:
    """0, 1, 2 and so on, starting again for each of these lengths."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


def tracks_of(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The TRACKs between two arrays of ENDs."""
    return tracks_between(a["lon_deg"], a["lat_deg"], b["lon_deg"], b["lat_deg"])


def antenna_m(ends: np.ndarray) -> np.ndarray:
    """The ENDs' antenna heights above sea level."""
    return ends["ground_m"] + ends["height_m"]
