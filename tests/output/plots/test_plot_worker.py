import pytest

from geofap.output.folder import write_results
from geofap.output.plots import plan_plots
from geofap.output.plots.plot_worker import plot_worker
from tests.networks import layers, plan


@pytest.mark.parametrize("worker_dies", [False, True])
def test_the_plots_are_the_same_from_a_worker_and_without_it(tmp_path, monkeypatch, worker_dies):
    result = plan(layers([((0, 0), (9, 0))]), algorithm="hedge")
    result.write(tmp_path / "here")
    with plot_worker() as plots:
        if worker_dies:
            plots._process.kill()
        else:
            monkeypatch.setattr(plan_plots, "write_plots", None)
        write_results(result.record, tmp_path / "there", plots=plots)
    for name in ("spectrum.png", "nfd.png", "front.png"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
