"""One physical network, said in two ways, has one result. tests/scenes.py draws the networks."""

from random import Random

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.windows import Window

import geofap
from tests import scenes
from tests.commands import command, table_rows, write_case
from tests.neighbours import write_list
from tests.networks import write_dem
from tests.reference.judging import assert_agrees_among_neighbours, assert_sound
from tests.scenes import MODES, assert_same_figures, assert_same_results, broken_limits, figures, other_end

pytestmark = pytest.mark.slow

FOOT_M = 0.3048


@pytest.fixture(scope="module", params=scenes.seeds())
def drawn(request, tmp_path_factory):
    scene = scenes.drawn(request.param, tmp_path_factory.getbasetemp())
    return scene, scene.check()


@pytest.fixture
def scene(drawn):
    return drawn[0].copy()


@pytest.fixture
def checked(drawn):
    return drawn[1]


def test_geofap_or_the_reference_audit(scene):
    scene.settings["interference"]["prune"] = False
    result = scene.check()
    assert_agrees_among_neighbours(result, scene.audit(result))


def test_a_plan_or_the_reference_audit(scene):
    scene.settings["interference"] |= {"prune": False, "choose_polarization": True}
    scene.settings["availability"]["choose_power"] = True
    result = scene.plan()
    expected = scene.audit(result)
    assert_agrees_among_neighbours(result, expected)
    assert_sound(expected)


def test_pruned_or_whole(scene, checked):
    scene.settings["interference"]["prune"] = not scene.is_pruned
    assert_same_results(scene.check(), checked, is_pruned=True)


def test_rows_in_any_order(scene, checked):
    for tables in (scene.ours, scene.theirs):
        tables.nodes, tables.links = (dict(reversed(rows.items())) for rows in (tables.nodes, tables.links))
    assert_same_results(scene.check(), checked, scene.is_pruned)


def test_a_radio_of_one_mode_or_a_plain_one(scene):
    """Its power is implied by the mode."""
    mode = Random(scene.seed).choice(MODES)
    for link in scene.ours.links.values():
        if link.get("radio") == "adaptive":
            for name in ("modulation", "demand_mbps", "power_a_dbm", "power_b_dbm"):
                link.pop(name, None)
    del scene.settings["radio"]["power_dbm"]
    plain = scene.copy()
    scene.settings["radios"]["adaptive"] = {"modes": [mode]}
    plain.settings["radios"]["adaptive"] = {name: mode[name] for name in ("power_dbm", "sensitivity_dbm")}
    assert_same_results(scene.check(), plain.check(), scene.is_pruned)


@pytest.mark.parametrize("link", ["L0", "L6"])
def test_the_top_mode_or_a_plain_radio_at_that_modes_power(scene, link):
    """Its receiver cannot tell them apart. It is one-way, as its own return would send more with modes."""
    top, row = MODES[-1], scene.ours.links[link]
    row["atpc_a_db"] = 0  # It counts down from the full power, which differs.
    scene.settings["interference"]["criterion"] = "noise"
    row |= {"one_way": True, "radio": "adaptive", "modulation": top["name"], "power_a_dbm": 24}
    row |= {"freq_b_mhz": None, "sensitivity_b_dbm": None, "bandwidth_mhz": 28}
    del scene.theirs.links["LICENCE"]
    plain = scene.copy()
    plain.ours.links[link] |= {"radio": None, "modulation": None, "power_a_dbm": top["power_dbm"]}
    plain.ours.links[link]["sensitivity_b_dbm"] = top["sensitivity_dbm"]
    with_modes, without = (figures(each.check()).loc[[link]] for each in (scene, plain))
    powers = dict.fromkeys(["power_dbm", "coordinated_power_dbm"], top["power_dbm"])
    assert_same_figures(with_modes.assign(**powers), without, scene.is_pruned)


@pytest.mark.parametrize("links", [["L0V", "L6+"], ["L1", "L3", "L4"]])
def test_our_link_or_a_neighbour(scene, links):
    """Our other receivers cannot tell who owns it."""
    links = [link for link in links if scene.ours.links[link].get("radio") != "old"]  # no column has a mask
    scene.theirs.links["X0"].pop("ground_a_m", None)  # all neighbours at our hub would stand on it
    as_ours = scene.check()
    for link in links:
        ends_km, row = scene.ours.ends_km(link), scene.ours.links.pop(link)
        for end in "ab":
            row.setdefault(f"height_{end}_m", scene.ours.nodes[row.pop(f"node_{end}")]["height_m"])
        sending = (
            "freq",
            "height",
            "gain",
            "power",
            "feeder",
            "antenna",
            "bandwidth",
            "polarization",
            "xpic",
        )
        stated = {name: value for name, value in row.items() if name.startswith(sending)}
        for end in figures(as_ours).loc[link].index:  # A coordinated power depends on the threshold.
            sent = figures(as_ours).loc[link, end]
            stated[f"atpc_{end}_db"] = sent.atpc_db
            stated[other_end(f"sensitivity_{end}_dbm")] = sent.sensitivity_dbm
        scene.theirs.add(link, ends_km, owner="Somebody", **stated)
    assert_same_figures(figures(scene.check()), figures(as_ours).drop(links), scene.is_pruned)


def test_one_dual_row_or_two(scene, checked):
    """The dual row shows its worse carrier, and fades as H does."""
    row = scene.ours.links["L1"]
    row |= {"demand_mbps": row["demand_mbps"] / 2} if "demand_mbps" in row else {}
    scene.ours.links |= {"L1": row | {"polarization": "H"}, "L1V": row | {"polarization": "V"}}
    result = scene.check()
    two = figures(result)
    horizontal, vertical = (two.loc[link].copy() for link in ("L1", "L1V"))
    is_v_worse = vertical.degradation_db > horizontal.degradation_db
    two, one = two.drop("L1V"), figures(checked)
    for name, worse in {
        "margin_db": np.fmin,
        "degradation_db": np.fmax,
        "net_fade_margin_db": np.fmin,
    }.items():
        two.loc["L1", name] = worse(horizontal[name], vertical[name]).to_numpy()
    for end in is_v_worse.index[is_v_worse]:
        assert one.availability_percent["L1", end] <= two.availability_percent["L1", end] + 1e-4
        two.loc[("L1", end), "availability_percent"] = one.availability_percent["L1", end]
    assert_same_figures(two, one, scene.is_pruned)
    statuses, expected = (
        dict(zip(each.links.id, each.links.status, strict=True)) for each in (result, checked)
    )
    if statuses.pop("L1V") == "violated":
        statuses["L1"] = "violated"
    assert statuses == expected


def test_a_to_b_or_b_to_a(scene, checked):
    turned = []
    for tables in (scene.ours, scene.theirs):
        for link, row in tables.links.items():
            if "freq_b_mhz" in row or link == "NEW":
                tables.links[link] = {other_end(name): value for name, value in row.items()}
                turned.append(link)
    result = scene.check()
    sent = result.transmitters
    sent["end"] = sent.end.mask(sent.link.isin(turned), sent.end.map({"a": "b", "b": "a"}))
    assert_same_figures(sent.set_index(["link", "end"]).sort_index(), figures(checked), scene.is_pruned)
    assert list(result.links.status) == list(checked.links.status)
    assert len(broken_limits(result)) == len(broken_limits(checked))


def test_feet_or_metres(scene, checked, tmp_path):
    def in_feet(frame):
        metres = [name for name in frame if name.startswith(("height", "ground"))]
        headers = {name: name.removesuffix("_m").replace("_", " ").title() + " (ft)" for name in metres}
        return frame.assign(**{name: frame[name] / FOOT_M for name in metres}).rename(columns=headers)

    given = scene.arguments()
    dem = write_dem(tmp_path / "feet.tif", lambda *km: scenes.ground_m(*km) / FOOT_M, scenes.DEM_HALF_KM)
    result = scene.check(
        **{name: in_feet(given[name]) for name in ("source", "links", "against")},
        dem=dem,
        settings=scene.settings | {"input": scene.settings["input"] | {"dem_units": "ft"}},
    )
    assert_same_results(result, checked, scene.is_pruned)


@pytest.mark.parametrize("run", ["check", "plan"])
def test_the_input_or_its_plan_gpkg(scene, tmp_path, run):
    options = {"choose_power": True, "choose_polarization": True} if run == "plan" else {}
    first = getattr(scene, run)(against=write_list(tmp_path / "theirs.csv", scene.theirs.frames()), **options)
    first.write(tmp_path / "out")
    assert_same_results(geofap.check(tmp_path / "out/plan.gpkg"), first, scene.is_pruned)


def test_one_raster_or_its_tiles(scene, checked, tmp_path):
    with rasterio.open(scene.dem) as whole:
        column, row = (Random(scene.seed + side).randrange(90, 150) for side in (0, 1))
        for left, width in ((0, column), (column, whole.width - column)):
            for top, height in ((0, row), (row, whole.height - row)):
                window, (west_m, north_m) = Window(left, top, width, height), whole.xy(top, left, offset="ul")
                shape = {
                    "width": width,
                    "height": height,
                    "transform": Affine(100, 0, west_m, 0, -100, north_m),
                }
                with rasterio.open(tmp_path / f"{left}-{top}.tif", "w", **whole.meta | shape) as tile:
                    tile.write(whole.read(window=window))
    assert_same_results(scene.check(dem=tmp_path), checked, scene.is_pruned)


def test_heights_from_the_ground_or_from_the_roof(scene, checked):
    """Neighbours at our hub, and our own licence, still count from the ground."""
    scene.theirs.links["LICENCE"]["height_a_m"] = figures(checked).height_tx_m["L0", "a"]
    roofs = gpd.read_file(scene.settings["input"]["buildings"]).dropna(subset="height")
    lowered = scene.copy()
    lowered.settings["input"]["heights_above"] = "surface"
    for link, row in lowered.ours.links.items():
        for end in "ab":
            node = scene.ours.nodes[row[f"node_{end}"]]
            under = roofs[roofs.contains(shapely.Point(node["lon"], node["lat"]))]
            roof_m = max((float(text.removesuffix(" m")) for text in under.height), default=0)
            above_ground_m = figures(checked).loc[link, "a"]["height_tx_m" if end == "a" else "height_rx_m"]
            row[f"height_{end}_m"] = above_ground_m - roof_m
    lowered.settings["interference"]["prune"] = scene.settings["interference"]["prune"] = False
    result = lowered.check()
    assert_same_results(result, scene.check(), is_pruned=False)
    assert_agrees_among_neighbours(result, lowered.audit(result))


def test_built_by_edits_or_read_whole(scene, checked):
    """It starts from the one link that has a licence, since licences are matched on opening."""
    whole, first = scene.copy().ours, scene.ours.links["L0"]
    scene.ours.links = {"L0": first}
    scene.ours.nodes = {node: whole.nodes[node] for node in (first["node_a"], first["node_b"])}
    with scene.open() as study:
        for node in whole.nodes.keys() - scene.ours.nodes.keys():
            study.add_node(id=node, **whole.nodes[node])
        for link in list(whole.links)[1:]:
            study.add(id=link, **whole.links[link])
        assert_same_results(study.result(), checked, scene.is_pruned)


def limits_broken_on(scene, link, **columns):
    tried = scene.copy()
    tried.ours.links[link] |= {name: None if pd.isna(value) else value for name, value in columns.items()}
    return broken_limits(tried.check())


@pytest.mark.parametrize("link", ["NEW", "L0V", "L6+"])
def test_channels_or_check(scene, link):
    """Free is no new violation. What is broken without the link blocks a channel only by growing worse."""
    scene.settings["interference"]["choose_polarization"] = True
    with scene.open() as study:
        channels = study.channels(link)
    assert set(channels.polarization) == set(scene.ours.links[link].get("polarization", "HV"))
    before = limits_broken_on(scene, link, freq_a_mhz=None, freq_b_mhz=None)
    for row in channels.sample(frac=1, random_state=scene.seed).groupby("free").head(2).itertuples():
        there = {name: getattr(row, name) for name in ("freq_a_mhz", "freq_b_mhz", "polarization")}
        after = limits_broken_on(scene, link, **there)
        if row.free:
            assert after.keys() <= before.keys(), row
        else:
            assert after.items() - before.items(), row
            assert row.blocked_by


@pytest.mark.parametrize("link", ["NEW", "L0V"])
def test_explain_or_channels(scene, tmp_path, link):
    words = write_case(tmp_path, scene.ours.frames(), scene.settings, scene.dem)
    ran = command("explain", *words, link, "--against", write_list(tmp_path / "x.csv", scene.theirs.frames()))
    assert ran.exit_code == 0, ran.output
    printed = {
        row[0]: row[1] == "free" for row in table_rows(ran.output) if row[0][0].isdigit() and "/" in row[0]
    }
    with scene.open() as study:
        channels = study.channels(link)
    assert printed == {f"{row.freq_a_mhz:g} / {row.freq_b_mhz:g}": row.free for row in channels.itertuples()}
