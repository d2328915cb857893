"""A band that has grown, as the settings that describe it and as advice to write them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geofap.equipment.bands import Band
from geofap.interference.model import RadioModel
from geofap.settings.schema import Settings, parse_settings
from geofap.settings.stated import dotted
from geofap.wording import mhz_text

_MOST_CHANNELS_SPELLED = 48


@dataclass(frozen=True)
class WiderBand:
    band: Band
    """As the user gave it."""
    wide: Band
    replaces_plan: bool
    strands_links: bool
    """Whether links are on the air at a duplex spacing that the band gives up."""

    @property
    def width_khz(self) -> int:
        """Of each half, if duplex."""
        return self.wide.width_khz

    @property
    def keys_khz(self) -> dict[str, Any]:
        """The keys of its table that must be written."""
        wide = self.wide
        keys: dict[str, Any] = (
            {"channels_mhz": wide.listed_khz}
            if wide.listed_khz
            else {"width_mhz": wide.width_khz + wide.duplex_khz}
        )
        if self.replaces_plan or wide.duplex_khz != self.band.duplex_khz:
            keys["duplex_mhz"] = wide.duplex_khz
        return keys


def wider_band(model: RadioModel, band: Band, wide: Band) -> WiderBand:
    """A band that has no table is a channel plan that links name."""
    settings, tx = model.settings, model.transmitters
    has_built = bool(tx.is_built[(tx.band == tx.bands.index(band)) & ~tx.is_neighbour].any())
    table = settings.bands.get(band.name) if band.name else settings.band
    return WiderBand(
        band,
        wide,
        replaces_plan=table is None or table.plan is not None,
        strands_links=has_built and wide.duplex_khz != band.duplex_khz,
    )


def settings_with(settings: Settings, wider_bands: list[WiderBand]) -> Settings:
    """What a user has after following the advice."""
    tables = settings.model_dump(mode="json", exclude_unset=True)
    for wider in wider_bands:
        name = wider.band.name
        table = tables.setdefault("bands", {}).setdefault(name, {}) if name else tables.setdefault("band", {})
        table.pop("plan", None)
        for key, khz in wider.keys_khz.items():
            table[key] = [each / 1000 for each in khz] if isinstance(khz, tuple) else khz / 1000
    return parse_settings(tables, source="the wider band")


def wider_band_advice(wider_bands: list[WiderBand]) -> Iterator[str]:
    for wider in wider_bands:
        band, wide = wider.band, wider.wide
        if band.listed_khz:
            kind = "channel pairs" if band.duplex_khz else "channels"
            need = f"{len(wide.listed_khz)} {kind} ({mhz_text(wide.width_khz)} MHz)"
            has = str(len(band.listed_khz))
        else:
            need = f"a width of {mhz_text(wide.width_khz)} MHz{' in each half' if band.duplex_khz else ''}"
            has = f"{mhz_text(band.width_khz)} MHz"
        table = dotted(("bands", band.name) if band.name else ("band",))
        keys = " and ".join(_key_text(key, khz, wide) for key, khz in wider.keys_khz.items())
        yield (
            f"All links of {band.label} would fit with {need}; it has {has}. Under [{table}], write {keys}"
            + ", in place of any plan" * wider.replaces_plan
            + "."
            + " The links on the air then stay where they are, off the new duplex spacing."
            * wider.strands_links
            + " It was tried together with the other wider bands named here." * (len(wider_bands) > 1)
        )


def _key_text(key: str, khz: int | tuple[int, ...], wide: Band) -> str:
    if not isinstance(khz, tuple):
        return f"{key} = {mhz_text(khz)}"
    if len(khz) <= _MOST_CHANNELS_SPELLED:
        return f"{key} = [{', '.join(map(mhz_text, khz))}]"
    return f"its channels in {key}, going on in steps of {mhz_text(wide.step_khz)} up to {mhz_text(khz[-1])}"
