"""A site whose links all went without is bound to no half, so one of them may fit the other way round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.planning.clusters import ranked_losses
from geofap.planning.high_low import EITHER, SiteHalves
from geofap.planning.packing.annealing import Packed
from geofap.planning.placing import Placer
from geofap.radio.bands import NO_FREQUENCY


def with_other_halves(plan: Packed) -> Packed:
    """The plan with the new links that fit like that. No other link moves."""
    framing, sent = plan.framing, plan.framing.study.transmitters
    first = sent.first_of_link
    is_open = (plan.freq_khz[first] == NO_FREQUENCY) & (framing.halves[first] != EITHER)
    is_open &= sent.movable[first] & ~sent.is_live[first]
    if not is_open.any():
        return plan
    sites = SiteHalves(sent, framing.halves, plan.freq_khz)
    links = [link for link in np.flatnonzero(is_open).tolist() if sites.may_overrule(first[link])]
    if not links:
        return plan
    either_way = replace(framing, halves=np.full_like(framing.halves, EITHER))
    placer = Placer(either_way.encode(sent.own, sent.fixed_khz).task, plan.freq_khz)
    for link in links:
        mine = placer.rows_of(link)
        free_khz = (each for each in placer.placements_khz(link) if sites.allows(mine[0], each[0]))
        if centres_khz := next(free_khz, None):
            placer.put(link, centres_khz)
            sites.take(mine[0], centres_khz[0])
    if np.array_equal(placer.freq_khz, plan.freq_khz):
        return plan
    # In a large network they may meet pairs that were not known.
    known = either_way.with_study(framing.study.covering(placer.freq_khz), plan.polarization)
    placer = Placer(known.encode(sent.own, sent.fixed_khz).task, placer.freq_khz)
    placer.shed_overloads()
    fuller = Packed(replace(known, halves=framing.halves), placer.freq_khz, plan.polarization)
    return min(plan, fuller, key=lambda each: ranked_losses(framing, sent.own, each.freq_khz))
