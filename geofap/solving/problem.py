"""What goes into the solver and what comes out of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from geofap.errors import InputError

Ints = NDArray[np.int64]

UNASSIGNED = -1
OBJECTIVES = ("count", "range", "balanced")


@dataclass(frozen=True, eq=False)
class Problem:
    """Give each variable a value from its domain, keeping separations and ties.

    Attributes
    ----------
    domains
        Sorted arrays of non-negative values. One value fixes a variable; none leaves its link unassigned.
    domain_of
        For each variable, an index into `domains`.
    separations
        Symmetric: an entry s at (i, j) asks for |fi - fj| >= s.
    ties
        Rows i, j, d that ask for |fi - fj| == d. A variable is in one tie at most.
    link_of
        Variables with the same number are assigned together or not at all. By default each variable
        is a link, and a tied pair is one, numbered as its first variable.
    """

    domains: Sequence[Ints]
    domain_of: Ints
    separations: csr_array
    ties: Ints | None = None
    link_of: Ints | None = None

    def __post_init__(self) -> None:
        size, tied = self.size, self.tie_rows[:, :2]
        if self.separations.shape != (size, size) or self.links.shape != (size,):
            raise ValueError(f"separations and link_of must cover the {size} variables of domain_of")
        if size and not 0 <= np.min(self.domain_of) <= np.max(self.domain_of) < len(self.domains):
            raise ValueError("domain_of points outside domains")
        if np.unique(tied).size != tied.size:
            raise ValueError("a variable may be in one tie at most")
        if np.any(self.links[tied[:, 0]] != self.links[tied[:, 1]]):
            raise ValueError("tied variables must belong to one link")

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.domain_of)

    @cached_property
    def tie_rows(self) -> Ints:
        """`ties` as an array, also when there are none."""
        rows = np.asarray([] if self.ties is None else self.ties, dtype=np.int64).reshape(-1, 3)
        if np.any(rows < 0) or np.any(rows[:, :2] >= self.size):
            raise ValueError("a tie needs two of the variables and a distance of 0 or more")
        return rows

    @cached_property
    def links(self) -> Ints:
        """`link_of`, or its default."""
        if self.link_of is not None:
            return np.asarray(self.link_of, dtype=np.int64)
        links = np.arange(self.size, dtype=np.int64)
        links[self.tie_rows[:, 1]] = self.tie_rows[:, 0]
        return links

    def part(self, variables: Ints) -> "Problem":
        """The problem of these variables alone. They must be whole links."""
        position = np.full(self.size, -1, dtype=np.int64)
        position[variables] = np.arange(len(variables))
        ties = self.tie_rows[position[self.tie_rows[:, 0]] >= 0]
        ties[:, :2] = position[ties[:, :2]]
        kept, domain_of = np.unique(np.asarray(self.domain_of)[variables], return_inverse=True)
        separations = self.separations[variables][:, variables]
        return Problem([self.domains[d] for d in kept], domain_of, separations, ties, self.links[variables])


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How to solve. With `iterations` the clock plays no part, and a seed repeats its plan exactly."""

    algorithm: str = "auto"
    objective: str = "balanced"
    balance: float = 0.4
    time_limit_s: float = 10.0
    iterations: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(f"Unknown objective {self.objective!r}. Use one of: {', '.join(OBJECTIVES)}.")
        if not 0 <= self.balance <= 1:
            raise InputError(f"The balance is {self.balance}. Give a number from 0 (range) to 1 (count).")
        if not (math.isfinite(self.time_limit_s) and self.time_limit_s >= 0):
            raise InputError(f"The time limit is {self.time_limit_s}. Give a number of seconds, 0 or more.")
        if self.iterations is not None and self.iterations < 0:
            raise InputError(f"The number of iterations is {self.iterations}. Give 0 or more.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, 0 or more.")


@dataclass(frozen=True, eq=False)
class Plan:
    """A value for each variable, or UNASSIGNED. Count and span are those of the assigned ones."""

    values: Ints

    @cached_property
    def count(self) -> int:
        """The number of distinct values."""
        return len(np.unique(self.values[self.values != UNASSIGNED]))

    @cached_property
    def span(self) -> int:
        """The highest value minus the lowest."""
        assigned = self.values[self.values != UNASSIGNED]
        return int(np.ptp(assigned)) if assigned.size else 0

    @cached_property
    def complete(self) -> bool:
        """Whether every variable has a value."""
        return bool(np.all(self.values != UNASSIGNED))


class Bounds(NamedTuple):
    """No complete plan has a smaller count, and none a smaller span."""

    count: int  # type: ignore[assignment]
    span: int


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The chosen plan, the complete plans that no other beats on both figures, and what is proved."""

    plan: Plan
    front: tuple[Plan, ...]
    status: str
    count_bound: int
    span_bound: int
    seconds: float
    interrupted: bool = False


@dataclass(frozen=True)
class Conflict:
    """Links, by their numbers in `link_of`, that are proved not to fit together."""

    links: tuple[int, ...]
