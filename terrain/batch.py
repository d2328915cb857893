"""The paths of one call: looked up in the cache, ordered, cut into blocks, computed and saved."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from terrain.cache import PathCache, end_boxes, row_keys
from terrain.engine import PathBlock
from terrain.grounded import GroundedTerminals
from terrain.results import RESULT, PathLosses
from terrain.workers import RemoteWorkers, Threads

_LEAST_BLOCK_ROWS = 512
_SAVE_EVERY_ROWS = 1 << 18
_SAVE_EVERY_S = 10.0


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
