"""Links that name a model, curves in the settings, and what a plan keeps of them."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import geofap
from geofap import InputError
from geofap.cli import app
from tests.neighbours import judged, neighbours
from tests.networks import (
    FREE_SPACE,
    check,
    judged_check,
    judged_plan,
    layers,
    plan,
    random_hops_km,
    write_plan,
)
from tests.scenes import RADIO_TABLE, SPUR_MHZ
from tests.support import SHARED_DATA, require

SIDE_BY_SIDE = [((0, 0), (9, 0)), ((0, 0.3), (9, 0.3))]
ADJACENT = {"freq_a_mhz": [7100, 7128], "one_way": True}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "radios.csv").write_text(RADIO_TABLE, encoding="utf-8")
    return {"input": {"radio_files": [str(tmp_path / "radios.csv")]}}


def codes(result):
    return {each["code"] for each in result.summary["warning_codes"]}


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), env={"COLUMNS": "200"})
    return result.exit_code, " ".join(result.output.split())


@pytest.mark.slow
def test_a_model_a_band_and_a_dish_are_enough():
    workbook = SHARED_DATA / "radios" / "mini-link-6600.xls"
    require(workbook.exists(), "needs ../shared/data/radios")
    network = layers(SIDE_BY_SIDE, radio="6611/63ASA/040/B7A", band="f387-40", diameter_m=0.9)
    result = plan(network, settings={"input": {"radio_files": str(workbook)}})
    assert result.ok
    sent = result.transmitters.iloc[0]
    assert (sent.bandwidth_mhz, sent.power_dbm, sent.modulation) == (40, 30, "4QAM_strong")
    assert (sent.radio, sent.spectrum, sent.rx_filter) == ("6611/63ASA/040/B7A", "radio file", "radio file")
    assert len(result.modes) == 4 * 16
    defaults = {each["key"] for each in result.summary["defaults"]}
    assert not defaults & {"power_dbm", "bandwidth_mhz", "noise_figure_db", "sensitivity_dbm", "tx_mask"}


@pytest.mark.slow
def test_t_to_i_sets_nfd_and_the_limit_whatever_the_links_mode(files):
    result = judged_check(
        layers(SIDE_BY_SIDE, radio="M-28", modulation=["", "256QAM"], **ADJACENT), settings=files
    )
    assert result.interference.nfd_db.tolist() == pytest.approx([43, 43], abs=0.05)
    assert result.transmitters.limit_dbm.tolist() == [-88 - 16] * 2
    assert result.transmitters.t_to_i_db.tolist() == [16, 16]


@pytest.mark.slow
def test_three_ways_to_name_a_model_and_what_lies_over_it(files):
    by_link = check(layers(SIDE_BY_SIDE, radio="M-28", **ADJACENT), settings=files)
    by_table = check(
        layers(SIDE_BY_SIDE, radio="r", **ADJACENT), settings=files | {"radios": {"r": {"model": "M-28"}}}
    )
    for_all = check(layers(SIDE_BY_SIDE, **ADJACENT), settings=files | {"radio": {"model": "M-28"}})
    for other in (by_table, for_all):
        pd.testing.assert_frame_equal(other.transmitters, by_link.transmitters)
    tables = {
        "radio": {"noise_figure_db": 9, "tx_mask": "ETSI-2", "feeder_loss_db": 2, "sensitivity_dbm": -60},
        "radios": {"M-28": {"power_dbm": 11, "tx_mask": "FCC"}},
    }
    sent = check(layers(SIDE_BY_SIDE, radio="M-28", **ADJACENT), settings=files | tables).transmitters.iloc[0]
    assert (sent.noise_figure_db, sent.sensitivity_dbm, sent.feeder_loss_tx_db, sent.power_dbm) == (
        4,
        -88,
        2,
        11,
    )
    assert (sent.spectrum, sent.rx_filter) == ("FCC", "radio file")


@pytest.mark.slow
def test_a_dispersive_margin_in_a_models_table_counts_as_in_a_column(tmp_path):
    table = "model,bandwidth_mhz,sensitivity_dbm,signature_width_mhz,signature_depth_db\nS,28,-80,28,30\n"
    (tmp_path / "s.csv").write_text(table, encoding="utf-8")
    settings = {
        "input": {"radio_files": [str(tmp_path / "s.csv")]},
        "climate": {"rain_mm_h": 40, "dn1": -300, "roughness_m": 50},
    }
    by_column = check(layers(SIDE_BY_SIDE, radio="S", dispersive_margin_db=20, **ADJACENT), settings=settings)
    by_table = check(
        layers(SIDE_BY_SIDE, radio="S", **ADJACENT),
        settings=settings | {"radios": {"S": {"dispersive_margin_db": 20}}},
    )
    by_table.write(tmp_path / "out")
    for other in (by_table, geofap.check(tmp_path / "out" / "plan.gpkg")):
        assert other.transmitters.selective_outage_percent.tolist() == pytest.approx(
            by_column.transmitters.selective_outage_percent.tolist()
        )


@pytest.mark.slow
def test_a_plan_of_unlike_radios_keeps_every_limit(files):
    radios = {
        "spur": {"bandwidth_mhz": 28, "tx_mask_mhz": SPUR_MHZ},
        "fcc": {"tx_mask": "FCC", "bandwidth_mhz": 10},
    }
    network = layers(
        random_hops_km(8, seed=3, side_km=12), radio=["M-28", "spur", "M-28", "fcc"] * 2, gain_dbi=38
    )
    settings = files | {"radios": radios, "band": {"width_mhz": 1500}}
    whole = judged_plan(network, settings=settings, iterations=100)
    assert whole.ok
    tuned = network[0], network[1].assign(**whole.links[["freq_a_mhz", "freq_b_mhz"]])
    again = check(tuned, settings=settings | {"interference": {"prune": True}}).transmitters.degradation_db
    assert (again - whole.transmitters.degradation_db).between(-0.011, 0.111).all()


@pytest.mark.slow
def test_a_curve_in_mhz_widens_with_a_link_but_never_shrinks():
    settings = {"radio": {"bandwidth_mhz": 28, "tx_mask_mhz": [[12, 0], [15, -40], [70, -60]]}}

    def checked(bandwidth_mhz, apart_mhz):
        columns = {"bandwidth_mhz": bandwidth_mhz, "freq_a_mhz": [7100, 7100 + apart_mhz], "one_way": True}
        return judged_check(layers(SIDE_BY_SIDE, **columns), settings=settings)

    meant, narrow, wide = checked(28, 28), checked(14, 28), checked(56, 56)
    assert meant.interference.nfd_db[0] == narrow.interference.nfd_db[0] == wide.interference.nfd_db[0]
    assert ["curve-of-another-bandwidth" in codes(each) for each in (meant, narrow, wide)] == [
        False,
        True,
        True,
    ]


@pytest.mark.slow
def test_a_two_sided_mask_that_is_symmetric_is_its_half():
    half = [[0.45, 0], [0.6, -30], [3, -50]]
    whole = [[-offset, level_db] for offset, level_db in half[::-1]] + half
    one, other = (
        check(layers(SIDE_BY_SIDE, **ADJACENT), settings={"radio": {"tx_mask": each}})
        for each in (half, whole)
    )
    assert one.interference.nfd_db.tolist() == other.interference.nfd_db.tolist()


def test_a_long_curve_is_not_echoed_whole():
    with pytest.raises(InputError, match="tx_mask_mhz and rx_filter_mhz take MHz") as refusal:
        check(
            layers(SIDE_BY_SIDE),
            settings={"radio": {"tx_mask": [[each, -abs(each)] for each in range(-90, 91)]}},
        )
    assert len(str(refusal.value)) < 300


@pytest.mark.slow
def test_a_plan_checks_alike_without_its_file_and_says_when_the_file_has_changed(files, tmp_path):
    planned = plan(layers(SIDE_BY_SIDE, radio="M-28"), settings=files, iterations=50)
    write_plan(planned.record, stored := tmp_path / "plan.gpkg")
    again = geofap.check(stored)
    assert "radio-file" not in codes(again)

    (tmp_path / "radios.csv").write_text(RADIO_TABLE.replace("-88", "-85"), encoding="utf-8")
    changed = geofap.check(stored)
    assert set(changed.transmitters.sensitivity_dbm) == {-85}
    assert any("other figures than the plan was made with" in each for each in changed.warnings)

    (tmp_path / "radios.csv").unlink()
    gone = geofap.check(stored)
    assert any("radios.csv is no longer there" in each and "M-28" in each for each in gone.warnings)
    for each in (again, gone):
        pd.testing.assert_frame_equal(each.transmitters.assign(fixed=False), planned.transmitters)

    ours = layers(
        [((0, 0.6), (9, 0.6))], freq_a_mhz=planned.links.freq_a_mhz[0] + 28, one_way=True, bandwidth_mhz=28
    )
    beside = geofap.check(ours[0], links=ours[1], against=stored, settings=FREE_SPACE)
    assert -88 - 16 in beside.notify.limit_dbm.tolist()


@pytest.mark.slow
def test_an_edit_may_name_any_model_and_a_wrong_name_changes_nothing(files):
    nodes, links = layers(SIDE_BY_SIDE, **ADJACENT)
    with geofap.open(nodes, links=links, settings=FREE_SPACE | files) as study:
        assert study.result().summary["settings"]["models"] == {}
        with pytest.raises(InputError, match="Did you mean 'M-28'"):
            study.update("L0", radio="M28")
        study.update("L0", radio="M-28", modulation="256QAM")
        edited = study.result()
    fresh = check(
        layers(SIDE_BY_SIDE, radio=["M-28", ""], modulation=["256QAM", ""], **ADJACENT), settings=files
    )
    pd.testing.assert_frame_equal(edited.transmitters, fresh.transmitters)
    assert list(edited.summary["settings"]["models"]) == ["M-28"]


@pytest.mark.slow
def test_a_neighbour_may_name_a_model(files):
    ours = layers(SIDE_BY_SIDE[:1], radio="M-28", freq_a_mhz=7100, one_way=True)
    result = judged(
        geofap.check, ours, neighbours(SIDE_BY_SIDE[1:], radio="M-28", freq_a_mhz=7128), settings=files
    )
    assert result.notify.nfd_db.tolist() == pytest.approx([43, 43], abs=0.05)


@pytest.mark.slow
def test_a_damaged_model_stops_only_the_runs_that_use_it(files, tmp_path):
    (tmp_path / "radios.csv").write_text(f"{RADIO_TABLE}BAD,28,QPSK,88,20,,,,\n", encoding="utf-8")
    assert "radio-file" in codes(check(layers(SIDE_BY_SIDE, radio="M-28"), settings=files))
    with pytest.raises(InputError, match=r"'BAD' cannot be used\. radios\.csv, line 4: sensitivity_dbm"):
        check(layers(SIDE_BY_SIDE, radio="BAD"), settings=files)
    code, told = run("radios", tmp_path / "radios.csv")
    assert code == 2
    assert "M-28 28 2 20 - 43.0" in told
    assert "line 4" in told


@pytest.mark.slow
def test_explain_and_the_report_name_the_curves(files, tmp_path):
    hops_km = [*SIDE_BY_SIDE, ((0, 0.6), (9, 0.6))]
    network = layers(hops_km, radio=["M-28", "M-28", "etsi"], freq_a_mhz=[7100, 7128, 7156], one_way=True)
    result = check(network, settings=files | {"radios": {"etsi": {"tx_mask": "ETSI-4H"}}})
    assert "unverified-mask" in codes(result)
    write_plan(result.record, stored := tmp_path / "plan.gpkg")
    assert "NFD from their T/I curve" in run("explain", stored, "L0", "L1")[1]
    assert (
        "its spectrum ETSI-4H (unverified) Receiving radio M-28 its filter radio file"
        in run("explain", stored, "L2", "L1")[1]
    )
    assert (
        "Radio M-28 Spectrum and filter radio file Co-channel T/I dB 16.0" in run("explain", stored, "L0")[1]
    )
    run("report", stored, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Spectra and filters: radio file on 2 links, ETSI-4H (unverified) on 1 link." in page
    assert "Co-channel T/I" in page
    assert "radio etsi · unverified mask" in page
