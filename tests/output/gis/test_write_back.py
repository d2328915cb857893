import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest

import geofap
from geofap.output.gis import write_back as module
from geofap.output.gis.write_back import check_write_back
from tests.output.faults import disk_full_at
from tests.output.sample import LAT, LON

LAYER = 'my "links"'
NODE_IDS = [f"N{number}" for number in range(8)]
# Kills itself after the first column's UPDATE, with a cache so small that SQLite has written to the file.
KILLED_MIDWAY = """
import os, sys, geofap
from geofap.output.gis import write_back
store = write_back._store
def store_and_die(database, *rest):
    database.execute("PRAGMA cache_size = 1")
    store(database, *rest)
    os._exit(9)
write_back._store = store_and_die
geofap.plan(sys.argv[1], preset="paper", algorithm="hedge", cache=False).write_back()
"""


def nodes(**columns):
    return gpd.GeoDataFrame({"id": NODE_IDS, **columns}, geometry=gpd.points_from_xy(LON, LAT), crs=4326)


def network_file(tmp_path, **columns):
    """Lines with a spatial index and scattered feature ids, beside other layers of the user's."""
    path, points = tmp_path / "mine.gpkg", nodes()
    links = {"fid": [40, 7, 19, 23], "id": list("ABCD"), "node_a": NODE_IDS[::2], "node_b": NODE_IDS[1::2]}
    lines = points.geometry[::2].shortest_line(points.geometry[1::2], align=False).to_numpy()
    pyogrio.write_dataframe(points, path, layer="nodes")
    pyogrio.write_dataframe(
        gpd.GeoDataFrame({**links, **columns}, geometry=lines, crs=4326), path, layer=LAYER
    )
    pyogrio.write_dataframe(pd.DataFrame({"styleQML": ["<qgis/>"]}), path, layer="layer_styles")
    return path


def plan(path, **settings):
    return geofap.plan(path, preset="paper", algorithm="hedge", settings=settings)


def stored(path, layer=LAYER):
    return gpd.read_file(path, layer=layer, fid_as_index=True).reset_index(names="feature").set_index("id")


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def frequencies(links):
    return links.sort_values("id")[["freq_a_mhz", "freq_b_mhz"]].astype(float).fillna(-1).to_numpy().tolist()


def test_frequencies_are_added_and_all_else_stays(tmp_path):
    path = network_file(tmp_path, year=pd.array([2001, None, 2003, 2004], dtype="Int32"))
    before, links_before = dump(path), stored(path)
    result = plan(path)
    check_write_back(result.record.network)
    assert dump(path) == before
    result.write_back()
    assert frequencies(stored(path)) == frequencies(result.links)
    pd.testing.assert_frame_equal(stored(path).drop(columns=["freq_a_mhz", "freq_b_mhz"]), links_before)
    changed = set(dump(path)) - set(before)
    assert len(changed) == 6  # The table's definition, its four rows and its time of last change.
    assert geofap.check(path, preset="paper").ok


def test_a_column_in_other_units_is_left_alone_and_outranked(tmp_path):
    path = network_file(tmp_path, **{"Freq A (GHz)": 7.1, "Freq B (GHz)": 7.1})
    result = plan(path)
    result.write_back()
    assert stored(path)["Freq A (GHz)"].tolist() == [7.1] * 4
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


def test_a_text_column_in_capitals_keeps_its_name_and_type(tmp_path):
    path = network_file(tmp_path, FREQ_A_MHZ="7100")
    result = plan(path)
    result.write_back()
    expected = result.links.set_index("id")["freq_a_mhz"].map("{:g}".format)
    assert stored(path)["FREQ_A_MHZ"].to_dict() == expected.to_dict()


def test_an_unassigned_link_does_not_keep_an_old_frequency(tmp_path):
    path = network_file(tmp_path, freq_a_mhz=7100.0, freq_b_mhz=7200.0, one_way=[True, False, False, False])
    result = plan(path, band={"width_mhz": 15})
    result.write_back()
    assert stored(path)["freq_a_mhz"].dropna().to_dict() == {"A": 7015}
    assert stored(path)["freq_b_mhz"].dropna().to_dict() == {"A": 7200}  # Unused, so not ours to clear.


def test_each_peer_gets_the_frequency_that_it_sends(tmp_path):
    path = tmp_path / "peers.gpkg"
    nodes(peer=["N1", "N0", None, "N2", "N5", None, "N7", "N6"]).to_file(path, layer="nodes")
    result = plan(path)
    result.write_back()
    sent = result.nodes.set_index("id")["sent_mhz"].astype(float)
    assert stored(path, "nodes")["freq_mhz"].to_dict() == sent.to_dict()
    assert frequencies(geofap.check(path, preset="paper").links) == frequencies(result.links)


def test_chosen_polarisations_and_bands_go_back_too(tmp_path):
    path = network_file(tmp_path, polarization=["Vertical", None, None, None], freq_a_mhz=18100.0)
    bands = {"high": {"start_mhz": 18000}}
    result = plan(path, interference={"choose_polarization": True}, bands=bands)
    result.write_back()
    links = result.links.set_index("id")
    assert stored(path)["polarization"].to_dict() == {**links["polarization"].to_dict(), "A": "Vertical"}
    assert set(links["polarization"]) <= {"H", "V"}
    assert stored(path)["band"].tolist() == ["high"] * 4


@pytest.mark.parametrize(("header", "kept"), [("Pol", "dual"), ("polarization", "XPIC")])
def test_a_dual_polarised_link_is_still_dual_after_choices_go_back(tmp_path, header, kept):
    path = network_file(tmp_path, **{header: ["XPIC", None, None, None]})
    plan(path, interference={"choose_polarization": True}).write_back()
    assert stored(path)["polarization"]["A"] == kept
    again = plan(path, interference={"choose_polarization": True})
    assert again.links.set_index("id")["polarization"]["A"] == kept


def test_it_works_while_qgis_has_the_file_open(tmp_path):
    path = network_file(tmp_path)
    result = plan(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("SELECT * FROM nodes").fetchall()
        result.write_back()
        assert qgis.execute('SELECT count(freq_a_mhz) FROM "my ""links"""').fetchone() == (4,)


def test_unsaved_edits_in_qgis_are_waited_for_and_then_named(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_LOCK_WAIT_S", 0.01)
    path = network_file(tmp_path)
    result = plan(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("BEGIN IMMEDIATE")
        with pytest.raises(geofap.InputError, match="Save or discard your edits"):
            check_write_back(result.record.network)


@pytest.mark.parametrize("edit", ["DELETE FROM {} WHERE id = 'C'", "UPDATE {} SET id = 'X' WHERE id = 'C'"])
def test_a_layer_that_changed_meanwhile_is_refused(tmp_path, edit):
    path = network_file(tmp_path)
    result = plan(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        module._add_spatial_functions(database)
        database.execute(edit.format('"my ""links"""'))
    before = dump(path)
    with pytest.raises(geofap.InputError, match="'C' was changed or deleted"):
        result.write_back()
    assert dump(path) == before


def test_a_column_of_whole_numbers_is_refused_before_the_work(tmp_path):
    result = plan(network_file(tmp_path, freq_b_mhz=np.array([7100] * 4)))
    with pytest.raises(geofap.InputError, match="'freq_b_mhz' is of type INTEGER"):
        check_write_back(result.record.network)


def test_links_from_elsewhere_are_refused():
    result = plan(nodes(peer=["N1", "N0", "N3", "N2", "N5", "N4", "N7", "N6"]))
    with pytest.raises(geofap.InputError, match="come from a GeoPackage"):
        check_write_back(result.record.network)


def test_a_full_disk_leaves_the_file_whole(tmp_path):
    path = network_file(tmp_path, note=["x" * 900] * 4)
    result, before = plan(path), dump(path)
    for room_bytes in (0, 5000, 60_000):
        with pytest.raises(geofap.InputError, match="disk has room"), disk_full_at(room_bytes):
            result.write_back()
        assert dump(path) == before


def test_a_kill_leaves_the_file_whole(tmp_path):
    path = network_file(tmp_path, note=["x" * 90_000] * 4)
    before, bytes_before = dump(path), path.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED_MIDWAY, path], timeout=300).returncode == 9
    assert path.read_bytes() != bytes_before
    assert dump(path) == before


def test_a_plan_can_be_replanned_into_its_own_folder(tmp_path):
    out = tmp_path / "out"
    plan(network_file(tmp_path, remark="mine")).write(out)
    again = plan(out / "plan.gpkg", band={"start_mhz": 8000})
    assert not any("kept" in path.name for path in again.write(out))
    links = stored(out / "plan.gpkg", "links")
    assert links["freq_a_mhz"].min() > 8000
    assert links["remark"].tolist() == ["mine"] * 4
