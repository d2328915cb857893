"""How long stages tell their caller where they are."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

OnProgress = Callable[[str, int, int | None], None]
"""Called with a stage's name, the work done, and the total if it is known."""

Step = tuple[int, Callable[[], object]]
"""A piece of work, after its size."""

_WHOLE = 1000
_TICK_S = 0.25


def ignore_progress(stage: str, done: int, total: int | None) -> None:
    """The `OnProgress` of callers who give none."""


def run_steps(on_progress: OnProgress, stage: str, steps: Sequence[Step]) -> None:
    done, total = 0, sum(size for size, _ in steps)
    on_progress(stage, done, total)
    for size, work in steps:
        work()
        done += size
        on_progress(stage, done, total)


@contextmanager
def clocked(on_progress: OnProgress, stage: str, limit_s: float) -> Iterator[Callable[[float], None]]:
    """A stage that ends by `limit_s`, or sooner. Gives a function to call with the share of the work done.

    A thread reports that share or the share of the time, whichever is greater.
    """
    started, ended, shares = time.monotonic(), threading.Event(), [0.0]

    def tick() -> None:
        done = 0
        while not ended.wait(_TICK_S):
            share = max(shares[-1], (time.monotonic() - started) / limit_s)
            if (now := min(int(share * _WHOLE), _WHOLE - 1)) > done:
                done = now
                on_progress(stage, done, _WHOLE)

    on_progress(stage, 0, _WHOLE)
    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield shares.append
    finally:
        ended.set()
        clock.join()
    on_progress(stage, _WHOLE, _WHOLE)
