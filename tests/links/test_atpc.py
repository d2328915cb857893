"""Who is judged against a coordinated power, and how low that may be."""

import numpy as np
import pytest

import geofap
from tests.commands import command, write_case
from tests.neighbours import as_list
from tests.networks import (
    CLIMATE,
    FREE_SPACE,
    check,
    judged_check,
    judged_plan,
    kinds,
    layers,
    random_hops_km,
    wanted_loss_db,
    warnings_with,
)
from tests.scenes import MODES

RADIO = {"radio": {"power_dbm": 25, "gain_dbi": 38, "sensitivity_dbm": -75}}
HOP_KM = ((0, 0), (10, 0))
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7400}


def sent_from_a(result):
    return result.transmitters.iloc[0]


@pytest.mark.parametrize(
    ("victim_km", "heights_m", "saved_db"),
    [
        (((3, 5), (12, 1)), 30, 8),
        (((4, 9), (10, 0)), 30, 8),  # another spoke of the hub that it sends to
        (((4, 9), (0.05, 0)), 30, 0),  # on its roof
        (((4, 9), (0.15, 0)), 30, 8),
        (HOP_KM, 30, 0),
        (HOP_KM, 50, 0),  # across its hop, but too high to earn credit for fading
        (((0, 0), (9, 4)), 30, 0),  # sent from beside it
    ],
)
def test_only_receivers_off_its_path_and_site_gain(victim_km, heights_m, saved_db):
    def level_dbm(atpc_db):
        columns = {
            "one_way": True,
            "freq_a_mhz": 7100,
            "height_m": [30, heights_m],
            "atpc_db": [atpc_db, None],
        }
        return judged_check(layers([HOP_KM, victim_km], **columns), settings=RADIO).level_dbm.toarray()

    without, with_atpc = level_dbm(0), level_dbm(8)
    assert without[0, 1] - with_atpc[0, 1] == pytest.approx(saved_db, abs=1e-3)
    assert without[1, 0] == with_atpc[1, 0]


def test_margin_and_eirp_take_the_full_power_and_overload_the_coordinated():
    rx_dbm = 25 + 76 - wanted_loss_db(10, 7100)
    columns = TUNED | {"max_rx_dbm": rx_dbm - 5, "max_eirp_dbm": 60}
    plain, with_atpc = (
        judged_check(layers([HOP_KM], atpc_db=db, **columns), settings=RADIO) for db in (0, 8)
    )
    assert (kinds(plain), kinds(with_atpc)) == ({"eirp", "overload"}, {"eirp"})
    assert sent_from_a(with_atpc).fade_margin_db == pytest.approx(rx_dbm + 75, abs=0.05)
    assert sent_from_a(with_atpc).coordinated_power_dbm == 17


@pytest.mark.parametrize(
    ("columns", "coordinated_dbm"),
    [
        ({"min_power_dbm": 20}, 20),
        ({"sensitivity_dbm": -35}, -35 - 76 + wanted_loss_db(10, 7607.5)),
        ({"sensitivity_dbm": -20}, 25),
    ],
)
def test_the_coordinated_power_has_floors(columns, coordinated_dbm):
    result = judged_check(layers([HOP_KM], atpc_db=10, **TUNED, **columns), settings=RADIO)
    assert sent_from_a(result).coordinated_power_dbm == pytest.approx(coordinated_dbm, abs=0.05)
    assert warnings_with(result, "less than atpc_db", "L0")


def test_its_own_credit_is_that_of_the_top_mode_at_the_lower_power():
    def credit_db(atpc_db):
        network = layers([HOP_KM] * 2, one_way=True, freq_a_mhz=7100, atpc_db=[atpc_db, 0])
        pairs = judged_check(network, settings={"radio": {"modes": MODES, "gain_dbi": 36}}).interference
        return pairs.fade_credit_db[pairs.victim_link == "L0"].item()

    # The top mode sends 15 dBm of the radio's 24.
    assert [credit_db(0) - credit_db(db) for db in (9, 12)] == pytest.approx([0, 3], abs=0.011)


def test_warnings_of_a_deep_range_and_of_much_time_above_the_coordinated_power():
    settings = CLIMATE | {"radio": RADIO["radio"] | {"sensitivity_dbm": -45}, "band": {"start_mhz": 7000}}
    shallow, deep = (check(layers([HOP_KM], atpc_db=db, **TUNED), settings=settings) for db in (10, 15))
    assert not warnings_with(shallow, "atpc_db")
    assert warnings_with(deep, "above 10 dB")
    assert warnings_with(deep, "over 0.5 % of the year")
    lowered = check(layers([HOP_KM], power_dbm=15, **TUNED), settings=settings)
    assert sent_from_a(shallow).above_coordinated_percent == pytest.approx(
        100 - sent_from_a(lowered).availability_percent, rel=0.1
    )


@pytest.mark.parametrize(
    ("header", "saved_db"), [("atpc_db", 1), ("ATPC (dB)", 1), ("ATPC", 0), ("ATPC range (dB)", 0)]
)
def test_a_neighbour_earns_only_what_it_states_in_db(header, saved_db):
    def margin_db(**columns):
        theirs = as_list(layers([((3, 5), (12, 1))], **TUNED, power_dbm=40, gain_dbi=38, **columns))
        nodes, links = layers([HOP_KM], **TUNED)
        return geofap.check(nodes, links=links, against=theirs, settings=FREE_SPACE | RADIO).links.margin_db[
            0
        ]

    assert margin_db(**{header: 1}) - margin_db() == pytest.approx(saved_db, abs=0.011)


@pytest.mark.slow
def test_a_plan_with_atpc_is_sound_and_narrower():
    network = layers(random_hops_km(8, seed=3, side_km=12))
    plain, with_atpc = (
        judged_plan(network, settings={"radio": RADIO["radio"] | {"atpc_db": db}}, objective="range")
        for db in (0, 10)
    )
    assert with_atpc.summary["range_mhz"] < plain.summary["range_mhz"]


@pytest.mark.slow
def test_a_pruned_study_follows_atpc_that_is_taken_away():
    hops_km = random_hops_km(30, seed=5, side_km=150)
    channels_mhz = 7100 + 15 * (np.arange(30) % 3)
    nodes, links = layers(hops_km, freq_a_mhz=channels_mhz, freq_b_mhz=channels_mhz + 300, atpc_db=25)
    with geofap.open(
        nodes, links=links, settings=FREE_SPACE | RADIO | {"interference": {"prune": True}}
    ) as study:
        before = study.result().transmitters
        for link in links.id[::2]:
            study.update(link, atpc_db=None)
        edited = study.result().transmitters
    whole = check((nodes, links.assign(atpc_db=[0, 25] * 15)), settings=RADIO).transmitters
    assert list(edited.degradation_db) == pytest.approx(list(whole.degradation_db), abs=0.1)
    assert list(edited.status) == list(whole.status) != list(before.status)


@pytest.mark.slow
def test_explain_shows_the_coordinated_power_and_who_takes_the_full_one(tmp_path):
    network = layers(
        [HOP_KM, ((4, 9), (0, 0))], **TUNED, atpc_db=[8, 0], wet_antenna_db=3, dispersive_margin_db=45
    )
    words = write_case(tmp_path, network, FREE_SPACE | RADIO | CLIMATE)
    pair, link = (command("explain", *words, *ids).output for ids in (["L0", "L1"], ["L0"]))
    assert all(text in pair for text in ("- ATPC", "8.00", "same path or site"))
    for text in (
        "Coordinated power",
        "Time above",
        "Wet antenna loss",
        "Selective part",
        "fading is included",
    ):
        assert text in " ".join(link.split())
