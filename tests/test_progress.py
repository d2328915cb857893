import math
import queue

import pytest

from geofap.progress import clocked


@pytest.mark.parametrize(("limit_s", "share", "shown"), [(math.inf, 0.4, 400), (1e-9, 0, 999)])
def test_a_clocked_stage_follows_the_work_or_the_time_and_is_whole_only_at_its_end(limit_s, share, shown):
    seen = queue.Queue()
    with clocked(lambda *report: seen.put(report), "Search", limit_s) as note_share:
        note_share(share)
        assert [seen.get(timeout=60) for _ in range(2)] == [("Search", 0, 1000), ("Search", shown, 1000)]
    assert list(seen.queue) == [("Search", 1000, 1000)]
