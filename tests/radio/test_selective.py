"""Selective fading and wet antennas, against worked values."""

from dataclasses import replace

import numpy as np
import pytest

from geofap.radio import multipath, selective
from geofap.radio.availability import Paths, needed_margin_db, outages
from tests.reference.fading import FadingPath

LONG = Paths(
    length_km=40,
    freq_ghz=7.5,
    tx_altitude_m=100,
    rx_altitude_m=140,
    mean_ground_m=0,
    lat_deg=36,
    polarization=1,
    rain_mm_h=40,
    dn1=-400,
    roughness_m=30,
)
SIGNATURE = sum(selective.signature_per_ns2(width_mhz, 15, 6.3) for width_mhz in (27.9, 31))


def test_the_worked_signature():
    assert multipath.activity(np.array(50.0)) == pytest.approx(0.1121, abs=1e-4)
    assert selective.signature_percent(np.array(50.0), np.array(40.0), SIGNATURE) == pytest.approx(
        1.099e-2, 1e-3
    )


def test_margins_of_30_and_40_db_combine_to_29_59():
    flat_percent = outages(LONG, 30).multipath_percent
    both_percent = outages(replace(LONG, dispersive_margin_db=40), 30).multipath_percent
    assert 30 - 10 * np.log10(both_percent / flat_percent) == pytest.approx(29.59, abs=0.005)


def test_no_margin_mends_selective_fading():
    paths = replace(LONG, signature_per_ns2=SIGNATURE)
    found = outages(paths, [30, 90])
    assert found.selective_percent[0] == found.selective_percent[1] > 0
    targets_percent = 100 - found.selective_percent[0] * np.array([0.99, 2])
    unreachable_db, needed_db = needed_margin_db(paths, targets_percent)
    assert unreachable_db == np.inf
    assert outages(paths, needed_db).availability_percent == pytest.approx(targets_percent[1], abs=1e-9)
    assert np.isnan(outages(LONG, 30).selective_percent)


@pytest.mark.parametrize("spacing_m", [0, 0.01, 0.5, 3, 10, 40])
@pytest.mark.parametrize("length_km", [8, 40, 70])
def test_diversity_against_the_reference(length_km, spacing_m):
    paths = replace(LONG, length_km=length_km, signature_per_ns2=SIGNATURE, diversity_spacing_m=spacing_m)
    notch = {"width_mhz": 27.9, "depth_db": 15, "non_minimum_width_mhz": 31}
    expected = FadingPath(length_km, 7.5, "H", 100, 140, 36, 40, -400, 30, spacing_m, signature=notch)
    margins_db = np.arange(5, 70, 2.5)
    found = outages(paths, margins_db)
    assert found.selective_percent == pytest.approx(
        [expected.selective_percent(db) for db in margins_db], 1e-4
    )
    assert (np.diff(found.availability_percent) >= 0).all()


def test_wet_antennas_come_off_the_rain_margin_alone():
    paths = replace(LONG, freq_ghz=18)
    wet, dry = outages(replace(paths, wet_antenna_db=4), 34), outages(paths, [30, 34])
    assert wet.rain_percent == pytest.approx(dry.rain_percent[0])
    assert wet.multipath_percent == pytest.approx(dry.multipath_percent[1])
    short = replace(paths, length_km=0.9)
    assert needed_margin_db(replace(short, wet_antenna_db=4), 99.999) == pytest.approx(
        needed_margin_db(short, 99.999) + 4
    )
