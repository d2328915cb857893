"""Chooses H or V for the new links that name neither."""

from __future__ import annotations

import numpy as np

from geofap.assignment.max_cut import split_in_two
from geofap.interference.model import RadioModel
from geofap.radio.polarization import Polarization, is_single


def choosable(model: RadioModel) -> np.ndarray:
    """An antenna that is already on the air is never turned, and a link that uses both has no choice."""
    tx = model.transmitters
    is_blank = tx.polarization == Polarization.UNSTATED
    return is_blank & tx.is_new(tx.link) & model.settings.interference.choose_polarization


def turnable(model: RadioModel) -> np.ndarray:
    """A search can turn those whose power and limits follow from their own polarisation alone."""
    tx, couplings = model.transmitters, model.interference.couplings
    is_designed, beside = ~np.isnan(tx.target_percent) | tx.has_chosen_power, couplings.shares_antennas
    ends = np.array([couplings.source[beside], couplings.victim[beside]])
    is_joint = np.zeros(len(tx), bool)
    is_joint[ends[:, is_designed[ends].any(axis=0)]] = True
    return choosable(model) & ~tx.any_of_link(is_joint)[tx.link]


def rests_on_polarization(model: RadioModel) -> np.ndarray:
    """The links with an availability target, and those on their antennas: H or V decides their limits."""
    tx, couplings = model.transmitters, model.interference.couplings
    rests, xpic_pairs = ~np.isnan(tx.target_percent), np.flatnonzero(couplings.shares_antennas)
    rests[couplings.source[xpic_pairs][rests[couplings.victim[xpic_pairs]]]] = True
    return tx.any_of_link(rests)[tx.link]


def choose_polarization(model: RadioModel, given: np.ndarray, open_rows: np.ndarray) -> np.ndarray:
    """Crosses the pairs of links whose separation shrinks most. Both directions of a link share one."""
    tx, couplings = model.transmitters, model.interference.couplings
    if not open_rows.any():
        return given
    given = np.where(open_rows, np.int8(Polarization.UNSTATED), given)
    known = open_rows | is_single(given)
    couplings = couplings[np.flatnonzero(known[couplings.source] & known[couplings.victim])]
    unstated = np.full_like(given, Polarization.UNSTATED)
    parallel, crossed = (
        model.interference.model.pairs(couplings, unstated),
        model.interference.model.pairs(couplings, unstated, also_crossed=np.ones(len(couplings), bool)),
    )
    parallel_khz, crossed_khz = map(model.protection.needed_offset_khz, (parallel, crossed))
    crossed_khz[
        model.protection.may_share_centre(crossed, model.protection.aggregate_limit_mw[crossed.victim])
    ] = 0
    over = np.flatnonzero(model.protection.needed_nfd_db(parallel) > 0)
    link, of_link = tx.link, given[tx.first_of_link]
    side = split_in_two(
        link[parallel.source[over]],
        link[parallel.victim[over]],
        (parallel_khz - crossed_khz)[over].astype(float),
        (of_link == Polarization.H).astype(int) - (of_link == Polarization.V),
    )
    chosen = np.where(side[link] > 0, Polarization.H, Polarization.V)
    return np.where(open_rows, chosen, given).astype(np.int8)
