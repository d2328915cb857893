"""Running blocks of paths on this machine's cores, or on a Dask cluster."""

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from terrain.cluster import POLL_S, Cluster, ClusterLostError
from terrain.engine import Engine, PathBlock
from terrain.errors import TerrainError
from terrain.own_code import code_digest


class Threads:
    most_block_rows = 8192

    def __init__(self, engine: Engine, count: int | None) -> None:
        self._engine, self._compiled = engine, False
        self.count = count or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )

    def run(self, blocks: Iterable[PathBlock]) -> Generator[np.ndarray, None, None]:
        """Each block's results, in order. Closing the generator stops the work."""
        blocks = iter(blocks)
        leading = list(islice(blocks, 2))
        if len(leading) < 2:  # not worth starting threads
            yield from map(self._engine.losses, leading)
            return
        if not self._compiled:
            self._engine.losses(leading[0].sample())  # compile in this thread, where Ctrl-C can interrupt it
        blocks, self._compiled = chain(leading, blocks), True
        stop = threading.Event()
        with ThreadPoolExecutor(self.count) as pool:
            try:
                yield from _in_order(
                    blocks, lambda b: pool.submit(self._engine.losses, b, stop), _result, 4 * self.count
                )
            finally:
                stop.set()


class RemoteWorkers:
    """They must see the elevation files at the same paths. What they fail to do is done on `local`."""

    most_block_rows = 32768

    def __init__(self, engine: Engine, cluster: Cluster, fingerprint: str, local: Threads) -> None:
        self._cluster, self._local, self._shipped = cluster, local, None
        self._pickled = pickle.dumps((engine, fingerprint, code_digest()))

    @property
    def count(self) -> int:
        return sum(self._cluster.threads()) or self._local.count

    def run(self, blocks: Iterable[PathBlock]) -> Generator[np.ndarray, None, None]:
        """Each block's results, in order. Closing the generator stops the work."""
        blocks, cluster, owed = iter(blocks), self._cluster, deque[PathBlock]()

        def submit(block: PathBlock) -> Any:
            owed.append(block)
            # Sent as a task, not with `scatter`: Dask can redo a task if its worker dies.
            self._shipped = self._shipped or cluster.submit(bytes, self._pickled)
            return cluster.submit(_run_block, self._shipped, block)

        def result(future: Any) -> np.ndarray:
            losses = cluster.result(future)
            owed.popleft()
            return losses

        with suppress(ClusterLostError):
            yield from _in_order(blocks, submit, result, 4 * self.count, lambda each: cluster.cancel([each]))
            return
        yield from self._local.run(chain(owed, blocks))


def _in_order(
    blocks: Iterable[PathBlock],
    submit: Callable[[PathBlock], Any],
    result: Callable[[Any], np.ndarray],
    ahead: int,
    cancel: Callable[[Any], object] = Future.cancel,
) -> Generator[np.ndarray, None, None]:
    pending: deque[Any] = deque()
    try:
        for block in blocks:
            pending.append(submit(block))
            if len(pending) > ahead:
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for future in pending:
            cancel(future)


def _result(future: Any) -> np.ndarray:
    while True:
        try:
            return future.result(timeout=POLL_S)
        except TimeoutError:
            if future.done():
                return future.result()


def _run_block(pickled_engine: bytes, block: PathBlock) -> np.ndarray:
    return _worker_engine(pickled_engine).losses(block)


@lru_cache(maxsize=2)
def _worker_engine(pickled_engine: bytes) -> Engine:
    """One engine for all of a worker's blocks, so that its pages stay loaded."""
    engine, fingerprint, digest = pickle.loads(pickled_engine)
    if digest != code_digest():  # its losses would be cached as the client's own
        raise RuntimeError("a worker has another version of geofap")
    with suppress(TerrainError):
        if engine.landscape.fingerprint() == fingerprint:
            return engine
    raise TerrainError(
        f"A Dask worker does not see the same elevation files ({engine.landscape.dem.description}). "
        "Put them at the same path on every machine."
    )
