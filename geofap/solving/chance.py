"""Random numbers inside kernels, the same on every platform (Knuth's 64-bit generator)."""

from typing import Any

import numpy as np

from terrain.compiled import Record, inlined

_FACTOR, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inlined
def scrambled(bits: int) -> Any:
    """Unsigned, because numba lets LLVM assume that signed numbers never overflow."""
    return np.int64(np.uint64(bits) * _FACTOR + _INCREMENT)


@inlined
def random_below(now: Record, limit: int) -> int:
    """From 0 to limit - 1. `now.random` is the generator's state."""
    now.random = scrambled(now.random)
    return (((now.random >> 33) & 0x7FFFFFFF) * limit) >> 31
