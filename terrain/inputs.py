"""What the caller says about antennas and the atmosphere, checked once on entry."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.errors import TerrainError

HIGHEST_FREQ_GHZ = 1000.0  # where the gas model ends


@dataclass(frozen=True, eq=False)
class Terminals:
    """Antenna positions in WGS 84, with heights above ground. The arrays are copied and made read-only.

    `ground_off_dem_m` is the ground where the DEM has none. Without it, such a terminal is refused.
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
    """The loss model and its climate. `step_m` is the profile step; by default it follows the DEM."""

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
