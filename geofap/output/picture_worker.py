"""Draws a plan's plots and map in a second process, which loads their libraries while the plan is made."""

from __future__ import annotations

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

from geofap.processes import start_process

if TYPE_CHECKING:
    from geofap.output.map.content import MapContent
    from geofap.results.record import PlanRecord


class PictureWorker:
    """Serves one plan. Whatever goes wrong in it, the pictures are then drawn in this process instead."""

    def __init__(self, process: subprocess.Popen[bytes] | None = None) -> None:
        self._process = process

    @contextmanager
    def drawing(self, record: PlanRecord, folder: Path) -> Iterator[Callable[[], None]]:
        """Gives a function that starts the map. All pictures are in `folder` once the block has ended."""
        from geofap.output.map.data import map_content

        content = cache(partial(map_content, record))
        try:
            self._send((_plotted(record), folder.absolute()))
            yield lambda: self._send(content())
        except BaseException:
            self.stop()  # so that nothing more is written to a folder that is about to be removed
            raise
        if not self._has_succeeded():
            from geofap.output.map.page import write_map
            from geofap.output.plots.plan_plots import write_plots

            write_plots(record, folder)
            write_map(content(), folder)

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def _has_succeeded(self) -> bool:
        if self._process is None:
            return False
        self._process.communicate()
        process, self._process = self._process, None
        return process.returncode == 0

    def _send(self, message: tuple[SimpleNamespace, Path] | MapContent) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError):
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()


def _plotted(record: PlanRecord) -> SimpleNamespace:
    """The parts of a record that the plots read."""
    return SimpleNamespace(
        summary=record.summary,
        links=record.links[["freq_a_mhz", "freq_b_mhz"]],
        transmitters=record.transmitters[["freq_mhz", "bandwidth_mhz"]],
        nfd_curves=[SimpleNamespace(**vars(curve)) for curve in record.nfd_curves],
    )


@contextmanager
def picture_worker() -> Iterator[PictureWorker]:
    worker = PictureWorker(start_process(serve))
    try:
        yield worker
    finally:
        worker.stop()


def serve() -> None:
    """What the second process runs."""
    gc.disable()  # the process is too short-lived for sweeps to pay
    from geofap.output.map.page import write_map
    from geofap.output.plots.figures import warm_up
    from geofap.output.plots.plan_plots import write_plots

    warm_up()
    plotted, folder = pickle.load(sys.stdin.buffer)
    # Read in a thread, so that the sender need not wait for the plots. On Windows a pending read of stdin
    # blocks the loading of libraries, so it starts only after the imports.
    content = ThreadPoolExecutor(1).submit(pickle.load, sys.stdin.buffer)
    write_plots(plotted, folder)
    write_map(content.result(), folder)
    gc.freeze()
