"""Bands, polarisations and powers that go back with the frequencies."""

import pandas as pd
import pytest

import geofap
from geofap.writing_back import api
from tests.writing_back.users_file import (
    check_write_back,
    execute,
    network_file,
    plan,
    refused_early,
    stored,
)

pytestmark = pytest.mark.slow

KEPT = {"freq_a_mhz": [7442, None, None, None], "freq_b_mhz": [7596, None, None, None]}
NAMED_BAND = {"band": {"width_mhz": 400}, "bands": {"7GHz": {"plan": "f385-28"}}}


def test_chosen_polarisations_and_bands_go_back_too(tmp_path):
    path = network_file(tmp_path, polarization=["Vertical", None, None, None], freq_a_mhz=18100.0)
    bands = {"high": {"start_mhz": 18000}}
    result = plan(path, interference={"choose_polarization": True}, bands=bands)
    result.write_back()
    links = result.links.set_index("id")
    assert stored(path)["polarization"].to_dict() == {**links["polarization"].to_dict(), "A": "Vertical"}
    assert set(links["polarization"]) <= {"H", "V"}
    assert stored(path)["band"].tolist() == ["high"] * 4


@pytest.mark.parametrize(("header", "kept"), [("Pol", "dual"), ("polarization", "XPIC")])
def test_a_dual_polarised_link_is_still_dual_after_choices_go_back(tmp_path, header, kept):
    path = network_file(tmp_path, **{header: ["XPIC", None, None, None]})
    plan(path, interference={"choose_polarization": True}).write_back()
    assert stored(path)["polarization"]["A"] == kept
    again = plan(path, interference={"choose_polarization": True})
    assert again.links.set_index("id")["polarization"]["A"] == kept


@pytest.mark.parametrize(
    ("header", "mapping", "labels"),
    [("Band", {"band": ""}, ["gold", "silver", None, None]), ("band", {}, ["Licence 7A", None, None, None])],
)
def test_the_users_own_band_labels_stay(tmp_path, header, mapping, labels):
    path = network_file(tmp_path, **KEPT, **{header: labels})
    settings = NAMED_BAND | {"columns": {"links": mapping}}
    before = stored(path)[header]
    check_write_back(path, "keep", **settings)
    geofap.plan(path, preset="paper", algorithm="hedge", settings=settings, keep_existing=True).write_back()
    pd.testing.assert_series_equal(stored(path)[header], before)
    assert geofap.check(path, preset="paper", settings=settings).ok


def test_a_band_that_must_be_stored_needs_a_column_that_is_read(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=18100.0, Band="gold")
    bands = {"high": {"start_mhz": 18000}}
    refused_early(path, 'left unread.*band = "HEADER"', bands=bands, columns={"links": {"band": ""}})
    execute(path, "ALTER TABLE {} ADD COLUMN allocation TEXT")
    plan(path, bands=bands, columns={"links": {"band": "allocation"}}).write_back()
    assert stored(path)[["Band", "allocation"]].drop_duplicates().values.tolist() == [["gold", "high"]]


def test_the_default_band_must_be_stored_too_where_another_overlaps_it(tmp_path):
    bands = {"inside": {"channels_mhz": [7300, 7328]}}
    refused_early(
        network_file(tmp_path, Band="gold"), "left unread", bands=bands, columns={"links": {"band": ""}}
    )


@pytest.mark.parametrize(
    ("header", "mapping"),
    [("power_dbm", {}), ("Power A (W)", {}), ("Drive (W)", {"power_a_dbm": "Drive (W)"})],
)
def test_chosen_powers_go_back_with_their_maximum_which_a_second_run_keeps(tmp_path, header, mapping):
    most = 20.0 if header == "power_dbm" else 0.1
    path = network_file(tmp_path, **{header: most}, **KEPT, fixed=[True, False, False, False])
    settings = {"columns": {"links": mapping}, "availability": {"choose_power": True}}
    check_write_back(path, **settings)
    first = plan(path, **settings)
    first.write(tmp_path / "out")
    first.write_back()
    sent = first.transmitters[first.transmitters.end == "a"].set_index("link").power_dbm
    assert sent["A"] == 20 > sent.drop("A").max()
    assert stored(path)[header]["A"] == most
    assert stored(path).max_power_a_dbm.dropna().to_dict() == dict.fromkeys("BCD", 20)
    for again in (
        geofap.check(path, preset="paper", settings=settings),
        geofap.check(tmp_path / "out/plan.gpkg"),
    ):
        assert list(again.transmitters.power_dbm) == pytest.approx(list(first.transmitters.power_dbm))
    settings["availability"]["min_fade_margin_db"] = 60
    raised = plan(path, **settings).transmitters
    assert set(raised.power_dbm[raised.end == "a"]) == {20}


def test_a_link_that_got_no_frequency_keeps_its_power_and_polarisation(tmp_path):
    path = network_file(tmp_path, power_a_dbm=20.0, one_way=[True, False, False, False])
    choosing = {"availability": {"choose_power": True}, "interference": {"choose_polarization": True}}
    result = plan(path, band={"width_mhz": 15}, **choosing)
    assert result.links.freq_a_mhz.count() == 1
    assert set(result.write_back().link) == {"A"}
    assert stored(path).power_a_dbm["A"] < 20
    assert set(stored(path).power_a_dbm.drop("A")) == {20}


def test_columns_that_no_longer_show_the_power_are_named(tmp_path):
    path = network_file(tmp_path, **{"EIRP A (dBm)": 49.0, "power_dbm": 20.0})
    lines = api.write_back(plan(path, availability={"choose_power": True}).record, None).lines
    assert [line.split("'")[1] for line in lines if "not those of the chosen power" in line] == [
        "power_dbm",
        "EIRP A (dBm)",
    ]
