"""`plan` and `check` on networks of real shapes. The judged_ functions hold the assertions on each number."""

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geofap
from tests.networks import check, judged_check, judged_plan, layers, random_hops_km, write_dem
from tests.shapes import ROOMY_BANDS, SHAPES, TIGHT_BANDS, cases

few_examples = hypothesis.settings(max_examples=hypothesis.settings().max_examples // 4)


@pytest.mark.parametrize("shape", SHAPES)
@few_examples
@given(data=st.data())
def test_plans_are_sound_and_their_numbers_right(shape, data):
    network, settings = data.draw(cases(SHAPES[shape]))
    judged_plan(network, settings=settings, iterations=50)


@few_examples
@given(cases(bands=TIGHT_BANDS))
def test_a_full_band_leaves_out_whole_links(case):
    judged_plan(case.network, settings=case.settings, algorithm="hedge")


@few_examples
@given(cases(all_tuned=True))
def test_least_change_mends_all_that_it_may_move(case):
    judged_plan(case.network, settings=case.settings, least_change=True, iterations=50)


@given(cases(all_tuned=True))
def test_check_finds_what_the_reference_finds(case):
    judged_check(case.network, settings=case.settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"interference": {"criterion": "sensitivity"}},
        {"band": {"plan": "f385-7"}, "radio": {"antenna": "F.1245", "gain_dbi": 38, "bandwidth_mhz": 7}},
        {"band": {"start_mhz": 71_000, "width_mhz": 15_000, "step_mhz": 250, "duplex_mhz": 10_000}},
    ],
    ids=["defaults", "the paper's criterion", "duplex with F.1245", "E band"],
)
def test_generated_networks(settings):
    assert judged_plan(geofap.generate(links=16, seed=2), settings=settings, iterations=100).ok


@pytest.mark.parametrize("model", ["p452", "free-space"])
def test_a_network_in_the_hills(tmp_path, model):
    dem = write_dem(tmp_path / "hills.tif", lambda x_km, y_km: 400 + 150 * np.sin(x_km) * np.cos(y_km / 2))
    hub_km = [((0, 0), (6, 1)), ((-5, 3), (0, 0)), ((0.05, 0), (1, -7))]
    network = layers(
        hub_km + random_hops_km(5, seed=1, side_km=6), band=["", "23"] * 4, height_a_m=60, gain_b_dbi=40
    )
    settings = ROOMY_BANDS | {
        "propagation": {"model": model, "time_percent": 1, "delta_n": 60, "n0": 340, "step_m": 150},
        "interference": {"choose_polarization": True},
    }
    result = judged_plan(network, dem=dem, settings=settings, iterations=100)
    assert result.ok
    assert 0 < result.links.los.sum() < len(result.links)


@pytest.mark.xfail(strict=True, reason="antennas are tilted for the Earth's curve, but paths are flat")
def test_without_a_dem_an_antenna_points_at_its_far_end():
    """A second link on the same two dishes must arrive as strong as the wanted signal."""
    result = check(layers([((0, 0), (50, 0))] * 2, one_way=True, gain_dbi=49, freq_a_mhz=[7100, 7200]))
    assert result.level_dbm[0, 1] == pytest.approx(result.links.rx_b_dbm[1], abs=0.01)
