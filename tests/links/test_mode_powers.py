"""A mode sends the lower of `power_dbm` and its own power, and every answer knows that."""

import numpy as np
import pytest

import geofap
from tests.commands import command, table_rows, write_case
from tests.networks import (
    CLIMATE,
    FREE_SPACE,
    judged_check,
    judged_plan,
    kinds,
    layers,
    loss_db,
    summed_nfd_db,
)

QPSK = {"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": 24}
TOP = {"name": "1024QAM", "sensitivity_dbm": -60, "power_dbm": 17}
LIMIT_DBM = -114 + 10 * np.log10(28) + 5 - 6
HOP_KM = ((0, 0), (4, 0))


def beside_a_strong_carrier(radio, **columns):
    """L0 has this radio. L1 sends 24 dBm over the same hop, 40 MHz away."""
    tuned = {"freq_a_mhz": [18_000, 18_040], "freq_b_mhz": [19_010, 19_050]}
    network = layers([HOP_KM] * 2, radio=["new", "old"], polarization="V", **tuned | columns)
    return network, CLIMATE | {
        "band": {"start_mhz": 17_700, "width_mhz": 2000, "step_mhz": 0.25, "duplex_mhz": 1010},
        "radio": {"gain_dbi": 39, "bandwidth_mhz": 28},
        "radios": {"new": radio, "old": {"power_dbm": 24, "modulation": "QPSK"}},
        "availability": {"target_percent": 99.99},
    }


@pytest.mark.parametrize(
    "radio", [{"modes": [QPSK, TOP], "modulation": "1024QAM"}, {"power_dbm": 17, "sensitivity_dbm": -60}]
)
def test_a_mode_that_can_never_lock_has_no_availability(radio):
    """Its C/I is 17 - 24 + 40.6 dB of NFD, and it needs 34.5 dB."""
    network, settings = beside_a_strong_carrier(radio)
    result = judged_check(network, settings=settings)
    link = result.links.iloc[0]
    assert link.margin_db == pytest.approx(-6.93, abs=0.05)
    assert (link.status, link.availability_a_percent, link.availability_b_percent) == ("violated", 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "system_gain_db"),
    [
        ({"modes": [QPSK, TOP]}, 17 + 60),
        ({"modes": [TOP, QPSK]}, 17 + 60),
        ({"modes": [QPSK, TOP], "power_dbm": 30}, 17 + 60),
        ({"modes": [QPSK, TOP], "power_dbm": 10}, 10 + 60),
        ({"modes": [QPSK, {"name": "top", "sensitivity_dbm": -60}]}, 24 + 60),
        ({"modes": [QPSK, {"name": "shy", "sensitivity_dbm": -70, "power_dbm": 2}, TOP]}, 2 + 70),
        ({"modes": [QPSK, TOP], "sensitivity_dbm": -45}, 24 + 45),
    ],
)
def test_the_credit_is_the_least_fade_margin_of_any_mode_at_its_own_power(radio, system_gain_db):
    network, settings = beside_a_strong_carrier(radio)
    pairs = judged_check(network, settings=settings).interference
    pair = pairs.query("source_link == 'L1' and victim_link == 'L0' and source_end != victim_end").iloc[0]
    assert pair.fade_credit_db == pytest.approx(system_gain_db + 78 - loss_db(4, 17_700), abs=0.02)
    assert pair.margin_db == pytest.approx(
        LIMIT_DBM - 24 + system_gain_db + summed_nfd_db(40, 28, 28), abs=0.05
    )


def test_a_mode_under_its_threshold_earns_no_credit_and_costs_none():
    network, settings = beside_a_strong_carrier({"modes": [QPSK, TOP | {"power_dbm": -20}]})
    pairs = judged_check(network, settings=settings).interference
    assert set(pairs.fade_credit_db[pairs.victim_link == "L0"]) == {0}


def test_others_suffer_the_full_power_whatever_the_mode():
    network, settings = beside_a_strong_carrier({"modes": [QPSK, TOP], "modulation": "1024QAM"})
    pairs = judged_check(network, settings=settings).interference
    pair = pairs.query("source_link == 'L0' and victim_link == 'L1' and source_end != victim_end").iloc[0]
    assert pair.level_dbm == pytest.approx(24 + 78 - loss_db(4, 17_700), abs=0.02)


def test_a_plan_parts_the_carriers_as_far_as_the_backed_off_mode_needs():
    radio = {"modes": [QPSK, TOP], "modulation": "1024QAM"}
    network, settings = beside_a_strong_carrier(radio, freq_a_mhz=None, freq_b_mhz=None)
    del settings["availability"]
    result = judged_plan(network, settings=settings, objective="range", iterations=50)
    assert result.ok
    assert summed_nfd_db(abs(np.diff(result.links.freq_a_mhz)[0]), 28, 28) >= 24 - 77 - LIMIT_DBM - 0.05


@pytest.mark.parametrize("polarization", [["dual"], ["H", "V"]])
def test_cross_polar_outage_sets_the_modes_power_against_the_other_carriers_full_one(polarization):
    """So 7 dB of back-off costs what 7 dB less XPIC would."""

    def outage_percent(radio, xpic_db):
        network = layers([((0, 0), (20, 0))] * len(polarization), polarization=polarization, one_way=True)
        radio = {"gain_dbi": 44, "bandwidth_mhz": 28, "xpic_db": xpic_db} | radio
        tuned = network[0], network[1].assign(freq_a_mhz=7100)
        return judged_check(tuned, settings=CLIMATE | {"radio": radio}).links.cross_polar_outage_b_percent[0]

    plain_percent = outage_percent({"power_dbm": 17, "sensitivity_dbm": -60}, 20)
    assert 0 < plain_percent < 1
    with_modes = {"modes": [QPSK, TOP], "modulation": "1024QAM"}
    assert outage_percent(with_modes, 27) == pytest.approx(plain_percent, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain_dbi", "target_percent", "broken"),
    [(24, None, {"signal"}), (40, 99.999, {"availability"}), (42, 99.999, set())],
)
def test_no_channel_is_free_for_a_link_that_would_work_only_at_full_power(
    tmp_path, gain_dbi, target_percent, broken
):
    """In 256QAM it sends 4 dB less. With those 4 dB, each of these would pass."""
    network = layers([((0, 0), (21.5, 0))], freq_a_mhz=7442, freq_b_mhz=7596, target_percent=target_percent)
    modes = [QPSK, {"name": "256QAM", "sensitivity_dbm": -66, "power_dbm": 20}]
    radio = {"bandwidth_mhz": 28, "gain_dbi": gain_dbi, "power_dbm": 24, "modulation": "256QAM"}
    settings = CLIMATE | {"band": {"plan": "f385-28"}, "radio": radio | {"modes": modes}}
    assert judged_check(network, settings=settings | {"radio": radio | {"sensitivity_dbm": -66}}).ok
    assert kinds(judged_check(network, settings=settings)) == broken

    output = command("explain", *write_case(tmp_path, network, settings), "L0").output
    assert ("5 of 5 channels are free" in output) == (not broken)
    assert any("free" in row for row in table_rows(output)) == (not broken)
    with geofap.open(network[0], links=network[1], settings=FREE_SPACE | settings) as study:
        assert set(study.channels("L0").free) == {not broken}
