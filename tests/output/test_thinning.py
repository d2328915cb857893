import numpy as np
import pytest

from geofap.output.thinning import telling_points
from terrain import Profile


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_the_ends_each_pieces_top_and_the_worst_obstacle(seed):
    random, pieces = np.random.default_rng(seed), 7
    distance_km = np.append(0, random.exponential(0.2, 199).cumsum())
    ground_m, clutter_m = random.normal(100, 8, 200), random.uniform(0, 5, 200)
    ground_m[random.integers(1, 199, seed % 2)] = np.nan
    profile = Profile(distance_km, ground_m, clutter_m, *random.uniform(110, 300, 2))
    piece = (distance_km / distance_km[-1] * pieces).astype(int)
    tops = [np.where(piece == each, ground_m + clutter_m, -np.inf).argmax() for each in np.unique(piece)]
    worst = np.nanargmin(profile.clearance_f1(random.uniform(1, 80)))
    assert telling_points(profile, pieces).tolist() == sorted({0, 199, worst, *tops})
