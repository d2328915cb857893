"""Where a link's signature, wet antennas and class come from, and the cautions that go with them."""

import pytest

from geofap.equipment.antennas import is_too_small
from tests.networks import CLIMATE, check, judged_check, judged_plan, layers, warnings_with

NOTCH = {"width_mhz": 28, "depth_db": 12}
MODES = [
    {"name": "QPSK", "sensitivity_dbm": -86},
    {"name": "64QAM", "sensitivity_dbm": -72, "dispersive_margin_db": 45},
    {
        "name": "256QAM",
        "sensitivity_dbm": -66,
        "signature": NOTCH | {"non_minimum_depth_db": 9, "delay_ns": 4},
    },
]
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7400}


def test_the_row_then_the_mode_then_the_radio():
    hops_km = [((0, 200 * number), (40, 200 * number)) for number in range(6)]
    network = layers(
        hops_km,
        modulation=["QPSK", "64QAM", "256QAM", "256QAM", None, None],
        dispersive_margin_db=[None, None, None, 33, None, None],
        radio=["modes"] * 4 + ["margin", None],
        **TUNED,
    )
    radios = {"modes": {"modes": MODES}, "margin": {"dispersive_margin_db": 50}}
    settings = CLIMATE | {"radio": {"signature": NOTCH, "gain_dbi": 42}, "radios": radios}
    sent = judged_check(network, settings=settings).transmitters[::2]
    assert list(sent.dispersive_margin_db.fillna(0)) == [0, 45, 0, 33, 50, 0]
    assert (sent.selective_outage_percent > 0).all()


@pytest.mark.slow
def test_a_chosen_power_allows_for_wet_antennas_and_selective_fading():
    def power_dbm(hop_km, start_mhz, **radio):
        aims = {"choose_power": True, "target_percent": 99.999, "min_fade_margin_db": 0}
        radio |= {"gain_dbi": 38, "min_power_dbm": -50, "max_power_dbm": 40}
        settings = CLIMATE | {"radio": radio, "availability": aims, "band": {"start_mhz": start_mhz}}
        return judged_plan(layers([hop_km]), settings=settings, algorithm="hedge").links.power_a_dbm[0]

    short_km, long_km = ((0, 0), (0.9, 0)), ((0, 0), (30, 0))
    assert power_dbm(short_km, 25_000, wet_antenna_db=5) == power_dbm(short_km, 25_000) + 5
    assert power_dbm(long_km, 7000, dispersive_margin_db=36) > power_dbm(long_km, 7000)


def test_only_a_short_hop_with_a_target_and_no_word_on_wet_antennas_gets_a_caution():
    hops_km = [((0, 90 * number), (km, 90 * number)) for number, km in enumerate([0.9, 2.1, 0.9, 0.9])]
    columns = {"target_percent": [99.999, 99.999, None, 99.999], "wet_antenna_db": [None, None, None, 0]}
    (caution,) = warnings_with(check(layers(hops_km, **TUNED, **columns), settings=CLIMATE), "wet_antenna_db")
    assert "too high: L0." in caution


@pytest.mark.parametrize(
    ("name", "peak_dbi", "freq_ghz", "expected"),
    [
        ("FCC-A", 28.7, 11.2, True),
        ("FCC-A", 34.7, 11.2, True),  # a 2 ft dish is sold as category B
        ("FCC-B", 34.7, 11.2, False),
        ("FCC-A", 38.2, 11.2, False),
        ("FCC-A", 35, 22.4, False),
        ("ETSI-3", 25, 7.5, True),
        ("ETSI-3", 31, 13, False),
    ],
)
def test_a_dish_too_small_for_its_class(name, peak_dbi, freq_ghz, expected):
    assert is_too_small(name, peak_dbi, freq_ghz) == expected


def test_the_warning_names_a_small_dish_at_either_end():
    hops_km = [((0, 90 * number), (9, 90 * number)) for number in range(3)]
    columns = {"diameter_a_m": [0.9, 0.3, 0.9], "diameter_b_m": [0.9, 0.9, 0.3], "one_way": True}
    result = check(layers(hops_km, antenna="FCC-A", band="us-11-40", freq_a_mhz=10735, **columns))
    assert warnings_with(result, "28.7 dBi or less cannot keep the FCC-A envelope", "shown: L1, L2.")
