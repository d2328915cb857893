"""Weak signals, obstructions and too much EIRP."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.networks import (
    NOISE_DBM,
    judged_check,
    judged_plan,
    kinds,
    layers,
    loss_db,
    wanted_loss_db,
    warnings_with,
    write_dem,
    write_network,
)

HOP_KM = [((-4.5, 0), (4.5, 0))]
OVER_THE_CREST_KM = [((-2.4, 0.05), (2.5, 0.05))]


def crest_m(x_km, y_km):
    """160 m high on one row of cell centres, which points 100 m apart straddle at 150 m."""
    return np.maximum(160 - 200 * abs(x_km - 0.05), 100)


@pytest.mark.slow
def test_a_link_through_a_ridge_is_violated_and_keeps_its_frequencies(run):
    dem = write_dem(Path("ridge.tif"), lambda x_km, y_km: 100 + 400 * np.exp(-((x_km / 0.5) ** 2)), half_km=6)
    result = judged_plan(layers(HOP_KM), dem=dem, algorithm="hedge")
    assert result.links.fade_margin_a_db[0] < 0
    assert (result.status, kinds(result)) == ("violated", {"signal"})
    assert result.transmitters.freq_mhz.notna().all()
    write_network(Path("dead.gpkg"), layers(HOP_KM))
    assert "L0" in run("plan dead.gpkg --dem ridge.tif --algorithm hedge -o out", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "status"),
    [
        ({"power_dbm": -15, "gain_dbi": 29}, "violated"),
        ({"eirp_dbm": 10, "diameter_m": 0.3}, "violated"),
        ({"power_dbm": -15}, "ok"),
        ({"power_dbm": -15, "gain_a_dbi": 29}, "ok"),
        ({"gain_dbi": 29, "sensitivity_dbm": -35}, "ok"),
    ],
)
def test_a_weak_signal_on_a_clear_path_only_warns_if_it_rests_on_a_default(columns, status):
    result = judged_plan(layers(HOP_KM, one_way=True, **columns), algorithm="hedge")
    assert result.links.fade_margin_b_db[0] < 0
    assert result.links.status[0] == status
    assert status == "violated" or warnings_with(result, "L0")


def barely_working():
    """L0 has 0.5 dB in hand. On its channel, L1 adds 0.79 dB of noise, which both limits allow."""
    return layers(
        [((-10, 0), (0, 0)), ((-50, 0), (-49, 0))],
        one_way=True,
        gain_dbi=29,
        power_dbm=[0, NOISE_DBM - 7 - 58 + loss_db(50)],
        sensitivity_dbm=[58 - wanted_loss_db(10, 7015) - 0.5, None],
        freq_a_mhz=7015,
        fixed=[True, False],
    )


def test_the_threshold_is_net_of_degradation_but_for_the_papers_criterion():
    result = judged_check(barely_working())
    assert result.links.net_fade_margin_b_db[0] == pytest.approx(0.5 - 0.79, abs=0.01)
    assert (list(result.links.status), kinds(result)) == (["violated", "ok"], {"signal"})
    assert judged_check(barely_working(), settings={"interference": {"criterion": "sensitivity"}}).ok


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"algorithm": "hedge"}, {"objective": "count"}, {"least_change": True}])
def test_a_plan_does_not_push_a_working_link_under_its_threshold(options):
    assert judged_plan(barely_working(), iterations=100, **options).ok


@pytest.mark.parametrize(
    ("band", "columns", "status"),
    [
        ({"max_eirp_dbm": 57}, {}, "ok"),
        ({"max_eirp_dbm": 56.9}, {}, "violated"),
        ({}, {"max_eirp_dbm": 56.9}, "violated"),
        ({}, {"max_eirp_b_dbm": 56.9}, "violated"),
        ({}, {"max_eirp_b_dbm": 56.9, "power_b_dbm": 29}, "ok"),
        ({"max_eirp_dbm": 55}, {"max_eirp_dbm": 60}, "violated"),
    ],
)
def test_an_eirp_over_the_limit_of_its_band_or_link(band, columns, status):
    """30 dBm - 2 dB + 29 dBi."""
    result = judged_plan(
        layers(HOP_KM, feeder_loss_db=2, **columns), settings={"band": band}, algorithm="hedge"
    )
    assert result.links.status[0] == status
    assert kinds(result) == ({"eirp"} if status == "violated" else set())
    assert result.transmitters.freq_mhz.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("step_m", [None, 400])
def test_clearance_and_mast_advice_see_a_crest_between_samples(tmp_path, step_m):
    """The bulge is 0.35 m and the Fresnel radius 7.24 m. An obstruction alone only warns."""
    dem = write_dem(tmp_path / "crest.tif", crest_m, half_km=4)

    def planned(height_m):
        network, settings = (
            layers(OVER_THE_CREST_KM, one_way=True, height_m=height_m),
            {"propagation": {"step_m": step_m}},
        )
        return judged_plan(network, dem=dem, settings=settings, algorithm="hedge").links.iloc[0]

    in_the_hill = planned(55)
    assert in_the_hill.clearance_f1 == pytest.approx((155 - 160.35) / 7.24, abs=0.02)
    assert in_the_hill.rx_b_dbm < 88 - loss_db(4.9) - 12
    assert (in_the_hill.los, in_the_hill.status) == (False, "ok")
    assert in_the_hill.raise_masts_m == pytest.approx(160.35 + 0.6 * 7.24 - 155, abs=0.15)
    assert planned(55 + in_the_hill.raise_masts_m).los


def test_so_does_a_profile(run):
    write_dem(Path("crest.tif"), crest_m, half_km=4)
    write_network(Path("over.gpkg"), layers(OVER_THE_CREST_KM, height_m=55))
    run("profile over.gpkg L0 --dem crest.tif -o profile.csv")
    profile = pd.read_csv("profile.csv")
    assert profile.ground_m.max() == pytest.approx(160, abs=0.05)
    assert profile.clearance_f1.min() == pytest.approx((155 - 160.35) / 7.24, abs=0.02)
    assert profile.loss_db[0] > loss_db(4.9) + 12
