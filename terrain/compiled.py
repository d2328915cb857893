"""The decorators that compile the hot loops of `terrain` and `geofap` with numba, and a few primitives.

Python calls a kernel, which is cached on disk. Only compiled code can call a helper, which is cached as
part of the kernels that call it.

Most functions are compiled without numba's reference counting (`_nrt`). They cannot allocate arrays, but
pass them on for free. `allocating_kernel` keeps it. See compiler.py for what else is left out.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from terrain.kernel_cache import cache_on_disk

Record: TypeAlias = Any
"""One element of a structured array, whose fields numba reads and writes as attributes."""


def _compiler(*arguments: Any) -> Any:
    from terrain.compiler import Compiler  # late, as a run whose kernels are on disk need not load it

    return Compiler(*arguments)


_COMMON: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _compiler}
_HELPER: dict[str, Any] = {**_COMMON, "no_cpython_wrapper": True}
_NO_COUNTING: dict[str, Any] = {"_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    return cache_on_disk(njit(nogil=True, **_NO_COUNTING, **_COMMON)(function), function)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls, and that may allocate arrays."""
    return cache_on_disk(njit(nogil=True, **_COMMON)(function), function)


def helper(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """For a function that only compiled code calls. It is compiled once, however many call it.

    A call copies seven words for each array, those of a named tuple too. Where that tells, use `inlined`.
    """
    compiled: Any = njit(forceinline=inline, **_NO_COUNTING, **_HELPER)(function)
    # numba would otherwise compile it anew for each constant that it is called with.
    compiled.get_call_template = lambda args, kws: type(compiled).get_call_template(
        compiled, tuple(map(types.unliteral, args)), kws
    )
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper that is small or hot. It becomes part of each caller."""
    return helper(function, inline=True)


reduction = njit(**_HELPER, **_NO_COUNTING, fastmath=True)
"""For a helper's sums and maxima, which vectorise only if they may be reordered. It must never see NaN."""


def _larger(_context: Any, first: Any, second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", *values, flags=("fast",))
        return builder.select(above, *values, flags=("fast",))

    return first(first, second), generate


larger: Any = intrinsic(_larger)
"""The larger of two floats, neither NaN. With numba's own `max`, LLVM does not vectorise the loop."""


def _lowest_bit(_context: Any, _word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), generate


lowest_bit: Any = intrinsic(_lowest_bit)
"""The position of the lowest set bit of a word that is not zero."""


# Random numbers inside kernels, the same on every platform: Knuth's 64-bit generator.
_FACTOR, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inlined
def scrambled(bits: int) -> Any:
    """The generator's next state. Unsigned, since LLVM assumes that signed numbers never overflow."""
    return np.int64(np.uint64(bits) * _FACTOR + _INCREMENT)


@inlined
def random_below(now: Record, limit: int) -> int:
    """From 0 to limit - 1. `now.random` is the generator's state."""
    now.random = scrambled(now.random)
    return (((now.random >> 33) & 0x7FFFFFFF) * limit) >> 31
