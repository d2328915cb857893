"""Which band each link is in, and what follows if it is in none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.radio.bands import NO_FREQUENCY, Band, make_band
from geofap.radio.channel_plans import CHANNEL_PLANS
from geofap.settings.schema import BandSettings, Settings
from geofap.wording import listing, suggest

DEFAULT_BAND = 0
NO_BAND = -1

Existing = Literal["ignore", "keep", "prefer"]
"""What becomes of a frequency in a row that is not `fixed`."""


@dataclass(frozen=True)
class Places:
    """One entry a transmitter."""

    band: np.ndarray
    fixed: np.ndarray
    low_khz: np.ndarray
    high_khz: np.ndarray


def forget_unknown_bands(
    links: pd.DataFrame, settings: Settings, *, keeps_all: bool, warnings: list[str]
) -> pd.DataFrame:
    """A link that keeps its frequencies can be checked without knowing its band."""
    is_tuned = links.freq_a_mhz.notna() & (links.one_way | links.freq_b_mhz.notna())
    is_known = links.band.isin(["", *settings.bands]) | links.band.str.lower().isin(list(CHANNEL_PLANS))
    forgotten = is_tuned & (links.fixed | keeps_all) & ~is_known
    if forgotten.any():
        warnings.append(
            f"The settings do not define band {listing(links.band[forgotten])}. Those links were checked for "
            "interference, but not against their band's channels or its high/low rule."
        )
    return links.assign(band=links.band.mask(forgotten, ""))


def make_bands(links: pd.DataFrame, settings: Settings, source: str) -> list[Band]:
    """The default band first, then the named ones, then the channel plans that links name directly."""
    tables = {"": settings.band} | settings.bands
    for name in links.band.unique():
        if name in tables:
            continue
        if name.lower() not in CHANNEL_PLANS:
            hint = suggest(name, list(settings.bands)) if settings.bands else ""
            raise InputError(
                f"{source}: link {listing(links.id[links.band == name])}: band '{name}' is not defined. Add "
                "a "
                f'[bands."{name}"] table to the settings, or name a channel plan such as f385-28. {hint}'
            )
        tables[name] = BandSettings.model_validate({"plan": name})
    # Blocked spectrum is blocked for everyone, whichever of two overlapping bands says so.
    blocked_mhz = [edges for table in tables.values() for edges in table.blocked_mhz]
    return [
        make_band(name, table, blocked_mhz=blocked_mhz, bandwidth_mhz=settings.radio.bandwidth_mhz)
        for name, table in tables.items()
    ]


def place_in_bands(
    links: pd.DataFrame,
    bands: list[Band],
    settings: Settings,
    existing: Existing,
    *,
    link: np.ndarray,
    partner: np.ndarray,
    given_khz: np.ndarray,
) -> Places:
    """A frequency that is kept outside its band is in none, and is the only one that it can have."""
    band = _choose_bands(links, bands, settings)[link]
    in_band = np.array([each.holds(given_khz) for each in bands])[band, np.arange(len(link))]
    kept = links.fixed.to_numpy()[link] | (existing == "keep")
    if existing == "prefer":
        # A link that does not follow its band has no channel there to be retuned from.
        duplex_khz = np.array([each.duplex_khz for each in bands])[band]
        paired = (partner >= 0) & (duplex_khz > 0) & (given_khz[partner] != NO_FREQUENCY)
        kept |= ~in_band | (paired & (np.abs(given_khz - given_khz[partner]) != duplex_khz))
    fixed = kept & (given_khz != NO_FREQUENCY)
    band = np.where(fixed & ~in_band, NO_BAND, band)
    edges_khz = np.array([(each.start_khz, each.end_khz) for each in bands])[band].T
    return Places(band, fixed, *np.where(band == NO_BAND, given_khz, edges_khz))


def _choose_bands(links: pd.DataFrame, bands: list[Band], settings: Settings) -> np.ndarray:
    """The band that a link names; else the one that best holds its frequency; else the default."""
    freq_khz = (links.freq_a_mhz.fillna(links.freq_b_mhz).fillna(0) * 1000).round().to_numpy(np.int64)
    bandwidth_khz = links.bandwidth_mhz.to_numpy() * 1000
    default_is_meant = settings.band != BandSettings.model_validate({}) or (links.band != "").any()
    fits = np.array([_fit(band, freq_khz, bandwidth_khz) for band in bands])
    fits[DEFAULT_BAND] = np.where(fits[DEFAULT_BAND] > 0, np.inf if default_is_meant else 0.5, 0)
    named = links.band.map({band.name: row for row, band in enumerate(bands)}).to_numpy(np.int64)
    return np.where(links.band != "", named, fits.argmax(axis=0))


def _fit(band: Band, freq_khz: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
    """0 outside the band; higher on one of its channels, and higher again the better it fills one."""
    filling = np.minimum(bandwidth_khz / band.step_khz, band.step_khz / bandwidth_khz)
    return band.holds(freq_khz) * (1 + band.is_listed(freq_khz) + filling)
