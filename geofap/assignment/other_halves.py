"""A site whose links all went without is bound to no half, so one of them may fit the other way round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.assignment.clusters import ranked_losses
from geofap.assignment.high_low import EITHER, SiteSubBands
from geofap.assignment.packing.annealing import Packed
from geofap.assignment.placing import Placer
from geofap.equipment.bands import NO_FREQUENCY


def with_other_halves(plan: Packed) -> Packed:
    """The plan with the new links that fit like that. No other link moves."""
    constraints, tx = plan.constraints, plan.constraints.model.transmitters
    first = tx.first_of_link
    is_open = (plan.freq_khz[first] == NO_FREQUENCY) & (constraints.sub_bands[first] != EITHER)
    is_open &= tx.movable[first] & ~tx.is_live[first]
    if not is_open.any():
        return plan
    sites = SiteSubBands(tx, constraints.sub_bands, plan.freq_khz)
    links = [link for link in np.flatnonzero(is_open).tolist() if sites.may_overrule(first[link])]
    if not links:
        return plan
    either_way = replace(constraints, sub_bands=np.full_like(constraints.sub_bands, EITHER))
    placer = Placer(either_way.encode(tx.own, tx.fixed_khz).task, plan.freq_khz)
    for link in links:
        mine = placer.rows_of(link)
        free_khz = (each for each in placer.placements_khz(link) if sites.allows(mine[0], each[0]))
        if centres_khz := next(free_khz, None):
            placer.put(link, centres_khz)
            sites.take(mine[0], centres_khz[0])
    if np.array_equal(placer.freq_khz, plan.freq_khz):
        return plan
    # In a large network they may meet pairs that were not known.
    known = either_way.with_model(constraints.model.covering(placer.freq_khz), plan.polarization)
    placer = Placer(known.encode(tx.own, tx.fixed_khz).task, placer.freq_khz)
    placer.unassign_until_within_limits()
    fuller = Packed(replace(known, sub_bands=constraints.sub_bands), placer.freq_khz, plan.polarization)
    return min(plan, fuller, key=lambda each: ranked_losses(constraints, tx.own, each.freq_khz))
