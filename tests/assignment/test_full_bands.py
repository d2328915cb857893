"""Bands that are too small: who goes without, how many fit, and how many could."""

from typing import get_args

import numpy as np
import pytest

import geofap
from geofap.errors import InputError
from geofap.settings.choices import Algorithm
from tests.assignment.test_against_brute_force import link_choices, random_case, shared_paths_case
from tests.networks import CLIMATE, judged_plan, layers, plan, random_hops_km, reference, warnings_with
from tests.reference.judging import assert_sound

pytestmark = pytest.mark.slow

FOUR_PAIRS = {
    "band": {"channels_mhz": [22022, 22050, 22078, 22106], "duplex_mhz": 1008},
    "radio": {"bandwidth_mhz": 28, "gain_dbi": 40, "power_dbm": 0},
}
# A long link, and three short ones along it that are in its way but not in one another's.
LONG_AND_SHORT_KM = [((0, 0), (60, 0)), ((5, 0), (5, 1)), ((30, 0), (30, 1)), ((55, 0), (55, 1))]
ONE_CHANNEL = {"band": {"channels_mhz": [7114]}}


def long_and_short(**columns):
    return layers(LONG_AND_SHORT_KM, one_way=True, power_dbm=[40, -20, -20, -20], **columns)


def on_air(result):
    return list(result.links.id[result.links.freq_a_mhz.notna()])


def sets_that_fit(network, settings):
    """The links of every plan, whole or partial, that the reference audit passes."""
    audit, plans = reference(network, network[1], settings=settings), [{}]
    for link in network[1].id:
        longer = [plan | choice for plan in plans for choice in link_choices(audit, link)]
        is_fixed = any(each.fixed for each in audit.transmitters if each.link == link)
        plans = [plan for plan in longer if not audit.retuned(plan).violations()] + plans * (not is_fixed)
    return {frozenset(each.link for each in plan) for plan in plans}


def crowded_case(seed):
    """Six one-way links in two bands that touch, where sums matter."""
    pick = np.random.default_rng(seed).choice
    columns = {"band": pick(["low", "low", "high"], 6), "power_dbm": pick([-5, 5], 6), "fixed": False}
    settings = {
        "bands": {"low": {"channels_mhz": [7114, 7128]}, "high": {"channels_mhz": [7142]}},
        "radio": {"bandwidth_mhz": 14},
        "interference": {"max_degradation_db": 0.5},
    }
    return layers(random_hops_km(6, seed, side_km=8), one_way=True, **columns), settings


def test_without_priorities_the_most_links_fit():
    assert on_air(judged_plan(long_and_short(), settings=ONE_CHANNEL)) == ["L1", "L2", "L3"]


@pytest.mark.parametrize("algorithm", get_args(Algorithm))
def test_one_link_beats_any_number_of_lower_ones(algorithm):
    network = long_and_short(priority=[0.5, None, -1, 0])
    assert on_air(judged_plan(network, settings=ONE_CHANNEL, algorithm=algorithm, iterations=20)) == ["L0"]


def test_a_live_link_does_not_give_way_to_a_new_one_of_higher_priority():
    network = long_and_short(priority=[9, 1, 1, 1], freq_a_mhz=[None, 7114, None, None])
    assert on_air(judged_plan(network, settings=ONE_CHANNEL, least_change=True)) == ["L1", "L2", "L3"]


def test_priority_decides_among_live_links():
    network = long_and_short(priority=[9, 1, 1, 1], freq_a_mhz=7114)
    assert on_air(judged_plan(network, settings=ONE_CHANNEL, least_change=True)) == ["L0"]


@pytest.mark.parametrize("algorithm", ["auto", "hedge"])
def test_a_link_does_not_go_without_for_a_half_that_was_chosen_for_lower_ones(algorithm):
    """Two hops in line fit one channel pair only the opposite way round. A chain of two links joins them."""
    hops_km = [((0, 0), (4, 0)), ((20, 0), (24, 0)), ((4, 0), (20, 0))]
    network = layers(hops_km, priority=[1, 1, 0], power_dbm=-10, gain_dbi=40)
    settings = {"band": {"channels_mhz": [7114], "duplex_mhz": 300}}
    assert on_air(judged_plan(network, settings=settings, algorithm=algorithm, iterations=20)) == ["L0", "L1"]


@pytest.mark.parametrize("covered_ahead", [0, 2000])
@pytest.mark.parametrize("fixed_mhz", [(7114, 7414), (7414, 7114)])
def test_a_link_does_not_go_without_for_the_half_of_links_that_went_without(
    monkeypatch, fixed_mhz, covered_ahead
):
    """L1 fits in line with the fixed L0 only the opposite way round. L2, which joins them, never fits."""
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", covered_ahead)
    network = layers(
        [((0, 0), (4, 0)), ((20, 0), (24, 0)), ((4, 0), (20, 0))],
        power_dbm=-10,
        gain_dbi=40,
        fixed=[True, False, False],
        freq_a_mhz=[fixed_mhz[0], None, None],
        freq_b_mhz=[fixed_mhz[1], None, None],
    )
    settings = {"band": {"channels_mhz": [7114], "duplex_mhz": 300}, "interference": {"prune": True}}
    result = plan(network, settings=settings, iterations=20)
    assert on_air(result) == ["L0", "L1"]
    assert_sound(reference(network, result.links, settings=settings))


def test_a_link_does_not_go_without_for_a_polarisation_that_was_chosen_for_lower_ones():
    """L1 fits beside the fixed L0 only on V, where the two lower links are."""
    network = layers(
        [((0, km), (5, km)) for km in (0, 0.6, 0.62, 0.63)],
        one_way=True,
        power_dbm=0,
        gain_dbi=40,
        fixed=[True, False, False, False],
        freq_a_mhz=[7114, None, None, None],
        polarization=["H", "", "V", "V"],
        priority=[0, 1, 0, 0],
    )
    settings = ONE_CHANNEL | {"interference": {"choose_polarization": True}}
    result = judged_plan(network, settings=settings, algorithm="hedge")
    assert on_air(result) == ["L0", "L1"]
    assert list(result.links.polarization) == ["H", "V", "V", "V"]


@pytest.mark.parametrize("text", ["high", "inf", "1st"])
def test_a_priority_that_is_no_number_is_refused(text):
    with pytest.raises(InputError, match=r"(?s)L1.*priority"):
        plan(long_and_short(priority=["1", text, "", "2"]), settings=ONE_CHANNEL)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("case", [crowded_case, shared_paths_case])
def test_priorities_and_the_bound_against_every_plan(case, seed):
    (nodes, links), settings = case(seed)
    fitting = sets_that_fit((nodes, links), settings)
    priority = dict(zip(links.id, np.random.default_rng(seed).integers(3, size=len(links)), strict=True))

    def by_priority(ids):
        return [sum(priority[link] == level for link in ids) for level in (2, 1, 0)]

    network = nodes, links.assign(priority=links.id.map(priority))
    result = judged_plan(network, settings=settings, iterations=300)
    assert by_priority(on_air(result)) == max(map(by_priority, fitting))
    assert result.summary["links_bound"] >= max(map(len, fitting))


@pytest.mark.parametrize("seed", range(6))
def test_under_a_greedy_algorithm_no_link_lacks_a_place_because_of_lower_ones(seed):
    (nodes, links), settings = crowded_case(seed)
    network = nodes, links.assign(priority=np.random.default_rng(seed).permutation(len(links)))
    result = judged_plan(network, settings=settings, algorithm="hedge")
    audit = reference(network, result.links, settings=settings)
    priority = dict(zip(links.id, network[1].priority, strict=True))
    for link in set(links.id) - set(on_air(result)):
        higher = {
            each: each.written_mhz
            for each in audit.transmitters
            if each.written_mhz and priority[each.link] > priority[link]
        }
        assert all(audit.retuned(higher | choice).violations() for choice in link_choices(audit, link))


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_whatever_the_halves_and_polarisations(seed):
    (nodes, links), settings = random_case(seed)
    blank = (links.polarization == "") & ~links.fixed
    turned = [
        links.assign(polarization=links.polarization.mask(blank, np.roll(["H", "V", "V", "H"], shift)))
        for shift in range(2)
    ]
    most = max((len(ids) for each in turned for ids in sets_that_fit((nodes, each), settings)), default=0)
    settings["interference"]["choose_polarization"] = True
    assert judged_plan((nodes, links), settings=settings, iterations=100).summary["links_bound"] >= most


def test_the_bound_is_met_where_each_link_needs_a_channel_pair_of_its_own():
    network = layers([((0, 0), (5, number / 100)) for number in range(7)])
    band = {"channels_mhz": [22022, 22222, 22422], "duplex_mhz": 1008}
    result = judged_plan(network, settings={"band": band, "interference": {"same_path": "independent"}})
    assert len(on_air(result)) == result.summary["links_bound"] == 3


def test_annealing_fits_more_than_a_greedy_plan_and_repeats():
    network = geofap.generate(links=40, seed=1, shape="backhaul")
    settings = FOUR_PAIRS | {"interference": {"choose_polarization": True, "same_path": "independent"}}
    result = judged_plan(network, settings=settings, iterations=2000)
    greedy = plan(network, settings=settings, algorithm="hedge")
    assert len(on_air(greedy)) < len(on_air(result)) <= result.summary["links_bound"]
    columns = ["freq_a_mhz", "polarization"]
    assert plan(network, settings=settings, iterations=2000).links[columns].equals(result.links[columns])


def test_a_large_network_keeps_its_limits_among_pairs_that_are_computed_late(monkeypatch):
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", 0)
    nodes, links = geofap.generate(links=40, seed=1, shape="backhaul")
    settings = FOUR_PAIRS | {"interference": {"prune": True, "choose_polarization": True}}
    network = nodes, links.assign(priority=np.arange(40) % 3)
    result = plan(network, settings=settings)
    assert result.status == "partial"
    assert_sound(reference(network, result.links, settings=settings))


@pytest.mark.parametrize("seed", range(4))
def test_a_live_link_does_not_give_way_among_pairs_that_are_computed_late(monkeypatch, seed):
    nodes, links = layers(random_hops_km(36, seed, side_km=40), power_dbm=22, gain_dbi=34)
    settings = {
        "band": {"channels_mhz": [7114, 7142, 7170], "duplex_mhz": 300},
        "radio": {"bandwidth_mhz": 28},
        "interference": {"prune": True, "max_degradation_db": 1},
    }
    first = plan((nodes, links[:18]), settings=settings, algorithm="hedge")
    network = nodes, links.merge(first.links[["id", "freq_a_mhz", "freq_b_mhz"]], how="left")
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", 0)
    result = plan(network, settings=settings, least_change=True, iterations=20)
    assert set(on_air(first)) < set(on_air(result)) < set(links.id)
    assert_sound(reference(network, result.links, settings=settings), least_change=True)


HUB_DISHES = {"gain_dbi": 36, "power_dbm": 15, "bandwidth_mhz": 28}


@pytest.mark.parametrize("covered_ahead", [0, 2000])
def test_a_lower_link_between_two_hubs_does_not_set_their_halves(monkeypatch, covered_ahead):
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", covered_ahead)
    one, other = (0, 0), (-2.5, 4.5)
    spokes_km = [(one, (-3.1, -3.2)), (one, (-1.5, -2.7)), (other, (-0.8, 0.7)), (other, (1.5, 8.1))]
    network = layers([*spokes_km, (one, other)], priority=[1, 1, 1, 1, 0], **HUB_DISHES)
    settings = {"band": {"channels_mhz": [7442, 7498], "duplex_mhz": 300}, "interference": {"prune": True}}
    result = plan(network, settings=settings)
    assert on_air(result) == ["L0", "L1", "L2", "L3"]
    assert not warnings_with(result, "High/low")
    assert_sound(reference(network, result.links, settings=settings))


@pytest.mark.parametrize(
    ("polarization", "priority"),
    [("???", [0, 1, 1]), ("???", [1, 0, 1]), ("???", [1, 1, 0]), ("H?VV", [1, 1, 0, 0])],
)
def test_higher_links_with_a_target_get_the_polarisations_that_they_need(polarization, priority):
    """The hop's one channel pair holds an H row and a V row."""
    stated = [each.strip("?") for each in polarization]
    hops_km = [((0, 0), (4, 0))] * len(priority)
    network = layers(hops_km, polarization=stated, priority=priority, xpic_db=25, **HUB_DISHES)
    settings = CLIMATE | {
        "band": {"channels_mhz": [7442], "duplex_mhz": 154},
        "availability": {"target_percent": 99.9},
        "interference": {"choose_polarization": True},
    }
    result = judged_plan(network, settings=settings)
    assert list(result.links.status == "ok") == [each == 1 for each in priority]


@pytest.mark.parametrize("fixed", [False, True])
def test_a_live_link_takes_the_other_half_rather_than_go_off_the_air(fixed):
    """The first two meet at a site in opposite halves."""
    first, second, third, fourth = (8.168, 14.594), (16.579, 19.536), (11.385, 5.679), (13.272, -2.845)
    network = layers(
        [(first, second), (third, second), (third, fourth)],
        gain_dbi=40,
        power_dbm=20,
        bandwidth_mhz=14,
        freq_a_mhz=[18007, 18207, 18221],
        freq_b_mhz=[18207, 18007, 18021],
        fixed=[False, fixed, fixed],
    )
    settings = {"band": {"channels_mhz": [18007, 18021], "duplex_mhz": 200}, "radio": {"antenna": "ETSI-4"}}
    result = judged_plan(network, settings=settings, least_change=True)
    assert on_air(result) == ["L0", "L1", "L2"]
    assert result.links.retuned.sum() == 1


def test_the_grace_for_a_missed_target_does_not_break_the_summed_limit():
    """Fixed L1 costs fixed L0 its target, and leaves it just inside its summed limit."""
    hops_km = [((0, 0), (10, 0)), ((0, 3), (-5, 6)), ((0, -3), (-5, -6))]
    settings = CLIMATE | {"band": {"channels_mhz": [18000]}, "interference": {"max_degradation_db": 0.5}}

    def network(power_dbm):
        columns = {"freq_a_mhz": [18000, 18000, None], "target_percent": [99.9926, None, None]}
        return layers(hops_km, one_way=True, gain_dbi=40, power_dbm=[10, power_dbm, 15.5], **columns)

    audit = reference(network(30), network(30)[1], settings=settings)
    at_30_db = audit.degradation_db(audit.transmitters[0])
    power_dbm = 30 + 10 * np.log10((10**0.0496 - 1) / (10 ** (at_30_db / 10) - 1))
    result = plan(network(power_dbm), settings=settings, keep_existing=True)
    assert on_air(result) == ["L0", "L1"]
    assert [each["kind"] for each in result.summary["worst_violations"]] == ["availability"]


def test_twins_that_are_both_off_the_air_earn_no_xpic():
    hops_km = [((0, 0), (4, 0))] * 4
    network = layers(hops_km, polarization=list("HVHV"), priority=[1, 1, 0, 0], xpic_db=25, **HUB_DISHES)
    level_dbm = plan(network, settings={"band": {"channels_mhz": [7442], "duplex_mhz": 154}}).level_dbm
    assert level_dbm[4, 6] == pytest.approx(level_dbm[0, 2] + 25)


@pytest.mark.parametrize("header", ["Priority level", "PRIO", "Site A priority", "Priorität"])
def test_a_column_that_looks_like_priority_is_not_passed_over_in_silence(header):
    result = plan(long_and_short(**{header: [1, 2, 3, 4]}), settings=ONE_CHANNEL, algorithm="hedge")
    assert warnings_with(result, header, "was not read", "priority")
