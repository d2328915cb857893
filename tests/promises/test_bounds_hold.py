"""A bound holds for the problem as it was stated, with powers and polarisations left to geofap."""

import pytest

import geofap
from geofap.examples.demos import write_demo
from geofap.progress import ignore_progress
from tests.networks import CLIMATE, judged_plan, layers, plan, random_hops_km

pytestmark = pytest.mark.slow

CHOOSING = CLIMATE | {
    "band": {"plan": "f595-27.5"},
    "radio": {"antenna": "ETSI-3", "gain_dbi": 39, "bandwidth_mhz": 27.5, "modulation": "64QAM"},
    "availability": {"target_percent": 99.999, "choose_power": True},
    "interference": {"choose_polarization": True},
}


def assert_within_bounds(later, first):
    assert not later.summary["unassigned"]
    assert later.count >= first.count_bound
    assert later.range_mhz >= first.range_bound_mhz - 1e-6


def test_the_demos_plan_planned_again_does_not_beat_its_bounds(tmp_path):
    scenario = write_demo("tennessee", tmp_path, dem=[], base_url=None, on_progress=ignore_progress)
    first = geofap.plan(scenario, iterations=300)
    first.write(tmp_path / "out")
    for objective in ("count", "range"):
        again = geofap.plan(tmp_path / "out/plan.gpkg", objective=objective, iterations=300)
        assert_within_bounds(again, first)
        assert list(again.transmitters.power_dbm) == list(first.transmitters.power_dbm)


@pytest.mark.parametrize("seed", range(3))
def test_no_choice_of_polarisations_beats_them(seed):
    nodes, links = geofap.generate(links=10, seed=seed, shape="backhaul")
    links = links[["id", "node_a", "node_b"]]
    first = judged_plan((nodes, links), settings=CHOOSING, iterations=100)
    for polarization in (first.links.polarization, "V", (["H", "V"] * 5)[: len(links)]):
        stated = nodes, links.assign(polarization=polarization)
        assert_within_bounds(plan(stated, settings=CHOOSING, objective="count", iterations=100), first)


def test_power_follows_the_polarisation_that_a_link_gets():
    """Rain fades V less than H, so V needs less."""
    nodes, links = layers(random_hops_km(6, seed=1, side_km=3))
    chosen = judged_plan((nodes, links), settings=CHOOSING, iterations=50).transmitters
    horizontal, vertical = (
        judged_plan((nodes, links.assign(polarization=each)), settings=CHOOSING, iterations=10).transmitters
        for each in "HV"
    )
    is_vertical = chosen.polarization == "V"
    assert (vertical.power_dbm < horizontal.power_dbm)[is_vertical].any()
    assert list(chosen.power_dbm) == list(vertical.power_dbm.where(is_vertical, horizontal.power_dbm))
