"""XPIC's credit and cross-polar outage go together, whoever owns the other carrier."""

import pytest

import geofap
from tests.neighbours import as_list, judged, neighbours
from tests.networks import CLIMATE, FREE_SPACE, judged_check, kinds, layers

HOP_KM = ((0, 0), (40, 0))
RADIO = {"height_m": 60, "gain_dbi": 44, "modulation": "256QAM", "bandwidth_mhz": 14, "xpic_db": 20}
TUNED = {"freq_a_mhz": 7442, "freq_b_mhz": 7596}
SETTINGS = CLIMATE | {"band": {"plan": "f385-28"}, "availability": {"target_percent": 99.998}}
FIGURES = ["margin_db", "degradation_db", "cross_polar_outage_percent", "availability_percent"]


def ours(**columns):
    return layers([HOP_KM], polarization="H", power_dbm=27, **RADIO | TUNED | columns)


def theirs(hop_km=HOP_KM, **columns):
    return neighbours([hop_km], **{"polarization": "V", "power_dbm": 27} | RADIO | TUNED | columns)


@pytest.mark.slow
@pytest.mark.parametrize(("power_dbm", "offset_mhz"), [(27, 0), (31, 0), (22, 0), (27, 5), (27, 28)])
def test_the_other_carrier_costs_the_same_as_a_neighbour_and_as_our_row(power_dbm, offset_mhz):
    tuned = {name: [mhz, mhz + offset_mhz] for name, mhz in TUNED.items()}
    both = layers([HOP_KM] * 2, polarization=["H", "V"], power_dbm=[27, power_dbm], **RADIO | tuned)
    expected = judged_check(both, settings=SETTINGS).transmitters[FIGURES][:2]
    other = theirs(power_dbm=power_dbm, **{name: mhz[1] for name, mhz in tuned.items()})
    found = judged(geofap.check, ours(), other, settings=SETTINGS).transmitters[FIGURES]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5, abs=1e-7)
    assert (found.cross_polar_outage_percent > 0).all() == (offset_mhz < 7)


def test_it_can_cost_the_target_that_the_link_meets_alone():
    assert judged_check(ours(), settings=SETTINGS).ok
    assert kinds(judged(geofap.check, ours(), theirs(), settings=SETTINGS)) == {"availability"}


def test_it_counts_in_whichever_direction_the_neighbours_row_is_written():
    turned = theirs(HOP_KM[::-1], freq_a_mhz=7596, freq_b_mhz=None)
    link = judged(geofap.check, ours(), turned, settings=SETTINGS).links.iloc[0]
    assert link.cross_polar_outage_a_percent > link.cross_polar_outage_b_percent == 0


def test_neither_a_plan_nor_the_list_of_channels_takes_the_one_that_costs_the_target():
    nodes, links = ours(freq_a_mhz=None, freq_b_mhz=None)
    settings = SETTINGS | {"band": {"channels_mhz": [7442, 7526], "duplex_mhz": 154}}
    result = judged(geofap.plan, (nodes, links), theirs(), settings=settings)
    assert (result.ok, result.links.freq_a_mhz[0]) == (True, 7526)
    with geofap.open(nodes, links=links, against=as_list(theirs()), settings=FREE_SPACE | settings) as study:
        free = study.channels("L0").set_index("freq_a_mhz").free
    assert (free[7442], free[7526]) == (False, True)
