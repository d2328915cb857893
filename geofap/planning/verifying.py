"""Makes a large network's plan hold among the weak pairs too, which are computed only at its own offsets."""

from __future__ import annotations

from functools import partial
from itertools import count

import numpy as np

from geofap.planning.clusters import count_missing, losses
from geofap.planning.effort import Effort
from geofap.planning.encoding import Encoding
from geofap.planning.framing import Framing
from geofap.planning.placing import Placer
from geofap.planning.search import resettle, search_least_change
from geofap.radio.bands import NO_FREQUENCY

_MOST_ROUNDS = 30
_ROUND_SHARE = 0.2


def verified(
    framing: Framing,
    clusters: list[np.ndarray],
    is_mended: list[bool],
    freq_khz: np.ndarray,
    polarization: np.ndarray,
    effort: Effort,
) -> tuple[Framing, np.ndarray]:
    """A link that moves meets other pairs, so this repeats until none has to.

    Links are dropped instead at last, and in the clusters that are not to be mended.
    """
    movable = framing.study.transmitters.movable
    for number in count():
        study = framing.study.covering(freq_khz)
        if study is framing.study:
            break
        framing = framing.with_study(study, polarization)
        is_involved = _in_overloads(framing, freq_khz)
        for rows, mends in zip(clusters, is_mended, strict=True):
            if not (movable[rows].any() and is_involved[rows].any()):
                continue
            standing_khz = freq_khz.copy()
            standing_khz[rows[movable[rows]]] = NO_FREQUENCY
            encoding = framing.encode(rows, standing_khz)
            if not (encoding.task.total_mw(encoding.task.load_mw(freq_khz)) > encoding.task.room_mw).any():
                continue
            if mends and number < _MOST_ROUNDS:
                freq_khz = _mended(framing, encoding, freq_khz, effort)
            else:
                placer = Placer(encoding.task, freq_khz)
                placer.shed_overloads()
                freq_khz = placer.freq_khz
    return framing, freq_khz


def _mended(framing: Framing, encoding: Encoding, freq_khz: np.ndarray, effort: Effort) -> np.ndarray:
    """If that costs a live link its place, the live ones are settled first, from where they were given."""
    sent, rows, task = framing.study.transmitters, encoding.group_rows, encoding.task
    together_khz = resettle(encoding, effort.part(_ROUND_SHARE), freq_khz)
    live = rows[sent.is_live[rows]]
    if count_missing(framing, live, together_khz) <= count_missing(framing, live, freq_khz):
        return together_khz
    alone = framing.encode(live, task.standing_khz)
    placer = Placer(task, search_least_change(alone, effort.part(_ROUND_SHARE), sent.given_khz).freq_khz)
    placer.fill(preferred_khz=freq_khz)
    return min(together_khz, placer.freq_khz, key=partial(losses, framing, rows))


def _in_overloads(framing: Framing, freq_khz: np.ndarray) -> np.ndarray:
    """The transmitters whose receivers are overloaded, and those that reach them."""
    pairs, protection, size = framing.pairs, framing.study.protection, len(freq_khz)
    on_air = freq_khz != NO_FREQUENCY
    live = on_air[pairs.source] & on_air[pairs.victim]
    total_mw = protection.total_mw(
        pairs, live * protection.load_mw(pairs, freq_khz[pairs.source] - freq_khz[pairs.victim])
    )
    is_involved = (
        total_mw.reshape(2, size) > protection.sum_limit_mw - framing.study.matrix.allowance_mw
    ).any(axis=0)
    is_involved[pairs.source[live & is_involved[pairs.victim]]] = True
    return is_involved
