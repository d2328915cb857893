import numpy as np
import pytest

from geofap.equipment.antennas import Pattern, f699_gain_dbi, f1245_gain_dbi, gain_dbi, xpd_db


@pytest.mark.parametrize(
    ("formula", "peak_dbi", "expected_dbi"),
    [
        (f699_gain_dbi, 38, [37.33, 11.85, -5.15]),
        (f699_gain_dbi, 50, [39.39, 7.00, -10.00]),
        (f1245_gain_dbi, 38, [37.33, 6.42, -10.58]),
        (f1245_gain_dbi, 50, [39.39, 4.00, -13.00]),
    ],
)
def test_reference_values(formula, peak_dbi, expected_dbi):
    assert formula([0.5, 10, 90], peak_dbi, 10) == pytest.approx(expected_dbi, abs=0.01)


def test_above_70_ghz_the_slope_runs_on_to_a_lower_floor():
    assert f699_gain_dbi([100, 150], 50, 80) == pytest.approx([32 - 50, -20])
    assert f1245_gain_dbi([100, 150], 50, 80) == pytest.approx([29 - 50, -23])


def test_below_1_ghz_the_floor_is_minus_2_less_5_log_r():
    assert f699_gain_dbi(180, 27.7, 0.9) == pytest.approx(-7)


@pytest.mark.parametrize("freq_ghz", [0.5, 10, 80])
@pytest.mark.parametrize("peak_dbi", [22, 29, 38, 47.7, 55])
def test_f699_is_continuous_and_peaks_on_boresight(peak_dbi, freq_ghz):
    gains_dbi = f699_gain_dbi(np.linspace(0, 180, 180_001), peak_dbi, freq_ghz)
    assert gains_dbi[0] == gains_dbi.max() == peak_dbi
    assert np.abs(np.diff(gains_dbi)).max() < 0.15


def test_a_measured_pattern_is_straight_between_points_and_brings_its_own_xpd():
    pattern = Pattern(np.array([0, 10, 180]), np.array([0, -20, -54]), None, np.array([-30, -30, -54]))
    assert gain_dbi(pattern, [5, 95], 35, 10) == pytest.approx([25, -2])
    assert xpd_db(pattern, [0, 10, 180]) == pytest.approx([30, 10, 0])
