"""Which band a link is in, and what is said when it does not keep to it."""

import numpy as np
import pytest

from geofap import InputError
from tests.networks import check, judged_check, judged_plan, layers, plan, warnings_with

HOP_KM = [((0, 0), (9, 0))]
FAR_KM = [((200, 200), (200, 210))]
WIDE = {"radio": {"bandwidth_mhz": 28}}
NAMED = WIDE | {"bands": {"7GHz": {"plan": "f385-28"}}}
PLAN = {"plan": "f385-28"}
GRID = {"start_mhz": 7428, "width_mhz": 294, "step_mhz": 28, "duplex_mhz": 154}
TDD = {"start_mhz": 7100, "width_mhz": 200, "step_mhz": 5, "tdd": True}


@pytest.mark.parametrize("count", [2, 3], ids=["alone", "with a far link that names the band"])
def test_a_blank_band_is_the_named_one_that_holds_the_frequencies(count):
    nodes, links = layers(
        [*HOP_KM, ((0, 0.5), (9, 0.5)), *FAR_KM],
        band=[None, None, "7GHz"],
        freq_a_mhz=[7442, 7442, 7554],
        freq_b_mhz=[7596, 7596, 7708],
    )
    result = judged_plan((nodes, links[:count]), settings=NAMED, least_change=True, iterations=200)
    assert result.ok
    assert set(result.links.band) == {"7GHz"}
    assert set(np.abs(result.links.freq_a_mhz - result.links.freq_b_mhz)) == {154}
    assert result.links.retuned.sum() == 1


def test_both_directions_of_a_link_are_in_one_band():
    bands = {"low": {"start_mhz": 7000, "width_mhz": 200}, "wide": {"start_mhz": 7000, "width_mhz": 900}}
    result = judged_check(layers(HOP_KM, freq_a_mhz=7100, freq_b_mhz=7800), settings={"bands": bands})
    assert list(result.transmitters.band) == ["wide", "wide"]


def test_a_link_planned_in_the_default_band_reads_back_into_it():
    settings = NAMED | {"band": {"start_mhz": 7428, "width_mhz": 300, "step_mhz": 14}}
    planned = judged_plan(layers(HOP_KM + FAR_KM, band=[None, "7GHz"]), settings=settings, iterations=100)
    again = judged_check((planned.nodes, planned.links), settings=settings)
    assert list(again.transmitters.band) == list(planned.transmitters.band)
    assert again.transmitters.band[0] != "7GHz"
    assert not warnings_with(again, "L0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("band", "freq_a_mhz", "freq_b_mhz", "is_named"),
    [
        (PLAN, 7442, 7596, False),
        (PLAN, 7042, 7196, True),
        (PLAN, 7442, 7996, True),
        (PLAN, 7443, 7597, True),
        (GRID, 7470, 7624, False),
        (GRID, 7429, 7583, True),
        (GRID, 7456, 7610, True),
        (GRID | {"step_mhz": 1}, 7429, 7583, True),
        (GRID | {"step_mhz": 1}, 7560, 7714, True),
        (TDD, 7114, 7114, False),
        (TDD, 7114, 7214, True),
    ],
)
def test_a_frequency_outside_the_band_or_off_its_channels_or_edges_is_named(
    band, freq_a_mhz, freq_b_mhz, is_named
):
    result = check(
        layers(HOP_KM, freq_a_mhz=freq_a_mhz, freq_b_mhz=freq_b_mhz), settings=WIDE | {"band": band}
    )
    assert bool(warnings_with(result, "L0")) == is_named


def test_a_named_plan_with_the_default_bandwidth_is_warned_of():
    silent, stated = (
        plan(layers(HOP_KM), settings=radio | {"band": PLAN}, algorithm="hedge") for radio in ({}, WIDE)
    )
    assert list(silent.transmitters.bandwidth_mhz) == [15, 15]
    assert warnings_with(silent, "bandwidth_mhz", "28")
    assert not warnings_with(stated, "bandwidth_mhz", "28")


def test_a_tdd_link_has_one_frequency_and_does_not_disturb_itself():
    result = judged_plan(layers(HOP_KM), settings={"band": TDD}, iterations=100)
    assert result.links.freq_a_mhz[0] == result.links.freq_b_mhz[0]
    assert (result.status, result.count, result.range_mhz) == ("optimal", 1, 15)
    assert result.interference.empty


def test_tdd_links_at_one_site_are_unsynchronised():
    """One sends while the other listens: 30 - 80 dBm against a limit of -103.24."""
    network = layers([*HOP_KM, ((0, 0), (0, 9))], freq_a_mhz=7107.5, freq_b_mhz=7107.5)
    result = judged_check(network, settings={"band": TDD})
    assert list(result.links.margin_db) == pytest.approx([-53.24] * 2, abs=0.01)
    assert judged_plan(network, settings={"band": TDD}, iterations=100).count == 2


def test_a_half_filled_tdd_row_gets_the_same_frequency_back():
    result = judged_plan(layers(HOP_KM, freq_b_mhz=7157.5), settings={"band": TDD}, keep_existing=True)
    assert result.links.freq_a_mhz[0] == 7157.5


@pytest.mark.parametrize("band", [GRID, PLAN])
def test_tdd_with_a_duplex_spacing_is_an_error(band):
    with pytest.raises(InputError, match="tdd"):
        plan(layers(HOP_KM), settings={"band": band | {"tdd": True}})
