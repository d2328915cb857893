"""The antenna heights that clear a path.

With antennas h_a and h_b above their ground, the ray at the share t of the path stands (1 - t) h_a + t h_b
above the line that joins the two ends' ground. A rule of clearance asks for some height there, need(t): the
ground and what stands on it, the Earth's bulge, and a share of the Fresnel radius. A straight ray is above
all of need(t) exactly if it is above the corners of its upper convex hull, so only those are kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from terrain.compiled import inlined, kernel

NEAREST_KM = 1e-4
"""Ground counts from this far from an antenna. At the antenna itself the Fresnel radius is 0."""

# The Fresnel zone is replaced by its tangents, at equal steps of ln(t / (1 - t)). They lie outside it by at
# most step² / 32 of its radius, which is 0.03 %.
_TANGENT_STEP = 0.1
_SPARE_M = 1e-6  # so that rounding cannot leave a link just short


@dataclass(frozen=True)
class Needs:
    """The upper hull of each path's need. Path k has the corners from offsets[k] to offsets[k + 1].

    It keeps both rules of clearance if (1 - share) h_a + share h_b >= need_m at every corner, where h_a and
    h_b are the antennas' heights above the ground in metres. `share` rises from a to b, and is never 0 or 1.
    Every path has a corner. One over unknown terrain has a single corner, whose need is NaN.
    """

    length_km: np.ndarray
    offsets: np.ndarray
    share: np.ndarray
    need_m: np.ndarray

    @classmethod
    def unknown(cls, length_km: np.ndarray) -> "Needs":
        count = len(length_km)
        return cls(length_km, np.arange(count + 1), np.full(count, 0.5), np.full(count, np.nan))

    @classmethod
    def joined(cls, parts: Sequence["Needs"]) -> "Needs":
        columns = zip(*((p.length_km, np.diff(p.offsets), p.share, p.need_m) for p in parts), strict=True)
        length_km, corners, share, need_m = map(np.concatenate, columns)
        return cls(length_km, np.append(0, np.cumsum(corners)), share, need_m)

    @property
    def path(self) -> np.ndarray:
        """The path of each corner."""
        return np.arange(len(self.length_km)).repeat(np.diff(self.offsets))

    def turned(self, is_turned: np.ndarray) -> "Needs":
        """With the ends of some paths exchanged."""
        path, corner = self.path, np.arange(len(self.share))
        flip = is_turned[path]
        corner[flip] = (self.offsets[path] + self.offsets[path + 1] - 1 - corner)[flip]
        share = np.where(flip, 1 - self.share[corner], self.share)
        return Needs(self.length_km, self.offsets, share, self.need_m[corner])

    def raise_m(
        self, height_a_m: np.ndarray, height_b_m: np.ndarray, *, a: bool = True, b: bool = True
    ) -> np.ndarray:
        """The least rise that clears each path, of both antennas together or of `a` or `b` alone.

        It is 0 for a path that is clear at these heights above the ground, and NaN over unknown terrain.
        """
        path, share = self.path, self.share
        short_m = self.need_m - (1 - share) * height_a_m[path] - share * height_b_m[path]
        return np.maximum(np.maximum.reduceat(short_m / (a * (1 - share) + b * share), self.offsets[:-1]), 0)


def upper_hulls(
    offsets: np.ndarray, distance_km: np.ndarray, top_m: np.ndarray, paths: np.ndarray, rules: np.ndarray
) -> Needs:
    """The Needs of profiles whose ground is straight between their points.

    A row of `paths` is the ground at a and at b and the wavelength, in metres. NaN in it makes the path
    unknown. A row of `rules` is the bulge in m/km² and the Fresnel radii to keep clear.
    """
    length_km = distance_km[offsets[1:] - 1]
    tangents = 2 * np.log1p(length_km / NEAREST_KM) / _TANGENT_STEP + 4
    share, need_m = np.empty((2, len(top_m) + int(tangents.sum())))
    corners = np.zeros(len(paths) + 1, np.int64)
    _fill_hulls(offsets, distance_km, top_m, paths, rules, share, need_m, corners)
    return Needs(length_km, corners, share[: corners[-1]].copy(), need_m[: corners[-1]] + _SPARE_M)


@kernel
def _fill_hulls(
    offsets: np.ndarray,
    distance_km: np.ndarray,
    top_m: np.ndarray,
    paths: np.ndarray,
    rules: np.ndarray,
    share: np.ndarray,
    need_m: np.ndarray,
    corners: np.ndarray,
) -> None:
    for k in range(len(paths)):
        first = used = corners[k]
        length_km, ground_a_m, ground_b_m = distance_km[offsets[k + 1] - 1], paths[k, 0], paths[k, 1]
        if math.isnan(ground_a_m) or length_km <= 2 * NEAREST_KM:
            share[used], need_m[used], corners[k + 1] = 0.5, 0 * ground_a_m - _SPARE_M, used + 1
            continue
        scale_m, nearest = math.sqrt(1000 * length_km * paths[k, 2]), NEAREST_KM / length_km
        t, tangent = nearest, round(math.log(nearest / (1 - nearest)) / _TANGENT_STEP)
        slope, tangent_ends = _tangent(tangent)
        for i in range(offsets[k] + 1, offsets[k + 1]):
            start, end = distance_km[i - 1] / length_km, distance_km[i] / length_km
            stop = min(end, 1 - nearest)
            if stop <= start or (stop <= t and used > first) or stop < t:
                continue
            while True:
                t = min(stop, tangent_ends) if used > first else t
                onward, radius_m = (t - start) / (end - start), scale_m * (t / slope + (1 - t) * slope) / 2
                spread_km2 = length_km**2 * ((1 - onward) * start * (1 - start) + onward * end * (1 - end))
                above_m = -math.inf
                for rule in range(len(rules)):
                    above_m = max(above_m, rules[rule, 0] * spread_km2 + rules[rule, 1] * radius_m)
                here_m = top_m[i - 1] + onward * (top_m[i] - top_m[i - 1]) + above_m
                used = add_corner(
                    t, here_m - (1 - t) * ground_a_m - t * ground_b_m, share, need_m, first, used
                )
                if t >= tangent_ends:
                    tangent += 1
                    slope, tangent_ends = _tangent(tangent)
                if t >= stop:
                    break
        corners[k + 1] = used


@inlined
def _tangent(number: int) -> tuple[float, float]:
    """r, where sqrt(t (1 - t)) <= (t / r + (1 - t) r) / 2, and the t at which the next tangent takes over."""
    return math.exp(number * _TANGENT_STEP / 2), 1 / (1 + math.exp(-(number + 0.5) * _TANGENT_STEP))


@inlined
def add_corner(t: float, here_m: float, share: np.ndarray, need_m: np.ndarray, first: int, used: int) -> int:
    """Drop the corners that the new one leaves on or under the hull. Returns how many are then in use."""
    while used - first >= 2:
        from_t, from_m = share[used - 2], need_m[used - 2]
        if (need_m[used - 1] - from_m) * (t - from_t) > (here_m - from_m) * (share[used - 1] - from_t):
            break
        used -= 1
    share[used], need_m[used] = t, here_m
    return used + 1
