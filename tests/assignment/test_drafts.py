"""Packing a full band: its draft, which knows the single limit alone, and bands that the sums limit."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from geofap.assignment.encoding import encode
from geofap.assignment.packing.drafting import list_placements
from geofap.assignment.packing.tables import make_tables
from geofap.assignment.planner import Planner
from geofap.radio.polarization import Polarization
from tests.assignment.test_against_brute_force import link_choices
from tests.assignment.test_full_bands import FOUR_PAIRS, on_air
from tests.networks import judged_plan, layers, plan, random_hops_km, reference
from tests.reference.judging import assert_sound

pytestmark = pytest.mark.slow

SMALL_DISHES = {"power_dbm": 20, "gain_dbi": 32}
BANDS = {
    "duplex": {"channels_mhz": [7114, 7128, 7156], "duplex_mhz": 200},
    "simplex": {"channels_mhz": [7114, 7128, 7400]},
    "tdd": {"channels_mhz": [7114, 7128, 7156], "tdd": True},
}


@pytest.fixture
def planners(monkeypatch):
    made, assign = [], Planner.assign
    monkeypatch.setattr(
        Planner, "assign", lambda self, *rest: made.append(self.plan.constraints) or assign(self, *rest)
    )
    return made


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("band", BANDS)
def test_placements_and_their_rivals_are_those_of_the_reference(planners, band, seed):
    """L0 is fixed, L1 is one-way, L2 has a polarisation, and the rest may turn."""
    nodes, links = layers(
        random_hops_km(5, seed, side_km=12),
        power_dbm=12,
        one_way=[True, True, False, False, False],
        fixed=[True, False, False, False, False],
        freq_a_mhz=[7114, None, None, None, None],
        polarization=["H", "", "V", "", ""],
    )
    limits = {"max_degradation_db": 20, "choose_polarization": True, "cosite_isolation_db": 120}
    settings = {"band": BANDS[band], "radio": {"bandwidth_mhz": 14}, "interference": limits}
    plan((nodes, links), settings=settings, algorithm="hedge")
    framing = planners[0]
    sent, is_h = framing.model.transmitters, planners[0].polarization == Polarization.H
    task = encode(framing, sent.own, sent.fixed_khz).task
    tables = make_tables(task, sent.fixed_khz, sent.polarization == Polarization.UNSTATED)
    placements = list_placements(tables, task.standing_khz)
    link_of = sent.link[tables.links["row"]][placements.link]

    @cache
    def audit_with(*turned):
        polarization = np.where(is_h[sent.first_of_link] ^ np.isin(links.index, turned), "H", "V")
        chosen = links.assign(polarization=polarization)
        return reference((nodes, chosen), chosen, settings=settings)

    def breaks_a_limit(*chosen):
        audit = audit_with(*(link_of[each] for each in chosen if placements.swapped[each]))
        freq_mhz = {audit.transmitters[0]: 7114}
        for each in chosen:
            directions = [one for one in audit.transmitters if one.link == f"L{link_of[each]}"]
            freq_mhz.update(zip(directions, placements.khz[each] / 1000, strict=False))
        return bool(audit.retuned(freq_mhz).violations())

    def sound_choices(link, audit):
        plans = ({audit.transmitters[0]: 7114} | each for each in link_choices(audit, f"L{link}"))
        return sum(not audit.retuned(each).violations() for each in plans)

    for link in range(1, 5):
        audits = [audit_with()] + [audit_with(link)] * (link != 2)
        assert (link_of == link).sum() == sum(sound_choices(link, audit) for audit in audits)
    rivals = np.split(placements.rivals, placements.first_rival[1:-1])
    expected = [[] for _ in rivals]
    for one, other in combinations(range(len(rivals)), 2):
        if link_of[one] != link_of[other] and breaks_a_limit(one, other):
            expected[one].append(other)
            expected[other].append(one)
    assert any(expected)
    assert [sorted(each) for each in rivals] == expected


def stand_still(_tables, state, *arguments):
    state.now.steps += arguments[-1]


def test_the_draft_alone_fits_more_links(monkeypatch):
    network = layers(random_hops_km(80, 1, side_km=15), **SMALL_DISHES)
    settings = FOUR_PAIRS | {"interference": {"max_degradation_db": 10}}
    monkeypatch.setattr("geofap.assignment.packing.annealing.anneal", stand_still)
    drafted = judged_plan(network, settings=settings)
    monkeypatch.setattr("geofap.assignment.packing.annealing.list_placements", lambda *_: None)
    assert len(on_air(plan(network, settings=settings))) < len(on_air(drafted))


def test_under_a_strict_summed_limit_pairs_that_come_late_cost_few_links(monkeypatch):
    network = layers(random_hops_km(80, 1, side_km=40), **SMALL_DISHES)
    settings = FOUR_PAIRS | {"interference": {"prune": True, "max_degradation_db": 0.5}}
    known_ahead = plan(network, settings=settings)
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", 0)
    result = plan(network, settings=settings)
    assert_sound(reference(network, result.links, settings=settings))
    assert len(on_air(result)) >= 0.95 * len(on_air(known_ahead))
