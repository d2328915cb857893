"""The polarisations that a link can have."""

from enum import IntEnum

import numpy as np

POLARIZATION_NAMES = ("", "H", "V", "dual")
"""As the `polarization` column spells them, in the order of `Polarization`."""


class Polarization(IntEnum):
    UNSTATED = 0
    H = 1
    V = 2
    DUAL = 3


def is_single(polarization: np.ndarray) -> np.ndarray:
    return (polarization == Polarization.H) | (polarization == Polarization.V)


def are_crossed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether one is H and the other V."""
    return is_single(one) & is_single(other) & (one != other)


def carriers(polarization: np.ndarray) -> np.ndarray:
    """A dual row is an H carrier and a V carrier, each of the stated power."""
    return 1 + (polarization == Polarization.DUAL)


def polarization_names(polarization: np.ndarray) -> np.ndarray:
    return np.array(POLARIZATION_NAMES, object)[polarization]
