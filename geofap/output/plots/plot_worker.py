"""Draws a plan's plots in a second process, which loads matplotlib while the plan is still being made."""

from __future__ import annotations

import gc
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geofap.reporting.record import PlanRecord


class PlotWorker:
    """Serves one plan. Whatever goes wrong in it, the plots are then drawn in this process instead."""

    def __init__(self, process: subprocess.Popen[bytes] | None = None) -> None:
        self._process = process

    @contextmanager
    def drawing(self, record: PlanRecord, folder: Path) -> Iterator[None]:
        """The plots are in `folder` once the block has ended."""
        try:
            self._send(record, folder)
            yield
        except BaseException:
            self.stop()  # so that nothing more is written to a folder that is about to be removed
            raise
        if self._process is None or self._process.wait() != 0:
            from geofap.output.plots.plan_plots import write_plots

            write_plots(record, folder)

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def _send(self, record: PlanRecord, folder: Path) -> None:
        if self._process is None or self._process.stdin is None:
            return
        plotted = SimpleNamespace(
            summary=record.summary,
            links=record.links[["freq_a_mhz", "freq_b_mhz"]],
            transmitters=record.transmitters,
            nfd_curves=record.nfd_curves,
        )
        with suppress(OSError), self._process.stdin as pipe:
            pickle.dump((plotted, folder.absolute()), pipe)
        self._process.stdin = None


@contextmanager
def plot_worker() -> Iterator[PlotWorker]:
    worker = PlotWorker(_start_process())
    try:
        yield worker
    finally:
        worker.stop()


def _start_process() -> subprocess.Popen[bytes] | None:
    # -P, so that a file in the user's folder is never imported in place of a library.
    command = [sys.executable, "-P", "-m", __name__]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    except OSError:
        return None


def _serve() -> None:
    gc.disable()  # the process is too short-lived for sweeps to pay
    from geofap.output.plots.figures import warm_up
    from geofap.output.plots.plan_plots import write_plots

    warm_up()
    write_plots(*pickle.load(sys.stdin.buffer))
    gc.freeze()


if __name__ == "__main__":
    _serve()
