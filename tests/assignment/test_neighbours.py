"""Planning among other people's links."""

import shutil

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.cli.display import show_summary
from tests.neighbours import as_list, judged, neighbours, write_list
from tests.networks import FREE_SPACE, check, kinds, layers, plan, random_hops_km, warnings_with, write_dem
from tests.reference.audit import audit

NORTH, BESIDE = ((0, 0), (0, 5)), ((0.3, 0), (0.3, 5))
CHANNELS = {"band": {"channels_mhz": [7100, 7200, 7300]}}


def scattered(count, seed):
    freq_mhz = 7100 + 10 * np.random.default_rng(seed).integers(0, 12, count)
    return random_hops_km(count, seed), {"freq_a_mhz": freq_mhz, "freq_b_mhz": freq_mhz + 300}


def test_one_new_link_is_reported_alone_among_neighbours_that_clash(tmp_path, capsys):
    ours = layers([NORTH], one_way=True, id="NEW")
    hops_km = [BESIDE, ((0.4, 0), (0.4, 5))]
    theirs = neighbours(hops_km, freq_a_mhz=7100, owner=["Acme", "Other"])
    assert not check(layers(hops_km, freq_a_mhz=7100, one_way=True)).ok
    result = judged(geofap.plan, ours, theirs, settings={"band": {"channels_mhz": [7100, 7140]}})
    assert result.ok
    assert (result.links.id.tolist(), result.links.freq_a_mhz[0]) == (["NEW"], 7140)
    show_summary(result.summary, [tmp_path / "plan.gpkg"], verbose=False)
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.strip().startswith("NEW"))
    assert "7140" in line
    assert f"X0 (Acme): {result.neighbours.margin_db[0]:.2f} dB" in line


def test_a_link_added_to_fixed_ones_is_led_with():
    network = layers([NORTH, BESIDE], one_way=True, freq_a_mhz=[None, 7100])
    (new,) = plan(network, settings=CHANNELS, keep_existing=True).summary["new_links"]
    assert (new["link"], new["closest"]["link"]) == ("L0", "L1")
    assert plan(network, settings=CHANNELS).summary["new_links"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("our_dbm", "their_dbm", "direction"), [(30, -15, "into the neighbour"), (-15, 30, "from the neighbour")]
)
def test_a_neighbour_on_the_best_channel_is_avoided(our_dbm, their_dbm, direction):
    ours = layers([NORTH], one_way=True, power_dbm=our_dbm)
    best_mhz = plan(ours, settings=CHANNELS).links.freq_a_mhz[0]
    theirs = neighbours([((2, 0), (2, 5))], freq_a_mhz=best_mhz, power_dbm=their_dbm)
    unmoved = judged(geofap.check, (ours[0], ours[1].assign(freq_a_mhz=best_mhz)), theirs, settings=CHANNELS)
    assert unmoved.notify.query("margin_db < 0").direction.tolist() == [direction]
    moved = judged(geofap.plan, ours, theirs, settings=CHANNELS)
    assert moved.ok
    assert moved.links.freq_a_mhz[0] != best_mhz


@pytest.mark.slow
def test_levels_and_sums_are_those_of_one_file():
    hops_km, columns = scattered(10, seed=1)
    together = layers(hops_km, **columns, fixed=True)
    nodes, links = together
    among = judged(geofap.check, (nodes, links[:3]), (nodes, links[3:].drop(columns="fixed")))
    figures, whole = ["margin_db", "degradation_a_db", "degradation_b_db"], check(together)
    assert among.links[figures].to_numpy() == pytest.approx(whole.links[figures][:3].to_numpy(), abs=0.011)
    keys = ["source_link", "source_end", "victim_link", "victim_end"]
    ours = whole.interference[whole.interference[keys[::2]].isin(links.id[:3].tolist()).any(axis=1)]
    found, expected = (each.set_index(keys).level_dbm.to_dict() for each in (among.interference, ours))
    assert found == pytest.approx(expected, abs=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["noise", "sensitivity"])
def test_neighbours_have_their_own_radio(criterion):
    hops_km, columns = scattered(6, seed=2)
    settings = {
        "radio": {"power_dbm": 12, "gain_dbi": 38, "noise_figure_db": 9, "bandwidth_mhz": 28},
        "radios": {"neighbour": {"feeder_loss_db": 2}},
        "interference": {"criterion": criterion, "max_i_over_n_db": -8},
    }
    ours = layers(random_hops_km(3, seed=3))
    result = judged(geofap.plan, ours, neighbours(hops_km, **columns), settings=settings)
    assert set(result.neighbours.bandwidth_mhz) == {15}
    assert not warnings_with(result, "No effect")


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["noise", "sensitivity"])
def test_two_links_that_each_pass_overload_a_neighbour_together(criterion):
    """1 dB of degradation is an I/N of -5.9 dB, which two of -7 dB pass."""
    theirs, settings = neighbours([NORTH], freq_a_mhz=7100), {"interference": {"criterion": criterion}}
    hops_km = [((-20, 5), (-25, 5)), ((20, 5), (25, 5))]

    def checked(count, power_dbm):
        ours = layers(hops_km[:count], one_way=True, freq_a_mhz=7100, power_dbm=power_dbm)
        return judged(geofap.check, ours, theirs, settings=settings)

    pair = checked(1, 50).notify.query("direction == 'into the neighbour'").iloc[0]
    power_dbm = 50 + pair.limit_dbm - pair.level_dbm - 1
    both = checked(2, power_dbm)
    listed = both.summary["worst_violations"]
    assert [each["kind"] for each in listed if each["victim_link"] == "X0"] == ["sum"]
    assert both.links.status.tolist() == ["violated"] * 2
    assert all(each["victim_link"] != "X0" for each in checked(1, power_dbm).summary["worst_violations"])


@pytest.mark.slow
@pytest.mark.parametrize(("stated", "has_credit"), [({}, False), ({"sensitivity_dbm": -75}, True)])
def test_same_path_credit_needs_the_neighbours_own_threshold(stated, has_credit):
    ours, theirs = (
        layers([NORTH], one_way=True, freq_a_mhz=7100),
        neighbours([NORTH], freq_a_mhz=7120, **stated),
    )
    pairs = judged(geofap.check, ours, theirs).interference.set_index("victim_link")
    assert (pairs.fade_credit_db["X0"] > 0) == has_credit


@pytest.mark.parametrize("sent_mhz", [(7442, 7596), (7596, 7442)])
def test_a_neighbour_sets_the_half_of_a_shared_site(sent_mhz):
    theirs = neighbours([((0, 0), (5, 0))], freq_a_mhz=sent_mhz[0], freq_b_mhz=sent_mhz[1], power_dbm=-20)
    ours = layers([NORTH], power_dbm=-20)
    result = plan(ours, against=as_list(theirs), settings={"band": {"plan": "f385-28"}})
    assert (result.links.freq_a_mhz[0] > 7580) == (sent_mhz[0] > 7580)


@pytest.mark.slow
def test_off_the_dem_only_a_known_ground_lets_a_ridge_shield(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x_km, _: 100 + 300 * (abs(x_km - 4) < 0.5), half_km=6)
    ours = layers([((0, 0), (2, 0))], one_way=True, freq_a_mhz=7100, power_dbm=45)

    def checked(**ground):
        theirs = as_list(neighbours([((9, 0), (12, 0))], freq_a_mhz=7100, **ground))
        return geofap.check(ours[0], links=ours[1], against=theirs, dem=dem)

    known, unknown = checked(ground_a_m=100, ground_b_m=100), checked()
    assert "pair" in kinds(unknown)
    assert unknown.interference.missing_terrain.all()
    assert checked(ground_a_m=0, ground_b_m=0).neighbours.margin_db[0] == unknown.neighbours.margin_db[0]
    assert known.neighbours.margin_db[0] > unknown.neighbours.margin_db[0] + 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("east_km", "polarization", "is_ours"), [(0.09, "H", True), (0.11, "H", False), (0.09, "V", False)]
)
def test_our_own_licence_is_dropped_and_listed(east_km, polarization, is_ours):
    nodes, links = layers([NORTH], one_way=True, freq_a_mhz=7100, polarization="H")
    theirs = neighbours([((east_km, 0), (east_km, 5))], freq_a_mhz=7100, polarization=polarization)
    result = geofap.check(nodes, links=links, against=as_list(theirs), settings=FREE_SPACE)
    assert result.ok == bool(warnings_with(result, "licences of your own", "X0")) == is_ours
    assert result.record.neighbours.rejected.key.tolist() == ["X0"] * is_ours


@pytest.mark.slow
def test_a_plan_finds_its_neighbours_after_a_move_and_never_goes_on_without_them(tmp_path):

    (job := tmp_path / "job").mkdir()
    theirs = write_list(job / "theirs.csv", neighbours([BESIDE], freq_a_mhz=7100))
    result = plan(layers([NORTH], one_way=True), against=theirs, settings=CHANNELS)
    result.write(job)
    moved = shutil.move(job, tmp_path / "moved")
    assert geofap.check(moved / "plan.gpkg").neighbours.margin_db[0] == result.neighbours.margin_db[0]
    (moved / "theirs.csv").unlink()
    with pytest.raises(geofap.InputError, match=r"theirs\.csv.*--against"):
        geofap.check(moved / "plan.gpkg")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
def test_pruning_changes_neither_the_verdict_nor_whom_to_notify(seed):
    (our_km, our_columns), (_, their_columns) = scattered(4, seed), scattered(150, seed + 10)
    nodes, links = layers(our_km, **our_columns, power_dbm=5)
    theirs = as_list(neighbours(random_hops_km(150, seed + 10, side_km=150), **their_columns, power_dbm=5))
    pruned, whole = (
        geofap.check(
            nodes, links=links, against=theirs, settings=FREE_SPACE | {"interference": {"prune": prune}}
        )
        for prune in (True, False)
    )
    assert pruned.summary["paths"]["pruned"] > 0
    assert pruned.links.status.tolist() == whole.links.status.tolist()
    assert pruned.summary["violations"] == whole.summary["violations"]
    assert len(whole.notify)
    found, expected = (
        each.notify.set_index(["neighbour", "link", "direction"]).margin_db.sort_index()
        for each in (pruned, whole)
    )
    pd.testing.assert_series_equal(found, expected, atol=0.15)


def test_a_neighbours_power_that_belies_its_eirp_is_named():
    theirs = neighbours([BESIDE], one_way=True, freq_a_mhz=7100, power_dbm=10, gain_dbi=40, eirp_dbm=70)
    result = plan(layers([NORTH]), against=as_list(theirs), settings=CHANNELS, algorithm="hedge")
    assert warnings_with(result, "Among the neighbours", "eirp_dbm", "X0")
    assert not warnings_with(result, "Among the neighbours", "default")


@pytest.mark.slow
@pytest.mark.parametrize("their_dbm", [-30, 20])
def test_pruning_never_shows_more_margin_than_there_is(their_dbm):
    """A weak neighbour on our channel is pruned, and a strong one far off it is not."""
    ours = layers([NORTH], one_way=True, freq_a_mhz=7100, power_dbm=-30)
    hops_km = [((30, 0), (35, 0)), BESIDE]
    theirs = neighbours(hops_km, one_way=True, freq_a_mhz=[7100, 7250], power_dbm=[their_dbm, 30])
    least_db = min(audit(*ours, FREE_SPACE, ours[1], neighbours=theirs).margin_db.values())
    settings = FREE_SPACE | {"interference": {"prune": True}}
    result = geofap.check(ours[0], links=ours[1], against=as_list(theirs), settings=settings)
    (new,) = result.summary["new_links"]
    if their_dbm > 0:
        assert new["margin_db"] == pytest.approx(least_db, abs=0.3)
    else:
        assert (new["margin_db"], new["closest"]) == (None, None)
        assert 20 <= new["others_over_db"] <= least_db


def test_the_report_lists_the_channels_that_a_check_finds_free():
    freq_mhz, channels_mhz = [7100, 7100, 7140], [7100, 7140, 7180]
    nodes, links = layers(random_hops_km(3, 5, 30), one_way=True, freq_a_mhz=freq_mhz, power_dbm=20)
    theirs = neighbours(random_hops_km(6, 6, 30), one_way=True, freq_a_mhz=channels_mhz * 2, power_dbm=20)
    rules = {"prune": True, "max_degradation_db": 90, "neighbour_degradation_db": 90}
    settings = FREE_SPACE | {"band": {"channels_mhz": channels_mhz}, "interference": rules}
    result = geofap.check(nodes, links=links, against=as_list(theirs), settings=settings)
    seen = set()
    for link, (_, channels) in zip(links.id, result.record.paths.channels(range(3)), strict=True):
        for mhz, (_, cause, *_) in zip(channels_mhz, channels.rows, strict=True):
            tried = links.assign(freq_a_mhz=links.freq_a_mhz.mask(links.id == link, mhz))
            margins_db = audit(nodes, tried, settings, tried, neighbours=theirs).margin_db
            clashes = any(
                db < 0 for pair, db in margins_db.items() if link in (pair.source.link, pair.victim.link)
            )
            assert (cause != "free") == clashes
            seen.add(clashes)
    assert seen == {True, False}
