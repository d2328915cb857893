"""Chooses H or V for the new links that name neither."""

from __future__ import annotations

import numpy as np

from geofap.interference.study import Study
from geofap.planning.two_sides import split_in_two
from geofap.radio.polarization import Polarization, is_single


def choosable(study: Study) -> np.ndarray:
    """An antenna that is already on the air is never turned, and a link that uses both has no choice."""
    transmitters = study.transmitters
    is_blank = transmitters.polarization == Polarization.UNSTATED
    return is_blank & ~transmitters.is_live & study.settings.interference.choose_polarization


def rests_on_polarization(study: Study) -> np.ndarray:
    """The links with an availability target, and those on their antennas: their room holds for H or for V."""
    sent, levels = study.transmitters, study.matrix.levels
    rests, twins = ~np.isnan(sent.target_percent), np.flatnonzero(~np.isnan(levels.xpic_db))
    rests[levels.source[twins][rests[levels.victim[twins]]]] = True
    return sent.any_of_link(rests)[sent.link]


def choose_polarization(study: Study, given: np.ndarray, open_rows: np.ndarray) -> np.ndarray:
    """Crosses the pairs of links whose separation shrinks most. Both directions of a link share one."""
    transmitters, levels = study.transmitters, study.matrix.levels
    if not open_rows.any():
        return given
    given = np.where(open_rows, np.int8(Polarization.UNSTATED), given)
    known = open_rows | is_single(given)
    levels = levels[np.flatnonzero(known[levels.source] & known[levels.victim])]
    unstated = np.full_like(given, Polarization.UNSTATED)
    parallel, crossed = (
        levels.pairs(unstated),
        levels.pairs(unstated, also_crossed=np.ones(len(levels), bool)),
    )
    parallel_khz, crossed_khz = map(study.protection.needed_offset_khz, (parallel, crossed))
    crossed_khz[study.protection.may_share_centre(crossed, study.protection.sum_limit_mw[crossed.victim])] = 0
    over = np.flatnonzero(study.protection.needed_nfd_db(parallel) > 0)
    link, of_link = transmitters.link, given[transmitters.first_of_link]
    side = split_in_two(
        link[parallel.source[over]],
        link[parallel.victim[over]],
        (parallel_khz - crossed_khz)[over].astype(float),
        (of_link == Polarization.H).astype(int) - (of_link == Polarization.V),
    )
    chosen = np.where(side[link] > 0, Polarization.H, Polarization.V)
    return np.where(open_rows, chosen, given).astype(np.int8)
