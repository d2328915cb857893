"""Chooses halves and polarisations before a search: for all links at once, or for the higher ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.assignment.constraints import Constraints
from geofap.assignment.high_low import EITHER, choose_sub_bands, sub_band_of
from geofap.assignment.packing.annealing import Packed
from geofap.assignment.polarization import choose_polarization
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.model import RadioModel
from geofap.radio.polarization import Polarization


@dataclass(frozen=True)
class Chooser:
    model: RadioModel
    """With the limits as they were stated."""
    swappable: np.ndarray

    def for_all(self) -> Packed:
        """With only the fixed links on the air."""
        tx = self.model.transmitters
        polarization = choose_polarization(self.model, tx.polarization, self.swappable)
        planning = self.model.for_planning(polarization)
        pairs = planning.matrix.levels.pairs(polarization)
        constraints = Constraints(planning, pairs, choose_sub_bands(self.model, tx.built_khz, pairs))
        return Packed(constraints, tx.fixed_khz, polarization)

    def for_higher(self, plan: Packed, rows: np.ndarray, lower: np.ndarray) -> Packed | None:
        """The choices made anew for these rows, as if the lower were not there. None if they stay the same.

        A live link may take either half, if it or a live link at one of its nodes went without.
        """
        tx, constraints = self.model.transmitters, plan.constraints
        is_mine, is_lower = (np.isin(np.arange(len(tx)), each) for each in (rows, lower))
        unseen = np.where(is_lower, np.int8(Polarization.UNSTATED), plan.polarization)
        polarization = choose_polarization(self.model, unseen, self.swappable & is_mine)
        polarization = np.where(is_lower, plan.polarization, polarization)
        if is_turned := (polarization != plan.polarization).any():
            polarization = choose_polarization(self.model, polarization, self.swappable & is_lower)
            planning = replace(self.model, matrix=constraints.model.matrix).for_planning(polarization)
            constraints = constraints.with_model(planning, polarization)
        built_khz = np.where(is_lower, NO_FREQUENCY, tx.built_khz)
        sub_bands = choose_sub_bands(self.model, built_khz, constraints.pairs, without=is_lower)
        nodes = tx.terminal_node[[tx.tx_terminal, tx.rx_terminal]]
        is_lost = is_mine & tx.is_live & (plan.freq_khz == NO_FREQUENCY)
        sub_bands[tx.is_live & np.isin(nodes, nodes[:, is_lost]).any(axis=0)] = EITHER
        sub_bands = np.where(is_mine, sub_bands, constraints.sub_bands)
        if not is_turned and np.array_equal(sub_bands, constraints.sub_bands):
            return None
        return Packed(replace(constraints, sub_bands=sub_bands), plan.freq_khz, polarization)

    def following(self, plan: Packed, rows: np.ndarray) -> Packed:
        """With the halves of these rows chosen anew, outwards from the links that are on the air."""
        tx, sub_bands = self.model.transmitters, plan.constraints.sub_bands.copy()
        chosen = choose_sub_bands(self.model, plan.freq_khz, plan.constraints.pairs)
        chosen[chosen == -sub_band_of(tx, plan.freq_khz)] = EITHER  # at a mixed site
        sub_bands[rows] = chosen[rows]
        return replace(plan, constraints=replace(plan.constraints, sub_bands=sub_bands))
