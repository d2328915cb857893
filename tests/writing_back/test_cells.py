"""Which cells take the frequencies, and which stay."""

import pandas as pd
import pytest

import geofap
from geofap.writing_back import api
from tests.writing_back.users_file import (
    check_write_back,
    dump,
    frequencies,
    network_file,
    nodes,
    plan,
    stored,
)

pytestmark = pytest.mark.slow


def test_frequencies_are_added_and_all_else_stays(tmp_path):
    path = network_file(tmp_path, year=pd.array([2001, None, 2003, 2004], dtype="Int32"))
    before, links_before = dump(path), stored(path)
    result = plan(path)
    check_write_back(path)
    assert dump(path) == before
    result.write_back()
    assert frequencies(stored(path)) == frequencies(result.links)
    pd.testing.assert_frame_equal(stored(path).drop(columns=["freq_a_mhz", "freq_b_mhz"]), links_before)
    changed = set(dump(path)) - set(before)
    assert len(changed) == 6  # The table's definition, its four rows and its time of last change.
    assert geofap.check(path, preset="paper").ok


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


def test_a_plan_can_be_replanned_into_its_own_folder(tmp_path):
    out = tmp_path / "out"
    plan(network_file(tmp_path, remark="mine")).write(out)
    again = plan(out / "plan.gpkg", band={"start_mhz": 8000})
    assert not any("kept" in path.name for path in again.write(out))
    links = stored(out / "plan.gpkg", "links")
    assert links["freq_a_mhz"].min() > 8000
    assert links["remark"].tolist() == ["mine"] * 4


def test_a_link_that_does_not_move_keeps_its_cells(tmp_path):
    typed = {"freq_a_mhz": [932.5125, None, None, None], "freq_b_mhz": ["0.9415125 GHz", None, "n/a", None]}
    path = network_file(tmp_path, **typed, fixed=[True, False, False, False])
    changes = plan(path).write_back()
    assert stored(path).loc["A", list(typed)].tolist() == [932.5125, "0.9415125 GHz"]
    assert set(changes.link) == set("BCD")
    assert changes.old_value.dropna().tolist() == ["n/a"]


def test_old_frequencies_under_another_header_do_not_outlive_a_plan_that_assigned_none(tmp_path):
    path = network_file(tmp_path, **{"Freq A (GHz)": 7.1, "Freq B (GHz)": 7.3})
    result = plan(path, band={"width_mhz": 15})
    assert result.count == 0
    result.write_back()
    links = geofap.check(path, preset="paper").links
    assert links[["freq_a_mhz", "freq_b_mhz"]].isna().all(axis=None)
    assert set(links.status) == {"unassigned"}


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"status": "live"}, []),
        ({"status": "ok", "margin_db": 3.0, "length_km": 9.0}, ["status", "margin_db"]),
    ],
)
def test_results_copied_from_an_earlier_plan_are_named(tmp_path, columns, named):
    lines = api.write_back(plan(network_file(tmp_path, **columns)).record, None).lines
    assert "".join(line for line in lines if "not results of the new" in line).split("'")[1::2] == named
