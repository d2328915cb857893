import csv
import datetime
import html
import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import scipy.sparse

from geofap.output.exports import EXPORTS
from geofap.output.folder import write_results
from geofap.output.spreadsheets import write_csv, write_workbook
from geofap.settings.choices import EXPORT_FORMATS
from tests.output.sample import HOSTILE, LAT, LON, sample_record

KML = {"": "http://www.opengis.net/kml/2.2"}


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_every_format_on_offer_has_a_writer():
    assert tuple(EXPORTS) == EXPORT_FORMATS


def test_csv_has_the_values_and_positions(written):
    assert (written / "plan-links.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    links = csv_rows(written / "plan-links.csv")
    assert [row["id"] for row in links] == [*HOSTILE[:3], "'" + HOSTILE[3]]
    assert [row["freq_b_mhz"] for row in links] == ["7169.15", "7200.0", "", ""]
    assert links[0]["rx_a_dbm"] == "-41.1"
    assert [float(row["lat"]) for row in csv_rows(written / "plan-nodes.csv")] == LAT.tolist()


def test_transmitters_and_modes_are_tables_of_their_own(written):
    assert csv_rows(written / "plan-transmitters.csv")[0]["availability_percent"] == "99.99899996"
    assert [row["mode"] for row in csv_rows(written / "plan-modes.csv")] == [HOSTILE[0], "'" + HOSTILE[3]] * 2
    for modes in (
        pyogrio.read_dataframe(written / "plan.gpkg", layer="modes"),
        pd.read_excel(written / "plan.xlsx", "modes"),
    ):
        assert modes.availability_percent.tolist() == [99.99899996, 99.95, 99.99995, 99.96]


@pytest.mark.slow
def test_without_modes_there_is_no_table_of_them(tmp_path):
    written = write_results(replace(sample_record(), modes=pd.DataFrame()), tmp_path, exports=["csv", "xlsx"])
    assert "plan-modes.csv" not in [path.name for path in written]
    assert "modes" not in openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames
    assert "modes" not in pyogrio.list_layers(tmp_path / "plan.gpkg")[:, 0]


def test_unbounded_degradation_survives_every_writer(written):
    for links, infinity in (
        (pyogrio.read_dataframe(written / "plan.gpkg", layer="links"), np.inf),
        (pd.read_csv(written / "plan-links.csv"), np.inf),
        (pd.read_excel(written / "plan.xlsx", "links"), np.inf),
        (pyogrio.read_dataframe(written / "plan-links.geojson"), 1e308),
    ):
        assert (links.degradation_a_db[1], links.net_fade_margin_a_db[1]) == (infinity, -infinity)
    with zipfile.ZipFile(written / "plan.kmz") as archive:
        assert b'<Data name="degradation_a_db"><value>inf<' in archive.read("doc.kml")


def test_no_text_in_csv_starts_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=h": ["+1+1", "-A1", "@x", " =1", "\t=1", "-12.5", "a=b"]}), tmp_path / "a.csv")
    values = [row["'=h"] for row in csv_rows(tmp_path / "a.csv")]
    assert values == ["'+1+1", "'-A1", "'@x", "' =1", "'\t=1", "-12.5", "a=b"]


def test_xlsx_keeps_names_as_text_and_numbers_as_numbers(written):
    workbook = openpyxl.load_workbook(written / "plan.xlsx")
    assert workbook.sheetnames == ["links", "nodes", "interference", "transmitters", "modes", "summary"]
    ids, _, _, freq_a = list(workbook["links"].iter_cols(min_row=2))[:4]
    assert [(cell.value, cell.data_type) for cell in ids] == [(name, "s") for name in HOSTILE]
    assert [cell.value for cell in freq_a] == [7015, 7015, None, 23012.25]
    assert ("range_mhz", 215) in workbook["summary"].values
    with zipfile.ZipFile(written / "plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_xlsx_takes_what_excel_would_refuse_or_round(tmp_path):
    table = pd.DataFrame(
        {
            "=text": ["bell\a"],
            "error": "#N/A",
            "long": 2**60 + 1,
            "infinite": np.inf,
            "zoned": pd.Timestamp("2020-01-02 03:04+09:00"),
            "day": pd.Timestamp("2020-01-02"),
        }
    )
    write_workbook({"links": table}, tmp_path / "a.xlsx")
    headers, cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["links"].rows
    texts = ["bell\ufffd", "#N/A", "1152921504606846977", "inf", "2020-01-02T03:04:00+09:00"]
    assert [cell.value for cell in cells] == [*texts, datetime.datetime(2020, 1, 2)]
    assert [cell.data_type for cell in (headers[0], *cells[:5])] == ["s"] * 6


def test_geojson_is_in_wgs_84(written):
    first, _, third, _ = json.loads((written / "plan-links.geojson").read_text("utf-8"))["features"]
    assert np.ravel(first["geometry"]["coordinates"]) == pytest.approx([LON[0], LAT[0], LON[1], LAT[1]])
    assert (first["properties"]["id"], first["properties"]["los"]) == (HOSTILE[0], True)
    assert third["properties"]["freq_a_mhz"] is None
    assert gpd.read_file(written / "plan-interference.geojson")["margin_db"].tolist() == [-33.2, 1.5]


def test_kmz_draws_links_between_antennas_and_keeps_names_as_text(written):
    with zipfile.ZipFile(written / "plan.kmz") as archive:
        links, nodes = ElementTree.fromstring(archive.read("doc.kml")).iterfind(".//Folder", KML)
    placemarks = links.findall("Placemark", KML)
    assert [placemark.findtext("name", namespaces=KML) for placemark in placemarks] == HOSTILE
    assert len(nodes.findall("Placemark", KML)) == 8
    ends = placemarks[0].findtext(".//coordinates", namespaces=KML)
    assert ends == "127.30000000,36.30000000,50.0 127.36000000,36.31000000,50.0"
    description = placemarks[0].findtext("description", namespaces=KML)
    assert "<img" not in description
    assert HOSTILE[0] in html.unescape(description)
    assert placemarks[1].findtext(".//color", namespaces=KML) == "ff1c19d7"  # Violated: red, as aabbggrr.


def test_the_matrices_and_their_key(written):
    assert scipy.sparse.load_npz(written / "plan-levels.npz").toarray()[2, 0] == -88.5
    assert scipy.sparse.load_npz(written / "plan-separations.npz").toarray()[3, 1] == 7
    lines = [line for line in (written / "plan.col").read_text().splitlines() if not line.startswith("c ")]
    assert lines == ["p band 7 2", "e 1 3 120", "e 2 4 7"]
    key = csv_rows(written / "plan-transmitters.csv")[3]
    assert [key[name] for name in ("row", "vertex", "link", "end")] == ["3", "4", HOSTILE[1], "b"]
