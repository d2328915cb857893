import numpy as np
import pandas as pd
import pytest

from geofap import InputError, import_registers
from geofap.reading import neighbour_lists
from geofap.reading.neighbours import read_neighbours
from geofap.reading.network.networks import read_network
from geofap.settings.schema import Settings
from tests.reading.registers.invented import licence, write_uls

HEADER = "id,lon_a,lat_a,lon_b,lat_b,freq_a_mhz,freq_b_mhz,height_a_m,polarization,antenna_a,Licensee"
GOOD = "A,10,50,10.1,50,7442,7596,20,H,,Telco"


@pytest.fixture
def read(tmp_path):
    def read_files(*files, **settings):
        paths = [tmp_path / f"theirs{number}.csv" for number in range(len(files))]
        for path, lines in zip(paths, files, strict=True):
            path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        return read_neighbours(paths, Settings.model_validate(settings))

    return read_files


def test_good_rows_read_as_they_would_in_our_own_network(read, tmp_path):
    found = read([HEADER, GOOD, "B,10.1,50,10.2,50.1,7470,7624,35,V,ETSI-3,Other"])
    own = read_network(tmp_path / "theirs0.csv", settings=Settings())
    links = own.links.drop(columns=["priority", "kit"])  # a neighbour never gives way, and is never designed
    assert set(found.links) == {*links, "source", "uls_status", "ground_a_m", "ground_b_m"}
    pd.testing.assert_frame_equal(found.links[list(links)], links.assign(fixed=True), check_dtype=False)
    assert found.nodes[["lon_deg", "lat_deg"]].equals(own.nodes[["lon_deg", "lat_deg"]])
    assert list(found.links.owner) == ["Telco", "Other"]


def test_bad_rows_are_listed_and_stop_nothing(read):
    bad = {
        "B,10,50,10.2,50,7442,7596,20,S,,": "polarization cannot be used",
        "C,10,50,10,50,7442,7596,20,H,,": "no length",
        "D,10,50,10.3,50,7442,7596,1018,H,,": "height_a_m cannot be used",
        "E,10,50,10.4,50,,,20,H,,": "no frequency",
        "F,10,,10.5,50,7442,7596,20,H,,": "its ends cannot be placed",
        "G,10,50,10.6,50,7442,7596,20,H,,Smith, Jones": "damaged line",
    }
    found = read([HEADER, *bad, GOOD])
    assert list(found.links.id) == ["A"]
    reasons = dict(zip(found.rejected.key, found.rejected.reason, strict=True))
    assert reasons == dict(zip([*"BCDEF", "line 7"], bad.values(), strict=True))
    assert "  Left out: 6 rows" in found.understood


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("E,10,50,10.4,50,,,20,H,,", "E: no frequency"),
        ("E,10,50,10.4,50,7442000000,7596000000,20,H,,", "Put any other unit in the header"),
        ("E,10,50,10,50,7442,7596,20,H,,", "E: no length"),
    ],
)
def test_a_list_with_no_usable_row_is_an_error_even_beside_a_good_one(read, row, fault):
    with pytest.raises(InputError, match=rf"(?s)theirs1\.csv: none of its 1 row can be used.*{fault}"):
        read([HEADER, GOOD], [HEADER, row])


def test_duplicates_count_once_but_a_shared_id_is_no_duplicate(read):
    mirror, other = "M,10.1,50,10,50,7596,7442,,H,,Telco", "A,10,50,10.1,50,7470,7624,,H,,Telco"
    plain = GOOD.replace(",20,", ",,")
    assert list(read([HEADER, plain, plain, other], [HEADER, mirror, plain]).links.id) == ["A", "A#2"]


def test_a_row_with_one_frequency_is_one_direction(read):
    found = read([HEADER, "A,10,50,10.1,50,7442,,20,H,,", "B,10,50,10.2,50,,7596,25,H,,"])
    assert found.links.one_way.all()
    assert list(found.links.freq_a_mhz) == [7442, 7596]
    assert list(found.nodes.lon_deg[found.links.node_a_row]) == [10, 10.2]
    np.testing.assert_array_equal(found.links.height_b_m, [np.nan, 25])
    assert any("one direction" in warning for warning in found.warnings)


def test_our_own_settings_do_not_apply(read):
    ours = {
        "columns": {"links": {"height_a_m": "Mast"}},
        "input": {"links_layer": "ours", "crs": "EPSG:4301"},
    }
    found = read([f"{HEADER},radio,band", f"{GOOD},big,ours"], **ours, radio={"power_dbm": 3})
    link = found.links.squeeze()
    assert (link.height_a_m, link.radio, link.band, found.nodes.lon_deg[0]) == (20, "", "", 10)
    assert np.isnan(link.power_a_dbm)


def test_a_mapping_reads_a_list_like_polands(read):
    mapping = {
        **{"lon_a": "Dl_geo_Tx", "lat_a": "Sz_geo_Tx", "lon_b": "Dl_geo_Rx", "lat_b": "Sz_geo_Rx"},
        **{"freq_a_mhz": "f [GHz]", "bandwidth_mhz": "Szer_kan [MHz]", "polarization": "Polaryzacja"},
        **{"eirp_a_dbm": "EIRP [dBm]", "height_a_m": "H_ant_Tx [m npt]", "ground_a_m": "H_t_Tx [m npm]"},
        **{"id": "Nr_pozw/dec", "owner": "Operator"},
    }
    west, east = "21E00'30.0'';52N15'00.0''", "21E06'00.0'';52N15'00.0''"
    rows = [f"{west};{east};22,022;28;V;55,5;40;101,5;77.1;P4", f"{east};{west};23,03;28;V;54;32;98;77.1;P4"]
    found = read([";".join(mapping.values()), *rows], [HEADER, GOOD], columns={"neighbours": mapping})
    columns = ["id", "one_way", "freq_a_mhz", "eirp_a_dbm", "height_a_m", "owner"]
    assert found.links[columns].to_numpy().tolist() == [
        ["77.1", True, 22022, 55.5, 40, "P4"],
        ["77.1#2", True, 23030, 54, 32, "P4"],
        ["A", False, 7442, pytest.approx(np.nan, nan_ok=True), 20, "Telco"],
    ]
    assert [*found.nodes.iloc[0, 1:], found.links.ground_a_m[0]] == pytest.approx(
        [21 + 30 / 3600, 52.25, 101.5]
    )


@pytest.mark.parametrize(
    ("mapping", "message"), [({"gain_a_dbi": "Zysk"}, "column 'Zysk'"), ({"ownr": "X"}, "mean 'owner'")]
)
def test_a_mistyped_mapping_is_an_error(read, mapping, message):
    with pytest.raises(InputError, match=message):
        read([HEADER, GOOD], columns={"neighbours": mapping})


def test_unknown_antennas_become_blank_with_a_count(read, tmp_path):
    (tmp_path / "dish.adf").touch()
    names = ["PA8-65A", "hp 6", "fcc a", "dish.adf"]
    rows = [f"L{n},10,50,10.{n},50,7442,7596,20,H,{name}," for n, name in enumerate(names, start=1)]
    found = read([HEADER, *rows], antennas={"HP6": "ETSI-3"})
    assert list(found.links.antenna_a) == ["", "HP6", "FCC-A", str(tmp_path / "dish.adf")]
    assert any("1 antenna," in line and "PA8-65A" in line for line in found.understood)


def test_a_bad_node_takes_only_its_own_links(read):
    nodes = ["A,10,50,B,7442,20", "B,10.1,50,A,7596,20", "C,11,50,D,7442,20", "D,11.1,50,C,7596,2000"]
    found = read(["id,lon,lat,peer,freq_mhz,height_m", *nodes])
    assert found.links[["freq_a_mhz", "freq_b_mhz"]].to_numpy().tolist() == [[7442, 7596]]
    assert list(found.rejected.reason) == ["height_m cannot be used"]


def test_a_register_and_its_import_are_the_same_neighbours(tmp_path):
    register = write_uls(tmp_path / "l.zip", licence(1) + licence(2, AN1={18: ""}))
    import_registers(register).write(tmp_path / "l.gpkg")
    settings = Settings.model_validate({"antennas": {"DISH 6": "FCC-A", "DISH 8": "FCC-B"}})
    direct, imported = (read_neighbours([tmp_path / name], settings) for name in ("l.zip", "l.gpkg"))
    assert [direct.links.ground_a_m[0], direct.links.ground_b_m[0]] == [700, 650]
    pd.testing.assert_frame_equal(direct.nodes, imported.nodes)
    same = [name for name in direct.links if name not in ("source", "uls_status", "modulation_b")]
    pd.testing.assert_frame_equal(direct.links[same], imported.links[same])


def test_a_cached_list_follows_its_mapping(read, monkeypatch):
    monkeypatch.setattr(neighbour_lists, "_CACHED_FROM_BYTES", 0)
    lines = [HEADER, "E,10,50,10.4,50,,,20,H,,", GOOD]
    first = read(lines)
    assert list(read(lines, columns={"neighbours": {"owner": "id"}}).links.owner) == ["A"]
    monkeypatch.delattr(neighbour_lists, "open_source")
    again = read(lines)
    pd.testing.assert_frame_equal(again.links, first.links)
    assert (again.understood, again.warnings) == (first.understood, first.warnings)


def test_a_sheet_of_links_that_is_not_read_is_named(tmp_path):
    table = pd.DataFrame([GOOD.split(",")], columns=HEADER.split(","))
    with pd.ExcelWriter(tmp_path / "theirs.xlsx") as workbook:
        for name in ("links", "planned"):
            table.to_excel(workbook, sheet_name=name, index=False)
    (warning,) = read_neighbours([tmp_path / "theirs.xlsx"], Settings()).warnings
    assert "nothing protects any links in 'planned'" in warning


def test_a_ground_is_read_like_any_other_number(read):
    found = read([f"{HEADER},Ground A (ft AMSL),ground_b_m", f'{GOOD},1000,"125,25"'])
    np.testing.assert_array_equal(
        found.links.loc[0, ["ground_a_m", "ground_b_m"]].astype(float), [304.8, 125.25]
    )


IN_FEET = "lon_a,lat_a,lon_b,lat_b,Freq A,Height A,Active,Azimuth,Priority"


@pytest.mark.parametrize("hints", ["0/1,,", "1 = yes,0-360,1-5", "Y/N,0..360,", "1,,"])
@pytest.mark.parametrize("header", ["Height A", "Mastlänge"])
def test_a_row_of_units_may_hold_hints(read, hints, header):
    top = [IN_FEET.replace("Height A", header), f"WGS84,WGS84,WGS84,WGS84,MHz,ft,{hints}"]
    rows = [*top, "10,50,10.1,50,7442,100,1,90,1", *top, "10,50,10.2,50,7442,50,1,90,1"]
    found = read(rows, columns={"neighbours": {"height_a_m": header}})
    assert list(found.links.height_a_m) == [30.48, 15.24] and found.rejected.empty


def test_a_row_of_units_elsewhere_is_never_just_a_bad_row(read, tmp_path):
    rows = [
        IN_FEET,
        "first,first,second,second,sent,of the dish,,,",
        ",,,,MHz,ft,,,",
        "10,50,10.1,50,7442,100,1,90,1",
    ]
    with pytest.raises(
        InputError, match="line 3: this seems to be a row of units, with 'ft' under 'Height A'"
    ):
        read(rows)
    with pytest.raises(InputError, match="row of units"):
        read_neighbours([pd.read_csv(tmp_path / "theirs0.csv", skiprows=[1])], Settings())


def test_a_second_header_or_a_footnote_in_feet_is_named(read):
    rows = [IN_FEET, "10,50,10.1,50,7442,100,1,90,1"]
    with pytest.raises(InputError, match=r"with 'Height A \(ft\)' under 'Height A'"):
        read([*rows, IN_FEET.replace("Height A", "Height A (ft)"), rows[1]])
    assert "line 3 speaks of feet" in read([*rows, "All heights are in feet"]).warnings[0]
