import numpy as np
import pytest

from geofap.errors import InputError
from geofap.reading.antennas.files import read_antenna
from tests.reading.antenna_samples import NSMA, TABLE, msi, radio_mobile
from tests.reading.samples import write_text


def read(folder, name, text, encoding="utf-8"):
    pattern = read_antenna(write_text(folder / name, text, encoding))
    assert (pattern.angle_deg[0], pattern.angle_deg[-1], pattern.relative_db.max()) == (0, 180, 0)
    assert (np.diff(pattern.angle_deg) > 0).all()
    return pattern


def levels(pattern, *angles):
    return pytest.approx(np.interp(angles, pattern.angle_deg, pattern.relative_db).tolist(), abs=1e-4)


def test_nsma_takes_the_worst_side_cut_and_frequency(tmp_path):
    pattern = read(tmp_path, "dish.adf", NSMA.replace("\n", "\r\n"))
    assert pattern.peak_dbi == pytest.approx(38.15)
    assert levels(pattern, 5, 10, 180) == [-4, -20, -55]
    assert list(pattern.cross_relative_db[[0, -1]]) == [-30, -70]


def test_nsma_in_absolute_levels(tmp_path):
    text = "GUNITS:,DBI/DBI\nPATCUT:,H\nPOLARI:,V/V\n-180,-20\n0,40\n179,-25\nENDFIL:,EOF\n"
    pattern = read(tmp_path, "dish.txt", text)
    assert (pattern.peak_dbi, levels(pattern, 180)) == (40, [-60])


@pytest.mark.parametrize(
    ("gain", "dbi"), [("GAIN 20 dBi", 20), ("GAIN 20", 22.15), ("Gain\t20,5 dBd", 22.65), ("", None)]
)
def test_msi_is_folded_about_its_peak(tmp_path, gain, dbi):
    pattern = read(tmp_path, "dish.msi", msi(gain))
    assert pattern.peak_dbi == pytest.approx(dbi)
    assert levels(pattern, 10, 100, 180) == [-2, -20, -36]


def test_radio_mobile_is_folded_about_its_peak(tmp_path):
    pattern = read(tmp_path, "dish.ant", radio_mobile(), "utf-16")
    assert (pattern.peak_dbi, levels(pattern, 10, 180)) == (None, [-1, -18])


@pytest.mark.parametrize(
    ("text", "peak_dbi"),
    [
        (TABLE, 38.5),
        ("My dish\n\nAngle (deg);Gain (dBd)\n0;36,35\n2;27,85\n10;6,35\n180;-23,65\n", 38.5),
        ("Gain (dBi)\tAngle\n38.5\t0\n30\t2\n8.5\t10\n-21.5\t180\n", 38.5),
        ("angle,relative_db\n180,-60\n10,-30\n2,-8.5\n0,0\n", None),
        ("angle,attenuation_db\n0,0\n2,8.5\n10,30\n180,60\n", None),
        ("0 0\n2 8.5\n10 30\n180 60\n", None),
        ("0, 0\n2, -8.5\n10, -30\n180, -60\n", None),
        ("angle,gain\n-180,-60\n-10,-30\n-2,-20\n0,0\n2,-8.5\n10,-45\n180,-60\n", None),
        ("angle,h_db,v_db\n0,0,0\n2,-8.5,-9\n10,-40,-30\n180,-60,-60\n", None),
        ("angle,gain_db\n0,0\n2,-8.5\n10,-30\n180,-60\n350,-35\n358,-9\n", None),
    ],
)
def test_tables(tmp_path, text, peak_dbi):
    pattern = read(tmp_path, "dish.csv", text)
    assert pattern.peak_dbi == pytest.approx(peak_dbi)
    assert levels(pattern, 2, 10, 180) == [-8.5, -30, -60]


def test_a_step_and_a_cross_polar_column(tmp_path):
    pattern = read(tmp_path, "dish.csv", "angle,co_dbi,cross_dbi\n0,40,10\n20,10,0\n20,0,-5\n180,0,-5\n")
    assert levels(pattern, 20, 21) == [-30, -40]
    assert list(pattern.cross_relative_db[[0, -1]]) == [-30, -45]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "0,38\n10,8\n180,2\n", "gains or attenuations.*gain_dbi"),
        ("a.csv", "angle,gain\n0,0\n10,30\n180,60\n", "gains or attenuations"),
        ("a.csv", "angle,gain_dbi\n0,0\n10,-30\n180,-60\n", "not gains over an isotropic"),
        ("a.csv", "angle,attenuation\n0,38\n10,8\n180,2\n", "greatest straight ahead"),
        ("a.csv", "angle,gain_dbi\n0,38\n10,8\n90,-10\n", "0 to 180"),
        ("a.csv", "angle,gain_dbi\n0,38\n10,x\n180,-10\n", "line 3"),
        ("a.csv", "angle,gain_dbi\n0,#DIV/0!\n10,8\n180,-10\n", "line 2"),
        ("a.csv", "angle,gain_dbi\n0,380\n180,-10\n", "380 dBi"),
        ("a.csv", "angle,gain_dbi,mhz\n0,38,7100\n180,-10,7100\n", "column 3"),
        ("a.csv", "just words\n", "no antenna pattern"),
        ("a.adf", NSMA[: NSMA.index("10,-30")], "line 11.*truncated"),
        ("a.adf", NSMA[: NSMA.index("PATFRE:,7400")], "truncated"),
        ("a.adf", NSMA.replace("DBD/DBR", "VOLT"), "GUNITS"),
        ("a.msi", msi()[:-400], "truncated"),
        ("a.msi", msi()[:400], "lacks HORIZONTAL or VERTICAL"),
        ("a.ant", radio_mobile()[:-400], "truncated"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_files_are_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)


@pytest.mark.parametrize(
    ("name", "peak_dbi"),
    [
        ("B800A065-18-0E.pln", 15.75),
        ("SV460-SF2SNM_0920_00T.msi", 17.15),
        ("DB413-B.ant", None),
        ("U7-Outdoor-5GHz.ant", None),
    ],
)
def test_makers_files_never_fall_below_their_horizontal_cut(shared_data, name, peak_dbi):
    path = shared_data / "antennas" / name
    lines = path.read_text("utf-16" if name.startswith("U7") else "ascii").splitlines()
    cut_db = -np.abs([float(line.split()[-1]) for line in lines if line[0] in "-0123456789"][:360])
    peak_deg = 0 if cut_db[0] == 0 else np.flatnonzero(cut_db == 0).mean()
    off_axis_deg = np.abs((np.arange(360) - peak_deg + 180) % 360 - 180)
    pattern = read_antenna(path)
    assert pattern.peak_dbi == pytest.approx(peak_dbi)
    above_db = np.interp(off_axis_deg, pattern.angle_deg, pattern.relative_db) - cut_db
    assert above_db.min() == pytest.approx(0, abs=1e-6)
