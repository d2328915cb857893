"""Bands: which centre frequencies a transmitter may take. All frequencies are whole kHz."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geofap.equipment.channel_plans import CHANNEL_PLANS
from geofap.errors import InputError
from geofap.settings.schema import BandSettings
from geofap.wording import suggest

MAX_CHANNELS = 200_000
NO_FREQUENCY = -1

_PLACING_KEYS = {"start_mhz", "width_mhz", "step_mhz", "channels_mhz", "plan", "duplex_mhz"}


def to_khz(freq_mhz: float) -> int:
    return round(freq_mhz * 1000)


@dataclass(frozen=True)
class Band:
    """A grid of overlapping channels, or a list. With a duplex spacing, the fields give the lower half.

    The default band's name is "". For a list, `step_khz` is its closest spacing.
    """

    name: str
    start_khz: int
    width_khz: int
    step_khz: int
    listed_khz: tuple[int, ...] = ()
    duplex_khz: int = 0
    blocked_khz: tuple[tuple[int, int], ...] = ()
    tdd: bool = False
    max_eirp_dbm: float = math.inf
    is_stated: bool = True
    """False for geofap's own default grid."""

    @property
    def ties(self) -> bool:
        """Whether a link's two frequencies lie exactly `duplex_khz` apart."""
        return self.tdd or self.duplex_khz > 0

    @property
    def label(self) -> str:
        return f"band '{self.name}'" if self.name else "the band"

    @property
    def end_khz(self) -> int:
        return self.start_khz + self.width_khz + self.duplex_khz

    def centres_khz(self, bandwidth_khz: int) -> np.ndarray:
        """Usable centres, of the lower half if duplex. A pair goes when either half is blocked."""
        if self.listed_khz:
            centres = np.array(self.listed_khz)
        else:
            half_khz = math.ceil(bandwidth_khz / 2)
            last_khz = self.start_khz + self.width_khz - half_khz
            centres = np.arange(self.start_khz + half_khz, last_khz + 1, self.step_khz)
        blocked = self.blocks(centres, bandwidth_khz) | self.blocks(centres + self.duplex_khz, bandwidth_khz)
        return centres[~blocked].astype(np.int64)

    def blocks(self, centres_khz: np.ndarray, bandwidth_khz: int | np.ndarray) -> np.ndarray:
        """Whether each occupied band overlaps a blocked one. Touching is no overlap."""
        overlaps = np.zeros(len(centres_khz), bool)
        for low_khz, high_khz in self.blocked_khz:
            overlaps |= (centres_khz + bandwidth_khz / 2 > low_khz) & (
                centres_khz - bandwidth_khz / 2 < high_khz
            )
        return overlaps

    def holds(self, freq_khz: np.ndarray) -> np.ndarray:
        """Whether each frequency lies in the band, on a channel or not. The duplex gap is outside."""
        above_khz = self._folded_khz(freq_khz) - self.start_khz
        return (above_khz >= 0) & (above_khz <= self.width_khz)

    def is_channel(self, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
        if self.listed_khz:
            return np.isin(self._folded_khz(freq_khz), self.listed_khz)
        return (self._folded_khz(freq_khz) - self.start_khz - -(-bandwidth_khz // 2)) % self.step_khz == 0

    def spills(self, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
        """Whether each signal reaches past the edge of its half. A listed channel is taken to fit."""
        from_middle_khz = np.abs(self._folded_khz(freq_khz) - self.start_khz - self.width_khz / 2)
        is_over = from_middle_khz + bandwidth_khz / 2 > self.width_khz / 2
        return is_over & ~np.isin(self._folded_khz(freq_khz), self.listed_khz)

    def is_upper(self, freq_khz: np.ndarray) -> np.ndarray:
        return (freq_khz > (self.start_khz + self.end_khz) / 2) & (self.duplex_khz > 0)

    def widened_to(self, width_khz: int) -> Band:
        """The band grown upwards. The duplex spacing grows only if the halves would overlap."""
        listed_khz = self.listed_khz
        if listed_khz:
            added = math.ceil((width_khz - self.width_khz) / self.step_khz)
            listed_khz += tuple(listed_khz[-1] + self.step_khz * (1 + number) for number in range(added))
            width_khz = self.width_khz + added * self.step_khz
        shortfall_khz = max(width_khz - self.duplex_khz, 0) if self.duplex_khz else 0
        duplex_khz = self.duplex_khz + math.ceil(shortfall_khz / self.step_khz) * self.step_khz
        return replace(self, width_khz=width_khz, listed_khz=listed_khz, duplex_khz=duplex_khz)

    def _folded_khz(self, freq_khz: np.ndarray) -> np.ndarray:
        return freq_khz - self.duplex_khz * self.is_upper(freq_khz)


def make_band(
    name: str, settings: BandSettings, *, blocked_mhz: list[tuple[float, float]], bandwidth_mhz: float
) -> Band:
    """The band that a settings table describes. `bandwidth_mhz` gives a lone channel its width."""
    where = f"[bands.{name}]" if name else "[band]"
    if settings.plan is not None:
        band = _named_plan(name, settings.plan, where)
    elif settings.channels_mhz is not None:
        band = _listed(name, settings.channels_mhz, settings.duplex_mhz or 0, bandwidth_mhz)
        if 0 < band.duplex_khz <= band.listed_khz[-1] - band.listed_khz[0]:
            raise InputError(
                f"{where} channels_mhz spans more than duplex_mhz = {settings.duplex_mhz:g}. "
                "List the lower half only; the upper half follows from it."
            )
    else:
        band = _grid(name, settings, where)
    return replace(
        band,
        blocked_khz=tuple((to_khz(low), to_khz(high)) for low, high in blocked_mhz),
        tdd=settings.tdd,
        max_eirp_dbm=math.inf if settings.max_eirp_dbm is None else settings.max_eirp_dbm,
        is_stated=bool(name or settings.model_fields_set & _PLACING_KEYS),
    )


def _named_plan(name: str, plan_name: str, where: str) -> Band:
    plan = CHANNEL_PLANS.get(plan_name.lower())
    if plan is None:
        raise InputError(f"{where} unknown plan '{plan_name}'. {suggest(plan_name, list(CHANNEL_PLANS))}")
    return _listed(name, plan.lower_mhz(), plan.duplex_mhz, plan.step_mhz)


def _listed(name: str, channels_mhz: list[float], duplex_mhz: float, lone_width_mhz: float) -> Band:
    listed_khz = sorted({to_khz(channel) for channel in channels_mhz})
    step_khz = int(np.diff(listed_khz).min()) if len(listed_khz) > 1 else to_khz(lone_width_mhz)
    # Channels that are listed far apart do not make the band any wider at its edges.
    edge_khz = min(step_khz // 2, listed_khz[0] // 200)
    width_khz = listed_khz[-1] - listed_khz[0] + 2 * edge_khz
    return Band(name, listed_khz[0] - edge_khz, width_khz, step_khz, tuple(listed_khz), to_khz(duplex_mhz))


def _grid(name: str, settings: BandSettings, where: str) -> Band:
    width_khz, step_khz = to_khz(settings.width_mhz), to_khz(settings.step_mhz)
    duplex_khz = to_khz(settings.duplex_mhz or 0)
    if not math.isclose(step_khz, settings.step_mhz * 1000):
        raise InputError(f"{where} step_mhz = {settings.step_mhz:g} must be a whole number of kHz.")
    if width_khz // step_khz > MAX_CHANNELS:
        raise InputError(
            f"{where} has {width_khz // step_khz:,} grid steps; the limit is {MAX_CHANNELS:,}. Raise "
            "step_mhz."
        )
    if duplex_khz >= width_khz:
        raise InputError(
            f"{where} width_mhz = {settings.width_mhz:g} must hold both halves, so it must be more than "
            f"duplex_mhz = {settings.duplex_mhz:g}."
        )
    half_khz = min(width_khz - duplex_khz, duplex_khz) if duplex_khz else width_khz
    return Band(name, to_khz(settings.start_mhz), half_khz, step_khz, (), duplex_khz)
