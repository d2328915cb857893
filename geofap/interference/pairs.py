"""Interferers and their victims: between transmitters, and then between their carriers."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from geofap.radio.polarization import Polarization, are_crossed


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
    """The place in the `Levels` that it came from."""
    receiver: np.ndarray
    """Whose sum it joins: the victim's row; for a dual victim's V carrier, that row in a second round."""
    sent: np.ndarray
    received: np.ndarray
    """With `sent`, the two polarisations."""
    level_dbm: np.ndarray
    """Unfaded, and before NFD."""
    credit_db: np.ndarray
    """How far the interferer has faded, with the wanted signal, when that reaches its threshold."""
    xpic_db: np.ndarray
    full_credit_db: np.ndarray
    """With `xpic_db`, what twins earn when they share a centre."""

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
class Levels(_Table):
    """One entry a pair of transmitters, whatever their polarisations. A dual row is paired with itself."""

    path_loss_db: np.ndarray
    """NaN between co-sited antennas."""
    copolar_dbm: np.ndarray
    xpd_db: np.ndarray
    """How much lower the level is when the two polarisations differ."""
    credit_db: np.ndarray
    full_credit_db: np.ndarray
    """Without the cap for long hops."""
    xpic_db: np.ndarray
    """NaN unless both use the same two antennas."""
    flags: np.ndarray

    @classmethod
    def joined(cls, parts: list[Levels]) -> Levels:
        """Sorted by victim and then source."""
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole[np.argsort(_keys(whole.source, whole.victim), kind="stable")]

    def merged(self, parts: list[Levels]) -> Levels:
        """`joined` for sorted levels and a few more."""
        new = Levels.joined(parts)
        if not len(new):
            return self
        places = self.places_of(new.source, new.victim)[0] + np.arange(len(new))
        is_old = np.ones(len(self) + len(new), bool)
        is_old[places] = False

        def column(name: str) -> np.ndarray:
            whole = np.empty(len(is_old), getattr(self, name).dtype)
            whole[is_old], whole[places] = getattr(self, name), getattr(new, name)
            return whole

        return Levels(*(column(field.name) for field in fields(self)))

    def places_of(self, source: np.ndarray, victim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each pair is among sorted levels, and whether it is there at all."""
        keys, wanted = _keys(self.source, self.victim), _keys(source, victim)
        places = np.searchsorted(keys, wanted)
        return places, keys.take(places, mode="clip") == wanted if len(keys) else wanted < 0

    def pairs(self, polarization: np.ndarray, *, also_crossed: np.ndarray | None = None) -> Pairs:
        """A pair earns its XPD only when one is H and the other V, or if `also_crossed` marks its entry."""
        entry, tx, received = _carriers(polarization[self.source], polarization[self.victim])
        levels = self
        if len(entry) > len(self):
            distinct = (self.source[entry] != self.victim[entry]) | (tx != received)
            entry, tx, received = entry[distinct], tx[distinct], received[distinct]
            levels = self[entry]
        crossed = are_crossed(tx, received) | (False if also_crossed is None else also_crossed[entry])
        is_second = (polarization[levels.victim] == Polarization.DUAL) & (received == Polarization.V)
        return Pairs(
            source=levels.source,
            victim=levels.victim,
            entry=entry,
            receiver=levels.victim + np.int32(len(polarization)) * is_second,
            sent=tx,
            received=received,
            level_dbm=(levels.copolar_dbm - levels.xpd_db * crossed).astype(float),
            credit_db=levels.credit_db,
            xpic_db=np.where(crossed, levels.xpic_db, np.float32(np.nan)),
            full_credit_db=levels.full_credit_db,
        )


def _keys(source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    return victim.astype(np.int64) << 32 | source


def grouped(rows: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order that sorts these rows, and where each row below `size` starts in it."""
    packed = np.sort(rows.astype(np.int64) << 32 | np.arange(len(rows)))  # quicker than argsort
    return packed & 0xFFFFFFFF, np.searchsorted(packed, np.arange(size + 1) << 32)


def first_of_runs(source: np.ndarray, victim: np.ndarray) -> np.ndarray:
    """Where each pair of transmitters starts, among pairs of carriers. For `np.maximum.reduceat`."""
    return np.flatnonzero((np.diff(source, prepend=-1) != 0) | (np.diff(victim, prepend=-1) != 0))


def _carriers(tx: np.ndarray, received: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry once for each combination of its carriers, with their polarisations."""
    entry, ends = np.arange(len(tx), dtype=np.int32), [tx, received]
    for side in range(2):
        is_dual = ends[side] == Polarization.DUAL
        if is_dual.any():
            copy = np.repeat(np.arange(len(entry)), 1 + is_dual)
            entry, ends = entry[copy], [each[copy] for each in ends]
            ends[side][is_dual[copy]] = np.tile([Polarization.H, Polarization.V], is_dual.sum())
    return entry, ends[0], ends[1]
