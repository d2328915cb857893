"""What a plan occupies, cut into stretches so that bands far apart can each be drawn to scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from geofap.results.record import PlanRecord

_SMALLEST_GAP = 0.07
"""A gap narrower than this share of the frequency is drawn rather than cut out."""


@dataclass(frozen=True)
class Stretch:
    """`carriers` has `freq_mhz`, `bandwidth_mhz` (the widest), `transmitters`, `low_mhz`, `high_mhz`."""

    carriers: pd.DataFrame
    bands: list[dict]
    """The entries of the summary's `bands` that lie here."""

    @property
    def view_mhz(self) -> tuple[float, float]:
        """What is occupied, and a little more."""
        low_mhz, high_mhz = float(self.carriers["low_mhz"].min()), float(self.carriers["high_mhz"].max())
        pad_mhz = max(0.02 * (high_mhz - low_mhz), 0.5 * float(self.carriers["bandwidth_mhz"].max()))
        return low_mhz - pad_mhz, high_mhz + pad_mhz

    @property
    def blocked_mhz(self) -> list[tuple[float, float]]:
        return sorted({(low, high) for band in self.bands for low, high in band.get("blocked_mhz") or ()})


def occupied_stretches(record: PlanRecord) -> list[Stretch]:
    """Lowest first. Empty if nothing is assigned."""
    carriers = record.transmitters.groupby("freq_mhz", as_index=False).agg(
        bandwidth_mhz=("bandwidth_mhz", "max"), transmitters=("bandwidth_mhz", "size")
    )
    carriers["low_mhz"] = carriers["freq_mhz"] - carriers["bandwidth_mhz"] / 2
    carriers["high_mhz"] = carriers["freq_mhz"] + carriers["bandwidth_mhz"] / 2
    # The summary also lists what lies outside every band as if it were one, however wide.
    described = {"", *record.summary["settings"]["bands"]}
    bands = [band for band in record.summary["bands"] if band["name"] in described]
    intervals = [(band["low_mhz"], band["high_mhz"]) for band in bands]
    intervals += zip(carriers["low_mhz"], carriers["high_mhz"], strict=True)
    stretches = [
        Stretch(
            carriers[carriers["freq_mhz"].between(low_mhz, high_mhz)],
            [band for band in bands if low_mhz <= band["low_mhz"] <= high_mhz],
        )
        for low_mhz, high_mhz in _merged(intervals)
    ]
    return [stretch for stretch in stretches if len(stretch.carriers)]


def _merged(intervals: list[tuple[float, float]]) -> list[list[float]]:
    merged: list[list[float]] = []
    for low_mhz, high_mhz in sorted(intervals):
        if merged and low_mhz <= merged[-1][1] * (1 + _SMALLEST_GAP):
            merged[-1][1] = max(merged[-1][1], high_mhz)
        else:
            merged.append([low_mhz, high_mhz])
    return merged
