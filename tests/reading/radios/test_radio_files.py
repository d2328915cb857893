"""Makers' workbooks and the plain table, whole and damaged."""

from importlib.resources import files

import openpyxl
import pytest

from geofap import InputError
from geofap.reading.radios.files import read_radio_file
from tests.support import SHARED_DATA, require

RADIOS = SHARED_DATA / "radios"
HEADER = "MODEL BAND_DESIGNATOR BANDWIDTH MODULATION_TYPE MAX_TX_POWER TYP_RX_THRESHOLD6"
HEADER += " THERMAL_NOISE TX_RX_Curve_id"


def sheets():
    """An invented family in the iQ.link layout. The two modes' spectra each are the wider on one side."""
    curves = [
        ["F(MHz)", "low", "F(MHz)", "high"],
        [-40, -50, -30, -60],
        [-15, -30, -15, -40],
        [-12, 0, -12, 0],
        [12, 0, 12, 0],
        [15, -40, 15, -35],
        [40, -60, None, None],
    ]
    return {
        "Radios": [
            HEADER.split(),
            ["X_28M_256QAM", 18, 28, "256QAM", 18, -66, -95.5, "high"],
            ["X_28M_QPSK", 18, 28, "QPSK", 22, -87, -96.5, "low"],
            ["Y", 18, 28, "QPSK", 20, -85, None, "none"],
        ],
        "TX_SPECT": curves,
        "RX_SELECT": [list(row) for row in curves],
    }


def read(tmp_path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "maker.xlsx")
    return read_radio_file(tmp_path / "maker.xlsx")


def test_modes_that_are_named_as_models_make_one_radio(tmp_path):
    models = read(tmp_path, sheets()).models
    radio = models["X_28M"]
    assert [(mode.name, mode.sensitivity_dbm, mode.power_dbm) for mode in radio.modes] == [
        ("QPSK", -87, 22),
        ("256QAM", -66, 18),
    ]
    assert radio.noise_figure_db == pytest.approx(-96.5 + 114 - 14.472, abs=0.001)
    assert radio.tx_mask_mhz == [(-70, -50), (-40, -50), (-15, -30), (-12, 0), (12, 0), (15, -35), (70, -35)]
    assert (models["X_28M_256QAM"].model, models["X_28M_256QAM"].modulation) == ("X_28M", "256QAM")
    assert models["Y"].tx_mask_mhz is None


def test_the_layout_may_vary(tmp_path):
    varied = sheets()
    varied["Radios"] = [["Radios of 2020"], [], *(row[::-1] for row in varied["Radios"])]
    varied["Radios"][2] = [header.lower().replace("_", " ") for header in varied["Radios"][2]]
    varied["TX_SPECT"][1:] = varied["TX_SPECT"][:0:-1]
    varied["rx select"] = [
        [None if cell is None else str(cell) for cell in row] for row in varied.pop("RX_SELECT")
    ]
    assert read(tmp_path, varied).models == read(tmp_path, sheets()).models


def test_a_name_that_serves_two_bandwidths_says_which(tmp_path):
    both = sheets()
    both["Radios"].append(["Y", 18, 56, "QPSK", 20, -82, None, None])
    models = read(tmp_path, both).models
    assert "Y" not in models
    assert [models[f"Y 18GHz {mhz}MHz"].modes[0].sensitivity_dbm for mhz in (28, 56)] == [-85, -82]


@pytest.mark.parametrize(
    ("sheet", "row", "column", "value", "words"),
    [
        ("Radios", 3, 5, 87, "sheet Radios, row 3: TYP_RX_THRESHOLD6 is '87'"),
        ("Radios", 2, 4, None, "sheet Radios, row 2: MAX_TX_POWER is blank"),
        ("Radios", 2, 2, "wide", "sheet Radios, row 2: BANDWIDTH is 'wide'"),
        (
            "Radios",
            3,
            7,
            "lost",
            "row 3: TX_RX_Curve_id is 'lost', but maker.xlsx, sheet TX_SPECT has no such",
        ),
        (
            "TX_SPECT",
            4,
            1,
            "#REF!",
            "sheet TX_SPECT, row 4: the curve low has the offset '-12' and the level '#REF!'",
        ),
        ("TX_SPECT", 3, 3, None, "sheet TX_SPECT, row 3: the curve high"),
        ("RX_SELECT", 5, 0, -13, "sheet RX_SELECT, row 5: the offsets of the curve low are out of order"),
        ("RX_SELECT", 6, 3, 35, "sheet RX_SELECT: the curve high does not fall"),
        ("TX_SPECT", 1, 2, "MHz?", "the curve high has no column F(MHz)"),
    ],
)
def test_damage_is_placed_and_spoils_only_its_model(tmp_path, sheet, row, column, value, words):
    damaged = sheets()
    damaged[sheet][row - 1][column] = value
    found = read(tmp_path, damaged)
    assert words in found.faults["X_28M"]
    assert set(found.models) == {"Y"}


def test_a_lost_sheet_of_curves_is_named(tmp_path):
    without = {lost: {name: rows for name, rows in sheets().items() if name != lost} for lost in sheets()}
    assert "no sheet RX_SELECT holds the filter of X_28M" in read(tmp_path, without["RX_SELECT"]).warnings[0]
    assert "not in a sheet TX_SPECT" in read(tmp_path, without["TX_SPECT"]).faults["X_28M"]


def test_offsets_in_another_unit_are_refused(tmp_path):
    in_khz = sheets()
    for row in in_khz["TX_SPECT"][1:]:
        row[0] *= 1000
    assert "times as wide as its radio's bandwidth" in read(tmp_path, in_khz).faults["X_28M"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheets: sheets.pop("Radios"), "holds no radios"),
        (
            lambda sheets: sheets["Radios"][0].__setitem__(5, "Threshold"),
            "lacks these columns.*TYP_RX_THRESHOLD6",
        ),
        (lambda sheets: sheets["Radios"][1].__setitem__(0, None), "row 2: MODEL is blank"),
    ],
)
def test_a_workbook_that_cannot_be_read_says_why(tmp_path, change, words):
    damaged = sheets()
    change(damaged)
    with pytest.raises(InputError, match=words):
        read(tmp_path, damaged)


@pytest.mark.slow
def test_ericssons_workbook():
    require(RADIOS.exists(), "needs ../shared/data/radios")
    found = read_radio_file(RADIOS / "mini-link-6600.xls")
    assert (len(found.models), sum(len(each.modes) for each in found.models.values())) == (43, 654)
    radio = found.models["6607/63ASA/112/B7A"]
    assert (radio.bandwidth_mhz, radio.min_power_dbm, radio.tuning_mhz) == (112, -10, (7110, 7900))
    assert radio.noise_figure_db == pytest.approx(-91.63 + 114 - 20.492, abs=0.001)
    assert radio.modes[0].model_dump() == {
        "name": "4QAM_strong",
        "sensitivity_dbm": -82.5,
        "power_dbm": 30,
        "capacity_mbps": 151,
        "dispersive_margin_db": 32.846,
        "signature": {
            "width_mhz": 110.7,
            "depth_db": 15,
            "non_minimum_width_mhz": 123,
            "non_minimum_depth_db": 15,
            "delay_ns": 6.3,
        },
    }


@pytest.mark.slow
def test_every_real_mode_of_five_families_is_read():
    require(RADIOS.exists(), "needs ../shared/data/radios")
    found = read_radio_file(RADIOS / "modes.csv")
    assert not found.faults
    assert sum(len(each.modes) for each in found.models.values()) == 2996
    assert {mode.dispersive_margin_db for mode in found.models["18G28M_ISV3XMC3H"].modes} == {None}


@pytest.mark.parametrize("kept", [3, 600, 700_000])
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, kept):
    require(RADIOS.exists(), "needs ../shared/data/radios")
    (tmp_path / "cut.xls").write_bytes((RADIOS / "mini-link-6600.xls").read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.xls is damaged"):
        read_radio_file(tmp_path / "cut.xls")


def table(tmp_path, text):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
    return read_radio_file(tmp_path / "mine.csv")


def test_the_starting_table_reads_alike_with_decimal_commas(tmp_path):
    text = files("geofap.examples").joinpath("radios.csv").read_text(encoding="utf-8")
    radio = table(tmp_path, text).models["example-28"]
    assert [mode.name for mode in radio.modes] == ["QPSK", "64QAM", "256QAM"]
    assert radio.tx_mask_mhz[-2:] == [(56, -58), (70, -58)]
    assert table(tmp_path, text.replace(",", ";").replace(".", ",")).models["example-28"] == radio


def test_the_mode_that_bears_t_to_i_comes_first(tmp_path):
    rows = "R,28,QPSK,-88,,etsi 4h\nR,,64QAM,-73,0:28 28:-12,\n"
    radio = table(tmp_path, f"model,bandwidth_mhz,mode,sensitivity_dbm,t_to_i,tx_mask\n{rows}").models["R"]
    assert (radio.modes[0].name, radio.t_to_i, radio.tx_mask) == ("64QAM", [(0, 28), (28, -12)], "ETSI-4H")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("R,56,64QAM,-73,", "line 3: bandwidth_mhz differs"),
        ("R,28,qpsk,-73,", "line 3: this model already has a mode"),
        ("R,28,,-73,", "line 3: mode is blank"),
        ("R,28,64QAM,-73 dBW,", "line 3: sensitivity_dbm is '-73 dBW'"),
        ("R,28,64QAM,-73,12:0 15", "line 3: tx_mask_mhz is '12:0 15'"),
        ("R,28,64QAM,-73,0.45:0 0.6:-40", "line 3: tx_mask_mhz is 0.0348 times as wide"),
    ],
)
def test_faults_in_the_plain_table(tmp_path, row, words):
    found = table(tmp_path, f"model,bandwidth_mhz,mode,sensitivity_dbm,tx_mask_mhz\nR,28,QPSK,-88,\n{row}\n")
    assert words in found.faults["R"]


def test_a_misspelt_column_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'noise_figure_db'"):
        table(tmp_path, "model,bandwidth_mhz,sensitivity_dbm,noise_figur\nR,28,-88,3\n")


def test_cells_may_repeat_their_units(tmp_path):
    (tmp_path / "ours.csv").write_text("model,bandwidth_mhz,sensitivity_dbm\nR,28 MHz,-70 dBm\n")
    model = read_radio_file(tmp_path / "ours.csv").models["R"]
    assert (model.bandwidth_mhz, model.modes[0].sensitivity_dbm) == (28, -70)
