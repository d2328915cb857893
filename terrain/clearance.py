"""Line of sight and first Fresnel clearance over an Earth of 4/3 its radius.

Over a straight stretch of ground the ray's gap is A (1 - u) + B u, at the share u of the path, while the
Fresnel radius is R sqrt(u (1 - u)). Their ratio is least at u = A / (A + B), where it is 2 sqrt(A B) / R. So
the tightest point, before or after a mast is raised, is found exactly even between a profile's points.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from terrain.compiled import allocating_helper, allocating_kernel
from terrain.datatypes import PathFlag, Profiles
from terrain.p452.records import CLUTTER_FREE_KM, EARTH_RADIUS_KM

K_FACTOR = 4 / 3
CLEAR_F1 = 0.6
_WAVELENGTH_AT_1_GHZ_M = 0.299792458
_BULGE_M_PER_KM2 = 500 / (K_FACTOR * EARTH_RADIUS_KM)
_NEAREST_KM = 1e-4  # ground counts from here on; at the antenna itself the Fresnel radius is 0
_SPARE_M = 1e-6  # on every raise, so that rounding cannot leave the link just short


@dataclass(frozen=True)
class Clearances:
    """One entry for each link. All but the length are NaN where some of its terrain is unknown.

    The raises are the extra mast heights that give 0.6 Fresnel radii: at both ends, or at one alone.
    """

    length_km: np.ndarray
    clearance_f1: np.ndarray
    raise_both_m: np.ndarray
    raise_a_m: np.ndarray
    raise_b_m: np.ndarray
    flags: np.ndarray

    @classmethod
    def unknown(cls, length_km: np.ndarray) -> "Clearances":
        clearance, both, at_a, at_b = np.full((4, len(length_km)), np.nan)
        return cls(length_km, clearance, both, at_a, at_b, np.zeros(len(length_km), np.uint8))


@dataclass(frozen=True)
class Profile:
    """The ground from a to b, NaN in holes, and the clutter on it. Antennas are above sea level.

    The points need not be equally spaced.
    """

    distance_km: np.ndarray
    ground_m: np.ndarray
    clutter_m: np.ndarray
    antenna_a_m: float
    antenna_b_m: float

    def bulge_m(self) -> np.ndarray:
        """How far the Earth's curve lifts each point above the chord between the ends."""
        return self.distance_km * (self.distance_km[-1] - self.distance_km) * _BULGE_M_PER_KM2

    def ray_m(self) -> np.ndarray:
        """The straight line between the antennas, to compare with ground plus bulge."""
        return np.interp(self.distance_km, self.distance_km[[0, -1]], [self.antenna_a_m, self.antenna_b_m])

    def fresnel_radius_m(self, freq_ghz: float) -> np.ndarray:
        near_km, far_km = self.distance_km, self.distance_km[-1] - self.distance_km
        reduced_km = _ratio(near_km * far_km, near_km + far_km, 0)
        return np.sqrt(1000 * _WAVELENGTH_AT_1_GHZ_M / freq_ghz * reduced_km)

    def clearance_f1(self, freq_ghz: float) -> np.ndarray:
        """The ray's height above ground and clutter, in first Fresnel radii: infinite at the two ends."""
        gap_m = self.ray_m() - self.ground_m - self.clutter_m - self.bulge_m()
        return _ratio(gap_m, self.fresnel_radius_m(freq_ghz), np.inf)


def measure_clearances(
    profiles: Profiles, antenna_a_m: np.ndarray, antenna_b_m: np.ndarray, freq_ghz: np.ndarray
) -> Clearances:
    """The clearances over profiles that have their own distances."""
    clearance, both, at_a, at_b, _ = _measured(profiles, antenna_a_m, antenna_b_m, freq_ghz)
    flags = profiles.flags | (clearance < 0) * np.uint8(PathFlag.OVER_HORIZON)
    return Clearances(profiles.tracks["length_m"] / 1000, clearance, both, at_a, at_b, flags)


def with_tightest_points(profiles: Profiles, antenna_a_m: np.ndarray, antenna_b_m: np.ndarray) -> Profiles:
    """The profiles with a point where the clearance is least, which is the same at any frequency."""
    place = _measured(profiles, antenna_a_m, antenna_b_m, np.ones(len(antenna_a_m)))[-1]
    is_between = place % 1 > 0
    if not is_between.any():
        return profiles
    before = profiles.offsets[:-1][is_between] + place[is_between].astype(np.int64)
    onward = place[is_between] % 1

    def filled(values: np.ndarray, onward: np.ndarray | int) -> np.ndarray:
        if not len(values):
            return values
        return np.insert(values, before + 1, values[before] + onward * (values[before + 1] - values[before]))

    return replace(
        profiles,
        offsets=profiles.offsets + np.append(0, np.cumsum(is_between)),
        distance_km=filled(profiles.distance_km, onward),
        ground_m=filled(profiles.ground_m, onward),
        clutter_m=filled(profiles.clutter_m, onward),
        zones=filled(profiles.zones, 0),
    )


def counted_clutter_m(profiles: Profiles) -> np.ndarray:
    """As in P.452, an antenna is taken to stand clear of the clutter right beside it."""
    near_km = profiles.distance_km
    if not len(profiles.clutter_m):
        return np.zeros(len(near_km))
    whole_km = (profiles.tracks["length_m"] / 1000).repeat(np.diff(profiles.offsets))
    counts = (near_km >= CLUTTER_FREE_KM) & (near_km <= whole_km - CLUTTER_FREE_KM)
    return profiles.clutter_m * counts.astype(np.float64)


def _measured(
    profiles: Profiles, antenna_a_m: np.ndarray, antenna_b_m: np.ndarray, freq_ghz: np.ndarray
) -> np.ndarray:
    """A row for each figure of `_measure_path`, NaN for profiles with a hole."""
    figures = np.empty((5, len(freq_ghz)))
    top_m = profiles.ground_m + counted_clutter_m(profiles)
    paths = np.column_stack([antenna_a_m, antenna_b_m, _WAVELENGTH_AT_1_GHZ_M / freq_ghz])
    _measure_paths(profiles.offsets, profiles.distance_km, top_m, paths, figures)
    figures[:, profiles.flags & np.uint8(PathFlag.MISSING_TERRAIN) > 0] = np.nan
    return figures


@allocating_kernel
def _measure_paths(
    offsets: np.ndarray, distance_km: np.ndarray, top_m: np.ndarray, paths: np.ndarray, figures: np.ndarray
) -> None:
    for k in range(len(paths)):
        points = slice(offsets[k], offsets[k + 1])
        found = _measure_path(distance_km[points], top_m[points], paths[k, 0], paths[k, 1], paths[k, 2])
        for row in range(len(found)):
            figures[row, k] = found[row]


@allocating_helper
def _measure_path(
    distance_km: np.ndarray, top_m: np.ndarray, antenna_a_m: float, antenna_b_m: float, wavelength_m: float
) -> tuple[float, float, float, float, float]:
    """The clearance, the three raises, and the tightest place as a fractional index of the points."""
    length_km = distance_km[-1]
    clearance, both, at_a, at_b, place = math.inf, 0.0, 0.0, 0.0, 0.0
    if length_km <= 2 * _NEAREST_KM:
        return clearance, both, at_a, at_b, place
    scale_m, nearest = math.sqrt(1000 * length_km * wavelength_m), _NEAREST_KM / length_km
    clear_m2 = (CLEAR_F1 * scale_m / 2) ** 2  # A B, on a stretch that is just clear
    end, end_gap_m = 0.0, antenna_a_m - top_m[0]
    for i in range(1, len(top_m)):
        start, start_gap_m, end = end, end_gap_m, distance_km[i] / length_km
        bulge_m = distance_km[i] * (length_km - distance_km[i]) * _BULGE_M_PER_KM2
        end_gap_m = antenna_a_m + end * (antenna_b_m - antenna_a_m) - top_m[i] - bulge_m
        first, last = max(start, nearest), min(end, 1 - nearest)
        if first >= last or min(start_gap_m, end_gap_m) > max(clearance, CLEAR_F1) * scale_m / 2:
            continue  # not even the widest radius would make this stretch matter
        slope_m = (end_gap_m - start_gap_m) / (end - start)
        gap_a_m = start_gap_m - slope_m * start
        gap_b_m = gap_a_m + slope_m
        tightest = (
            gap_a_m / (gap_a_m + gap_b_m),
            0.5 - slope_m / (2 * math.sqrt(slope_m**2 + 4 * clear_m2)),  # once both masts are raised
            clear_m2 / (clear_m2 + gap_b_m**2),  # once a is
            gap_a_m**2 / (gap_a_m**2 + clear_m2),  # once b is
        )
        for candidate, share in enumerate((first, last, *tightest)):
            if candidate >= 2 and not first < share < last:
                continue
            gap_m = start_gap_m + slope_m * (share - start)
            radius_m = scale_m * math.sqrt(share * (1 - share))
            if gap_m < clearance * radius_m:
                clearance, place = gap_m / radius_m, i - 1 + round((share - start) / (end - start), 6)
            if gap_m < CLEAR_F1 * radius_m:
                short_m = CLEAR_F1 * radius_m - gap_m + _SPARE_M
                both = max(both, short_m)
                at_a, at_b = max(at_a, short_m / (1 - share)), max(at_b, short_m / share)
    return clearance, both, at_a, at_b, place


def _ratio(above: np.ndarray, below: np.ndarray, at_zero: float) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), float(at_zero)), where=below > 0)
