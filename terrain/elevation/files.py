"""The few elevation files that are open at a time, and digests of their content."""

import hashlib
import json
import threading
import weakref
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from terrain.elevation.source import Location, RasterFile, WindowReader

ALWAYS_DIGESTED_BYTES = 512 * 2**20
_MOST_OPEN = 8


class OpenFiles:
    """Keeps the most recently read sources open. One thread reads at a time, as GDAL requires."""

    def __init__(self) -> None:
        self._readers: OrderedDict[RasterFile, tuple[ExitStack, WindowReader]] = OrderedDict()
        self._lock = threading.Lock()
        # Left to the interpreter's shutdown, the files would close after rasterio has gone.
        weakref.finalize(self, _close_down_to, self._readers, 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenFiles, ()

    def read_m(self, source: RasterFile, rows: slice, columns: slice) -> np.ndarray:
        with self._lock:
            if source not in self._readers:
                _close_down_to(self._readers, _MOST_OPEN - 1)
                stack = ExitStack()
                self._readers[source] = stack, stack.enter_context(source.open())
            self._readers.move_to_end(source)
            return source.to_metres(self._readers[source][1](rows, columns))

    def close(self) -> None:
        with self._lock:
            _close_down_to(self._readers, 0)


def _close_down_to(readers: OrderedDict[RasterFile, tuple[ExitStack, WindowReader]], count: int) -> None:
    while len(readers) > count:
        _, (stack, _) = readers.popitem(last=False)
        stack.close()


def content_digests(paths: Iterable[Path], memo: Path | None) -> dict[Path, str]:
    """Each file's SHA-256.

    Reading gigabytes on every run would cost more than the cache saves. So for that much data `memo` keeps
    the digests, each for as long as its file's size and times stay the same.
    """
    try:
        statuses = {path: path.stat() for path in paths}
        if memo is None or sum(status.st_size for status in statuses.values()) <= ALWAYS_DIGESTED_BYTES:
            return {path: _digest(path) for path in statuses}
        stamps = {path: f"{path} {s.st_size} {s.st_mtime_ns} {s.st_ctime_ns}" for path, s in statuses.items()}
        known = _remembered(memo)
        digests = {path: known.get(stamp) or _digest(path) for path, stamp in stamps.items()}
    except OSError as error:
        raise Location(Path(error.filename or "An elevation file")).damaged(error.strerror) from None
    with suppress(OSError):
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(json.dumps({stamps[path]: digests[path] for path in stamps}), encoding="ascii")
    return digests


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remembered(memo: Path) -> dict[str, str]:
    try:
        return {stamp: str(digest) for stamp, digest in json.loads(memo.read_bytes()).items()}
    except (OSError, ValueError, AttributeError):
        return {}
