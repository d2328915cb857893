"""NFD from measured, two-sided and named curves, and from T/I, against separate sums."""

import numpy as np
import pandas as pd
import pytest

from geofap.equipment.masks import named_mask
from geofap.equipment.nfd import Filters, least_offsets_khz, look_up_each_db, nfd_db, tabulate_nfd
from geofap.equipment.radios import carrier_to_noise_db, modulation_named
from geofap.network.spectra import filters_of
from geofap.reading.radios.files import read_radio_file
from tests.networks import MASK
from tests.reference import nfd as reference
from tests.reference.radios import named_points
from tests.support import SHARED_DATA, require

RADIOS = SHARED_DATA / "radios"
LOPSIDED = ((-2, -45), (-0.6, -25), (-0.45, 0), (0.45, 0), (0.55, -50), (1.7, -60), (1.8, -30), (1.9, -65))


def tabled_db(source, victim, offsets_mhz):
    types = list(dict.fromkeys([source, victim]))
    first, offsets_khz = np.zeros(len(offsets_mhz), np.int32), np.round(np.multiply(offsets_mhz, 1000))
    return look_up_each_db(tabulate_nfd(types), first, first + len(types) - 1, offsets_khz.astype(np.int64))


@pytest.fixture(scope="module")
def ericsson():
    """Each curve in MHz, from the long table, which geofap does not read."""
    require(RADIOS.exists(), "needs ../shared/data/radios")
    curves = pd.read_csv(RADIOS / "mini-link-6600-curves.csv").groupby(["sheet", "curve_id"])
    return {key: rows[["offset_mhz", "db"]].to_numpy() for key, rows in curves}


def summed_db(spectra, filters, widths_mhz, offsets_mhz):
    """NFD with the on-channel share, by plain sums over the highest of each list of curves."""
    source_mhz, victim_mhz = widths_mhz
    at_mhz = np.arange(-6, 6, 0.001) * max(widths_mhz)

    def power(curves, width_mhz):
        grid_mhz = np.unique(np.concatenate([each[:, 0] for each in curves]))
        level_db = np.max([np.interp(grid_mhz, *each.T) for each in curves], axis=0)
        end_mhz = max(2.5 * width_mhz, grid_mhz[-1])
        return lambda mhz: (
            10
            ** (
                (np.interp(mhz, grid_mhz, level_db) - 20 * np.maximum(np.abs(mhz) - end_mhz, 0) / width_mhz)
                / 10
            )
        )

    spectrum, response = power(spectra, source_mhz), power(filters, victim_mhz)
    sent, passed, as_wide = spectrum(at_mhz), response(at_mhz), response(at_mhz * victim_mhz / source_mhz)
    received = [spectrum(at_mhz - each) @ passed for each in offsets_mhz]
    return 10 * np.log10(max(sent @ as_wide, sent @ passed) / np.array(received))


@pytest.mark.slow
@pytest.mark.parametrize("widths_mhz", [(40, 40), (112, 112), (112, 40), (40, 112)])
def test_the_workbooks_models_agree_with_a_plain_sum(ericsson, widths_mhz):
    models = read_radio_file(RADIOS / "mini-link-6600.xls").models
    source, victim = (filters_of(models[f"6611/63ASA/{each:03}/B7A"], each) for each in widths_mhz)
    spectra, filters = (
        [
            each
            for (of, name), each in ericsson.items()
            if (of, name[:3], name[-3:]) == (sheet, f"{mhz:03}", "B7A")
        ]
        for sheet, mhz in zip(("TX_SPECT", "RX_SELECT"), widths_mhz, strict=True)
    )
    offsets_mhz = np.linspace(0, 1.5 * sum(widths_mhz), 97).round(3)
    expected_db = summed_db(spectra, filters, widths_mhz, offsets_mhz)
    assert tabled_db(source, victim, offsets_mhz) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("widths_mhz", [(62.5, 62.5), (250, 250), (125, 250), (1000, 250)])
def test_curves_with_spurs_agree_with_the_least_that_the_sum_gives_further_out(widths_mhz):
    require(RADIOS.exists(), "needs ../shared/data/radios")
    models = read_radio_file(RADIOS / "rtn380ax").models
    source, victim = (filters_of(models[f"RTN380AX_80G_{each:g}M"], each) for each in widths_mhz)
    curves = []
    for sheet, mhz in zip(("TX_SPECT", "RX_SELECT"), widths_mhz, strict=True):
        table = pd.read_csv(RADIOS / "rtn380ax" / f"{sheet}.csv")
        columns = np.flatnonzero(table.columns.str.contains(f"_{mhz:g}MHz", regex=False))
        curves.append([table.iloc[:, [each - 1, each]].dropna().to_numpy() for each in columns])
    offsets_mhz = np.linspace(0, 3 * sum(widths_mhz), 600).round(3)
    least_db = np.minimum.accumulate(summed_db(*curves, widths_mhz, offsets_mhz)[::-1])[::-1]
    assert tabled_db(source, victim, offsets_mhz) == pytest.approx(np.maximum(least_db, 0), abs=0.1)


@pytest.mark.parametrize(
    ("sent", "offsets_mhz", "expected_db"),
    [
        ("040/004M/B7A", [40, 80], [40.0, 60.8]),
        ("040/256M/B7A", [0, 40, 80], [0, 47.75 - 0.18, 63.4]),
        ("112/256M/B7A", [0, 76], [4.56 - 0.18, 48.43 - 0.18]),
    ],
)
def test_worked_values_of_single_modes(ericsson, sent, offsets_mhz, expected_db):
    def radio(name):
        curves = (ericsson[sheet, name] / [int(name[:3]), 1] for sheet in ("TX_SPECT", "RX_SELECT"))
        return Filters(int(name[:3]), *(tuple(map(tuple, each)) for each in curves), 20)

    assert tabled_db(radio(sent), radio("040/256M/B7A"), offsets_mhz) == pytest.approx(expected_db, abs=0.06)


@pytest.mark.parametrize("victim_mhz", [28, 7])
def test_a_lopsided_spectrum_counts_by_its_worse_side_and_its_spur(victim_mhz):
    source, victim = Filters(28, LOPSIDED, MASK, 20), Filters(victim_mhz, MASK, MASK, 20)
    shapes = reference.Shape(28, LOPSIDED, 20), reference.Shape(victim_mhz, MASK, 20)
    signed_mhz = [-50, -28, 28, 50]
    signed_db = nfd_db(source, victim, signed_mhz)
    assert signed_db == pytest.approx(
        [reference.off_channel_db(*shapes, each) for each in signed_mhz], abs=0.02
    )
    assert abs(signed_db[1] - signed_db[2]) > 1
    offsets_mhz = np.arange(0, 90, 3.5)
    expected_db = [reference.nfd_db(*shapes, each) for each in offsets_mhz]
    shortfall_db = expected_db - tabled_db(source, victim, offsets_mhz)
    assert shortfall_db.min() > -0.03
    assert np.sort(shortfall_db)[-2] < 0.08  # one offset lies on the spur's cliff, which is moved outwards


def test_the_separation_between_unlike_radios_is_the_least_that_is_enough():
    table = tabulate_nfd([Filters(28, LOPSIDED, MASK, 20), Filters(14, MASK, MASK, 20)])
    needed_db, first = np.linspace(4, 150, 300), np.zeros(300, np.int32)
    offsets_khz = least_offsets_khz(table, first, first + 1, needed_db)
    assert (look_up_each_db(table, first, first + 1, offsets_khz) >= needed_db).all()
    assert (look_up_each_db(table, first, first + 1, offsets_khz - 1) < needed_db).all()


def test_many_masks_report_progress_and_each_pair_keeps_its_own_curve():
    masks = [((0.45, 0), (0.6, -25 - number), (1.6, -47)) for number in range(12)]
    types, stages = [Filters(7 + number, mask, mask, 20) for number, mask in enumerate(masks)], []
    table = tabulate_nfd(types, lambda *stage: stages.append(stage))
    assert stages[-1] == ("Filters", 12, 12)
    for source, victim in [(0, 11), (11, 0), (4, 7)]:
        shapes = [reference.Shape(7 + each, masks[each], 20) for each in (source, victim)]
        found_db = look_up_each_db(table, *np.array([[source], [victim]], np.int32), np.array([15_000]))
        assert found_db[0] == pytest.approx(reference.nfd_db(*shapes, 15), abs=0.05)


def with_t_to_i(*points):
    return Filters(28, MASK, MASK, 20, points, ("R", 28))


def test_t_to_i_gives_nfd_at_its_points_and_the_masks_may_give_more_beyond():
    radio = with_t_to_i((0, 30), (28, -9), (56, -30))
    assert tabled_db(radio, radio, [0, 28, 42, 56, 60, 84]) == pytest.approx(
        [0, 39, 49.5, 60, 60, 71.6], abs=0.06
    )


def test_a_sparse_t_to_i_curve_promises_no_more_than_the_masks_where_channels_overlap():
    sparse, dense = (
        with_t_to_i((0, 30), (28, -9)),
        with_t_to_i((0, 30), (7, 29), (14, 20), (21, 10), (28, -9)),
    )
    assert tabled_db(sparse, sparse, [14]) == pytest.approx([3.2], abs=0.06)
    assert tabled_db(dense, dense, [14, 17.5]) == pytest.approx([10, 15], abs=0.1)


def test_t_to_i_counts_by_its_worse_side_and_its_worst_point_further_out():
    radio = with_t_to_i((-56, -15), (-28, -20), (0, 30), (28, -9), (42, -25), (56, -30))
    assert tabled_db(radio, radio, [28, 42, 56]) == pytest.approx([39, 45, 45], abs=0.06)


def test_t_to_i_says_nothing_of_another_kind():
    radio, other = with_t_to_i((0, 30), (28, -9)), Filters(28, MASK, MASK, 20, ((0, 30), (28, -9)), ("S", 28))
    assert tabled_db(radio, other, [28]) == pytest.approx([24.8], abs=0.06)


def test_the_fccs_mask_for_30_mhz_runs_from_11_to_41_db():
    levels_db = [level_db for _, level_db in named_mask("FCC", 30, 6)]
    assert (levels_db[1], levels_db[-1]) == pytest.approx((-11.2, -41.2), abs=0.06)


@pytest.mark.parametrize("name", ["FCC", "ETSI-4H"])
@pytest.mark.parametrize(("bandwidth_mhz", "freq_ghz"), [(5, 6), (30, 11), (60, 11), (10, 18), (50, 38)])
def test_named_masks_follow_their_rules(name, bandwidth_mhz, freq_ghz):
    found, expected = (
        named_mask(name, bandwidth_mhz, freq_ghz),
        named_points(name, bandwidth_mhz, 1000 * freq_ghz),
    )
    assert found[-1][0] == 2.5
    offsets = np.array([0, 0.4, *np.arange(52, 100, 2) / 100, 1.2, 1.6, 2, 2.5])
    assert np.interp(offsets, *np.transpose(found)) == pytest.approx(
        np.interp(offsets, *np.transpose(expected)), abs=0.01
    )


@pytest.mark.parametrize(("name", "expected_db"), [("ETSI-2", 22.3), ("ETSI-4L", 24.5), ("ETSI-4H", 25.0)])
def test_etsi_classes_on_the_next_channel(name, expected_db):
    mask = named_mask(name, 28, 7)
    assert tabled_db(*[Filters(28, mask, mask, 20)] * 2, [28]) == pytest.approx([expected_db], abs=0.1)


@pytest.mark.parametrize(
    ("text", "expected_db"),
    {
        "1024QAM_std": 32.3,
        "1024QAML": 33.8,
        "1024 QAM (light)": 33.8,
        "QPSKS": 8.2,
        "4QAM_strong": 8.2,
        "BPSK_2_std": 5.2,
        "8PSK": 13.5,
        "8192QAM": 41.5,
    }.items(),
)
def test_makers_spellings_of_a_modulation(text, expected_db):
    assert carrier_to_noise_db(modulation_named(text)) == pytest.approx(expected_db)


def test_every_real_modulation_is_known_and_no_nonsense_is():
    assert not any(map(modulation_named, ["100QAM", "256QAMX", "QAM", "16PSK", "FSK", ""]))
    require(RADIOS.exists(), "needs ../shared/data/radios")
    assert all(map(modulation_named, pd.read_csv(RADIOS / "modes.csv").MODULATION_TYPE.unique()))
