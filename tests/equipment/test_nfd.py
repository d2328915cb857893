import numpy as np
import pytest

from geofap.equipment.nfd import (
    NO_OFFSET_KHZ,
    Filters,
    least_offsets_khz,
    look_up_each_db,
    nfd_db,
    on_channel_share_db,
    tabulate_nfd,
)
from tests.networks import MASK, summed_nfd_db

BRICK_WALL = ((0.4999, 0), (0.5001, -150))


def radio(bandwidth_mhz=15, mask=MASK, rolloff_db=20):
    points = tuple(map(tuple, mask))
    return Filters(bandwidth_mhz, points, points, rolloff_db)


def look_up(table, offsets_khz):
    first = np.zeros(len(offsets_khz), np.int32)
    return look_up_each_db(table, first, first + len(table.reach_khz) - 1, np.asarray(offsets_khz))


def invert(table, needed_db):
    first = np.zeros(len(needed_db), np.int32)
    return least_offsets_khz(table, first, first, np.array(needed_db, float))


def test_default_mask_has_the_reference_values():
    found_db = nfd_db(radio(), radio(), 15 * np.array([0, 0.5, 1, 1.5, 2, 3, 4]))
    assert found_db == pytest.approx([0, 3.2, 24.8, 41.6, 51.3, 71.6, 91.6], abs=0.05)


@pytest.mark.parametrize(("source_mhz", "victim_mhz"), [(56, 7), (7, 56), (0.25, 28)])
def test_unequal_widths_agree_with_a_plain_sum(source_mhz, victim_mhz):
    offsets_mhz = [5, 16, 30, 45, 100]
    expected_db = [summed_nfd_db(offset, source_mhz, victim_mhz) for offset in offsets_mhz]
    assert nfd_db(radio(source_mhz), radio(victim_mhz), offsets_mhz) == pytest.approx(expected_db, abs=0.01)


def test_brick_walls_reject_all_but_their_overlap():
    wall = radio(20, BRICK_WALL)
    assert nfd_db(wall, wall, [10, 18]) == pytest.approx([3.01, 10], abs=0.02)
    assert on_channel_share_db(wall, radio(2, BRICK_WALL)) == pytest.approx(10, abs=0.01)
    assert on_channel_share_db(radio(2, BRICK_WALL), wall) == on_channel_share_db(wall, wall) == 0


@pytest.mark.parametrize(
    "mask", [MASK, BRICK_WALL, ((0.5, 0), (0.6, -50), (1.4, -50), (1.5, -20), (1.6, -60))]
)
@pytest.mark.parametrize("victim_mhz", [15, 3.5])
def test_the_table_never_falls_and_never_promises_more_than_the_integral(mask, victim_mhz):
    source, victim, offsets_khz = radio(15, mask), radio(victim_mhz, mask), np.arange(0, 60_000, 13)
    found_db = look_up(tabulate_nfd([source, victim]), offsets_khz)
    assert (np.diff(found_db) >= -1e-9).all()
    slack_db = 0.001 if mask is MASK else 0.1  # a sharp spur can peak between samples
    assert (
        found_db
        <= nfd_db(source, victim, offsets_khz / 1000) + on_channel_share_db(source, victim) + slack_db
    ).all()


def test_the_table_is_close_to_the_integral():
    offsets_khz = np.arange(0, 150_000, 70)
    exact_db = nfd_db(radio(), radio(), offsets_khz / 1000)
    assert look_up(tabulate_nfd([radio()]), offsets_khz) == pytest.approx(exact_db, abs=0.02)


def test_the_inverse_is_the_least_offset_that_is_enough():
    table, needed_db = tabulate_nfd([radio()]), np.linspace(0.1, 120, 200)
    offsets_khz = invert(table, needed_db)
    assert (look_up(table, offsets_khz) >= needed_db).all()
    assert (look_up(table, offsets_khz - 1) < needed_db).all()
    assert list(invert(table, [-3, 0])) == [0, 0]


def test_without_rolloff_nfd_saturates_and_has_no_inverse_above():
    """Far apart, each signal meets the other's -57 dB floor: two leaks, so about 54 dB."""
    enough, too_much = invert(tabulate_nfd([radio(rolloff_db=0)]), [53.5, 54.5])
    assert enough < 45_000
    assert too_much == NO_OFFSET_KHZ


@pytest.mark.slow
def test_hundreds_of_widths_share_few_curves_and_err_a_little_low():
    draw = np.random.default_rng(0)
    types = [radio(width_mhz) for width_mhz in np.geomspace(3.5, 80, 1000)]
    table, offsets_khz = tabulate_nfd(types), np.arange(0, 200_000, 97)
    assert len(table.curves_db) < 1000
    for source, victim in [(5, 5), (0, 999), (999, 0), *draw.integers(1000, size=(30, 2))]:
        pair = [np.full(len(offsets_khz), number, np.int32) for number in (source, victim)]
        found_db = look_up_each_db(table, *pair, offsets_khz)
        exact_db = nfd_db(types[source], types[victim], offsets_khz / 1000)
        shortfall_db = exact_db + on_channel_share_db(types[source], types[victim]) - found_db
        assert (np.diff(found_db) >= -1e-9).all()
        assert shortfall_db.min() >= -0.001
        assert shortfall_db[exact_db < 190].max() <= 0.06
