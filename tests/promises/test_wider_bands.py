"""A band that is said to do, does: when the message's own words are put in the settings."""

import copy
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geofap.assignment import widening
from geofap.interference.coupling import CouplingModel
from tests.networks import judged_plan, layers, plan, write_dem
from tests.shapes import TIGHT_BANDS, cases

pytestmark = pytest.mark.slow

PARALLEL_KM = [((0, row / 10), (9, row / 10)) for row in range(6)]


def following(result, given_settings):
    """The settings after doing what each warning about a wider band says."""
    tables = copy.deepcopy(given_settings)
    for warning in result.warnings:
        if found := re.search(r"Under (\[.*?\]), write (.*?)(, in place of any plan)?\.( [A-Z]|$)", warning):
            written = tomllib.loads(found[1] + "\n" + found[2].replace(" and ", "\n"))
            name = next(iter(written.get("bands", ())), None)
            table = (
                tables.setdefault("bands", {}).setdefault(name, {}) if name else tables.setdefault("band", {})
            )
            table |= written["bands"][name] if name else written["band"]
            if found[3]:
                table.pop("plan", None)
    return tables


def assert_advice_works(network, tables, **options):
    """Gives the first result."""
    first = plan(network, settings=tables, **options)
    assert first.summary["needed_width_mhz"]
    second = judged_plan(network, settings=following(first, tables), **options)
    assert second.ok
    assert first.range_bound_mhz <= second.range_mhz
    assert first.count_bound <= second.count
    return first


@settings(max_examples=10)
@given(
    cases(bands=TIGHT_BANDS),
    st.booleans(),
    st.sampled_from(["hedge", "auto", "cog"]),
    st.sampled_from([{}, {}, {"least_change": True}]),
)
def test_a_link_left_out_fits_the_advised_band_or_is_told_why_not(case, prune, algorithm, flags):
    tables = case.settings | {"interference": case.settings["interference"] | {"prune": prune}}
    options = {"algorithm": algorithm, "iterations": 60} | flags
    first = plan(case.network, settings=tables, **options)
    refused = " ".join(
        each for each in first.warnings if re.match("No wider band|One direction is out", each)
    )
    unexplained = {
        link for link in first.summary["unassigned_links"] if not re.search(rf"\b{link}\b", refused)
    }
    assert bool(unexplained) == bool(first.summary["needed_width_mhz"])
    if unexplained:
        second = plan(case.network, settings=following(first, tables), **options)
        assert set(second.summary["unassigned_links"]) <= set(first.summary["unassigned_links"]) - unexplained
        assert first.range_bound_mhz <= second.range_mhz


@pytest.mark.parametrize("prune", [True, False])
def test_a_fixed_link_above_the_band_counts_even_if_it_was_pruned(prune):
    blank = [None] * 5
    network = layers(PARALLEL_KM, one_way=True, freq_a_mhz=[*blank, 7140], fixed=[False] * 5 + [True])
    tables = {"band": {"start_mhz": 7000, "width_mhz": 20, "step_mhz": 1}, "interference": {"prune": prune}}
    width_mhz = plan(network, settings=tables, iterations=200).summary["needed_width_mhz"]
    assert plan(
        network, settings=tables | {"band": tables["band"] | {"width_mhz": width_mhz}}, iterations=200
    ).ok
    assert width_mhz < 230  # three fit under the fixed link, and two more 34 MHz apart above it


@pytest.mark.parametrize(
    ("tables", "columns"),
    [
        ({"band": {"plan": "f385-28"}}, {}),
        ({}, {"band": "f385-28"}),
        ({"bands": {"7.5 GHz": {"channels_mhz": [7400]}}}, {"band": "7.5 GHz"}),
        ({"band": {"start_mhz": 7100, "width_mhz": 150, "step_mhz": 1, "duplex_mhz": 100}}, {}),
        ({"band": {"start_mhz": 7100, "width_mhz": 10, "step_mhz": 1, "tdd": True}}, {}),
    ],
)
def test_every_kind_of_band_can_be_written_as_advised(tables, columns):
    assert_advice_works(layers(PARALLEL_KM[:4], bandwidth_mhz=28, **columns), tables, iterations=100)


def test_under_a_time_limit():
    tables = {"band": {"width_mhz": 50}}
    assert_advice_works(layers(PARALLEL_KM[:3]), tables, iterations=None, time_limit_s=0.5)


def test_live_links_keep_their_place_when_the_duplex_spacing_must_grow():
    columns = {"freq_a_mhz": [7442, 7526, None], "freq_b_mhz": [7596, 7680, None], "bandwidth_mhz": 28}
    network, tables = layers(PARALLEL_KM[:1] * 3, **columns), {"band": {"plan": "f385-28"}}
    first = assert_advice_works(network, tables, least_change=True, iterations=100)
    assert first.summary["needed_width_mhz"] > 5 * 28
    assert any("off the new duplex spacing" in warning for warning in first.warnings)


def test_where_gases_make_the_top_of_the_wider_band_the_worst_interferer(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x_km, y_km: 100)
    hops_km = [((0, row / 10), (1.5, row / 10)) for row in range(4)]
    tables = {"band": {"start_mhz": 63_000, "width_mhz": 300, "step_mhz": 10}}
    assert_advice_works(layers(hops_km, bandwidth_mhz=250, gain_dbi=45), tables, dem=dem, iterations=100)


def test_no_band_is_advised_in_which_a_signal_is_too_weak():
    def planned(**columns):
        network = layers(PARALLEL_KM, one_way=True, power_dbm=20, gain_dbi=29, **columns)
        return plan(network, settings={"band": {"start_mhz": 400, "width_mhz": 20}}, algorithm="hedge")

    result = planned(sensitivity_dbm=planned().transmitters.rx_dbm.min() - 0.3)
    assert result.summary["needed_width_mhz"] is None
    assert any(re.match("No wider band.*would break a limit", warning) for warning in result.warnings)


def test_levels_that_a_wider_band_leaves_alone_are_not_computed_again(monkeypatch):
    asked, compute = [], CouplingModel.couplings

    def noting(self, source, victim):
        asked.extend(zip(source.tolist(), victim.tolist(), strict=True))
        return compute(self, source, victim)

    monkeypatch.setattr(CouplingModel, "couplings", noting)
    tables = {"band": {"width_mhz": 50}, "interference": {"prune": True}}
    assert plan(layers(PARALLEL_KM), settings=tables, algorithm="hedge").summary["needed_width_mhz"]
    assert len(asked) == len(set(asked)) > 0


def test_a_huge_network_has_widths_tried_once_the_time_limit_asks(monkeypatch):
    monkeypatch.setattr(widening, "ALWAYS_TRIED", 4)
    monkeypatch.setattr(widening, "_TRIED_A_SECOND", 2)
    network = layers([((0, row / 3), (9, row / 3)) for row in range(6)])
    tables = {"band": {"width_mhz": 60}, "propagation": {"model": "free-space"}}
    first = plan(network, settings=tables, algorithm="hedge", iterations=None, time_limit_s=1)
    assert first.summary["needed_width_mhz"] is None
    assert any("12 new transmitters again" in each and "--time-limit 6 or" in each for each in first.warnings)
    assert_advice_works(network, tables, algorithm="hedge", iterations=None, time_limit_s=6)
