"""Antenna files in all their published forms. What is not understood is never co-polar or all-round."""

import random

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.errors import InputError
from geofap.reading.antennas.files import read_antenna
from tests.reading.antenna_samples import NSMA, TABLE, loss_db, msi, radio_mobile
from tests.reading.samples import write_text

NSMA_OF_1989 = "\r\n".join(
    [
        *("Example", "D12-7", "", "NONE", "NONE", "12/31/96", "1234", "7125.0 - 7725.0", "38.5", "1.8"),
        *("HH      3      ", "-180.00  -60.00 ", "   0.00    0.00 ", " 180.00  -66.00 "),
        *("HV      3      ", "-180.00  -70.00 ", "   0.00  -30.00 ", " 180.00  -70.00 "),
        *("ELHH    3      ", "  -5.00   -1.00 ", "   0.00    0.00 ", "   5.00   -2.00 ", "\x1a"),
    ]
)
FIELDS = "".join(f"{angle}\t{10 ** (-loss_db(angle, 0, 0.3) / 20):.8f}\n" for angle in range(360))
SPLAT = f"183.0\n{FIELDS}"


def read(folder, name, text):
    warnings = []
    return read_antenna(write_text(folder / name, text), warnings), warnings


def levels(pattern, *angles):
    return pytest.approx(np.interp(angles, pattern.angle_deg, pattern.relative_db).tolist(), abs=1e-3)


def ant(horizontal, vertical, slope=0.1):
    values = [loss_db(angle, 0, 0.3) for angle in range(horizontal)]
    return "".join(f"{-v}\n" for v in values + [loss_db(angle, 90, slope) for angle in range(vertical)])


def msi_of(horizontal, vertical, gain="GAIN 35 dBi"):
    first, second = ("".join(f"{a} {cut(a)}\n" for a in range(360)) for cut in (horizontal, vertical))
    return f"{gain}\nHORIZONTAL 360\n{first}VERTICAL 360\n{second}"


def beam(angle):
    return loss_db(angle, 0, 0.3)


@pytest.mark.parametrize("name", ["dish.ant", "antenna.dat"])
@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        *(((count, 0), [0, -15, -54]) for count in (360, 361)),
        *((counts, [0, -5, -54]) for counts in ((360, 180), (360, 181), (361, 181))),
        *(((count, count), [0, -5, -18]) for count in (360, 361)),
    ],
)
def test_every_radio_mobile_layout(tmp_path, name, counts, expected):
    pattern, warnings = read(tmp_path, name, ant(*counts))
    assert (levels(pattern, 0, 50, 180), warnings) == (expected, [])


def test_a_makers_file_that_repeats_north(shared_data):
    path = shared_data / "antennas" / "LBE5AC-16-120-H.ant"
    assert len(path.read_text().split()) == 722
    assert -25 < read_antenna(path).relative_db[-1] < -10


@pytest.mark.parametrize(
    "text",
    [
        NSMA.replace("H/V", "H/V ! cross-polar"),
        NSMA.replace("\n", " ! a remark\n! and one, alone\n"),
        NSMA.replace("-180,-70\n0,-30\n180,-70", "-180,-70,0.0\n0,-30,12.5\n180,-70,-90,"),
        NSMA.replace("NOFREQ:,2", "NOFREQ:,NA").replace("NUPOIN:,3", "NUPOIN:,N/A"),
        NSMA.replace("36.0,", "36.0,0.5"),
        NSMA.replace("MDGAIN:,36.0,", "LWGAIN:,35.5\nMDGAIN:,\nHGGAIN:,36.5"),
        NSMA.replace("H/H", "SLR/SLR").replace("H/V", "SLR/SLL").replace("V/V", "SLL"),
        NSMA.replace("H/H", "rcp").replace("H/V", "RCP / LCP").replace("V/V", "Vertical"),
        NSMA.replace("H/H", "+45/+45").replace("H/V", "+45/-45").replace("V/V", "VV"),
        NSMA.replace("\n", "\r"),
    ],
    ids=range(10),
)
def test_optional_nsma_syntax_changes_nothing(tmp_path, text):
    pattern, _ = read(tmp_path, "dish.adf", text)
    assert (pattern.peak_dbi, levels(pattern, 5, 10, 180)) == (pytest.approx(38.15), [-4, -20, -55])
    assert list(pattern.cross_relative_db[[0, -1]]) == [-30, -70]


@pytest.mark.parametrize("name", ["24032g.nsm", "dish.dat", "dish.adf"])
def test_nsma_of_1989(tmp_path, name):
    pattern, _ = read(tmp_path, name, NSMA_OF_1989)
    assert (pattern.peak_dbi, levels(pattern, 5, 180)) == (38.5, [-1, -60])
    assert list(pattern.cross_relative_db[[0, -1]]) == [-30, -70]


def test_splat_with_and_without_its_vertical_half(tmp_path):
    assert levels(read(tmp_path, "dish.az", SPLAT)[0], 0, 10, 180) == [0, -3, -54]
    write_text(tmp_path / "dish.el", "1.1\t130.0\n-10\t0.1\n0\t1.0\n10\t0.891251\n90\t0.001\n")
    assert levels(read(tmp_path, "dish.az", SPLAT)[0], 0, 10, 180) == [0, -1, -54]


def test_advice_on_units_works(tmp_path):
    for header in ("", "angle\tgain_dbi\n"):
        with pytest.raises(InputError, match="head the column relative_field"):
            read(tmp_path, "dish.txt", header + FIELDS)
    assert levels(read(tmp_path, "dish.txt", f"angle\trelative_field\n{FIELDS}")[0], 180) == [-54]
    omni = "GUNITS:,DBD/DBR\nMDGAIN:,10\nPATCUT:,H\nPOLARI:,V/V\n-180,9\n-90,10\n0,8.5\n180,9\n"
    with pytest.raises(InputError, match="Write GUNITS:,DBD/DBD"):
        read(tmp_path, "omni.adf", omni)
    pattern, warnings = read(tmp_path, "omni.adf", omni.replace("DBR", "DBD"))
    assert pattern.peak_dbi == pytest.approx(12.15) and "all-round" in warnings[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.msi", msi_of(beam, lambda _: 0)),
        ("a.msi", msi_of(beam, lambda _: 99)),
        ("a.ant", ant(360, 360, slope=0)),
        ("a.ant", ant(360, 181, slope=0)),
        ("a.adf", "GUNITS:,DBI/DBR\nPATCUT:,AZ\n-180,-54\n0,0\n180,-54\nPATCUT:,EL\n-180,0\n180,0\n"),
        ("a.csv", "angle,az_db,el_db\n0,0,0\n180,-54,0\n"),
    ],
    ids=range(6),
)
def test_a_flat_vertical_cut_is_left_out_and_named(tmp_path, name, text):
    pattern, (warning,) = read(tmp_path, name, text)
    assert levels(pattern, 60, 180) == [-18, -54]
    assert warning.startswith(f"{name}: its vertical cut is flat")


def test_a_true_all_round_antenna_stays_one_and_is_named(tmp_path):
    pattern, (warning,) = read(tmp_path, "a.msi", msi_of(lambda _: 0, beam, "GAIN 9 dBi"))
    assert levels(pattern, 90, 180) == [0, 0] and "all-round" in warning


def test_msi_levels_that_pass_zero_by_rounding_are_not_turned_over(tmp_path):
    pattern, _ = read(tmp_path, "a.msi", msi_of(*[lambda angle: round(0.1 - beam(angle), 3)] * 2))
    assert np.allclose(pattern.relative_db, -0.3 * pattern.angle_deg)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.adf", NSMA.replace("H/V", "XPOL"), "line 19.*POLARI is unknown"),
        ("a.adf", NSMA.replace("H/V", "H/SLL"), "POLARI is unknown"),
        ("a.adf", NSMA.replace("POLARI:,H/V\n", ""), "not marked as cross-polar"),
        ("a.adf", NSMA.replace("H/V", ""), "not marked as cross-polar"),
        ("a.adf", NSMA.replace("-5,-4", "-5,5,-4"), "an angle and a level"),
        ("a.adf", NSMA.replace("DBD/DBR", "DBD/LIN"), "never negative"),
        ("a.nsm", NSMA_OF_1989[:-22], "truncated"),
        ("a.nsm", NSMA_OF_1989.replace("NONE\r\n", "", 1), "10 lines above"),
        ("a.nsm", NSMA_OF_1989.replace("HV ", "VV "), "not marked as cross-polar"),
        ("a.msi", msi_of(lambda _: 0, beam), "flat all round.*35 dBi"),
        ("a.msi", msi_of(lambda angle: round(35 - beam(angle)), beam), "both signs"),
        ("a.msi", msi().replace("VERTICAL 360", "VERTICAL 180"), "not 180. Mend the count"),
        ("a.ant", ant(360, 360) + "0\n" * 9, "729 values.*Delete"),
        ("a.az", SPLAT[: SPLAT.index("200\t")], "all round"),
        ("a.el", "0 0\n-10 0.1\n0 1\n90 0.1\n", r"\.az file"),
        ("a.pat", "'Dish', 35, 2\n0, 0\n180, -50\n999\n0, 0\n", "EDX pattern, which geofap does not read"),
    ],
    ids=range(16),
)
def test_what_is_not_understood_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)


@pytest.mark.parametrize(
    ("columns", "radio", "is_said"),
    [
        ({}, "", True),
        ({"gain_a_dbi": 35}, "", True),
        ({"radio": "big"}, "[radios.big]\npower_dbm = 20", True),
        ({"gain_a_dbi": 35, "gain_b_dbi": 35}, "", False),
        ({}, "[radio]\ngain_dbi = 29", False),
        ({"radio": "big"}, "[radios.big]\ngain_dbi = 35", False),
    ],
)
def test_a_run_says_when_a_files_gain_is_the_default(tmp_path, columns, radio, is_said):
    write_text(tmp_path / "dish.ant", ant(360, 360, slope=0))
    link = {"lon_a": 10, "lat_a": 50, "lon_b": 10.1, "lat_b": 50, "antenna": "dish.ant", **columns}
    pd.DataFrame([link]).to_csv(tmp_path / "links.csv", index=False)
    config = write_text(tmp_path / "flat.toml", f'[propagation]\nmodel = "free-space"\n{radio}\n')
    warnings = "\n".join(geofap.plan(tmp_path / "links.csv", config=config, algorithm="hedge").warnings)
    assert ("dish.ant holds no gain, so the default of 29 dBi" in warnings) == is_said
    assert "vertical cut is flat" in warnings


SAMPLES = {
    "a.adf": NSMA,
    "a.nsm": NSMA_OF_1989,
    "a.msi": msi(),
    "a.ant": radio_mobile(),
    "a.az": SPLAT,
    "a.csv": TABLE,
}


def cut_padded_or_shuffled(text, rng):
    lines = text.splitlines(keepends=True)
    start, stop = sorted(rng.choices(range(len(lines) + 1), k=2))
    part = lines[start:stop]
    padding = rng.choice(["\n", "\0", " ", "0\n", "!\n", "1e308 1e308\n", "HH 0\n", *lines]) * rng.randint(
        1, 400
    )
    middle = rng.choice([[], [padding, *part], part * 2, rng.sample(part, len(part))])
    changed = "".join(lines[:start] + middle + lines[stop:])
    return changed[: rng.randrange(len(changed) + 1)] if rng.random() < 0.3 else changed


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_cut_padded_and_shuffled_files_give_a_pattern_or_a_message(tmp_path, name):
    refused = 0
    for seed in range(80):
        try:
            pattern, _ = read(tmp_path, name, cut_padded_or_shuffled(SAMPLES[name], random.Random(seed)))
        except InputError as error:
            refused += 1
            assert name in str(error)
        else:
            assert np.isfinite(pattern.relative_db).all() and pattern.relative_db.max() <= 0
            assert (pattern.angle_deg[0], pattern.angle_deg[-1]) == (0, 180)
    assert 0 < refused < 80


@pytest.mark.parametrize(
    ("lines", "gain_dbi"),
    [("GAIN 20\nGAIN_UNIT dBi", 20), ("GAIN_UNIT dBd\nGAIN 20", 22.15), ("GAIN_UNIT dBd\nGAIN 20 dBi", 20)],
)
def test_an_msi_gains_unit_may_have_a_line_of_its_own(tmp_path, lines, gain_dbi):
    assert read(tmp_path, "dish.msi", msi(lines))[0].peak_dbi == pytest.approx(gain_dbi)
