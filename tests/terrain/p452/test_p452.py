"""What the official cases cannot catch, and the lower bound."""

import math

import numpy as np
import pytest

from terrain import Propagation, Terrain, TerrainError, p452_loss
from terrain.p452.gases import attenuation_db_km
from tests.terrain.builders import strip_dem
from tests.terrain.p452.literal_p452 import LiteralPath

PLACE = {"lon_deg": (0, 0), "lat_deg": (45, 46)}


def log_uniform(random, low, high, size=None):
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def random_path(random):
    """Unequal steps, from a mirror to mountains, from all sea to all land, from pole to pole."""
    count = random.integers(4, 150)
    distance = np.append(0, np.cumsum(random.uniform(0.2, 1, count - 1)))
    distance *= log_uniform(random, 0.1, 600) / distance[-1]
    ground = np.cumsum(random.normal(0, log_uniform(random, 0.001, 60), count)).astype(np.float32)
    zones = random.choice([1, 2, 3], 6, p=random.dirichlet([0.3, 0.3, 0.5]))[np.arange(count) * 6 // count]
    latitude = random.uniform(-82, 82)
    given = {
        "clutter_m": random.choice([0, 15]) * random.integers(0, 2, count),
        "zones": zones,
        "heights_m": tuple(log_uniform(random, 0.5, 600, 2)),
        "lon_deg": (10, 10 + random.uniform(-3, 3)),
        "lat_deg": (latitude, latitude + random.uniform(-2, 2)),
        "coast_km": tuple(random.uniform(0, 6, 2)),
        "freq_ghz": log_uniform(random, 0.1, 90),
        "time_percent": random.choice([0.001, 50, log_uniform(random, 0.001, 50), 20]),
        "polarization": random.choice(["H", "V"]),
        "delta_n": random.uniform(20, 90),
        "n0": random.uniform(280, 400),
    }
    return distance, ground.astype(float), given


@pytest.mark.slow
def test_kernels_match_the_literal_equations_on_every_rare_branch():
    random, reached = np.random.default_rng(452), set()
    for _ in range(1500):
        distance, ground, given = random_path(random)
        given |= {
            "pressure_hpa": random.uniform(700, 1050),
            "temperature_c": random.uniform(-30, 40),
            "gains_dbi": tuple(random.uniform(0, 45, 2)),
        }
        literal = LiteralPath(distance, ground, **given)
        expected, found = literal.terms(), vars(p452_loss(distance, ground, **given))
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5, rel=1e-8), given
        reached |= literal.reached
    assert reached == {
        "polar",
        "cap on mu1",
        "floor on height gain",
        "clamp on spherical loss",
        "sea coupling at t",
        "sea coupling at r",
    }


@pytest.mark.slow
def test_the_reverse_loss_is_that_of_the_reversed_profile():
    random, differences = np.random.default_rng(7), []
    for _ in range(300):
        distance, ground, given = random_path(random)
        given |= {"lon_deg": (0, 0), "lat_deg": (40, 40 + math.degrees(distance[-1] / 6371))}
        forward = p452_loss(distance, ground, **given)
        for name in ("clutter_m", "zones", "heights_m", "lat_deg", "coast_km"):
            given[name] = given[name][::-1]
        backward = p452_loss(distance[-1] - distance[::-1], ground[::-1], **given)
        assert forward.reverse_loss_db == pytest.approx(backward.loss_db, abs=1e-6)
        differences.append(abs(forward.loss_db - backward.loss_db))
    assert max(differences) > 0.1


@pytest.mark.parametrize(
    ("freq_ghz", "expected"),
    [
        (0.3, (0.00149243156, 0.00149021473, 0.0014892128)),
        (7, (0.00860605037, 0.0103467048, 0.01143759)),
        (23, (0.0866152062, 0.194310127, 0.253376267)),
        (60, (14.6923531, 14.775247, 14.8298656)),
        (86, (0.157882353, 0.358921961, 0.48812888)),
    ],
)
def test_gas_attenuation_matches_spot_values(freq_ghz, expected):
    assert attenuation_db_km(freq_ghz, np.array([3, 7.5, 10])) == pytest.approx(expected, rel=1e-7)


EXACT_CURVE = {"delta_n": 157 - 6371 * 157 / 8000}  # a radius of 8000 km: the bulge is x (d - x) / 16


def test_ties_go_to_the_horizon_nearest_each_antenna():
    distance = np.array([0, 1, 2, 4, 6, 7, 8.0])
    ground = 10 + np.array([-10, 16, 32, 0, 32, 16, -10]) - distance * (8 - distance) / 16
    terms = p452_loss(distance, ground, freq_ghz=7, heights_m=(10, 10), **PLACE, **EXACT_CURVE)
    assert terms.radius_km == 8000
    assert (terms.horizon_t_km, terms.horizon_r_km) == (1, 1)


def test_a_tie_in_line_of_sight_goes_to_the_farther_point():
    terms = p452_loss(
        [0, 2, 4, 6, 8], [0, 20, 0, 20, 0], freq_ghz=7, heights_m=(50, 50), **PLACE, **EXACT_CURVE
    )
    assert (terms.over_horizon, terms.horizon_t_km, terms.horizon_r_km) == (False, 6, 2)


def test_a_ray_that_grazes_exactly_has_the_loss_of_a_knife_edge_at_zero():
    terms = p452_loss(
        [0, 2, 4, 6, 8], [0, 0, 99, 0, 0], freq_ghz=7, heights_m=(100, 100), **PLACE, **EXACT_CURVE
    )
    knife_edge = 6.9 + 20 * math.log10(math.sqrt(1.01) - 0.1)
    assert terms.diffraction_median_db == pytest.approx(knife_edge + (1 - math.exp(-knife_edge / 6)) * 10.16)


def test_losses_of_thousands_of_db_stay_finite():
    terms = p452_loss(np.linspace(0, 500, 99), 0, freq_ghz=60, heights_m=(10, 10), **PLACE)
    assert 7000 < terms.loss_db == pytest.approx(terms.troposcatter_db)


def test_coast_distances_follow_from_the_zones():
    profile = np.arange(101.0), 0
    given = {"freq_ghz": 7, "heights_m": (20, 20), "zones": [1] + [3] * 97 + [1] * 3, **PLACE}
    derived = p452_loss(*profile, **given).ducting_db
    assert derived == p452_loss(*profile, coast_km=(0.5, 2.5), **given).ducting_db
    coupling_db = 3 * (1 + math.tanh(2.1)) * (math.exp(-0.0625) + math.exp(-1.5625))
    assert p452_loss(*profile, coast_km=(9, 9), **given).ducting_db - derived == pytest.approx(coupling_db)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distance_km": [0, 1, 2]}, "at least four"),
        ({"distance_km": [0, 2, 1, 3]}, "rising"),
        ({"ground_m": [0, 0]}, "one height"),
        ({"ground_m": [0, np.nan, 0, 0]}, "known"),
        ({"zones": 4}, "Zones"),
        ({"heights_m": (0, 10)}, "above the ground"),
        ({"time_percent": 80}, "0.001 to 50"),
        ({"delta_n": 157}, "under 157"),
        ({"freq_ghz": 7000}, "7000 GHz"),
        ({"polarization": "X"}, "'H' or 'V'"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"distance_km": [0, 1, 2, 3], "ground_m": 0, "freq_ghz": 7, "heights_m": (10, 10), **PLACE}
    with pytest.raises(TerrainError, match=message):
        p452_loss(**given | change)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return strip_dem(tmp_path_factory.mktemp("flat"), lambda lon, lat: 0)


@pytest.mark.slow
def test_no_path_falls_below_the_floor_and_some_come_close(dem):
    random, margins, below_free_space = np.random.default_rng(11), [], 0
    for _ in range(2000):
        distance, ground, given = random_path(random)
        terms = p452_loss(distance, ground, **given)
        climate = {name: given[name] for name in ("time_percent", "delta_n", "n0")}
        floor_db = Terrain(dem, Propagation(**climate)).loss_floor_db(distance[-1], given["freq_ghz"])
        margins.append(min(terms.loss_db, terms.reverse_loss_db) - floor_db)
        below_free_space += terms.loss_db < terms.free_space_db
    assert 0 <= min(margins) < 0.01
    assert below_free_space > 100


def test_the_floor_is_reached_where_focusing_is_strongest(dem):
    """A clear path near the pole, far inland."""
    terms = p452_loss(
        np.linspace(0, 150, 99), 0, freq_ghz=7, heights_m=(3000, 3000), lon_deg=(0, 0), lat_deg=(75, 76)
    )
    assert 0 <= terms.loss_db - Terrain(dem, Propagation()).loss_floor_db(150, 7) < 0.02


@pytest.mark.parametrize("model", ["p452", "free-space"])
@pytest.mark.parametrize("time_percent", [0.001, 1, 20, 50])
@pytest.mark.parametrize("freq_ghz", [0.1, 7, 23, 60, 80])
def test_the_floor_never_falls_with_distance(dem, model, time_percent, freq_ghz):
    distance_km = np.sort(
        np.concatenate([[0, 0.1], np.linspace(0.09, 0.11, 500), np.geomspace(1e-4, 2e4, 2000)])
    )
    floor_db = Terrain(dem, Propagation(model, time_percent)).loss_floor_db(distance_km, freq_ghz)
    assert np.isfinite(floor_db).all()
    assert (np.diff(floor_db) >= 0).all()
