"""What commands share: the checks and the Dask cluster before the work, and the writing after it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geofap.cli.events import is_for_a_program
from geofap.cli.options import OutputOptions
from geofap.errors import InputError
from geofap.output.picture_worker import picture_worker
from geofap.progress import OnProgress

if TYPE_CHECKING:
    from geofap.result import Result


@dataclass(frozen=True)
class Job:
    client: Any
    on_progress: OnProgress
    write: Callable[["Result"], None]
    verbose: bool

    def say_understood(self, lines: Sequence[str]) -> None:
        from geofap.cli.display import say
        from geofap.network.notes import without_details

        say(lines if self.verbose else without_details(lines))


@contextmanager
def kernels_compiled_alongside(*, searches: bool) -> Iterator[None]:
    """Decorates a command, so that on a first run the other cores start compiling before its imports."""
    from geofap.compiling.workers import FOR_CHECKING, FOR_SEARCHING, compiling_ahead

    with compiling_ahead(FOR_SEARCHING * searches + FOR_CHECKING):
        yield


@contextmanager
def open_job(writing: OutputOptions, folder: Path) -> Iterator[Job]:
    formats, verbose = writing.formats(), writing.verbose or is_for_a_program()
    finished: list[tuple[dict[str, Any], list[Path]]] = []
    with picture_worker() as pictures:  # first, so that it loads alongside the imports below
        from geofap.cli.display import progress_bars, show_summary
        from geofap.output.folder import check_destination, write_results

        check_destination(folder)
        with dask_client(writing.scheduler) as client, progress_bars() as on_progress:

            def write(result: "Result") -> None:
                written = write_results(
                    result.record, folder, exports=formats, pictures=pictures, on_progress=on_progress
                )
                finished.append((result.summary, written))

            yield Job(client, on_progress, write, verbose)
    for summary, written in finished:
        show_summary(summary, written, verbose=verbose)


_CONNECT_SECONDS = 10


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from dask.distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the geofap folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Start one with `dask "
            "scheduler`, or leave the option out to compute on this machine."
        ) from None
    from terrain.cluster import Cluster

    with client:
        yield Cluster(client)
