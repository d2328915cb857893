"""Dishes within `site_radius_m` of one another send in one half of a duplex band, or are named."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geofap
from tests.neighbours import judged, neighbours
from tests.networks import check, judged_check, judged_plan, layers, reference
from tests.shapes import hubs, rooftops

RADIO = {"gain_dbi": 40, "bandwidth_mhz": 28, "power_dbm": 18, "antenna": "ETSI-3", "modulation": "QPSK"}
TABLES = {"bands": {"K": {"plan": "tr13-02-28"}, "C": {"plan": "f385-28"}}, "radio": RADIO}
LOW_MHZ, HIGH_MHZ = 22_022, 23_030
OPPOSED = {"freq_a_mhz": [LOW_MHZ, HIGH_MHZ], "freq_b_mhz": [HIGH_MHZ, LOW_MHZ]}


def one_roof(apart_m, **columns):
    east_km = apart_m / 1000
    hops_km = [((0, 0), (-3, -2.6)), ((east_km, 0), (east_km + 3, -2.6))]
    return layers(hops_km, **{"id": ["WEST", "EAST"], "band": "K"} | columns)


def within(radius_m):
    return TABLES | {"interference": {} if radius_m is None else {"site_radius_m": radius_m}}


def clashes(result):
    return " ".join(each for each in result.warnings if re.search("high/low (clash|conflict)", each, re.I))


def test_one_dish_that_sends_what_the_next_receives_is_named_with_its_band_and_links():
    """Their back lobes promise 129 dB of isolation, which no roof keeps."""
    result = judged_check(one_roof(15, **OPPOSED), settings=TABLES)
    assert result.ok
    assert {"K", "WEST", "EAST"} <= set(re.findall(r"\w+", clashes(result)))


@pytest.mark.parametrize(
    ("apart_m", "radius_m", "is_one_site"),
    [(0, None, True), (99, None, True), (101, None, False), (15, 10, False), (240, 250, True)],
)
def test_the_radius_says_what_is_one_site(apart_m, radius_m, is_one_site):
    result = judged_check(one_roof(apart_m, **OPPOSED), settings=within(radius_m))
    assert bool(clashes(result)) == is_one_site


def test_halves_of_different_bands_do_not_clash():
    network = one_roof(15, band=["K", "C"], freq_a_mhz=[LOW_MHZ, 7596], freq_b_mhz=[HIGH_MHZ, 7442])
    assert not clashes(judged_check(network, settings=TABLES))


@pytest.mark.slow
@pytest.mark.parametrize("sent_mhz", [(LOW_MHZ, HIGH_MHZ), (HIGH_MHZ, LOW_MHZ)])
@pytest.mark.parametrize(("apart_m", "radius_m"), [(15, None), (95, None), (240, 250)])
def test_a_new_link_takes_the_half_of_its_roof(sent_mhz, apart_m, radius_m):
    tuned = {"freq_a_mhz": [sent_mhz[0], None], "freq_b_mhz": [sent_mhz[1], None], "fixed": [True, False]}
    result = judged_plan(one_roof(apart_m, **tuned), settings=within(radius_m), iterations=20)
    assert result.ok
    assert abs(result.links.freq_a_mhz[1] - sent_mhz[0]) < 600
    assert not clashes(result)


@pytest.mark.slow
@pytest.mark.parametrize("sent_mhz", [(LOW_MHZ, HIGH_MHZ), (HIGH_MHZ, LOW_MHZ)])
def test_a_neighbour_on_the_roof_counts_too(sent_mhz):
    theirs = neighbours([((0.06, 0), (3, -2.6))], freq_a_mhz=sent_mhz[0], freq_b_mhz=sent_mhz[1], power_dbm=0)
    nodes, links = layers([((0, 0), (-3, -2.6))], band="K")
    planned = judged(geofap.plan, (nodes, links), theirs, settings=TABLES)
    assert abs(planned.links.freq_a_mhz[0] - sent_mhz[0]) < 600
    opposed = links.assign(freq_a_mhz=sent_mhz[1], freq_b_mhz=sent_mhz[0])
    assert "L0" in clashes(judged(geofap.check, (nodes, opposed), theirs, settings=TABLES))


@pytest.mark.parametrize(("length_m", "radius_m"), [(60, None), (400, 500)])
def test_a_links_two_ends_are_never_one_site(length_m, radius_m):
    network = layers([((2, 2), (2 + length_m / 1000, 2))], band="K", power_dbm=-20)
    result = judged_plan(network, settings=within(radius_m), iterations=20)
    assert result.ok
    assert not clashes(result)


@pytest.mark.slow
@settings(max_examples=10)
@given(hubs() | rooftops(), st.data())
def test_a_clash_is_named_wherever_there_is_one(hops_km, data):
    is_high = data.draw(st.lists(st.booleans(), min_size=len(hops_km), max_size=len(hops_km)))
    sent_mhz = [LOW_MHZ + 56 * row + 1008 * high for row, high in enumerate(is_high)]
    received_mhz = [LOW_MHZ + 56 * row + 1008 * (not high) for row, high in enumerate(is_high)]
    network = layers(hops_km, band="K", freq_a_mhz=sent_mhz, freq_b_mhz=received_mhz)
    expected = reference(network, network[1], settings=TABLES).high_low_clashes()
    named = set(re.findall(r"L\d+", clashes(check(network, settings=TABLES))))
    assert bool(named) == bool(expected)
    assert all(both & named for both in expected)


@pytest.mark.slow
@settings(max_examples=6)
@given(rooftops())
def test_a_plan_for_one_roof_has_none(hops_km):
    network = layers(hops_km, band="K", power_dbm=0)
    result = judged_plan(network, settings=TABLES, iterations=20)
    assert not reference(network, result.links, settings=TABLES).high_low_clashes()
    assert not clashes(result)
