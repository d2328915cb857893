import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.networks import check, free_space_levels_dbm, layers, write_network

pytestmark = pytest.mark.slow

PARALLEL_KM = [((0, row), (9, row)) for row in range(3)]
FREE_SPACE = '[propagation]\nmodel = "free-space"\n'


def numbers(output, label):
    return [
        float(each)
        for line in output.splitlines()
        if line.strip().startswith(label)
        for each in re.findall(r"-?\d+\.\d+", line)
    ]


def test_a_pair_shows_terms_that_add_up(run):
    write_network(Path("two.gpkg"), layers(PARALLEL_KM[:2], one_way=True, freq_a_mhz=[7100, 7115]))
    output = run("explain two.gpkg L0 L1 --preset paper")
    power, loss, level, limit, nfd, margin = (
        numbers(output, label)[0]
        for label in ("Power", "- Path loss", "= Level", "Limit", "NFD, dB", "Margin")
    )
    assert level == pytest.approx(free_space_levels_dbm(PARALLEL_KM)[0, 2], abs=0.02)
    assert power + sum(numbers(output, "+ its gain")[:2]) - loss == pytest.approx(level, abs=0.02)
    assert (limit, nfd, margin) == pytest.approx((-79.12, 24.8, limit - level + nfd), abs=0.03)


def test_the_channels_called_free_are_those_that_pass_check(run):
    channels_mhz = [7100 + 14 * number for number in range(12)]
    Path("s.toml").write_text(
        f"{FREE_SPACE}[band]\nchannels_mhz = {channels_mhz}\nduplex_mhz = 300\nblocked_mhz = [[7250, 7251]]"
    )
    columns = {"freq_a_mhz": [7100, 7198, None], "freq_b_mhz": [7400, 7498, None]}
    write_network(Path("three.gpkg"), layers(PARALLEL_KM, **columns))
    output = run("explain three.gpkg L2 --config s.toml")
    free = {int(each) for each in re.findall(r"(\d+) / \d+ +free", output)}
    passing = set()
    for sent_mhz in [*channels_mhz, *(np.array(channels_mhz) + 300)]:
        columns["freq_a_mhz"][2], columns["freq_b_mhz"][2] = (
            sent_mhz,
            sent_mhz + (300 if sent_mhz < 7400 else -300),
        )
        if check(layers(PARALLEL_KM, **columns), settings={"band": {"blocked_mhz": [[7250, 7251]]}}).ok:
            passing.add(sent_mhz)
    assert free == passing != set()
    assert "a blocked range" in output
    assert re.search(r"7198 / 7498 .*L1", output)


def test_a_grid_is_explained_in_runs(run):
    run("plan net.gpkg --dem dem.tif --algorithm hedge -o out")
    output = run("explain out/plan.gpkg L0 --dem dem.tif")
    assert re.search(r"to 7600 +free", output)
    assert len(output.split("Its budget")[0].splitlines()) < 50


def test_a_network_that_does_not_fit_gives_the_links_to_blame(run):
    Path("s.toml").write_text(f"{FREE_SPACE}[band]\nchannels_mhz = [7100, 7200]")
    write_network(Path("four.gpkg"), layers([*PARALLEL_KM, ((0, 900), (9, 900))], one_way=True))
    output = run("explain four.gpkg --config s.toml --iterations 500", 1)
    assert "Proved: 3 links cannot fit together" in output
    assert re.findall(r"L\d", output.partition("Proved")[2]) == ["L0", "L1", "L2"]
    assert "Every link fits" in run("explain four.gpkg --preset paper --iterations 500")


def test_profiles_of_a_link_of_nodes_and_of_points_agree(run):
    run("profile net.gpkg L0 --dem dem.tif -o link.csv")
    run("profile net.gpkg --from N0 --to N1 --dem dem.tif -o nodes.csv")
    assert "9.00 km" in run(
        "profile --from 127.4,36.35 --to 127.50027,36.34996,30 --dem dem.tif -o points.svg"
    )
    link = pd.read_csv("link.csv")
    assert link.equals(pd.read_csv("nodes.csv"))
    assert (link.distance_km.iloc[-1], link.ground_m.mean()) == pytest.approx((9, 200), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("explain net.gpkg l1", "Did you mean 'L1'"),
        ("profile net.gpkg", "either INPUT and a link"),
        ("profile --from 36.35,127.4 --to 127.5,36.35", "neither a node"),
        ("profile --from 127.4,36.35 --to 129.5,36.35", "N36E129"),
        ("profile net.gpkg L0 -o x.doc", "x.doc"),
    ],
)
def test_bad_requests(run, arguments, message):
    assert message in run(f"{arguments} --dem dem.tif", 2)
