"""The side-lobe envelopes that regulators ask of an antenna, for each range of frequencies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

ENVELOPES_FROM_DEG = 5

_Range = tuple[float, float]


@dataclass(frozen=True)
class _Etsi:
    """EN 302 217-4, co-polar: dBi by degrees off axis, straight between the points and level after them."""

    ranges_ghz: list[_Range]
    points: list[tuple[float, float]]
    least_peak_dbi: float = 0

    def limit_dbi(self, angle_deg: np.ndarray, peak_dbi: float) -> np.ndarray:
        return np.interp(angle_deg, *np.transpose(self.points))


@dataclass(frozen=True)
class _Fcc:
    """47 CFR 101.115: dB below the peak, in sectors that start at 5, 10, 15, 20, 30, 100 and 140 degrees."""

    ranges_ghz: list[_Range]
    suppression_db: list[float]
    least_peak_dbi: float
    """The rule's least gain, or that of a dish with the widest beam that it accepts instead. Unverified."""

    def limit_dbi(self, angle_deg: np.ndarray, peak_dbi: float) -> np.ndarray:
        return peak_dbi - np.take(self.suppression_db, np.digitize(angle_deg, [10, 15, 20, 30, 100, 140]))


_FCC_6 = [(5.925, 6.425), (6.525, 7.125)]
_FCC_18 = [(17.7, 18.82), (18.92, 19.7)]
_FCC_E_BAND = _Fcc([(71, 76), (81, 86)], [22, 28, 32, 35, 37, 55, 55], 37.7)

_CLASSES: dict[str, list[_Etsi | _Fcc]] = {
    "ETSI-2": [
        _Etsi([(3, 14)], [(5, 26), (10, 20), (20, 12), (50, 5), (65, 2), (80, 2), (105, -20)]),
        _Etsi([(14, 20)], [(5, 25), (15, 13), (20, 10), (70, 0), (80, -8), (100, -18), (160, -20)]),
        _Etsi([(20, 24)], [(5, 20), (10, 12), (20, 10), (50, 2), (70, 0), (100, -20)]),
        _Etsi([(24, 30)], [(5, 23), (12, 13), (30, 4), (70, -1), (100, -18)]),
        _Etsi([(30, 47)], [(5, 25), (10, 17), (15, 13), (25, 8), (30, 4), (70, -4), (90, -17)]),
        _Etsi(
            [(71, 86)], [(5, 25), (15, 10), (20, 7), (40, 2), (70, -2), (88.75, -7), (100, -7), (100, -10)]
        ),
    ],
    "ETSI-3": [
        _Etsi([(3, 14)], [(5, 20), (20, 8), (70, -5), (100, -25)]),
        _Etsi([(14, 20)], [(5, 18), (10, 9), (25, 2), (60, -4), (95, -27)]),
        _Etsi([(20, 24)], [(5, 20), (10, 12), (20, 7), (40, 3), (50, 0), (100, -23)]),
        _Etsi([(24, 30)], [(5, 20), (20, 5), (55, 0), (100, -23), (180, -25)]),
        # Class 3B in H, which is nowhere lower than 3B in V or 3A.
        _Etsi([(30, 47)], [(5, 20), (10, 11), (15, 6), (20, 0), (50, -1), (70, -4), (90, -17)]),
        _Etsi([(71, 86)], [(5, 16), (10, 9), (20, 1), (50, -1), (70, -4), (90, -17)]),
    ],
    "ETSI-4": [
        _Etsi([(3, 14)], [(5, 16), (10, 5), (20, -7), (50, -18), (70, -20), (85, -24), (105, -30)]),
        _Etsi([(14, 30)], [(5, 18), (10, 9), (20, -4), (40, -13), (80, -25), (100, -30)]),
        _Etsi([(30, 47)], [(5, 12), (10, 5), (20, -4), (40, -13), (90, -24)]),
        _Etsi([(71, 86)], [(5, 12), (10, 5), (20, -4), (90, -21)]),
    ],
    "FCC-A": [
        _Fcc([*_FCC_6, (10.7, 11.7), *_FCC_18], [25, 29, 33, 36, 42, 55, 55], 37.7),
        _Fcc([(10.55, 10.68)], [18, 24, 28, 32, 35, 55, 55], 33.5),
        _Fcc([(12.2, 13.25)], [23, 28, 35, 39, 41, 42, 50], 44.5),
        _Fcc([(21.2, 23.6)], [18, 26, 26, 33, 33, 55, 55], 33.5),
        _Fcc([(24.25, 25.25)], [25, 29, 33, 36, 42, 55, 60], 35.6),
        _FCC_E_BAND,
    ],
    # Category B1, where the rule has both B1 and B2.
    "FCC-B": [
        _Fcc(_FCC_6, [21, 25, 29, 32, 35, 39, 45], 37.7),
        _Fcc([(10.55, 10.68), (10.7, 11.7)], [17, 24, 28, 32, 35, 40, 45], 33.5),
        _Fcc([(12.2, 13.25)], [20, 25, 28, 30, 32, 37, 47], 38.5),
        _Fcc(_FCC_18, [20, 24, 28, 32, 35, 36, 36], 37.7),
        _Fcc([(21.2, 23.6)], [17, 24, 24, 29, 29, 40, 50], 33.5),
        _Fcc([(24.25, 25.25)], [20, 24, 28, 32, 35, 36, 45], 35.6),
        _FCC_E_BAND,
    ],
}
CLASS_NAMES = tuple(_CLASSES)


def ranges_ghz(name: str) -> list[_Range]:
    """Where a class has a table, rising. Both edges belong to a range."""
    return sorted(edges for table in _CLASSES[name] for edges in table.ranges_ghz)


def limit_dbi(name: str, angle_deg: np.ndarray, peak_dbi: float, freq_ghz: float) -> np.ndarray:
    """The most gain that a class allows, from 5 degrees on. Where two tables meet, the higher."""
    return np.max([table.limit_dbi(angle_deg, peak_dbi) for table in _tables(name, freq_ghz)], axis=0)


def least_peak_dbi(name: str, freq_ghz: float) -> float:
    """The least gain that a class asks of an antenna; 0 if it asks for none."""
    return min(table.least_peak_dbi for table in _tables(name, freq_ghz))


def _tables(name: str, freq_ghz: float) -> list[_Etsi | _Fcc]:
    tables = [
        table for table in _CLASSES[name] if any(low <= freq_ghz <= high for low, high in table.ranges_ghz)
    ]
    if not tables:
        raise ValueError(f"{name} has no table at {freq_ghz:g} GHz.")
    return tables
