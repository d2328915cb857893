"""At which frequency of its band a transmitter's path loses least, and at which most.

Loss rises with frequency, but on the upper side of an absorption line of oxygen or water vapour the gases
let go faster than that. There the answer depends on the length of the path.
"""

from __future__ import annotations

import numpy as np

from geofap.network.transmitters import Transmitters
from terrain import Terrain
from terrain.p452.gases import carrier

_DISTANCES_KM = np.geomspace(0.1, 10_000, 200)
_SAMPLE_KHZ = 100_000
_MOST_SAMPLES = 200


class LossFrequencies:
    """Transmitters that may get the same frequencies share a `kind`."""

    def __init__(self, transmitters: Transmitters, terrain: Terrain) -> None:
        duplex_khz = transmitters.of_band(lambda band: band.duplex_khz, 0) * transmitters.in_band
        ranges = np.column_stack([transmitters.low_khz, transmitters.high_khz, duplex_khz])
        distinct, kind = np.unique(ranges, axis=0, return_inverse=True)
        self.kind, has_gases = kind.ravel(), terrain.propagation.model == "p452"
        extremes = np.array([_extremes_khz(*each, has_gases=has_gases) for each in distinct.tolist()])
        self._least_khz, self._most_khz = extremes[:, 0], extremes[:, 1]

    def least_khz(self, rows: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
        """In the open. Behind a hill the band's lowest frequency may still lose less, so try both."""
        return self._least_khz[self.kind[rows], _sample(distance_km)]

    def most_khz(self, rows: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
        """In the open. Behind a hill the band's highest frequency may still lose more, so try both."""
        return self._most_khz[self.kind[rows], _sample(distance_km)]

    def least_by_distance_khz(self, rows: np.ndarray) -> np.ndarray:
        return self._least_khz[self.kind[rows]]

    def every_least_khz(self) -> list[np.ndarray]:
        """For each kind, all the frequencies at which an interfering path can be evaluated."""
        return [np.unique(least_khz) for least_khz in self._least_khz]


def _sample(distance_km: np.ndarray) -> np.ndarray:
    return np.searchsorted(_DISTANCES_KM[:-1], distance_km)


def _extremes_khz(low_khz: int, high_khz: int, duplex_khz: int, *, has_gases: bool) -> np.ndarray:
    """[least or most, distance sample]"""
    if not has_gases or low_khz == high_khz:
        return np.repeat([[low_khz], [high_khz]], len(_DISTANCES_KM), axis=1)
    width_khz = high_khz - duplex_khz - low_khz
    samples = min(width_khz // _SAMPLE_KHZ + 2, _MOST_SAMPLES)
    lower_khz = np.linspace(low_khz, low_khz + width_khz, samples).round().astype(np.int64)
    freq_khz = np.union1d(lower_khz, lower_khz + duplex_khz)
    # Over the sea, where the air is wettest and the lines of water vapour tell soonest.
    gas_db_km = np.array([carrier(khz / 1e6)[2].sum() for khz in freq_khz.tolist()])
    loss_db = 20 * np.log10(freq_khz) + _DISTANCES_KM[:, None] * gas_db_km
    least_khz = freq_khz[loss_db.argmin(axis=1)]
    least_khz[0] = low_khz  # so that it is always among them
    return np.array([least_khz, freq_khz[loss_db.argmax(axis=1)]])
