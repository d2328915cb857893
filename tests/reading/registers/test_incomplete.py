"""Downloads and rows that lack something."""

import pytest

from geofap import InputError, import_registers
from geofap.reading.neighbours import read_neighbours
from geofap.settings.schema import Settings
from tests.reading.registers.invented import licence, tafl_row, write_tafl, write_uls


@pytest.mark.parametrize(
    ("status", "reason"), [("C", "licence not active"), ("A", "a later file gives its licence without paths")]
)
def test_paths_that_a_later_file_takes_away_are_listed(tmp_path, status, reason):
    old = write_uls(tmp_path / "old.zip", licence(1) + licence(2), day=24)
    new = write_uls(tmp_path / "new.zip", licence(1, HD={6: status})[:1], day=25)
    found = import_registers([new, old], cache=False)
    assert list(found.links.call_sign) == ["WX2"]
    assert found.rejected[["key", "reason"]].to_numpy().tolist() == [["WX1-1", reason]]


def test_files_without_dates_are_said_to_be_read_as_given(tmp_path):
    files = [write_uls(tmp_path / f"{day}.zip", licence(1), day=day) for day in (25, None)]
    assert any("order given" in note and "None.zip" in note for note in import_registers(files).notes)


def test_a_download_that_lost_its_paths_is_never_taken_for_empty_spectrum(tmp_path):
    folder = write_uls(tmp_path / "uls", licence(1))
    (folder / "PA.dat").unlink()
    assert read_neighbours([folder], Settings()).warnings == ["No neighbours were found in uls."]
    (folder / "counts").write_text("       1 /data/PA.dat\n")
    with pytest.raises(InputError, match=r"lacks PA\.dat"):
        read_neighbours([folder], Settings())


def test_a_filed_eirp_holds_where_the_gain_is_blank(tmp_path):
    path = write_tafl(tmp_path / "TAFL_LTAF_Fixe.csv", [tafl_row("TX", {24: "-"}), tafl_row("RX")])
    links = import_registers(path).links
    assert links.eirp_a_dbm[0] == pytest.approx(35.85 + 30 + 2.15)
    assert links.power_a_dbm.isna().all()


@pytest.mark.parametrize("kind", ["HD", "PA", "LO", "AN", "FR", "EM", "SG"])
def test_a_member_with_fewer_rows_than_counts_lists_is_refused(tmp_path, kind):
    folder = write_uls(tmp_path / "uls", licence(1) + licence(2))
    lines = (folder / f"{kind}.dat").read_bytes().splitlines()
    (folder / "counts").write_text(f"  {len(lines)} /data/{kind}.dat\r\n")
    (folder / f"{kind}.dat").write_bytes(b"\n".join(lines))
    assert len(import_registers(folder, cache=False).links) == 2
    (folder / f"{kind}.dat").write_bytes(b"\n".join(lines[:-1]))
    with pytest.raises(InputError, match=f"lacks 1 of the {len(lines)} rows of {kind}.dat"):
        import_registers(folder, cache=False)


def test_a_register_is_an_error_if_nothing_is_readable_but_not_if_nothing_is_active(tmp_path):
    cancelled = write_uls(tmp_path / "quiet.zip", licence(1, HD={6: "C"}))
    assert read_neighbours([cancelled], Settings()).links.empty
    with pytest.raises(InputError, match="WX1-1: no position"):
        read_neighbours([write_uls(tmp_path / "bad.zip", licence(1, LO={23: ""}))], Settings())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_canadian_names_keep_their_accents(tmp_path, encoding):
    rows = [tafl_row(side, {55: "Hydro-Québec"}) for side in ("TX", "RX")]
    (tmp_path / "fixe.csv").write_text("\n".join(rows), encoding=encoding)
    assert list(import_registers(tmp_path / "fixe.csv").links.owner) == ["Hydro-Québec"]


def test_an_unreadable_register_is_an_error_beside_a_readable_one(tmp_path):
    good = write_uls(tmp_path / "good.zip", licence(1))
    (tmp_path / "older").mkdir()
    for bad in (
        write_uls(tmp_path / "bad.zip", licence(2, LO={23: ""})),
        write_uls(tmp_path / "older" / "good.zip", licence(2, LO={23: ""})),
        write_tafl(tmp_path / "fixe.csv", [tafl_row("TX")]),
    ):
        with pytest.raises(InputError, match=f"{bad.name}: none of its"):
            read_neighbours([good, bad], Settings(), cache=False)


def test_a_register_whose_good_rows_were_replaced_is_no_error(tmp_path):
    old = write_uls(tmp_path / "old.zip", licence(1) + licence(2, LO={23: ""}), day=24)
    new = write_uls(tmp_path / "new.zip", licence(1), day=25)
    assert list(read_neighbours([old, new], Settings(), cache=False).links.source) == ["new.zip"]
