"""A link's demand picks its mode, and a link that cannot carry it is in violation."""

import pytest

import geofap
from tests.networks import CLIMATE, FREE_SPACE, check, judged_check, judged_plan, kinds, layers, warnings_with
from tests.scenes import MODES

SETTINGS = CLIMATE | {"radio": {"modes": MODES, "gain_dbi": 38, "bandwidth_mhz": 28}}
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7400}


def hop(length_km=10, **columns):
    return layers([((0, 0), (length_km, 0))], **TUNED | columns)


@pytest.mark.parametrize(
    ("columns", "mode", "capacity_mbps", "is_short"),
    [
        ({"demand_mbps": 43}, "QPSK", 175, False),
        ({"demand_mbps": 44}, "64QAM", 175, False),
        ({"demand_mbps": 176}, "256QAM", 175, True),
        ({"demand_mbps": 260, "polarization": "dual", "xpic_db": 30}, "64QAM", 350, False),
        ({"demand_mbps": 100, "modulation": "QPSK"}, "QPSK", 43, True),
        ({"demand_mbps": 100, "modulation": "256QAM"}, "256QAM", 175, False),
        ({"demand_mbps": 100, "sensitivity_dbm": -80}, "QPSK", 43, True),
        ({"demand_mbps": 100, "sensitivity_dbm": -66}, "QPSK", 130, False),
    ],
)
def test_the_mode_and_the_verdict(columns, mode, capacity_mbps, is_short):
    result = judged_check(hop(**columns), settings=SETTINGS)
    assert set(result.transmitters.modulation) == {mode}
    assert result.links.capacity_at_target_mbps[0] == capacity_mbps
    assert kinds(result) == ({"capacity"} if is_short else set())


def test_system_gain_decides_and_not_the_order_or_the_threshold():
    modes = [
        {"name": "weak", "sensitivity_dbm": -80, "power_dbm": 12, "capacity_mbps": 100},
        {"name": "strong", "sensitivity_dbm": -77, "power_dbm": 22, "capacity_mbps": 120},
    ]
    settings = {"radio": {"modes": modes, "modulation": "weak"}}
    picked = [
        judged_check(hop(demand_mbps=90, power_dbm=dbm), settings=settings).transmitters.modulation[0]
        for dbm in (22, 10)
    ]
    assert picked == ["strong", "weak"]


@pytest.mark.parametrize(
    ("columns", "is_named"),
    [
        ({"sensitivity_dbm": -66}, True),
        ({"sensitivity_dbm": -85}, False),
        ({"sensitivity_dbm": -66, "modulation": "256QAM"}, False),
        ({"sensitivity_dbm": -66, "power_dbm": 10}, False),
    ],
)
def test_a_high_modes_threshold_with_the_first_modes_power_is_named(columns, is_named):
    assert bool(warnings_with(check(hop(**columns), settings=SETTINGS), "sends less power", "L0")) == is_named


def test_the_target_refers_to_the_mode_that_carries_the_demand():
    light, heavy = (
        judged_check(hop(30, demand_mbps=mbps, target_percent=99.99), settings=SETTINGS) for mbps in (40, 170)
    )
    assert light.ok
    assert kinds(heavy) == {"availability", "capacity"}
    assert heavy.links.capacity_at_target_mbps[0] == light.links.capacity_at_target_mbps[0] < 170


def test_a_radio_without_capacities_gets_a_warning_and_a_nodes_demand_is_not_a_links():
    assert warnings_with(check(hop(demand_mbps=100)), "demand_mbps was not checked", "L0")
    nodes, links = hop()
    result = check((nodes.assign(demand_mbps=500), links), settings=SETTINGS)
    assert result.ok
    assert set(result.transmitters.modulation) == {"QPSK"}


@pytest.mark.parametrize(
    ("header", "value"), [("Demand (Gbit/s)", 0.1), ("Demand (Mbps)", 100), ("Demand", "100 Mbps")]
)
def test_other_units(header, value):
    assert check(hop(**{header: value}), settings=SETTINGS).transmitters.demand_mbps[0] == 100


def test_of_two_rows_for_the_two_directions_the_larger_demand_counts():
    network = layers([((0, 0), (9, 0)), ((9, 0), (0, 0))], freq_mhz=[7100, 7400], demand_mbps=[40, 100])
    assert list(check(network, settings=SETTINGS).transmitters.demand_mbps) == [100, 100]


def test_no_channel_is_free_for_a_demand_that_no_mode_carries():
    nodes, links = hop(demand_mbps=500, band="f385-28", freq_a_mhz=None, freq_b_mhz=None)
    with geofap.open(nodes, links=links, settings=FREE_SPACE | SETTINGS) as study:
        assert set(study.channels("L0").blocked_by) == {"its mode cannot carry demand_mbps"}
        study.update("L0", demand_mbps=100)
        assert study.channels("L0").free.all()


@pytest.mark.slow
def test_a_chosen_power_carries_the_demand_at_the_target():
    hops_km = [((0, 90 * number), (12, 90 * number)) for number in range(2)]
    settings = SETTINGS | {"availability": {"choose_power": True, "target_percent": 99.99}}
    result = judged_plan(layers(hops_km, demand_mbps=[40, 100]), settings=settings, algorithm="hedge")
    assert result.ok
    assert list(result.links.capacity_at_target_mbps >= [40, 100]) == [True, True]
    assert result.links.power_a_dbm[0] < result.links.power_a_dbm[1]
