"""At which frequency of its band a transmitter's path loses least, and at which most.

Loss rises with frequency, but on the upper side of an absorption line of oxygen or water vapour the
absorption falls faster than that. There the answer depends on the length of the path.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from geofap.network.transmitters import Transmitters
from terrain.p452.gases import carrier

_DISTANCES_KM = np.geomspace(0.1, 10_000, 200)
_SAMPLE_KHZ = 100_000
_MOST_SAMPLES = 200


def least_loss_khz(tx: Transmitters, rows: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """In the open. Behind a hill the band's lowest frequency may still lose less, so try both."""
    kind, extremes_khz = _extremes_by_kind(tx, rows)
    return extremes_khz[kind, 0, _sample(distance_km)]


def most_loss_khz(tx: Transmitters, rows: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """In the open. Behind a hill the band's highest frequency may still lose more, so try both."""
    kind, extremes_khz = _extremes_by_kind(tx, rows)
    return extremes_khz[kind, 1, _sample(distance_km)]


def least_loss_by_distance_khz(tx: Transmitters, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each row, and [kind, distance] all the frequencies that `least_loss_khz` can give."""
    kind, extremes_khz = _extremes_by_kind(tx, rows)
    return kind, extremes_khz[:, 0]


def _extremes_by_kind(tx: Transmitters, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows that may get the same frequencies are of one kind: those of a band, or of one kept frequency."""
    keys, kind = np.unique(
        np.where(tx.in_band[rows], -1 - tx.band[rows], tx.low_khz[rows]), return_inverse=True
    )
    extremes_khz = np.broadcast_to(keys[:, None, None], (len(keys), 2, len(_DISTANCES_KM))).copy()
    for place in np.flatnonzero(keys < 0):
        extremes_khz[place] = _extremes_khz(tx.bands[-1 - keys[place]].halves_khz)
    return kind, extremes_khz


def _sample(distance_km: np.ndarray) -> np.ndarray:
    return np.searchsorted(_DISTANCES_KM[:-1], distance_km)


@lru_cache(maxsize=256)
def _extremes_khz(halves_khz: tuple[tuple[int, int], ...]) -> np.ndarray:
    """[least or most, distance sample]"""
    samples_khz = [
        np.linspace(low_khz, high_khz, min((high_khz - low_khz) // _SAMPLE_KHZ + 2, _MOST_SAMPLES))
        for low_khz, high_khz in halves_khz
    ]
    freq_khz = np.unique(np.concatenate(samples_khz).round().astype(np.int64))
    # Over the sea, where the air is wettest and the lines of water vapour tell soonest.
    gas_db_km = np.array([carrier(khz / 1e6)[2].sum() for khz in freq_khz.tolist()])
    loss_db = 20 * np.log10(freq_khz) + _DISTANCES_KM[:, None] * gas_db_km
    least_khz = freq_khz[loss_db.argmin(axis=1)]
    least_khz[0] = freq_khz[0]  # so that it is always among them
    return np.array([least_khz, freq_khz[loss_db.argmax(axis=1)]])
