"""What a plan says about room, bounds and being optimal is true."""

from pathlib import Path

import pytest

from tests.networks import judged_plan, layers, write_network

pytestmark = pytest.mark.slow

PARALLEL_KM = [((0, 0), (9, 0)), ((0, 0.5), (9, 0.5))]


@pytest.mark.parametrize("algorithm", ["auto", "hedge"])
def test_bands_that_touch_share_out_their_room(algorithm):
    """Links need 40 MHz between them, so the lower band must leave 7100 MHz empty, though that is wider."""
    settings = {
        "bands": {"low": {"channels_mhz": [7000, 7060, 7100]}, "high": {"channels_mhz": [7130]}},
        "interference": {"same_path": "independent"},
    }
    network = layers(PARALLEL_KM[:1] * 3, one_way=True, band=["low", "low", "high"])
    result = judged_plan(network, settings=settings, algorithm=algorithm, iterations=200)
    assert sorted(result.links.freq_a_mhz) == [7000, 7060, 7130]


def test_the_bound_of_a_band_that_is_too_small_is_not_above_a_plan_in_a_wider_one():
    short, enough = (
        judged_plan(
            layers(PARALLEL_KM),
            settings={
                "band": {"channels_mhz": channels_mhz, "duplex_mhz": 154},
                "radio": {"bandwidth_mhz": 28},
            },
            iterations=100,
        )
        for channels_mhz in ([7442], [7442, 7470, 7498])
    )
    assert (short.status, enough.ok) == ("partial", True)
    assert short.range_bound_mhz <= enough.range_mhz
    assert short.count_bound <= enough.count


def test_optimal_says_that_it_takes_the_fixed_links_as_given(run):
    network = layers(
        [PARALLEL_KM[0], ((200, 200), (200, 209))], freq_a_mhz=[7015, 7100], freq_b_mhz=[7600, 7400]
    )
    write_network(Path("wasteful.gpkg"), network)
    Path("s.toml").write_text('[propagation]\nmodel = "free-space"')
    command = "plan wasteful.gpkg --config s.toml --iterations 100 -o out"
    assert "2 fixed links" in " ".join(run(f"{command} --keep-existing").split())
    assert "fixed link" not in " ".join(run(command).split())
