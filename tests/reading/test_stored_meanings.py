"""A plan is read back by what its columns meant."""

import sqlite3
from contextlib import closing

import pandas as pd
import pyogrio
import pytest

import geofap
from geofap.output.folder import geopackage_steps
from tests.networks import FREE_SPACE
from tests.reading.samples import read

pytestmark = pytest.mark.slow

NODES = pd.DataFrame({"id": ["P", "Q"], "lon": [127.0, 127.1], "lat": [36.0, 36.0]})
VALUES = ["height_a_m", "height_b_m", "gain_a_dbi", "gain_b_dbi"]


def stored(result, path):
    for _, step in geopackage_steps(result.record, path):
        step()
    return path


def checked(path, links, columns=None):
    settings = FREE_SPACE | {"columns": {"links": columns or {}}}
    return stored(geofap.check(NODES, links=pd.DataFrame([links]), settings=settings), path)


def sql(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for statement in statements:
            database.execute(statement)


@pytest.mark.parametrize(
    ("a", "b", "is_mapped"),
    [
        ("A", "Z", False),
        ("0", "1", False),
        ("Left", "Right", False),
        ("2", "1", True),
        ("Hub", "Spoke", True),
    ],
)
def test_the_ends_of_links_that_name_their_nodes(tmp_path, a, b, is_mapped):
    links = {f"Site {a}": "P", f"Site {b}": "Q", f"Height {a} (ft)": 100, f"Height {b}": 60}
    links |= {f"Gain {a}": 35, f"Gain {b}": 42}
    columns = {"node_a": f"Site {a}", "node_b": f"Site {b}"} if is_mapped else {}
    path = checked(tmp_path / "plan.gpkg", links, columns)
    assert read(path).links.loc[0, VALUES].tolist() == [30.48, 60, 35, 42]
    # An earlier plan has no meanings, but has its mapping among its settings.
    sql(path, "DELETE FROM geofap_columns")
    assert read(path, columns={"links": columns}).links.loc[0, VALUES].tolist() == [30.48, 60, 35, 42]


def test_meanings_outlast_the_mapping_and_a_second_plan_and_yield_to_a_new_mapping(tmp_path):
    links = {"from": "P", "to": "Q", "Mastlänge (ft)": 100, "Gain": 3, "Status": 44}
    path = checked(
        tmp_path / "a.gpkg", links, {"height_m": "Mastlänge (ft)", "gain_dbi": "", "gain_b_dbi": "Status"}
    )
    (tmp_path / "other.toml").write_text('[propagation]\nmodel = "free-space"')
    again = stored(geofap.check(path, config=tmp_path / "other.toml"), tmp_path / "b.gpkg")
    for each in (path, again):
        assert read(each).links.loc[0, VALUES].fillna(0).tolist() == [30.48, 30.48, 0, 44]
    assert read(again, columns={"links": {"gain_a_dbi": "Gain"}}).links.gain_a_dbi[0] == 3


def test_a_unit_column_never_applies_to_what_geofap_wrote(tmp_path):
    links = {
        "from": "P",
        "to": "Q",
        "Freq A": 7.1,
        "Freq B": 7.3,
        "Freq unit": "GHz",
        "Height": 100,
        "Units": "ft",
    }
    with geofap.open(NODES, links=pd.DataFrame([links]), settings=FREE_SPACE) as study:
        study.update("L001", height_b_m=20)
        found = read(stored(study.result(), tmp_path / "plan.gpkg")).links
    assert found.loc[0, ["freq_a_mhz", "freq_b_mhz", *VALUES[:2]]].tolist() == [7100, 7300, 30.48, 20]


@pytest.mark.parametrize("has_meanings", [True, False])
def test_columns_of_the_users_with_the_names_of_results_survive(tmp_path, has_meanings):
    path = checked(tmp_path / "a.gpkg", {"from": "P", "to": "Q", "retuned": "2019-05-14", "los": "yes"})
    sql(path, "ALTER TABLE links ADD COLUMN previous_a_mhz TEXT DEFAULT 'mine'")
    sql(path, "ALTER TABLE links ADD COLUMN 'Height (ft)' REAL DEFAULT 100")
    sql(path, *["DELETE FROM geofap_columns"] * (not has_meanings))
    for number, options in enumerate([{"keep_existing": True}, {"least_change": True}, {}]):
        path = stored(geofap.plan(path, algorithm="hedge", **options), tmp_path / f"{number}.gpkg")
        row = pyogrio.read_dataframe(path, layer="links").iloc[0]
        kept = row[[name for name in row.index if name.startswith(("retuned", "los", "previous_a"))]]
        assert {"2019-05-14", "yes", "mine"} <= set(kept.dropna()) and len(kept) == (6 if number == 1 else 4)
    assert read(path).links.height_a_m[0] == 30.48
