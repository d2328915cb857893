from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import geofap
from tests.reading.registers.invented import licence, write_uls


@pytest.fixture(autouse=True)
def register(tmp_path):
    low = licence(3, FR={11: 950}, EM={8: 950, 10: "500KF3E"}, AN={18: 18})
    cancelled = licence(2, HD={5: "=1+1", 6: "C"})
    return write_uls(tmp_path / "l.zip", licence(1) + cancelled + low)


def test_the_layer_is_checked_as_it_is_and_the_rest_is_listed(run):
    Path("models.toml").write_text('[antennas]\n"dish 6" = "ETSI-3"\n')
    said = run("import l.zip -o links.gpkg --antenna fcc-b --config models.toml")
    assert "1  licence not active" in said
    assert "2 antennas, taken as FCC-B" in said
    assert "no table: 2 antennas, taken as F.699" in said
    links = gpd.read_file("links.gpkg", layer="links")
    assert links[["antenna_a", "antenna_b"]].to_numpy().tolist() == [["ETSI-3", "FCC-B"], ["F.699", "F.699"]]
    assert list(pd.read_csv("links-rejected.csv").key) == ["'=1+1-1"]
    result = geofap.check("links.gpkg", settings={"propagation": {"model": "free-space"}})
    assert list(result.transmitters.eirp_dbm) == pytest.approx([65.5, 65.5])
    assert list(result.transmitters.freq_mhz) == [6004.5, 950]
    assert not [warning for warning in result.warnings if "not read" in warning]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o net.gpkg", "already exists"),
        ("-o links.csv", "ends in .gpkg"),
        ("--antenna FCC-Z", "not known"),
        ("--bounds 0,0,1,1", "No usable link"),
        ("net.gpkg", "can be used"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, options, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run(f"import l.zip {options}", exit_code=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
