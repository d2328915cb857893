"""Remembers followed profiles: a link's own is needed for its clearance, each budget and its drawing."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

_MOST_BYTES = 512 << 20
_SPARE_PROFILES = 256

Points = tuple[np.ndarray, ...]
"""Arrays with an entry for each point, or with none at all."""


class CrestMemory:
    """Holds a few more profiles than the largest batch had, and drops the least recently used.

    Threads may share it. A copy for another process starts empty.
    """

    def __init__(self) -> None:
        self._known: OrderedDict[bytes, tuple[Points, int]] = OrderedDict()
        self._capacity, self._bytes = _SPARE_PROFILES, 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CrestMemory, ()

    def reserve(self, profiles: int) -> None:
        self._capacity = max(self._capacity, profiles + max(profiles // 4, _SPARE_PROFILES))

    def recall(
        self, keys: np.ndarray, follow: Callable[[np.ndarray], tuple[np.ndarray, Points, np.ndarray]]
    ) -> tuple[np.ndarray, Points, np.ndarray]:
        """Offsets, points and flags, in new arrays. `follow` gives them for the rows not yet known."""
        names = [key.tobytes() for key in keys]
        with self._lock:
            found = {name: self._known[name] for name in names if name in self._known}
            for name in found:
                self._known.move_to_end(name)
        if new := {name: row for row, name in enumerate(names) if name not in found}:
            offsets, points, flags = follow(np.array(list(new.values())))
            for name, (start, stop), flag in zip(
                new, pairwise(offsets.tolist()), flags.tolist(), strict=True
            ):
                # Copied, since a view would keep the points of the whole batch alive.
                found[name] = tuple(each[start:stop].copy() for each in points), flag
                self._keep(name, *found[name])
        of_paths, flags_of_paths = zip(*(found[name] for name in names), strict=True)
        offsets = np.cumsum([0, *(len(each[0]) for each in of_paths)])
        return (
            offsets,
            tuple(map(np.concatenate, zip(*of_paths, strict=True))),
            np.array(flags_of_paths, np.uint8),
        )

    def _keep(self, name: bytes, points: Points, flags: int) -> None:
        with self._lock:
            if len(self._known) >= self._capacity:
                _, (oldest, _) = self._known.popitem(last=False)
                self._bytes -= sum(each.nbytes for each in oldest)
            # At the limit in bytes, evicting would make a batch that is too large miss on every profile.
            if self._bytes < _MOST_BYTES and name not in self._known:
                self._known[name] = points, flags
                self._bytes += sum(each.nbytes for each in points)
