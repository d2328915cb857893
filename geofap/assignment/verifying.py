"""Makes a large network's plan hold among the weak pairs too, which are computed only at its own offsets."""

from __future__ import annotations

from functools import partial
from itertools import count

import numpy as np

from geofap.assignment.clusters import count_missing, losses
from geofap.assignment.constraints import Constraints
from geofap.assignment.encoding import Encoding
from geofap.assignment.placing import Placer
from geofap.assignment.search import resettle, search_least_change
from geofap.assignment.time_limit import TimeLimit
from geofap.equipment.bands import NO_FREQUENCY

_MOST_ROUNDS = 30
_ROUND_SHARE = 0.2


def verified(
    constraints: Constraints,
    clusters: list[np.ndarray],
    is_mended: list[bool],
    freq_khz: np.ndarray,
    polarization: np.ndarray,
    time_limit: TimeLimit,
) -> tuple[Constraints, np.ndarray]:
    """A link that moves meets other pairs, so this repeats until none has to.

    Links are dropped instead at last, and in the clusters that are not to be mended.
    """
    movable = constraints.model.transmitters.movable
    for number in count():
        model = constraints.model.covering(freq_khz)
        if model is constraints.model:
            break
        constraints = constraints.with_model(model, polarization)
        is_involved = _in_overloads(constraints, freq_khz)
        for rows, mends in zip(clusters, is_mended, strict=True):
            if not (movable[rows].any() and is_involved[rows].any()):
                continue
            standing_khz = freq_khz.copy()
            standing_khz[rows[movable[rows]]] = NO_FREQUENCY
            encoding = constraints.encode(rows, standing_khz)
            if not (
                encoding.task.total_mw(encoding.task.load_mw(freq_khz)) > encoding.task.headroom_mw
            ).any():
                continue
            if mends and number < _MOST_ROUNDS:
                freq_khz = _mended(constraints, encoding, freq_khz, time_limit)
            else:
                placer = Placer(encoding.task, freq_khz)
                placer.unassign_until_within_limits()
                freq_khz = placer.freq_khz
    return constraints, freq_khz


def _mended(
    constraints: Constraints, encoding: Encoding, freq_khz: np.ndarray, time_limit: TimeLimit
) -> np.ndarray:
    """If that costs a live link its place, the live ones are settled first, from where they were given."""
    tx, rows, task = constraints.model.transmitters, encoding.group_rows, encoding.task
    together_khz = resettle(encoding, time_limit.part(_ROUND_SHARE), freq_khz)
    live = rows[tx.is_live[rows]]
    if count_missing(constraints, live, together_khz) <= count_missing(constraints, live, freq_khz):
        return together_khz
    alone = constraints.encode(live, task.standing_khz)
    placer = Placer(task, search_least_change(alone, time_limit.part(_ROUND_SHARE), tx.given_khz).freq_khz)
    placer.fill(preferred_khz=freq_khz)
    return min(together_khz, placer.freq_khz, key=partial(losses, constraints, rows))


def _in_overloads(constraints: Constraints, freq_khz: np.ndarray) -> np.ndarray:
    """The transmitters whose receivers are overloaded, and those that reach them."""
    pairs, protection, size = constraints.pairs, constraints.model.protection, len(freq_khz)
    on_air = freq_khz != NO_FREQUENCY
    live = on_air[pairs.source] & on_air[pairs.victim]
    total_mw = protection.total_mw(
        pairs, live * protection.load_mw(pairs, freq_khz[pairs.source] - freq_khz[pairs.victim])
    )
    is_involved = (
        total_mw.reshape(2, size) > protection.aggregate_limit_mw - constraints.model.matrix.allowance_mw
    ).any(axis=0)
    is_involved[pairs.source[live & is_involved[pairs.victim]]] = True
    return is_involved
