"""ITU-R P.530 and P.838 for one path. Outages are percentages of the year."""

from dataclasses import dataclass
from functools import cached_property
from math import cos, exp, log, log10, radians, sqrt

from scipy.optimize import brentq

_MULTIPATH_FROM_KM = 5

# P.838-3: the amplitudes, centres and widths of the Gaussians, then the slope and intercept of a line.
_LOG_K = {
    "H": (
        (-5.3398, -0.35351, -0.23789, -0.94158),
        (-0.10008, 1.2697, 0.86036, 0.64552),
        (1.13098, 0.454, 0.15354, 0.16817),
        (-0.18961, 0.71147),
    ),
    "V": (
        (-3.80595, -3.44965, -0.39902, 0.50167),
        (0.56934, -0.22911, 0.73042, 1.07319),
        (0.81061, 0.51059, 0.11899, 0.27195),
        (-0.16398, 0.63297),
    ),
}
_ALPHA = {
    "H": (
        (-0.14318, 0.29591, 0.32177, -5.3761, 16.1721),
        (1.82442, 0.77564, 0.63773, -0.9623, -3.2998),
        (-0.55187, 0.19822, 0.13164, 1.47828, 3.4399),
        (0.67849, -1.95537),
    ),
    "V": (
        (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
        (2.3384, 0.95545, 1.1452, 0.791669, 0.791459),
        (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
        (-0.053739, 0.83433),
    ),
}


@dataclass(frozen=True)
class FadingPath:
    """Multipath is edition 17's. The heights are altitudes."""

    km: float
    ghz: float
    polarization: str
    low_m: float
    high_m: float
    lat_deg: float
    rain_mm_h: float
    dn1: float
    roughness_m: float
    diversity_spacing_m: float = 0
    wet_antenna_db: float = 0
    signature: dict | None = None
    dispersive_margin_db: float | None = None

    def rain_percent(self, margin_db):
        """Found by searching the falling side of the curve of fades, not by its closed inverse."""
        margin_db = max(margin_db - self.wet_antenna_db, 0)
        c0 = 0.12 + 0.4 * log10(self.ghz / 10) ** 0.8 if self.ghz > 10 else 0.12
        c1, c2, c3 = 0.07**c0 * 0.12 ** (1 - c0), 0.546 + 0.309 * c0, 0.043 + 0.096 * c0

        def excess_db(log_percent):
            return self._rain_db * c1 * 10 ** (-log_percent * (c2 + c3 * log_percent)) - margin_db

        log_at_top = -c2 / (2 * c3)
        if excess_db(log_at_top) <= 0:
            return 0
        return 100 if excess_db(2) >= 0 else 10 ** brentq(excess_db, log_at_top, 2)

    def multipath_percent(self, margin_db):
        return self.flat_percent(margin_db) + self.selective_percent(margin_db)

    def selective_percent(self, margin_db):
        """What it adds to the flat outage."""
        if self.km < _MULTIPATH_FROM_KM or not (self.signature or self.dispersive_margin_db):
            return 0
        p0 = self._p0 / 100
        eta, to_year_percent = 1 - exp(-0.2 * p0**0.75), 100 * self._year_over_month
        if notch := self.signature:
            areas = [
                notch.get(f"{phase}width_mhz", notch["width_mhz"])
                / 1000
                / 10 ** (notch.get(f"{phase}depth_db", notch["depth_db"]) / 20)
                for phase in ("", "non_minimum_")
            ]
            alone = 2.15 * eta * (0.7 * (self.km / 50) ** 1.3) ** 2 * sum(areas) / notch.get("delay_ns", 6.3)
        else:
            alone = p0 / 10 ** (self.dispersive_margin_db / 10)
        if not self.diversity_spacing_m:
            return alone * to_year_percent
        k = max(1 - self._diversity_improvement(60) * p0 * 1e-6 / eta, 0)
        w = 1 - 0.9746 * (1 - k) ** 2.17 if k <= 0.26 else 1 - 0.6921 * (1 - k) ** 1.034
        if w <= 0.9628:
            q = 0.8238 if w <= 0.5 else 1 - 0.195 * (1 - w) ** (0.109 - 0.13 * log10(1 - w))
        else:
            q = 1 - 0.3957 * (1 - w) ** 0.5136
        flat = self.flat_percent(margin_db) / to_year_percent
        together = (flat**0.75 + (alone**2 / (eta * (1 - q))) ** 0.75) ** (4 / 3)
        return min(together - flat, alone) * to_year_percent

    def flat_percent(self, margin_db):
        if self.km < _MULTIPATH_FROM_KM:
            return 0
        deep_db, at_0_db_percent = 25 + 1.2 * log10(self._p0), self._p0 * self._year_over_month
        if margin_db >= deep_db:
            percent = at_0_db_percent / 10 ** (margin_db / 10)
        else:
            q_deep = -20 * log10(-log(1 - at_0_db_percent / 10 ** (deep_db / 10) / 100)) / deep_db
            q_t = (q_deep - 2) / _s(deep_db) - _t(deep_db)
            q = 2 + _s(margin_db) * (q_t + _t(margin_db))
            percent = 100 * (1 - exp(-(10 ** (-q * margin_db / 20))))
        # Diversity counts in full for deep fades, and not at all at half their depth.
        share = min(max(margin_db / (deep_db / 2) - 1, 0), 1)
        return percent / self._diversity_improvement(margin_db) ** share

    def cross_polar_percent(self, xpd_db, needed_db):
        """`needed_db` is the C/I that the radio needs, less its canceller's gain."""
        xpd_0_db = min(xpd_db + 5, 40)
        if xpd_0_db < needed_db:
            return 100
        fraction = 0
        if self.km >= _MULTIPATH_FROM_KM:
            p0 = self._p0 / 100
            q_db = -10 * log10(0.7 * (1 - exp(-0.2 * p0**0.75)) / p0)
            fraction += p0 * 10 ** (-(xpd_0_db + q_db - needed_db) / 10) * self._year_over_month
        if self._rain_db:
            v = 12.8 * self.ghz**0.19 if self.ghz <= 20 else 22.6
            fade_db = 10 ** ((15 + 30 * log10(self.ghz) - needed_db) / v)
            m = min(23.26 * log10(fade_db / (0.12 * self._rain_db)), 40)
            fraction += 10 ** ((sqrt(161.23 - 4 * m) - 12.7) / 2 - 2)
        return min(100 * fraction, 100)

    @cached_property
    def _rain_db(self):
        """Exceeded for 0.01 % of the year, with the limits of edition 19."""
        k, alpha = (
            10 ** _fit(*_LOG_K[self.polarization], self.ghz),
            _fit(*_ALPHA[self.polarization], self.ghz),
        )
        km, ghz, mm_h = min(self.km, 30), max(self.ghz, 6), max(self.rain_mm_h, 3)
        divisor = 0.477 * km**0.633 * mm_h ** (0.073 * alpha) * ghz**0.123 - 10.579 * (1 - exp(-0.024 * km))
        return k * self.rain_mm_h**alpha * self.km / divisor

    @property
    def _slope_mrad(self):
        return (self.high_m - self.low_m) / self.km

    @cached_property
    def _p0(self):
        k = 10 ** (-4.4 - 0.0027 * self.dn1) / (10 + self.roughness_m) ** 0.46
        return (
            k * self.km**3.4 * self.ghz**0.8 / (1 + self._slope_mrad) ** 1.03 / 10 ** (0.00076 * self.low_m)
        )

    @cached_property
    def _year_over_month(self):
        swing = abs(cos(radians(2 * self.lat_deg))) ** 0.7
        season = 1.1 + swing if abs(self.lat_deg) <= 45 else 1.1 - swing
        delta_g_db = 10.5 - 5.6 * log10(season) - 2.7 * log10(self.km) + 1.7 * log10(1 + self._slope_mrad)
        return 10 ** (-min(delta_g_db, 10.8) / 10)

    def _diversity_improvement(self, margin_db):
        x = self.diversity_spacing_m**0.87 * self.km**0.48 / self.ghz**0.12 / (self._p0 / 100) ** 1.04
        return max((1 - exp(-3.34e-4 * x)) * 10 ** (margin_db / 10), 1)


def _fit(amplitudes, centres, widths, line, ghz):
    x = log10(ghz)
    bells = (a * exp(-(((x - b) / c) ** 2)) for a, b, c in zip(amplitudes, centres, widths, strict=True))
    return sum(bells) + line[0] * x + line[1]


def _s(fade_db):
    return (1 + 0.3 * 10 ** (-fade_db / 20)) * 10 ** (-0.016 * fade_db)


def _t(fade_db):
    return 4.3 * (10 ** (-fade_db / 20) + fade_db / 800)
