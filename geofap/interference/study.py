"""Everything about a network that does not depend on its plan."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofap.interference.audit import Audit, audit_plan
from geofap.interference.budget import LinkBudget, compute_budget
from geofap.interference.coupling import Coupling
from geofap.interference.geometry import make_geometry
from geofap.interference.matrix import InterferenceMatrix, compute_matrix
from geofap.interference.protection import Protection, make_protection
from geofap.model.network import ENDS, Network
from geofap.model.transmitters import Transmitters
from geofap.progress import OnProgress
from geofap.radio.antennas import Pattern
from geofap.settings.schema import Settings
from terrain import Terrain
from terrain.p452.records import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Study:
    network: Network
    settings: Settings
    transmitters: Transmitters
    ground_m: np.ndarray
    """For each node."""
    coupling: Coupling
    protection: Protection
    matrix: InterferenceMatrix
    budget: LinkBudget
    seconds: float

    def audit(self, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
        return audit_plan(self.transmitters, self.matrix, self.protection, freq_khz, polarization)

    def link_ids(self, rows: ArrayLike) -> Any:
        """The ids of the links of these transmitters, or of this one."""
        return self.network.links.id.to_numpy()[self.transmitters.link[np.asarray(rows)]]

    def sending_ends(self, rows: ArrayLike) -> Any:
        return np.array(ENDS, object)[self.transmitters.end[np.asarray(rows)]]

    def receiving_ends(self, rows: ArrayLike) -> Any:
        return np.array(ENDS, object)[1 - self.transmitters.end[np.asarray(rows)]]


def make_study(
    network: Network,
    settings: Settings,
    transmitters: Transmitters,
    antennas: Mapping[str, str | Pattern],
    terrain: Terrain,
    *,
    ground_m: np.ndarray,
    on_progress: OnProgress,
) -> Study:
    started = time.perf_counter()
    effective_radius_km = EARTH_RADIUS_KM * 157 / (157 - settings.propagation.delta_n)
    geometry = make_geometry(
        transmitters, antennas, ground_m[transmitters.terminal_node], effective_radius_km
    )
    coupling = Coupling(transmitters, geometry, terrain, settings.interference.cosite_isolation_db)
    protection = make_protection(transmitters, settings.interference)
    budget = compute_budget(transmitters, terrain)
    matrix = compute_matrix(coupling, protection, prune=settings.interference.prune, on_progress=on_progress)
    seconds = time.perf_counter() - started
    return Study(network, settings, transmitters, ground_m, coupling, protection, matrix, budget, seconds)
