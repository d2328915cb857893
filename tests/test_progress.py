import queue

import pytest

from geofap.progress import clocked
from tests.networks import check, layers, random_hops_km


@pytest.mark.parametrize(("limit_s", "share", "shown"), [(1e9, 0.4, 400), (1e-9, 0, 999)])
def test_a_clocked_stage_follows_the_work_or_the_time_and_is_whole_only_at_its_end(limit_s, share, shown):
    seen = queue.Queue()
    with clocked(lambda *report: seen.put(report), "Search", limit_s) as note_share:
        note_share(share)
        assert [seen.get(timeout=60) for _ in range(2)] == [("Search", 0, 1000), ("Search", shown, 1000)]
    assert list(seen.queue) == [("Search", 1000, 1000)]


def test_a_stage_that_overruns_goes_on_moving():
    seen = queue.Queue()
    with clocked(lambda _, done, __: seen.put(done), "Search", 1e-9, may_overrun=True):
        first, second, third = (seen.get(timeout=60) for _ in range(3))
    assert first == 0 < second < third < 999


def test_without_pruning_all_paths_are_announced_from_the_start(monkeypatch):
    monkeypatch.setattr("geofap.interference.matrix._PAIRS_PER_BATCH", 50)
    network, seen = layers(random_hops_km(12, 1), one_way=True, freq_a_mhz=7100), []
    monkeypatch.setattr("geofap.api.ignore_progress", lambda *report: seen.append(report))
    check(network)
    counted = [(done, total) for stage, done, total in seen if stage == "Paths" and total]
    assert {total for _, total in counted} == {12 * 11}
    assert len({done for done, _ in counted}) > 3
    assert counted[-1][0] == 12 * 11
