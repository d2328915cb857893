"""The plans of 47 CFR 101.147, in which a channel's partner is listed and not a fixed distance away."""

import numpy as np
import pytest

import geofap
from tests.networks import FREE_SPACE, judged_check, judged_plan, kinds, layers, warnings_with

UPPER_6 = {"band": {"plan": "cfr-6u-30"}, "radio": {"bandwidth_mhz": 10, "power_dbm": 10, "gain_dbi": 38}}
PAIRS_MHZ = [(6555, 6725), (6595, 6755), (6625, 6785), (6655, 6815), (6685, 6845)]
HOP_KM = ((0, 0), (20, 0))


def pairs_of(table):
    return sorted(map(tuple, np.sort(table[["freq_a_mhz", "freq_b_mhz"]].dropna(), axis=1).tolist()))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "hedge", "exact"])
def test_five_links_on_one_hop_take_all_five_pairs(algorithm):
    result = judged_plan(layers([HOP_KM] * 5), settings=UPPER_6, algorithm=algorithm)
    assert pairs_of(result.links) == PAIRS_MHZ
    assert result.summary["links_bound"] == 5


@pytest.mark.slow
def test_the_link_of_least_priority_is_the_one_left_out():
    result = judged_plan(layers([HOP_KM] * 6, priority=[3, 0, 1, 2, 5, 4]), settings=UPPER_6)
    assert pairs_of(result.links) == PAIRS_MHZ
    assert result.summary["unassigned_links"] == ["L1"]


@pytest.mark.slow
def test_the_bound_allows_for_a_pair_that_the_search_tries_last():
    """Beside a link on the odd pair, that pair widens the range least: not at all."""
    far_km = ((0, 300), (0, 320))
    network = layers([far_km, HOP_KM], freq_a_mhz=[6555, None], freq_b_mhz=[6725, None], fixed=[True, False])
    result = judged_plan(network, settings=UPPER_6, objective="range")
    assert result.summary["range_bound_mhz"] <= 6725 - 6555 + 10


@pytest.mark.slow
def test_a_live_link_stays_on_an_odd_pair_and_one_of_two_there_moves():
    network = layers([HOP_KM] * 3, freq_a_mhz=[6555, 6555, 6625], freq_b_mhz=[6725, 6725, 6785])
    result = judged_plan(network, settings=UPPER_6, least_change=True)
    assert result.ok
    assert result.links.retuned.sum() == 1
    assert {(6555, 6725), (6625, 6785)} < set(pairs_of(result.links))


@pytest.mark.parametrize(("given_mhz", "partner_mhz"), [(6555, 6725), (6725, 6555), (6755, 6595)])
def test_a_half_filled_row_gets_its_listed_partner(given_mhz, partner_mhz):
    result = judged_plan(layers([HOP_KM], freq_a_mhz=given_mhz), settings=UPPER_6, keep_existing=True)
    assert result.links.freq_b_mhz[0] == partner_mhz


def test_check_names_two_channels_that_are_no_pair_and_a_kept_link_finds_its_band():
    hops_km = [((0, 90 * number), (20, 90 * number)) for number in range(3)]
    network = layers(hops_km, freq_a_mhz=[6555, 6555, 6595], freq_b_mhz=[6725, 6715, 6755])
    settings = {"bands": {"cfr": {"plan": "cfr-6u-30"}}, "radio": UPPER_6["radio"]}
    result = judged_check(network, settings=settings)
    assert list(result.links.band) == ["cfr"] * 3
    assert "Not on the two channels of a pair, as band 'cfr' asks: L1." in result.warnings
    assert len(warnings_with(result, "L0")) == len(warnings_with(result, "L2"))


def test_the_channels_of_a_link_are_the_listed_pairs():
    nodes, links = layers([HOP_KM] * 2, freq_a_mhz=[6555, None], freq_b_mhz=[6725, None])
    with geofap.open(nodes, links=links, settings=FREE_SPACE | UPPER_6) as study:
        channels = study.channels("L1")
    assert pairs_of(channels) == sorted(PAIRS_MHZ * 2)
    assert not channels.free[channels.freq_a_mhz == 6555].any()


@pytest.mark.parametrize(
    ("plan", "freqs_mhz", "length_km", "limit_dbw"),
    [
        ("cfr-6u-30", (6595, 6755), 8.5, 42.96),
        ("cfr-6u-30", (6595, 6755), 20, 55),
        ("cfr-11-30", (10715, 11215), 1, 27.04),
    ],
)
def test_the_eirp_limit_falls_on_a_short_path(plan, freqs_mhz, length_km, limit_dbw):
    powers = {"power_a_dbm": limit_dbw - 10.1, "power_b_dbm": limit_dbw - 9.9}
    network = layers([((0, 0), (length_km, 0))], freq_a_mhz=freqs_mhz[0], freq_b_mhz=freqs_mhz[1], **powers)
    result = judged_check(network, settings={"band": {"plan": plan}, "radio": {"gain_dbi": 40}})
    assert list(result.transmitters.max_eirp_dbm) == pytest.approx([limit_dbw + 30] * 2, abs=0.01)
    assert kinds(result) == {"eirp"}
    assert result.summary["violations"] == 1
