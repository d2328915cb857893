"""Interferers that fade with the wanted signal, and hops that use both polarisations."""

import numpy as np
import pytest

from tests.networks import (
    NOISE_DBM,
    judged_check,
    judged_plan,
    kinds,
    layers,
    loss_db,
    summed_nfd_db,
    warnings_with,
)

THRESHOLD_DBM = NOISE_DBM + 18.12
IN_LINE_XPD_DB = 27 - 3.01
F385 = {"band": {"plan": "f385-28"}, "radio": {"bandwidth_mhz": 28}}
INDEPENDENT = {"interference": {"same_path": "independent"}}
PAIRED = {"freq_a_mhz": 7442, "freq_b_mhz": 7596}


def hop(length_km, count):
    return [((0, 0), (length_km, 0))] * count


def into_first(result):
    rows = result.interference
    (row,) = rows[(rows.source_link == "L1") & (rows.victim_link == "L0")].itertuples()
    return row


def messages(result):
    return " ".join([*result.warnings, *(each["detail"] for each in result.summary["worst_violations"])])


@pytest.mark.parametrize(
    ("length_km", "power_dbm", "credit_db"),
    [
        (4.9, 30, 88 - loss_db(4.9) - THRESHOLD_DBM),
        (5.1, 30, 30),
        (20, 20, 78 - loss_db(20) - THRESHOLD_DBM),
        (20, -10, 0),
    ],
    ids=["short", "capped", "under the cap", "never negative"],
)
def test_the_credit_is_the_fade_margin(length_km, power_dbm, credit_db):
    network = layers(hop(length_km, 2), one_way=True, power_dbm=power_dbm, freq_a_mhz=[7500, 7530])
    row, level_dbm = into_first(judged_check(network)), power_dbm + 58 - loss_db(length_km)
    margin_db = NOISE_DBM - 6 - level_dbm + summed_nfd_db(30) + credit_db
    assert (row.level_dbm, row.fade_credit_db, row.margin_db) == pytest.approx(
        (level_dbm, credit_db, margin_db), abs=0.04
    )


@pytest.mark.parametrize(
    ("length_km", "aside_m", "above_m", "is_beside"),
    [
        (9, 99, 0, True),
        (9, 101, 0, False),
        (1, 49, 0, True),
        (1, 51, 0, False),
        (9, 0, 4.9, True),
        (9, 0, 5.1, False),
        (9, 0, -5.1, False),
    ],
)
def test_only_an_interferer_beside_the_wanted_transmitter_earns_it(length_km, aside_m, above_m, is_beside):
    hops_km = [((0, 0), (length_km, 0)), ((0, aside_m / 1000), (length_km, 0.3))]
    network = layers(hops_km, one_way=True, height_a_m=[30, 30 + above_m], freq_a_mhz=[7100, 7200])
    assert (into_first(judged_check(network)).fade_credit_db > 0) == is_beside


@pytest.mark.parametrize(
    ("settings", "credit_db"),
    [
        (INDEPENDENT, 0),
        ({"interference": {"criterion": "sensitivity"}}, 0),
        (
            {
                "radio": {
                    "modes": [
                        {"name": "slow", "sensitivity_dbm": -88},
                        {"name": "fast", "sensitivity_dbm": -55},
                    ]
                }
            },
            88 - loss_db(4) + 55,
        ),
    ],
    ids=["independent", "the paper's criterion", "the highest mode"],
)
def test_settings_that_change_the_credit(settings, credit_db):
    result = judged_check(layers(hop(4, 2), one_way=True, freq_a_mhz=[7100, 7200]), settings=settings)
    assert into_first(result).fade_credit_db == pytest.approx(credit_db, abs=0.01)


def test_what_fades_with_the_signal_is_summed_apart_from_the_rest():
    """The adjacent channel of the hop, and a link in line behind it that arrives at I/N = -7 dB."""
    network = layers(
        [*hop(4, 2), ((-46, 0), (-45, 0))],
        one_way=True,
        power_dbm=[0, 0, NOISE_DBM - 7 - 58 + loss_db(50)],
        freq_a_mhz=[7100, 7115, 7100],
    )
    fading, steady = 10 ** ((18.12 - summed_nfd_db(15)) / 10), 10**-0.7
    assert judged_check(network).links.degradation_b_db[0] == pytest.approx(
        10 * np.log10((1 + steady) / (1 - fading)), abs=0.02
    )


def test_a_second_channel_on_one_dish_passes():
    network = layers(
        hop(27, 2), one_way=True, bandwidth_mhz=30, gain_dbi=41, power_dbm=28, freq_a_mhz=[6000, 6060]
    )
    result = judged_check(network)
    noise_dbm = -114 + 14.77 + 5
    assert result.ok
    assert into_first(result).margin_db == pytest.approx(
        noise_dbm - 6 - (110 - loss_db(27, 6060)) + 51.3 + 30, abs=0.1
    )
    assert not judged_check(network, settings=INDEPENDENT).ok


def test_a_hub_may_send_one_channel_down_two_spokes_but_not_receive_it():
    """A 40 dBi dish has -6.15 dBi at its side, so C/I is 46.15 dB, of which 18.12 + 6 are needed."""
    spokes_km = [((0, 0), (4, 0)), ((0, 0), (0, 4))]
    columns = {"one_way": True, "bandwidth_mhz": 50, "gain_dbi": 40, "power_dbm": 15, "freq_a_mhz": 23_275}
    outward = judged_check(layers(spokes_km, **columns))
    assert outward.ok
    assert list(outward.links.margin_db) == pytest.approx([46.15 - 24.12] * 2, abs=0.02)
    inward = judged_check(layers([spoke[::-1] for spoke in spokes_km], **columns))
    assert list(inward.links.status) == ["violated"] * 2
    assert not inward.interference.fade_credit_db.any()


def test_a_hop_that_is_listed_twice_clashes_and_is_called_a_duplicate():
    network = layers(hop(27, 2), one_way=True, polarization="V", power_dbm=[28, 30], freq_a_mhz=6345.49)
    result = judged_check(network)
    assert list(result.links.status) == ["violated"] * 2
    assert list(result.links.degradation_b_db) == [np.inf] * 2
    assert "duplicate" in messages(result)


@pytest.mark.parametrize("length_km", [2.7, 9])
def test_h_and_v_on_one_channel_pass_once_xpic_is_stated(length_km):
    """On the longer hop the fade margin is 35.5 dB, so this also shows that the cap does not apply."""
    network = layers(hop(length_km, 2), polarization=["H", "V"], **PAIRED)
    plain = judged_check(network, settings=F385)
    assert list(plain.links.margin_db) == pytest.approx([IN_LINE_XPD_DB - 24.12] * 2, abs=0.02)
    assert plain.status == "violated"
    assert "xpic_db" in messages(plain)
    assert "duplicate" not in messages(plain)
    stated = judged_check((network[0], network[1].assign(xpic_db=[20, 25])), settings=F385)
    assert list(stated.links.margin_db) == pytest.approx([IN_LINE_XPD_DB + 20 - 24.12] * 2, abs=0.02)
    assert stated.ok


@pytest.mark.slow
@pytest.mark.parametrize(("xpic_db", "status"), [(0, "violated"), (8, "violated"), (9, "ok"), (20, "ok")])
def test_one_dual_row_and_two_rows_get_the_same_verdict(xpic_db, status):
    """256QAM needs 26.5 + 6 dB, and the antennas give 23.99."""
    settings = F385 | {"radio": {"bandwidth_mhz": 28, "modulation": "256QAM", "xpic_db": xpic_db}}
    dual, rows = (
        judged_check(layers(hop(9, len(each)), polarization=each, **PAIRED), settings=settings)
        for each in (["dual"], ["H", "V"])
    )
    assert {*dual.links.status, *rows.links.status} == {status}
    assert dual.links.margin_db[0] == pytest.approx(IN_LINE_XPD_DB + xpic_db - 32.5, abs=0.02)
    for column in ("margin_db", "degradation_a_db", "net_fade_margin_b_db"):
        assert list(rows.links[column]) == pytest.approx([dual.links[column][0]] * 2, abs=0.011)
    assert status == "ok" or "xpic_db" in messages(dual)


def test_a_dual_row_has_20_db_of_xpic_unless_it_says_otherwise():
    result = judged_check(layers(hop(9, 1), polarization="XPIC", **PAIRED), settings=F385)
    assert result.links.margin_db[0] == pytest.approx(IN_LINE_XPD_DB + 20 - 24.12, abs=0.02)


def test_xpic_does_nothing_off_the_centre_or_between_other_antennas():
    columns = {"one_way": True, "polarization": ["H", "V"], "xpic_db": 20}
    for differences in ({"freq_a_mhz": [7100, 7101]}, {"freq_a_mhz": 7100, "height_b_m": [30, 31]}):
        row = into_first(judged_check(layers(hop(9, 2), **columns, **differences)))
        assert (row.level_dbm, row.fade_credit_db) == pytest.approx(
            (88 - loss_db(9) - IN_LINE_XPD_DB, 30), abs=0.02
        )


def test_a_dual_row_sends_two_carriers_at_a_victim_to_its_side():
    hops_km = [((0, 0), (9, 0)), ((0, 39), (0, 40))]
    network = layers(hops_km, one_way=True, polarization=["dual", None], power_dbm=[30, -20], freq_a_mhz=7100)
    one_carrier = 10 ** ((30 - 0.65 - loss_db(40) + 29 - NOISE_DBM) / 10)
    result = judged_check(network)
    rows = result.interference
    assert sorted(rows.source_polarization[rows.victim_link == "L1"]) == ["H", "V"]
    assert result.links.degradation_b_db[1] == pytest.approx(10 * np.log10(1 + 2 * one_carrier), abs=0.02)


@pytest.mark.slow
def test_four_channels_on_one_hop_fit_a_band_of_eight_pairs():
    network = layers(hop(20, 4), gain_dbi=38)
    settings = {"band": {"plan": "f383-29.65"}, "radio": {"bandwidth_mhz": 28}}
    result = judged_plan(network, settings=settings, iterations=200)
    assert result.ok
    assert result.links.freq_a_mhz.nunique() == 4
    assert judged_plan(network, settings=settings | INDEPENDENT, algorithm="hedge").status == "partial"


@pytest.mark.slow
def test_three_channels_fit_five_pairs_at_less_power_and_the_advice_says_so():
    """At 30 dBm the fade margin is 35.5 dB, and all that passes the cap counts against the next channel."""
    assert judged_plan(layers(hop(9, 3), power_dbm=24), settings=F385, iterations=200).ok
    settings = F385 | {"interference": {"cosite_isolation_db": 55}}  # so that none fits the other way round
    loud = judged_plan(layers(hop(9, 3), power_dbm=30), settings=settings, iterations=200)
    assert loud.status == "partial"
    assert [warning for warning in warnings_with(loud, "power") if "default" not in warning]


def test_h_and_v_rows_with_xpic_are_planned_on_one_channel():
    settings = {"band": {"channels_mhz": [7442], "duplex_mhz": 154}, "radio": {"bandwidth_mhz": 28}}
    network = layers(hop(9, 2), polarization=["H", "V"], xpic_db=20)
    result = judged_plan(network, settings=settings, iterations=100)
    assert result.ok
    assert (result.count, result.count_bound) == (2, 2)


def test_a_dual_row_that_cannot_part_its_carriers_keeps_its_frequencies_and_is_violated():
    result = judged_plan(layers(hop(9, 1), polarization="dual", xpic_db=0), settings=F385, iterations=100)
    assert (result.status, kinds(result)) == ("violated", {"pair"})
    assert "xpic_db" in messages(result)
