"""Whole designs. The reference judges each, and the tests say which design it must be."""

import json
import signal
import tomllib
from itertools import combinations, product

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import geofap
from geofap.cli import app
from geofap.designing.routing.search import Search
from tests.designing.samples import KITS, SETTINGS, codes, design, flat_m, hill_m, kits_of, sites
from tests.networks import CRS, layers, write_dem
from tests.reference.audit import audit
from tests.reference.designs import assert_good_design
from tests.support import SHARED_DATA, require

pytestmark = pytest.mark.slow


def ridge_m(height_m):
    return lambda x_km, y_km: 100 + height_m * np.exp(-((x_km / 0.4) ** 2))


def rolling_m(x_km, y_km):
    return 100 + 22 * np.sin(1.3 * x_km) * np.cos(1.1 * y_km)


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    places = {f"S{n}": (*rng.uniform(-6, 6, 2), rng.choice([10, 40, 90]), 10) for n in range(count)}
    return sites(G=(0, 0, 0, 25), R=(1.2, 2.9, 0, 10, 45, 3000), **places)


def test_a_link_carries_all_behind_it_and_the_bound_is_met(tmp_path):
    """B is out of the gateway's reach, so the first hop needs a trunk for the 240 Mbit/s of both."""
    nodes = sites(G=(-8, 0), A=(6, 0, 150), B=(7, 0, 90))
    result = design(tmp_path, nodes, settings={"design": {"max_km": 14.5}})
    assert kits_of(result) == {"G-A": "trunk", "A-B": "small"}
    assert result.links.demand_mbps.tolist() == [240, 90]
    assert result.summary["design"]["cost"] == result.summary["design"]["cost_bound"] == 17_000
    assert result.ok and result.summary["command"] == "design"


def most_mbps(nodes, a, b, kit, dem):
    """By the reference: on the worst channel, on V, at full power."""
    band, found_mbps = SETTINGS["bands"][kit["band"]], 0
    top_mhz = band["channels_mhz"][-1]
    row = kit | {"id": "L", "node_a": a, "node_b": b, "polarization": "V", "freq_a_mhz": top_mhz}
    for mode in SETTINGS["radios"][kit["radio"]]["modes"]:
        link = pd.DataFrame(
            [row | {"freq_b_mhz": top_mhz + band["duplex_mhz"], "demand_mbps": mode["capacity_mbps"]}]
        )
        found = audit(nodes, link, SETTINGS, link, dem)
        if not found.unavailable() and min(map(found.fade_margin_db, found.ours)) >= 15:
            found_mbps = mode["capacity_mbps"]
    return found_mbps


def test_a_small_design_equals_brute_force(tmp_path):
    places = {"G": (-7, 0, 0, 45), "A": (-1, 1, 40, 45), "B": (4, -2, 90, 45), "C": (6, 4, 40, 45)}
    result = design(tmp_path, nodes := sites(**places))
    carried_mbps = {
        (frozenset(pair), kit["cost"]): most_mbps(nodes, *pair, kit, tmp_path / "dem.tif")
        for pair in combinations(places, 2)
        for kit in KITS.to_dict("records")
    }
    costs = []
    for parents in product(places, repeat=3):
        tree = nx.DiGraph(zip(parents, "ABC", strict=True))
        if "G" in tree and nx.is_arborescence(tree):
            loads_mbps = {
                (a, b): sum(places[each][2] for each in {b, *nx.descendants(tree, b)}) for a, b in tree.edges
            }
            costs.append(
                sum(
                    min(
                        (cost for cost in KITS.cost if carried_mbps[frozenset(pair), cost] >= mbps),
                        default=np.inf,
                    )
                    for pair, mbps in loads_mbps.items()
                )
            )
    assert len(costs) == 16 and 3 * KITS.cost.min() < min(costs) == result.summary["design"]["cost"]


def test_equipment_on_a_node_that_overrules_the_kits_is_named(tmp_path):
    result = design(tmp_path, sites(G=(0, 0), A=(2, 0, 10)).assign(gain_dbi=[44, None]))
    assert any("gain_dbi" in each and "G-A" in each for each in result.warnings)


def test_one_mast_is_paid_once_and_is_as_low_as_can_be(tmp_path):
    nodes = sites(G=(-0.7, 0, 0, 10), A=(2, 0.5, 10, 10, 10), B=(2, -0.5, 10, 10, 10))
    result = design(tmp_path, nodes, ridge_m(20), settings={"design": {"max_hops": 1}})
    assert result.bill[result.bill.kind == "mast"]["where"].tolist() == ["G"]
    assert result.links.clearance_f1.tolist() == pytest.approx([0.6, 0.6], abs=0.01)
    assert result.summary["design"]["gap_percent"] < 0.1


@pytest.mark.parametrize(("relay_cost", "links"), [(1000, 2), (20_000, 1)])
def test_a_relay_is_weighed_against_masts(tmp_path, relay_cost, links):
    nodes = sites(G=(-2, 0, 0, 10), R=(0, 0, 0, 10, 10, relay_cost), A=(2, 0, 10, 10))
    assert len(design(tmp_path, nodes, ridge_m(25)).links) == links


def test_each_unserved_site_has_its_reason(tmp_path):
    def ground_m(x_km, y_km):
        return 100 + 200 * (abs(y_km - 5) < 0.3) + 200 * (abs(y_km + 5) < 0.3)

    nodes = sites(
        G=(0, 0),
        A=(3, 0, 10),
        far=(6.5, 0, 10),
        greedy=(0, 2, 900),
        alone=(0, 7, 10),
        P=(0, -7, 10),
        Q=(1, -7, 10),
        off=(40, 0, 10),
    )
    result = design(tmp_path, nodes, ground_m, settings={"design": {"max_hops": 1, "max_km": 4}})
    reasons = result.summary["design"]["unserved"]
    expected = {
        "far": "needs 2 hops",
        "greedy": "No kit carries its demand of 900 Mbit/s; the most is 480",
        "alone": "sees no site",
        "P": "sees only sites",
        "Q": "sees only sites",
        "off": "off the DEM",
    }
    assert reasons.keys() == expected.keys()
    assert all(words in reasons[name] for name, words in expected.items())
    assert result.status == "partial"
    assert result.nodes.set_index("id").unserved_reason.dropna().to_dict() == reasons


def test_a_full_trunk_serves_as_many_sites_as_it_can(tmp_path):
    """The one way over the ridge carries 480 Mbit/s, enough for the three small demands."""
    behind = {
        name: (2, y_km, mbps)
        for name, y_km, mbps in zip("ABCD", (-1.5, -0.5, 0.5, 1.5), (400, 150, 150, 150), strict=True)
    }
    result = design(tmp_path, sites(G=(-2, 0), R=(0, 0), **behind), ridge_m(90))
    assert list(result.summary["design"]["unserved"]) == ["A"]
    assert "room for its 400 Mbit/s" in result.summary["design"]["unserved"]["A"]


def test_a_hilltop_is_found_for_a_site_that_nothing_reaches(tmp_path):
    def ground_m(x_km, y_km):
        return ridge_m(90)(x_km, y_km) + hill_m(x_km, y_km, 30, (0, 1))

    nodes, prices = sites(G=(-2, 0), B=(-3, 1, 10), A=(2, 0, 10)), {"design": {"new_site_cost": 9000}}
    assert list(design(tmp_path, nodes, ground_m, settings=prices).summary["design"]["unserved"]) == ["A"]
    result = design(tmp_path, nodes, ground_m, settings=prices, find_relays=True)
    assert result.ok and len(result.nodes) == 4 and "proposed-relays" in codes(result)
    assert result.summary["design"]["cost"] == 3 * 5000 + 9000


def test_given_links_get_what_they_lack_and_keep_what_they_state(tmp_path):
    nodes = sites(G=(-2, 0, 0, 10), A=(2, 0, 30, 10), B=(2, 2, 30, 10), C=(3.5, 2, 20, 10))
    links = pd.DataFrame(
        [
            {"id": "over", "node_a": "G", "node_b": "A", "height_a_m": 30},
            {"id": "dish", "node_a": "A", "node_b": "B", "diameter_m": 0.6, "power_a_dbm": 7.5},
            {"id": "ring", "node_a": "B", "node_b": "G", "band": "low", "demand_mbps": 200},
        ]
    )
    result = design(tmp_path, nodes, ridge_m(15), links=links)
    kits = kits_of(result)
    assert (kits["dish"], kits["ring"], len(kits)) == ("large", "trunk", 4)
    assert result.ok and result.links.los.all()


def one_link(**values):
    return pd.DataFrame([{"id": "L", "node_a": "G", "node_b": "A"} | values])


def test_a_links_bandwidth_rules_out_a_wider_radio(tmp_path):
    """The trunk's 480 Mbit/s need 56 MHz, so the site needs a link of its own."""
    result = design(
        tmp_path, sites(G=(-2, 0), A=(2, 0, 300)), links=one_link(bandwidth_mhz=28), iterations=50
    )
    assert kits_of(result) == {"L": "small", "G-A": "trunk"}


@pytest.mark.parametrize("end", "ab")
def test_a_kit_with_unequal_dishes_fits_either_way_round(tmp_path, end):
    kits = KITS[:2].drop(columns="diameter_m").assign(diameter_a_m=[0.3, 0.6], diameter_b_m=[0.3, 1.2])
    kits.to_csv(tmp_path / "kits.csv", index=False)
    result = geofap.design(
        sites(G=(-2, 0), A=(2, 0, 30)),
        links=one_link(**{f"diameter_{end}_m": 1.2}),
        dem=write_dem(tmp_path / "dem.tif", flat_m, half_km=4),
        settings=SETTINGS | {"design": {"kits": str(tmp_path / "kits.csv"), "mast_cost_per_m": 400}},
        iterations=50,
    )
    assert sorted(result.links.loc[0, ["diameter_a_m", "diameter_b_m"]]) == [0.6, 1.2]
    assert result.summary["design"]["cost"] == 6500 and "kit-differs" not in codes(result)


def test_a_mistyped_kit_is_not_a_free_link(tmp_path):
    with pytest.raises(geofap.InputError, match=r"link L: there is no kit 'trunc'\. Did you mean 'trunk'"):
        design(tmp_path, sites(G=(-2, 0), A=(2, 0, 30)), links=one_link(kit="trunc"))


def test_what_a_design_leaves_aside_is_named(tmp_path):
    nodes = sites(G=(-2, 0), A=(-3, 0, 10), R=(-3, 2, 50), P=(2, 0, 10), Q=(2, 0, 10))
    nodes = nodes.drop(columns="cost").assign(**{"Lease cost": 700})
    result = design(tmp_path, nodes, ridge_m(90), links=one_link(demand_mbps=900), iterations=50)
    assert {"unread-site-column", "sites-at-one-place", "relay-demand", "demand-over-kits"} <= codes(result)
    assert "too near to Q" in result.summary["design"]["unserved"]["P"]


def test_costs_may_name_their_currency(tmp_path):
    KITS.rename(columns={"cost": "Price (EUR)"}).to_csv(tmp_path / "kits.csv", index=False)
    result = geofap.design(
        sites(G=(-2, 0), A=(2, 0, 30, 20, 20, 700)).rename(columns={"cost": "cost_eur"}),
        dem=write_dem(tmp_path / "dem.tif", flat_m, half_km=4),
        settings=SETTINGS | {"design": {"kits": str(tmp_path / "kits.csv"), "mast_cost_per_m": 400}},
        iterations=50,
    )
    assert result.summary["design"]["cost"] == 5700


def test_links_alone_are_completed_with_no_gateway(tmp_path):
    nodes = sites(A=(-2, 0), B=(2, 0), C=(2, 9)).drop(columns=["role", "demand_mbps"])
    links = pd.DataFrame({"id": ["L1", "L2"], "node_a": "B", "node_b": ["A", "C"], "demand_mbps": [40, 300]})
    result = design(tmp_path, nodes, ridge_m(30), links=links)
    assert kits_of(result) == {"L1": "small", "L2": "trunk"}
    assert result.ok and result.links.los.all() and result.summary["design"]["gap_percent"] < 0.1


def test_a_given_links_own_violation_blocks_nothing(tmp_path):
    nodes = sites(G=(-8, 0, 0, 40), A=(5, 0, 10, 40), B=(7, 0, 10))
    row = {"id": "old", "node_a": "G", "node_b": "A", "radio": "narrow", "band": "high", "diameter_m": 0.3}
    result = design(tmp_path, nodes, links=pd.DataFrame([row | {"freq_a_mhz": 22022, "freq_b_mhz": 23030}]))
    assert result.links.status.tolist() == ["violated", "ok"]
    assert (result.summary["design"]["cost"], result.summary["design"]["served"]) == (5000, 2)


def test_the_plan_passes_check_and_is_built_on(tmp_path):
    first = design(tmp_path, nodes := scattered(5, seed=2), rolling_m)
    first.write(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "bill.csv").cost.sum() == pytest.approx(
        first.summary["design"]["cost"]
    )
    checked = geofap.check(tmp_path / "out" / "plan.gpkg")
    assert checked.ok and "unused-setting" not in codes(checked)
    pd.testing.assert_series_equal(checked.links.availability_a_percent, first.links.availability_a_percent)

    again = geofap.design(tmp_path / "out" / "plan.gpkg", iterations=2000)
    assert again.summary["design"]["cost"] == 0 and again.summary["design"]["served"] == 5
    assert list(again.links) == list(first.links) and list(again.nodes) == list(first.nodes)

    grown = pd.concat(
        [nodes, sites(T=(*(nodes.get_coordinates().iloc[-1] / 1000 + 0.3), 5))], ignore_index=True
    )
    given = pd.DataFrame(first.links.loc[:, :"status"].drop(columns="status"))
    later = design(tmp_path, grown, rolling_m, links=given)
    assert later.ok and later.summary["design"]["cost"] == 5000


@pytest.mark.parametrize("rounds", ["many", "few"])
def test_where_the_cheapest_has_no_plan_a_dearer_one_is_found(tmp_path, rounds):
    """The cheap band has a single channel, which hops so close together cannot share."""
    nodes = sites(G=(0, 0), A=(2, 0, 10), B=(2, 0.15, 10), C=(2, -0.15, 10))
    settings = {"bands": {"high": {"channels_mhz": [22022]}}, "design": {"max_hops": 1}}
    effort = {"iterations": None, "time_limit_s": 0.01} if rounds == "few" else {}
    result = design(tmp_path, nodes, settings=settings, **effort)
    assert result.ok and "trunk" in kits_of(result).values()
    assert result.summary["design"]["cost_bound"] == 15_000


def test_a_site_with_no_channel_is_unserved(tmp_path):
    nodes = sites(G=(0, 0), A=(2, 0, 10), B=(2, 0.02, 10))
    settings = {"bands": {"high": {"channels_mhz": [22022]}}, "interference": {"choose_polarization": False}}
    result = design(tmp_path, nodes, kits=KITS[:1], settings=settings | {"design": {"max_hops": 1}})
    (reason,) = result.summary["design"]["unserved"].values()
    assert "get a channel" in reason and len(result.links) == 1 and not result.summary["violations"]


def test_neighbours_and_denied_areas_move_links_to_another_band(tmp_path):
    nodes = sites(G=(0, 0), A=(2, 0, 10), B=(-2, 0, 10))
    area = gpd.GeoDataFrame(
        {"low_mhz": [22000], "high_mhz": [24000]}, geometry=[shapely.box(-1500, -99, -900, 99)], crs=CRS
    )
    area.to_file(tmp_path / "area.gpkg")
    theirs = layers(
        [((0.3, 0.001), (2.5, 0.001))], freq_a_mhz=22022, freq_b_mhz=23030, bandwidth_mhz=28, height_m=20
    )
    lines = theirs[1].drop(columns=["node_a", "node_b"])
    lines = gpd.GeoDataFrame(lines, geometry=[shapely.LineString(theirs[0].geometry)], crs=CRS)
    settings = {
        "bands": {"high": {"channels_mhz": [22022]}},
        "input": {"denied": [str(tmp_path / "area.gpkg")]},
    }
    result = design(tmp_path, nodes, settings=settings, against=lines, neighbours=theirs)
    assert result.ok and kits_of(result) == {"G-A": "trunk", "G-B": "trunk"}


def test_ctrl_c_gives_the_best_design_so_far(tmp_path, monkeypatch):
    anneal = Search.anneal

    def interrupted(*arguments):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return anneal(*arguments)

    monkeypatch.setattr(Search, "anneal", interrupted)
    result = design(tmp_path, scattered(6, seed=1), iterations=10**12)
    assert (
        result.ok and result.summary["design"]["interrupted"] and result.summary["design"]["cost_bound"] > 0
    )


def test_the_bound_holds_when_most_pairs_are_not_judged(tmp_path, monkeypatch):
    monkeypatch.setattr("geofap.designing.designer._MOST_OPTIONS_SOLVED_EXACTLY", 0)
    nodes = scattered(10, seed=3)
    whole = design(tmp_path, nodes, rolling_m).summary["design"]
    for name in ("_MOST_PAIRS_JUDGED", "_LEAST_NEAREST", "_ONWARD"):
        monkeypatch.setattr(f"geofap.designing.paths.{name}", 1)
    pruned = design(tmp_path, nodes, rolling_m).summary["design"]
    assert pruned["served"] == whole["served"]
    assert 0.7 * whole["cost"] < pruned["cost_bound"] <= whole["cost"] <= pruned["cost"]


def test_the_same_sites_in_feet_and_another_order_cost_the_same(tmp_path):
    nodes = scattered(3, seed=5)
    first = design(tmp_path, nodes, rolling_m)
    feet = {"Height (ft)": nodes.height_m / 0.3048, "Demand (Gbps)": nodes.demand_mbps / 1000}
    other = nodes.drop(columns=["height_m", "demand_mbps"]).assign(**feet, role=nodes.role.str.upper())[::-1]
    settings = SETTINGS | {"design": {"kits": str(tmp_path / "kits.csv"), "mast_cost_per_m": 400}}
    second = geofap.design(other.to_crs(4326), dem=tmp_path / "dem.tif", settings=settings, iterations=4000)
    assert second.summary["design"]["cost"] == pytest.approx(first.summary["design"]["cost"], abs=10)


def test_the_command_says_everywhere_that_the_example_prices_are_invented(tmp_path):
    sites(G=(0, 0), A=(2, 0, 10)).to_file(tmp_path / "sites.gpkg")
    dem, out = write_dem(tmp_path / "dem.tif", flat_m, half_km=4), tmp_path / "out"
    options = ["--dem", dem, "-o", out, "--iterations", 100, "--export", "csv,report"]
    ran = CliRunner().invoke(app, list(map(str, ["design", tmp_path / "sites.gpkg", *options])))
    assert ran.exit_code == 0 and "Cost, at invented prices" in ran.output
    for name in ("plan.gpkg", "bill.csv", "summary.json", "map.html", "report.html", "plan-links.csv"):
        assert b"invented prices" in (out / name).read_bytes(), name
    assert json.loads((out / "summary.json").read_bytes())["design"]["example_prices"]
    assert geofap.check(out / "plan.gpkg").ok


@pytest.mark.parametrize("column", ["cost", "demand_mbps"])
def test_a_cell_that_plan_passes_over_stops_a_design(tmp_path, column):
    nodes = sites(G=(0, 0), A=(2, 0, 10)).assign(**{column: ["0", "ask Kim"]})
    links = pd.DataFrame({"node_a": ["G"], "node_b": ["A"]})
    assert geofap.plan(nodes, links=links, settings={"propagation": {"model": "free-space"}}, iterations=1).ok
    with pytest.raises(geofap.InputError, match=f"{column} is 'ask Kim'"):
        design(tmp_path, nodes)


def test_forty_sites_in_daejeon():
    folder, dem = SHARED_DATA / "sites", SHARED_DATA / "dem" / "daejeon" / "36710.img"
    require(folder.is_dir(), "the shared lists of sites are missing")
    result = geofap.design(folder / "daejeon-40.csv", dem=dem, config=folder / "kits.toml", iterations=30_000)
    settings, summary = tomllib.loads((folder / "kits.toml").read_text("utf-8")), result.summary["design"]
    assert_good_design(
        result, *(pd.read_csv(folder / name) for name in ("daejeon-40.csv", "kits.csv")), settings, dem
    )
    assert summary["served"] == 25 and summary["cost"] < 188_500 and summary["gap_percent"] < 5
