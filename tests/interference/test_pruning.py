import numpy as np
import pytest
from hypothesis import given

from geofap.interference.pruning.leaves import LEAF_SIZE
from tests.networks import NOISE_DBM, check, layers, loss_db, random_hops_km, wanted_loss_db, write_dem
from tests.shapes import cases

BANDS = {
    "low": {"plan": "f385-28"},
    "next": {"start_mhz": 7750, "width_mhz": 200},
    "high": {"plan": "tr13-02-28"},
}


def on_air(hops_km, seed):
    generator = np.random.default_rng(seed)
    band = generator.integers(0, 3, len(hops_km))
    freq_mhz = np.array([7442, 7770, 22_022])[band] + 28 * generator.integers(0, 2, len(hops_km))
    gains = {f"gain_{end}_dbi": generator.uniform(30, 46, len(hops_km)).round() for end in "ab"}
    heights = {f"height_{end}_m": generator.uniform(10, 600, len(hops_km)) for end in "ab"}
    other_mhz = freq_mhz + np.array([154, 100, 1008])[band]
    return layers(
        hops_km, freq_a_mhz=freq_mhz, freq_b_mhz=other_mhz, power_a_dbm=10, power_b_dbm=0, **gains, **heights
    )


def verdict(result):
    return list(result.links.status), result.summary["violations"]


def whole_and_pruned(network, settings):
    return (
        check(network, settings=settings | {"interference": settings["interference"] | {"prune": prune}})
        for prune in (False, True)
    )


def assert_pruning_is_safe(network, *, dem=None, rolloff_db=20):
    whole, pruned = (
        check(
            network,
            dem=dem,
            settings={"bands": BANDS, "radio": {"rolloff_db": rolloff_db}, "interference": {"prune": prune}},
        )
        for prune in (False, True)
    )
    assert pruned.summary["paths"]["computed"] + pruned.summary["paths"]["cached"] < whole.level_dbm.nnz / 4
    band = whole.transmitters.band.to_numpy()
    differences = (whole.separation_steps - pruned.separation_steps).toarray()
    assert whole.separation_steps.nnz > len(band)
    assert not differences[band[:, None] == band].any()
    assert verdict(whole) == verdict(pruned)
    assert (whole.interference.margin_db < 0).sum() == (pruned.interference.margin_db < 0).sum()
    overstated_db = pruned.transmitters.degradation_db - whole.transmitters.degradation_db
    assert overstated_db.min() > -1e-9
    assert 0 < overstated_db.max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("side_km", "rolloff_db"), [(60, 20), (60, 0), (3000, 20)])
def test_in_free_space_pruning_keeps_every_constraint_and_never_understates_a_sum(side_km, rolloff_db):
    assert_pruning_is_safe(on_air(random_hops_km(120, 1, side_km), 2), rolloff_db=rolloff_db)


@pytest.mark.slow
@pytest.mark.parametrize("side_km", [300, 3000])
def test_whole_groups_on_one_channel_are_never_understated(side_km):
    """Enough transmitters for a tree of several generations."""
    size = 5 * LEAF_SIZE
    gain_dbi = np.random.default_rng(1).uniform(30, 46, size).round()
    network = layers(
        random_hops_km(size, 2, side_km), one_way=True, freq_a_mhz=7100, power_dbm=-15, gain_dbi=gain_dbi
    )
    whole, pruned = whole_and_pruned(network, {"interference": {}})
    assert pruned.level_dbm.nnz < whole.level_dbm.nnz / 4
    assert (whole.separation_steps != pruned.separation_steps).nnz == 0
    overstated_db = pruned.transmitters.degradation_db - whole.transmitters.degradation_db
    assert -1e-6 < overstated_db.min() < overstated_db.max() < 0.1


def test_and_over_terrain(tmp_path):
    dem = write_dem(
        tmp_path / "hills.tif", lambda x_km, y_km: 300 + 200 * np.sin(x_km) * np.cos(y_km / 2), half_km=50
    )
    assert_pruning_is_safe(on_air(random_hops_km(100, 3, 40), 4), dem=dem)


def test_a_far_block_still_reaches_the_receiver_that_it_points_at():
    """Two towns 900 km apart, with one pair of large dishes in line across the gap."""
    towns_km = random_hops_km(40, 5) + (np.array(random_hops_km(40, 6)) + np.array([900, 0])).tolist()
    in_line_km = [((0, 0), (5, 0)), ((895, 0), (900, 0))]
    network = layers(
        in_line_km + towns_km,
        one_way=True,
        freq_a_mhz=7100,
        gain_a_dbi=40,
        gain_b_dbi=40,
        power_a_dbm=[60] + [0] * 81,
    )
    whole, pruned = (check(network, settings={"interference": {"prune": prune}}) for prune in (False, True))
    assert pruned.level_dbm[0, 1] == whole.level_dbm[0, 1] < 0
    assert pruned.level_dbm[50, 10] == 0


@pytest.mark.parametrize(("over_limit_db", "rows"), [(1, 1), (-1, 0)])
def test_a_pair_over_its_limit_is_listed_although_a_narrow_receiver_takes_little_of_it(over_limit_db, rows):
    limit_dbm = -114 + 10 * np.log10(1.75) + 5 - 6
    network = layers(
        [((-10, 0), (0, 0)), ((-50, 0), (-49, 0))],
        one_way=True,
        power_a_dbm=[-50, limit_dbm + over_limit_db - 58 + loss_db(50)],
        gain_dbi=29,
        freq_a_mhz=[7100, 7400],
        bandwidth_mhz=[1.75, 56],
    )
    for result in whole_and_pruned(network, {"interference": {}}):
        assert (result.interference.victim_link == "L0").sum() == rows


@pytest.mark.slow
@given(cases(all_tuned=True))
def test_pruning_never_changes_a_verdict(case):
    whole, pruned = whole_and_pruned(*case)
    assert verdict(whole) == verdict(pruned)


@pytest.mark.parametrize(("room_db", "status"), [(0.002, "ok"), (-0.002, "violated")])
@pytest.mark.parametrize("kind", ["sum", "signal"])
def test_pairs_that_are_skipped_do_not_tip_a_receiver_over_a_limit(kind, room_db, status):
    """One interferer arrives on channel at I/N = -7 dB. Three at -31 dB are on channels far away."""
    degradation_db = 10 * np.log10(1 + 10**-0.7)
    behind_km, over_noise_db = np.array([50, 60, 70, 80]), np.array([-7, -31, -31, -31])
    network = layers(
        [((-10, 0), (0, 0))] + [((-km, 0), (1 - km, 0)) for km in behind_km],
        one_way=True,
        power_a_dbm=[0, *(NOISE_DBM + over_noise_db - 58 + loss_db(behind_km))],
        gain_dbi=29,
        freq_a_mhz=[7100, 7100, 7300, 7400, 7500],
        noise_figure_db=[5, 30, 5, 5, 5],
        sensitivity_dbm=[
            58 - wanted_loss_db(10, 7100) - degradation_db - (room_db if kind == "signal" else 9)
        ]
        + [-110] * 4,
    )
    limits = {"max_degradation_db": degradation_db + (room_db if kind == "sum" else 1)}
    whole, pruned = whole_and_pruned(network, {"interference": limits})
    assert whole.links.status[0] == status
    assert verdict(whole) == verdict(pruned)
