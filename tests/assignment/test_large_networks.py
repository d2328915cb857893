"""Small networks, planned as large ones are: on the strong pairs alone, and then mended among the weak."""

import hypothesis
import numpy as np
import pytest
from hypothesis import given

from geofap.assignment import planner, verifying
from tests.networks import check, layers, plan, random_hops_km, reference
from tests.reference.judging import assert_sound
from tests.shapes import cases

pytestmark = pytest.mark.slow

CROWDED = {
    "band": {"plan": "tr13-02-28"},
    "radio": {"bandwidth_mhz": 28, "gain_dbi": 34, "power_dbm": 10},
    "interference": {"prune": True, "max_degradation_db": 1},
}


@pytest.fixture(autouse=True, scope="module")
def nothing_covered_ahead():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "MOST_COVERED_AHEAD", 0)
        yield


def unpruned_check(network, result, settings):
    nodes, links = network
    tuned = links.assign(freq_a_mhz=result.links.freq_a_mhz, freq_b_mhz=result.links.freq_b_mhz)
    return check(
        (nodes, tuned), settings=settings | {"interference": settings["interference"] | {"prune": False}}
    )


@hypothesis.settings(max_examples=hypothesis.settings().max_examples // 3)
@given(cases())
def test_plans_of_real_shapes_are_sound(case):
    settings = case.settings | {"interference": case.settings["interference"] | {"prune": True}}
    result = plan(case.network, settings=settings, algorithm="hedge")
    assert_sound(
        reference(case.network, result.links, settings=settings), keep_existing=False, least_change=False
    )


@pytest.mark.parametrize("least_change", [False, True])
def test_weak_pairs_that_add_up_are_mended(least_change, monkeypatch):
    mended, resettle = [], verifying.repaired
    monkeypatch.setattr(verifying, "repaired", lambda *given: mended.append(1) or resettle(*given))
    network = layers(random_hops_km(40, 1, 25))
    result = plan(network, settings=CROWDED, iterations=30, least_change=least_change)
    assert_sound(
        reference(network, result.links, settings=CROWDED), keep_existing=False, least_change=least_change
    )
    assert mended
    assert result.summary["unassigned"] == result.summary["violations"] == 0
    assert result.summary["front"] == [
        {"count": result.summary["count"], "range_mhz": result.summary["range_mhz"]}
    ]


def test_a_plan_that_cannot_be_mended_in_time_loses_links_and_breaks_no_limit(monkeypatch):
    monkeypatch.setattr(verifying, "_MOST_ROUNDS", 0)
    network = layers(random_hops_km(40, 1, 25))
    result = plan(network, settings=CROWDED, iterations=30)
    assert result.status == "partial"
    assert unpruned_check(network, result, CROWDED).summary["violations"] == 0


def test_degradation_is_never_too_low_and_check_gives_the_plans_own_numbers():
    nodes, links = network = layers(random_hops_km(150, 2, 150))
    result = plan(network, settings=CROWDED, algorithm="hedge")
    tuned = links.assign(freq_a_mhz=result.links.freq_a_mhz, freq_b_mhz=result.links.freq_b_mhz)
    again, whole = check((nodes, tuned), settings=CROWDED), unpruned_check(network, result, CROWDED)
    assert result.summary["paths"]["pruned"] > whole.level_dbm.nnz / 2
    assert np.array_equal(result.transmitters.degradation_db, again.transmitters.degradation_db)
    overstated_db = result.transmitters.degradation_db - whole.transmitters.degradation_db
    assert 0 <= overstated_db.min() < overstated_db.max() < 0.1


def test_a_receiver_with_next_to_no_margin_to_spare_keeps_no_link_from_a_free_place():
    """The usual allowance for weak pairs, 0.1 dB, would be more than all of its room."""
    settings = {"band": {"channels_mhz": [7114, 7142]}, "interference": {"prune": True}}
    nodes, links = layers([((0, 0), (0, 5)), ((1, 0), (1, 5))], one_way=True, power_dbm=20, gain_dbi=34)
    rx_dbm = plan((nodes, links), settings=settings).transmitters.rx_dbm.to_numpy()
    network = nodes, links.assign(sensitivity_dbm=rx_dbm - [0.09, 20])
    result = plan(network, settings=settings)
    assert result.summary["unassigned"] == 0
    assert_sound(reference(network, result.links, settings=settings))
