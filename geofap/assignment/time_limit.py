"""Shares one time limit, or one number of iterations, among many calls to the solver, and minds Ctrl-C."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from geofap.solving import Solution, SolverOptions

_LEAST_SECONDS = 0.02


@dataclass(frozen=True)
class TimeLimit:
    options: SolverOptions
    client: Any = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds_left(self) -> float:
        return self.options.time_limit_s - (time.perf_counter() - self.started)

    def has_left(self, share: float) -> bool:
        """With a number of iterations the clock plays no part, so that the plan repeats."""
        in_time = self.options.iterations is not None or self.seconds_left > share * self.options.time_limit_s
        return in_time and not self.interrupted.is_set()

    def share(self, share: float, **changes: Any) -> SolverOptions:
        """Options for this share of the whole. After Ctrl-C, for as little as will give a plan."""
        if self.interrupted.is_set():
            return replace(self.options, time_limit_s=_LEAST_SECONDS, iterations=None, **changes)
        iterations = self.options.iterations and max(1, round(self.options.iterations * share))
        seconds = max(self.options.time_limit_s * share, _LEAST_SECONDS)
        return replace(self.options, time_limit_s=seconds, iterations=iterations, **changes)

    def part(self, share: float, **changes: Any) -> TimeLimit:
        """A separate effort of that size, starting now."""
        return TimeLimit(self.share(share, **changes), self.client, self.interrupted)

    def spend(self, share: float, solver: Callable[[SolverOptions], Solution]) -> Solution:
        """Runs a search, which Ctrl-C cuts short."""
        try:
            with _on_ctrl_c(signal.default_int_handler, instead_of=_NotingHandler):
                solution = solver(self.share(share))
        except KeyboardInterrupt:  # before the search had begun
            self.interrupted.set()
            return solver(self.share(share))
        if solution.interrupted:
            self.interrupted.set()
        return solution

    @contextmanager
    def noting_ctrl_c(self) -> Iterator[None]:
        """Between searches, Ctrl-C must not throw away the plan: it only ends the searching."""
        with _on_ctrl_c(_NotingHandler(self.interrupted), instead_of=type(signal.default_int_handler)):
            yield


@dataclass(frozen=True)
class _NotingHandler:
    interrupted: threading.Event

    def __call__(self, *_: object) -> None:
        if self.interrupted.is_set():
            raise KeyboardInterrupt  # a second Ctrl-C means it
        self.interrupted.set()


@contextmanager
def _on_ctrl_c(handler: Callable[..., Any], *, instead_of: type) -> Iterator[None]:
    """A handler of the calling program's own is left in place."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not isinstance(previous, instead_of):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
