"""`geofap.open`: a network that can be edited, asked and planned."""

import gc
import os
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import geofap
from tests import scenes
from tests.neighbours import as_list, neighbours, write_list
from tests.networks import CLIMATE, FREE_SPACE, layers, loss_db, warnings_with, write_dem, write_network
from tests.scenes import assert_same_results, position
from tests.support import require

HOPS_KM = [((0, 0), (5, 0)), ((0, 0.3), (5, 0.3)), ((0, 0.6), (5, 0.6))]
LOWER_MHZ = [7442, 7498, 7554]
TUNED = {"freq_a_mhz": LOWER_MHZ, "freq_b_mhz": [mhz + 154 for mhz in LOWER_MHZ]}
SETTINGS = FREE_SPACE | CLIMATE | {"band": {"channels_mhz": LOWER_MHZ, "duplex_mhz": 154}}
SETTINGS |= {"radio": {"gain_dbi": 36, "power_dbm": 10}, "radios": {"spare": {}}}
FREQS = ["freq_a_mhz", "freq_b_mhz"]


def opened(network=None, **options):
    """By default three links side by side, of which each needs a channel of its own."""
    nodes, links = network or layers(HOPS_KM, **TUNED)
    return geofap.open(nodes, links=links, **{"settings": SETTINGS, "iterations": 30} | options)


@pytest.fixture
def study():
    with opened() as study:
        yield study


def rx_dbm(length_km, freq_mhz=7442):
    return pytest.approx(10 + 72 - loss_db(length_km, freq_mhz) - 0.0107 * length_km, abs=0.02)


def assert_same_frames(found, expected):
    for name in ("nodes", "links", "transmitters", "interference"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), obj=name)


def test_link_is_its_row_of_the_layer(study):
    study.update("L1", freq_a_mhz=7442, freq_b_mhz=7596)
    for link in ("L0", "L1", "L2"):
        row, links = study.link(link), study.result().links
        assert isinstance(row, pd.Series)
        pd.testing.assert_series_equal(row, links[links.id == link].iloc[0], check_names=False)
    assert [study.link(link).status for link in ("L0", "L1", "L2")] == ["violated", "violated", "ok"]


def test_an_update_changes_the_budget_and_none_clears_it(study):
    before = study.result()
    study.update("L0", gain_b_dbi=42, feeder_loss_a_db=2)
    assert study.link("L0").rx_b_dbm - 4 == rx_dbm(5)
    study.update("L0", gain_b_dbi=None, feeder_loss_a_db=None)
    assert study.link("L0").rx_b_dbm == rx_dbm(5)
    assert_same_results(study.result(), before, is_pruned=False)


def test_a_node_takes_its_links_with_it():
    with opened(layers([((0, 0), (5, 0)), ((0, 5), (0, 0))], freq_a_mhz=7442, one_way=True)) as study:
        study.update_node("N0", **position((-7, 0)), height_m=55)
        result = study.result()
    assert list(result.links.length_km) == pytest.approx([12, 74**0.5], abs=0.001)
    assert result.links.rx_b_dbm[0] == rx_dbm(12)
    assert (result.transmitters.height_tx_m[0], result.transmitters.height_rx_m[1]) == (55, 55)
    assert result.nodes.geometry[0].coords[0] == pytest.approx((-7000, 0), abs=0.05)
    assert result.links.geometry[0].coords[0] == pytest.approx((-7000, 0), abs=0.05)


def test_links_come_and_go_by_their_ids(study):
    study.add_node(id="far", **position((0, -8)))
    study.add(id="NEW", node_a="N0", node_b="far")
    study.remove("L1")
    assert list(study.result().links.id) == ["L0", "L2", "NEW"]
    new = study.link("NEW")
    assert (new.status, new.length_km) == ("unassigned", pytest.approx(8, abs=0.001))
    assert new[FREQS].isna().all()
    assert study.link("L2").freq_a_mhz == 7554
    study.add(id="L1", node_a="N2", node_b="N3")
    assert study.link("L1")[FREQS].isna().all()


REFUSED = {
    "an unknown link": lambda study: study.update("L9", gain_dbi=40),
    "a removal of an unknown link": lambda study: study.remove("L9"),
    "an unknown node": lambda study: study.update_node("N9", height_m=40),
    "a misspelt column": lambda study: study.update("L0", gain_dbi=40, hieght_m=40),
    "a result as a column": lambda study: study.update("L0", margin_db=40),
    "a word for a number": lambda study: study.update("L0", gain_dbi=40, power_dbm="loud"),
    "a height under the ground": lambda study: study.update("L0", gain_dbi=40, height_a_m=-5),
    "no bandwidth": lambda study: study.update("L0", bandwidth_mhz=0),
    "an unknown radio": lambda study: study.update("L0", gain_dbi=40, radio="none such"),
    "an unknown antenna": lambda study: study.update("L0", antenna_a="none such"),
    "an unknown modulation": lambda study: study.update("L0", modulation="none such"),
    "an unknown polarisation": lambda study: study.update("L0", polarization="Q"),
    "an impossible target": lambda study: study.update("L0", target_percent=100),
    "a link to nowhere": lambda study: study.update("L0", node_b="N9"),
    "a link to itself": lambda study: study.update("L0", node_b="N0"),
    "a link with one end": lambda study: study.update("L0", node_b=None),
    "a second link of one id": lambda study: study.add(id="L0", node_a="N0", node_b="N3"),
    "a new link to nowhere": lambda study: study.add(id="NEW", node_a="N0", node_b="N9"),
    "a new link of an unknown radio": lambda study: study.add(id="NEW", node_a="N0", node_b="N3", radio="?"),
    "a second node of one id": lambda study: study.add_node(id="N0", **position((1, 1))),
    "a node past the pole": lambda study: study.update_node("N0", height_m=50, lat=91),
    "a node with no position": lambda study: study.update_node("N0", lon=None),
    "a node off the DEM": lambda study: study.update_node("N0", **position((-40, 0))),
    "a plan for an unknown link": lambda study: study.assign(["L0", "L9"]),
    "the row of an unknown link": lambda study: study.link("L9"),
    "the channels of an unknown link": lambda study: study.channels("L9"),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("dem") / "plain.tif", lambda x_km, y_km: 100, half_km=6)


@pytest.fixture(scope="module")
def untouched(plain):
    """What the study gives if nothing is refused first."""
    with opened(dem=plain) as study:
        before = study.result()
        study.update("L0", power_dbm=12)
        study.add(id="NEW", node_a="N0", node_b="N3")
        return before, study.result()


@pytest.mark.slow
@pytest.mark.parametrize("what", REFUSED)
def test_a_refused_edit_changes_nothing_then_or_later(plain, untouched, what):
    with opened(dem=plain) as study:
        with pytest.raises(geofap.InputError):
            REFUSED[what](study)
        assert_same_frames(study.result(), untouched[0])
        study.update("L0", power_dbm=12)
        study.add(id="NEW", node_a="N0", node_b="N3")
        assert_same_frames(study.result(), untouched[1])
        assert study.result().warnings == untouched[1].warnings


def test_edits_choose_no_frequency_power_or_polarisation():
    with opened(layers(HOPS_KM), choose_power=True, choose_polarization=True) as study:
        study.add(id="NEW", node_a="N0", node_b="N3")
        study.channels("NEW")
        sent = study.result().transmitters
        assert sent.freq_mhz.isna().all()
        assert set(sent.power_dbm) == {10}
        assert not sent.polarization.isin(["H", "V"]).any()
        study.remove("NEW")
        assert study.assign() == []
        chosen = ["freq_mhz", "power_dbm", "polarization"]
        before = study.result().transmitters[chosen]
        assert before.power_dbm.max() < 10
        study.update("L0", gain_dbi=30)
        study.update_node("N3", **position((9, 0.3)))
        pd.testing.assert_frame_equal(study.result().transmitters[chosen], before)


def edit_and_plan(study):
    study.update("L0", power_dbm=3, height_a_m=44)
    study.update_node("N1", **position((4, 1)), height_m=12)
    study.add_node(id="far", **position((0, -5)))
    study.add(id="NEW", node_a="N0", node_b="far")
    study.remove("L2")
    study.assign()
    return study.result()


def test_the_users_file_and_frames_stay_as_they_are(tmp_path):
    network = layers(HOPS_KM, **TUNED, power_dbm=10.0)
    path, copies = write_network(tmp_path / "net.gpkg", network), [frame.copy() for frame in network]
    content = path.read_bytes()
    with opened(network) as of_frames, geofap.open(path, settings=SETTINGS, iterations=30) as of_file:
        assert_same_results(edit_and_plan(of_frames), edit_and_plan(of_file), is_pruned=False)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)
    for frame, copy in zip(network, copies, strict=True):
        pd.testing.assert_frame_equal(frame, copy)


def test_changing_the_frames_afterwards_does_not_reach_the_study():
    nodes, links = layers(HOPS_KM, **TUNED, power_dbm=10.0)
    with opened((nodes, links)) as study:
        links.loc[0, "power_dbm"] = -20.0
        study.update("L0", height_m=31)
        assert (study.link("L0").power_dbm, study.link("L0").rx_b_dbm) == (10, rx_dbm(5))


def test_an_edit_beats_the_column_that_the_user_spelt_otherwise(tmp_path):
    network = layers(HOPS_KM, **TUNED, **{"Height A (ft)": 100, "remark": "mine"})
    with opened(network) as study:
        study.update("L0", height_a_m=50)
        study.update("L1", height_a_m=None)
        study.add(id="NEW", node_a="N0", node_b="N3", height_a_m=21)
        study.result().write(tmp_path)
        for result in (study.result(), geofap.check(tmp_path / "plan.gpkg")):
            assert list(result.transmitters.height_tx_m[::2]) == pytest.approx([50, 30, 30.48, 21])
            assert list(result.links.remark[:3]) == ["mine"] * 3


def test_a_copy_and_an_earlier_result_go_their_own_ways(study):
    before, other = study.result(), study.copy()
    other.update("L0", freq_a_mhz=7498, freq_b_mhz=7652)
    study.remove("L2")
    study.update_node("N0", **position((-5, 0)))
    assert list(other.result().links.status) == ["violated", "violated", "ok"]
    assert other.link("L0").length_km == pytest.approx(5, abs=0.001)
    assert list(study.result().links.status) == ["ok", "ok"]
    with opened() as fresh:
        assert_same_frames(before, fresh.result())


def test_a_copy_outlives_its_study(plain):
    with opened(dem=plain) as study:
        other = study.copy()
    with other:
        other.update_node("N0", **position((-3, 0)))
        assert other.link("L0").rx_b_dbm == rx_dbm(8)


def test_channels_says_what_is_free_and_what_blocks_the_rest(study):
    study.remove("L2")
    study.add(id="NEW", node_a="N4", node_b="N5")
    channels = study.channels("NEW")
    assert {*FREQS, "polarization", "free", "margin_db", "blocked_by"} <= set(channels)
    low = channels[channels.freq_a_mhz < channels.freq_b_mhz].set_index("freq_a_mhz")
    assert low.free.to_dict() == {7442: False, 7498: False, 7554: True}
    assert list(low.freq_b_mhz) == TUNED["freq_b_mhz"]
    assert "L0" in low.blocked_by[7442]
    assert "L1" in low.blocked_by[7498]
    assert list(low.margin_db >= 0) == list(low.free)
    study.update("NEW", freq_a_mhz=7498, freq_b_mhz=7652)
    worst_db = min(each["margin_db"] for each in study.result().summary["worst_violations"])
    assert low.margin_db[7498] == pytest.approx(worst_db, abs=0.06)


def test_asking_for_channels_changes_nothing_and_a_links_own_is_free(study):
    before = study.result()
    channels = study.channels("L1")
    assert channels.free[channels.freq_a_mhz == 7498].tolist() == [True]
    assert_same_frames(study.result(), before)


@pytest.mark.parametrize(
    ("stated", "chooses", "offered"), [(None, True, "HV"), ("V", True, "V"), ("H", False, "H")]
)
def test_channels_offers_both_polarisations_only_where_geofap_may_choose(stated, chooses, offered):
    with opened(layers(HOPS_KM, polarization=["H", "H", stated]), choose_polarization=chooses) as study:
        rows = study.channels("L2").polarization.value_counts()
    assert (set(rows.index), rows.nunique()) == (set(offered), 1)


def test_assigning_some_links_moves_no_other():
    """L0 clashes with nothing but is off the channels, and L2 has no frequency."""
    network = layers(HOPS_KM, freq_a_mhz=[7443, 7442, None], freq_b_mhz=[7597, 7596, None])
    with opened(network, choose_power=True, choose_polarization=True) as study:
        assert study.assign(["L1"]) == []
        result = study.result()
    assert list(result.links.status) == ["ok", "ok", "unassigned"]
    assert list(result.links.loc[0, FREQS]) == [7443, 7597]
    assert result.links.freq_a_mhz[1] in (7498, 7554, 7652, 7708)
    others = result.transmitters[result.transmitters.link != "L1"]
    assert set(others.power_dbm) == {10}
    assert not others.polarization.isin(["H", "V"]).any()
    assert result.transmitters.power_dbm[2] < 10


def test_assigning_some_links_does_not_fix_the_others(study):
    study.update("L0", freq_a_mhz=7443, freq_b_mhz=7597)
    study.assign(["L1"])
    study.assign()
    assert study.link("L0").freq_a_mhz in TUNED["freq_a_mhz"] + TUNED["freq_b_mhz"]


def test_assign_returns_the_links_that_found_no_room(study):
    for link in ("L1", "L2"):
        study.update(link, node_a="N0", node_b="N1")
    study.add(id="NEW", node_a="N0", node_b="N1")
    assert list(study.assign(["NEW"])) == ["NEW"]
    assert list(study.result().links.freq_a_mhz[:3]) == LOWER_MHZ
    assert list(study.assign([])) == []
    assert list(study.result().links.freq_a_mhz[:3]) == LOWER_MHZ
    left_out = list(study.assign())
    assert len(left_out) == 1
    assert study.result().summary["unassigned_links"] == left_out


@pytest.mark.slow
@pytest.mark.parametrize("seed", scenes.seeds())
@pytest.mark.parametrize(
    "options", [{"choose_power": True, "choose_polarization": True}, {"least_change": True}]
)
def test_assigning_all_is_plan_until_the_next_edit(tmp_path_factory, seed, options):
    scene = scenes.drawn(seed, tmp_path_factory.getbasetemp())
    planned = scene.plan(**options)
    with scene.open(**options) as study:
        assert list(study.assign()) == planned.summary["unassigned_links"]
        study.link("L0"), study.channels("L0")
        result = study.result()
        assert_same_frames(result, planned)
        apart = {"seconds": None, "paths": None}
        assert result.summary | apart == planned.summary | apart
        study.update("L5", feeder_loss_a_db=0.7)
        assert (study.result().summary["command"], study.result().count_bound) == ("check", None)


@pytest.mark.slow
def test_our_own_licence_stays_ours_when_its_link_is_retuned(tmp_path):
    licence = write_list(tmp_path / "x.csv", neighbours(HOPS_KM[:1], freq_a_mhz=7442, freq_b_mhz=7596))
    with opened(against=licence) as study:
        study.update("L0", freq_a_mhz=7498, freq_b_mhz=7652, height_m=70)
        study.update("L1", freq_a_mhz=7442, freq_b_mhz=7596)
        assert study.result().ok
        assert study.result().summary["settings"]["input"]["own_licences"] == ["X0"]
        study.result().write(tmp_path / "out")
    assert geofap.check(tmp_path / "out/plan.gpkg").ok


def test_an_edit_onto_a_neighbours_channel_does_not_make_it_our_licence():
    theirs = as_list(neighbours(HOPS_KM[:1], freq_a_mhz=7498, freq_b_mhz=7652))
    with opened(layers(HOPS_KM[:1]), against=theirs) as study:
        study.update("L0", freq_a_mhz=7498, freq_b_mhz=7652)
        assert study.link("L0").status == "violated"


def test_a_neighbour_far_from_all_links_counts_once_a_link_moves_to_it():
    theirs = as_list(neighbours([((0, 900), (5, 900))], freq_a_mhz=7442, freq_b_mhz=7596, power_dbm=-10))
    with opened(against=theirs, settings=SETTINGS | {"interference": {"prune": True}}) as study:
        assert study.result().ok
        for node, x_km in (("west", 0), ("east", 5)):
            study.add_node(id=node, **position((x_km, 900.2)))
        study.update("L0", node_a="west", node_b="east")
        assert study.link("L0").status == "violated"
        assert set(study.result().notify.neighbour) == {"X0"}


def test_a_warning_goes_with_its_cause(study):
    study.update("L0", freq_a_mhz=7443, freq_b_mhz=7597)
    assert warnings_with(study.result(), "L0", "channel")
    study.update("L0", freq_a_mhz=7442, freq_b_mhz=7596)
    with opened() as fresh:
        assert study.result().warnings == fresh.result().warnings


def test_check_needs_no_frequencies():
    nodes, links = layers(HOPS_KM)
    result = geofap.check(nodes, links=links, settings=SETTINGS)
    assert (result.status, result.count, set(result.links.status)) == ("partial", 0, {"unassigned"})
    assert result.links.rx_b_dbm[0] == rx_dbm(5, 7736)  # the top of its band


def test_a_study_may_start_from_sites_alone_and_lose_all_its_links(study):
    for link in ("L0", "L1", "L2"):
        study.remove(link)
    with geofap.open(layers(HOPS_KM)[0], settings=SETTINGS) as sites:
        for each in (study, sites):
            each.add(id="NEW", node_a="N0", node_b="N1", freq_a_mhz=7442, freq_b_mhz=7596)
            assert (each.link("NEW").status, each.link("NEW").rx_b_dbm) == ("ok", rx_dbm(5))


def test_a_network_with_no_links_has_nothing_to_assign_and_no_result_until_one_is_added(study):
    for link in ("L0", "L1", "L2"):
        study.remove(link)
    assert study.assign() == []
    with pytest.raises(geofap.InputError, match="holds no links"):
        study.result()
    study.add(id="NEW", node_a="N0", node_b="N1", freq_a_mhz=7442, freq_b_mhz=7596)
    assert study.link("NEW").rx_b_dbm == rx_dbm(5)


def test_a_link_that_is_tuned_outside_the_band_it_names_still_has_its_channels(study):
    usual = study.channels("L1")
    study.update("L1", band="default", freq_a_mhz=9000, freq_b_mhz=9154)
    pd.testing.assert_frame_equal(study.channels("L1"), usual)
    assert study.link("L1").freq_a_mhz == 9000


def test_assigning_one_link_writes_no_band_into_another():
    bands = {"low": {"channels_mhz": [13000], "duplex_mhz": 266}}
    bands["high"] = {"channels_mhz": [15000], "duplex_mhz": 420, "max_eirp_dbm": 40}
    network = layers(HOPS_KM[:2], freq_a_mhz=[13000, None], freq_b_mhz=[13266, None])
    with opened(network, settings=SETTINGS | {"bands": bands}) as study:
        assert study.assign(["L1"]) == []
        study.update("L0", freq_a_mhz=15000, freq_b_mhz=15420)
        assert {each["kind"] for each in study.result().summary["worst_violations"]} == {"eirp"}


def test_a_link_is_assigned_its_only_free_channel_even_with_a_high_low_conflict():
    tables = {"band": {"channels_mhz": [7442, 7449], "duplex_mhz": 490}}
    tables["interference"] = {"cosite_isolation_db": 160}
    network = layers(HOPS_KM[:1] * 2, freq_a_mhz=[7442, None], freq_b_mhz=[7932, None])
    with opened(network, settings=SETTINGS | tables) as study:
        assert set(study.channels("L1").query("free").freq_a_mhz) <= {7932, 7939}
        assert study.assign(["L1"]) == []
        result = study.result()
    assert result.ok
    assert warnings_with(result, "High/low conflict", "L0, L1")


def test_a_maximum_that_a_plan_wrote_for_another_radio_is_named_until_it_is_cleared():
    radios = {"big": {"max_power_dbm": 30}, "small": {"max_power_dbm": -3}}
    network = layers([((0, 0), (25, 0))], radio="big")
    with opened(network, settings=SETTINGS | {"radios": radios}, choose_power=True) as study:
        study.assign()
        study.update("L0", radio="small")
        study.assign(["L0"])
        assert warnings_with(study.result(), "max_power_dbm is above that of the radio", "L0")
        study.update("L0", max_power_dbm=None)
        study.assign(["L0"])
        assert study.link("L0").power_a_dbm == -3
        assert not warnings_with(study.result(), "above that of the radio")


def test_a_diameter_that_an_antenna_file_overrules_is_not_passed_over(study, tmp_path):
    rows = "".join(f"{angle} {min(angle, 360 - angle, 50)}\n" for angle in range(360))
    (file := tmp_path / "dish.msi").write_text(
        f"NAME dish\nGAIN 40 dBi\nHORIZONTAL 360\n{rows}VERTICAL 360\n{rows}"
    )
    study.update("L0", antenna_a=str(file))
    with pytest.warns(UserWarning, match="diameter_m has no effect at end a"):
        study.update("L0", diameter_m=1.8)


@pytest.fixture
def project(tmp_path, plain):
    """The keywords that read a network, its DEM and its neighbours from one folder."""
    (folder := tmp_path / "project").mkdir()
    return {
        "source": write_network(folder / "net.gpkg", layers(HOPS_KM, **TUNED)),
        "dem": shutil.copy(plain, folder),
        "against": write_list(folder / "x.csv", neighbours([((0, 2), (5, 2))], freq_a_mhz=7470, power_dbm=0)),
        "settings": SETTINGS | {"propagation": {"model": "p452"}},
    }


def open_files(folder):
    require(Path("/proc/self/fd").is_dir(), "needs /proc to list the open files")
    targets = (os.path.realpath(each) for each in Path("/proc/self/fd").iterdir())
    return [target for target in targets if target.startswith(str(folder.resolve()))]


@pytest.mark.slow
def test_no_file_is_left_open_even_while_the_result_is_held(project, tmp_path):
    gc.disable()
    try:
        results = [geofap.check(**project), geofap.plan(**project, iterations=10)]
        with geofap.open(**project) as study:
            study.update_node("N0", **position((-1, 0)))
            results.append(study.result())
        assert open_files(tmp_path) == []
        results[-1].write(tmp_path / "out", export=["report"])
        assert open_files(tmp_path) == []
    finally:
        gc.enable()


@pytest.mark.slow
def test_a_pickled_result_writes_all_that_the_first_does(project, tmp_path):
    first = geofap.plan(**project, iterations=10)
    second = pickle.loads(pickle.dumps(first))
    assert_same_frames(second, first)
    assert second.summary == first.summary
    assert (second.level_dbm != first.level_dbm).nnz == 0
    exports = ["csv", "xlsx", "kmz", "geojson", "npz", "col", "report"]
    written = [each.write(tmp_path / name, export=exports) for name, each in (("1", first), ("2", second))]
    assert sorted(path.name for path in written[0]) == sorted(path.name for path in written[1])
    for name in ("report.html", "plan-links.csv", "notify.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes(), name
    assert "L1" in second.write_report(tmp_path / "one.html", links=["L1"]).read_text(encoding="utf-8")
    assert second._repr_html_()
    pickle.loads(pickle.dumps(first)).write_back()
    assert_same_results(geofap.check(**project), first, is_pruned=False)


def test_an_edited_network_is_not_written_back_in_part(project):
    """Its frequencies belong to heights that the user's file does not have."""
    content = project["source"].read_bytes()
    with geofap.open(**project, iterations=10) as study:
        study.update("L0", height_m=80)
        study.remove("L1")
        study.assign()
        with pytest.raises(geofap.InputError):
            study.result().write_back()
    assert project["source"].read_bytes() == content
