"""What goes into the solver and what comes out of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from geofap.errors import InputError

Ints = NDArray[np.int64]

UNASSIGNED = -1
STANDING = -1
OBJECTIVES = ("count", "range", "balanced")


@dataclass(frozen=True, eq=False)
class Loads:
    """Aggregate limits: each receiver's pairs add up to a load, which may not pass 1.

    A pair adds its share, times a gain that follows the distance between its two values. It adds nothing
    while one of its variables is unassigned.

    Attributes
    ----------
    one, other
        Each pair's variables. `other` may be STANDING, for a transmitter that stays at the value `at`.
    shares
        [pair, way]. There is one way, or with `Turns` four: 1 if `one` is turned, plus 2 if `other` is.
    curve
        [pair, side]: which of `gains` holds while `one` is at or under the other, and while it is above.
        The two are the same unless the other is standing.
    gains
        By the distance, divided by 2 ** `shift` and rounded up. A curve has one peak, and keeps its last
        value.
    """

    one: Ints
    other: Ints
    at: Ints
    receiver: Ints
    shares: NDArray[np.float32]
    curve: Ints
    gains: Sequence[NDArray[np.float64]]
    shift: int = 0

    def renumbered(self, position: Ints) -> "Loads":
        """For other numbers of the variables. The pairs of one that becomes -1 are dropped."""
        one, other = position[self.one], np.where(self.other == STANDING, STANDING, position[self.other])
        kept = (one >= 0) & ((other >= 0) | (self.other == STANDING))
        columns = (one, other, self.at, self.receiver, self.shares, self.curve)
        return Loads(*(column[kept] for column in columns), self.gains, self.shift)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class Turns:
    """Links that the search may turn to their other polarisation, and the separations that they then need."""

    may_turn: NDArray[np.bool_]
    """For each variable."""
    one_turned: csr_array
    """With the row's variable turned, and not the column's."""
    both_turned: csr_array

    def part(self, variables: Ints) -> "Turns":
        """Of these variables alone."""
        one, both = (each[variables][:, variables] for each in (self.one_turned, self.both_turned))
        return Turns(self.may_turn[variables], one, both)


@dataclass(frozen=True, eq=False)
class HighLow:
    """Sites that should each be high or low, and not both.

    A site's *role* is twice its number, plus 1 if it is high.
    Each of `variable` gives a site the role `when_upper` if its value is `least_upper` or more, and otherwise
    the site's other role. The roles in `taken` hold in any plan.
    """

    variable: Ints
    least_upper: Ints
    when_upper: Ints
    taken: Ints

    def part(self, variables: Ints) -> "HighLow":
        """Of these variables alone, which rise."""
        mine = np.isin(self.variable, variables)
        variable = np.searchsorted(variables, self.variable[mine])
        return HighLow(variable, self.least_upper[mine], self.when_upper[mine], self.taken)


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
    loads, turns
        The aggregate limits, and the links that may be turned. Bounds and conflicts ignore the loads.

    Examples
    --------
    >>> three_apart = csr_array(np.array([[0, 3], [3, 0]], dtype=np.int32))
    >>> problem = Problem([np.arange(10)], np.zeros(2, dtype=int), three_apart)
    """

    domains: Sequence[Ints]
    domain_of: Ints
    separations: csr_array
    ties: Ints | None = None
    link_of: Ints | None = None
    loads: Loads | None = None
    turns: Turns | None = None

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

    @cached_property
    def pairs_only(self) -> "Problem":
        """With no loads, and no link turned."""
        return self if self.loads is None and self.turns is None else replace(self, loads=None, turns=None)

    @property
    def separations_by_way(self) -> list[csr_array]:
        """In the order of `Loads.shares`, with the row's variable as `one`."""
        if (turns := self.turns) is None:
            return [self.separations]
        return [self.separations, turns.one_turned, turns.one_turned.T.tocsr(), turns.both_turned]

    @cached_property
    def loosest(self) -> "Problem":
        """With no loads, and the least separations of any way to turn. Every plan is one of it too."""
        if self.turns is None:
            return self.pairs_only
        return replace(self.pairs_only, separations=reduce(csr_array.minimum, self.separations_by_way))

    def part(self, variables: Ints) -> "Problem":
        """The problem of these variables alone. They must be whole links."""
        position = np.full(self.size, -1, dtype=np.int64)
        position[variables] = np.arange(len(variables))
        ties = self.tie_rows[position[self.tie_rows[:, 0]] >= 0]
        ties[:, :2] = position[ties[:, :2]]
        kept, domain_of = np.unique(np.asarray(self.domain_of)[variables], return_inverse=True)
        separations = self.separations[variables][:, variables]
        return Problem(
            [self.domains[d] for d in kept],
            domain_of,
            separations,
            ties,
            self.links[variables],
            self.loads and self.loads.renumbered(position),
            self.turns and self.turns.part(variables),
        )


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How to solve: the keys of [solver].

    Parameters
    ----------
    algorithm
        "auto", "exact", or one of the paper's, such as "hedge".
    objective, balance
        "count", "range" or "balanced"; and for the last, the weight of the count, from 0 to 1.
    time_limit_s, iterations, seed
        With `iterations` the clock plays no part, and a seed repeats its plan exactly. One is a run, a
        generation or a move of the paper's algorithms, and otherwise 10,000 looks at a constraint a thread.

    Examples
    --------
    >>> repeatable = SolverOptions(objective="count", iterations=1000, seed=7)
    """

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

    @property
    def count_weight(self) -> float:
        """The share of the objective that the count has. The span has the rest."""
        return {"count": 1.0, "range": 0.0, "balanced": self.balance}[self.objective]


@dataclass(frozen=True, eq=False)
class Plan:
    """A value for each variable, or UNASSIGNED. Count and span are those of the assigned ones."""

    values: Ints
    turned: NDArray[np.bool_] | bool = False
    """For each variable, whether its link is turned."""

    def mixed(self, other: "Plan", where: np.ndarray) -> "Plan":
        """With the other plan's choices for the flagged variables."""
        return Plan(np.where(where, other.values, self.values), np.where(where, other.turned, self.turned))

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
    def missing(self) -> int:
        """How many variables have no value."""
        return int(np.count_nonzero(self.values == UNASSIGNED))

    @property
    def complete(self) -> bool:
        """Whether every variable has a value."""
        return not self.missing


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
    is_least_change: bool = False
    """Whether `least_change` proved its plan the best."""


@dataclass(frozen=True)
class Conflict:
    """Links, by their numbers in `link_of`, that are proved not to fit together."""

    links: tuple[int, ...]
