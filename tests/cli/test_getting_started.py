import json
import re
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio
from shapely import LineString, Point

import geofap
from geofap.settings.schema import parse_settings
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_the_demo_needs_nothing_and_keeps_an_edited_template(run):
    run("demo -o demo --iterations 300")
    assert gpd.read_file("demo/plan.gpkg", layer="links").los.all()
    sent = gpd.read_file("demo/plan.gpkg", layer="transmitters")
    assert sent.node_tx.value_counts().max() >= 6  # a hub
    assert set(sent.polarization) == {"H", "V"}
    assert sent.power_dbm.nunique() > 3
    assert (sent.availability_percent >= 99.999).all()
    assert Path("demo/report.html").read_text(encoding="utf-8").count('class="sheet"') == 25
    with rasterio.open("demo/tennessee.tif") as raster:
        assert raster.bounds == pytest.approx((-84.41375, 36.44625, -84.07792, 36.73292), abs=1e-5)
    scenario = Path("demo/tennessee.toml")
    scenario.write_text(scenario.read_text().replace("f595-27.5", "f636-490-28"))
    run("demo -o demo --algorithm hedge")
    assert gpd.read_file("demo/plan.gpkg", layer="links").freq_a_mhz.max() < 16_000


def test_the_demo_of_a_design_needs_nothing_and_keeps_edited_sites(run):
    assert "tennessee only" in run("demo daejeon --design", 2)
    assert not Path("geofap-demo").exists()
    sites = Path("demo/sites.csv")
    sites.parent.mkdir()
    edited = (ROOT / "geofap/examples/tutorial_files/sites.csv").read_text().replace("Camp", "Mine")
    sites.write_text(edited)
    assert "invented prices" in run("demo --design -o demo --iterations 1000 --seed 3 --objective range")
    summary = json.loads(Path("demo/summary.json").read_bytes())
    design, solver = summary["design"], summary["settings"]["solver"]
    assert (design["served"], design["sites"], solver["seed"], solver["objective"]) == (14, 14, 3, "range")
    assert design["new_sites"] and design["mast_cost"] > 0
    assert "Mine" in Path("demo/report.html").read_text("utf-8")
    assert sites.read_text() == edited


def test_the_daejeon_demo_and_scenarios_take_a_dem(run, shared_data):
    dem = ["--dem", shared_data / "dem/daejeon/36710.img", "--algorithm", "hedge", "-o", "out"]
    run(["demo", "daejeon", *dem])
    for name, transmitters in (("scenario.toml", 50), ("scenario-200.toml", 200)):
        run(["plan", ROOT / "scenarios/daejeon" / name, *dem])
        assert json.loads(Path("out/summary.json").read_bytes())["transmitters"] == transmitters


def test_the_california_scenario(run, shared_data):
    run(
        [
            "plan",
            ROOT / "scenarios/california",
            "--dem",
            shared_data / "dem/california",
            "--iterations",
            "300",
        ]
    )


def test_the_backhaul_scenario_needs_no_dem(run):
    assert "0 of 150" in run(["plan", ROOT / "scenarios/backhaul", "--algorithm", "hedge"])  # short of target


def test_the_paper_scenario_needs_no_dem(run):
    assert "75 of 75" in run(["plan", ROOT / "scenarios/paper", "--algorithm", "hedge"])


def test_init_gives_layers_that_plan_once_filled(run):
    run("init job")
    assert "already exists" in run("init job", 2)
    run("plan job --preset paper", 2)
    ends = [Point(127.4, 36.35), Point(127.45, 36.35)]
    for layer, ids, shapes in (("nodes", ["A", "B"], ends), ("links", ["AB"], [LineString(ends)])):
        pyogrio.write_dataframe(
            gpd.GeoDataFrame({"id": ids}, geometry=shapes, crs=4326),
            "job/network.gpkg",
            layer=layer,
            append=True,
        )
    assert "1 of 1" in run("plan job --dem dem.tif")


def test_the_templates_commented_settings_are_valid_and_show_the_defaults(run):
    run("init job")
    text = re.sub(r"^# (?=\[bands|\w+ = )", "", Path("job/scenario.toml").read_text(), flags=re.MULTILINE)
    shown, default = parse_settings(tomllib.loads(text), source=""), parse_settings({}, source="")
    assert len(shown.bands) == 2
    assert (shown.design.max_hops, shown.design.max_km) == (4, default.design.max_km)
    examples = {"max_power_dbm", "modes", "xpic_db"}  # They have no default.
    examples |= {"atpc_db", "dispersive_margin_db", "wet_antenna_db"}  # They are off by default.
    for table in ("radio", "interference", "propagation", "solver"):
        assert getattr(shown, table).model_dump(exclude=examples) == getattr(default, table).model_dump(
            exclude=examples
        )


def test_the_synthetic_topology_is_the_papers():
    nodes, links = geofap.generate(links=100, seed=5)
    places_m = nodes.get_coordinates().to_numpy()
    assert np.ptp(places_m, axis=0).max() <= 100_000
    assert np.linalg.norm(places_m[::2] - places_m[1::2], axis=1).max() <= 20_000
    assert np.median(np.sort(np.linalg.norm(places_m[:, None] - places_m, axis=2))[:, 1]) < 500
    assert list(links.node_a) == list(nodes.id[::2])
    assert geofap.generate(links=75, seed=5)[0].equals(nodes[:150])
    assert not geofap.generate(links=100, seed=6)[0].equals(nodes)


def test_generate_on_a_dem_gives_clear_links_and_does_not_overwrite(run):
    run("generate --dem dem.tif --links 5 -o made.gpkg")
    assert "--overwrite" in run("generate -o made.gpkg", 2)
    assert geofap.plan("made.gpkg", dem="dem.tif", algorithm="hedge").links.clearance_f1.min() >= 1
    assert "No clear link" in run("generate --dem dem.tif --bounds 10,10,11,11", 2)


def test_a_generated_backhaul_network_can_be_planned(run):
    run("generate --shape backhaul --dem dem.tif --links 12 -o made.gpkg")
    links = geofap.plan("made.gpkg", dem="dem.tif", algorithm="hedge").links
    assert len(links) == 12 and links.clearance_f1.min() >= 1
    assert links.node_a.value_counts().max() >= 6


def test_the_public_names():
    assert all(getattr(geofap, name) is not None for name in geofap.__all__)
    assert geofap.__all__ == [
        "InputError",
        "Result",
        "Study",
        "__version__",
        "check",
        "generate",
        "import_registers",
        "plan",
        "design",
        "sightlines",
        "viewshed",
    ]
