"""The paths of one call: looked up in the cache, cut into blocks, computed on threads or Dask, and saved."""

import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from terrain.cluster import POLL_S, Cluster, ClusterLostError
from terrain.datatypes import RESULT, PathLosses
from terrain.errors import TerrainError
from terrain.landscape.profiles import Landscape
from terrain.landscape.terminals import GroundedTerminals
from terrain.pathloss.cache import PathCache, code_digest, end_boxes, row_keys
from terrain.pathloss.engine import PathBlock

_LEAST_BLOCK_ROWS = 512
_SAVE_EVERY_ROWS = 1 << 18
_SAVE_EVERY_S = 10.0


class Block(Protocol):
    """A share of the work for one thread or worker."""

    def sample(self) -> "Block":
        """A little of it, which is enough to compile the kernels."""


class Work(Protocol):
    """What is done with each block, such as an `Engine`'s losses. Workers get a pickled copy."""

    @property
    def landscape(self) -> Landscape | None: ...

    def run(self, block: Any, stop: threading.Event | None = None) -> np.ndarray:
        """If `stop` gets set, it may return early with invalid results."""


AnyWork = TypeVar("AnyWork", bound=Work)


class Threads(Generic[AnyWork]):
    most_block_rows = 8192

    def __init__(self, engine: AnyWork, count: int | None) -> None:
        self.engine, self._compiled = engine, False
        self.count = count or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )

    def run(self, blocks: Iterable[Block]) -> Generator[np.ndarray, None, None]:
        """Each block's results, in order. Closing the generator stops the work."""
        blocks = iter(blocks)
        leading = list(islice(blocks, 2))
        if len(leading) < 2:  # not worth starting threads
            yield from map(self.engine.run, leading)
            return
        if not self._compiled:
            self.engine.run(leading[0].sample())  # compile in this thread, where Ctrl-C can interrupt it
        blocks, self._compiled = chain(leading, blocks), True
        stop = threading.Event()
        with ThreadPoolExecutor(self.count) as pool:
            try:
                yield from _in_order(
                    blocks, lambda b: pool.submit(self.engine.run, b, stop), _result, 4 * self.count
                )
            finally:
                stop.set()


class RemoteWorkers:
    """Dask workers, which must see the elevation files at the same paths. `local` does what they fail to."""

    most_block_rows = 32768

    def __init__(self, local: Threads, cluster: Cluster, fingerprint: str) -> None:
        self._cluster, self._local, self._shipped = cluster, local, None
        self._pickled = pickle.dumps((local.engine, fingerprint, code_digest()))

    @property
    def count(self) -> int:
        return sum(self._cluster.threads()) or self._local.count

    def run(self, blocks: Iterable[Block]) -> Generator[np.ndarray, None, None]:
        """Each block's results, in order. Closing the generator stops the work."""
        blocks, cluster, owed = iter(blocks), self._cluster, deque[Block]()

        def submit(block: Block) -> Any:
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


class Batch:
    """Rows of terminal pairs and frequencies. Those in the cache are filled in at once."""

    def __init__(
        self,
        grounded: GroundedTerminals,
        a: np.ndarray,
        b: np.ndarray,
        freq_ghz: np.ndarray,
        cache: PathCache | None,
    ) -> None:
        self._grounded, self._freq_ghz = grounded, freq_ghz
        self._cache: PathCache | None = None
        self._first, self._second, self._reversed = grounded.oriented(a, b)
        self._results = np.empty(len(a), RESULT)
        self._wanted = np.arange(len(a))
        if cache and len(a) and cache.admits(len(a), boxes := end_boxes(grounded.ends, a, b)):
            self._cache = cache
            self._keys = row_keys(grounded.ends, self._first, self._second, freq_ghz)
            self._wanted = np.flatnonzero(~cache.fetch(self._keys, boxes, self._results))
        self.cached_rows = len(a) - len(self._wanted)

    def compute(
        self, workers: Threads | RemoteWorkers, time_percent: float, on_rows: Callable[[int], None]
    ) -> None:
        """Compute what the cache lacked. Whatever is finished is saved, even if the run is interrupted."""
        if not len(self._wanted):
            return
        rows = self._wanted[self._grounded.path_order(self._first[self._wanted], self._second[self._wanted])]
        size = int(np.clip(len(rows) / (4 * workers.count), _LEAST_BLOCK_ROWS, workers.most_block_rows))
        blocks = (
            self._block(rows[start : start + size], time_percent) for start in range(0, len(rows), size)
        )
        done = saved = 0
        saved_at = time.monotonic()
        try:
            with closing(workers.run(blocks)) as finished:
                for results in finished:
                    self._results[rows[done : done + len(results)]] = results
                    done += len(results)
                    if done - saved >= _SAVE_EVERY_ROWS or time.monotonic() - saved_at > _SAVE_EVERY_S:
                        self._save(rows[saved:done])
                        saved, saved_at = done, time.monotonic()
                    on_rows(len(results))
        finally:
            self._save(rows[saved:done])

    def losses(self) -> PathLosses:
        forward, backward, first, second = self._results["values"].T.astype(np.float64, order="C")
        flip = self._reversed
        return PathLosses(
            loss_ab_db=np.where(flip, backward, forward),
            loss_ba_db=np.where(flip, forward, backward),
            elevation_a_rad=np.where(flip, second, first),
            elevation_b_rad=np.where(flip, first, second),
            flags=self._results["flags"].copy(),
        )

    def _block(self, rows: np.ndarray, time_percent: float) -> PathBlock:
        """A block holds only the terminals that it uses, since it may be sent to another machine."""
        both = np.stack([self._first[rows], self._second[rows]])
        used = np.bincount(both.ravel(), minlength=len(self._grounded.ends)) > 0
        a, b = (np.cumsum(used, dtype=np.int32) - 1)[both]
        return PathBlock(self._grounded.ends[used], a, b, self._freq_ghz[rows], time_percent)

    def _save(self, rows: np.ndarray) -> None:
        if self._cache and len(rows):
            boxes = end_boxes(self._grounded.ends, self._first[rows], self._second[rows])
            self._cache.store(self._keys[rows], boxes, np.take(self._results, rows))


def _in_order(
    blocks: Iterable[Block],
    submit: Callable[[Block], Any],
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


def _run_block(pickled_engine: bytes, block: Block) -> np.ndarray:
    return _worker_engine(pickled_engine).run(block)


@lru_cache(maxsize=2)
def _worker_engine(pickled_engine: bytes) -> Work:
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
