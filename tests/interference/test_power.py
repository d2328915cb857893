"""--choose-power. `judged_plan` tries every whole power from the least up, by the reference's formulas."""

import geopandas as gpd
import numpy as np
import pytest

import geofap
from geofap.reading import climate as maps
from tests.networks import (
    CLIMATE,
    FREE_SPACE,
    NOISE_DBM,
    judged_check,
    judged_plan,
    kinds,
    layers,
    plan,
    random_hops_km,
    wanted_loss_db,
    warnings_with,
    write_network,
)
from tests.reference.availability import Availability
from tests.reference.fading import FadingPath
from tests.support import require

FLOOR_ONLY = {"availability": {"choose_power": True}}
FIVE_NINES = CLIMATE | {"availability": {"choose_power": True, "target_percent": 99.999}}
AT_23_GHZ = {"band": {"plan": "tr13-02-28"}}
QUICK = {"iterations": 50}
SAME_NUMBERS = ["freq_mhz", "power_dbm", "max_power_dbm", "rx_dbm", "degradation_db", "availability_percent"]


def hop(length_km, count=1):
    return [((0, 0), (length_km, 0))] * count


def powers_dbm(result):
    return list(result.transmitters.power_dbm)


@pytest.mark.parametrize(("floor_db", "degradation_db"), [(15, 3), (22.5, 1)])
def test_without_a_target_the_floor_sets_the_power(floor_db, degradation_db):
    settings = {
        "availability": {"choose_power": True, "min_fade_margin_db": floor_db},
        "interference": {"max_degradation_db": degradation_db},
    }
    result = judged_plan(layers(hop(9), feeder_loss_db=2), settings=settings, **QUICK)
    least_dbm = np.ceil(NOISE_DBM + 18.12 + floor_db + degradation_db + wanted_loss_db(9, 7607.5) - 58 + 4)
    assert powers_dbm(result) == [least_dbm] * 2
    assert result.summary["chosen_power"] == pytest.approx(
        {
            "transmitters": 2,
            "least_dbm": least_dbm,
            "most_dbm": least_dbm,
            "mean_saving_db": 30 - least_dbm,
            "saving_percent": 100 - 10 ** ((least_dbm - 10) / 10),
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["noise", "sensitivity"])
def test_a_mixed_network_gets_the_least_powers_and_keeps_its_targets(criterion):
    network = layers(
        random_hops_km(8, seed=1),
        gain_dbi=31,
        polarization=["H", "V", None, "dual"] * 2,
        modulation_a=["QPSK", "64QAM"] * 4,
        target_a_percent=[99.9, None, None, 99.9995] * 2,
        feeder_loss_b_db=1.5,
    )
    result = judged_plan(network, settings=FIVE_NINES | {"interference": {"criterion": criterion}}, **QUICK)
    assert result.ok
    assert len(set(powers_dbm(result))) > 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length_km", "columns", "radio", "power_dbm", "broken"),
    [
        (1, {}, {}, -5, set()),
        (1, {}, {"min_power_dbm": 2.5}, 3, set()),
        (1, {"power_dbm": -10}, {}, -10, set()),
        (50, {"power_dbm": 17.5}, {}, 17.5, {"availability"}),
        (50, {"eirp_dbm": 52}, {}, 14, {"availability"}),
        (50, {"power_dbm": 5, "max_power_dbm": 12}, {"max_power_dbm": 20}, 12, {"availability"}),
        (50, {"max_eirp_dbm": 50.5}, {}, 12, {"availability"}),
        (1, {"max_eirp_dbm": 30}, {}, -8, set()),
        (
            50,
            {},
            {"modes": [{"name": "QPSK", "sensitivity_dbm": -70, "power_dbm": 21}]},
            21,
            {"availability"},
        ),
    ],
    ids=[
        "least",
        "whole",
        "under the default least",
        "its own",
        "its EIRP",
        "most",
        "cap",
        "low cap",
        "mode",
    ],
)
def test_power_stays_within_its_limits(length_km, columns, radio, power_dbm, broken):
    network = layers(hop(length_km), one_way=True, gain_dbi=38, **columns)
    result = judged_plan(network, settings=FIVE_NINES | {"radio": radio}, **QUICK)
    assert (powers_dbm(result), kinds(result)) == ([power_dbm], broken)


def test_a_stated_maximum_replaces_the_default_power():
    radio = {"radio": {"max_power_dbm": 20, "gain_dbi": 38}}
    assert powers_dbm(judged_plan(layers(hop(1)), settings=radio, **QUICK)) == [20, 20]
    summary = judged_plan(layers(hop(1)), settings=radio | FLOOR_ONLY, **QUICK).summary
    assert summary["chosen_power"]["mean_saving_db"] == 25
    assert "power_dbm" not in [each["key"] for each in summary["defaults"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "untouched"),
    [({}, [0]), ({"least_change": True}, [0, 1, 2]), ({"keep_existing": True}, [0, 1, 2])],
)
def test_links_on_the_air_keep_their_power(options, untouched):
    network = layers(
        [((0, y_km), (9, y_km)) for y_km in (0, 20, 40, 60)],
        power_dbm=25,
        fixed=[True, False, False, False],
        freq_a_mhz=[7015, 7105, 7195, None],
        freq_b_mhz=[7315, 7405, None, None],
    )
    sent = judged_plan(network, settings=FLOOR_ONLY, **QUICK, **options).transmitters
    assert list(sent.power_dbm == 25) == list(~sent.power_chosen) == list(sent.link_row.isin(untouched))


def test_check_chooses_nothing():
    network = layers([*hop(9), ((0, 20), (9, 20))], one_way=True, freq_a_mhz=[7100, None])
    result = judged_check(network, settings=FLOOR_ONLY)
    assert (powers_dbm(result), result.summary["chosen_power"]) == ([30, 30], None)


@pytest.mark.slow
@pytest.mark.parametrize("polarization", [["H", "V"], None])
@pytest.mark.parametrize(("xpic_db", "count"), [(15, 2), (7, 4)])
def test_an_xpic_hop_gets_one_power_if_it_can_share_a_channel(polarization, xpic_db, count):
    """V fades less, but at its own least power it would drown in what H leaks."""
    radio = {"bandwidth_mhz": 28, "gain_dbi": 46, "modulation": "256QAM", "xpic_db": xpic_db}
    settings = FIVE_NINES | AT_23_GHZ | {"radio": radio, "interference": {"choose_polarization": True}}
    result = judged_plan(layers(hop(4, 2), polarization=polarization), settings=settings, **QUICK)
    assert (result.ok, result.count, max(powers_dbm(result))) == (True, count, 19)
    assert count == 4 or len(set(powers_dbm(result))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("xpic_db", [7, 10, 25])
def test_the_power_that_sharing_a_channel_costs_is_told(xpic_db):
    def planned(**columns):
        network = layers(hop(4, 2), polarization=["H", "V"], gain_dbi=46, modulation="256QAM", **columns)
        return judged_plan(
            network, settings=FIVE_NINES | AT_23_GHZ | {"radio": {"bandwidth_mhz": 28}}, **QUICK
        )

    shared = planned(xpic_db=xpic_db)
    h_db, v_db = np.subtract(powers_dbm(shared), powers_dbm(planned()))[::2]
    told = [text.split("need: ")[1].split(". ")[0] for text in warnings_with(shared, "can share a channel")]
    assert told == {7: [], 10: [f"L1 {v_db:g} dB, L0 {h_db:g} dB"], 25: [f"L1 {v_db:g} dB"]}[xpic_db]


@pytest.mark.slow
def test_a_plan_remembers_a_chosen_power_until_it_is_changed(tmp_path):
    network = layers([*hop(9), ((0, 20), (9, 20))], fixed=[True, False], freq_a_mhz=7015, freq_b_mhz=7315)
    plan(network, settings=FLOOR_ONLY, **QUICK).write(tmp_path)
    path = tmp_path / "plan.gpkg"
    checked = geofap.check(path)
    assert list(checked.transmitters.power_chosen) == [False, False, True, True]
    assert checked.write_report(tmp_path / "a.html").read_text("utf-8").count("Power chosen by geofap") == 1
    (tmp_path / "scenario.toml").write_text(
        '[input]\nnodes = "plan.gpkg"\n[propagation]\nmodel = "free-space"', "utf-8"
    )
    assert list(geofap.check(tmp_path).transmitters.power_chosen) == [False, False, True, True]
    links = gpd.read_file(path, layer="links")
    links.loc[1, "power_b_dbm"] += 1
    links.to_file(path, layer="links")
    assert list(geofap.check(path).transmitters.power_chosen) == [False, False, True, False]


@pytest.mark.slow
def test_a_written_plan_checks_the_same_and_keeps_its_maximum(tmp_path):
    network = layers(random_hops_km(3, seed=2), diameter_m=1.2, eirp_dbm=58, feeder_loss_db=1)
    first = plan(network, settings=FIVE_NINES, **QUICK)
    first.write(tmp_path)
    expected = first.transmitters
    assert (expected.power_dbm < expected.max_power_dbm - 5).all()
    checked = geofap.check(tmp_path / "plan.gpkg")
    assert checked.transmitters[SAME_NUMBERS].to_numpy() == pytest.approx(expected[SAME_NUMBERS].to_numpy())
    assert not [warning for warning in checked.warnings if "eirp" in warning]
    stricter = {"availability": {"min_fade_margin_db": 60}}
    raised = geofap.plan(tmp_path / "plan.gpkg", settings=stricter).transmitters
    assert list(raised.power_dbm) == pytest.approx(list(expected.max_power_dbm), abs=0.01)


def test_powers_are_written_back_with_their_maximum(tmp_path):
    network = layers(
        [*hop(9), ((0, 20), (9, 20))], power_dbm=25, fixed=[True, False], freq_a_mhz=7015, freq_b_mhz=7315
    )
    path = write_network(tmp_path / "network.gpkg", network)
    first = geofap.plan(path, settings=FREE_SPACE, choose_power=True, **QUICK)
    first.write_back()
    chosen_dbm, written = powers_dbm(first)[2], gpd.read_file(path, layer="links").iloc[1]
    assert chosen_dbm < 25
    assert list(written[["power_a_dbm", "power_b_dbm"]]) == [chosen_dbm] * 2
    assert powers_dbm(geofap.check(path, settings=FREE_SPACE)) == [25, 25, chosen_dbm, chosen_dbm]
    stricter = FREE_SPACE | {"availability": {"min_fade_margin_db": 60}}
    assert powers_dbm(geofap.plan(path, settings=stricter, choose_power=True, **QUICK)) == [25] * 4


def test_a_minimum_above_a_link_s_maximum_is_an_error():
    with pytest.raises(geofap.InputError, match=r"L0.*min_power_dbm, 5, is above"):
        plan(layers(hop(1), max_power_dbm=0), settings=FLOOR_ONLY | {"radio": {"min_power_dbm": 5}})


@pytest.mark.slow
def test_daejeon_fits_310_mhz_at_the_least_powers_for_five_nines(shared_data):
    require(maps.has_maps(), "needs the extra `climate`")
    result = geofap.plan(
        shared_data / "networks" / "daejeon-200.gpkg",
        dem=shared_data / "dem" / "daejeon" / "36710.img",
        settings={"availability": {"target_percent": 99.999}},
        choose_power=True,
        objective="range",
        iterations=1000,
    )
    assert result.ok
    assert result.range_mhz <= 310
    nodes, links = result.nodes.to_crs(4326).set_index("id"), result.links.set_index("id")
    for row in result.transmitters.itertuples():
        ends = nodes.loc[[row.node_tx, row.node_rx]]
        altitudes_m = sorted(ends.ground_m + np.array([row.height_tx_m, row.height_rx_m]))
        place = *altitudes_m, ends.geometry.y.mean(), row.rain_mm_h, row.dn1, row.roughness_m
        planned, designed = (
            Availability(FadingPath(links.length_km[row.link], mhz / 1000, "H", *place), None)
            for mhz in (row.freq_mhz, 7607.5)
        )
        assert planned.outage_percent(row.net_fade_margin_db) <= 0.001
        # On a clear path, the top of the band loses 20 log of the ratio more, and its gases under 0.01 dB.
        spare_db = row.fade_margin_db - 20 * np.log10(7607.5 / row.freq_mhz) - 3
        spare_db -= max(designed.needed_margin_db(99.999), 15)
        assert spare_db > -0.02
        assert spare_db < 1.02 or row.power_dbm == -5
