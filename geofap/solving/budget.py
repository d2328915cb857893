"""How long a piece of work may go on: by the clock, or by iterations so that it repeats exactly."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait

from geofap.solving.problem import SolverOptions

# A step is one look at a constraint. These two rates turn a nominal second into a fixed amount of work.
STEPS_PER_ITERATION = 10_000
ITERATIONS_PER_SECOND = 10_000
STEPS_PER_SECOND = STEPS_PER_ITERATION * ITERATIONS_PER_SECOND
# A kernel returns to Python after this many steps, so that the clock and Ctrl-C can be checked.
BURST_STEPS = 400_000


class Budget:
    """An allowance of seconds.

    If `timed`, they are read from the clock. Otherwise they are nominal seconds, used up by the steps of work
    that are reported to `charge`.
    """

    def __init__(self, seconds: float, *, timed: bool, stop: threading.Event | None = None) -> None:
        self.seconds = seconds
        self.timed = timed
        self.stop = stop or threading.Event()
        self._began = time.monotonic()
        self._charged = 0.0
        self._parent: Budget | None = None

    @classmethod
    def of(cls, options: SolverOptions) -> "Budget":
        """The whole allowance of a run, starting now."""
        if options.iterations is None:
            return cls(options.time_limit_s, timed=True)
        return cls(options.iterations / ITERATIONS_PER_SECOND, timed=False)

    @property
    def used(self) -> float:
        """Seconds spent."""
        return time.monotonic() - self._began if self.timed else self._charged

    @property
    def left(self) -> float:
        """Seconds still to spend."""
        return 0.0 if self.stop.is_set() else max(0.0, self.seconds - self.used)

    @property
    def over(self) -> bool:
        """Whether to stop."""
        return self.left < 1e-9

    @property
    def burst(self) -> int:
        """The steps that the next call of a kernel may take."""
        return max(1, min(BURST_STEPS, int(self.left * STEPS_PER_SECOND)))

    def charge(self, steps: float) -> None:
        """Count work done."""
        self._charged += steps / STEPS_PER_SECOND
        if self._parent is not None:
            self._parent.charge(steps)

    def part(self, seconds: float) -> "Budget":
        """At most `seconds` of what is left. Work charged to the part is charged to the whole."""
        part = Budget(min(seconds, self.left), timed=self.timed, stop=self.stop)
        part._parent = self
        return part

    def side_by_side(
        self, pool: Executor, jobs: Sequence[tuple[Callable[["Budget"], object], float]]
    ) -> None:
        """Run jobs at once, each for its seconds. Ctrl-C stops them all and is raised again."""
        parts = [Budget(min(seconds, self.left), timed=self.timed, stop=self.stop) for _, seconds in jobs]
        futures = []
        try:
            for (job, _), part in zip(jobs, parts, strict=True):
                futures.append(pool.submit(job, part))
            while wait(futures, timeout=0.1).not_done:  # Windows cannot interrupt an endless wait
                pass
        except KeyboardInterrupt:
            self.stop.set()
            wait(futures)
            raise
        for future in futures:
            future.result()
        self.charge(max(part._charged for part in parts) * STEPS_PER_SECOND)
