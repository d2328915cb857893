"""Tries the layer with values that a plan may give, so that it is refused before the work and not after."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.network.choices import Choice, make_choices
from geofap.network.inputs import Inputs
from geofap.network.transmitters import Transmitters
from geofap.radio.polarization import POLARIZATION_NAMES, polarization_names
from geofap.writing_back.layer import OpenLayer
from geofap.writing_back.reading_back import check_reads_back
from geofap.writing_back.storing import store, to_store
from geofap.writing_back.targets import find_target


def try_layer(layer: OpenLayer, inputs: Inputs) -> None:
    """With the extremes of each band's channels, and with none. Each try is rolled back."""
    transmitters = inputs.transmitters
    groups = list(_channels_mhz(transmitters))
    for pick in (_longest, np.min, np.max, partial(_most_shared, transmitters.bands), lambda _: np.nan):
        freq_mhz = np.where(transmitters.fixed, transmitters.given_khz / 1000, np.nan)
        for rows, pairs_mhz in groups:
            is_upper = (transmitters.end[rows] == 1) ^ (pick is np.max)
            picked = pairs_mhz[pairs_mhz[:, 0] == pick(pairs_mhz[:, 0])]
            lower_mhz, upper_mhz = picked[0] if len(picked) else (np.nan, np.nan)
            freq_mhz[rows] = np.where(is_upper, upper_mhz, lower_mhz)
        choices = _choices(inputs, freq_mhz, is_highest=pick is np.max)
        layer.database.execute("SAVEPOINT trial")
        store(layer, inputs.network, choices)
        if pick is _longest:
            check_reads_back(layer, inputs.network, choices)
        layer.database.execute("ROLLBACK TO trial")
    _check_types(layer, inputs, groups)
    layer.touch()  # shows whether the file may be written, even if no link can move


def _channels_mhz(transmitters: Transmitters) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Transmitters that may move, and their pairs of channels."""
    movable = np.flatnonzero(transmitters.movable)
    kinds = np.column_stack([transmitters.band[movable], transmitters.bandwidth_khz[movable]])
    for kind in np.unique(kinds, axis=0):
        band = transmitters.bands[kind[0]]
        if len(pairs_khz := band.pairs_khz(int(kind[1]))):
            yield movable[(kinds == kind).all(axis=1)], pairs_khz / 1000


def _at_the_ends(channels_mhz: np.ndarray) -> list[float]:
    """A grid's digits repeat within a thousand channels."""
    return np.union1d(channels_mhz[:1000], channels_mhz[-1000:]).tolist()


def _longest(channels_mhz: np.ndarray) -> float:
    return max(_at_the_ends(channels_mhz), key=lambda freq_mhz: len(str(freq_mhz)))


def _most_shared(bands: list[Band], channels_mhz: np.ndarray) -> float:
    """Where bands overlap, a link's own must be stored with its frequencies."""
    return channels_mhz[np.argmax(np.sum([band.holds(_khz(channels_mhz)) for band in bands], axis=0))]


def _khz(freq_mhz: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.round(freq_mhz * 1000), nan=NO_FREQUENCY).astype(np.int64)


def _choices(inputs: Inputs, freq_mhz: np.ndarray, *, is_highest: bool = False) -> list[Choice]:
    tx = inputs.transmitters
    is_open = ~tx.any_of_link(tx.fixed)[tx.link] & (polarization_names(tx.polarization) == "")
    is_open &= inputs.settings.interference.choose_polarization
    polarization = np.where(is_open, POLARIZATION_NAMES.index("V" if is_highest else "H"), tx.polarization)
    tx = replace(tx, power_dbm=tx.max_power_dbm if is_highest else tx.min_power_dbm)
    return to_store(make_choices(inputs.network, tx, _khz(freq_mhz), polarization), inputs.network)


def _check_types(layer: OpenLayer, inputs: Inputs, groups: list[tuple[np.ndarray, np.ndarray]]) -> None:
    """Single precision holds some channels of a band and not others, so each is tried."""
    transmitters = inputs.transmitters
    nowhere = _choices(inputs, np.full(len(transmitters), np.nan))
    for side, choice in enumerate(choice for choice in nowhere if choice.kind.name == "freq_mhz"):
        sent_mhz = {
            freq_mhz
            for rows, pairs_mhz in groups
            if (transmitters.end[rows] == side).any()
            for freq_mhz in _at_the_ends(pairs_mhz)
        }
        if sent_mhz:
            target = find_target(layer, choice)
            for freq_mhz in sorted(sent_mhz):
                target.cell(freq_mhz)
