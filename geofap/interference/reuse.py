"""Whether the matrix of one study holds for another, of the same network in other bands."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from geofap.interference.coupling import Coupling
from geofap.interference.matrix import least_offset_khz
from geofap.network.equipment import Equipment
from geofap.network.transmitters import Transmitters

_MOST_RANGES = 2000


def have_one_matrix(one: Coupling, other: Coupling, reach_khz: np.ndarray) -> bool:
    """So if the equipment, the frequency of each loss and the gaps within NFD's reach are the same."""
    both = one.transmitters, other.transmitters
    ranges = np.column_stack([each for tx in both for each in (tx.low_khz, tx.high_khz)])
    rows = np.unique(ranges, axis=0, return_index=True)[1]
    if len(rows) > _MOST_RANGES:
        return False

    def summary(coupling: Coupling) -> tuple[Any, ...]:
        tx: Transmitters = coupling.transmitters
        every_row = np.arange(len(tx))
        return (
            *(getattr(tx, field.name) for field in fields(Equipment)),
            tx.low_khz,
            coupling.geometry,
            coupling.frequencies.least_by_distance_khz(rows),
            coupling.can_disturb(every_row, np.maximum(tx.partner, 0)),
            np.minimum(least_offset_khz(tx, *np.meshgrid(rows, rows)), reach_khz.max()),
        )

    return _are_equal(summary(one), summary(other))


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    return bool(one == other)
