import numpy as np
import pandas as pd
import pytest

import geofap
from tests.networks import (
    NOISE_DBM,
    check,
    free_space_levels_dbm,
    judged_check,
    judged_plan,
    layers,
    loss_db,
    plan,
    random_hops_km,
    wanted_loss_db,
    write_dem,
)

IN_LINE_KM = [((0, 0), (10, 0)), ((2, 0), (12, 0))]


def levels_dbm(network, **options):
    return plan(network, algorithm="hedge", **options).level_dbm.toarray()


def test_free_space_levels_agree_with_flat_geometry():
    hops_km = random_hops_km(12, seed=1)
    expected_dbm, off_diagonal = free_space_levels_dbm(hops_km), ~np.eye(24, dtype=bool)
    assert levels_dbm(layers(hops_km))[off_diagonal] == pytest.approx(expected_dbm[off_diagonal], abs=0.04)


def test_daejeon_levels_agree_with_a_separate_implementation(shared_data):
    result = geofap.plan(
        shared_data / "networks/daejeon-50.gpkg",
        dem=shared_data / "dem/daejeon/36710.img",
        settings={"propagation": {"step_m": 90}},
        algorithm="hedge",
    )
    expected = pd.read_csv(shared_data / "networks/daejeon-50-levels.csv")
    rows = pd.MultiIndex.from_frame(result.transmitters[["link", "end"]])
    source = rows.get_indexer(list(zip(expected.source_link, expected.source_end, strict=True)))
    victim = rows.get_indexer(
        list(zip(expected.victim_link, expected.victim_end.map({"a": "b", "b": "a"}), strict=True))
    )
    error_db = np.abs(result.level_dbm.toarray()[source, victim] - expected.level_dbm)
    assert len(error_db) == 50 * 49
    assert (error_db <= 0.5).mean() >= 0.99
    assert result.ok


def test_a_ridge_lets_two_links_share_a_frequency(tmp_path):
    network = layers([((-4, -3), (4, -3)), ((-4, 3), (4, 3))], one_way=True)
    flat = write_dem(tmp_path / "flat.tif", lambda x_km, y_km: 100)
    ridge = write_dem(tmp_path / "ridge.tif", lambda x_km, y_km: 100 + 400 * np.exp(-((y_km / 0.5) ** 2)))
    assert plan(network, dem=flat, objective="count").count == 2
    assert plan(network, dem=ridge, objective="count").count == 1
    shared = network[0], network[1].assign(freq_a_mhz=7100)
    assert check(shared, dem=flat).status == "violated"
    assert check(shared, dem=ridge).ok


def test_each_end_uses_its_own_power_and_gain():
    network = layers(
        IN_LINE_KM, power_a_dbm=[20, 10], power_b_dbm=5, gain_a_dbi=[35, 30], gain_b_dbi=[40, 45]
    )
    result = plan(network, algorithm="hedge")
    found_dbm = result.level_dbm.toarray()
    assert found_dbm[0, 2] == pytest.approx(20 + 35 + 45 - loss_db(12), abs=0.02)
    assert found_dbm[3, 1] == pytest.approx(5 + 45 + 35 - loss_db(12), abs=0.02)
    assert found_dbm[2, 0] == pytest.approx(10 + 30 + 40 - loss_db(8), abs=0.02)
    first = result.links.iloc[0]
    assert (first.rx_b_dbm, first.rx_a_dbm) == pytest.approx(
        (20 + 75 - wanted_loss_db(10, first.freq_a_mhz), 5 + 75 - wanted_loss_db(10, first.freq_b_mhz)),
        abs=0.01,
    )
    assert first.fade_margin_a_db == pytest.approx(first.rx_a_dbm + 79.12, abs=0.011)
    assert first.net_fade_margin_a_db == pytest.approx(
        first.fade_margin_a_db - first.degradation_a_db, abs=0.011
    )


def test_off_axis_angles_are_three_dimensional():
    """The victim is on the sender's azimuth, but 10 degrees above its beam."""
    rise_m = 2000 * np.tan(np.radians(10))
    network = layers(
        [((0, 0), (9, 0)), ((-5, 0), (2, 0))],
        one_way=True,
        gain_a_dbi=38,
        height_a_m=[30, 30 + rise_m],
        height_b_m=[30, 30 + rise_m],
    )
    rx_gain_dbi = 52 - 10 * np.log10(11.614) - 25
    assert levels_dbm(network)[0, 1] == pytest.approx(30 + 11.85 + rx_gain_dbi - loss_db(2.031), abs=0.2)


@pytest.mark.parametrize(("height_m", "expected_dbm"), [(35, 30 - 70), (80, 30 - 2 * 0.65 - loss_db(0.05))])
def test_antennas_on_one_mast(height_m, expected_dbm):
    network = layers(
        [((0, 0), (9, 0)), ((0, 9), (0, 0))],
        one_way=True,
        height_a_m=[30, height_m],
        height_b_m=[30, height_m],
    )
    found_dbm = levels_dbm(network, settings={"interference": {"cosite_isolation_db": 70}})
    assert found_dbm[0, 1] == pytest.approx(expected_dbm, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("polarization", "credit_db"), [(["H", "V"], 27 - 3.01), (["V", "V"], 0), (["H", None], 0)]
)
def test_polarisation_earns_credit_only_when_crossed_and_only_near_the_axis(polarization, credit_db):
    gained_db = levels_dbm(layers(IN_LINE_KM)) - levels_dbm(layers(IN_LINE_KM, polarization=polarization))
    assert gained_db[0, 2] == pytest.approx(credit_db, abs=0.01)
    assert gained_db[0, 3] == gained_db[0, 1] == 0


def test_antenna_tables_and_f1245_replace_the_default_pattern(tmp_path):
    (tmp_path / "dish.csv").write_text("angle_deg,gain_dbi\n0,40\n10,10\n90,-20\n180,-20\n")
    hops_km = [((0, 0), (9, 0)), ((0, -3), (0, 5))]
    for antenna, gains_dbi in ((str(tmp_path / "dish.csv"), -20 + 40), ("f1245", -3 - 5 * 1.065 + 29)):
        found_dbm = levels_dbm(layers(hops_km), settings={"radio": {"antenna": antenna}})
        assert found_dbm[0, 2] == pytest.approx(30 + gains_dbi - loss_db(5), abs=0.1)


def test_interference_takes_the_bands_least_loss_and_a_wanted_signal_its_own():
    result = judged_check(layers(IN_LINE_KM, one_way=True, freq_a_mhz=[7500, 18_000]))
    assert list(result.links.rx_b_dbm) == pytest.approx(
        [88 - wanted_loss_db(10, 7500), 88 - wanted_loss_db(10, 18_000)], abs=0.01
    )
    assert (result.level_dbm[0, 1], result.level_dbm[1, 0]) == pytest.approx(
        (88 - loss_db(12), 88 - loss_db(8, 18_000)), abs=0.01
    )


def test_an_unassigned_link_shows_the_weakest_signal_that_it_may_get():
    settings = {"band": {"start_mhz": 7000, "width_mhz": 600, "blocked_mhz": [[7020, 7600]]}}
    links = judged_plan(layers(IN_LINE_KM, one_way=True), settings=settings).links
    assert list(links.rx_b_dbm[links.status == "unassigned"]) == pytest.approx(
        [88 - wanted_loss_db(10, 7600)], abs=0.01
    )


def test_oxygen_at_the_bottom_of_a_band_does_not_shield_its_top(tmp_path):
    """5 km at 70 GHz is 143.3 dB of free space and under 4 dB of gas. At 58 GHz the gas alone is 60 dB."""
    dem = write_dem(tmp_path / "flat.tif", lambda x_km, y_km: 10, half_km=6)
    settings = {
        "radio": {"bandwidth_mhz": 2160, "power_dbm": 10, "gain_dbi": 38},
        "band": {"channels_mhz": [58_320 + 2160 * number for number in range(6)]},
    }
    hops_km = [((0, 0), (0.5, 0)), ((4.5, 0), (5, 0))]
    network = layers(hops_km, one_way=True, freq_a_mhz=69_120, fixed=[True, False])
    shared = judged_check(network, dem=dem, settings=settings)
    assert shared.status == "violated"
    assert shared.level_dbm[0, 1] == pytest.approx(10 + 76 - 143.3 - 2.5, abs=1.5)
    planned = judged_plan(network, dem=dem, settings=settings, iterations=100)
    assert planned.ok
    assert planned.links.freq_a_mhz[1] < 69_120


def test_without_a_dem_an_antenna_points_at_its_far_end():
    """A second link on the same two dishes arrives on both axes."""
    result = judged_check(layers([((0, 0), (60, 0))] * 2, one_way=True, gain_dbi=49, freq_a_mhz=[7100, 7200]))
    assert result.level_dbm[0, 1] == pytest.approx(30 + 98 - loss_db(60), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("above_m", [9.9, 10.1, 25])
def test_dishes_above_one_another_couple_no_more_than_their_isolation_allows(above_m):
    heights_m = [30, 30 + above_m]
    network = layers(
        [((0, 0), (9, 0)), ((-9, 0), (0, 0))],
        one_way=True,
        height_a_m=heights_m,
        height_b_m=heights_m,
        feeder_loss_a_db=[2, 0],
        feeder_loss_b_db=[0, 3],
        freq_a_mhz=[7100, 7135],
    )
    result = judged_check(network)
    assert result.level_dbm[0, 1] == pytest.approx(30 - 2 - 80 - 3, abs=0.01)
    assert result.ok


@pytest.mark.parametrize(
    ("receiver_km", "expected_dbm"),
    [
        ((0.02, 0), 30 + 29 - 0.65 - loss_db(0.02)),
        ((-0.02, 0), 30 - 100),
        ((-0.099, 0), 30 - 100),
        ((-0.101, 0), 30 - 2 * 0.65 - loss_db(0.101)),
    ],
    ids=["in the beam", "behind", "just within 100 m", "just beyond"],
)
def test_isolation_holds_within_100_m_and_only_for_dishes_that_look_away(receiver_km, expected_dbm):
    hops_km = [((0, 0), (9, 0)), ((receiver_km[0], 9), receiver_km)]
    network = layers(hops_km, one_way=True, freq_a_mhz=[7100, 7400])
    result = judged_check(network, settings={"interference": {"cosite_isolation_db": 100}})
    assert result.level_dbm[0, 1] == pytest.approx(expected_dbm, abs=0.02)


def test_the_interference_layer_holds_every_pair_above_its_limit():
    hops_km = random_hops_km(8, seed=2, side_km=60)
    result = plan(layers(hops_km), algorithm="hedge")
    rows = result.interference
    assert len(rows) == (free_space_levels_dbm(hops_km) > NOISE_DBM - 6).sum() < 16 * 15
    assert list(rows.margin_db) == pytest.approx(
        list(rows.limit_dbm - rows.level_dbm + rows.nfd_db + rows.fade_credit_db), abs=0.021
    )
    assert rows.margin_db.is_monotonic_increasing


def test_a_radio_type_brings_its_own_mask_and_bandwidth():
    sharp = {"bandwidth_mhz": 10, "tx_mask": [[0.499, 0], [0.5, -150]], "noise_figure_db": 8}
    network = layers(IN_LINE_KM, one_way=True, radio="sharp", freq_a_mhz=[7100, 7109])
    row = check(network, settings={"radios": {"sharp": sharp}}).interference.iloc[0]
    assert (row.nfd_db, row.limit_dbm) == pytest.approx((10, -114 + 10 + 8 - 6), abs=0.1)
