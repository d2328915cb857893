"""The loss of a clear path: free space (ITU-R P.525), and oxygen and water vapour (P.676-11, Annex 1)."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

STANDARD_PRESSURE_HPA = 1013.0
STANDARD_TEMPERATURE_C = 15.0

_SHORTEST_KM = 0.001
_SEA_FRACTIONS = np.linspace(0, 1, 5)
_SCATTER_VAPOUR_G_M3 = 3.0
_FREQUENCIES_AT_ONCE = 64  # keeps the arrays of spectral lines in the processor's cache

CARRIER = np.dtype(
    [("freq_ghz", "f8"), ("scatter_db_km", "f8"), ("direct_db_km", "f8", (len(_SEA_FRACTIONS),))]
)
"""A frequency with its attenuations. `direct_db_km` is a polynomial in the sea fraction, constant first."""

_MOST_REMEMBERED = 4096
_remembered: dict[float, bytes] = {}


def free_space_loss_db(distance_km: ArrayLike, freq_ghz: ArrayLike) -> np.ndarray:
    """ITU-R P.525: 92.4 + 20 lg `freq_ghz` + 20 lg `distance_km`. A distance under a metre counts as one.

    Examples
    --------
    >>> print(free_space_loss_db(10, 10).round(1))
    132.4
    """
    return 92.4 + 20 * np.log10(np.maximum(distance_km, _SHORTEST_KM) * np.asarray(freq_ghz))


def attenuation_db_km(
    freq_ghz: float | np.ndarray,
    vapour_g_m3: np.ndarray,
    *,
    pressure_hpa: float = STANDARD_PRESSURE_HPA,
    temperature_c: float = STANDARD_TEMPERATURE_C,
) -> np.ndarray:
    """Specific attenuation at each water vapour density, with a row for each frequency if there are several.

    The pressure is that of the dry air alone.
    """
    freq = np.asarray(freq_ghz, np.float64)[..., np.newaxis]
    kelvin = temperature_c + 273.15
    theta = 300 / kelvin
    vapour_hpa = vapour_g_m3[:, np.newaxis] * kelvin / 216.7
    refractivity = (
        _oxygen(freq[..., np.newaxis], pressure_hpa, vapour_hpa, theta).sum(axis=-1)
        + _water(freq[..., np.newaxis], pressure_hpa, vapour_hpa, theta).sum(axis=-1)
        + _dry_continuum(freq, pressure_hpa, vapour_hpa[:, 0], theta)
    )
    return 0.182 * freq * refractivity


def carriers(
    freq_ghz: np.ndarray,
    pressure_hpa: float = STANDARD_PRESSURE_HPA,
    temperature_c: float = STANDARD_TEMPERATURE_C,
) -> np.ndarray:
    """A CARRIER record for each frequency. With its polynomial, no path has to sum the 79 spectral lines."""
    vapour_g_m3 = np.append(7.5 + 2.5 * _SEA_FRACTIONS, _SCATTER_VAPOUR_G_M3)
    powers = np.vander(_SEA_FRACTIONS, increasing=True)
    records = np.empty(len(freq_ghz), CARRIER)
    records["freq_ghz"] = freq_ghz
    for start in range(0, len(records), _FREQUENCIES_AT_ONCE):
        some = records[start : start + _FREQUENCIES_AT_ONCE]
        db_km = attenuation_db_km(
            some["freq_ghz"], vapour_g_m3, pressure_hpa=pressure_hpa, temperature_c=temperature_c
        )
        some["scatter_db_km"] = db_km[:, -1]
        some["direct_db_km"] = np.linalg.solve(powers, db_km[:, :-1, np.newaxis])[..., 0]
    return records


def standard_carriers(freq_ghz: np.ndarray) -> np.ndarray:
    """As `carriers` in the standard atmosphere. The latest few thousand frequencies are remembered."""
    records = {freq: _remembered.get(freq, b"") for freq in freq_ghz.tolist()}
    if new := [freq for freq, record in records.items() if not record]:
        records.update(zip(new, map(np.void.tobytes, carriers(np.array(new))), strict=True))
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.clear()
        _remembered.update(records)
    return np.frombuffer(bytearray().join(records[freq] for freq in freq_ghz.tolist()), CARRIER)


def carrier(freq_ghz: float) -> tuple[float, float, np.ndarray]:
    """The fields of one CARRIER record, in the standard atmosphere."""
    return standard_carriers(np.array([freq_ghz]))[0].item()


def over_land_db_km(freq_ghz: np.ndarray) -> np.ndarray:
    """The specific attenuation that P.452 takes for the direct ray over land."""
    distinct, place = np.unique(freq_ghz, return_inverse=True)
    return standard_carriers(distinct)["direct_db_km"][place, 0]


@cache
def _lines(name: str) -> np.ndarray:
    rows = files(__package__).joinpath(name).read_text(encoding="ascii").splitlines()
    return np.loadtxt(rows, delimiter=",", skiprows=1, unpack=True)


def _oxygen(freq_ghz: np.ndarray, dry_hpa: float, vapour_hpa: np.ndarray, theta: float) -> np.ndarray:
    centre_ghz, a1, a2, a3, a4, a5, a6 = _lines("oxygen_lines.csv")
    strength = a1 * 1e-7 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
    width = a3 * 1e-4 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * vapour_hpa * theta)
    mixing = (a5 + a6 * theta) * 1e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    return strength * _line_shape(freq_ghz, centre_ghz, np.sqrt(width**2 + 2.25e-6), mixing)


def _water(freq_ghz: np.ndarray, dry_hpa: float, vapour_hpa: np.ndarray, theta: float) -> np.ndarray:
    centre_ghz, b1, b2, b3, b4, b5, b6 = _lines("water_vapour_lines.csv")
    strength = b1 * 0.1 * vapour_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
    width = b3 * 1e-4 * (dry_hpa * theta**b4 + b5 * vapour_hpa * theta**b6)
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre_ghz**2 / theta)
    return strength * _line_shape(freq_ghz, centre_ghz, width, 0.0)


def _line_shape(
    freq_ghz: np.ndarray, centre_ghz: np.ndarray, width: np.ndarray, mixing: np.ndarray | float
) -> np.ndarray:
    below, above = centre_ghz - freq_ghz, centre_ghz + freq_ghz
    near = (width - mixing * below) / (below**2 + width**2)
    far = (width - mixing * above) / (above**2 + width**2)
    return freq_ghz / centre_ghz * (near + far)


def _dry_continuum(freq_ghz: np.ndarray, dry_hpa: float, vapour_hpa: np.ndarray, theta: float) -> np.ndarray:
    width = 5.6e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    debye = 6.14e-5 / (width * (1 + (freq_ghz / width) ** 2))
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * freq_ghz**1.5)
    return freq_ghz * dry_hpa * theta**2 * (debye + nitrogen)
