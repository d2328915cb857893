"""Whatever the layers look like, the answers are those of a fresh `check`, and edits land in their cells."""

import geopandas as gpd
import numpy as np
import pytest

import geofap
from geofap.resident import answers
from tests.networks import CLIMATE, CRS, layers, write_dem
from tests.resident.asking import Desk, assert_as_checked, layout, numbered, with_a_knoll

pytestmark = pytest.mark.slow

SETTINGS = CLIMATE | {
    "band": {"plan": "f385-28"},
    "radio": {"bandwidth_mhz": 28, "power_dbm": 5, "gain_dbi": 38},
}


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return str(write_dem(tmp_path_factory.mktemp("dem") / "dem.tif", with_a_knoll))


def desk_of(folder, tables, dem):
    desk = Desk(folder, tables, overrides=SETTINGS | {"input": {"dem": [dem]}})
    return desk, lambda tables=None: desk.fresh(tables, dem=dem, settings=SETTINGS)


LAYOUTS = ["own headers", "lines and nodes", "lines alone", "coordinates", "peers"]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_channel_a_height_and_a_move_land_in_the_users_own_cells(tmp_path, dem, name):
    desk, fresh = desk_of(tmp_path, layout(name), dem)
    headers, before = {table: list(each) for table, each in desk.layers.items()}, fresh()
    ids, node = before.links.id.tolist(), before.links.node_b[1]
    nodes = before.nodes.to_crs(4326).set_index("id").geometry
    place = {"lon": round(nodes[node].x, 6), "lat": round(nodes[node].y + 0.01, 6)}
    edits = [
        {
            "table": "links",
            "id": ids[1],
            "values": {"freq_a_mhz": 7498, "freq_b_mhz": 7652, "height_b_m": 61},
        },
        {"table": "nodes", "id": node, "values": place},
    ]
    edited = desk.edit(edits=edits)
    assert {table: list(each) for table, each in edited.items()} == headers
    result = fresh(edited)
    assert result.links.freq_a_mhz.tolist() == [7442, 7498, 7442]
    assert result.transmitters.height_rx_m[2] == pytest.approx(61)
    moved = result.nodes.to_crs(4326).set_index("id").geometry[node]
    assert (moved.x, moved.y) == pytest.approx(tuple(place.values()), abs=1e-7)
    assert not [warning for warning in result.warnings if "does not end at" in warning]
    parts = desk.ask(edited, features=[3 if name == "peers" else 2])
    assert parts["figures"]["link"] == ids[1]
    assert_as_checked(parts["figures"], result)


@pytest.mark.parametrize("name", LAYOUTS[1:-1])
def test_a_drawn_link_takes_the_node_that_is_near_and_adds_the_other(tmp_path, dem, name):
    desk, fresh = desk_of(tmp_path, layout(name), dem)
    near, far = gpd.points_from_xy([20, -5000], [0, 0], crs=CRS).to_crs(4326)
    edited = desk.edit(draw=[[near.x, near.y], [far.x, far.y]], snap_m=50)
    result = fresh(edited)
    new = result.links.iloc[3]
    assert (new.node_a, new.length_km, len(result.nodes)) == (result.links.node_a[0], 5, 7)
    assert_as_checked(desk.ask(edited, features=[4])["figures"], result)
    assert "at one place" in desk.ask(draw=[[near.x, near.y]] * 2, snap_m=50)["error"]["text"]


def test_every_suggestion_and_channel_does_in_the_layers_what_it_promised(tmp_path, dem):
    desk, fresh = desk_of(tmp_path, layout("own headers"), dem)
    clashing, obstructed = (desk.ask(features=[number], until="done") for number in (2, 3))
    assert clashing["figures"]["status"] == "violated"
    assert any("L0" in fault for fault in clashing["figures"]["faults"])
    assert [row["is_present"] for row in clashing["channels"]["rows"]].count(True) == 1
    channels = [row for row in clashing["channels"]["rows"] if row["edits"]]
    assert any("Move node" in row["text"] for row in obstructed["suggestions"]["rows"])
    for link, rows in (
        (1, channels[:1] + clashing["suggestions"]["rows"]),
        (2, obstructed["suggestions"]["rows"]),
    ):
        for row in rows:
            found = fresh(desk.edit(edits=row["edits"])).links.iloc[link]
            assert (found.status, found.los) == ("ok", True), row


def test_a_free_channel_that_would_send_high_from_a_low_site_says_so(tmp_path, dem):
    nodes, links = layers(
        [((0, 0), (9, 0)), ((0, 0), (-9, 0))], freq_a_mhz=[7442, None], freq_b_mhz=[7596, None]
    )
    desk, _ = desk_of(tmp_path, numbered(nodes=nodes, links=links), dem)
    rows = [row for row in desk.ask(features=[2])["channels"]["rows"] if row["edits"]]
    remarks = [(row["edits"][0]["values"]["freq_a_mhz"] > 7575, row["cells"][2]) for row in rows]
    assert list(dict.fromkeys(remarks)) == [(False, "free"), (True, "free; a high/low conflict at N0")]


def test_it_stays_true_through_bad_cells_deletions_and_their_undoing(tmp_path, dem):
    start = layout("lines and nodes")
    desk, fresh = desk_of(tmp_path, start, dem)
    nodes, links = start["nodes"], start["links"]
    for tables, error in (
        ({"links": links.drop(index=1)}, None),
        ({}, None),
        ({"links": links.assign(id=["L1", "L0", "L2"], height_b_m=[45, 20, 45.0])}, None),
        ({"links": links.drop(columns="id").drop(index=1)}, None),
        ({"nodes": nodes.drop(index=4)}, "'N3', an unknown node"),
        ({"links": links.assign(antenna="gone.adf")}, "'gone.adf' is not a file"),
        ({"links": links.assign(power_dbm=[5, 15, 5.0], polarization=["H", "V", "H"])}, None),
        ({"nodes": nodes.set_geometry(nodes.translate(0, 40))}, None),
        ({"links": links.assign(freq_a_mhz=np.nan, freq_b_mhz=np.nan, fixed=False)}, None),
    ):
        parts = desk.ask(start | tables, features=[2])
        if error:
            assert "figures" not in parts
            assert error in parts["error"]["text"]
            with pytest.raises(geofap.InputError, match=error):
                fresh()
        else:
            assert_as_checked(parts["figures"], result := fresh())
            is_astray = any("does not end at" in each for each in result.warnings)
            assert any("does not end at" in each for each in parts["notes"]["warnings"]) == is_astray


def test_a_drag_is_answered_before_reading_only_where_no_link_is_snapped_to_the_node(tmp_path, dem):
    """Two nodes change places. A line that names none then joins another, and one that names them turns."""
    tables = layout("lines and nodes")
    nodes, links = tables["nodes"], tables["links"]
    nodes["height_m"] = [30, 30, 30, 30, 90, 30.0]
    swapped = nodes.set_geometry(nodes.geometry.loc[[1, 2, 5, 4, 3, 6]].to_numpy())
    for named, order in (
        ("N2", ["links", "figures", "channels", "links", "notes"]),
        (None, ["links", "figures"]),
    ):
        links = links.assign(node_a=["N0", named, "N4"], height_a_m=np.nan)
        desk, fresh = desk_of(tmp_path, {"nodes": nodes, "links": links}, dem)
        desk.ask(features=[2])
        parts = desk.ask({"nodes": swapped, "links": links}, features=[2], until=order[-1])
        assert (desk.order, parts["figures"]["nodes"][0]) == (order, named or "N4")
        assert_as_checked(parts["figures"], fresh())


def test_an_edit_that_the_layer_would_not_read_back_is_refused(tmp_path, dem):
    tables = layout("own headers")
    tables["links"] = (
        tables["links"].astype({"Height B (ft)": int}).rename(columns={"Freq A (GHz)": "Freq A"})
    )
    tables["links"]["Freq A"] = "7.442 GHz"
    desk, _ = desk_of(tmp_path, tables, dem)

    def refusal(**values):
        parts = desk.ask(until="cells", edits=[{"table": "links", "id": "L1", "values": values}])
        assert "cells" not in parts
        return parts["error"]["text"]

    assert "'Height B (ft)' is of type INTEGER, which cannot hold 114.829" in refusal(height_b_m=35)
    tables["links"] = tables["links"].assign(**{"Power": 0.01, "Power unit": "W"})
    desk, _ = desk_of(tmp_path, tables, dem)
    assert "power_a_dbm, power_b_dbm would then be read as another value" in refusal(power_dbm=7)


def test_a_settings_file_that_changes_is_read_again(tmp_path):
    settings = tmp_path / "settings.toml"
    text = '[propagation]\nmodel = "free-space"\n[radio]\npower_dbm = {}\n'
    settings.write_text(text.format(5))
    desk = Desk(tmp_path, layout("coordinates"), config=settings)
    desk.ask(features=[1])
    settings.write_text(text.format(15))
    assert_as_checked(desk.ask(features=[1])["figures"], desk.fresh(config=settings))


def test_suggestions_give_way_to_the_next_question(tmp_path, dem, monkeypatch):
    desk, fresh = desk_of(tmp_path, layout("coordinates"), dem)
    ended, suggestions = [], answers.suggestions

    def interrupted(*arguments):
        desk.questions.put({"serial": 2, "features": []})
        ended.append(suggestions(*arguments))

    monkeypatch.setattr(answers, "suggestions", interrupted)
    parts = desk.ask(features=[3], until="done")
    assert (ended, parts["figures"]["serial"], parts["done"]["serial"]) == ([], 1, 2)
    monkeypatch.undo()
    assert_as_checked(desk.ask(features=[3])["figures"], fresh())
