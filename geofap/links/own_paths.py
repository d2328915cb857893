"""What the terrain says of each link's own path. Answers are remembered, so an edit costs only its link."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields

import numpy as np
import pandas as pd

from geofap.network.transmitters import Transmitters
from terrain import Clearances, Terminals, Terrain

_LEAST_REMEMBERED = 2000


class RowMemory:
    """Remembers a function of each row of a table, and forgets the rows that are no longer asked for."""

    def __init__(self) -> None:
        self._recent: dict[bytes, list[float]] = {}
        self._older: dict[bytes, list[float]] = {}
        self._size = _LEAST_REMEMBERED

    def recall(self, keys: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[row, value] for `keys` of [row, column]. `compute` is given the rows that are not yet known."""
        keys = np.ascontiguousarray(keys, float)
        names = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel().tolist()
        self._size = max(self._size, 2 * len(names))
        if len(self._recent) > self._size:
            self._older, self._recent = self._recent, {}
        found = [self._recent.get(name) or self._older.get(name) for name in names]
        if new := [row for row, values in enumerate(found) if values is None]:
            for row, values in zip(new, compute(np.array(new)).reshape(len(new), -1).tolist(), strict=True):
                found[row] = values
        self._recent.update(zip(names, found, strict=True))  # type: ignore[arg-type]
        return np.array(found, float).reshape(len(names), -1 if names else 1)


class OwnPaths:
    """Every method takes rows of the transmitters, and follows the path from each to its receiver."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain = terrain
        self._losses, self._clearances, self._mean_grounds = RowMemory(), RowMemory(), RowMemory()
        self.needed_margins = RowMemory()

    def loss_db(self, tx: Transmitters, rows: np.ndarray, freq_khz: np.ndarray) -> np.ndarray:
        """The median loss, with gases and diffraction."""
        ends = _ends(tx, rows)
        return self._losses.recall(
            np.column_stack([ends, freq_khz]),
            lambda new: self.terrain.own_path_losses_db(*_paths(ends[new]), freq_khz[new] / 1e6),
        )[:, 0]

    def clearances(self, tx: Transmitters, rows: np.ndarray, freq_khz: np.ndarray) -> Clearances:
        ends = _ends(tx, rows)

        def compute(new: np.ndarray) -> np.ndarray:
            found = self.terrain.clearances(*_paths(ends[new]), freq_khz[new] / 1e6)
            return np.column_stack([getattr(found, field.name) for field in fields(found)])

        return Clearances(*self._clearances.recall(np.column_stack([ends, freq_khz]), compute).T)

    def mean_ground_m(self, tx: Transmitters, rows: np.ndarray) -> np.ndarray:
        ends = _ends(tx, rows)

        def compute(new: np.ndarray) -> np.ndarray:
            means_m = []
            for profile in self.terrain.profiles(*_paths(ends[new])):
                known = ~np.isnan(profile.ground_m)
                area = np.trapezoid(profile.ground_m[known], profile.distance_km[known])
                means_m.append(area / profile.distance_km[-1])
            return np.array(means_m)

        return self._mean_grounds.recall(ends, compute)[:, 0]


def _ends(tx: Transmitters, rows: np.ndarray) -> np.ndarray:
    """[row, longitude, latitude and height of the sending antenna, and then of the receiving one]"""
    axes = tx.terminals.lon_deg, tx.terminals.lat_deg, tx.terminals.height_m
    return np.column_stack([axis[end[rows]] for end in (tx.tx_terminal, tx.rx_terminal) for axis in axes])


def _paths(ends: np.ndarray) -> tuple[Terminals, np.ndarray, np.ndarray]:
    points = ends.reshape(-1, 3)
    terminal = pd.factorize(pd.factorize(points[:, 0] + 1j * points[:, 1])[0] + 1j * points[:, 2])[0]
    a, b = terminal.reshape(-1, 2).T
    return Terminals(*points[np.unique(terminal, return_index=True)[1]].T), a, b
