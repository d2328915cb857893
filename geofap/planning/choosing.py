"""Chooses halves and polarisations before a search: for all links at once, or for the higher ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.interference.study import Study
from geofap.planning.framing import Framing
from geofap.planning.high_low import EITHER, choose_halves, half_of
from geofap.planning.packing.annealing import Packed
from geofap.planning.polarization import choose_polarization
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization


@dataclass(frozen=True)
class Chooser:
    study: Study
    """With the limits as they were stated."""
    turnable: np.ndarray

    def for_all(self) -> Packed:
        """With only the fixed links on the air."""
        sent = self.study.transmitters
        polarization = choose_polarization(self.study, sent.polarization, self.turnable)
        planning = self.study.for_planning(polarization)
        pairs = planning.matrix.levels.pairs(polarization)
        framing = Framing(planning, pairs, choose_halves(self.study, sent.built_khz, pairs))
        return Packed(framing, sent.fixed_khz, polarization)

    def for_higher(self, plan: Packed, rows: np.ndarray, lower: np.ndarray) -> Packed | None:
        """The choices made anew for these rows, as if the lower were not there. None if they stay the same.

        A live link may take either half, if it or a live link at one of its nodes went without.
        """
        sent, framing = self.study.transmitters, plan.framing
        is_mine, is_lower = (np.isin(np.arange(len(sent)), each) for each in (rows, lower))
        unseen = np.where(is_lower, np.int8(Polarization.UNSTATED), plan.polarization)
        polarization = choose_polarization(self.study, unseen, self.turnable & is_mine)
        polarization = np.where(is_lower, plan.polarization, polarization)
        if is_turned := (polarization != plan.polarization).any():
            polarization = choose_polarization(self.study, polarization, self.turnable & is_lower)
            planning = replace(self.study, matrix=framing.study.matrix).for_planning(polarization)
            framing = framing.with_study(planning, polarization)
        built_khz = np.where(is_lower, NO_FREQUENCY, sent.built_khz)
        halves = choose_halves(self.study, built_khz, framing.pairs, without=is_lower)
        nodes = sent.terminal_node[[sent.tx_terminal, sent.rx_terminal]]
        is_lost = is_mine & sent.is_live & (plan.freq_khz == NO_FREQUENCY)
        halves[sent.is_live & np.isin(nodes, nodes[:, is_lost]).any(axis=0)] = EITHER
        halves = np.where(is_mine, halves, framing.halves)
        if not is_turned and np.array_equal(halves, framing.halves):
            return None
        return Packed(replace(framing, halves=halves), plan.freq_khz, polarization)

    def following(self, plan: Packed, rows: np.ndarray) -> Packed:
        """With the halves of these rows chosen anew, outwards from the links that are on the air."""
        sent, halves = self.study.transmitters, plan.framing.halves.copy()
        chosen = choose_halves(self.study, plan.freq_khz, plan.framing.pairs)
        chosen[chosen == -half_of(sent, plan.freq_khz)] = EITHER  # at a mixed site
        halves[rows] = chosen[rows]
        return replace(plan, framing=replace(plan.framing, halves=halves))
