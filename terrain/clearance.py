"""Line of sight and first Fresnel clearance, by two rules: on a normal day, and with a low k-factor.

Over a straight stretch of ground the ray's gap is A (1 - u) + B u, at the share u of the path, while the
Fresnel radius is R sqrt(u (1 - u)). Their ratio is least at u = A / (A + B), where it is 2 sqrt(A B) / R. So
the tightest point is found exactly even between a profile's points.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from terrain.compiled import helper, kernel
from terrain.datatypes import PathFlag, Profiles, antenna_m, beyond_gap
from terrain.errors import TerrainError
from terrain.needs import NEAREST_KM, Needs, upper_hulls
from terrain.p452.records import CLUTTER_FREE_KM, EARTH_RADIUS_KM

K_FACTOR = 4 / 3
CLEAR_F1 = 0.6
_WAVELENGTH_AT_1_GHZ_M = 0.299792458


@dataclass(frozen=True)
class ClearanceRules:
    """When a path is clear. None of this changes a loss.

    Parameters
    ----------
    k, fresnel
        The first rule: over an Earth of `k` times its radius, `fresnel` first Fresnel radii stay clear.
    low_k, low_k_fresnel
        The second rule, for sub-refraction.
    allowance_m
        Added to the ground and all that stands on it, beyond 50 m from each antenna.

    Example
    -------
    >>> heavy_route = ClearanceRules(fresnel=1.0, low_k_fresnel=0.3, allowance_m=3)
    """

    k: float = K_FACTOR
    fresnel: float = CLEAR_F1
    low_k: float = 2 / 3
    low_k_fresnel: float = 0.0
    allowance_m: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 0.1 if name in ("k", "low_k") else 0
            if not least <= value < math.inf:
                raise TerrainError(f"{name} is {value:g}. It must be at least {least}.")


@dataclass(frozen=True)
class Clearances:
    """One entry for each link. All but the length are NaN where some of its terrain is unknown.

    The clearances are in first Fresnel radii, by the first rule and by the second. The raises are the extra
    mast heights that keep both rules: at both ends, or at one alone.
    """

    length_km: np.ndarray
    clearance_f1: np.ndarray
    raise_both_m: np.ndarray
    raise_a_m: np.ndarray
    raise_b_m: np.ndarray
    flags: np.ndarray
    clearance_low_k_f1: np.ndarray = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Profile:
    """The ground from a to b, NaN in holes. Antennas are above sea level.

    `clutter_m` is the height of the tallest obstacle that counts at each point, from any source, and `kinds`
    its ObstacleKind. `kinds` is empty if there is no source. The points need not be equally spaced.
    """

    distance_km: np.ndarray
    ground_m: np.ndarray
    clutter_m: np.ndarray
    antenna_a_m: float
    antenna_b_m: float
    kinds: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint8))
    rules: ClearanceRules = field(default_factory=ClearanceRules)

    def bulge_m(self, *, low_k: bool = False) -> np.ndarray:
        """How far the Earth's curve lifts each point above the chord between the ends, by either rule."""
        k = self.rules.low_k if low_k else self.rules.k
        return self.distance_km * (self.distance_km[-1] - self.distance_km) * _bulge_m_km2(k)

    def allowance_m(self) -> np.ndarray:
        from_end_km = np.minimum(self.distance_km, self.distance_km[-1] - self.distance_km)
        return self.rules.allowance_m * (from_end_km >= CLUTTER_FREE_KM)

    def ray_m(self) -> np.ndarray:
        """The straight line between the antennas, to compare with ground plus bulge."""
        return np.interp(self.distance_km, self.distance_km[[0, -1]], [self.antenna_a_m, self.antenna_b_m])

    def fresnel_radius_m(self, freq_ghz: float) -> np.ndarray:
        near_km, far_km = self.distance_km, self.distance_km[-1] - self.distance_km
        reduced_km = _ratio(near_km * far_km, near_km + far_km, 0)
        return np.sqrt(1000 * _WAVELENGTH_AT_1_GHZ_M / freq_ghz * reduced_km)

    def limit_m(self, freq_ghz: float, *, low_k: bool = False) -> np.ndarray:
        """How high either rule lets anything reach, in a drawing whose ground has the first rule's bulge."""
        kept_m = (self.rules.low_k_fresnel if low_k else self.rules.fresnel) * self.fresnel_radius_m(freq_ghz)
        return self.ray_m() - kept_m - (self.bulge_m(low_k=low_k) - self.bulge_m())

    def clearance_f1(self, freq_ghz: float, *, low_k: bool = False) -> np.ndarray:
        """The ray's height above ground, obstacles and allowance, in Fresnel radii: infinite at the ends."""
        gap_m = self.ray_m() - self.ground_m - self.clutter_m - self.allowance_m() - self.bulge_m(low_k=low_k)
        return _ratio(gap_m, self.fresnel_radius_m(freq_ghz), np.inf)


def least_clearances_f1(
    profiles: Profiles, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray, rules: ClearanceRules
) -> np.ndarray:
    """[rule, path], over profiles between ENDs that have their own distances."""
    profiles = _with_allowance_edges(profiles, rules)
    top_m = _top_m(profiles, rules.allowance_m)
    return np.array([_tightest(profiles, top_m, a, b, k)[0] for k in (rules.k, rules.low_k)]) * np.sqrt(
        freq_ghz
    )


def needs_of(
    profiles: Profiles, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray, rules: ClearanceRules
) -> Needs:
    """The hulls over profiles between ENDs. Those flagged as missing terrain are unknown."""
    profiles = _with_allowance_edges(profiles, rules)
    paths = np.column_stack([a["ground_m"], b["ground_m"], _WAVELENGTH_AT_1_GHZ_M / freq_ghz])
    paths[_has_hole(profiles)] = np.nan
    both = np.array(
        [(_bulge_m_km2(rules.k), rules.fresnel), (_bulge_m_km2(rules.low_k), rules.low_k_fresnel)]
    )
    return upper_hulls(
        profiles.offsets, profiles.distance_km, _top_m(profiles, rules.allowance_m), paths, both
    )


def with_tightest_points(profiles: Profiles, a: np.ndarray, b: np.ndarray, rules: ClearanceRules) -> Profiles:
    """The profiles with a point where each rule's clearance is least, which no frequency changes."""
    profiles = _with_allowance_edges(profiles, rules)
    top_m = _top_m(profiles, rules.allowance_m)
    places = [profiles.offsets[:-1] + _tightest(profiles, top_m, a, b, k)[1] for k in {rules.k, rules.low_k}]
    place = np.unique(places)
    return _with_points(profiles, place[place % 1 > 0])


def _with_allowance_edges(profiles: Profiles, rules: ClearanceRules) -> Profiles:
    """With points just either side of where the allowance starts and stops."""
    if not rules.allowance_m:
        return profiles
    edge_km, places = CLUTTER_FREE_KM + np.array([-2e-6, 2e-6]), [np.empty(0)]
    for path in np.flatnonzero(profiles.tracks["length_m"] > 2000 * edge_km.max()):
        points = np.arange(*profiles.offsets[path : path + 2])
        distance_km = profiles.distance_km[points]
        places.append(np.interp([*edge_km, *(distance_km[-1] - edge_km[::-1])], distance_km, points))
    place = np.concatenate(places)
    return _with_points(profiles, place[place % 1 > 0])


def _with_points(profiles: Profiles, places: np.ndarray) -> Profiles:
    """With more points, at these rising fractional indices."""
    if not len(places):
        return profiles
    before, onward = places.astype(np.int64), places % 1

    def filled(values: np.ndarray, onward: np.ndarray | int) -> np.ndarray:
        if not len(values):
            return values
        return np.insert(values, before + 1, values[before] + onward * (values[before + 1] - values[before]))

    kinds = profiles.kinds
    return replace(
        profiles,
        offsets=profiles.offsets + np.searchsorted(before, profiles.offsets),
        distance_km=filled(profiles.distance_km, onward),
        ground_m=filled(profiles.ground_m, onward),
        clutter_m=filled(profiles.clutter_m, onward),
        zones=filled(profiles.zones, 0),
        kinds=np.insert(kinds, before + 1, np.maximum(kinds[before], kinds[before + 1]))
        if len(kinds)
        else kinds,
    )


def _top_m(profiles: Profiles, allowance_m: float) -> np.ndarray:
    top_m = profiles.ground_m.astype(np.float64)
    if len(profiles.clutter_m):
        top_m += profiles.clutter_m
    if allowance_m:
        top_m += allowance_m * beyond_gap(profiles)
    return top_m


def _bulge_m_km2(k: float) -> float:
    return 500 / (k * EARTH_RADIUS_KM)


def _has_hole(profiles: Profiles) -> np.ndarray:
    return profiles.flags & np.uint8(PathFlag.MISSING_TERRAIN) > 0


def _tightest(profiles: Profiles, top_m: np.ndarray, a: np.ndarray, b: np.ndarray, k: float) -> np.ndarray:
    """Two rows: the least clearance at 1 GHz, and its place as a fractional index. NaN over a hole."""
    figures = np.empty((2, len(a)))
    antennas_m = np.column_stack([antenna_m(a), antenna_m(b)])
    _measure_paths(profiles.offsets, profiles.distance_km, top_m, antennas_m, _bulge_m_km2(k), figures)
    figures[:, _has_hole(profiles)] = np.nan
    return figures


@kernel
def _measure_paths(
    offsets: np.ndarray,
    distance_km: np.ndarray,
    top_m: np.ndarray,
    antennas_m: np.ndarray,
    bulge_m_km2: float,
    figures: np.ndarray,
) -> None:
    for k in range(len(antennas_m)):
        points = slice(offsets[k], offsets[k + 1])
        figures[0, k], figures[1, k] = _measure_path(
            distance_km[points], top_m[points], antennas_m[k, 0], antennas_m[k, 1], bulge_m_km2
        )


@helper
def _measure_path(
    distance_km: np.ndarray, top_m: np.ndarray, antenna_a_m: float, antenna_b_m: float, bulge_m_km2: float
) -> tuple[float, float]:
    length_km, clearance, place = distance_km[-1], math.inf, 0.0
    if length_km <= 2 * NEAREST_KM:
        return clearance, place
    scale_m, nearest = math.sqrt(1000 * length_km * _WAVELENGTH_AT_1_GHZ_M), NEAREST_KM / length_km
    end, end_gap_m = 0.0, antenna_a_m - top_m[0]
    for i in range(1, len(top_m)):
        start, start_gap_m, end = end, end_gap_m, distance_km[i] / length_km
        bulge_m = distance_km[i] * (length_km - distance_km[i]) * bulge_m_km2
        end_gap_m = antenna_a_m + end * (antenna_b_m - antenna_a_m) - top_m[i] - bulge_m
        first, last = max(start, nearest), min(end, 1 - nearest)
        if first >= last or min(start_gap_m, end_gap_m) > max(clearance, 0.0) * scale_m / 2:
            continue  # not even the widest radius would make this stretch matter
        slope_m = (end_gap_m - start_gap_m) / (end - start)
        gap_a_m = start_gap_m - slope_m * start
        tightest = gap_a_m / (2 * gap_a_m + slope_m)
        for share in (first, last, tightest if first < tightest < last else last):
            gap_m = start_gap_m + slope_m * (share - start)
            radius_m = scale_m * math.sqrt(share * (1 - share))
            if gap_m < clearance * radius_m:
                onward = np.rint((share - start) / (end - start) * 1e6) / 1e6  # `round` is slow to compile
                clearance, place = gap_m / radius_m, i - 1 + onward
    return clearance, place


def _ratio(above: np.ndarray, below: np.ndarray, at_zero: float) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), float(at_zero)), where=below > 0)
