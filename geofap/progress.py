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
_LEAST_LEFT = 0.5  # of the time used, in a stage that may overrun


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
def clocked(
    on_progress: OnProgress, stage: str, expected_s: float, *, may_overrun: bool = False
) -> Iterator[Callable[[float], None]]:
    """A stage that takes about `expected_s`, or less. Gives a function to call with the share of work done.

    A thread spreads what is left of the work over the time that is thought to be left.
    """
    started, ended, shares = time.monotonic(), threading.Event(), [0.0]

    def tick() -> None:
        share, done, used_s = 0.0, 0, 0.0
        while not ended.wait(_TICK_S):
            before_s, used_s = used_s, time.monotonic() - started
            left_s = max(expected_s - used_s, used_s * _LEAST_LEFT * may_overrun)
            share = max(shares[-1], 1 - (1 - share) * left_s / (left_s + used_s - before_s))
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
