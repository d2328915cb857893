"""Frequency assignment on integers: domains, separations and ties in, plans and bounds out."""

from geofap.solving.api import find_conflict, least_change, lower_bounds, repair, solve, warm_up
from geofap.solving.bounds.left_out import least_left_out
from geofap.solving.problem import UNASSIGNED, Bounds, Conflict, Plan, Problem, Solution, SolverOptions
from geofap.solving.run import choose, pareto_front

__all__ = [
    "UNASSIGNED",
    "Bounds",
    "Conflict",
    "Plan",
    "Problem",
    "Solution",
    "SolverOptions",
    "choose",
    "find_conflict",
    "least_change",
    "least_left_out",
    "lower_bounds",
    "pareto_front",
    "repair",
    "solve",
    "warm_up",
]
