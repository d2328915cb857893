"""Where each value of a link comes from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.networks import (
    NOISE_DBM,
    check,
    judged_check,
    layers,
    wanted_loss_db,
    warnings_with,
    write_dem,
    write_network,
)

HOP_KM = [((0, 0), (9, 0))]
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7400}
TO_B_DB, TO_A_DB = wanted_loss_db(9, 7100), wanted_loss_db(9, 7400)
MODES = [{"name": "slow", "sensitivity_dbm": -88}, {"name": "64QAM", "sensitivity_dbm": -66}]


def checked(radio=None, **columns):
    return judged_check(layers(HOP_KM, **TUNED | columns), settings={"radio": radio or {}})


def test_sensitivity_noise_figure_feeder_and_eirp_columns_are_used():
    """The other row has a power, which once hid the first row's EIRP."""
    network = layers(
        [*HOP_KM, ((90, 0), (90, 9))],
        sensitivity_dbm=[-60, None],
        noise_figure_db=[12, None],
        feeder_loss_db=[4, None],
        power_dbm=[None, 20],
        freq_a_mhz=[7100, 7200],
        freq_b_mhz=[7400, 7500],
        **{"EIRP (dBm)": [70, None]},
    )
    result = check(network)
    assert list(result.transmitters.power_dbm) == pytest.approx([45, 45, 20, 20])
    assert list(result.transmitters.noise_dbm) == pytest.approx(
        [NOISE_DBM + 7] * 2 + [NOISE_DBM] * 2, abs=0.01
    )
    assert result.links.fade_margin_b_db[0] == pytest.approx(70 - TO_B_DB + 29 - 4 + 60, abs=0.01)
    assert any("before the feeder" in line for line in result.warnings + result.summary["understood"])


def test_each_end_has_its_own_values():
    result = checked(
        feeder_loss_a_db=1,
        feeder_loss_b_db=2,
        eirp_a_dbm=50,
        sensitivity_a_dbm=-70,
        noise_figure_b_db=8,
        modulation_a="16QAM",
    )
    link, at_b_dbm, at_a_dbm = result.links.iloc[0], 50 - TO_B_DB + 29 - 2, 88 - 3 - TO_A_DB
    assert (link.rx_b_dbm, link.rx_a_dbm) == pytest.approx((at_b_dbm, at_a_dbm), abs=0.01)
    assert (link.fade_margin_b_db, link.fade_margin_a_db) == pytest.approx(
        (at_b_dbm - (NOISE_DBM + 3 + 15), at_a_dbm + 70), abs=0.01
    )


@pytest.mark.parametrize(("eirp_dbm", "is_warned"), [(49.5, False), (52, True)])
def test_a_power_beats_an_eirp_with_a_warning_if_they_disagree(eirp_dbm, is_warned):
    result = checked(power_dbm=20, eirp_dbm=eirp_dbm)
    assert list(result.transmitters.power_dbm) == [20, 20]
    assert any("eirp" in warning.lower() for warning in warnings_with(result, "L0")) == is_warned


def test_a_diameter_gives_a_missing_gain():
    """At the band's middle, 7307.5 MHz, 1.2 m is 29.25 wavelengths: 37.02 dBi."""
    result = checked({"gain_dbi": 20}, diameter_m=1.2, gain_b_dbi=40)
    assert result.links.rx_b_dbm[0] == pytest.approx(30 + 37.02 + 40 - TO_B_DB, abs=0.01)


def test_an_antenna_file_beats_a_diameter(tmp_path):
    (tmp_path / "dish.csv").write_text("angle_deg,gain_dbi\n0,40\n10,10\n90,-20\n180,-20\n")
    result = check(layers(HOP_KM, antenna=str(tmp_path / "dish.csv"), diameter_m=0.3, **TUNED))
    assert result.links.rx_b_dbm[0] == pytest.approx(30 + 80 - TO_B_DB, abs=0.01)


@pytest.mark.parametrize(
    ("radio", "columns", "threshold_dbm"),
    [
        ({}, {}, -79.12),
        ({}, {"bandwidth_mhz": 3.5}, -85.44),
        ({}, {"bandwidth_mhz": 112}, -70.39),
        ({"noise_figure_db": 8}, {}, -76.12),
        ({"modulation": "256QAM"}, {}, NOISE_DBM + 26.5),
        ({"modes": MODES}, {}, -88),
        ({"modes": MODES, "modulation": "64QAM"}, {}, -66),
        ({"modes": MODES}, {"modulation": "64QAM"}, -66),
        ({"modulation": "256QAM", "sensitivity_dbm": -75}, {"bandwidth_mhz": 56}, -75),
        ({"sensitivity_dbm": -75}, {"modulation": "QPSK"}, NOISE_DBM + 8.2),
        ({"sensitivity_dbm": -75}, {"modulation": "QPSK", "sensitivity_dbm": -62}, -62),
    ],
)
def test_the_threshold(radio, columns, threshold_dbm):
    link = checked(radio, **columns).links.iloc[0]
    assert link.rx_b_dbm - link.fade_margin_b_db == pytest.approx(threshold_dbm, abs=0.015)


def test_a_wide_channel_whose_signal_is_at_its_noise_is_violated():
    """2,000 MHz has a noise of -75.99 dBm."""
    network = layers(HOP_KM, one_way=True, bandwidth_mhz=2000, power_dbm=0, gain_dbi=37, freq_a_mhz=83_500)
    link = judged_check(network).links.iloc[0]
    assert link.fade_margin_b_db == pytest.approx(74 - wanted_loss_db(9, 83_500) + 75.99 - 18.12, abs=0.01)
    assert link.status == "violated"


@pytest.mark.parametrize(
    ("columns", "limit_dbm"),
    [({"bandwidth_mhz": 56, "modulation": "256QAM"}, -79.12), ({"sensitivity_dbm": -70}, -70)],
)
def test_the_papers_limit_moves_only_with_a_stated_sensitivity(columns, limit_dbm):
    result = judged_check(
        layers(HOP_KM, **TUNED, **columns), settings={"interference": {"criterion": "sensitivity"}}
    )
    assert set(result.interference.limit_dbm) == {limit_dbm}


@pytest.mark.parametrize("column", ["feeder_loss_db", "modulation", "sensitivity_dbm", "diameter_m"])
def test_a_value_that_cannot_be_read_is_a_warning_and_a_blank(column):
    result = check(layers(HOP_KM, **TUNED, **{column: "ask Kim"}))
    assert warnings_with(result, column, "L0")
    assert result.links.fade_margin_b_db[0] == pytest.approx(88 - TO_B_DB + 79.12, abs=0.01)


def test_limits_that_the_papers_criterion_ignores_are_named():
    limits = {"criterion": "sensitivity", "max_i_over_n_db": -10, "max_degradation_db": 1}
    result = check(layers(HOP_KM, **TUNED), settings={"interference": limits})
    assert warnings_with(result, "max_i_over_n_db")
    assert warnings_with(result, "max_degradation_db")
    plain = check(layers(HOP_KM, **TUNED), settings={"interference": {"criterion": "sensitivity"}})
    assert not warnings_with(plain, "max_i_over_n_db")


def test_without_a_dem_the_advice_changes_the_model_and_no_limit(run):
    output = run("plan net.gpkg -o out", 2)
    assert "free-space" in output
    assert "--preset" not in output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("node_height_m", "link", "words"),
    [
        (10, {"node_a": "N2", "node_b": "N3"}, "--from N0 --to N1"),
        (10, {}, "--from N0 --to N1"),
        (None, {"radio": "pole"}, "--from N0 --to N1"),
        (None, {"radio": "pole"}, "L0"),
    ],
    ids=["nodes with no link", "linked nodes", "the radio of their link", "that link"],
)
def test_a_profile_takes_its_masts_from_where_a_plan_would(run, node_height_m, link, words):
    """The ray is at 110 m, the ridge at 120 m, the bulge 0.34 m and the Fresnel radius 7.17 m."""
    write_dem(Path("ridge.tif"), lambda x_km, y_km: np.where(abs(x_km) < 0.1, 120, 100), half_km=4)
    nodes, links = layers([((-2.4, 0), (2.4, 0)), ((-2, 2), (2, 2))])
    nodes["height_m"] = [node_height_m] * 2 + [120] * 2
    write_network(Path("masts.gpkg"), (nodes, links[:1].assign(**link)))
    Path("s.toml").write_text("[radios.pole]\nheight_m = 10")
    run(f"profile masts.gpkg {words} --config s.toml --dem ridge.tif -o profile.csv")
    profile = pd.read_csv("profile.csv")
    assert list(profile.ray_m) == pytest.approx([110] * len(profile))
    assert profile.clearance_f1.min() == pytest.approx((110 - 120.34) / 7.17, abs=0.02)


def test_a_type_of_radio_has_its_own_modes():
    result = judged_check(
        layers(HOP_KM, radio="adaptive", **TUNED), settings={"radios": {"adaptive": {"modes": MODES}}}
    )
    assert result.links.fade_margin_b_db[0] == pytest.approx(88 - TO_B_DB + 88, abs=0.01)


def test_a_run_says_which_defaults_it_used_and_for_how_many_links():
    network = layers([*HOP_KM, ((0, 50), (9, 50))], power_dbm=[20, None], height_m=25, **TUNED)
    result = check(network, settings={"radio": {"noise_figure_db": 5}})
    (line,) = [line for line in result.summary["understood"] if "defaults" in line]
    assert "power_dbm = 30 (1 link)" in line
    assert "gain_dbi = 29 (2 links)" in line
    assert "height_m" not in line
    assert "noise_figure_db" not in line
