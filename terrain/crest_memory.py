"""Remembers followed profiles: a link's own is needed for its clearance, each budget and its drawing."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

_MOST_BYTES = 512 << 20

Points = tuple[np.ndarray, ...]
"""Arrays with an entry for each point, or with none at all."""


class CrestMemory:
    """Threads may share it. A copy for another process starts empty."""

    def __init__(self) -> None:
        self._known: dict[bytes, tuple[Points, int]] = {}
        self._bytes = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CrestMemory, ()

    def recall(
        self, keys: np.ndarray, follow: Callable[[np.ndarray], tuple[np.ndarray, Points, np.ndarray]]
    ) -> tuple[np.ndarray, Points, np.ndarray]:
        """Offsets, points and flags, in new arrays. `follow` gives them for the rows not yet known."""
        names = [key.tobytes() for key in keys]
        new, found = [row for row, name in enumerate(names) if name not in self._known], {}
        if new:
            offsets, points, flags = follow(np.array(new))
            for row, (start, stop), flag in zip(new, pairwise(offsets.tolist()), flags.tolist(), strict=True):
                found[names[row]] = tuple(each[start:stop] for each in points), flag
            self._bytes += sum(each.nbytes for each in points)
            if self._bytes <= _MOST_BYTES:
                self._known.update(found)
        of_paths, flags_of_paths = zip(*(found.get(name) or self._known[name] for name in names), strict=True)
        offsets = np.cumsum([0, *(len(each[0]) for each in of_paths)])
        return (
            offsets,
            tuple(map(np.concatenate, zip(*of_paths, strict=True))),
            np.array(flags_of_paths, np.uint8),
        )
