"""A value that is spread over several columns is read whole, and a column that may change one is named."""

import openpyxl
import pytest
from pyproj import Transformer

from geofap.errors import InputError
from tests.reading.columns.test_end_marks import PLACES, at_ends, hops
from tests.reading.samples import node_table, read

HEADER = "lat_a,lon_a,lat_b,lon_b"


def test_degrees_minutes_seconds_and_direction_as_the_fcc_lists_them(tmp_path):
    parts = ("degrees", "minutes", "seconds", "direction")
    header = ",".join(f"{axis}_{part}" for axis in ("lat", "long") for part in parts)
    rows = ("A,B,37,52,30,N,122,7,30,W", "B,A,38,3,,N,121,45,36,W")
    network = hops(tmp_path, f"id,peer,{header}", *rows)
    assert list(network.nodes.lat_deg) == pytest.approx([37.875, 38.05])
    assert list(network.nodes.lon_deg) == pytest.approx([-122.125, -121.76])
    assert "'lat_minutes' as the minutes of lat" in " ".join(network.understood)
    with pytest.raises(InputError, match=r"line 2.*lat_minutes is '72'"):
        hops(tmp_path, f"id,peer,{header}", rows[0].replace("52", "72"), rows[1])


def test_each_end_takes_its_own_minutes_and_the_sign_of_its_degrees(tmp_path):
    header = ",".join(
        f"{axis} {end} {part}" for end in "AB" for axis in ("Lat", "Lon") for part in ("deg", "min")
    )
    nodes = hops(tmp_path, header, "-33,54,-0,30,-34,1.5,0,6").nodes
    assert [*nodes.lat_deg, *nodes.lon_deg] == pytest.approx([-33.9, -34.025, -0.5, 0.1])


def test_decimal_degrees_do_not_take_their_minutes_twice(tmp_path):
    assert hops(tmp_path, f"{HEADER},lat_a_min", f"{PLACES},30").nodes.lat_deg[0] == 46.5


@pytest.mark.parametrize(("ns", "ew"), [("NS", "EW"), ("N/S", "E/W"), ("Lat Dir", "Long Dir")])
def test_hemispheres_in_columns_of_their_own(tmp_path, ns, ew):
    header = ",".join(f"Lat {end},{ns} {end},Lon {end},{ew} {end}" for end in "AB")
    nodes = hops(tmp_path, header, "0.1,S,78.5,W,0.2,North,-78.4,w").nodes
    assert [*nodes.lat_deg, *nodes.lon_deg] == [-0.1, 0.2, -78.5, -78.4]
    with pytest.raises(InputError, match="is 'N', which does not fit Lat A"):
        hops(tmp_path, header, "-0.1,N,78.5,W,0.2,N,78.4,W")


def test_the_direction_of_an_antenna_is_no_hemisphere(tmp_path):
    network = hops(tmp_path, "id,peer,lat,lon,Direction", "A,B,46.5,10.25,N", "B,A,46.75,10.25,S")
    assert list(network.nodes.lat_deg) == [46.5, 46.75]


@pytest.mark.parametrize("unit", ["Height unit", "Units", "Height UOM"])
def test_units_in_a_column_of_their_own(tmp_path, unit):
    header = f"{HEADER},Height A,Height B,{unit},Gain,Gain unit"
    network = hops(tmp_path, header, f"{PLACES},100,50,ft,30,dBd", "46,10,46.1,10,20,25,m,30,dBi")
    assert list(network.links.height_a_m) == [30.48, 20] and list(network.links.height_b_m) == [15.24, 25]
    assert list(network.links.gain_a_dbi) == [32.15, 30] and not network.warnings


@pytest.mark.parametrize("header", ["HeightFtA", "Hauteur A (pieds)"])
def test_feet_in_a_mapped_header(tmp_path, header):
    network = hops(tmp_path, f"{HEADER},{header}", f"{PLACES},100", columns={"links": {"height_a_m": header}})
    assert network.links.height_a_m[0] == 30.48


@pytest.mark.parametrize(
    ("headers", "cells", "name", "values"),
    [
        ("Tx line loss (dB),Rx line loss (dB)", "1,3", "feeder_loss_{}_db", [1, 3]),
        ("Cable loss (dB)", "2", "feeder_loss_{}_db", [2, 2]),
        ("Gain (dB)", "30", "gain_{}_dbi", [30, 30]),
    ],
)
def test_the_b_of_db_is_no_end(tmp_path, headers, cells, name, values):
    assert at_ends(hops(tmp_path, f"{HEADER},{headers}", f"{PLACES},{cells}"), name) == values


def test_a_lone_1_is_the_second_of_sites_that_count_from_0(tmp_path):
    links = hops(tmp_path, "site_0_lat,site_0_lon,site_1_lat,site_1_lon,height_1", f"{PLACES},12").links
    assert links.height_b_m[0] == 12 and links.height_a_m.isna().all()


@pytest.mark.parametrize(
    ("headers", "cells", "told"),
    [
        ("Tower height A,Dish height A", "60,20", 'height_a_m = "Dish height A"'),
        ("Mast B (m),Ant CL B (m)", "60,20", "'Mast B (m)' was taken as the antenna's height"),
        ("Pol A,Pol B", "H,H", 'polarization = "Pol A"'),
        ("BW A (MHz),BW B (MHz)", "56,56", 'bandwidth_mhz = "BW A (MHz)"'),
        ("Tx freq A (MHz),Rx freq A (MHz)", "7100,7261", 'freq_b_mhz = "Rx freq A (MHz)"'),
        ("Tx freq B (MHz),Rx freq B (MHz)", "7100,7261", 'freq_a_mhz = "Rx freq B (MHz)"'),
        ("Start frequency,End frequency", "7100,7128", "the edge of a channel"),
        ("Datum", "NAD27", "'Datum' says NAD27"),
    ],
)
def test_a_column_that_would_change_the_result_is_named(tmp_path, headers, cells, told):
    assert told in " ".join(hops(tmp_path, f"{HEADER},{headers}", f"{PLACES},{cells}").warnings)


def test_a_datum_that_agrees_with_wgs84_is_no_concern(tmp_path):
    assert not hops(tmp_path, f"{HEADER},Datum,Vertical datum", f"{PLACES},NAD 83,NAVD88").warnings


def test_feet_in_a_title_alone_are_named(tmp_path):
    for header, count in (("Height A", 1), ("Height A (ft)", 0)):
        network = hops(tmp_path, "All heights in feet", f"{HEADER},{header}", f"{PLACES},100")
        assert sum("line 1 speaks of feet" in warning for warning in network.warnings) == count


def test_units_that_only_a_cells_format_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "Height A", "Height B", "Power", "Freq A"])
    book.active.append([33.5, 70.5, -33.25, -70.25, 100, 20, 1, 7.125])
    formats = ['0.00"°S"', "0.00°\\W", '0"N";0"S"', "0.00E+00", '#,##0 "ft"', '0" m"', '0.0\\ "W"', '0" GHz"']
    for cell, number_format in zip(book.active[2], formats, strict=True):
        cell.number_format = number_format
    book.save(tmp_path / "hops.xlsx")
    network = read(tmp_path / "hops.xlsx")
    assert [*network.nodes.lat_deg, *network.nodes.lon_deg] == [-33.5, -33.25, -70.5, -70.25]
    assert at_ends(network, "height_{}_m") == [30.48, 20] and at_ends(network, "power_{}_dbm") == [30, 30]
    assert network.links.freq_a_mhz[0] == 7125


@pytest.mark.parametrize(
    "header",
    [
        "Lat Deg,Min,Sec,Lon Deg,Min,Sec",
        "Lat Deg,Lat Min,Lat Decimal Sec,Lon Deg,Lon Min,Lon Decimal Sec",
        "Lat D,Lat M,Lat S,Long D,Long M,Long S",
        "LATDEG,LATMIN,LATSEC,LONDEG,LONMIN,LONSEC",
        "Lat (°),Lat ('),Lat (''),Lon (°),Lon ('),Lon ('')",
        "Degrees latitude,Minutes latitude,Seconds latitude,Degrees longitude,Minutes,Seconds",
        "위도(도),위도(분),위도(초),경도(도),경도(분),경도(초)",
        "Latitude,,,Longitude,,\n,,Deg,Min,Sec,Deg,Min,Sec",
        "Latitude,,,Longitude,,",
        "Latitude,Perc,Mperc,Longitude,Perc,Mperc",
    ],
)
def test_minutes_and_seconds_however_they_are_headed(tmp_path, header):
    network = hops(tmp_path, f"id,peer,{header}", "A,B,36,30,45,127,58,30", "B,A,36,33,0,128,2,24.0")
    assert [*network.nodes.lat_deg, *network.nodes.lon_deg] == pytest.approx(
        [36.5125, 36.55, 127.975, 128.04]
    )
    assert len(network.warnings) == 4 * header.endswith((",,", "Mperc"))


def test_parts_that_cannot_be_placed_are_named(tmp_path):
    network = hops(
        tmp_path, "id,peer,lat,lon,Note,Lat fine,Lon fine", "A,B,36,127,x,30,5", "B,A,36,128,x,31,6"
    )
    assert "whole degrees, and 'Lat fine', 'Lon fine' gave no minutes" in network.warnings[0]


def test_parts_of_mapped_degrees_and_a_hemisphere_before_them(tmp_path):
    header = ",".join(
        f"SID_{axis}_{part}"
        for axis, sign in (("LAT", "N_S"), ("LONG", "E_W"))
        for part in (sign, "DEG", "MIN")
    )
    columns = {"nodes": {"lat": "SID_LAT_DEG", "lon": "SID_LONG_DEG"}}
    nodes = hops(tmp_path, f"id,peer,{header}", "A,B,S,1,30,W,0,6", "B,A,S,1,15,E,0,3", columns=columns).nodes
    assert [*nodes.lat_deg, *nodes.lon_deg] == pytest.approx([-1.5, -1.25, -0.1, 0.05])


def test_mgrs_references_are_the_middles_of_their_squares(tmp_path):
    network = hops(tmp_path, "MGRS A,MGRS B", "52S CF 56123 27456,52scf601274")
    lon, lat = Transformer.from_crs(32652, 4326, always_xy=True).transform(
        [356123.5, 360150], [4027456.5, 4027450]
    )
    assert [*network.nodes.lon_deg, *network.nodes.lat_deg] == pytest.approx([*lon, *lat], abs=1e-6)


@pytest.mark.parametrize("reference", ["52SCF5627", "52S CF 5612 274560", "52TCF5612327456", "SP 680 450"])
def test_what_is_no_exact_mgrs_reference(tmp_path, reference):
    with pytest.raises(InputError, match=f"MGRS B is '{reference}', which is no MGRS"):
        hops(tmp_path, "MGRS A,MGRS B", f"52SCF5612327456,{reference}")


@pytest.mark.parametrize(
    ("headers", "cells", "name", "values"),
    [
        ("Height AGL,Height unit", "100,ft", "height_{}_m", [30.48, 30.48]),
        ("Centerline A,Centerline B,Antenna height units", "100,50,feet", "height_{}_m", [30.48, 15.24]),
        ("Height A,Unit,Height B,Unit", "100,ft,20,m", "height_{}_m", [30.48, 20]),
        ("Height A,Height B,Height unit B,Height unit A", "100,20,m,ft", "height_{}_m", [30.48, 20]),
        ("Height A,Height B,HEIGHTUNIT", "100,20 m,ft", "height_{}_m", [30.48, 20]),
        ("Height (m),Unit", "20,ODU 3", "height_{}_m", [20, 20]),
        ("Height,Unit height", "20,0.3", "height_{}_m", [20, 20]),
        ("Power (dBm),Power unit", "20,PSU-48", "power_{}_dbm", [20, 20]),
        ("Height,Gain,Units", "100,30,ft", "height_{}_m", [30.48, 30.48]),
        ("Height,Diameter (m),Units", "100,0.6,ft", "diameter_{}_m", [0.6, 0.6]),
        ("Ant gain,Antenna gain unit", "30,dBd", "gain_{}_dbi", [32.15, 32.15]),
        ("TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT", "0.1,W", "power_{}_dbm", [20, 20]),
        ("Height A (m),Height B (m)", "100 ft AGL,50 ft.", "height_{}_m", [30.48, 15.24]),
    ],
)
def test_where_a_unit_is_found(tmp_path, headers, cells, name, values):
    assert at_ends(hops(tmp_path, f"{HEADER},{headers}", f"{PLACES},{cells}"), name) == values


@pytest.mark.parametrize(
    "lines",
    [
        ("Mastlänge,Mastlänge unit", f"{PLACES},100,ft"),
        ("Mastlänge", ",,,,ft", f"{PLACES},100"),
        ("Mastlänge", f"{PLACES},100'"),
    ],
)
def test_a_mapped_column_finds_its_unit_there_too(tmp_path, lines):
    network = hops(tmp_path, f"{HEADER},{lines[0]}", *lines[1:], columns={"links": {"height_m": "Mastlänge"}})
    assert network.links.height_a_m[0] == 30.48


@pytest.mark.parametrize(
    "lines",
    [
        ("Height (m),Height unit", f"{PLACES},100,ft"),
        ("Height (m)", ",,,,ft", f"{PLACES},100"),
        ("Height,Height unit", f"{PLACES},100,cubits"),
        ("Height", ",,,,yd", f"{PLACES},100"),
        ("Height", f"{PLACES},100 m AMSL"),
        ("Height (km)", f"{PLACES},0.1"),
    ],
)
@pytest.mark.parametrize("is_mapped", [False, True])
def test_units_that_disagree_or_are_unknown(tmp_path, lines, is_mapped):
    columns = {"links": {"height_m": lines[0].split(",")[0]} if is_mapped else {}}
    with pytest.raises(InputError, match=r"unit of 'Height|Height (unit|is)"):
        hops(tmp_path, f"{HEADER},{lines[0]}", *lines[1:], columns=columns)


def test_every_way_that_a_format_shows_feet(tmp_path):
    formats = ['General" ft"', 'General\\ "ft"', '0"\'"', '0" ft."', '0.0" ft AGL"', '0.0_)"ft"']
    formats += ['#,##0 "ft";-#,##0 "ft"', "[Blue]0\\ \\f\\t"]
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "Height (m)", "Rent"])
    for row, number_format in enumerate(formats, start=2):
        book.active.append([46.5, 10.25, 46.75, 10.5, 100, row])
        book.active.cell(row, 5).number_format, book.active.cell(row, 6).number_format = (
            number_format,
            '0 "EUR"',
        )
    book.save(tmp_path / "hops.xlsx")
    network = read(tmp_path / "hops.xlsx")
    assert set(network.links.height_a_m) == {30.48} and network.user_links.Rent[0] == 2
    assert "height_m in m" not in " ".join(network.understood)


@pytest.mark.parametrize(
    ("header", "cells", "lon_deg"),
    [
        ("Lon,Lon hem", ("0.5,O", "0.25,E"), [-0.5, 0.25]),
        ("Lon,E/O", ("0.5,O", "0.25,E"), [-0.5, 0.25]),
        ("Lon,O/W", ("0.5,O", "0.25,W"), [0.5, -0.25]),
        ("Lon,Hemisphere", ("0.5,Ouest", "0.25,oeste"), [-0.5, -0.25]),
        ("Lon,Hemisphere", ("0.5,Ost", "0.25,Est"), [0.5, 0.25]),
        ("Lon,Hemisphere", ("0.5,NW", "0.25,NE"), [-0.5, 0.25]),
        ("Lon,Lon sign", ("0.5,-", "0.25,+"), [-0.5, 0.25]),
        ("Lon deg,Min,Sec,", ("0,30,0,O", "0,15,0,E"), [-0.5, 0.25]),
        ("Lon", ("0°30'O", "0°15'E"), [-0.5, 0.25]),
        ("Longitude (Ouest)", ("0.5", "0.25"), [-0.5, -0.25]),
    ],
)
def test_hemispheres_in_other_languages(tmp_path, header, cells, lon_deg):
    network = hops(tmp_path, f"id,peer,Lat,{header}", f"A,B,46,{cells[0]}", f"B,A,46,{cells[1]}")
    assert list(network.nodes.lon_deg) == lon_deg and not network.warnings


@pytest.mark.parametrize(
    ("header", "cell", "told"),
    [
        ("Lon,Lon hem", ",O", "'Lon hem' says O"),
        ("Lon,Lon hem", ",Zachód", "'Lon hem' says Zachód"),
        ("Lon", " O", "Lon is '3.5 O'"),
        ("Lon (O)", "", "'Lon (O)'"),
        ("Lon (deg) (O)", "", "has an O"),
        ("Lon,Côté", ",W", "'Côté' was not taken for the hemisphere"),
    ],
)
def test_a_hemisphere_in_doubt_is_named(tmp_path, header, cell, told):
    try:
        said = hops(tmp_path, f"id,peer,Lat,{header}", f"A,B,46,3.5{cell}", f"B,A,46.1,3.5{cell}").warnings
    except InputError as error:
        said = [str(error)]
    assert told in " ".join(said)


def test_a_mapped_header_names_its_hemisphere_in_spanish(tmp_path):
    columns = {"nodes": {"lat": "Latitud Sur", "lon": "Longitud Oeste", "height_m": "Altura sur sol"}}
    header = "id,peer,Latitud Sur,Longitud Oeste,Altura sur sol"
    nodes = hops(tmp_path, header, "A,B,33.5,70.5,20", "B,A,33.6,70.5,20", columns=columns).nodes
    assert nodes.loc[0, ["lat_deg", "lon_deg", "height_m"]].tolist() == [-33.5, -70.5, 20]


@pytest.mark.parametrize("cell", ["N/A", "n.a.", "-"])
def test_a_first_link_with_a_blank_is_no_row_of_units(tmp_path, cell):
    (tmp_path / "links.csv").write_text(f"id,from,to,Height,Height unit\nL1,N001,N002,{cell},ft\n")
    assert list(read(node_table(), tmp_path / "links.csv").links.id) == ["L1"]


@pytest.mark.parametrize(("above", "header"), [(",,,,dBW", "EIRP A"), ("Gains are in dBd", "Gain")])
def test_other_units_above_the_header_are_named(tmp_path, above, header):
    warnings = hops(tmp_path, above, f"{HEADER},{header}", f"{PLACES},30").warnings
    assert any("line 1 speaks of db" in warning and header in warning for warning in warnings)


def test_one_column_of_hemispheres_serves_both_ends(tmp_path):
    nodes = hops(tmp_path, f"{HEADER},N/S,E/W", f"{PLACES},S,W").nodes
    assert [*nodes.lat_deg, *nodes.lon_deg] == [-46.5, -46.75, -10.25, -10.5]


@pytest.mark.parametrize(
    ("lines", "mapping"),
    [
        (("Height A (ft),Height B", f"{PLACES},100,100"), {}),
        (("Height B", f"{PLACES},100 ft", "46,10,46.1,10,100"), {}),
        (("Hauteur (pi)", f"{PLACES},100"), {"height_b_m": "Hauteur (pi)"}),
    ],
)
def test_a_bare_number_that_may_be_in_feet_is_named(tmp_path, lines, mapping):
    (warning,) = hops(tmp_path, f"{HEADER},{lines[0]}", *lines[1:], columns={"links": mapping}).warnings
    assert "states no unit and was read as m. Rename it height_b_m" in warning


def test_angles_that_may_not_be_decimal_degrees(tmp_path):
    assert "'Lon B (DMS)' says DMS" in hops(tmp_path, "lat_a,lon_a,lat_b,Lon B (DMS)", PLACES).warnings[0]
    with pytest.raises(InputError, match=r"the unit of 'Lo \(rad\)'"):
        hops(tmp_path, "lat_a,lon_a,lat_b,Lo (rad)", PLACES, columns={"links": {"lon_b": "Lo (rad)"}})
