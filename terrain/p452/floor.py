"""A lower bound on the P.452 loss that holds over any terrain.

Diffraction loss is never negative, ducting enters only through a soft maximum with the line-of-sight loss,
and the blend interpolates. So all but troposcatter is at least free space plus gases, less the focusing
gain, which is greatest when the horizons meet. Troposcatter is least at an angular distance of zero,
below which no path goes. The total rises with both parts, and both rise with distance.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from terrain.p452.gases import carrier, free_space_loss_db
from terrain.p452.loss import beta_weight, troposcatter_db

_LEAST_BETA0_PERCENT = 0.32  # a long inland path near a pole gives 0.327


def p452_floor_db(distance_km: np.ndarray, freq_ghz: float, *, time_percent: float, n0: float) -> np.ndarray:
    """The least loss at each distance or beyond, with isotropic antennas in the troposcatter term."""
    _, scatter_db_km, by_sea_fraction = carrier(freq_ghz)
    gas_db_km = polyval(np.linspace(0, 1, 101), by_sea_fraction).min()
    focusing_db = 2.6 * (1 - np.exp(-0.1 * distance_km)) * _least_time_factor(time_percent)
    direct_db = free_space_loss_db(distance_km, freq_ghz) + gas_db_km * distance_km + focusing_db

    at_1_km_db = troposcatter_db(1.0, freq_ghz, time_percent, n0, 0.0)
    scatter_db = at_1_km_db + 20 * np.log10(distance_km) + scatter_db_km * distance_km
    scale = 5 / math.log(10)
    return -scale * np.logaddexp(-direct_db / scale, -scatter_db / scale)


def _least_time_factor(time_percent: float) -> float:
    """The focusing term is weighted by lg(p / 50) in [11], and by F_i * lg(beta0 / 50) in [60].

    The second falls as beta0 does, and equals the first at beta0 = p.
    """
    beta0 = min(_LEAST_BETA0_PERCENT, time_percent)
    return min(math.log10(time_percent / 50), beta_weight(time_percent, beta0) * math.log10(beta0 / 50))
