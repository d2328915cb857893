"""From a layout to an ordinary network with frequencies; and what to give up where that fails."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from geofap.assignment.planner import Planner
from geofap.designing.brief import Brief, keeping_powers
from geofap.designing.routing.problem import NO_ROUTE, NONE, ROUNDING, UNUSABLE, Layout, Problem
from geofap.interference.model import RadioModel, make_model
from geofap.network.inputs import Inputs
from geofap.network.kits import Row
from geofap.progress import ignore_progress
from geofap.reading import edits
from geofap.reading.inputs import refilled
from geofap.results.checked_plan import CheckedPlan, check_plan
from geofap.results.layers import choices_of
from geofap.solving import SolverOptions

_ROUNDING_DB = 0.01


@dataclass(frozen=True)
class Attempt:
    """A layout with a frequency plan. The dictionaries are by edge, in the order of the network's links."""

    layout: Layout
    rows: dict[int, Row]
    """What the design gives each link."""
    tuning: dict[int, Row]
    """What the plan chose for it."""
    is_off_air: np.ndarray
    is_failing: np.ndarray
    """These two are by edge. A link that fails is off the air, or breaks a limit."""

    def lost(self, problem: Problem) -> np.ndarray:
        """The edges that may carry no route. A given link's own violations are only reported."""
        return np.flatnonzero(self.is_off_air | (self.is_failing & ~problem.is_given))


class Severity(IntEnum):
    """What is given up for a new link that gets no channel."""

    KIT = 0
    """Its kit, on that path."""
    BAND = 1
    """Its band, on that path."""
    SITES = 2
    """Its band, at both its sites, but for the links that have their channels."""


class Tuner:
    """Plans and checks layouts. Each model uses what still holds of the last."""

    def __init__(self, brief: Brief) -> None:
        self._brief, self._problem = brief, brief.problem
        self._model: RadioModel | None = None
        self.was_interrupted = False

    def plan(self, layout: Layout, options: SolverOptions, kept: Attempt | None = None) -> Attempt:
        """The links that have not changed since `kept`, and worked, keep their frequencies."""
        rows = self._with_demands(
            self._brief.candidates.rows(self._brief.sites, self._problem, layout), layout
        )
        tuning = {
            edge: kept.tuning[edge]
            for edge, row in rows.items()
            if kept and kept.rows.get(edge) == row and not kept.is_failing[edge]
        }
        if not rows:
            return Attempt(layout, rows, tuning, *np.zeros((2, len(layout.option)), bool))
        inputs = keeping_powers(refilled(self._inputs(rows, tuning), "keep"), self._brief.keeps_power)
        tx = inputs.transmitters
        is_new = tx.link >= self._brief.candidates.given
        if tx.movable[~is_new].any():  # In a full band, the links that were given come first.
            tx = replace(tx, priority=np.where(is_new, tx.priority.min() - 1, tx.priority))
        model = make_model(replace(inputs, transmitters=tx), choose_powers=True, earlier=self._model)
        planner = Planner(model, "keep", ignore_progress)
        self.was_interrupted |= planner.assign(options, None).interrupted
        checked = check_plan(
            planner.planned_model, planner.plan.freq_khz, planner.plan.constraints.polarization
        )
        for choice in choices_of(checked):
            for link in np.flatnonzero(choice.is_new & ~checked.any_of_link(checked.off_air)):
                edge = list(rows)[link]
                tuning[edge] = tuning.get(edge, {}) | {choice.column: choice.values[link]}
        return self._judged(
            Attempt(layout, rows, {edge: tuning.get(edge, {}) for edge in rows}, *np.zeros((2, 0))), checked
        )

    def finish(self, attempt: Attempt, lost: np.ndarray) -> tuple[Attempt, CheckedPlan | None]:
        """Without the routes over `lost`, as `check` finds it. Nothing that stays is moved or retuned."""
        layout = attempt.layout.without(self._problem, lost)
        rows = {edge: row for edge, row in attempt.rows.items() if layout.option[edge] != NONE}
        attempt = replace(attempt, layout=layout, rows=self._with_demands(rows, layout))
        if not rows:
            return attempt, None
        model = make_model(refilled(self._inputs(attempt.rows, attempt.tuning), None), earlier=self._model)
        checked = check_plan(model, model.transmitters.given_khz, model.transmitters.polarization)
        return self._judged(attempt, checked), checked

    def _with_demands(self, rows: dict[int, Row], layout: Layout) -> dict[int, Row]:
        """A given link's own demand stands, unless the sites behind it need more."""
        loads_mbps, found = layout.loads_mbps(self._problem), {}
        for edge, row in rows.items():
            own_mbps = self._brief.candidates.offer(layout.option[edge]).stated.get("demand_mbps", NO_ROUTE)
            row = {name: value for name, value in row.items() if name != "demand_mbps"}
            found[edge] = row | (
                {"demand_mbps": float(loads_mbps[edge])} if loads_mbps[edge] > own_mbps else {}
            )
        return found

    def _inputs(self, rows: dict[int, Row], tuning: dict[int, Row]) -> Inputs:
        brief, ends, ids = self._brief, self._brief.candidates.ends, self._brief.sites.ids
        inputs, settings = brief.inputs, brief.inputs.settings
        network = brief.with_relays(inputs.network, np.unique(ends[list(rows)]))
        given, names = network.links.id.tolist(), set(inputs.neighbours.ids if inputs.neighbours else ())
        names.update(given)
        changes, added, chosen_dbm = dict[str, Any](), [], dict(inputs.chosen_dbm)
        for edge, row in rows.items():
            row = row | tuning.get(edge, {})
            if edge < len(given):
                changes |= {(name := given[edge]): row}
            else:
                a, b = ids[ends[edge]]
                name = f"{a}-{b}"
                while name in names:
                    name += "+"
                names.add(name)
                added.append({"id": name, "node_a": a, "node_b": b} | row)
            powers = ((end, tuning.get(edge, {}).get(f"power_{end}_dbm")) for end in "ab")
            chosen_dbm |= {(name, end): power_dbm for end, power_dbm in powers if power_dbm is not None}
        if changes := {name: row for name, row in changes.items() if row}:
            network = edits.update_links(network, settings, changes)
        network = edits.add_link(network, settings, *added) if added else network
        return replace(inputs, network=network, chosen_dbm=chosen_dbm)

    def _judged(self, attempt: Attempt, checked: CheckedPlan) -> Attempt:
        self._model, tx = checked.model, checked.model.inputs.transmitters
        is_off_air, is_failing = np.zeros((2, len(attempt.layout.option)), bool)
        edges, least_db = list(attempt.rows), checked.model.settings.availability.min_fade_margin_db
        is_thin = checked.audit.budget.fade_margin_db[tx.own] < least_db - _ROUNDING_DB
        is_thin &= tx.link >= self._brief.candidates.given
        is_off_air[edges] = checked.any_of_link(checked.off_air)
        is_failing[edges] = checked.any_of_link(checked.violating) | checked.any_of_link(is_thin)
        return replace(attempt, is_off_air=is_off_air, is_failing=is_failing | is_off_air)


def overloaded(brief: Brief, problem: Problem, attempt: Attempt) -> np.ndarray:
    """The given edges that fail with more load than they are trusted with, which is the design's fault."""
    edges = np.flatnonzero(attempt.is_failing & problem.is_given)
    trusted_mbps = brief.candidates.options.own_mbps.to_numpy()[attempt.layout.option[edges]]
    is_equipped = brief.is_equipped[edges]
    return edges[is_equipped & (attempt.layout.loads_mbps(problem)[edges] > trusted_mbps + ROUNDING)]


def without_failures(brief: Brief, problem: Problem, attempt: Attempt, severity: Severity) -> Problem:
    """With the options that failed ruled out. It is the same object if there is none to give up."""
    capacity_mbps, layout, of_option = problem.capacity_mbps.copy(), attempt.layout, problem.option_edge
    bands = np.array([str((each.stated | each.added).get("band", "")) for each in brief.candidates.offers])
    band, loads_mbps = bands[brief.candidates.options.offer], layout.loads_mbps(problem)
    works = np.isin(np.arange(len(band)), layout.option[~attempt.is_failing]) | problem.is_given[of_option]
    is_overloaded = np.isin(np.arange(len(problem.ends)), overloaded(brief, problem, attempt))
    for edge in np.flatnonzero(attempt.is_failing):
        option, own = layout.option[edge], np.arange(*problem.first_option[edge : edge + 2])
        level = severity if attempt.is_off_air[edge] else Severity.KIT
        banned = own[band[own] == band[option]] if level > Severity.KIT else np.array([option])
        if level == Severity.SITES and not problem.is_given[edge]:
            is_beside = np.isin(problem.ends[of_option], problem.ends[edge]).any(axis=1)
            banned = np.append(banned, np.flatnonzero(is_beside & (band == band[option]) & ~works))
        if not problem.is_given[edge] or (capacity_mbps[np.setdiff1d(own, banned)] >= NO_ROUTE).any():
            capacity_mbps[banned] = UNUSABLE
        elif attempt.is_off_air[edge]:
            capacity_mbps[own] = np.minimum(capacity_mbps[own], NO_ROUTE)
        elif is_overloaded[edge]:
            trusted_mbps = brief.candidates.options.own_mbps.iat[option]
            halfway_mbps = (trusted_mbps + loads_mbps[edge]) / 2
            capacity_mbps[option] = halfway_mbps if severity == Severity.KIT else trusted_mbps
    return (
        problem
        if np.array_equal(capacity_mbps, problem.capacity_mbps)
        else problem._replace(capacity_mbps=capacity_mbps)
    )
