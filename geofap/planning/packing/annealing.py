"""Runs the annealing within its share of the effort, and checks its plan against every pair."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.planning.clusters import count_missing, ranked_losses
from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.packing.moves import anneal, load_plan
from geofap.planning.packing.state import State, empty_state
from geofap.planning.packing.tables import Tables, make_tables
from geofap.planning.placing import Placer
from geofap.planning.polarization import rests_on_polarization
from geofap.planning.task import Task
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization
from geofap.solving.budget import Budget

_HOT, _COLD = 0.003, 0.0001  # the chance that a move which loses one link is made
_MOST_HOPS = 2
_MOST_STAGES = 4
_STEPS_PER_SQUARED_LINK = 100_000  # A small network gains nothing from more.
_BURSTS = 50  # at least, so that the cooling is smooth
_MENDING_ROUNDS = 4
_MENDING_SHARE = 0.05


@dataclass(frozen=True)
class Packed:
    """`framing` has the pairs under `polarization`."""

    framing: Framing
    freq_khz: np.ndarray
    polarization: np.ndarray


def packed(
    start: Packed, rows: np.ndarray, turnable: np.ndarray, left_out: int, effort: Effort, *, is_lazy: bool
) -> Packed:
    """A plan in which fewer of these rows' links go without, by rank; or else `start`. No built link moves.

    It is proved that `left_out` of them must. If `is_lazy`, a link that moves may meet pairs not yet known.
    """
    sent = start.framing.study.transmitters
    is_new = sent.movable & ~sent.any_of_link(sent.is_built & sent.movable)[sent.link]
    left_out -= count_missing(start.framing, rows[~is_new[rows]], start.freq_khz)
    rows, may_turn = rows[is_new[rows]], turnable & ~rests_on_polarization(start.framing.study)
    if count_missing(start.framing, rows, start.freq_khz) <= _enough(sent.rank[rows], left_out):
        return start
    best = _annealed(start, rows, may_turn, effort, left_out=left_out, is_mending=False)
    if not is_lazy:
        best = _shed(best, rows, fill=not effort.interrupted.is_set())
    elif _is_better(best, start, rows):
        best = _among_all_pairs(best, rows, may_turn, effort)
    return best if _is_better(best, start, rows) else start


def _among_all_pairs(plan: Packed, rows: np.ndarray, may_turn: np.ndarray, effort: Effort) -> Packed:
    """Computes the pairs that the plan needs, and seeks new places for the links that they cost."""
    for rounds_left in reversed(range(_MENDING_ROUNDS + 1)):
        framing = plan.framing.with_study(plan.framing.study.covering(plan.freq_khz), plan.polarization)
        sound = _shed(replace(plan, framing=framing), rows, fill=False)
        if not (rounds_left and _is_better(plan, sound, rows)) or effort.interrupted.is_set():
            break
        plan = _annealed(sound, rows, may_turn, effort.part(_MENDING_SHARE), left_out=0, is_mending=True)
    return sound


def _enough(rank: np.ndarray, left_out: int) -> int:
    """With so few links missing, no plan is better. Among several ranks, it also matters which they are."""
    return max(left_out, 0) * (len(np.unique(rank)) == 1)


def _is_better(one: Packed, other: Packed, rows: np.ndarray) -> bool:
    return ranked_losses(one.framing, rows, one.freq_khz) < ranked_losses(other.framing, rows, other.freq_khz)


def _task(plan: Packed, rows: np.ndarray) -> Task:
    standing_khz = plan.freq_khz.copy()
    standing_khz[rows] = NO_FREQUENCY
    return plan.framing.encode(rows, standing_khz).task


def _shed(plan: Packed, rows: np.ndarray, *, fill: bool) -> Packed:
    """The kernel only estimates the weak pairs."""
    placer = Placer(_task(plan, rows), plan.freq_khz)
    placer.shed_overloads()
    if fill:
        placer.fill()
    return Packed(plan.framing, placer.freq_khz, plan.polarization)


def _annealed(
    start: Packed, rows: np.ndarray, may_turn: np.ndarray, effort: Effort, *, left_out: int, is_mending: bool
) -> Packed:
    """Mending moves few links, so that few new pairs are met."""
    task = _task(start, rows)
    tables = make_tables(task, start.freq_khz, may_turn)
    freq_khz, turned = start.freq_khz, np.zeros(len(may_turn), np.int8)
    rank, seed = tables.links["rank"], effort.options.seed
    in_order = np.argsort(rank, kind="stable")
    # The higher ranks are settled first, while they may still lose a link for a moment.
    first_ranks = [each[0] for each in np.array_split(np.unique(rank), _MOST_STAGES) if len(each)]
    budget = None
    for stage, first_rank in enumerate(first_ranks):
        state = empty_state(tables, task.standing_khz, turned, seed + stage)
        load_plan(tables, state, in_order, freq_khz)
        anneal(tables, state, 0.0, 0, 0, 0)  # The clock starts once it is compiled.
        budget = budget or Budget.of(effort.share(1))
        part = budget.part(budget.left / (len(first_ranks) - stage))
        _cool(tables, state, part, effort, first_rank, _enough(rank, left_out), is_mending)
        freq_khz, turned = state.best_khz, state.best_turned
    if not turned.any():
        return Packed(start.framing, freq_khz, start.polarization)
    other = np.where(start.polarization == Polarization.H, Polarization.V, Polarization.H)
    polarization = np.where(turned, other, start.polarization).astype(np.int8)
    return Packed(start.framing.with_study(start.framing.study, polarization), freq_khz, polarization)


def _cool(
    tables: Tables,
    state: State,
    budget: Budget,
    effort: Effort,
    first_rank: int,
    enough: int,
    is_mending: bool,
) -> None:
    most_steps = state.now.steps + _STEPS_PER_SQUARED_LINK * len(tables.links) ** 2
    while state.now.missing > enough and not (budget.over or effort.interrupted.is_set()):
        began, progress = state.now.steps, max(budget.used / budget.seconds, state.now.steps / most_steps)
        if progress >= 1:
            return
        chance = 0.0 if is_mending else _HOT * (_COLD / _HOT) ** progress
        steps = min(budget.burst, most_steps // _BURSTS)
        anneal(tables, state, chance, first_rank, 0 if is_mending else _MOST_HOPS, steps)
        budget.charge(state.now.steps - began)
