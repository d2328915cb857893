"""The climate at the middle of each path."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True)
class Climate:
    """One entry a link, or a transmitter. NaN where neither the settings nor a map says."""

    rain_mm_h: np.ndarray
    dn1: np.ndarray
    roughness_m: np.ndarray
    log_k: np.ndarray
    dn75: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Climate:
        return Climate(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_edition_19(self) -> np.ndarray:
        """Whether multipath follows edition 19 of P.530, and not 17."""
        return ~np.isnan(self.log_k + self.dn75)
