from itertools import product

import numpy as np
import pytest

from tests.networks import judged_check, judged_plan, layers, random_hops_km, reference

pytestmark = pytest.mark.slow

FREQUENCIES = ["freq_a_mhz", "freq_b_mhz"]
PARALLEL_KM = [((0, 0), (10, 0)), ((0, 1), (10, 1)), ((0, 2), (10, 2))]


def test_keep_existing_adds_links_and_moves_nothing_even_off_the_grid():
    hops_km = random_hops_km(11, seed=1, side_km=30)
    built = judged_plan(layers(hops_km[:8])).links[FREQUENCIES] + 0.037
    columns = {name: [*built[name], None, None, None] for name in FREQUENCIES}
    result = judged_plan(layers(hops_km, **columns), keep_existing=True)
    assert result.ok
    assert result.links[FREQUENCIES][:8].to_numpy() == pytest.approx(built.to_numpy(), abs=1e-9)
    assert result.count_bound <= result.count
    assert result.range_bound_mhz <= result.range_mhz


@pytest.mark.parametrize("powers_dbm", [[40, -45], [-45, 40]], ids=["as an interferer", "as a victim"])
def test_a_fixed_link_counts_both_ways(powers_dbm):
    network = layers(
        PARALLEL_KM[:2], one_way=True, power_a_dbm=powers_dbm, freq_a_mhz=[7015, 7015], fixed=[True, False]
    )
    result = judged_plan(network)
    assert result.ok
    assert result.links.freq_a_mhz[0] == 7015 < result.links.freq_a_mhz[1] - 15


def test_a_clash_between_fixed_links_is_reported_and_does_not_block_the_rest():
    result = judged_plan(layers(PARALLEL_KM, one_way=True, freq_a_mhz=[7100, 7100, None]), keep_existing=True)
    assert result.status == "violated"
    assert list(result.links.status) == ["violated", "violated", "ok"]
    assert any("Fixed links break a limit" in warning and "L0, L1" in warning for warning in result.warnings)


def test_a_fresh_plan_says_that_it_replaced_frequencies():
    result = judged_plan(layers(PARALLEL_KM[:1], freq_a_mhz=11_000, freq_b_mhz=11_500))
    assert any("were replaced" in warning for warning in result.warnings)
    assert any("another band" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_least_change_retunes_as_few_links_as_brute_force(seed):
    channels_mhz, hops_km = [7100, 7130, 7160, 7190, 7220], random_hops_km(5, seed, side_km=15)
    current_mhz = np.random.default_rng(seed).choice(channels_mhz[:2], 5)
    settings = {"band": {"channels_mhz": channels_mhz}, "interference": {"max_degradation_db": 50}}
    network = layers(hops_km, one_way=True, freq_a_mhz=current_mhz)
    result = judged_plan(network, settings=settings, least_change=True)
    audit = reference(network, network[1], settings=settings)
    fewest = min(
        (np.array(trial) != current_mhz).sum()
        for trial in product(channels_mhz, repeat=5)
        if not audit.retuned(dict(zip(audit.transmitters, trial, strict=True))).clashes()
    )
    assert result.ok
    assert result.links.retuned.sum() == (result.links.freq_a_mhz != current_mhz).sum() == fewest > 0
    assert list(result.links.previous_a_mhz) == list(current_mhz)


def test_least_change_leaves_a_sound_network_alone_even_off_the_grid_or_outside_the_band():
    network = layers(PARALLEL_KM, freq_a_mhz=[7100.013, 7200.5, 11_000], freq_b_mhz=[7300.27, 7400, 11_500])
    result = judged_plan(network, least_change=True)
    assert judged_check(network).ok
    assert result.ok
    assert result.summary["retuned_links"] == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("new", [0, 2], ids=["listed first", "listed last"])
def test_a_live_link_does_not_give_way_to_a_new_one(new, seed):
    """The band holds two of the three. With so little isolation, none fits the other way round."""
    lower_mhz = np.insert([7442.0, 7526.0], new, np.nan)
    network = layers(PARALLEL_KM[:1] * 3, freq_a_mhz=lower_mhz, freq_b_mhz=lower_mhz + 154)
    settings = {"band": {"plan": "f385-28"}, "radio": {"bandwidth_mhz": 28}}
    settings["interference"] = {"cosite_isolation_db": 70}
    result = judged_plan(network, settings=settings, least_change=True, seed=seed, iterations=300)
    assert result.summary["unassigned_links"] == [f"L{new}"]
    np.testing.assert_array_equal(result.links.freq_a_mhz, lower_mhz)
