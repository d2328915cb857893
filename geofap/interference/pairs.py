"""Interferers and their victims: between transmitters, and then between their carriers."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from geofap.radio.polarization import Polarization


@dataclass(frozen=True)
class _Table:
    """`source` and `victim` are rows of the transmitters."""

    source: np.ndarray
    victim: np.ndarray

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Pairs(_Table):
    """One entry for each carrier of a source at each carrier of its victim. A dual row has two."""

    entry: np.ndarray
    """The place in the `Couplings` that it came from."""
    receiver: np.ndarray
    """Whose aggregate it joins: the victim's row, plus the number of rows for a dual victim's V carrier."""
    tx_polarization: np.ndarray
    rx_polarization: np.ndarray
    level_dbm: np.ndarray
    """At the source's coordinated or full power, unfaded, and before NFD."""
    credit_db: np.ndarray
    """How far the interferer has faded, with the wanted signal, when that reaches its threshold."""
    xpic_db: np.ndarray
    full_credit_db: np.ndarray
    """With `xpic_db`, what an XPIC pair earns when both carriers have the same centre frequency."""

    @property
    def are_xpic_pairs(self) -> np.ndarray:
        """H and V on the same two antennas."""
        return ~np.isnan(self.xpic_db)

    def at(self, offset_khz: np.ndarray) -> Pairs:
        """The pairs as they are at these offsets, which may have leading axes."""
        together = self.are_xpic_pairs & (offset_khz == 0)
        if not together.any():
            return self
        return replace(
            self,
            level_dbm=self.level_dbm - np.where(together, self.xpic_db, 0),
            credit_db=np.where(together, self.full_credit_db, self.credit_db),
            xpic_db=np.where(together, np.float32(0), self.xpic_db),
        )


@dataclass(frozen=True)
class Couplings(_Table):
    """One entry a pair of transmitters, whatever they send. A dual row is paired with itself."""

    path_loss_db: np.ndarray
    """NaN between co-sited antennas."""
    gain_db: np.ndarray
    """From the source's radio to the victim's, on one polarisation: feeders, antennas and path."""
    xpd_db: np.ndarray
    """How much lower it is when the two polarisations differ."""
    wanted_gain_db: np.ndarray
    """That of the victim's own link, if the source fades with it; else NaN."""
    shares_antennas: np.ndarray
    hears_full_power: np.ndarray
    """Whether the victim is on the source's path or site, and so gains nothing from its ATPC."""
    flags: np.ndarray

    @classmethod
    def joined(cls, parts: list[Couplings]) -> Couplings:
        """Sorted by victim and then source."""
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole[np.argsort(_keys(whole.source, whole.victim), kind="stable")]

    def merged(self, parts: list[Couplings]) -> Couplings:
        """`joined` for sorted couplings and a few more."""
        new = Couplings.joined(parts)
        if not len(new):
            return self
        places = self.places_of(new.source, new.victim)[0] + np.arange(len(new))
        is_old = np.ones(len(self) + len(new), bool)
        is_old[places] = False

        def column(name: str) -> np.ndarray:
            whole = np.empty(len(is_old), getattr(self, name).dtype)
            whole[is_old], whole[places] = getattr(self, name), getattr(new, name)
            return whole

        return Couplings(*(column(field.name) for field in fields(self)))

    def renumbered(self, new_row: np.ndarray) -> Couplings:
        """For another table of transmitters, in the same order. Pairs with a row of -1 are dropped."""
        source, victim = new_row.take(self.source), new_row.take(self.victim)
        return replace(self, source=source, victim=victim)[(source >= 0) & (victim >= 0)]

    def places_of(self, source: np.ndarray, victim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each pair is among sorted couplings, and whether it is there at all."""
        keys, wanted = _keys(self.source, self.victim), _keys(source, victim)
        places = np.searchsorted(keys, wanted)
        return places, keys.take(places, mode="clip") == wanted if len(keys) else wanted < 0


def _keys(source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    return victim.astype(np.int64) << 32 | source


def grouped(rows: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order that sorts these rows, and where each row below `size` starts in it."""
    packed = np.sort(rows.astype(np.int64) << 32 | np.arange(len(rows)))  # quicker than argsort
    return packed & 0xFFFFFFFF, np.searchsorted(packed, np.arange(size + 1) << 32)


def first_of_runs(source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """Where each pair of transmitters starts, among pairs of carriers. For `np.maximum.reduceat`."""
    return np.flatnonzero((np.diff(source, prepend=-1) != 0) | (np.diff(victim, prepend=-1) != 0))


def carrier_pairs(sent: np.ndarray, received: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of polarisations once for each combination of its carriers, with those of the carriers."""
    entry, ends = np.arange(len(sent), dtype=np.int32), [sent, received]
    for side in range(2):
        is_dual = ends[side] == Polarization.DUAL
        if is_dual.any():
            copy = np.repeat(np.arange(len(entry)), 1 + is_dual)
            entry, ends = entry[copy], [each[copy] for each in ends]
            ends[side][is_dual[copy]] = np.tile([Polarization.H, Polarization.V], is_dual.sum())
    return entry, ends[0], ends[1]
