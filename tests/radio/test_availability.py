from dataclasses import replace
from math import exp, log10, sqrt

import numpy as np
import pandas as pd
import pytest

from geofap.radio import multipath, rain
from geofap.radio.availability import Paths, needed_margin_db, outages
from geofap.radio.polarization import Polarization
from tests.support import SHARED_DATA, require

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CAUSES = ("rain_percent", "multipath_percent", "cross_polar_percent")
HOP = Paths(
    length_km=30,
    freq_ghz=11,
    tx_altitude_m=120,
    rx_altitude_m=180,
    mean_ground_m=60,
    lat_deg=36,
    polarization=Polarization.H,
    rain_mm_h=50,
    dn1=-300,
    roughness_m=100,
)


def shared_table(name):
    require((SHARED_DATA / "p530").is_dir(), "needs the P.530 test values")
    return pd.read_csv(SHARED_DATA / "p530" / name)


@pytest.fixture(scope="module")
def cases():
    table = shared_table("cases.csv")
    assert len(table) == 200
    return {name: column.to_numpy() for name, column in table.items()}


def agrees(expected):
    return pytest.approx(expected, rel=1e-5, abs=0)


def random_paths(count, seed=1):
    """Far beyond the methods' ranges, with and without rain, diversity and a second polarisation."""
    rng = np.random.default_rng(seed)

    def sometimes(values, otherwise):
        return np.where(rng.random(count) < 0.5, values, otherwise)

    altitude_m = sometimes(rng.uniform(-400, 5000, count), 30)
    return Paths(
        length_km=10 ** rng.uniform(-2, 2.4, count),
        freq_ghz=10 ** rng.uniform(-0.5, 2, count),
        tx_altitude_m=altitude_m,
        rx_altitude_m=altitude_m + sometimes(rng.uniform(0, 1500, count), 0),
        mean_ground_m=altitude_m - rng.uniform(-300, 600, count),
        lat_deg=rng.uniform(-90, 90, count),
        polarization=rng.integers(0, 4, count),
        rain_mm_h=np.maximum(rng.uniform(-20, 160, count), 0),
        dn1=rng.uniform(-1400, -40, count),
        roughness_m=sometimes(rng.uniform(0, 1800, count), 0),
        log_k=sometimes(rng.uniform(-6, -3, count), np.nan),
        dn75=rng.uniform(0, 55, count),
        diversity_spacing_m=sometimes(rng.uniform(0, 25, count), np.nan),
        cross_polar_cn_db=sometimes(rng.uniform(8, 39, count), np.nan),
        xpic_db=sometimes(20, 0),
    )


def test_specific_attenuation_is_the_itus():
    table = shared_table("p838.csv")
    k, alpha = rain.rain_coefficients(table.frequency_ghz, table.tilt_deg, table.elevation_deg)
    for found, column in [(k, "k"), (alpha, "alpha"), (k * table.rain_mm_h**alpha, "gamma_db_km")]:
        assert list(found) == agrees(list(table[column]))


def test_rain_terms_of_the_cases(cases):
    freq_ghz, tilt_deg = cases["frequency_ghz"], np.where(cases["polarization"] == "V", 90, 0)
    k, alpha = rain.rain_coefficients(freq_ghz, tilt_deg)
    assert k == agrees(cases["k"])
    assert alpha == agrees(cases["alpha"])
    reference_db = rain.reference_fade_db(cases["length_km"], freq_ghz, cases["r001_mm_h"], tilt_deg)
    assert reference_db == agrees(cases["rain_a001_19_db"])


def test_multipath_terms_of_the_cases(cases):
    length_km, fade_db = cases["length_km"], cases["fade_margin_db"]
    altitudes_m = cases["altitude_a_m"], cases["altitude_b_m"]
    path = length_km, cases["frequency_ghz"], altitudes_m
    p0_17 = multipath.occurrence_17_percent(*path, cases["dn1"], cases["sa_m"])
    p0_19 = multipath.occurrence_19_percent(*path, cases["mean_terrain_m"], cases["log_k"], cases["dn75"])
    delta_g_db = multipath.delta_g_db(length_km, altitudes_m, cases["lat"])
    month_19 = multipath.MultipathFading(p0_19).percent(fade_db)
    found = {
        "p0_17_pct": p0_17,
        "p0_19_pct": p0_19,
        "delta_g_db": delta_g_db,
        "multipath_month_17_pct": multipath.MultipathFading(p0_17).percent(fade_db),
        "multipath_year_17_pct": multipath.MultipathFading(p0_17, delta_g_db).percent(fade_db),
        "multipath_month_19_pct": month_19,
        "multipath_year_19_pct": multipath.year_percent(month_19),
    }
    for column, values in found.items():
        assert values == agrees(cases[column]), column


@pytest.mark.parametrize("edition", [17, 19])
def test_outages_of_the_cases(cases, edition):
    climate = {"dn1": "dn1", "roughness_m": "sa_m"} if edition == 17 else {"log_k": "log_k", "dn75": "dn75"}
    paths = Paths(
        length_km=cases["length_km"],
        freq_ghz=cases["frequency_ghz"],
        tx_altitude_m=cases["altitude_a_m"],
        rx_altitude_m=cases["altitude_b_m"],
        mean_ground_m=cases["mean_terrain_m"],
        lat_deg=cases["lat"],
        polarization=[Polarization[name] for name in cases["polarization"]],
        rain_mm_h=cases["r001_mm_h"],
        **{field: cases[column] for field, column in climate.items()},
    )
    found = outages(paths, cases["fade_margin_db"])
    multipath_percent = np.where(cases["length_km"] < 5, 0, cases[f"multipath_year_{edition}_pct"])
    assert found.rain_percent == agrees(cases["rain_year_19_pct"])
    assert found.multipath_percent == agrees(multipath_percent)
    assert found.availability_percent == agrees(100 - cases["rain_year_19_pct"] - multipath_percent)
    is_valid = (cases["rain_in_range"] == 1) | (cases["r001_mm_h"] == 0)
    is_valid &= (cases["multipath_in_range"] == 1) | (cases["length_km"] < 5)
    assert list(found.extrapolated) == list(~is_valid)


def test_rain_depth_and_percentage_are_inverses():
    fading = rain.RainFading(np.array([3, 30, 90]), np.array([7, 23, 80]))
    assert fading.fade_db(0.01) == pytest.approx([3, 30, 90], rel=0.003)
    for percent in (0.0005, 0.01, 1, 20):
        assert fading.percent(fading.fade_db(percent)) == pytest.approx(percent)


def test_the_year_undoes_p841s_worst_month():
    year = np.geomspace(1e-8, 100, 300)
    plateau = 2.85 * 3**-0.13
    ratio = np.minimum(12, 2.85 * np.minimum(year, 3) ** -0.13)
    ratio *= np.maximum(year / 30, 1) ** (log10(plateau) / log10(0.3))
    assert multipath.year_percent(ratio * year) == agrees(year)


def test_space_diversity_gives_pathloss_4s_published_improvement():
    unlike = multipath.decorrelation(18, 51.925, 5.8825, 162.524)
    assert multipath.diversity_improvement(unlike, 34.5, 27.7) == pytest.approx(37, abs=0.6)


def test_diversity_divides_deep_multipath_and_nothing_else():
    margins_db = [10, 35]
    alone, paired = outages(HOP, margins_db), outages(replace(HOP, diversity_spacing_m=10), margins_db)
    fraction = _hop_occurrence_fraction()
    improvement = (1 - exp(-3.34e-4 * 10**0.87 * 11**-0.12 * 30**0.48 * fraction**-1.04)) * 10**3.5
    assert alone.multipath_percent / paired.multipath_percent == pytest.approx([1, improvement])
    assert list(paired.rain_percent) == list(alone.rain_percent)


def _hop_occurrence_fraction():
    return 10 ** (-4.4 + 0.81) * 110**-0.46 * 30**3.4 * 3**-1.03 * 11**0.8 * 10 ** (-0.00076 * 120) / 100


def test_cross_polar_outage_is_of_the_year():
    fraction = _hop_occurrence_fraction()
    q_db = -10 * log10(0.7 * (1 - exp(-0.2 * fraction**0.75)) / fraction)
    month_percent = 100 * fraction * 10 ** (-(32 + q_db - 30 + 20) / 10)
    delta_g_db = 10.5 - 5.6 * log10(1.1 + 0.309017**0.7) - 2.7 * log10(30) + 1.7 * log10(3)
    clear_air_percent = month_percent * 10 ** (-delta_g_db / 10)
    fade_db = 10 ** ((15 + 30 * log10(11) - 30 + 20) / (12.8 * 11**0.19))
    m = 23.26 * log10(fade_db / (0.12 * rain.reference_fade_db(30, 11, 50, 0)))
    rain_percent = 100 * 10 ** ((sqrt(161.23 - 4 * m) - 12.7) / 2 - 2)
    dual = replace(HOP, cross_polar_cn_db=[30, 30, np.nan], xpic_db=20, rain_mm_h=[0, 50, 50])
    expected = [clear_air_percent, clear_air_percent + rain_percent, 0]
    assert outages(dual, 40).cross_polar_percent == agrees(expected)


def test_polarisations_that_leak_too_much_in_still_air_never_work():
    dual = replace(HOP, length_km=1, rain_mm_h=0, cross_polar_cn_db=35.5, xpic_db=[0, 20])
    assert list(outages(dual, 40).availability_percent) == [0, 100]
    assert list(needed_margin_db(dual, 99)) == [np.inf, 0]


def test_only_v_earns_vs_lighter_rain():
    unstated, h, v, dual = outages(replace(HOP, polarization=list(Polarization)), 25).rain_percent
    assert unstated == h == dual > v


@pytest.mark.slow
def test_no_cause_rises_with_the_margin_and_they_never_pass_100():
    paths, before = random_paths(1500), None
    for margin_db in [-np.inf, -3, 0, 1e-6, *np.arange(0.25, 45, 0.75), 80, 300, 1e4, 1e300, np.inf]:
        found = outages(paths, margin_db)
        causes = np.array([getattr(found, cause) for cause in CAUSES])
        assert (causes >= 0).all()
        assert (causes.sum(axis=0) <= 100 + 1e-9).all()
        assert (found.availability_percent >= 0).all()
        assert margin_db >= 0 or not found.availability_percent.any()
        if before is not None:
            assert (causes <= before[0] * (1 + 1e-9)).all()
            assert (found.availability_percent >= before[1]).all()
        before = causes, found.availability_percent
    assert not causes[:2].any()


@pytest.mark.parametrize("edition_19", [{}, {"log_k": -4.5, "dn75": 10}])
@pytest.mark.parametrize("spacing_m", [0, 12])
@pytest.mark.parametrize("length_km", [5, 30, 180])
def test_multipath_falls_without_a_step(edition_19, spacing_m, length_km):
    hop = replace(HOP, length_km=length_km, rain_mm_h=0, diversity_spacing_m=spacing_m, **edition_19)
    steps_db = np.diff(10 * np.log10(outages(hop, np.arange(0, 90, 0.002)).multipath_percent))
    assert -0.1 < steps_db.min() <= steps_db.max() <= 0


@pytest.mark.parametrize("target_percent", [50, 99, 99.999, 99.999999])
def test_the_needed_margin_is_the_least_that_meets_the_target(target_percent):
    paths = random_paths(1500, seed=2)
    margin_db = needed_margin_db(paths, target_percent)
    is_possible = np.isfinite(margin_db)
    assert 0 < is_possible.mean() < 1
    assert list(outages(paths, margin_db).availability_percent >= target_percent) == list(is_possible)
    assert (outages(paths, margin_db - 1e-8).availability_percent < target_percent).all()


def test_a_short_dry_hop_needs_no_margin_and_a_long_one_is_never_perfect():
    dry = replace(HOP, length_km=[0, 4.9, 5], rain_mm_h=0)
    assert list(needed_margin_db(dry, 100)) == [0, 0, np.inf]
    assert list(outages(dry, 0).availability_percent[:2]) == [100, 100]


def test_unknown_values_give_unknown_results():
    paths = replace(HOP, length_km=[30, 2, 2, 30, 30], rain_mm_h=[50, 0, np.nan, 50, 50])
    paths = replace(paths, dn1=[-300, -300, -300, np.nan, -300])
    found = outages(paths, [np.nan, np.nan, 30, 30, 30])
    assert list(np.isnan(found.availability_percent)) == [True] * 4 + [False]
    assert not found.extrapolated.any()
    assert list(np.isnan(needed_margin_db(paths, [np.nan, np.nan, 99, 99, 99]))) == [True] * 4 + [False]


def test_no_paths():
    assert len(outages(random_paths(0), []).availability_percent) == 0
    assert len(needed_margin_db(random_paths(0), 99)) == 0
