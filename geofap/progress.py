"""How long stages tell their caller where they are."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OnProgress = Callable[[str, int, int | None], None]
"""Called with a stage's name, the work done, and the total if it is known."""

_WHOLE = 1000
_TICK_S = 0.25


def ignore_progress(stage: str, done: int, total: int | None) -> None:
    """The `OnProgress` of callers who give none."""


@contextmanager
def clocked(on_progress: OnProgress, stage: str, limit_s: float) -> Iterator[Callable[[float], None]]:
    """A stage that ends by `limit_s`, or sooner. Gives a function to call with the share of the work done.

    A thread reports that share or the share of the time, whichever is greater.
    """
    started, ended, shares = time.monotonic(), threading.Event(), [0.0]

    def tick() -> None:
        while not ended.wait(_TICK_S):
            share = max(shares[-1], (time.monotonic() - started) / limit_s)
            on_progress(stage, min(int(share * _WHOLE), _WHOLE - 1), _WHOLE)

    on_progress(stage, 0, _WHOLE)
    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield shares.append
    finally:
        ended.set()
        clock.join()
    on_progress(stage, _WHOLE, _WHOLE)
