import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest

from tests.networks import layers, write_network
from tests.support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_plots")]

PLAN = "plan net.gpkg --dem dem.tif --iterations 300 -o out"


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_bytes())


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_plan_is_written_and_is_itself_valid_input(run):
    assert "3 of 3" in run(f"{PLAN} --export csv,col")
    assert {"plan.gpkg", "map.html", "summary.json"} <= {path.name for path in Path("out").iterdir()}
    run("check out/plan.gpkg --config out/summary.json -o checked")
    planned, checked = (gpd.read_file(f"{folder}/plan.gpkg", layer="links") for folder in ("out", "checked"))
    assert checked.equals(planned)
    assert summary("checked")["settings"] == summary()["settings"]
    run(
        [
            "solve",
            next(Path("out").glob("*.col")),
            "--objective",
            "count",
            "--iterations",
            "300",
            "-o",
            "solved.json",
        ]
    )
    assert json.loads(Path("solved.json").read_bytes())["count"] == summary()["count_bound"]


def test_a_band_too_small_is_exit_1_with_results(run):
    Path("small.toml").write_text("[band]\nwidth_mhz = 50\n")
    assert "would fit with a width of" in run(f"{PLAN} --config small.toml", 1)
    assert summary()["status"] == "partial"
    assert "Not checked" in run("check out/plan.gpkg --dem dem.tif -o checked", 1)


def test_check_ranks_violations_and_exits_1(run):
    write_network(
        Path("clash.gpkg"), layers([((0, 0), (9, 0)), ((0, 1), (9, 1))], one_way=True, freq_a_mhz=7100)
    )
    assert "4 violations, the worst first" in run("check clash.gpkg --dem dem.tif -o out", 1)
    assert summary()["status"] == "violated"


def test_check_names_the_links_that_have_no_frequency(run):
    assert "for lack of a frequency: 3 links" in run("check net.gpkg --dem dem.tif -o out", 1)
    links = gpd.read_file("out/plan.gpkg", layer="links")
    assert list(links.status) == ["unassigned"] * 3
    assert list(links.length_km) == pytest.approx([9, 9, 8], abs=0.01)


def test_users_columns_survive_even_under_our_names(run):
    nodes, links = layers([((0, 0), (9, 0))], Status="planned", owner="[bold]=K&C", Freq_A_MHz=None)
    write_network(Path("mine.gpkg"), (nodes.assign(ground_m=[1.5, 2.5]), links))
    assert "Status as Status_input" in run("plan mine.gpkg --dem dem.tif -o out")
    run("plan out/plan.gpkg --dem dem.tif -o out")
    link = gpd.read_file("out/plan.gpkg", layer="links").iloc[0]
    assert (link.Status_input, link.owner, link.status) == ("planned", "[bold]=K&C", "ok")
    assert list(gpd.read_file("out/plan.gpkg", layer="nodes").ground_m_input) == [1.5, 2.5]


def test_write_back_lets_the_input_pass_check(run):
    output = run(f"{PLAN} --write-back --choose-polarization")
    assert "freq_a_mhz: 3 rows, in a new column" in output
    assert f"The old values are in {Path('out/net-write-back-1.csv')}" in output
    run("check net.gpkg --dem dem.tif -o checked")
    assert summary("checked")["range_mhz"] == summary()["range_mhz"]


def test_write_back_into_a_plan_is_refused_unless_it_is_being_replaced(run):
    run(PLAN)
    assert "it is a plan" in run("plan out/plan.gpkg --write-back -o other", 2)
    assert not Path("other").exists()
    run("plan out/plan.gpkg --write-back -o out")


def test_a_scenario_finds_its_files_from_anywhere_and_flags_beat_it(run):
    Path("job").mkdir()
    Path("job/dish.csv").write_text("angle_deg,gain_dbi\n0,33\n10,5\n180,-20\n")
    Path("job/scenario.toml").write_text(
        '[input]\nnodes = "../net.gpkg"\ndem = "../dem.tif"\n'
        '[radio]\nantenna = "dish.csv"\n[solver]\nseed = 4\nalgorithm = "cog"'
    )
    run("plan job -o out --algorithm hedge")
    assert (summary()["seed"], summary()["settings"]["solver"]["algorithm"]) == (4, "hedge")
    assert gpd.read_file("out/plan.gpkg", layer="links").rx_b_dbm[0] == pytest.approx(
        30 + 66 - 128.5, abs=0.1
    )


def test_the_second_run_reads_its_paths_from_the_cache(run, monkeypatch):
    monkeypatch.setenv("GEOFAP_CACHE_DIR", "cache")
    paths = []
    for flag in ("--no-cache", "", ""):
        run(f"{PLAN} {flag}")
        paths.append(
            (summary()["paths"]["computed"] > 0, summary()["paths"]["cached"] > 0, Path("cache").exists())
        )
    assert paths == [(True, False, False), (True, False, True), (False, True, True)]


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ("plan far.gpkg --dem dem.tif", "", "N1 (lon 128.06"),
        ("plan far.gpkg --dem dem.tif", "", "Tile needed: N36E128"),
        ("plan net.gpkg", "", "No elevation data was given"),
        ("plan nowhere.gpkg --dem dem.tif", "", "nowhere.gpkg"),
        ("plan cut.gpkg --dem dem.tif", "", "cut.gpkg"),
        ("plan net.gpkg --dem cut.tif", "", "cut.tif"),
        ("plan net.gpkg --preset papers", "", "Did you mean 'paper'"),
        ("plan net.gpkg --dem dem.tif --time-limit -1", "", "time_limit_s = -1"),
        ("plan net.gpkg --dem dem.tif --export pdf", "", "unknown format 'pdf'"),
        ("plan net.gpkg --dem dem.tif --keep-existing --least-change", "", "choose one"),
        ("plan net.gpkg --dem dem.tif --config net.gpkg", "", "net.gpkg"),
        ("plan s.toml", "", "names no network"),
        ("plan net.gpkg --dem dem.tif --config s.toml", "[radio]\npower_db = 3", "Did you mean 'power_dbm'"),
        ("plan net.gpkg --dem dem.tif --config s.toml", "width_mhz = 3", "belongs under [band]"),
        ("plan net.gpkg --dem dem.tif --config s.toml", "[radio]\nheight_m = true", "must be a number"),
        ("plan net.gpkg --dem dem.tif --config s.toml", "[radio]\ngain_dbi = nan", "gain_dbi"),
        (
            "plan net.gpkg --dem dem.tif --config s.toml",
            "[radio]\ntx_mask = [[0.5, 0], [1, 35]]",
            "write -35",
        ),
        ("plan net.gpkg --dem dem.tif --config s.toml", "[band]\nstart_mhz = 7.1", "start_mhz = 7.1"),
        ("plan net.gpkg --dem dem.tif --config s.toml", "[radio]\nantenna = 'VHLP2'", "under [antennas]"),
        ("plan banded.gpkg --dem dem.tif", "", "band '11 GHz' is not defined"),
        ("plan banded.gpkg --dem dem.tif --config s.toml", "[radios.old]", "radio 'new' has no"),
    ],
)
def test_bad_input_is_exit_2_with_one_message_and_touches_nothing(run, arguments, settings, message):
    Path("s.toml").write_text(settings)
    write_network(Path("far.gpkg"), layers([((0, 0), (60, 0))]))
    write_network(Path("banded.gpkg"), layers([((0, 0), (6, 0))], band="11 GHz", radio="new"))
    Path("cut.gpkg").write_bytes(Path("net.gpkg").read_bytes()[:20_000])
    Path("cut.tif").write_bytes(Path("dem.tif").read_bytes()[:20_000])
    Path("out").mkdir()
    Path("out/plan.gpkg").write_text("earlier")
    before = files()
    output = run(f"{arguments} -o out", 2)
    assert output.count("Error:") == 1
    assert message in output
    assert files() == before


def test_a_dask_cluster_gives_the_same_levels(run):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run(f"{PLAN} --no-cache --algorithm hedge --scheduler {cluster.scheduler_address}")
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 0
    run("plan net.gpkg --dem dem.tif --no-cache --algorithm hedge -o alone")
    assert gpd.read_file("out/plan.gpkg", layer="interference").equals(
        gpd.read_file("alone/plan.gpkg", layer="interference")
    )


def test_help_loads_no_heavy_library():
    code = "import sys, geofap.cli; print({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout
        == "set()\n"
    )
