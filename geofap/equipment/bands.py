"""Bands: which centre frequencies a transmitter may take. All frequencies are whole kHz."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofap.equipment.channel_plans import CHANNEL_PLANS
from geofap.errors import InputError
from geofap.settings.schema import BandSettings
from geofap.wording import suggest

MAX_CHANNELS = 200_000
NO_FREQUENCY = -1

_SHORTEST_KM = 0.001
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
    """The commonest spacing, if that varies from pair to pair."""
    upper_khz: tuple[int, ...] = ()
    """The partner of each listed channel, if the spacing varies."""
    blocked_khz: tuple[tuple[int, int], ...] = ()
    tdd: bool = False
    max_eirp_dbm: float = math.inf
    plan_eirp_dbm: float = math.inf
    """The limit of its named plan, for paths of `full_eirp_from_km` or more."""
    full_eirp_from_km: float = 0
    is_stated: bool = True
    """False for geofap's own default grid."""

    @property
    def ties(self) -> bool:
        """Whether a link's two frequencies must be a pair of the band."""
        return self.tdd or self.duplex_khz > 0

    @property
    def label(self) -> str:
        return f"band '{self.name}'" if self.name else "the band"

    @property
    def end_khz(self) -> int:
        return self.halves_khz[1][1]

    @cached_property
    def halves_khz(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The edges of the lower half and of the upper one. Without duplex they are the same."""
        low_khz, high_khz = self.start_khz, self.start_khz + self.width_khz
        if not self.upper_khz:
            return (low_khz, high_khz), (low_khz + self.duplex_khz, high_khz + self.duplex_khz)
        edge_khz = self.listed_khz[0] - low_khz
        return (low_khz, high_khz), (min(self.upper_khz) - edge_khz, max(self.upper_khz) + edge_khz)

    @cached_property
    def spacings_khz(self) -> list[int]:
        """Its duplex spacings, the commonest first."""
        return _spacings_khz(self.listed_khz, self.upper_khz) if self.upper_khz else [self.duplex_khz]

    def pairs_khz(self, bandwidth_khz: int) -> np.ndarray:
        """[pair, lower or upper]: the usable centres. A pair goes when either half is blocked.

        Without duplex, both are the same.
        """
        if self.listed_khz:
            lower_khz = np.array(self.listed_khz)
        else:
            half_khz = math.ceil(bandwidth_khz / 2)
            last_khz = self.start_khz + self.width_khz - half_khz
            lower_khz = np.arange(self.start_khz + half_khz, last_khz + 1, self.step_khz)
        upper_khz = np.array(self.upper_khz) if self.upper_khz else lower_khz + self.duplex_khz
        blocked = self.blocks(lower_khz, bandwidth_khz) | self.blocks(upper_khz, bandwidth_khz)
        return np.column_stack([lower_khz, upper_khz])[~blocked].astype(np.int64)

    def spacing_at_khz(self, freq_khz: np.ndarray) -> np.ndarray:
        """How far from each frequency its partner must be: as far as that of the nearest channel."""
        if not self.upper_khz:
            return np.full(np.shape(freq_khz), self.duplex_khz)
        centres_khz = np.array(self.listed_khz + self.upper_khz)
        order = np.argsort(centres_khz)
        nearest = order[np.searchsorted((centres_khz[order][1:] + centres_khz[order][:-1]) / 2, freq_khz)]
        return np.subtract(self.upper_khz, self.listed_khz)[nearest % len(self.listed_khz)]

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
        low_khz, high_khz = self._edges_khz(freq_khz)
        return (freq_khz >= low_khz) & (freq_khz <= high_khz)

    def is_channel(self, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
        if self.listed_khz:
            return self._is_listed(freq_khz)
        return (freq_khz - self._edges_khz(freq_khz)[0] - -(-bandwidth_khz // 2)) % self.step_khz == 0

    def spills(self, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
        """Whether each signal reaches past the edge of its half. A listed channel is taken to fit."""
        low_khz, high_khz = self._edges_khz(freq_khz)
        is_over = (freq_khz - bandwidth_khz / 2 < low_khz) | (freq_khz + bandwidth_khz / 2 > high_khz)
        return is_over & ~self._is_listed(freq_khz)

    def is_upper(self, freq_khz: np.ndarray) -> np.ndarray:
        lower_khz, upper_khz = self.halves_khz
        return (freq_khz > (lower_khz[1] + upper_khz[0]) / 2) & (self.duplex_khz > 0)

    def eirp_limit_dbm(self, length_km: np.ndarray) -> np.ndarray:
        """The lower of the stated limit and the plan's, which falls on short paths as in 47 CFR 101.143."""
        short_by = np.maximum(self.full_eirp_from_km / np.maximum(length_km, _SHORTEST_KM), 1)
        return np.minimum(self.max_eirp_dbm, self.plan_eirp_dbm - 40 * np.log10(short_by))

    def widened_to(self, width_khz: int) -> Band:
        """The band grown upwards. It has one duplex spacing, which grows only if the halves would overlap."""
        listed_khz = self.listed_khz
        if listed_khz:
            added = math.ceil((width_khz - self.width_khz) / self.step_khz)
            listed_khz += tuple(listed_khz[-1] + self.step_khz * (1 + number) for number in range(added))
            width_khz = self.width_khz + added * self.step_khz
        shortfall_khz = max(width_khz - self.duplex_khz, 0) if self.duplex_khz else 0
        duplex_khz = self.duplex_khz + math.ceil(shortfall_khz / self.step_khz) * self.step_khz
        return replace(self, width_khz=width_khz, listed_khz=listed_khz, duplex_khz=duplex_khz, upper_khz=())

    def _edges_khz(self, freq_khz: np.ndarray) -> np.ndarray:
        """[low or high, frequency]: those of the nearer half."""
        return np.transpose(self.halves_khz)[:, self.is_upper(freq_khz).astype(int)]

    def _is_listed(self, freq_khz: np.ndarray) -> np.ndarray:
        upper_khz = self.upper_khz or np.add(self.listed_khz, self.duplex_khz)
        return np.isin(freq_khz, [*self.listed_khz, *upper_khz])


def _spacings_khz(lower_khz: tuple[int, ...], upper_khz: tuple[int, ...]) -> list[int]:
    counts = Counter(upper - lower for lower, upper in zip(lower_khz, upper_khz, strict=True))
    return [spacing_khz for spacing_khz, _ in counts.most_common()]


def make_band(
    name: str, settings: BandSettings, *, blocked_mhz: list[tuple[float, float]], bandwidth_mhz: float
) -> Band:
    """The band that a settings table describes. `bandwidth_mhz` gives a lone channel its width."""
    where = f"[bands.{name}]" if name else "[band]"
    if settings.plan is not None:
        band = _named_plan(name, settings.plan, where)
    elif settings.channels_mhz is not None:
        listed_khz = tuple(sorted(set(map(to_khz, settings.channels_mhz))))
        step_khz = int(np.diff(listed_khz).min()) if len(listed_khz) > 1 else to_khz(bandwidth_mhz)
        band = _listed(name, listed_khz, to_khz(settings.duplex_mhz or 0), step_khz)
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
    lower_khz, upper_khz = (tuple(map(to_khz, half)) for half in zip(*plan.pairs_mhz, strict=True))
    spacings_khz = _spacings_khz(lower_khz, upper_khz)
    step_khz = int(np.diff(sorted(lower_khz + upper_khz)).min(initial=to_khz(plan.width_mhz)))
    band = _listed(name, lower_khz, spacings_khz[0], step_khz)
    return replace(
        band,
        upper_khz=upper_khz if len(spacings_khz) > 1 else (),
        plan_eirp_dbm=plan.max_eirp_dbm,
        full_eirp_from_km=plan.full_eirp_from_km,
    )


def _listed(name: str, listed_khz: tuple[int, ...], duplex_khz: int, step_khz: int) -> Band:
    # Channels that are listed far apart do not make the band any wider at its edges.
    edge_khz = min(step_khz // 2, listed_khz[0] // 200)
    width_khz = listed_khz[-1] - listed_khz[0] + 2 * edge_khz
    return Band(name, listed_khz[0] - edge_khz, width_khz, step_khz, listed_khz, duplex_khz)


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
