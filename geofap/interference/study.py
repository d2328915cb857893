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
from geofap.model.network import ENDS, Network
from geofap.model.transmitters import Transmitters
from geofap.progress import OnProgress
from geofap.radio.antennas import Pattern
from geofap.radio.nfd import NfdTable, least_offsets_khz, tabulate_nfd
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
    nfd: NfdTable
    matrix: InterferenceMatrix
    budget: LinkBudget
    seconds: float

    def audit(self, freq_khz: np.ndarray, polarization: np.ndarray) -> Audit:
        return audit_plan(self.transmitters, self.matrix, self.nfd, freq_khz, polarization)

    def separations_khz(self, entries: np.ndarray, needed_db: np.ndarray) -> np.ndarray:
        """The offsets at which these entries of the matrix get `needed_db` of NFD."""
        types = self.transmitters.radio_type
        source, victim = self.matrix.source[entries], self.matrix.victim[entries]
        return least_offsets_khz(self.nfd, types[source], types[victim], needed_db.astype(float))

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
    nfd = tabulate_nfd(transmitters.types)
    budget = compute_budget(transmitters, terrain)
    matrix = compute_matrix(coupling, nfd, prune=settings.interference.prune, on_progress=on_progress)
    seconds = time.perf_counter() - started
    return Study(network, settings, transmitters, ground_m, coupling, nfd, matrix, budget, seconds)
