"""Other processes compile kernels onto the disk, where this one finds them. numba compiles on one core."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from numba.core import event

from geofap.compiling.signatures import compile_kernel, kernel_names
from geofap.processes import start_process
from terrain.kernel_cache import WANTED, awaits_compiling

PROGRESS = "geofap:compiling"
"""A numba event, whose data are the number of kernels that are done and their total."""

# The modules whose kernels even a small network needs. Other processes take them in this order: the slowest
# to compile, and then backwards from those that a run needs last, until they meet the run itself.
FOR_SEARCHING = (
    *("geofap.solving.search.moves", "geofap.solving.search.state", "geofap.solving.paper.greedy"),
    *("geofap.solving.bounds.cliques", "geofap.solving.bounds.paths", "geofap.solving.search.spacing"),
    *("geofap.solving.search.repair", "geofap.assignment.max_cut"),
)
FOR_CHECKING = (
    *("geofap.output.thinning", "geofap.equipment.nfd", "geofap.links.geometry"),
    *("terrain.p452.loss", "terrain.p452.geometry", "terrain.needs", "terrain.clearance"),
    *("terrain.landscape.holes", "terrain.landscape.peaks", "terrain.elevation.routes"),
    *("terrain.elevation.sampling", "terrain.elevation.tracing"),
)
_MOST_WORKERS = 3  # each takes a few hundred megabytes
_POLL_S = 0.1  # Windows lets no Ctrl-C into a wait
_ALLOCATIONS_PER_SWEEP = 100_000


def compile_everything() -> None:
    """Every kernel that any command can need. Each is then loaded once, which shows that it is whole."""
    modules = [*FOR_SEARCHING, *map(_module, kernel_names())]
    with compiling_ahead(modules):
        for name in sorted(kernel_names(), key=lambda name: -modules.index(_module(name))):
            compile_kernel(name)


@contextmanager
def compiling_ahead(modules: Sequence[str]) -> Iterator[None]:
    """While the block runs, other cores compile those kernels of these modules that are not yet on disk.

    Nothing depends on them: a kernel that they have not begun, or fail at, is compiled here when called.
    """
    missing = [name for name in kernel_names() if _module(name) in modules and awaits_compiling(name)]
    if not missing or _Queue.is_open:
        yield
        return
    queue = _Queue(sorted(missing, key=lambda name: modules.index(_module(name))))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = min(cores - 1, _MOST_WORKERS, len(set(map(_module, missing))))
    processes: list[subprocess.Popen[bytes]] = []
    threads = []
    try:
        _Queue.is_open = True
        while len(processes) < wanted and (process := start_process(serve, stdout=subprocess.PIPE)):
            processes.append(process)
            threads.append(threading.Thread(target=queue.feed, args=[process], daemon=True))
            threads[-1].start()
        with event.install_listener(WANTED, queue):
            yield
    finally:
        _Queue.is_open = False
        for process in processes:
            process.kill()
        for thread in threads:
            thread.join()


def _module(kernel: str) -> str:
    return kernel.rpartition(".")[0]


class _Queue(event.Listener):
    """Sees that no two processes compile the same kernel."""

    is_open = False  # `demo` calls `plan`, and one set of processes serves both

    def __init__(self, kernels: list[str]) -> None:
        self._waiting, self._total = kernels, len(kernels)
        self._elsewhere: set[str] = set()
        self._changed = threading.Condition()

    def feed(self, process: subprocess.Popen[bytes]) -> None:
        """Give a process one module after another, since the kernels of a module share their helpers."""
        assert process.stdin is not None
        assert process.stdout is not None
        taken: list[str] = []
        with suppress(OSError), process:
            try:
                while process.stdout.readline():  # It says when it is ready, and after each kernel.
                    self._release(taken[:1])
                    if not (taken := taken[1:] or self._take_module()):
                        break
                    process.stdin.write(f"{taken[0]}\n".encode())
                    process.stdin.flush()
            finally:
                self._release(taken)

    def _take_module(self) -> list[str]:
        with self._changed:
            taken = [name for name in self._waiting if _module(name) == _module(self._waiting[0])]
            self._waiting = self._waiting[len(taken) :]
            self._elsewhere.update(taken)
            return taken

    def _release(self, kernels: list[str]) -> None:
        with self._changed:
            self._elsewhere.difference_update(kernels)
            self._changed.notify_all()
            if kernels:
                self._report()

    def _report(self) -> None:
        done = self._total - len(self._waiting) - len(self._elsewhere)
        event.start_event(PROGRESS, data=(done, self._total))

    def on_start(self, wanted: event.Event) -> None:
        """This process needs a kernel now. It takes it over, or waits for the process that has it."""
        with self._changed:
            if wanted.data in self._waiting:
                self._waiting.remove(wanted.data)
                self._report()
            while wanted.data in self._elsewhere:
                self._changed.wait(_POLL_S)

    def on_end(self, _: event.Event) -> None:
        """Numba asks for both ends of an event."""


def serve() -> None:
    """What the other processes run. They end with their input, so none outlives the run."""
    gc.set_threshold(_ALLOCATIONS_PER_SWEEP)
    print(flush=True)
    for name in sys.stdin:
        with suppress(Exception):  # The run will meet the same fault, if it needs this kernel, and report it.
            compile_kernel(name.strip())
        print(flush=True)
