"""Runs the annealing kernels in their order and at their temperatures, and checks the plan that they give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geofap.assignment.constraints import FrequencyPlan
from geofap.assignment.packing.drafting import Placements, anneal_draft, draft_of, list_placements
from geofap.assignment.packing.moves import anneal, load_plan
from geofap.assignment.packing.state import State, empty_state
from geofap.assignment.packing.tables import Tables, make_tables
from geofap.assignment.placing import task_of, within_all_limits
from geofap.assignment.polarization import rests_on_polarization
from geofap.assignment.time_limit import TimeLimit
from geofap.radio.polarization import Polarization
from geofap.solving.budget import Budget

_REPAIR_ROUNDS = 4
_REPAIR_SHARE = 0.05


def packed(
    start: FrequencyPlan,
    rows: np.ndarray,
    swappable: np.ndarray,
    left_out: int,
    time_limit: TimeLimit,
    *,
    is_lazy: bool,
) -> FrequencyPlan:
    """A plan with fewer of these rows' links unassigned, by rank; or else `start`. No built link moves.

    It is proved that `left_out` of them must be. If `is_lazy`, a link that moves may meet unknown pairs.
    """
    tx = start.constraints.tx
    is_new = tx.movable & ~tx.any_of_link(tx.is_built & tx.movable)[tx.link]
    left_out -= start.unassigned(rows[~is_new[rows]])
    rows, may_swap = rows[is_new[rows]], swappable & ~rests_on_polarization(start.constraints.model)
    if start.unassigned(rows) <= _enough(start.constraints.rank[rows], left_out):
        return start

    def repair(plan: FrequencyPlan, number: int) -> FrequencyPlan:
        """Seeks new places for the links that the weak pairs cost."""
        sound = within_all_limits(plan, rows)
        if number >= _REPAIR_ROUNDS or sound.cost(rows) <= plan.cost(rows) or time_limit.interrupted.is_set():
            return sound
        return _annealed(sound, rows, may_swap, time_limit.part(_REPAIR_SHARE), left_out=0, is_repair=True)

    best = _annealed(start, rows, may_swap, time_limit, left_out=left_out, is_repair=False)
    if is_lazy and best.cost(rows) < start.cost(rows):
        best = best.held_to_every_pair(repair)
    # The kernel only estimates the weak pairs.
    best = within_all_limits(best, rows, fill=not (is_lazy or time_limit.interrupted.is_set()))
    return min(start, best, key=lambda each: each.cost(rows))


def _enough(rank: np.ndarray, left_out: int) -> int:
    """With so few links missing, no plan is better. Among several ranks, it also matters which they are."""
    return max(left_out, 0) if len(np.unique(rank)) == 1 else 0


def _annealed(
    start: FrequencyPlan,
    rows: np.ndarray,
    may_swap: np.ndarray,
    time_limit: TimeLimit,
    *,
    left_out: int,
    is_repair: bool,
) -> FrequencyPlan:
    task, constraints = task_of(start, rows), start.constraints
    tables = make_tables(task, start.freq_khz, may_swap)
    cooling = Cooling(tables, task.standing_khz, time_limit, _enough(tables.links["rank"], left_out))
    state = cooling.improved(start.freq_khz, is_repair=is_repair)
    if state.best_swapped.any():
        other = np.where(constraints.polarization == Polarization.H, Polarization.V, Polarization.H)
        polarization = np.where(state.best_swapped, other, constraints.polarization).astype(np.int8)
        constraints = replace(constraints, polarization=polarization)
    return FrequencyPlan(constraints, state.best_khz)


# The chance that a move which loses one link is made: at first, and in the end.
_CHANCES, _DRAFT_CHANCES = (0.003, 0.0001), (0.02, 0.0003)
_DRAFT_SHARES = 0.08, 0.72  # The first shows whether a draft is of use.
_MOST_LOST_TO_AGGREGATES = 0.01  # of a draft's links
_MOST_HOPS = 2
_MOST_STAGES = 4
_STEPS_PER_SQUARED_LINK = 100_000  # A small network gains nothing from more.
_BURSTS = 50  # at least, so that the cooling is smooth


@dataclass(frozen=True)
class Cooling:
    tables: Tables
    standing_khz: np.ndarray
    time_limit: TimeLimit
    enough: int
    """With so few links missing, it stops."""

    def improved(self, freq_khz: np.ndarray, *, is_repair: bool) -> State:
        """A repair moves few links, so that few new pairs are met."""
        ranks = np.unique(self.tables.links["rank"])
        # The higher ranks are settled first, while they may still lose a link for a moment.
        first_ranks = [int(each[0]) for each in np.array_split(ranks, _MOST_STAGES) if len(each)]
        placements = None if is_repair else list_placements(self.tables, self.standing_khz)
        swapped = np.zeros(len(freq_khz), np.int8)
        for stage, first_rank in enumerate(first_ranks):
            state, share = self._loaded(freq_khz, swapped, stage), 1 / len(first_ranks)
            if placements is not None and first_rank == first_ranks[-1]:
                state, share = self._drafted(placements, state, first_rank, share)
            moves = partial(anneal, self.tables, state, first_rank, 0 if is_repair else _MOST_HOPS)
            self._cool(state, moves, (0.0, 0.0) if is_repair else _CHANCES, share)
            freq_khz, swapped = state.best_khz, state.best_swapped
        return state

    def _empty(self, swapped: np.ndarray, stage: int = 0) -> State:
        return empty_state(self.tables, self.standing_khz, swapped, self.time_limit.options.seed + stage)

    def _loaded(self, freq_khz: np.ndarray, swapped: np.ndarray, stage: int = 0) -> State:
        state = self._empty(swapped, stage)
        load_plan(self.tables, state, np.argsort(self.tables.links["rank"], kind="stable"), freq_khz)
        return state

    def _drafted(
        self, placements: Placements, best: State, first_rank: int, share: float
    ) -> tuple[State, float]:
        """A draft less the links over an aggregate limit, if that is better; and the share that is left."""
        share_left = share
        for part in _DRAFT_SHARES:
            state = self._empty(best.best_swapped)
            draft = draft_of(self.tables, placements, state, best)
            moves = partial(anneal_draft, self.tables, placements, state, draft, first_rank)
            self._cool(state, moves, _DRAFT_CHANCES, share * part)
            sound = self._loaded(state.best_khz, state.best_swapped)
            best, share_left = min(sound, best, key=self._missing_by_rank), share_left - share * part
            if (
                np.mean((sound.best_khz != state.best_khz)[self.tables.links["row"]])
                > _MOST_LOST_TO_AGGREGATES
            ):
                break
        return best, share_left

    def _missing_by_rank(self, state: State) -> list[int]:
        rank = self.tables.links["rank"][state.missing[: state.now.missing]]
        return list(np.bincount(rank, minlength=len(state.lead)))

    def _cool(
        self, state: State, moves: Callable[[float, int], None], chances: tuple[float, float], share: float
    ) -> None:
        moves(0.0, 0)  # The clock starts once it is compiled.
        budget, (hot, cold) = Budget.of(self.time_limit.share(share)), chances
        most_steps = state.now.steps + _STEPS_PER_SQUARED_LINK * len(self.tables.links) ** 2
        while state.now.missing > self.enough and not (budget.over or self.time_limit.interrupted.is_set()):
            began, progress = state.now.steps, max(budget.used / budget.seconds, state.now.steps / most_steps)
            if progress >= 1:
                return
            moves(hot ** (1 - progress) * cold**progress, min(budget.burst, most_steps // _BURSTS))
            budget.charge(state.now.steps - began)
