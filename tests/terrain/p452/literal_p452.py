"""P.452-18 written equation by equation, with no shortcuts, to compare with the kernels.

Only the gas attenuation is shared with them; that is tested against published values.
"""

from itertools import groupby
from math import acos, asin, atan2, cos, degrees, exp, log, log10, pi, radians, sin, sqrt, tanh

import numpy as np

from terrain.p452.gases import attenuation_db_km


class LiteralPath:
    """`reached` collects the rare branches that the path took."""

    def __init__(self, x, h, *, clutter_m, zones, freq_ghz, time_percent, heights_m, **given):
        self.x, self.h, self.d, self.f, self.p, self.given = x, h, x[-1], freq_ghz, time_percent, given
        self.xi, self.reached = x[1:-1], set()
        self.g = np.where((x < 0.05) | (x > self.d - 0.05), h, h + clutter_m)
        self.hts, self.hrs = h[0] + heights_m[0], h[-1] + heights_m[1]
        self.ae = 6371 * 157 / (157 - given["delta_n"])
        self.climate(zones)
        self.horizons()
        self.surfaces()

    def note(self, name, taken):
        if taken:
            self.reached.add(name)

    def line(self, x, start, end):
        return (start * (self.d - x) + end * x) / self.d

    def nu(self, height, x, start, end):
        return (height - self.line(x, start, end)) * np.sqrt(
            0.002 * self.d * self.f / (0.2998 * x * (self.d - x))
        )

    def bulged(self, heights, radius):
        return heights[1:-1] + 500 * self.xi * (self.d - self.xi) / radius

    def climate(self, zones):
        owned = np.diff([0, *(self.x[1:] + self.x[:-1]) / 2, self.d])
        self.omega = owned[zones == 3].sum() / self.d
        dtm, dlm = (
            max(
                [
                    0,
                    *(
                        sum(n for _, n in run)
                        for on, run in groupby(zip(m, owned, strict=True), lambda z: z[0])
                        if on
                    ),
                ]
            )
            for m in (zones != 3, zones == 2)
        )
        (lon_t, lon_r), (lat_t, lat_r) = (map(radians, self.given[name]) for name in ("lon_deg", "lat_deg"))
        c = sin(lat_t) * sin(lat_r) + cos(lat_t) * cos(lat_r) * cos(lon_r - lon_t)
        bearing = atan2(cos(lat_t) * cos(lat_r) * sin(lon_r - lon_t), sin(lat_r) - c * sin(lat_t))
        arc = self.d / 2 / 6371
        lat = abs(degrees(asin(sin(lat_t) * cos(arc) + cos(lat_t) * sin(arc) * cos(bearing))))
        self.tau = 1 - exp(-4.12e-4 * dlm**2.41)
        mu1 = (10 ** (-dtm / (16 - 6.6 * self.tau)) + 10 ** (-5 * (0.496 + 0.354 * self.tau))) ** 0.2
        self.note("cap on mu1", mu1 > 1)
        self.note("polar", lat > 70)
        mu1 = min(mu1, 1)
        temperate = 10 ** (1.67 - 0.015 * lat) * mu1 * mu1 ** (-0.935 + 0.0176 * lat)
        self.b0 = temperate if lat <= 70 else 4.17 * mu1 * mu1**0.3

    def horizons(self):
        def elevation(rise, x):
            return 1000 * np.arctan(rise / (1000 * x) - x / (2 * self.ae))

        from_t = elevation(self.h[1:-1] - self.hts, self.xi)
        from_r = elevation(self.h[1:-1] - self.hrs, self.d - self.xi)
        if from_t.max() > elevation(self.hrs - self.hts, self.d):
            self.theta_t, self.theta_r = from_t.max(), from_r.max()
            self.it, self.ir = 1 + from_t.argmax(), len(self.xi) - from_r[::-1].argmax()
        else:
            self.theta_t = elevation(self.hrs - self.hts, self.d)
            self.theta_r = elevation(self.hts - self.hrs, self.d)
            nu = self.nu(self.bulged(self.h, self.ae), self.xi, self.hts, self.hrs)
            self.it = self.ir = len(self.xi) - nu[::-1].argmax()
        self.dlt, self.dlr = self.x[self.it], self.d - self.x[self.ir]

    def surfaces(self):
        x, h, d = self.x, self.h, self.d
        v1 = (np.diff(x) * (h[1:] + h[:-1])).sum()
        v2 = (np.diff(x) * (h[1:] * (2 * x[1:] + x[:-1]) + h[:-1] * (x[1:] + 2 * x[:-1]))).sum()
        hst, hsr = (2 * v1 * d - v2) / d**2, (v2 - v1 * d) / d**2
        st, sr = min(hst, h[0]), min(hsr, h[-1])
        self.hte, self.hre = self.hts - st, self.hrs - sr
        self.hm = (h - self.line(x, st, sr))[self.it : self.ir + 1].max()
        above = h[1:-1] - self.line(self.xi, self.hts, self.hrs)
        if above.max() > 0:
            at, ar = (above / self.xi).max(), (above / (d - self.xi)).max()
            hst, hsr = hst - above.max() * at / (at + ar), hsr - above.max() * ar / (at + ar)
        self.kt, self.kr = self.hts - min(hst, h[0]), self.hrs - min(hsr, h[-1])

    def bullington(self, heights, start, end, radius):
        u, d = self.bulged(heights, radius), self.d
        stim, srim = ((u - start) / self.xi).max(), ((u - end) / (d - self.xi)).max()
        if stim < (end - start) / d:
            nu = self.nu(u, self.xi, start, end).max()
        else:
            edge = (end - start + srim * d) / (stim + srim)
            nu = self.nu(start + stim * edge, edge, start, end)
        j = 6.9 + 20 * log10(sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1) if nu > -0.78 else 0
        return j + (1 - exp(-j / 6)) * (10 + 0.02 * d)

    def first_term(self, a):
        f, total = self.f, 0
        for share, eps, sigma in ((self.omega, 80, 5), (1 - self.omega, 22, 0.003)):
            k = 0.036 * (a * f) ** (-1 / 3) * ((eps - 1) ** 2 + (18 * sigma / f) ** 2) ** -0.25
            k *= sqrt(eps**2 + (18 * sigma / f) ** 2) if self.given["polarization"] == "V" else 1
            beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
            x = 21.88 * beta * (f / a**2) ** (1 / 3) * self.d
            loss = -(11 + 10 * log10(x) - 17.6 * x if x >= 1.6 else -20 * log10(x) - 5.6488 * x**1.425)
            for height in (self.kt, self.kr):
                z = beta * 0.9575 * beta * (f**2 / a) ** (1 / 3) * height
                q = 17.6 * sqrt(z - 1.1) - 5 * log10(z - 1.1) - 8 if z > 2 else 20 * log10(z + 0.1 * z**3)
                self.note("floor on height gain", share > 0.1 and q < 1 + 20 * log10(k))
                loss -= max(q, 2 + 20 * log10(k))
            total += share * loss
        return total

    def spherical(self, a):
        kt, kr, d = self.kt, self.kr, self.d
        if d >= sqrt(2 * a) * (sqrt(0.001 * kt) + sqrt(0.001 * kr)):
            return self.first_term(a)
        c, m = (kt - kr) / (kt + kr), 250 * d**2 / (a * (kt + kr))
        s = 2 * sqrt((m + 1) / (3 * m)) * cos(pi / 3 + acos(1.5 * c * sqrt(3 * m / (m + 1) ** 3)) / 3)
        x1, x2 = d * (1 + s) / 2, d * (1 - s) / 2
        hse = ((kt - 500 * x1**2 / a) * x2 + (kr - 500 * x2**2 / a) * x1) / d
        hreq = 17.456 * sqrt(x1 * x2 * 0.2998 / self.f / d)
        if hse > hreq:
            return 0
        grazing = self.first_term(500 * (d / (sqrt(kt) + sqrt(kr))) ** 2)
        self.note("clamp on spherical loss", grazing < -0.1)
        return (1 - hse / hreq) * max(0, grazing)

    def diffraction(self, a):
        smooth = self.bullington(0 * self.h, self.kt, self.kr, a)
        return self.bullington(self.g, self.hts, self.hrs, a) + max(self.spherical(a) - smooth, 0)

    def ducting(self):
        f, d, p = self.f, self.d, self.p
        loss = 102.45 + 20 * log10(f) + 20 * log10(self.dlt + self.dlr)
        loss += 45.375 - 137 * f + 92.5 * f**2 if f < 0.5 else 0
        ends = ("t", self.theta_t, self.dlt, self.hts), ("r", self.theta_r, self.dlr, self.hrs)
        for (name, theta, dl, hs), dc in zip(ends, self.given["coast_km"], strict=True):
            if (over := theta - 0.1 * dl) > 0:
                loss += 20 * log10(1 + 0.361 * over * sqrt(f * dl)) + 0.264 * over * f ** (1 / 3)
            if self.omega >= 0.75 and dc <= dl and dc <= 5:
                self.note(f"sea coupling at {name}", hs < 60 and dc < 2)
                loss -= 3 * exp(-0.25 * dc**2) * (1 + tanh(0.07 * (50 - hs)))
        angle = 1000 * d / self.ae + min(self.theta_t, 0.1 * self.dlt) + min(self.theta_r, 0.1 * self.dlr)
        alpha = max(-3.4, -0.6 - 3.5e-9 * d**3.1 * self.tau)
        mu2 = min(1, (500 * d**2 / (self.ae * (sqrt(self.hte) + sqrt(self.hre)) ** 2)) ** alpha)
        mu3 = exp(-4.6e-5 * max(self.hm - 10, 0) * (43 + 6 * min(d - self.dlt - self.dlr, 40)))
        beta = self.b0 * mu2 * mu3
        lg = log10(beta)
        gamma = 1.076 * (2.0058 - lg) ** -1.012 * exp(-(9.51 - 4.8 * lg + 0.198 * lg**2) * 1e-6 * d**1.13)
        ap = -12 + (1.2 + 0.0037 * d) * log10(p / beta) + 12 * (p / beta) ** gamma
        return loss + 5e-5 * self.ae * f ** (1 / 3) * angle + ap

    def terms(self):
        f, d, p, given = self.f, self.d, self.p, self.given
        air = {name: given[name] for name in ("pressure_hpa", "temperature_c")}
        gas, scatter_gas = attenuation_db_km(f, np.array([7.5 + 2.5 * self.omega, 3]), **air)
        d3 = sqrt(d**2 + ((self.hts - self.hrs) / 1000) ** 2)
        lbfsg = 92.4 + 20 * log10(f) + 20 * log10(d3) + gas * d3
        lb0p, lb0b = (
            lbfsg + 2.6 * (1 - exp(-0.1 * (self.dlt + self.dlr))) * log10(t / 50) for t in (p, self.b0)
        )
        fi = inverse_normal(p / 100) / inverse_normal(self.b0 / 100) if p > self.b0 else 1
        ld50 = self.diffraction(self.ae)
        ldp = ld50 if p == 50 else ld50 + fi * (self.diffraction(3 * 6371) - ld50)
        lbs = (
            190
            + 25 * log10(f)
            - 2.5 * log10(f / 2) ** 2
            + 20 * log10(d)
            - 0.15 * given["n0"]
            + scatter_gas * d
        )
        lbs += 0.573 * (1000 * d / self.ae + self.theta_t + self.theta_r) - 10.1 * log10(50 / p) ** 0.7
        lbs += 0.051 * exp(0.055 * sum(given["gains_dbi"]))
        lba = self.ducting() + gas * d

        slope = ((self.bulged(self.h, self.ae) - self.hts) / self.xi).max() - (self.hrs - self.hts) / d
        fj, fk = 1 - 0.5 * (1 + tanh(3 * 0.8 * slope / 0.3)), 1 - 0.5 * (1 + tanh(3 * 0.5 * (d - 20) / 20))
        lbd50, lbd, land = lbfsg + ld50, lb0p + ldp, (1 - self.omega) * ldp
        lminb0p = lb0p + land if p < self.b0 else lbd50 + (lb0b + land - lbd50) * fi
        lminbap = 2.5 * np.logaddexp(lba / 2.5, lb0p / 2.5)
        lbda = lbd if lminbap > lbd else lminbap + (lbd - lminbap) * fk
        lbam = lbda + (lminb0p - lbda) * fj
        return {
            "loss_db": -5 * np.logaddexp(-0.2 * lbs * log(10), -0.2 * lbam * log(10)) / log(10),
            "line_of_sight_db": lb0p,
            "line_of_sight_beta_db": lb0b,
            "spherical_db": self.spherical(self.ae),
            "diffraction_median_db": ld50,
            "diffraction_db": ldp,
            "troposcatter_db": lbs,
            "ducting_db": lba,
            "beta0_percent": self.b0,
            "roughness_m": self.hm,
        }


def inverse_normal(x):
    t = sqrt(-2 * log(max(x, 1e-6)))
    return (2.515516698 + 0.802853 * t + 0.010328 * t**2) / (
        1 + 1.432788 * t + 0.189269 * t**2 + 0.001308 * t**3
    ) - t
