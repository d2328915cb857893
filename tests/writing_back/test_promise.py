"""Write-back changes only what it must, and what it leaves reads back as the same plan."""

import csv
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import assume, given, settings

import geofap
from tests.ways import LAYOUTS, assert_same_plan, ways

pytestmark = pytest.mark.slow


def cells(path):
    """Every cell that is not NULL, by table, column and feature id, as SQLite has it."""
    found = {}
    with closing(sqlite3.connect(path)) as database:
        for (table,) in database.execute("SELECT table_name FROM gpkg_contents").fetchall():
            rows = database.execute(f'SELECT fid, * FROM "{table}"')
            for fid, *values in rows:
                for (column, *_), value in zip(rows.description[1:], values, strict=True):
                    found[table, column, fid] = value
    return {key: value for key, value in found.items() if value is not None}


def cells_with_new_values(way, result, feature_ids):
    """From the network as it was drawn and the plan's transmitters."""
    links, new = way.case.network[1], set()
    for sent in result.transmitters.itertuples():
        link, row = links.iloc[sent.link_row], sent.link_row
        both = [row, row + len(links)] if way.layout == "peers" else [row]
        name, own = (
            ("freq_mhz", both[sent.end == "b"]) if way.layout == "peers" else (f"freq_{sent.end}_mhz", row)
        )
        given_mhz = np.array(link[f"freq_{sent.end}_mhz"], float)
        if not np.isclose(given_mhz, sent.freq_mhz, rtol=0, atol=1e-6, equal_nan=True):
            new.add((way.header(name), feature_ids[own]))
            if not isinstance(link.band, str):
                new |= {(way.header("band"), feature_ids[each]) for each in both}
        if sent.power_chosen:
            ending = "_dbm" if way.layout == "peers" else f"_{sent.end}_dbm"
            new |= {(f"{stem}{ending}", feature_ids[own]) for stem in ("power", "max_power")}
        if not isinstance(link.polarization, str) and sent.polarization:
            new |= {(way.header("polarization"), feature_ids[each]) for each in both}
    return new


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_new_values_are_written_and_they_read_back(layout, tmp_path):
    @settings(max_examples=settings().max_examples // 4)
    @given(ways(layout))
    def holds(way):
        folder, arguments = way.write(tmp_path)
        path, table = folder / "net.gpkg", "my nodes" if layout == "peers" else "my links"
        before, result = cells(path), way.plan(arguments)
        assume(result.count)
        result.links["freq_a_mhz"] = result.links.freq_a_mhz.to_numpy()[::-1]  # the caller's to change
        result.write_back()

        after = cells(path)
        changed = {key for key in before | after if before.get(key) != after.get(key)}
        assert {key[0] for key in changed} <= {table}
        feature_ids = sorted({fid for name, _, fid in before if name == table})
        # Under a synonym, the values go into a new column of geofap's name.
        added = (
            {"freq_mhz", "freq_a_mhz", "freq_b_mhz", "polarization"} if way.headers == "with units" else ()
        )
        in_place = {(column, fid) for _, column, fid in changed if column not in added}
        assert in_place <= cells_with_new_values(way, result, feature_ids)
        assert_same_plan(geofap.check(**arguments), result)

        logged = {}
        for log in folder.glob("net-write-back-*.csv"):
            with log.open(encoding="utf-8-sig", newline="") as file:
                logged = {
                    (table, row["column"], int(row["feature_id"])): row["old_value"]
                    for row in csv.DictReader(file)
                }
        assert logged == {key: str(before.get(key, "")) for key in changed}
        assert result.write_back().empty
        assert cells(path) == after

    holds()
