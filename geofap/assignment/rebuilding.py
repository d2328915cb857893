"""Builds a plan again from the highest rank down, so that no link lacks a place because of lower ones.

Halves and polarisations were chosen for all links together, so a link may have to overrule that choice.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.assignment.constraints import Constraints
from geofap.assignment.high_low import EITHER, SiteSubBands
from geofap.assignment.packing.annealing import Packed
from geofap.assignment.placing import Placer
from geofap.assignment.polarization import rests_on_polarization
from geofap.radio.polarization import Polarization

_MOST_ROUNDS = 6


def in_order_of_rank(plan: Packed, swappable: np.ndarray) -> Packed:
    """In a large network a link that moves meets pairs not yet known, so this repeats. At last none moves."""
    constraints, freq_khz, polarization = plan.constraints, plan.freq_khz, plan.polarization
    may_swap = swappable & ~rests_on_polarization(constraints.model)
    for number in range(_MOST_ROUNDS + 1):
        builder = _Builder(constraints, polarization, may_swap)
        freq_khz, polarization = builder.build(freq_khz, may_move=number < _MOST_ROUNDS)
        known, constraints = (
            constraints.model,
            constraints.with_model(constraints.model.covering(freq_khz), polarization),
        )
        if constraints.model is known:
            break
    return Packed(constraints, freq_khz, polarization)


class _Builder:
    def __init__(self, constraints: Constraints, polarization: np.ndarray, may_swap: np.ndarray) -> None:
        self._tx = tx = constraints.model.transmitters
        self._polarization, self._may_swap = polarization.copy(), may_swap
        is_live, standing_khz = tx.is_live, tx.fixed_khz
        self._sites = SiteSubBands(tx, np.where(is_live, EITHER, constraints.sub_bands), tx.built_khz)
        either_way = replace(constraints, sub_bands=np.where(is_live, constraints.sub_bands, EITHER))
        self._placer = Placer(either_way.encode(tx.own, standing_khz).task, standing_khz)

    def build(self, freq_khz: np.ndarray, *, may_move: bool) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and polarisations. A link stays where it was if that is still free."""
        rows = np.flatnonzero(self._tx.movable)
        ranks = self._tx.rank[rows]
        for rank in np.unique(ranks):
            links = np.unique(self._tx.link[rows[ranks == rank]])
            for link in [link for link in links if not self._restore(link, freq_khz)] * may_move:
                self._place_either_way(link)
        return self._placer.freq_khz, self._polarization

    def _restore(self, link: int, freq_khz: np.ndarray) -> bool:
        row = self._placer.rows_of(link)[0]
        if not (self._sites.allows(row, freq_khz[row]) and self._placer.restore(link, freq_khz)):
            return False
        self._sites.take(row, freq_khz[row])
        return True

    def _place_either_way(self, link: int) -> None:
        if not self._place(link) and self._may_swap[self._placer.rows_of(link)[0]]:
            self._turn(link)
            if not self._place(link):
                self._turn(link)

    def _place(self, link: int) -> bool:
        """The other way round only if it must be, as that costs the lower links of its sites their halves."""
        rows, best_khz = self._placer.rows_of(link), None
        for centres_khz in self._placer.placements_khz(link):
            if self._sites.allows(rows[0], centres_khz[0]):
                if not self._sites.overrules(rows[0], centres_khz[0]):
                    best_khz = centres_khz
                    break
                best_khz = best_khz or centres_khz
        if best_khz is None:
            return False
        self._placer.put(link, best_khz)
        self._sites.take(rows[0], best_khz[0])
        return True

    def _turn(self, link: int) -> None:
        rows = self._placer.rows_of(link)
        is_h = self._polarization[rows] == Polarization.H
        self._polarization[rows] = np.where(is_h, Polarization.V, Polarization.H)
        self._placer.repolarize(link, self._polarization)
