"""The few points of a profile that a small picture needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from terrain import Profile


def telling_points(profile: Profile, freq_mhz: float, pieces: int) -> np.ndarray:
    """Both ends, the worst obstacle, and the highest point of each piece: thinning hides no peak."""
    top_m = profile.ground_m + profile.clutter_m
    points = len(top_m)
    if points <= pieces:
        return np.arange(points)
    piece = (profile.distance_km / (profile.distance_km[-1] or 1) * pieces).astype(int)
    last_of_piece = np.append(piece[1:] != piece[:-1], True)
    highest = np.lexsort((top_m, piece))[last_of_piece]  # A hole counts as highest.
    clearance_f1 = profile.clearance_f1(freq_mhz / 1000)
    worst = np.where(np.isnan(clearance_f1), np.inf, clearance_f1).argmin()
    return np.unique(np.concatenate([highest, [0, worst, points - 1]]))
