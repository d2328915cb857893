"""The cells that registers have in common, read a whole column at a time."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from geofap.equipment.radios import modulation_named
from geofap.reading.registers.register import each_distinct

_DESIGNATOR = re.compile(r"(\d*)([HKMG])(\d*)")
_MHZ_PER_UNIT = {"H": 1e-6, "K": 1e-3, "M": 1.0, "G": 1e3}


def numbers(cells: pd.Series) -> pd.Series:
    """NaN for whatever is not a finite number."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = pd.to_numeric(np.asarray(distinct, dtype=object), errors="coerce").astype(float)
    return pd.Series(np.where(np.isfinite(values), values, np.nan)[codes], index=cells.index)


def designated_width_mhz(designators: pd.Series) -> pd.Series:
    """An emission designator starts with the width, its letter being both point and unit: 37M3."""

    def width_mhz(designator: str) -> float:
        match = _DESIGNATOR.fullmatch(designator[:4].upper())
        if match is None:
            return np.nan
        whole, unit, fraction = match.groups()
        return round(float(f"0{whole}.{fraction}") * _MHZ_PER_UNIT[unit], 9) or np.nan

    return each_distinct(designators, width_mhz, float)


def modulations(cells: pd.Series) -> pd.Series:
    """geofap's name for each, or "" where it has none."""
    return each_distinct(cells, lambda text: modulation_named(text) or "")


def frequency_texts(freq_mhz: pd.Series) -> pd.Series:
    return each_distinct(freq_mhz, lambda mhz: f"{mhz:.10g}")
