"""Path profile analysis, with its climate terms: all that holds for every frequency and both directions."""

import math

import numpy as np

from terrain.compiled import Record, helper, inlined, kernel
from terrain.p452 import scans
from terrain.p452.records import EARTH_RADIUS_KM, INLAND, SEA
from terrain.p452.scans import BETA_CURVE

WORK_ROWS = 5
"""Rows of the scratch array, each as long as the longest profile."""


@kernel
def analyse_paths(
    offsets: np.ndarray,
    given_km: np.ndarray,
    ground_m: np.ndarray,
    clutter_m: np.ndarray,
    gap_km: float,
    zones: np.ndarray,
    work: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Complete each PATH record from its profile, which is the points from offsets[k] to offsets[k + 1].

    Points are equally spaced if `given_km` is empty. `clutter_m` and `zones` may be empty too. Clutter within
    `gap_km` of an end is left out.
    """
    for k in range(len(paths)):
        path, first, stop = paths[k], offsets[k], offsets[k + 1]
        distance, height = work[0, : stop - first], work[1, : stop - first]
        _unpack(given_km[first:stop], ground_m[first:stop], path.length_km, distance, height)
        _measure_zones(distance, zones[first:stop], path)
        _measure_anomalous_time(path)
        _analyse_heights(distance, height, clutter_m[first:stop], gap_km, work[2], work[3], work[4], path)


@inlined
def _unpack(
    given_km: np.ndarray, ground_m: np.ndarray, length_km: float, distance: np.ndarray, height: np.ndarray
) -> None:
    step_km = length_km / (len(distance) - 1)
    for i in range(len(distance)):
        distance[i] = np.int32(i) * step_km
        height[i] = ground_m[i]
    for i in range(len(given_km)):
        distance[i] = given_km[i]


@inlined
def _analyse_heights(
    distance: np.ndarray,
    height: np.ndarray,
    clutter_m: np.ndarray,
    gap_km: float,
    from_t: np.ndarray,
    from_r: np.ndarray,
    covered: np.ndarray,
    path: Record,
) -> None:
    path.antenna_t_m, path.antenna_r_m = height[0] + path.mast_t_m, height[-1] + path.mast_r_m
    slopes = scans.steepest_slopes(distance, height, path, from_t, from_r)
    path.blockage_t, path.blockage_r = slopes[0], slopes[1]
    horizon_t, horizon_r = _find_horizons(distance, height, from_t, from_r, path)

    fitted_t, fitted_r = scans.fitted_line(distance, height, path.length_km)
    _smooth_surface(fitted_t, fitted_r, slopes[4], slopes[5], slopes[6], path)
    _duct_surface(distance, height, fitted_t, fitted_r, horizon_t, horizon_r, path)

    curve = 500 / path.radius_km
    path.smooth_edge_median = _smooth_edge(distance, curve, path)
    path.smooth_edge_beta = _smooth_edge(distance, BETA_CURVE, path)
    if len(clutter_m):
        _stack_clutter(distance, height, clutter_m, gap_km, covered)
        height = covered
        slopes = scans.steepest_slopes(distance, height, path, from_t, from_r)
    path.edge_median = _edge(distance, height, slopes[0], slopes[1], curve, from_t, path)
    path.edge_beta = _edge(distance, height, slopes[2], slopes[3], BETA_CURVE, from_t, path)


@inlined
def _find_horizons(
    distance: np.ndarray, height: np.ndarray, from_t: np.ndarray, from_r: np.ndarray, path: Record
) -> tuple[int, int]:
    """Horizon angles and distances [150] to [159]. Returns the two horizon points."""
    length, curve, interior = path.length_km, 500 / path.radius_km, len(distance) - 2
    if path.blockage_t > 0:
        point_t = scans.first_point_reaching(from_t, interior, path.blockage_t)
        point_r = max(point_t, scans.last_point_reaching(from_r, interior, path.blockage_r))
    else:
        deepest = scans.deepest_intrusion(distance, height, path, curve, from_t)
        point_t = point_r = scans.last_point_reaching(from_t, interior, deepest)
    path.horizon_t_km, path.horizon_r_km = distance[point_t], length - distance[point_r]

    climb = (path.antenna_r_m - path.antenna_t_m) / length
    path.elevation_t_mrad = 1000 * math.atan((max(path.blockage_t, 0.0) + climb - curve * length) / 1000)
    path.elevation_r_mrad = 1000 * math.atan((max(path.blockage_r, 0.0) - climb - curve * length) / 1000)
    path.angular_distance_mrad = 2 * curve * length + path.elevation_t_mrad + path.elevation_r_mrad
    return point_t, point_r


@inlined
def _smooth_surface(
    fitted_t: float, fitted_r: float, slope_t: float, slope_r: float, obstruction_m: float, path: Record
) -> None:
    """The smooth surface of the diffraction model [166], [167]."""
    if obstruction_m > 0:
        fitted_t -= obstruction_m * slope_t / (slope_t + slope_r)
        fitted_r -= obstruction_m * slope_r / (slope_t + slope_r)
    path.smooth_t_m = min(fitted_t, path.antenna_t_m - path.mast_t_m)
    path.smooth_r_m = min(fitted_r, path.antenna_r_m - path.mast_r_m)


@inlined
def _duct_surface(
    distance: np.ndarray,
    height: np.ndarray,
    fitted_t: float,
    fitted_r: float,
    horizon_t: int,
    horizon_r: int,
    path: Record,
) -> None:
    """Effective heights, and roughness between the horizons, for the ducting model [168] to [171]."""
    base_t, base_r = min(fitted_t, height[0]), min(fitted_r, height[-1])
    path.effective_t_m, path.effective_r_m = path.antenna_t_m - base_t, path.antenna_r_m - base_r
    stop = horizon_r + 1
    path.roughness_m = scans.highest_above_line(
        distance[horizon_t:stop], height[horizon_t:stop], base_t, (base_r - base_t) / path.length_km
    )


@inlined
def _stack_clutter(
    distance: np.ndarray, height: np.ndarray, clutter_m: np.ndarray, gap_km: float, covered: np.ndarray
) -> None:
    last_km = distance[-1] - gap_km
    for i in range(len(distance)):
        counts = (distance[i] >= gap_km) & (distance[i] <= last_km)
        covered[i] = height[i] + counts * clutter_m[i]


@helper
def _edge(
    distance: np.ndarray,
    height: np.ndarray,
    slope_t: float,
    slope_r: float,
    curve: float,
    scratch: np.ndarray,
    path: Record,
) -> float:
    """The diffraction parameter nu of the Bullington edge, at a wavelength of 1 m [16], [19], [20].

    Slopes are measured from the ray. The edge's distance then cancels out of the formula, which avoids 0 / 0
    on a path that just grazes the ground.
    """
    if slope_t > 0:
        return math.sqrt(0.002 * path.length_km * abs(slope_t * slope_r))
    deepest = scans.deepest_intrusion(distance, height, path, curve, scratch)
    return -math.sqrt(0.002 * path.length_km * abs(deepest))


@helper
def _smooth_edge(distance: np.ndarray, curve: float, path: Record) -> float:
    """As `_edge`, for a profile of zero heights. Each quantity then has one peak, so it needs no scan."""
    length = path.length_km
    mast_t, mast_r = path.antenna_t_m - path.smooth_t_m, path.antenna_r_m - path.smooth_r_m
    slope_t = slope_r = -math.inf
    after_t = _first_point_from(distance, math.sqrt(mast_t / curve))
    after_r = _first_point_from(distance, length - math.sqrt(mast_r / curve))
    for back in range(2):
        near = distance[after_t - back]
        slope_t = max(slope_t, _smooth_height(near, length, mast_t, mast_r, curve) / near)
        near = distance[after_r - back]
        slope_r = max(slope_r, _smooth_height(near, length, mast_t, mast_r, curve) / (length - near))
    if slope_t > 0:
        return math.sqrt(0.002 * length * abs(slope_t * slope_r))

    low, high = 1, len(distance) - 2
    while low < high:
        middle = (low + high) // 2
        here = _smooth_gap(distance[middle], length, mast_t, mast_r, curve)
        if _smooth_gap(distance[middle + 1], length, mast_t, mast_r, curve) < here:
            low = middle + 1
        else:
            high = middle
    return -math.sqrt(0.002 * length * _smooth_gap(distance[low], length, mast_t, mast_r, curve))


@inlined
def _first_point_from(distance: np.ndarray, target_km: float) -> int:
    """The first point at or past a distance, kept such that it and the one before are interior."""
    last = len(distance) - 2
    point = max(2, min(int(target_km / distance[-1] * last), last))
    while point > 2 and distance[point - 1] >= target_km:
        point -= 1
    while point < last and distance[point] < target_km:
        point += 1
    return point


@inlined
def _smooth_height(near: float, length: float, mast_t: float, mast_r: float, curve: float) -> float:
    far = length - near
    return curve * near * far - (mast_t * far + mast_r * near) / length


@inlined
def _smooth_gap(near: float, length: float, mast_t: float, mast_r: float, curve: float) -> float:
    return _smooth_height(near, length, mast_t, mast_r, curve) ** 2 / (near * (length - near))


@inlined
def _measure_zones(distance_km: np.ndarray, zones: np.ndarray, path: Record) -> None:
    """Sea fraction, longest runs of land and distances to the coast. No zones means all inland."""
    length = path.length_km
    path.coast_t_km = path.coast_r_km = length
    path.sea_fraction = 0.0
    path.land_km = path.inland_km = 0.0 if len(zones) else length
    sea = land = inland = start = 0.0
    for i in range(len(zones)):
        # A point owns the stretch between the midpoints to its neighbours.
        end = (distance_km[i] + distance_km[i + 1]) / 2 if i + 1 < len(zones) else length
        if zones[i] == SEA:
            sea += end - start
            land = inland = 0.0
            path.coast_t_km = min(path.coast_t_km, start)
            path.coast_r_km = length - end
        else:
            land += end - start
            inland = inland + end - start if zones[i] == INLAND else 0.0
            path.land_km = max(path.land_km, land)
            path.inland_km = max(path.inland_km, inland)
        start = end
    path.sea_fraction = min(sea / length, 1.0)


@inlined
def _measure_anomalous_time(path: Record) -> None:
    """The share of time with strong super-refraction near the ground [2] to [4]."""
    tau = 1 - math.exp(-4.12e-4 * path.inland_km**2.41)
    mu1 = min((10 ** (-path.land_km / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))) ** 0.2, 1.0)
    latitude = abs(_centre_latitude_deg(path))
    path.inland_factor = tau
    if latitude <= 70:
        path.beta0_percent = 10 ** (1.67 - 0.015 * latitude) * mu1 ** (0.065 + 0.0176 * latitude)
    else:
        path.beta0_percent = 4.17 * mu1**1.3


@inlined
def _centre_latitude_deg(path: Record) -> float:
    lat_t, lat_r = math.radians(path.lat_t_deg), math.radians(path.lat_r_deg)
    east = math.radians(path.lon_r_deg - path.lon_t_deg)
    bearing = math.atan2(
        math.cos(lat_r) * math.sin(east),
        math.cos(lat_t) * math.sin(lat_r) - math.sin(lat_t) * math.cos(lat_r) * math.cos(east),
    )
    arc = path.length_km / (2 * EARTH_RADIUS_KM)
    sine = math.sin(lat_t) * math.cos(arc) + math.cos(lat_t) * math.sin(arc) * math.cos(bearing)
    return math.degrees(math.asin(max(-1.0, min(sine, 1.0))))
