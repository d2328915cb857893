"""A plan.gpkg given as neighbours keeps the radios that it was made with."""

import numpy as np
import pytest

import geofap
from tests.neighbours import as_list, neighbours
from tests.networks import (
    FREE_SPACE,
    check,
    layers,
    loss_db,
    random_hops_km,
    reference,
    warnings_with,
    write_plan,
)

pytestmark = pytest.mark.slow

THEIR_SETTINGS = {
    "radio": {"power_dbm": 21, "gain_dbi": 41, "bandwidth_mhz": 28, "antenna": "ETSI-3", "feeder_loss_db": 2},
    "radios": {"loud": {"power_dbm": 33, "noise_figure_db": 2, "tx_mask": [[0.5, 0], [3, -30]]}},
    "band": {"plan": "f385-28"},
}


def saved(result, path):
    write_plan(result.record, path)
    return path


def test_levels_and_sums_are_those_of_one_network(tmp_path):
    freq_mhz = 7442 + 28 * np.array([0, 1, 0, 1, 2])
    columns = {"radio": ["loud", "", "loud", "", "loud"], "height_m": [20, 30, 45, 60, 25], "band": "f385-28"}
    nodes, links = layers(random_hops_km(5, 4, 8), freq_a_mhz=freq_mhz, freq_b_mhz=freq_mhz + 154, **columns)
    expected = reference((nodes, links), links, settings=THEIR_SETTINGS)
    theirs = nodes, links[1:].rename(columns={"height_m": "Pole"})
    named = {"radio": THEIR_SETTINGS["radio"] | {"antenna": "dish"}, "antennas": {"dish": "ETSI-3"}}
    made = check(theirs, settings=THEIR_SETTINGS | named | {"columns": {"links": {"height_m": "Pole"}}})
    result = geofap.check(
        nodes,
        links=links[:1],
        against=saved(made, tmp_path / "plan.gpkg"),
        settings=FREE_SPACE
        | THEIR_SETTINGS
        | {"radios": THEIR_SETTINGS["radios"] | {"neighbour": {"power_dbm": 0}}},
    )
    assert len(result.interference) > 4
    margins_db = {
        (pair.source.link, pair.victim.link, round(pair.level_dbm)): db
        for pair, db in expected.margin_db.items()
    }
    for pair in result.interference.itertuples():
        key = pair.source_link, pair.victim_link, round(pair.level_dbm)
        assert pair.margin_db == pytest.approx(margins_db[key], abs=0.3)
    degradations_db = ["degradation_a_db", "degradation_b_db"]
    whole = check((nodes, links), settings=THEIR_SETTINGS).links[degradations_db][:1]
    assert result.links[degradations_db].to_numpy() == pytest.approx(whole.to_numpy(), abs=0.011)
    assert not warnings_with(result, "Blanks of neighbours")


def test_what_a_plan_left_to_defaults_is_a_counted_blank(tmp_path):
    theirs = neighbours([((0, 0), (0, 5))], one_way=True, freq_a_mhz=7100)
    made = saved(check(theirs, settings={"radio": {"gain_dbi": 41}}), tmp_path / "plan.gpkg")
    nodes, links = layers([((0, 20), (0, 30))], one_way=True, freq_a_mhz=7100, gain_dbi=35)
    settings = FREE_SPACE | {"radios": {"neighbour": {"power_dbm": 12}}}
    result = geofap.check(nodes, links=links, against=made, settings=settings)
    level_dbm = result.interference.set_index("source_link").level_dbm["X0"]
    assert level_dbm == pytest.approx(12 + 41 + 35 - loss_db(30), abs=0.05)
    (warning,) = warnings_with(result, "Blanks of neighbours", "power_dbm = 12")
    assert "gain_dbi" not in warning


MODES = [{"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": 28}]


def beside(against, fallback):
    """What X0 delivers to a link that it points at from 30 km, and the warnings about blanks."""
    nodes, links = layers([((0, 20), (0, 30))], one_way=True, freq_a_mhz=7100, gain_dbi=35)
    settings = FREE_SPACE | {"radios": {"neighbour": fallback}}
    result = geofap.check(nodes, links=links, against=against, settings=settings)
    level_dbm = result.interference.set_index("source_link").level_dbm["X0"]
    return level_dbm, "".join(warnings_with(result, "Blanks of neighbours"))


@pytest.mark.parametrize("fallback", [{}, {"power_dbm": 18}, {"max_power_dbm": 10}])
@pytest.mark.parametrize(
    ("radio", "columns", "power_dbm"),
    [
        ({"modes": MODES}, {}, 28),
        ({"max_power_dbm": 22}, {}, 22),
        ({"modes": MODES}, {"max_power_dbm": 25}, 25),
    ],
)
def test_a_power_that_a_plan_states_in_other_terms_is_no_blank(tmp_path, fallback, radio, columns, power_dbm):
    theirs = neighbours([((0, 0), (0, 5))], one_way=True, freq_a_mhz=7100, gain_dbi=41, **columns)
    level_dbm, blanks = beside(
        saved(check(theirs, settings={"radio": radio}), tmp_path / "plan.gpkg"), fallback
    )
    assert level_dbm == pytest.approx(power_dbm + 41 + 35 - loss_db(30), abs=0.15)
    assert "power_dbm" not in blanks


def test_the_power_that_is_said_to_fill_a_blank_is_the_one_that_does():
    theirs = as_list(neighbours([((0, 0), (0, 5))], one_way=True, freq_a_mhz=7100, gain_dbi=41))
    level_dbm, blanks = beside(theirs, {"modes": MODES})
    assert level_dbm == pytest.approx(28 + 41 + 35 - loss_db(30), abs=0.15)
    assert "power_dbm = 28 (1 link)" in blanks
