"""Headers, units and angles that could pass for others."""

import re
import zipfile

import openpyxl
import pandas as pd
import pyogrio
import pytest

from geofap.reading.neighbours import read_neighbours
from geofap.settings.schema import Settings
from tests.reading import samples as s

HEADERS, PLACES = ["id", "Lat A", "Lon A", "Lat B", "Lon B"], ["L1", 46.5, 10.25, 46.75, 10.5]


def hop(headers, *cells):
    return pd.DataFrame([[*PLACES, *cells]], columns=HEADERS + headers.split(","))


def heights(network):
    return network.links.loc[0, ["height_a_m", "height_b_m"]].tolist()


def test_a_sites_height_is_no_antennas():
    alone = s.read(hop("Site height A,Site B height", 412, 20))
    assert pd.isna(heights(alone)[0]) and heights(alone)[1] == 20 and "'Site height A'" in alone.warnings[0]
    assert heights(s.read(hop("Site height A,Antenna height A,Height site B", 412, 20, 30))) == [20, 30]


def test_millimetres_are_not_metres():
    assert "'Height (mm)'" in s.refusal(hop("Height (mm)", 900))
    assert "'900 mm'" in s.refusal(hop("Height", "900 mm"))


def test_units_may_stand_before_their_values():
    assert heights(s.read(hop("Unit,Height A,Unit,Height B", "ft", 100, "m", 30))) == [30.48, 30]


@pytest.mark.parametrize(
    ("header", "cell"), [("Einheit", "ft"), ("Units", "Imperial"), ("Reference", "AMSL")]
)
def test_a_unit_or_reference_that_is_not_applied_is_named(header, cell):
    (warning,) = s.read(hop(f"Height,{header}", 100, cell)).warnings
    assert f"'{header}' says {cell}" in warning and "'Height'" in warning


@pytest.mark.parametrize(("header", "height_m"), [("Feet", 30.48), ("RCAGLFT", 30.48), ("Loft", 100)])
def test_the_unit_of_a_mapped_header(header, height_m):
    assert heights(s.read(hop(header, 100), columns={"links": {"height_m": header}})) == [height_m] * 2


@pytest.mark.parametrize("first", ["Main", "Site"])
def test_a_filler_may_mark_an_end(first):
    headers = [f"{mark} {name}" for mark in (first, "Remote") for name in ("lat", "lon", "height")]
    assert heights(s.read(pd.DataFrame([[46.5, 10.25, 20, 46.75, 10.5, 30]], columns=headers))) == [20, 30]


@pytest.mark.parametrize("number_format", ["0 [$ft]", '[>=1000]#,##0" ft";0" ft"', '#\\ ?/?" ft"'])
def test_feet_in_rarer_number_formats(tmp_path, number_format):
    book = openpyxl.Workbook()
    book.active.append([*HEADERS, "Height"])
    book.active.append([*PLACES, 100])
    book.active["F2"].number_format = number_format
    book.save(tmp_path / "hops.xlsx")
    assert heights(s.read(tmp_path / "hops.xlsx")) == [30.48] * 2


def test_feet_in_the_number_format_of_an_ods(tmp_path):
    pyogrio.write_dataframe(hop("Height,Cost", 100, 700), tmp_path / "plain.ods")
    with (
        zipfile.ZipFile(tmp_path / "plain.ods") as plain,
        zipfile.ZipFile(tmp_path / "hops.ods", "w") as book,
    ):
        for name in plain.namelist():
            content = plain.read(name)
            for shown in (b"100 ft", b"700 EUR"):
                cell = rb'(office:value="%s")\s*/>' % shown[:3]
                content = re.sub(cell, rb"\1><text:p>%s</text:p></table:table-cell>" % shown, content)
            book.writestr(name, content)
    network = s.read(tmp_path / "hops.ods")
    assert heights(network) == [30.48] * 2 and network.user_links["Cost"][0] == 700


def sites(folder, headers, first, second):
    return s.write_text(folder / "sites.csv", f"id,peer,{headers}\nP,Q,{first}\nQ,,{second}\n")


def test_rows_may_mix_decimal_degrees_with_minutes(tmp_path):
    path = sites(tmp_path, "Lat deg,Lat min,Lon deg,Lon min", "36,30,127,45", "36.6,,127.8,")
    assert s.read(path).nodes[["lat_deg", "lon_deg"]].to_numpy().tolist() == [[36.5, 127.75], [36.6, 127.8]]


def test_a_hemisphere_may_come_first(tmp_path):
    nodes = s.read(sites(tmp_path, "H,Lat,Min,H,Lon,Min", "S,36,30,W,57,45", "S,36,15,W,57,45")).nodes
    assert (nodes.lat_deg[0], nodes.lon_deg[0]) == (-36.5, -57.75)


def test_one_bad_cell_does_not_drop_all_unnamed_seconds(tmp_path):
    path = sites(tmp_path, "Latitude,,,Longitude,,", "36,30,50,127,58,55", "36,31,5,128,2,65")
    assert "is '65'" in s.refusal(path)


def test_a_demand_on_peers_is_named(tmp_path):
    (warning,) = s.read(sites(tmp_path, "lat,lon,demand_mbps", "36.1,127.1,90", "36.2,127.2,90")).warnings
    assert "'demand_mbps' was not read" in warning


ENDS = pd.DataFrame({"Link": 1, "Lat": [46.75, 46.5], "Lon": 10.25, "Height": [30, 20]})


@pytest.mark.parametrize("telling", [{"End": ["B", "A"]}, {"Role": ["RX", "TX"]}])
def test_rows_of_ends_keep_their_order_and_units(telling):
    network = s.read(ENDS.assign(**telling, **{"Site": ["Q", "P"], "Demand": 1, "Demand unit": "Gbit/s"}))
    assert heights(network) == [20, 30] and network.links.demand_mbps[0] == 1000


def test_a_mapping_serves_neighbours_with_a_row_for_each_end():
    rows = ENDS.rename(columns={"Height": "Hoehe"}).assign(Type=["R", "T"], Assigned=7100)
    mapping = {"freq_mhz": "Assigned", "height_m": "Hoehe"}
    found = read_neighbours([rows], Settings.model_validate({"columns": {"neighbours": mapping}}))
    assert heights(found) == [20, 30] and found.links.freq_a_mhz[0] == 7100


def test_the_units_of_another_quantity_raise_no_doubt():
    assert not s.read(hop("Diameter,Gain,Height unit", 0.6, 30, "ft")).warnings
