"""The columns that geofap may choose. A plan, its exports and writing back all follow this one table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.bands import band_names
from geofap.network.tables import ENDS, Network, at_end
from geofap.radio.polarization import polarization_names

if TYPE_CHECKING:
    from geofap.network.transmitters import Transmitters


@dataclass(frozen=True)
class Choosable:
    name: str
    per_end: bool = False
    steps_per_unit: int | None = None
    """A number is new only if it differs by a step. Text has none, and is chosen only for a blank."""
    is_always_planned: bool = False
    """Whether every plan has the column, and a link that gets no value loses the one that it had."""
    follows_frequencies: bool = False
    """Whether it goes without saying for a link that keeps its frequencies."""

    @property
    def columns(self) -> list[str]:
        return [at_end(self.name, end) for end in ENDS] if self.per_end else [self.name]


CHOOSABLE = (
    Choosable("freq_mhz", per_end=True, steps_per_unit=1000, is_always_planned=True),
    Choosable("band", follows_frequencies=True),
    Choosable("polarization"),
    Choosable("power_dbm", per_end=True, steps_per_unit=10**6),
    # Else a second run would take the chosen power for the most that the radio can send.
    Choosable("max_power_dbm", per_end=True, steps_per_unit=10**6),
)


@dataclass(frozen=True)
class Choice:
    """One column of `Network.links` after the plan. The arrays have one entry a link."""

    kind: Choosable
    column: str
    end: str | None
    values: np.ndarray
    """Exactly as they were read, but for those that are new."""
    is_new: np.ndarray


def make_choices(
    network: Network, transmitters: Transmitters, freq_khz: np.ndarray, polarization: np.ndarray
) -> list[Choice]:
    """From a plan's frequencies and polarisations, one a transmitter. Its powers are in `transmitters`."""
    link, end, has_chosen_power = transmitters.link, transmitters.end, transmitters.has_chosen_power
    planned = {
        "freq_mhz": np.where(freq_khz == NO_FREQUENCY, np.nan, freq_khz / 1000),
        "band": band_names(transmitters, freq_khz, transmitters.partner, transmitters.bandwidth_khz),
        "polarization": polarization_names(polarization),
        "power_dbm": np.where(has_chosen_power, transmitters.power_dbm, np.nan),
        "max_power_dbm": np.where(has_chosen_power, transmitters.max_power_dbm, np.nan),
    }
    choices = []
    for kind in CHOOSABLE:
        for side, column in enumerate(kind.columns):
            read = network.links[column].to_numpy(float if kind.steps_per_unit else object)
            values = read.copy()
            values[link[end == side]] = planned[kind.name][end == side]
            is_new = _is_new(kind, read, values)
            choices.append(
                Choice(
                    kind, column, ENDS[side] if kind.per_end else None, np.where(is_new, values, read), is_new
                )
            )
    return choices


def _is_new(kind: Choosable, read: np.ndarray, planned: np.ndarray) -> np.ndarray:
    if kind.steps_per_unit is None:
        return (read == "") & (planned != "")
    differs = np.round(read * kind.steps_per_unit) != np.round(planned * kind.steps_per_unit)
    return np.where(pd.isna(planned), kind.is_always_planned & pd.notna(read), differs)
