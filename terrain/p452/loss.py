"""Each mechanism's loss on an analysed path, and their blend."""

import math

import numpy as np

from terrain.compiled import Record, inlined, kernel
from terrain.p452.diffraction import delta_bullington_db
from terrain.p452.records import BETA_RADIUS_KM


@kernel
def evaluate_paths(
    paths: np.ndarray,
    path_of_row: np.ndarray,
    carriers: np.ndarray,
    carrier_of_row: np.ndarray,
    conditions: np.ndarray,
    terms: np.ndarray,
) -> None:
    """Fill each row's TERMS record from its PATH and CARRIER records. All rows share `conditions[0]`."""
    for row in range(len(terms)):
        _evaluate(paths[path_of_row[row]], carriers[carrier_of_row[row]], conditions[0], terms[row])


@inlined
def _evaluate(path: Record, carrier: Record, conditions: Record, terms: Record) -> None:
    freq_ghz, percent, vertical = carrier.freq_ghz, conditions.time_percent, conditions.vertical > 0
    gas_db_km = 0.0
    for power in range(len(carrier.direct_db_km) - 1, -1, -1):
        gas_db_km = gas_db_km * path.sea_fraction + carrier.direct_db_km[power]
    _line_of_sight(path, freq_ghz, gas_db_km, percent, terms)

    median_db, terms.spherical_db = delta_bullington_db(
        path, path.edge_median, path.smooth_edge_median, path.radius_km, freq_ghz, vertical
    )
    terms.diffraction_db = terms.diffraction_median_db = median_db
    weight = beta_weight(percent, path.beta0_percent)
    if percent < 50:
        beta_db, _ = delta_bullington_db(
            path, path.edge_beta, path.smooth_edge_beta, BETA_RADIUS_KM, freq_ghz, vertical
        )
        terms.diffraction_db += weight * (beta_db - median_db)

    scatter_db = troposcatter_db(path.length_km, freq_ghz, percent, conditions.n0, conditions.gains_dbi)
    terms.troposcatter_db = (
        scatter_db + 0.573 * path.angular_distance_mrad + carrier.scatter_db_km * path.length_km
    )
    terms.ducting_db = _ducting_db(path, freq_ghz, percent) + gas_db_km * path.length_km
    _blend(path, percent, weight, terms)


@inlined
def _line_of_sight(path: Record, freq_ghz: float, gas_db_km: float, percent: float, terms: Record) -> None:
    """Free space and gases, with the correction for focusing and multipath [8] to [12]."""
    slant_km = math.sqrt(path.length_km**2 + ((path.antenna_t_m - path.antenna_r_m) / 1000) ** 2)
    terms.free_space_db = 92.4 + 20 * math.log10(freq_ghz * slant_km)
    terms.gas_db = gas_db_km * slant_km
    clear_db = terms.free_space_db + terms.gas_db
    focusing_db = 2.6 * (1 - math.exp(-0.1 * (path.horizon_t_km + path.horizon_r_km)))
    terms.line_of_sight_db = clear_db + focusing_db * math.log10(percent / 50)
    terms.line_of_sight_beta_db = clear_db + focusing_db * math.log10(path.beta0_percent / 50)


@kernel
def beta_weight(percent: float, beta0_percent: float) -> float:
    """How far a time percentage lies from the median towards beta0 [41]."""
    if percent <= beta0_percent:
        return 1.0
    return _inverse_normal(percent / 100) / _inverse_normal(beta0_percent / 100)


@inlined
def _inverse_normal(probability: float) -> float:
    """The Recommendation's own approximation [172], which its results depend on."""
    t = math.sqrt(-2 * math.log(max(probability, 1e-6)))
    above = (0.010328 * t + 0.802853) * t + 2.515516698
    below = ((0.001308 * t + 0.189269) * t + 1.432788) * t + 1
    return above / below - t


@kernel
def troposcatter_db(length_km: float, freq_ghz: float, percent: float, n0: float, gains_dbi: float) -> float:
    """The troposcatter loss [45], without its terms for the angular distance and gases."""
    frequency_db = 25 * math.log10(freq_ghz) - 2.5 * math.log10(freq_ghz / 2) ** 2
    coupling_db = 0.051 * math.exp(0.055 * gains_dbi)
    time_db = 10.1 * math.log10(50 / percent) ** 0.7
    return 190 + frequency_db + 20 * math.log10(length_km) - 0.15 * n0 + coupling_db - time_db


@inlined
def _blend(path: Record, percent: float, weight: float, terms: Record) -> None:
    """Combine the mechanisms into the total loss in each direction [58] to [64].

    The two directions differ only in the slope that decides how clear the path is.
    """
    over_land_db = (1 - path.sea_fraction) * terms.diffraction_db
    if percent < path.beta0_percent:
        clear_db = terms.line_of_sight_db + over_land_db
    else:
        median_db = terms.free_space_db + terms.gas_db + terms.diffraction_median_db
        clear_db = median_db + (terms.line_of_sight_beta_db + over_land_db - median_db) * weight

    blocked_db = terms.line_of_sight_db + terms.diffraction_db
    enhanced_db = _soft_maximum(terms.ducting_db, terms.line_of_sight_db, 2.5)
    if enhanced_db <= blocked_db:
        shortness = 0.5 - 0.5 * math.tanh(0.075 * (path.length_km - 20))
        blocked_db = enhanced_db + (blocked_db - enhanced_db) * shortness

    terms.loss_db = _total_db(clear_db, blocked_db, path.blockage_t, terms.troposcatter_db)
    terms.reverse_loss_db = _total_db(clear_db, blocked_db, path.blockage_r, terms.troposcatter_db)


@inlined
def _total_db(clear_db: float, blocked_db: float, blockage: float, scatter_db: float) -> float:
    clearness = 0.5 - 0.5 * math.tanh(8 * blockage)
    return -_soft_maximum(-scatter_db, -blocked_db - (clear_db - blocked_db) * clearness, 5 / math.log(10))


@inlined
def _soft_maximum(first: float, second: float, scale: float) -> float:
    """scale * ln(exp(first / scale) + exp(second / scale)), in a form that cannot overflow."""
    return max(first, second) + scale * math.log1p(math.exp(-abs(first - second) / scale))


@inlined
def _ducting_db(path: Record, freq_ghz: float, time_percent: float) -> float:
    """The loss by anomalous propagation, without gases [46] to [52]."""
    cube_root = freq_ghz ** (1 / 3)
    coupling = 102.45 + 20 * math.log10(freq_ghz * (path.horizon_t_km + path.horizon_r_km))
    if freq_ghz < 0.5:
        coupling += 45.375 - 137 * freq_ghz + 92.5 * freq_ghz**2
    angle_mrad = 1000 * path.length_km / path.radius_km
    for elevation_mrad, horizon_km, coast_km, antenna_m in (
        (path.elevation_t_mrad, path.horizon_t_km, path.coast_t_km, path.antenna_t_m),
        (path.elevation_r_mrad, path.horizon_r_km, path.coast_r_km, path.antenna_r_m),
    ):
        shielded_mrad = elevation_mrad - 0.1 * horizon_km
        if shielded_mrad > 0:
            coupling += 20 * math.log10(1 + 0.361 * shielded_mrad * math.sqrt(freq_ghz * horizon_km))
            coupling += 0.264 * shielded_mrad * cube_root
        if path.sea_fraction >= 0.75 and coast_km <= min(horizon_km, 5.0):
            coupling -= 3 * math.exp(-0.25 * coast_km**2) * (1 + math.tanh(0.07 * (50 - antenna_m)))
        angle_mrad += min(elevation_mrad, 0.1 * horizon_km)
    return coupling + 5e-5 * path.radius_km * cube_root * angle_mrad + _time_term_db(path, time_percent)


@inlined
def _time_term_db(path: Record, time_percent: float) -> float:
    """The loss that depends on the time percentage [53] to [56].

    It is computed in logarithms, since beta underflows over high mountains.
    """
    length = path.length_km
    alpha = max(-0.6 - 3.5e-9 * length**3.1 * path.inland_factor, -3.4)
    reach = (math.sqrt(path.effective_t_m) + math.sqrt(path.effective_r_m)) ** 2
    lg_beta = math.log10(path.beta0_percent)
    lg_beta += min(alpha * math.log10(500 * length**2 / (path.radius_km * reach)), 0.0)
    if path.roughness_m > 10:
        between_km = min(length - path.horizon_t_km - path.horizon_r_km, 40.0)
        lg_beta -= 4.6e-5 * (path.roughness_m - 10) * (43 + 6 * between_km) / math.log(10)
    decay = (9.51 - 4.8 * lg_beta + 0.198 * lg_beta**2) * 1e-6 * length**1.13
    gamma = 1.076 * (2.0058 - lg_beta) ** -1.012 * math.exp(-decay)
    lg_ratio = math.log10(time_percent) - lg_beta
    return -12 + (1.2 + 0.0037 * length) * lg_ratio + 12 * 10 ** (gamma * lg_ratio)
