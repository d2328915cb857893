"""Makes a large network's plan hold among the weak pairs too, which are computed only at its own offsets."""

from __future__ import annotations

from itertools import count

import numpy as np

from geofap.planning.effort import Effort
from geofap.planning.framing import Framing
from geofap.planning.placing import Placer
from geofap.planning.search import resettle
from geofap.radio.bands import NO_FREQUENCY

_MOST_ROUNDS = 30
_ROUND_SHARE = 0.2


def verified(
    framing: Framing,
    clusters: list[np.ndarray],
    freq_khz: np.ndarray,
    polarization: np.ndarray,
    effort: Effort,
) -> tuple[Framing, np.ndarray]:
    """A link that moves meets other pairs, so this repeats until none has to. At last, links are dropped."""
    movable = framing.study.transmitters.movable
    unsure = [rows for rows in clusters if movable[rows].any()]
    for number in count():
        study = framing.study.covering(freq_khz)
        if study is framing.study:
            break
        framing = framing.with_study(study, polarization)
        is_involved = _in_overloads(framing, freq_khz)
        for rows in (rows for rows in unsure if is_involved[rows].any()):
            standing_khz = freq_khz.copy()
            standing_khz[rows[movable[rows]]] = NO_FREQUENCY
            encoding = framing.encode(rows, standing_khz)
            if not (encoding.task.total_mw(encoding.task.load_mw(freq_khz)) > encoding.task.room_mw).any():
                continue
            if number < _MOST_ROUNDS:
                freq_khz = resettle(encoding, effort.part(_ROUND_SHARE), freq_khz)
            else:
                placer = Placer(encoding.task, freq_khz)
                placer.shed_overloads()
                freq_khz = placer.freq_khz
    return framing, freq_khz


def _in_overloads(framing: Framing, freq_khz: np.ndarray) -> np.ndarray:
    """The transmitters whose receivers are overloaded, and those that reach them."""
    pairs, protection, size = framing.pairs, framing.study.protection, len(freq_khz)
    on_air = freq_khz != NO_FREQUENCY
    pairs = pairs[np.flatnonzero(on_air[pairs.source] & on_air[pairs.victim])]
    total_mw = protection.total_mw(
        pairs, protection.load_mw(pairs, freq_khz[pairs.source] - freq_khz[pairs.victim])
    )
    is_involved = (
        total_mw.reshape(2, size) > protection.sum_limit_mw - framing.study.matrix.allowance_mw
    ).any(axis=0)
    is_involved[pairs.source[is_involved[pairs.victim]]] = True
    return is_involved
