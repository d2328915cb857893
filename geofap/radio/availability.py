"""The share of the year for which one direction of a link works, and the fade margin that a target needs."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from geofap.radio import cross_polar, multipath, rain, selective
from geofap.radio.polarization import Polarization

_PRECISION_DB = 1e-9
_MOST_MARGIN_DB = 1e6
_FEW_ROWS = 100


@dataclass(frozen=True, kw_only=True)
class Paths:
    """One row for each direction. A single number stands for every row."""

    length_km: ArrayLike
    freq_ghz: ArrayLike
    tx_altitude_m: ArrayLike
    rx_altitude_m: ArrayLike
    """Of the antennas, above sea level."""
    mean_ground_m: ArrayLike
    """Along the path. Only edition 19's multipath uses it."""
    lat_deg: ArrayLike
    polarization: ArrayLike
    """Values of `Polarization`. All but V count as H."""
    rain_mm_h: ArrayLike
    dn1: ArrayLike = np.nan
    roughness_m: ArrayLike = np.nan
    log_k: ArrayLike = np.nan
    dn75: ArrayLike = np.nan
    """A row with both `log_k` and `dn75` takes edition 19's multipath, and needs no `dn1` or roughness."""
    diversity_spacing_m: ArrayLike = 0
    """At the receiving end. 0 or NaN without diversity."""
    cross_polar_cn_db: ArrayLike = np.nan
    """The C/N that the radio needs, where the other polarisation shares its channel; else NaN."""
    xpic_db: ArrayLike = 0
    xpd_db: ArrayLike = 27
    """Of the worse antenna, on its boresight. The default is the generic dish's."""
    signature_per_ns2: ArrayLike = np.nan
    """The sum of `selective.signature_per_ns2` for both phases."""
    dispersive_margin_db: ArrayLike = np.nan
    """Counts where there is no signature. With neither, selective fading is left out."""
    wet_antenna_db: ArrayLike = 0
    """Comes off the margin against rain."""

    def __getitem__(self, rows: np.ndarray) -> Paths:
        """Some of the rows, if every field is an array."""
        return Paths(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Outages:
    """Percentages of the year."""

    rain_percent: np.ndarray
    multipath_percent: np.ndarray
    """Flat and selective."""
    selective_percent: np.ndarray
    """The part of that which is selective; NaN where it is left out."""
    cross_polar_percent: np.ndarray
    availability_percent: np.ndarray
    extrapolated: np.ndarray
    """Whether a method was used outside the range for which it is stated."""


def outages(paths: Paths, fade_margin_db: ArrayLike) -> Outages:
    """Outage by cause. No cause rises with the margin, and together they never pass 100 %.

    A negative margin has no availability, whatever its causes sum to. NaN gives NaN.
    """
    rows, margin_db = _as_rows(paths, fade_margin_db)
    fading = _Fading(rows)
    depth_db = np.maximum(margin_db, 0)
    # At margins so thin that the causes would pass 100 %, each stays where together they reach it.
    is_full = fading.availability_percent(depth_db) < 0
    if is_full.any():
        full = {name: values[is_full] for name, values in rows.items()}
        depth_db[is_full] = _least_db(full, np.zeros(is_full.sum()))
    rain_percent, flat_percent = fading.rain_percent(depth_db), fading.flat_percent(depth_db)
    selective_percent = fading.selective_percent(flat_percent)
    multipath_percent = flat_percent + selective_percent
    is_left_out = np.isnan(rows["signature_per_ns2"]) & np.isnan(rows["dispersive_margin_db"])
    cross_polar_percent = np.where(np.isnan(margin_db), np.nan, fading.cross_polar_percent)
    left_percent = np.maximum(100 - (rain_percent + multipath_percent + cross_polar_percent), 0)
    rarest, commonest = rain.VALID_PERCENT
    is_rain_outside = (rows["rain_mm_h"] > 0) & ((rain_percent < rarest) | (rain_percent > commonest))
    return Outages(
        rain_percent,
        multipath_percent,
        np.where(is_left_out | np.isnan(flat_percent), np.nan, selective_percent),
        cross_polar_percent,
        np.where(is_full | (margin_db < 0), 0.0, left_percent),
        (is_rain_outside | fading.is_outside_methods) & ~np.isnan(left_percent),
    )


def needed_margin_db(paths: Paths, target_percent: ArrayLike) -> np.ndarray:
    """The least margin, from 0 up, at which `outages` meets the target.

    It is infinite where none does, as when cross-polar or selective outage alone is too much.
    NaN gives NaN.
    """
    rows, target = _as_rows(paths, target_percent)
    fading, margin_db = _Fading(rows), _least_db(rows, target)
    # Multipath never quite ends, although its outage is at last lost in rounding.
    margin_db[(target >= 100) & fading.has_multipath] = np.inf
    return np.where(np.isnan(target + fading.availability_percent(np.zeros(len(target)))), np.nan, margin_db)


class _Fading:
    """All that does not depend on the margin, worked out once."""

    def __init__(self, rows: dict[str, np.ndarray]) -> None:
        freq_ghz = rows["freq_ghz"]
        tilt_deg = np.where(rows["polarization"] == Polarization.V, 90, 0)
        reference_db = rain.reference_fade_db(rows["length_km"], freq_ghz, rows["rain_mm_h"], tilt_deg)
        self._rain, self._wet_antenna_db = rain.RainFading(reference_db, freq_ghz), rows["wet_antenna_db"]

        self.has_multipath = rows["length_km"] >= multipath.SHORTEST_KM
        long = {name: values[self.has_multipath] for name, values in rows.items()}
        self._is_19 = ~np.isnan(long["log_k"] + long["dn75"])
        occurrence_percent, delta_g_db = _occurrence(long, self._is_19)
        self._multipath = multipath.MultipathFading(occurrence_percent, delta_g_db)
        self._decorrelation = multipath.decorrelation(
            np.nan_to_num(long["diversity_spacing_m"]),
            long["length_km"],
            long["freq_ghz"],
            occurrence_percent,
        )

        month_percent = np.where(
            np.isnan(long["signature_per_ns2"]),
            np.nan_to_num(selective.dispersive_percent(occurrence_percent, long["dispersive_margin_db"])),
            selective.signature_percent(occurrence_percent, long["length_km"], long["signature_per_ns2"]),
        ).clip(max=100)
        self._selective_percent, self._diverse_selective_percent = (
            self._of_year(each * 10 ** (-delta_g_db / 10))
            for each in (
                month_percent,
                selective.diversity_percent(month_percent, occurrence_percent, self._decorrelation),
            )
        )

        is_shared, needed_db = (
            ~np.isnan(rows["cross_polar_cn_db"]),
            rows["cross_polar_cn_db"] - rows["xpic_db"],
        )
        month_percent = cross_polar.clear_air_month_percent(
            occurrence_percent, long["xpd_db"], needed_db[self.has_multipath]
        )
        clear_air_percent = self._of_year(month_percent * 10 ** (-delta_g_db / 10))
        both_percent = clear_air_percent + cross_polar.rain_year_percent(reference_db, freq_ghz, needed_db)
        # Antennas that leak too much in still air never work, which the formulas for fading do not see.
        both_percent[np.minimum(rows["xpd_db"] + 5, 40) < needed_db] = 100
        self.cross_polar_percent = np.where(is_shared, np.minimum(both_percent, 100), 0.0)

        self.is_outside_methods = (rows["rain_mm_h"] > 0) & (
            (rows["length_km"] > rain.VALID_LENGTH_KM)
            | _is_outside(freq_ghz, *rain.VALID_GHZ)
            | (is_shared & _is_outside(freq_ghz, *cross_polar.RAIN_VALID_GHZ))
        )
        self.is_outside_methods[self.has_multipath] |= (
            occurrence_percent > multipath.HIGHEST_OCCURRENCE_PERCENT
        ) | _is_outside(long["freq_ghz"], multipath.LOWEST_GHZ_KM / long["length_km"], multipath.HIGHEST_GHZ)

    def rain_percent(self, margin_db: np.ndarray) -> np.ndarray:
        return self._rain.percent(np.maximum(margin_db - self._wet_antenna_db, 0))

    def selective_percent(self, flat_percent: np.ndarray) -> np.ndarray:
        """What selective fading adds to this flat outage. Diversity never makes it more."""
        if not (self._decorrelation.any() and self._selective_percent.any()):
            return self._selective_percent
        together_percent = selective.with_diversity_percent(flat_percent, self._diverse_selective_percent)
        return np.clip(
            together_percent - flat_percent, self._diverse_selective_percent, self._selective_percent
        )

    def flat_percent(self, margin_db: np.ndarray) -> np.ndarray:
        fade_db = margin_db[self.has_multipath]
        percent = self._of_year(self._multipath.percent(fade_db))
        if self._decorrelation.any():
            percent[self.has_multipath] /= multipath.diversity_improvement(
                self._decorrelation, fade_db, self._multipath.deep_from_db
            )
        return np.where(np.isnan(margin_db), np.nan, percent)

    def availability_percent(self, margin_db: np.ndarray) -> np.ndarray:
        """For margins of 0 or more. It is negative where the causes sum to over 100 %."""
        flat_percent = self.flat_percent(margin_db)
        multipath_percent = flat_percent + self.selective_percent(flat_percent)
        return 100 - (self.rain_percent(margin_db) + multipath_percent + self.cross_polar_percent)

    def _of_year(self, long_percent: np.ndarray) -> np.ndarray:
        """For all rows, from those with multipath. Edition 17's are of the year already, by delta G."""
        if self._is_19.any():
            long_percent = np.where(self._is_19, multipath.year_percent(long_percent), long_percent)
        percent = np.zeros(len(self.has_multipath))
        percent[self.has_multipath] = long_percent
        return percent


def _as_rows(paths: Paths, extra: ArrayLike) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The fields of `paths` and one more value, as arrays of one length."""
    names = [field.name for field in fields(paths)]
    given = [
        np.atleast_1d(np.asarray(value, float)) for value in (*(getattr(paths, n) for n in names), extra)
    ]
    *columns, last = np.broadcast_arrays(*given)
    return dict(zip(names, columns, strict=True)), last


def _occurrence(rows: dict[str, np.ndarray], is_19: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """p0 in each row's edition, and delta G, which is 0 in edition 19."""
    length_km, altitudes_m = rows["length_km"], (rows["tx_altitude_m"], rows["rx_altitude_m"])
    path = length_km, rows["freq_ghz"], altitudes_m
    occurrence_percent = np.where(
        is_19,
        multipath.occurrence_19_percent(*path, rows["mean_ground_m"], rows["log_k"], rows["dn75"]),
        multipath.occurrence_17_percent(*path, rows["dn1"], rows["roughness_m"]),
    )
    return occurrence_percent, np.where(
        is_19, 0, multipath.delta_g_db(length_km, altitudes_m, rows["lat_deg"])
    )


def _is_outside(values: np.ndarray, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    return np.less(values, low) | np.greater(values, high)


def _least_db(rows: dict[str, np.ndarray], target_percent: np.ndarray) -> np.ndarray:
    """The least margin that meets each row's target, erring upwards. Infinite if none does.

    It is a bisection. A step costs about the same for one row as for many, so few rows take several at once.
    """
    count = len(target_percent)
    parts = 16 if count <= _FEW_ROWS else 2
    fading = _Fading({name: np.tile(values, parts - 1) for name, values in rows.items()})

    def is_enough(margin_db: np.ndarray) -> np.ndarray:
        """[point, row]"""
        tried_db = np.broadcast_to(margin_db, (parts - 1, count)).ravel()
        return fading.availability_percent(tried_db).reshape(parts - 1, count) >= target_percent

    low_db, is_possible = np.zeros(count), is_enough(np.full(count, _MOST_MARGIN_DB))[0]
    width_db = np.where(is_possible & ~is_enough(low_db)[0], 64.0, 0.0)
    while (is_short := is_possible & ~is_enough(low_db + width_db)[0]).any():
        low_db[is_short] += width_db[is_short]
        width_db[is_short] = low_db[is_short]
    while (width_db > _PRECISION_DB).any():
        width_db = width_db / parts
        low_db += width_db * (~is_enough(low_db + width_db * np.arange(1, parts)[:, None])).sum(axis=0)
    return np.where(is_possible, low_db + width_db, np.inf)


@dataclass(frozen=True)
class Climate:
    """One entry a link, or a transmitter. NaN where neither the settings nor a map says."""

    rain_mm_h: np.ndarray
    dn1: np.ndarray
    roughness_m: np.ndarray
    log_k: np.ndarray
    dn75: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Climate:
        return Climate(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_edition_19(self) -> np.ndarray:
        """Whether multipath follows edition 19 of P.530, and not 17."""
        return ~np.isnan(self.log_k + self.dn75)
