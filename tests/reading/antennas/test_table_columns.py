"""No column of a table is taken for co-polar decibels unless it can be that."""

import pytest

from geofap.errors import InputError
from geofap.reading.antennas.files import read_antenna


def dish(tmp_path, text):
    (tmp_path / "dish.csv").write_text(text, encoding="utf-8")
    return read_antenna(tmp_path / "dish.csv")


@pytest.mark.parametrize("header", ["XP dBi", "CX (dBi)"])
def test_short_names_of_the_cross_polar_column(tmp_path, header):
    pattern = dish(tmp_path, f"Angle,Copolar dBi,{header}\n0,38,8\n10,8,-5\n180,-22,-30\n")
    assert list(pattern.relative_db) == [0, -30, -60] and list(pattern.cross_relative_db) == [-30, -43, -68]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Angle,Gain (dBi),Ortho (dBi)\n0,38,8\n10,8,-5\n180,-22,-30\n", "not marked as cross-polar"),
        ("Angle,Gain (linear)\n0,60\n10,6.3\n180,0.006\n", "is linear"),
    ],
)
def test_columns_that_are_something_else_are_refused(tmp_path, text, told):
    with pytest.raises(InputError, match=told):
        dish(tmp_path, text)


def test_cells_may_repeat_their_units(tmp_path):
    (tmp_path / "dish.csv").write_text(
        "angle,relative_db\n0°,0 dB\n10 Deg,-25 dB\n180°,-50dB\n", encoding="utf-8"
    )
    assert list(read_antenna(tmp_path / "dish.csv").relative_db) == [0, -25, -50]
