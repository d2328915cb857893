"""Tiny networks with every feature at random, against all the plans that there are."""

import os
from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from tests.networks import judged_check, judged_plan, layers, reference

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("GEOFAP_BRUTE_FORCE_ROUNDS", "18"))


def random_case(seed):
    pick = np.random.default_rng(seed).choice
    duplex_mhz, step_mhz = int(pick([0, 200])), int(pick([14, 28]))
    channels_mhz = [7114 + step_mhz * number for number in range(pick([1, 3, 4]))]
    band = {
        "channels_mhz": channels_mhz,
        "duplex_mhz": duplex_mhz or None,
        "blocked_mhz": [[7150, 7151]][: pick(2)],
    }
    places_km = pick(40, (5, 2)) + np.arange(5)[:, None] / 10
    hops_km = [places_km[pick(5, 2, replace=False)].tolist() for _ in range(4)]
    one_way = pick([True, True, False], 4) | (duplex_mhz == 0) & (np.arange(4) > 0)
    # Two-way rows that ran against each other would be folded into one link.
    hops_km = [hop if is_one_way else sorted(hop) for hop, is_one_way in zip(hops_km, one_way, strict=True)]
    fixed = pick([True, False, False, False], 4)
    freq_mhz = np.where(fixed, pick(channels_mhz, 4) + pick([0, 0, 3.3], 4), np.nan)
    columns = {
        "one_way": one_way,
        "fixed": fixed,
        "freq_a_mhz": freq_mhz,
        "freq_b_mhz": np.where(one_way, np.nan, freq_mhz + 200),
        "bandwidth_mhz": pick([7, 14], 4),
        "power_a_dbm": pick([0, 20], 4),
        "polarization": pick(["H", "V", ""], 4),
    }
    limits = {"max_degradation_db": float(pick([0.5, 1.1, 3])), "cosite_isolation_db": 100}
    return layers(hops_km, **columns), {"band": band, "interference": limits}


def shared_paths_case(seed):
    """Hops with several links, on one polarisation or both, in a TDD band or in two bands that touch."""
    pick = np.random.default_rng(seed).choice
    is_tdd, channels_mhz = pick([True, False]), [7114 + 14 * number for number in range(6)]
    ends_km = [((0, 0), (4, 0)), ((0, 0), (4, 0)), ((0, 0), (6, 5)), ((0, 0.5), (9, 0.5))]
    bands = {
        "low": {"channels_mhz": channels_mhz[:4], "tdd": bool(is_tdd)},
        "high": {"channels_mhz": channels_mhz[4:]},
    }
    columns = {
        "one_way": not is_tdd,
        "fixed": False,
        "band": "low" if is_tdd else pick(["low", "low", "high"], 4),
        "power_dbm": pick([0, 10]),
        "polarization": pick(["H", "V", "dual"], 4),
    }
    settings = {
        "bands": bands,
        "radio": {"bandwidth_mhz": 14, "xpic_db": 20},
        "interference": {"cosite_isolation_db": 100},
    }
    return layers([ends_km[number] for number in pick(4, 4)], **columns), settings


def link_choices(audit, link):
    """Every way to tune one link, as its transmitters' frequencies."""
    directions = [each for each in audit.transmitters if each.link == link]
    first = directions[0]
    if first.fixed:
        return [{each: each.given_mhz for each in directions}]
    if first.band.tdd:
        return [dict.fromkeys(directions, mhz) for mhz in audit.open_channels_mhz(first)]
    is_tied = first.band.duplex_mhz and len(directions) == 2
    return [
        dict(zip(directions, freqs_mhz, strict=True))
        for freqs_mhz in product(audit.open_channels_mhz(first), repeat=len(directions))
        if not is_tied or max(freqs_mhz) - min(freqs_mhz) == first.band.duplex_mhz
    ]


def valid_plans(network, settings):
    """Count and range of every complete plan that the reference audit passes."""
    audit, plans = reference(network, network[1], settings=settings), [{}]
    for link in network[1].id:
        # A further link mends nothing, so only sound plans are carried on.
        longer = (plan | choice for plan, choice in product(plans, link_choices(audit, link)))
        plans = [plan for plan in longer if not audit.retuned(plan).violations()]
    for plan in plans:
        edges_mhz = defaultdict(list)
        for each, mhz in plan.items():
            edges_mhz[each.band] += [mhz - each.bandwidth_mhz / 2, mhz + each.bandwidth_mhz / 2]
        yield len(set(plan.values())), round(sum(np.ptp(edges) for edges in edges_mhz.values()), 3)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_plans_are_valid_bounds_hold_and_optimal_is_true(seed):
    network, settings = random_case(seed)
    objective = ("count", "range", "balanced")[seed % 3]
    result = judged_plan(network, settings=settings, objective=objective, iterations=300)
    given, links = network[1], result.links
    new_links_in_clashes = links.status[~given.fixed] == "violated"
    assert not new_links_in_clashes.any()
    if links.freq_a_mhz.notna().any():
        assert list(judged_check((result.nodes, links), settings=settings).links.status) == list(links.status)
    every_plan = np.array(list(valid_plans(network, settings)))
    if len(every_plan) and result.summary["bands"][-1]["name"] == result.summary["bands"][0]["name"] == "":
        fewest, narrowest_mhz = every_plan.min(axis=0)
        assert result.count_bound <= fewest
        assert result.range_bound_mhz <= narrowest_mhz
        if result.status == "optimal":
            assert objective == "range" or result.count == fewest
            assert objective == "count" or result.range_mhz == narrowest_mhz
    # In a duplex band, the high/low rule forbids some plans that the check in dB would pass.
    assert result.ok == bool(len(every_plan)) or (settings["band"]["duplex_mhz"] and not result.ok)


@pytest.mark.parametrize("seed", range(ROUNDS // 2))
def test_shared_paths_and_bands_that_touch_fit_whenever_some_plan_does(seed):
    network, settings = shared_paths_case(seed)
    objective = ("count", "range")[seed % 2]
    result = judged_plan(network, settings=settings, objective=objective, iterations=300)
    every_plan = np.array(list(valid_plans(network, settings)))
    assert result.ok == bool(len(every_plan))
    if result.ok:
        fewest, narrowest_mhz = every_plan.min(axis=0)
        assert result.count_bound <= fewest
        assert result.range_bound_mhz <= narrowest_mhz
        if result.status == "optimal":
            assert result.count == fewest if objective == "count" else result.range_mhz == narrowest_mhz
