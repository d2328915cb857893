"""Which cells and columns take the plan."""

import pandas as pd
import pytest

import geofap
from geofap.writing_back import api
from tests.writing_back.users_file import (
    check_write_back,
    dump,
    execute,
    frequencies,
    network_file,
    nodes,
    plan,
    refused_early,
    stored,
)


def test_frequencies_are_added_and_all_else_stays(tmp_path):
    path = network_file(tmp_path, year=pd.array([2001, None, 2003, 2004], dtype="Int32"))
    before, links_before = dump(path), stored(path)
    result = plan(path)
    check_write_back(path)
    assert dump(path) == before
    result.write_back()
    assert frequencies(stored(path)) == frequencies(result.links)
    pd.testing.assert_frame_equal(stored(path).drop(columns=["freq_a_mhz", "freq_b_mhz"]), links_before)
    changed = set(dump(path)) - set(before)
    assert len(changed) == 6  # The table's definition, its four rows and its time of last change.
    assert geofap.check(path, preset="paper").ok


def test_a_column_in_other_units_is_left_alone_and_outranked(tmp_path):
    path = network_file(tmp_path, **{"Freq A (GHz)": 7.1, "Freq B (GHz)": 7.1})
    result = plan(path)
    result.write_back()
    assert stored(path)["Freq A (GHz)"].tolist() == [7.1] * 4
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


def test_a_text_column_in_capitals_keeps_its_name_and_type(tmp_path):
    path = network_file(tmp_path, FREQ_A_MHZ="7100")
    result = plan(path)
    result.write_back()
    expected = result.links.set_index("id")["freq_a_mhz"].map("{:g}".format)
    assert stored(path)["FREQ_A_MHZ"].to_dict() == expected.to_dict()


def test_an_unassigned_link_does_not_keep_an_old_frequency(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=7100.0, freq_b_mhz=7200.0, one_way=[True, False, False, False])
    result = plan(path, band={"width_mhz": 15})
    result.write_back()
    assert stored(path)["freq_a_mhz"].dropna().to_dict() == {"A": 7015}
    assert stored(path)["freq_b_mhz"].dropna().to_dict() == {"A": 7200}  # Unused, so not ours to clear.


def test_each_peer_gets_the_frequency_that_it_sends(tmp_path):
    path = tmp_path / "peers.gpkg"
    nodes(peer=["N1", "N0", None, "N2", "N5", None, "N7", "N6"]).to_file(path, layer="nodes")
    result = plan(path)
    result.write_back()
    sent = result.nodes.set_index("id")["sent_mhz"].astype(float)
    assert stored(path, "nodes")["freq_mhz"].to_dict() == sent.to_dict()
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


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


def test_a_plan_can_be_replanned_into_its_own_folder(tmp_path):
    out = tmp_path / "out"
    plan(network_file(tmp_path, remark="mine")).write(out)
    again = plan(out / "plan.gpkg", band={"start_mhz": 8000})
    assert not any("kept" in path.name for path in again.write(out))
    links = stored(out / "plan.gpkg", "links")
    assert links["freq_a_mhz"].min() > 8000
    assert links["remark"].tolist() == ["mine"] * 4


KEPT = {"freq_a_mhz": [7442, None, None, None], "freq_b_mhz": [7596, None, None, None]}
NAMED_BAND = {"band": {"width_mhz": 400}, "bands": {"7GHz": {"plan": "f385-28"}}}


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


def test_a_column_that_is_read_as_something_else_is_not_taken(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=18100.0, band=14.0)
    mapping = {"links": {"bandwidth_mhz": "band"}}
    refused_early(path, "read as bandwidth_mhz", bands={"high": {"start_mhz": 18000}}, columns=mapping)


def test_a_link_that_does_not_move_keeps_its_cells(tmp_path):
    typed = {"freq_a_mhz": [932.5125, None, None, None], "freq_b_mhz": ["0.9415125 GHz", None, "n/a", None]}
    path = network_file(tmp_path, **typed, fixed=[True, False, False, False])
    changes = plan(path).write_back()
    assert stored(path).loc["A", list(typed)].tolist() == [932.5125, "0.9415125 GHz"]
    assert set(changes.link) == set("BCD")
    assert changes.old_value.dropna().tolist() == ["n/a"]


def test_one_way_links_that_are_read_from_freq_mhz_keep_their_frequency(tmp_path):
    path = network_file(tmp_path, freq_mhz=[7300.0, None, None, None], one_way=True)
    geofap.plan(path, preset="paper", algorithm="hedge", keep_existing=True).write_back()
    assert stored(path).freq_a_mhz["A"] == 7300
    assert "freq_b_mhz" not in stored(path)


def test_text_is_written_so_that_it_cannot_be_taken_for_thousands(tmp_path):
    path = network_file(tmp_path, freq_a_mhz="n/a", one_way=True)
    band = {"channels_mhz": [900.125, 925.125, 950.125, 975.125]}
    plan(path, band=band, input={"decimal": ","}).write_back()
    assert "900,1250" in set(stored(path).freq_a_mhz)


def test_a_mapped_column_of_whole_khz_takes_the_frequencies(tmp_path):
    path = network_file(tmp_path, **{"Go (kHz)": 7_100_000})
    columns = {"links": {"freq_a_mhz": "Go (kHz)"}}
    check_write_back(path, columns=columns)
    result = plan(path, columns=columns)
    result.write_back()
    assert (
        stored(path)["Go (kHz)"].to_dict()
        == (result.links.set_index("id").freq_a_mhz * 1000).round().to_dict()
    )
    assert "freq_a_mhz" not in stored(path)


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


def test_text_takes_the_decimal_mark_of_its_column(tmp_path):
    typed = {"freq_a_mhz": ["7,100 GHz", None, None, None], "freq_b_mhz": ["7300,5", None, None, None]}
    path = network_file(tmp_path, **typed, height_m="12,500", fixed=[True, False, False, False])
    band = {"channels_mhz": [7400.5 + 50 * step for step in range(6)]}
    result = plan(path, band=band)
    result.write_back()
    assert all(cell.endswith(",5") for cell in stored(path).freq_b_mhz)
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)
