"""The traffic that a link must carry: the mode that it picks, and whether the link's mode carries it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.network.receivers import Receivers
from geofap.network.values import Values, first_given
from geofap.settings.schema import RadioSettings

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Demands:
    """One entry a transmitter. Capacities are of both carriers of a dual row."""

    demand_mbps: np.ndarray
    """NaN if it has none."""
    planned_capacity_mbps: np.ndarray
    """What it carries whenever its signal is above its threshold; NaN if its radio states no capacities."""
    has_own_mode: np.ndarray
    """Whether its row states the modulation or the threshold."""

    @property
    def lacks_capacity(self) -> np.ndarray:
        """Even with no fading and no interference."""
        return self.planned_capacity_mbps < self.demand_mbps - _ROUNDING


class ModeChooser:
    """The modes of each transmitter's radio, as arrays of [transmitter, mode] that NaN pads."""

    def __init__(self, values: Values, power_dbm: np.ndarray) -> None:
        self._values, self._demand_mbps = values, values.shared("demand_mbps").astype(float)
        self._has_own_mode = (values.sent("modulation") != "") | ~np.isnan(values.received("sensitivity_dbm"))
        # A chosen power must not change the mode that it was chosen for, so its maximum counts.
        self._power_dbm = np.fmax(power_dbm, values.sent_or_set("max_power_dbm"))
        self._names = self._of_modes("name", object)
        carriers = 1 + (values.shared("polarization") == "dual")
        self._capacity_mbps = self._of_modes("capacity_mbps", float) * carriers[:, None]
        sent_dbm = np.fmin(self._power_dbm[:, None], self._of_modes("power_dbm", float))
        self._system_gain_db = sent_dbm - self._of_modes("sensitivity_dbm", float)

    def modulation(self) -> np.ndarray:
        """The row's own; else of the modes that carry its demand, that with most system gain; else "".

        If none carries it, the one that comes nearest.
        """
        needed_mbps = np.minimum(self._demand_mbps, np.fmax.reduce(self._capacity_mbps, axis=1))
        carries = self._capacity_mbps >= needed_mbps[:, None] - _ROUNDING
        best = np.where(carries, self._system_gain_db, -np.inf).argmax(axis=1)
        is_picked = carries.any(axis=1) & ~self._has_own_mode
        return np.where(is_picked, self._names[np.arange(len(best)), best], self._values.sent("modulation"))

    def demands(self, receivers: Receivers) -> Demands:
        values, has_capacity = self._values, ~np.isnan(self._capacity_mbps).all(axis=1)
        own_gain_db = np.minimum(self._power_dbm, receivers.mode_power_dbm) - receivers.threshold_dbm
        works = self._system_gain_db >= own_gain_db[:, None] - _ROUNDING
        # A threshold beside a modulation is that modulation's.
        works |= (self._names == receivers.modulation[:, None]) & (values.sent("modulation") != "")[:, None]
        planned_mbps = first_given(np.fmax.reduce(self._capacity_mbps * works, axis=1), 0.0)
        values.warn(
            "demand-unchecked",
            (self._demand_mbps > 0) & ~has_capacity,
            "demand_mbps was not checked on {links}, whose radio states no capacities: {ids}. Give the "
            "radio modes, each with its capacity_mbps.",
        )
        self._warn_of_unnamed_modes(receivers)
        return Demands(self._demand_mbps, np.where(has_capacity, planned_mbps, np.nan), self._has_own_mode)

    def _warn_of_unnamed_modes(self, receivers: Receivers) -> None:
        """A row's threshold picks no mode, so the power stays that of the first, which is often higher."""
        values = self._values
        apart_db = np.abs(self._of_modes("sensitivity_dbm", float) - receivers.threshold_dbm[:, None])
        nearest = np.arange(len(apart_db)), np.nan_to_num(apart_db, nan=np.inf).argmin(axis=1)
        taken_dbm = np.minimum(self._power_dbm, receivers.mode_power_dbm)
        values.warn(
            "threshold-of-a-weaker-mode",
            ~np.isnan(values.received("sensitivity_dbm"))
            & (values.sent("modulation") == "")
            & (self._of_modes("power_dbm", float)[nearest] < taken_dbm),
            "The sensitivity_dbm of {links} is nearest that of a mode which sends less power than was used, "
            "so the fade margin may be too high: {ids}. Name the mode in a `modulation` column.",
        )

    def _of_modes(self, key: str, dtype: type) -> np.ndarray:
        radios: list[RadioSettings] = self._values.radios
        table = np.full((len(radios), max(1, *(len(radio.modes) for radio in radios))), None, object)
        for number, radio in enumerate(radios):
            table[number, : len(radio.modes)] = [getattr(mode, key) for mode in radio.modes]
        return table.astype(dtype)[self._values.radio]
