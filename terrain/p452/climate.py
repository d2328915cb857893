"""The climate terms of a path, from its zones (coastal, inland, sea) and its latitude."""

import math

import numpy as np

from terrain.compiled import Record, allocating_helper
from terrain.p452.records import EARTH_RADIUS_KM, INLAND, SEA


@allocating_helper
def measure_zones(distance_km: np.ndarray, zones: np.ndarray, path: Record) -> None:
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


@allocating_helper
def measure_anomalous_time(path: Record) -> None:
    """The share of time with strong super-refraction near the ground [2] to [4]."""
    tau = 1 - math.exp(-4.12e-4 * path.inland_km**2.41)
    mu1 = min((10 ** (-path.land_km / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))) ** 0.2, 1.0)
    latitude = abs(_centre_latitude_deg(path))
    path.inland_factor = tau
    if latitude <= 70:
        path.beta0_percent = 10 ** (1.67 - 0.015 * latitude) * mu1 ** (0.065 + 0.0176 * latitude)
    else:
        path.beta0_percent = 4.17 * mu1**1.3


@allocating_helper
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
