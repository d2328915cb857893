import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from geofap.reading.registers.opening import is_register, read_registers
from tests.reading.registers.invented import tafl_row, write_tafl

HOP = [tafl_row("TX"), tafl_row("RX")]


@pytest.fixture
def read(tmp_path):
    return lambda rows: read_registers([write_tafl(tmp_path / "fixe.csv", rows)], cache=False)


def test_the_real_sample_gives_its_nine(shared_data):
    folder = shared_data / "registers" / "ised-tafl"
    expected = pd.read_csv(folder / "expected.csv", index_col="authorization").sort_index()
    links = read_registers([folder / "TAFL_LTAF_Fixe.csv"]).links
    assert list(links.authorization) == list(expected.index)
    assert list(links.polarization) == list(expected.polarization)
    ours = "lon_a lat_a lon_b lat_b freq_a_mhz bandwidth_mhz height_a_m gain_a_dbi power_a_dbm eirp_a_dbm"
    ours += " height_b_m gain_b_dbi feeder_loss_b_db"
    theirs = expected.select_dtypes("number").drop(columns="rx_unfaded_dbm")
    np.testing.assert_allclose(links[ours.split()], theirs, atol=1e-6, rtol=0)


def test_erp_is_over_a_dipole_and_levels_are_in_dbw(read):
    link = read(HOP + HOP).links.squeeze()
    assert (link.eirp_a_dbm, link.power_a_dbm, link.sensitivity_b_dbm) == (68, 28, -75)
    assert (link.owner, link.polarization, link.modulation) == ("Hydro, Nord", "V", "64QAM")


def test_a_dash_or_zero_is_a_blank(read):
    link = read([tafl_row("TX", {15: "-", 11: 0}), tafl_row("RX", {24: 0, 21: 0})]).links.squeeze()
    assert (link.eirp_a_dbm, link.bandwidth_mhz) == (68, 30)
    assert link[["gain_b_dbi", "sensitivity_b_dbm"]].isna().all()


def test_one_frequency_on_two_hops_is_paired_by_where_the_dishes_point(read):
    east = [tafl_row("TX", {42: -74}), tafl_row("RX", {42: -74})]
    assert read(HOP + east).links[["lon_a", "lon_b"]].to_numpy().tolist() == [[-75, -75], [-74, -74]]


def test_unusable_rows_are_listed_by_line(read):
    bad = [tafl_row("TX", {52: "X", 2: 1000}), tafl_row("TX", {2: 8300}), tafl_row("RX", {2: 8400}), "TX,82"]
    register = read(HOP + bad)
    assert len(register.links) == 1
    assert dict(zip(register.rejected.key, register.rejected.reason, strict=True)) == {
        "line 3": "licence not active",
        "line 4": "no receiver on its frequency",
        "line 5": "no transmitter on its frequency",
        "line 6": "damaged line",
    }


def test_a_stray_quote_spoils_no_row(read):
    links = read([tafl_row("TX", {23: '24" DISH'}), tafl_row("RX", {23: 'DISH 24"'})]).links
    assert links[["height_a_m", "height_b_m"]].to_numpy().tolist() == [[50, 35]]


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_line_end_will_do(read, line_end):
    assert len(read([line_end.join(HOP)]).links) == 1


def test_it_is_known_by_content_zipped_or_not(tmp_path):
    with zipfile.ZipFile(tmp_path / "any.zip", "w") as archive:
        archive.write(write_tafl(tmp_path / "any.csv", HOP), "any.csv")
    assert len(read_registers([tmp_path / "any.zip"]).links) == 1
    assert not is_register(write_tafl(tmp_path / "own.csv", ["side,freq_mhz", *HOP]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_order_padding_and_cut_lines_never_change_a_value(read, seed):
    draw = random.Random(seed)
    rows = [tafl_row(side, {48: f"A{n:02}", 24: 30 + n}) for n in range(12) for side in ("TX", "RX")]
    whole = read(rows).links
    pd.testing.assert_frame_equal(read([row + ",," for row in draw.sample(rows, len(rows))]).links, whole)
    cut = draw.sample(range(len(rows)), 4)
    left = read([row[: draw.randrange(1, 200)] if n in cut else row for n, row in enumerate(rows)]).links
    pd.testing.assert_frame_equal(left, whole.drop(index={n // 2 for n in cut}).reset_index(drop=True))
