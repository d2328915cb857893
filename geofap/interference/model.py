"""Everything about a network that does not depend on its plan."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofap.equipment.antennas import Pattern
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.coupling import Coupling
from geofap.interference.matrix import InterferenceMatrix, compute_matrix
from geofap.interference.protection import Protection, make_protection
from geofap.interference.reuse import have_one_matrix
from geofap.links.availability import Fading, mean_ground_m
from geofap.links.budget import LinkBudget, budget_of, compute_budget, compute_clearances
from geofap.links.frequencies import LossFrequencies
from geofap.links.geometry import Geometry, make_geometry
from geofap.links.power import with_chosen_powers
from geofap.network.neighbours import Neighbours, joined_network, with_neighbours, within_reach
from geofap.network.tables import ENDS, Network
from geofap.network.transmitters import Transmitters
from geofap.progress import OnProgress
from geofap.settings.schema import Settings
from terrain import Clearances, Terrain
from terrain.clearance import CLEAR_F1
from terrain.p452.records import median_radius_km

_JOINED_SPARE_DB = 1.0  # New twins share a centre only if that leaves some room for other interference.
_EIRP_ROUNDING_DB = 0.005
_FORESEEN_SHARE = 0.01


@dataclass(frozen=True)
class RadioModel:
    """Neighbours follow the user's own rows. Budget, fading and clearances are of the user's own alone."""

    network: Network
    settings: Settings
    transmitters: Transmitters
    ground_m: np.ndarray
    """For each node."""
    coupling: Coupling
    protection: Protection
    matrix: InterferenceMatrix
    design_budget: LinkBudget
    """On its own frequency for what is built, and on the worst that it may get for the rest."""
    fading: Fading
    clearances: Clearances
    seconds: float
    alone: RadioModel | None = None
    """If there are neighbours: the user's own links without them, but for the matrix."""
    neighbours: Neighbours | None = None
    neighbour_warnings: Sequence[str] = ()
    xpic_gap_khz: np.ndarray | None = None
    """In planning: how far each must be from its twins, so that cross-polar outage does not count."""
    may_share_channel: np.ndarray | None = None
    """In planning: whether it may be on their very centre instead."""

    @property
    def own(self) -> RadioModel:
        return self if self.alone is None else replace(self.alone, matrix=self.matrix, seconds=self.seconds)

    @property
    def limits_aggregate(self) -> bool:
        return self.settings.interference.criterion == "noise"

    @property
    def must_work(self) -> np.ndarray:
        """Whether a weak signal is a violation. On a clear path it may only show a default to be wrong."""
        tx = self.own.transmitters
        is_obstructed = self.clearances.clearance_f1[tx.link] < CLEAR_F1
        return self.transmitters.padded(is_obstructed | ~(tx.has_default_power | tx.has_default_gain), False)

    @property
    def over_eirp_limit(self) -> np.ndarray:
        return self.transmitters.eirp_dbm > self.transmitters.max_eirp_dbm + _EIRP_ROUNDING_DB

    def for_planning(self, polarization: np.ndarray) -> RadioModel:
        """With limits that also keep a plan from costing a link its signal or its target."""
        tx, fading, fade_margin_db = self.own.transmitters, self.fading, self.design_budget.fade_margin_db
        polarization, padded = polarization[: len(tx)], self.transmitters.padded

        def spare_db(freq_khz: np.ndarray, joining: np.ndarray | None = None) -> np.ndarray:
            return fade_margin_db - fading.needed_margin_db(fading.paths(freq_khz, polarization, joining))

        xpic_pairs, for_target_db = fading.xpic_pairs(polarization), spare_db(tx.built_khz)
        may_join = np.ones(len(tx), bool)
        if xpic_pairs.size:
            joined_db = spare_db(tx.built_khz, xpic_pairs[:, tx.movable[xpic_pairs].any(axis=0)])
            apart_db = spare_db(np.full(len(tx), NO_FREQUENCY))
            may_join = ~(apart_db > 0) | (
                joined_db > np.where(tx.is_built, 0, np.minimum(apart_db / 2, _JOINED_SPARE_DB))
            )
            for_target_db = np.where(may_join, joined_db, np.fmax(for_target_db, apart_db))
        for_signal_db = np.where(self.own.must_work & self.limits_aggregate, fade_margin_db, 0)
        protection = self.protection
        for spare in (for_signal_db, for_target_db):
            protection = protection.tightened(padded(np.where(spare > 0, spare, np.inf), np.inf))
        return replace(
            self,
            protection=protection,
            matrix=self.matrix.allowing(protection.negligible_aggregate_mw()),
            xpic_gap_khz=padded(np.where(np.isnan(tx.target_percent), 0, -(-tx.bandwidth_khz // 2)), 0),
            may_share_channel=padded(may_join, True),
        )

    def covering(self, low_khz: np.ndarray, high_khz: np.ndarray | None = None) -> RadioModel:
        """With the pairs that this plan needs, or any plan within these ranges."""
        matrix = self.matrix.covering(low_khz, high_khz)
        return self if matrix is self.matrix else replace(self, matrix=matrix)

    def foreseeing(self, rows: np.ndarray) -> RadioModel:
        """With the pairs that could weigh on a sum, wherever these rows go."""
        each_mw = self.protection.aggregate_limit_mw * _FORESEEN_SHARE
        return replace(self, matrix=self.matrix.foreseeing(rows, each_mw))

    def without_background(self) -> RadioModel:
        """As if the pairs that pruning skipped were silent: what fails here fails in truth."""
        return replace(self, matrix=replace(self.matrix, allowance_mw=np.zeros(len(self.transmitters))))

    def link_ids(self, rows: ArrayLike) -> Any:
        """The ids of the links of these transmitters, or of this one."""
        return self._ids[self.transmitters.link[np.asarray(rows)]]

    @cached_property
    def _ids(self) -> np.ndarray:
        return self.network.links.id.to_numpy()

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
    neighbours: Neighbours | None = None,
    earlier: RadioModel | None = None,
) -> RadioModel:
    """`earlier` differs only in its bands. Its matrix is used again if it still holds."""
    started = time.perf_counter()
    # Without a DEM the paths run over flat ground, and the antennas must aim along them.
    radius_km = np.inf if terrain.dem is None else median_radius_km(settings.propagation.delta_n)
    geometry = make_geometry(transmitters, antennas, ground_m[transmitters.terminal_node], radius_km)
    fading = Fading(transmitters, geometry, mean_ground_m(transmitters, terrain))
    budget = compute_budget(transmitters, terrain, transmitters.built_khz)
    own = with_chosen_powers(fading, budget, transmitters.built_khz, settings)

    def radio_model(tx: Transmitters, geometry: Geometry) -> tuple[Coupling, Protection]:
        rules = settings.interference
        return Coupling(tx, geometry, LossFrequencies(tx, terrain), terrain, rules), make_protection(
            tx, rules
        )

    coupling, protection = own_coupling, own_protection = radio_model(own, geometry)
    every_ground_m = ground_m
    if neighbours is not None:
        near = within_reach(neighbours, own)
        everyone, warnings = with_neighbours(own, near, len(ground_m), neighbours.settings, antennas)
        every_ground_m = np.append(ground_m, neighbours.network.nodes.ground_m)
        coupling, protection = radio_model(
            everyone, make_geometry(everyone, antennas, every_ground_m[everyone.terminal_node], radius_km)
        )
    if earlier and have_one_matrix(earlier.coupling, coupling, protection.reach_khz):
        matrix = earlier.matrix
    else:
        matrix = compute_matrix(
            coupling, protection, prune=settings.interference.prune, on_progress=on_progress
        )
    model = RadioModel(
        network=network,
        settings=settings,
        transmitters=own,
        ground_m=ground_m,
        coupling=own_coupling,
        protection=own_protection,
        design_budget=budget_of(own, budget.freq_khz, budget.path_loss_db),
        fading=replace(fading, transmitters=own),
        clearances=compute_clearances(own, terrain),
        matrix=matrix,
        seconds=time.perf_counter() - started,
    )
    if neighbours is None:
        return model
    return replace(
        model,
        network=joined_network(network, near),
        transmitters=coupling.transmitters,
        ground_m=every_ground_m,
        coupling=coupling,
        protection=protection,
        alone=model,
        neighbours=neighbours,
        neighbour_warnings=warnings,
    )
