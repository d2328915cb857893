"""Frequency assignment on integers: domains, separations and ties in, plans and bounds out."""

from geofap.solving.api import (
    find_conflict,
    fits_greedily,
    least_change,
    lower_bounds,
    refit,
    repair,
    solve,
    warm_up,
)
from geofap.solving.bounds.left_out import least_left_out
from geofap.solving.problem import (
    STANDING,
    UNASSIGNED,
    Bounds,
    Conflict,
    HighLow,
    Loads,
    Plan,
    Problem,
    Solution,
    SolverOptions,
    Turns,
)
from geofap.solving.run import choose, pareto_front

__all__ = [
    "STANDING",
    "UNASSIGNED",
    "Bounds",
    "Conflict",
    "HighLow",
    "Loads",
    "Plan",
    "Problem",
    "Solution",
    "SolverOptions",
    "Turns",
    "choose",
    "find_conflict",
    "fits_greedily",
    "least_change",
    "least_left_out",
    "lower_bounds",
    "pareto_front",
    "refit",
    "repair",
    "solve",
    "warm_up",
]
