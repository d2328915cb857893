import pytest

from geofap import InputError, import_registers
from tests.reading.registers.invented import RRL, write_rrl


@pytest.mark.parametrize("has_related_ids", [True, False])
def test_the_tables_are_joined_into_one_way_links(tmp_path, has_related_ids):
    devices = RRL["device_details"].replace(
        "RELATED_EFL_ID", "RELATED_EFL_ID" if has_related_ids else "OTHER"
    )
    found = import_registers(write_rrl(tmp_path / "spectra_rrl.zip", device_details=devices))
    expected = {
        "id": ["1/1-22022", "1/1-23030"],
        "bandwidth_mhz": [28, 27.5],
        "eirp_a_dbm": [60, 20 - 2 + 35],
        "power_a_dbm": [60 - 40, 20 - 2],
        "feeder_loss_b_db": [2, 1],
        "height_a_m": [30, 25],
        "gain_b_dbi": [35, 40],
        "polarization": ["V", ""],
        "antenna_model_b": ["DISH 1", "DISH 2"],
        "owner": ["Outback, Pty"] * 2,
    }
    assert found.links[list(expected)].to_dict("list") == expected
    assert list(found.links.geometry[0].coords) == [(151, -33.8), (151.06, -33.8)]
    assert found.rejected[["key", "reason", "freq_mhz"]].to_numpy().tolist() == [
        ["device 5", "licence not active", 7442],
        ["device 6", "licence not active", 7442],
        ["device 8", "no receiver on its frequency", 22050],
    ]
    assert any("not read: 1 device" in note for note in found.notes)


@pytest.mark.parametrize("site", ["", "SITE_ID,NAME\n1,Hill\n", 'SITE_ID,LATITUDE,LONGITUDE\n1,"-33'])
def test_a_damaged_table_is_named(tmp_path, site):
    with pytest.raises(InputError, match=r"site\.csv"):
        import_registers(write_rrl(tmp_path / "spectra_rrl.zip", site=site))
