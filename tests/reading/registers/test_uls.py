import json
import random

import numpy as np
import pandas as pd
import pytest

from geofap import InputError, import_registers
from geofap.reading.registers import uls
from geofap.reading.registers.opening import is_register, read_registers, within
from tests.reading.registers.invented import licence, write_uls

DAYS = ["fri", "sat", "sun", "mon", "tue", "wed"]
EXPECTED_COLUMNS = {
    "tx_lon": "lon_a",
    "tx_lat": "lat_a",
    "rx_lon": "lon_b",
    "rx_lat": "lat_b",
    "freq_mhz": "freq_a_mhz",
    "bandwidth_mhz": "bandwidth_mhz",
    "height_m": "height_a_m",
    "rx_height_m": "height_b_m",
    "gain_dbi": "gain_a_dbi",
    "rx_gain_dbi": "gain_b_dbi",
    "eirp_dbm": "eirp_a_dbm",
    "power_dbm": "power_a_dbm",
}


@pytest.fixture
def read(tmp_path):
    return lambda lines, **options: read_registers([write_uls(tmp_path / "l.zip", lines)], **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [["merged"], [f"l_mw_{day}" for day in DAYS], [f"l_mw_{day}" for day in sorted(DAYS)]]
)
def test_the_real_files_give_the_expected_transmitters(shared_data, names):
    folder = shared_data / "registers" / "fcc-uls"
    expected, counts = pd.read_csv(folder / "expected.csv"), json.loads((folder / "counts.json").read_text())
    expected.index = [f"{row.call_sign}-{row.path}-{row.freq_mhz:.10g}" for row in expected.itertuples()]
    register = read_registers([folder / f"{name}.zip" for name in names], cache=False)
    links, rejected = register.links.set_index("id"), register.rejected
    has_no_length = (expected.tx_lon == expected.rx_lon) & (expected.tx_lat == expected.rx_lat)
    assert len(expected) == 3656
    assert sorted(links.index) == sorted(expected.index[~has_no_length])
    assert sorted(rejected.key[rejected.reason == "no length"]) == sorted(expected.index[has_no_length])
    expected = expected.loc[links.index]
    for theirs, ours in EXPECTED_COLUMNS.items():
        np.testing.assert_allclose(links[ours], expected[theirs], atol=1e-6, rtol=0, err_msg=ours)
    assert list(links.polarization) == list(expected.polarization.fillna("").replace("S", ""))
    for reason in ("licence not active", "not point-to-point", "passive repeater"):
        assert (rejected.reason == reason).sum() == counts[f"paths skipped: {reason}"]


@pytest.mark.parametrize("name", ["l_micro.zip", "unpacked"])
def test_a_licence_is_read_in_full(tmp_path, name):
    path = write_uls(tmp_path / name, licence(7))
    assert is_register(path)
    link = read_registers([path]).links.iloc[0]
    expected = {
        **{"id": "WX7-1-6004.5", "lon_a": -100.25, "lat_a": 40.5, "lon_b": -100.1, "lat_b": 40.5},
        **{"one_way": True, "fixed": True, "freq_a_mhz": 6004.5, "bandwidth_mhz": 29.7, "polarization": "V"},
        **{"height_a_m": 40, "height_b_m": 25, "gain_a_dbi": 39.5, "gain_b_dbi": 42, "modulation": "256QAM"},
        **{"power_a_dbm": 26, "eirp_a_dbm": 65.5, "feeder_loss_a_db": 0, "feeder_loss_b_db": 2.5},
        **{"ground_a_m": 700, "ground_b_m": 650, "diversity_spacing_b_m": 9, "antenna_model_b": "DISH 8"},
        **{"owner": "Prairie Power", "frn": "0012", "uls_id": "7", "far_call_sign": "FAR", "source": name},
    }
    assert link[list(expected)].to_dict() == pytest.approx(expected)


def test_repeats_give_the_highest_eirp_and_widest_emission_but_no_modulation(read):
    other = licence(1, FR={21: 70}, EM={10: "10M0D7W", 12: "QPSK"})[-2:]
    second = licence(1, FR={11: 7075, 12: 7100}, EM={8: 7075, 10: ""})[-2:]
    links = read(licence(1) + other + second).links
    assert links[["freq_a_mhz", "eirp_a_dbm", "bandwidth_mhz", "modulation"]].to_numpy().tolist() == [
        [6004.5, 70, 29.7, ""],
        [7087.5, 65.5, 25, "256QAM"],
    ]


def test_blanks_stay_blank_and_are_counted(tmp_path):
    lines = licence(1, AN1={18: "", 16: "S"}) + licence(2, FR={21: ""}, AN2={12: ""})
    register = import_registers(write_uls(tmp_path / "l.zip", lines))
    assert register.links.power_a_dbm.isna().all()
    assert list(register.links.polarization) == ["", "V"]
    for what in ("the sender's gain", "EIRP", "the receiver's height"):
        assert f"  Without {what}: 1 transmitter, left blank" in register.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"HD": {6: "C"}}, "licence not active"),
        ({"PA": {13: "Area"}}, "not point-to-point"),
        ({"PA": {14: "Y"}}, "passive repeater"),
        ({"SG": {12: 2}}, "passive repeater"),
        ({"PA": {10: 9}}, "no position"),
        ({"LO2": {21: 75}}, "no position"),
        ({"LO2": {20: 95}}, "no position"),
        ({"LO2": {25: 15}}, "no length"),
        ({"LO2": {27: "E"}}, "over 500 km long"),
        ({"FR": {8: 2}}, "no frequency"),
        ({"AN1": {12: 1018}}, "height_a_m is outside 0.1 to 1000"),
    ],
)
def test_an_unusable_path_is_listed_and_stops_nothing(read, changes, reason):
    register = read(licence(1, **changes) + licence(2))
    assert list(register.links.id) == ["WX2-1-6004.5"]
    assert list(register.rejected.reason) == [reason]
    assert register.rejected.key[0].startswith("WX1-1")


def test_a_bar_in_a_model_does_not_make_the_beamwidth_a_gain(read):
    links = read(licence(1, AN1={14: "DISH|6"}) + licence(2)).links
    np.testing.assert_array_equal(links.gain_a_dbi, [np.nan, 39.5])


def test_of_two_antennas_of_one_number_a_path_takes_its_own(read):
    lines = licence(1, AN2={18: 45, 33: 2})[6:7] + licence(1)
    assert list(read(lines).links.gain_b_dbi) == [42]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_keep_their_accents_and_quotes(tmp_path, encoding):
    path = write_uls(tmp_path / "l.zip", licence(1, EN2={8: '"Peña Telecom'}), encoding=encoding)
    assert list(read_registers([path]).links.owner) == ['"Peña Telecom']


@pytest.mark.slow
def test_a_later_file_replaces_a_licence_whole(tmp_path):
    first = licence(1) + licence(2) + licence(3)
    second = licence(1, FR={11: 6034.15}, EM={8: 6034.15}) + licence(2, HD={6: "T"})[:1]
    wanted = ["WX1-1-6034.15", "WX3-1-6004.5"]
    undated = [write_uls(tmp_path / "b.zip", first), write_uls(tmp_path / "a.zip", second)]
    assert list(read_registers(undated).links.id) == wanted
    dated = [write_uls(tmp_path / "c.zip", second, day=25), write_uls(tmp_path / "d.zip", first, day=24)]
    assert list(read_registers(dated).links.id) == wanted


@pytest.mark.parametrize(
    ("bounds_deg", "count"),
    [((-100.2, 40, -100.15, 41), 1), ((-100, 40, -99, 41), 0), ((170, 40, -100, 41), 1)],
)
def test_bounds_keep_a_path_that_touches_them(read, bounds_deg, count):
    assert len(within(read(licence(1)), bounds_deg).links) == count


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_order_padding_and_cut_lines_never_change_a_value(read, seed):
    draw = random.Random(seed)
    lines = [
        line
        for number in range(1, 13)
        for line in licence(number, AN1={18: 30.25 + number}, FR={21: 50.25 + number})
    ]
    whole = read(lines, cache=False).links
    padded = [line + "|" * draw.randrange(4) for line in draw.sample(lines, len(lines))]
    pd.testing.assert_frame_equal(read(padded, cache=False).links, whole)
    cut = read([line[: draw.randrange(2, len(line))] if draw.random() < 0.08 else line for line in lines])
    assert "damaged line" in set(cut.rejected.reason)
    left = cut.links.set_index("id")
    assert len(left)
    assert (left.isna() | (left == "") | (left == whole.set_index("id").loc[left.index])).all(axis=None)


@pytest.mark.slow
def test_the_cache_follows_the_content_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOFAP_CACHE_DIR", str(tmp_path / "cache"))
    path = write_uls(tmp_path / "l.zip", licence(1) + licence(2, HD={6: "C"}))
    first = read_registers([path], cache=False)
    assert not (tmp_path / "cache").exists()
    read_registers([path])
    with monkeypatch.context() as patched:
        patched.delattr(uls, "read")
        again = read_registers([path])
    pd.testing.assert_frame_equal(again.links, first.links)
    pd.testing.assert_frame_equal(again.rejected, first.rejected)
    assert again.notes == first.notes
    (stored,) = (tmp_path / "cache" / "registers").iterdir()
    stored.write_bytes(stored.read_bytes()[:900])
    pd.testing.assert_frame_equal(read_registers([path]).links, first.links)
    assert list(read_registers([write_uls(path, licence(3))]).links.id) == ["WX3-1-6004.5"]


def test_an_empty_day_gives_no_links(read):
    assert within(read([]), (0, 0, 1, 1)).links.empty


def test_broken_downloads_are_named(tmp_path):
    folder, cut = write_uls(tmp_path / "part", licence(1)), write_uls(tmp_path / "cut.zip", licence(1))
    (folder / "FR.dat").unlink()
    cut.write_bytes(cut.read_bytes()[:500])
    (tmp_path / "own.csv").write_text("id,lon_a\n1,2\n")
    for name, message in [
        ("part", "lacks FR.dat"),
        ("cut.zip", "truncated"),
        ("own.csv", "neither nodes nor links"),
        ("absent.zip", "does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            import_registers(tmp_path / name)
