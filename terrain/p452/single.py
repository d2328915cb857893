"""P.452 on a profile that the caller supplies."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from terrain.datatypes import Propagation, checked_frequencies
from terrain.errors import TerrainError
from terrain.p452.gases import STANDARD_PRESSURE_HPA, STANDARD_TEMPERATURE_C, carriers
from terrain.p452.geometry import WORK_ROWS, analyse_paths
from terrain.p452.loss import evaluate_paths
from terrain.p452.records import (
    CLUTTER_FREE_KM,
    COASTAL,
    CONDITIONS,
    INLAND,
    PATH,
    SEA,
    TERMS,
    median_radius_km,
)


@dataclass(frozen=True)
class P452Terms:
    """Every term of one path from t to r, with the Recommendation's symbol beside it."""

    loss_db: float  # L_b
    reverse_loss_db: float  # L_b from r to t
    free_space_db: float  # L_bfsg less gases
    gas_db: float  # A_g
    line_of_sight_db: float  # L_b0p
    line_of_sight_beta_db: float  # L_b0beta
    spherical_db: float  # L_dsph
    diffraction_median_db: float  # L_d50
    diffraction_db: float  # L_dp
    troposcatter_db: float  # L_bs
    ducting_db: float  # L_ba
    over_horizon: bool
    radius_km: float  # a_e
    length_km: float  # d
    antenna_t_m: float  # h_ts
    antenna_r_m: float  # h_rs
    elevation_t_mrad: float  # theta_t
    elevation_r_mrad: float  # theta_r
    angular_distance_mrad: float  # theta
    horizon_t_km: float  # d_lt
    horizon_r_km: float  # d_lr
    smooth_t_m: float  # h_std
    smooth_r_m: float  # h_srd
    effective_t_m: float  # h_te
    effective_r_m: float  # h_re
    roughness_m: float  # h_m
    land_km: float  # d_tm
    inland_km: float  # d_lm
    sea_fraction: float  # omega
    beta0_percent: float  # beta_0


def p452_loss(
    distance_km: ArrayLike,
    ground_m: ArrayLike,
    *,
    freq_ghz: float,
    heights_m: tuple[float, float],
    lon_deg: tuple[float, float],
    lat_deg: tuple[float, float],
    time_percent: float = Propagation.time_percent,
    delta_n: float = Propagation.delta_n,
    n0: float = Propagation.n0,
    clutter_m: ArrayLike = 0.0,
    zones: ArrayLike = INLAND,
    coast_km: tuple[float, float] | None = None,
    gains_dbi: tuple[float, float] = (0.0, 0.0),
    polarization: Literal["H", "V"] = "V",
    pressure_hpa: float = STANDARD_PRESSURE_HPA,
    temperature_c: float = STANDARD_TEMPERATURE_C,
) -> P452Terms:
    """The clear-air loss of ITU-R P.452-18, term by term. The method is specified for 0.1 to 50 GHz.

    Parameters
    ----------
    distance_km, ground_m, clutter_m
        The profile: at least four points at rising distances from 0, with the ground above sea level and the
        clutter above it. Steps may be unequal.
    freq_ghz, polarization
        Of the signal.
    heights_m, lon_deg, lat_deg, gains_dbi
        Each is (transmitter, receiver). Heights are above the ground, and gains are toward the horizon.
    time_percent, delta_n, n0
        As in `Propagation`.
    zones, coast_km
        For each point, 1 for coastal land, 2 for inland or 3 for sea; and each end's distance to the coast,
        which by default follows from them.
    pressure_hpa, temperature_c
        For the gases.

    Examples
    --------
    >>> ends = {"heights_m": (30, 30), "lon_deg": (0, 0), "lat_deg": (50, 50.27)}
    >>> p452_loss([0, 10, 20, 30], [100, 300, 120, 100], freq_ghz=7.5, **ends).over_horizon
    True
    """
    Propagation(time_percent=time_percent, delta_n=delta_n, n0=n0)
    checked_frequencies(freq_ghz, 1)
    distance, ground, clutter, zone = _checked_profile(distance_km, ground_m, clutter_m, zones)
    if not all(height > 0 for height in heights_m):
        raise TerrainError(f"P.452 needs antennas above the ground, but heights_m is {heights_m}.")
    if polarization not in ("H", "V"):
        raise TerrainError(f"polarization is {polarization!r}. Use 'H' or 'V'.")

    path = np.zeros(1, PATH)
    path["lon_t_deg"], path["lon_r_deg"] = lon_deg
    path["lat_t_deg"], path["lat_r_deg"] = lat_deg
    path["mast_t_m"], path["mast_r_m"] = heights_m
    path["length_km"], path["radius_km"] = distance[-1], median_radius_km(delta_n)
    work = np.empty((WORK_ROWS, len(distance)))
    offsets = np.array([0, len(distance)], np.int64)
    analyse_paths(offsets, distance, ground, clutter, CLUTTER_FREE_KM, zone, work, path)
    if coast_km is not None:
        path["coast_t_km"], path["coast_r_km"] = coast_km

    terms, only = np.empty(1, TERMS), np.zeros(1, np.int64)
    carrier = carriers(np.array([freq_ghz]), pressure_hpa, temperature_c)
    conditions = np.array([(time_percent, n0, sum(gains_dbi), polarization == "V")], CONDITIONS)
    evaluate_paths(path, only, carrier, only, conditions, terms)

    values = {name: record[name].item() for record in (path, terms) for name in record.dtype.names or ()}
    values["over_horizon"] = values["blockage_t"] > 0
    return P452Terms(**{field.name: values[field.name] for field in fields(P452Terms)})


def _checked_profile(
    distance_km: ArrayLike, ground_m: ArrayLike, clutter_m: ArrayLike, zones: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    distance = np.array(distance_km, np.float64)
    if distance.ndim != 1 or len(distance) < 4 or distance[0] != 0 or not (np.diff(distance) > 0).all():
        raise TerrainError("A profile needs at least four distances, rising strictly from 0.")
    try:
        ground, clutter, zone = (np.broadcast_to(v, distance.shape) for v in (ground_m, clutter_m, zones))
    except ValueError:
        raise TerrainError("A profile needs one height, clutter height and zone for each distance.") from None
    if not np.isfinite([distance, ground, clutter]).all() or (clutter < 0).any():
        raise TerrainError("A profile's heights must all be known, and its clutter must not be negative.")
    if not np.isin(zone, (COASTAL, INLAND, SEA)).all():
        raise TerrainError("Zones must be 1 (coastal land), 2 (inland) or 3 (sea).")
    return distance, ground.astype(np.float32), clutter.astype(np.float32), zone.astype(np.int8)
