"""Diffraction by the delta-Bullington method."""

import math

from terrain.compiled import Record, helper, inlined

_WAVELENGTH_AT_1_GHZ_M = 0.2998


@helper
def delta_bullington_db(
    path: Record, edge: float, smooth_edge: float, radius_km: float, freq_ghz: float, vertical: bool
) -> tuple[float, float]:
    """The diffraction loss for one Earth radius [40], and the spherical-Earth loss within it."""
    per_root_wavelength = math.sqrt(freq_ghz / _WAVELENGTH_AT_1_GHZ_M)
    spherical = _spherical_db(path, radius_km, freq_ghz, vertical)
    real = _bullington_db(edge * per_root_wavelength, path.length_km)
    smooth = _bullington_db(smooth_edge * per_root_wavelength, path.length_km)
    return real + max(spherical - smooth, 0.0), spherical


@inlined
def _bullington_db(nu: float, length_km: float) -> float:
    """The Bullington loss for the diffraction parameter nu: a knife edge plus a correction [13], [22]."""
    if nu <= -0.78:
        return 0.0
    knife_edge = 6.9 + 20 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1)
    return knife_edge + (1 - math.exp(-knife_edge / 6)) * (10 + 0.02 * length_km)


@helper
def _spherical_db(path: Record, radius_km: float, freq_ghz: float, vertical: bool) -> float:
    """[23] to [28]"""
    length = path.length_km
    mast_t, mast_r = path.antenna_t_m - path.smooth_t_m, path.antenna_r_m - path.smooth_r_m
    grazing_radius_km = 500 * (length / (math.sqrt(mast_t) + math.sqrt(mast_r))) ** 2
    if grazing_radius_km >= radius_km:
        return _first_term_db(path, mast_t, mast_r, radius_km, freq_ghz, vertical)

    c = (mast_t - mast_r) / (mast_t + mast_r)
    m = 250 * length**2 / (radius_km * (mast_t + mast_r))
    angle = math.acos(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3))
    shift = 2 * math.sqrt((m + 1) / (3 * m)) * math.cos(math.pi / 3 + angle / 3)
    near = length * (1 + shift) / 2
    far = length - near
    clearance_m = (
        (mast_t - 500 * near**2 / radius_km) * far + (mast_r - 500 * far**2 / radius_km) * near
    ) / length
    required_m = 17.456 * math.sqrt(abs(near * far) * _WAVELENGTH_AT_1_GHZ_M / freq_ghz / length)
    if clearance_m >= required_m:
        return 0.0
    grazing_db = _first_term_db(path, mast_t, mast_r, grazing_radius_km, freq_ghz, vertical)
    return (1 - clearance_m / required_m) * max(grazing_db, 0.0)


@helper
def _first_term_db(
    path: Record, mast_t: float, mast_r: float, radius_km: float, freq_ghz: float, vertical: bool
) -> float:
    """The first term of the residue series, over sea and land in proportion [29] to [37]."""
    root = (radius_km * freq_ghz) ** (1 / 3)
    total = 0.0
    for share, permittivity, conductivity in (
        (path.sea_fraction, 80.0, 5.0),
        (1 - path.sea_fraction, 22.0, 0.003),
    ):
        if share == 0:
            continue
        lossy = (18 * conductivity / freq_ghz) ** 2
        k = 0.036 / root / math.sqrt(math.sqrt((permittivity - 1) ** 2 + lossy))
        if vertical:
            k *= math.sqrt(permittivity**2 + lossy)
        beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
        per_metre = 0.9575 * beta**2 * freq_ghz / root
        least_db = 2 + 20 * math.log10(k)
        total -= share * (
            _distance_term_db(21.88 * beta * root / radius_km * path.length_km)
            + max(_height_gain_db(per_metre * mast_t), least_db)
            + max(_height_gain_db(per_metre * mast_r), least_db)
        )
    return total


@inlined
def _distance_term_db(x: float) -> float:
    if x >= 1.6:
        return 11 + 10 * math.log10(x) - 17.6 * x
    return -20 * math.log10(x) - 5.6488 * x**1.425


@inlined
def _height_gain_db(z: float) -> float:
    if z > 2:
        return 17.6 * math.sqrt(z - 1.1) - 5 * math.log10(z - 1.1) - 8
    return 20 * math.log10(z + 0.1 * z**3)
