"""Gains between the knots of the tables, where a pattern has a peak or a step."""

import numpy as np
import pytest

from geofap.equipment.antennas import Pattern
from geofap.equipment.gain_tables import ENVELOPE_DEG, gain_and_xpd_db, tabulate_gains
from tests.networks import NOISE_DBM, check, layers, loss_db
from tests.reference import antennas

STEPS_DEG = np.array([5, 10, 15, 20, 30, 48, 100, 120, 140])
ANGLES_DEG = np.concatenate(
    [[0, 180], 180 * np.random.default_rng(0).random(1500) ** 2]
    + [STEPS_DEG + offset for offset in (-0.03, -1e-5, 1e-5, 0.03)]
)
DISHES = [
    (name, peak_dbi, freq_ghz)
    for name in ("F.699", "F.1245", "ETSI-3", "ETSI-4", "FCC-A", "FCC-B")
    for peak_dbi, freq_ghz in ((29, 6.2), (44, 23), (51, 75))
]


def looked_up(tables, pattern, angles_deg):
    return np.array([gain_and_xpd_db.py_func(tables, pattern, each) for each in angles_deg]).T


@pytest.mark.parametrize("number", range(len(DISHES)))
def test_a_reference_pattern_holds_at_any_angle(number):
    tables = tabulate_gains((name, peak_dbi, (freq_ghz,)) for name, peak_dbi, freq_ghz in DISHES)
    name, peak_dbi, freq_ghz = DISHES[number]
    gains_dbi, xpds_db = looked_up(tables, number, ANGLES_DEG)
    expected_dbi = [antennas.gain_dbi(name, peak_dbi, each, 1000 * freq_ghz) for each in ANGLES_DEG]
    assert gains_dbi == pytest.approx(expected_dbi, abs=0.005)
    assert xpds_db == pytest.approx([antennas.xpd_db(each) for each in ANGLES_DEG], abs=0.005)


def test_a_file_holds_at_any_angle_and_stays_under_its_envelope():
    random = np.random.default_rng(1)
    knots_deg = np.union1d([0, 180], random.uniform(0, 180, 3000))
    relative_db = -random.uniform(0, 30, len(knots_deg)) - knots_deg / 4
    xpds_db = random.uniform(0, 25, len(knots_deg))
    pattern = Pattern(knots_deg, relative_db, cross_relative_db=relative_db - xpds_db)
    tables, angles_deg = (
        tabulate_gains([("F.699", 30, (7,)), (pattern, 38, (7,))]),
        np.r_[ANGLES_DEG, knots_deg],
    )
    expected = np.array([np.interp(angles_deg, knots_deg, each) for each in (38 + relative_db, xpds_db)])
    assert looked_up(tables, 1, angles_deg) == pytest.approx(expected, abs=1e-4)
    highest_dbi = [expected[0, angles_deg >= each].max() for each in angles_deg]
    assert (
        10 * np.log10(tables.highest_from[1, np.searchsorted(ENVELOPE_DEG, angles_deg, "right") - 1])
        >= np.array(highest_dbi) - 1e-4
    ).all()


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize(("over_limit_db", "status"), [(0.2, "violated"), (-0.2, "ok")])
def test_a_narrow_back_lobe_counts_in_full(tmp_path, prune, over_limit_db, status):
    """L0 sends north. L1 listens 10 km off at 150 degrees, and looks straight at it."""
    dish = tmp_path / "dish.csv"
    dish.write_text("angle_deg,relative_db\n0,0\n10,-60\n149,-60\n150,-45\n151,-60\n180,-60\n")
    towards = np.array([np.sin(np.radians(150)), np.cos(np.radians(150))])
    power_dbm = NOISE_DBM - 6 + over_limit_db - (38 - 45) + loss_db(10, 7100) - 38
    network = layers(
        [((0, 0), (0, 5)), (tuple(-10 * towards), tuple(10 * towards))],
        one_way=True,
        freq_a_mhz=7100,
        gain_dbi=38,
        power_dbm=[power_dbm, 0],
        antenna_a=[str(dish), "F.699"],
        antenna_b=str(dish),
    )
    result = check(network, settings={"band": {"channels_mhz": [7100]}, "interference": {"prune": prune}})
    assert result.links.margin_db[1] == pytest.approx(-over_limit_db, abs=0.03)
    assert result.links.status[1] == status
