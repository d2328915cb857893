import numpy as np
import pytest

from geofap import InputError
from geofap.equipment.bands import make_band
from geofap.equipment.channel_plans import CHANNEL_PLANS
from geofap.settings.schema import BandSettings


def band(**keys):
    return make_band("", BandSettings(**keys), blocked_mhz=keys.get("blocked_mhz", []), bandwidth_mhz=15)


def test_the_default_grid_is_the_papers():
    centres_khz = band().pairs_khz(15_000)[:, 0]
    assert (centres_khz[0], centres_khz[-1], len(centres_khz)) == (7_015_000, 7_600_000, 3901)


def test_a_signal_may_touch_a_blocked_range_but_not_overlap_it():
    centres_khz = band(start_mhz=7000, width_mhz=60, step_mhz=5, blocked_mhz=[(7020, 7030)]).pairs_khz(
        10_000
    )[:, 0]
    assert list(centres_khz // 1000) == [7005, 7010, 7015, 7035, 7040, 7045, 7050, 7055]


def test_blocking_an_upper_channel_removes_its_pair():
    assert list(band(plan="f385-28", blocked_mhz=[(7620, 7625)]).pairs_khz(28_000)[:, 0] // 1000) == [
        7442,
        7498,
        7526,
        7554,
    ]


def test_a_duplex_grid_keeps_both_halves_inside_and_the_gap_outside():
    duplex = band(start_mhz=7000, width_mhz=200, step_mhz=10, duplex_mhz=160)
    assert list(duplex.pairs_khz(20_000)[:, 0] // 1000) == [7010, 7020, 7030]
    assert list(duplex.holds(np.array([7020, 7100, 7180, 7210]) * 1000)) == [True, False, True, False]


@pytest.mark.parametrize(
    ("name", "edges_mhz"),
    [
        ("f383-29.65", (5925, 6425)),
        ("f497-7", (12750, 13250)),
        ("f595-110", (17700, 19700)),
        ("us-23-50", (21200, 23600)),
    ],
)
def test_named_plans_fill_their_allocations(name, edges_mhz):
    named = band(plan=name)
    assert 0 <= named.start_khz / 1000 - edges_mhz[0] <= named.step_khz / 1000
    assert 0 <= edges_mhz[1] - named.end_khz / 1000 <= 1.5 * named.step_khz / 1000


@pytest.mark.parametrize("name", CHANNEL_PLANS)
def test_the_halves_of_every_named_plan_are_apart(name):
    named = band(plan=name)
    lower_khz, upper_khz = named.pairs_khz(1).T
    assert lower_khz.max() + named.step_khz <= upper_khz.min()
    assert not named.is_upper(lower_khz).any()
    assert named.is_upper(upper_khz).all()
    assert named.holds(np.append(lower_khz, upper_khz)).all()
    for half_khz in (lower_khz, upper_khz):
        assert np.array_equal(named.spacing_at_khz(half_khz), upper_khz - lower_khz)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plan": "f385_28"}, "Did you mean 'f385-28'"),
        ({"channels_mhz": [7442, 7596], "duplex_mhz": 154}, "lower half only"),
        ({"width_mhz": 100, "duplex_mhz": 154}, "both halves"),
        ({"step_mhz": 0.001}, "limit is 200,000"),
        ({"step_mhz": 0.0125}, "whole number of kHz"),
    ],
)
def test_bad_bands_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        band(**keys)
