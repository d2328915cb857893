import signal

import numpy as np
import pytest

from geofap.assignment import search
from tests.networks import NOISE_DBM, judged_check, judged_plan, layers, random_hops_km, summed_nfd_db

pytestmark = pytest.mark.slow

ALGORITHMS = [
    "auto",
    "hedge",
    "cog",
    "hybrid",
    "enhanced-hedge",
    "enhanced-hybrid",
    "genetic",
    "tabu",
    "exact",
]


def test_one_link_by_hand():
    """Its own return arrives at 30 - 80 dBm, so NFD must bring that down to I/N = -6 dB."""
    steps = next(steps for steps in range(190, 230) if summed_nfd_db(0.15 * steps) >= -50 - (NOISE_DBM - 6))
    result = judged_plan(layers([((0, 0), (5, 0))]))
    assert result.status == "optimal"
    assert (result.count, result.count_bound) == (2, 2)
    assert result.range_mhz == result.range_bound_mhz == pytest.approx(15 + 0.15 * steps)
    assert result.separation_steps.toarray().tolist() == [[0, steps], [steps, 0]]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_keeps_both_limits(algorithm):
    hops_km = random_hops_km(7, seed=3, side_km=40)
    result = judged_plan(
        layers(hops_km),
        algorithm=algorithm,
        iterations=200,
        settings={"interference": {"max_degradation_db": 1.2}},
    )
    assert result.ok
    assert result.count_bound <= result.count
    assert result.range_bound_mhz <= result.range_mhz
    assert (result.count, result.range_mhz) in result.front


def test_interferers_that_pass_alone_and_fail_together_are_separated():
    """Six senders stand round one receiver, facing away, and each arrives 1 dB under the single limit."""
    spokes = [np.array([np.sin(angle), np.cos(angle)]) for angle in np.radians(np.linspace(60, 300, 6))]
    hops_km = [((0, 1), (0, 0))] + [(tuple(60 * spoke), tuple(63 * spoke)) for spoke in spokes]
    power_dbm = NOISE_DBM - 7 + 2 * 0.65 + 32.4 + 20 * np.log10(7007.5 * 60)
    columns = {
        "one_way": True,
        "power_a_dbm": [-20] + [power_dbm] * 6,
        "gain_b_dbi": [29] + [0] * 6,
        "radio": ["", *["deaf"] * 6],
    }
    settings = {"radios": {"deaf": {"noise_figure_db": 40}}}
    together = judged_check(layers(hops_km, freq_a_mhz=7015, **columns), settings=settings)
    assert [each["kind"] for each in together.summary["worst_violations"]] == ["sum"]
    assert together.links.degradation_b_db[0] == pytest.approx(10 * np.log10(1 + 6 * 10**-0.7), abs=0.02)

    network = layers(hops_km, **columns)
    assert judged_plan(network, settings=settings | {"interference": {"max_degradation_db": 9}}).count == 1
    for algorithm in ("auto", "hedge"):
        result = judged_plan(network, settings=settings, algorithm=algorithm)
        offsets_mhz = np.abs(result.links.freq_a_mhz[1:] - result.links.freq_a_mhz[0])
        assert result.status == "feasible"
        assert sum(10 ** ((-7 - summed_nfd_db(offset)) / 10) for offset in offsets_mhz) <= 10**0.3 - 1


@pytest.mark.parametrize("algorithm", ["auto", "hedge"])
def test_a_small_band_gives_whole_links_and_a_width_that_would_do(algorithm):
    hops_km = random_hops_km(10, seed=4, side_km=10)
    result = judged_plan(layers(hops_km), algorithm=algorithm, settings={"band": {"width_mhz": 120}})
    links = result.links
    assert result.status == "partial"
    assert 0 < result.summary["unassigned"] == 2 * (links.status == "unassigned").sum() < 20
    assert list(links.freq_a_mhz.isna()) == list(links.freq_b_mhz.isna())
    assert links[["freq_a_mhz", "freq_b_mhz"]].max().max() + 7.5 <= 7007.5 + 120
    wider = {"band": {"width_mhz": result.summary["needed_width_mhz"]}}
    assert judged_plan(layers(hops_km), algorithm=algorithm, settings=wider).ok


def test_pairs_that_no_separation_can_mend_are_named():
    network = layers([((0, 0), (10, 0)), ((2, 0), (12, 0))], one_way=True, power_a_dbm=45)
    result = judged_plan(network, settings={"radio": {"rolloff_db": 0}})
    assert result.summary["unassigned"] == 1
    assert result.summary["needed_width_mhz"] is None
    assert any(
        "No separation is enough" in warning and "L0 into L1" in warning for warning in result.warnings
    )


def test_a_seed_with_iterations_repeats_its_plan():
    network = layers(random_hops_km(12, seed=5, side_km=50))
    first, second = (
        judged_plan(network, seed=7, time_limit_s=seconds).transmitters.freq_mhz for seconds in (0.001, 100)
    )
    assert list(first) == list(second)


def test_objectives_trade_count_against_range():
    network = layers(random_hops_km(15, seed=6, side_km=60))
    fewest, narrowest, greedy = (
        judged_plan(network, **options)
        for options in ({"objective": "count"}, {"objective": "range"}, {"algorithm": "hedge"})
    )
    assert fewest.count <= min(narrowest.count, greedy.count)
    assert narrowest.range_mhz < greedy.range_mhz
    assert narrowest.range_mhz <= fewest.range_mhz


def test_mixed_bandwidths_stay_inside_the_band_and_out_of_blocked_ranges():
    widths_mhz = np.array([7, 14, 28, 47.1, 7, 28])
    settings = {"band": {"blocked_mhz": [[7030, 7080], [7150, 7151]]}}
    result = judged_plan(layers(random_hops_km(6, seed=7), bandwidth_mhz=widths_mhz), settings=settings)
    sent = result.transmitters
    low_mhz, high_mhz = sent.freq_mhz - sent.bandwidth_mhz / 2, sent.freq_mhz + sent.bandwidth_mhz / 2
    assert result.ok
    assert low_mhz.min() >= 7007.5
    assert result.range_mhz == pytest.approx(high_mhz.max() - low_mhz.min())
    for blocked_from, blocked_to in settings["band"]["blocked_mhz"]:
        assert ((high_mhz <= blocked_from + 1e-9) | (low_mhz >= blocked_to - 1e-9)).all()


def test_bands_that_touch_protect_one_another():
    bands = {"low": {"start_mhz": 7000, "width_mhz": 15}, "high": {"start_mhz": 7015, "width_mhz": 100}}
    network = layers([((0, 0), (10, 0)), ((2, 0), (12, 0))], one_way=True, band=["low", "high"])
    result = judged_plan(network, settings={"bands": bands})
    assert result.ok
    assert result.links.freq_a_mhz[1] - result.links.freq_a_mhz[0] > 30
    assert (result.count, result.range_mhz) == (2, 30)


def test_choosing_polarisation_crosses_links_in_line_and_leaves_given_ones():
    network = layers(
        [((0, 0), (10, 0)), ((2, 0), (12, 0)), ((50, 9), (50, 20))],
        one_way=True,
        polarization=["vertical", None, None],
    )
    plain, chosen = (
        judged_plan(network, settings={"interference": {"choose_polarization": each}})
        for each in (False, True)
    )
    assert list(chosen.links.polarization[:2]) == ["V", "H"]
    assert plain.links.polarization.isna().sum() == 2
    assert chosen.range_mhz < plain.range_mhz - 10
    assert judged_check((chosen.nodes, chosen.links)).ok


@pytest.mark.parametrize("during", ["solve", "_plan_of"])
def test_ctrl_c_gives_a_checked_plan_of_every_band(monkeypatch, during):
    real, pressed = getattr(search, during), []

    def press_once(*arguments, **options):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        return real(*arguments, **options)

    monkeypatch.setattr(search, during, press_once)
    result = judged_plan(layers(random_hops_km(6, seed=8, side_km=40), band=["", "f595-27.5"] * 3))
    assert result.ok
    assert result.warnings[0].startswith("The search was interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_dual_polarised_link_is_not_given_one_polarisation_or_its_credit():
    network = layers([((0, 0), (10, 0)), ((2, 0), (12, 0))], one_way=True, polarization=["XPIC", None])
    chosen = judged_plan(network, settings={"interference": {"choose_polarization": True}})
    assert chosen.links.polarization[0] == "dual"
    assert chosen.level_dbm[0, 1] == judged_plan(network).level_dbm[0, 1]
