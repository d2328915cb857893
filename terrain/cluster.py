"""A Dask cluster that may lose workers at any time. Its callers then do the work themselves."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from terrain.errors import TerrainError

POLL_S = 0.2  # on Windows, Ctrl-C does not break a wait without a timeout

_PATIENCE_S = 3.0  # for a worker to be restarted


class ClusterLostError(Exception):
    """The cluster will not give this result, nor any other."""


class Cluster:
    """Once it has failed it gets no more work, and `warnings` says why."""

    def __init__(self, client: Any) -> None:
        self._client, self._prepared = client, set[tuple[Any, ...]]()
        self.warnings: list[str] = []
        try:
            has_workers = bool(self._threads_of_workers())
        except ClusterLostError as error:
            raise TerrainError(f"The Dask cluster does not answer ({error}). Connect to it anew.") from None
        if not has_workers:
            address = client.scheduler.address
            raise TerrainError(
                f"The Dask cluster at {address} has no workers. Start some with `dask worker {address}`, "
                "and wait for them to join."
            )

    @classmethod
    def of(cls, client: Any) -> "Cluster | None":
        return client if client is None or isinstance(client, cls) else cls(client)

    def threads(self) -> list[int]:
        """Of each worker that is alive."""
        with suppress(ClusterLostError):
            waited_from = time.monotonic()
            while not (threads := self._threads_of_workers()):
                if time.monotonic() > waited_from + _PATIENCE_S:
                    raise self._lost("no worker is left")
                time.sleep(POLL_S)
            return threads
        return []

    def prepare(self, function: Callable[..., None], *arguments: Any) -> None:
        """Runs this once on every worker that survives it."""
        if (function, *arguments) not in self._prepared:
            self._prepared.add((function, *arguments))
            with suppress(ClusterLostError), self._watched():
                self._client.run(function, *arguments, on_error="ignore")

    def submit(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        with self._watched():
            return self._client.submit(function, *arguments, **keywords, pure=False)

    def result(self, future: Any, give_up: Callable[[], bool] = lambda: False) -> Any:
        """None if the caller gives up first. Dask reruns the task of a dead worker, while any is left."""
        while True:
            with self._watched():
                try:
                    return future.result(timeout=POLL_S)
                except TimeoutError:
                    if future.done():
                        return future.result()
            if give_up():
                return None
            self.threads()

    def cancel(self, futures: list[Any]) -> None:
        with suppress(Exception):  # nothing depends on it, and the scheduler may be gone
            if futures and self._client.status == "running":
                self._client.cancel(futures)

    def _threads_of_workers(self) -> list[int]:
        with self._watched():
            return list(self._client.nthreads().values())

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Dask fails in many ways. A fault of our own shows again when the caller does the work."""
        if self.warnings or self._client.status != "running":
            raise self._lost("the connection to its scheduler is closed")
        try:
            yield
        except TerrainError:
            raise
        except Exception as error:
            raise self._lost(f"{type(error).__name__}: {error}".splitlines()[0]) from error

    def _lost(self, reason: str) -> ClusterLostError:
        if not self.warnings:
            self.warnings.append(f"The Dask cluster failed ({reason}), so this machine did the rest.")
        return ClusterLostError(reason)
