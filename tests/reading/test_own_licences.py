"""A register holds the user's own links, and rivals' that look much like them."""

import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import geofap
from tests.neighbours import as_list, neighbours
from tests.networks import FREE_SPACE, layers, warnings_with

pytestmark = pytest.mark.slow

HOP_KM, BESIDE_KM, FAR_KM = ((0, 0), (0, 5)), ((0.08, 0), (0, 5)), ((30, 0), (30, 5))
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7400}
OURS = TUNED | {"height_m": 30, "bandwidth_mhz": 28, "owner": "Acme Radio, Inc."}


def dropped(result):
    return result.record.neighbours.rejected.key.tolist()


def checked(ours, theirs, **settings):
    nodes, links = layers([HOP_KM], **ours)
    register = as_list(neighbours([BESIDE_KM], **theirs))
    return geofap.check(nodes, links=links, against=register, settings=FREE_SPACE | settings)


@pytest.mark.parametrize(
    ("filed", "is_ours"),
    [
        ({"height_m": 35, "bandwidth_mhz": 42, "owner": "ACME RADIO INC"}, True),
        ({}, True),
        ({"height_a_m": 35.5}, False),
        ({"height_b_m": 24}, False),
        ({"bandwidth_mhz": 43}, False),
        ({"bandwidth_mhz": 18}, False),
        ({"owner": "Rival"}, False),
    ],
)
def test_a_licence_agrees_in_all_that_both_state(filed, is_ours):
    result = checked(OURS, TUNED | filed)
    assert dropped(result) == (["X0"] if is_ours else [])
    assert result.ok == is_ours
    assert bool(warnings_with(result, "Counted as neighbours", "X0")) != is_ours


def test_our_settings_state_a_value_but_defaults_and_fallbacks_do_not():
    filed = TUNED | {"height_m": 55, "bandwidth_mhz": 56, "owner": "Rival"}
    assert dropped(checked(TUNED, filed)) == ["X0"]
    assert dropped(checked(TUNED, filed, radio={"bandwidth_mhz": 28})) == []
    assert dropped(checked(OURS, TUNED, radios={"neighbour": {"height_m": 80}})) == ["X0"]


def test_a_licence_that_the_user_names_need_not_agree():
    assert dropped(checked(OURS, TUNED | {"height_m": 55}, input={"own_licences": ["X0"]})) == ["X0"]


@pytest.fixture
def stored(tmp_path):
    """A plan of L0 and L1. The register has L0's licence and a rival beside it, both filed as K1."""
    filed = OURS | {"freq_a_mhz": [7100, 7200], "freq_b_mhz": [7400, 7500], "owner": [OURS["owner"], None]}
    register = as_list(neighbours([HOP_KM, BESIDE_KM], **filed)).assign(id="K1")
    register.to_csv(tmp_path / "register.csv", index=False)
    nodes, links = layers([HOP_KM, FAR_KM], **OURS)
    result = geofap.check(nodes, links=links, against=tmp_path / "register.csv", settings=FREE_SPACE)
    assert dropped(result) == result.summary["settings"]["input"]["own_licences"] == ["K1"]
    result.write(tmp_path / "out")
    return tmp_path / "out" / "plan.gpkg"


def edit(path, layer, change):
    pyogrio.write_dataframe(change(gpd.read_file(path, layer=layer)), path, layer=layer)


def moved(path):
    for layer in ("nodes", "links"):
        edit(path, layer, lambda frame: frame.set_geometry(frame.translate(500, 0)))


@pytest.mark.parametrize(
    "change",
    [
        moved,
        lambda path: edit(path, "links", lambda links: links.assign(height_m=60, bandwidth_mhz=7)),
        lambda path: edit(path, "links", lambda links: links.assign(freq_a_mhz=7200, freq_b_mhz=7500)),
        lambda path: edit(path, "links", lambda links: links[1:]),
    ],
    ids=["moved", "raised", "on the rival's channel", "removed"],
)
def test_matches_survive_edits(stored, change):
    change(stored)
    again = geofap.check(stored)
    replaced = geofap.check(stored, preset="paper", against=stored.parents[1] / "register.csv")
    assert dropped(again) == dropped(replaced) == ["K1"]
    again.write(stored.parent / "again")
    assert dropped(geofap.check(stored.parent / "again" / "plan.gpkg")) == ["K1"]


def test_a_licence_is_known_by_its_filing_when_the_ids_change_places(stored):
    register = stored.parents[1] / "register.csv"
    pd.read_csv(register)[::-1].assign(height_m=[50, 30]).to_csv(register, index=False)
    edit(stored, "links", lambda links: links.assign(freq_a_mhz=7050, freq_b_mhz=7350))
    assert dropped(geofap.check(stored)) == ["K1#2"]


def test_a_licence_that_is_filed_later_is_matched(stored):
    register = stored.parents[1] / "register.csv"
    pd.concat([pd.read_csv(register), as_list(neighbours([FAR_KM], **OURS))]).to_csv(register, index=False)
    assert dropped(geofap.check(stored)) == ["K1", "X0"]


def test_matches_can_be_given_up(stored):
    assert dropped(geofap.check(stored, settings={"input": {"matched_licences": []}})) == []


def test_another_network_that_borrows_the_settings_has_its_own_licences(stored):
    nodes, links = layers([((9, 0), (9, 5))], **OURS)
    assert dropped(geofap.check(nodes, links=links, config=stored.with_name("summary.json"))) == []


def test_an_id_that_an_older_plan_stored_must_agree_but_for_its_frequency(stored):
    register = stored.parents[1] / "register.csv"
    pd.read_csv(register).assign(id=["K1", "RIVAL"], height_m=[30, 55]).to_csv(register, index=False)
    edit(stored, "links", lambda links: links.assign(freq_a_mhz=7050, freq_b_mhz=7350))
    with closing(sqlite3.connect(stored)) as database, database:
        database.execute("DELETE FROM geofap_settings WHERE key LIKE 'input.matched%'")
        ids = json.dumps(["K1", "RIVAL"])
        database.execute("UPDATE geofap_settings SET value = ? WHERE key = 'input.own_licences'", [ids])
    result = geofap.check(stored)
    assert dropped(result) == result.summary["settings"]["input"]["own_licences"] == ["K1"]
    assert warnings_with(result, "Counted as neighbours", "RIVAL")


@pytest.mark.parametrize(
    "change",
    [
        lambda study: study.update_node("N0", lon=127.41, lat=36.35),
        lambda study: study.update("L0", height_m=60, freq_a_mhz=7200, freq_b_mhz=7500, owner="New"),
        lambda study: study.remove("L0"),
    ],
    ids=["moved", "changed", "removed"],
)
def test_the_plan_of_an_edited_study_drops_the_same_licences(stored, change):
    nodes, links = layers([HOP_KM, FAR_KM], **OURS)
    register = stored.parents[1] / "register.csv"
    with geofap.open(nodes, links=links, against=register, settings=FREE_SPACE) as study:
        change(study)
        live = study.result()
        live.write(stored.parent / "edited")
    assert dropped(live) == dropped(geofap.check(stored.parent / "edited" / "plan.gpkg")) == ["K1"]
