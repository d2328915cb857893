"""The frequencies at which each antenna's pattern is taken, so that its gain holds for any plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import Pattern, is_too_small
from geofap.errors import InputError
from geofap.network.bands import NO_BAND
from geofap.network.notes import Notice, about_links
from geofap.network.tables import Network
from geofap.network.transmitters import Transmitters
from geofap.wording import listing, mhz_text


def pattern_frequencies_ghz(
    transmitters: Transmitters, antennas: Mapping[str, str | Pattern], names: np.ndarray
) -> list[tuple[float, ...]]:
    """For the antenna that `names` gives each transmitter. Its gain is the highest at any of them.

    A class has one for each of its tables that the transmitter's band or kept frequency touches.
    """
    # F.699 and F.1245 change with frequency only at 1 and at 70 GHz.
    low_ghz = transmitters.low_khz / 1e6
    found: list[tuple[float, ...]] = [
        (ghz,) for ghz in np.select([low_ghz < 1, low_ghz > 70], [0.5, 80.0], 10.0).tolist()
    ]
    for name, rows, channels_khz, kept_khz in _class_groups(transmitters, antennas, names):
        is_touched = _in_ranges(name, np.concatenate([channels_khz, kept_khz])).any(axis=0)
        middles_ghz = tuple(np.mean(ranges_ghz(name), axis=1)[is_touched].tolist())
        for row in rows:
            # A transmitter with no channel at all never sends, so any table will do.
            found[row] = middles_ghz or (float(np.mean(ranges_ghz(name)[0])),)
    return found


def check_class_tables(
    network: Network, transmitters: Transmitters, antennas: Mapping[str, str | Pattern]
) -> None:
    """Every frequency that a link may get must have a table in its antennas' classes."""
    for names in (transmitters.tx_antenna, transmitters.rx_antenna):
        lacking: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
        for name, rows, channels_khz, kept_khz in _class_groups(transmitters, antennas, names):
            possible_khz = kept_khz if len(kept_khz) else channels_khz
            if len(outside_khz := possible_khz[~_in_ranges(name, possible_khz).any(axis=1)]):
                lacking.setdefault(name, []).append((rows, outside_khz))
        for name, groups in lacking.items():
            rows, outside_khz = (np.unique(np.concatenate(part)) for part in zip(*groups, strict=True))
            raise InputError(
                f"{network.source}: link {listing(network.links.id.iloc[transmitters.link[rows]])}: antenna "
                f"class {name} has no table at {listing(map(mhz_text, outside_khz), most=3)} MHz. It has "
                f"tables for {_ranges_text(name)} GHz. Choose another antenna, such as F.699, or keep the "
                "link inside those ranges, by its band or with blocked_mhz."
            )


def too_small_for_class(
    network: Network, transmitters: Transmitters, antennas: Mapping[str, str | Pattern]
) -> Iterator[Notice]:
    """A warning for each class that some dishes are too small to keep."""
    tx, found = transmitters, dict[str, dict[int, float]]()
    for names, peaks_dbi in ((tx.tx_antenna, tx.tx_gain_dbi), (tx.rx_antenna, tx.rx_gain_dbi)):
        for name, rows, channels_khz, kept_khz in _class_groups(tx, antennas, names):
            is_touched = _in_ranges(name, kept_khz if len(kept_khz) else channels_khz).any(axis=0)
            for middle_ghz in np.mean(ranges_ghz(name), axis=1)[is_touched].tolist():
                is_small = [row for row in rows.tolist() if _is_too_small(name, peaks_dbi[row], middle_ghz)]
                found.setdefault(name, {}).update({tx.link[row]: peaks_dbi[row] for row in is_small})
    for name, peak_of_link in found.items():
        yield from about_links(
            "too-small-for-class",
            network.links.id.iloc[sorted(peak_of_link)],
            "A dish of {peak_dbi:.1f} dBi or less cannot keep the {name} envelope in its band, so "
            "interference to and from {links} may be higher than is shown: {ids}. Give a larger dish, a "
            "lower class or F.699.",
            peak_dbi=float(max(peak_of_link.values(), default=0)),
            name=name,
        )


_is_too_small = lru_cache(maxsize=4096)(is_too_small)


def _class_groups(
    transmitters: Transmitters, antennas: Mapping[str, str | Pattern], names: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Transmitters alike in class and frequencies: the class, their rows, their band's centres, and the
    frequency that they keep, if any."""
    classes = {name: kind for name, kind in antennas.items() if isinstance(kind, str) and kind in CLASS_NAMES}
    if not classes:
        return
    kinds = sorted(set(classes.values()))
    keys = np.array(
        [
            np.select([names == name for name in classes], list(map(kinds.index, classes.values())), -1),
            np.where(transmitters.in_band, transmitters.band, NO_BAND),
            transmitters.bandwidth_khz,
            np.where(transmitters.fixed, transmitters.given_khz, 0),
        ]
    )
    order = np.lexsort(keys[::-1])
    order = order[keys[0, order] >= 0]
    for rows in filter(len, np.split(order, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0)))):
        kind, number, bandwidth_khz, kept_khz = keys[:, rows[0]].tolist()
        channels_khz = np.zeros(0, np.int64)
        if number != NO_BAND:
            channels_khz = transmitters.bands[number].pairs_khz(bandwidth_khz).ravel()
        yield kinds[kind], rows, channels_khz, np.array([kept_khz] if kept_khz else [], np.int64)


def _in_ranges(name: str, freq_khz: np.ndarray) -> np.ndarray:
    """[frequency, range of the class]"""
    low_khz, high_khz = np.round(np.transpose(ranges_ghz(name)) * 1e6)
    return (freq_khz[:, None] >= low_khz) & (freq_khz[:, None] <= high_khz)


def _ranges_text(name: str) -> str:
    """With ranges that touch joined."""
    edges = [edge for pair in ranges_ghz(name) for edge in pair]
    outer = [edge for edge in edges if edges.count(edge) == 1]
    return ", ".join(f"{low:g}-{high:g}" for low, high in zip(outer[::2], outer[1::2], strict=True))
