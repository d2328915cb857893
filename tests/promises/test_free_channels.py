"""A channel that `explain` calls free passes `check`, and a blocked one fails it by the dB that is given."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geofap
from tests.commands import command, table_rows, write_case
from tests.networks import FREE_SPACE, check, layers, reference
from tests.shapes import cases

pytestmark = pytest.mark.slow

BANDS = {
    "band": {"channels_mhz": [7100, 7128, 7156, 7184, 7300], "blocked_mhz": [[7190, 7191]]},
    "bands": {
        "paired": {"channels_mhz": [7414, 7428, 7456, 7512], "duplex_mhz": 161},
        "tdd": {"channels_mhz": [7800, 7814, 7842, 7900], "tdd": True},
    },
}
SIDE_BY_SIDE_KM = [((0, row / 10), (9, row / 10)) for row in (0, 1, -1)]


def explained(folder, network, tables, link):
    """The output; and each row's frequencies, cause and dB. A run of a grid is tried at both ends."""
    result = command("explain", *write_case(folder, network, tables), link)
    assert result.exit_code == 0, result.output
    rows = []
    for centres, cause, *excess in (row for row in table_rows(result.output) if not row[0][0].isalpha()):
        spans = [span.split(" to ") for span in centres.split(" / ")]
        is_run = any(len(span) > 1 for span in spans)
        for end in (0, -1)[: 1 + is_run]:
            freqs_mhz = [None if span[end] == "-" else float(span[end]) for span in spans]
            is_over = excess and cause != "free" and not is_run  # A free row gives its margin there.
            rows.append((freqs_mhz, cause, float(excess[0]) if is_over else None))
    return result.output, rows


def violations(network, tables, link, freqs_mhz):
    """The margin of each limit that `check` finds broken once the link has these frequencies."""
    nodes, links = network
    links = links.reindex(columns=dict.fromkeys([*links, "freq_a_mhz", "freq_b_mhz"]))
    links = links.astype({"freq_a_mhz": float, "freq_b_mhz": float})
    links.loc[links.id == link, ["freq_a_mhz", "freq_b_mhz"]] = [*freqs_mhz, None][:2]
    if links[["freq_a_mhz", "freq_b_mhz"]].isna().all(axis=None):
        return {}
    summary = check((nodes, links), settings=tables).summary
    assert summary["violations"] == len(summary["worst_violations"])
    names = ("kind", "source_link", "source_end", "victim_link", "victim_end")
    return {tuple(map(each.get, names)): each["margin_db"] for each in summary["worst_violations"][::-1]}


def assert_agrees_with_check(network, tables, link, rows, tolerance_db=0.06):
    before = violations(network, tables, link, [None, None])
    for freqs_mhz, cause, excess_db in rows:
        after = violations(network, tables, link, freqs_mhz)
        new = {key: db for key, db in after.items() if key not in before}
        if cause == "free":
            assert not new
            assert all(after[key] >= before[key] - 0.12 for key in before if key[0] == "sum")
        elif "no free channel" not in cause:
            worse = new | {key: db for key, db in after.items() if key in before and db != before[key]}
            assert worse
            if cause == "a blocked range":
                assert None in worse.values()
            elif excess_db is not None:
                assert any(db == pytest.approx(-excess_db, abs=tolerance_db) for db in worse.values())
                assert excess_db >= -min(new.values(), default=0) - tolerance_db


@settings(max_examples=8)
@given(cases(bands=BANDS, all_tuned=True), st.booleans(), st.data())
def test_every_verdict_is_that_of_check(tmp_path_factory, case, prune, data):
    nodes, links = case.network
    tables = case.settings | {"interference": case.settings["interference"] | {"prune": prune}}
    link = data.draw(st.sampled_from(links.id.tolist()))
    links = links.copy()
    links.loc[links.id == link, ["freq_a_mhz", "freq_b_mhz", "fixed"]] = None, None, False
    _, rows = explained(tmp_path_factory.mktemp("case"), (nodes, links), tables, link)
    free, blocked = ([row for row in rows if (row[1] == "free") == is_free] for is_free in (True, False))
    assert_agrees_with_check((nodes, links), tables, link, free[:2] + blocked[::3], 0.3 if prune else 0.06)


def test_two_channels_too_close_to_one_another_are_not_free(tmp_path):
    network = layers(SIDE_BY_SIDE_KM[:2], freq_a_mhz=[7100, None], freq_b_mhz=[7200, None])
    tables = {"band": {"channels_mhz": [7100, 7200, 7300, 7315]}}
    output, rows = explained(tmp_path, network, tables, "L1")
    assert "free" not in [cause for _, cause, _ in rows]
    # 30 dBm less 80 dB of isolation and 24.8 dB of NFD, against -103.2 dBm
    assert ([7300, 7315], "its own return direction", 28.4) in rows
    assert re.search(r"at least 31\.\d+ MHz apart\. No free pair", output)


def test_the_excess_of_a_sum_is_over_its_limit_and_not_over_the_room_left(tmp_path):
    network = layers(SIDE_BY_SIDE_KM, one_way=True, power_dbm=[-50, -32.6, -36], freq_a_mhz=7100)
    tables = {"band": {"channels_mhz": [7100]}, "interference": {"max_degradation_db": 1}}
    _, rows = explained(tmp_path, network, tables, "L2")
    assert [cause for _, cause, _ in rows] == ["the aggregate at L0 end b"]
    assert_agrees_with_check(network, tables, "L2", rows)


@pytest.mark.parametrize(
    ("hops_km", "columns", "expected"),
    [
        (SIDE_BY_SIDE_KM[:1] * 2, {"polarization": ["H", "V"], "xpic_db": 25, "gain_dbi": 43}, "free"),
        (SIDE_BY_SIDE_KM[:2], {"polarization": ["H", "dual"], "xpic_db": 0}, "xpic_db"),
        (
            SIDE_BY_SIDE_KM[:2],
            {"power_dbm": [-5.7, 10], "gain_dbi": 29, "sensitivity_dbm": -76.4},
            "threshold",
        ),
        (SIDE_BY_SIDE_KM[:2], {"power_dbm": [30, -5], "target_percent": 99.9999}, "availability target"),
        (
            SIDE_BY_SIDE_KM[:1] * 2,
            {"polarization": ["H", "V"], "xpic_db": 25, "target_percent": 99.99},
            "free",
        ),
        (SIDE_BY_SIDE_KM[:2], {"max_eirp_dbm": [70, 40]}, "EIRP"),
        (SIDE_BY_SIDE_KM, {"freq_a_mhz": [7100, None, 7114]}, "Even without it"),
    ],
)
def test_twins_dual_rows_weak_signals_and_standing_overloads(tmp_path, hops_km, columns, expected):
    network = layers(hops_km, one_way=True, **{"freq_a_mhz": [7100, None]} | columns)
    tables = {
        "band": {"channels_mhz": [7100, 7101, 7114, 7122, 7128, 7142, 7170, 7400]},
        "climate": {"rain_mm_h": 50, "dn1": -300, "roughness_m": 50},
    }
    output, rows = explained(tmp_path, network, tables, "L1")
    assert expected in output
    assert_agrees_with_check(network, tables, "L1", rows)


def test_on_a_grid_each_run_of_free_channels_names_one_to_answer_on(tmp_path):
    network = layers(SIDE_BY_SIDE_KM[:2], freq_a_mhz=[7100, None], freq_b_mhz=[7300, None])
    _, rows = explained(tmp_path, network, {}, "L1")
    free = [row for row in rows if row[1] == "free"]
    assert 4 <= len(free) < 40
    assert_agrees_with_check(network, {}, "L1", free)


def test_a_far_receiver_that_others_load_does_not_set_a_channels_margin():
    hops_km = [((0, 0), (9, 0)), ((0, 1.2), (9, 1.2)), ((60, 80), (62, 89))]
    nodes, links = layers(hops_km, power_dbm=[9, 9, 20], freq_a_mhz=17728, freq_b_mhz=18736)
    tables = FREE_SPACE | {
        "band": {"channels_mhz": [17728, 17756], "duplex_mhz": 1008},
        "radio": {"bandwidth_mhz": 28, "antenna": "ETSI-3", "gain_dbi": 39},
    }
    with geofap.open(nodes, links=links, settings=tables) as study:
        channels = study.channels("L2")
    assert list(channels.free) == [True] * 4
    for row in channels.itertuples():
        links.loc[2, ["freq_a_mhz", "freq_b_mhz"]] = row.freq_a_mhz, row.freq_b_mhz
        margins_db = reference((nodes, links), links, settings=tables).margin_db
        own_db = [db for pair, db in margins_db.items() if "L2" in (pair.source.link, pair.victim.link)]
        assert row.margin_db == pytest.approx(min(own_db), abs=0.05)
