"""Chooses H or V for the new links that name neither."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.interference.protection import Pairs
from geofap.interference.study import Study
from geofap.model.band_membership import Existing
from geofap.planning.two_sides import split_in_two
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization, is_single


def choosable(study: Study, existing: Existing) -> np.ndarray:
    """An antenna that is already on the air is never turned, and a link that uses both has no choice."""
    transmitters = study.transmitters
    built = transmitters.fixed | ((existing == "prefer") & (transmitters.given_khz != NO_FREQUENCY))
    link_is_built = np.logical_or.reduceat(built, transmitters.first_of_link)[transmitters.link]
    is_blank = transmitters.polarization == Polarization.UNSTATED
    return is_blank & ~link_is_built & study.settings.interference.choose_polarization


def choose_polarization(study: Study, open_rows: np.ndarray) -> np.ndarray:
    """Crosses the pairs of links whose separation shrinks most. Both directions of a link share one."""
    transmitters, matrix = study.transmitters, study.matrix
    if not open_rows.any():
        return transmitters.polarization
    known = open_rows | is_single(transmitters.polarization)
    entries = np.flatnonzero(known[matrix.source] & known[matrix.victim])
    parallel = Pairs(matrix.source, matrix.victim, matrix.copolar_dbm.astype(float))[entries]
    crossed = replace(parallel, level_dbm=parallel.level_dbm - matrix.xpd_db[entries])
    parallel_khz, crossed_khz = map(study.protection.needed_offset_khz, (parallel, crossed))
    over = np.flatnonzero(study.protection.needed_nfd_db(parallel) > 0)
    link, of_link = transmitters.link, transmitters.polarization[transmitters.first_of_link]
    side = split_in_two(
        link[parallel.source[over]],
        link[parallel.victim[over]],
        (parallel_khz - crossed_khz)[over].astype(float),
        (of_link == Polarization.H).astype(int) - (of_link == Polarization.V),
    )
    chosen = np.where(side[link] > 0, Polarization.H, Polarization.V)
    return np.where(open_rows, chosen, transmitters.polarization).astype(np.int8)
