"""What comes back for a batch of paths."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class PathFlag(IntEnum):
    """The bits of a `flags` array."""

    OVER_HORIZON = 1
    MISSING_TERRAIN = 2
    SEA_LEVEL = 4  # a long stretch lies at or below sea level, and is not known to be sea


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
