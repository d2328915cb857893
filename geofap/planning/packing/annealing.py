"""Runs the annealing within its share of the effort, and checks its plan against every pair."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.planning.clusters import count_missing, ranked_losses
from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.packing.cooling import Cooling
from geofap.planning.packing.tables import make_tables
from geofap.planning.placing import Placer
from geofap.planning.polarization import rests_on_polarization
from geofap.planning.task import Task
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization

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
    task = _task(start, rows)
    tables = make_tables(task, start.freq_khz, may_turn)
    cooling = Cooling(tables, task.standing_khz, effort, _enough(tables.links["rank"], left_out))
    state = cooling.improved(start.freq_khz, is_mending=is_mending)
    freq_khz, turned = state.best_khz, state.best_turned
    if not turned.any():
        return Packed(start.framing, freq_khz, start.polarization)
    other = np.where(start.polarization == Polarization.H, Polarization.V, Polarization.H)
    polarization = np.where(turned, other, start.polarization).astype(np.int8)
    return Packed(start.framing.with_study(start.framing.study, polarization), freq_khz, polarization)
