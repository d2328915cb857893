"""The coordination notice and the site sheets, as files. tests/output/test_pages.py has them in browsers."""

import re

import pandas as pd
import pytest

import geofap
from geofap.output.exports import EXPORTS
from geofap.output.report.site_sheets import mgrs_text
from geofap.output.report.typesetting import ShortNames, width_em
from geofap.results import violations
from geofap.results.coordination import least_payload_bps_hz
from tests.neighbours import as_list, neighbours
from tests.networks import FREE_SPACE, check, layers, plan, write_dem, write_plan
from tests.output.sample import HOSTILE

slow = pytest.mark.slow

MODES = [
    {"name": "QPSK", "sensitivity_dbm": -86, "capacity_mbps": 45},
    {"name": "32QAM", "sensitivity_dbm": -75, "capacity_mbps": 132},  # just 4.4 bit/s/Hz
]
RADIO = {"modes": MODES, "bandwidth_mhz": 30, "power_dbm": 24, "gain_dbi": 38, "height_m": 20}
RADIO |= {"feeder_loss_db": 1.5, "stability_percent": 0.001, "emission_designator": "30M0D7W"}
LABELS = {"call_sign_a": "WQAA1", "call_sign_b": "WQBB2", "antenna_model": "HP6-65", "radio_model": "=MDR"}


def notice(result, folder):
    """The page, and the three tables."""
    for name, write in EXPORTS["pcn"].items():
        write(result.record, folder / name)
    tables = (pd.read_csv(folder / f"pcn-{name}.csv") for name in ("paths", "cases", "owners"))
    return (folder / "pcn.html").read_text("utf-8"), *tables


@slow
def test_a_notice_with_everything_stated_lacks_nothing(tmp_path):
    nodes, links = layers(
        [((0, 0), (0, 5))], freq_a_mhz=6600, freq_b_mhz=6760, polarization="V", atpc_a_db=6, **LABELS
    )
    # Beside us; 30 km away in another band; 49.9 and 50.1 km away; and past the distance, but in our beam.
    hops_km = [((0.3, 0), (0.3, 5)), ((30, 0), (35, 0)), ((0, -49.9), (5, -60)), ((-50.1, 0), (-60, 0))]
    theirs = neighbours(
        [*hops_km, ((0, 65), (0, 75))],
        freq_a_mhz=[6640, 38000, 38000, 38000, 6600],
        owner=["Beside", "Other band", "Just in", "Just out", "In the beam"],
        call_sign_b="KXX9",
    )
    settings = FREE_SPACE | {
        "radio": RADIO | {"nominal_power_dbm": 14},
        "notice": {"applicant": HOSTILE[0], "address": "1 Hill Road", "distance_km": 50},
    }
    dem = write_dem(tmp_path / "dem.tif", lambda x_km, y_km: 120)
    result = geofap.check(nodes, links=links, against=as_list(theirs), dem=dem, settings=settings)
    page, paths, cases, owners = notice(result, tmp_path)
    assert "MISSING" not in page
    assert "not complete" not in page
    assert "<img" not in page
    assert paths.missing.isna().all()
    expected = {
        "call_sign": "WQAA1",
        "ground_m": 120,
        "freq_mhz": 6600,
        "action": "as given",
        "eirp_dbm": 60.5,
    }
    expected |= {"radio_model": "'=MDR", "emission_designator": "30M0D7W", "below_payload": "QPSK"}
    expected |= {"power_dbm": 24, "coordinated_power_dbm": 18, "nominal_power_dbm": 14, "lat_deg": 36.35}
    assert paths.iloc[0][list(expected)].to_dict() == expected
    assert paths.has_atpc.tolist() == [True, False]
    assert paths.azimuth_deg.tolist() == pytest.approx([0, 180], abs=0.001)
    assert set(cases.direction) == {"into the neighbour", "from the neighbour"}
    assert set(cases.neighbour_call_sign[cases.neighbour_end == "b"]) == {"KXX9"}
    nearest_km = dict(zip(owners.owner, owners.nearest_km, strict=True))
    assert nearest_km == {"Beside": 0.3, "Other band": 30, "Just in": 49.9, "In the beam": 60}


@slow
def test_a_default_is_never_passed_off_as_stated(tmp_path):
    network = layers(
        [((0, 0), (0, 5)), ((20, 0), (20, 5))],
        freq_a_mhz=7100,
        freq_b_mhz=7400,
        height_a_m=30,
        eirp_a_dbm=[50, None],
        power_a_dbm=[None, 20],
        gain_a_dbi=[None, 35],
        feeder_loss_a_db=[None, 0],
        atpc_db=6,
    )
    result = check(network)
    page, paths, cases, owners = notice(result, tmp_path)
    stated = paths[["height_m", "gain_dbi", "feeder_loss_db", "power_dbm", "eirp_dbm"]].fillna(-1)
    assert stated.to_numpy().tolist() == [[30, -1, -1, -1, 50], [-1] * 5, [30, 35, 0, 20, 55], [-1] * 5]
    assert paths.coordinated_power_dbm.fillna(-1).tolist() == [-1, -1, 14, -1]
    assert {"ground_m", "polarization", "bandwidth_mhz", "below_payload"} <= set(paths.missing[0].split())
    assert "no case was studied" in page
    assert cases.empty
    assert owners.empty
    sheets = result.write_report(tmp_path / "a.html", by="site").read_text("utf-8")
    assert re.findall(r"<td>(30\.0\*?)</td>\n", sheets) == ["30.0", "30.0*"] * 2


@slow
def test_a_notice_has_the_case_at_each_end_and_both_call_signs(tmp_path):
    nodes, links = layers([((0, 0), (0, 5))], freq_a_mhz=6600, freq_b_mhz=6760)
    theirs = neighbours(
        [((0.3, 0), (0.3, 5))], freq_a_mhz=6600, freq_b_mhz=6760, call_sign_a="KA1", call_sign_b="KB2"
    )
    result = geofap.check(nodes, links=links, against=as_list(theirs), settings=FREE_SPACE)
    _, _, cases, owners = notice(result, tmp_path)
    assert sorted(cases.direction.str[:4] + cases.link_end + cases.neighbour_end) == [
        *("fromab", "fromba", "intoab", "intoba")
    ]
    assert owners.call_signs.tolist() == ["KA1 KB2"]
    assert len(result.record.neighbours.notify) == 2


@slow
@pytest.mark.parametrize("states_width", [True, False])
def test_a_radios_figures_are_not_filed_for_another_bandwidth(tmp_path, states_width):
    hops_km = [((20 * row, 0), (20 * row, 5)) for row in range(3)]
    network = layers(hops_km, one_way=True, freq_a_mhz=6600, bandwidth_mhz=[30, 10, 60])
    radio = {key: value for key, value in RADIO.items() if states_width or key != "bandwidth_mhz"}
    _, paths, _, _ = notice(check(network, settings={"radio": radio}), tmp_path)
    senders = paths[paths.end == "a"].astype(object).fillna("")
    assert senders.emission_designator.tolist() == ["30M0D7W", "", ""]
    assert senders.missing.str.contains("emission_designator").tolist() == [False, True, True]
    if states_width:
        assert senders.below_payload.tolist() == ["QPSK", "", ""]


@slow
def test_a_level_that_rests_on_the_far_ends_default_is_marked(tmp_path):
    stated = {"gain_dbi": 35, "feeder_loss_db": 1, "power_a_dbm": 20}
    result = check(layers([((0, 0), (0, 5))], freq_a_mhz=7100, freq_b_mhz=7400, **stated))
    sheets = result.write_report(tmp_path / "a.html", by="site").read_text("utf-8")
    assert re.findall(r"<b>\u2212[\d.]+(\*?)</b>", sheets) == ["*", ""]


@pytest.fixture(scope="module")
def replanned():
    """L0 stays, L1 is off the channels and must move, and L2 is new. N1 and N2 are 50 m apart."""
    nodes, links = layers(
        [((0, 0), (5, 0)), ((5.05, 0), (5, 6)), ((9, 9), (9, 14))],
        one_way=True,
        freq_a_mhz=[7100, 7210, None],
        fixed=[True, False, False],
    )
    nodes["Unit"] = ["a/b", "a/b", "A:B", "A:B", "../con", None]
    settings = {"band": {"channels_mhz": [7100, 7200, 7300]}, "notice": {"changed_only": True}}
    return plan((nodes, links), settings=settings, iterations=50)


@slow
def test_old_stands_beside_new_in_the_run_and_from_its_file(replanned, tmp_path):
    write_plan(replanned.record, tmp_path / "plan.gpkg")
    for result in (replanned, geofap.check(tmp_path / "plan.gpkg")):
        page, paths, _, _ = notice(result, tmp_path)
        senders = paths[paths.end == "a"].fillna(0)
        assert senders[["link", "action", "previous_mhz"]].to_numpy().tolist() == [
            ["L1", "changed", 7210],
            ["L2", "added", 0],
        ]
        assert "no change: 1." in page
        sheets = result.write_report(tmp_path / "a.html", by="site").read_text("utf-8")
        assert re.findall(r"<h1>Site <bdi>(.*?)<", sheets) == ["N0", "N1 + N2", "N3", "N4", "N5"]
        assert re.findall(r">(was 7210|as before|new)<", sheets) == [
            *["as before"] * 2,
            *["was 7210"] * 2,
            *["new"] * 2,
        ]


@slow
def test_a_frequency_that_is_given_up_is_told(tmp_path):
    network = layers(
        [((0, 0), (5, 0)), ((0, 0.1), (5, 0.1))], one_way=True, freq_a_mhz=7100, fixed=[True, False]
    )
    _, paths, _, _ = notice(
        plan(network, settings={"band": {"channels_mhz": [7100]}}, iterations=50), tmp_path
    )
    assert paths.action.dropna().tolist() == ["unchanged", "deleted"]
    assert paths.previous_mhz.dropna().tolist() == [7100]


@slow
def test_a_separate_sheet_holds_nothing_of_the_others(replanned, tmp_path, caplog):
    folder = replanned.write_report(tmp_path / "crews.html", by="unit", separate=True)
    assert folder == tmp_path / "crews"
    texts = {path.name: path.read_text("utf-8").partition("<body>")[2] for path in folder.glob("*.html")}
    assert len({name.casefold() for name in texts}) == 4
    assert {"unit-_con.html", "unit-blank.html"} < set(texts)
    text = next(each for each in texts.values() if "a/b" in each)
    assert set(re.findall(r"\b[LN]\d\b", text)) == {"N0", "N1", "L0"}
    assert "A:B" not in text
    assert text.count("MGRS") == 2
    assert "Nodes with no unit" in texts["unit-blank.html"]
    replanned.write_report(folder, by="unit", separate=True, links=["L2"])
    assert "also holds earlier sheets" in caplog.text
    with pytest.raises(geofap.InputError, match=r"no column 'unti' to report by\. Did you mean 'Unit'"):
        replanned.write_report(tmp_path / "a.html", by="unti")


@slow
def test_of_too_many_violations_each_link_keeps_its_count_and_its_worst(monkeypatch):
    result = check(
        layers([((0, 0.1 * row), (6, 0.1 * row)) for row in range(12)], freq_a_mhz=7100, freq_b_mhz=7400)
    )
    monkeypatch.setattr(violations, "_MOST_PAIRS_LISTED", 60)
    listed, pairs = result.record.paths.violations(), result.interference.query("margin_db < 0")
    assert listed.leading == 200 < len(pairs)
    for row, link in enumerate(result.links.id):
        its = pairs[(pairs.source_link == link) | (pairs.victim_link == link)]
        found = [listed.rows[place] for place in listed.of_link[row]]
        margins_db = [each["margin_db"] for each in found if each["kind"] == "pair"]
        assert margins_db == pytest.approx(sorted(its.margin_db)[:5], abs=0.011)
        assert listed.limits[row] == len(its) + len(found) - 5


@slow
def test_a_link_that_overloads_a_neighbour_says_so(tmp_path):
    nodes, links = layers([((0, 0), (0, 5))], one_way=True, freq_a_mhz=7100)
    theirs = as_list(neighbours([((0.3, 0), (0.3, 5))], freq_a_mhz=7137, eirp_a_dbm=0))
    settings = FREE_SPACE | {"interference": {"max_i_over_n_db": 20, "neighbour_degradation_db": 0.01}}
    result = geofap.check(nodes, links=links, against=theirs, settings=settings)
    assert result.record.paths.violations().limits == [result.summary["violations"]] == [1]
    assert "It adds to the aggregate at B of" in result.write_report(tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("freq_mhz", "bandwidth_mhz", "least"),
    [
        (6000, 5, 2.4),
        (6000, 10, 4.4),
        (6000, 30, 4.4),
        (11000, 20, 4.4),
        (11000, 30, 3),
        (18000, 50, 1),
        (38000, 50, 0),
    ],
)
def test_the_least_payload_is_that_of_the_rules(freq_mhz, bandwidth_mhz, least):
    assert least_payload_bps_hz(freq_mhz, bandwidth_mhz) == least


def test_a_grid_reference_has_the_metres_of_utm():
    """On a zone's central meridian the easting is 500,000 m, and 45 degrees north is 4,982,950 m."""
    assert mgrs_text(45, 9.000001) == "32T NQ 00000 82950"


def test_shortened_names_fit_and_differ():
    short = ShortNames()
    names = [f"{'W' * 40}{middle}{'대' * 40}" for middle in "12"]
    assert len({short(name, 14) for name in names}) == 2
    assert max(width_em(short(name, 14)) for name in names) <= 14
    assert short("L1", 14) == "L1"
    assert list(short.numbers) == names
