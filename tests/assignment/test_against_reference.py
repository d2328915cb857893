"""`plan` and `check` on networks of real shapes. The judged_ functions hold the assertions on each number."""

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geofap
from tests.networks import judged_check, judged_plan, kinds, layers, plan, random_hops_km, write_dem
from tests.shapes import ROOMY_BANDS, SHAPES, TIGHT_BANDS, cases

pytestmark = pytest.mark.slow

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


@few_examples
@given(cases(bands=TIGHT_BANDS), st.data())
def test_least_change_never_drops_a_live_link_for_a_new_one(case, data):
    nodes, links = case.network
    links = links.assign(fixed=False, freq_a_mhz=np.nan, freq_b_mhz=np.nan).set_index("id", drop=False)
    older = data.draw(st.lists(st.sampled_from(list(links.id)), min_size=1, unique=True))
    built = plan(
        (nodes, links.loc[older].reset_index(drop=True)), settings=case.settings, algorithm="hedge"
    ).links
    live = built[built.status == "ok"].set_index("id")[["freq_a_mhz", "freq_b_mhz", "polarization"]]
    links = links.astype({"polarization": object})
    links.loc[live.index, live.columns] = live
    network = nodes, links.reset_index(drop=True)
    result = judged_plan(network, settings=case.settings, least_change=True, iterations=50)
    assert result.links.set_index("id").freq_a_mhz[live.index].notna().all()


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
    assert kinds(result) <= {"signal", "eirp"}
    assert not result.summary["unassigned"]
    assert 0 < result.links.los.sum() < len(result.links)


def test_millimetre_bands_and_shared_paths_in_the_hills(tmp_path):
    """Water vapour at 23 GHz, oxygen at 60 GHz, and a hop with a hill in its way."""
    dem = write_dem(
        tmp_path / "hill.tif", lambda x_km, y_km: 100 + 45 * np.exp(-((x_km - 3) ** 2)), half_km=8
    )
    hops_km = (
        [((0, 0), (6, 0))] * 2 + [((0, 0), (0, 4))] * 2 + [((0, 0.02), (-0.7, 0)), ((0, 0), (-0.6, 0.3))]
    )
    network = layers(
        hops_km,
        band=["23"] * 4 + ["60"] * 2,
        polarization=["H", "V", "dual", "V", "V", "V"],
        diameter_m=0.3,
        power_dbm=12,
        freq_a_mhz=[22_022, 22_022, 22_022, 22_050, 60_500, 60_500],
        freq_b_mhz=[23_030, 23_030, 23_030, 23_058, 60_500, 60_500],
    )
    checked = judged_check(network, dem=dem, settings=ROOMY_BANDS)
    assert list(checked.links.los) == [False] * 2 + [True] * 4
    assert checked.interference.fade_credit_db.max() > 10
    judged_plan(network, dem=dem, settings=ROOMY_BANDS, iterations=50)
