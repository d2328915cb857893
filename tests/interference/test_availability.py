"""Availability as `plan` and `check` report it. The formulas alone are tested in tests/radio."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import geofap
from geofap.reading import climate as maps
from tests.networks import (
    CLIMATE,
    check,
    judged_check,
    judged_plan,
    kinds,
    layers,
    loss_db,
    plan,
    random_hops_km,
    wanted_loss_db,
    warnings_with,
    write_dem,
)
from tests.support import require

FIVE_NINES = CLIMATE | {"availability": {"target_percent": 99.999}}
F385 = {"band": {"plan": "f385-28"}}
PAIRED = {"freq_a_mhz": 7442, "freq_b_mhz": 7596, "bandwidth_mhz": 28}
MODES = [
    {"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": 24, "capacity_mbps": 43},
    {"name": "256QAM", "sensitivity_dbm": -66, "power_dbm": 18, "capacity_mbps": 180},
    {"name": "top", "sensitivity_dbm": -57},
]


def hop(length_km, count=1):
    return [((0, 0), (length_km, 0))] * count


def published_link(case):
    """A one-way link through the case's place, at its altitudes and with its fade margin."""
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        [case.lon] * 2, [case.lat] * 2, [0, 180], [500 * case.length_km] * 2
    )
    nodes = gpd.GeoDataFrame({"id": ["A", "B"]}, geometry=gpd.points_from_xy(lon, lat), crs=4326)
    slant_km = np.hypot(case.length_km, (case.altitude_a_m - case.altitude_b_m) / 1000)
    row = {
        "id": "L0",
        "node_a": "A",
        "node_b": "B",
        "one_way": True,
        "height_a_m": case.altitude_a_m,
        "height_b_m": case.altitude_b_m,
        "freq_a_mhz": 1000 * case.frequency_ghz,
        "polarization": case.polarization,
        "gain_dbi": 40,
        "power_dbm": 20,
        "sensitivity_dbm": 100 - wanted_loss_db(slant_km, 1000 * case.frequency_ghz) - case.fade_margin_db,
    }
    return nodes, pd.DataFrame([row])


@pytest.fixture(scope="module")
def cases(shared_data):
    """Without a DEM an altitude must pass for a mast's height."""
    table = pd.read_csv(shared_data / "p530" / "cases.csv")
    is_low = table[["altitude_a_m", "altitude_b_m"]].max(axis=1) < 1000
    return table[is_low & (table.length_km > 5) & (table.rain_in_range == 1) & (table.fade_margin_db < 60)]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["settings", "maps"])
def test_published_cases_come_out_of_a_check(cases, source):
    require(source != "maps" or maps.has_maps(), "needs the extra `climate`")
    assert len(cases) >= 6
    for case in cases.head(6).itertuples():
        stated = {"climate": {"rain_mm_h": case.r001_mm_h, "dn1": case.dn1, "roughness_m": case.sa_m}}
        network = published_link(case)
        (link,) = (
            check(network) if source == "maps" else judged_check(network, settings=stated)
        ).links.itertuples()
        expected = case.rain_year_19_pct, case.multipath_year_17_pct
        assert (link.rain_outage_b_percent, link.multipath_outage_b_percent) == pytest.approx(
            expected, rel=1e-3
        )
        assert 100 - link.availability_b_percent == pytest.approx(sum(expected), rel=1e-3)
        assert np.isnan(link.availability_a_percent)


def test_edition_19_takes_the_mean_ground_from_the_dem(tmp_path):
    """The path crosses a valley, 300 m deep in its middle and so 150 m on average. Its ends are level."""
    dem = write_dem(tmp_path / "valley.tif", lambda x_km, y_km: 200 + 25 * np.minimum(abs(x_km), 12))
    network = layers([((-12, 0), (12, 0))], one_way=True, freq_a_mhz=7500, gain_dbi=40, power_dbm=20)
    climate = {"rain_mm_h": 0, "log_k": -4.5, "dn75": 0, "dn1": -900}
    result = check(network, dem=dem, settings={"climate": climate})
    (row,) = result.transmitters.itertuples()
    clearance_m = 530 - 24**2 / 102 - 350
    exponent = -4.5 - 0.376 * np.tanh((clearance_m - 147) / 125) - 0.00027 * 530
    month_percent = 24**3.51 * (7.5**2 + 13) ** 0.447 * 10 ** (exponent - row.fade_margin_db / 10)
    assert row.multipath_outage_percent == pytest.approx((month_percent / 2.85) ** (1 / 0.87), rel=0.02)
    assert (row.log_k, np.isnan(row.dn1)) == (-4.5, True)
    assert warnings_with(result, "dn1", "no effect")


def test_a_plan_over_terrain_has_the_outages_of_the_reference(tmp_path):
    dem = write_dem(tmp_path / "slope.tif", lambda x_km, y_km: 400 + 12 * x_km + 5 * y_km)
    network = layers(
        random_hops_km(5, seed=3, side_km=6),
        polarization=["H", "V", None, "dual", "V"],
        diversity_spacing_a_m=[8, None, 5, None, None],
        target_b_percent=[99.9, None, None, 99.9999, None],
        diameter_m=0.6,
        feeder_loss_db=1,
        power_dbm=3,
    )
    settings = FIVE_NINES | {"band": {"plan": "f497-28"}, "radio": {"bandwidth_mhz": 28, "modes": MODES}}
    result = judged_plan(network, dem=dem, settings=settings, iterations=100)
    assert (set(result.links.status), kinds(result)) == ({"ok", "violated"}, {"availability"})
    assert result.summary["least_availability_percent"] == result.transmitters.availability_percent.min()
    short = result.links[result.links.raise_gain_db > 0]
    assert result.summary["short_of_target"] == [
        {"link": link, "raise_gain_db": raise_db}
        for link, raise_db in zip(short.id, short.raise_gain_db, strict=True)
    ]


def test_the_advised_gain_is_just_enough():
    def with_gain(gain_dbi):
        network = layers(hop(40), gain_a_dbi=gain_dbi, gain_b_dbi=30, power_dbm=20, **PAIRED)
        return judged_check(network, settings=FIVE_NINES | F385)

    short = with_gain(30)
    raise_db = short.links.raise_gain_db[0]
    assert (short.status, kinds(short)) == ("violated", {"availability"})
    assert warnings_with(short, f"L0 {np.ceil(10 * raise_db) / 10:.1f} dB")
    assert [with_gain(30 + raise_db + step_db).ok for step_db in (-0.1, 0.1)] == [False, True]


def test_a_target_and_a_second_antenna_belong_to_the_end_that_receives():
    network = layers(hop(50), gain_dbi=40, target_a_percent=99.9999, diversity_spacing_b_m=10, **PAIRED)
    result = judged_check(network, settings=CLIMATE | F385)
    (link,) = result.links.itertuples()
    assert [each["victim_end"] for each in result.summary["worst_violations"]] == ["a"]
    assert link.multipath_outage_b_percent < link.multipath_outage_a_percent / 10


def test_values_for_the_idle_end_of_a_one_way_link_are_named():
    network = layers(hop(30), one_way=True, freq_a_mhz=7100, target_a_percent=99.9999, power_b_dbm=3)
    result = judged_check(network, settings=CLIMATE)
    assert warnings_with(result, "target_a_percent", "L0", "target_b_percent")
    assert warnings_with(result, "power_b_dbm", "L0", "power_a_dbm")


def test_each_mode_has_its_own_power_and_the_strongest_interferes():
    settings = CLIMATE | F385 | {"radio": {"modes": MODES, "modulation": "256QAM"}}
    result = judged_check(layers(hop(20), polarization="dual", gain_dbi=40, **PAIRED), settings=settings)
    assert list(result.transmitters.power_dbm) == [24, 24]
    assert result.links.rx_b_dbm[0] == pytest.approx(18 + 80 - wanted_loss_db(20, 7442), abs=0.01)
    from_a = result.modes[result.modes.end == "a"]
    assert list(from_a.power_dbm) == [24, 18, 24]
    assert from_a.availability_percent.is_monotonic_decreasing
    assert from_a.availability_percent.iloc[1] == result.links.availability_b_percent[0]


@pytest.mark.parametrize(
    ("own", "threshold_dbm"), [({"modulation": "1024QAM"}, -114 + 11.76 + 5 + 32.3), ({"modes": MODES}, -86)]
)
def test_a_named_radio_s_threshold_beats_one_that_it_inherits(own, threshold_dbm):
    settings = CLIMATE | {"radio": {"sensitivity_dbm": -95}, "radios": {"new": own}}
    result = judged_check(layers(hop(9), one_way=True, freq_a_mhz=7100, radio="new"), settings=settings)
    assert result.transmitters.sensitivity_dbm[0] == pytest.approx(threshold_dbm, abs=0.01)


def test_a_sensitivity_that_overrules_the_modes_is_named():
    settings = {"radio": {"sensitivity_dbm": -95, "modes": MODES}}
    assert warnings_with(check(layers(hop(9), **PAIRED), settings=settings), "sensitivity_dbm", "modes")


def test_cross_polar_outage_is_the_same_for_a_dual_row_and_worse_for_the_weaker_of_two():
    def outages_percent(polarization, power_dbm):
        columns = {"polarization": polarization, "power_dbm": power_dbm, "xpic_db": 20, "gain_dbi": 40}
        network = layers(hop(30, len(polarization)), **columns, **PAIRED)
        return list(judged_check(network, settings=CLIMATE | F385).links.cross_polar_outage_b_percent)

    (dual,), even, uneven = (
        outages_percent(*each) for each in ((["dual"], 20), (["H", "V"], 20), (["H", "V"], [12, 20]))
    )
    assert even[0] == pytest.approx(dual)
    assert uneven[0] > 3 * even[0]
    assert uneven[1] < even[1] / 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "radio", [{"modulation": "QPSK", "gain_dbi": 42}, {"modulation": "256QAM", "gain_dbi": 46, "xpic_db": 13}]
)
def test_h_and_v_share_a_channel_only_if_their_target_survives_it(radio):
    network = layers(hop(30, 2), polarization=["H", "V"], bandwidth_mhz=28, power_dbm=30)
    free, held = (
        judged_plan(network, settings=aims | F385 | {"radio": radio}, iterations=100)
        for aims in (CLIMATE, FIVE_NINES)
    )
    assert (free.ok, free.count, held.ok, held.count) == (True, 2, True, 4)
    together = judged_check((network[0], free.links), settings=FIVE_NINES | F385 | {"radio": radio})
    assert list(together.links.raise_gain_db) == [np.inf] * 2
    assert warnings_with(together, "No gain", "xpic_db")


@pytest.mark.slow
def test_a_new_link_may_not_take_the_margin_that_a_live_one_needs():
    """L1 arrives at I/N = -7 dB, which the limits allow. It costs 0.8 dB, and L0 has 0.4 dB to spare."""
    network = layers(
        [*hop(9), ((-41, 0), (-40.9, 0))],
        one_way=True,
        gain_dbi=30,
        power_dbm=[7.2, -104.24 - 60 + loss_db(50)],
        freq_a_mhz=[7015, None],
    )
    one_channel = {"band": {"channels_mhz": [7015]}}
    options = {"keep_existing": True, "iterations": 50}
    assert judged_plan(network, settings=CLIMATE | one_channel, **options).ok
    targeted = network[0], network[1].assign(target_percent=[99.999, None])
    result = judged_plan(targeted, settings=CLIMATE | one_channel, **options)
    assert list(result.links.status) == ["ok", "unassigned"]


def test_a_missed_target_at_the_limit_of_eirp_does_not_ask_for_power():
    network = layers(hop(30), gain_dbi=38, power_dbm=12, max_eirp_dbm=50.5, **PAIRED)
    assert warnings_with(judged_check(network, settings=FIVE_NINES | F385), "max_eirp_dbm", "L0", "receiving")


class TestWithoutMaps:
    @pytest.fixture(autouse=True)
    def no_maps(self, monkeypatch):
        monkeypatch.setattr(maps, "find_spec", lambda name: None)

    def test_availability_is_left_empty_with_one_line(self):
        result = check(layers(hop(9), **PAIRED))
        assert result.ok
        assert result.links.filter(regex="availability|raise_gain").isna().all(axis=None)
        assert result.summary["least_availability_percent"] is None
        assert len(warnings_with(result, "[climate]", "pip install")) == 1

    @pytest.mark.parametrize(
        ("columns", "settings", "lacking"),
        [
            ({}, {"availability": {"target_percent": 99.99}}, "rain_mm_h"),
            ({"target_b_percent": 99.99}, {}, "rain_mm_h"),
            ({"target_percent": 99.99}, {"climate": {"rain_mm_h": 30, "dn1": -300}}, "state roughness_m"),
        ],
    )
    def test_a_target_is_an_error(self, columns, settings, lacking):
        with pytest.raises(geofap.InputError, match=f"L0.*no climate.*{lacking}"):
            plan(layers(hop(9), **columns), settings=settings)

    def test_rain_alone_is_enough_under_5_km(self):
        network = layers(hop(4), freq_a_mhz=22_022, freq_b_mhz=23_030, target_percent=99.99, gain_dbi=38)
        alone, whole = (
            check(network, settings={"climate": {"rain_mm_h": 50}}),
            judged_check(network, settings=CLIMATE),
        )
        assert alone.links.availability_a_percent[0] == whole.links.availability_a_percent[0] < 100


def test_a_stated_value_overrides_only_its_own_map():
    require(maps.has_maps(), "needs the extra `climate`")
    mapped, stated = (
        check(layers(hop(9), **PAIRED), settings={"climate": climate}).transmitters
        for climate in ({}, {"rain_mm_h": 5})
    )
    assert list(stated.rain_mm_h) == [5, 5] != list(mapped.rain_mm_h)
    assert list(stated.multipath_outage_percent) == list(mapped.multipath_outage_percent)


def test_a_target_that_cannot_be_read_is_a_warning_and_a_blank():
    result = check(layers(hop(9), target_percent=100, **PAIRED), settings=CLIMATE)
    assert result.transmitters.target_percent.isna().all()
    assert warnings_with(result, "target_percent", "L0", "blank")
