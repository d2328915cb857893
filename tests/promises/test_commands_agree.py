"""plan, check, explain, profile, the map and Python give one set of numbers and one verdict."""

import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geofap
from geofap.output.map.data import map_data
from tests.commands import command, table_rows, write_case
from tests.networks import layers, plan, write_dem
from tests.shapes import ROOMY_BANDS, TIGHT_BANDS, cases

pytestmark = pytest.mark.slow

QUICK = ["--algorithm", "hedge", "--iterations", 50]
NUMBERS = ["freq_a_mhz", "freq_b_mhz", "margin_db", "rx_a_dbm", "rx_b_dbm", "degradation_a_db"]
NUMBERS += ["degradation_b_db", "fade_margin_a_db", "net_fade_margin_b_db", "length_km", "clearance_f1"]
FLAGS = st.sampled_from([None, "keep_existing", "least_change"])


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    path = tmp_path_factory.mktemp("dem") / "dem.tif"
    return write_dem(path, lambda x_km, y_km: 100 + 15 * np.sin(x_km) * np.cos(y_km / 2), half_km=65)


def assert_same_numbers(one, other):
    for name in NUMBERS:
        np.testing.assert_allclose(
            np.array(one[name], float).clip(-999, 999), np.array(other[name], float).clip(-999, 999),
            atol=0.011, err_msg=name,
        )  # fmt: skip
    assert list(one["status"]) == list(other["status"])


@settings(max_examples=6)
@given(st.one_of(cases(bands=TIGHT_BANDS), cases(all_tuned=True)), FLAGS, st.booleans())
def test_explain_gives_the_verdict_and_the_violations_of_plan(tmp_path_factory, case, flag, polarizes):
    words = write_case(tmp_path_factory.mktemp("case"), *case)
    words += [f"--{'no-' * (not polarizes)}choose-polarization", *QUICK]
    explained = command("explain", *words, *[f"--{flag}".replace("_", "-")] * bool(flag))
    tables = case.settings | {
        "interference": case.settings["interference"] | {"choose_polarization": polarizes}
    }
    result = plan(
        case.network, settings=tables, algorithm="hedge", iterations=50, **{flag: True} if flag else {}
    )
    assert explained.exit_code == (0 if result.ok else 1), explained.output
    assert ("Every link fits" in explained.output) == result.ok
    for violation in result.summary["worst_violations"]:
        assert violation["detail"] in explained.output
    for warning in result.warnings:
        assert warning in explained.output or not re.match("All links of|No wider band", warning)


def test_explain_names_a_clash_among_fixed_links(tmp_path):
    network = layers([((0, 0), (9, 0)), ((0, 0.1), (9, 0.1))], one_way=True, freq_a_mhz=7100, fixed=True)
    explained = command("explain", *write_case(tmp_path, network, {}), *QUICK)
    assert explained.exit_code == 1
    assert "Fixed links break a limit among themselves: L0, L1" in explained.output


@settings(max_examples=6)
@given(cases(bands=ROOMY_BANDS), FLAGS)
def test_a_plan_is_what_check_explain_profile_and_the_map_say(tmp_path_factory, dem, case, flag):
    folder = tmp_path_factory.mktemp("case")
    options = {"algorithm": "hedge", "iterations": 50} | ({flag: True} if flag else {})
    result = plan(case.network, settings=case.settings, dem=dem, **options)
    if not result.count:
        return
    nodes = case.network[0]
    words = write_case(
        folder, (nodes, pd.DataFrame(result.links.drop(columns="geometry"))), case.settings, dem
    )
    checked = geofap.check(words[0], config=words[2], dem=dem)
    assert (checked.ok, checked.count, checked.range_mhz) == (result.ok, result.count, result.range_mhz)
    assert checked.summary["worst_violations"] == result.summary["worst_violations"]
    assert_same_numbers(checked.links, result.links)

    shown = map_data(result.record)
    assert shown["summary"]["status"] == result.status
    assert_same_numbers(shown["links"], result.links.replace([np.inf, -np.inf], np.nan))

    for pair in result.interference.dropna(subset="margin_db").head(1).itertuples():
        rows = table_rows(command("explain", *words, pair.source_link, pair.victim_link).output)
        terms = [(row[0], cell) for row in rows for cell in row[1:]]
        for label, value in (("= Level, dBm", pair.level_dbm), ("Margin, dB", pair.margin_db)):
            printed = [float(cell) for name, cell in terms if name == label and cell != "-"]
            assert any(each == pytest.approx(value, abs=0.011) for each in printed)

    for sent in result.transmitters.query("end == 'a' and freq_mhz > 0").head(1).itertuples():
        output = command("profile", *words, sent.link, "-o", folder / "path.csv").output
        loss_db, clearance_f1 = re.search(
            r"loss is (\S+) dB and the least clearance is (\S+)", output
        ).groups()
        assert float(loss_db) == pytest.approx(sent.path_loss_db, abs=0.051)
        assert float(clearance_f1) == pytest.approx(result.links.clearance_f1[sent.link_row], abs=0.007)


@settings(max_examples=2)
@given(cases(bands=TIGHT_BANDS))
def test_the_command_line_writes_what_python_returns(tmp_path_factory, dem, case):
    folder = tmp_path_factory.mktemp("case")
    ran = command("plan", *write_case(folder, *case, dem), *QUICK, "-o", folder / "out")
    result = plan(case.network, settings=case.settings, dem=dem, algorithm="hedge", iterations=50)
    assert ran.exit_code == (0 if result.ok else 1), ran.output
    assert_same_numbers(gpd.read_file(folder / "out/plan.gpkg", layer="links"), result.links)
    summary = json.loads((folder / "out/summary.json").read_text())
    for key in ("status", "count", "range_mhz", "range_bound_mhz", "needed_width_mhz", "worst_violations"):
        assert summary[key] == result.summary[key]
