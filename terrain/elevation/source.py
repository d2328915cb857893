"""What every elevation file offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine

from terrain.errors import TerrainError

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048}
LOWEST_M, HIGHEST_M = -500.0, 9000.0  # no land lies outside these

# Files often use these for voids without declaring them.
VOID_MARKS = (-32768, -32767, -9999, -999, 32767, 65535)
_HIGHEST_FT = 29_100

WindowReader = Callable[[slice, slice], np.ndarray]
"""Gives the stored values of some rows and columns as floats, with NaN where the file declares no data."""


@dataclass(frozen=True)
class Location:
    """A file, or one member of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    @property
    def gzipped(self) -> bool:
        return self.path.suffix.lower() == ".gz"

    @property
    def name(self) -> str:
        """The raster's own file name, without its packing."""
        return Path(self.member).name if self.member else self.path.stem if self.gzipped else self.path.name

    def damaged(self, reason: object) -> TerrainError:
        return TerrainError(
            f"{self} cannot be read as elevation data: {str(reason).rstrip('.')}. "
            "If it is cut short or damaged, copy or download it again."
        )


@dataclass(frozen=True)
class RasterFile(ABC):
    """One raster of heights. It holds no open file, so it can go to another process."""

    location: Location
    crs_wkt: str
    transform: Affine
    rows: int
    columns: int
    unit: str = "m"
    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    companions: tuple[Path, ...] = ()  # other files that hold some of its cells, or say how to read them
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def open(self) -> AbstractContextManager[WindowReader]: ...

    def to_metres(self, stored: np.ndarray) -> np.ndarray:
        """Heights in metres from stored values, with NaN for whatever cannot be land."""
        with np.errstate(over="ignore", invalid="ignore"):
            heights = (stored * self.scale + self.offset) * METRES_PER_UNIT[self.unit]
        heights[np.isin(stored, VOID_MARKS)] = np.nan
        too_high = heights > HIGHEST_M
        if too_high.any():
            self._refuse_wrong_unit(heights[too_high], heights.size)
        heights[too_high | (heights < LOWEST_M)] = np.nan
        return heights.astype(np.float32)

    def _refuse_wrong_unit(self, too_high: np.ndarray, cells: int) -> None:
        """Refuse many different heights above any land, which mean a wrong unit. A few are just voids."""
        if len(np.unique(too_high)) > 10 and len(too_high) > cells / 100:
            remedy = (
                'If they are in feet, give the DEM\'s units as "ft".'
                if self.unit == "m" and np.median(too_high) < _HIGHEST_FT
                else "Convert it to metres, or set its scale."
            )
            raise TerrainError(f"{self.location} has heights of up to {too_high.max():.0f} m. {remedy}")


def overruled(location: Location, unit: str, given: str | None) -> tuple[str, ...]:
    """The warning, if one is due, that a file's own unit of height differs from the one given."""
    if given in (None, unit):
        return ()
    return (f"{location} states that its heights are in {unit}, so {given} is not applied to it.",)
