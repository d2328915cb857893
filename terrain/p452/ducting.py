"""Ducting and layer reflection."""

import math

from terrain.compiled import Record, allocating_helper


@allocating_helper
def ducting_db(path: Record, freq_ghz: float, time_percent: float) -> float:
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


@allocating_helper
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
