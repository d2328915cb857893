"""A signal over a stated `max_rx_dbm` is a violation, and one over the default a warning."""

import re

import pytest

import geofap
from tests.neighbours import judged, neighbours
from tests.networks import FREE_SPACE, judged_check, judged_plan, kinds, layers, loss_db

BAND = {"band": {"plan": "tr13-02-28"}}
RX_DBM = 21 + 2 * 38.7 - loss_db(0.394, 22_022) - 0.08


def short_hop(**columns):
    """Its signal from a arrives at -12.9 dBm, and that from b 0.4 dB weaker."""
    given = {
        "gain_dbi": 38.7,
        "power_dbm": 21,
        "bandwidth_mhz": 28,
        "freq_a_mhz": 22_022,
        "freq_b_mhz": 23_030,
    }
    return layers([((0, 0), (0.394, 0))], id="SHORT", **given | columns)


def is_warned(result):
    return any("SHORT" in each and re.search("overload|max_rx_dbm", each, re.I) for each in result.warnings)


def overloads(result):
    listed = result.summary["worst_violations"]
    return {each["victim_end"]: each["margin_db"] for each in listed if each["kind"] == "overload"}


@pytest.mark.parametrize(("power_dbm", "is_over"), [(21, True), (14, True), (13.7, False)])
def test_over_the_default_is_a_warning(power_dbm, is_over):
    result = judged_check(short_hop(power_dbm=power_dbm), settings=BAND)
    assert result.links.rx_b_dbm[0] == pytest.approx(RX_DBM - 21 + power_dbm, abs=0.02)
    assert result.ok
    assert is_warned(result) == is_over


@pytest.mark.parametrize(
    ("columns", "tables", "ends"),
    [
        ({"max_rx_dbm": -22}, {}, "ab"),
        ({"max_rx_b_dbm": -22}, {}, "b"),
        ({"max_rx_a_dbm": -22}, {}, "a"),
        ({"max_rx_a_dbm": -22, "one_way": True, "freq_b_mhz": None}, {}, ""),
        ({}, {"radio": {"max_rx_dbm": -22}}, "ab"),
        ({"radio": "small"}, {"radios": {"small": {"max_rx_dbm": -22}}}, "ab"),
        ({"max_rx_a_dbm": -10}, {"radio": {"max_rx_dbm": -22}}, "b"),
    ],
)
def test_over_a_stated_level_is_a_violation_at_the_end_that_receives(columns, tables, ends):
    result = judged_check(short_hop(**columns), settings=BAND | tables)
    margins_db = {"a": -22 - RX_DBM + 0.39, "b": -22 - RX_DBM}
    assert overloads(result) == pytest.approx({end: margins_db[end] for end in ends}, abs=0.03)
    assert result.links.status[0] == ("violated" if ends else "ok")


@pytest.mark.slow
def test_a_level_stated_as_the_default_is_a_violation_too_and_stays_so_in_a_plan(tmp_path):
    for name, radio in {"stated": {"max_rx_dbm": -20}, "unstated": {}}.items():
        result = judged_check(short_hop(), settings=BAND | {"radio": radio})
        result.write(tmp_path / name)
        assert (
            kinds(result)
            == kinds(geofap.check(tmp_path / name / "plan.gpkg"))
            == set(["overload"] * len(radio))
        )


def test_a_stated_level_that_is_kept_ends_the_warning():
    result = judged_check(short_hop(max_rx_dbm=-10), settings=BAND)
    assert result.ok
    assert not is_warned(result)


def test_it_is_judged_at_the_full_power_and_not_the_modes():
    modes = [{"name": "top", "sensitivity_dbm": -60, "power_dbm": 5}, {"name": "low", "sensitivity_dbm": -86}]
    result = judged_check(short_hop(max_rx_b_dbm=-22), settings=BAND | {"radio": {"modes": modes}})
    assert result.links.rx_b_dbm[0] == pytest.approx(RX_DBM - 16, abs=0.02)
    assert overloads(result) == pytest.approx({"b": -22 - RX_DBM}, abs=0.03)


def test_a_plan_keeps_the_link_on_the_air_and_a_chosen_power_mends_it():
    network = short_hop(max_rx_dbm=-22, freq_a_mhz=None, freq_b_mhz=None)
    result = judged_plan(network, settings=BAND, iterations=10)
    assert (kinds(result), result.summary["unassigned"]) == ({"overload"}, 0)
    assert judged_plan(network, settings=BAND | {"availability": {"choose_power": True}}, iterations=10).ok
    with geofap.open(network[0], links=network[1], settings=FREE_SPACE | BAND) as study:
        assert not study.channels("SHORT").free.any()


def test_a_neighbours_own_signal_is_not_our_concern():
    theirs = neighbours([((9, 9), (9.1, 9))], freq_a_mhz=22_300, gain_dbi=40, max_rx_dbm=-30)
    result = judged(geofap.check, short_hop(power_dbm=0), theirs, settings=BAND)
    assert result.ok
    assert not any("X0" in each and "overload" in each.lower() for each in result.warnings)
