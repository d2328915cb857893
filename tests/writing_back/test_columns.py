"""Which column takes a frequency, and in what unit and type."""

import pytest

import geofap
from tests.writing_back.users_file import (
    check_write_back,
    frequencies,
    network_file,
    plan,
    refused_early,
    stored,
)


def test_a_column_in_other_units_is_left_alone_and_outranked(tmp_path):
    path = network_file(tmp_path, **{"Freq A (GHz)": 7.1, "Freq B (GHz)": 7.1})
    result = plan(path)
    result.write_back()
    assert stored(path)["Freq A (GHz)"].tolist() == [7.1] * 4
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


@pytest.mark.slow
def test_a_text_column_in_capitals_keeps_its_name_and_type(tmp_path):
    path = network_file(tmp_path, FREQ_A_MHZ="7100")
    result = plan(path)
    result.write_back()
    expected = result.links.set_index("id")["freq_a_mhz"].map("{:g}".format)
    assert stored(path)["FREQ_A_MHZ"].to_dict() == expected.to_dict()


def test_a_column_that_is_read_as_something_else_is_not_taken(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=18100.0, band=14.0)
    mapping = {"links": {"bandwidth_mhz": "band"}}
    refused_early(path, "read as bandwidth_mhz", bands={"high": {"start_mhz": 18000}}, columns=mapping)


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


@pytest.mark.slow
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


def test_text_takes_the_decimal_mark_of_its_column(tmp_path):
    typed = {"freq_a_mhz": ["7,100 GHz", None, None, None], "freq_b_mhz": ["7300,5", None, None, None]}
    path = network_file(tmp_path, **typed, height_m="12,500", fixed=[True, False, False, False])
    band = {"channels_mhz": [7400.5 + 50 * step for step in range(6)]}
    result = plan(path, band=band)
    result.write_back()
    assert all(cell.endswith(",5") for cell in stored(path).freq_b_mhz)
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)
