import re

import pytest

from geofap.output.folder import write_results
from geofap.output.map import page
from geofap.output.picture_worker import picture_worker
from geofap.output.plots import plan_plots
from tests.networks import layers, plan

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("worker_dies", [False, True])
def test_the_pictures_are_the_same_from_a_worker_and_without_it(tmp_path, monkeypatch, worker_dies):
    result = plan(layers([((0, 0), (9, 0))]), algorithm="hedge")
    result.write(tmp_path / "here")
    with picture_worker() as pictures:
        if worker_dies:
            pictures._process.kill()
        else:
            monkeypatch.setattr(plan_plots, "write_plots", None)
            monkeypatch.setattr(page, "write_map", None)
        write_results(result.record, tmp_path / "there", pictures=pictures)
    for name in ("spectrum.png", "nfd.png", "front.png"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
    here, there = ((tmp_path / name / "map.html").read_text("utf-8") for name in ("here", "there"))
    assert re.sub(r"_[0-9a-f]{32}", "", there) == re.sub(r"_[0-9a-f]{32}", "", here)  # folium's random names


def test_the_worker_looks_for_modules_where_this_process_does(tmp_path, monkeypatch):
    """Else a second installed geofap could draw this one's plan."""
    (tmp_path / "folium.py").write_text("raise SystemExit(7)")
    monkeypatch.syspath_prepend(tmp_path)
    with picture_worker() as pictures:
        assert pictures._process.wait(60) == 7
